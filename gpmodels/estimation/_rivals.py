"""A second look for a higher peak, wherever a family's own starts are known to miss some."""

from collections.abc import Iterator

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels.estimation._estimate import lacks_scatter
from gpmodels.estimation._search import Problem
from gpmodels.parts._newton import Peaks
from gpmodels.parts._two_shapes import SECOND
from gpmodels.processes.laws._search import search_for

# With fewer events than this for each parameter, a model can bend to single gaps.
_FEW_EVENTS, _MANY_COVARIATES = 4, 12
# How far the scattered starts lie from the peak, in sizeable steps. Where each unit's
# likelihood is an integral, a search is far slower, so there are fewer.
_SPREADS, _SPREADS_OF_INTEGRALS = np.tile([1.0, 3.0], 24), np.ones(6)
_ROUGH, _MOST_STEPS, _HIGHER = 1e-6, 80, 1e-4
# The steps towards a sharp edge, and the most log-likelihood that may be lost on the way.
_DEGREES, _VALLEY = 6, 5.0


def _scattered(problem: Problem, centre: Array) -> Array:
    """Return starts about a point, the same at every call."""
    spreads = _SPREADS if problem.units.nodes == 1 else _SPREADS_OF_INTEGRALS
    moves: Array = np.ones(len(centre))
    if len(problem.sample.names) > _MANY_COVARIATES:
        # Each step is slow, and a start that is off in every coefficient leads nowhere.
        spreads = _SPREADS_OF_INTEGRALS
        moves = ~np.isin(problem.names, problem.sample.names)
    noise = np.random.default_rng(0).normal(size=(len(spreads), len(centre))) * moves
    closed = [p.closed and not p.direct for p in problem.free]
    # At its closed end, the log of a parameter has no neighbours.
    centre = np.where(closed & (centre <= problem.box.lower), 0.0, centre)
    return centre + noise * spreads[:, None] * problem.box.unit


def _at_the_edge(problem: Problem, peak: Peaks) -> Iterator[Array]:
    """Yield the fit with the least second shape, unless the way there leads far down.

    The law then has a sharp edge, which a start would put among the gaps. So it is sharpened
    by degrees.
    """
    if problem.ridge is None or SECOND not in problem.names:
        return
    at, point = problem.names.index(SECOND), peak.point
    box = problem.box._replace(
        unit=np.where(np.arange(len(point)) == at, 0.0, problem.box.unit)
    )
    for second in np.linspace(-1, box.lower[at], _DEGREES):
        if second < point[at]:
            start = problem.points(problem.ridge.slid(problem.working(point), second))
            end = problem.ridge.maximize(
                problem.objective, start[None], np.zeros(1, dtype=int), box, 1e-2, 25
            ).pick(0)
            if not end.value > peak.value - _VALLEY:
                return
            point = end.point
    yield point[None]


def _further_starts(problem: Problem, peak: Peaks, first: Array) -> Iterator[Array]:
    if not np.isfinite(peak.value):  # a thin tail may have underflowed
        yield _scattered(problem, first)
        return
    if np.count_nonzero(problem.sample.event) < _FEW_EVENTS * len(problem.free):
        yield _scattered(problem, peak.point)
    yield from problem.scans_through(peak.point)
    yield from _at_the_edge(problem, peak)


def highest(problem: Problem, peak: Peaks, first: Array, maxiter: int) -> Peaks:
    """Return the peak that a search from `first` has found, or a higher one."""
    found = list(_further_starts(problem, peak, first))
    if not found:
        return peak
    starts = np.concatenate(found)
    ends = problem.climb_each(
        starts, np.zeros(len(starts), dtype=int), _ROUGH, min(maxiter, _MOST_STEPS)
    )
    is_spike = lacks_scatter(problem, ends.point) | ~np.ravel(
        search_for(problem.family).is_proper(problem.working(ends.point))
    )
    heights = np.where(is_spike, -np.inf, ends.value)
    if not heights.max() > peak.value + _HIGHER:
        return peak
    rivals = np.array([[peak.point], [ends.point[heights.argmax()]]])
    best = problem.climb(rivals, maxiter=maxiter).pick(0)
    return peak if lacks_scatter(problem, best.point) else best


def is_missed(problem: Problem, w: Working) -> bool:
    """Whether the first search alone ends lower than `w`."""
    if not problem.free:
        return False
    return not problem.solve().value[0] > problem.likelihood.total(w).value - _HIGHER
