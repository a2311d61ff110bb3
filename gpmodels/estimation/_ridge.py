"""The ridge in the likelihood of a baseline with two shapes.

The data fix the mean and the spread of the log gaps far better than the second shape. To
keep those two as it moves, the first shape and the scale must follow a sharp curve, along
which Newton's steps would creep. So the search runs in straight coordinates, where the
scale stands for that mean and the first shape for one over that spread.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baseline import SHAPE_LIMITS
from gpmodels.parts._jet import Jet, jacobian, seeded, value_of
from gpmodels.parts._newton import Box, Objective, Peaks, maximize
from gpmodels.parts._special import exp
from gpmodels.parts._two_shapes import SECOND, TwoShapes
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._traits import Traits, traits


@dataclass(frozen=True, eq=False)
class Ridge:
    """The change to straight coordinates, which moves only the parameters that are `free`."""

    law: TwoShapes
    kind: Traits
    free: Sequence[str]
    known: Working

    @classmethod
    def of(cls, family: LogFamily, free: Sequence[str], known: Working) -> "Ridge | None":
        """Return the ridge of a family, if it has one."""
        if not isinstance(law := traits(family).baseline, TwoShapes):
            return None
        return cls(law, traits(traits(family).margin), free, known)

    def straight(self, w: Working) -> dict[str, Num]:
        """Return working parameters in the straight coordinates."""
        mean, log_spread = self.law.moments(w[SECOND])
        moved = self.kind.lengthened(w, mean * exp(-w["shape"]))
        return self._where_free(w, moved | {"shape": w["shape"] - log_spread})

    def plain(self, v: Working) -> dict[str, Num]:
        """Invert `straight`."""
        mean, log_spread = self.law.moments(v[SECOND])
        w = self._where_free(v, {**v, "shape": v["shape"] + log_spread})
        return self._where_free(w, self.kind.lengthened(w, -mean * exp(-w["shape"])))

    def _where_free(self, w: Working, moved: Working) -> dict[str, Num]:
        return {**w, **{name: moved[name] for name in self.free}}

    def slid(self, w: Working, second: float, widened: Num = 0.0) -> dict[str, Num]:
        """Move `w` along the ridge to another second shape, and add to its log spread."""
        v = self.straight(w)
        wider = self._where_free(v, v | {"shape": v["shape"] - widened})
        return self.plain(wider | {SECOND: second})

    def bent(self, centre: Working, draws: Working) -> dict[str, Num]:
        """Move draws from the tangent of the ridge at `centre` onto the ridge itself."""
        v = self.straight(seeded(centre, self.free))
        moves = [draws[name] - centre[name] for name in self.free]
        along = {
            name: v[name].value + sum(d * moves[i] for i, d in v[name].first.items())
            for name in self.free
        }
        v = {**draws, **along}
        if SECOND in self.free:
            v[SECOND] = np.clip(v[SECOND], *self.law.shapes[1].bounds)
        return self.plain(v)

    def lacks_scatter(self, points: Array) -> Array:
        """Mark the points at which the law is too narrow to measure, whatever its form."""
        narrowness = self.straight(self._named(points))["shape"]
        return np.asarray(narrowness > np.log(SHAPE_LIMITS[1]) - 1)

    def maximize(
        self,
        objective: Objective,
        start: Array,
        members: Array,
        box: Box,
        tolerance: float,
        maxiter: int,
    ) -> Peaks:
        """Climb in straight coordinates, and take any last steps in the plain ones."""
        if not (maxiter and self.free):
            return maximize(objective, start, members, box, tolerance, maxiter)
        last, begin = maxiter // 10, self._mapped(self.straight, box.clip(start))
        rough = maximize(
            partial(self._pulled, objective),
            begin,
            members,
            box,
            tolerance,
            maxiter - last,
        )
        end = self._mapped(self.plain, rough.point)
        peaks = maximize(objective, end, members, box, tolerance, last)
        return peaks._replace(steps=peaks.steps + rough.steps)

    def _named(self, points: Array) -> dict[str, Num]:
        return {
            **self.known,
            **dict(zip(self.free, np.moveaxis(points, -1, 0), strict=True)),
        }

    def _mapped(self, change: Callable[[Working], Working], points: Array) -> Array:
        return self._stacked(change(self._named(points)))

    def _stacked(self, w: Working) -> Array:
        return np.column_stack([value_of(w[name]) for name in self.free])

    def _pulled(
        self, objective: Objective, points: Array, members: Array
    ) -> tuple[Array, Array, Array]:
        """Return an objective and its derivatives at points in the straight coordinates."""
        w = self.plain(seeded(self._named(points), self.free))
        value, gradient, hessian = objective(self._stacked(w), members)
        jets: list[Jet] = [w[name] for name in self.free]
        slopes = np.stack([jacobian(x, len(jets), value.shape) for x in jets], axis=1)
        hessian = slopes.swapaxes(1, 2) @ hessian @ slopes
        for x, pull in zip(jets, gradient.T, strict=True):
            for (i, j), bend in x.second.items():
                hessian[:, i, j] += pull * bend
                hessian[:, j, i] = hessian[:, i, j]
        return value, (gradient[:, None] @ slopes)[:, 0], hessian
