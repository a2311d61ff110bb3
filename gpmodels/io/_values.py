"""A table's columns as times, statuses, names of units and covariates."""

import datetime
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import (
    comparable,
    from_seconds,
    iso_dates,
    truth_values,
    with_time_of_day,
)
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import (
    CURRENCY,
    UNCOMPUTED,
    distinct_texts,
    is_duration,
    is_number,
    kind_of,
    plain_text,
)
from gpmodels.io._dates import Dates
from gpmodels.io._durations import durations_of, times_of_day
from gpmodels.io._names import TIME_UNIT_OF, hint_of, key, role_of, stated_unit
from gpmodels.io._numbers import Numbers, is_missing
from gpmodels.io._packed import Packed, unpacked
from gpmodels.io._skipping import refuse, unreadable

# What a row is: the first three as a column of statuses may say, the rest by the options.
EVENT, CENSORED, ORIGIN = 1.0, 0.0, -1.0
SERVICE, SEEN, JOINED, OUTSIDE, COUNTED = 2.0, 3.0, 4.0, 5.0, 6.0

_YES = "1 true t yes y wahr ja vrai oui verdadero si sí sim vero"
_NO = "0 false no n falsch nein faux non falso não nee"
_WORDS = {
    EVENT: "event e u failure failed fail f fault breakdown broken repair repaired replacement "
    "replaced observed uncensored notcensored complete dead death died recurrence "
    "ausfall panne fallo",
    CENSORED: "censored censor cens c rightcensored suspended suspension susp s "
    "running working operating inservice ok alive survived ongoing end endofobservation "
    "endofstudy nofailure noevent notfailed stillrunning zensiert censuré censurado",
    ORIGIN: "start started begin install installed installation commissioned commissioning",
}
_NO_NUMBER = datetime.date | bool
_MEANING = {word: code for code, words in _WORDS.items() for word in words.split()}


class Times(NamedTuple):
    """Floats, timedeltas or dates, and the unit that floats were said to have."""

    values: Array
    unit: str | None = None


def _without_suffix(cells: "pd.Series[Any]") -> tuple["pd.Series[Any]", str | None]:
    """Return "12 h" as "12", if all cells state the same unit."""
    pattern = r"(.*\d) ?([A-Za-z]+)\.?"
    first = re.fullmatch(pattern, str(next((x for x in cells if str(x)), "")))
    if not first or is_duration(first[0]) or first[2].lower() not in TIME_UNIT_OF:
        return cells, None
    unit = TIME_UNIT_OF[first[2].lower()]

    def bare(cell: Any) -> Any:
        found = re.fullmatch(pattern, str(cell))
        return found[1] if found and TIME_UNIT_OF.get(found[2].lower()) == unit else cell

    return cells.map(bare), unit


def _without_currency(cells: "pd.Series[Any]", absent: Array) -> "pd.Series[Any] | None":
    """Return "$1,200" as "1,200", if all cells are sums in one currency."""
    first = cells.iloc[absent.argmin()]
    if not isinstance(first, str) or not (sign := re.search(CURRENCY, first)):
        return None

    def bare(cell: Any) -> Any:
        return cell.replace(sign[0], "", 1).strip() if isinstance(cell, str) else cell

    if not is_number(bare(first)):
        return None
    amounts = cells.map(bare).astype(object)
    texts = distinct_texts(amounts[~absent])[1]
    return amounts if all(map(is_number, texts)) else None


def amounts_in(cells: "pd.Series[Any]", notes: list[str]) -> "pd.Series[Any]":
    """Return sums of money without their currency, which not every cell need state."""
    if cells.dtype.kind in "iuf":
        return cells
    typed = unpacked(cells).astype(object)
    texts = {x for x in typed if isinstance(x, str)}
    found = {x: sign[0] for x in texts if (sign := re.search(CURRENCY, x))}
    bare = {x: x.replace(sign, "", 1).strip() for x, sign in found.items()}
    if len(signs := sorted({found[x] for x in bare if is_number(bare[x])})) > 1:
        note = (
            f"Column {cells.name!r} has sums in {' and '.join(signs)}, which were taken"
        )
        notes.append(Doubt(f"{note} as one currency. If they are not, convert them."))
    return typed.map(lambda x: bare.get(x, x) if isinstance(x, str) else x).astype(object)


def _as_decimal(cell: Any, value: float) -> Decimal:
    """Return a number with all the digits of its cell, which a float may not hold."""
    is_plain = isinstance(cell, str) and re.fullmatch(r"\d{9,}[.,]\d+", cell)
    return Decimal(cell.replace(",", ".") if is_plain else str(value))


class Reader(NamedTuple):
    """Reads the columns of one table, whose gaps are wanted in `time_unit`."""

    numbers: Numbers
    dates: Dates
    time_unit: str | None
    notes: list[str]

    def glance(self, cells: "pd.Series[Any]", may_be_empty: bool = True) -> Times:
        """Read a column on trial, without a note on how its dates are coded."""
        return self._replace(notes=[]).times(cells, may_be_empty)

    def times(
        self,
        cells: "pd.Series[Any]",
        may_be_empty: bool = False,
        may_be_coded: bool = True,
        beside_dates: bool = False,
    ) -> Times:
        """Read a column as whichever kind of time most of its cells are."""
        absent = is_missing(cells)
        if not may_be_empty:
            unreadable(cells, absent, "fill in the missing value, or remove the row")
        if cells.dtype.kind == "m":
            return Times(cells.to_numpy())
        if cells.dtype == object or cells.dtype.kind == "b" or cells.dtype == "category":
            truths = truth_values(cells.to_numpy())
            unreadable(cells, truths, "a truth value is no time; correct it")
        bare, suffix = _without_suffix(cells)
        some = bare.iloc[np.flatnonzero(~absent)[:200]]
        kinds = list(map(kind_of, some))
        formatted = may_be_coded and self.dates.fits_format(some)
        clocks, numbers, dates = map(kinds.count, ("clock", "number", "date"))
        if clocks > max(numbers, dates):
            values, remedy = durations_of(cells), "write durations as hours:minutes"
        elif formatted or dates > numbers or (kinds and not numbers):
            values = self.dates.read(cells)
            remedy = (
                "it is no number or date; correct it, or give dayfirst= or date_format="
            )
        else:
            values = self.numbers.read(bare)
            remedy = "it must be a number, like the others"
            unreadable(cells, np.isinf(values), "every value must be finite")
            if may_be_coded and not np.isnan(values).all():
                role = role_of(str(cells.name))
                unnamed = role in (None, "start", "stop") and not stated_unit(cells.name)
                is_named = role == "date" or hint_of(str(cells.name)) == "moment"
                dated = is_named or (beside_dates and unnamed)
                values = self._coded_dates(values, cells, dated)
        unreadable(cells, pd.isna(values) & ~absent, remedy)
        return Times(values, suffix or stated_unit(cells.name))

    def _coded_dates(self, values: Array, cells: "pd.Series[Any]", dated: bool) -> Array:
        """Return numbers in a known code as dates, if `dated` or the digits say so."""
        low, high = np.nanmin(values), np.nanmax(values)
        if (10e6 if dated else 18e6) < low <= high < (25e6 if dated else 22e6):
            texts = [f"{x:.10g}" for x in values]
            dates = iso_dates([f"{x[:4]}-{x[4:6]}-{x[6:]}" for x in texts])
            if dated or (np.isnat(dates) == np.isnan(values)).all():
                return comparable(dates)[0]
        if not dated:
            return values
        note = f"Column {cells.name!r} was read as dates, in"
        if 1e4 < low <= high < 8e4:
            day_zero = self.dates.day_zero
            since = " from 1904" if day_zero.startswith("1904") else ""
            self.notes.append(f"{note} a spreadsheet's day numbers{since}.")
            # A day number is seldom saved with digits enough for more than milliseconds.
            return np.datetime64(day_zero, "us") + from_seconds((values * 86400).round(3))
        for per_second, unit in (1, "seconds"), (1000, "milliseconds"):
            if 1e8 < low / per_second <= high / per_second < 5e9:
                self.notes.append(f"{note} {unit} since 1970.")
                exact = map(_as_decimal, cells, values)
                counts = [int(x * 10**9 / per_second) if x == x else "NaT" for x in exact]
                return comparable(np.array(counts, dtype="M8[ns]"))[0]
        return values

    @staticmethod
    def with_clock(dates: Array, cells: "pd.Series[Any]") -> Array:
        """Add the time of day to dates that have none."""
        known = ~np.isnat(dates)
        if (dates != dates.astype("datetime64[D]"))[known].any():
            return dates
        clock = times_of_day(cells)
        remedy = (
            "give a time of day, such as 14:30, or rename a column that holds durations"
        )
        unreadable(cells, np.isnat(clock) & known, remedy)
        return with_time_of_day(dates, clock)

    def covariate(self, cells: "pd.Series[Any]") -> "pd.Series[Any]":
        """Return numbers if every cell is one, and else text."""
        if (uncomputed := cells == UNCOMPUTED).any():
            self.notes.append(
                f"Formulas without a result in {cells.name!r} were left empty."
            )
            cells = unpacked(cells).mask(uncomputed, "")
        absent = is_missing(cells)
        if (amounts := _without_currency(cells, absent)) is not None:
            self.notes.append(f"The sign of the currency in {cells.name!r} was left out.")
            cells = amounts
        some = cells.iloc[np.flatnonzero(~absent)[:200]]
        numeric = [
            not isinstance(x, str) or (is_number(x) and not re.match(r"0\d", x))
            for x in some
        ]
        if 2 * sum(numeric) > len(some) and not isinstance(some.iloc[0], _NO_NUMBER):
            try:
                values = self.numbers.read(cells)
                wrong = np.isnan(values) & ~absent
                refuse(cells, wrong, "correct it to use it as numbers")
                whole = ((values == np.floor(values)) & (np.abs(values) < 2**53)).all()
                values = values.astype(np.int64) if whole else values
                return pd.Series(values, cells.index)
            except ValueError as error:
                self.notes.append(f"Kept as text: {error}")
        if isinstance(cells.array, Packed):
            codes, texts = cells.array.distinct
            typed = _inferred(pd.Series(texts, dtype=object))
            return typed.take(codes).set_axis(cells.index)
        return _inferred(cells)


def _inferred(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    return cells.mask(cells == "").infer_objects()


def statuses(cells: "pd.Series[Any]", flags: bool = True, words: bool = True) -> Array:
    """Return EVENT, CENSORED or ORIGIN for each row; NaN for any other word.

    Without `flags`, such answers as 1 and yes are other words too; without `words`,
    they alone count.
    """
    codes, distinct = distinct_texts(cells)
    texts = [re.sub(r"^([01])[.,]0*$", r"\1", plain_text(text)) for text in distinct]
    keys = [text if is_number(text) else key(text) for text in texts]
    answers = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
    inverted = role_of(str(cells.name)) == "censored"
    # F stands for false beside T, or in answer to "censored", and else for failure.
    if "t" in keys or ((inverted or not words) and set(keys) == {"f"}):
        answers["f"] = 0.0
    if "x" in keys and set(keys) <= {"x", ""}:  # a tick, or none
        answers = {"x": 1.0, "": 0.0}
    meaning = dict(_MEANING) if words else {}
    meaning |= {w: abs(x - inverted) for w, x in answers.items() if flags}
    # Beside failures, a repair is the end of an outage and no event of its own.
    if any(word.startswith(("fail", "break", "broke")) for word in keys):
        ends = "repair", "replace"
        meaning = {w: x for w, x in meaning.items() if not w.startswith(ends)}
    return np.array([meaning.get(word, np.nan) for word in keys])[codes]
