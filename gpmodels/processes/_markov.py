"""Gaps with the margins of a scale family, made dependent by a copula.

Past order 1 the copula is a D-vine: theta_j joins two gaps that lie j apart,
given those between them. With Gaussian pairs that is an autoregression of the
normal scores, and theta_j is its partial autocorrelation. The state holds, for
each earlier gap, its cdf given the gaps since.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import lagged
from gpmodels.parts._copulas import PairCopula
from gpmodels.parts._jet import where
from gpmodels.parts._terms import Term, term
from gpmodels.processes._family import Family, Starts, State
from gpmodels.processes._law import Law
from gpmodels.processes._sample import Sample
from gpmodels.processes._scale import ScaleFamily

_FEW_PAIRS = 60


class MarkovFamily(Family):
    """A Markov chain of order `order` with the given margins."""

    order: int

    def __init__(self, margin: ScaleFamily, copula: PairCopula, order: int = 1) -> None:
        self.margin, self.copula, self.order = margin, copula, order
        names = ["theta"] if order == 1 else [f"theta_{j + 1}" for j in range(order)]
        self.dependence = tuple(replace(copula.theta, name=name) for name in names)
        self.parameters = (*margin.parameters, *self.dependence)

    @property
    def least_k(self) -> int:
        return max(self.margin.least_k, self.order + 1)

    @property
    def choices(self) -> dict[str, str]:
        return self.margin.choices | {"Copula": self.copula.name}

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        """Return the natural parameters of the copulas that end at gap k, by lag."""
        return [p.natural(w[p.name]) for p in self.dependence]

    def _inner_thetas(self, w: Working) -> list[Num]:
        """Return all but the last, which the state does not need and may be costly."""
        return self.thetas(w)[:-1] if self.order > 1 else []

    def pair_cdf(self, w: Working, k: Array, u: Array, v: Array) -> Array:
        """Return the joint cdf of the gaps k - 1 and k, at their margins' logits."""
        return np.asarray(self.copula.cdf(u, v, self.thetas(w)[0]))

    def _pair(self, function: Callable[..., Num], u: Num, v: Num, theta: Num) -> Term:
        return term(function, u, v, theta)

    def _given(self, u: Num, v: Num, theta: Num, known: Num) -> Num:
        """Condition v on u, in the rows where u is known."""
        return where(known, self._pair(self.copula.conditional, u, v, theta).expand(), v)

    def _chain(self, w: Working, state: State, y: Num, lags: int) -> list[Num]:
        """Return the logit of y given no earlier gap, given one, and so on."""
        chain = [self.margin.logit(w, state, y)]
        for lag, theta in enumerate(self.thetas(w, state.k)[:lags] if lags else ()):
            chain.append(
                self._given(state.held[lag], chain[-1], theta, state.depth > lag)
            )
        return chain

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        chain = self._chain(w, state, y, self.order - 1)
        return self.margin.log_density(w, state, y) + [
            self._pair(self.copula.log_density, state.held[lag], chain[lag], theta).only(
                state.depth > lag
            )
            for lag, theta in enumerate(self.thetas(w, state.k))
        ]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self._chain(w, state, y, self.order)[-1]

    def marginal_logit(self, w: Working, state: State, logit: Num) -> Num:
        """Return the margin's logit at the given conditional one."""
        for lag, theta in reversed(list(enumerate(self.thetas(w, state.k)))):
            freed = self.copula.inverse(state.held[lag], logit, theta)
            logit = np.where(state.depth > lag, freed, logit)
        return logit

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.margin.quantile(w, state, self.marginal_logit(w, state, logit))

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        thinning = self.copula.tail_share(self.thetas(w, state.k), state.depth, ahead)
        return self.margin.tail_slope(w, state, ahead) * thinning

    def first_state(self) -> State:
        return State(1.0, 0.0, (0.0,) * self.order)

    def advance(self, w: Working, state: State, y: Num) -> State:
        chain = self._chain(w, state, y, self.order - 1)
        older = [
            self.copula.conditional(chain[lag], state.held[lag], theta)
            for lag, theta in enumerate(self._inner_thetas(w))
        ]
        return State(state.k + 1, state.depth + 1, (chain[0], *older))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        depth = sample.depth
        forward = self.margin.logit(w, State(sample.k, depth), y)
        held = [lagged(forward, depth, 1, fill=0.0)]
        for lag, theta in enumerate(self._inner_thetas(w)):
            backward = self._given(forward, held[-1], theta, depth > lag)
            forward = self._given(held[-1], forward, theta, depth > lag)
            held.append(lagged(backward, depth, 1, fill=0.0))
        return State(sample.k, depth, tuple(held))

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        return self.margin.marginal(w, k, shift)

    def is_proper(self, w: Working) -> Num:
        # The likelihood can grow without bound as a copula closes in on a few pairs.
        proper = True
        for p in self.dependence:
            low, high = p.bounds
            proper = proper & (w[p.name] < high) & ((w[p.name] > low) | p.closed)
        return proper

    def steps(self, sample: Sample) -> dict[str, float]:
        strong = self.copula.theta.working(self.copula.seeds[1])
        return self.margin.steps(sample) | {p.name: strong / 2 for p in self.dependence}

    def trend_columns(self, sample: Sample) -> list[Array]:
        return self.margin.trend_columns(sample)

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        return self.margin.tidy(w)

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        if name in self.margin.by_name:
            return self.margin.why_fixed(name, within_units)
        return super().why_fixed(name, within_units)

    def starts(self, sample: Sample, known: Working) -> Starts:
        return self.margin.starts(sample, known)

    def simpler(self, sample: Sample) -> tuple[Family, list[dict[str, float]]]:
        # Few pairs, or many tied ones, can be taken for strong dependence as well; and
        # a copula with one heavy tail may have a peak at independence and another beyond.
        mild, *others = self.copula.seeds
        theta, pairs = self.copula.theta, np.count_nonzero(sample.depth)
        others += [theta.lower, 8 * others[0]] if theta.closed else []
        tied = np.mean(np.abs(np.diff(sample.y)) < 1e-9) > 0.03
        firsts = (
            [mild, *others]
            if tied or pairs <= _FEW_PAIRS * (10 if theta.closed else 1)
            else [mild]
        )
        return self.margin, [
            {
                p.name: p.working(mild if lag else first)
                for lag, p in enumerate(self.dependence)
            }
            for first in firsts
        ]
