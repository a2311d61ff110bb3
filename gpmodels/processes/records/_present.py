"""Where each observed unit stands now."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History
from gpmodels.parts._jet import take, take_each
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import MARK, State


class Present:
    """The end of each unit's history: its state, and the time survived since."""

    def __init__(self, family: LogFamily, history: History) -> None:
        self.family, self.history, self.last = family, history, history.last_rows
        self.units = history.unit[self.last]
        # A unit whose last rows were dropped goes on after them, from an unknown gap.
        self.lost = history.sizes[self.units] - history.number[self.last]
        self.serviced = history.marked("planned")[self.last]
        self.running = ~history.event[self.last] & ~self.serviced
        # The gaps that are running, and of which the start was not seen.
        self.entered = self.running & history.marked("partial")[self.last]
        self.survived = np.where(self.running, history.gaps[self.last], 0.0)
        self.k = history.k[self.last] + history.events[self.last] + self.lost
        self.k[self.serviced & history.renewed] = 1

    @cached_property
    def last_event_time(self) -> Array:
        """The time at which each unit's next gap began; NaN if one of its gaps is missing."""
        history = self.history
        whole = np.diff(self.last, prepend=-1) == history.sizes[self.units]
        whole |= (history.age is not None) & (self.lost == 0)
        return np.where(whole, history.times[self.last] - self.survived, np.nan)

    @cached_property
    def sample(self) -> Sample:
        """The history as the family reads it."""
        return Sample.of(self.history, self.family.axis)

    @cached_property
    def ended(self) -> Sample:
        """The same without the gaps that are still running."""
        censored = self.sample.censored.copy()
        censored[self.last] = False
        return replace(self.sample, censored=censored)

    @cached_property
    def recent(self) -> Array:
        """The rows on which the next gaps depend."""
        rows, order = np.arange(len(self.history)), self.family.order
        if not 0 < order < np.inf:
            return rows
        return rows[self.last[np.searchsorted(self.last, rows)] - rows <= order]

    @cached_property
    def _recent_sample(self) -> Sample:
        is_all = len(self.recent) == len(self.history)
        return self.sample if is_all else self.sample.rows(self.recent)

    def state(self, w: Working, shift: Num) -> State:
        """Return the state before each unit's next gap, given the `recent` w and shifts."""
        family, sample = self.family, self._recent_sample
        if not (family.order or family.first_state().held):
            return State(self.k, self.k - 1)
        y = sample.y - shift if np.any(shift) else sample.y
        y = y + sample.lag(w) if sample.path else y
        last = np.searchsorted(self.recent, self.last)
        before = family.states(w, sample, y, resumable=True).take(last)
        w, y = take_each(w, last), take(family.remembered(sample, y), last)
        if MARK in sample.marks:
            w[MARK] = sample.marks[MARK][last]
        state = before.where(self.running, family.advance(w, before, y))
        if self.serviced.any():
            if self.history.renewed:
                served = family.first_state()
            else:
                served = family.interrupt(w, before, y, True)
            state = served.where(self.serviced, state)
        return State(self.k, np.where(self.lost > 0, 0.0, state.depth), state.held)
