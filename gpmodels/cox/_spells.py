"""A Cox model's rows, cut wherever the calendar changes, as its likelihood takes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.cox._at_risk import TIES, AtRisk, Denominators
from gpmodels.events._history import History
from gpmodels.events._path import Path
from gpmodels.events._round_off import SAME_TIME

_MOST_VALUES = 400_000_000
_MOST_PRODUCTS = 500_000_000_000


class TiedEvents(NamedTuple):
    """The events whose risk the rule for ties shares out.

    Attributes
    ----------
    slots
        The slots with ties.
    rows, place
        The spells of their events, and each one's place in `slots`.
    terms, term_place
        The denominators that lack a share of those events, and each one's place likewise.
    """

    slots: Array
    rows: Array
    place: Array
    terms: Array
    term_place: Array


@dataclass(frozen=True, eq=False)
class Spells:
    """Stretches of time at risk in which nothing changes.

    Attributes
    ----------
    x, centre
        The covariates, one in each row, less their mean in each stratum; and those means.
        The last row of both is the offset, if there is one.
    row
        The history's row of each spell, if some row has several.
    copies
        The weight of each unit, if they have any.
    """

    sets: AtRisk
    x: Array
    centre: Array
    size: int
    unit: Array
    row: Array | None
    copies: Array | None
    ties: str

    @classmethod
    def of(cls, history: History, start: Array, stratum: Array, ties: str) -> "Spells":
        """Place rows on a clock. One whose `start` is NaN is never at risk."""
        columns, event = history.covariates, history.event & ~np.isnan(start)
        stop, unit, row = start + history.gaps, history.unit, None
        slack = slack_of(history, start)
        _require_time(len(history), len(columns))
        if (table := history.timetable) is not None:
            pieces = Path(None, table).pieces(history.marks, history.gaps)
            _require_room(len(row := pieces.row), len(columns))
            columns = {name: pieces.column(name, x) for name, x in columns.items()}
            start, stop = start[row] + pieces.begin, start[row] + pieces.end
            event, unit, stratum = event[row] & pieces.is_last, unit[row], stratum[row]
        sets = AtRisk(start, stop, event, stratum, slack)
        x, centre = _centred(columns, stratum)
        copies = None
        if history.weights is not None:
            copies = np.ones(len(history.sizes))
            copies[history.unit] = history.weights
        return cls(sets, x, centre, len(history.names), unit, row, copies, ties)

    @property
    def covariates(self) -> Array:
        """The rows of `x` that have a coefficient."""
        return self.x[: self.size]

    def with_offset(self, coefficients: Array) -> Array:
        """Return the coefficient of each row of `x`."""
        return np.r_[coefficients, np.ones(len(self.x) - self.size)]

    @cached_property
    def weights(self) -> Num:
        """How many spells each stands for."""
        return 1.0 if self.copies is None else self.copies[self.unit]

    @cached_property
    def event_weights(self) -> Array:
        """The weight of each event."""
        if self.copies is None:
            return np.broadcast_to(1.0, self.sets.events.shape)
        return self.copies[self.unit[self.sets.events]]

    @cached_property
    def counts(self) -> Array:
        """The weighted number of events in each slot."""
        return self.sets.over_events(self.event_weights)

    @cached_property
    def denominators(self) -> Denominators:
        """The terms of the model's rule for ties."""
        return TIES[self.ties](self.sets, self.event_weights, self.counts)

    @cached_property
    def tied(self) -> TiedEvents:
        """The events whose risk those terms share out."""
        sets, denominators = self.sets, self.denominators
        has_ties = denominators.by_slot(denominators.share) > 0
        slots, place = np.flatnonzero(has_ties), has_ties.cumsum() - 1
        events, terms = has_ties[sets.slot], np.flatnonzero(denominators.share)
        return TiedEvents(
            slots,
            rows=sets.events[events],
            place=place[sets.slot[events]],
            terms=terms,
            term_place=denominators.from_slots(place)[terms],
        )

    @cached_property
    def units(self) -> int:
        """The number of units, up to the last that has a spell."""
        return int(self.unit[-1]) + 1

    def by_unit(self, values: Array) -> Array:
        """Sum values of the spells by unit."""
        return np.bincount(self.unit, values)

    def by_row(self, values: Array) -> Array:
        """Sum values of the spells by the history's row."""
        return values if self.row is None else np.bincount(self.row, values)

    def resampled(self, rng: np.random.Generator) -> "Spells":
        """Return the spells with an exponential weight on each copy of a unit."""
        copies = np.ones(self.units) if self.copies is None else self.copies[: self.units]
        return replace(self, copies=rng.gamma(copies) + 1e-12)


def _centred(columns: Mapping[str, Array], stratum: Array) -> tuple[Array, Array]:
    """Return the columns less their mean in each stratum, and those means."""
    counts = np.maximum(np.bincount(stratum), 1)
    x = np.empty((len(columns), len(stratum)))
    centre = np.empty((len(columns), len(counts)))
    for j, column in enumerate(columns.values()):
        if len(counts) > 1:
            centre[j] = np.bincount(stratum, column) / counts
            np.subtract(column, centre[j, stratum], out=x[j])
        else:
            centre[j] = column.mean()
            np.subtract(column, centre[j], out=x[j])
    return x, centre


def slack_of(history: History, start: Array) -> Num:
    """Return how far round-off may have moved each row on its clock."""
    if history.timetable is not None:
        return history.timetable.tolerance
    # A time since an event is the difference of two ages, and has their round-off.
    return 0.0 if history.age is None else SAME_TIME * (history.age - start)


def _require_time(spells: int, columns: int) -> None:
    if spells * columns**2 > _MOST_PRODUCTS:
        raise ValueError(
            f"{columns:,} covariates in {spells:,} spells need {spells * columns**2:.0e} "
            f"products at each step, past the limit of {_MOST_PRODUCTS:.0e}; give a category "
            "with many levels as strata=, or use fewer terms."
        )


def _require_room(spells: int, columns: int) -> None:
    _require_time(spells, columns)
    if spells * columns > _MOST_VALUES:
        raise ValueError(
            f"the calendar cuts the rows into {spells:,} spells of {columns} covariates, past "
            f"the limit of {_MOST_VALUES:,} values; use a coarser calendar, or fewer terms."
        )
