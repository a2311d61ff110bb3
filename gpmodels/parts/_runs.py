"""Sums within runs of rows that share a label, along the last axis."""

from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._ages import lagged


class Runs:
    """The runs of equal values among sorted labels."""

    def __init__(self, labels: Array) -> None:
        self._begins = np.concatenate([[True], labels[1:] != labels[:-1]])
        self.firsts = self._begins.nonzero()[0]
        self.labels = labels[self.firsts]

    def __len__(self) -> int:
        return len(self.firsts)

    @cached_property
    def owner(self) -> Array:
        """The number of each row's run."""
        return self._begins.cumsum() - 1

    @property
    def sizes(self) -> Array:
        """The rows of each run."""
        return np.concatenate([self.firsts[1:], self._begins.shape]) - self.firsts

    @property
    def lasts(self) -> Array:
        """The last row of each run."""
        return self.firsts + self.sizes - 1

    @cached_property
    def place(self) -> Array:
        """How many rows of its run come before each row."""
        return np.arange(len(self.owner)) - self.firsts[self.owner]

    def sums(self, x: Num) -> Array:
        """Return the sum of each run."""
        if type(x) is not np.ndarray or x.shape[-1:] != self._begins.shape:
            x = x * np.ones(self._begins.shape)
        return np.add.reduceat(x, self.firsts, axis=-1)

    def so_far(self, x: Num) -> Num:
        """Return the sum up to each row, in passes that keep the runs' sizes apart."""
        reach = 1
        while reach <= self.place.max():
            x, reach = x + lagged(x, self.place, reach, 0.0), 2 * reach
        return x

    def before(self, x: Num) -> Num:
        """Return each row's value of the row before it; 0 in the first of a run."""
        return lagged(x, self.place, 1, 0.0)

    def increments(self, so_far: Num) -> Num:
        """Return what each row adds to the running sum of its run."""
        return so_far - self.before(so_far)


def placed(values: Array, places: Any, size: int) -> Array:
    """Set values at their places among so many zeros."""
    if values.shape[-1] == size:
        return values
    found = np.zeros((*values.shape[:-1], size))
    found[..., places] = values
    return found
