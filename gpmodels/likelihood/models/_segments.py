"""The best geometric process in each of many segments of a sample, at a fixed shape.

Segments that overlap almost wholly have almost the same best line. Near the line of one
of them, each row's log-likelihood is a polynomial in the line's two ends, so that running
sums give that of every other segment. Those that a polynomial does not settle are fitted
row by row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gpmodels._typing import Array, Working
from gpmodels._work import spend
from gpmodels.estimation._search import Problem
from gpmodels.parts._jet import Jet, value_of, variable
from gpmodels.parts._newton import maximize
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for

ROWS_AT_ONCE = 400_000

_DEGREE = 9
_POINTS = chebyshev.chebpts1(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_BY_ENDS = np.kron(_TO_SERIES, _TO_SERIES).T
# Takes the values of Chebyshev's polynomials to those of their derivatives.
_SLOPES = np.vstack([chebyshev.chebder(np.eye(_DEGREE + 1)), np.zeros(_DEGREE + 1)])
_DERIVATIVES = np.hstack([np.eye(_DEGREE + 1), _SLOPES, _SLOPES @ _SLOPES])
# The most that the terms of the highest degree may add; those left out add far less.
_LAST_TERMS = 1e-6
_TOLERANCE = 1e-9
_ROUNDS, _NEWTON_STEPS = 4, 8
# A polynomial costs as much as fitting each of its rows so often, and so many rows more.
_COST_BY_ROW, _COST = 20, 4000


class Profiles(NamedTuple):
    """Each segment's highest log-likelihood, and its slope by the log shape."""

    value: Array
    slope: Array


class SegmentFits:
    """Segment i holds the event numbers from first[i] + 1 to last[i]."""

    def __init__(self, sample: Sample, first: Array, last: Array) -> None:
        self.sample = sample.rows(np.argsort(sample.k, kind="stable"))
        self.first, self.last = first, last
        edge = np.searchsorted(self.sample.k, np.arange(last.max() + 1), side="right")
        self.begin, self.end = edge[first], edge[last]
        self.length = self.end - self.begin

    def profiles(self, family: ScaleFamily, shape: Working) -> Profiles:
        """Fit every segment; `shape` holds the log shape, if the baseline has one."""
        found = np.full((2, len(self.first)), np.nan)
        spend(100 * len(self.first), 50)
        for _ in range(_ROUNDS):
            groups = list(self._neighbours(np.flatnonzero(np.isnan(found[0]))))
            leaders = np.array([group[len(group) // 2] for group in groups], dtype=int)
            fits = self._by_rows(family, shape, leaders)
            for group, line in zip(groups, fits[2:].T, strict=True):
                found[:, group] = self._near(family, shape, group, *line)
            found[:, leaders] = fits[:2]
        left = np.flatnonzero(np.isnan(found[0]))
        found[:, left] = self._by_rows(family, shape, left)[:2]
        return Profiles(found[0], np.nan_to_num(found[1]))

    def _size_class(self, segments: Array) -> Array:
        return np.ceil(3 * np.log2(self.length[segments]))

    def _neighbours(self, segments: Array) -> Iterator[Array]:
        """Yield groups of about one length and place, where a polynomial pays."""
        size = self._size_class(segments)
        key = size + 1000 * (self.begin[segments] // 2 ** (size / 3 - 2))
        order = np.argsort(key, kind="stable")
        for group in np.split(segments[order], np.flatnonzero(np.diff(key[order])) + 1):
            rows = self.length[group]
            if rows.sum() > _COST_BY_ROW * rows.max(initial=0) + _COST:
                yield group

    def _by_rows(self, family: ScaleFamily, shape: Working, segments: Array) -> Array:
        """Return the profiles, then each line's log scale at k = 0 and its slope."""
        found, sizes = np.zeros((4, len(segments))), self._size_class(segments)
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            rows = len(alike) * self.length[segments[alike]].max()
            for some in np.array_split(alike, min(-(-rows // ROWS_AT_ONCE), len(alike))):
                found[:, some] = self._in_batch(family, shape, segments[some])
        return found

    def _in_batch(self, family: ScaleFamily, shape: Working, segments: Array) -> Array:
        sample, length = self.sample, self.length[segments, None]
        inside = np.arange(length.max()) < length
        rows = self.begin[segments, None] + np.arange(length.max()) * inside
        middle = (self.first[segments] + self.last[segments] + 1) / 2
        lag, ones = sample.k[rows] - middle[:, None], np.ones(length.max())
        weights = (sample.event[rows] * inside, sample.censored[rows] * inside)
        window = Sample(sample.y[rows], ones, ones - 1, *weights, {"lag": lag}, ones)
        problem, members = Problem(family, window, {}), np.arange(len(segments))
        is_shape = np.isin(problem.names, list(shape))
        box = problem.box._replace(unit=np.where(is_shape, 0.0, problem.box.unit))
        start = problem.points(search_for(family).starts(window, shape).values)
        peaks = maximize(problem.objective, start, members, box, _TOLERANCE)
        slope = problem.objective(peaks.point, members)[1][:, is_shape].sum(axis=1)
        level, trend = (peaks.point[:, problem.names.index(x)] for x in ("scale", "lag"))
        return np.array([peaks.value, slope, level - trend * middle, trend])

    def _near(
        self,
        family: ScaleFamily,
        shape: Working,
        group: Array,
        level: float,
        trend: float,
    ) -> Array:
        """Return the profiles of segments whose lines are near this one; NaN if not."""
        quartiles = family.baseline.quantile(np.log([1 / 3, 3]), *shape.values())
        reach = min(0.4 * np.ptp(quartiles), 1.0)
        edges, place = np.unique(
            [self.begin[group], self.end[group]], return_inverse=True
        )
        low, high = self.sample.k[[edges[0], edges[-1] - 1]]
        step = ROWS_AT_ONCE // len(_BY_ENDS)
        sums = np.zeros((2, len(edges), len(_BY_ENDS)))
        for begin in range(edges[0], edges[-1], step):
            rows = self.sample.rows(np.arange(begin, min(begin + step, edges[-1])))
            share = (rows.k - low) / (high - low)
            moves = _POINTS[:, None, None] * (1 - share) + _POINTS[:, None] * share
            r = rows.y - level - trend * rows.k - reach * moves.reshape(-1, len(rows))
            running = np.cumsum(_by_row(family, shape, rows, r), axis=-1)
            taken = np.minimum(edges[edges > begin] - begin, len(rows))
            sums[:, edges > begin] += running[..., taken - 1].transpose(0, 2, 1)
        series = (sums @ _BY_ENDS).reshape(2, -1, _DEGREE + 1, _DEGREE + 1)
        begins, ends = place.reshape(2, -1)
        return _peaks(*(series[:, ends] - series[:, begins]))


def _by_row(family: ScaleFamily, shape: Working, rows: Sample, r: Array) -> Array:
    """Return each row's log-likelihood at the residuals r, and its slope by the log shape."""
    shapes = [variable(np.float64(x), 0) for x in shape.values()]
    total = family.baseline.log_density(r, *shapes) * rows.event
    if rows.censored.any():
        total = total + family.baseline.log_sf(r, *shapes) * rows.censored
    return np.array([value_of(total), total.first[0] if type(total) is Jet else 0 * r])


def _peaks(value: Array, slope: Array) -> Array:
    """Return two series at the peak of the first, or NaN if that is not surely found."""
    at = np.zeros((2, len(value)))
    for _ in range(_NEWTON_STEPS):
        terms = chebyshev.chebvander(at, _DEGREE) @ _DERIVATIVES
        u, v = terms.reshape(2, len(value), 3, -1)
        # d[i, j] is the derivative of order i by one end, and j by the other.
        d = (u @ value @ v.transpose(0, 2, 1)).transpose(1, 2, 0)
        determinant = d[2, 0] * d[0, 2] - d[1, 1] ** 2
        step = d[1, 1] * d[[0, 1], [1, 0]] - d[[0, 2], [2, 0]] * d[[1, 0], [0, 1]]
        step /= determinant
        arrived = np.abs(d[1, 0] * step[0]) + np.abs(d[0, 1] * step[1]) < 1e-14
        if (arrived | (np.abs(at + step) > 2).any(axis=0)).all():
            break
        at = np.clip(at + step, -1, 1)
    last = np.abs(value[:, -1]).sum(axis=1) + np.abs(value[:, :, -1]).sum(axis=1)
    found = d[0, 0], (u[:, :1] @ slope @ v[:, 0, :, None])[:, 0, 0]
    return np.where(arrived & (determinant > 0) & (last < _LAST_TERMS), found, np.nan)
