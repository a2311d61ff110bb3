"""A second look for a higher peak, wherever a family's own starts are known to miss some."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels.estimation._race import affordable, is_spike, last_steps, race, rough
from gpmodels.estimation._search import Problem
from gpmodels.parts._newton import Peaks
from gpmodels.parts._two_shapes import SECOND
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import traits

# With fewer events than this for each parameter, a model can bend to single gaps. Only a plain
# trend in the scale needs so very few for that.
_FEW_EVENTS, _VERY_FEW_EVENTS, _MANY_COVARIATES = 12, 4, 12
# How far the scattered starts lie from the peak, in sizeable steps.
_SPREADS = np.tile([1.0, 3.0], 24)
_HIGHER = 1e-4
# The steps towards a sharp edge, and the most log-likelihood that may be lost on the way.
_DEGREES, _VALLEY = 6, 5.0
_FEWEST_ON_A_FLOOR = 3
# How far from independence a copula is scanned, in sizeable steps.
_INSIDE = np.array([0.3, 1.0, 3.0])


class Highest(NamedTuple):
    """The highest peak found, and whether a start passed it on the way to a spike."""

    peak: Peaks
    is_local: bool = False


def _events_each(problem: Problem) -> float:
    return int(np.count_nonzero(problem.sample.event)) / len(problem.free)


def _scattered(problem: Problem, *centres: Array) -> Array:
    """Return starts about some points in turn, the same at every call."""
    spreads = _SPREADS
    moves: Array = np.ones(len(problem.free))
    if len(problem.sample.names) > _MANY_COVARIATES:
        # Each step is slow, and a start that is off in every coefficient leads nowhere.
        spreads = np.ones(6)
        moves = ~np.isin(problem.names, problem.sample.names)
    noise = np.random.default_rng(0).normal(size=(len(spreads), len(moves))) * moves
    centre = np.resize(centres, noise.shape)
    closed = [p.closed and not p.direct for p in problem.free]
    # At its closed end, the log of a parameter has no neighbours.
    centre = np.where(closed & (centre <= problem.box.lower), 0.0, centre)
    return affordable(problem, centre + noise * spreads[:, None] * problem.box.unit)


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
    floor = problem.likelihood.total(problem.working(point)).value - _VALLEY
    for second in np.linspace(-1, box.lower[at], _DEGREES):
        if second < point[at]:
            start = problem.points(problem.ridge.slid(problem.working(point), second))
            end = problem.ridge.maximize(
                problem.objective, start[None], np.zeros(1, dtype=int), box, 1e-2, 25
            ).pick(0)
            if not end.value > floor:
                return
            point = end.point
    yield point[None]


def _at_a_floor(problem: Problem, peak: Peaks) -> Iterator[Array]:
    """Yield starts with a sharp edge at the least gap, if many share it as a floor."""
    ridge, sample = problem.ridge, problem.sample
    if ridge is None or SECOND not in problem.names or not ridge.kind.is_scaled:
        return
    ended = sample.y[sample.event > 0]
    if np.count_nonzero(ended < ended.min() + 1e-6) < _FEWEST_ON_A_FLOOR:
        return
    for second in (-3.0, problem.box.lower[problem.names.index(SECOND)]):
        w, state = (
            ridge.slid(problem.working(peak.point), second),
            State(sample.k, sample.depth),
        )
        edge = ridge.kind.family.quantile(sample.moved(w), state, second + 0.5)
        shift = (sample.net(w) - edge)[sample.event > 0].min()
        yield problem.points(ridge.kind.lengthened(w, shift))[None]


def _off_independence(problem: Problem, peak: Peaks) -> Iterator[Array]:
    """Yield starts inside a copula's range, if the peak is at its end.

    Just inside, one far pair can raise a narrow peak. Further in, one may lie at other margins.
    """
    thetas = [
        p.name for p in traits(problem.family).dependence if p.name in problem.names
    ]
    if len(thetas) != 1:
        return
    is_theta = np.array(problem.names) == thetas[0]
    if (least := peak.point[is_theta]) <= problem.box.lower[is_theta]:
        unit = is_theta * problem.box.unit
        yield peak.point + np.outer([1e-4, 1e-3, 1e-2], unit)
        yield problem.scan_through(peak.point, thetas[0], least + unit.sum() * _INSIDE)


def _is_plain(problem: Problem) -> bool:
    """Whether the model is a trend in the scale of a law with one shape at most."""
    kind = traits(problem.family)
    is_scaled = kind.is_scaled and kind.baseline and len(kind.baseline.shapes) < 2
    return bool(is_scaled) and not problem.borrows_starts


def _may_mislead(problem: Problem, is_guided: bool) -> bool:
    """Whether a family's starts are poor guides: to few events, or beside a held value."""
    each = _events_each(problem)
    if each < _VERY_FEW_EVENTS:
        return True
    is_blind = bool(problem.known) and not is_guided
    return (each < _FEW_EVENTS or is_blind) and not _is_plain(problem)


def _further_starts(
    problem: Problem, peak: Peaks, first: Array, is_guided: bool
) -> Iterator[Array]:
    if not np.isfinite(peak.value):  # a thin tail may have underflowed
        yield _scattered(problem, first)
        return
    yield from problem.scans_through(peak.point)
    yield from _at_the_edge(problem, peak)
    yield from _at_a_floor(problem, peak)
    yield from _off_independence(problem, peak)
    if _may_mislead(problem, is_guided):
        yield _scattered(problem, peak.point, peak.point, first)


def highest(
    problem: Problem, peak: Peaks, first: Array, maxiter: int, *, is_guided: bool
) -> Highest:
    """Return the peak that a search from `first` has found, or a higher one.

    The search `is_guided` if it also had a start from a like fit, or from the caller.
    """
    quick = rough(problem)
    if not (found := list(_further_starts(quick, peak, first, is_guided))):
        return Highest(peak)
    points, heights = race(quick, np.concatenate([[peak.point], *found]), maxiter)
    # On coarse quadrature the peak has another height, so it has run too.
    if heights.max() > (peak.value if quick is problem else heights[0]) + _HIGHER:
        best = problem.climb(
            points[[heights.argmax()], None], maxiter=last_steps(problem, maxiter)
        )
        if best.value > peak.value and not is_spike(problem, best):
            peak = best.pick(0)
    return Highest(peak, _is_outrun(quick, points, heights))


def _is_outrun(problem: Problem, ends: Array, heights: Array) -> bool:
    """Whether a spike is above every peak, among so few events that it casts doubt on them."""
    spikes = ends[np.isneginf(heights)]
    if _events_each(problem) >= _VERY_FEW_EVENTS or not 0 < len(spikes) < len(ends):
        return False
    values = problem.objective(spikes, np.zeros(len(spikes), dtype=int))[0]
    return bool((values > heights.max() + _HIGHER).any())


def is_missed(problem: Problem, w: Working) -> bool:
    """Whether the first search alone ends lower than `w`."""
    if not problem.free:
        return False
    return not problem.solve().value[0] > problem.likelihood.total(w).value - _HIGHER
