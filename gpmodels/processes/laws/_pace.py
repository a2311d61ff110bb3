"""The pace of a gap's clock, and the multiplier of its hazard, while its covariates move.

A path gives only how far each piece's covariates lie from those at its gap's end, which are
the row's own. So a sample may measure its covariates from any origin.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import HAZARD, OFFSET
from gpmodels.events._path import Pieces
from gpmodels.parts._ages import discounted_sum
from gpmodels.parts._jet import linear, take
from gpmodels.parts._runs import Runs, placed
from gpmodels.parts._special import exp, log


def coefficient(w: Working, name: str) -> Num:
    """Return the coefficient of a covariate, or of the offset."""
    return 1.0 if name == OFFSET else w[name]


def effect(w: Working, columns: Mapping[str, Num]) -> Num:
    """Return the sum of some covariates, each times its coefficient."""
    return sum((coefficient(w, name) * x for name, x in columns.items()), 0.0)


@dataclass(frozen=True, eq=False)
class Pace:
    """The pieces of those gaps of a sample that have several.

    Attributes
    ----------
    row, reached, cell
        The row of each piece, the share of its gap that has passed at its end, and its cell.
    owner
        The row of each cell.
    stretching
        How far each moving covariate of the clock lies in a cell from its row's own.
    multiplying
        All covariates of the hazard in each cell, if any of them moves.
    """

    row: Array
    reached: Array
    cell: Array
    owner: Array
    stretching: dict[str, Array]
    multiplying: dict[str, Array]

    @classmethod
    def of(
        cls,
        pieces: Pieces,
        rows: Array,
        exog: Mapping[str, Array],
        targets: Mapping[str, str],
    ) -> "Pace":
        """Describe the pieces of these rows of a sample."""
        lasts, owner = np.flatnonzero(pieces.is_last), pieces.owner
        last, owner = pieces.cell[lasts][owner], rows[owner]
        changes = {n: x - x[last] for n, x in pieces.values.items() if n in exog}
        hazard = [name for name, target in targets.items() if target == HAZARD]
        if changes.keys().isdisjoint(hazard):
            hazard = []
        return cls(
            rows[pieces.row],
            pieces.end / pieces.end[lasts][pieces.row],
            pieces.cell,
            owner,
            {name: x for name, x in changes.items() if name not in targets},
            {name: exog[name][owner] + changes.get(name, 0.0) for name in hazard},
        )

    @cached_property
    def gaps(self) -> Runs:
        """The runs of pieces that each make up a gap."""
        return Runs(self.row)

    @cached_property
    def _log_reached(self) -> Array:
        return np.log(self.reached)

    @cached_property
    def changes(self) -> Array:
        """The pieces that another follows."""
        return np.flatnonzero(self.row[1:] == self.row[:-1])

    def net_of_changes(self, values: Num) -> Array:
        """Add a value at each change to the cell that ends, and take it from the next."""
        lead, count = np.shape(values)[:-1], len(self.changes)
        if np.shape(values) == (count,):
            return self._netting @ values
        flat = np.broadcast_to(values, (*lead, count)).reshape(-1, count)
        return (self._netting @ flat.T).T.reshape(*lead, len(self.owner))

    @cached_property
    def _netting(self) -> Any:
        count = len(self.changes)
        cells = np.column_stack(
            [self.cell[self.changes], self.cell[self.changes + 1]]
        ).ravel()
        entries = (np.tile([1.0, -1.0], count), cells, 2 * np.arange(count + 1))
        return sparse.csc_matrix(entries, (len(self.owner), count))

    def log_clock(self, w: Working) -> Num:
        """Return the log time on the clock at each piece's end, in gaps at the last pace.

        The clock runs at the rate exp(-x'b) of the moment, and never starts again.
        """
        if not self.stretching:
            return self._log_reached
        shares = self.reached - self.gaps.before(self.reached)
        gained = take(exp(-effect(w, self.stretching)), self.cell) * shares
        return log(discounted_sum(gained, self.gaps.place, 1.0))

    def by_row(self, values: Num, chosen: Array, size: int) -> Num:
        """Set one `chosen` value for each gap at its row, among so many zeros."""
        ones, rows = np.ones(len(chosen)), self.gaps.labels
        return linear(lambda d: placed(take(d, chosen) * ones, rows, size), values)
