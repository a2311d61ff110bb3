"""Nelson's estimate of the mean count, with Lawless and Nadeau's variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._round_off import SAME_TIME, is_round_off

_AT_ONCE = 2**15


def _ascending(times: Array) -> tuple[Array, Array]:
    """Return times from 0 up, and their order.

    Sorting is far quicker than finding an order, so each time carries its row in its last
    bits. One cheap merge then parts the times that differed only there.
    """
    rows = (1 << len(times).bit_length()) - 1
    order = np.asarray(times, dtype=float).view(np.int64) & ~rows
    order |= np.arange(len(times))
    order.sort()
    order &= rows
    times = times[order]
    if (times[1:] < times[:-1]).any():
        order = order[np.argsort(times, kind="stable")]
        times.sort(kind="stable")
    return times, order


def distinct_times(times: Array) -> tuple[Array, Array]:
    """Return the times that differ by more than round-off, and the place of each among them."""
    times, order = _ascending(times)
    rises = np.zeros(len(times), dtype=bool)
    for begin in range(0, len(times), _AT_ONCE):
        some = times[begin : begin + _AT_ONCE + 1]
        same = is_round_off(np.diff(some), some[1:], SAME_TIME)
        rises[begin + 1 : begin + len(some)] = ~same
    slot = np.empty(len(order), dtype=np.int32 if len(order) < 2**31 else np.intp)
    slot[order] = np.cumsum(rises, dtype=slot.dtype)
    rises[0] = True
    return times if rises.all() else times[rises], slot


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
        return cls(*distinct_times(history.times), history.unit, history.event)

    @cached_property
    def last_rows(self) -> Array:
        """The last row of each unit."""
        return np.flatnonzero(np.r_[self.unit[1:] != self.unit[:-1], True])

    @cached_property
    def ends(self) -> Array:
        """The slot at which each unit is last observed."""
        return self.slot[self.last_rows]

    def _running(self, steps: Array, at_ends: Array) -> Array:
        """Sum `steps` over time, in place, and a value of each unit once it has ended."""
        later = self.ends + 1 < len(steps)
        np.add.at(steps, self.ends[later] + 1, at_ends[later])
        return np.cumsum(steps, out=steps)

    @cached_property
    def at_risk(self) -> Array:
        """The units under observation at each time."""
        spans = np.diff(np.sort(self.ends), prepend=-1)
        return np.arange(len(spans), 0.0, -1).repeat(spans)

    @cached_property
    def rise(self) -> Array:
        """The step of the mean count at each time."""
        # Counting in order keeps within the cache, which repays the sort.
        slots = self.slot[self.event]
        slots.sort()
        return np.bincount(slots, minlength=len(self.times)) / self.at_risk

    @cached_property
    def mean(self) -> Array:
        """The mean count at each time."""
        return np.cumsum(self.rise)

    def robust_variance(self) -> Array:
        """Return the sum over units of (own steps - expected steps)^2, at each time.

        All units at risk share their expected steps. So the square splits into three
        running sums, and no table of units by times is needed.
        """
        # Fresh memory costs more than the arithmetic here, so arrays are reused.
        step = self.at_risk[self.slot]
        np.divide(self.event, step, out=step)
        own = unit_cumsum(step, self.unit)
        final = own[self.last_rows]
        # The square is expanded for the units at risk, who share `expected`.
        own *= 2
        own -= step
        step *= own
        del own
        squares: Array = np.bincount(self.slot, step, len(self.times))
        expected = self.poisson_variance()
        closing = (final - expected[self.ends]) ** 2 - final**2
        squares = self._running(squares, closing)
        variance = self._running(
            np.multiply(self.rise, -2, out=step[: len(expected)]), 2 * final
        )
        for begin in range(0, len(expected), _AT_ONCE):
            some = slice(begin, begin + _AT_ONCE)
            variance[some] += self.at_risk[some] * expected[some]
        variance *= expected
        variance += squares
        squares *= 1e-12
        variance[variance <= squares] = 0
        return variance

    def poisson_variance(self) -> Array:
        """Return the variance if the units were Poisson processes, all alike."""
        steps = self.rise / self.at_risk
        return np.cumsum(steps, out=steps)

    def observed_at(self, t: Array) -> Array:
        """Return the units under observation at any times."""
        slot = np.searchsorted(self.times, t * (1 - SAME_TIME))
        return np.append(self.at_risk, 0)[slot]

    def _by_unit(self, share: Array) -> Array:
        """Return each unit's own steps less the expected ones, at `share` for an event."""
        own = np.bincount(self.unit, share[self.slot] * self.event)
        return own - np.cumsum(share * self.rise)[self.ends]

    def weighted(self, weight: Array) -> tuple[float, float]:
        """Return the weighted sum of the steps, and its unbiased robust variance."""
        residual = self._by_unit(weight / self.at_risk)
        units = len(residual)
        return float(weight @ self.rise), float(residual @ residual * units / (units - 1))
