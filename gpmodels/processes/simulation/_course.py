"""What acts on simulated paths as they go."""

from collections.abc import Callable

import numpy as np

from gpmodels._typing import Array, Num, Working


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
