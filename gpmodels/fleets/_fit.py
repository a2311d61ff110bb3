"""The calendar model of one log: its three factors, found in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._threads import one_thread
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.fleets._cells import EDGES, STRIDES, Cells
from gpmodels.fleets._chain import Pass, likeliest
from gpmodels.fleets._columns import ColumnEffects, column_effects
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.fleets._habits import Habits
from gpmodels.fleets._level import SharedFactor
from gpmodels.fleets._periods import periods_behind

# The units with events, and those without, from which the habits are learnt.
_MOST_BUSY, _MOST_IDLE = 800, 400
_FEWEST_EVENTS, _UNITS_AT_ONCE = 5, 2000
# The habits that a lone unit lacks, since its level is the shared one.
_OF_FLEETS = ("spread", "drift", "jumps", "bursts")


def _sample(events: Array, expected: Array) -> Array:
    """Return a weight for each unit, which is 0 for those that a large fleet leaves out."""
    weights = np.zeros(len(events))
    kinds = (events > 0, events, _MOST_BUSY), (events == 0, expected + 1e-12, _MOST_IDLE)
    for units, sizes, most in kinds:
        # Units that tell more are likelier to be taken, at even steps through their order.
        at = np.flatnonzero(units)[np.lexsort((expected[units], events[units]))]
        chances = np.ones(len(at))
        if len(at) > most:
            chances = np.minimum(most * sizes[at] / sizes[at].sum(), 1)
        weights[at] = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) / chances
    return weights


def _by_period(log: DatedLog, rates: Array, periods: Array) -> Array:
    """Return the events that each unit's rates in the chain's periods bring in other ones."""
    edges = np.union1d(periods, dates := periods[0] + EDGES * np.ptp(periods))
    cell, period = (
        np.searchsorted(x[1:-1], edges[:-1], "right") for x in (dates, periods)
    )
    expected = (log.since_seen().exposure(edges) * rates[:, cell]).sum(axis=0)
    return np.bincount(period, expected, len(periods) - 1)


@dataclass(frozen=True, eq=False)
class CalendarFit:
    """A unit's rate: its factor by the `columns`, the `shared` one, and its own level.

    Attributes
    ----------
    joined
        How many units are expected to have joined unseen during the record.
    cells, height
        Those from which the habits were learnt, and the log posterior density reached.
    """

    log: DatedLog
    columns: ColumnEffects
    shared: SharedFactor
    habits: Habits
    joined: float
    cells: Cells
    height: float

    @classmethod
    @quiet
    @one_thread()
    def of(cls, log: DatedLog) -> "CalendarFit":
        """Fit a log."""
        since = log.since_seen()
        if len(since.time) < _FEWEST_EVENTS or not since.days.any():
            raise ValueError(
                f"the calendar model needs {_FEWEST_EVENTS} events of units that were "
                f"already known, on several dates, and the log has {len(since.time)}; "
                "collect more."
            )
        periods = periods_behind(log.start, log.end)
        counts = np.histogram(since.time, periods)[0]
        columns = column_effects(log.columns, since.events, since.days)
        weights = _sample(log.events, exposure := columns.factors * since.days)
        some = log.of_units(taken := weights > 0)
        factors, weights = columns.factors[taken], weights[taken]

        def shared(levels: Array) -> SharedFactor:
            rates = (weights * factors)[:, None] * levels * np.ones(len(STRIDES))
            return SharedFactor.of(periods, counts, _by_period(some, rates, periods))

        # The seasons and spells are found first as if each unit had one level throughout.
        steady = (since.events + 1) / (exposure + exposure.sum() / counts.sum())
        cells = Cells.of(
            some, factors, weights, periods, shared(steady[taken, None]).passing()
        )
        habits, logs, height = likeliest(cells, without=_OF_FLEETS * (len(log) == 1))
        smoothed, level = Pass(cells, habits, logs).backward(), np.exp(logs.mean())
        columns = columns._replace(factors=columns.factors * level)
        joined = float(weights @ smoothed.joined)
        factor = shared(level * smoothed.levels)
        return cls(log, columns, factor, habits, joined, cells, height)

    @classmethod
    def restored(cls, joined: float, height: float, **saved: Any) -> "CalendarFit":
        """Invert `dataclasses.asdict`."""
        return cls(
            DatedLog(**saved["log"]),
            ColumnEffects(*saved["columns"]),
            SharedFactor(**saved["shared"]),
            Habits(*saved["habits"]),
            joined,
            Cells(**saved["cells"]),
            height,
        )

    @quiet
    @one_thread()
    def odds(self, *habits: str) -> float:
        """Return about the log Bayes factor for some of these habits against none."""
        return self.height - likeliest(self.cells, self.habits, habits).value - 1

    @cached_property
    @quiet
    def now(self) -> Array:
        """Each unit's chance of being there at each level, at the end of the log."""
        log, logs, found = self.log, self.shared.past(), []
        for part in range(0, len(log), _UNITS_AT_ONCE):
            some = np.arange(len(log)) // _UNITS_AT_ONCE == part // _UNITS_AT_ONCE
            factors = self.columns.factors[some]
            cells = Cells.of(
                log.of_units(some), factors, factors, self.shared.edges, logs
            )
            found.append(Pass(cells, self.habits, 0 * STRIDES, keep=False).last[:, :-1])
        return np.concatenate(found) * log.present[:, None]

    def _staying(self, times: Array) -> Array:
        """Return each unit's chance of staying for these rising times after the end."""
        log, steps = self.log, np.diff(times, prepend=0)
        tenure = (log.end - log.first_seen[:, None]) / log.span + times - steps / 2
        hazards = steps * self.habits.leaving(tenure)[0] * log.may_leave
        return np.exp(-hazards.cumsum(axis=1))

    def means(self, edges: Array) -> Array:
        """Return each unit's mean count in later periods, at a shared factor of 1."""
        log, levels = self.log, np.exp(self.habits.logs)
        times = ((edges[1:] + edges[:-1]) / 2 - log.end) / log.span
        ahead = self.habits.moves(times) @ levels[:-1] - levels[-1]
        means = (
            self.now @ ahead.T * self._staying(times) + levels[-1] * log.present[:, None]
        )
        return means * np.outer(self.columns.factors, np.diff(edges))

    def kept_shares(self, days: float) -> Array:
        """Return the share of its rate that each unit keeps for some days, if it may leave."""
        there = (
            self.now.sum(axis=1) * self._staying(np.array([days / self.log.span]))[:, 0]
        )
        return there + (1 - there) * np.exp(self.habits.stray)

    def held_rates(self, days: float) -> Array:
        """Return each unit's rate after some days, if it may leave but keeps its level."""
        log, levels = self.log, np.exp(self.habits.logs)
        staying = self._staying(np.array([days / log.span]))[:, 0]
        above = self.now @ (levels[:-1] - levels[-1]) * staying
        return (above + levels[-1] * log.present) * self.columns.factors

    def spreads(self, days: float, slices: int = 6) -> Array:
        """Return the squared coefficient of variation of each unit's rate over some days."""
        habits, width = self.habits, days / self.log.span / slices
        levels, bursts = np.exp(habits.logs[:-1]), 1 + np.exp(habits.bursts) / width
        at, step = self.now @ habits.moves(width / 2), habits.moves(width)
        # `earlier` is the sum of the earlier levels, by the level that the unit is now at.
        mean, square, earlier = np.zeros(len(at)), np.zeros(len(at)), np.zeros(at.shape)
        for staying in self._staying(width * (np.arange(slices) + 0.5)).T:
            mean += staying * (at @ levels)
            square += staying * (at @ levels**2 * bursts + 2 * earlier @ levels)
            at, earlier = at @ step, (earlier + at * levels) @ step
        return (
            np.maximum(square - mean**2, 0) / (mean + slices * np.exp(habits.stray)) ** 2
        )
