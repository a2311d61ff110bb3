"""The log-likelihood of any family, with its derivatives, for a batch at once.

It is that of y, the log gap in most families. `log_jacobian` gives the constant
that turns it into the likelihood of the gaps themselves.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._jet import jacobian, joined, value_of, variable
from gpmodels.parts._terms import Total
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._units import Units

# Cells (batch members times rows) in one pass: few enough to stay in the cache, and for
# BLAS to sum them in one thread, since its threads stall whenever the cores are busy.
_BLOCK = 9000


def log_jacobian(family: LogFamily, sample: Sample) -> Array:
    """Return what each row adds when the density of y becomes that of a gap."""
    found = np.zeros(len(sample))
    for group in sample.groups:
        found[group.places] += record_of(group).log_jacobian(
            family, sample.y[group.places]
        )
    return found


def total_log_jacobian(family: LogFamily, sample: Sample) -> float:
    """Return the sum of `log_jacobian`, with each row as often as its weight."""
    total = 0.0
    for group in sample.groups:
        found = record_of(group).log_jacobian(family, sample.y[group.places])
        if group.weight is not None:
            found = found * group.weight
        total += found.sum() if type(found) is np.ndarray else found * len(group.ones)
    return float(total)


@functools.cache
def _triangles(size: int) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Return the places below a matrix's diagonal, and their mirror images."""
    below = np.tril_indices(size, -1)
    return below, below[::-1]


class Likelihood:
    """The log-likelihood as a function of the working parameters `names`."""

    def __init__(
        self,
        family: LogFamily,
        sample: Sample,
        names: Sequence[str],
        known: Working,
        units: Units,
    ) -> None:
        self.family, self.sample, self.names, self.known = family, sample, names, known
        self.units = units
        self._blocks = list(sample.blocks(_BLOCK, units.needs_whole_units(family)))

    def total(
        self, w: Working, batch: tuple[int, ...] = (), members: Any = None
    ) -> Total:
        """Sum over all rows, at parameters that may be jets."""
        total = Total(len(self.names), batch)
        for block in self._blocks:
            rows = block if members is None else block.members(members)
            spend(len(block) * total.value.size * 3 * len(self.names), 5)
            self.units.add(total, self.family, w, rows)
        below, above = _triangles(len(self.names))
        total.hessian[below] = total.hessian[above]
        return total

    def total_log_jacobian(self) -> float:
        """Return that of the whole sample, from the blocks, which know their records."""
        return sum(total_log_jacobian(self.family, block) for block in self._blocks)

    def by_row(self, w: Working) -> tuple[Array, Array]:
        """Return each row's log-likelihood as one of its gap, and its score, unweighted."""
        rows = [self.units.by_row(self.family, w, block) for block in self._blocks]
        found = joined(rows, [len(block) for block in self._blocks])
        scores = jacobian(found, len(self.names), (len(self.sample),))
        return value_of(found) + log_jacobian(self.family, self.sample), scores

    def seeded(self, columns: Sequence[Num] | Array) -> dict[str, Num]:
        """Return all parameters, with the free ones as the variables of jets."""
        free = {n: variable(columns[i], i) for i, n in enumerate(self.names)}
        return {**self.known, **free}

    def __call__(self, points: Array, members: Array) -> tuple[Array, Array, Array]:
        """Return value, gradient and Hessian at each row of `points`.

        Row i belongs to the sample `members[i]`, if there is a batch of them.
        """
        if len(points) == 1:
            total = self.total(self.seeded(points[0]), members=members[0])
            return total.value[None], total.gradient[None], total.hessian[None]
        stride = max(1, 2 * _BLOCK // len(self._blocks[0]))
        pieces = []
        for begin in range(0, len(points), stride):
            some = slice(begin, begin + stride)
            w = self.seeded(points[some].T[:, :, None].copy())
            total = self.total(w, (len(points[some]),), members[some])
            pieces.append((total.value, total.gradient.T, total.hessian.T))
        value, gradient, hessian = map(np.concatenate, zip(*pieces, strict=True))
        return value, gradient, hessian
