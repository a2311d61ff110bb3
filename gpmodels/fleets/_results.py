"""The results of a calendar model, and its forecasts."""

import calendar
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels import _saved
from gpmodels._checks import positive
from gpmodels._summary import Summary, Table, listed, number
from gpmodels._typing import Array, Seed
from gpmodels._warnings import quiet
from gpmodels.fleets._dated_log import YEAR, as_dates, in_days
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._level import seasonal_basis
from gpmodels.fleets._pooling import pooled, simple_rates
from gpmodels.fleets._prospect import Prospect, newcomers
from gpmodels.fleets._trials import Trial, trials
from gpmodels.forecasting._fleet import median_and_limits

# The log Bayes factor from which something is said to be there.
CLEAR = float(np.log(10))
_MONTHS = in_days(pd.date_range("2001-01-01", "2002-01-01", freq="MS"))


def period_frame(edges: Array, means: Array, draws: Array) -> pd.DataFrame:
    """Return the periods between some edges, with their mean counts and 95% limits."""
    _, lower, upper = median_and_limits(draws, 0.05).astype(float)
    dates = as_dates(edges)
    return pd.DataFrame(
        {
            "start": dates[:-1],
            "stop": dates[1:],
            "mean": means,
            "lower": lower,
            "upper": upper,
        }
    )


@dataclass(frozen=True, eq=False)
class CalendarForecast:
    """The events that a `CalendarModel` expects. The means of its tables add up alike.

    Attributes
    ----------
    periods : DataFrame
        ``start``, ``stop``, ``mean``, ``lower`` and ``upper`` of each month; or of each week,
        if the horizon is under 90 days. All limits are of 95%.
    units : DataFrame
        ``mean``, ``median``, ``lower`` and ``upper`` of each unit. No seed changes them.
    total : dict
        The same for all of them; and as ``newcomers``, the mean of units that have yet to join.

    Examples
    --------
    >>> dates = pd.date_range("2021-01-01", "2023-12-28", freq="5D")
    >>> res = gpm.CalendarModel(pd.DataFrame({"date": dates}), end="2024-01-01").fit()
    >>> res.forecast(91).periods["mean"].round().tolist()
    [6.0, 6.0, 6.0]
    """

    periods: pd.DataFrame
    units: pd.DataFrame
    total: dict[str, float]


class CalendarResults(_saved.Saveable):
    """A fitted `CalendarModel`.

    Examples
    --------
    >>> dates = pd.date_range("2021-01-01", "2023-12-28", freq="5D")
    >>> gpm.CalendarModel(pd.DataFrame({"date": dates})).fit().seasons is None
    True
    """

    def __init__(self, fit: CalendarFit) -> None:
        self._fit, self._tried = fit, dict[float, list[Trial]]()

    @property
    def _index(self) -> "pd.Index[str]":
        return pd.Index(self._fit.log.labels, name="unit")

    @cached_property
    def _has_seasons(self) -> bool:
        return self._fit.shared.odds("seasons") > CLEAR

    @property
    @quiet
    def seasons(self) -> pd.DataFrame | None:
        """Each month's ``multiplier``, ``lower`` and ``upper``; None if there is no season."""
        if not self._has_seasons:
            return None
        shared, basis = self._fit.shared, seasonal_basis(_MONTHS)
        mean, covariance = shared.effects(seasonal_basis(shared.edges), "seasons")
        shares = np.diff(_MONTHS) * np.exp(basis @ mean)
        # The multipliers have the mean 1, so each moves against the others.
        slopes = basis - shares @ basis / shares.sum()
        reach = np.exp(
            1.96 * np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes))
        )
        found = np.exp(basis @ mean) * 365 / shares.sum()
        columns = {"multiplier": found, "lower": found / reach, "upper": found * reach}
        return pd.DataFrame(columns, pd.RangeIndex(1, 13, name="month"))

    @property
    def changes(self) -> pd.DataFrame:
        """The ``date`` and the ``ratio`` of each step in all units' rate, with its limits."""
        shared = self._fit.shared
        mean, covariance = shared.step_effects()
        reach, dates = (
            1.96 * np.sqrt(covariance.diagonal()),
            as_dates(shared.edges[list(shared.steps)]),
        )
        columns = {
            "ratio": np.exp(mean),
            "lower": np.exp(mean - reach),
            "upper": np.exp(mean + reach),
        }
        return pd.DataFrame({"date": dates, **columns}).sort_values(
            "date", ignore_index=True
        )

    @property
    def alive(self) -> "pd.Series[float]":
        """Each unit's probability of being there at the end of the log."""
        return pd.Series(self._fit.now.sum(axis=1).clip(0, 1), self._index, name="alive")

    @property
    def columns(self) -> list[str]:
        """The register's columns that help to tell the units' rates, the most helpful first."""
        return list(self._fit.columns.used)

    def _trials(self, days: float) -> list[Trial]:
        if days not in self._tried:
            self._tried[days] = trials(self._fit, days)
        return self._tried[days]

    def _prospect(self, days: float, rng: np.random.Generator) -> Prospect:
        found = Prospect.of(self._fit, days, rng)
        if len(self._fit.log) == 1:
            return found
        rivals = np.vstack([found.means.sum(axis=1), simple_rates(self._fit, days)])
        return found.shared_as(pooled(rivals, [x.evidence for x in self._trials(days)]))

    def forecast(self, horizon: float = 365, rng: Seed = 0) -> CalendarForecast:
        """Forecast the units that are known at the end of the log, for so many days."""
        days = positive("horizon", horizon)
        found = self._prospect(days, np.random.default_rng(rng))
        limits = median_and_limits(found.draws.sum(axis=1), 0.05)
        values = [found.means.sum(), *limits, newcomers(self._fit.log, days)]
        total = dict(
            zip(
                ("mean", "median", "lower", "upper", "newcomers"),
                map(float, values),
                strict=True,
            )
        )
        periods = period_frame(found.edges, found.means.sum(axis=0), found.draws)
        return CalendarForecast(periods, found.units.set_axis(self._index), total)

    def backtest(self, horizon: float = 365) -> pd.DataFrame:
        """Forecast the last stretches of the log, each from a fit of what came before it.

        Returns
        -------
        DataFrame
            ``start``, ``stop``, the ``observed`` count, and the forecast's ``median``,
            ``lower`` and ``upper``.
        """
        rows = [
            (
                as_dates(x.start),
                as_dates(x.stop),
                x.observed.sum(),
                *median_and_limits(x.totals, 0.05),
            )
            for x in self._trials(positive("horizon", horizon))
        ]
        return pd.DataFrame(
            rows, columns=["start", "stop", "observed", "median", "lower", "upper"]
        )

    def summary(self) -> Summary:
        """Return the size of each part of the model, and what it has found."""
        fit, log, sizes = self._fit, self._fit.log, self._fit.shared.best
        left = {"Units": f"{len(log):,}", "Events": f"{len(log.time):,}"}
        left |= {
            "From": f"{as_dates(log.start):%Y-%m-%d}",
            "To": f"{as_dates(log.end):%Y-%m-%d}",
        }
        right = {
            "Size of Seasons": sizes.seasons,
            "Size of Spells": sizes.spells,
            "Size of the Walk": sizes.walk,
        }
        right["Spread of Units"] = np.exp(fit.habits.spread) * (len(log) > 1)
        notes = [
            "Each size is a standard deviation of the log rate, and that of the walk is "
            "over the whole record."
        ]
        if (seasons := self.seasons) is not None:
            most, least = (
                calendar.month_name[int(x)]
                for x in (seasons["multiplier"].idxmax(), seasons["multiplier"].idxmin())
            )
            ratio = seasons["multiplier"].max() / seasons["multiplier"].min()
            notes.append(
                f"Events are {number(ratio, 2)} times as frequent in {most} as in {least}."
            )
        for date, ratio in zip(self.changes["date"], self.changes["ratio"], strict=True):
            notes.append(
                f"About {date:%Y-%m-%d} the rate of all units was multiplied by {ratio:.2f}."
            )
        if len(log) > 1:
            kept = np.exp(-fit.habits.fading[1] * YEAR / log.span)
            gone = log.present.sum() - fit.now.sum()
            notes.append(
                f"A unit's level has the correlation {kept:.2f} with that a year later. About "
                f"{fit.joined:,.0f} units have joined unseen, and {gone:,.0f} have left unseen."
            )
        if self.columns:
            notes.append(f"The units' rates go by {listed(self.columns)}.")
        table = Table.of_facts(left, {name: number(x, 2) for name, x in right.items()})
        return Summary("Calendar model", [table], notes)

    def save(self, fname: Any) -> None:
        """Store the fit, so that `gpm.load` opens it in this and every later release."""
        _saved.save(self, fname)

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        return "CalendarModel", "fit", asdict(self._fit)

    def __repr__(self) -> str:
        return f"<CalendarModel fit: {len(self._fit.log):,} units; see .summary()>"
