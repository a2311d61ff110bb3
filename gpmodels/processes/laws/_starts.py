"""A batch of small least-squares problems, which give the searches their starts."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import Jet, times, variable
from gpmodels.parts._terms import row_sum
from gpmodels.processes.laws._sample import Sample


def along(w: Working, directions: Sequence[tuple[str, ...]]) -> dict[str, Num]:
    """Return `w` as jets of one variable for each group of names."""
    moving = {
        name: variable(w[name], number)
        for number, names in enumerate(directions)
        for name in names
    }
    return {**w, **moving}


def settle(
    w: Working,
    directions: Sequence[tuple[str, ...]],
    residual: Num,
    weight: Array | None,
) -> tuple[dict[str, Num], Array]:
    """Move `w` to the least squares of a residual that is linear `along` it.

    Returns the new parameters and the residual's root mean square, as columns.
    """
    moved = dict(w)
    value = residual.value if type(residual) is Jet else residual
    ones = np.ones(value.shape[-1])
    if type(residual) is Jet:
        columns = [residual.first.get(i, 0.0) for i in range(len(directions))]
        steps = _solve(columns, value, weight, ones)
        for names, column, step in zip(directions, columns, steps, strict=True):
            value = value + times(column, step)
            moved |= {name: moved[name] + step for name in names}
    count = len(ones) if weight is None else weight @ ones
    squares = row_sum(value, value if weight is None else value * weight, ones)
    return moved, np.sqrt(squares / count)[..., None]


def _solve(
    columns: list[Num], target: Array, weight: Array | None, ones: Array
) -> list[Array]:
    size = len(columns)
    weighted = columns if weight is None else [c * weight for c in columns]
    sums = [row_sum(c, target, ones) for c in weighted]
    batch = max((x.shape for x in sums), key=lambda shape: (len(shape), shape))
    gram, right = np.empty((*batch, size, size)), np.empty((*batch, size, 1))
    for i in range(size):
        right[..., i, 0] = -sums[i]
        # A trace of ridge leaves at 0 whatever the data do not determine.
        gram[..., i, i] = row_sum(weighted[i], columns[i], ones) * (1 + 1e-13) + 1e-200
        for j in range(i):
            gram[..., i, j] = gram[..., j, i] = row_sum(weighted[j], columns[i], ones)
    steps = np.linalg.solve(gram, right)
    return [steps[..., i, :] for i in range(size)]


def least_squares(gram: Array) -> Array:
    """Return the multiples of some columns that best cancel a last one, from their products."""
    square = gram[:-1, :-1].copy()
    square.flat[:: len(gram)] = square.diagonal() * (1 + 1e-13) + 1e-200
    _, steps, failed = linalg.lapack.dposv(square, -gram[-1, :-1])
    return np.linalg.solve(square, -gram[-1, :-1]) if failed else steps


def as_grid(values: Array, batch: tuple[int, ...]) -> Array:
    """Shape one value for each grid point to broadcast against a batch of rows."""
    return values.reshape(-1, *[1] * len(batch), 1)


def log_excess(sample: Sample, log_counts: Num) -> Array:
    """Return the log of the sum of the rows' mean counts over the events observed."""
    logs, weight = np.broadcast_arrays(log_counts, 1.0 * sample.event + sample.censored)
    total = special.logsumexp(
        np.where(weight > 0, logs, -np.inf), axis=-1, b=weight, keepdims=True
    )
    events = sample.event * sample.marks.get("counts", 1.0)
    return total - np.log(np.maximum(events.sum(axis=-1, keepdims=True), 1e-300))
