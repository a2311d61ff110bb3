"""Each unit's own level, as a hidden Markov chain: it joins, drifts, jumps and leaves.

Time is in lengths of the record. A level is one of a grid of standard normal scores, times a
`spread`, on the log scale. The forward recursion gives the likelihood, and the backward one its
gradient, as the mean of the gradient that the hidden states would give (Fisher's identity).
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gpmodels._typing import Array

SCORES = np.linspace(-3.2, 3.6, 35)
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
    """What all units share. Sizes and rates are logarithms.

    Attributes
    ----------
    spread, skew
        Of the units' log levels. With a skew above 0, the levels have a ceiling.
    drift, jumps, leap
        The rate at which a level wanders off, and that of jumps; and for how long it would
        have to wander to move as far as in a jump.
    bursts
        The variance that bursts give a unit's rate over the whole record.
    exit, early, late
        The rate of leaving; and its slopes in the log of the time since a unit was first
        seen, and in that time itself.
    joined, newness
        The logit of the share of units that joined during the record, and their mean score.
    """

    spread: float
    skew: float
    drift: float
    jumps: float
    leap: float
    bursts: float
    exit: float
    early: float
    late: float
    joined: float
    newness: float

    def moved(self, name: str, by: float) -> "Habits":
        """Return the habits with one of them changed."""
        return self._replace(**{name: getattr(self, name) + by})

    @property
    def fading(self) -> Array:
        """The rate at which each eigenvector of the chain dies out."""
        leaps = np.exp(self.leap) * _RATES
        return np.exp(self.drift) * _RATES + np.exp(self.jumps) * leaps / (1 + leaps)

    def moves(self, time: float) -> Array:
        """Return the chances of going from each level to each."""
        return np.maximum(_RIGHT * np.exp(-time * self.fading) @ _LEFT, 1e-200)

    @property
    def logs(self) -> Array:
        """The log of each level."""
        return np.exp(self.spread) * SCORES * special.exprel(-self.skew * SCORES)

    def leaving(self, tenure: Array) -> tuple[Array, Array]:
        """Return the rate of leaving at times since first seen, and the terms of its log."""
        tenure = np.clip(tenure, 0, 1.2)
        terms = np.array([np.ones_like(tenure), np.log(0.1 + 2 * tenure), tenure - 0.5])
        return np.exp(np.tensordot([self.exit, self.early, self.late], terms, 1)), terms


# The mean and the standard deviation of each habit's normal prior, and its bounds. They only
# keep a short record from extreme habits.
_PRIORS = np.array([
    (-0.7, 1.0, -5, 1.5),  # spread
    (0.2, 0.3, 0, 1.2),  # skew
    (-1.5, 2.0, -9, 5),  # drift
    (-2.0, 2.0, -9, 4),  # jumps
    (0.0, 1.5, -4, 4),  # leap
    (-7.0, 2.5, -14, 2),  # bursts
    (-3.5, 2.0, -12, 4),  # exit
    (0.0, 1.0, -4, 4),  # early
    (0.0, 2.0, -8, 8),  # late
    (-2.5, 2.0, -9, 6),  # joined
    (0.0, 1.0, -3, 3),  # newness
])  # fmt: skip
PRIOR = Habits(*_PRIORS[:, 0])
# The scale of the shared level's changes over the whole record, under Student's law.
_SHARED = 0.2
# The step of the differences, which only small tables take.
_STEP = 1e-6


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
        rates, joined = np.exp(habits.logs + shared), special.expit(habits.joined)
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


class Smoothed(NamedTuple):
    """The likelihood's slopes, each cell's mean level, and each unit's chance of having joined."""

    by_habit: Array
    by_period: Array
    levels: Array
    joined: Array


class Pass:
    """The recursions at given habits, and log levels that all units share in each period.

    Attributes
    ----------
    last
        Each unit's chance of being there at each level, at the end of the record.
    """

    def __init__(
        self, cells: Cells, habits: Habits, shared: Array, keep: bool = True
    ) -> None:
        self.cells, self.habits, self.shared = cells, habits, shared
        self._logs, self._sizes = (
            habits.logs,
            np.diff(cells.edges) / np.exp(habits.bursts),
        )
        rates, self._terms = habits.leaving(cells.stays[1])
        self._hazards = cells.stays[0] * rates
        self._moves = [habits.moves(stride) for stride in cells.strides]
        self._first = there = sum(cells.origins(habits, shared.mean()))
        gone, logs = np.zeros((2, len(cells.counts)))
        self._kept: list[tuple[Array, ...]] = []
        for t, stay in enumerate(np.exp(-self._hazards.T)):
            chances, log_scale, *parts = self._chances(t)
            there, gone = there * chances, gone * (cells.counts[:, t] == 0)
            alive = there.sum(axis=1)
            total = alive + gone + 1e-300
            logs += np.log(total) + log_scale
            if keep:
                self._kept.append((there, chances, total, *parts))
            there = self._moved(there, t, self._moves[t]) * (stay / total)[:, None]
            gone = (gone + (1 - stay) * alive) / total
        self.last, self.llf = there, float(cells.weights @ logs)

    def _moved(self, there: Array, t: int, moves: Array) -> Array:
        """Move the levels of the units that have been seen by then."""
        moved, unseen = there @ moves, self.cells.seen >= self.cells.edges[t + 1]
        moved[unseen] = there[unseen]
        return moved

    def _chances(self, t: int) -> tuple[Array, ...]:
        """Return a count's negative binomial chance at each level, over a scale, and its log.

        The last two are one plus the mean over the size, and the log of that.
        """
        count, size = self.cells.counts[:, t], self._sizes[t]
        grown = np.outer(
            self.cells.exposure[:, t] / size, np.exp(self.shared[t] + self._logs)
        )
        grown += 1
        logs = (log_grown := np.log(grown)) * -(size + count)[:, None]
        busy, log_scale = np.flatnonzero(count), np.zeros(len(count))
        own = logs[busy] + np.outer(
            count[busy], self._logs + self.shared[t] - np.log(size)
        )
        logs[busy] = own - (top := own.max(axis=1))[:, None]
        log_scale[busy] = (
            top + special.gammaln(count[busy] + size) - special.gammaln(size)
        )
        return np.exp(logs, out=logs), log_scale, grown, log_grown

    def backward(self) -> "Smoothed":
        """Return what the whole record tells."""
        cells, habits, weights = self.cells, self.habits, self.cells.weights
        there, gone, bursts = np.ones(self.last.shape), np.ones(len(weights)), 0.0
        by_hazard, levels = np.zeros((2, *cells.counts.shape))
        by_level, by_fading = (
            np.zeros((len(self.shared), len(SCORES))),
            np.zeros(len(SCORES)),
        )
        for t in reversed(range(len(self.shared))):
            forward, chances, total, grown, log_grown = self._kept[t]
            kept, stride = np.exp(-self._hazards[:, t]) / total, cells.strides[t]
            pairs = (
                forward.T * (weights * kept * (cells.seen < cells.edges[t + 1]))
            ) @ there
            by_fading -= (
                stride
                * np.exp(-stride * habits.fading)
                * ((_RIGHT.T @ pairs) * _LEFT).sum(axis=1)
            )
            there = (self._moved(there, t, self._moves[t].T) - gone[:, None]) * kept[
                :, None
            ]
            by_hazard[:, t] = -self._hazards[:, t] * np.einsum("ik,ik->i", forward, there)
            there += (gone := gone / total)[:, None]
            posterior, count, size = forward * there, cells.counts[:, t], self._sizes[t]
            by_level[t] = (weights * (count + size)) @ (
                posterior / grown
            ) - size * weights @ posterior
            levels[:, t] = posterior @ np.exp(self._logs)
            rising = special.digamma(count + size) - special.digamma(size)
            bursts += by_level[t].sum() - size * weights @ (
                rising - np.einsum("ik,ik->i", posterior, log_grown)
            )
            there, gone = there * chances, gone * (count == 0)
        slopes = dict.fromkeys(Habits._fields, 0.0) | {"bursts": bursts}
        exits = np.tensordot(self._terms, weights[:, None] * by_hazard, 2)
        slopes |= dict(zip(("exit", "early", "late"), exits, strict=True))
        for name in ("spread", "skew", "drift", "jumps", "leap"):
            other = habits.moved(name, _STEP)
            changes = by_level.sum(axis=0) @ (other.logs - self._logs) + by_fading @ (
                other.fading - habits.fading
            )
            slopes[name] += changes / _STEP
        by_period, level = by_level.sum(axis=1), self.shared.mean()

        def at_first(habits: Habits, level: float) -> float:
            change = sum(cells.origins(habits, level)) - self._first
            return float(weights @ np.einsum("ik,ik->i", change, there)) / _STEP

        if cells.waited is not None:
            for name in ("spread", "skew", "joined", "newness"):
                slopes[name] += at_first(habits.moved(name, _STEP), level)
            by_period += at_first(habits, level + _STEP) / len(by_period)
        joined = (cells.origins(habits, level)[1] * there).sum(axis=1)
        return Smoothed(np.array([*slopes.values()]), by_period, levels, joined)


class Learnt(NamedTuple):
    """Habits and shared log levels, with the log of their posterior density."""

    habits: Habits
    shared: Array
    value: float


def likeliest(
    cells: Cells, start: Habits = PRIOR, without: Collection[str] = ()
) -> Learnt:
    """Return the posterior mode. The habits that it is `without` are held at their least."""
    priors = _PRIORS.copy()
    held = np.isin(Habits._fields, list(without))
    priors[held, 0] = priors[held, 3] = priors[held, 2]
    start = Habits(*np.where(held, priors[:, 0], start))
    counts, size = cells.weights @ cells.counts, len(start)
    variances = 3 * _SHARED**2 * cells.strides[:-1]
    level = (
        np.log((counts.sum() + 0.5) / (cells.weights @ cells.exposure).sum())
        - np.exp(2 * start.spread) / 2
    )
    # The shared level is searched by its changes, each on about the scale of its error.
    informed = np.minimum(counts.cumsum()[:-1], counts[::-1].cumsum()[::-1][1:]) / 8
    steps = np.r_[
        priors[:, 1] / np.sqrt(1 + min(len(cells.counts), counts.sum()) / 8),
        (1 + len(cells.counts)) ** -0.5,
        (4 / variances + informed) ** -0.5,
    ]

    def parts(scaled: Array) -> tuple[Habits, Array]:
        point = scaled * steps
        return Habits(*point[:size]), point[size:].cumsum()

    def loss(scaled: Array) -> tuple[float, Array]:
        habits, shared = parts(scaled)
        found, changes = Pass(cells, habits, shared), np.diff(shared)
        slopes, by_period, *_ = found.backward()
        distance = (habits - priors[:, 0]) / priors[:, 1]
        value = (
            found.llf
            - distance @ distance / 2
            - 2 * np.log1p(changes**2 / variances).sum()
        )
        by_change = (
            by_period[::-1].cumsum()[::-1]
            - np.r_[0, 4 * changes / (variances + changes**2)]
        )
        return -value, -np.r_[slopes - distance / priors[:, 1], by_change] * steps

    first = np.r_[start, level, np.zeros(len(variances))] / steps
    bounds = (
        np.array([*priors[:, 2:], (level - 15, level + 15), *[(-5, 5)] * len(variances)])
        / steps[:, None]
    )
    options = {"maxfun": 60, "maxiter": 60, "gtol": 0.2, "ftol": 1e-12, "maxcor": 30}
    found = optimize.minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Learnt(*parts(found.x), -float(found.fun))
