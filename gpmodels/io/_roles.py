"""Which column holds what."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import comparable
from gpmodels.io._cells import as_text, distinct_texts, is_number, kind_of
from gpmodels.io._dates import joined_dates
from gpmodels.io._names import (
    DATE_PARTS,
    TIME_UNIT_OF,
    bare,
    date_parts,
    hint_of,
    is_period,
    key,
    may_be_duration,
    means_new,
    role_of,
)
from gpmodels.io._numbers import is_missing
from gpmodels.io._packed import distinct, unpacked
from gpmodels.io._units import carried_down, joined_names
from gpmodels.io._values import CENSORED, EVENT, statuses

_CHOOSE = "choose one with gap= or time="
# The roles that hold moments, and those that may be given as a value in place of a column.
# "opening" is a value given as start=, beside rows that have starts of their own.
DATED = ("time", "start", "end", "restored", "installed", "opening", "retired")
_VALUED = ("start", "end", "installed", "age")
_NAMED = (
    "gap", "time", "unit", "status", "restored", "downtime", "count", "partial", "retired",
    "cost",
)  # fmt: skip
_OUTAGE = "duration|repair|breakdown"


def shown(names: Iterable[Any], most: int = 12) -> str:
    """List columns, or values, in a message."""
    texts = [f"{name!r:.40}" for name in names]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def is_given(value: Any) -> bool:
    """Whether an option has a value, and is neither left out nor turned off."""
    return value is not None and value is not False


def codes_of(cells: "pd.Series[Any]") -> Array:
    """Return a number for each cell, the same for equal ones."""
    try:
        return distinct(cells)[0]
    except TypeError:  # cells that are lists
        return pd.factorize(cells.astype(str))[0]


class Lookup:
    """A table whose columns are found by the names that a caller types."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    def named(self, option: str, name: Any, required: bool = True) -> str:
        """Return the column that an option names, or "" if it need not name one."""
        columns = list(self.table.columns)
        matches = [c for c in columns if c == str(name)]
        if not matches and (wanted := key(name)):
            matches = [c for c in columns if key(c) == wanted]
            # A row of units under the header has been added to the names, in brackets.
            matches = matches or [c for c in columns if key(bare(c)) == wanted]
        if required and not matches and re.search("[=<>]", str(name)):
            raise ValueError(
                f"{option}={name!r} is a condition, and not a column; choose rows as in "
                f"events={{column: values}} or where=. The columns are {shown(columns)}."
            )
        if required and not matches:
            raise ValueError(
                f"{option}={name!r} is not a column; choose from {shown(columns)}."
            )
        return self._only(option, matches, "rename one")

    def _only(self, role: str, columns: list[str], remedy: str) -> str:
        if len(columns) > 1:
            raise ValueError(
                f"the columns {shown(columns)} could each be the {role}; {remedy}."
            )
        return str(self.cells(columns[0]).name) if columns else ""

    def cells(self, column: str) -> "pd.Series[Any]":
        """Return the column of this name, which must be the only one."""
        cells = self.table[column]
        if isinstance(cells, pd.DataFrame):
            raise ValueError(f"two columns are called {column!r}; rename one of them.")
        return cells

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What most cells of each column are, as `kind_of` has it."""
        kinds = {}
        for name, cells in self.table.head(60).items():
            found = [kind for kind in map(kind_of, cells) if kind != "empty"]
            kinds[name] = max(sorted(set(found)), key=found.count, default="empty")
        return kinds


class Roles(Lookup):
    """The columns by role: as the caller says, or else by their names and content."""

    def __init__(self, table: pd.DataFrame, given: Mapping[str, Any]) -> None:
        self.table, self.found = table, dict[str, str]()
        self.date_parts: list[str] = []
        self._join_date_parts(given)
        self.chooses_events = is_given(given["events"]) and given["events"] is not True
        for role in (*_NAMED, *_VALUED, "planned"):
            if is_given(name := given.get(role)) and not isinstance(name, Mapping):
                self._take_given(role, name)
        if "gap" in self.found and "time" in self.found:
            raise ValueError("give gap= or time=, not both.")
        if given["unit"] is None:
            self._find_unit()
        if given["status"] is None and "count" not in self.found:
            self._find_status(given["events"], given["count"])
        self.inverted = role_of(self.found.get("status", "")) == "censored"
        if not self.found.keys() & {"gap", "time"}:
            self._find_measure(given["start"] is not None)
        if "time" in self.found:
            self._find_limits(given)
            for role in DATED:
                self._find_clock(role)

    def _take_given(self, role: str, name: Any) -> None:
        if isinstance(name, list | tuple) and role == "unit":
            parts = [self.named(role, part) for part in name]
            if len(parts) > 1:
                columns = [carried_down(self.cells(part), []) for part in parts]
                joined = {" + ".join(parts): joined_names(columns)}
                self.table = self.table.assign(**joined)
            name = " + ".join(parts)
        elif isinstance(name, list | tuple) and role == "time":
            name = self._moment([self.named(role, part) for part in name])
        elif role == "gap" and name == "all" and self.table.shape[1] == 1:
            name = self.table.columns[0]
        if column := self.named(role, name, role in _NAMED):
            self.found[role] = column

    def _moment(self, columns: list[str]) -> str:
        """Return the column of the times that several columns spell together."""
        if len(columns) == 1:
            return columns[0]
        dates = [c for c in columns if self.kinds[c] == "date"]
        if len(columns) == 2 and dates:
            columns.remove(dates[0])
            self.found["time clock"] = columns[0]
            return dates[0]
        if dates or not 3 <= len(columns) <= len(DATE_PARTS):
            raise ValueError(
                f"time={columns} spells no moment; give a date and a time of day, or the "
                "year, the month and the day, and then any hour, minute and second."
            )
        parts = date_parts(columns)
        if len(parts) < len(columns):
            parts = dict(zip(DATE_PARTS, columns, strict=False))
        moments = joined_dates({x: self.cells(c) for x, c in parts.items()})
        self._add_dates(moments, columns)
        return " + ".join(columns)

    def _add_dates(self, dates: "pd.Series[Any]", columns: list[str]) -> None:
        self.date_parts = columns
        self.table = self.table.assign(**{" + ".join(columns): dates})
        vars(self).pop("kinds", None)

    def _join_date_parts(self, given: Mapping[str, Any]) -> None:
        """Add the date that columns of the year, the month and the day spell."""
        named = {key(name) for name in given.values() if isinstance(name, str)}
        parts = date_parts(c for c in self.table.columns if key(c) not in named)
        if not parts or self.unused("date") or isinstance(given["time"], list | tuple):
            return
        dates = joined_dates({part: self.cells(c) for part, c in parts.items()})
        if (dates.head(60).map(kind_of) == "date").mean() > 0.5:
            self._add_dates(dates, list(parts.values()))

    def _take(self, role: str, columns: list[str], remedy: str) -> bool:
        if columns:
            self.found[role] = self._only(role, columns, remedy)
        return bool(columns)

    def unused(self, *roles: str | None) -> list[str]:
        """Return the columns that are still free, and whose names suggest these roles."""
        taken = {*self.found.values(), *self.date_parts}
        free = [c for c in self.table.columns if c not in taken]
        return [c for c in free if role_of(c) in roles]

    def unnamed_dates(self) -> list[str]:
        """Return the free columns that hold dates, though their names do not say so."""
        free = self.unused(None, "start", "measure")
        return [c for c in free if self.kinds[c] == "date"]

    @property
    def _units(self) -> Array:
        if "unit" not in self.found:
            return np.zeros(len(self.table), dtype=int)
        return codes_of(self.cells(self.found["unit"]))

    def _find_unit(self) -> None:
        def repeats(column: str) -> bool:  # an "id" that never does numbers the rows
            return codes_of(self.cells(column)).max() + 1 < len(self.table)

        def names_time(column: str) -> bool:  # as "unit" may
            words = {key(cell) for cell in self.cells(column).head(60)}
            return len(words) == 1 and words <= TIME_UNIT_OF.keys() - {"d", "s", "y"}

        ids = list(filter(repeats, self.unused("id")))
        units = [c for c in self.unused("unit") if not names_time(c)]
        columns = [*units, *(c for c in ids if not units or key(bare(c)) == "id")]
        if {"unit", "gap", "event"} <= set(self.table.columns):  # the package's own form
            columns = ["unit"]
        plain = [c for c in columns if key(c) == "unit" and not self._has_blanks(c)]
        if plain:  # beside it, a column that some rows leave empty describes the event
            columns = [c for c in columns if not self._has_blanks(c)]
        unlike = {codes_of(self.cells(c)).tobytes(): c for c in reversed(columns)}
        self._take("unit", list(unlike.values())[::-1], "choose one with unit=")

    def _has_blanks(self, column: str) -> bool:
        """Whether a column leaves rows without a name, even once names are carried down."""
        return bool(is_missing(carried_down(self.cells(column), [])).any())

    def _find_status(self, events: Any, count: Any) -> None:
        if is_given(events):
            # Only a column that surely marks censored rows still counts.
            chosen = [key(name) for name in events] if isinstance(events, Mapping) else []
            sure = self.unused("censored")
            sure += [c for c in self.unused("status") if c == "event"]
            sure = [c for c in sure if chosen and key(c) not in chosen]
            valid = [c for c in sure if not np.isnan(statuses(self.cells(c))).any()]
            self._take("status", valid[:1], "")
            return
        readings = {c: statuses(self.cells(c)) for c in self.unused("status", "censored")}
        for c, codes in list(readings.items()):
            is_count = count is False and hint_of(c) == "count" and np.isnan(codes).any()
            if self.counts_events(c) or is_count:
                del readings[c]
        telling = filter(self._tells_status, self.unused(None))
        readings |= {c: statuses(self.cells(c)) for c in telling}
        unknown = {c: np.isnan(codes).mean() for c, codes in readings.items()}
        valid = [c for c in readings if not unknown[c]]
        # A column that says "failure" in every row adds nothing to one that censors.
        valid = [c for c in valid if (readings[c] != EVENT).any()] or valid
        unlike = list({readings[c].tobytes(): c for c in reversed(valid)}.values())
        # One with a few bad cells is taken all the same, so that these are reported.
        flawed = [c for c in readings if 0 < unknown[c] < 0.5]
        columns = flawed[:1] or unlike[::-1] or list(readings)[:1]
        self._take("status", columns, "choose one with status=")

    def _tells_status(self, column: str) -> bool:
        """Whether a column holds only words such as failure and suspension."""
        if self.kinds[column] != "text":
            return False
        cells = self.table[column]  # a frame, if the name stands twice
        first = cells.iloc[:, 0] if cells.ndim > 1 else cells
        if np.isnan(statuses(first.iloc[:60])).any():
            return False
        words = {key(cell) for cell in unpacked(self.cells(column)).unique()}
        codes = set(statuses(pd.Series(sorted(words), name=column), flags=False))
        lettered = all(len(word) == 1 for word in words) and words != {"f", "s"}
        return codes == {EVENT, CENSORED} and not lettered

    def counts_events(self, column: str) -> bool:
        """Whether a column such as "failure" numbers the events."""
        if not self.cells(column).head(60).map(as_text).map(is_number).all():
            return False
        codes, texts = distinct_texts(self.cells(column))
        return len(texts) > 2 and pd.Index(self._units * len(texts) + codes).is_unique

    def _find_measure(self, has_start: bool) -> None:
        gaps = self.unused("gap")
        if self._take("gap", [c for c in gaps if key(bare(c)) == "gap"] or gaps, _CHOOSE):
            return
        dated = "date" in self.kinds.values()

        def named(role: str) -> list[str]:  # beside dates, a clock only completes them
            return [c for c in self.unused(role) if not dated or self.kinds[c] != "clock"]

        times = named("date") + named("time")
        if not times and (has_start or named("start")):
            times = named("stop")
        remedy = _CHOOSE
        if sorted(self.kinds[c] for c in times) == ["date", "number"]:
            remedy += f". If one is the other's time of day, give time={times}"
        if self._take("time", times, remedy):
            return
        # With other columns beside it, "month" only labels them.
        periods = [c for c in self.unused(None, "measure") if is_period(c)]
        if "count" in self.found and self._take("time", periods, _CHOOSE):
            return
        measures = [c for c in named("measure") if c not in periods]
        undated = [c for c in measures if self.kinds[c] != "date"]
        running = [c for c in undated if not re.search(_OUTAGE, key(c))]
        if self.date_parts and self._take("measure", running, _CHOOSE):
            return
        if self.table.shape[1] == 1:
            measures = list(self.table.columns)
        candidates = list(dict.fromkeys(self.unnamed_dates() + measures))
        if not candidates and self._take("time", self._day_numbers(), _CHOOSE):
            return
        if len(candidates) == 1 and self.kinds[candidates[0]] == "date":
            self._take("time", candidates, _CHOOSE)
        elif len(candidates) > 1:
            ends = [c for c in candidates if hint_of(c) == "restored"]
            begins = [c for c in candidates if c not in ends and not means_new(c)]
            remedy = _CHOOSE
            if len(ends) == len(begins) == 1:
                remedy += (
                    f". If rows are jobs, give time={begins[0]!r}, restored={ends[0]!r}"
                )
            raise ValueError(
                f"the columns {shown(candidates)} could each hold the gaps or the times of "
                f"events; {remedy}."
            )
        elif not self._take("measure", candidates, _CHOOSE):
            numbered = self.table.columns[0] == "1"
            raise ValueError(
                f"none of the columns {shown(self.table.columns)} has a usual name for "
                f"gaps, times or dates; {_CHOOSE}"
                + (", or read them as one list with gap='all'." if numbered else ".")
            )

    def _day_numbers(self) -> list[str]:
        """Return the columns such as "Reported" that hold large numbers in place of dates."""
        named = [c for c in self.unused(None) if hint_of(c) == "moment"]
        return [c for c in named if re.match(r"\d{5}", as_text(self.cells(c).iloc[0]))]

    def is_constant(self, column: str) -> bool:
        """Whether a column has one value in each unit."""
        cells = self.cells(column)
        if cells.dtype == float:
            values = comparable(cells.to_numpy())[0]
        else:
            values = codes_of(cells)
        return pd.Series(values).groupby(self._units).nunique(dropna=False).max() == 1

    def _find_limits(self, given: Mapping[str, Any]) -> None:
        """Find where observation, or each gap, starts and ends."""
        time = self.found["time"]

        def alike(role: str) -> list[str]:
            return [c for c in self.unused(role) if self.kinds[c] == self.kinds[time]]

        def starts(column: str) -> bool:
            begin, stop = unpacked(self.cells(column)), unpacked(self.cells(time))
            if self.kinds[time] == "number":
                floats = (pd.to_numeric(x, errors="coerce") for x in (begin, stop))
                if not np.isnan(both := np.array(list(floats), dtype=float)).any():
                    begin, stop = map(pd.Series, comparable(*both))
            joins = (begin.isin(stop) & (begin != stop)).mean() > 0.3
            return role_of(time) == "stop" or joins or self.is_constant(column)

        if given["start"] is None:
            begins = list(filter(starts, alike("start")))
            self._take("start", begins, "choose with start=")
        if given["end"] is None:
            ends = list(filter(self.is_constant, alike("stop")))
            self._take("end", ends, "choose one with end=")

    def _find_clock(self, role: str) -> None:
        """Find the time of day that goes with a column of dates."""
        if role not in self.found or self.kinds[self.found[role]] != "date":
            return
        if f"{role} clock" in self.found:
            return
        clocks = [c for c, kind in self.kinds.items() if kind == "clock"]
        clocks = [c for c in clocks if "duration" not in key(c)]
        clocks = [c for c in clocks if c != self.found.get("downtime")]
        stem = key(bare(self.found[role])).replace("date", "")
        own = [c for c in clocks if key(bare(c)).replace("time", "") == stem]
        plain = [c for c in self.unused("time") if c in clocks and role == "time"]
        plain = [c for c in plain if not may_be_duration(c) or self._has_noon(c)]
        self._take(f"{role} clock", (own or plain)[:1], "")

    def _has_noon(self, column: str) -> bool:
        """Whether AM or PM shows that a column holds times of day."""
        some = self.cells(column).head(60)
        return any(re.search(r"[ap]\.? ?m\.?$", str(x), re.I) for x in some)
