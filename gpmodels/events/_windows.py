"""What was known of a history at an earlier moment, and which gaps came next."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import positive, whole
from gpmodels._typing import Array
from gpmodels.events._calendar import Calendar
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._path import keyed
from gpmodels.events._round_off import SAME_TIME


@dataclass(frozen=True, eq=False)
class Clock:
    """When each row of one series begins and ends, counted in rows."""

    history: History
    by_age = False
    counted = "in gaps, and there are"

    @cached_property
    def begins(self) -> Array:
        """The moment at which each row began."""
        return np.arange(float(len(self.history)))

    @cached_property
    def ends(self) -> Array:
        """The moment at which it ended."""
        return self.begins + 1

    def checked(self, name: str, value: float) -> float:
        """Return a caller's moment or stretch."""
        return float(whole(name, value, 1))

    def moment(self, start: Any) -> float:
        """Return a caller's `start`."""
        return self.checked("start", start)

    def said(self, moment: float) -> str:
        """Invert `moment`, for a message."""
        return f"{moment:g}"

    def named(self, moment: float) -> str:
        """Say which data were known at a moment."""
        return f"the first {moment:g} gaps"

    def before(self, moment: float) -> Array:
        """Mark the rows that began before a moment."""
        return self.begins < moment * (1 - SAME_TIME)

    def running(self, moment: float) -> Array:
        """Mark those of them that ended after it."""
        return self.before(moment) & (self.ends > moment * (1 + SAME_TIME))

    @cached_property
    def gap_of(self) -> Array:
        """For each of the caller's own rows, the row of the history that it is part of."""
        history, given = self.history, self.history.given
        if given is None:
            return np.arange(len(history))
        middles = keyed(given.unit, given.times - given.gaps / 2)
        return np.searchsorted(keyed(history.unit, history.times), middles)

    def _left(self, moment: float) -> Array:
        """Return the time from the start of each of the caller's rows to a moment; or inf."""
        left = np.where(self.running(moment), moment - self.begins, np.inf)[self.gap_of]
        if (given := self.history.given) is None or given.age is None:
            return left
        return left - (given.age - given.age[np.searchsorted(self.gap_of, self.gap_of)])

    def seen(self, moment: float) -> Array:
        """Mark the caller's rows that began before a moment."""
        return self.before(moment)[self.gap_of] & (
            self._left(moment) > SAME_TIME * moment
        )

    def rows(self, chosen: Array) -> History:
        """Return the caller's first rows of some units, with the gaps as they were recorded."""
        history = self.history.as_given
        sizes = np.zeros(len(history.sizes), dtype=int)
        np.maximum.at(sizes, history.unit[chosen], history.number[chosen].astype(int))
        return history.rows_at(
            chosen, sizes=sizes, gaps=history.recorded[chosen], zeroed=None
        )

    def known_at(self, moment: float) -> History:
        """Return the caller's rows as they stood then, with the running ones censored."""
        rows = self.seen(moment)
        known, left = self.rows(rows), self._left(moment)[rows]
        cut = left < known.gaps
        return replace(
            known,
            gaps=np.where(cut, left, known.gaps),
            event=known.event & ~cut,
            planned=None if known.planned is None else known.planned & ~cut,
            exit=None if known.exit is None else known.exit & ~cut,
        )

    def schedule(self, start: float, step: float | None) -> list[tuple[float, Array]]:
        """Return the moment of each fit, and the rows that are forecast from it."""
        later = np.flatnonzero(
            (self.running(start) | ~self.before(start)) & self.history.informative
        )
        later = later[np.argsort(self.begins[later], kind="stable")]
        moments, firsts = [start], [0]
        for i, begin in enumerate(self.begins[later].tolist()):
            last = moments[-1]
            if begin > last * (1 + SAME_TIME) and begin >= (last + (step or 0)) * (
                1 - SAME_TIME
            ):
                moments.append(begin)
                firsts.append(i)
        pairs = zip(moments, np.split(later, firsts[1:]), strict=True)
        return [(moment, np.sort(rows)) for moment, rows in pairs if len(rows)]

    @cached_property
    def reach(self) -> Array:
        """The longest that each row could have been seen to last."""
        return np.where(self.history.event, np.inf, self.history.gaps)


class FleetClock(Clock):
    """The same for several units, in their age."""

    by_age = True
    counted = "an age, and the records end at"

    @cached_property
    def begins(self) -> Array:
        history = self.history
        if history.age is not None:
            return history.age + history.lasted
        if history.dropped:
            raise ValueError(
                "a fleet is cut by age, which is unknown after a missing gap; fill it in, or "
                "give age=."
            )
        return self._watched_before + history.lasted

    @property
    def _watched_before(self) -> Array:
        # A stand-in for 0 may depend on later gaps, so it must not move the clock.
        history = self.history
        first = np.diff(history.unit, prepend=-1) != 0
        return np.where(
            first, 0.0, np.roll(unit_cumsum(history.recorded, history.unit), 1)
        )

    @cached_property
    def ends(self) -> Array:
        return self.begins + (self.history.recorded - self.history.lasted)

    def checked(self, name: str, value: float) -> float:
        return positive(name, value)

    def named(self, moment: float) -> str:
        return f"the records up to age {moment:g}"

    @cached_property
    def stops(self) -> Array:
        """For each row, the next of its unit that is censored; -1 if there is none."""
        history, count = self.history, len(self.history)
        marked = np.where(history.event, count - 1, np.arange(count))
        found = np.minimum.accumulate(marked[::-1])[::-1]
        return np.where(
            ~history.event[found] & (history.unit[found] == history.unit), found, -1
        )

    @cached_property
    def reach(self) -> Array:
        left = np.where(self.stops < 0, np.inf, self.ends[self.stops] - self.begins)
        return np.maximum(left + self.history.lasted, self.history.gaps)

    def counts_after(self, moment: float) -> tuple[Array, Array, Array]:
        """Return units, how long each was watched without a break from then, and its events.

        A unit whose record ends at an event is left out, since its count has set its time.
        """
        history = self.history
        over = self.before(moment) & ~self.running(moment)
        follows = np.r_[False, over[:-1] & (np.diff(history.unit) == 0)] & ~self.before(
            moment
        )
        at_once = (
            follows & (self.begins <= moment * (1 + SAME_TIME)) & ~history.begun_unseen
        )
        first = np.flatnonzero((self.running(moment) | at_once) & (self.stops >= 0))
        last, holes = self.stops[first], np.cumsum(history.begun_unseen)
        whole = (holes[last] == holes[first]) & (
            self.ends[last] > moment * (1 + SAME_TIME)
        )
        whole &= history.number[last] - history.number[first] == last - first
        first, last = first[whole], last[whole]
        return history.unit[first], self.ends[last] - moment, last - first


class DateClock(FleetClock):
    """The same in the calendar, from the day before the first date."""

    counted = "a date, and the records end on"

    @property
    def _calendar(self) -> Calendar:
        assert self.history.calendar is not None
        return self.history.calendar

    @cached_property
    def _origin(self) -> float:
        assert self.history.date is not None
        return float(np.min(self.history.date + self.history.lasted)) - self._calendar.day

    @cached_property
    def begins(self) -> Array:
        # Coarse dates may put a row's start before the last one's end, and then it waits.
        history, watched = self.history, self._watched_before
        born = pd.Series(history.date - watched).groupby(history.unit).cummax()
        return born.to_numpy() + watched + history.lasted - self._origin

    def checked(self, name: str, value: Any) -> float:
        if isinstance(value, str | datetime.timedelta | np.timedelta64 | pd.DateOffset):
            try:
                value = pd.Timedelta(value).total_seconds() / self._calendar.seconds
            except ValueError:
                raise ValueError(
                    f"{name}={value!r} is not a fixed length of time; give one such as '30D'."
                ) from None
        return positive(name, value)

    def moment(self, start: Any) -> float:
        return float(self._calendar.moments("start", start)[0]) - self._origin

    def said(self, moment: float) -> str:
        return self._calendar.said(moment + self._origin)

    def named(self, moment: float) -> str:
        return f"the records up to {self.said(moment)}"

    # Dates lose more digits than ages do.
    def before(self, moment: float) -> Array:
        return self.begins < moment - self._calendar.tolerance

    def running(self, moment: float) -> Array:
        return self.before(moment) & (self.ends > moment + self._calendar.tolerance)


def clock_for(history: History, start: Any) -> type[Clock]:
    """Return the kind of clock by which a history is cut at a caller's `start`."""
    if not isinstance(start, str | datetime.date | np.datetime64 | pd.Period):
        return FleetClock if len(history.sizes) > 1 else Clock
    if history.calendar is None:
        raise TypeError(
            f"start={start!r} is a date, and the rows have none; give each model calendar=, "
            "or give start as a number."
        )
    return DateClock
