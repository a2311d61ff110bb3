"""What was known of a history at an earlier moment, and which gaps came next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpmodels._checks import positive, whole
from gpmodels._typing import Array
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._round_off import SAME_TIME


@dataclass(frozen=True, eq=False)
class Clock:
    """When each row of one series begins and ends, counted in rows."""

    history: History
    by_age = False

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

    def named(self, moment: float) -> str:
        """Say which data were known at a moment."""
        return f"the first {moment:g} gaps"

    def before(self, moment: float) -> Array:
        """Mark the rows that began before a moment."""
        return self.begins < moment * (1 - SAME_TIME)

    def running(self, moment: float) -> Array:
        """Mark those of them that ended after it."""
        return self.before(moment) & (self.ends > moment * (1 + SAME_TIME))

    def rows(self, chosen: Array) -> History:
        """Return the first rows of some units, with the gaps as they were recorded."""
        history = self.history
        sizes = np.zeros(len(history.sizes), dtype=int)
        np.maximum.at(sizes, history.unit[chosen], history.number[chosen].astype(int))
        return history.rows_at(
            chosen, sizes=sizes, gaps=history.recorded[chosen], zeroed=None
        )

    def known_at(self, moment: float) -> History:
        """Return the history as it stood then, with the running gaps censored."""
        rows = self.before(moment)
        known, cut = self.rows(rows), self.running(moment)[rows]
        return replace(
            known,
            gaps=np.where(cut, moment - self.begins[rows], known.gaps),
            event=known.event & ~cut,
            planned=None if known.planned is None else known.planned & ~cut,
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

    @cached_property
    def begins(self) -> Array:
        history = self.history
        if history.age is not None:
            return history.age
        if history.dropped:
            raise ValueError(
                "a fleet is cut by age, which is unknown after a missing gap; fill it in, or "
                "give age=."
            )
        # A stand-in for 0 may depend on later gaps, so it must not move the clock.
        first = np.diff(history.unit, prepend=-1) != 0
        return np.where(
            first, 0.0, np.roll(unit_cumsum(history.recorded, history.unit), 1)
        )

    @cached_property
    def ends(self) -> Array:
        return self.begins + self.history.recorded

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
        return np.maximum(left, self.history.gaps)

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


def clock_of(history: History) -> Clock:
    """Return the clock by which a history is cut."""
    return (FleetClock if len(history.sizes) > 1 else Clock)(history)
