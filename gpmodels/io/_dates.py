"""Dates as people write them."""

import contextlib
import datetime
import functools
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import as_dates, comparable, iso_dates, with_time_of_day
from gpmodels.events._columns import column
from gpmodels.events._frames import is_real
from gpmodels.events._to_gaps import Doubt
from gpmodels.events._zones import (
    SPAN_REMEDY,
    each_in_utc,
    may_be_span,
    spans_of_hours,
    split_zone,
    zone_called,
)
from gpmodels.io._cells import MONTH, MONTH_OF, as_text, as_texts, on_24_hours, plain_text
from gpmodels.io._date_format import formatted_dates, full_year
from gpmodels.io._packed import (
    Packed,
    distinct,
    encoded,
    first_places,
    texts_among,
    whole_numbers,
)
from gpmodels.io._skipping import unreadable
from gpmodels.io._spreadsheets import unswapped

# The first moment of a spreadsheet's day 0, unless its workbook counts from 1904.
DAY_ZERO = "1899-12-30"

_NUMERIC = re.compile(
    r"(?:[^\W\d]+,? )?(\d\d?) ?([-/.]) ?(\d\d?) ?[-/.] ?(\d{4}|\d\d)(?!\d)(.*)"
)
_YEAR_FIRST = re.compile(
    r"(?:[^\W\d]+,? )?(\d{4}) ?[-/.年] ?(\d\d?)(?: ?[-/.月] ?(\d\d?)(?!\d)日?(.*)|月?)"
)
_MONTH_FIRST = re.compile(r"(\d\d?)/(\d{4})")
_MONTH = re.compile(rf"({MONTH})\.?", re.I)
_CLOCK = re.compile(r"(?<!\d)\d+:\d\d(?::\d\d,(?=\d{3}\b))?[:.\d]*(?: ?[AaPp][Mm])?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(T\d{4,6}(?:\.\d+)?)?")
_PLAIN = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_USUAL = re.compile(
    r"(?P<day>[-/.1]{6,10})[T ](?P<hour>11?):(?P<minute>11)"
    r"(?::(?P<second>11)(?:\.(?P<part>1{1,9}))?)?"
    r"(?: ?(?P<noon>[APap])[Mm])?(?P<zone>Z|[-+]11:11)?"
)
_DATE_TYPES = datetime.date | np.datetime64 | pd.Period
_UNIVERSAL = ("Z", "UTC", "GMT", "GreenwichMeanTime", "CoordinatedUniversalTime")
_MONTH_NUMBER = {x: n for n, x in enumerate(dict.fromkeys(MONTH_OF.values()), 1)}


def _spelled(text: str, dayfirst: bool) -> str:
    """Return a date as year-month-day, and then its time as written; "" if it is none."""
    rest: str | None = ""
    if found := _NUMERIC.fullmatch(text):
        first, _, second, year, rest = found.groups()
        day, month = (first, second) if dayfirst else (second, first)
    elif found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day, rest = found.groups()
    elif found := _MONTH_FIRST.fullmatch(text):
        (month, year), day = found.groups(), "1"
    elif months := list(_MONTH.finditer(text)):
        month = str(_MONTH_NUMBER[MONTH_OF[months[-1][1].lower()]])
        clock = _CLOCK.search(text)
        parts = re.findall(r"\d+", text.replace(clock[0], " ") if clock else text)
        if len(parts) == 1 and len(parts[0]) == 4:
            parts = ["1", *parts]
        parts.sort(key=lambda part: len(part) == 4)
        if len(parts) != 2 or len(parts[1]) not in (2, 4):
            return ""
        (day, year), rest = parts, f" {clock[0]}" if clock else ""
    else:
        return ""
    return f"{full_year(year):04}-{month:0>2}-{day or 1:0>2}{rest or ''}"


def _by_parts(texts: Packed, dayfirst: bool) -> tuple[Array, Array]:
    """Return the local dates and zones of the usual shapes, and NaT for the rest.

    Many times share a day, which is read once. The time of day is mere arithmetic.
    """
    nanoseconds, day_sizes = np.zeros((2, len(texts)), dtype=np.int64)
    zones = np.full(len(texts), "", dtype=object)
    for shape, rows in texts.by_shape(_USUAL.fullmatch):
        characters = texts[rows].characters()
        hour, minute, second, part = (
            whole_numbers(characters, range(*shape.span(name)))
            for name in ("hour", "minute", "second", "part")
        )
        if noon := shape["noon"]:
            hour = hour % 12 + 12 * (noon in "Pp")
        part *= 10 ** (9 - len(shape["part"] or ""))
        nanoseconds[rows] = ((hour * 60 + minute) * 60 + second) * 10**9 + part
        day_sizes[rows] = shape.end("day") * ((hour < 24) & (minute < 60) & (second < 60))
        if shape["zone"]:
            zones[rows] = np.asarray(texts[rows].part(*shape.span("zone")))
    codes, written = texts.part(0, day_sizes).distinct
    days = [_spelled(day, dayfirst) for day in written]
    dates = iso_dates([day if len(day) == 10 else "" for day in days])
    return with_time_of_day(dates[codes], nanoseconds.view("m8[ns]")), zones


def _dates_and_zones(texts: Packed, dayfirst: bool) -> tuple[Array, Array]:
    """Return local dates, with NaT for whatever is none, and their zones."""
    odd = texts.shaped(lambda x: not _USUAL.fullmatch(x) and plain_text(x) != x)
    texts = texts.rewritten(odd, plain_text)
    dates, zones = _by_parts(texts, dayfirst)
    if not (left := np.isnat(dates)).any():
        return dates, zones
    codes, written = texts[left].distinct
    split = list(map(split_zone, written))
    local = (on_24_hours(plain_text(x) if zone else x) for x, zone in split)
    dates, found = comparable(dates, _local_dates([_spelled(x, dayfirst) for x in local]))
    dates[left] = found[codes]
    zones[left] = np.array([zone for _, zone in split], dtype=object)[codes]
    return dates, zones


def _numeric_dates(cells: "pd.Series[Any]") -> list["re.Match[str]"]:
    """Return the first cell of each day that is written as 01/02/2024 is, up to its hour."""

    def match(text: str) -> "re.Match[str] | None":
        return _NUMERIC.fullmatch(plain_text(text.partition(":")[0]))

    def size_of_day(shape: str) -> int:
        if not (found := match(shape)):
            return 0
        return found.end(4) if shape.startswith(found[0]) else len(shape)

    texts = texts_among(cells)[1]
    codes, shapes = texts.shapes
    sizes = [size_of_day(x) if x.isascii() else len(encoded(x)) for x in shapes]
    days = texts.part(0, np.array(sizes, dtype=np.intp)[codes])
    return list(filter(None, map(match, texts[first_places(days.codes())])))


def _local_dates(texts: list[str]) -> Array:
    """Return the dates that `_spelled` has written."""
    plain = [text if _PLAIN.fullmatch(text) else "" for text in texts]
    odd = [at for at, text in enumerate(texts) if text and not plain[at]]
    # The time is read on a day that every version of pandas can hold.
    clocks = [re.sub(r"(:\d\d:\d\d),(?=\d)", r"\1.", texts[at][10:]) for at in odd]
    for at, clock in zip(odd, map(functools.cache(_time_of_day), clocks), strict=True):
        plain[at] = texts[at][:10] + clock if clock else ""
    return iso_dates(plain)


def _time_of_day(text: str) -> str:
    """Return a time in ISO form, or "" if it is none or holds a zone of an unknown form."""
    with (
        warnings.catch_warnings(),
        contextlib.suppress(ValueError, OverflowError, Warning),
    ):
        warnings.simplefilter("error")  # pandas only warns when it drops a zone
        moment = pd.Timestamp(f"2000-01-01{text}")
        if moment.tzinfo is None and (written := moment.isoformat())[:10] == "2000-01-01":
            return written[10:]
    return ""


def joined_dates(parts: Mapping[str, "pd.Series[Any]"]) -> "pd.Series[Any]":
    """Return columns of the year, the month, the day and any smaller parts as one text."""
    texts = {part: as_texts(cells) for part, cells in parts.items()}
    year = texts["year"].map(
        lambda x: str(full_year(x)) if re.fullmatch(r"\d\d?", x) else x
    )
    month = texts["month"].map(
        lambda x: str(_MONTH_NUMBER.get(MONTH_OF.get(x.lower().rstrip("."), ""), x))
    )
    dates = year + "-" + month + "-" + texts["day"]
    if "hour" in texts:
        clock = texts["hour"]
        if not clock.str.contains(":").any():
            for part in ("minute", "second"):
                digits = texts.get(part, pd.Series("0", clock.index))
                clock += ":" + digits.str.replace(r"^(\d\b)", r"0\1", regex=True)
        dates += " " + clock
    return dates.mask(year + month + texts["day"] == "", "").astype(object)


def _numbers_as_text(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column in which numbers such as 1022024 can be read by a format."""
    if isinstance(cells.array, Packed):
        return cells
    texts = [as_text(x) if is_real(x) and x == x else x for x in cells]
    return pd.Series(texts, cells.index, object, cells.name)


class Dates:
    """Reads a table's dates, taking the order of day and month from all of them."""

    def __init__(
        self, dayfirst: bool | None, form: str | None, notes: list[str], day_zero: str
    ) -> None:
        # Under these two names pandas would guess the order afresh for each cell.
        self._form = None if form in ("mixed", "ISO8601") else form
        self._dayfirst, self._notes, self.day_zero = dayfirst, notes, day_zero
        self._zones: set[str] = set()
        self._columns: list[pd.Series[Any]] = []
        self.offset: Any = None

    def consider(self, columns: Iterable["pd.Series[Any]"]) -> None:
        """Name the columns that share one order of day and month."""
        self._columns = list(columns)

    @property
    def zoned(self) -> bool:
        """Whether the dates that were read have a time zone."""
        return bool(self._zones - {""})

    def note_offset(self, local: Array, universal: Array) -> None:
        """Keep how far the log's own clock runs ahead of UTC, at most."""
        ahead = np.subtract(*comparable(local, universal))
        if self.offset is None and not np.isnat(ahead).all():
            self.offset = np.nanmax(ahead)

    def fits_format(self, cells: "pd.Series[Any]") -> bool:
        """Whether the caller gave a format, and these cells have it."""
        return self._form is not None and not np.isnat(self.read(cells)).all()

    def _order(self, cells: "pd.Series[Any]") -> bool:
        """Return whether the day comes first."""
        if self._dayfirst is not None:
            return bool(self._dayfirst)
        columns = {column.name: column for column in (cells, *self._columns)}.values()
        if not (found := [x for column in columns for x in _numeric_dates(column)]):
            return False
        first, second, year = np.array([m.group(1, 3, 4) for m in found], dtype=int).T
        may_be_turned = year.max() <= 31 and second.max() <= 12 and first.min() > 12
        if may_be_turned and np.ptp(first) < np.ptp(year):
            raise ValueError(
                f"the dates, such as {found[0][0]!r}, may begin with the year; give "
                "date_format='%y-%m-%d' or the like, or else dayfirst=True."
            )
        # A cell that is no date either way round is refused by itself, later.
        day, month = (first > 12) & (second <= 12), (second > 12) & (first <= 12)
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
        part = "day" if self._dayfirst else "month"
        self._notes.append(f"Dates were read with the {part} first.")
        # Dates with another mark may come from another computer, as in a log of pieces.
        marks = np.array([m[2] for m in found])
        unsure = (first != second) & (marks != ".") & ~np.isin(marks, marks[day | month])
        if unsure.any():
            note = (
                f"Dates such as {found[unsure.argmax()][0]!r} took their order from others "
                "that are written in another way."
            )
            remedy = "If it is right, give dayfirst=; if not, write them all one way."
            self._notes.append(Doubt(f"{note} {remedy}"))
        return self._dayfirst

    def _require_one_clock(self, name: Any, zones: set[str]) -> None:
        """Refuse dates with a zone beside dates without; "" stands for no zone."""
        self._zones |= zones
        if "" in self._zones and len(self._zones) > 1:
            raise ValueError(
                f"some dates have a time zone and some have none (see {name!r}); write them "
                "all one way, as in 2024-05-02T00:00+09:00."
            )

    def _in_utc(self, name: Any, local: Array, zones: Array) -> Array:
        """Return dates in UTC, with NaT where the zone leaves the moment unclear."""
        known = ~np.isnat(local)
        here = set(zones[known])
        named = (self._zones | here) - {""}
        # One abbreviation throughout only names the local clock, whichever that is.
        alone = len(named) == 1 and min(named).isalpha() and min(named) not in _UNIVERSAL
        if alone and "" not in self._zones:
            zones = np.full(len(zones), min(named), dtype=object)
            here = here and named
        earlier = self._zones - {""}
        self._require_one_clock(name, here)
        unclear = {label for label in named if zone_called(label, named) is None}
        if unclear and alone:
            return local
        if unclear & earlier:
            return np.full_like(local, np.datetime64("NaT"))
        dates = each_in_utc(local, zones, named)
        self.note_offset(local, dates)
        return dates

    def _from_texts(
        self, cells: "pd.Series[Any]", is_text: Array, texts: Packed
    ) -> Array:
        # A start or an end that the caller types need not have the file's format.
        if self._form is not None and not str(cells.name).endswith("="):
            zoned = "%z" in str(self._form).lower()
            self._require_one_clock(cells.name, {"UTC" if zoned else ""})
            codes, written = texts.distinct
            return formatted_dates(list(written), self._form)[codes]
        dayfirst = not texts.shaped(_PLAIN.fullmatch).all() and self._order(cells)
        spans = texts.shaped(lambda shape: may_be_span(plain_text(shape)))
        codes, written = texts[spans].distinct
        spans[spans] = spans_of_hours(map(plain_text, written))[codes]
        unreadable(cells[is_text], spans, SPAN_REMEDY)
        local, zones = _dates_and_zones(texts, dayfirst)
        dates = self._in_utc(cells.name, local, zones)
        remedy = "a time zone is not known or not clear; write each as +01:00 or the like"
        unreadable(cells[is_text], np.isnat(dates) & ~np.isnat(local), remedy)
        return dates

    def read(self, cells: "pd.Series[Any]") -> Array:
        """Return dates, in UTC if they have a zone, with NaT for whatever is none."""
        if cells.dtype.kind == "M":
            self._require_one_clock(cells.name, {"" if cells.dt.tz is None else "UTC"})
            (dates,) = comparable(column("dates", cells))
            self.note_offset(cells.dt.tz_localize(None).to_numpy(), dates)
            return dates
        if self._form is not None and not str(cells.name).endswith("="):
            cells = _numbers_as_text(cells)
        is_text, texts = texts_among(cells)
        written = self._from_texts(cells, is_text, texts) if len(texts) else None
        dates = np.full(len(cells), "NaT", "M8[us]" if written is None else written.dtype)
        if written is not None:
            dates[is_text] = written
        codes, others = distinct(cells[~is_text].astype(object))
        others = np.append(others, np.array(None))
        is_date = [isinstance(x, _DATE_TYPES) for x in others]
        if (typed := as_dates(np.where(is_date, others, np.array(None)))) is not None:
            zoned = {getattr(x, "tzinfo", None) is not None for x in others[is_date]}
            self._require_one_clock(cells.name, {"UTC" if x else "" for x in zoned})
            dates, typed = comparable(dates, typed)
            dates[~is_text] = typed[codes]
        (dates,) = comparable(dates)
        if written is None or self._form is not None:
            return dates
        is_numeric = is_text.copy()
        is_numeric[is_text] = texts.shaped(lambda x: _NUMERIC.fullmatch(plain_text(x)))
        return unswapped(dates, is_numeric, str(cells.name), self._notes)
