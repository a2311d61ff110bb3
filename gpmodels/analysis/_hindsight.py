"""How the forecast would have done on the later parts of the user's own record."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._progress import counted, unwatched
from gpmodels._typing import Array
from gpmodels.analysis._budget import BACKTEST, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import choose
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._outlook import outlook, paths_for
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._windows import FleetClock
from gpmodels.events._zeros import with_stand_ins
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._recoding import holding

# The shares of all the time that was watched, from each of which the next is forecast.
_CUTS = (0.5, 0.75, 1.0)
_TRIALS, _FEWEST_EVENTS = len(_CUTS) - 1, 6


class _Watch(FleetClock):
    """A clock that runs for each unit while it is watched."""

    @cached_property
    def begins(self) -> Array:
        gaps = self.history.recorded
        return np.maximum(unit_cumsum(gaps, self.history.unit) - gaps, 0.0)

    def moment_of(self, share: float) -> float:
        """Return the time by which such a share of all watching was done."""
        times = np.sort(self.ends[self.history.last_rows])
        done = times.cumsum() + times * np.arange(len(times))[::-1]
        return float(np.interp(share * done[-1], np.r_[0, done], np.r_[0, times]))

    def until(self, moment: float) -> History:
        """Return what was known then."""
        return with_stand_ins(self.known_at(moment), self.history.zeros)

    def tallies(self, moment: float) -> tuple[Array, Array]:
        """Return each unit's time and events up to then.

        An event that ends a record is left out, since the record was ended by it.
        """
        history, known = self.history, self.until(moment)
        events = np.bincount(known.unit, known.events, len(history.sizes))
        if history.counts is None:
            last = history.last_rows
            is_over = self.ends[last] <= moment * (1 + 1e-9)
            events[history.unit[last]] -= history.event[last] & is_over
        return np.bincount(known.unit, known.recorded, len(history.sizes)), events


class _Periods(_Watch):
    """The same for counts, of which only whole periods are known."""

    def until(self, moment: float) -> History:
        return self.rows(self.before(moment) & ~self.running(moment))


def interval_score(lower: float, upper: float, observed: float) -> float:
    """Return Winkler's score of a 95% interval: its width, and 40 times any miss."""
    return upper - lower + 40 * max(lower - observed, observed - upper, 0)


def _forecast(
    whole: Candidates, data: Dataset, horizons: Array, rng: np.random.Generator
) -> dict[str, float]:
    fits, paths = BACKTEST / _TRIALS / 2, min(paths_for(data.history, horizons), 2000)
    with unwatched():
        with granted(fits, data.history):
            tried = whole.anew(data, fits).simple().tried
        return outlook(choose(tried, rng).chosen, tried, horizons, paths, rng, fits).total


def hindsight(search: Candidates, rng: np.random.Generator) -> pd.DataFrame:
    """Choose and forecast again from earlier moments, and score that beside a constant rate."""
    history = search.data.history
    clock = (_Watch if history.counts is None else _Periods)(history)
    rows = []
    for start, stop in counted(pairwise(map(clock.moment_of, _CUTS)), _TRIALS):
        known = clock.until(start)
        if known.events.sum() < _FEWEST_EVENTS:
            continue
        times, events = np.subtract(clock.tallies(stop), clock.tallies(start))
        horizons, observed = times[known.unit[known.last_rows]], events.sum()
        if not horizons.any():
            continue
        data = holding(search.data, replace(known, notes=()), None)
        try:
            ours = _forecast(search, data, horizons, rng)
        except ValueError:  # such as a covariate that did not yet vary
            continue
        row = _scored(
            observed, ours, known.events.sum(), known.gaps.sum(), horizons.sum()
        )
        rows.append({"start": start, "stop": stop} | row)
    return _frame(rows)


def calendar_hindsight(dated: Dated | None, horizon: float) -> pd.DataFrame:
    """Score the calendar model's trials likewise. ``since`` and ``until`` are their dates."""
    assert dated is not None
    assert dated.results is not None
    days, rows = horizon * dated.day, []
    table = dated.results.backtest(days).to_dict("records")
    for trial, ours in zip(dated.results._trials(days), table, strict=True):
        start, stop = (
            (x - dated.log.start) / dated.day for x in (trial.start, trial.stop)
        )
        row = _scored(ours["observed"], ours, trial.so_far.sum(), *trial.watched)
        rows.append(
            {"start": start, "stop": stop}
            | row
            | {"since": ours["start"], "until": ours["stop"]}
        )
    return _frame(rows)


def _scored(
    observed: float, ours: Any, events: float, watched: float, ahead: float
) -> dict[str, Any]:
    """Set a forecast beside that of a constant rate, which so many events have told."""
    law, ends = (
        stats.nbinom(events, watched / (watched + ahead)),
        ("median", "lower", "upper"),
    )
    plain, row = (
        dict(zip(ends, law.ppf([0.5, 0.025, 0.975]), strict=True)),
        {"observed": observed},
    )
    for prefix, found in (("", ours), ("constant_", plain)):
        row |= {prefix + end: found[end] for end in ends}
        row[f"{prefix}score"] = interval_score(found["lower"], found["upper"], observed)
    return row


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    if not rows:
        raise ValueError(
            "the earlier part of the record has too few events to forecast from."
        )
    return pd.DataFrame(rows)
