"""What the public laws share: reading a caller's points, and drawing new ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpmodels._checks import whole
from gpmodels._typing import Array, Data, Num, Seed
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_floats
from gpmodels.multivariate._law import CELLS_AT_ONCE, JointLaw, in_pieces
from gpmodels.multivariate._subsets import Subset
from gpmodels.processes.laws._gap_law import MOST_DRAWS


@quiet
def sampled(
    draw: Callable[[int, Any], Array], law: JointLaw, size: Any, rng: Seed, dtype: type
) -> Array:
    """Return draws in the shape `size`, with one more axis for the devices."""
    sizes = [] if size is None else np.ravel(size).tolist()
    shape = tuple(whole("size", n, 0) for n in sizes)
    count, generator = math.prod(shape), np.random.default_rng(rng)
    if count * law.devices > MOST_DRAWS:
        raise ValueError(
            f"size={size!r} is past the limit of {MOST_DRAWS:,} lives; draw fewer."
        )
    found: Array = np.empty((count, law.devices), dtype=dtype)
    step = max(1, CELLS_AT_ONCE // law.devices)
    for begin in range(0, count, step):
        found[begin : begin + step] = draw(min(step, count - begin), generator)
    return found.reshape(*shape, law.devices)


@quiet
def at_points(
    law: JointLaw, argument: str, given: Data, work: Callable[[Array], Array]
) -> Num:
    """Apply `work` to rows of a caller's points, which lie along the last axis."""
    is_whole = isinstance(given, np.ndarray) and given.dtype.kind in "iu"
    points = given if is_whole else checked_floats(argument, given)
    if law.devices == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    if points.shape[-1:] != (law.devices,):
        raise ValueError(
            f"{argument} has shape {points.shape}; its last axis must hold the "
            f"{law.devices} devices."
        )
    rows = points.reshape(-1, law.devices)
    values = in_pieces(lambda some: work(some.astype(float)), rows, law.width)
    return values.reshape(points.shape[:-1])[()]


def log_sf_at(
    law: JointLaw, argument: str, given: Data, log_sf: Callable[[Array], Array]
) -> Num:
    """Extend a log survival of finite points from 0 up to any of a caller's."""

    def work(rows: Array) -> Array:
        endless = (rows == np.inf).any(axis=1)
        rows[endless] = 0
        return np.where(endless, -np.inf, log_sf(rows.clip(0)))

    return at_points(law, argument, given, work)


@quiet
def require_mortal(law: JointLaw, remedy: str) -> None:
    """Refuse a law in which some device never fails."""
    rates = law.own_rates
    if not (rates > 0).all():
        raise ValueError(f"device {np.argmin(rates > 0)} would never fail; {remedy}.")


def on_valid(
    work: Callable[[Array], Array], rows: Array, valid: Array, otherwise: float
) -> Array:
    """Apply `work` to the rows that are valid in every device."""
    inside, values = valid.all(axis=1), np.full(len(rows), otherwise)
    if inside.any():
        values[inside] = work(rows[inside])
    return values


def keyed(marks: Array, values: Array) -> dict[Subset, float]:
    """Return the values by their sets of devices, the smallest sets first."""
    subsets = (tuple(np.flatnonzero(row).tolist()) for row in marks)
    pairs = zip(subsets, values.tolist(), strict=True)
    return dict(sorted(pairs, key=lambda pair: (len(pair[0]), pair[0])))
