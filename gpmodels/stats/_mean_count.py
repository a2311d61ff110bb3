"""Nelson's estimate of the mean count, with Lawless and Nadeau's variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History, unit_cumsum

# Sums of gaps that agree so closely are one time: 0.1 + 0.2 is 0.3.
SAME_TIME = 1e-12


def _ascending(times: Array) -> Array:
    """Return the order of floats from 0 up, several times faster than argsort.

    Their bits sort as they do, and can carry the row in place of the last digits.
    What those digits would have ordered is then put right by one cheap merge.
    """
    rows = (1 << len(times).bit_length()) - 1
    packed = (times + 0.0).view(np.int64) & ~rows | np.arange(len(times))
    packed.sort()
    order = packed & rows
    return order[np.argsort(times[order], kind="stable")]


@dataclass(frozen=True, eq=False)
class RiskSets:
    """The distinct times of a history, and who was observed at each.

    Attributes
    ----------
    slot
        The position of each row among `times`.
    """

    times: Array
    slot: Array
    unit: Array
    event: Array

    @classmethod
    def of(cls, history: History) -> "RiskSets":
        """Sort the rows of a history by their times."""
        order = _ascending(history.times)
        times = history.times[order]
        fresh = np.r_[True, times[1:] > times[:-1] * (1 + SAME_TIME)]
        slot = np.empty_like(order)
        slot[order] = np.cumsum(fresh) - 1
        return cls(times[fresh], slot, history.unit, history.event)

    @cached_property
    def last_rows(self) -> Array:
        """The last row of each unit."""
        return np.flatnonzero(np.r_[self.unit[1:] != self.unit[:-1], True])

    @cached_property
    def ends(self) -> Array:
        """The slot at which each unit is last observed."""
        return self.slot[self.last_rows]

    def _at_times(self, slots: Array, weights: Array | None = None) -> Array:
        return np.bincount(slots, weights, len(self.times))

    def _of_ended(self, values: Array) -> Array:
        """Sum a value of each unit over those that ended before each time."""
        order = np.argsort(self.ends)
        spans = np.diff(self.ends[order], prepend=-1)
        return np.repeat(np.r_[0, np.cumsum(values[order])[:-1]], spans)

    @cached_property
    def at_risk(self) -> Array:
        """The units under observation at each time."""
        return len(self.ends) - self._of_ended(np.ones(len(self.ends)))

    @cached_property
    def rise(self) -> Array:
        """The step of the mean count at each time."""
        return self._at_times(self.slot[self.event]) / self.at_risk

    @cached_property
    def mean(self) -> Array:
        """The mean count at each time."""
        return np.cumsum(self.rise)

    def robust_variance(self) -> Array:
        """Return the sum over units of (own steps - expected steps)^2, at each time."""
        step = self.event / self.at_risk[self.slot]
        own = unit_cumsum(step, self.unit)
        expected, final = np.cumsum(self.rise / self.at_risk), own[self.last_rows]
        # The square is expanded for the units at risk, who share `expected`.
        squares = np.cumsum(self._at_times(self.slot, step * (2 * own - step)))
        squares += self._of_ended((final - expected[self.ends]) ** 2 - final**2)
        total = self.mean - self._of_ended(final)
        variance = squares + expected * (self.at_risk * expected - 2 * total)
        return np.where(variance > 1e-12 * squares, variance, 0.0)

    def poisson_variance(self) -> Array:
        """Return the variance if the units were Poisson processes, all alike."""
        return np.cumsum(self.rise / self.at_risk)

    def observed_at(self, t: Array) -> Array:
        """Return the units under observation at any times."""
        slot = np.searchsorted(self.times, t * (1 - SAME_TIME))
        return np.append(self.at_risk, 0)[slot]

    def weighted(self, weight: Array) -> tuple[float, float]:
        """Return the weighted sum of the steps, and its unbiased robust variance."""
        share = weight / self.at_risk
        own = np.bincount(self.unit, share[self.slot] * self.event)
        residual = own - np.cumsum(share * self.rise)[self.ends]
        units = len(residual)
        return float(weight @ self.rise), float(residual @ residual * units / (units - 1))
