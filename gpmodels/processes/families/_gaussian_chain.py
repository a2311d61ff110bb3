"""Gaps that depend on earlier ones through an autoregression of normal scores.

This is a D-vine of Gaussian pairs: theta_j, the partial autocorrelation, joins two gaps that
lie j apart, given those between them.
"""

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import lagged
from gpmodels.parts._copulas import gaussian_pair
from gpmodels.parts._jet import where
from gpmodels.parts._special import exp, log1p, normal_logit, normal_score
from gpmodels.parts._terms import Term
from gpmodels.processes.families._markov import MarkovFamily, MarkovSearch
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._state import State


class GaussianChain(MarkovFamily):
    """The state holds, for each earlier gap, its score given the gaps since."""

    def _handed_on(self, w: Working, state: State, y: Num) -> Num:
        return self.margin.normal_score(w, state, y)

    def _scores(self, w: Working, state: State, y: Num, thetas: list[Num]) -> list[Num]:
        """Return the score of y given no earlier gap, and given one more for each theta."""
        scores = [self._own(w, state, y)]
        for lag, theta in enumerate(thetas):
            freed = _freed(state.held[lag], scores[-1], theta)
            scores.append(where(state.depth > lag, freed, scores[-1]))
        return scores

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        thetas = self.thetas(w)
        scores = self._scores(w, state, y, thetas[:-1])
        pairs = enumerate(map(gaussian_pair, state.held, scores, thetas))
        return [
            *self.margin.log_density(w, state, y),
            *(pair.only(state.depth > lag) for lag, pair in pairs),
        ]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return normal_logit(self._scores(w, state, y, self.thetas(w))[-1])

    def marginal_logit(self, w: Working, state: State, logit: Num) -> Num:
        score = normal_score(logit)
        for lag, theta in reversed(list(enumerate(self.thetas(w)))):
            tied = theta * state.held[lag] + np.sqrt(1 - theta * theta) * score
            score = np.where(state.depth > lag, tied, score)
        return normal_logit(score)

    def advance(self, w: Working, state: State, y: Num) -> State:
        thetas = self.thetas(w)[:-1]
        scores = self._scores(w, state, y, thetas)
        older = map(_freed, scores, state.held, thetas)
        return State(state.k + 1, state.depth + 1, (scores[0], *older))

    def _held(self, w: Working, own: Num, depth: Array) -> tuple[Num, ...]:
        forward, held = own, [lagged(own, depth, 1, fill=0.0)]
        for p in self.dependence[:-1]:
            theta = p.natural(w[p.name])
            # Where an earlier gap is lacking these mean nothing, and no later row uses them.
            backward = _freed(forward, held[-1], theta)
            forward = _freed(held[-1], forward, theta)
            held.append(lagged(backward, depth, 1, fill=0.0))
        return tuple(held)


def _freed(known: Num, score: Num, theta: Num) -> Num:
    """Return a score given another, with which it has the correlation theta."""
    return (score - theta * known) * exp(log1p(-theta * theta) * -0.5)


@search_for.register(GaussianChain)
class GaussianChainSearch(MarkovSearch):
    """The search for `GaussianChain`."""

    def _likely_theta(self, sample: Sample) -> float:
        if sample.batch:
            return super()._likely_theta(sample)
        k, y = sample.k - sample.k.mean(), sample.y - sample.y.mean()
        y = y - k * (k.dot(y) / k.dot(k))
        correlation = float(y[:-1].dot(y[1:] * (sample.depth[1:] > 0)) / y.dot(y))
        return correlation if abs(correlation) < 0.9 else super()._likely_theta(sample)
