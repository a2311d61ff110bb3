"""The mean count of units that were each watched for some windows of their life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._round_off import SAME_TIME
from gpmodels.stats._mean_count import RiskSets, distinct_times


@dataclass(frozen=True, eq=False)
class WindowedSets(RiskSets):
    """Risk sets in which each row counts only from its own start.

    Attributes
    ----------
    first
        The first slot at which each row is under observation.
    """

    first: Array

    @classmethod
    def of(cls, history: History) -> "WindowedSets":
        """Sort the starts and the ends of the rows of a history."""
        rows, opens = len(history), np.diff(history.unit, prepend=-1) != 0
        opens |= history.unseen > 0 if history.unseen is not None else False
        starts = (history.times - history.gaps)[opens]
        times, slots = distinct_times(np.r_[history.times, starts])
        # Rows that meet to the digits of the record must not overlap by them.
        slot = pd.Series(slots[:rows]).groupby(history.unit).cummax().to_numpy()
        first = np.roll(slot, 1) + 1
        # A unit that is watched from new is at risk at age 0 too.
        first[opens] = np.minimum(slots[rows:] + (starts > 0), slot[opens])
        return cls(times, slot, history.unit, history.events, first)

    def _while_watched(self, values: Array, stop: Array) -> Array:
        """Return at each time the sum of the values of the rows from `first` up to `stop`."""
        size, values = len(self.times) + 1, values * (self.first < stop)
        return np.cumsum(
            np.bincount(self.first, values, size) - np.bincount(stop, values, size)
        )[:-1]

    @cached_property
    def at_risk(self) -> Array:
        # Where no unit is watched there is no step either, and any divisor will do.
        return np.maximum(self._watched, 1)

    @cached_property
    def _watched(self) -> Array:
        return self._while_watched(np.ones(len(self.slot)), self.slot + 1)

    @cached_property
    def rise(self) -> Array:
        return np.bincount(self.slot, self.event, len(self.times)) / self.at_risk

    def _residuals(self, share: Array) -> tuple[Array, Array]:
        """Return each row's own steps less the expected ones, and the sum of these by time."""
        expected = np.r_[0, np.cumsum(share * self.rise)]
        due = expected[self.slot + 1] - expected[np.minimum(self.first, self.slot + 1)]
        return share[self.slot] * self.event - due, expected

    def robust_variance(self) -> Array:
        own, expected = self._residuals(1 / self.at_risk)
        after = unit_cumsum(own, self.unit)
        before = after - own
        ended = np.cumsum(np.bincount(self.slot, after**2 - before**2, len(self.times)))
        # Within a row, its unit's sum is `level` less the expected steps so far.
        level, ones = before + expected[self.first], np.ones(len(own))
        squares, levels, count = (
            self._while_watched(x, self.slot) for x in (level**2 - before**2, level, ones)
        )
        variance = ended + squares + expected[1:] * (count * expected[1:] - 2 * levels)
        return np.where(variance > 1e-12 * np.abs(squares).max(), variance, 0.0)

    def observed_at(self, t: Array) -> Array:
        return np.append(self._watched, 0)[
            np.searchsorted(self.times, t * (1 - SAME_TIME))
        ]

    def _by_unit(self, share: Array) -> Array:
        return np.bincount(self.unit, self._residuals(share)[0])


def refuse_unknown_ages(history: History) -> None:
    """Refuse a pause of unknown length."""
    if history.age is None and (history.marked("partial") & (history.number > 1)).any():
        raise ValueError(
            "the mean count goes by age, which is unknown after a pause in watching a unit; "
            "give age=."
        )


def risk_sets(history: History) -> RiskSets:
    """Return the risk sets of a history, by age if it has ages."""
    refuse_unknown_ages(history)
    return RiskSets.of(history) if history.age is None else WindowedSets.of(history)
