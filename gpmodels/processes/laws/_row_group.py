"""The rows of a sample of which the same was seen."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num

_PART = 9000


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

    def parts(self) -> Iterator[tuple["RowGroup", slice]]:
        """Yield the rows of a long unit in parts that stay in the cache, with their places."""
        if self.detail is not None or len(self.ones) < 2 * _PART:
            yield self, slice(None)
            return
        for some in (slice(at, at + _PART) for at in range(0, len(self.ones), _PART)):
            weight = None if self.weight is None else self.weight[..., some]
            yield self._replace(rows=None, ones=self.ones[some], weight=weight), some

    @property
    def places(self) -> Any:
        """What indexes these rows."""
        return slice(None) if self.rows is None else self.rows
