"""Many increasing equations solved at once."""

from collections.abc import Callable

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._work import spend

_MOST_STEPS = 200


def solve_increasing(
    function: Callable[[Array], tuple[Num, Num]], start: Num, tolerance: float = 1e-13
) -> Array:
    """Find where `function`, which returns (value, slope), crosses zero.

    Newton's step is taken while it stays inside the bracket found so far;
    otherwise the bracket is widened or halved. SciPy's vectorised Newton has no
    bracket, and its bracketing solvers take arrays only from version 1.15.

    The function rises, so the sign of each value tells on which side the root lies.
    Within a bracket a step must also be at most half the last, so the search cannot
    cycle.
    """
    x = np.asarray(start, dtype=float)
    low, high, last = np.array(-np.inf), np.array(np.inf), np.array(np.inf)
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        spend(30 * np.size(value), 2)
        low, high = np.where(value <= 0, x, low), np.where(value >= 0, x, high)
        reach = 4 * (1 + np.abs(x))
        step = np.minimum(np.maximum(-value / slope, -reach), reach)
        bracketed, ahead = np.isfinite(high - low), x + step
        useful = (ahead >= low) & (ahead <= high)
        useful &= ~bracketed | (np.abs(step) <= last / 2)
        if not useful.all():
            fallback = np.where(bracketed, (low + high) / 2 - x, -np.sign(value) * reach)
            step = np.where(useful, step, fallback)
        least = tolerance * reach
        step = np.where(np.isfinite(step) & (last > least), step, 0.0)
        x, last = x + step, np.abs(step)
        if not (last > least).any():
            break
    return x
