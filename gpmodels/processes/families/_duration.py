"""Engle and Russell's autoregressive conditional duration."""

from collections.abc import Mapping

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._ages import discounted_sum, lagged
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp, log
from gpmodels.parts._terms import term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._pace import coefficient
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid, log_excess
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import NotProportionalError, Traits, traits
from gpmodels.processes.laws._wrapper import Rescaled

_ALPHA = Parameter("alpha", 0, null=0.0, closed=True, direct=True, limits=(0, 1e3))
_BETA = Parameter("beta", 0, 1, null=0.0, closed=True, direct=True)


class DurationFamily(Rescaled):
    """Each gap is a baseline gap with the mean psi = omega + alpha x + beta psi, of the last.

    The first psi is `first`, where the covariates are at `centre`. That is a constant of the
    family, so no parameter can take up a change of the unit of time. The state holds psi
    over the first, which stays within a float however far the covariates lie from 0.
    """

    inner: ScaleFamily

    def __init__(
        self, baseline: Baseline, first: float, centre: Mapping[str, float]
    ) -> None:
        self.baseline, self.first, self.centre_of_first = baseline, first, centre
        self.inner = ScaleFamily(Level(), baseline)
        self.parameters = (
            Parameter("omega", 0),
            _ALPHA,
            _BETA,
            *baseline.shapes,
        )

    def _log_first(self, w: Working) -> Num:
        return np.log(self.first) - sum(
            coefficient(w, n) * x for n, x in self.centre_of_first.items()
        )

    def _added(self, w: Working, y: Num) -> Num:
        """Return omega + alpha x, over the first psi."""
        log_first = self._log_first(w)
        return exp(w["omega"] - log_first) + w["alpha"] * exp(y - log_first)

    def _scaled(self, w: Working, state: State) -> Working:
        log_mean = term(self.baseline.log_mean, *self.inner.shapes(w)).expand()
        return {**w, "scale": log(state.held[0]) + (self._log_first(w) - log_mean)}

    def first_state(self) -> State:
        return State(1.0, 0.0, (1.0,))

    def advance(self, w: Working, state: State, y: Num) -> State:
        mean = self._added(w, y) + w["beta"] * state.held[0]
        return State(state.k + 1, state.depth + 1, (mean,))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        depth = sample.depth
        means = discounted_sum(lagged(self._added(w, y), depth, 1, 1.0), depth, w["beta"])
        return State(sample.k, depth, (means,))

    def log_growth(self, w: Working) -> float:
        """Return E log(alpha e + beta). Below 0 the gaps are stationary, as Nelson showed."""
        logit, log_weight = np.transpose(self.nodes)
        shapes = self.inner.shapes(w)
        log_e = self.baseline.quantile(logit, *shapes) - self.baseline.log_mean(*shapes)
        return float(np.exp(log_weight) @ np.log(w["alpha"] * np.exp(log_e) + w["beta"]))


@search_for.register(DurationFamily)
class DurationSearch(Search):
    """The search for `DurationFamily`."""

    family: DurationFamily

    def centres_covariates(self, known: Working) -> bool:
        return "omega" not in known

    least_k = 3

    def steps(self, sample: Sample) -> dict[str, float]:
        return {"alpha": 0.3, "beta": 0.3}

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = search_for(self.family.inner).starts(sample, known).values
        shapes = {
            p.name: np.maximum(w[p.name], self.family.baseline.least_shape)
            for p in self.family.baseline.shapes
        }
        level = log_excess(sample, sample.net(w))
        # Memories that are short, middling, long, and nearly as long as the series.
        slow = 1 / max(sample.last_k, 100)
        pairs = [(0.3, 0.05), (0.15, 0.6), (0.05, 0.92), (2.9 * slow, 1 - 3 * slow)]
        alpha, beta = (as_grid(x, sample.batch) for x in np.transpose(pairs))
        own = {"omega": level + np.log(1 - alpha - beta), "alpha": alpha, "beta": beta}
        values = {**w, **shapes, **own, **known}
        if known.keys() >= own.keys():
            return Starts(values)
        return Starts(values, np.zeros_like(own["omega"]), sure=len(pairs) - 1, most=1)


@traits.register(DurationFamily)
class DurationTraits(Traits):
    """The traits of `DurationFamily`."""

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError(
            "in a conditional duration the ratio depends on the earlier gaps"
        )

    def may_explode(self, w: Working) -> bool:
        return False

    def far_slope(self, w: Working) -> float:
        return float(w["alpha"] + w["beta"] >= 1)
