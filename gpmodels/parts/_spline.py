"""Royston and Parmar's baseline, whose log cumulative hazard is a spline in log time."""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate, special

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._baselines import BASELINES, Baseline
from gpmodels.parts._incomplete_gamma import Tail
from gpmodels.parts._jet import Jet, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import (
    cloglog,
    exp,
    log,
    log_gamma,
    log_sum,
    logaddexp,
    logit_from_cloglog,
)

# The share of the outer shapes that s' keeps in a trough. Were H flat where it is 1, the
# likelihood would have no slope by the scale there, and a search could take that for a peak.
_FLOOR = 0.002
_ROOTS, _WEIGHTS = special.roots_sh_legendre(24)


class Spline(Baseline):
    """The law with log H(r) = s(r + m) - s(m), for a natural cubic spline s.

    The knots are log lengths of one gap, whose log scale is m. Every method takes m after
    the shapes. So the knots stay put as the scale moves, and H is still 1 at the scale.

    The slope s' is the local Weibull shape, a quadratic B-spline with a coefficient for each
    shape. The first and the last are the shapes themselves, and hold beyond the outer knots.
    An inner coefficient may be below 0 while s' is not, so its shape is measured from the
    least that its neighbours allow. So H never falls, and equal shapes are a Weibull law.
    Up to 3 shapes, this gives every natural spline whose slope keeps clear of 0.

    References
    ----------
    Royston, P. and Parmar, M. K. B. (2002). Statistics in Medicine 21, 2175-2197.
    """

    name = "spline"

    def __init__(self, knots: Sequence[float]) -> None:
        self.knots, df = np.array(knots), len(knots) - 1
        self.shapes = tuple(
            Parameter(f"shape_{j}", 0, limits=(1e-6, 1e6))
            if j in (1, df)
            else Parameter(f"shape_{j}", 0, closed=True, direct=True, limits=(0, 1e6))
            for j in range(1, df + 1)
        )
        # Two equal coefficients at each end make s'' vanish there.
        natural = np.pad(np.eye(df), ((1, 1), (0, 0)), "edge")
        slopes = interpolate.BSpline(np.pad(self.knots, 2, "edge"), natural, 2)
        self._basis = slopes.antiderivative()
        # The weight of each coefficient in s' at the two ends of its own piece.
        at_knots = slopes(self.knots)
        self._left, self._right = at_knots[:-1].diagonal(), at_knots[1:].diagonal()
        self._unit = {j: 1 - _FLOOR + self._dip(j, 1.0, 1.0) for j in range(1, df - 1)}
        # How much log H rises between the outer knots, for each unit of each shape.
        self.rises: Array = self._basis(self.knots[-1])

    def straight(self, log_shape: Num) -> tuple[Num, ...]:
        """Return the working shapes of a Weibull law."""
        return tuple(np.exp(log_shape) if p.direct else log_shape for p in self.shapes)

    def _dip(self, j: int, before: Num, after: Num) -> Num:
        """Return how far below 0 an inner coefficient may lie, between these two shapes.

        A quadratic with the Bernstein coefficients p, c and q stays above 0 while
        c > -sqrt(p q). An inner neighbour lends half of itself to each side.
        """
        u, v = self._left[j], self._right[j]
        x = before * ((1 - u) / (1 if j == 1 else 2))
        y = after * ((1 - v) / (1 if j == len(self.shapes) - 2 else 2))
        b = x * v + y * u
        root = exp(log(b * b + x * y * (4 * (1 - u * v)) + 1e-24) * 0.5)
        return x * y * 2 / (b + root)

    def _split(self, shapes: Sequence[Num]) -> tuple[list[Num], Num]:
        """Return the coefficients of s', and m."""
        own = [p.natural(x) for p, x in zip(self.shapes, shapes[:-1], strict=True)]
        floor = exp((shapes[0] + shapes[-2]) * 0.5) * _FLOOR
        inner = [
            own[j] * unit + floor - self._dip(j, own[j - 1], own[j + 1])
            for j, unit in self._unit.items()
        ]
        return [own[0], *inner, own[-1]], shapes[-1]

    def _curve(self, u: Num, slopes: list[Num], order: int = 0) -> Num:
        """Return s(u), which is 0 at the first knot, or with order 1 its slope."""
        x = value_of(u)
        within = np.clip(x, self.knots[0], self.knots[-1])
        inner = where(within == x, u, within) if type(u) is Jet else within
        orders = range(order, order + (3 if type(u) is Jet else 1))
        spend(np.size(x) * len(slopes) * len(orders) * 4, len(slopes))
        columns = (np.moveaxis(self._basis(within, n), -1, 0) for n in orders)
        total = sum(
            c * (inner.chain(*column) if type(u) is Jet else column[0])
            for c, *column in zip(slopes, *columns, strict=True)
        )
        if order:
            return total
        return total + (u - inner) * where(x < within, slopes[0], slopes[-1])

    def cloglog(self, r: Num, *shapes: Num) -> Num:
        slopes, m = self._split(shapes)
        return self._curve(r + m, slopes) - self._curve(m, slopes)

    def _level_and_log_slope(self, r: Num, shapes: Sequence[Num]) -> tuple[Num, Num]:
        slopes, m = self._split(shapes)
        level = self._curve(r + m, slopes) - self._curve(m, slopes)
        return level, log(self._curve(r + m, slopes, 1))

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return sum(self._level_and_log_slope(r, shapes))

    def log_density(self, r: Num, *shapes: Num) -> Num:
        level, log_slope = self._level_and_log_slope(r, shapes)
        return level - exp(level) + log_slope

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return -exp(self.cloglog(r, *shapes))

    def logit(self, r: Num, *shapes: Num) -> Num:
        return logit_from_cloglog(self.cloglog(r, *shapes))

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return self.quantile_of_cloglog(cloglog(logit), *shapes)

    def quantile_of_cloglog(self, level: Num, *shapes: Num) -> Num:
        (slopes, m), (first, last) = self._split(shapes), self.knots[[0, -1]]
        wanted, top = level + self._curve(m, slopes), self._curve(last, slopes)
        within = np.clip(wanted, 0, top)
        start = first + (last - first) * within / top
        if np.size(top) == 1:  # one law, as in a simulation: a table saves most steps
            grid = np.linspace(first, last, 300)
            start = np.interp(within, np.ravel(self._curve(grid, slopes)), grid)
        u = solve_increasing(
            lambda u: (self._curve(u, slopes) - within, self._curve(u, slopes, 1)),
            start,
            1e-10,
        )
        return u - m + (wanted - within) / np.where(wanted < 0, slopes[0], slopes[-1])

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        mean, (log_shape,) = BASELINES["weibull"].match(spread)
        return mean, self.straight(log_shape)

    def closer(
        self, design: Array, event: Array, weight: Array, *shapes: float
    ) -> tuple[Array, tuple[float, ...]]:
        steps, (log_shape,) = BASELINES["weibull"].closer(
            design, event, weight, shapes[0]
        )
        return steps, self.straight(log_shape)

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        return self._log_area(None, power, shapes)

    def log_excess(self, r: Num | None, *shapes: Num) -> Num:
        return self._log_area(r, 1.0, shapes)

    def _log_area(self, r: Num | None, power: float, shapes: Sequence[Num]) -> Num:
        """Return the log integral of the survival by gap^power, from e^r or from 0.

        It goes piece by piece, since the quantile leaps across a trough of the density,
        which spoils the usual rule over probabilities.
        """
        slopes, m = self._split(shapes)
        origin, last = self._curve(m, slopes), self.knots[-1]
        u = -np.inf if r is None else r + m

        def from_u(edge: Num) -> Num:
            return where(value_of(u) > edge, u, edge)

        # Beyond the last knot it is a Weibull law's, an incomplete gamma function.
        ratio, level = power / slopes[-1], self._curve(from_u(last), slopes) - origin
        tail = (from_u(last) * power - level * ratio) + log_gamma(ratio + 1)
        tail = tail + Tail.at(level, ratio).log_sf()
        # Before the first, nearly all survive, and gap^power fades by e^-36.
        edges = np.r_[self.knots[0] - np.array([36, 3]) / power, self.knots]
        shape = (-1, *[1] * np.ndim(value_of(tail)))
        low, high = (
            x.repeat(len(_ROOTS)).reshape(shape) for x in (edges[:-1], edges[1:])
        )
        roots, weights = (np.resize(x, low.shape) for x in (_ROOTS, _WEIGHTS))
        counts = value_of(u) < high
        width = where(counts, high - from_u(low), 1.0)
        at = high - width * roots
        logs = at * power - exp(self._curve(at, slopes) - origin)
        logs = where(counts, logs + log(width * (weights * power)), -1e300)
        return logaddexp(log_sum(logs, axis=0), tail) - m * power
