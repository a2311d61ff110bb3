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
from gpmodels.estimation._thinning import pooled
from gpmodels.events._path import ENTRY
from gpmodels.parts._jet import jacobian, joined, linear, value_of, variable
from gpmodels.parts._runs import placed
from gpmodels.parts._terms import Total
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._units import Units

# Cells (batch members times rows) in one pass: few enough to stay in the cache. Rows that each
# take only a few arrays come in longer blocks, or half of the time would be Python's.
_BLOCK, _LONG_BLOCK, _FEW_PARAMETERS = 9000, 36_000, 6
_PIECES_KEPT = 1_000_000

# glibc hands freed memory back to the system after each pass, and takes a fifth of the time to
# fetch it again, until a large block has once been freed. This one is never touched.
np.empty(4_000_000)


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
        exit: Exit = NO_EXIT,
    ) -> None:
        self.family, self.sample, self.names, self.known = family, sample, names, known
        self.units, self.exit = units, exit
        self._blocks = self._cut(
            pooled(sample) if sample.path or exit.joins_rows else sample
        )
        self._entries = [] if (late := self._late(sample)) is None else self._cut(late)
        if sample.path and sum(x.cells().sum() for x in self._blocks) <= _PIECES_KEPT:
            for block in self._blocks:
                block.keep_paces()
        first = self._blocks[0]
        self._cells = int(first.cells().sum()) if first.path else len(first)

    @property
    def _is_light(self) -> bool:
        """Whether a row is one cell, and not many nodes or pieces."""
        sample, is_integral = self.sample, self.units.nodes > 1 or self.exit.joins_rows
        return not (is_integral or sample.path or sample.rounding)

    def _cut(self, sample: Sample) -> list[Sample]:
        if self.exit.joins_rows:  # each unit is then evaluated at many nodes
            return list(sample.blocks(_BLOCK // 4, True))
        is_long = self._is_light and len(self.names) <= _FEW_PARAMETERS
        size = _LONG_BLOCK if is_long else _BLOCK
        return list(sample.blocks(size, self.units.needs_whole_units(self.family)))

    def _late(self, sample: Sample) -> Sample | None:
        """Return the first gaps that were entered late, as they stood then.

        A unit is in the data only because it lasted so long, so its likelihood is divided by
        the chance of that. With a frailty, that chance is the mean over all frailties.
        """
        if ENTRY not in sample.marks or not sample.marks[ENTRY].any():
            return None
        late = sample.marks[ENTRY][sample.by_unit.firsts] > 0
        return sample.at_entry(self.family.axis).rows(np.flatnonzero(late))

    def total(
        self, w: Working, batch: tuple[int, ...] = (), members: Any = None
    ) -> Total:
        """Sum over all rows, at parameters that may be jets."""
        total = self._sum(self._blocks, w, batch, members)
        if self._entries:
            total.subtract(lasting := self._sum(self._entries, w, batch, members))
            # Beside so great a hazard before the entry, all that follows is round-off.
            total.value = total.value + np.where(lasting.value > -1e12, 0.0, -np.inf)
        below, above = _triangles(len(self.names))
        total.hessian[below] = total.hessian[above]
        return total

    def _sum(
        self, blocks: list[Sample], w: Working, batch: tuple[int, ...], members: Any
    ) -> Total:
        total = Total(len(self.names), batch)
        for block in blocks:
            rows = block if members is None else block.members(members)
            spend(len(block) * total.value.size * 3 * len(self.names), 5)
            self.exit.add(total, self.units, self.family, w, rows)
        return total

    def _less_entries(self, found: Num, w: Working, sample: Sample, places: Array) -> Num:
        """Take the log chance of lasting to its entry from the value at each unit's place."""
        if (late := self._late(sample)) is None:
            return found
        chance, ones = (
            self.exit.by_unit(self.units, self.family, w, late),
            np.ones(len(late)),
        )
        at, size = (
            places[np.isin(sample.by_unit.labels, late.unit)],
            np.shape(value_of(found))[-1],
        )
        return found - linear(lambda d: placed(d * ones, at, size), chance)

    def by_unit(self, w: Working, block: Sample) -> Num:
        """Return the log-likelihood of each unit in a part of the sample, unweighted."""
        found = self.exit.by_unit(self.units, self.family, w, block)
        return self._less_entries(found, w, block, np.arange(len(block.by_unit)))

    def total_log_jacobian(self) -> float:
        """Return that of the whole sample, from the blocks, which know their records."""
        return sum(total_log_jacobian(self.family, block) for block in self._blocks)

    def by_row(self, w: Working) -> tuple[Array, Array]:
        """Return each row's log-likelihood as one of its gap, and its score, unweighted."""
        blocks = self._cut(self.sample)
        rows = [
            self._less_entries(
                self.exit.by_row(self.units, self.family, w, x), w, x, x.by_unit.firsts
            )
            for x in blocks
        ]
        found = joined(rows, [len(block) for block in blocks])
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
        stride = max(1, (_LONG_BLOCK if self._is_light else 2 * _BLOCK) // self._cells)
        pieces = []
        for begin in range(0, len(points), stride):
            some = slice(begin, begin + stride)
            w = self.seeded(points[some].T[:, :, None].copy())
            total = self.total(w, (len(points[some]),), members[some])
            pieces.append((total.value, total.gradient.T, total.hessian.T))
        value, gradient, hessian = map(np.concatenate, zip(*pieces, strict=True))
        return value, gradient, hessian
