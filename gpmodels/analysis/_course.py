"""The count so far and its forecast, on one axis, for every picture of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._futures import STEPS
from gpmodels.analysis._input import Loaded, events_in, lengths_in
from gpmodels.analysis._outlook import Outlook
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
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
    """

    past: pd.DataFrame
    ahead: pd.DataFrame | None
    axis: str
    noun: str
    notes: list[str]

    @property
    def title(self) -> str:
        """What the picture shows."""
        to_come = ", and to come" * (self.ahead is not None)
        return f"{self.noun.capitalize()} so far{to_come}"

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


def _ahead(outlook: Outlook, horizon: float, level: float) -> pd.DataFrame:
    shorter = (replace(outlook, growth=outlook.growth[:, : i + 1]) for i in range(STEPS))
    curve = outlook.curve
    stocks = np.maximum.accumulate([x.stock(level) for x in shorter])
    stocks = np.minimum(stocks, outlook.stock(level))  # the smooth tail may be uneven
    return curve.assign(within=curve.index * horizon, stock=stocks).reset_index(drop=True)


def _holds(calendar: RowDates, horizon: float) -> bool:
    """Whether the horizon ends at a date that can be written."""
    days = (_LAST_DATE - _dates(calendar.ends).max()) / _DAY
    return bool(horizon * calendar.step.total_seconds() < days * 86400)


def _calendar_notes(frame: pd.DataFrame, calendar: RowDates, horizon: float) -> list[str]:
    runs_on = ~frame["unit"].duplicated(keep="last")
    if "exit" in frame.attrs["records"]:
        runs_on &= ~frame["exit"]
    end = _dates(calendar.ends).max()
    spread = (end - _dates(calendar.ends[runs_on]).min(initial=end)) / np.timedelta64(
        1, "s"
    )
    notes = []
    if spread > horizon * calendar.step.total_seconds() / STEPS:
        notes.append(
            "The units' records end on different dates. The forecast lets each run on from "
            "its own end, and is dated as if all did so from the last."
        )
    if "downtime" in frame:
        notes.append("The forecast counts running time, so its dates assume no downtime.")
    return notes


def course(loaded: Loaded, found: Findings, terms: Terms) -> Trajectory:
    """Count the events as the forecast does: those of all the parts, if there are any."""
    frame, calendar, parts = loaded.frame, loaded.calendar, loaded.parts
    frames = list(parts.frames.values()) if parts else [frame]
    ahead = None
    if found.outlook and found.staying.any():
        ahead = _ahead(found.outlook, found.horizon, terms.service_level)
    step: Any = 1.0
    if calendar and _holds(calendar, found.horizon):
        calendars = parts.calendars.values() if parts else [calendar]
        at = np.concatenate([_dates(x.ends) for x in calendars if x])
        ends = np.array([_dates(calendar.starts).min(), _dates(calendar.ends).max()])
        step = calendar.step.to_timedelta64().astype("timedelta64[us]")
        axis, notes = "date", _calendar_notes(frame, calendar, found.horizon)
    else:
        at, ends = _on_mean_time(frame, frames)
        mean = ", on average over the units" * (len(found.recorded.sizes) > 1)
        axis, notes = f"{terms.time_unit} watched{mean}", []
    if ahead is not None:
        ahead["at"] = ends[1] + ahead["within"].to_numpy() * step
    past = _past(at, np.concatenate([events_in(x) for x in frames]), ends)
    return Trajectory(past, ahead, axis, f"{terms.noun}s", notes)
