"""The likelihood of the units' hidden chains, and the habits that it favours.

The forward recursion gives the likelihood. The backward one gives its gradient, as the
mean of the gradient that the hidden states would give (Fisher's identity). The last state is
to have left. The states run down each array and the units along it, which makes the sums quick.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gpmodels._typing import Array
from gpmodels.fleets._cells import EDGES, STRIDES, Cells
from gpmodels.fleets._habits import LEFT, PRIORS, RIGHT, USUAL, Habits

# The scale of the shared level's changes over the whole record, under Student's law.
_SHARED = 0.2
# The step of the differences, which only small tables take.
_STEP = 1e-6


class Smoothed(NamedTuple):
    """The likelihood's slopes, each cell's mean level, and each unit's chance of joining."""

    by_habit: Array
    by_period: Array
    levels: Array
    joined: Array


class Pass:
    """The recursions at given habits, and log levels that all units share in each period.

    Attributes
    ----------
    last
        Each unit's chance of each state, at the end of the record.
    """

    def __init__(
        self, cells: Cells, habits: Habits, shared: Array, keep: bool = True
    ) -> None:
        self.cells, self.habits, self.shared = cells, habits, shared
        self._logs, self._sizes = habits.logs, np.diff(EDGES) / np.exp(habits.bursts)
        rates, self._terms = habits.leaving(cells.stays[1])
        self._hazards = np.ascontiguousarray((cells.stays[0] * rates).T)
        self._moves, self._kept = habits.moves(STRIDES), list[tuple[Array, ...]]()
        self._origins = cells.origins(habits, shared.mean())
        states = np.vstack([np.add(*self._origins), np.zeros(len(cells.counts))])
        logs = np.zeros(len(cells.counts))
        for t, stay in enumerate(np.exp(-self._hazards)):
            chances, log_scale, *parts = self._chances(t)
            states *= chances
            total = states.sum(axis=0) + 1e-300
            logs += np.log(total) + log_scale
            if keep:
                self._kept.append((states, chances, total, *parts))
            gone = 1 - stay * (1 - states[-1] / total)
            states = self._moved(states, t, self._moves[t].T)
            states *= stay / total
            states[-1] = gone
        self.last, self.llf = states.T, float(cells.weights @ logs)

    def _moved(self, states: Array, t: int, moves: Array) -> Array:
        """Move the levels of the units that have been seen by then; clear the last state."""
        moved, unseen = np.empty(states.shape), self.cells.unseen[t]
        np.matmul(moves, states[:-1], out=moved[:-1])
        moved[:, unseen] = states[:, unseen]
        moved[-1] = 0
        return moved

    def _chances(self, t: int) -> tuple[Array, ...]:
        """Return a count's negative binomial chance in each state over a scale, and its log.

        The last two are one plus the mean over the law's size, and the log of that.
        """
        count, size = self.cells.counts[:, t], self._sizes[t]
        levels = self._logs + self.shared[t] - np.log(size)
        grown = _outer(np.exp(levels), self.cells.exposure[:, t])
        grown += 1
        logs = (log_grown := np.log(grown)) * -(size + count)
        logs += _outer(levels, count)
        logs -= (log_scale := logs.max(axis=0))
        busy = np.flatnonzero(count)
        log_scale[busy] += special.gammaln(count[busy] + size) - special.gammaln(size)
        return np.exp(logs, out=logs), log_scale, grown, log_grown

    def backward(self) -> Smoothed:
        """Return what the whole record tells."""
        weights, fading = self.cells.weights, self.habits.fading
        later, by_hazard = np.ones(self.last.T.shape), np.zeros(self._hazards.shape)
        by_state, by_size = np.zeros((len(STRIDES), len(later))), np.zeros(len(STRIDES))
        by_fading, levels = np.zeros(len(fading)), np.zeros(self.cells.counts.shape)
        for t in reversed(range(len(STRIDES))):
            forward, chances, total, grown, log_grown = self._kept[t]
            count, size = self.cells.counts[:, t], self._sizes[t]
            gone, kept = later[-1], np.exp(-self._hazards[t]) / total
            moving = weights * kept
            moving[self.cells.unseen[t]] = 0
            pairs = ((RIGHT.T @ ((forward[:-1] * moving) @ later[:-1].T)) * LEFT).sum(
                axis=1
            )
            by_fading -= STRIDES[t] * np.exp(-STRIDES[t] * fading) * pairs
            later = self._moved(later, t, self._moves[t])
            gain = _dot(forward, later) - gone * forward[:-1].sum(axis=0)
            by_hazard[t] = -weights * self._hazards[t] * kept * gain
            # After a long silence `gone` is huge, so a unit that cannot leave must not meet it.
            later *= kept
            later[:-1] -= gone / total * np.expm1(-self._hazards[t])
            later[-1] = gone / total
            posterior = forward * later
            by_state[t] = (posterior / grown) @ (weights * (count + size))
            by_state[t] -= posterior @ (size * weights)
            busy = np.flatnonzero(count)
            rising = special.digamma(count[busy] + size) - special.digamma(size)
            by_size[t] = size * (
                weights[busy] @ rising - weights @ _dot(posterior, log_grown)
            )
            levels[:, t] = np.exp(self._logs) @ posterior
            later *= chances
        slopes = self._by_habit(by_state.sum(axis=0), by_fading, at_first := later[:-1])
        slopes["bursts"] = by_state.sum() - by_size.sum()
        exits = np.tensordot(self._terms, by_hazard.T, 2)
        slopes |= dict(zip(("exit", "early", "late"), exits, strict=True))
        by_period = by_state.sum(axis=1)
        by_period += self._first_slope(self.habits, _STEP, at_first) / len(by_period)
        joined = (self._origins[1] * at_first).sum(axis=0)
        return Smoothed(np.array(Habits(**slopes)), by_period, levels, joined)

    def _by_habit(
        self, by_state: Array, by_fading: Array, at_first: Array
    ) -> dict[str, float]:
        """Chain the slopes in the levels, the fading and the first states to the habits."""
        habits, slopes = self.habits, {}
        for name in (
            "spread",
            "skew",
            "drift",
            "jumps",
            "leap",
            "stray",
            "joined",
            "newness",
        ):
            other = habits.moved(name, _STEP)
            change = by_state @ (other.logs - self._logs)
            slopes[name] = (change + by_fading @ (other.fading - habits.fading)) / _STEP
            if name in ("spread", "skew", "joined", "newness"):
                slopes[name] += self._first_slope(other, 0.0, at_first)
        return slopes

    def _first_slope(self, habits: Habits, shift: float, at_first: Array) -> float:
        if self.cells.whole is None:
            return 0.0
        old, new = self.cells.origins(habits, self.shared.mean() + shift)
        change = old + new - self._origins[0] - self._origins[1]
        return float(self.cells.weights @ _dot(change, at_first)) / _STEP


def _outer(a: Array, b: Array) -> Array:
    return a[:, None] * np.ascontiguousarray(b, dtype=float)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ki,ki->i", a, b)


class Learnt(NamedTuple):
    """Habits and shared log levels, with the log of their posterior density."""

    habits: Habits
    shared: Array
    value: float


def likeliest(
    cells: Cells, start: Habits = USUAL, without: Collection[str] = ()
) -> Learnt:
    """Return the posterior mode. The habits that it is `without` are held at their least."""
    means, spreads, least, most = PRIORS.T
    held, size = np.isin(Habits._fields, list(without)), len(start)
    means, most, first = (
        np.where(held, least, x) for x in (means, most, np.array(start))
    )
    counts, variances = cells.weights @ cells.counts, 3 * _SHARED**2 * STRIDES[:-1]
    level = np.log((counts.sum() + 0.5) / (cells.weights @ cells.exposure).sum())
    level -= np.exp(2 * first[0]) / 2
    # The shared level is searched by its changes, and all on about the scale of their errors.
    units, told = (
        len(cells.counts),
        np.minimum(counts.cumsum(), counts.sum() - counts.cumsum()),
    )
    steps = np.r_[
        spreads / np.sqrt(1 + min(units, counts.sum()) / 8),
        (1 + units) ** -0.5,
        (4 / variances + told[:-1] / 8) ** -0.5,
    ]

    def parts(scaled: Array) -> tuple[Habits, Array]:
        point = scaled * steps
        return Habits(*point[:size]), point[size:].cumsum()

    def loss(scaled: Array) -> tuple[float, Array]:
        habits, shared = parts(scaled)
        found, changes = Pass(cells, habits, shared), np.diff(shared)
        by_habit, by_period, *_ = found.backward()
        distance = (np.array(habits) - means) / spreads
        prior = distance @ distance / 2 + 2 * np.log1p(changes**2 / variances).sum()
        by_change = by_period[::-1].cumsum()[::-1]
        by_change[1:] -= 4 * changes / (variances + changes**2)
        return prior - found.llf, -np.r_[by_habit - distance / spreads, by_change] * steps

    rest = np.r_[level, np.zeros(len(variances))]
    bounds = optimize.Bounds(
        np.r_[least, rest - 10] / steps, np.r_[most, rest + 10] / steps
    )
    options = {"maxfun": 60, "maxiter": 60, "gtol": 0.2, "ftol": 1e-12, "maxcor": 30}
    found = optimize.minimize(
        loss,
        np.r_[first, rest] / steps,
        (),
        "L-BFGS-B",
        True,
        bounds=bounds,
        options=options,
    )
    return Learnt(*parts(found.x), -float(found.fun))
