"""Dates, timedeltas and the units of time."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels.events._round_off import elapsed

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 * 86400 / 12,
    "years": 365.25 * 86400,
}
_SHORT_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "D": "days"}
_SHORT_UNITS |= {"d": "days", "W": "weeks"} | {u[:-1]: u for u in SECONDS_IN}
# A count of nanoseconds overflows, in silence, past this many seconds: 292 years.
_NANOSECONDS_REACH = 9.2e9
# The same for microseconds, halved so that differences fit too.
MOST_SECONDS = 4.6e12
# NumPy takes a fraction of more than 18 digits for a time zone.
_TO_MICROSECONDS = len("2000-01-01 00:00:00.000000")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?", re.ASCII)


def time_unit_name(time_unit: str | None) -> str:
    """Return the full name of a unit of time; days if none is given."""
    name = "days" if time_unit is None else _SHORT_UNITS.get(time_unit, time_unit)
    return one_of("time_unit", name, SECONDS_IN)


def durations(values: Array, time_unit: str) -> Array:
    """Convert timedeltas to floats, with NaN for the missing ones."""
    if _is_calendar(values):
        return (
            values / np.timedelta64(1, "M") * SECONDS_IN["months"] / SECONDS_IN[time_unit]
        )
    return values / np.timedelta64(1, "s") / SECONDS_IN[time_unit]


def _is_calendar(spans: Any) -> bool:
    """Whether timedeltas count months or years, which NumPy cannot turn into seconds."""
    return np.datetime_data(spans.dtype)[0] in ("M", "Y")


def without_months(values: Any) -> Any:
    """Return timedeltas of months or years in fixed units; anything else as it is.

    NumPy and pandas would each give a month another length than ours.
    """
    spans = values
    if isinstance(values, list | tuple) and np.timedelta64 in map(type, values[:1]):
        spans = as_timedeltas(np.array(values, dtype=object))
    if not isinstance(spans, np.ndarray) or spans.dtype.kind != "m":
        return values
    return from_seconds(durations(spans, "seconds")) if _is_calendar(spans) else spans


def as_timedeltas(values: Array) -> Array | None:
    """Return `values` as a timedelta array, if that is what they are."""
    if values.dtype.kind != "O" or not _holds(
        values, datetime.timedelta | np.timedelta64
    ):
        return values if values.dtype.kind == "m" else None
    # pandas 2 has months of another length than ours, and nothing past 292 years.
    if not any(_is_calendar(x) for x in values if type(x) is np.timedelta64):
        with contextlib.suppress(ValueError, OverflowError):
            return np.asarray(pd.to_timedelta(values))
    return from_seconds(np.array([_seconds_of(value) for value in values]))


def _seconds_of(span: Any) -> float:
    if isinstance(span, np.timedelta64):
        return float(durations(np.array([span]), "seconds")[0])
    return np.nan if pd.isna(span) else span.total_seconds()


def from_seconds(seconds: Array) -> Array:
    """Return timedeltas to the microsecond; NaT for what is missing or too long."""
    known = np.abs(seconds) < MOST_SECONDS
    spans = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).astype("m8[us]")
    return np.where(known, spans, np.timedelta64("NaT", "us"))


def as_dates(values: Array) -> Array | None:
    """Return `values` as a datetime array, in UTC if zoned, if they are dates."""
    kinds = datetime.date | np.datetime64 | pd.Period
    if values.dtype.kind != "O" or not _holds(values, kinds):
        return values if values.dtype.kind == "M" else None
    with contextlib.suppress(ValueError, OverflowError, TypeError):
        return np.asarray(pd.to_datetime(values, utc=True).tz_convert(None))
    # pandas refuses periods, and before version 3 the years outside 1677 to 2262.
    return np.array([_moment(value) for value in values], dtype="M8[us]")


def _moment(date: Any) -> np.datetime64:
    if pd.isna(date):
        return np.datetime64("NaT", "us")
    if isinstance(date, pd.Period):
        return np.datetime64(date.asfreq("us", "start").ordinal, "us")
    if getattr(date, "tzinfo", None) is None:
        return np.datetime64(date, "us")
    return _moment(date.replace(tzinfo=None)) - np.timedelta64(date.utcoffset())


def _holds(values: Array, kinds: Any) -> bool:
    present = values[~pd.isna(values)]
    return len(present) > 0 and all(isinstance(v, kinds) for v in present)


def iso_dates(texts: list[str]) -> Array:
    """Return dates of any year from ISO 8601 text without a zone; NaT for other text."""
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    dates = np.array(parsed.tz_convert(None))
    far = np.full(len(dates), np.datetime64("NaT", "us"))
    for at in np.flatnonzero(np.isnat(dates)):
        if _ISO_DATE.fullmatch(texts[at]):
            with contextlib.suppress(ValueError):
                far[at] = np.datetime64(texts[at][:_TO_MICROSECONDS], "us")
    return either(dates, far)


def with_time_of_day(days: Array, clock: Array) -> Array:
    """Return the sum, in the finer resolution unless far dates cannot hold it."""
    seconds = days[~np.isnat(days)].astype("M8[s]").view(np.int64)
    is_near = np.abs(seconds).max(initial=0) < _NANOSECONDS_REACH
    return days + (clock if is_near else clock.astype("m8[us]"))


def either(times: Array, others: Array) -> Array:
    """Return `times`, with `others` in the places where they are missing."""
    times, others = comparable(times, others)
    return np.where(pd.isna(times), others, times)


def comparable(*columns: Any) -> list[Any]:
    """Return columns of times such that `==`, `<` and `-` are right among them.

    Numbers that only round-off parts become equal. Dates and timedeltas get one
    resolution. None stays None, and columns of unlike kinds stay as they are.
    """
    given = [values for values in columns if values is not None]
    kinds = {values.dtype.kind for values in given}
    if kinds in ({"f"}, {"f", "i"}):
        given = _without_round_off(given)
    elif kinds in ({"M"}, {"m"}):
        given = _in_one_resolution(given)
    settled = iter(given)
    return [None if values is None else next(settled) for values in columns]


def _without_round_off(columns: list[Array]) -> list[Array]:
    distinct = np.unique(np.concatenate(columns))
    apart = np.r_[True, elapsed(distinct[1:], distinct[:-1]) != 0]
    if apart.all():
        return [values.astype(float) for values in columns]
    least = distinct[apart][np.cumsum(apart) - 1]
    settled = np.where(elapsed(distinct, least) == 0, least, distinct)
    return [settled[np.searchsorted(distinct, values)] for values in columns]


def _in_one_resolution(columns: list[Array]) -> list[Array]:
    """Use nanoseconds where they are needed and cannot overflow, and else microseconds."""
    kind = columns[0].dtype.kind
    columns = list(map(without_months, columns))
    known = [values[~np.isnat(values)] for values in columns]
    ends = [x[[x.argmin(), x.argmax()]] for x in known if len(x)]
    seconds = [int(end) for x in ends for end in x.astype(f"{kind}8[s]").astype(np.int64)]
    farthest = max(map(abs, seconds), default=0)
    if farthest > MOST_SECONDS:
        raise ValueError(
            "a time lies over 100,000 years away; give the times as numbers."
        )
    fine = any((values != values.astype(f"{kind}8[us]")).any() for values in known)
    fine = fine and max(farthest, max(seconds) - min(seconds)) < _NANOSECONDS_REACH
    return [values.astype(f"{kind}8[{'ns' if fine else 'us'}]") for values in columns]


def truth_values(values: Array) -> Array:
    """Mark True and False, which would pass for 1 and 0."""
    if values.dtype.kind != "O" or {bool, np.bool_}.isdisjoint(map(type, values)):
        return np.full(len(values), values.dtype.kind == "b")
    return np.array([isinstance(value, bool | np.bool_) for value in values])


def is_midnight(dates: Array) -> Array:
    """Mark the dates that have no time of day."""
    return np.isnat(dates) | (dates == dates.astype("M8[D]"))
