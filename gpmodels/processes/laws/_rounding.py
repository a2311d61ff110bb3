"""The true lengths that a rounded gap may have had."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num
from gpmodels.events._path import Pieces
from gpmodels.processes.laws._axes import LogAxis


def _times_of_day(count: int) -> tuple[Array, Array]:
    """Return a rule for the uniform time of day, u, at which dates are cut.

    A rule in its root crowds the nodes near 0, where the cdf of a gap need not be smooth.
    """
    roots, weights = special.roots_sh_legendre(count)
    return roots**2, 2 * roots * weights


_PHASES = {
    "nearest": (np.array([0.5]), np.ones(1)),
    # About the middle of the step, as `lengths` has it.
    "up": (np.array([0.5]), np.ones(1)),
    "dates": _times_of_day(12),
    "rough dates": _times_of_day(3),
}


class Ends(NamedTuple):
    """What to add to y for the ends of an interval, by node and row; -inf for a gap of 0."""

    lower: Array
    upper: Array
    log_weight: Array


class Rounding(NamedTuple):
    """A step, and the way in which times were brought to it."""

    step: float
    kind: str
    axis: LogAxis

    @property
    def rough(self) -> "Rounding":
        """The same, with only enough intervals to tell the peaks of a likelihood apart."""
        return self._replace(kind="rough dates") if self.kind == "dates" else self

    def lengths(self, recorded: Array, event: Array) -> Array:
        """Return typical true lengths of gaps that were recorded so."""
        if self.kind == "up":
            recorded = np.where(event, recorded - self.step / 2, recorded)
        return np.where(recorded == 0, self.step / 3, recorded)

    def ends(self, y: Array, zero: Array, entry: Num = 0.0) -> Ends:
        """Return the intervals, one step long, whose mean probability is that of a record.

        None begins before the `entry`, at which the gap was seen to be running.
        """
        phases, weights = _PHASES[self.kind]
        upper = np.add.outer(self.step * phases, np.where(zero, 0.0, self.axis.to_gap(y)))
        lower = np.maximum(upper - self.step, entry)
        lower = np.where(lower > 1e-12 * self.step, self.axis.to_y(lower), -np.inf)
        return Ends(lower - y, self.axis.to_y(upper) - y, np.log(weights)[:, None])

    def settled(self, pieces: Pieces, event: Array, entry: Num) -> Pieces:
        """Return the pieces with any change within an event's interval moved to its start.

        The last multiplier of the hazard holds throughout that interval. An earlier one that
        reached into it would let the event's probability pass 1.
        """
        is_last, end = pieces.is_last, pieces.end
        length = end[is_last]
        reach = self.step * (0.5 if self.kind in ("nearest", "up") else 1.0)
        start = np.maximum(length - reach, np.maximum(entry, 1e-9 * length))[pieces.row]
        # The calendar is cut with the dates, so the event's own day begins with its interval.
        is_midnight = np.abs(length[pieces.row] - self.step / 2 - end) < 1e-6 * self.step
        stays = is_last | ~event[pieces.row] | (is_midnight & np.roll(is_last, -1))
        return pieces._replace(end=np.where(stays, end, np.minimum(end, start)))
