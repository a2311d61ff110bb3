"""The validated event history from which every model, test and estimator starts."""

import itertools
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._calendar import Calendar
from gpmodels.events._columns import (
    Rows,
    column,
    plain,
)
from gpmodels.events._path import (
    BEGINS,
    DATE,
    ENTRY,
    KIND,
    TRACK,
    Episodes,
    Path,
    Timetable,
)

# What the offset is called among the covariates. Its coefficient is 1, and no parameter.
OFFSET = "<offset>"

# The target of covariates that multiply the hazard.
HAZARD = "hazard"
# And of those that multiply the hazard of an exit.
EXIT = "exit"
_MARKS = {"track": TRACK, "begins": BEGINS, "date": DATE, "kind": KIND, "entry": ENTRY}
_BY_ROW = (
    "gaps", "event", "k", "unit", "exog", "age", "unseen", "partial", "planned", "counts",
    "row", "zeroed", "offset", "weights", "exit", "mark", *_MARKS,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class History:
    """Gaps with their event numbers, sorted by unit, in arrays of its own.

    Attributes
    ----------
    unit
        The number of each row's unit, which indexes `labels` and `sizes`.
    sizes
        The rows that each unit had, counting those that were dropped.
    positions
        Where each row stood in the caller's data, or None if none has moved.
    notes
        What was done to the data, for the summary.
    unit_name
        The name of the column that held the units, if it had one.
    intercepts
        Where the caller's covariates had columns that the model's own intercept replaces.
    targets
        For each covariate that moves a parameter in place of the gap, that parameter.
    age, unseen
        The unit's age at the start of each row, and the time before it that was not watched.
    partial, planned
        Mark the rows that began unseen, and those that ended in a service.
    counts
        The events in each row, if the rows are periods.
    row
        The number of each row in its unit, where that is not k.
    renewed
        Whether each service starts its unit anew.
    merged
        Marks the caller's rows that are left, if others have been merged into them.
    zeros, zeroed
        The caller's rule for gaps of length 0, and marks for those that it has replaced.
    offset, weights
        What is added to each row's y, and how many units its unit stands for.
    is_split, given
        Whether these are start-stop rows; and in a history that was made of such, those.
    entry
        The time that each row's gap had lasted when it was first seen.
    episodes, track, begins
        The covariates that move within gaps; and each row's unit and first age among them.
    calendar, date
        The clock of the dates, and the moment at which each row began.
    exit
        Marks the last row of each unit that then left for good.
    mark
        A size of the event that ends each row, and 0 where there is none.
    timetable, kind
        The covariates that the calendar gives, and each row's kind among them.
    """

    gaps: Array
    event: Array
    k: Array
    unit: Array
    labels: Array | None
    sizes: Array
    exog: Array
    names: tuple[str, ...]
    positions: Array | None
    index: "pd.Index[Any] | None"
    gap_name: str
    notes: tuple[str, ...]
    unit_name: Any = None
    intercepts: tuple[int, ...] = ()
    targets: dict[str, str] = field(default_factory=dict)
    age: Array | None = None
    unseen: Array | None = None
    partial: Array | None = None
    planned: Array | None = None
    counts: Array | None = None
    row: Array | None = None
    resolution: float | None = None
    rounding: str = "nearest"
    renewed: bool = False
    merged: Array | None = None
    zeros: float | str | None = "auto"
    zeroed: Array | None = None
    offset: Array | None = None
    weights: Array | None = None
    is_split: bool = False
    given: "History | None" = None
    entry: Array | None = None
    episodes: Episodes | None = None
    track: Array | None = None
    begins: Array | None = None
    calendar: Calendar | None = None
    date: Array | None = None
    timetable: Timetable | None = None
    kind: Array | None = None
    exit: Array | None = None
    mark: Array | None = None

    def __len__(self) -> int:
        return len(self.gaps)

    @cached_property
    def dropped(self) -> int:
        """The number of rows left out for a missing value."""
        return int(self.sizes.sum()) - len(self)

    @property
    def number(self) -> Array:
        """The number of each row in its unit, counting those that were dropped."""
        return self.k if self.row is None else self.row

    @property
    def events(self) -> Array:
        """The events in each row."""
        return self.event if self.counts is None else self.counts

    def marked(self, name: str) -> Array:
        """Return `partial`, `planned` or `exit`, which is all false if it was not given."""
        if (x := getattr(self, name)) is None:
            return np.zeros(len(self), dtype=bool)
        return x

    @property
    def recorded(self) -> Array:
        """The gaps, with 0 again in place of its stand-in."""
        return self.gaps if self.zeroed is None else np.where(self.zeroed, 0.0, self.gaps)

    @cached_property
    def begun_unseen(self) -> Array:
        """Marks the rows that are `partial`; without that, those that the ages show so."""
        if self.partial is None and self.unseen is not None:
            return self.unseen > 0
        return self.marked("partial")

    @cached_property
    def is_plain(self) -> bool:
        """Whether each unit was watched from birth without a break, and timed exactly."""
        given = (
            self.age,
            self.partial,
            self.planned,
            self.counts,
            self.resolution,
            self.mark,
        )
        return all(
            x is None for x in (*given, self.entry, self.episodes, self.date, self.exit)
        )

    @property
    def as_given(self) -> "History":
        """The caller's own rows."""
        return self.given or self

    @cached_property
    def path(self) -> Path | None:
        """The covariates that move within gaps, if any do."""
        path = Path(self.episodes, self.timetable)
        return None if self.covariates.keys().isdisjoint(path.names) else path

    @property
    def marks(self) -> dict[str, Array]:
        """Where each row lies on that path."""
        return {m: x for n, m in _MARKS.items() if (x := getattr(self, n)) is not None}

    @property
    def lasted(self) -> Array:
        """The `entry` of each row, which is 0 throughout if there is none."""
        return np.zeros(len(self)) if self.entry is None else self.entry

    def named(self, row: int) -> str:
        """Name a row and its unit, as the caller would find them."""
        place = row if self.positions is None else self.positions[row]
        name = Rows("gaps", len(self), self.index).name(place)
        if self.labels is None:
            return name
        return f"{name} of unit {plain(self.labels[self.unit[row]])!r}"

    @cached_property
    def shares_ends(self) -> bool:
        """Whether dates are so coarse that they alone correlate neighbouring gaps.

        The error of a date has the variance step^2 / 12, and enters two gaps with opposite
        signs. That matters once it moves a test of correlation by a quarter of its error.
        """
        if not self.resolution or self.rounding != "dates" or not self.event.any():
            return False
        gaps = self.gaps[self.event]
        return bool(self.resolution**2 / 12 * np.sqrt(len(gaps)) > gaps.var() / 4)

    def rows_at(self, rows: Any, **changes: Any) -> "History":
        """Return some rows, as a history that is not tied to the caller's."""
        own: dict[str, Any] = {
            n: x[rows] for n in _BY_ROW if (x := getattr(self, n)) is not None
        }
        own |= {"positions": None, "index": None, "merged": None, "given": None}
        return replace(self, **own | changes)

    @cached_property
    def depth(self) -> Array:
        """How many rows of its own unit lead up to each row without a hole."""
        if not (self.dropped or self.renewed):
            return self.number - 1
        follows = (np.diff(self.number) == 1) & (np.diff(self.unit) == 0)
        if self.renewed:
            follows &= ~self.marked("planned")[:-1]
        row = np.arange(len(self), dtype=float)
        return row - np.maximum.accumulate(np.where(np.r_[False, follows], 0, row))

    @cached_property
    def last_rows(self) -> Array:
        """The last row of each unit that has any."""
        return np.flatnonzero(np.diff(self.unit, append=-1))

    @cached_property
    def informative(self) -> Array:
        """Marks all rows but the censored ones of length 0."""
        return self.event | (self.gaps > 0)

    @cached_property
    def times(self) -> Array:
        """The time from the start of its unit to the end of each row."""
        if self.age is None:
            return unit_cumsum(self.gaps, self.unit)
        return self.age + self.gaps

    @property
    def first_ages(self) -> Array:
        """The time from the start of its unit to the start of each row."""
        if self.age is not None:
            return self.age
        return np.where(np.diff(self.unit, prepend=-1) != 0, 0.0, np.roll(self.times, 1))

    @property
    def last_dates(self) -> Array:
        """The moment at which each unit's record ends."""
        assert self.date is not None
        return (self.date + self.recorded)[self.last_rows]

    @cached_property
    def caller_order(self) -> Array | slice:
        """The permutation that puts the rows back as the caller had them."""
        return slice(None) if self.positions is None else np.argsort(self.positions)

    @cached_property
    def caller_index(self) -> "pd.Index[Any]":
        """The caller's labels of the rows, in the caller's order."""
        whole = self.index
        whole = pd.RangeIndex(len(self) + self.dropped) if whole is None else whole
        if self.positions is None or not self.dropped:
            return whole
        return whole[np.sort(self.positions)]

    @property
    def covariates(self) -> dict[str, Array]:
        """The covariates by name, and any offset as `OFFSET`."""
        named = dict(zip(self.names, self.exog.T, strict=True))
        return named if self.offset is None else named | {OFFSET: self.offset}

    @property
    def own_columns(self) -> dict[str, Array]:
        """The covariates that have one value in each row, and the rows' kinds."""
        moving = Path(self.episodes, self.timetable).names
        columns = {n: x for n, x in self.covariates.items() if n not in moving}
        if self.kind is None or (self.episodes and KIND in self.episodes.values):
            return columns
        return columns | {KIND: self.kind}

    @property
    def moves(self) -> Array:
        """Marks the rows that differ from the next in one of `own_columns`."""
        found = np.zeros(len(self), dtype=bool)
        for x in self.own_columns.values():
            found |= x != np.roll(x, -1)
        return found

    @property
    def row_weights(self) -> Array:
        """How many rows each row stands for."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def total(self, values: Any = 1) -> Any:
        """Return a weighted sum over the rows, as an int if it is whole."""
        if self.weights is None and np.asarray(values).dtype == bool:
            return int(np.count_nonzero(values))
        found = float(np.sum(self.row_weights * values))
        return int(found) if found.is_integer() else found

    def mean_covariates(self, rows: Any = slice(None)) -> dict[str, float]:
        """Return the weighted means of `covariates`, over all rows or some."""
        weights = self.row_weights[rows]
        return {
            n: float(np.average(x[rows], weights=weights))
            for n, x in self.covariates.items()
        }

    def count_units(self, used: Array) -> Any:
        """Return the weighted number of the units that have any of the marked rows."""
        firsts, unit = used.copy(), self.unit[used]
        firsts[used.nonzero()[0][1:]] = unit[1:] != unit[:-1]
        return self.total(firsts)

    @property
    def unit_labels(self) -> Array:
        """The names of the units; a lone series is unit 1."""
        return np.array([1]) if self.labels is None else self.labels

    def series(self, values: Array, name: str | None = None) -> "pd.Series[Any]":
        """Return per-row values in the caller's order, on the caller's index."""
        return pd.Series(
            values[self.caller_order], self.caller_index, name=name, copy=True
        )

    def part(self, values: Array, rows: Array) -> "pd.Series[Any]":
        """Return values of the marked rows alone, as `series` does for all."""
        spread = np.zeros(len(self))
        spread[rows] = values
        return self.series(spread)[rows[self.caller_order]]

    def by_unit(self) -> list["History"]:
        """Return each unit as a series of its own."""
        edges = np.searchsorted(self.unit, np.arange(len(self.sizes) + 1))
        return [
            self.rows_at(
                slice(*ends),
                labels=None,
                unit=np.zeros(ends[1] - ends[0], np.intp),
                sizes=self.sizes[i : i + 1],
            )
            for i, ends in enumerate(itertools.pairwise(edges))
        ]

    def from_caller(self, name: str, data: Data) -> Array:
        """Return another of the caller's columns, in the order of these rows."""
        if self.merged is not None and len(data) == len(self.merged):
            if isinstance(data, pd.Series):
                data = data[self.merged]
            else:
                data = column(name, data)[self.merged]
        if self.dropped and len(data) == len(self):
            kept = Rows("the fitted data", len(self), self.caller_index)
            return kept.column(name, data)[np.argsort(self.caller_order)]  # type: ignore[arg-type]
        values = Rows("gaps", len(self) + self.dropped, self.index).column(name, data)
        return values if self.positions is None else values[self.positions]

    def stored(self) -> dict[str, Any]:
        """Return the values that are saved."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        for name in ("episodes", "timetable"):
            values[name] = values[name] and asdict(values[name])
        return values | {n: x.stored() for n in ("given", "calendar") if (x := values[n])}

    @classmethod
    def restored(cls, values: dict[str, Any]) -> "History":
        """Invert `stored`."""
        parts: dict[str, Any] = {
            "given": cls.restored,
            "calendar": Calendar.restored,
            "episodes": lambda x: Episodes(**x),
            "timetable": lambda x: Timetable(**x),
        }
        return cls(**values | {n: f(x) for n, f in parts.items() if (x := values.get(n))})


def unit_cumsum(values: Array, unit: Array) -> Array:
    """Sum within units, which are sorted, without subtracting running totals."""
    if unit[0] == unit[-1]:
        return np.cumsum(values)
    firsts = np.flatnonzero(np.r_[True, unit[1:] != unit[:-1]])
    sizes = np.diff(firsts, append=len(unit))
    if (longest := sizes.max()) == sizes.min():
        return np.cumsum(values.reshape(-1, longest), axis=1).ravel()
    return pd.Series(values).groupby(unit, sort=False).cumsum().to_numpy(copy=True)


def sort_by_unit(unit: Array) -> tuple[Array | None, Array, Array]:
    """Return the stable order by unit (None if sorted), event numbers and sizes."""
    is_sorted = (unit[1:] >= unit[:-1]).all()
    order = None if is_sorted else np.argsort(unit, kind="stable")
    sizes = np.bincount(unit)
    k = np.arange(1.0, len(unit) + 1)
    if len(sizes) > 1:
        k -= np.repeat(np.cumsum(sizes) - sizes, sizes)
    return order, k, sizes
