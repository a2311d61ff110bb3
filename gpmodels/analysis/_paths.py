"""Possible futures of units, which can be run for a while, stopped and serviced."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._jet import take_each
from gpmodels.parts._special import LOG_ZERO
from gpmodels.parts._terms import values
from gpmodels.processes._family import Family, State
from gpmodels.processes._poisson import PoissonFamily
from gpmodels.processes._virtual_age import AgeKeeper

MOST_FAILURES = 4000


class Run(NamedTuple):
    """What each path met. Its hazard has the mean of its failures, and often less noise."""

    failures: Array
    hazard: Array
    time: Array
    after: "Paths"


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths along one axis, on the clock of a unit with central covariates.

    Attributes
    ----------
    survived
        How long each path's gap has lasted.
    worst
        The number of the gap at which wear stops growing.
    shared
        Paths that lie a multiple of this apart meet the same chance; 0 for none.
    """

    family: Family
    w: Working
    state: State
    survived: Array
    worst: Num = np.inf
    shared: int = 0

    @staticmethod
    def of(family: Family, w: Working, state: State, survived: Array) -> "Paths":
        """Lay out whatever broadcasts to the shape of `survived`."""

        def flat(x: Num) -> Array:
            return np.broadcast_to(x, survived.shape).astype(float).ravel()

        kind = Paths
        if isinstance(family.core, AgeKeeper):
            kind = PoissonPaths if isinstance(family.core, PoissonFamily) else AgedPaths
        laid = {name: flat(x) for name, x in w.items()}
        return kind(family, laid, state.map(flat), flat(survived))

    def renewed(self) -> "Paths":
        """Return the same units, as good as new."""
        new = self.family.first_state().map(lambda x: np.full(len(self.survived), x))
        return replace(self, state=new, survived=0 * self.survived)

    def serviced(self) -> "Paths":
        """Return the same units after a service that does what the fit says."""
        state = self.family.interrupt(self.w, self.state, _log(self.survived), True)
        return replace(self, state=state, survived=0 * self.survived)

    def worn_at_most(self, failure: float, age: Array) -> "Paths":
        """Stop the wear at a failure or an age, whichever it goes by."""
        return replace(self, worst=np.full(len(self.survived), failure))

    def _held_back(self, state: State, at: Array) -> State:
        return state._replace(k=np.minimum(state.k, _at(self.worst, at)))

    def _hazard(self, w: Working, state: State, time: Array) -> Array:
        return np.where(time > 0, -values(self.family.log_sf(w, state, _log(time))), 0.0)

    def run(
        self, length: Num, rng: np.random.Generator, most: Num = MOST_FAILURES
    ) -> Run:
        """Go on for a length of time, or up to the last of `most` failures."""
        family, size = self.family, len(self.survived)
        left = np.array(np.broadcast_to(length, size), dtype=float)
        failures, hazard = np.zeros(size), np.zeros(size)
        final, survived = self.state.map(np.array), self.survived.copy()
        at = np.flatnonzero(left > 0)
        w, state = take_each(self.w, at), final.take(at)
        passed: Num = self._hazard(w, state, survived[at])
        rng = np.random.default_rng(rng.integers(2**63))
        while len(at):
            spend(50 * len(at), 4)
            drawn = rng.standard_exponential(self.shared or len(at))
            drawn = drawn[at % self.shared] if self.shared else drawn
            ahead = self._hazard(w, state, survived[at] + left[at]) - passed
            hazard[at] += np.fmin(drawn, ahead)
            calm, fails = at[~(drawn < ahead)], np.flatnonzero(drawn < ahead)
            survived[calm] += left[calm]
            left[calm] = 0
            at, w, state = at[fails], take_each(w, fails), state.take(fails)
            y = family.quantile_of_cloglog(w, state, np.log((passed + drawn)[fails]))
            left[at] -= np.clip(np.exp(y) - survived[at], 0, left[at])
            survived[at] = 0
            failures[at] += 1
            state = self._held_back(family.advance(w, state, y), at)
            for kept, now in zip(_arrays(final), _arrays(state), strict=True):
                kept[at] = now
            on = np.flatnonzero(failures[at] < np.minimum(_at(most, at), MOST_FAILURES))
            at, w, state, passed = at[on], take_each(w, on), state.take(on), 0.0
        after = replace(self, state=final, survived=survived)
        return Run(failures, hazard, length - left, after)


class AgedPaths(Paths):
    """Paths that wear with an age, whose greatest log is `worst`."""

    def worn_at_most(self, failure: float, age: Array) -> Paths:
        now = np.logaddexp(self.state.held[0], _log(self.survived))
        return replace(self, worst=np.maximum(np.log(age), now))

    def _held_back(self, state: State, at: Array) -> State:
        age, *rest = state.held
        return state._replace(held=(np.minimum(age, _at(self.worst, at)), *rest))


class PoissonPaths(AgedPaths):
    """Paths whose hazard does not depend on their failures, and so needs no chance."""

    def run(
        self, length: Num, rng: np.random.Generator, most: Num = MOST_FAILURES
    ) -> Run:
        def at_age(age: Num) -> State:
            return self.state._replace(held=(_log(age),))

        age, oldest = np.exp(self.state.held[0]) + self.survived, np.exp(self.worst)
        wearing = np.clip(oldest - age, 0, length)
        hazard = self._hazard(self.w, at_age(age), wearing)
        if np.any(wearing < length):
            rate = self._hazard(self.w, at_age(oldest), 1e-6 * oldest) / (1e-6 * oldest)
            hazard = hazard + np.where(wearing < length, rate * (length - wearing), 0)
        after = replace(self, state=at_age(age + length), survived=0 * age)
        return Run(hazard, hazard, length + 0 * age, after)


def _log(time: Num) -> Array:
    return np.maximum(np.log(time), LOG_ZERO)


def _at(x: Num, at: Array) -> Num:
    return np.asarray(x)[at] if np.ndim(x) else x


def _arrays(state: State) -> tuple[Array, ...]:
    return tuple(map(np.asarray, (state.k, state.depth, *state.held)))
