"""Dates, timedeltas and the units of time."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array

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


def time_unit_name(time_unit: str | None) -> str:
    """Return the full name of a unit of time; days if none is given."""
    name = "days" if time_unit is None else _SHORT_UNITS.get(time_unit, time_unit)
    return one_of("time_unit", name, SECONDS_IN)


def durations(values: Array, time_unit: str) -> Array:
    """Convert timedeltas to floats, with NaN for the missing ones."""
    return values / np.timedelta64(1, "s") / SECONDS_IN[time_unit]


def as_timedeltas(values: Array) -> Array | None:
    """Return `values` as a timedelta array, if that is what they are."""
    if values.dtype.kind == "O" and _holds(values, datetime.timedelta | np.timedelta64):
        return np.asarray(pd.to_timedelta(values))
    return values if values.dtype.kind == "m" else None


def as_dates(values: Array) -> Array | None:
    """Return `values` as a datetime array, in UTC if zoned, if they are dates."""
    if values.dtype.kind == "O" and _holds(values, datetime.date | np.datetime64):
        return np.asarray(pd.to_datetime(values, utc=True).tz_convert(None))
    return values if values.dtype.kind == "M" else None


def _holds(values: Array, kinds: Any) -> bool:
    present = values[~pd.isna(values)]
    return len(present) > 0 and all(isinstance(v, kinds) for v in present)
