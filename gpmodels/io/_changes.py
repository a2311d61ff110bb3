"""Covariates that change within a gap, whose rows are then kept apart."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import unit_cumsum
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._events import Events
from gpmodels.io._names import describes_row
from gpmodels.io._numbers import is_missing
from gpmodels.io._roles import codes_of, shown
from gpmodels.io._rows import among, previous
from gpmodels.io._values import CENSORED, JOINED, SEEN


class Split(NamedTuple):
    """A `frame` of start-stop rows, and the table's row behind each.

    `moving` has the rows behind the columns that change within a gap. Only if some of
    these are `sure` to be covariates does the frame take the place of the joined one.
    If values `holds_on` from their rows, it `lacks_first` ones where time ran before any.
    """

    frame: pd.DataFrame
    source: Array
    moving: dict[str, Array]
    sure: list[str]
    holds_on: bool
    lacks_first: bool

    def note(self, records: dict[str, str]) -> str:
        """Say what was done, and what the caller can do."""
        names = self.sure or list(self.moving)
        changes = f"The values of {shown(names)} change within gaps"
        if not self.sure:
            return Doubt(
                f"{changes}, and each gap has those of its last row. If they are covariates, "
                f"give split={names!r:.200} to keep such rows apart; if not, split=False."
            )
        way = "from its time on" if self.holds_on else "up to its end"
        note = (
            f"{changes}, so such rows were kept apart; split=False joins them. The values of "
            f"a row that is no event hold {way}. Fit the frame as in {self.call(records)}."
        )
        if not self.lacks_first:
            return note
        return Doubt(
            f"{note} Where such a row is its unit's first, its values were taken to hold "
            "before it too; if they did not, add a row at the unit's start."
        )

    def call(self, records: dict[str, str]) -> str:
        """Write a model's call for the frame."""
        name = self.sure[0]
        formula = (
            f"stop ~ {name if re.fullmatch(r'[A-Za-z_]+', name) else f'Q({name!r})'}"
        )
        given = {"groups": "unit", "status": "event", **records}
        options = ", ".join(f"{option}={column!r}" for option, column in given.items())
        return f"gpm.RenewalProcess.from_formula({formula!r}, frame, {options})"


class Changes:
    """The other columns that change at *marks*: rows of no job, after which a unit goes on.

    `order` is by time. Rows have starts of their `own`, or are `moments`, or else gaps.
    """

    def __init__(
        self, events: Events, order: Array, own: bool = False, moments: bool = False
    ) -> None:
        self._events, self._columns, self._sure = events, list[str](), list[str]()
        self._order = order = order[np.argsort(events.codes[order], kind="stable")]
        self._inner = np.diff(events.codes[order], append=-1) == 0
        self._marks = self._inner & np.isin(events.status[order], [CENSORED, SEEN])
        self._holds_on, asked = False, events.given["split"]
        self.explain_censoring = asked is not None
        if not isinstance(asked, bool | None):
            names = asked if pd.api.types.is_list_like(asked) else [asked]
            self._sure = [events.roles.named("split", name) for name in names]
        if asked is False or not self._marks.any():
            return
        free = events.table.columns.drop_duplicates(keep=False)
        free = free.difference([*events.found.values(), *events.roles.date_parts], False)
        self._columns = [
            x for x in free if asked is True or x in self._sure or self._may_be(x)
        ]
        # A change lies between a row and the next. Marks may stand after it, or before.
        steps = {
            x: self._inner & (np.diff(self._codes(x), append=0) != 0)
            for x in self._columns
        }
        at, into = self._marks, np.roll(self._marks, -1) & self._inner
        if moments:
            both = at & np.roll(self._inner, 1)
            votes = (int(x[into].sum() - x[both].sum()) for x in steps.values())
            self._holds_on = sum(votes) >= 0 or any(map(self._has_blanks, self._sure))
        at = into if self._holds_on else at
        if asked is True:
            self._sure = self._columns
        elif asked is None:
            sure = (x for x in steps if own or self._is_steady(steps[x], at))
            self._sure = [x for x in sure if not self._has_blanks(x)]
            changed = np.any([~at, *(steps[x] for x in self._sure)], axis=0)
            self.explain_censoring = bool(
                self._sure and changed.all() and "unit" in events.found
            )

    def _codes(self, name: str) -> Array:
        return codes_of(self._events.table[name])[self._order]

    def _blanks(self, name: str) -> Array:
        return np.asarray(is_missing(self._events.table[name]))[self._order]

    def _has_blanks(self, name: str) -> bool:
        return bool(self._blanks(name).mean() > 0.1)

    def _may_be(self, name: str) -> bool:
        """Whether neither its name nor its cells show that a column is no covariate."""
        events, marks = self._events, self._marks
        choices = (events.given[x] for x in ("events", "planned"))
        chosen = [
            events.roles.named("", c) for x in choices if hasattr(x, "keys") for c in x
        ]
        kind = events.roles.kinds[name]
        if name in chosen or describes_row(name) or kind in ("date", "clock"):
            return False
        if self._blanks(name)[marks].all():
            return False
        codes = self._codes(name)
        jobs = ~np.isin(events.status[self._order], [CENSORED, SEEN])
        if marks.sum() < 5 or np.isin(codes[marks], codes[jobs]).any():
            return True
        # No value is shared: such text is a label of the row, and so is a running number.
        numbers = pd.to_numeric(events.table[name].head(60).astype(str), errors="coerce")
        return kind == "number" and not numbers.diff().abs().iloc[1:].eq(1).all()

    def _is_steady(self, steps: Array, at: Array) -> bool:
        """Whether a column changes ten times as often `at` these places as at the others."""
        others = self._inner & ~at
        expected = steps[at].sum() / max(at.sum(), 1) * others.sum()
        return bool(expected >= 2 and steps[others].sum() <= expected / 10)

    def _sources(self, name: str, pieces: pd.DataFrame) -> Array:
        """Return the row of the table whose value held during each piece."""
        rows = pieces["row"].to_numpy()
        if not self._holds_on:
            return rows
        table = pd.DataFrame({"unit": self._events.codes[self._order]}, self._order)
        table["row"] = np.where(
            self._blanks(name) & (name in self._sure), np.nan, table.index
        )
        table["row"] = (
            table.groupby("unit")["row"].ffill().fillna(table.index.to_series())
        )
        before = previous(table, "row").fillna(table["row"])
        ends = (
            among(pieces["kind"], [CENSORED, SEEN]) & ~pieces["added"] & ~pieces["late"]
        )
        return np.where(ends, before.loc[rows], table["row"].loc[rows]).astype(int)

    def split(
        self,
        frame: pd.DataFrame,
        pieces: pd.DataFrame,
        tails: pd.DataFrame,
        length: Callable[[Any], Array] = np.asarray,
    ) -> Split | None:
        """Cut the gaps of `frame`, which end at the `tails` of the pieces, at each change."""
        if not self._columns:
            return None
        lengths = length(pieces["length"].to_numpy())
        gap = tails.index.searchsorted(pieces.index)
        # A piece of no length, or a further line of a job, has no values of its own.
        counts = (lengths > 0) & (pieces["kind"] != JOINED).to_numpy()
        is_timeless = np.bincount(gap, counts, len(frame) + 1) == 0
        ends_job = ~among(pieces["kind"], [CENSORED, SEEN]).to_numpy()
        counts |= is_timeless[gap] & pieces.index.isin(tails.index) & ends_job
        pieces, places = pieces[counts], np.flatnonzero(counts)
        inner = np.diff(gap[places], append=-1) == 0
        moving, cuts = {}, ~inner
        for name in self._columns:
            rows = self._sources(name, pieces)
            codes = codes_of(self._events.table[name])[rows]
            if (steps := inner & (np.diff(codes, append=0) != 0)).any():
                moving[name], cuts = rows, cuts | steps
        if not moving:
            return None
        of, goes_on = gap[places][cuts], inner[cuts]
        sums = np.add.reduceat(lengths, np.r_[0, places[cuts][:-1] + 1])
        source = np.where(goes_on, pieces["row"][cuts], tails["row"].to_numpy()[of])
        firsts = self._order[self._marks & ~np.roll(self._inner, 1)]
        lacks_first = (
            self._holds_on and (pieces["row"].isin(firsts) & ~pieces["added"]).any()
        )
        return Split(
            _start_stop(frame.iloc[of].reset_index(drop=True), sums, goes_on),
            source,
            {name: rows[cuts] for name, rows in moving.items()},
            [name for name in moving if name in self._sure],
            self._holds_on,
            bool(lacks_first),
        )


def _start_stop(rows: pd.DataFrame, lengths: Array, goes_on: Array) -> pd.DataFrame:
    """Turn copies of their gaps' rows into parts of these lengths, with their ages."""
    units, resumes = pd.factorize(rows["unit"])[0], np.roll(goes_on, 1)
    pauses = np.zeros(len(rows))
    if "start_age" in rows:
        ends = (rows["start_age"] + rows["gap"]).groupby(units).shift(fill_value=0)
        pauses = (rows["start_age"] - ends).to_numpy()
        pauses = np.where(resumes | (pauses < 1e-12 * ends), 0, pauses)
    rows["gap"], rows["time"] = lengths, unit_cumsum(lengths, units)
    marks = ["event", "planned", "partial", "downtime", "exit"]
    for name in rows.columns.intersection(marks):
        none = rows[name].dtype.type(0)
        rows[name] = rows[name].mask(resumes if name == "partial" else goes_on, none)
    stops = pd.Series(unit_cumsum(lengths + pauses, units))
    rows.insert(4, "start", stops.groupby(units).shift(fill_value=0) + pauses)
    rows.insert(5, "stop", stops)
    return rows.assign(start_age=rows["start"]) if "start_age" in rows else rows
