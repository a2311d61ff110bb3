"""What the test for a break asks of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from gpmodels._typing import Array


class Tangent(NamedTuple):
    """A regression that stands for a fit near its estimates; `level` moves every gap."""

    k: Array
    response: Array
    design: Array
    level: Array


class Shifts(ABC):
    """A batch of data sets, each fitted without a shift and ready to be fitted with one.

    Attributes
    ----------
    k, events
        The event number of each row, and for each data set the weight of its events.
    faults
        Marks the data sets whose fit failed, by cause.
    is_local
        Whether a shift changes only the likelihood of the gaps that it moves and their
        neighbours, so that the `tangent` tells well where it fits best.
    """

    k: Array
    events: Array
    faults: dict[str, Array]
    is_local: bool

    @abstractmethod
    def refit(self, members: Array, k: Array) -> tuple[Array, Array, Array]:
        """Return the ratio, the shift and convergence, for each data set with its k."""

    @abstractmethod
    def tangent(self, member: int) -> Tangent:
        """Return the linear stand-in for one fit."""

    @abstractmethod
    def resampled(self, count: int, seed: int) -> Iterator["Shifts"]:
        """Yield batches of data that are drawn from this one fit, `count` in all."""
