"""Each unit's own level, as a hidden Markov chain: it joins, drifts, jumps and leaves.

Time is in lengths of the record. A level is one of a grid of standard normal scores, times a
`spread`, on the log scale. The forward recursion gives the likelihood, and the backward one its
gradient, as the mean of the gradient that the hidden states would give (Fisher's identity).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gpmodels._typing import Array

SCORES = np.linspace(-3.5, 4.0, 41)
_STEADY = special.softmax(-(SCORES**2) / 2)


def _diffusion() -> tuple[Array, Array, Array]:
    """Return the rates and both eigenvectors of an Ornstein-Uhlenbeck process on the grid."""
    root = np.sqrt(_STEADY)
    near = np.eye(len(root), k=1) + np.eye(len(root), k=-1)
    symmetric = (near - np.diag(near @ root / root)) / (SCORES[1] - SCORES[0]) ** 2
    rates, axes = np.linalg.eigh(-symmetric)
    return np.r_[0, rates[1:]], axes / root[:, None], axes.T * root


_RATES, _RIGHT, _LEFT = _diffusion()


class Habits(NamedTuple):
    """What all units share. Each is a logarithm, but for the slopes and the last two.

    Attributes
    ----------
    spread
        Of the units' log levels.
    drift, jumps
        The rate at which a level wanders off, and at which it is drawn anew.
    bursts
        The variance that bursts give a unit's rate over the whole record.
    exit, early, late
        The rate of leaving; and its slopes in the log of the time since a unit was first
        seen, and in that time itself.
    joined, newness
        The logit of the share of units that joined during the record, and their mean score.
    """

    spread: float
    drift: float
    jumps: float
    bursts: float
    exit: float
    early: float
    late: float
    joined: float
    newness: float

    def moves(self, time: float, slope: str | None = None) -> Array:
        """Return the chances of going from each level to each, or a derivative of those."""
        rates = {
            "drift": np.exp(self.drift) * _RATES,
            "jumps": np.exp(self.jumps) * (_RATES > 0),
        }
        kept = np.exp(-time * (rates["drift"] + rates["jumps"]))
        if slope:
            return _RIGHT * (-time * rates[slope] * kept) @ _LEFT
        return np.maximum(_RIGHT * kept @ _LEFT, 1e-200)

    @property
    def levels(self) -> Array:
        """The factor of each level."""
        return np.exp(np.exp(self.spread) * SCORES)

    def leaving(self, tenure: Array) -> tuple[Array, Array]:
        """Return the rate of leaving at times since first seen, and what its log is linear in."""
        tenure = np.clip(tenure, 0, 1.2)
        terms = np.array([np.ones_like(tenure), np.log(0.1 + 2 * tenure), tenure - 0.5])
        return np.exp(np.tensordot([self.exit, self.early, self.late], terms, 1)), terms


# Normal priors, which only keep a short record from extreme habits.
PRIOR = Habits(-0.7, -1.5, -2.5, -7.0, -3.5, 0.0, 0.0, -2.5, 0.0)
_PRIOR_SPREADS = np.array(Habits(1.0, 2.0, 2.0, 2.5, 2.0, 1.0, 2.0, 2.0, 1.0))
_BOUNDS = list(
    zip(
        Habits(-5, -9, -9, -14, -12, -4, -8, -9, -3),
        Habits(1.2, 5, 4, 2, 4, 4, 8, 6, 3),
        strict=True,
    )
)
# The scale of the shared level's changes over the whole record, under Student's law.
_SHARED = 0.2


@dataclass(frozen=True, eq=False)
class Cells:
    """Units by periods, from the moment at which each unit was first seen.

    Attributes
    ----------
    exposure
        The events that a level of 1 would bring, at a shared level of 1.
    edges, seen
        The periods' edges, and when each unit was first seen.
    waited, whole
        If only its first event showed a unit: its exposure until then, and in all the record.
    weights
        How many units each stands for.
    """

    counts: Array
    exposure: Array
    edges: Array
    seen: Array
    weights: Array
    may_leave: bool
    waited: Array | None = None
    whole: Array | None = None

    @cached_property
    def stays(self) -> tuple[Array, Array]:
        """The time from the middle of each period to that of the next, and the tenure then."""
        middles = np.r_[(self.edges[1:] + self.edges[:-1]) / 2, self.edges[-1]]
        tenure = np.maximum(middles - self.seen[:, None], 0)
        return np.diff(tenure, axis=1) * self.may_leave, (
            tenure[:, 1:] + tenure[:, :-1]
        ) / 2

    @cached_property
    def strides(self) -> Array:
        """That time, for a unit that was there throughout."""
        return np.diff((self.edges[1:] + self.edges[:-1]) / 2, append=self.edges[-1])

    def origins(self, habits: Habits, shared: float) -> tuple[Array, Array]:
        """Return the joint density of a unit's level and first sight: if it was there, and if it joined."""
        if self.waited is None or self.whole is None:
            return _STEADY + np.zeros((len(self.counts), 1)), np.zeros((1, 1))
        rates, joined = habits.levels * np.exp(shared), special.expit(habits.joined)
        old, new = (
            (1 - joined) * _STEADY,
            joined * special.softmax(-((SCORES - habits.newness) ** 2) / 2),
        )
        waited, whole = self.waited[:, None] * rates, self.whole[:, None] * rates
        # Only units with an event are in such a log.
        seen = (-np.expm1(-whole) @ old + (1 - special.exprel(-whole)) @ new)[:, None]
        return old * whole * np.exp(-waited) / seen + 1e-250, new * -np.expm1(
            -waited
        ) / seen


class Pass:
    """The recursions at given habits, and log levels that all units share in each period."""

    def __init__(
        self, cells: Cells, habits: Habits, shared: Array, keep: bool = True
    ) -> None:
        self.cells, self.habits, self.shared = cells, habits, shared
        self._sizes = np.diff(cells.edges) / np.exp(habits.bursts)
        self._hazards = cells.stays[0] * habits.leaving(cells.stays[1])[0]
        self.first = sum(cells.origins(habits, shared.mean()))
        there, gone, logs = (
            self.first,
            np.zeros(len(cells.counts)),
            np.zeros(len(cells.counts)),
        )
        self._kept: list[tuple[Array, ...]] = []
        for t, stride in enumerate(cells.strides):
            chances, quiet, log_scale = self._chances(t)
            there, gone = there * chances, gone * quiet
            total = there.sum(axis=1) + gone + 1e-300
            there, gone, logs = (
                there / total[:, None],
                gone / total,
                logs + np.log(total) + log_scale,
            )
            if keep:
                self._kept.append((there, chances / total[:, None], quiet / total))
            leaves = -np.expm1(-self._hazards[:, t])
            # A unit's level starts to move only once it has been seen.
            is_seen = cells.seen < cells.edges[t + 1]
            moved = np.where(is_seen[:, None], there @ habits.moves(stride), there)
            there, gone = moved * (1 - leaves)[:, None], gone + leaves * there.sum(axis=1)
        self.last, self.llf = there, float(cells.weights @ logs)

    def _means(self, t: int) -> Array:
        return self.cells.exposure[:, t, None] * (
            np.exp(self.shared[t]) * self.habits.levels
        )

    def _chances(self, t: int) -> tuple[Array, Array, Array]:
        """Return a count's negative binomial chance at each level and if gone, over a scale."""
        count, size = self.cells.counts[:, t], self._sizes[t]
        logs = -(size + count)[:, None] * np.log1p(self._means(t) / size)
        logs += count[:, None] * np.log(self.habits.levels)
        top = logs.max(axis=1) * (count > 0)
        rest = (
            count * (self.shared[t] - np.log(size))
            + special.gammaln(count + size)
            - special.gammaln(size)
        )
        return np.exp(logs - top[:, None]), 1.0 * (count == 0), top + rest

    def backward(self) -> tuple[Array, Array, Array]:
        """Return the slopes in the habits and in the shared levels, and each cell's mean level."""
        cells, habits, weights = self.cells, self.habits, self.cells.weights
        slopes, by_period = dict.fromkeys(Habits._fields, 0.0), np.zeros(len(self.shared))
        there, gone = np.ones(self.last.shape), np.ones(len(weights))
        by_hazard, levels = np.zeros((2, *cells.counts.shape))
        for t in reversed(range(len(self.shared))):
            (forward, chances, quiet), stay = self._kept[t], np.exp(-self._hazards[:, t])
            is_seen, stride = cells.seen < cells.edges[t + 1], cells.strides[t]
            pairs = (forward.T * (weights * stay * is_seen)) @ there
            for name in ("drift", "jumps"):
                slopes[name] += np.sum(pairs * habits.moves(stride, name))
            there = (
                np.where(is_seen[:, None], there @ habits.moves(stride).T, there)
                - gone[:, None]
            )
            by_hazard[:, t] = (
                -self._hazards[:, t] * stay * np.einsum("ik,ik->i", forward, there)
            )
            there = there * stay[:, None] + gone[:, None]
            posterior = forward * there
            count, size, means = cells.counts[:, t], self._sizes[t], self._means(t)
            pulls = posterior * (count[:, None] - means) / (1 + means / size)
            by_level = weights @ pulls
            by_period[t], levels[:, t] = by_level.sum(), posterior @ habits.levels
            slopes["spread"] += np.exp(habits.spread) * by_level @ SCORES
            rising = special.digamma(count + size) - special.digamma(size)
            slopes["bursts"] += by_period[t] - size * weights @ (
                rising - np.einsum("ik,ik->i", posterior, np.log1p(means / size))
            )
            there, gone = there * chances, gone * quiet
        exits = np.tensordot(
            habits.leaving(cells.stays[1])[1], weights[:, None] * by_hazard, 2
        )
        slopes |= dict(zip(("exit", "early", "late"), exits, strict=True))
        self.at_first = there
        if cells.waited is not None:
            for name in ("spread", "joined", "newness"):
                slopes[name] += self._first_slope(
                    habits._replace(**{name: getattr(habits, name) + 1e-6}), 0.0
                )
            by_period += self._first_slope(habits, 1e-6) / len(by_period)
        return np.array([*slopes.values()]), by_period, levels

    def _first_slope(self, habits: Habits, shift: float) -> float:
        change = sum(self.cells.origins(habits, self.shared.mean() + shift)) - self.first
        return (
            float(self.cells.weights @ np.einsum("ik,ik->i", change, self.at_first))
            / 1e-6
        )


def likeliest(cells: Cells, start: Habits = PRIOR) -> tuple[Habits, Array]:
    """Return the habits and the shared log levels of the greatest posterior density."""
    counts, size = cells.weights @ cells.counts, len(start)
    variances = 3 * _SHARED**2 * cells.strides[:-1]
    level = (
        np.log((counts.sum() + 0.5) / (cells.weights @ cells.exposure).sum())
        - np.exp(2 * start.spread) / 2
    )
    # The shared level is searched by its changes, each on about the scale of its error.
    informed = np.minimum(counts.cumsum()[:-1], counts[::-1].cumsum()[::-1][1:]) / 8
    steps = np.r_[
        _PRIOR_SPREADS / np.sqrt(1 + min(len(cells.counts), counts.sum()) / 8),
        (1 + len(cells.counts)) ** -0.5,
        (4 / variances + informed) ** -0.5,
    ]

    def parts(scaled: Array) -> tuple[Habits, Array]:
        point = scaled * steps
        return Habits(*point[:size]), point[size:].cumsum()

    def loss(scaled: Array) -> tuple[float, Array]:
        habits, shared = parts(scaled)
        found, changes = Pass(cells, habits, shared), np.diff(shared)
        slopes, by_period, _ = found.backward()
        distance = (np.array(habits) - PRIOR) / _PRIOR_SPREADS
        value = (
            found.llf
            - distance @ distance / 2
            - 2 * np.log1p(changes**2 / variances).sum()
        )
        by_change = (
            by_period[::-1].cumsum()[::-1]
            - np.r_[0, 4 * changes / (variances + changes**2)]
        )
        return -value, -np.r_[slopes - distance / _PRIOR_SPREADS, by_change] * steps

    first = np.r_[start, level, np.zeros(len(variances))] / steps
    bounds = (
        np.array([*_BOUNDS, (level - 15, level + 15), *[(-5, 5)] * len(variances)])
        / steps[:, None]
    )
    options = {"maxfun": 60, "maxiter": 60, "gtol": 0.05, "ftol": 1e-12, "maxcor": 30}
    return parts(
        optimize.minimize(
            loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
    )
