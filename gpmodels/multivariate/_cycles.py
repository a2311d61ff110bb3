"""The likelihood of devices' lives, as counts of what happened in single cycles.

A censored device just leaves the set that is watched, because what is left of a
multivariate geometric law is one too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpmodels._typing import Array
from gpmodels.multivariate._law import stretches
from gpmodels.multivariate._subsets import marks_of, positions, union_law, zeta

_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Cycles:
    """Kinds of cycle: the devices that were watched, those that failed, and how often."""

    watched: Array
    failed: Array
    count: Array

    @classmethod
    def by_row(cls, lives: Array, event: Array) -> tuple["Cycles", Array]:
        """Return the stretches of cycles in each row of the data, and that row."""
        parts, row = [], np.arange(len(lives))
        for level, rise in stretches(lives):
            watched, failed = lives >= level[:, None], event & (lives == level[:, None])
            ends = (rise > 0) & failed.any(axis=1)
            for marks, count in ((failed & False, rise - ends), (failed, 1.0 * ends)):
                some = count > 0
                parts.append((watched[some], marks[some], count[some], row[some]))
        *fields, rows = map(np.concatenate, zip(*parts, strict=True))
        return cls(*fields), rows

    def merged(self) -> tuple["Cycles", Array]:
        """Return each kind once, and the kind of each of these."""
        packed = np.packbits(np.hstack([self.watched, self.failed]), axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]
        _, first, back = np.unique(keys, return_index=True, return_inverse=True)
        return Cycles(
            self.watched[first], self.failed[first], np.bincount(back, self.count)
        ), back

    def possible(self) -> "Cycles":
        """Return every outcome of each watched set, with the count of all its cycles."""
        sets = Cycles(self.watched, self.failed & False, self.count).merged()[0]
        every = np.arange(1 << self.watched.shape[1])
        which, outcome = np.nonzero(every & ~positions(sets.watched)[:, None] == 0)
        failed = marks_of(outcome, self.watched.shape[1])
        return Cycles(sets.watched[which], failed, sets.count[which])


class ShockLikelihood:
    """The log-likelihood of the rates, -log theta, of the shocks in `marks`.

    A cycle's probability is that of no shock to a survivor, times the chance that
    the others cover the failed set. Raising a rate adds an independent shock, so
    the derivatives are differences of the chances of covering parts of that set.
    """

    def __init__(self, cycles: Cycles, marks: Array) -> None:
        self.cycles, self.marks = cycles, marks
        self.barred: Array = (cycles.watched & ~cycles.failed) @ marks.T

    @cached_property
    def _groups(self) -> list[tuple[int, Array, Array]]:
        """Kinds by their number of failures, with each shock's part of the failed set."""
        groups, sizes = [], self.cycles.failed.sum(axis=1)
        for size in np.unique(sizes[sizes > 0]).tolist():
            kinds = np.flatnonzero(sizes == size)
            cells = len(kinds) * max(len(self.marks) ** 2, 1 << size)
            for some in np.array_split(
                kinds, min(len(kinds), 1 + cells // _CELLS_AT_ONCE)
            ):
                devices = np.nonzero(self.cycles.failed[some])[1].reshape(-1, size)
                parts = positions(self.marks[:, devices]).T * ~self.barred[some]
                groups.append((size, some, parts))
        return groups

    def terms(self, rates: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return each kind's probability in logs and its score, and the weighted Hessian."""
        value, score = -(self.barred @ rates), -1.0 * self.barred
        hessian = np.zeros((len(rates), len(rates)))
        for size, kinds, parts in self._groups:
            row, distinct = np.arange(len(kinds))[:, None], np.unique(parts)
            pooled = np.zeros((len(kinds), len(distinct)))
            np.add.at(
                pooled, (row, np.searchsorted(distinct, parts)), rates * (parts > 0)
            )
            # By the set that is spared: the chance that all the rest is hit.
            covering = zeta(union_law(distinct.tolist(), pooled, size)[:, ::-1])
            value[kinds] += np.log(covering[:, 0])
            covering /= covering[:, :1]
            first = covering[row, parts]
            score[kinds] += first - 1
            second = covering[row[:, :, None], parts[:, :, None] | parts[:, None, :]]
            hessian += (
                np.tensordot(weights[kinds], second, 1)
                - (first.T * weights[kinds]) @ first
            )
        return value, score, hessian

    def __call__(
        self, rates: Array, weights: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the log-likelihood, its gradient and its Hessian."""
        weights = self.cycles.count if weights is None else weights
        value, score, hessian = self.terms(rates, weights)
        return weights @ value, weights @ score, hessian
