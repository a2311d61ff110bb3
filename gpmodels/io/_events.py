"""From a table with known roles to gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import SECONDS_IN, durations, time_unit_name
from gpmodels.events._history import build_history
from gpmodels.events._to_gaps import convert_times
from gpmodels.io._names import role_of
from gpmodels.io._roles import Roles
from gpmodels.io._values import (
    CENSORED,
    EVENT,
    ORIGIN,
    Reader,
    Times,
    durations_of,
    refuse,
    statuses,
    unit_names,
)


class Events:
    """Turns one table into gaps, and notes each thing that it does."""

    def __init__(
        self,
        roles: Roles,
        reader: Reader,
        given: Mapping[str, Any],
        time_unit: str | None,
    ) -> None:
        self.table, self.roles, self.found = roles.table, roles, roles.found
        self.reader, self.notes, self.given, self.time_unit = (
            reader,
            reader.notes,
            given,
            time_unit,
        )
        reader.dates.consider(
            self._cells(r) for r in ("time", "start", "end") if r in self.found
        )
        self.groups = (
            unit_names(self._cells("unit"), self.notes) if "unit" in self.found else None
        )
        self.codes = (
            np.zeros(len(self.table), int)
            if self.groups is None
            else pd.factorize(self.groups)[0]
        )
        self.status = np.full(len(self.table), EVENT)
        if "status" in self.found:
            self.status = statuses(self._cells("status"))
            remedy = (
                "use 1 and 0, yes and no, or failure and censored; or give status=False "
                "if every row is an event"
            )
            refuse(self._cells("status"), np.isnan(self.status), remedy)

    def _cells(self, role: str) -> "pd.Series[Any]":
        return self.table[self.found[role]]

    def _steps(self, values: Array) -> Array:
        """Return the signs of the changes from row to row, within units."""
        order = np.argsort(self.codes, kind="stable")
        return np.sign(np.diff(values[order]).astype(float))[
            np.diff(self.codes[order]) == 0
        ]

    def convert(self) -> tuple[pd.DataFrame, Array]:
        """Return the gaps, and the table's row behind each."""
        role: str = next(
            role for role in ("gap", "time", "measure") if role in self.found
        )
        has_end = "end" in self.found or self.given["end"] is not None
        times = self.reader.times(
            self._cells(role), may_be_empty=role == "time" and has_end
        )
        if role == "measure":
            role = self._kind_of(times.values)
            self.found[role] = self.found.pop("measure")
        if times.values.dtype.kind == "f":
            times = self._in_wanted_unit(times)
        return self._from_gaps(times) if role == "gap" else self._from_times(times)

    def _kind_of(self, values: Array) -> str:
        """Return whether a column with no telling name holds gaps or times."""
        name, steps = self.found["measure"], self._steps(values)
        steps = steps[steps != 0]
        if values.dtype.kind == "M":
            return "time"
        # Times with a slip or two still nearly all go one way; gaps go either way.
        if len(steps) and abs(steps.mean()) >= (1 if len(steps) < 10 else 0.75):
            raise ValueError(
                f"the values in column {name!r} keep "
                f"{'rising' if steps.mean() > 0 else 'falling'}, so they may be times of "
                f"events or the gaps between them; say which, with time={name!r} or "
                f"gap={name!r}."
            )
        return "gap"

    def _in_wanted_unit(self, times: Times) -> Times:
        """Return numbers in the caller's unit, converting if the header states another."""
        if self.time_unit is None or times.unit is None:
            return Times(times.values, times.unit or self.time_unit)
        if times.unit == self.time_unit:
            return times
        wanted = time_unit_name(self.time_unit)
        if times.unit not in SECONDS_IN:
            raise ValueError(
                f"the file is in {times.unit}, which time_unit={wanted!r} cannot convert."
            )
        return Times(times.values * (SECONDS_IN[times.unit] / SECONDS_IN[wanted]), wanted)

    def _from_gaps(self, times: Times) -> tuple[pd.DataFrame, Array]:
        cells, (gaps, unit) = self._cells("gap"), times
        if self.given["start"] is not None or self.given["end"] is not None:
            raise ValueError(
                "start= and end= go with times or dates; with gaps, add a censored row."
            )
        refuse(
            cells,
            np.full(len(gaps), gaps.dtype.kind == "M"),
            "name a column of dates with time=",
        )
        if gaps.dtype.kind == "m":
            gaps = durations(gaps, unit := time_unit_name(self.time_unit))
        refuse(cells, gaps < 0, "a time between events cannot be negative")
        refuse(
            cells,
            self.status == ORIGIN,
            "a row that marks a start has no gap, so remove it",
        )
        order = self._order(gaps)
        groups = None if self.groups is None else self.groups.to_numpy()[order]
        history = build_history(
            pd.Series(gaps, cells.index).iloc[order],
            groups=groups,
            status=self.status[order],
        )
        if (
            len(steps := self._steps(gaps)) >= 10
            and abs(np.sign(steps[steps != 0]).sum()) == np.count_nonzero(steps) > 5
        ):
            self.notes.append(
                f"The values in {cells.name!r} only ever go one way. If they are times "
                "of events, give time=; if they were sorted by size, their trend means "
                "nothing."
            )
        columns = {"unit": history.unit_labels[history.unit], "gap": history.gaps}
        frame = pd.DataFrame(
            columns | {"event": history.event.astype(int), "time": history.times}
        )
        frame.attrs["time_unit"] = unit
        return frame, order if history.positions is None else order[history.positions]

    def _order(self, gaps: Array) -> Array:
        """Return the order of the rows, as a column of dates, times or numbers gives it."""
        kept = np.arange(len(gaps))
        for name in self.roles.unused("date", "stop", "time", "number", "status")[:1]:
            self.roles.found["order"] = name
            try:
                when = self.reader._replace(notes=[]).times(self.table[name]).values
            except ValueError as error:
                self.notes.append(
                    f"The rows were taken in their order, unchecked, because {error}"
                )
                return kept
            order = np.lexsort((-self.status, gaps == 0, when, self.codes))
            summed = when.dtype.kind == "f" and role_of(name) in ("time", "stop")
            if summed and not self._adds_up(gaps[order], when[order], self.codes[order]):
                self.notes.append(
                    f"Column {name!r} is not the running sum of the gaps; only the gaps "
                    "were used."
                )
                if (self._steps(when) > 0).any():
                    return kept
            if (self._steps(when) < 0).any():
                self.notes.append(
                    f"The rows were not in order, and were sorted by {name!r} within each unit."
                )
                return order
        return kept

    @staticmethod
    def _adds_up(gaps: Array, times: Array, codes: Array) -> bool:
        within = np.diff(codes) == 0
        return np.allclose(
            np.diff(times)[within], gaps[1:][within], 0.02, 0.02 * np.median(gaps)
        )

    def _limit(self, role: str) -> Any:
        """Return the start or the end: a column, one value, or None."""
        if role in self.found:
            cells = self._cells(role)
        elif (value := self.given[role]) is None or value is False or value == "first":
            return None
        else:
            cells = pd.Series(value, self.table.index, name=f"{role}=", dtype=object)
        limit = self.reader.times(cells)
        return (
            self._in_wanted_unit(limit).values
            if limit.values.dtype.kind == "f"
            else limit.values
        )

    def _from_times(self, times: Times) -> tuple[pd.DataFrame, Array]:
        cells, values = self._cells("time"), times.values
        if "clock" in self.found:
            clock = durations_of(self._cells("clock"))
            refuse(
                self._cells("clock"),
                np.isnat(clock) & ~pd.isna(values),
                "give a time of day, such as 14:30",
            )
            values = values + clock
        start, end, status = self._limit("start"), self._limit("end"), self.status
        if (absent := pd.isna(values)).any():
            alone = np.bincount(self.codes)[self.codes] == 1
            refuse(
                cells,
                absent & ~alone & (status != CENSORED),
                "fill it in, or remove the row",
            )
            values, status = (
                np.where(absent, end, values),
                np.where(absent, CENSORED, status),
            )
        if values.dtype.kind != "M" and start is None and (self._steps(values) < 0).any():
            raise ValueError(
                f"the times in column {cells.name!r} fall within a unit. If they are "
                f"gaps, give gap={cells.name!r}; if they are times of events, sort them, "
                "or name their units with unit=."
            )
        start, keep = self._origins(values, start, status)
        index = self.table.index[keep]
        stops, groups, codes, starts, ends = (
            None if x is None else pd.Series(np.asarray(x)[keep], index)
            for x in (values, self.groups, status, start, end)
        )
        dated = values.dtype.kind != "f"
        unit = self.time_unit if dated else None
        frame, source, _ = convert_times(stops, groups, codes, starts, ends, unit)
        self.notes += frame.attrs["notes"]
        frame.attrs["time_unit"] = frame.attrs["time_unit"] if dated else times.unit
        if (
            role_of(cells.name) == "stop"
            and start is not None
            and (self._steps(start) != 0).any()
        ):
            self._note_pauses(values, start)
        # An added censored row takes the covariates of its unit's latest row.
        latest = np.lexsort((values, self.codes))[np.cumsum(np.bincount(self.codes)) - 1]
        if self.groups is not None:
            latest = latest[pd.Index(pd.unique(self.groups)).get_indexer(frame["unit"])]
        return frame, np.where(source < 0, latest, np.flatnonzero(keep)[source])

    def _origins(self, values: Array, start: Any, status: Array) -> tuple[Any, Array]:
        """Return each row's origin, if any is stated, and the rows that are not origins."""
        by_unit, marked = pd.Series(values).groupby(self.codes), status == ORIGIN
        first, spread = by_unit.transform("min").to_numpy(), np.ptp(values)
        is_first = (values == first) & ~pd.Series(self.codes).where(
            values == first
        ).duplicated().to_numpy()
        if marked.any():
            wrong = (marked != is_first) & (
                np.bincount(self.codes, marked)[self.codes] != 1
            ) | marked & (values != first)
            refuse(
                self._cells("status"),
                wrong,
                "every unit needs one row for its start, before its events",
            )
            self.notes.append("Rows that mark a start were read as their unit's origin.")
            return first if start is None else start, ~marked
        if self.given["start"] == "first":
            self.notes.append("The first time of each unit is its origin.")
            return first, ~is_first | (status == CENSORED)
        if (
            start is None
            and values.dtype.kind == "f"
            and self.given["start"] is not False
        ):
            if (
                len(values) > 2 * len(by_unit) + 1
                and first.min()
                > (2 if role_of(self.found["time"]) == "date" else 10) * spread
            ):
                raise ValueError(
                    f"the times in column {self.found['time']!r} begin at "
                    f"{first.min():.10g}, far from 0, like years or clock readings; give "
                    "start= the time at which observation began, or start='first' to "
                    "count from the first event."
                )
            if (first == 0).all() and (status[is_first] == EVENT).all():
                self.notes.append(
                    "Each unit begins with time 0, which was read as its origin and not "
                    "as an event."
                )
                return None, ~is_first
        return start, np.ones(len(values), dtype=bool)

    def _note_pauses(self, stop: Array, start: Array) -> None:
        order = np.lexsort((stop, self.codes))
        pauses = (start[order][1:] - stop[order][:-1])[np.diff(self.codes[order]) == 0]
        if pauses.astype(float).sum() > (stop - start).astype(float).sum():
            self.notes.append(
                "More time lies between the rows than within them. If start and stop "
                f"are those of outages, give time={self.found.get('start')!r} to analyse "
                "the times between those."
            )
