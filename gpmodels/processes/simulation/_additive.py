"""Walks of gaps whose law reaches below 0."""

from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._special import cloglog
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State
from gpmodels.processes.simulation._walk import Stretch, Walk


class SignedWalk(Walk):
    """Paths of gaps that may be below 0, and so take a path back before its end."""

    def _reached(self, stretch: Stretch) -> Array:
        return stretch.times.max(1, keepdims=True)


class PositiveWalk(Walk):
    """Paths of such gaps once they are kept above 0. They end when the mean reaches 0."""

    _below: Num = -np.inf

    def _at_level(self, w: Working, state: State, level: Array, shift: Num) -> Array:
        family = self.family
        is_new = (self.survived == -np.inf) | (np.arange(level.shape[1]) > 0)
        below = np.where(is_new, family.logit(w, state, -shift), -np.inf)
        y = family.quantile_of_cloglog(w, state, np.logaddexp(cloglog(below), level))
        ended = (family.centre(w, state.k) + shift <= 0) & np.any(is_new)
        self._below = np.where(ended, -np.inf, below)
        return np.where(ended, np.inf, np.maximum(y, -shift))

    def advance(self, steps: int, until: Num = np.inf) -> Stretch:
        before, stretch = self.time, super().advance(steps, until)
        begun = np.hstack([before, stretch.times[:, :-1]]) <= until
        worst = np.max(np.where(begun, self._below, -np.inf))
        self.negative = max(self.negative, float(special.expit(worst)))
        return stretch

    def shortfall(self, events: Array, until: Num) -> tuple[Array, str]:
        w, shift = self.course.at(
            self._first_w, np.arange(len(events)), events, 0 * events
        )
        cause = "the mean gap of the arithmetic process reaches 0 there, so it ends"
        return shift + self.family.centre(w, events + 1) <= 0, cause


def walk_of(family: LogFamily, *arguments: Any, positive: bool = True) -> Walk:
    """Return a `Walk` of the kind that the family's axis needs."""
    if family.axis is not LINEAR:
        return Walk(family, *arguments)
    return (PositiveWalk if positive else SignedWalk)(family, *arguments)
