"""Refits of one model on what was known at each moment, and the scores of their forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet, withheld
from gpmodels.estimation._estimate import Estimate, lacks_scatter, uncentred
from gpmodels.estimation._search import Problem
from gpmodels.events._history import History
from gpmodels.events._windows import Clock, FleetClock
from gpmodels.events._zeros import recording_step, with_stand_ins
from gpmodels.forecasting._fleet import fleet_of
from gpmodels.forecasting._scores import NODES, count_scores, gap_scores
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._dated import tabulated
from gpmodels.formulas._recoding import (
    coded,
    holding,
    of_own_rows,
    places_in,
    relearnt,
    require_unmoved,
)
from gpmodels.likelihood._carried import model_anew, model_on
from gpmodels.likelihood._model import ProcessModel
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._sample import Sample

# The moment of each fit, with the rows that are forecast from it.
Schedule = Sequence[tuple[float, Array]]

_CELLS_AT_ONCE = 1_000_000


class Scored(NamedTuple):
    """The scores of some rows, and how many of their fits did not converge."""

    table: Array
    stalled: int


class _Window(NamedTuple):
    model: ProcessModel
    estimate: Estimate

    @property
    def law(self) -> FittedLaw:
        return self.model._estimator.law(self.estimate.w, self.estimate.origin)


@dataclass(frozen=True, eq=False)
class Rolling:
    """A model that is fitted to one window at a time, each from where the last one ended.

    It travels to workers in parts, since its own pickle lacks a formula's columns and a
    caller's lambda.
    """

    name: str
    kind: type[ProcessModel]
    options: dict[str, Any]
    data: Dataset
    alpha: float
    kind_of_clock: type[Clock]
    # How many windows one task takes.
    stride = 16

    @cached_property
    def clock(self) -> Clock:
        """When each row began and ended."""
        return self.kind_of_clock(self.data.history)

    @quiet
    def scores(self, schedule: Schedule) -> Scored:
        """Return the scores of the rows of a schedule, in its order."""
        with withheld():
            return self._scores(schedule)

    def _scores(self, schedule: Schedule) -> Scored:
        tables, stalled, window = [], 0, None
        for moment, rows in schedule:
            window = self._fit(moment, window)
            tables.append(self._forecast(window, moment, rows))
            stalled += not window.estimate.converged
        return Scored(np.concatenate(tables), stalled)

    def _source(self, rows: Array) -> tuple[Any, Array]:
        """Return the part of a formula's frame that goes with some rows, and their places."""
        frame = self.data.source
        assert frame is not None
        places = places_in(frame, self.data.history.as_given)[rows]
        # One series keeps its incomplete rows, into which a lag may look.
        kept = np.sort(places) if self.clock.by_age else np.arange(places.max() + 1)
        return frame.iloc[kept], np.searchsorted(kept, places)

    def _fit(self, moment: float, last: _Window | None = None) -> _Window:
        data, clock = self.data, self.clock
        try:
            history = with_stand_ins(clock.known_at(moment), data.history.zeros)
            known = holding(data, history, None)
            if data.source is not None:
                known = relearnt(data, history, *self._source(clock.seen(moment)))
            model, start = model_anew(self.kind._of(data, self.options), known), None
            if last and last.model.param_names == model.param_names:
                before = last.estimate
                start = uncentred(
                    model._family, model._data.targets, before.w, before.origin
                )
            return _Window(model, model._estimator.estimate({}, start))
        except ValueError as error:
            raise ValueError(
                f"{self.name} cannot be fitted to {clock.named(moment)}, so raise start or "
                f"leave it out. The cause: {error}"
            ) from error

    def _as_seen(self, window: _Window, moment: float, chosen: Array) -> ProcessModel:
        """Return a window's model on other rows, read by its stand-in and its formula."""
        chosen = chosen[self.clock.gap_of]
        fitted, history = window.model._data, self.clock.rows(chosen)
        history = with_stand_ins(history, fitted.history.zeros, fitted.history)
        try:
            if self.data.source is not None:
                known = self.clock.seen(moment)
                both = chosen | known
                exog = coded(fitted, self.clock.rows(both), *self._source(both)).exog
                then = fitted.history.as_given
                require_unmoved(
                    *(of_own_rows(then, x) for x in (then.exog, exog[known[both]]))
                )
                history = replace(
                    history,
                    exog=exog[chosen[both]],
                    names=fitted.names,
                    targets=dict(fitted.targets),
                )
                history = tabulated(history, fitted.formulas)
            return model_on(window.model, holding(fitted, history, None))
        except ValueError as error:
            raise ValueError(
                f"{self.name} cannot forecast from {self.clock.named(moment)}: {error}"
            ) from error

    def _forecast(self, window: _Window, moment: float, rows: Array) -> Array:
        clock, unit = self.clock, self.data.history.unit
        last = np.full(unit[-1] + 1, -1)
        last[unit[rows]] = rows
        chosen = np.arange(len(unit)) <= last[unit]
        model = self._as_seen(window, moment, chosen)
        history, fitted = model._history, replace(window.law, units=model._units)
        law = fitted.rows(Sample.of(history, fitted.family.axis))
        survived = np.where(clock.running(moment), moment - clock.begins, 0.0)[rows]
        survived += clock.history.lasted[rows]
        at, tables = (np.cumsum(chosen) - 1)[rows], []
        pieces = 1 + len(rows) * NODES * fitted.units.nodes // _CELLS_AT_ONCE
        for some in np.array_split(np.arange(len(rows)), min(pieces, len(rows))):
            taken = law.taken((len(history),), at[some], survived[some])
            seen, reach = history.rows_at(at[some]), clock.reach[rows[some]]
            tables.append(gap_scores(taken, seen, reach, self.alpha))
        return np.concatenate(tables)

    @quiet
    def counts(self, start: float, seed: int) -> Array:
        """Return the scores of the counts after `start`, from the first fit."""
        assert isinstance(self.clock, FleetClock)
        units, horizon, counts = self.clock.counts_after(start)
        with withheld():
            window = self._fit(start)
            fleet = fleet_of(
                window.law, window.model._data, None, None, horizon=horizon.max()
            )
            # Each unit is scored for as long as it was seen to stay.
            fleet = replace(fleet, stays=True)
            at = np.searchsorted(fleet.present.units, units)
            spread = np.zeros((2, len(fleet.labels)))
            spread[:, at] = horizon, counts
            rng = np.random.default_rng(seed)
            return count_scores(fleet, spread[0], spread[1], self.alpha, rng)[at]


class Batched(Rolling):
    """The windows of one plain series, fitted together since they share a family."""

    @property
    def stride(self) -> int:  # type: ignore[override]
        return int(np.clip(30_000 // len(self.data.history), 4, 100))

    def _scores(self, schedule: Schedule) -> Scored:
        history, first = self.data.history, self._fit(schedule[0][0])
        sizes = np.array([int(moment) for moment, _ in schedule])
        rows = np.concatenate([rows for _, rows in schedule])
        member = np.arange(len(sizes)).repeat([len(rows) for _, rows in schedule])
        whole = self.clock.rows(np.arange(len(history)) <= rows[-1])
        gaps = self._stand_ins(whole, sizes)
        axis = first.model._family.axis
        sample = replace(Sample.of(whole, axis), y=axis.to_y(gaps))
        problem = self._problem(first, sample, sizes)
        warm = np.tile(problem.points(first.estimate.w), (1, len(sizes), 1))
        peaks = problem.climb(np.concatenate([problem.starts(), warm]))
        law = replace(first.law, w=problem.working(peaks.point)).rows(sample)
        seen = whole.rows_at(rows, gaps=gaps[member, rows])
        taken = law.taken(gaps.shape, (member, rows))
        table, stalled = gap_scores(taken, seen, self.clock.reach[rows], self.alpha), 0
        for i in np.flatnonzero(~peaks.converged | lacks_scatter(problem, peaks.point)):
            table[member == i], more = super()._scores([schedule[int(i)]])
            stalled += more
        return Scored(table, stalled)

    def _stand_ins(self, whole: History, sizes: Array) -> Array:
        """Return the gaps for each window, with the stand-in for 0 that it alone gives."""
        gaps, rule = np.tile(whole.gaps, (len(sizes), 1)), whole.zeros
        if rule is not None and (zero := (whole.gaps == 0) & whole.event).any():
            for row, size in zip(gaps, sizes, strict=True):
                known = whole.gaps[:size]
                if rule == "auto":
                    row[zero] = recording_step(known[known > 0]) / 2
                else:
                    row[zero] = rule
        return gaps

    def _problem(self, first: _Window, sample: Sample, sizes: Array) -> Problem:
        """Return the search of all windows, in which no later gap is so much as present."""
        sample = sample.rows(slice(sizes[-1])).centred(first.estimate.origin)
        row = np.arange(len(sample))
        # Starts may ignore weights, so each window is padded with its own rows.
        own, padded = row < sizes[:, None], row % sizes[:, None]
        sample = replace(
            sample,
            y=np.take_along_axis(sample.y, padded, axis=1),
            exog={name: x[padded] for name, x in sample.exog.items()},
            event=1.0 * own * sample.event,
            censored=1.0 * own * sample.censored,
        )
        problem = Problem(first.model._family, sample, {})
        # The sizes of the steps would otherwise be taken from all windows together.
        vars(problem)["box"] = first.model._estimator.problem(
            {}, first.estimate.origin
        ).box
        return problem


def rolling(name: str, model: ProcessModel, alpha: float, clock: type[Clock]) -> Rolling:
    """Return the quickest way to refit a model that keeps each window to itself."""
    data = model._data
    is_plain = data.history.as_given.is_plain and clock is Clock
    way = Batched if is_plain and data.source is None and not model._learnt else Rolling
    return way(name, type(model), model._options, data, alpha, clock)
