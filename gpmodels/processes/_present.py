"""Where each observed unit stands now."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History
from gpmodels.parts._jet import take, take_each
from gpmodels.processes._family import Family, State
from gpmodels.processes._sample import Sample


class Present:
    """The end of each unit's history: its state, and the time survived since."""

    def __init__(self, family: Family, history: History) -> None:
        self.family, self.history, self.last = family, history, history.last_rows
        self.units = history.unit[self.last]
        # A unit whose last rows were dropped goes on after them, from an unknown gap.
        self.lost = history.sizes[self.units] - history.k[self.last]
        self.running = ~history.event[self.last]
        self.survived = np.where(self.running, history.gaps[self.last], 0.0)
        self.k = history.sizes[self.units] + 1.0 - self.running

    @cached_property
    def last_event_time(self) -> Array:
        """The time of each unit's last event; NaN if one of its gaps is missing."""
        history = self.history
        whole = history.depth[self.last] == history.sizes[self.units] - 1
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

    def state(self, w: Working, shift: Num) -> State:
        """Return the state before each unit's next gap, given each row's w and shift."""
        family, sample = self.family, self.sample
        if not family.order:
            return State(self.k, self.k - 1)
        y = sample.y - shift if np.any(shift) else sample.y
        before = family.states(w, sample, y, resumable=True).take(self.last)
        after = family.advance(take_each(w, self.last), before, take(y, self.last))
        held = (
            np.where(self.running, *pair)
            for pair in zip(before.held, after.held, strict=True)
        )
        depth = np.where(self.lost > 0, 0.0, after.depth - self.running)
        return State(self.k, depth, tuple(held))
