"""Gaps with the margins of a scale family, made dependent by a copula."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import lagged
from gpmodels.parts._copulas import PairCopula
from gpmodels.parts._jet import take, value_of, where
from gpmodels.parts._terms import Term, as_term, term
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import NotProportionalError, Traits, traits

_FEW_PAIRS = 60


class Traced(State):
    """The states of a sample's rows, with the margin's value that each row hands on.

    A row's own law needs that value too, so it is kept with the inputs that gave it.
    """

    inputs: tuple[Num, ...] = ()
    own: Num = None

    @classmethod
    def of(cls, state: State, w: Working, y: Num, own: Num) -> "Traced":
        """Return the state with the value that these parameters give to this y."""
        traced = cls(*state)
        traced.inputs, traced.own = (y, *w.values()), own
        return traced

    def is_at(self, w: Working, y: Num) -> bool:
        """Whether these are the very inputs of `own`."""
        return list(map(id, self.inputs)) == [id(y), *map(id, w.values())]

    def rows(self, w: Working, y: Num, rows: Any) -> tuple[Working, State, Num]:
        some_w, state, some_y = super().rows(w, y, rows)
        if self.is_at(w, y):
            state = Traced.of(state, some_w, some_y, take(self.own, rows))
        return some_w, state, some_y


class MarkovFamily(LogFamily):
    """A Markov chain with the given margins, whose state holds the last gap's logit.

    The Gaussian copula, which may have an `order` above 1, has the subclass `Autoregression`.
    """

    order: int

    def __init__(self, margin: ScaleFamily, copula: PairCopula, order: int = 1) -> None:
        self.margin, self.copula, self.order = margin, copula, order
        names = ["theta"] if order == 1 else [f"theta_{j + 1}" for j in range(order)]
        self.dependence = tuple(replace(copula.theta, name=name) for name in names)
        self.parameters = (*margin.parameters, *self.dependence)

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        """Return the natural parameters of the copulas that end at gap k, by lag."""
        return [p.natural(w[p.name]) for p in self.dependence]

    def _handed_on(self, w: Working, state: State, y: Num) -> Num:
        """Return a gap as the state of the next one holds it."""
        return self.margin.logit(w, state, y)

    def _own(self, w: Working, state: State, y: Num) -> Num:
        """Return the same, without working it out again if the state has it."""
        if isinstance(state, Traced) and state.is_at(w, y):
            return state.own
        return self._handed_on(w, state, y)

    def _pair(
        self, function: Callable[..., Num], w: Working, state: State, v: Num
    ) -> Term:
        """Return a function of the copula, at the last gap's logit and at v."""
        return term(function, state.held[0], v, *self.thetas(w, state.k))

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        pair = self._pair(self.copula.log_density, w, state, self._own(w, state, y))
        return [*self.margin.log_density(w, state, y), pair.only(state.depth > 0)]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        log_hazard, log_sf = super().log_hazard_and_sf(w, state, y)
        # A tiny multiplier can excuse a gap so far out that the next one's law is round-off.
        if np.any(is_lost := value_of(state.held[0]) > 1e10):
            log_hazard.append(as_term(np.where(is_lost, -np.inf, 0.0)))
        return log_hazard, log_sf

    def logit(self, w: Working, state: State, y: Num) -> Num:
        own = self._own(w, state, y)
        pair = self._pair(self.copula.conditional, w, state, own)
        return where(state.depth > 0, pair.expand(), own)

    def marginal_logit(self, w: Working, state: State, logit: Num) -> Num:
        """Return the margin's logit at the given conditional one."""
        freed = self.copula.inverse(state.held[0], logit, *self.thetas(w, state.k))
        return np.where(state.depth > 0, freed, logit)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.margin.quantile(w, state, self.marginal_logit(w, state, logit))

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        thinning = self.copula.tail_share(self.thetas(w, state.k), state.depth, ahead)
        return self.margin.tail_slope(w, state, ahead) * thinning

    def first_state(self) -> State:
        return State(1.0, 0.0, (0.0,) * self.order)

    def advance(self, w: Working, state: State, y: Num) -> State:
        return State(state.k + 1, state.depth + 1, (self._own(w, state, y),))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        own = self._handed_on(w, State(sample.k, sample.depth), y)
        state = State(sample.k, sample.depth, self._held(w, own, sample.depth))
        return state if resumable else Traced.of(state, w, y, own)

    def _held(self, w: Working, own: Num, depth: Array) -> tuple[Num, ...]:
        """Return what the state of each row holds, from what each hands on."""
        return (lagged(own, depth, 1, fill=0.0),)


@search_for.register(MarkovFamily)
class MarkovSearch(Search):
    """The search for `MarkovFamily`."""

    family: MarkovFamily

    @property
    def least_k(self) -> int:
        return max(search_for(self.family.margin).least_k, self.family.order + 1)

    def is_proper(self, w: Working) -> Num:
        # The likelihood can grow without bound as a copula closes in on a few pairs.
        proper = True
        for p in self.family.dependence:
            low, high = p.bounds
            proper = proper & (w[p.name] < high) & ((w[p.name] > low) | p.closed)
        return proper

    def steps(self, sample: Sample) -> dict[str, float]:
        strong = self.family.copula.theta.working(self.family.copula.seeds[1])
        return search_for(self.family.margin).steps(sample) | {
            p.name: strong / 2 for p in self.family.dependence
        }

    def trend_columns(self, sample: Sample) -> list[Array]:
        return search_for(self.family.margin).trend_columns(sample)

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        return search_for(self.family.margin).tidy(w)

    def centres_covariates(self, known: Working) -> bool:
        return search_for(self.family.margin).centres_covariates(known)

    def starts(self, sample: Sample, known: Working) -> Starts:
        return search_for(self.family.margin).starts(sample, known)

    def _likely_theta(self, sample: Sample) -> float:
        """Return the one start of theta that many pairs need."""
        return self.family.copula.seeds[0]

    def simpler(self, sample: Sample) -> tuple[LogFamily, list[dict[str, float]]]:
        # Few pairs, or many tied ones, can be taken for strong dependence as well; and
        # a copula with one heavy tail may have a peak at independence and another beyond.
        mild, *others = self.family.copula.seeds
        theta, pairs = self.family.copula.theta, np.count_nonzero(sample.depth)
        others += [theta.lower, 8 * others[0]] if theta.closed else []
        steps = sample.y[..., 1:] - sample.y[..., :-1]
        tied = np.count_nonzero(np.abs(steps) < 1e-9) > 0.03 * steps.size
        if tied or pairs <= _FEW_PAIRS * (10 if theta.closed else 1):
            firsts = [mild, *others]
        else:
            firsts = [self._likely_theta(sample)]
        return self.family.margin, [
            {
                p.name: p.working(mild if lag else first)
                for lag, p in enumerate(self.family.dependence)
            }
            for first in firsts
        ]


@traits.register(MarkovFamily)
class MarkovTraits(Traits):
    """The traits of `MarkovFamily`."""

    family: MarkovFamily

    def __init__(self, family: MarkovFamily) -> None:
        super().__init__(family)
        self.baseline, self.copula = family.margin.baseline, family.copula
        self.dependence = family.dependence

    @property
    def margin(self) -> LogFamily:
        return self.family.margin

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        return self.family.thetas(w, k)

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError("under a copula the ratio depends on the gap before")

    def pair_cdf(self, w: Working, k: Array, u: Array, v: Array) -> Array:
        """Return the joint cdf of the gaps k - 1 and k, at their margins' logits."""
        return np.asarray(self.family.copula.cdf(u, v, self.family.thetas(w)[0]))

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        return traits(self.family.margin).marginal(w, k, shift)

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        return traits(self.family.margin).why_fixed(name, within_units)
