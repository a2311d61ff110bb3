"""The calendar's own periods, between two moments."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.fleets._dated_log import YEAR, as_dates, in_days

_MOST_PAST = 240
# In days: the shortest forecast by month, and the shortest record that can show a season.
MONTHLY_FROM, SEASONAL_FROM = 90, 1.5 * YEAR


def months(first: float, last: float) -> Array:
    """Return both moments, and the start of each month between them."""
    dates = pd.date_range(as_dates(first).normalize(), as_dates(last), freq="MS")
    return _between(first, in_days(dates), last)


def _between(first: float, inner: Array, last: float) -> Array:
    return np.r_[first, inner[(inner > first + 1e-6) & (inner < last - 1e-6)], last]


def periods_ahead(end: float, days: float) -> Array:
    """Return the edges of a forecast's periods: months, or weeks if it is under 90 days."""
    if days >= MONTHLY_FROM:
        return months(end, end + days)
    return _between(end, np.arange(end, end + days, 7.0), end + days)


def periods_behind(start: float, end: float) -> Array:
    """Return those of a record: months, or in a short one the weeks or days before its end.

    The earliest months of a very long record are taken a year at a time.
    """
    if (span := end - start) >= SEASONAL_FROM:
        edges = months(start, end)
        return np.r_[edges[:-_MOST_PAST:12], edges[-_MOST_PAST:]]
    step = 7.0 if span >= 84 else min(1.0, span / 12)
    return _between(start, np.arange(end, start, -step)[::-1], end)
