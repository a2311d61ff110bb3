"""The count so far and its forecast, on one axis, for every picture of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._futures import STEPS
from gpmodels.analysis._input import Loaded, events_in, lengths_in
from gpmodels.analysis._outlook import Outlook, stock_for
from gpmodels.analysis._schedule import Schedule, has_schedule
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
from gpmodels.fleets._dated_log import DatedLog, as_dates
from gpmodels.forecasting._fleet import median_and_limits
from gpmodels.io._row_dates import RowDates

_MOST_POINTS = 1000
_MICROSECONDS, _LAST_DATE = "datetime64[us]", np.datetime64("9000-01-01", "us")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The count of all units through time. Both tables have a date or a time ``at``.

    Attributes
    ----------
    past
        The ``count`` so far, from the start of the record to its end.
    ahead
        The ``mean``, ``median``, ``lower`` and ``upper`` of the further events ``within``
        each part of the horizon, and their ``stock``; None if they were not forecast.
    axis
        What ``at`` measures.
    noun
        What is counted, in the plural.
    notes
        How the picture is to be read.
    schedule
        The same by the calendar's periods, if the events have dates.
    """

    past: pd.DataFrame
    ahead: pd.DataFrame | None
    axis: str
    noun: str
    notes: list[str]
    schedule: Schedule | None = None

    @property
    def title(self) -> str:
        """What the picture shows."""
        to_come = ", and to come" * (self.ahead is not None)
        return f"{self.noun.capitalize()} so far{to_come}"

    def title_by(self, step: str) -> str:
        """Return what the picture of the `schedule` shows."""
        return f"{self.noun.capitalize()} each {step}, so far and to come"

    @property
    def is_dated(self) -> bool:
        """Whether the axis is the calendar."""
        return self.past["at"].dtype.kind == "M"

    @property
    def shows_hours(self) -> bool:
        """Whether it is the calendar, over so short a time that days are too coarse."""
        at = (self.past if self.ahead is None else self.ahead)["at"].to_numpy()
        return self.is_dated and bool(at[-1] - at[0] < 7 * _DAY)

    @property
    def continued(self) -> pd.DataFrame | None:
        """The forecast of the whole count, which sets out from the end of `past`."""
        if self.ahead is None:
            return None
        at = np.r_[self.past["at"].to_numpy()[-1:], self.ahead["at"].to_numpy()]
        total = self.past["count"].iloc[-1]
        ends = {x: total + np.r_[0, self.ahead[x]] for x in ("median", "lower", "upper")}
        return pd.DataFrame({"at": at} | ends)

    def date(self, at: Any) -> str:
        """Write a date of this axis."""
        step = "m" if self.shows_hours else "D"
        return str(np.datetime64(at).astype(f"datetime64[{step}]")).replace("T", " ")


def _watched(frame: pd.DataFrame) -> "pd.Series[float]":
    """Return how long its unit had been watched at the end of each row, by unit."""
    lengths = lengths_in(frame).astype(float).set_axis(pd.Index(frame["unit"]))
    return lengths.groupby(level=0, sort=False).cumsum()


def _on_mean_time(whole: pd.DataFrame, frames: list[pd.DataFrame]) -> tuple[Array, Array]:
    """Place rows by the time on test per unit, on which a steady fleet's count is straight.

    On the units' own time the count would flatten as their records end. The second
    result is the two ends of the axis.
    """
    ends = np.sort(_watched(whole).groupby(level=0, sort=False).last().to_numpy())
    means = (ends.cumsum() + ends * np.arange(len(ends))[::-1]) / len(ends)
    own = np.concatenate([_watched(frame).to_numpy() for frame in frames])
    return np.interp(own, np.r_[0, ends], np.r_[0, means]), np.r_[0, means[-1]]


def _dates(dates: "pd.Series[Any]") -> Array:
    return dates.to_numpy().astype(_MICROSECONDS)


def _past(at: Array, events: Array, ends: Array) -> pd.DataFrame:
    moments, which = np.unique(at[events > 0], return_inverse=True)
    counts = np.bincount(which, events[events > 0]).cumsum().astype(int)
    kept = np.linspace(0, len(moments) - 1, min(len(moments), _MOST_POINTS)).astype(int)
    places = np.r_[ends[:1], moments[kept], ends[1:]]
    past = pd.DataFrame({"at": places, "count": np.r_[0, counts[kept], events.sum()]})
    return past.drop_duplicates(ignore_index=True)


def _schedule(found: Findings, loaded: Loaded, level: float) -> Schedule | None:
    if (dated := found.dated) is None or found.outlook is None:
        return None
    log, days = dated.log, found.horizon * dated.day
    if not has_schedule(log.start, log.end, days):
        return None
    times = log.time
    if (parts := loaded.parts) and not found.is_on_calendar:
        pairs = ((x, parts.calendars[name]) for name, x in parts.frames.items())
        logs = (DatedLog.of(x, dates, log.columns) for x, dates in pairs if dates)
        times = np.concatenate([x.time for x in logs])
    # The generator only spreads each future's events within its steps.
    ahead = found.outlook.by_period(log.end, days, np.random.default_rng(0))
    if (changes := found.changes) is None:
        changes = pd.DataFrame({"date": as_dates(np.empty(0)), "ratio": np.empty(0)})
    return Schedule(*ahead, log.start, times, level, changes)


def _by_period(schedule: Schedule, day: float) -> pd.DataFrame:
    """Return the count from the end of the log to that of each period."""
    rows = schedule.ahead(schedule.step)
    limits = median_and_limits(schedule.draws.cumsum(axis=1), 0.05).astype(float)
    table = pd.DataFrame(limits.T, columns=["median", "lower", "upper"])
    within = (schedule.edges[1:] - schedule.edges[0]) / day
    return table.assign(mean=rows["running_mean"], within=within, stock=rows["stock"])


def _ahead(outlook: Outlook, horizon: float, level: float) -> pd.DataFrame:
    curve = outlook.curve
    stocks = np.maximum.accumulate([stock_for(x, level) for x in outlook.growth.T])
    stocks = np.minimum(stocks, outlook.stock(level))  # the smooth tail may be uneven
    return curve.assign(within=curve.index * horizon, stock=stocks).reset_index(drop=True)


def _holds(calendar: RowDates, horizon: float) -> bool:
    """Whether the horizon ends at a date that can be written."""
    days = (_LAST_DATE - _dates(calendar.ends).max()) / _DAY
    return bool(horizon * calendar.step.total_seconds() < days * 86400)


def _calendar_notes(
    frame: pd.DataFrame, calendar: RowDates, found: Findings
) -> list[str]:
    runs_on = ~frame["unit"].duplicated(keep="last")
    if "exit" in frame.attrs["records"]:
        runs_on &= ~frame["exit"]
    end = _dates(calendar.ends).max()
    spread = (end - _dates(calendar.ends[runs_on]).min(initial=end)) / np.timedelta64(
        1, "s"
    )
    notes = []
    step = found.horizon * calendar.step.total_seconds() / STEPS
    if spread > step and not found.is_on_calendar:
        notes.append(
            "The units' records end on different dates. The forecast lets each run on from "
            "its own end, and is dated as if all did so from the last."
        )
    if "downtime" in frame:
        notes.append("The forecast counts running time, so its dates assume no downtime.")
    return notes


def course(loaded: Loaded, found: Findings, terms: Terms) -> Trajectory:
    """Count the events as the forecast does: those of all the parts, if it is their sum."""
    frame, calendar = loaded.frame, loaded.calendar
    parts = None if found.is_on_calendar else loaded.parts
    frames = list(parts.frames.values()) if parts else [frame]
    ahead = schedule = None
    if found.outlook and found.staying.any():
        schedule = _schedule(found, loaded, terms.service_level)
        if schedule and found.dated:
            ahead = _by_period(schedule, found.dated.day)
        else:
            ahead = _ahead(found.outlook, found.horizon, terms.service_level)
    step: Any = 1.0
    if calendar and _holds(calendar, found.horizon):
        calendars = parts.calendars.values() if parts else [calendar]
        at = np.concatenate([_dates(x.ends) for x in calendars if x])
        ends = np.array([_dates(calendar.starts).min(), _dates(calendar.ends).max()])
        step = calendar.step.to_timedelta64().astype("timedelta64[us]")
        axis, notes = "date", _calendar_notes(frame, calendar, found)
    else:
        at, ends = _on_mean_time(frame, frames)
        mean = ", on average over the units" * (len(found.recorded.sizes) > 1)
        axis, notes = f"{terms.time_unit} watched{mean}", []
    if ahead is not None:
        ahead["at"] = ends[1] + ahead["within"].to_numpy() * step
        if schedule:
            ahead["at"] = _dates(as_dates(schedule.edges[1:]))
    past = _past(at, np.concatenate([events_in(x) for x in frames]), ends)
    return Trajectory(past, ahead, axis, f"{terms.noun}s", notes, schedule)
