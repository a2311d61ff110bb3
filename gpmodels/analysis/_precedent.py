"""Forecasts that pass all that the record has seen, and why they do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpmodels._summary import listed
from gpmodels.analysis._input import Loaded, events_in
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
from gpmodels.io._calendar import Calendar

# With fewer stretches in the record, or fewer events in one, a new high means little.
_FEWEST_STRETCHES, _FEWEST_EVENTS = 3, 5
# The units of the forecast over those watched at a time, from which that is the cause.
_MORE_UNITS = 1.1


def _busiest(frame: pd.DataFrame, calendar: Calendar, horizon: float) -> int:
    """Return the most events in one of the horizons into which the record can be cut."""
    before = (calendar.ends.max() - calendar.ends) / calendar.step / horizon
    return int(np.bincount(before.to_numpy().astype(int), events_in(frame)).max())


def unprecedented(loaded: Loaded, found: Findings, terms: Terms) -> Iterator[str]:
    """Say where more is expected than ever came, unless a trend alone brings that."""
    if (calendar := loaded.calendar) is None or found.outlook is None:
        return
    span = (calendar.ends.max() - calendar.starts.min()) / calendar.step
    if span < _FEWEST_STRETCHES * found.horizon:
        return
    units, at_once = len(found.recorded.sizes), found.recorded.gaps.sum() / span
    has_more_units = units > _MORE_UNITS * at_once
    forecasts = {"in all": (loaded.frame, calendar, found.outlook, found.choice.trend)}
    if parts := loaded.parts:
        forecasts |= {
            f"for {name}": (
                parts.frames[name],
                parts.calendars[name] or calendar,
                x.outlook,
                x.trend,
            )
            for name, x in found.parts.items()
        }
    highs = []
    for name, (frame, dates, ahead, trend) in forecasts.items():
        busiest = _busiest(frame, dates, found.horizon)
        is_high = ahead.total["median"] > max(busiest, _FEWEST_EVENTS)
        if is_high and (has_more_units or trend != "shorter"):
            highs.append(f"{busiest:,} {name}")
    if not highs:
        return
    cause = "Nothing in the record explains that, so doubt it."
    if has_more_units:
        cause = (
            f"It counts on all {units:,} units at once, where the record has "
            f"{at_once:,.{int(at_once < 10)}f} at a time, on average. Leave out any that "
            "have gone."
        )
    yield (
        f"The forecast is above the most that any past {terms.span(found.horizon)} brought "
        f"({listed(highs[:4])}). {cause}"
    )
