"""What a single cell looks like."""

import datetime
import numbers
import re
import unicodedata
from typing import Any

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "."])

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
CLOCK = r"\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?"
_DATE = re.compile(
    r"([^\W\d]+,? )?(\d{1,4} ?[-/.年] ?\d\d? ?[-/.月] ?\d{1,4}日?"
    r"|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|(\d{{1,4}}\w{{0,2}}[-/. ]*(de )?)?{MONTH}[-/., ]*(de )?\d\w*(,? \d{{2,4}})?)"
    rf"([T, ]+{CLOCK} ?[-+\w:]*)?|(\d+ days?,? )?{CLOCK}",
    re.I,
)
_PLAIN_MARKS = str.maketrans("\u2212\u2013\u2019\u2011", "--'-")


def plain_text(text: str) -> str:
    """Return a value's text without odd spaces, wide digits or a spreadsheet's quoting."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)
    return " ".join(text.split()).strip("'")


def is_number(text: str) -> bool:
    """Whether text is a number in some convention."""
    return bool(_NUMBER.fullmatch(plain_text(text)))


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, a date or a duration."""
    if isinstance(cell, str):
        return len(cell) < 60 and (
            is_number(cell) or bool(_DATE.fullmatch(plain_text(cell)))
        )
    return isinstance(
        cell, numbers.Real | datetime.date | datetime.time | datetime.timedelta
    )


def as_text(cell: Any) -> str:
    """Return a cell as its sheet shows it: 251 and not 251.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
