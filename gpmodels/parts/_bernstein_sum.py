"""The derivatives of a Bernstein copula's log-likelihood by its table, as products of matrices.

The density is linear in the table. So the rows are summed cell by cell first, and the table's
many second derivatives are never formed for each row.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._bernstein import basis, mixture, weights_from
from gpmodels.parts._jet import Jet, jacobian, value_of, variable
from gpmodels.parts._special import log
from gpmodels.parts._terms import Term, Total


def _table(colligations: Sequence[Num], size: int, batch: tuple[int, ...]) -> list[Array]:
    """Return the cells' values, gradients and Hessians, with the batch last."""
    # With a gradient as a column for derivative 0 and as a row for 1, (0, 1) is the Hessian.
    slopes = (np.moveaxis(jacobian(x, size, (*batch, 1)), -1, 0) for x in colligations)
    seeds = [
        Jet(value_of(x) + np.zeros((*batch, 1)), {0: d[:, None], 1: d[None]}, {})
        for x, d in zip(colligations, slopes, strict=True)
    ]
    cells = [x for row in weights_from(seeds) for x in row]
    parts = ((x.value, x.first[0][:, 0], x.second[0, 1]) for x in cells)
    return [np.array(part)[..., 0] for part in zip(*parts, strict=True)]


def _products(a: Array, b: Array) -> Array:
    """Sum over rows the product of each of `a` with each of `b`, along a last axis."""
    return (np.moveaxis(a, 0, -2) @ np.moveaxis(b, 0, -1)).reshape(*a.shape[1:-1], -1)


def add_pairs(
    total: Total, u: Num, v: Num, colligations: Sequence[Num], weight: Array
) -> None:
    """Add the weighted log densities of pairs; the table must be the same in every row."""
    u, v = (x if type(x) is Jet else Jet(x, {}, {}) for x in (u, v))
    size, batch, ones = len(total.gradient), total.value.shape, np.ones(weight.shape[-1])
    cells, slopes, bends = _table(colligations, size, batch)
    degree, counts = (
        math.isqrt(len(cells)),
        np.broadcast_to(weight > 0, (*batch, len(ones))),
    )
    spend(counts.size * len(cells) * 8, 10 * len(cells))
    first, second = (
        basis(variable(np.where(counts, value_of(x), 0.0), i), degree)
        for i, x in enumerate((u, v))
    )
    density = mixture(cells.reshape(degree, degree, *batch, 1), first, second)
    total.add(pair := Term(log(density * degree), (u, v)), ones, weight)

    # A row's slope in the cell (i, j) is first[i] * second[j] / density.
    scaled, by_v = weight / density.value, second.first[1]
    by_cell = _products(first.value * scaled, second.value)
    roots = (first.value * (np.sqrt(weight) / density.value))[:, None] * second.value
    roots = roots.reshape(len(cells), *counts.shape)
    square = _products(roots, roots).reshape(*batch, len(cells), len(cells))
    # Half of the Hessian by way of the cells; the other half is its mirror image.
    half = np.einsum("...cd,dj...->...cj", square, slopes) / -2
    for j, slope in pair.slopes().first.items():
        du, dv = (np.where(counts, x.first.get(j, 0.0) * scaled, 0.0) for x in (u, v))
        moved = first.first[0] * du - first.value * np.where(counts, slope * scaled, 0.0)
        half[..., j] += _products(moved, second.value) + _products(first.value * dv, by_v)
    half = np.einsum("ci...,...cj->ij...", slopes, half)
    total.gradient += np.einsum("...c,ci...->i...", by_cell, slopes)
    total.hessian += np.einsum("...c,cij...->ij...", by_cell, bends)
    total.hessian += half + half.swapaxes(0, 1)
