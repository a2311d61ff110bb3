"""What a single cell looks like."""

import datetime
import functools
import math
import numbers
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._zones import split_zone
from gpmodels.io._packed import Packed, distinct, shape_of

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "."])
# Stands in a cell whose formula has no saved result.
UNCOMPUTED = "#UNCOMPUTED"

_MONTHS = {
    "Jan": "january januar janvier janv enero ene gennaio gen janeiro januari jänner",
    "Feb": "february februar février févr fév febrero febbraio fevereiro fev februari",
    "Mar": "march märz mär mrz mars marzo março maart mrt",
    "Apr": "april avril avr abril abr aprile",
    "May": "mai mayo maggio mag maio mei",
    "Jun": "june juni juin junio giugno giu junho",
    "Jul": "july juli juillet juil julio luglio lug julho",
    "Aug": "august août agosto ago augustus",
    "Sep": "september sept septembre septiembre settembre set setembro",
    "Oct": "october oktober okt octobre octubre ottobre ott outubro out",
    "Nov": "november novembre noviembre novembro",
    "Dec": "december dezember dez décembre déc diciembre dic dicembre dezembro",
}
MONTH_OF = {
    word: month
    for month, words in _MONTHS.items()
    for word in (month.lower(), *words.split())
}
MONTH = (
    rf"(?<![^\W\d_])(?:{'|'.join(sorted(MONTH_OF, key=len, reverse=True))})(?![^\W\d_])"
)

_NUMBER = re.compile(
    r"[-+]?(\d{1,3}([ ',.]\d{3})+|\d{1,2}(,\d\d)+,\d{3}|\d+|(?=[.,]\d))([.,]\d*)?(e[-+]?\d+)?",
    re.I,
)
CLOCK = r"\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?"
_DATE = re.compile(
    r"([^\W\d]+,? )?(\d{1,4} ?[-/.年] ?\d\d? ?[-/.月] ?\d{1,4}日?"
    r"|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|(\d{{1,4}}\w{{0,2}}[-/. ]*(de )?)?{MONTH}[-/., ]*(de )?\d\w*(,? \d{{2,4}})?)"
    rf"([T, ]+{CLOCK}( \d{{4}}| ?[-+\w:]*))?",
    re.I,
)
_NOON = re.compile(r"(\d\d?[:.]\d\d(?:[:.][\d.]+)?) ?([ap])\.? ?m\.?$", re.I)
CLOCK_DURATION = re.compile(
    r"(?:(?P<days>\d{1,4}|\d+(?= ?d))(?: ?d(?:ays?)?,? ?|[ .]|:(?=\d+:\d+:)))?"
    r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?(?:[.,](?P<part>\d+))?"
)
# pandas reads P1M as a minute, and misreads or refuses PT1.5H and PT120H.
_AMOUNT = r"\d+(?:[.,]\d+)?"
ISO_DURATION = re.compile(
    f"P(?=.*[YMWDHS]$)(?:(?P<years>{_AMOUNT})Y)?(?:(?P<months>{_AMOUNT})M)?"
    f"(?:(?P<weeks>{_AMOUNT})W)?(?:(?P<days>{_AMOUNT})D)?(?:T(?:(?P<hours>{_AMOUNT})H)?"
    f"(?:(?P<minutes>{_AMOUNT})M)?(?:(?P<seconds>{_AMOUNT})S)?)?"
)
CURRENCY = (
    r"(?:US|[ACR])?\$|[€£¥₹]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|[SND][EOK]K|kr\.?|zł"
)
_AMOUNT_OF = re.compile(r"(.*\d)\s?([^\W\d]+|[%$€£])\.?")
_KINDS: list[tuple[Any, str]] = [
    (datetime.date | pd.Period, "date"),
    (datetime.time | datetime.timedelta, "clock"),
    (numbers.Number, "number"),
]
_PLAIN_MARKS = str.maketrans("\u2212\u2013\u2019\u2011", "--'-")


def trimmed(cell: Any) -> Any:
    """Return a cell without outer spaces, or the formula that keeps ="007" as text."""
    if not isinstance(cell, str):
        return cell
    cell = cell.strip()
    return cell[2:-1] if '="' in cell and cell[:2] + cell[-1] == '=""' else cell


def plain_text(text: str) -> str:
    """Return a value's text without odd spaces, wide digits or a spreadsheet's quoting."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)
    text = " ".join(text.split()).strip("'")
    if text[-1:] in "mM." and (noon := _NOON.search(text)):
        clock = noon[1].replace(".", ":", 2)
        return f"{text[: noon.start()]}{clock} {noon[2].upper()}M"
    return text


def on_24_hours(text: str) -> str:
    """Return plain text that ends in a time such as 2:30 PM with 14:30 in its place."""
    if not text.endswith("M") or not (noon := _NOON.search(text)):
        return text
    hour, rest = noon[1].split(":", 1)
    return f"{text[: noon.start()]}{int(hour) % 12 + 12 * (noon[2] == 'P'):02}:{rest}"


def is_number(text: str) -> bool:
    """Whether text is a number in some convention."""
    return bool(_NUMBER.fullmatch(plain_text(text)))


def word_after_number(text: str) -> str:
    """Return the "h" of "1,5 h", and "" for text of another form."""
    found = _AMOUNT_OF.fullmatch(text) if len(text) <= 80 else None
    return found[2] if found and is_number(found[1]) else ""


def is_duration(text: str) -> bool:
    """Whether text is a duration or a time of day."""
    text = on_24_hours(plain_text(text))
    return bool(CLOCK_DURATION.fullmatch(text) or ISO_DURATION.fullmatch(text))


def kind_of(cell: Any) -> str:
    """Return "empty", "number", "date", "clock" (or duration) or "text"."""
    if not isinstance(cell, str):
        is_nan = isinstance(cell, float) and math.isnan(cell)
        if is_nan or cell is None or cell is pd.NA or cell is pd.NaT:
            return "empty"
        return next((kind for types, kind in _KINDS if isinstance(cell, types)), "text")
    if cell.casefold() in MISSING:
        return "empty"
    return "text" if len(cell) > 80 else _kind_of_shape(shape_of(cell))


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> str:
    if is_number(cell):
        return "number"
    if _DATE.fullmatch(plain_text(split_zone(plain_text(cell))[0])):
        return "date"
    return "clock" if is_duration(cell) else "text"


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, a date or a duration."""
    return kind_of(cell) not in ("empty", "text")


def as_text(cell: Any) -> str:
    """Return a cell as its sheet shows it: 251 and not 251.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def as_texts(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column as its sheet shows it, with nothing for what is missing."""
    return cells.astype(object).mask(cells.isna(), "").map(as_text).astype(object)


def distinct_texts(cells: "pd.Series[Any]") -> tuple[Array, list[str]]:
    """Return which text each cell shows, and those texts."""
    if isinstance(cells.array, Packed):
        codes, texts = distinct(cells)
        return codes, list(texts)
    if cells.dtype.kind in "iub" and not cells.hasnans:
        codes, values = distinct(cells)
        return codes, list(map(as_text, values))
    # Equal objects may show differently, as 1 and True do.
    seen: dict[str, int] = {}
    shown = [seen.setdefault(as_text(x), len(seen)) for x in cells.astype(object)]
    return np.array(shown, dtype=np.intp), list(seen)
