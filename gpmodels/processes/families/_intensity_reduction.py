"""Doyen and Gaudoin's arithmetic reduction of intensity."""

import math
from collections.abc import Sequence

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import discounted_sum, lagged, log_discounted_sum
from gpmodels.parts._jet import value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import (
    LOG_ZERO,
    cloglog,
    exp,
    log,
    log_exprel,
    logit_from_cloglog,
    softplus,
)
from gpmodels.parts._terms import Term, as_term
from gpmodels.processes.families._poisson import PowerLawFamily
from gpmodels.processes.families._virtual_age import log_times
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._law import FadingLaw
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid, log_excess
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, traits

_RHO = Parameter("rho", upper=1, null=0.0, closed=True, direct=True, limits=(-1e3, 1))
_GUESS_STEPS = 12
_HARMFUL = np.array([-3, -1, -0.3, -0.1, 0])
_HELPFUL = np.array([0.1, 0.3, 0.6, 0.85, 0.95, 0.99, 1])
# Shares of a level intensity that all the repairs within the memory leave.
_LEFT = np.r_[0.9, 0.7, 0.4, 0.15, 0.05 / 5.0 ** np.arange(10)]


def _log_or(x: Num, otherwise: float) -> Num:
    """Return log x, and `otherwise` where x is not above 0."""
    positive = np.asarray(value_of(x) > 0)
    return log(x) if positive.all() else where(positive, log(x), otherwise)


class ReductionFamily(HazardFamily):
    """The power law's intensity, less a discounted sum of its values at the last events.

    The state holds the log time of the last event; the reduction, as a share of the power
    law's intensity then; and, under a finite memory, the log times of the events before.
    A falling intensity can reach 0, and then no further event comes.
    """

    def __init__(self, memory: float) -> None:
        self.memory, self.plain = memory, PowerLawFamily()
        self.parameters = (_RHO, *self.plain.parameters)

    def _span(self, state: State, y: Num) -> Num:
        """Return y less the log time of the last event; 0 before the first."""
        return where(state.depth > 0, y - state.held[0], 0.0)

    def _left(self, w: Working, state: State, stretch: Num) -> Num:
        """Return the share of the power law's intensity that is left at the end of the gap.

        `stretch` is the softplus of `_span`: the log of the time then over that at its start.
        """
        return 1 - state.held[1] * exp((1 - exp(w["shape"])) * stretch)

    def _course(self, w: Working, state: State, y: Num) -> tuple[Term, Num, Num]:
        """Return the power law's log hazard of y, `_left` and `log_count`."""
        shape, share = exp(w["shape"]), state.held[1]
        hazard, count = self.plain.log_hazard_and_count(w, state, y)
        stretch = softplus(span := self._span(state, y))
        left = self._left(w, state, stretch)
        if (ended := np.asarray(value_of(left) <= 0)).any():
            zero = logit_from_cloglog(log(log(share) / (shape - 1))) + state.held[0]
            y = where(ended, where(value_of(share) < 1, zero, LOG_ZERO), y)
            count = self.plain.log_hazard_and_count(w, state, y)[1]
            stretch = softplus(span := self._span(state, y))
        kept = 1 - share * exp(span - cloglog(span) - log_exprel(shape * stretch))
        return hazard, left, count.expand() + _log_or(kept, LOG_ZERO)

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        """Return the log of the intensity's integral over the gap, up to where it reaches 0."""
        return self._course(w, state, y)[2]

    def barrier(self, w: Working, state: State, y: Num) -> list[Term]:
        left = self._left(w, state, softplus(self._span(state, y)))
        return [as_term(np.where(value_of(left) < 0, -np.inf, 0.0))]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        hazard, left, log_count = self._course(w, state, y)
        return [hazard, as_term(_log_or(left, -np.inf))], [as_term(-exp(log_count))]

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        fades = (w["shape"] < 0) & (state.held[1] > 0) | (w["shape"] == 0) & (
            state.held[1] >= 1
        )
        never = np.asarray(fades)
        if never.any():
            never = never & (level >= self.log_count(w, state, state.held[0] + 600))

        def miss(y: Array) -> tuple[Num, Num]:
            hazard, left, log_count = self._course(w, state, y)
            slope = np.exp(hazard.local - log_count) * np.maximum(left, 0)
            return np.where(never, 0.0, log_count - level), slope

        return np.where(
            never, np.inf, solve_increasing(miss, self._guess(w, state, level), 1e-8)
        )

    def _guess(self, w: Working, state: State, level: Num) -> Num:
        """Return y from plain arithmetic, which is quick, but fails far in the tails."""
        shape, (last, share) = np.exp(w["shape"]), state.held[:2]
        count = np.exp(level - shape * (last - w["scale"])) / shape
        # The gap as a share of the age, first as if the intensity were straight.
        span = (
            2 * count / (1 - share + np.sqrt((1 - share) ** 2 + 2 * (shape - 1) * count))
        )
        for _ in range(_GUESS_STEPS):
            rise = np.expm1((shape - 1) * np.log1p(span))
            excess = (rise * (1 + span) + span) / shape - share * span - count
            span = span - (step := excess / (rise + 1 - share))
            if not (np.abs(step) > 1e-4 * span).any():
                break
        if np.all(found := np.abs(step) < 1e-4 * span):
            return last + np.log(span)
        plain = self.plain.quantile_of_cloglog(w, state, level)
        return np.where(found, last + np.log(span), plain)

    def first_state(self) -> State:
        earlier = 0 if self.memory == math.inf else int(self.memory) - 1
        return State(1.0, 0.0, (LOG_ZERO, 0.0, *(LOG_ZERO,) * earlier))

    def _ratio(self, w: Working, then: Num, now: Num) -> Num:
        """Return the power law's intensity at one log time over that at a later; 0 if none."""
        exists = value_of(then) > LOG_ZERO
        return where(
            exists, exp((exp(w["shape"]) - 1) * where(exists, then - now, 0.0)), 0.0
        )

    def _share(self, w: Working, times: Sequence[Num]) -> Num:
        """Return the reduction from the log times of the events remembered, latest first."""
        total: Num = 0.0
        for then in times[:0:-1]:
            total = (total + self._ratio(w, then, times[0])) * (1 - w["rho"])
        return (total + 1) * w["rho"]

    def advance(self, w: Working, state: State, y: Num) -> State:
        last, share, *earlier = state.held
        now = np.logaddexp(last, y)
        if self.memory == math.inf:
            held = now, w["rho"] + (1 - w["rho"]) * self._ratio(w, last, now) * share
        else:
            times = [now, last, *earlier][: int(self.memory)]
            held = (now, self._share(w, times) + 0 * now, *times[1:])
        return State(state.k + 1, state.depth + 1, held)

    def remembered(self, sample: Sample, y: Num) -> Num:
        # The intensity at a time of 0 is 0 or infinite, so a first gap keeps its stand-in.
        return where(sample.depth > 0, sample.past(y), y)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        depth = sample.depth
        if sample.marks:
            now = log_discounted_sum(self.remembered(sample, y), depth)
        else:
            now = log_times(sample, y)
        last, rho = lagged(now, depth, 1), w["rho"] + np.zeros(len(sample))
        if self.memory > depth.max():
            share = discounted_sum(rho, depth, (1 - rho) * self._ratio(w, last, now))
        else:
            lags = range(1, int(self.memory))
            share = self._share(
                {**w, "rho": rho}, [now, *(lagged(now, depth, j) for j in lags)]
            )
        earlier = range(2, len(self.first_state().held) if resumable else 0)
        held = (
            last,
            lagged(share, depth, 1, 0.0),
            *(lagged(now, depth, j) for j in earlier),
        )
        return State(sample.k, depth, held)


@search_for.register(ReductionFamily)
class ReductionSearch(Search):
    """The search for `ReductionFamily`."""

    family: ReductionFamily

    least_k = 2

    def steps(self, sample: Sample) -> dict[str, float]:
        return {"rho": 0.5}

    def _grid(self, sample: Sample) -> Array:
        """Return values of rho, closest where the repairs leave about one gap's wear."""
        if self.family.memory >= sample.last_k:
            return np.r_[_HARMFUL, 0.01, 0.04, _HELPFUL]
        close = 1 - _LEFT[_LEFT * sample.last_k > 0.5] ** (1 / self.family.memory)
        return np.r_[_HARMFUL, close, _HELPFUL[close[-1] < _HELPFUL]]

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = dict(search_for(self.family.plain).starts(sample, known).values)
        if "rho" in known:
            rho = known["rho"]
        else:
            rho = as_grid(self._grid(sample), sample.batch)
        w = self.possible(w | {"rho": rho})
        w["scale"] = self._level(sample, {**w, **known})
        return Starts({**w, **known}, scanned=() if "rho" in known else ("rho",))

    def possible(self, w: dict[str, Num]) -> dict[str, Num]:
        # Only a rising intensity is sure to stay above 0 once it is reduced.
        return w | {
            "shape": np.where(w["rho"] > 0, np.maximum(w["shape"], 0.1), w["shape"])
        }

    def _level(self, sample: Sample, w: Working) -> Array:
        """Return the best log scale, given the other parameters."""
        y = sample.net(w)
        counts = self.family.log_count(
            w, self.family.states(w, sample, y, resumable=False), y
        )
        return w["scale"] + log_excess(sample, counts) * np.exp(-w["shape"])


@traits.register(ReductionFamily)
class ReductionTraits(Traits):
    """The traits of `ReductionFamily`."""

    family: ReductionFamily
    law = FadingLaw

    def hazard_powers(self) -> list[str]:
        return ["shape"]

    def essential(self, state: State) -> tuple[Num, ...]:
        return state.held[:2]

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        if name == "shape" and within_units:
            return "each reduction is a value of the same intensity"
        return None

    def may_explode(self, w: Working) -> bool:
        return bool(self.family.memory == math.inf and w["rho"] < 0)

    def far_slope(self, w: Working) -> float:
        # If repairs take away all of the intensity in the end, only its slope is left.
        emptied = w["rho"] == 1 or (self.family.memory == math.inf and w["rho"] > 0)
        return float((1 + emptied) * np.exp(-w["shape"]) - 1)
