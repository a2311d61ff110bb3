"""The true lengths that a rounded gap may have had."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels.processes.laws._axes import LogAxis

# Dates are cut at a uniform time of day, u. The rule in its root crowds the nodes near 0,
# where the cdf of a gap need not be smooth.
_ROOTS, _WEIGHTS = special.roots_sh_legendre(12)
_PHASES = {
    "nearest": (np.array([0.5]), np.ones(1)),
    # About the middle of the step, as `lengths` has it.
    "up": (np.array([0.5]), np.ones(1)),
    "dates": (_ROOTS**2, 2 * _ROOTS * _WEIGHTS),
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

    def lengths(self, recorded: Array, event: Array) -> Array:
        """Return typical true lengths of gaps that were recorded so."""
        if self.kind == "up":
            recorded = np.where(event, recorded - self.step / 2, recorded)
        return np.where(recorded == 0, self.step / 3, recorded)

    def ends(self, y: Array, zero: Array) -> Ends:
        """Return the intervals, one step long, whose mean probability is that of a record."""
        phases, weights = _PHASES[self.kind]
        upper = np.add.outer(self.step * phases, np.where(zero, 0.0, self.axis.to_gap(y)))
        lower = upper - self.step
        lower = np.where(lower > 1e-12 * self.step, self.axis.to_y(lower), -np.inf)
        return Ends(lower - y, self.axis.to_y(upper) - y, np.log(weights)[:, None])
