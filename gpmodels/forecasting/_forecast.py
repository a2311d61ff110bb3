"""Forecasts of the next gaps, and of their times."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, whole
from gpmodels._typing import Array, Data, Seed, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.forecasting._fleet import Fleet, fleet_of, median_and_limits, replicates
from gpmodels.graphics._decisions import FAN_LEVELS, forecast_fan
from gpmodels.inference._fit import GapFit
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.simulation._limits import (
    MOST_GAPS,
    MOST_STEPS,
    require_within_limits,
)


class Forecast:
    """The next gaps of each unit, as `get_forecast` returns them.

    If a unit's last gap was censored, its first forecast is of that gap's whole
    length, given the time that it has lasted. Rows are indexed by the event
    number k, and by the unit if there are several.

    Examples
    --------
    >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
    >>> res.get_forecast(2, rng=0).summary_frame()[["mean", "lower", "upper"]].round(1)
       mean  lower  upper
    k
    7   2.5    1.3    3.7
    8   2.0    1.0    3.0
    """

    def __init__(
        self, fleet: Fleet, steps: int, n_paths: int, draws: Working | None, seed: int
    ) -> None:
        self._fleet, self._steps, self._n_paths = fleet, steps, n_paths
        self._draws, self._seed = draws, seed

    @cached_property
    def _index(self) -> "pd.Index[int]":
        fleet = self._fleet
        k = (fleet.present.k[:, None] + np.arange(self._steps)).astype(int).ravel()
        if fleet.history.labels is None:
            return pd.Index(k, name="k")
        return pd.MultiIndex.from_arrays(
            [fleet.labels.repeat(self._steps), k], names=["unit", "k"]
        )

    @property
    def _exact_steps(self) -> int:
        """How many first steps have a law that needs no simulation."""
        if self._draws is not None:
            return 0
        return 1 if self._fleet.law.family.order or self._fleet.path else self._steps

    def _exact(self, method: str, *arguments: float) -> Array:
        """Evaluate a method of the laws of those steps, by unit and step."""
        fleet, later = self._fleet, np.arange(1, self._exact_steps)
        law, extra = fleet.next_gaps
        values = np.empty((len(extra), self._exact_steps))
        values[:, 0] = getattr(GapLaw(law), method)(*arguments) + extra
        if len(later):
            values[:, 1:] = getattr(GapLaw(fleet.later_gaps(later)), method)(*arguments)
        return values

    def _paths(self, pieces: list[Array]) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each piece of the units, with gaps and waits by replicate, unit and step."""
        fleet, steps, rng = self._fleet, self._steps, np.random.default_rng(self._seed)
        paths = self._n_paths * sum(map(len, pieces))
        require_within_limits(
            fleet.law.family, paths, steps, MOST_GAPS, "lower steps or n_paths"
        )
        for units, walk in fleet.walks(self._draws, self._n_paths, pieces, rng, False):
            wait = walk.advance(steps).times.reshape(-1, len(units), steps)
            gap = np.nan_to_num(np.diff(wait, prepend=0), nan=np.inf, posinf=np.inf)
            gap[:, :, 0] += fleet.present.survived[units]
            yield units, gap, wait

    def _quantiles(self, at: int, levels: Sequence[float]) -> Array:
        """Return quantiles of one unit's gaps, by level and step."""
        exact, found = self._exact_steps, np.empty((len(levels), self._steps))
        if exact < self._steps:
            ((_, gaps, _),) = self._paths([np.array([at])])
            found = np.quantile(gaps[:, 0], levels, axis=0, method="inverted_cdf")
        if exact:
            found[:, :exact] = [self._exact("ppf", level)[at] for level in levels]
        return np.maximum(found, 0)

    def _simulated(self, alpha: float) -> tuple[Array, Array]:
        """Return mean, median and limits of the gaps and of the waits, by unit and step."""
        fleet, steps = self._fleet, self._steps
        gaps, waits = np.empty((2, 4, len(fleet.labels), steps))
        for some, *samples in self._paths(fleet.pieces(self._n_paths * steps)):
            for table, sample in zip((gaps, waits), samples, strict=True):
                table[0, some] = sample.mean(axis=0)
                table[1:, some] = median_and_limits(sample, alpha)
        return gaps, waits

    def _lacks_mean(self) -> Array:
        """Mark the gaps, by unit and step, whose law has no mean although a sample has."""
        fleet, ahead = self._fleet, np.arange(self._steps)
        lacks = np.zeros((len(fleet.labels), self._steps), dtype=bool)
        # Of drawn parameters, the least and the greatest of each are the likeliest cause.
        draws = self._draws or {}
        rows = {pick(x) for x in draws.values() for pick in (np.argmin, np.argmax)}
        for w in [
            fleet.law.w,
            *({n: x[row, 0] for n, x in draws.items()} for row in rows),
        ]:
            lacks |= fleet.lack_means(w, ahead)
        return lacks

    def _means(self, simulated: Array | None) -> Array:
        exact = self._exact_steps
        if simulated is None:
            means = self._exact("mean")
        else:
            means = np.where(self._lacks_mean(), np.inf, simulated)
            if exact:
                means[:, :exact] = self._exact("mean")
        if np.isnan(means).any():
            raise ValueError(
                "the process is not defined so far ahead, where h(k) is below 0; lower steps."
            )
        if np.isinf(means).any():
            warn(
                "The mean of a future gap is inf: its tail is too heavy, or the event may "
                "never come. Use the median and the interval of summary_frame().",
                ProcessWarning,
            )
        elif (means <= 0).any():
            warn(
                "The arithmetic process ends before these gaps: their mean is below 0.",
                ProcessWarning,
            )
        return means

    @property
    @quiet
    def predicted_mean(self) -> "pd.Series[float]":
        """The mean of each future gap."""
        if self._exact_steps == self._steps:
            simulated = None
        else:
            simulated = self._simulated(0.5)[0][0]
        return pd.Series(self._means(simulated).ravel(), self._index, name="gap")

    @quiet
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the forecasts with prediction intervals of coverage 1 - alpha.

        Returns
        -------
        DataFrame
            ``mean``, ``median``, ``lower`` and ``upper`` of each gap; the same with
            ``time_`` for the time of its event since the unit's start; and with
            ``wait_`` for the time from now.
        """
        present, exact = self._fleet.present, self._exact_steps
        levels = (0.5, fraction("alpha", alpha) / 2, 1 - alpha / 2)
        if exact == self._steps == 1:
            gaps, waits = np.empty((2, 4, len(present.k), 1))
            gaps[0] = self._means(None)
        else:
            gaps, waits = self._simulated(alpha)
            gaps[0] = self._means(gaps[0])
        if exact:
            gaps[1:, :, :exact] = [self._exact("ppf", level) for level in levels]
            waits[1:, :, 0] = gaps[1:, :, 0] - present.survived
        waits[0] = np.cumsum(gaps[0], axis=1) - present.survived[:, None]
        gaps[1:], waits[1:] = np.maximum(gaps[1:], 0), np.maximum(waits[1:], 0)
        times = waits + (present.last_event_time + present.survived)[:, None]
        columns = {
            prefix + name: values.ravel()
            for prefix, table in (("", gaps), ("time_", times), ("wait_", waits))
            for name, values in zip(
                ("mean", "median", "lower", "upper"), table, strict=True
            )
        }
        return pd.DataFrame(columns, self._index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the prediction intervals of the gaps."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    @quiet
    def plot(self, ax: Data = None, *, unit: Data = None) -> Data:
        """Draw a unit's gaps and the fan of their forecast; return the figure.

        Parameters
        ----------
        ax : Axes, optional
        unit : label, optional
            By default the first.
        """
        present, labels = self._fleet.present, self._fleet.labels.tolist()
        if unit is not None and unit not in labels:
            raise ValueError(
                f"unit={unit!r} is not among the fitted units, such as {labels[0]!r}."
            )
        at = 0 if unit is None else labels.index(unit)
        fan = self._quantiles(at, FAN_LEVELS)
        return forecast_fan(present.history, present.units[at], present.k[at], fan, ax)


@quiet
def forecast_gaps(
    fit: GapFit,
    steps: int,
    exog: Data,
    uncertainty: bool,
    n_paths: int | None,
    rng: Seed,
    offset: Data = None,
    conditions: Data = None,
) -> Forecast:
    """Do the work of the results' `get_forecast`."""
    steps = whole("steps", steps, 1, MOST_STEPS)
    fleet = fleet_of(fit.law, fit.data, exog, steps, offset, conditions, stays=True)
    fleet = fleet.staying if fit.law.exit else fleet
    rows = whole("steps times units", len(fleet.labels) * steps, 1, 10_000_000)
    n_paths, generator = replicates(n_paths, rows), np.random.default_rng(rng)
    draws = fit.draw(n_paths, generator) if uncertainty else None
    return Forecast(fleet, steps, n_paths, draws, int(generator.integers(2**63)))
