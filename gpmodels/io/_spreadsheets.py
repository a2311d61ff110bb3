"""What a spreadsheet does to dates and durations, undone."""

import datetime
from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt

# Durations are taken for dates only in the first days of a workbook's calendar.
_FIRST_DAYS, _MOST_DAYS = 60, 3653


def unswapped(dates: Array, is_written: Array, name: str, notes: list[str]) -> Array:
    """Give back their months to dates that were opened under the other order.

    The spreadsheet made a date of each text that could be one, with its day for its month.
    So it has left only days past 12 as they were written, and converted only the others.
    """
    known = ~np.isnat(dates)
    days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
    day, month = (days - months).astype(int), months.astype(int) % 12
    converted = known & ~is_written
    if not (
        (known & is_written).any()
        and (day[known & is_written] >= 12).all()
        and (day[converted] < 12).all()
        and (day != month)[converted].any()
    ):
        return dates
    turned = (months - month + day).astype("M8[D]") + month + (dates - days)
    turned = np.where(converted, turned, dates)
    note = (
        f"In column {name!r} only the dates past the 12th are text, as when a spreadsheet "
        "has taken days for months."
    )
    # Logs run in some order of time, which the wrong reading scatters.
    steps = (np.abs(np.diff(x[known])) for x in (dates, turned))
    as_read, as_turned = (x.astype(float).sum() for x in steps)
    if as_turned < as_read:
        notes.append(Doubt(f"{note} The day and month of the others were swapped back."))
        return turned
    remedy = "If it has, open the original file again with its dates as text."
    notes.append(Doubt(f"{note} {remedy}"))
    return dates


def with_long_durations(cells: Array, day_zero: str) -> Array:
    """Return a column with durations in place of dates that are a day or more on a clock.

    A cell that shows h:mm may hold 1.5 days, which comes as noon on 1 January 1900.
    """
    dated = [i for i, x in enumerate(cells[:50]) if isinstance(x, datetime.date)]
    zero = np.datetime64(day_zero, "us")
    if dated and np.datetime64(cells[dated[0]]) > zero + np.timedelta64(_MOST_DAYS, "D"):
        return cells
    is_date = np.array([isinstance(x, datetime.date) for x in cells], dtype=bool)
    if not is_date.any():
        return cells
    spans = cells[is_date].astype("M8[us]") - zero
    days = spans / np.timedelta64(1, "D")
    has_clock = any(isinstance(x, datetime.time | datetime.timedelta) for x in cells)
    are_early = has_clock or days.min() < _FIRST_DAYS
    if days.min() < 0 or days.max() > _MOST_DAYS or not are_early:
        return cells
    if day_zero < "1900":  # Excel counts a 29 February 1900
        spans = spans - (days < 61).astype("m8[D]")
    found: Any = cells.copy()
    found[is_date] = spans.astype(object)
    return found
