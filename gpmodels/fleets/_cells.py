"""A log as counts by unit and period, which the units' hidden chains explain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.fleets._habits import SCORES, STEADY, Habits

# In lengths of the record. The periods shorten towards its end, which tells the most.
EDGES = 1 - np.linspace(1, 0, 25) ** 1.5
_MIDDLES = np.r_[(EDGES[1:] + EDGES[:-1]) / 2, 1.0]
# The time from the middle of each period to that of the next, or to the end.
STRIDES = np.diff(_MIDDLES)


@dataclass(frozen=True, eq=False)
class Cells:
    """Units by periods, from the moment at which each unit was first seen.

    Attributes
    ----------
    exposure
        The events that a level of 1 would bring, at a shared level of 1.
    seen, weights
        When each unit was first seen, and how many units it stands for.
    whole
        If only its first event showed a unit, its exposure in all the record.
    """

    counts: Array
    exposure: Array
    seen: Array
    weights: Array
    may_leave: bool
    whole: Array | None

    @classmethod
    def of(
        cls, log: DatedLog, factors: Array, weights: Array, periods: Array, logs: Array
    ) -> "Cells":
        """Cut a log, under these logs of the shared factor in the `periods` of its record."""
        readings = np.r_[0, np.cumsum(np.diff(periods) * np.exp(logs))]
        dates, since = periods[0] + EDGES * np.ptp(periods), log.since_seen()
        edges, counts = np.interp(dates, periods, readings), since.counts(dates)
        exposure = since.on_clock(periods, readings).exposure(edges) * factors[:, None]
        exposure = np.where(counts > 0, np.maximum(exposure, 1e-9), exposure)
        whole = None
        if not log.is_complete:
            whole = np.maximum(log.on_clock(periods, readings).days * factors, 1e-9)
        seen = (log.first_seen - periods[0]) / np.ptp(periods)
        return cls(counts, exposure, seen, weights, log.may_leave, whole)

    @cached_property
    def stays(self) -> tuple[Array, Array]:
        """The part of each stride in which a unit may leave, and its time since first seen."""
        tenure = np.maximum(_MIDDLES - self.seen[:, None], 0)
        middles = (tenure[:, 1:] + tenure[:, :-1]) / 2
        return np.diff(tenure, axis=1) * self.may_leave, middles

    @cached_property
    def unseen(self) -> list[Array]:
        """The units that have yet to be seen at the end of each period."""
        return [np.flatnonzero(self.seen >= edge) for edge in EDGES[1:]]

    def origins(self, habits: Habits, shared: float) -> tuple[Array, Array]:
        """Return the joint density of each level and of each unit's first sight.

        The first is for a unit that was there from the start, and the second for one that
        joined at a uniform time.
        """
        if self.whole is None:
            return np.outer(STEADY, np.ones(len(self.counts))), np.zeros((1, 1))
        rates, joined = np.exp(habits.logs[:-1] + shared), special.expit(habits.joined)
        old = (1 - joined) * STEADY
        new = joined * special.softmax(-((SCORES - habits.newness) ** 2) / 2)
        whole = np.outer(rates, self.whole)
        waited = np.outer(rates, np.minimum(self.exposure.sum(axis=1) - self.whole, 0))
        # Only the units that had an event are in such a log.
        shown = -np.expm1(-whole)
        seen = old @ shown + new @ np.where(whole < 1e-8, whole / 2, 1 - shown / whole)
        was_there = old[:, None] * whole * np.exp(waited) / seen
        return was_there + 1e-250, new[:, None] * np.expm1(waited) / -seen
