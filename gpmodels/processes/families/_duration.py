"""The autoregressive conditional duration, of any order and on either link."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import discounted_sum, lagged
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._jet import where
from gpmodels.parts._terms import term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._duration_links import LINKS, Link, largest_root
from gpmodels.processes.families._duration_search import DurationSearch
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._pace import coefficient
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import NotProportionalError, Traits, traits
from gpmodels.processes.laws._wrapper import Rescaled


def by_lag(name: str, count: int) -> list[str]:
    """Return the names of so many weights: alpha, alpha_2 and so on."""
    return [name if lag == 1 else f"{name}_{lag}" for lag in range(1, count + 1)]


class DurationFamily(Rescaled):
    """Each gap is a baseline gap whose mean psi follows the earlier gaps and means.

    The first `reach` psi are `first`, where the covariates are at `centre`. That is a constant
    of the family, so no parameter can take up a change of the unit of time. The state holds
    psi over the first, which stays within a float however far the covariates lie from 0.
    After it comes what the past has already added to each later psi.
    """

    inner: ScaleFamily

    def __init__(
        self,
        baseline: Baseline,
        first: float,
        centre: Mapping[str, float],
        lags: tuple[int, int],
        link: Link,
    ) -> None:
        self.baseline, self.first, self.centre_of_first = baseline, first, centre
        self.inner, self.link, self.reach = (
            ScaleFamily(Level(), baseline),
            link,
            max(lags),
        )
        self.alphas, self.betas = by_lag("alpha", lags[0]), by_lag("beta", lags[1])
        self.parameters = (
            link.omega,
            *(replace(link.alpha, name=name) for name in self.alphas),
            *(replace(link.beta, name=name) for name in self.betas),
            *baseline.shapes,
        )
        self._start = link.of_log(0.0)

    def weights(self, w: Working) -> tuple[list[Num], list[Num]]:
        """Return the alphas and the betas, each filled with 0 up to `reach`."""
        alphas, betas = (
            [w[name] for name in names] + [0.0] * (self.reach - len(names))
            for names in (self.alphas, self.betas)
        )
        return alphas, betas

    def feedback(self, w: Working) -> list[Num]:
        """Return the weights of the earlier means in the recursion on given gaps."""
        return list(map(self.link.feedback, *self.weights(w)))

    def _log_first(self, w: Working) -> Num:
        return np.log(self.first) - sum(
            coefficient(w, n) * x for n, x in self.centre_of_first.items()
        )

    def _added(self, w: Working, y: Num) -> list[Num]:
        """Return what a gap adds to each later mean, with the constant in the next."""
        log_first = self._log_first(w)
        gap = self.link.of_log(y - log_first)
        nearest, *later = (w[name] * gap for name in self.alphas)
        constant = self.link.constant(w["omega"], self.weights(w)[1], log_first)
        return [constant + nearest, *later]

    def _scaled(self, w: Working, state: State) -> Working:
        log_mean = term(self.baseline.log_mean, *self.inner.shapes(w)).expand()
        log_ratio = self.link.to_log(state.held[0])
        return {**w, "scale": log_ratio + (self._log_first(w) - log_mean)}

    def _passed_on(self, w: Working, mean: Num, y: Num) -> list[Num]:
        """Return what a gap and its mean add to each later mean."""
        parts = zip_longest(self._added(w, y), self.feedback(w), fillvalue=0.0)
        return [added + weight * mean for added, weight in parts]

    def first_state(self) -> State:
        return State(1.0, 0.0, (self._start, *[0.0] * (self.reach - 1)))

    def advance(self, w: Working, state: State, y: Num) -> State:
        parts = zip(
            self._passed_on(w, state.held[0], y), (*state.held[1:], 0.0), strict=True
        )
        mean, *later = (new + old for new, old in parts)
        if later:
            mean = where(state.depth + 1 < self.reach, self._start, mean)
        return State(state.k + 1, state.depth + 1, (mean, *later))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        depth, reach = sample.depth, self.reach
        first, *later = (
            lagged(x, depth - (reach - lag), lag, self._start * (lag == 1))
            for lag, x in enumerate(self._added(w, y), 1)
        )
        means = discounted_sum(sum(later, first), depth, *self.feedback(w))
        pending: list[Num] = [0.0]
        if resumable:
            for part in self._passed_on(w, means, y)[:0:-1]:
                pending.insert(0, lagged(part + pending[0], depth, 1, 0.0))
        return State(sample.k, depth, (means, *pending[:-1]))

    def log_errors(self, w: Working) -> tuple[Array, Array]:
        """Return nodes for the log of a gap over its mean, and their probabilities."""
        logit, log_weight = np.transpose(self.nodes)
        shapes = self.inner.shapes(w)
        logs = self.baseline.quantile(logit, *shapes) - self.baseline.log_mean(*shapes)
        return logs, np.exp(log_weight)

    def carried(self, w: Working) -> list[Num]:
        """Return the shares of a swing in the mean that are expected to pass on, by lag."""
        return list(map(self.link.carried, *self.weights(w)))

    def persistence(self, w: Working) -> float:
        """Return the factor by which a swing in the mean shrinks with each gap, in the end."""
        return float(np.abs(largest_root(self.carried(w))))

    def settles(self, w: Working) -> bool:
        """Whether swings die away. Weights that sum to 1 may have a root just short of it."""
        return self.persistence(w) < 1 and sum(self.carried(w)) < 1

    def level(self, w: Working) -> float:
        """Return the level about which the mean swings, if it `settles`."""
        alpha, beta = map(sum, self.weights(w))
        log_error = np.dot(*self.log_errors(w))
        return float(np.exp(self.link.log_level(w["omega"], alpha, beta, log_error)))

    @property
    def is_basic(self) -> bool:
        """Whether this is Engle and Russell's model with one lag."""
        return self.link is LINKS["linear"] and self.reach == 1

    def log_growth(self, w: Working) -> float:
        """Return E log(alpha e + beta). Below 0 a basic model is stationary (Nelson)."""
        ((alpha,), (beta,)), (logs, chances) = self.weights(w), self.log_errors(w)
        return float(chances @ np.log(alpha * np.exp(logs) + beta))


# A worker that is sent the family imports this module alone, so all must be registered here.
search_for.register(DurationFamily, DurationSearch)


@traits.register(DurationFamily)
class DurationTraits(Traits):
    """The traits of `DurationFamily`."""

    family: DurationFamily

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError(
            "in a conditional duration the ratio depends on the earlier gaps"
        )

    def essential(self, state: State) -> tuple[Num, ...]:
        return state.held[:1]

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        if within_units and name in self.family.alphas + self.family.betas:
            return "it joins gaps that would each have a weight of their own"
        return None

    def may_explode(self, w: Working) -> bool:
        # A positive omega is a floor under every mean.
        return self.family.link.omega.lower < 0 and not self.family.settles(w)

    def far_slope(self, w: Working) -> float:
        return float(not self.family.settles(w))
