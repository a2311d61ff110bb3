"""Which column holds what."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels.io._cells import is_value
from gpmodels.io._names import key, role_of
from gpmodels.io._values import durations_of, statuses


def named(table: pd.DataFrame, name: Any) -> str | None:
    """Return the column that a caller means, whatever the case and spaces."""
    columns = [c for c in table.columns if c == str(name)]
    columns = columns or [c for c in table.columns if key(name) and key(c) == key(name)]
    if len(columns) > 1:
        raise ValueError(f"two columns are called {name!r}; rename one of them.")
    return columns[0] if columns else None


def _shown(columns: Any) -> str:
    return ", ".join(f"{c!r:.40}" for c in list(columns)[:12]) + (
        ", ..." if len(columns) > 12 else ""
    )


class Roles:
    """The columns by role: as the caller says, or else by their usual names."""

    def __init__(self, table: pd.DataFrame, given: Mapping[str, Any]) -> None:
        self.table, self.found = table, dict[str, str]()
        for role, name in given.items():
            column = None if name is None or name is False else named(table, name)
            if column is not None:
                self.found[role] = column
            elif role == "gap" and name == "all" and table.shape[1] == 1:
                self.found[role] = table.columns[0]
            elif name is not None and name is not False and role not in ("start", "end"):
                raise ValueError(
                    f"{role}={name!r} is not a column; choose from {_shown(table.columns)}."
                )
        if "gap" in self.found and "time" in self.found:
            raise ValueError("give gap= or time=, not both.")
        if given["unit"] is None:
            self._find_unit()
        if given["status"] is None:
            self._find_status()
        if not self.found.keys() & {"gap", "time"}:
            self._find_measure(given["start"] is not None)
        if "time" in self.found:
            self._find_companions(given)

    def unused(self, *roles: str) -> list[str]:
        """Return the columns that are still free, and whose names suggest these roles."""
        return [
            c
            for c in self.table.columns
            if c not in self.found.values() and role_of(c) in roles
        ]

    def _take(self, role: str, columns: list[str], remedy: str) -> bool:
        if len(columns) > 1:
            raise ValueError(
                f"the columns {_shown(columns)} could each be the {role}; {remedy}."
            )
        if columns:
            self.found[role] = named(self.table, columns[0]) or columns[0]
        return bool(columns)

    def _cells(self, column: str) -> "pd.Series[Any]":
        return self.table[named(self.table, column)]

    def _find_unit(self) -> None:
        # An "id" that never repeats numbers the rows, and "unit" may be that of time.
        ids = [c for c in self.unused("id") if not self._cells(c).is_unique]
        units = [
            c
            for c in self.unused("unit")
            if not {key(x) for x in self._cells(c).unique()} <= {"hours", "days", "h"}
        ]
        columns = [c for c in units if key(c) == "unit"] or [
            *units,
            *(c for c in ids if not units or key(c) == "id"),
        ]
        distinct = {
            pd.factorize(self._cells(c))[0].tobytes(): c for c in reversed(columns)
        }
        self._take("unit", list(distinct.values())[::-1], "choose one with unit=")

    def _find_status(self) -> None:
        readings = {
            c: statuses(self._cells(c)) for c in self.unused("status", "censored")
        }
        valid = [c for c, codes in readings.items() if not np.isnan(codes).any()]
        # A column that says "failure" in every row adds nothing to one that marks censoring.
        valid = [c for c in valid if (readings[c] != 1).any()] or valid
        distinct = {readings[c].tobytes(): c for c in reversed(valid)}
        others = [c for c in readings if not self._counts(c)]
        partly = [
            c for c in others if np.isnan(readings[c]).mean() < 0.5 and c not in valid
        ]
        self._take(
            "status",
            partly[:1] or list(distinct.values())[::-1] or others[:1],
            "choose one with status=",
        )

    def _counts(self, column: str) -> bool:
        """Whether a column such as "failure" numbers the events."""
        values = pd.to_numeric(self._cells(column), errors="coerce")
        units = (
            self.table[self.found["unit"]]
            if "unit" in self.found
            else np.zeros(len(values))
        )
        distinct = (
            not pd.DataFrame({"unit": np.asarray(units), "k": values.to_numpy()})
            .duplicated()
            .any()
        )
        return bool(values.notna().all() and values.max() > 2 and distinct)

    def _is_clock(self, column: str) -> bool:
        return not np.isnat(durations_of(self._cells(column).head(50))).all()

    def _find_measure(self, has_start: bool) -> None:
        choose = "choose one with gap= or time="
        exact = [c for c in self.unused("gap") if key(c) == "gap"]
        if self._take("gap", exact or self.unused("gap"), choose):
            return
        dates = self.unused("date")
        times = [c for c in self.unused("time") if not (dates and self._is_clock(c))]
        stops = self.unused("stop") if has_start or self.unused("start") else []
        if self._take("time", dates + times or stops, choose):
            return
        valued = [
            c
            for c in self.table.columns
            if c not in self.found.values() and role_of(c) != "number"
        ]
        valued = [
            c for c in valued if any(map(is_value, self.table.loc[:, [c]].iloc[:20, 0]))
        ]
        lone = valued if len(valued) == 1 or self.table.shape[1] == 1 else []
        # With several columns of numbers, even "month" or "hours" may label the others.
        likely = [
            c
            for c in self.unused("measure")
            if key(c) not in ("day", "week", "month", "year")
        ]
        if not self._take(
            "measure",
            likely or lone or list(self.table.columns[: self.table.shape[1] == 1]),
            choose,
        ):
            listed = (
                " (gap='all' reads them as one list)"
                if self.table.columns[0] == "1"
                else ""
            )
            raise ValueError(
                f"none of the columns {_shown(self.table.columns)} has a usual name for gaps, "
                f"times or dates; choose one with gap= or time={listed}."
            )

    def _is_constant(self, column: str) -> bool:
        """Whether a column has one value in each unit."""
        cells = self._cells(column).astype(str)
        units = (
            self.table[self.found["unit"]].to_numpy()
            if "unit" in self.found
            else np.zeros(len(cells))
        )
        return bool(cells.groupby(units).nunique().max() == 1)

    def _find_companions(self, given: Mapping[str, Any]) -> None:
        """Find the time of day, and where observation or each gap starts and ends."""
        time = self.found["time"]
        if role_of(time) == "date":
            self._take(
                "clock", [c for c in self.unused("time") if self._is_clock(c)][:1], ""
            )
        if given["start"] is None:
            stops = self.table[time].to_numpy()
            starts = [
                c
                for c in self.unused("start")
                if role_of(time) == "stop"
                or self._is_constant(c)
                or self._cells(c).isin(stops).mean() > 0.3
            ]
            self._take("start", starts, "choose one with start=")
        if given["end"] is None:
            self._take(
                "end",
                list(filter(self._is_constant, self.unused("stop"))),
                "choose one with end=",
            )
