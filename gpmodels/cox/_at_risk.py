"""Who is at risk when: sums over risk sets, and over the times at which a row is at risk.

A **slot** is a distinct time of events within a stratum. Slots are numbered by stratum and
then by time, so a row is at risk in one run of them, and both sums are running totals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gpmodels._typing import Array, Num
from gpmodels.events._path import ranges
from gpmodels.events._round_off import SAME_TIME

_MOST_TERMS = 50_000_000


class AtRisk:
    """The slots in which rows (start, stop] are at risk.

    Attributes
    ----------
    events, slot
        The rows that end in an event, and the slot of each.
    times, stratum
        Of each slot.
    """

    def __init__(
        self, start: Array, stop: Array, event: Array, stratum: Array, slack: Num
    ) -> None:
        """Take times as equal if round-off, or at most `slack`, parts them."""
        self.events = np.flatnonzero(event)
        times, ends = _ranked(start, stop, event, slack)
        keys = np.arange(len(times))
        if stratum.any():
            ends = ends + (stratum * np.int64(len(times)) - 1)[:, None]
            keys = np.unique(ends[self.events, 1])
            ends = _ranks(keys, ends.ravel()).reshape(-1, 2)
        self.stratum = (keys // len(times)).astype(np.int32)
        self.times = times[keys % len(times)]
        self.slot = ends[self.events, 1].astype(np.intp) - 1
        # A row that meets no event is kept out of the totals, where it could only cancel.
        ends[ends[:, 0] >= ends[:, 1]] = 0
        signs = np.tile([-1.0, 1.0], len(ends))
        rows = np.arange(0, ends.size + 1, 2, dtype=np.int32)
        self._ends = sparse.csr_matrix(
            (signs, ends.ravel(), rows), (len(ends), len(keys) + 1)
        )
        self._by_slot = self._ends.T  # a view, which is slow to make anew for each sum

    def __len__(self) -> int:
        return len(self.times)

    def over_events(self, values: Array) -> Array:
        """Sum values of the events by slot."""
        return np.bincount(self.slot, values, len(self))

    def over_rows(self, values: Array) -> Array:
        """Sum values of the rows at risk in each slot."""
        changes = (self._by_slot @ values)[1:]
        # The last sets are the smallest, so the total starts from them.
        return changes[::-1].cumsum()[::-1]

    def over_slots(self, values: Array) -> Array:
        """Sum values of the slots in which each row is at risk."""
        return self._ends @ np.r_[0.0, values.cumsum()]


def _ranked(start: Array, stop: Array, event: Array, slack: Num) -> tuple[Array, Array]:
    """Return the events' distinct times, and how many have passed at each row's two ends."""
    reach, ends = stop * (1 + SAME_TIME) + slack, np.empty((len(stop), 2), np.int32)
    ordered = np.flatnonzero(event)[np.argsort(stop[event])]
    is_new = np.r_[True, stop[ordered[1:]] > reach[ordered[:-1]]]
    times, (first, last) = stop[ordered[is_new]], ends.T
    last[ordered], last[~event] = is_new.cumsum(), _ranks(times, reach[~event])
    # Most rows start where the one before has stopped, and need no search.
    first[1:] = last[:-1]
    fresh = np.r_[True, ~(np.abs(start[1:] - stop[:-1]) <= 1e-15 * start[1:])]
    first[fresh] = _ranks(times, (start * (1 + SAME_TIME) + slack)[fresh])
    np.minimum(first, last - event, out=first)
    return times, ends


def _ranks(ordered: Array, values: Array) -> Array:
    """Count what is at most each value. Searching in order is several times as quick."""
    order, found = np.argsort(values), np.empty(len(values), np.int32)
    found[order] = np.searchsorted(ordered, values[order], "right")
    return found


def in_passes(summing: Callable[[Array], Array], values: Array, passes: int) -> Array:
    """Apply a sum that cancels, without loss to the leading digits of the values.

    Each pass takes the part of the values that lies on so coarse a grid that any sum of it
    is exact (Rump, Ogita and Oishi, 2008).
    """
    total: Num = 0.0
    for _ in range(passes):
        grid = np.ldexp(1.0, max(np.frexp(np.abs(values).sum())[1] - 51, -1074))
        part = np.rint(values / grid) * grid
        total, values = total + summing(part), values - part
    return total + summing(values) if passes else summing(values)


class Denominators(NamedTuple):
    """The logarithms that the partial likelihood subtracts.

    Each is of its slot's whole risk, less a `share` of the risk of the slot's events.
    `slot` is None if each slot has just one.
    """

    slot: Array | None
    share: Array
    weight: Array

    def from_slots(self, values: Array) -> Array:
        """Give each logarithm the value of its slot."""
        return values if self.slot is None else values[self.slot]

    def by_slot(self, values: Array) -> Array:
        """Sum values of the logarithms by slot."""
        return values if self.slot is None else np.bincount(self.slot, values)


def breslow(sets: AtRisk, weights: Array, total: Array) -> Denominators:
    """Set each tied event against all rows at risk. `total` sums the `weights` by slot."""
    return Denominators(None, np.broadcast_to(0.0, len(sets)), total)


def efron(sets: AtRisk, weights: Array, total: Array) -> Denominators:
    """Let tied events leave the risk set in equal shares, one after another.

    Whole weights count copies, which are tied too. Under others each row is one event.
    """
    counts = np.bincount(sets.slot) if (weights % 1).any() else total
    if counts.sum() > max(_MOST_TERMS, len(weights)):
        raise ValueError(
            f"the weights make {counts.sum():,.0f} events, past the limit of {_MOST_TERMS:,} "
            "for Efron's ties; use ties='breslow'."
        )
    if (counts == 1).all():
        return breslow(sets, weights, total)
    slot, turn = ranges(np.zeros(len(sets), int), counts.astype(int))
    return Denominators(slot, turn / counts[slot], (total / counts)[slot])


TIES = {"efron": efron, "breslow": breslow}
