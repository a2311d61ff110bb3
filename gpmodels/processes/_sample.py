"""Event histories in the form that the kernels read."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History
from gpmodels.parts._ages import log_discounted_sum
from gpmodels.parts._jet import take
from gpmodels.processes._axes import LogAxis
from gpmodels.processes._records import Censored, Exact, Seen


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows sorted by unit; arrays with two axes hold a batch of samples.

    Attributes
    ----------
    y
        The gaps on the axis of their family.
    depth
        How many rows of its own unit lead up to each row without a hole.
    event, censored
        The weight of each row as an event and as a censored gap. Padding, and a
        censored gap of length 0, have neither.
    """

    y: Array
    k: Array
    depth: Array
    event: Array
    censored: Array
    exog: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, history: History, axis: LogAxis) -> "Sample":
        """Convert a validated history."""
        gaps, informative = history.gaps, history.informative
        if not informative.all():  # these rows carry no weight, but must be finite
            gaps = np.where(informative, gaps, gaps.max() or 1.0)
        return cls(
            y=axis.to_y(gaps),
            k=history.k,
            depth=history.depth,
            event=history.event,
            censored=informative & ~history.event,
            exog=history.covariates,
        )

    def __len__(self) -> int:
        return len(self.k)

    @cached_property
    def batch(self) -> tuple[int, ...]:
        """The shape of the batch: () for a single sample."""
        arrays = (self.y, self.event, self.censored, *self.exog.values())
        return max(array.shape[:-1] for array in arrays)

    @cached_property
    def weight(self) -> Array | None:
        """The weight of each row, or None if all are 1."""
        weight = self.event + self.censored
        return None if (weight == 1).all() else weight

    @cached_property
    def last_k(self) -> float:
        """The highest event number."""
        return float(self.k.max())

    @cached_property
    def log_times(self) -> Array:
        """The log time from the start of its unit to the end of each row."""
        return log_discounted_sum(self.y, self.depth)

    @cached_property
    def records(self) -> list[Seen]:
        """The rows, by what was seen of their gaps."""
        kinds = ((Exact(), self.event), (Censored(), self.censored))
        return [seen for kind in kinds if (seen := Seen.of(*kind))]

    def net(self, w: Working) -> Num:
        """Return y less the effect of the covariates."""
        y = self.y
        for name, values in self.exog.items():
            y = y - w[name] * values
        return y

    def centred(self, origin: dict[str, float]) -> "Sample":
        """Return the sample with its covariates measured from `origin`."""
        exog = {name: x - origin[name] for name, x in self.exog.items()}
        return replace(self, exog=exog) if exog else self

    def members(self, which: Any) -> "Sample":
        """Select members of the batch."""
        if not self.batch:
            return self

        def pick(array: Array) -> Array:
            return array[which] if array.ndim > 1 else array

        exog = {name: pick(x) for name, x in self.exog.items()}
        weights = pick(self.event), pick(self.censored)
        return Sample(pick(self.y), self.k, self.depth, *weights, exog)

    def rows(self, which: Any) -> "Sample":
        """Select rows."""
        arrays = (self.y, self.k, self.depth, self.event, self.censored)
        y, k, depth, event, censored = (take(array, which) for array in arrays)
        exog = {name: take(x, which) for name, x in self.exog.items()}
        return Sample(y, k, depth, event, censored, exog)

    def blocks(self, size: int, whole_units: bool) -> Iterator["Sample"]:
        """Cut the rows into pieces of about `size`."""
        if len(self) < 2 * size:
            yield self
            return
        cuts = np.arange(0, len(self), size)
        if whole_units:
            cuts = np.unique(cuts - self.depth[cuts].astype(int))
        for begin, end in zip(cuts, [*cuts[1:], len(self)], strict=True):
            yield self.rows(slice(begin, end))

    def pilot(self, size: int, whole_units: bool) -> "Sample":
        """Return about `size` rows, spread over the sample, for a first search."""
        stride = len(self) // size
        if stride < 4:
            return self
        if not whole_units:
            # A fixed stride could meet the same event number in every unit.
            chosen = np.random.default_rng(0).choice(len(self), size, replace=False)
            return self.rows(np.sort(chosen))
        run = np.cumsum(self.depth == 0) - 1
        return self.rows(np.flatnonzero((run % stride == 0) & (self.depth < 4 * size)))
