"""A table whose columns have roles, with what its gaps and its times share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN, comparable, time_unit_name
from gpmodels.events._columns import plain
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import UNCOMPUTED, refuse
from gpmodels.io._names import may_be_duration
from gpmodels.io._roles import Roles
from gpmodels.io._units import unit_names
from gpmodels.io._values import EVENT, Reader, Times, statuses


class Events:
    """The units and statuses of a table's rows, and the means to read its times."""

    def __init__(
        self,
        roles: Roles,
        reader: Reader,
        given: Mapping[str, Any],
        time_unit: str | None,
    ) -> None:
        self.roles, self.reader, self.given = roles, reader, given
        self.table, self.found, self.notes = roles.table, roles.found, reader.notes
        self.time_unit, rows = time_unit, len(self.table)
        for cells in map(self.cells, self.found):
            remedy = (
                "its formula has no saved result. Open the workbook in a spreadsheet "
                "program, and save it again"
            )
            if cells.dtype == object:
                refuse(cells, (cells == UNCOMPUTED).to_numpy(), remedy)
        dated = [role for role in ("time", "start", "end") if role in self.found]
        reader.dates.consider(map(self.cells, dated))
        self.groups, self.codes = None, np.zeros(rows, dtype=np.intp)
        if "unit" in self.found:
            self.groups = unit_names(
                self.cells("unit"), given["unit"] is not None, self.notes
            )
            self.codes = pd.factorize(self.groups)[0]
        self.status: Array = np.full(rows, EVENT)
        if "status" in self.found:
            self.status = statuses(self.cells("status"))
            remedy = (
                "use 1 and 0, yes and no, or failure and censored, and remove rows that "
                "are neither; or give status=False if every row is an event"
            )
            refuse(self.cells("status"), np.isnan(self.status), remedy)

    def cells(self, role: str) -> "pd.Series[Any]":
        """Return the column that has a role."""
        return self.table[self.found[role]]

    def steps(self, values: Array) -> Array:
        """Return the signs of the changes from row to row, within units."""
        order = np.argsort(self.codes, kind="stable")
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
        """Read a column, with its time of day, in the unit that the caller wants."""
        times = self.reader.times(
            self.cells(role), may_be_empty, role not in ("gap", "measure")
        )
        # A bundled data set, or a frame that was read before, knows its unit.
        times = Times(times.values, times.unit or self.table.attrs.get("time_unit"))
        if (clock := f"{role} clock") in self.found:
            if may_be_duration(name := self.found[clock]):
                note = f"Column {name!r} was read as the time of day."
                self.notes.append(Doubt(f"{note} If it holds durations, rename it."))
            return Times(self.reader.with_clock(times.values, self.cells(clock)))
        if times.values.dtype.kind != "f" or self.time_unit in (None, times.unit):
            return times
        if times.unit is None:
            return Times(times.values, self.time_unit)
        wanted = time_unit_name(self.time_unit)
        if times.unit not in SECONDS_IN:
            raise ValueError(
                f"the data are in {times.unit}, which time_unit={wanted!r} cannot convert."
            )
        return Times(times.values * (SECONDS_IN[times.unit] / SECONDS_IN[wanted]), wanted)

    def refuse_early_censoring(self, order: Array, status: Array) -> None:
        """Refuse a row that is no event and is not its unit's last; `order` is by time."""
        order = order[np.argsort(self.codes[order], kind="stable")]
        early = np.zeros(len(status), dtype=bool)
        early[order[:-1]] = (status[order[:-1]] == 0) & (np.diff(self.codes[order]) == 0)
        remedy = "only a unit's last row may be censored. Remove rows that are no events"
        if "status" in self.found:
            hint = ", or name the units with unit="
            if self.groups is not None:
                hint = f" from unit {plain(self.groups.iloc[early.argmax()])!r}"
                doubts = (x.rstrip(".") for x in self.notes if isinstance(x, Doubt))
                hint = ". ".join([hint, *doubts])
            refuse(self.cells("status"), early, remedy + hint)
