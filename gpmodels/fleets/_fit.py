"""The calendar model of one log: its three factors, found in turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.fleets._chain import PRIOR, Cells, Habits, Pass, likeliest
from gpmodels.fleets._columns import ColumnEffects, column_effects
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.fleets._level import SharedFactor
from gpmodels.fleets._periods import periods_behind

# The chain's periods, in lengths of the record. They shorten towards its end, which matters most.
_EDGES = 1 - np.linspace(1, 0, 25) ** 1.5
# The units with events, and those without, from which the habits are learnt.
_MOST_BUSY, _MOST_IDLE = 800, 400
FEWEST_EVENTS = 5
_OF_UNITS = ("spread", "drift", "jumps", "bursts")


def _sample(events: Array, factors: Array) -> Array:
    """Return a weight for each unit, which is 0 for those that are left out of a large fleet."""
    weights = np.zeros(len(events))
    for units, most in ((events > 0, _MOST_BUSY), (events == 0, _MOST_IDLE)):
        # Units that tell more are likelier to be taken, at even steps through their order.
        at = np.flatnonzero(units)[np.lexsort((factors[units], events[units]))]
        sizes = (events if events[at].any() else factors)[at] + 1e-12
        chances = (
            np.minimum(most * sizes / sizes.sum(), 1)
            if len(at) > most
            else np.ones(len(at))
        )
        weights[at] = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) / chances
    return weights


def _cells(
    log: DatedLog,
    factors: Array,
    weights: Array,
    periods: Array,
    logs: Array,
    record: DatedLog,
) -> Cells:
    """Return the cells of a log, under these logs of the shared factor in its periods."""
    readings = np.r_[0, np.cumsum(np.diff(periods) * np.exp(logs))]
    span = record.end - record.start
    dates = record.start + _EDGES * span
    edges, since = np.interp(dates, periods, readings), log.since_seen()
    exposure = since.on_clock(periods, readings).exposure(edges) * factors[:, None]
    counts, seen = since.counts(dates), (log.first_seen - record.start) / span
    exposure = np.where(counts > 0, np.maximum(exposure, 1e-9), exposure)
    may_leave = len(record) > 1 and not log.tells_exits
    if log.is_complete:
        return Cells(counts, exposure, _EDGES, seen, weights, may_leave)
    whole = log.on_clock(periods, readings).exposure(edges[[0, -1]])[:, 0] * factors
    waited = np.maximum(whole - exposure.sum(axis=1), 0)
    return Cells(
        counts,
        exposure,
        _EDGES,
        seen,
        weights,
        may_leave,
        waited,
        np.maximum(whole, 1e-9),
    )


@dataclass(frozen=True, eq=False)
class CalendarFit:
    """A unit's rate as the product of its `columns`' factor, the `shared` one and its own level.

    Attributes
    ----------
    joined
        How many units are expected to have joined unseen during the record.
    cells
        Those from which the habits were learnt.
    """

    log: DatedLog
    columns: ColumnEffects
    shared: SharedFactor
    habits: Habits
    joined: float
    cells: Cells

    @classmethod
    @quiet
    def of(cls, log: DatedLog, start: Habits = PRIOR) -> "CalendarFit":
        """Fit a log."""
        since, periods = log.since_seen(), periods_behind(log.start, log.end)
        days, counts = (
            since.exposure(periods[[0, -1]])[:, 0],
            np.histogram(since.time, periods)[0],
        )
        if counts.sum() < FEWEST_EVENTS:
            raise ValueError(
                f"the calendar model needs {FEWEST_EVENTS} events of units that were already "
                f"known, and the log has {counts.sum()}; collect more."
            )
        columns = column_effects(log.columns, since.events, days)
        weights = _sample(log.events, columns.factors * days)
        some, factors, weights = (
            log.of_units(taken := weights > 0),
            columns.factors[taken],
            weights[taken],
        )
        # The seasons and spells are found first as if each unit had one rate throughout.
        rates = (since.events + 1) / (columns.factors * days + days.sum() / counts.sum())
        watched = some.since_seen()
        rough = SharedFactor.of(
            periods, counts, weights * factors * rates[taken] @ watched.exposure(periods)
        )
        cells = _cells(some, factors, weights, periods, rough.passing(), log)
        # The level of a lone unit is the shared one.
        learnt = likeliest(cells, start, _OF_UNITS if len(log) == 1 else ())
        smoothed, level = (
            Pass(cells, *learnt[:2]).backward(),
            np.exp(learnt.shared.mean()),
        )
        edges = np.union1d(periods, dates := log.start + _EDGES * (log.end - log.start))
        cell, period = (
            np.searchsorted(x[1:-1], edges[:-1], "right") for x in (dates, periods)
        )
        expected = (
            level
            * weights
            * factors
            @ (watched.exposure(edges) * smoothed.levels[:, cell])
        )
        shared = SharedFactor.of(
            periods, counts, np.bincount(period, expected, len(counts))
        )
        columns = columns._replace(factors=columns.factors * level)
        return cls(
            log, columns, shared, learnt.habits, float(weights @ smoothed.joined), cells
        )

    @quiet
    def odds(self, *habits: str) -> float:
        """Return about the log Bayes factor for some of these habits against none."""
        both = (likeliest(self.cells, self.habits, x).value for x in ((), habits))
        return float(np.subtract(*both)) - 1

    @cached_property
    @quiet
    def now(self) -> Array:
        """Each unit's chance of being there at each level, at the end of the log."""
        log, shared = self.log, self.shared
        cells = _cells(
            log, self.columns.factors, np.ones(len(log)), shared.edges, shared.past(), log
        )
        return (
            Pass(cells, self.habits, np.zeros(len(_EDGES) - 1), keep=False).last
            * log.present[:, None]
        )

    def _staying(self, times: Array) -> Array:
        """Return each unit's chance of staying for these rising times after the end."""
        log = self.log
        if log.tells_exits or len(log) == 1:
            return np.ones((len(log), len(times)))
        tenure = (log.end - log.first_seen[:, None]) / (log.end - log.start)
        steps = np.diff(times, prepend=0)
        return np.exp(
            -np.cumsum(steps * self.habits.leaving(tenure + times - steps / 2)[0], axis=1)
        )

    def means(self, edges: Array) -> Array:
        """Return each unit's mean count in later periods, at a shared factor of 1."""
        times = ((edges[1:] + edges[:-1]) / 2 - self.log.end) / (
            self.log.end - self.log.start
        )
        levels = np.array(
            [self.habits.moves(t) @ np.exp(self.habits.logs) for t in times]
        )
        return (
            self.now
            @ levels.T
            * self._staying(times)
            * self.columns.factors[:, None]
            * np.diff(edges)
        )

    def variances(self, days: float, slices: int = 6) -> Array:
        """Return the squared coefficient of variation of each unit's rate over the next days."""
        habits, width = self.habits, days / (self.log.end - self.log.start) / slices
        times, levels = width * (np.arange(slices) + 0.5), np.exp(habits.logs)
        staying, step = self._staying(times), habits.moves(width)
        mean, square, carried = 0.0, 0.0, np.zeros(self.now.shape)
        at = self.now @ habits.moves(width / 2)
        for j in range(slices):
            mean += staying[:, j] * (at @ levels)
            square += staying[:, j] * (
                at @ levels**2 * (1 + np.exp(habits.bursts) / width)
                + 2 * carried @ levels
            )
            at, carried = at @ step, (carried + at * levels) @ step
        return np.where(mean > 1e-100, square / np.maximum(mean, 1e-100) ** 2 - 1, 0.0)
