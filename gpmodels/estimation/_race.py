"""A race between many starts on one sample, so that few of them are followed to the end."""

import math
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array
from gpmodels._work import allowance, cost_of
from gpmodels.estimation._estimate import lacks_scatter
from gpmodels.estimation._search import Problem
from gpmodels.parts._newton import Peaks
from gpmodels.processes.laws._search import search_for

# The steps in each lap, and the work after which no lap begins.
_LAPS, _MOST_WORK = (6, 10, 14, 20, 30), 20.0
# Where the likelihood is slow, only as many start as can take a step for so much work.
_WORK_IN_A_STEP, _LEAST_STARTS = 1.0, 3
_TOLERANCE = 1e-5
# A start that ends further below the best is no rival. Two that end closer are on one peak.
_BEHIND, _LEVEL = 1.0, 1e-3
_MANY_STARTS, _MOST_KEPT = 8, 2
# With no more pieces of gaps than this, every time of day costs little.
_FEW_CELLS = 100
# A likelihood that bends more sharply has terms so large that their sum has no digits.
_SHARPEST = 1e15


def rough(problem: Problem) -> Problem:
    """Return the problem with few nodes in each integral; if it has none, itself."""
    units, exit, sample = problem.units.rough, problem.exit.rough, problem.sample
    if (
        sample.rounding
        and sample.rounding.rough is not sample.rounding
        and sample.cells().sum() * units.nodes > _FEW_CELLS
    ):
        sample = replace(sample, rounding=sample.rounding.rough)
    if units is problem.units and exit is problem.exit and sample is problem.sample:
        return problem
    return replace(problem, units=units, exit=exit, sample=sample)


def is_spike(problem: Problem, ends: Peaks) -> Array:
    """Mark the ends that may be high only because the model degenerates, or by round-off."""
    proper = search_for(problem.family).is_proper(problem.working(ends.point))
    bend = np.abs(ends.hessian.diagonal(0, 1, 2) * problem.box.unit**2).max(axis=1)
    is_sound = np.ravel(proper) & (bend < _SHARPEST)
    return np.asarray(lacks_scatter(problem, ends.point) | ~is_sound)


def _weight(problem: Problem) -> float:
    """Return what counted work is worth, since the count omits most second derivatives."""
    return 1 + (len(problem.free) / 7) ** 3


def affordable(problem: Problem, starts: Array) -> Array:
    """Return the first rows of `starts`: all of them, unless the likelihood is slow."""
    each = cost_of(lambda: problem.objective(starts[:1], np.zeros(1, dtype=int)))
    return starts[: max(int(_WORK_IN_A_STEP / each / _weight(problem)), _LEAST_STARTS)]


def race(problem: Problem, starts: Array, maxiter: int) -> tuple[Array, Array]:
    """Return where the climb from each row of `starts` ends, and its height; a spike has none.

    After each lap, those drop out that would not catch up with the best at their present pace.
    """
    points, heights = starts.copy(), np.full(len(starts), -np.inf)
    running = np.arange(len(starts))
    with allowance(math.inf) as work:
        for lap, steps in enumerate(_LAPS):
            ends = problem.climb_each(
                points[running], 0 * running, _TOLERANCE, min(steps, maxiter)
            )
            found = np.where(is_spike(problem, ends), -np.inf, ends.value)
            hope = found + (found - heights[running]) * sum(_LAPS[lap + 1 :]) / steps
            points[running], heights[running] = ends.point, found
            # Of those that have met on the highest peak, one is enough.
            on_top = heights > heights.max() - _LEVEL
            has_met = (on_top & (on_top.cumsum() > 1))[running]
            running = running[~(ends.converged | has_met) & (hope > heights.max())]
            if not len(running) or work.spent * _weight(problem) > _MOST_WORK:
                break
    return points, heights


def last_steps(problem: Problem, maxiter: int) -> int:
    """Return how many steps may follow a race. On an inexact integral they would never end."""
    return maxiter if problem.units.nodes == 1 else -(-maxiter // 7)


def shortlist(problem: Problem, starts: Array, maxiter: int) -> Array:
    """Return the winners of a race in place of starts that are many, or slow to follow."""
    quick = rough(problem)
    few = 0 if problem.units.nodes > 1 else _MANY_STARTS if quick is problem else 1
    if len(starts) <= few or not (maxiter and problem.free):
        return starts
    given = affordable(quick, starts[~np.isnan(starts).any(axis=(1, 2)), 0])
    points, heights = race(quick, given, maxiter)
    kept: list[int] = []
    least = heights.max() - _BEHIND
    while len(kept) < _MOST_KEPT and (best := heights.max()) > least:
        on_top = heights > best - _LEVEL
        kept.append(int(on_top.argmax()))  # the first start is the simplest
        heights[on_top] = -np.inf
    # If all have run to spikes, any of them will do to show that there is no peak.
    return points[kept, None] if kept else starts[:_MANY_STARTS]
