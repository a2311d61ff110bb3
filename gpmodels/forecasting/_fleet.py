"""The observed units of a fit, set up to be simulated again or continued."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpmodels._checks import whole
from gpmodels._typing import Array, Data, Num, Working
from gpmodels.events._history import HAZARD, History
from gpmodels.events._path import DATE, Path, Pieces
from gpmodels.events._weights import copied_units, repeated
from gpmodels.forecasting._future import future_covariates
from gpmodels.forecasting._scenario import calendar_of, path_from, with_kinds_of
from gpmodels.formulas._dataset import Dataset
from gpmodels.parts._jet import take, take_each
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.episodes._piecewise import far_end, piecewise_law
from gpmodels.processes.fitted._drawn_exits import exit_parameters
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import State
from gpmodels.processes.records._delayed import Delayed
from gpmodels.processes.records._present import Present
from gpmodels.processes.simulation._additive import walk_of
from gpmodels.processes.simulation._course import ByGap, Course, OnPath
from gpmodels.processes.simulation._walk import Walk
from gpmodels.processes.units._posterior import Posterior

# Observed rows, times draws of the parameters, whose states are found at once.
_CELLS_AT_ONCE = 500_000
_GAPS_AT_ONCE = 2_000_000
_MOST_REPLICATES = 1_000_000


@dataclass(frozen=True, eq=False)
class Fleet:
    """The future of the fitted units.

    Attributes
    ----------
    future
        For each covariate, its values by unit and step. The last step holds on.
    distinct
        For how many draws of the parameters the units' effects are found, if that is to
        be fewer than their kind allows.
    """

    law: FittedLaw
    history: History
    future: dict[str, Array]
    distinct: int | None = None
    path: Path | None = None
    stays: bool = False

    @cached_property
    def present(self) -> Present:
        """Where each unit stands now."""
        return Present(self.law.family, self.history)

    @cached_property
    def family(self) -> LogFamily:
        """The family of the gaps to come, of which the first may have begun unseen."""
        return Delayed(self.law.given) if self.present.entered.any() else self.law.given

    @property
    def labels(self) -> Array:
        """The names of the units."""
        return self.history.unit_labels[self.present.units]

    @cached_property
    def originals(self) -> Array:
        """For each unit of `repeated`, the place of the unit that it is a copy of."""
        return np.searchsorted(self.present.units, copied_units(self.history))

    @cached_property
    def repeated(self) -> "Fleet":
        """The fleet in which each unit runs as often as its weight, each copy by itself."""
        if self.history.weights is None:
            return self
        future = {name: x[self.originals] for name, x in self.future.items()}
        return Fleet(self.law, repeated(self.history), future, path=self.path)

    def _given(self, units: Array, steps: Array) -> dict[str, Array]:
        return {
            n: x[units[:, None], np.minimum(steps, x.shape[1] - 1)]
            for n, x in self.future.items()
        }

    def at(self, w: Working, units: Array, steps: Array) -> tuple[Working, Num]:
        """Return the parameters and the shift of y, for units in rows and steps in columns."""
        return self.law.at(self._given(units, steps), w)

    def state(self, w: Working, changes: Working) -> State:
        """Return the state of each unit, given what its effects add to the parameters."""
        rows = self.present.recent
        own = changed(w, take_each(changes, self.present.sample.by_unit.owner[rows]))
        exog = take_each(self.present.sample.exog, rows)
        state = self.present.state(*self.law.at(exog, own))
        if self.family is self.law.given:
            return state
        return Delayed.marking(state, self.present.entered)

    def next_covariates(self, w: Working) -> tuple[Working, Num, Array]:
        """Return each unit's parameters and shift to come, and its time survived under them."""
        present, axis = self.present, self.law.family.axis
        moved, shift = self.law.at({n: x[:, 0] for n, x in self.future.items()}, w)
        if not self.future:
            return moved, shift, present.survived
        last = self.law.at(take_each(present.sample.exog, present.last), w)[1]
        change = shift - last + take(present.sample.lag(w), present.last)
        survived = np.maximum(axis.to_gap(axis.to_y(present.survived) + change), 0)
        return moved, shift, np.where(present.survived > 0, survived, 0.0)

    @cached_property
    def posterior(self) -> Posterior:
        """What each unit's record tells of its effects."""
        return self.law.after(self.present.sample)

    @cached_property
    def alive(self) -> Array:
        """Each unit's probability of still being there."""
        return self.law.alive(self.present.sample)

    @property
    def staying(self) -> "Fleet":
        """The units that are not known to have left, each given that it stays."""
        history, there = self.history, ~self.history.marked("exit")[self.present.last]
        if not there.any():
            raise ValueError(
                "every unit has left, so none has a next gap; use process_at."
            )
        if not there.all():
            history = history.rows_at(there[self.present.sample.by_unit.owner])
        future = {name: x[there] for name, x in self.future.items()}
        return replace(self, history=history, future=future, stays=True)

    def _exits(self, w: Working, unit: Array, rng: np.random.Generator) -> Num:
        """Draw the time for which each path's unit stays; 0 if it has left already."""
        if self.stays or not self.law.exit:
            return np.inf
        w = exit_parameters(self.law, self._given(unit, np.zeros(1, dtype=int)), w)
        ages = self.history.times[self.present.last][unit, None]
        is_there = rng.random(ages.shape) < self.alive[unit, None]
        return np.where(is_there, self.law.exit.draw(w, ages, rng, len(unit)), 0.0)

    @cached_property
    def next_gaps(self) -> tuple[Law, Array]:
        """The law of each unit's next gap, and what to add to its values."""
        w, shift, survived = self.next_covariates(self.law.w)
        is_piecewise = self.path or self._was_multiplied or self.law.exit.tells_of_frailty
        if is_piecewise:
            posterior = self.posterior
        elif self.law.units.parameters:
            # The law itself learns from the time that its gap has survived.
            posterior = self.law.after(self.present.ended)
        else:
            posterior = Posterior({})
        law = posterior.law(
            self.family, w, partial(self.state, self.law.w), shift, survived
        )
        if is_piecewise:
            law = self.from_now(law, np.inf)
        if np.any(law.passed == np.inf):
            raise ValueError(
                f"unit {self.labels[np.argmax(law.passed)]} has outlasted every gap that "
                "this fit can give; fit by maximum likelihood, which uses censored gaps."
            )
        return law, self.present.survived - survived

    @property
    def _was_multiplied(self) -> bool:
        """Whether running gaps may have told of their units under other multipliers."""
        law, is_timed = self.law, self.history.path or not self.present.entered.any()
        return bool(law.units.parameters and HAZARD in law.targets.values() and is_timed)

    def from_now(self, law: Law, reach: Num) -> Law:
        """Return laws of the running gaps along the calendar, with no hazard before now."""
        units, first = (
            np.arange(len(self.labels)),
            {n: x[:, 0] for n, x in self.future.items()},
        )
        pieces = Pieces.whole(np.full(len(units), np.inf))
        if self.path:
            reach = np.minimum(reach, far_end(law, len(units)))
            pieces = self.path.pieces(first, reach)
        effects = self.law.effects(pieces, first).after(
            law.survived + np.zeros(len(units))
        )
        return piecewise_law(self.law.family, law, units, effects)

    def later_gaps(self, steps: Array) -> Law:
        """Return the law of later gaps by unit and step, if they depend on no earlier one."""
        w, shift = self.at(self.law.w, np.arange(len(self.labels)), steps)
        state = self.state(self.law.w, {}).map(by_node)
        state = state._replace(k=state.k + steps)
        return self.posterior.map(lambda x: x[:, None]).law(
            self.law.given, w, lambda _: state, shift
        )

    def lack_means(self, w: Working, ahead: Array) -> Array:
        """Mark the gaps, by unit and step, whose tail is too heavy for a mean."""
        changes = self.law.after(self.present.sample, w).likeliest
        state = self.state(w, changes).map(lambda x: np.reshape(x, (-1, 1)))
        w = changed(
            self.at(w, np.arange(len(self.labels)), ahead)[0],
            Posterior(changes).map(by_node).changes,
        )
        return self.law.given.tail_slope(w, state, ahead) >= 1 - 1e-9

    def _effects(
        self, draws: Working | None, count: int, rng: np.random.Generator
    ) -> Working:
        """Draw each unit's effects by replicate, given its record and the `draws`."""
        law, units = self.law, len(self.labels)
        if draws is None or not law.units.parameters:
            return self.posterior.draw((count, units), rng)
        distinct, parts = min(count, self.distinct or law.units.most_draws), []
        for some in _batches(distinct, law.units.nodes * len(self.history)):
            posterior = law.after(
                self.present.sample, {name: x[some] for name, x in draws.items()}
            )
            parts.append(posterior.draw((-(-count // distinct), len(some), units), rng))
        return {
            n: np.hstack([part[n] for part in parts]).reshape(-1, units)[:count]
            for n in parts[0]
        }

    def _states(self, draws: Working | None, effects: Working, count: int) -> State:
        """Return the states by unit, and by replicate if they differ."""
        moving = {
            name: x for name, x in effects.items() if name in self.law.units.targets
        }
        if not self.law.family.order or (draws is None and not moving):
            return self.state(self.law.w, {})
        states = []
        for some in _batches(count, len(self.present.recent)):
            if draws is None:
                w = self.law.w
            else:
                w = {name: x[some] for name, x in draws.items()}
            state = self.state(w, {name: x[some] for name, x in moving.items()})
            states.append(
                [np.broadcast_to(x, (len(some), len(self.labels))) for x in state.held]
            )
        return state._replace(held=tuple(map(np.concatenate, zip(*states, strict=True))))

    def standing(
        self, draws: Working, count: int, rng: np.random.Generator
    ) -> tuple[Working, State, Num]:
        """Return the parameters, the state and the y survived, by replicate and unit."""
        effects = self._effects(draws, count, rng)
        w, shift, survived = self.next_covariates(draws)
        y = np.maximum(self.law.family.axis.to_y(survived) - shift, LOG_ZERO)
        return changed(w, effects), self._states(draws, effects, count), y

    def walks(
        self,
        draws: Working | None,
        n_paths: int,
        pieces: Iterable[Array],
        rng: np.random.Generator,
        positive: bool,
    ) -> Iterator[tuple[Array, Walk]]:
        """Yield each piece of the units, with `n_paths` paths for each, in replicates."""
        effects = self._effects(draws, n_paths, rng)
        state = self._states(draws, effects, n_paths)
        _, shift, time = self.next_covariates(draws or self.law.w)
        survived = np.where(time > 0, self.law.family.axis.to_y(time) - shift, -np.inf)
        for units in pieces:
            replicate, place = np.divmod(np.arange(n_paths * len(units)), len(units))
            spread = partial(
                _for_paths, (n_paths, len(self.labels)), (replicate, units[place])
            )
            if draws is None:
                w = self.law.w
            else:
                w = {n: x[replicate] for n, x in draws.items()}
            w = changed(w, {name: spread(x) for name, x in effects.items()})
            start = (
                w,
                state.map(spread),
                self._course(units[place]),
                len(place),
                rng,
                spread(survived),
            )
            walk = walk_of(self.family, *start, positive=positive)
            walk.leave(self._exits(w, units[place], rng), self.law.exit.is_seen)
            yield units, walk

    def _course(self, unit: Array) -> Course:
        """Return what acts on paths, given the unit of each."""
        if self.path:
            return OnPath(
                self.path, lambda paths, at: self._given(unit[paths], at), self.law.at
            )
        return ByGap(lambda w, paths, at: self.at(w, unit[paths], at))

    def pieces(self, gaps_of_each: float) -> list[Array]:
        """Cut the units into as many pieces as keep their simulations small."""
        units = len(self.labels)
        count = min(units, 1 + int(units * gaps_of_each // _GAPS_AT_ONCE))
        return np.array_split(np.arange(units), count)


def _batches(count: int, cells_of_each: int) -> list[Array]:
    """Cut replicates into batches that fit in memory."""
    pieces = min(count, 1 + count * cells_of_each // _CELLS_AT_ONCE)
    return np.array_split(np.arange(count), pieces)


def _for_paths(shape: tuple[int, int], at: tuple[Array, Array], x: Num) -> Array:
    return np.broadcast_to(x, shape)[at][:, None]


def fleet_of(
    law: FittedLaw,
    data: Dataset,
    exog: Data,
    steps: int | None,
    offset: Data = None,
    conditions: Data = None,
    horizon: float = 0.0,
    stays: bool = False,
) -> Fleet:
    """Return the fitted units, with a caller's covariates for so many steps, or a horizon.

    With `stays`, these need not hold the exit's, and only `Fleet.staying` may be used.
    """
    history, (calendar, kinds) = (
        data.history,
        with_kinds_of(calendar_of(data, conditions), exog),
    )
    future = future_covariates(data, exog, offset, steps, kinds, stays)
    if calendar is None:
        return Fleet(law, history, future)
    dates = history.last_dates
    path = path_from(law, data, calendar, dates, horizon, conditions is not None)
    return Fleet(law, history, future | {DATE: dates[:, None]}, path=path)


def held_fleet(law: FittedLaw, history: History) -> Fleet:
    """Return the fitted units, with all covariates held at their last values."""
    exog = Sample.of(history, law.family.axis).exog
    return Fleet(
        law, history, {name: x[history.last_rows, None] for name, x in exog.items()}
    )


def replicates(n_paths: int | None, gaps_in_one: float) -> int:
    """Return the caller's number of replicates, or one that suits the size of each."""
    if n_paths is None:
        return int(np.clip(1e7 / gaps_in_one, 400, 20_000))
    return whole("n_paths", n_paths, 20, _MOST_REPLICATES)


def median_and_limits(samples: Array, alpha: float) -> Array:
    """Return the median and an interval down the first axis, which may hold inf."""
    return np.quantile(
        samples, [0.5, alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf"
    )
