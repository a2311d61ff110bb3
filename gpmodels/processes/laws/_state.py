"""All of a unit's past on which its next gap depends."""

from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._jet import take, take_each

# Beside a family's parameters: the log mean of the frailty, and the log of its variance
# over its squared mean. Without the second, the frailty is known.
FRAILTY, SPREAD = " frailty", " spread of the frailty"
# And the mark of the event that ends a gap.
MARK = " mark"


class State(NamedTuple):
    """All of the past on which the next gap depends.

    Attributes
    ----------
    k
        The number of the next gap.
    depth
        How many of the gaps just before it are known.
    held
        What the family remembers of them.
    """

    k: Num
    depth: Num
    held: tuple[Num, ...] = ()

    def take(self, rows: Any) -> "State":
        """Select rows."""
        held = tuple(take(x, rows) for x in self.held)
        return State(take(self.k, rows), take(self.depth, rows), held)

    def rows(self, w: Working, y: Num, rows: Any) -> tuple[Working, "State", Num]:
        """Select rows, together with their parameters and their y."""
        return take_each(w, rows), self.take(rows), take(y, rows)

    def map(self, function: Any) -> "State":
        """Apply a function to every array."""
        held = tuple(function(x) for x in self.held)
        return State(function(self.k), function(self.depth), held)

    def where(self, chosen: Num, other: "State") -> "State":
        """Return this state in the `chosen` places, and another elsewhere."""
        pairs = zip(
            (self.k, self.depth, *self.held),
            (other.k, other.depth, *other.held),
            strict=True,
        )
        k, depth, *held = (np.where(chosen, *pair) for pair in pairs)
        return State(k, depth, tuple(held))
