"""Maximum-likelihood fits with a shift of level, for many data sets and places at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array
from gpmodels.estimation._search import Problem
from gpmodels.inference._breaks import SHIFT
from gpmodels.inference._shifts import Shifts, Tangent
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._refit import Refit
from gpmodels.parts._jet import seeded
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for

# On the likelihood ratio itself.
_TOLERANCE = 1e-7


class LikelihoodShifts(Shifts):
    """A batch of samples, with the `points` at which each has its maximum."""

    def __init__(
        self, source: Refit, problem: Problem, points: Array, faults: dict[str, Array]
    ) -> None:
        self.source = source
        self.problem = problem
        self.points = points
        self.faults = faults
        sample = problem.sample
        self.k, self.events = sample.k, np.broadcast_to(sample.event, sample.y.shape)
        self.is_local = problem.family.order < np.inf and not (
            problem.units.parameters or problem.exit
        )
        self.values = problem.objective(points, np.arange(len(points)))[0]

    @classmethod
    def of(cls, fit: LikelihoodFit) -> "LikelihoodShifts":
        """Return the fit's own data, as a batch of one."""
        estimate = fit.estimate
        problem = fit.estimator.problem(estimate.known, estimate.origin).as_batch
        return cls(fit.refit("parametric"), problem, problem.points(estimate.w)[None], {})

    def _widened(self, sample: Sample, column: Array) -> Problem:
        """Return the problem whose first parameter is the coefficient of this column."""
        exog = {SHIFT: column, **sample.exog}
        return replace(self.problem, sample=replace(sample, exog=exog))

    def refit(self, members: Array, k: Array) -> tuple[Array, Array, Array]:
        sample = self.problem.sample.members(members)
        after = 1.0 * (self.k >= k[:, None])
        if search_for(self.problem.family).centres_covariates(self.problem.known):
            after -= after.mean(axis=1, keepdims=True)
        problem = self._widened(sample, after)
        starts = np.column_stack([np.zeros(len(k)), self.points[members]])[None]
        # On a log scale a closed end is flat, so a search that starts there would stay.
        stuck = np.array([p.closed and not p.direct for p in problem.free]) & (
            abs(starts) > 5
        )
        if stuck.any():
            inside = np.where(stuck, np.sign(starts), starts)
            starts = np.r_[
                starts, np.where(stuck.any(axis=2, keepdims=True), inside, np.nan)
            ]
        peaks = problem.climb(starts, _TOLERANCE)
        return (
            2 * (peaks.value - self.values[members]),
            peaks.point[:, 0],
            peaks.converged,
        )

    def tangent(self, member: int) -> Tangent:
        ones = np.ones(len(self.k))
        problem = self._widened(self.problem.sample.members(member), ones)
        w = problem.working(np.r_[0.0, self.points[member]])
        scores = problem.likelihood.by_row(seeded(w, problem.names))[1]
        return Tangent(self.k, ones, scores[:, 1:], scores[:, 0])

    def resampled(self, count: int, seed: int) -> Iterator[Shifts]:
        for batch in self.source._samples(count, seed):
            for sample in _with_common_k(batch):
                problem, peaks, faults = self.source._solved(sample)
                yield LikelihoodShifts(self.source, problem, peaks.point, faults)


def _with_common_k(batch: Sample) -> list[Sample]:
    """Return batches within which each row has one event number, as the search needs."""
    if batch.k.ndim == 1:
        return [batch]
    return [replace(batch.members([i]), k=k) for i, k in enumerate(batch.k)]
