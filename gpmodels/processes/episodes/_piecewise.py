"""The law of a gap along a path of covariates."""

import math
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._path import keyed, ranges
from gpmodels.parts._ages import discounted_sum
from gpmodels.parts._jet import take, take_each
from gpmodels.parts._runs import Runs
from gpmodels.parts._terms import Term, as_term, values
from gpmodels.processes.episodes._multiplied import as_given
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State

# Hazards and log times are kept below these, so that their differences stay defined.
_MOST_HAZARD, _LONGEST = 1e250, 700.0


class Effects(NamedTuple):
    """Pieces of gaps, with what their covariates add to y and to the log hazard."""

    row: Array
    end: Array
    shift: Array
    log_factor: Array

    def after(self, time: Array) -> "Effects":
        """Return these, once each gap has run so long at no risk, as one that has survived."""
        firsts = np.flatnonzero(np.diff(self.row, prepend=-1))
        later = self._replace(end=self.end + time[self.row])
        before: tuple[Num, ...] = (np.arange(len(time)), time, 0.0, -np.inf)
        return Effects(
            *(np.insert(x, firsts, new) for x, new in zip(later, before, strict=True))
        )


class Piecewise(HazardFamily):
    """Many laws of another family, each with a clock and a multiplier that change at set times.

    The clock and the hazard are added up once, to the start of every piece. Any time, or any
    cumulative hazard, then takes a search and one call of the family. A state's k is the
    number of its law, and y is the log of the real time.
    """

    order, parameters = 0, ()

    def __init__(self, inner: LogFamily, law: Law, rows: Array, effects: Effects) -> None:
        w = {name: x for name, x in law.w.items() if name not in (FRAILTY, SPREAD)}
        numbers = (rows, law.shift, *w.values(), *law.state[:2], *law.state.held)
        shape = np.broadcast_shapes(*map(np.shape, numbers))

        def flat(x: Num) -> Num:
            return np.broadcast_to(x, shape).ravel() if np.ndim(x) else x

        self.numbers = np.arange(math.prod(shape)).reshape(shape)
        self.inner, self._w = inner, {name: flat(x) for name, x in w.items()}
        self._state = law.state.map(flat)
        runs, rows = Runs(effects.row), np.broadcast_to(rows, shape).ravel()
        self._law, at = ranges(runs.firsts[rows], runs.sizes[rows])
        self._place, self._begin = runs.place[at], runs.before(effects.end)[at]
        self._rate = np.exp(-effects.shift[at] - take(flat(law.shift), self._law))
        self._factor = np.exp(effects.log_factor[at])
        self._clock = self._added_up(self._rate, self._begin)
        begun = self._clock > 0
        y = np.log(np.where(begun, self._clock, 1.0))
        self._plain = np.where(begun, self._inner_hazard(self._law, y), 0.0)
        self._hazard = self._added_up(self._factor, self._plain)
        self._by_time = keyed(self._law, self._begin)
        self._by_hazard = keyed(self._law, self._hazard)

    def _added_up(self, rates: Array, starts: Array) -> Array:
        """Return the integral of the rates up to the start of each piece."""
        steps = np.maximum(np.diff(starts, prepend=0), 0) * np.roll(rates, 1)
        return discounted_sum(np.where(self._place > 0, steps, 0.0), self._place, 1.0)

    def _of_inner(self, law: Array) -> tuple[Working, State]:
        return take_each(self._w, law), self._state.take(law)

    def _inner_hazard(self, law: Array, y: Array) -> Array:
        return np.fmin(-values(self.inner.log_sf(*self._of_inner(law), y)), _MOST_HAZARD)

    def _on_clock(self, state: State, y: Num) -> tuple[Array, Array]:
        """Return the piece in which each log time lies, and the log time on the clock."""
        time = np.exp(np.clip(y, -_LONGEST, _LONGEST))
        # A piece has its end, also where the log has rounded that up.
        at = np.searchsorted(self._by_time, keyed(state.k, time * (1 - 1e-12))) - 1
        return at, np.log(self._clock[at] + (time - self._begin[at]) * self._rate[at])

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        at, clock = self._on_clock(state, y)
        more = np.maximum(self._inner_hazard(self._law[at], clock) - self._plain[at], 0)
        return np.log(self._hazard[at] + self._factor[at] * more)

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        at, clock = self._on_clock(state, y)
        log_hazard = self.inner.log_hazard_and_sf(*self._of_inner(self._law[at]), clock)[
            0
        ]
        slope = np.log(self._factor[at] * self._rate[at]) + y - clock
        return [*log_hazard, as_term(slope)], self.log_sf(w, state, y)

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        hazard = np.fmin(np.exp(level), _MOST_HAZARD)
        at = np.searchsorted(self._by_hazard, keyed(state.k, hazard), "right") - 1
        plain = self._plain[at] + (hazard - self._hazard[at]) / self._factor[at]
        y = self.inner.quantile_of_cloglog(*self._of_inner(self._law[at]), np.log(plain))
        waited = np.maximum(np.exp(y) - self._clock[at], 0) / self._rate[at]
        return np.where(y < _LONGEST, np.log(self._begin[at] + waited), y)


def piecewise_law(family: LogFamily, law: Law, rows: Array, effects: Effects) -> Law:
    """Return the laws of these rows of a family, with the effects of their pieces added."""

    def make(part: Law, rows: Array) -> Law:
        # Outside, so that a gamma frailty stays in closed form.
        frailty = {name: x for name, x in part.w.items() if name in (FRAILTY, SPREAD)}
        piecewise = Piecewise(family, part, rows, effects)
        state = State(piecewise.numbers, 0.0)
        return type(part)(
            as_given(piecewise, frailty), frailty, state, 0.0, part.survived
        )

    return law.remade(make, rows)


def far_end(law: Law, rows: int) -> Array:
    """Return a length that gaps hardly reach, even where their covariates slow them."""
    return np.nan_to_num(
        law.averaged(lambda part: part.at_logit(200.0)), nan=np.inf
    ) * np.ones(rows)
