"""A scan of many long samples from one law, in which the first shows the others the way."""

import numpy as np

from gpmodels._typing import Array
from gpmodels.estimation._search import Problem

# A point at which the first sample lies so far behind its best is a peak of no other.
_BEHIND = 60.0
# In sizeable steps: over so short a way, the likelihood is taken to be quadratic.
_SHORT = 0.15


class ScoutedProblem(Problem):
    """Such samples have nearly the same profile, so one Newton step finds a point's height."""

    def scan(self, grid: Array, scanned: tuple[str, ...]) -> tuple[Array, Array]:
        first = self.fit_roughly(grid[:, 0], np.zeros(len(grid), int), scanned)
        at, members = np.nonzero(
            np.outer(first.value > first.value.max() - _BEHIND, np.ones(grid.shape[1]))
        )
        if not len(at):
            return super().scan(grid, scanned)
        free = ~np.isin(self.names, scanned)
        points = self.box.clip(np.where(free, first.point[at], grid[at, members]))
        heights, gradient, hessian = self.objective(points, members)
        curvature, axes = np.linalg.eigh(np.nan_to_num(-hessian[:, free][:, :, free]))
        slope = np.einsum("ij,ijk->ik", gradient[:, free], axes)
        step = np.zeros(points.shape)
        step[:, free] = np.einsum("ijk,ik->ij", axes, slope / curvature)
        is_sure = (np.abs(step) < _SHORT * self.box.unit).all(axis=1)
        is_sure &= (curvature > 0).all(axis=1)
        is_sure &= (self.box.clip(points + step) == points + step).all(axis=1)
        heights += (slope * slope / curvature).sum(axis=1) / 2
        points[is_sure] += step[is_sure]
        if not is_sure.all():
            rest = self.fit_roughly(points[~is_sure], members[~is_sure], scanned)
            points[~is_sure], heights[~is_sure] = rest.point, rest.value
        found, score = grid.copy(), np.full(grid.shape[:2], -np.inf)
        found[at, members], score[at, members] = points, heights
        return found, score
