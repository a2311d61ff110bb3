"""Numbers as people write them, with either decimal mark."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import as_float
from gpmodels._typing import Array
from gpmodels.events._frames import is_real
from gpmodels.io._cells import MISSING, plain_text


def _pattern(decimal: str, thousands: str) -> "re.Pattern[str]":
    grouped = rf"[1-9]\d{{0,2}}(?:[ '{thousands}]\d{{3}})+"
    grouped += rf"|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"  # as in India
    return re.compile(
        rf"[-+]?(?:{grouped}|\d+|(?=[{decimal}]\d))(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def _number(cell: Any, decimal: str) -> float:
    """Return NaN for what is no number with this mark; text must be plain."""
    if isinstance(cell, str):
        found = _PATTERNS[decimal].fullmatch(cell)
        return float(cell.translate(_TO_PYTHON[decimal])) if found else np.nan
    return as_float(cell) if isinstance(cell, float) or is_real(cell) else np.nan


def is_missing(cells: "pd.Series[Any]") -> Array:
    """Mark the cells that are empty, or say that a value is missing."""
    if cells.dtype.kind in "iufbmM":
        return cells.isna().to_numpy()
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
    marked = [isinstance(x, str) and x.strip().casefold() in MISSING for x in distinct]
    return np.array([*marked, True])[codes]


class Numbers:
    """Reads a table's numbers, taking the decimal mark from wherever it is evident."""

    def __init__(
        self,
        columns: Iterable["pd.Series[Any]"],
        decimal: str | None,
        sep: str | None,
        notes: list[str],
    ) -> None:
        self._columns, self._decimal = list(columns), decimal
        self._sep, self._notes = sep, notes

    @staticmethod
    def _both(cells: "pd.Series[Any]") -> dict[str, Array]:
        """Return the numbers under each decimal mark."""
        codes, found = pd.factorize(cells.to_numpy(dtype=object))
        distinct = [plain_text(x) if isinstance(x, str) else x for x in found]
        return {
            mark: np.array([*(_number(cell, mark) for cell in distinct), np.nan])[codes]
            for mark in ".,"
        }

    @staticmethod
    def _evident(both: dict[str, Array]) -> set[str]:
        point, comma = np.isnan(both["."]), np.isnan(both[","])
        return {
            mark
            for mark, only in ((".", comma & ~point), (",", point & ~comma))
            if only.any()
        }

    def _mark_elsewhere(self) -> set[str]:
        marks: set[str] = set()
        for cells in self._columns:
            both = self._both(some := cells.head(2000))
            if (~np.isnan(both["."]) | ~np.isnan(both[","]) | is_missing(some)).all():
                marks |= self._evident(both)
        return marks

    def _mark(self, cells: "pd.Series[Any]", both: dict[str, Array]) -> str:
        unclear = np.abs(both["."] - both[","]) > 0
        marks = self._evident(both) or (
            self._mark_elsewhere() if unclear.any() else {"."}
        )
        if len(marks) == 1:
            return marks.pop()
        if self._evident(both):
            point, comma = (
                np.argmax(np.isnan(both[a]) & ~np.isnan(both[b])) for a, b in (",.", ".,")
            )
            raise ValueError(
                f"column {cells.name!r} has {cells.iloc[point]!r} at row "
                f"{cells.index[point]} and {cells.iloc[comma]!r} at row "
                f"{cells.index[comma]}; use one decimal mark."
            )
        example = cells.iloc[unclear.argmax()]
        unmarked = (both["."] == both[","]).any()
        if (
            "." in example
            and self._sep != ";"
            and (self._sep in (",", None) or not unmarked)
        ):
            return "."
        if "," in example and self._sep == "," and unmarked:
            self._notes.append(
                f"{example!r} in column {cells.name!r} was read with a thousands mark; if it "
                "has a decimal comma, give decimal=','."
            )
            return "."
        raise ValueError(
            f"{example!r} in column {cells.name!r} (row {cells.index[unclear.argmax()]}) is "
            "ambiguous: its mark may be for decimals or for thousands. Give decimal='.' or "
            "decimal=',' to say which is the decimal mark."
        )

    def read(self, cells: "pd.Series[Any]") -> Array:
        """Return floats, with NaN for whatever is no number."""
        if cells.dtype.kind in "iufb":
            return cells.to_numpy(dtype=float, na_value=np.nan)
        both = self._both(cells)
        mark = self._decimal or self._mark(cells, both)
        note = "Numbers were read with a decimal comma."
        if (
            mark == ","
            and note not in self._notes
            and not np.array_equal(both["."], both[","], equal_nan=True)
        ):
            self._notes.append(note)
        return both[mark]
