"""A safeguarded Newton search for many maxima at once.

Each step is taken along the eigenvectors of the scaled Hessian. Where the
curvature has the wrong sign its size is used, so the step always climbs, and no
component may pass a trust radius that shrinks whenever a step fails. Parameters
that press against their box are held there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gpmodels._typing import Array, Num

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]

# On the gain that Newton's step promises: twice the log-likelihood still to come.
TOLERANCE = 1e-12
MAXITER = 200

# A promise this small that a step does not keep is rounding error.
_NEGLIGIBLE_GAIN = 1e-6


class Box(NamedTuple):
    """Bounds of the parameters, and a sizeable step for each."""

    lower: Array
    upper: Array
    unit: Array

    @classmethod
    def unbounded(cls, unit: Array) -> "Box":
        """Return the box of parameters that may take any value."""
        return cls(np.full(len(unit), -np.inf), np.full(len(unit), np.inf), unit)

    def clip(self, points: Array) -> Array:
        """Return the nearest points within the bounds."""
        return np.minimum(np.maximum(points, self.lower), self.upper)


class Peaks(NamedTuple):
    """Where the searches ended, one in each row."""

    point: Array
    value: Array
    hessian: Array
    converged: Array
    steps: Array

    def pick(self, which: Array | int) -> "Peaks":
        """Select searches."""
        return Peaks(*(field[which] for field in self))


def maximize(
    objective: Objective,
    start: Array,
    members: Array,
    box: Box,
    tolerance: float = TOLERANCE,
    maxiter: int = MAXITER,
) -> Peaks:
    """Climb from each row of `start`, on the sample that `members` gives it.

    Along an axis with the slope g and the curvature c, the step is g / abs(c): Newton's
    where the objective is concave, and uphill where it is not. The sum of g^2 / abs(c) is
    twice the rise that a quadratic would still give, so the search stops on that,
    whatever the units of the parameters. A step that falls is undone and the radius cut,
    so the value never drops by more than round-off.
    """
    count, size = start.shape
    point = box.clip(start)
    value, gradient, hessian = objective(point, members)
    taken = 0
    if count == 1 and size and box.unit.all():
        at = _unhindered(
            objective, point, (value, gradient, hessian), members, box, tolerance, maxiter
        )
        if isinstance(at, Peaks):
            return at
        taken, point, (value, gradient, hessian) = at
    done, steps = np.zeros(count, dtype=bool), np.zeros(count, dtype=int)
    found = Peaks(point.copy(), np.full(count, -np.inf), hessian.copy(), done, steps)
    running, radius = np.arange(count), np.full((count, 1), 2.0)
    keep = _is_finite(value, gradient, hessian)
    stalled = np.zeros(count, dtype=bool)
    units = box.unit[:, None] * box.unit
    state: tuple[Array, ...]

    for iteration in range(taken, maxiter + 1):
        if not keep.all():
            state = (running, point, value, gradient, hessian, radius, stalled)
            running, point, value, gradient, hessian, radius, stalled = (
                array[keep] for array in state
            )
        if not len(running):
            break
        slope, bend = gradient * box.unit, hessian * units
        at_lower, at_upper = point <= box.lower, point >= box.upper
        unit = box.unit
        if at_lower.any() or at_upper.any():
            held = (at_lower & (slope <= 0)) | (at_upper & (slope >= 0))
            # Rounding in the axes must not lift a held parameter off its bound.
            slope, unit = np.where(held, 0.0, slope), np.where(held, 0.0, unit)
            bend = np.where(held[:, :, None] | held[:, None, :], -np.eye(size), bend)
        curvature, axes = np.linalg.eigh(bend)
        slope = (slope[:, None, :] @ axes)[:, 0]
        newton = slope / (np.abs(curvature) + 1e-13)
        gain = (np.abs(slope) * np.minimum(np.abs(newton), 1.0)).sum(axis=1)
        move = np.minimum(np.maximum(newton, -radius), radius)
        trial = box.clip(point + (axes @ move[:, :, None])[:, :, 0] * unit)

        length = np.abs(move).max(axis=1, initial=0.0)
        converged = (gain < tolerance) | (stalled & (gain < _NEGLIGIBLE_GAIN))
        stop = converged | (length < 1e-13) | (iteration == maxiter)
        if stop.any():
            # A last small step costs nothing and doubles the digits.
            polished = np.where((converged & (length < 1e-3))[:, None], trial, point)
            ended = (polished, value, hessian, converged, np.full(len(stop), iteration))
            for field, values in zip(found, ended, strict=True):
                field[running[stop]] = values[stop]
            if stop.all():
                break
            state = (running, point, value, gradient, hessian, radius, trial, length)
            running, point, value, gradient, hessian, radius, trial, length = (
                array[~stop] for array in state
            )

        new = objective(trial, members[running])
        rise, noise = new[0] - value, _noise(value)
        better = (rise >= -noise) & _is_finite(*new)
        stalled, keep = ~(rise > noise), np.ones(len(running), dtype=bool)
        if better.all():
            point, (value, gradient, hessian) = trial, new
            radius = np.maximum(radius, 2 * length[:, None])
        else:
            current = (point, value, gradient, hessian)
            for array, values in zip(current, (trial, *new), strict=True):
                array[better] = values[better]
            grown = np.maximum(radius[:, 0], 2 * length)
            radius = np.where(better, grown, length / 4)[:, None]
    return found


def _unhindered(
    objective: Objective,
    point: Array,
    here: tuple[Array, Array, Array],
    members: Array,
    box: Box,
    tolerance: float,
    maxiter: int,
) -> Peaks | tuple[int, Array, tuple[Array, Array, Array]]:
    """Take one search's steps for as long as they need no safeguard, which is far quicker.

    Returns its peak, or else the steps taken, the point reached and the objective there.
    """
    if not math.isfinite(here[2].sum()):  # LAPACK would solve it, for a step of 0
        return 0, point, here
    lower, upper = box.lower.tolist(), box.upper.tolist()
    last, before = point[0], here[2][0]
    for taken in range(maxiter + 1):
        value, gradient, hessian = here[0].item(), here[1][0], here[2]
        root, step, failed = linalg.lapack.dposv(-hessian[0], gradient)
        gain = float(gradient.dot(step))
        if taken and not failed and gain > _NEGLIGIBLE_GAIN**2:
            step = step + _bent(step, last, hessian[0], before, root)
        trial, length = point + step, math.hypot(*(step / box.unit).tolist())
        if failed or not (length < 1 and math.isfinite(value)):
            break
        if not all(
            a < x < b for a, x, b in zip(lower, trial[0].tolist(), upper, strict=True)
        ):
            break
        # So short a step leaves an error of its square, and six digits of the curvature.
        if (gain < tolerance and length < 1e-3) or (gain < 1e-8 and length < 5e-7):
            return Peaks(
                trial, here[0] + gain / 2, hessian, np.array([True]), np.array([taken])
            )
        if taken == maxiter:
            break
        new = objective(trial, members)
        rise = new[0].item() - value
        if not (
            rise >= -_noise(value) and math.isfinite(rise + new[1].sum() + new[2].sum())
        ):
            break
        if not (rise > _noise(value) or gain > _NEGLIGIBLE_GAIN):
            return Peaks(trial, new[0], new[2], np.array([True]), np.array([taken + 1]))
        point, here, last, before = trial, new, step, hessian[0]
    return taken, point, here


def _bent(step: Array, last: Array, hessian: Array, before: Array, root: Array) -> Array:
    """Return Chebyshev's correction, from how the Hessian changed over the last step."""
    pull = hessian.dot(last)
    share = float(pull.dot(step) / pull.dot(last))
    if not abs(share) < 0.3:
        return 0 * step
    change = (hessian - before).dot(share * step - share * share / 2 * last)
    return linalg.lapack.dpotrs(root, change)[0]


def _noise(value: Num) -> Num:
    return 4e-15 * abs(value) + 1e-13


def _is_finite(value: Array, gradient: Array, hessian: Array) -> Array:
    return np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
