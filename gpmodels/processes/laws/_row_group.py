"""The rows of a sample of which the same was seen."""

from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num


class RowGroup(NamedTuple):
    """Rows of one kind.

    Attributes
    ----------
    ending, is_partial
        How they ended, which names a record; and whether they began unseen.
    rows, ones, weight
        Their places or None for all, as many ones, and any weights.
    detail
        What their record must know of each: its count, or the ends of its interval.
    """

    ending: str
    is_partial: bool
    rows: Array | None
    ones: Array
    weight: Array | None
    detail: Any = None

    @classmethod
    def of(cls, ending: str, is_partial: bool, weight: Array) -> "RowGroup | None":
        """Return the rows that have a weight, in any sample of a batch; None if none has."""
        used: Num = weight if weight.ndim == 1 else weight.any(axis=0)
        if not (count := np.count_nonzero(used)):
            return None
        rows = None if count == len(used) else np.flatnonzero(used)
        weight = weight if rows is None else weight[..., rows]
        is_even = (weight == 1).all()
        return cls(ending, is_partial, rows, np.ones(count), None if is_even else weight)

    @property
    def places(self) -> Any:
        """What indexes these rows."""
        return slice(None) if self.rows is None else self.rows
