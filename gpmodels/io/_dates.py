"""Dates as people write them."""

import datetime
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import column
from gpmodels.io._cells import MONTH, MONTH_OF, on_24_hours, plain_text

_NUMERIC = re.compile(
    r"(?:[^\W\d]+,? )?(\d\d?) ?([-/.]) ?(\d\d?) ?[-/.] ?(\d{4}|\d\d)(?!\d)(.*)"
)
_YEAR_FIRST = re.compile(
    r"(?:[^\W\d]+,? )?(\d{4}) ?[-/.年] ?(\d\d?)(?: ?[-/.月] ?(\d\d?)(?!\d)日?(.*)|月?)"
)
_MONTH_FIRST = re.compile(r"(\d\d?)/(\d{4})")
_MONTH = re.compile(rf"({MONTH})\.?", re.I)
_ZONE = re.compile(r"\d:\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")


def _full_year(digits: str) -> int:
    """Return a year; one of two digits is the latest that is not in the future."""
    if len(digits) == 4:
        return int(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _spelled(text: str, dayfirst: bool) -> str | None:
    """Return a date in a spelling that has one reading, or None if it is no date."""
    if found := _NUMERIC.fullmatch(text):
        first, _, second, year, rest = found.groups()
        day, month = (first, second) if dayfirst else (second, first)
        return (
            f"{_full_year(year)}-{month:0>2}-{day:0>2}{rest}"
            if int(month) <= 12
            else None
        )
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, rest = found.groups()
        return (
            f"{year}-{month:0>2}-{day or 1:0>2}{rest or ''}" if int(month) <= 12 else None
        )
    if found := _MONTH_FIRST.fullmatch(text):
        return f"{found[2]}-{found[1]:0>2}-01"
    if not (months := list(_MONTH.finditer(text))):
        return text if re.fullmatch(r"\d{8}T\d{4,6}Z?", text) else None
    month = MONTH_OF[months[-1][1].lower()]
    clock = re.search(
        r"\d+:\d\d(?:[:.\d]*)(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d))?", text
    )
    parts = re.findall(r"\d+", text.replace(clock[0], " ") if clock else text)
    parts = (
        ["1", *parts]
        if len(parts) == 1 and len(parts[0]) == 4
        else sorted(parts, key=lambda p: len(p) == 4)
    )
    if len(parts) != 2 or len(parts[1]) not in (2, 4):
        return None
    return f"{parts[0]} {month} {_full_year(parts[1])} {clock[0] if clock else ''}"


def _parsed(texts: list[Any], form: str) -> Array:
    with warnings.catch_warnings():
        # pandas only warns when it drops a time zone that it does not know.
        warnings.simplefilter("error")
        try:
            found = pd.to_datetime(
                pd.Series(texts, dtype=object), format=form, errors="coerce", utc=True
            )
        except Warning:
            raise ValueError(
                "a date has a time zone that is not known; write it as +01:00."
            ) from None
    return found.dt.tz_convert(None).to_numpy().astype("datetime64[us]")


class Dates:
    """Reads a table's dates, taking the order of day and month from all of them."""

    def __init__(self, dayfirst: bool | None, form: str | None, notes: list[str]) -> None:
        self._dayfirst, self._form, self._notes = dayfirst, form, notes
        self._zoned: set[bool] = set()
        self._columns: list[pd.Series[Any]] = []

    def consider(self, columns: Iterable["pd.Series[Any]"]) -> None:
        """Name the columns that share one order of day and month."""
        self._columns = list(columns)

    def fits_format(self, cells: "pd.Series[Any]") -> bool:
        """Whether the caller gave a format, and these cells have it."""
        return self._form is not None and not np.isnat(self.read(cells)).all()

    def _order(self, cells: "pd.Series[Any]") -> bool:
        """Return whether the day comes first."""
        columns = {column.name: column for column in (*self._columns, cells)}.values()
        # What follows the hour says nothing of the order, and makes every cell distinct.
        heads = (
            x.partition(":")[0] for c in columns for x in c.unique() if isinstance(x, str)
        )
        texts = map(plain_text, dict.fromkeys(heads))
        found = [match for text in texts if (match := _NUMERIC.fullmatch(text))]
        if not found or self._dayfirst is not None:
            return bool(self._dayfirst)
        first, second, year = np.array([m.group(1, 3, 4) for m in found], dtype=int).T
        if (
            year.max() <= 31
            and second.max() <= 12
            and np.ptp(first) < np.ptp(year)
            and first.min() > 12
        ):
            raise ValueError(
                f"the dates, such as {found[0][0]!r}, may begin with the year; give "
                "date_format='%y-%m-%d' or the like, or else dayfirst=True."
            )
        day, month = first > 12, second > 12
        if day.any() and month.any():
            raise ValueError(
                f"the dates have the day first in {found[day.argmax()][0]!r} and the month "
                f"first in {found[month.argmax()][0]!r}; write them all one way."
            )
        dotted = all(m[2] == "." for m in found)  # nobody puts the month first with dots
        if not (day.any() or month.any() or dotted or (first == second).all()):
            raise ValueError(
                f"the date {found[np.argmax(first != second)][0]!r} in column "
                f"{cells.name!r} is ambiguous, and no other date shows whether the day "
                "or the month comes first; give dayfirst=True or dayfirst=False."
            )
        self._dayfirst = not month.any()
        self._notes.append(
            f"Dates were read with the {'day' if self._dayfirst else 'month'} first."
        )
        return self._dayfirst

    def _require_one_clock(self, name: Any, zoned: set[bool]) -> None:
        self._zoned |= zoned
        if len(self._zoned) > 1:
            raise ValueError(
                f"some dates have a time zone and some have none (see {name!r}); write them "
                "all one way, as in 2024-05-02T00:00+09:00."
            )

    def read(self, cells: "pd.Series[Any]") -> Array:
        """Return dates, in UTC if they have a zone, with NaT for whatever is none."""
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.to_timestamp()
        if cells.dtype.kind == "M":
            self._require_one_clock(cells.name, {cells.dt.tz is not None})
            return column("dates", cells).astype("datetime64[us]")
        codes, distinct = pd.factorize(cells)
        dates = np.array(
            [x if isinstance(x, datetime.date) else None for x in distinct], dtype=object
        )
        zoned = {getattr(x, "tzinfo", None) is not None for x in dates if x is not None}
        is_text = np.array([isinstance(x, str) for x in distinct], dtype=bool)
        texts = [x for x in distinct if isinstance(x, str)]
        # A start or an end that the caller types need not have the file's format.
        formatted = self._form is not None and not str(cells.name).endswith("=")
        if not formatted:
            dayfirst = self._order(cells)
            spelled = [_spelled(on_24_hours(plain_text(x)), dayfirst) for x in texts]
            zoned |= {bool(_ZONE.search(x)) for x in spelled if x}
        else:
            zoned |= {"%z" in str(self._form)}
        self._require_one_clock(cells.name, zoned)
        found = _parsed(list(dates), "mixed")
        found[is_text] = (
            _parsed(texts, str(self._form)) if formatted else _parsed(spelled, "mixed")
        )
        return np.append(found, np.datetime64("NaT"))[codes]
