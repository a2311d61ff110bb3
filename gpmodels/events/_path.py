"""Covariates that move while a gap runs, as step functions of time.

They come from the caller's start-stop rows, from the calendar, or from both. Neither is
written out gap by gap: a few marks say where each gap lies, and its pieces are cut on demand.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num

# The marks of a gap: whose episodes it meets, and from what age; its first moment, and its
# kind in the timetable; and the time that it had lasted when it was first seen.
TRACK, BEGINS, DATE, KIND, ENTRY = "<track>", "<begins>", "<date>", "<kind>", "<entry>"
PathMarks = Mapping[str, Array]
MOST_PIECES = 50_000_000


def keyed(owner: Num, time: Num) -> Array:
    """Return pairs as complex numbers, which NumPy searches by owner and then by time."""
    keys = np.empty(np.broadcast(owner, time).shape, complex)
    keys.real, keys.imag = owner, time
    return keys


def ranges(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Return runs of so many numbers from each first one, after the run that each is in."""
    run = np.arange(len(counts)).repeat(counts)
    return run, np.arange(len(run)) + (firsts - counts.cumsum() + counts)[run]


class Pieces(NamedTuple):
    """The parts of gaps in which nothing changes, in order, with their ends in the gap.

    The pieces of a gap that have the same covariates, such as all its Januaries, share a
    `cell`, and the `values` are by cell.
    """

    row: Array
    end: Array
    cell: Array
    values: dict[str, Array]

    @classmethod
    def whole(cls, lengths: Array) -> "Pieces":
        """Return gaps that are each one piece."""
        return cls(rows := np.arange(len(lengths)), lengths, rows, {})

    @property
    def is_last(self) -> Array:
        """Marks the last piece of each gap."""
        return self.row != np.append(self.row[1:], -1)

    @property
    def begin(self) -> Array:
        """The time in its gap at which each begins."""
        found = np.zeros(len(self.row))
        np.copyto(found[1:], self.end[:-1], where=self.row[1:] == self.row[:-1])
        return found

    @property
    def owner(self) -> Array:
        """The row of each cell."""
        found = np.empty(self.cell.max() + 1, dtype=int)
        found[self.cell] = self.row
        return found

    def column(self, name: str, by_row: Array) -> Array:
        """Return a covariate in each piece; one that does not move is its row's."""
        return self.values[name][self.cell] if name in self.values else by_row[self.row]


@dataclass(frozen=True, eq=False)
class Steps(ABC):
    """Values that each hold up to an end, which belongs to them."""

    ends: Array
    values: dict[str, Array]
    tolerance: float

    @abstractmethod
    def start_of(self, marks: PathMarks) -> Array:
        """Return where gaps begin among the ends."""

    @abstractmethod
    def find(self, marks: PathMarks, time: Num) -> Array:
        """Return the step in which each gap is at a time since its start."""

    @abstractmethod
    def at(self, marks: PathMarks, step: Array) -> dict[str, Array]:
        """Return the values of these steps."""

    def between(self, marks: PathMarks, begin: Num, end: Num) -> tuple[Array, Array]:
        """Return the first step after each `begin`, and how many there are up to its `end`."""
        first = self.find(marks, begin + self.tolerance)
        return first, np.maximum(self.find(marks, end - self.tolerance) - first, 0) + 1

    def cells(self, parent: Array, step: Array) -> tuple[Array, Array]:
        """Return the cell of each piece of a parent, and one piece of each cell."""
        return (each := np.arange(len(step))), each


@dataclass(frozen=True, eq=False)
class Episodes(Steps):
    """The covariates of a caller's rows, by unit and age. Each unit's last ones hold on."""

    track: Array

    def _key(self, track: Array, age: Array) -> Array:
        """Return one number that rises with the unit, and within it with the age."""
        return track + np.minimum(age * self._per_age, 0.75)

    @cached_property
    def _per_age(self) -> float:
        return 0.5 / float(np.max(self.ends, where=self.ends < np.inf, initial=1e-300))

    @cached_property
    def _keys(self) -> Array:
        return self._key(self.track, self.ends)

    def start_of(self, marks: PathMarks) -> Array:
        return marks[BEGINS]

    def find(self, marks: PathMarks, time: Num) -> Array:
        age = marks[BEGINS] + time
        keys = self._key(marks[TRACK], age)
        # A search among the steps of these units alone stays in the cache.
        low, high = np.searchsorted(
            self._keys, [np.min(keys, initial=np.inf), np.max(keys, initial=-np.inf)]
        )
        step = low + np.searchsorted(self._keys[low:high], keys)
        while (
            short := self.ends[step] < age
        ).any():  # the keys may have rounded two ages to one
            step = step + short
        return step

    def at(self, marks: PathMarks, step: Array) -> dict[str, Array]:
        return {name: x[step] for name, x in self.values.items()}


@dataclass(frozen=True, eq=False)
class Timetable(Steps):
    """The covariates that the calendar gives, by kind of row and by `state`.

    The first state stands for all moments of which nothing is known, and for all after the
    table. It holds an average year.
    """

    state: Array
    year: float

    def start_of(self, marks: PathMarks) -> Array:
        return marks[DATE]

    def find(self, marks: PathMarks, time: Num) -> Array:
        return np.searchsorted(self.ends, marks[DATE] + time)

    def at(self, marks: PathMarks, step: Array) -> dict[str, Array]:
        cell = self.state[step]
        if KIND in marks:
            cell = (
                cell + marks[KIND].astype(int) * next(iter(self.values.values())).shape[1]
            )
        return {name: x.take(cell) for name, x in self.values.items()}

    def cells(self, parent: Array, step: Array) -> tuple[Array, Array]:
        states = next(iter(self.values.values())).shape[1]
        if (size := (parent[-1] + 1) * states) > 4 * len(step):  # few would be shared
            return super().cells(parent, step)
        slot, piece = parent * states + self.state[step], np.full(size, -1)
        piece[slot] = np.arange(len(step))
        return np.cumsum(piece >= 0)[slot] - 1, piece[piece >= 0]

    def averaged(self, effects: Mapping[str, float]) -> "Timetable":
        """Return the table whose first state has the mean rate of the last known year.

        Each covariate has this effect on the log rate. Weights in the root of the rate
        give the covariates of the mean rate, to the third order.
        """
        lengths = np.diff(self.ends[:-1], prepend=self.ends[0] - self.year / 365)
        lengths = lengths * (self.state[:-1] > 0)
        recent = np.clip(self.year - (lengths[::-1].cumsum()[::-1] - lengths), 0, lengths)
        known = {name: x[:, 1:] for name, x in self.values.items()}
        logs = sum(effects.get(name, 0.0) * x / 2 for name, x in known.items())
        time = np.bincount(self.state[:-1], recent, 1 + np.shape(logs)[1])[1:]
        weight = time * np.exp(
            np.minimum(logs - np.mean(logs, axis=1, keepdims=True), 50)
        )
        return replace(
            self,
            values={
                name: np.column_stack([np.average(x, 1, weight), x])
                for name, x in known.items()
            },
        )


@dataclass(frozen=True, eq=False)
class Path:
    """All that moves while gaps run."""

    episodes: Episodes | None
    timetable: Timetable | None

    @property
    def _steps(self) -> list[Steps]:
        return [x for x in (self.episodes, self.timetable) if x]

    @property
    def names(self) -> list[str]:
        """The covariates that move."""
        return [name for steps in self._steps for name in steps.values if name != KIND]

    def counts(self, marks: PathMarks, lengths: Num, reach: Num = 0.0) -> Array:
        """Return about how many `pieces` each gap has."""
        entry = marks.get(ENTRY, 0.0)
        changes: Num = 0
        if self.episodes:
            changes = self.episodes.between(marks, entry, lengths)[1] - 1
        if self.timetable:
            changes += (
                self.timetable.between(marks, entry, np.maximum(lengths, reach))[1] - 1
            )
        return np.asarray(changes + 1)

    def pieces(self, marks: PathMarks, lengths: Array, reach: Num = 0.0) -> Pieces:
        """Cut gaps wherever a covariate changes. Before its entry, a gap has its first values.

        After its length a gap keeps its own covariates, while the calendar runs on to `reach`.
        """
        pieces = Pieces.whole(lengths)
        if self.episodes:
            pieces = _cut(pieces, self.episodes, marks)
        if np.any(reach):
            longer = np.maximum(lengths, reach)[pieces.row]
            pieces = pieces._replace(end=np.where(pieces.is_last, longer, pieces.end))
        if self.timetable:
            pieces = _cut(pieces, self.timetable, marks)
        pieces.values.pop(KIND, None)
        return pieces

    def at(self, marks: PathMarks, time: Num, side: int) -> dict[str, Array]:
        """Return the covariates just after a time in each gap; with side -1, just before it."""
        found = dict(marks)
        for steps in self._steps:
            # A gap of no length has the values at its start.
            at = np.maximum(
                time + side * steps.tolerance, marks.get(ENTRY, 0.0) + steps.tolerance
            )
            found |= steps.at(found, steps.find(marks, at))
        return {name: found[name] for name in self.names}

    def most_changes(self, length: float) -> int:
        """Return how often the calendar changes within a finite time, at its busiest."""
        if self.timetable is None or length == np.inf:
            return 0
        ends = self.timetable.ends
        return int((ends.searchsorted(ends + length) - np.arange(len(ends))).max())

    def next_change(self, marks: PathMarks, time: Num) -> Array:
        """Return the time in each gap up to which the covariates stay as they are."""
        ends = (
            x.ends[x.find(marks, time + x.tolerance)] - x.start_of(marks)
            for x in self._steps
        )
        return functools.reduce(np.minimum, ends)


def _cut(pieces: Pieces, steps: Steps, marks: PathMarks) -> Pieces:
    """Cut pieces further, at the ends of some steps."""
    own = {name: x[pieces.row] for name, x in marks.items()}
    own |= {name: x[pieces.cell] for name, x in pieces.values.items()}
    begin = np.maximum(pieces.begin, own.get(ENTRY, 0.0))
    firsts, counts = steps.between(own, begin, pieces.end)
    if counts.sum() > MOST_PIECES:
        raise ValueError(
            f"the covariates would change {counts.sum():,} times within these gaps, past the "
            f"limit of {MOST_PIECES:,}; use a coarser calendar, or fewer units."
        )
    parent, step = ranges(firsts, counts)
    end = steps.ends[step] - steps.start_of(own)[parent]
    end[counts.cumsum() - 1] = pieces.end
    cell, piece = steps.cells(parent, step)
    values = {
        name: own[name][parent[piece]] for name in (*pieces.values, KIND) if name in own
    }
    return Pieces(pieces.row[parent], end, cell, values | steps.at(values, step[piece]))
