"""A dated log's events in each week, month, quarter or year: those past and those to come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._outlook import stock_for
from gpmodels.fleets._dated_log import YEAR, as_dates, in_days
from gpmodels.fleets._periods import MONTHLY_FROM, months
from gpmodels.fleets._prospect import LONGEST
from gpmodels.fleets._results import period_frame

DAYS_IN = {"week": 7.0, "month": YEAR / 12, "quarter": YEAR / 4, "year": YEAR}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# A shorter horizon has no weeks to speak of.
_FEWEST_DAYS = 14
# The dates that every supported pandas can hold.
_EARLIEST, _LATEST = in_days(pd.to_datetime(["1680-01-01", "2260-01-01"]))
# A period that is covered for less than this would pass for a quiet one in a picture.
_NEARLY_WHOLE = 0.9
# A peak within this share of the highest is as good as it.
_ALIKE = 0.97
# The days from which a stretch of the record is named by its months.
_MONTHLY = 180


def has_schedule(start: float, end: float, days: float) -> bool:
    """Whether the calendar's periods suit a record and so many days after it."""
    return _FEWEST_DAYS <= days <= LONGEST and _EARLIEST < start < end + days < _LATEST


def day_name(date: Any) -> str:
    """Name a day."""
    return f"{date.day} {date:%b %Y}"


def last_day(stop: Any) -> Any:
    """Return the last moment of a period."""
    return stop - pd.Timedelta(seconds=1)


def period_name(start: Any, stop: Any) -> str:
    """Name a month, a quarter or a year, or else the first and last of some days."""
    last = last_day(stop)
    if start.day == 1 and stop.day == 1 and last.day > 1:
        if (start.year, start.month) == (last.year, last.month):
            return f"{start:%b %Y}"
        if (start.month, last.month) == (1, 12):
            return str(start.year) + f"-{last.year}" * (last.year > start.year)
        return f"{start:%b{' %Y' * (start.year != last.year)}}-{last:%b %Y}"
    if start.date() >= last.date():
        return day_name(start)
    first = day_name(start)
    if start.year == last.year:
        first = str(start.day) + f" {start:%b}" * (start.month != last.month)
    return f"{first}-{day_name(last)}"


def stretch_name(start: Any, stop: Any) -> str:
    """Name a stretch of the record, to the nearest month if it is long and else the day."""
    if stop - start < pd.Timedelta(days=_MONTHLY):
        return period_name(start.round("D"), stop.round("D"))
    half = pd.Timedelta(days=15)
    return period_name(*((x + half).normalize().replace(day=1) for x in (start, stop)))


def _opens(edges: Array, step: str) -> Array:
    """Return the positions of the months' or weeks' edges that are also those of a step."""
    is_edge = (as_dates(edges).month - 1) % _MONTHS_IN.get(step, 1) == 0
    is_edge[[0, -1]] = True
    return np.flatnonzero(is_edge)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A forecast by week or month, beside the record. Times are in days since 1970.

    Attributes
    ----------
    edges, means, draws
        As in a `Prospect`, for all units together.
    start, times
        Those of the record and of its events.
    level
        How sure a stock is to last.
    changes
        The ``date`` and ``ratio`` of each step in the rate.
    """

    edges: Array
    means: Array
    draws: Array
    start: float
    times: Array
    level: float
    changes: pd.DataFrame

    @property
    def step(self) -> str:
        """The finest period."""
        return "week" if self.edges[-1] - self.edges[0] < MONTHLY_FROM else "month"

    @property
    def steps(self) -> list[str]:
        """That, and the longer periods of which the horizon holds enough to be of use."""
        years = (self.edges[-1] - self.edges[0]) / YEAR
        return [self.step, *["quarter"] * int(years > 1.1), *["year"] * int(years > 1.9)]

    def step_for(self, most: int, since: float) -> str:
        """Return the finest period of which at most so many lie between a time and the end."""
        steps = [x for x in DAYS_IN if DAYS_IN[x] >= DAYS_IN[self.step]]
        span = self.edges[-1] - since
        return next((x for x in steps if span / DAYS_IN[x] <= most), "year")

    def ahead(self, step: str) -> pd.DataFrame:
        """Return each period's count, the ``running_mean``, and the ``stock`` until its end."""
        at = _opens(self.edges, step)
        means, draws = (np.add.reduceat(x, at[:-1], -1) for x in (self.means, self.draws))
        stocks = [stock_for(x, self.level) for x in draws.cumsum(axis=1).T]
        # The smooth tail may be uneven.
        stock = np.minimum(np.maximum.accumulate(stocks), stocks[-1])
        frame = period_frame(self.edges[at], means, draws)
        return frame.assign(running_mean=means.cumsum(), stock=stock)

    def past(self, step: str) -> pd.DataFrame:
        """Return the ``start``, ``stop`` and ``count`` of each period of the record."""
        end = self.edges[0]
        if step == "week":
            edges = np.r_[self.start, np.arange(end, self.start + 1e-6, -7.0)[::-1]]
        else:
            edges = (edges := months(self.start, end))[_opens(edges, step)]
        cells, dates = np.searchsorted(edges[1:-1], self.times, "right"), as_dates(edges)
        counts = np.bincount(cells, minlength=len(edges) - 1)
        return pd.DataFrame({"start": dates[:-1], "stop": dates[1:], "count": counts})

    def pictured(self, step: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the past and the forecast, in which a period that has begun counts whole."""
        past, ahead = self.past(step), self.ahead(step)
        begun = past.iloc[-1]
        least = pd.Timedelta(days=_NEARLY_WHOLE * DAYS_IN[step])
        if ahead["stop"].iloc[0] - begun["start"] < 1.2 * least:
            ahead.loc[0, ["mean", "lower", "upper"]] += begun["count"]
            ahead.loc[0, "start"] = begun["start"]
        if len(ahead) > 1 and ahead["stop"].iloc[-1] - ahead["start"].iloc[-1] < least:
            ahead = ahead.iloc[:-1]
        return past, ahead

    @property
    def peak(self) -> dict[str, Any] | None:
        """The three months in a row with the most events, and a ``stock`` for them alone."""
        if self.step != "month" or len(self.means) < 6:
            return None
        sums = np.convolve(self.means, np.ones(3), "valid")
        # Of several winters that are much alike, the first matters most.
        first = int(np.argmax(sums >= _ALIKE * sums.max()))
        first += int(sums[first : first + 6].argmax())
        within = slice(first, first + 3)
        draws = self.draws[:, within].sum(axis=1, keepdims=True)
        edges, mean = (
            self.edges[[first, first + 3]],
            self.means[within].sum(keepdims=True),
        )
        row = period_frame(edges, mean, draws).iloc[0]
        return {**row, "stock": stock_for(draws[:, 0], self.level)}
