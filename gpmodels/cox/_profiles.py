"""A Cox model's likelihood at one point, with all that has no parameter profiled out."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.cox._partial import PartialLikelihood
from gpmodels.cox._spells import Spells


class AlikeProfile:
    """The likelihood of units that are all alike, which is the partial one."""

    def __init__(self, spells: Spells, coefficients: Array) -> None:
        self.spells, self.coefficients = spells, coefficients
        self.partial = PartialLikelihood(spells, self._linear)
        self.value = self.partial.value

    @property
    def _linear(self) -> Array:
        return self.spells.with_offset(self.coefficients) @ self.spells.x

    @property
    def gradient(self) -> Array:
        """The slope in each parameter."""
        return self.spells.covariates @ (self.spells.weights * self.partial.residuals)

    @cached_property
    def hessian(self) -> Array:
        """The second derivatives."""
        return -self.partial.information(self.spells.covariates)

    def directions(self) -> Iterator[Array]:
        """Yield how the spells' log hazards move with each parameter."""
        yield from self.spells.covariates

    def scores(self) -> Iterator[Array]:
        """Yield what one more copy of each spell adds to the slope in each parameter."""
        return map(self.partial.scores, self.directions())

    def through_frailties(self, slopes: Array) -> tuple[float, Num]:
        """Return the error that frailties give to a quantity with these slopes by spell.

        That is its variance, and how far one more copy of each spell moves it.
        """
        return 0.0, 0.0


class FrailtyProfile(AlikeProfile):
    """The marginal likelihood under a gamma frailty, at its best baseline.

    It is the partial likelihood with the log frailties u as offsets, plus a penalty
    (1 + u - e^u) / variance for each unit, at its maximum in u; plus a term in the variance
    alone (Therneau, Grambsch and Pankratz, 2003). The Hessian in u is only ever applied to
    a vector, by conjugate gradients, so no matrix of units by units is formed.
    """

    def __init__(
        self, spells: Spells, coefficients: Array, variance: float, near: Num = 0.0
    ) -> None:
        """Search for the log frailties from those of a point `near` this one."""
        self.spells, self.coefficients, self.variance = spells, coefficients, variance
        self._copies = 1.0 if spells.copies is None else spells.copies[: spells.units]
        self.counts = np.bincount(spells.unit[spells.sets.events], minlength=spells.units)
        self._move_to(near + np.zeros(spells.units))
        # A step of the EM algorithm puts the frailties on the scale of this variance.
        self._move_to(
            np.log1p(variance * self.counts) - np.log1p(variance * self.exposures)
        )
        self.value = np.nan
        for _ in range(60):
            slope = spells.by_unit(spells.weights * self.partial.residuals)
            slope += self._copies * self._penalty_slope
            step = self._solved(slope, 1e-4)
            if not (gain := slope @ step) > 1e-14 * min(variance, 1.0):
                own = np.sum(self._copies * self._own_terms[0])
                self.value = self.partial.value + own + 0 * gain
                break
            self._move_to(self.logs + step / max(np.abs(step).max(), 1.0))

    def _move_to(self, logs: Array) -> None:
        self.logs = logs
        self.partial = PartialLikelihood(
            self.spells, self._linear + logs[self.spells.unit]
        )
        self._expected = self.spells.by_unit(self.partial.expected)

    @property
    def exposures(self) -> Array:
        """The events that each unit would expect with a frailty of 1."""
        return self._expected * np.exp(-self.logs)

    @property
    def _penalty_slope(self) -> Array:
        return -np.expm1(self.logs) / self.variance

    @cached_property
    def _own_terms(self) -> Array:
        """What each unit adds to the partial likelihood, and two derivatives in the variance.

        For n events and the variance v, that is
        (1 + u - e^u) / v + n - (1 / v + n) log(1 + n v), plus the sum of log(1 + j v)
        over j < n.
        """
        v, n, j = self.variance, self.counts, np.arange(self.counts.max())
        share = j / (1 + j * v)
        sums = np.pad([np.log1p(j * v), share, -(share**2)], ((0, 0), (1, 0))).cumsum(
            axis=1
        )
        grown = np.log1p(n * v)
        rest = (self.logs - np.expm1(self.logs) - grown) / v
        terms = [
            rest + n - n * grown,
            -(rest + n) / v,
            (2 * rest + n + n / (1 + n * v)) / v**2,
        ]
        return sums[:, n] + terms

    def _solved(self, slope: Array, tolerance: float) -> Array:
        """Return the move of the log frailties that takes up a slope in them."""
        spells, own = self.spells, self._copies * np.exp(self.logs) / self.variance

        def curvature(v: Array) -> Array:
            return own * v + spells.by_unit(self.partial.curvature(v[spells.unit]))

        return _conjugate_gradients(
            curvature, own + self._copies * self._expected, slope, tolerance
        )

    @cached_property
    def _crossed(self) -> tuple[Array, Array]:
        """The slope in the log frailties that each parameter brings, and their move."""
        spells = self.spells
        slopes = [-spells.by_unit(self.partial.curvature(v)) for v in spells.covariates]
        slopes.append(-self._copies * self._penalty_slope / self.variance)
        return np.array(slopes), np.array([self._solved(x, 1e-10) for x in slopes])

    @property
    def gradient(self) -> Array:
        return np.r_[super().gradient, np.sum(self._copies * self._own_terms[1])]

    @cached_property
    def hessian(self) -> Array:
        slopes, moves = self._crossed
        found = np.pad(-self.partial.information(self.spells.covariates), (0, 1))
        found[-1, -1] = np.sum(self._copies * self._own_terms[2])
        return found + (slopes @ moves.T + moves @ slopes.T) / 2

    def directions(self) -> Iterator[Array]:
        for v, move in zip([*self.spells.covariates, 0.0], self._crossed[1], strict=True):
            yield v + move[self.spells.unit]

    def scores(self) -> Iterator[Array]:
        own = self._crossed[1] * self._penalty_slope
        own[-1] += self._own_terms[1]
        for scores, by_unit in zip(super().scores(), own, strict=True):
            yield scores + self._shared_out(by_unit)

    def through_frailties(self, slopes: Array) -> tuple[float, Num]:
        slopes = self.spells.by_unit(slopes)
        move = self._solved(slopes, 1e-8)
        moved = self.partial.scores(move[self.spells.unit])
        return float(slopes @ move), moved + self._shared_out(move * self._penalty_slope)

    def _shared_out(self, by_unit: Array) -> Array:
        return (by_unit / np.maximum(np.bincount(self.spells.unit), 1))[self.spells.unit]


def _conjugate_gradients(
    times: Callable[[Array], Array], diagonal: Array, right: Array, tolerance: float
) -> Array:
    """Solve a positive definite system. SciPy's solver renames its tolerance by release."""
    found, rest = np.zeros(len(right)), right
    way = rest / diagonal
    size = first = rest @ way
    for _ in range(len(right) + 100):
        if not size > tolerance**2 * first:
            break
        bent = times(way)
        length = size / (way @ bent)
        found, rest = found + length * way, rest - length * bent
        size, before = rest @ (rest / diagonal), size
        way = rest / diagonal + way * (size / before)
    return found
