"""The events that a calendar model expects, by unit and by period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._threads import one_thread
from gpmodels._typing import Array, Num
from gpmodels._warnings import quiet
from gpmodels.fleets._dated_log import YEAR, DatedLog
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._periods import periods_ahead

_PATHS, _MOST_MONTHS, _MOST_CELLS = 4800, 600, 30_000_000
LONGEST = _MOST_MONTHS * YEAR / 12


@dataclass(frozen=True, eq=False)
class Prospect:
    """A forecast. Only its `draws` depend on chance.

    Attributes
    ----------
    means
        Of each unit, in each period between the `edges`.
    spreads
        The squared coefficient of variation of each unit's rate over them all.
    draws
        The count of all units in each period, with a row for each future.
    """

    edges: Array
    means: Array
    spreads: Array
    draws: Array

    @classmethod
    @quiet
    @one_thread()
    def of(
        cls, fit: CalendarFit, days: float, rng: np.random.Generator, shares: Num = 1.0
    ) -> "Prospect":
        """Forecast so many days from the end of the log, or a share of them for each unit."""
        if days > LONGEST:
            raise ValueError(
                f"the calendar model forecasts at most {_MOST_MONTHS} months; give a "
                "shorter horizon."
            )
        edges = periods_ahead(fit.log.end, days)
        if len(fit.log) * (len(edges) - 1) > _MOST_CELLS:
            raise ValueError(
                f"a forecast of {len(fit.log):,} units in {len(edges) - 1} periods is past "
                f"the limit of {_MOST_CELLS:,} pairs; give a shorter horizon, or choose "
                "fewer units with where=."
            )
        mean, factors, variance = fit.shared.ahead(edges, _PATHS, rng)
        means = fit.means(edges) * mean * np.reshape(shares, (-1, 1))
        units, periods, own = (
            means.sum(axis=1),
            means.sum(axis=0),
            np.maximum(fit.spreads(days), 0),
        )
        # The units' own levels are independent, and their sum is taken as a gamma variable.
        spread = max(own @ units**2 / max(units.sum(), 1e-100) ** 2, 1e-12)
        rates = periods * factors * rng.gamma(1 / spread, spread, (len(factors), 1))
        shared = periods @ variance @ periods / max(periods.sum(), 1e-100) ** 2
        return cls(
            edges,
            means,
            (1 + own) * (1 + shared) - 1,
            rng.poisson(np.minimum(rates, 1e9)),
        )

    def shared_as(self, units: Array) -> "Prospect":
        """Return the forecast in which the units have these shares of the same periods."""
        means = self.means * (units / np.maximum(self.means.sum(axis=1), 1e-300))[:, None]
        return replace(
            self,
            means=means * self.means.sum(axis=0) / np.maximum(means.sum(axis=0), 1e-300),
        )

    @cached_property
    @quiet
    def units(self) -> pd.DataFrame:
        """Each unit's mean count, with a negative binomial median and 95% limits."""
        mean, size = self.means.sum(axis=1), 1 / np.clip(self.spreads, 1e-6, 1e3)
        limits = np.zeros((3, len(mean)))
        # Most units of a register are all but sure to have no event.
        some = mean > 0.025
        limits[:, some] = stats.nbinom.ppf(
            [[0.5], [0.025], [0.975]], size[some], (size / (size + mean))[some]
        )
        return pd.DataFrame(
            {"mean": mean, **dict(zip(("median", "lower", "upper"), limits, strict=True))}
        )


def regrouped(
    draws: Array, edges: Array, others: Array, rng: np.random.Generator
) -> Array:
    """Return counts by period as those of other periods, if events are even within each."""
    fine = np.union1d(edges, others[1:-1].clip(edges[0], edges[-1]))
    source, target = (
        np.searchsorted(x[1:-1], fine[:-1], "right") for x in (edges, others)
    )
    left, found = (
        draws.astype(np.int64),
        np.zeros((len(draws), len(others) - 1), np.int64),
    )
    for j, (old, new) in enumerate(zip(source, target, strict=True)):
        taken = rng.binomial(
            left[:, old], (fine[j + 1] - fine[j]) / (edges[old + 1] - fine[j])
        )
        left[:, old] -= taken
        found[:, new] += taken
    return found


def newcomers(log: DatedLog, days: float) -> float:
    """Return the events to expect of units yet to join, from those that last did."""
    stretch = max(min(days, log.span / 2), 1e-9)
    # Units that join at a steady pace bring events as the square of the time.
    return float(
        log.events[log.first_seen > log.end - stretch].sum() * (days / stretch) ** 2
    )
