"""What acts on simulated paths as they go."""

from collections.abc import Callable, Mapping

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._path import Path


class Course:
    """Covariates that stay as they are, and add `shift` to y.

    Other courses change them with the number of the gap, or with time. One that changes
    with time `moves`, and cuts a gap into rows. A multiplier of the hazard is one more
    parameter in `w`, of a family that has been wrapped to take it.
    """

    moves = False

    def __init__(self, shift: Num = 0.0) -> None:
        self.shift = shift

    def at(
        self, w: Working, paths: Array, steps: Array, time: Array
    ) -> tuple[Working, Num]:
        """Return the parameters of some paths at these steps and times, and the shift of y."""
        return w, self.shift

    def next_change(self, paths: Array, time: Array) -> Num:
        """Return the time up to which that holds."""
        return np.inf

    def most_changes(self, length: float) -> int:
        """Return how often a calendar may stop a path within so long a time."""
        return 0


class ByGap(Course):
    """Covariates that `find` gives from the parameters, the paths and their steps."""

    def __init__(
        self, find: Callable[[Working, Array, Array], tuple[Working, Num]]
    ) -> None:
        self.find = find

    def at(
        self, w: Working, paths: Array, steps: Array, time: Array
    ) -> tuple[Working, Num]:
        return self.find(w, paths, steps)


class OnPath(Course):
    """Covariates that move with time, along a `path`.

    `given` has the other covariates and the marks of some paths at their steps, and `apply`
    turns covariates and parameters into what `at` returns.
    """

    moves = True

    def __init__(
        self,
        path: Path,
        given: Callable[[Array, Array], Mapping[str, Array]],
        apply: Callable[[Mapping[str, Array], Working], tuple[Working, Num]],
    ) -> None:
        self.path, self.given, self.apply = path, given, apply

    def at(
        self, w: Working, paths: Array, steps: Array, time: Array
    ) -> tuple[Working, Num]:
        given = self.given(paths, steps)
        return self.apply({**given, **self.path.at(given, time, 1)}, w)

    def next_change(self, paths: Array, time: Array) -> Num:
        return self.path.next_change(self.given(paths, np.zeros(1, dtype=int)), time)

    def most_changes(self, length: float) -> int:
        return self.path.most_changes(length)
