"""The fitted units as they stand, under draws of all that is not known of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.analysis._prices import Prices
from gpmodels.analysis._wear import Wear
from gpmodels.events._history import History
from gpmodels.forecasting._fleet import Fleet
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import FRAILTY, State
from gpmodels.processes.laws._traits import law_of, traits
from gpmodels.processes.records._delayed import Delayed
from gpmodels.processes.records._present import Present
from gpmodels.processes.simulation._course import Course
from gpmodels.processes.simulation._periods import MOST_FAILURES, run_for
from gpmodels.processes.simulation._walk import Walk
from gpmodels.processes.units._frailty import VARIANCE

# How many new units stand for all, and how many gaps a simulation should take.
NEW_UNITS, _GAPS = 128, 600_000
_PATHS_AT_ONCE = 250_000


class Expected(NamedTuple):
    """The calendar's forecast: its `total`, and the rest for the units that are advised on.

    Attributes
    ----------
    means, spreads
        Each unit's mean count, and the squared coefficient of variation of its rate.
    day
        The days in one unit of time, which is that of the `ages`.
    wear
        That which shows beside the calendar, if it is to be used in place of the fit's.
    """

    total: float
    means: Array
    spreads: Array
    ages: Array
    day: float
    wear: Wear | None


@dataclass(frozen=True, eq=False)
class Situation:
    """What every rule is judged on. Arrays have draws in rows, and units in columns."""

    fit: LikelihoodFit
    prices: Prices
    horizon: float
    rng: np.random.Generator
    alive: Array | None = None
    expected: Expected | None = None

    @property
    def log(self) -> History:
        """The record of all units, with those that have left."""
        return self.fit.data.history

    @cached_property
    def furthest(self) -> float:
        """The highest number of a gap that any unit has come to."""
        return float(Present(self.fit.law.family, self.log).k.max())

    @cached_property
    def fleet(self) -> Fleet:
        """The units that are still there, which keep their last covariates."""
        history = self.log
        if self.alive is not None and not self.alive.all():
            history = history.rows_at(self.alive[history.unit])
        last = {n: x[history.last_rows, None] for n, x in history.covariates.items()}
        return Fleet(self.fit.law, history, last)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of draws and of units."""
        units, cells, most = len(self.fleet.labels), 400_000, 400
        if self.changes.any():
            most = 100 if self.fit.dependence else most  # a copula is slow to draw from
        elif self.fit.law.units.nodes == 1:
            cells *= 10  # with few draws, units would be singled out by their noise
        return int(np.clip(cells // units, 30, most)), units

    @cached_property
    def draws(self) -> Working:
        """The parameters, as columns."""
        return self.fit.draw(self.shape[0], self.rng)

    @cached_property
    def with_estimate(self) -> Working:
        """The estimate in the first row, and then the draws."""
        return {n: np.vstack([[self.fit.law.w[n]], x]) for n, x in self.draws.items()}

    @cached_property
    def standing(self) -> tuple[Working, State, Num]:
        """Each unit's parameters with its effects, its state, and the y it has survived."""
        return self.fleet.standing(self.draws, self.shape[0], self.rng)

    def _stretch(self, w: Working) -> Array:
        last = {name: x[:, 0] for name, x in self.fleet.future.items()}
        return np.exp(self.fit.law.at(last, w)[1]) * np.ones(self.shape[1])

    @cached_property
    def stretch(self) -> Array:
        """The factor by which each unit's covariates lengthen its gaps, by draw."""
        return np.broadcast_to(self._stretch(self.draws), self.shape)

    @cached_property
    def fitted_stretch(self) -> Array:
        """That factor at the estimate."""
        return self._stretch(self.fit.law.w)

    @cached_property
    def ages(self) -> Array:
        """Each unit's running time since it was new, or first seen."""
        history = self.fleet.history
        if not history.renewed:
            return history.times[history.last_rows]
        served = np.where(history.marked("planned"), history.times, 0.0)
        firsts = np.r_[0, history.last_rows[:-1] + 1]
        return history.times[history.last_rows] - np.maximum.reduceat(served, firsts)

    @property
    def differ(self) -> bool:
        """Whether the units have effects of their own."""
        return bool(self.fit.law.units.parameters)

    @property
    def goes_by_age(self) -> bool:
        """Whether wear follows an age, and not the number of failures."""
        return traits(self.fit.law.family).goes_by_age

    @cached_property
    def changes(self) -> Array:
        """The steps of the log median gap, from a new unit to one past the oldest."""
        law = self.fit.law
        state = law.family.core.first_state()
        if self.goes_by_age and law.w.get("q", 0.0) > -100:
            ages = self.log.times.max() * np.geomspace(1e-3, 2, 8)
            state = State(2.0, 1.0, (np.log(ages),))
        else:
            state = state._replace(k=np.arange(1.0, 2 * self.log.k.max() + 2))
        y = law.family.core.quantile(law.w, state, 0.0) * np.ones(np.shape(state.k))
        steps = np.diff(np.minimum(y, 700))
        return np.where(np.abs(steps) > 1e-10, steps, 0.0)

    @cached_property
    def new_units(self) -> Working:
        """The parameters of new units by `with_estimate`, the same units in each row."""
        w, units = self.with_estimate, self.fit.law.units.for_new_units
        effects, shares = dict[str, Num](), (np.arange(NEW_UNITS) + 0.5) / NEW_UNITS
        if VARIANCE.name in w:
            size = 1 / np.maximum(w[VARIANCE.name], 1e-8)
            frailty = np.maximum(special.gammaincinv(size, shares), 1e-12 * size)
            effects[FRAILTY] = np.log(frailty / frailty.mean(axis=1, keepdims=True))
        for name in units.targets:
            effects[name] = w[f"sd_{name}"] * special.ndtri(shares)
        return changed(w, effects)

    def by_effect(self, value: Callable[[Working], Array], w: Working) -> Array:
        """Return a smooth value of each unit's parameters, from a few in each draw."""
        if not self.differ:
            return value(w)
        name = (*self.fit.law.units.targets, FRAILTY)[0]
        effect = np.asarray(w[name])
        if effect.shape[1] <= 12:
            return value(w)
        # Frailties have a long lower tail, in which little happens.
        low, high = effect.min(axis=1), effect.max(axis=1) + 1e-6
        nodes = high[:, None] - np.outer(high - low, np.linspace(1, 0, 12) ** 2)
        found = value({**w, name: nodes})
        return np.array(list(map(np.interp, effect, nodes, found)))

    def rates(self, w: Working) -> Array:
        """Return the long-run rate of failures of units whose gaps are all like the first."""
        family = self.fit.law.given

        def log_mean(w: Working) -> Array:
            found = law_of(family, w, family.first_state()).log_power_mean(1.0)
            shape = np.broadcast_shapes(*map(np.shape, w.values()))
            return np.broadcast_to(np.fmin(found, 700), shape)

        return np.exp(-self.by_effect(log_mean, w))

    def _paths(self, places: Any, repeats: int, whole_gap: bool) -> Walk:
        w, state, y = self.standing
        family, given = self.fleet.family, self.fit.law.given
        # What is left of a gap that began unseen is slow to draw, but for Weibull's law.
        slow = given.weibull_shape(w, state) is None
        if family is not given and (whole_gap or slow):
            family, state = given, Delayed.unmarked(state)

        def pick(x: Num) -> Array:
            return np.broadcast_to(x, self.shape)[places]

        survived = np.broadcast_to(pick(y), (repeats, *pick(y).shape))
        own = {name: pick(x) for name, x in w.items()}
        return self._walk(family, own, state.map(pick), survived)

    def _walk(self, family: LogFamily, w: Working, state: State, survived: Array) -> Walk:
        """Return paths, on a central unit's clock, from what broadcasts to `survived`."""

        def column(x: Num) -> Array:
            return np.broadcast_to(x, survived.shape).reshape(-1, 1)

        w, y = {name: column(x) for name, x in w.items()}, column(survived)
        y = np.where(y > LOG_ZERO, y, -np.inf)
        return Walk(family, w, state.map(column), Course(), len(y), self.rng, y)

    def _capped(self, paths: Walk, failure: float = 0, age: float = 0) -> Walk:
        if self.goes_by_age:
            oldest = self.log.times.max() / self.fitted_stretch.min()
            paths.level_off_at_age(np.log(2 * max(age, oldest)))
        else:
            paths.level_off(np.ceil(1.25 * max(failure, self.furthest)))
        return paths

    def sample_paths(self) -> Walk:
        """Return paths of some units in some draws, which each meet the same chance."""
        units = np.resize(self.rng.permutation(self.shape[1]), NEW_UNITS)
        paths = self._paths(np.ix_(np.arange(min(self.shape[0], 60)), units), 1, True)
        paths.shared = NEW_UNITS
        return self._capped(paths)

    def futures(
        self,
        failure: float = 0,
        age: float = 0,
        *,
        stops: int = 1,
        whole_gap: bool = False,
    ) -> Iterator["UnitPaths"]:
        """Yield the units' paths, for some of the draws at a time.

        Wear stops somewhat past the log, or past the `failure` or `age` of a rule. The
        paths are fewer for a caller that `stops` them often.
        """
        count, units = self.shape

        def of(rows: Array, repeats: int) -> UnitPaths:
            paths = self._capped(self._paths(rows, repeats, whole_gap), failure, age)
            return UnitPaths(paths, rows, (repeats, len(rows), units), self.stretch[rows])

        pilot = of(np.arange(1 + 16 // units), 1)
        repeats = 1
        if not traits(self.fit.law.family).is_poisson:
            pace = run_for(pilot.paths, pilot.clock(self.horizon)).failures
            if np.median(pace) >= MOST_FAILURES / 2:
                raise ValueError(
                    f"a unit would fail more than {MOST_FAILURES // 2:,} times within the "
                    "horizon, which is too many to follow; give a shorter horizon."
                )
            work = count * units * (pace.mean() + stops + 1)
            gaps = _GAPS / (20 if self.fit.dependence else 1)
            repeats = int(np.clip(gaps / work, 2, 200))
        pieces = min(count, 1 + repeats * count * units // _PATHS_AT_ONCE)
        for rows in np.array_split(np.arange(count), pieces):
            yield of(rows, repeats)

    def new_paths(self) -> Walk:
        """Return paths of `new_units`, which meet the same chance in each draw."""
        given = self.fit.law.given
        survived = np.full((self.shape[0] + 1, NEW_UNITS), -np.inf)
        paths = self._walk(given, self.new_units, given.first_state(), survived)
        paths.shared = NEW_UNITS
        return paths


@dataclass(frozen=True, eq=False)
class UnitPaths:
    """Paths that have the `shape` (repeats, draws, units), for some `rows` of the draws."""

    paths: Walk
    rows: Array
    shape: tuple[int, int, int]
    stretch: Array

    def clock(self, time: Num) -> Array:
        """Return a real time on the clock of each path."""
        return np.broadcast_to(time / self.stretch, self.shape).ravel()

    def real(self, time: Array) -> Array:
        """Invert `clock`."""
        return time.reshape(self.shape) * self.stretch
