"""The limits at which a profile deviance reaches a level."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from gpmodels.parts._parameter import Parameter

# Logs and logits beyond this are at the end of their range, for any purpose.
FAR = 25.0
_MOST_STEPS = 14
# Steps taken past a crossing, in case the profile has a second valley.
_LOOK_AHEAD = 3


def profile_limit(
    deviance: Callable[[float], float],
    p: Parameter,
    start: float,
    step: float,
    level: float,
) -> float:
    """Return the natural limit on the side of `step`, or the end of the range.

    `deviance` takes a working value. Of several crossings the furthest that is
    found counts, so that the interval holds every value that fits.
    """
    side = int(step > 0)
    bound, end = p.bounds[side], (p.lower, p.upper)[side]
    if p.closed and not p.direct:
        start, bound = np.clip([start, bound], -FAR, FAR)
    inside, outside, misses = start, None, 0
    for turn in range(_MOST_STEPS):
        trial = start + step * (1.5**turn if turn < 8 else 4.0 ** (turn - 5))
        trial = min(trial, bound) if side else max(trial, bound)
        if deviance(trial) < level:
            inside, outside, misses = trial, None, 0
        else:
            outside, misses = trial if outside is None else outside, misses + 1
        if trial == bound or misses > _LOOK_AHEAD:
            break
    if outside is None:
        return end

    def miss(x: float) -> float:  # the root of a deviance is nearly straight
        return float(np.sqrt(np.clip(deviance(x), 0, 100 * level)) - np.sqrt(level))

    return float(p.natural(optimize.brentq(miss, inside, outside, xtol=1e-7 * abs(step))))
