"""Many increasing equations solved at once."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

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


_QUINTIC = np.linalg.inv(np.vander(np.arange(-2.0, 4), increasing=True))


def solve_tabulated(grid: Array, table: Array, row: Array, log_value: Array) -> Array:
    """Return where rising, smooth rows of a table on an even grid reach their values.

    A quintic through six entries stands for each row. Beyond the grid, its log has the slope 1.
    """
    inside = np.clip(np.exp(log_value), table[row, 2], table[row, -3])
    low, high = np.full(len(row), 2), np.full(len(row), len(grid) - 3)
    for _ in range(len(grid).bit_length()):
        is_below = table[row, middle := (low + high) // 2] <= inside
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    near = table[row, low + np.arange(-2, 4)[:, None]] / inside - 1
    curve, share = _QUINTIC @ near, near[2] / (near[2] - near[3])
    slope = polynomial.polyder(curve)
    for _ in range(3):
        share -= polynomial.polyval(share, curve, False) / polynomial.polyval(
            share, slope, False
        )
    return (
        grid[low]
        + np.clip(np.nan_to_num(share), 0, 1) * (grid[1] - grid[0])
        + (log_value - np.log(inside))
    )
