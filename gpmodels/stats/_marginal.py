"""The mean count or cost of units that may leave for good, after Ghosh and Lin."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History, unit_cumsum
from gpmodels.stats._mean_count import RiskSets
from gpmodels.stats._windows import WindowedSets, refuse_unknown_ages, risk_sets


class _Residual(NamedTuple):
    """A sum for each unit, which jumps as its rows end, and falls while it is watched."""

    jumps: Array
    falls: Array


@dataclass(frozen=True, eq=False)
class MarginalSets(WindowedSets):
    """Risk sets whose steps are weighted by costs, and by the share of units still there.

    Attributes
    ----------
    exit, costs
        Marks the rows that end in an exit; and what the event of each row cost.
    """

    exit: Array | None
    costs: Array | None

    @cached_property
    def _amounts(self) -> Array:
        return 1.0 * self.event if self.costs is None else self.costs

    @cached_property
    def _leaves(self) -> Array:
        return np.zeros(len(self.slot)) if self.exit is None else 1.0 * self.exit

    def _per_unit(self, values: Array) -> Array:
        """Return at each time the mean over the watched units of what their rows end in."""
        return np.bincount(self.slot, values, len(self.times)) / self.at_risk

    @cached_property
    def _hazard(self) -> Array:
        return self._per_unit(self._leaves)

    @cached_property
    def survival(self) -> Array:
        """Kaplan and Meier's share of the units that are there just before each time."""
        return np.r_[1.0, np.cumprod(1 - self._hazard[:-1])]

    @cached_property
    def _per_stayer(self) -> Array:
        """One over the units that stay at each time; where none does, no step follows."""
        return 1 / np.maximum(self.at_risk * (1 - self._hazard), 1)

    @cached_property
    def rise(self) -> Array:
        return self.survival * self._per_unit(self._amounts)

    def _influence(self, weight: Array) -> tuple[_Residual, _Residual, Array]:
        """Return P, Q and the weighted sum W of the steps. A unit's influence is P - W Q."""
        total, share = np.cumsum(weight * self.rise), weight / self.at_risk
        exits = _Residual(
            self._leaves * self._per_stayer[self.slot], self._hazard * self._per_stayer
        )
        events = _Residual(
            (share * self.survival)[self.slot] * self._amounts
            + total[self.slot] * exits.jumps,
            share * self.rise + total * exits.falls,
        )
        return events, exits, total

    def _by_row(self, x: _Residual) -> tuple[Array, Array]:
        """Return the change over each row, and the fall before each time."""
        fallen = np.r_[0, np.cumsum(x.falls)]
        due = fallen[self.slot + 1] - fallen[np.minimum(self.first, self.slot + 1)]
        return x.jumps - due, fallen

    def _course(self, x: _Residual) -> tuple[Array, Array, Array, Array]:
        """Return the sum before and after each row, the row's level, and the fall by time.

        Within a row, its unit's sum is that level less the fall.
        """
        change, fallen = self._by_row(x)
        after = unit_cumsum(change, self.unit)
        return after - change, after, after - change + fallen[self.first], fallen[1:]

    def _products(self, x: tuple[Array, ...], y: tuple[Array, ...]) -> Array:
        """Return at each time the sum over the units of the product of two courses."""
        (x_before, x_after, x_level, x_fall), (y_before, y_after, y_level, y_fall) = x, y
        before = x_before * y_before
        ended = np.bincount(self.slot, x_after * y_after - before, len(self.times))
        both, xs, ys, count = (
            self._while_watched(values, self.slot)
            for values in (x_level * y_level - before, x_level, y_level, 1 + 0 * before)
        )
        return np.cumsum(ended) + both - xs * y_fall - (ys - count * y_fall) * x_fall

    def robust_variance(self) -> Array:
        events, exits, mean = self._influence(np.ones(len(self.times)))
        p = self._course(events)
        variance = self._products(p, p)
        if self._leaves.any():
            q = self._course(exits)
            variance += mean * (mean * self._products(q, q) - 2 * self._products(p, q))
        is_real = variance > 1e-12 * np.maximum.accumulate(mean**2 / self.at_risk)
        return np.where(is_real, variance, 0.0)

    def poisson_variance(self) -> Array:
        squares = self.survival**2 * self._per_unit(self._amounts**2) / self.at_risk
        a, b, c = (
            np.cumsum(self._hazard * self._per_stayer * self.mean**i) for i in range(3)
        )
        return np.cumsum(squares) + np.maximum(self.mean * (self.mean * a - 2 * b) + c, 0)

    def weighted(self, weight: Array) -> tuple[float, float]:
        events, exits, total = self._influence(weight)
        by_row = self._by_row(events)[0] - total[-1] * self._by_row(exits)[0]
        residual = np.bincount(self.unit, by_row)
        units = len(residual)
        return float(total[-1]), float(residual @ residual * units / (units - 1))

    @property
    def emptied_at(self) -> float | None:
        """The time at which all the watched units left, if others were watched later."""
        gone = np.flatnonzero(self._hazard[:-1] >= 1)
        return float(self.times[gone[0]]) if len(gone) else None


def marginal_sets(history: History, costs: Array | None = None) -> RiskSets:
    """Return the risk sets of a history, with its exits and any costs of its rows."""
    if history.exit is None and costs is None:
        return risk_sets(history)
    refuse_unknown_ages(history)
    sets = WindowedSets.of(history)
    return MarginalSets(
        sets.times, sets.slot, sets.unit, sets.event, sets.first, history.exit, costs
    )
