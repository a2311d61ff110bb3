"""Many steps at once of a log age whose steps have become small.

It is then a diffusion, which the midpoint rule follows in leaps. The moments of a
step come from quadrature at a few states, and not from the paths.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy import special

from gpmodels._typing import Array
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import LOG_ZERO, normal_score

_LOGITS, _LOG_WEIGHTS = probability_rule(1 / 6, 40)
_POINTS = chebyshev.chebpts1(8)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
# The share by which the drift may change in a leap; the error is a fifth of its square.
_MOST_CHANGE = 1 / 40
# A leap is normal, so the third cumulant that the steps pile up must not matter.
_MOST_SKEW = 1e-3
_STEPS_BETWEEN_TRIES = 16
_SETTLED = 1e-8

# The states after one step, from states and the logits of the step's probability.
Step = Callable[[Array, Array], Array]


class _Moments(NamedTuple):
    """The mean and spread of a step by state, and the extremes that limit a leap."""

    drift: Chebyshev
    spread: Chebyshev
    pull: float
    skew: float


def _moments(step: Step, x: Array) -> _Moments:
    low, high = x.min() - 1e-3, x.max() + 1e-3
    nodes = low + (high - low) * (_POINTS[:, None] + 1) / 2
    moves, weight = step(nodes, _LOGITS) - nodes, special.softmax(_LOG_WEIGHTS)
    mean = moves @ weight
    moves -= mean[:, None]
    drift, spread = (
        Chebyshev(_TO_SERIES @ each, [low, high])
        for each in (mean, np.sqrt(moves**2 @ weight))
    )
    pull = np.abs(np.diff(mean) / np.diff(nodes[:, 0])).max()
    return _Moments(drift, spread, pull, np.abs(moves**3 @ weight).max())


class _Leap:
    """A leap of all paths from the states x, which took `taken` steps to reach.

    `longest` is the most steps that it may span; below 2, no leap is safe.
    """

    def __init__(self, step: Step, x: Array, taken: float) -> None:
        self.step, self.x, self.longest = step, x, 0
        if not np.abs(x).max() < -LOG_ZERO / 2:
            return
        self.start = start = _moments(step, x)
        remembered = taken / np.maximum(start.pull * taken, 1)
        if start.skew * remembered < _MOST_SKEW:
            self.longest = int(_MOST_CHANGE * remembered)

    def by(self, steps: float, logit: Array) -> Array:
        """Return the states after so many steps."""
        # The steps begin, on average, a little before the middle of the leap.
        share = (steps - 1) / (2 * steps)
        normal = steps**0.5 * normal_score(logit)
        centre = self.x + share * steps * self.start.drift(self.x)
        middle = centre + share * self.start.spread(self.x) * normal
        moments = _moments(self.step, np.r_[middle, centre])
        return self.x + steps * moments.drift(middle) + moments.spread(centre) * normal


def _have_met(x: Array) -> bool:
    return len(x) > 1 and np.ptp(np.maximum(x, LOG_ZERO / 2), axis=0).max() < _SETTLED


def long_chain(
    step: Step, counts: Array, draws: Iterator[Array], may_settle: bool
) -> Iterator[Array]:
    """Yield the log ages of new paths after each of these rising numbers of steps.

    If the chain may settle, a second set of paths starts a step late and takes the same
    draws. Once the two have met, further steps no longer change the law.
    """
    x, taken, next_try = np.full((1, 1), LOG_ZERO), 0, 2 / _MOST_CHANGE
    leap, logit = None, next(draws)
    for count in counts:
        while taken < count and not _have_met(x):
            if leap is None and taken >= next_try:
                leap = _Leap(step, x, taken)
            if leap and leap.longest < 2:
                leap, next_try = None, taken + _STEPS_BETWEEN_TRIES
            if leap and taken + leap.longest > count:
                break
            x = leap.by(leap.longest, logit) if leap else step(x, logit)
            taken, leap, logit = taken + (leap.longest if leap else 1), None, next(draws)
            if taken == 1 and may_settle:
                x = np.vstack([x, np.full_like(x, LOG_ZERO)])
        # A part of a leap is not built on, so no answer depends on which others are asked.
        yield (leap.by(count - taken, logit) if leap and count > taken else x)[0]
