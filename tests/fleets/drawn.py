"""Dated logs, drawn by thinning from a stated rate."""

import numpy as np
import pandas as pd

import gpmodels as gpm

FIRST, DAYS = pd.Timestamp("2016-01-01"), 2192
SPAN = {"start": FIRST, "end": FIRST + pd.Timedelta(days=DAYS)}


def drawn(rate, units=40, most=0.1, seed=0, days=DAYS):
    """Return a log with `rate(unit, day)` events a day, which is at most `most`."""
    rng = np.random.default_rng(seed)
    size = rng.poisson(most * units * days)
    unit, day = rng.integers(units, size=size), np.sort(rng.uniform(0, days, size))
    kept = rng.uniform(0, most, size) < rate(unit, day)
    dates = FIRST + pd.to_timedelta(day[kept], "D").round("s")
    return pd.DataFrame({"unit": unit[kept], "date": dates})


def fitted(log, **options):
    return gpm.CalendarModel(log, **SPAN, **options).fit()


def season(day):
    return 1 + 0.7 * np.cos(2 * np.pi * (day - 15) / 365.25)


def by_number(values):
    """Sort by the units' numbers, whether the reader kept them as text or not."""
    return values.rename(int).sort_index()
