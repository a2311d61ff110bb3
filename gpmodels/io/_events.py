"""A table whose columns have roles, with what its gaps and its times share."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import (
    SECONDS_IN,
    comparable,
    durations,
    is_midnight,
    time_unit_name,
)
from gpmodels.events._columns import plain
from gpmodels.events._frames import plain_series
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import UNCOMPUTED, kind_of
from gpmodels.io._choices import choice_text, chosen, distinct_values, true_ones
from gpmodels.io._matching import Match, unwatched_note
from gpmodels.io._names import hint_of, may_be_duration, role_of
from gpmodels.io._numbers import is_missing
from gpmodels.io._packed import Packed
from gpmodels.io._roles import DATED, Roles, codes_of, is_given, shown
from gpmodels.io._skipping import refuse, unreadable
from gpmodels.io._table import listed_rows
from gpmodels.io._units import unit_names
from gpmodels.io._values import CENSORED, EVENT, SEEN, SERVICE, Reader, Times, statuses


class Events:
    """The rows that `where` keeps: their units, what they are, and the means to read times.

    `status` ends as an account of what became of each row, and `job_of` as the first
    line of the job that each belongs to. With `retired`, `left` marks the units that did.
    With a register's `match`, units are its rows, and the table's first `own` rows are the
    log's. The rest stand for units that have none.
    """

    def __init__(
        self, roles: Roles, reader: Reader, given: Mapping[str, Any], match: Match | None
    ) -> None:
        self.roles, self.reader, self.given, self.match = roles, reader, given, match
        self.found, self.notes = roles.found, reader.notes
        self.time_unit = reader.time_unit
        reader.dates.consider(self.cells(role) for role in DATED if role in self.found)
        kept = self._chosen("where", True, match.where if match else given["where"])
        events = self._chosen("events", True, given["events"])
        planned = self._chosen("planned", False, given["planned"])
        kept = match.kept(kept) if match else kept
        self._splits_units = False
        self.left: Array | None = None
        if not kept.all():
            self._doubt_lost_exits(kept)
            self._splits_units = int(np.diff(kept).sum()) > 2
            if "unit" in self.found:
                units = self.cells("unit")
                self._splits_units = units[~kept].isin(units[kept]).any()
            roles.table = roles.table[kept]
        self.table, self.kept = roles.table, kept
        for cells in map(self.cells, self.found):
            remedy = (
                "its formula has no saved result. Open the workbook in a spreadsheet "
                "program, and save it again"
            )
            if cells.dtype == object or isinstance(cells.array, Packed):
                unreadable(cells, (cells == UNCOMPUTED).to_numpy(), remedy)
        self.codes: Array = np.zeros(len(self.table), dtype=np.intp)
        self.labels: Array = np.array([1])
        if "unit" in self.found and not match:
            cells, exact = self.cells("unit"), given["unit"] is not None
            self.codes, self.labels = unit_names(cells, exact, self.notes)
        self.status = self._statuses(events[kept], planned[kept])
        self.own, self.unwatched = len(self.table), np.array([], dtype=np.intp)
        if match:
            self._join(match)
        self.job_of = np.arange(len(self.status))

    def _join(self, match: Match) -> None:
        """Take the units from the register, and the columns that options name there."""
        register, codes = match.register, match.places[self.kept]
        idle = np.setdiff1d(np.flatnonzero(match.wanted), codes)
        # Only a log of moments leaves it to start= and end= how long a unit was watched.
        limits = [x for x in ("start", "end", "installed", "age") if x in self.found]
        if len(idle) and (limits or "gap" in self.found or "count" in self.found):
            self.notes.append(unwatched_note(register.labels[idle], self.found, limits))
            idle = idle[:0]
        elif len(idle):
            note = "Units of the register without a row in the log count as exposure"
            self.notes.append(f"{note}: {len(idle):,}.")
        self.codes, self.labels = np.r_[codes, idle], register.labels
        self.status = np.r_[self.status, np.full(len(idle), SEEN)]
        table = match.padded(self.table.drop(columns=match.copies), idle)
        for name in {*register.found.values(), match.by} - {""}:
            table[match.names[name]] = register.cells(name).array.take(self.codes)
        self.found |= register.found
        self.table = self.roles.table = table
        vars(self.roles).pop("kinds", None)

    def is_listed(self, role: str) -> bool:
        """Whether a role's column is the register's."""
        return bool(self.match and role in self.match.register.found)

    @property
    def utc_offset(self) -> Any:
        """How far the log's clock is ahead of UTC, or None if its dates have no zone."""
        return self.reader.dates.offset if self.reader.dates.zoned else None

    @cached_property
    def marks_exits(self) -> bool:
        """Whether `retired` holds answers such as yes and no, and not times."""
        if self.is_listed("retired"):
            return False
        cells = self.cells("retired")
        others = np.isnan(true_ones(cells)).sum()
        return bool(2 * others <= (~is_missing(cells)).sum())

    def _doubt_lost_exits(self, kept: Array) -> None:
        """Warn where only the rows that `where` leaves out say that a kept unit left."""
        if "retired" not in self.found:
            return
        says = true_ones(self.cells("retired")) != 0
        units = codes_of(self.cells("unit")) if "unit" in self.found else 0 * kept
        lost = says & np.isin(units, np.setdiff1d(units[kept], units[kept & says]))
        if lost.any():
            which = listed_rows(self.roles.table.index[lost])
            note = f"The rows that where= left out took retirements with them: {which}."
            self.notes.append(Doubt(f"{note} To keep those, choose with events=."))

    def _chosen(self, option: str, default: bool, choice: Any) -> Array:
        if not is_given(choice) or choice is True:
            return np.full(len(self.roles.table), default)
        return chosen(self.roles, option, choice, self.notes)

    def _statuses(self, events: Array, planned: Array) -> Array:
        status = np.where(events, EVENT, SEEN)
        if "status" in self.found:
            said = statuses(cells := self.cells("status"))
            status = np.where(events | (said == CENSORED), said, SEEN)
            if (unknown := np.isnan(status) & ~planned).any():
                remedy = (
                    "use 1 and 0, yes and no, or failure and censored; or give "
                    f"{self._events_by_status(said == EVENT)} to say which rows are "
                    "events, or status=False if every row is one"
                )
                if hint_of(str(cells.name)) == "count" and self.given["count"] is None:
                    remedy = (
                        "a status is 1 or 0; give status=False if every row is an event"
                    )
                unreadable(cells, unknown, remedy)
        both = planned & (status == EVENT)
        if both.any() and (self.roles.chooses_events or (both != planned).any()):
            raise ValueError(
                f"row {self.table.index[both.argmax()]} is both an event and a service; "
                "correct it, or choose other rows with events= or planned=."
            )
        return np.where(planned, SERVICE, status)

    def _events_by_status(self, rows: Array) -> str:
        """Write the choice that makes events of these rows, by their status."""
        values = distinct_values(self.cells("status")[rows])[1]
        if values:
            return choice_text("events", self.found["status"], values)
        return "events="

    def cells(self, role: str) -> "pd.Series[Any]":
        """Return the column that has a role, or a column of the value given for it."""
        if role in self.found:
            return self.roles.table[self.found[role]]
        if isinstance(value := self.given[role], np.generic):
            value = plain_series(pd.Series([value])).iloc[0]
        role = role.replace("opening", "start")
        if isinstance(value, str) and not any(map(str.isdigit, value)):
            raise ValueError(
                f"{role}={value!r} is neither a value nor one of the columns "
                f"{shown(self.table.columns)}."
            )
        return pd.Series([value], self.table.index[:1], name=f"{role}=", dtype=object)

    def has(self, role: str) -> bool:
        """Whether a role has a column or a value."""
        value = self.given.get(role)
        is_first = isinstance(value, str) and value == "first"
        return role in self.found or (is_given(value) and not is_first)

    def refuse(self, role: str, rows: Any, remedy: str) -> None:
        """Raise an error for a role's cell in the first of these rows, if there are any."""
        if len(rows):
            refuse(*self._marked(role, rows), remedy)

    def refuse_of_unit(self, role: str, rows: Any, remedy: str) -> None:
        """Do as `refuse`, with the row's unit in place of the first {} of the remedy."""
        if len(rows):
            label = plain(pd.Series(self.labels).iloc[self.codes[min(rows)]])
            unit = f"unit {label!r}" if "unit" in self.found else "the series"
            self.refuse(role, rows, remedy.replace("{}", unit, 1))

    def unreadable(self, role: str, rows: Any, remedy: str) -> None:
        """Do as `refuse`, for cells that are at fault by themselves."""
        if len(rows):
            unreadable(*self._marked(role, rows), remedy)

    def _marked(self, role: str, rows: Any) -> tuple["pd.Series[Any]", Array]:
        cells = self.cells(role)
        return cells, np.isin(np.arange(len(cells)), rows) | (role not in self.found)

    def listed(self, rows: Any) -> str:
        """List the rows at these positions, for a note."""
        return listed_rows(self.table.index[rows])

    def doubt_where(self) -> None:
        """Warn, where rows hold running time, that `where` has taken some from a unit."""
        if self._splits_units:
            note = "The rows that where= left out took their running time with them."
            self.notes.append(Doubt(f"{note} To keep that time, choose with events=."))

    def refuse_options(self, reason: str, *options: str) -> None:
        """Refuse options that have no meaning for this kind of table."""
        for option in filter(self.has, options):
            raise ValueError(f"{option}= {reason}.")

    def steps(self, values: Array) -> Array:
        """Return the signs of the changes within units, over as many rows as are given."""
        order = np.argsort(self.codes[: len(values)], kind="stable")
        signs = np.sign(np.diff(comparable(values)[0][order]).astype(float))
        return signs[np.diff(self.codes[order]) == 0]

    def settle_measure(self) -> None:
        """Decide whether a column with no telling name holds gaps or times."""
        name, values = self.found["measure"], self.times("measure").values
        steps = self.steps(values)
        steps, dated = steps[steps != 0], values.dtype.kind == "M"
        # Times with a slip or two still nearly all go one way; gaps go either way.
        one_way = len(steps) and abs(steps.mean()) >= (1 if len(steps) < 10 else 0.75)
        if one_way and not dated:
            raise ValueError(
                f"the values in column {name!r} keep "
                f"{'rising' if steps.mean() > 0 else 'falling'}, so they may be times of "
                f"events or the gaps between them; say which, with time={name!r} or "
                f"gap={name!r}."
            )
        if self.roles.date_parts and not dated:
            note = f"Column {name!r} was read as the gaps. To take them from the dates,"
            joined = " + ".join(self.roles.date_parts)
            self.notes.append(Doubt(f"{note} give time={joined!r}."))
        self.found["time" if dated else "gap"] = self.found.pop("measure")

    def times(self, role: str, may_be_empty: bool = False) -> Times:
        """Read a role for each row, with its time of day, in the unit that the caller wants."""
        may_be_empty = may_be_empty and role in self.found
        limits = (self.given[x] for x in ("start", "end") if x not in self.found)
        dated = role in self.found and "date" in map(kind_of, limits)
        cells = self.cells(role)
        if self.match and self.is_listed(role):
            values, unit = self.match.register.limit(role, self.utc_offset)
            values = values[self.codes]
        else:
            values, unit = self.reader.times(cells, may_be_empty, role in DATED, dated)
        if role not in self.found:
            return Times(np.repeat(values, len(self.table)), unit)
        # A bundled data set, or a frame that was read before, knows its unit.
        unit = unit or self.table.attrs.get("time_unit")
        if (clock := f"{role} clock") in self.found:
            is_named = role == "time" and isinstance(self.given[role], list | tuple)
            if is_named and not is_midnight(values).all():
                raise ValueError(
                    f"column {self.found[role]!r} has times of day of its own; give it alone "
                    "as time=, or take them out of it."
                )
            if may_be_duration(name := self.found[clock]) and not is_named:
                note = f"Column {name!r} was read as the time of day."
                self.notes.append(Doubt(f"{note} If it holds durations, rename it."))
            return Times(self.reader.with_clock(values, self.cells(clock)))
        if values.dtype.kind != "f" or self.time_unit in (None, unit):
            return Times(values, unit)
        if unit is None:
            return Times(values, self.time_unit)
        wanted = time_unit_name(self.time_unit)
        if unit not in SECONDS_IN:
            raise ValueError(
                f"the data are in {unit}, which time_unit={wanted!r} cannot convert."
            )
        return Times(values * (SECONDS_IN[unit] / SECONDS_IN[wanted]), wanted)

    def lengths(self, role: str, unit: str | None) -> Array:
        """Read how long something lasted, in the unit of the gaps; NaN if it is not said."""
        values, own = self.times(role, may_be_empty=True)
        if values.dtype.kind == "m":
            values, own = durations(values, "seconds"), "seconds"
        wrong = np.flatnonzero(values.dtype.kind == "M" or values < 0)
        self.unreadable(role, wrong, "give a length of time, of 0 or more")
        if own is None and role in self.found and unit and "gap" not in self.found:
            name = self.found[role]
            note = f"Column {name!r} states no unit of time, and was read in {unit}."
            remedy = f"If it has another, say so in its name, as in {name + ' (h)'!r}."
            self.notes.append(Doubt(f"{note} {remedy}"))
        if own in (None, unit):
            return values
        unit = time_unit_name(unit) if unit and unit == self.time_unit else unit
        if own not in SECONDS_IN or unit not in SECONDS_IN:
            raise ValueError(
                f"{role}= is in {own}, and the times are in {unit or 'no stated unit'}; "
                "give them in one unit, and name it with time_unit=."
            )
        return values * SECONDS_IN[own] / SECONDS_IN[unit]

    def settle_censoring(
        self, order: Array, may_pause: bool = False, is_split: bool = False
    ) -> None:
        """Refuse a censored row that is not its unit's last; `order` is by time.

        Where a column such as "censor" fits only the other way round, it is read so.
        """
        if "status" not in self.found:
            return
        order = order[np.argsort(self.codes[order], kind="stable")]
        inner = np.zeros(len(self.status), dtype=bool)
        inner[order[:-1]] = np.diff(self.codes[order]) == 0
        if not (early := inner & (self.status == 0)).any():
            return
        cells, name = self.cells("status"), self.found["status"]
        if role_of(name) == "censored" and (true_ones(cells)[inner] == 1).all():
            ones, zeros = (self.status == code for code in (CENSORED, EVENT))
            if may_pause:
                raise ValueError(
                    f"column {name!r} may mark the events or the censored rows; say which, "
                    f"with {self._events_by_status(ones)} or {self._events_by_status(zeros)}."
                )
            self.status[ones], self.status[zeros] = EVENT, CENSORED
            note = f"Column {name!r} was read with 1 for an event, despite its name"
            self.notes.append(Doubt(f"{note}: only a unit's last row can be censored."))
            self.roles.inverted = False
        elif not (may_pause or is_split):
            hint = "Name the units with unit="
            if "unit" in self.found:
                label = pd.Series(self.labels).iloc[self.codes[early.argmax()]]
                hint = f"This is unit {plain(label)!r}"
            doubts = (x.rstrip(".") for x in self.notes if isinstance(x, Doubt))
            remedy = (
                "If the unit ran on after such rows, give "
                f"{self._events_by_status(self.status == EVENT)}"
            )
            for column in self.roles.unused(None):
                if hint_of(column) == "age":
                    remedy = (
                        f"If rows are windows that begin at an age, give age={column!r}"
                    )
                elif (true_ones(self.roles.cells(column))[inner] == early[inner]).all():
                    remedy = f"If such rows are services, give planned={column!r}"
            split = (
                "If one gap was split into several rows where a covariate changes, name "
                "that column with split="
            )
            parts = [
                "only a unit's last row may be censored",
                hint,
                *doubts,
                split,
                remedy,
            ]
            refuse(cells, early, ". ".join(parts))
