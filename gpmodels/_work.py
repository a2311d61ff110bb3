"""A count of the work that is done, so that a caller can set a bound on it.

The kernels count the cells of their arrays, and never read a clock. So what an allowance
cuts short is the same on a slow machine as on a quick one, and a seeded result repeats.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# The unit of an allowance is about the time of surpyval's geometric fit at n = 135. That is
# so many cells of a cheap array operation, and the Python around a kernel is worth so many.
_CELLS_IN_A_FIT, _CELLS_IN_A_CALL = 7_000_000, 7000


class TooCostlyError(Exception):
    """An allowance has run out. A ValueError would pass for a fault of the data."""


@dataclass
class Allowance:
    """A `limit`, what has been `spent`, and the part of that which grows with the `arrays`."""

    limit: float
    spent: float = 0.0
    arrays: float = 0.0

    @property
    def left(self) -> float:
        """What may still be spent."""
        return max(self.limit - self.spent, 0.0)


_CURRENT: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def is_counted() -> bool:
    """Whether an allowance is open, so that it is worth while to count cells."""
    return _CURRENT.get() is not None


def spend(cells: float, calls: float = 1) -> None:
    """Charge a kernel's work to the open allowance, if there is one."""
    if (current := _CURRENT.get()) is None:
        return
    current.arrays += cells / _CELLS_IN_A_FIT
    current.spent += (cells + calls * _CELLS_IN_A_CALL) / _CELLS_IN_A_FIT
    if current.spent > current.limit:
        raise TooCostlyError


def left() -> float:
    """Return what the open allowance still allows."""
    return math.inf if (current := _CURRENT.get()) is None else current.left


@contextmanager
def allowance(limit: float, least: float = 0.0) -> Iterator[Allowance]:
    """Allow so much work, as far as the allowance outside has it left; but always `least`."""
    outer, own = _CURRENT.get(), Allowance(max(min(limit, left()), least))
    token = _CURRENT.set(own)
    try:
        yield own
    finally:
        _CURRENT.reset(token)
        if outer is not None:
            outer.spent += own.spent
            outer.arrays += own.arrays


def cost_of(trial: Callable[[], object]) -> float:
    """Return the work of a small trial that would grow if more were asked for at once."""
    with allowance(math.inf) as own:
        trial()
    return max(own.arrays, 1e-9)
