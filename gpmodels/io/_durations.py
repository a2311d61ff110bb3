"""Durations and times of day as people write them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN, either, from_seconds
from gpmodels.io._cells import CLOCK_DURATION, ISO_DURATION, on_24_hours, plain_text
from gpmodels.io._packed import distinct, unpacked

_LATEST = np.timedelta64(32, "h")


def _seconds(cell: Any, by_minutes: bool) -> float:
    """Return the length of a duration, or NaN if the cell is none."""
    if isinstance(cell, datetime.timedelta):
        if abs(cell.days) < 1:
            return pd.Timedelta(cell).value / 1e9
        return cell.total_seconds()
    if isinstance(cell, datetime.time):
        cell = cell.isoformat()
    if not isinstance(cell, str):
        return np.nan
    text = on_24_hours(plain_text(cell))
    if found := ISO_DURATION.fullmatch(text.replace(",", ".")):
        amounts = found.groupdict("0").items()
        return sum(float(x) * SECONDS_IN[unit] for unit, x in amounts)
    if not (found := CLOCK_DURATION.fullmatch(text)):
        return np.nan
    days, hours, minutes, seconds = map(float, found.groups("0")[:4])
    if max(minutes, seconds) >= 60:
        return np.nan
    if not found["seconds"] and by_minutes:
        hours, minutes, seconds = 0, hours, minutes
    elif not found["seconds"] and found["part"]:  # 12:30.5 may end in minutes or seconds
        return np.nan
    part = float(f"0.{found['part'] or 0}")
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds + part


def durations_of(cells: "pd.Series[Any]") -> Array:
    """Return timedeltas, with NaT for whatever is none; 1:30 is an hour and a half."""
    if cells.dtype.kind == "m":
        return cells.to_numpy()
    by_minutes = bool(re.search(r"(?<![:\w])m+(in)?:s", str(cells.name).lower()))
    codes, values = distinct(cells)
    seconds = np.array([*(_seconds(cell, by_minutes) for cell in values), np.nan])
    # Floats hold the nanoseconds of a few weeks, and no more.
    short = np.abs(seconds) < 1e6
    fine = np.rint(np.where(short, seconds, 0) * 1e9).astype(np.int64).astype("m8[ns]")
    fine[~short] = np.timedelta64("NaT")
    return either(fine, from_seconds(seconds))[codes]


def times_of_day(cells: "pd.Series[Any]") -> Array:
    """Return the times since midnight, with NaT for whatever is none.

    Timetables and shifts count on past 24:00, though not through a whole further night.
    """
    clock = durations_of(cells)
    if np.isnat(clock).all():
        numbers = pd.to_numeric(unpacked(cells), errors="coerce")
        clock = _numbered_times(numbers.to_numpy(float))
    is_time = (clock >= np.timedelta64(0, "h")) & (clock < _LATEST)
    return np.where(is_time, clock, np.timedelta64("NaT"))


def _numbered_times(numbers: Array) -> Array:
    """Read numbers as a spreadsheet's parts of a day, as whole hours, or as 1430 is."""
    top = np.fmax.reduce(numbers, initial=0)
    if top < 1:
        return from_seconds((numbers * 86400).round(3))
    hours, minutes = (numbers, 0.0 * numbers) if top <= 24 else np.divmod(numbers, 100)
    is_clock = (numbers % 1 == 0) & (minutes < 60)
    return from_seconds(np.where(is_clock, 3600 * hours + 60 * minutes, np.nan))
