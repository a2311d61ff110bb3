"""How hard to search the replicates of a fit, for their highest peaks or their residuals."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gpmodels._typing import Array
from gpmodels.estimation._estimate import Estimate
from gpmodels.estimation._rivals import highest
from gpmodels.estimation._scouted import ScoutedProblem
from gpmodels.estimation._search import Problem
from gpmodels.parts._newton import MAXITER, Peaks
from gpmodels.parts._two_shapes import TwoShapes
from gpmodels.processes.laws._traits import traits

# The search's last step squares what this leaves, which is far below resampling noise.
_TOLERANCE = 1e-7
# This moves a statistic of the residuals by a few thousandths at most.
_FOR_RESIDUALS = 1e-4
MANY_EVENTS = 1000
# Near a renewal process some parameters lose their meaning, and rival peaks arise whatever
# the standard errors say. A fit that gains so much in log-likelihood is clear of that.
_CLEAR = 25.0
# In sizeable steps: the largest standard error of a sharp peak, and how far a stray ends.
_SHARP, _STRAYED = 0.5, 1.0


def _keep_better(peaks: Peaks, members: Array, retried: Peaks) -> None:
    """Take the second search of some members, unless it has ended lower."""
    better = ~(retried.value < peaks.value[members] - 1e-3)
    for field, values in zip(peaks, retried, strict=True):
        field[members[better]] = values[better]


def _among(problem: Problem, members: Array | int) -> Problem:
    return replace(problem, sample=problem.sample.members(members))


@dataclass(frozen=True, eq=False)
class FullSearch:
    """Search each replicate as the data were searched; the estimate is a last resort."""

    estimate: Estimate

    def __call__(self, problem: Problem) -> Peaks:
        peaks = problem.solve(_TOLERANCE)
        if len(again := np.flatnonzero(~peaks.converged)):
            _keep_better(peaks, again, self._from_estimate(_among(problem, again)))
        return peaks

    def _from_estimate(self, problem: Problem, tolerance: float = _TOLERANCE) -> Peaks:
        start = problem.points(self.estimate.w)
        return problem.climb(np.tile(start, (1, *problem.sample.batch, 1)), tolerance)


class ScoutedSearch(FullSearch):
    """Search in full replicates that are so long that their grids may be scanned together."""

    def __call__(self, problem: Problem) -> Peaks:
        parts = {field.name: getattr(problem, field.name) for field in fields(problem)}
        return super().__call__(ScoutedProblem(**parts))


@dataclass(frozen=True, eq=False)
class NearSearch(FullSearch):
    """Climb from the estimate; search in full the replicates that end beyond `reach`."""

    reach: float
    tolerance: float = _TOLERANCE

    def __call__(self, problem: Problem) -> Peaks:
        peaks = self._from_estimate(problem, self.tolerance)
        moved = np.abs(peaks.point - problem.points(self.estimate.w))
        near = (moved < self.reach * problem.box.unit).all(axis=1)
        if len(strays := np.flatnonzero(~(near & peaks.converged))):
            _keep_better(peaks, strays, _among(problem, strays).solve(_TOLERANCE))
        return peaks


@dataclass(frozen=True, eq=False)
class SecondSearch(FullSearch):
    """Search in full, and then look in each replicate for a higher peak, as a fit does."""

    def __call__(self, problem: Problem) -> Peaks:
        peaks, start = super().__call__(problem), problem.points(self.estimate.w)
        found = (
            highest(
                _among(problem, i), peaks.pick(i), start, MAXITER, is_guided=False
            ).peak
            for i in range(len(peaks.value))
        )
        return Peaks(*map(np.array, zip(*found, strict=True)))


def _is_clear(original: Problem, estimate: Estimate) -> bool:
    """Whether the fit is far better than one without its trend, memory or dependence."""
    baseline = traits(original.family).baseline
    shapes = baseline.shapes if isinstance(baseline, TwoShapes) else ()
    nulls = {
        p.name: float(p.working(p.null))
        for p in original.family.parameters
        if p.null is not None
        and not (p.spread or p in shapes)
        and p.name in estimate.free
    }
    if not nulls or len(nulls) == len(estimate.free):
        return False
    plain = replace(original, known={**original.known, **nulls}).solve(1e-2)
    gain = original.likelihood.total(estimate.w).value - plain.value[0]
    return bool(plain.converged[0] and gain > _CLEAR)


def _is_sharp(original: Problem, estimate: Estimate) -> bool:
    return bool(
        not (estimate.boundary or estimate.unidentified)
        and (estimate.covariance.diagonal() < (_SHARP * original.box.unit) ** 2).all()
    )


def for_short_records(original: Problem, estimate: Estimate) -> FullSearch:
    """Return a search of replicates that are drawn from a fit of few events."""
    # A spread between many units has a single start, which is far worse than the estimate.
    is_rough = original.units.parameters and traits(original.family).is_scaled
    if is_rough and _is_sharp(original, estimate) and original.has_one_start:
        return NearSearch(estimate, _STRAYED)
    return FullSearch(estimate)


def for_parameters(original: Problem, estimate: Estimate) -> FullSearch:
    """Return a search for the highest peaks of long replicates that are drawn from a fit."""
    if _is_sharp(original, estimate) and _is_clear(original, estimate):
        return NearSearch(estimate, _STRAYED)
    return ScoutedSearch(estimate)


def for_residuals(original: Problem, estimate: Estimate) -> FullSearch:
    """Return a search of those replicates for peaks with the highest one's residuals."""
    # To first order, a trend in the scale leaves the empirical law of the residuals alone.
    if traits(original.family).is_scaled or _is_clear(original, estimate):
        return NearSearch(estimate, np.inf, _FOR_RESIDUALS)
    return ScoutedSearch(estimate)
