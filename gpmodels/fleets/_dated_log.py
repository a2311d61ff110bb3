"""A log on the calendar: when each unit was watched, and when its events came."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Num
from gpmodels.io._row_dates import RowDates

YEAR = 365.25
_EPOCH, _DAY = pd.Timestamp("1970-01-01"), pd.Timedelta(days=1)
# A second, in days: moments that are closer than this are the same.
_INSTANT = 1 / 86400


def in_days(dates: Any) -> Any:
    """Return dates as days since 1970."""
    return np.asarray((dates - _EPOCH) / _DAY, dtype=float)


def as_dates(days: Num) -> Any:
    """Invert `in_days`, to the second."""
    return _EPOCH + pd.to_timedelta(np.rint(np.divide(days, _INSTANT)), "s")


@dataclass(frozen=True, eq=False)
class DatedLog:
    """Events and watches by unit. Every time is in days since 1970.

    Attributes
    ----------
    unit, time
        Of each event, sorted by both.
    watched, begin, stop
        The unit and the ends of each stretch in which one was watched, sorted likewise.
    end
        Where the log ends, and forecasts begin.
    present
        Marks the units that are not known to have left.
    columns
        What is known of each unit beside its events.
    is_complete
        Whether a unit is in the log from a known date, even if it has no event. Otherwise
        only its events show it, and it may have joined at any time before the first.
    may_leave
        Whether units may leave unseen, since the log does not say which have left.
    """

    labels: Array
    unit: Array
    time: Array
    watched: Array
    begin: Array
    stop: Array
    end: float
    present: Array
    columns: pd.DataFrame
    is_complete: bool
    may_leave: bool

    @classmethod
    def of(
        cls, frame: pd.DataFrame, dates: RowDates, columns: pd.DataFrame
    ) -> "DatedLog":
        """Place the gaps that the reader gave, beside a row of `columns` for each unit."""
        (unit, labels), day = pd.factorize(frame["unit"]), dates.step / _DAY
        stop, event = in_days(dates.ends), frame["event"].to_numpy() == 1
        begin, end = stop - frame["gap"].to_numpy() * day, float(stop.max())
        is_last, present = np.diff(unit, append=-1) != 0, np.ones(len(labels), dtype=bool)
        if tells_exits := "exit" in frame.attrs["records"]:
            present = ~frame["exit"].to_numpy(bool)[is_last]
        # Where no record goes on after its last event, all were watched until the log's last.
        runs_on = is_last & present[unit]
        until = np.where(runs_on & event[runs_on].all(), end, stop)
        opens = np.roll(is_last, 1) | (begin > np.roll(stop, 1) + _INSTANT)
        # A bare date stands for the middle of its day.
        time = stop + (frame.attrs["resolution"] or 0.0) * day / 2
        starts_apart = np.ptp(begin[np.roll(is_last, 1)]) > _INSTANT
        is_listed = "register" in frame.attrs or not np.bincount(unit, event).all()
        return cls(
            labels=np.asarray(labels),
            unit=unit[event],
            time=np.minimum(time, until[is_last][unit])[event],
            watched=unit[opens],
            begin=begin[opens],
            stop=until[np.roll(opens, -1)],
            end=end,
            present=present,
            columns=columns.reset_index(drop=True),
            is_complete=bool(is_listed or starts_apart or len(labels) == 1),
            may_leave=not tells_exits and len(labels) > 1,
        )

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def start(self) -> float:
        """When the first watch began."""
        return float(self.begin.min())

    @property
    def span(self) -> float:
        """The length of the record."""
        return self.end - self.start

    @cached_property
    def days(self) -> Array:
        """For how long each unit was watched."""
        return np.bincount(self.watched, self.stop - self.begin, len(self))

    @cached_property
    def starts(self) -> Array:
        """When each unit's first watch began."""
        return self.begin[np.searchsorted(self.watched, np.arange(len(self)))]

    @cached_property
    def events(self) -> Array:
        """The events of each unit."""
        return np.bincount(self.unit, minlength=len(self))

    def counts(self, edges: Array) -> Array:
        """Return the events of each unit between successive edges."""
        size, inside = len(edges) - 1, (self.time >= edges[0]) & (self.time <= edges[-1])
        cell = self.unit[inside] * size + np.searchsorted(
            edges[1:-1], self.time[inside], "right"
        )
        return np.bincount(cell, minlength=len(self) * size).reshape(len(self), size)

    def exposure(self, edges: Array) -> Array:
        """Return the days for which each unit was watched between successive edges."""
        size = len(edges) + 1
        slopes, ramps = np.zeros((2, len(self) * size))
        for ends, sign in ((self.begin, 1.0), (self.stop, -1.0)):
            cell = self.watched * size + np.searchsorted(edges, ends)
            slopes += sign * np.bincount(cell, minlength=len(slopes))
            ramps += sign * np.bincount(cell, ends - edges[0], len(slopes))
        slopes, ramps = (
            x.reshape(-1, size).cumsum(axis=1)[:, :-1] for x in (slopes, ramps)
        )
        found = np.diff(slopes * (edges - edges[0]) - ramps, axis=1)
        return np.where(found > 1e-3 * _INSTANT, found, 0.0)

    def on_clock(self, edges: Array, readings: Array) -> "DatedLog":
        """Return the log on another clock, which has these readings at the edges."""
        moved = {
            n: np.interp(getattr(self, n), edges, readings)
            for n in ("time", "begin", "stop", "end")
        }
        return replace(self, **moved)

    def of_units(self, chosen: Array) -> "DatedLog":
        """Return the log of the marked units."""
        number, events, watches = (
            chosen.cumsum() - 1,
            chosen[self.unit],
            chosen[self.watched],
        )
        return replace(
            self,
            labels=self.labels[chosen],
            unit=number[self.unit[events]],
            time=self.time[events],
            watched=number[self.watched[watches]],
            begin=self.begin[watches],
            stop=self.stop[watches],
            present=self.present[chosen],
            columns=self.columns[chosen].reset_index(drop=True),
        )

    def known_at(self, moment: float) -> tuple["DatedLog", Array]:
        """Return the log as it stood at an earlier moment, and marks for the units in it."""
        events, watches = self.time < moment, self.begin < moment
        last = self.stop[np.searchsorted(self.watched, np.arange(len(self)), "right") - 1]
        then = replace(
            self,
            unit=self.unit[events],
            time=self.time[events],
            watched=self.watched[watches],
            begin=self.begin[watches],
            stop=np.minimum(self.stop[watches], moment),
            end=moment,
            present=self.present | (last > moment),
        )
        known = (self.starts < moment) & (self.is_complete | (then.events > 0))
        return then.of_units(known), known

    @cached_property
    def first_seen(self) -> Array:
        """When each unit is first known to have been there."""
        return (
            self.starts
            if self.is_complete
            else self.time[self.events.cumsum() - self.events]
        )

    def since_seen(self) -> "DatedLog":
        """Return the log from those moments on, which no choice by events has biased."""
        if self.is_complete:
            return self
        later, seen = np.diff(self.unit, prepend=-1) == 0, self.first_seen[self.watched]
        begin, stop = np.maximum(self.begin, seen), np.maximum(self.stop, seen)
        return replace(
            self,
            unit=self.unit[later],
            time=self.time[later],
            begin=begin,
            stop=stop,
            is_complete=True,
        )
