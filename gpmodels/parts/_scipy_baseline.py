"""Any scipy.stats family on (0, inf) as a baseline, differentiated numerically."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from gpmodels._typing import Num
from gpmodels._warnings import libraries_silenced
from gpmodels.parts._baselines import BASELINES, Baseline
from gpmodels.parts._jet import Jet, compose, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import softplus

_STEP = 1e-4
# The logit up to which any family's own quantiles hold.
_SAFE_DEPTH = 14.0

# Past this cumulative hazard, log density minus log survival has lost its digits.
_DEEPEST_HAZARD = 1e4


def scipy_family(dist: Any) -> Any:
    """Return the continuous scipy.stats family that `dist` is or names, or None."""
    if isinstance(dist, str) and dist not in BASELINES:
        dist = getattr(stats, dist.removeprefix("scipy.stats."), None)
    return dist if isinstance(dist, stats.rv_continuous) else None


def find_baseline(dist: Any) -> Baseline:
    """Return the baseline on (0, inf) that a caller's `dist` argument names."""
    if isinstance(dist, str) and dist in BASELINES:
        return BASELINES[dist]
    if dist == "spline":
        raise ValueError(
            "dist='spline' is only for the scale models; fit one, such as RenewalProcess or "
            "GeometricProcess, or choose another dist."
        )
    if (family := scipy_family(dist)) is None:
        raise ValueError(
            f"dist={dist!r} is not known; choose one of "
            f"{', '.join(map(repr, BASELINES))}, or a continuous scipy.stats family "
            "without its parameters, such as scipy.stats.invgauss."
        )
    baseline = ScipyBaseline(family)
    if baseline.support(0.5) != (0, np.inf):
        known = " It serves only in from_params of the geometric process and its kin."
        raise ValueError(
            f"dist={family.name!r} does not live on (0, inf), as a gap does; choose a "
            f"family that does, such as scipy.stats.invgauss.{known * baseline.ends_at_one}"
        )
    return baseline


class ScipyBaseline(Baseline):
    """A scipy.stats family with its location at 0."""

    def __init__(self, family: Any) -> None:
        self.family, self.name = family, family.name
        self.shapes = _shapes_of(family)

    def support(self, shape: float) -> tuple[float, ...]:
        """Return the ends of the law where all working shapes have one value."""
        return tuple(self._call("support", (), [shape] * len(self.shapes)))

    @property
    def ends_at_one(self) -> bool:
        """Whether the law lives on (0, 1) or on (1, inf), whatever its shapes."""
        return self.support(0.5) == self.support(1.5) in ((0, 1), (1, np.inf))

    def log_density(self, r: Num, *shapes: Num) -> Num:
        return _differenced(
            lambda r, *s: self._call("logpdf", (np.exp(r),), s) + r, r, *shapes
        )

    def logit(self, r: Num, *shapes: Num) -> Num:
        def at(r: Num, *s: Num) -> Num:
            x = (np.exp(r),)
            found = self._call("logcdf", x, s) - self._call("logsf", x, s)
            if np.any(lost := found == -np.inf):  # the density of r is then about its cdf
                return np.where(lost, self._call("logpdf", x, s) + r, found)
            return found

        # An age of zero is a logit far to the left, with no derivatives.
        local = _differenced(at, r, *shapes)
        return where((value_of(r) < -700) | (value_of(local) == -np.inf), -1e9, local)

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        log_sf = self.log_sf(r, *shapes)
        hazard = self.log_density(r, *shapes) - log_sf
        return where(value_of(log_sf) > -_DEEPEST_HAZARD, hazard, np.nan)

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        # Many families lose their tails early, and are continued from the last depth that
        # works.
        r = self._checked_quantile(logit, shapes)
        for depth in (500.0, 100.0, 30.0, 20.0, _SAFE_DEPTH):
            lost = ~np.isfinite(r) & np.isfinite(logit) & (np.abs(logit) > depth)
            for side in (-1, 1):
                if (beyond := lost & (side * logit > 0)).any():
                    further = np.log(np.maximum(np.abs(logit), depth) / depth)
                    r = np.where(
                        beyond, self._continued(side * depth, further, shapes), r
                    )
        return r

    def _continued(self, last: float, further: Num, shapes: Any) -> Num:
        """Return the log quantile at a logit that is e^further times the `last` one.

        Its slope is taken to go on falling as a power of the logit. That power is 0 in a tail
        like Pareto's, 1/2 in the lognormal one and 1 in Weibull's.
        """
        depth, sign = abs(last), np.sign(last)
        edge, inner, half, inner_half = (
            self._checked_quantile(sign * at, shapes)
            for at in (depth, depth - 4, depth / 2 + 2, depth / 2 - 2)
        )
        fall = np.log((half - inner_half) / (edge - inner)) / np.log(2 - 4 / depth)
        fall = np.where(fall > 0.05, np.minimum(fall, 1), 0.0)
        slope = (edge - inner) / 4 * (1 - 2 / depth) ** fall
        return edge + slope * depth * further * special.exprel((1 - fall) * further)

    def _checked_quantile(self, logit: Num, shapes: Any) -> Num:
        """Return NaN where the density shows that a far quantile is wrong."""
        r = self._log_quantile(logit, shapes)
        deep = np.isfinite(r) & (np.abs(logit) > _SAFE_DEPTH)
        if not deep.any():
            return r
        # The mass of a far tail is about its density over the rate at which that falls.
        density = self.log_density(r, *shapes)
        fall = np.abs(self.log_density(r + 1e-6, *shapes) - density) / 1e-6
        is_right = np.abs(density - np.log(fall) + np.abs(logit)) < 0.25
        return np.where(deep & ~is_right, np.nan, r)

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        # Tries equal shapes on a grid, taking those with the nearest quartiles.
        grid = np.linspace(-3, 4, 29)
        quartiles = np.log([[1 / 3], [1.0], [3.0]])
        low, middle, high = np.broadcast_to(
            self._log_quantile(quartiles, [grid] * len(self.shapes)), (3, len(grid))
        )
        miss = np.abs(np.log((high - low) / 1.35 / np.asarray(spread)[..., None]))
        best = np.argmin(np.where(np.isnan(miss), np.inf, miss), axis=-1)
        return middle[best], (grid[best],) * len(self.shapes)

    def _log_quantile(self, logit: Num, shapes: Any) -> Num:
        tail = np.exp(-softplus(np.abs(logit)))
        left, right = (
            self._call(method, (np.where(wanted, tail, np.nan),), shapes)
            for method, wanted in (("ppf", logit < 0), ("isf", logit >= 0))
        )
        return np.log(np.where(logit < 0, left, right))

    def _call(self, method: str, arguments: tuple[Num, ...], shapes: Any) -> Num:
        natural = (p.natural(s) for p, s in zip(self.shapes, shapes, strict=True))
        with libraries_silenced():
            try:
                return getattr(self.family, method)(*arguments, *natural)
            except (OverflowError, RuntimeError, ValueError):  # a search, far in a tail
                if np.broadcast(*arguments, *shapes, 0).size == 1:
                    return np.full(np.broadcast(*arguments, *shapes, 0).shape, np.nan)
                one = np.vectorize(lambda x, *s: self._call(method, (x,), s))
                return one(*arguments, *shapes)


def _shapes_of(family: Any) -> tuple[Parameter, ...]:
    names = family.shapes.replace(",", " ").split() if family.shapes else []
    ranges = dict.fromkeys(names, (0.0, np.inf))
    if hasattr(family, "_shape_info"):  # private, and absent from users' own classes
        for info in family._shape_info():  # older SciPy has only the domain, one float in
            ends = getattr(info, "endpoints", None) or np.round(info.domain, 12)
            ranges[info.name] = tuple(ends)
    return tuple(
        Parameter(
            "shape" if len(names) == 1 else f"shape_{name}",
            float(ranges[name][0]),
            float(ranges[name][1]),
            limits=(1e-6, 1e6) if ranges[name] == (0, np.inf) else None,
        )
        for name in names
    )


def _differenced(function: Callable[..., Num], *inputs: Num) -> Num:
    """Evaluate `function`, with central differences for the inputs that are jets.

    A second difference errs by step^2 from the curve and by 1e-16 / step^2 from
    round-off, and a step of 1e-4 balances the two. A mixed derivative is what the second
    difference along a diagonal has beyond those along its two axes.
    """
    point = [value_of(x) for x in inputs]
    moving = [a for a, x in enumerate(inputs) if type(x) is Jet]

    def shifted(sign: int, *which: int) -> Num:
        step = sign * _STEP
        return function(*(x + step if a in which else x for a, x in enumerate(point)))

    centre = function(*point)
    first, second = {}, {}
    for a in moving:
        up, down = shifted(1, a), shifted(-1, a)
        first[a] = (up - down) / (2 * _STEP)
        second[a, a] = (up - 2 * centre + down) / _STEP**2
    for a, b in itertools.combinations(moving, 2):
        along = (shifted(1, a, b) - 2 * centre + shifted(-1, a, b)) / _STEP**2
        second[a, b] = (along - second[a, a] - second[b, b]) / 2
    return compose(Jet(centre, first, second), inputs)
