"""Least squares about the exponential of a curve, where there are many minima."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._jet import variable
from gpmodels.parts._newton import Box, Peaks, maximize
from gpmodels.parts._terms import Total, term

_CELLS_AT_ONCE = 30_000
# Curves through a few gaps, times the gaps, that are tried for each design.
_CELLS_TO_TRY = 6000


@dataclass(frozen=True, eq=False)
class Squares:
    """The gaps to fit, and how often the square of each counts."""

    target: Array
    weight: Array

    def descend(
        self, curve: Callable[[list[Num]], Num], starts: Array, unit: Array, maxiter: int
    ) -> Peaks:
        """Fit `curve` from each start; the values are normal log-likelihoods."""
        ones, size = np.ones(len(self.target)), starts.shape[1]

        def sums(points: Array, _: Array) -> tuple[Array, Array, Array]:
            total = Total(size, (len(points),))
            fitted = curve([variable(points[:, i, None], i) for i in range(size)])
            squares = term(lambda miss: miss * miss, fitted - self.target)
            total.add(squares, ones, self.weight)
            bend = total.hessian.T + np.triu(total.hessian.T.swapaxes(1, 2), 1)
            return total.value, total.gradient.T, bend

        return self._minimize(sums, starts, np.arange(len(starts)), unit, maxiter=maxiter)

    def log_linear(self, design: Array, base: Array, count: int) -> Array:
        """Return the `count` best x for exp(base + design @ x), in each of many designs."""
        axes, lengths, turn = np.linalg.svd(design, full_matrices=False)
        starts = self._promising(axes, base)
        batch, tries, size = starts.shape

        def sums(points: Array, members: Array) -> tuple[Array, Array, Array]:
            own = axes[members]
            curve = np.exp(base[members] + (own @ points[..., None])[..., 0])
            misses, across = curve - self.target, 2 * own.swapaxes(1, 2)
            across *= (self.weight * curve)[:, None]
            slope = (across @ misses[..., None])[..., 0]
            bend = across @ (own * (curve + misses)[..., None])
            return misses**2 @ self.weight, slope, bend

        unit = np.full(size, np.sqrt(len(self.target)))
        members = np.arange(batch).repeat(tries)
        peaks = self._minimize(
            sums, starts.reshape(-1, size), members, unit, tolerance=1e-2, maxiter=12
        )
        order = np.argsort(-peaks.value.reshape(batch, tries))[:, :count, None]
        best = np.take_along_axis(peaks.point.reshape(starts.shape), order, axis=1)
        return best / np.where(lengths > 0, lengths, np.inf)[:, None] @ turn

    def _promising(self, axes: Array, base: Array) -> Array:
        """Return two regressions of the logs, and the best of many curves through few gaps.

        At each minimum the curve follows some of the long gaps, and gives up the rest.
        """
        target, (batch, rows, size) = self.target, axes.shape
        rng, tries = np.random.default_rng(0), max(30, _CELLS_TO_TRY // rows)
        logs = np.log(np.maximum(target, target[target > 0].min() / 10))
        # Long gaps are drawn more often, by a power of their length that varies.
        keys = rng.uniform(0, 3, (tries, 1)) * logs + rng.gumbel(size=(tries, rows))
        drawn = np.unique(np.sort(np.argsort(keys)[:, -size:]), axis=0)
        followed = np.zeros((2 + len(drawn), rows))
        followed[:2] = self.weight, self.weight * (target / target.max()) ** 2
        np.put_along_axis(followed[2:], drawn, 1.0, axis=1)

        products = (axes[..., None] * axes[..., None, :]).reshape(batch, rows, -1)
        normal = (followed @ products).reshape(batch, -1, size, size)
        sums = followed @ (axes * (logs - base)[..., None])
        points = np.linalg.solve(normal + 1e-12 * np.eye(size), sums[..., None])[..., 0]
        curves = np.exp(base[:, None] + points @ axes.swapaxes(1, 2))
        squares = (curves - target) ** 2 @ self.weight
        squares[:, :2] = 0
        kept = np.argsort(squares)[:, : 2 + min(tries // 15, 8), None]
        return np.take_along_axis(points, kept, axis=1)

    def _minimize(
        self,
        sums: Callable[[Array, Array], tuple[Array, Array, Array]],
        starts: Array,
        members: Array,
        unit: Array,
        **limits: Any,
    ) -> Peaks:
        """Search on a normal log-likelihood, for which the tolerances are made.

        At its best variance that is -n/2 times the log of the sum of squares, so it has
        the same optimum, and its gains do not depend on the unit of the gaps.
        """
        floor, half = 1e-30 * (self.target @ self.target), self.weight.sum() / 2

        def objective(points: Array, members: Array) -> tuple[Array, Array, Array]:
            step = max(1, _CELLS_AT_ONCE // len(self.target))
            pieces = (slice(i, i + step) for i in range(0, len(points), step))
            parts = zip(*(sums(points[at], members[at]) for at in pieces), strict=True)
            squares, slope, bend = map(np.concatenate, parts)
            squares += floor
            slope = slope / squares[:, None]
            bend = bend / squares[:, None, None] - slope[:, :, None] * slope[:, None, :]
            return -half * np.log(squares), -half * slope, -half * bend

        return maximize(objective, starts, members, Box.unbounded(unit), **limits)
