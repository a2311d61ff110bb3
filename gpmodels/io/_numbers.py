"""Numbers as people write them, with either decimal mark."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import as_float
from gpmodels._typing import Array
from gpmodels.events._frames import is_real
from gpmodels.io._cells import MISSING, plain_text
from gpmodels.io._packed import Packed, distinct, texts_among, whole_numbers


def _pattern(decimal: str, thousands: str) -> "re.Pattern[str]":
    grouped = rf"[1-9]\d{{0,2}}(?:[ '{thousands}]\d{{3}})+"
    grouped += rf"|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"  # as in India
    return re.compile(
        rf"[-+]?(?:{grouped}|\d+|(?=[{decimal}]\d))(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    )


# Stands for the separator of a log whose pieces have several, and so perhaps several marks.
SEVERAL = "several"
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def _spelled(characters: Array, shape: str, decimal: str) -> Array:
    """Return the numbers in cells of one shape, which is a number with this mark."""
    digits = [at for at, x in enumerate(shape) if x == "1"]
    # Floats hold 15 digits and their power of ten exactly, so one division rounds rightly.
    if len(digits) <= 15 and "e" not in shape.lower():
        scale = 10 ** shape.partition(decimal)[2].count("1") * (-1 if "-" in shape else 1)
        numbers = whole_numbers(characters, digits) / scale
    else:
        kept = [at for at, x in enumerate(shape) if x.translate(_TO_PYTHON[decimal])]
        python = characters.take(kept, axis=1)
        python[python == ord(",")] = ord(".")
        numbers = python.view(f"S{len(kept)}")[:, 0].astype(float)
    if not _PATTERNS[decimal].fullmatch(shape.replace("1", "0", 1)):  # as 0,123 is none
        numbers[characters[:, digits[0]] == ord("0")] = np.nan
    return numbers


def _written(texts: Packed, decimal: str) -> Array:
    """Return the numbers that texts spell with this mark, and NaN for other texts."""
    numbers = np.full(len(texts), np.nan)
    for found, rows in texts.by_shape(_PATTERNS[decimal].fullmatch):
        numbers[rows] = _spelled(texts[rows].characters(), found[0], decimal)
    return numbers


def _plain(texts: Packed) -> Packed:
    """Return plain texts whose digits are all 0 to 9."""

    def plain(text: str) -> str:
        text = plain_text(text)
        return text if text.isascii() else re.sub(r"\d", lambda x: str(int(x[0])), text)

    return texts.rewritten(texts.shaped(lambda shape: plain(shape) != shape), plain)


def is_missing(cells: "pd.Series[Any]") -> Array:
    """Mark the cells that are empty, or say that a value is missing."""
    missing, (is_text, texts) = cells.isna().to_numpy(copy=True), texts_among(cells)
    missing[is_text] = texts.shaped(lambda shape: shape.strip().casefold() in MISSING)
    return missing


class Numbers:
    """Reads a table's numbers, taking the decimal mark from wherever it is evident."""

    def __init__(
        self, table: pd.DataFrame, decimal: str | None, sep: str | None, notes: list[str]
    ) -> None:
        self._columns, self._decimal = [x for _, x in table.items()], decimal
        self._sep, self._notes = sep, notes

    @staticmethod
    def _both(cells: "pd.Series[Any]") -> dict[str, Array]:
        """Return the numbers under each decimal mark."""
        is_text, texts = texts_among(cells)
        texts = _plain(texts)
        written = {mark: _written(texts, mark) for mark in ".,"}
        if is_text.all():
            return written
        codes, others = distinct(cells[~is_text].astype(object))
        typed = [as_float(x) if is_real(x) else np.nan for x in others]
        both = {mark: np.empty(len(cells)) for mark in written}
        for mark, numbers in both.items():
            numbers[is_text] = written[mark]
            numbers[~is_text] = np.array([*typed, np.nan])[codes]
        return both

    @staticmethod
    def _evident(both: dict[str, Array]) -> set[str]:
        point, comma = np.isnan(both["."]), np.isnan(both[","])
        only = {".": comma & ~point, ",": point & ~comma}
        return {mark for mark, rows in only.items() if rows.any()}

    def _mark_elsewhere(self) -> set[str]:
        marks: set[str] = set()
        for cells in self._columns:
            both = self._both(some := cells.head(2000))
            if (~np.isnan(both["."]) | ~np.isnan(both[","]) | is_missing(some)).all():
                marks |= self._evident(both)
        return marks

    def _mark(self, cells: "pd.Series[Any]", both: dict[str, Array]) -> str:
        unclear = np.abs(both["."] - both[","]) > 0
        if self._sep == SEVERAL and unclear.any():
            raise ValueError(
                f"{cells.iloc[unclear.argmax()]!r} in column {cells.name!r} (row "
                f"{cells.index[unclear.argmax()]}) is ambiguous, and the pieces have different "
                "separators. Save them alike, or if they share a decimal mark, give decimal=."
            )
        if not (marks := self._evident(both)):
            marks = self._mark_elsewhere() if unclear.any() else {"."}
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
        favours_point = self._sep != ";" and (self._sep in (",", None) or not unmarked)
        if "." in example and favours_point:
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
        is_untold = mark == "," and note not in self._notes
        if is_untold and not np.array_equal(both["."], both[","], equal_nan=True):
            self._notes.append(note)
        return both[mark]
