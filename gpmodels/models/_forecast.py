"""Forecasts of the next gaps, of their times, and of counts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, whole
from gpmodels._lazy import graphics
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.models._fleet import Fleet
from gpmodels.processes._family import State
from gpmodels.processes._law import GapLaw
from gpmodels.processes._outlook import Known, warn_of_cut
from gpmodels.processes._walk import MOST_GAPS, MOST_STEPS, Walk, require_within_limits

_GAPS_AT_ONCE = 2_000_000
_MOST_REPLICATES = 1_000_000


def replicates(n_paths: int | None, gaps_in_one: float) -> int:
    """Return the caller's number of replicates, or one that suits the size of each."""
    if n_paths is None:
        return int(np.clip(1e7 / gaps_in_one, 400, 20_000))
    return whole("n_paths", n_paths, 20, _MOST_REPLICATES)


def _walks(
    fleet: Fleet,
    n_paths: int,
    steps: float,
    draws: Working | None,
    rng: np.random.Generator,
) -> Iterator[tuple[Array, Walk]]:
    """Yield a few units at a time, with their paths."""
    units = len(fleet.labels)
    starts = fleet.starts(draws)
    pieces = min(units, 1 + int(units * n_paths * steps // _GAPS_AT_ONCE))
    for some in np.array_split(np.arange(units), pieces):
        yield some, fleet.walk(some, n_paths, draws, starts, rng)


def _limits(samples: Array, alpha: float) -> Array:
    """Return the median and an interval down the first axis, which may hold inf."""
    return np.quantile(
        samples, [0.5, alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf"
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
        return self._steps if self._fleet.family.independent else 1

    def _exact(self, method: str, *arguments: float) -> Array:
        """Evaluate a method of the laws of those steps, by unit and step."""
        fleet, later = self._fleet, np.arange(1, self._exact_steps)
        law, extra = fleet.next_gaps()
        values = np.empty((len(extra), self._exact_steps))
        values[:, 0] = getattr(law, method)(*arguments) + extra
        if len(later):
            state = State(fleet.present.k[:, None] + later, 0.0)
            shift = fleet.shift(fleet.w, np.arange(len(extra)), later)
            law = GapLaw(fleet.family, fleet.w, state, shift)
            values[:, 1:] = getattr(law, method)(*arguments)
        return values

    def _paths(self, units: Array, walk: Walk) -> tuple[Array, Array]:
        """Return gaps and waits by replicate, unit and step."""
        walk.positive = False
        wait = walk.advance(self._steps).times.reshape(-1, len(units), self._steps)
        gap = np.nan_to_num(np.diff(wait, prepend=0), nan=np.inf, posinf=np.inf)
        gap[:, :, 0] += self._fleet.present.survived[units]
        return gap, wait

    def _quantiles(self, at: int, levels: list[float]) -> Array:
        """Return quantiles of one unit's gaps, by level and step."""
        fleet, exact, unit = self._fleet, self._exact_steps, np.array([at])
        found = np.empty((len(levels), self._steps))
        if exact < self._steps:
            remedy = "lower steps or n_paths"
            require_within_limits(
                fleet.family, self._n_paths, self._steps, MOST_GAPS, remedy
            )
            rng, starts = np.random.default_rng(self._seed), fleet.starts(self._draws)
            gaps, _ = self._paths(
                unit, fleet.walk(unit, self._n_paths, self._draws, starts, rng)
            )
            found = np.quantile(gaps[:, 0], levels, axis=0, method="inverted_cdf")
        if exact:
            found[:, :exact] = [self._exact("ppf", level)[at] for level in levels]
        return np.maximum(found, 0)

    def _simulated(self, alpha: float) -> tuple[Array, Array]:
        """Return mean, median and limits of the gaps and of the waits, by unit and step."""
        fleet, steps, n_paths = self._fleet, self._steps, self._n_paths
        units, rng = len(fleet.labels), np.random.default_rng(self._seed)
        require_within_limits(
            fleet.family, units * n_paths, steps, MOST_GAPS, "lower steps or n_paths"
        )
        gaps, waits = np.empty((2, 4, units, steps))
        for some, walk in _walks(fleet, n_paths, steps, self._draws, rng):
            for table, sample in zip((gaps, waits), self._paths(some, walk), strict=True):
                table[0, some], table[1:, some] = (
                    sample.mean(axis=0),
                    _limits(sample, alpha),
                )
        return gaps, waits

    def _lacks_mean(self) -> Array:
        """Mark the gaps, by unit and step, whose law has no mean although a sample has."""
        fleet, ahead = self._fleet, np.arange(self._steps)
        lacks = np.zeros((len(fleet.labels), self._steps), dtype=bool)
        if fleet.family.additive:
            return lacks
        state = fleet.starts(None)[0].map(lambda x: np.reshape(x, (-1, 1)))
        # Of drawn parameters, the least and the greatest of each are the likeliest cause.
        draws = self._draws or {}
        rows = {pick(x) for x in draws.values() for pick in (np.argmin, np.argmax)}
        for w in [fleet.w, *({n: x[row, 0] for n, x in draws.items()} for row in rows)]:
            lacks |= fleet.family.tail_slope(w, state, ahead) >= 1 - 1e-9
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
        simulated = (
            None if self._exact_steps == self._steps else self._simulated(0.5)[0][0]
        )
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
        if self._fleet.family.additive:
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

    def plot(self, ax: Data = None, *, unit: Data = None) -> Data:
        """Draw a unit's gaps and the fan of their forecast; return the figure.

        Parameters
        ----------
        ax : Axes, optional
        unit : label, optional
            By default the first.
        """
        return graphics().forecast_fan(self, unit, ax)


@quiet
def forecast_counts(
    fleet: Fleet,
    horizon: float,
    most: float,
    alpha: float,
    n_paths: int | None,
    draw: Data,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Do the work of `forecast_counts`; `draw` gives parameters for so many replicates."""
    law, _ = fleet.next_gaps()
    units, family = len(fleet.labels), fleet.family
    typical = np.broadcast_to(law._quantile(0.0) + law._shift, units)
    known = Known(family, fleet.w)
    pace = float(np.mean(horizon / np.maximum(np.abs(family.from_axis(typical)), 1e-300)))
    events = min(pace, most) + 2
    if events > 1000 and not known.explodes:  # the pace may slacken, so ask the process
        shift = float(np.min(law._shift))
        reach = float(np.nanmax(fleet.present.last_event_time, initial=0)) + horizon
        events = min(events, Known(family, fleet.w, shift).pace(reach) + 2)
    elif most == np.inf:
        events = min(events, 1000)
    n_paths = replicates(n_paths, units * events)
    remedy = "lower horizon or n_paths, or give max_events"
    require_within_limits(family, units * n_paths, events, MOST_GAPS, remedy)
    budget = min(most, 20 * events + 5000, np.inf if family.independent else MOST_STEPS)
    table, total = np.empty((units + 1, 5)), np.zeros(n_paths)
    for some, walk in _walks(fleet, n_paths, 8, draw(n_paths), rng):
        counts: Array = np.zeros(n_paths * len(some))
        spent = 0
        for stretch in walk.run(budget, horizon, watch=most == np.inf):
            counts[stretch.paths] += (stretch.times <= horizon).sum(axis=1)
            if (spent := spent + stretch.gaps.size) > 2 * MOST_GAPS * len(some) / units:
                raise ValueError(
                    f"the simulation has passed {MOST_GAPS:,} gaps; {remedy}."
                )
        if (counts == budget).any() and budget < most:
            if not known.explodes:
                raise ValueError(
                    f"some paths have more than {budget:,.0f} events; {remedy}."
                )
            counts[counts == budget] = np.inf
        counts[walk.exploded] = np.inf
        warn_of_cut(walk.negative)
        counts = counts.reshape(n_paths, len(some))
        table[some], total = _described(counts, alpha), total + counts.sum(axis=1)
    table[-1] = _described(total[:, None], alpha)
    if np.isinf(total).any():
        warn(
            f"The process explodes within the horizon in {np.isinf(total).mean():.2%} of the "
            "replicates, so the mean count is inf. Give max_events to count only up to a "
            "number of events for each unit.",
            ProcessWarning,
        )
    name = "fleet"
    while name in list(fleet.labels):
        name += "*"
    index = pd.Index([*fleet.labels.tolist(), name], dtype=object, name="unit")
    frame = pd.DataFrame(table, index, ["mean", "median", "lower", "upper", "error"])
    return frame.iloc[:1] if fleet.history.labels is None else frame


def _described(counts: Array, alpha: float) -> Array:
    error = np.nan_to_num(counts.std(axis=0, ddof=1)) / np.sqrt(len(counts))
    return np.column_stack([counts.mean(axis=0), *_limits(counts, alpha), error])
