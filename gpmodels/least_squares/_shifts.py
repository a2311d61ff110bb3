"""Least-squares fits with a shift of level, for many responses and places at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.inference._breaks import SHIFT
from gpmodels.inference._replicates import NOT_CONVERGED
from gpmodels.inference._shifts import Shifts, Tangent
from gpmodels.least_squares._refit import RegressionRefit
from gpmodels.least_squares._regression import Regression
from gpmodels.parts._newton import Box, maximize


@dataclass(eq=False)
class RegressionShifts(Shifts):
    """A batch of responses, with the `points` at which each has its least sum of squares.

    Attributes
    ----------
    widened
        The regression with one more covariate, which is 1 throughout.
    """

    source: RegressionRefit
    widened: Regression
    responses: Array
    points: Array
    sums: Array
    faults: dict[str, Array]

    def __post_init__(self) -> None:
        self.k, self.names = self.widened.history.k, [SHIFT, *self.source.free]
        self.events = np.broadcast_to(self.widened.used, self.responses.shape)
        self.is_local = True

    def _from(self, first: Array) -> Regression:
        """Return the regressions that are shifted from these event numbers on."""

        def curve(w: Working, k: Num, exog: Any) -> Num:
            return self.widened.curve(w, k, {**exog, SHIFT: 1.0 * (k >= first[:, None])})

        return replace(self.widened, curve=curve)

    def refit(self, members: Array, k: Array) -> tuple[Array, Array, Array]:
        rows, sums = np.count_nonzero(self.widened.used), self.sums[members]

        def objective(points: Array, which: Array) -> tuple[Array, Array, Array]:
            w = self.source.w | dict(zip(self.names, points.T[:, :, None], strict=True))
            misses, design = self._from(k[which]).linearized(
                w, self.names, self.responses[members[which]]
            )
            weight = rows / sums[which]
            weighted = design.swapaxes(1, 2) * weight[:, None, None]
            value = -weight * (misses**2).sum(axis=1) / 2
            return value, (weighted @ misses[:, :, None])[:, :, 0], -weighted @ design

        _, design = self.widened.linearized(self.source.w | {SHIFT: 0.0}, self.names)
        size = np.sqrt((design**2).sum(axis=0))
        unit = 3 * np.sqrt(np.median(sums)) / np.where(size > 0, size, 1.0)
        starts = np.column_stack([np.zeros(len(k)), self.points[members]])
        peaks = maximize(objective, starts, np.arange(len(k)), Box.unbounded(unit), 1e-10)
        return -rows * np.log(-2 * peaks.value / rows), peaks.point[:, 0], peaks.converged

    def tangent(self, member: int) -> Tangent:
        w = self.source.w | dict(
            zip(self.names, [0.0, *self.points[member]], strict=True)
        )
        misses, design = self.widened.linearized(w, self.names, self.responses[member])
        return Tangent(self.k[self.widened.used], misses, design[:, 1:], design[:, 0])

    def resampled(self, count: int, seed: int) -> Iterator[Shifts]:
        responses = self.source.redrawn(count, np.random.default_rng(seed))
        weights = np.ones((count, np.count_nonzero(self.widened.used)))
        peaks, _, sums = self.source.minimize(responses, weights)
        faults = {NOT_CONVERGED: ~peaks.converged}
        yield replace(
            self, responses=responses, points=peaks.point, sums=sums, faults=faults
        )
