"""The search for the highest peak of a likelihood, from a family's own starts.

Newton's steps find only the peak that they start on. So the parameters in which a
likelihood can have several peaks are scanned on a grid, with the others fitted roughly at
each point. Each local maximum of that profile then starts a full search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.estimation._likelihood import Likelihood
from gpmodels.estimation._ridge import Ridge
from gpmodels.estimation._thinning import spread_rows
from gpmodels.parts._newton import MAXITER, TOLERANCE, Box, Peaks, maximize
from gpmodels.parts._parameter import Parameter, coefficients
from gpmodels.parts._two_shapes import SECOND
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Starts, search_for
from gpmodels.processes.laws._starts import as_grid
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._units import PRODUCT, Units

# Rows on which a grid of starts is explored, when the sample is much larger.
_PILOT_ROWS = 4000
_FEW_UNITS = 15
# Logs of a second shape to start from: the nested law, and one near the smooth limit.
# The second seldom ends higher, so a batch of many samples does without it.
_SECOND_SHAPES = (0.0, 3.0)

# Of two peaks closer than this, the one from the simpler start is reported.
_TIE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """A family, its data, and the working values of the parameters that are held."""

    family: LogFamily
    sample: Sample
    known: Working
    units: Units = PRODUCT
    # How far behind the best a start may lie, for each row, and still be tried.
    leeway: float = 0.1
    exit: Exit = NO_EXIT

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Every parameter, covariates first."""
        own = (*self.family.parameters, *self.units.parameters, *self.exit.parameters)
        return (*coefficients(self.sample.names).values(), *own)

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        """The parameters to estimate."""
        return tuple(p for p in self.parameters if p.name not in self.known)

    @cached_property
    def names(self) -> list[str]:
        """Their names."""
        return [p.name for p in self.free]

    @cached_property
    def likelihood(self) -> Likelihood:
        """The log-likelihood of the free parameters."""
        return Likelihood(
            self.family, self.sample, self.names, self.known, self.units, self.exit
        )

    @cached_property
    def basis(self) -> Array | None:
        """The matrix that sums ordered parameters from increments, if there are any.

        The search runs over the increments, for which the order is a box.
        """
        at = [self.names.index(n) for n in traits(self.family).ordered if n in self.names]
        if not at:
            return None
        basis = np.eye(len(self.names))
        basis[np.ix_(at, at)] = np.tri(len(at))
        return basis

    @cached_property
    def ridge(self) -> Ridge | None:
        """The ridge of the likelihood, if the baseline has two shapes."""
        return Ridge.of(self.family, self.names, self.known)

    @cached_property
    def _steps(self) -> dict[str, float]:
        sample, steps = self.sample, search_for(self.family).steps(self.sample)
        for name, values in sample.exog.items():
            target = sample.targets.get(name)
            step = steps.get(target, 1.0) if target else self.family.axis.step(sample.y)
            steps[name] = step / (float(np.sqrt(np.mean(values**2))) or 1.0)
        return steps | self.units.steps(steps)

    @cached_property
    def box(self) -> Box:
        """The bounds and step sizes of the search."""
        rows = [
            (*((0.0, np.inf) if p.ordered else p.bounds), self._steps.get(p.name, 1.0))
            for p in self.free
        ]
        return Box(*np.array(rows).reshape(-1, 3).T)

    def objective(self, points: Array, members: Array) -> tuple[Array, Array, Array]:
        """Return value, gradient and Hessian in the coordinates of the search."""
        if self.basis is None:
            return self.likelihood(points, members)
        value, gradient, hessian = self.likelihood(points @ self.basis.T, members)
        return value, gradient @ self.basis, self.basis.T @ hessian @ self.basis

    def points(self, w: Working) -> Array:
        """Stack working values, columns or floats, as points of the search."""
        shapes = {getattr(w[name], "shape", ()) for name in self.names} - {()}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        points = np.empty((*shape[:-1], len(self.names)))
        for i, name in enumerate(self.names):
            points[..., i : i + 1] = w[name]
        return points if self.basis is None else points @ np.linalg.inv(self.basis).T

    def working(self, points: Array) -> dict[str, Num]:
        """Invert `points`: floats for one point, columns for several."""
        points = points if self.basis is None else points @ self.basis.T
        columns = points.tolist() if points.ndim == 1 else points.T[:, :, None]
        return {**self.known, **dict(zip(self.names, columns, strict=True))}

    def _maximize(
        self, starts: Array, members: Array, box: Box, tolerance: float, maxiter: int
    ) -> Peaks:
        climb = maximize if self.ridge is None else self.ridge.maximize
        return climb(self.objective, starts, members, box, tolerance, maxiter)

    def climb_each(
        self, starts: Array, members: Array, tolerance: float, maxiter: int
    ) -> Peaks:
        """Climb from each row of `starts`, on the sample that `members` gives it."""
        box, evens = self.box, [p.even for p in self.free]
        if not any(evens) or not maxiter:
            return self._maximize(starts, members, box, tolerance, maxiter)
        even = np.array(evens)
        # At 0 an even parameter has no slope, even in a valley, so no search may rest there.
        starts = np.where(even, np.maximum(starts, 0.03 * box.unit), starts)
        free = box._replace(lower=np.where(even, -box.upper, box.lower))
        peaks = self._maximize(starts, members, free, tolerance, maxiter)
        sign = np.where(even & (peaks.point < 0), -1.0, 1.0)
        at_zero = even & (peaks.point**2 * np.abs(peaks.hessian.diagonal(0, 1, 2)) < 1e-6)
        at_zero &= np.abs(peaks.point) < 0.03 * box.unit
        point = np.where(at_zero, 0.0, sign * peaks.point)
        return peaks._replace(
            point=point, hessian=peaks.hessian * sign[:, None] * sign[:, :, None]
        )

    def climb(
        self, starts: Array, tolerance: float = TOLERANCE, maxiter: int = MAXITER
    ) -> Peaks:
        """Climb from starts of shape (tries, batch, free); NaN marks no start."""
        tries, batch, size = starts.shape
        if tries == 1:
            return self.climb_each(starts[0], np.arange(batch), tolerance, maxiter)
        flat = starts.reshape(tries * batch, size)
        lacking: Num = np.isnan(flat).any(axis=1)
        lacking[:batch] = False
        (given,) = (~lacking).nonzero()
        peaks = self.climb_each(flat[given], given % batch, tolerance, maxiter)
        merit = np.full(tries * batch, -np.inf)
        merit[given] = peaks.value - np.where(peaks.converged, 0, 1e-4)
        merit[given] -= np.ravel(
            np.where(search_for(self.family).is_proper(self.working(peaks.point)), 0, 1e6)
        )
        merit = merit.reshape(tries, batch)
        best = np.argmax(merit >= merit.max(axis=0) - _TIE, axis=0)
        return peaks.pick(np.searchsorted(given, best * batch + np.arange(batch)))

    def starts(self) -> Array:
        """Return the most promising starts, shaped for `climb`."""
        pilot = self._pilot(_PILOT_ROWS)
        if 2 * len(pilot) > len(self.sample):
            return self._with_wide_spreads(self._own_starts())
        # Peaks of the pilot are near those of the whole, for a fraction of the work.
        small = replace(self, sample=pilot)
        starts = small._own_starts()
        starts = starts[~np.isnan(starts).any(axis=(1, 2))]
        members = np.zeros(len(starts), dtype=int)
        peaks = small.climb_each(starts[:, 0], members, 1e-4, 40)
        _, distinct = np.unique(np.round(peaks.value, 2), return_index=True)
        rivals = peaks.value >= peaks.value.max() - 10
        found = peaks.point[[i for i in sorted(distinct) if rivals[i]]]
        is_far = (np.abs(found[:, None] - starts[:, 0]) > 8 * self.box.unit).any(axis=2)
        wild = is_far.all(axis=1).any() or not len(found)
        if wild or not peaks.converged.all():  # the pilot may have missed a level
            return self._own_starts()
        return self._closer(found)[:, None]

    @property
    def as_batch(self) -> "Problem":
        """The problem of a batch that holds only this sample."""
        return replace(self, sample=replace(self.sample, y=self.sample.y[None]))

    @property
    def has_one_start(self) -> bool:
        """Whether no rival peak is expected, so that no grid is scanned for one."""
        own = search_for(self.family).starts(self.sample.unmoved, self.known)
        return not own.scanned and len(self.starts()) == 1

    def _pilot(self, rows: int) -> Sample:
        whole_units = self.units.needs_whole_units(self.family) or self.exit.joins_rows
        return (
            self.sample
            if self.sample.batch
            else spread_rows(self.sample, rows, whole_units)
        )

    def _closer(self, points: Array) -> Array:
        """Move a lone peak of the pilot to that of a larger one, which saves a full step."""
        rows = len(self.sample) // 10
        if len(points) > 1 or rows < 2 * _PILOT_ROWS:
            return points
        if 4 * len(larger := self._pilot(rows)) > len(self.sample):
            return points
        peaks = replace(self, sample=larger).climb_each(points, np.zeros(1, int), 1.0, 4)
        is_near = (np.abs(peaks.point - points) < self.box.unit / 2).all()
        return peaks.point if is_near and peaks.converged.all() else points

    @property
    def borrows_starts(self) -> bool:
        """Whether the starts are those of a simpler likelihood, whose peaks may be others."""
        sample = self.sample
        if not sample.is_proportional or sample.targets or sample.still is not sample:
            return True
        return self.ridge is not None or self.units.nodes > 1 or self.exit.joins_rows

    def scans_through(self, point: Array) -> Iterator[Array]:
        """Yield the starts that a scan of one parameter gives, with the others from a peak."""
        search, given = search_for(self.family), (self.sample, self.known)
        lines = search.first_scans(*given) if self.borrows_starts else {}
        for name, values in (lines | search.second_scans(*given)).items():
            yield self.scan_through(point, name, values)

    def scan_through(self, point: Array, name: str, values: Array) -> Array:
        """Return the peaks along some values of one parameter, the others fitted roughly."""
        line = {**self.working(point), name: as_grid(values, ())}
        line = search_for(self.family).possible(line)
        pilot = replace(self, sample=self._pilot(_PILOT_ROWS))
        starts = pilot._promising(Starts(line, scanned=(name,)))[:, 0]
        return np.asarray(starts[~np.isnan(starts).any(axis=1)])

    def _with_wide_spreads(self, starts: Array) -> Array:
        """Among few units a trend and a spread are rivals, and each may have its own peak."""
        spreads = [p in self.units.parameters for p in self.free]
        if not any(spreads) or len(self.sample.by_unit) >= _FEW_UNITS:
            return starts
        return np.concatenate([starts, np.where(spreads, starts + self.box.unit, starts)])

    def _own_starts(self) -> Array:
        if self.ridge is not None and self.known.get(SECOND) != 0:
            return self._starts_along(self.ridge)
        seeds = self.units.seeds(self.family, self.sample)
        if not self.sample.is_proportional or self.sample.still is not self.sample:
            # The peaks lie at about the same places, but their heights may differ widely.
            return replace(
                self, sample=self.sample.still.as_exact, leeway=1
            )._own_starts()
        if self.sample.targets:
            still = dict.fromkeys(self.sample.targets, 0.0)
            return self._starts_from(replace(self, sample=self.sample.unmoved), [still])
        if self.exit:
            return self._starts_from(
                replace(self, exit=NO_EXIT), [self.exit.seeds(self.sample)]
            )
        if (units := self.units.simpler(self.family)) is not None:
            return self._starts_from(replace(self, units=units), [seeds])
        if (simpler := search_for(self.family).simpler(self.sample)) is not None:
            return self._starts_from(replace(self, family=simpler[0]), simpler[1])
        starts = search_for(self.family).starts(self.sample, self.known)
        if seeds:  # the family's own scores take all units to be alike
            starts = starts._replace(values=seeds | starts.values, score=None)
            if not (starts.scanned or self.known):
                starts = starts._replace(
                    values=dict(
                        self.units.closer(self.family, starts.values, self.sample)
                    )
                )
        return self._promising(starts)

    def _starts_along(self, ridge: Ridge) -> Array:
        """Return the starts of the law whose second shape is 1, moved along the ridge."""
        nested = replace(self, known={**self.known, SECOND: 0.0})
        starts = nested._own_starts()
        tries, batch, size = starts.shape
        w = nested.working(starts.reshape(tries * batch, size))
        seconds = _SECOND_SHAPES[: 1 if self.sample.batch else None]
        seconds = (self.known[SECOND],) if SECOND in self.known else seconds
        # A sharp edge must start beyond all the gaps, so such a law starts wide.
        moved = (ridge.slid(w, x, widened=1.5 * np.less(x, -1)) for x in seconds)
        points = (self.points(x) + np.zeros((tries * batch, 1)) for x in moved)
        return np.concatenate([x.reshape(tries, batch, len(self.names)) for x in points])

    def _starts_from(
        self, simpler: "Problem", additions: list[dict[str, float]]
    ) -> Array:
        """Return the starts of a simpler problem, with each of those for what it lacks."""
        starts = simpler._own_starts()
        tries, batch, size = starts.shape
        w = simpler.working(starts.reshape(tries * batch, size))
        distinct = {
            tuple(x for n, x in more.items() if n not in w): more for more in additions
        }
        points = (
            self.points({**more, **w}) + np.zeros((tries * batch, 1))
            for more in distinct.values()
        )
        return np.concatenate([x.reshape(tries, batch, len(self.names)) for x in points])

    def _promising(self, starts: Starts) -> Array:
        batch = self.sample.batch[0] if self.sample.batch else 1
        grid = self.points(starts.values)
        if grid.ndim <= 1 + len(self.sample.batch):
            return grid + np.zeros((1, batch, 1))
        grid = grid.reshape(len(grid), batch, -1)
        if starts.score is None:
            grid, score = self.scan(grid, starts.scanned)
        else:
            score = starts.score.reshape(len(grid), batch)
        # A point so far behind is no peak's neighbour, and the way up from it is long.
        weight, rows = self.sample.weight, len(self.sample)
        rows = rows if weight is None else np.maximum(rows, weight.sum(axis=-1))
        hopeless = (
            score < np.nanmax(score, axis=0, initial=-np.inf) - 10 - rows * self.leeway
        )
        score = np.where(hopeless, -np.inf, score)
        chosen, is_peak = _highest_peaks(score[starts.sure :], starts.most)
        sure = np.arange(starts.sure)[:, None].repeat(batch, axis=1)
        chosen, is_peak = np.r_[sure, chosen + starts.sure], np.r_[sure >= 0, is_peak]
        picked = np.take_along_axis(grid, chosen[:, :, None], axis=0)
        return np.where(is_peak[:, :, None], picked, np.nan)

    def scan(self, grid: Array, scanned: tuple[str, ...]) -> tuple[Array, Array]:
        """Fit the other parameters roughly at each point of the grid."""
        members = np.tile(np.arange(grid.shape[1]), len(grid))
        peaks = self.fit_roughly(grid.reshape(len(members), -1), members, scanned)
        return peaks.point.reshape(grid.shape), peaks.value.reshape(grid.shape[:2])

    def fit_roughly(self, starts: Array, members: Array, held: tuple[str, ...]) -> Peaks:
        """Climb a little way from each start, without moving the parameters that are `held`."""
        unit = np.where(np.isin(self.names, held), 0.0, self.box.unit)
        return self._maximize(starts, members, self.box._replace(unit=unit), 1e-2, 25)

    def solve(self, tolerance: float = TOLERANCE, maxiter: int = MAXITER) -> Peaks:
        """Return the highest peak for each sample of the batch."""
        return self.climb(self.starts(), tolerance, maxiter)


def _highest_peaks(score: Array, most: int) -> tuple[Array, Array]:
    """Return the positions of the highest local maxima down each column, in order."""
    score = np.where(np.isnan(score), -np.inf, score)
    padded = np.full((len(score) + 2, score.shape[1]), -np.inf)
    padded[1:-1] = score
    is_peak = (score > padded[:-2] + _TIE) & (score + _TIE >= padded[2:])
    is_peak |= score == score.max(axis=0)
    is_peak[1:] &= np.abs(score[1:] - score[:-1]) > 0
    ranked = np.argsort(np.where(is_peak, -score, np.inf), axis=0, kind="stable")
    count = max(1, min(most, is_peak.sum(axis=0).max()))
    chosen = np.sort(ranked[:count], axis=0)
    return chosen, np.take_along_axis(is_peak, chosen, axis=0)
