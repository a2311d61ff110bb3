"""Least squares: linear, and with autoregressive errors."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from gpmodels._typing import Array

_MOST_ROUNDS = 2000


class Minimum(NamedTuple):
    """Where a sum of squares is least, and another minimum that is nearly as low."""

    point: Array
    converged: bool
    rival: Array | None = None


class GaussNewton(NamedTuple):
    """What is squared and summed, and minus its Jacobian: the design, if linear."""

    innovations: Array
    design: Array


def solve_linear(design: Array, target: Array, weight: Array | None = None) -> Array:
    """Regress on columns that may differ vastly in size."""
    if weight is not None:
        design, target = design * np.sqrt(weight)[:, None], target * np.sqrt(weight)
    size = np.sqrt((design**2).sum(axis=0)) + 1e-300
    return np.linalg.lstsq(design / size, target, rcond=1e-13)[0] / size


def lags_of(x: Array, rows: Array, order: int) -> list[Array]:
    """Return x at 1 to `order` rows before each of `rows`, which have so many."""
    return [x[rows - lag] for lag in range(1, order + 1)]


def whitened(x: Array, rows: Array, rho: Array) -> Array:
    """Return x at `rows`, less the part that the rows before each predict."""
    return x[rows] - sum(
        r * lag for r, lag in zip(rho, lags_of(x, rows, len(rho)), strict=True)
    )


class Autoregression(NamedTuple):
    """A regression whose errors follow an autoregression, judged at `rows`."""

    design: Array
    target: Array
    rows: Array
    order: int
    weight: Array

    def _given(self, rho: Array) -> tuple[Array, Array]:
        """Return the best coefficients for `rho`, and their innovations."""
        design, target = (whitened(x, self.rows, rho) for x in (self.design, self.target))
        beta = solve_linear(design, target, self.weight)
        return beta, (target - design @ beta) * np.sqrt(self.weight)

    def _start(self) -> Array:
        """Return the best of Durbin's estimate of rho and a grid.

        Near rho = 1 the trend's coefficients grow without bound, so neither search
        can cross that point: it must start on the right side.
        """
        lagged = lags_of(self.target, self.rows, self.order)
        columns = [self.design[self.rows], *lags_of(self.design, self.rows, self.order)]
        durbin = solve_linear(
            np.column_stack([*lagged, *columns]), self.target[self.rows], self.weight
        )
        grid = np.linspace(-0.95, 1.15, 22)[:, None] * np.eye(self.order)[0]
        starts = [durbin[: self.order], *grid]
        return min(starts, key=lambda rho: np.sum(self._given(rho)[1] ** 2))

    def cochrane_orcutt(self) -> Minimum:
        """Alternate between the coefficients and rho, each by a regression.

        Either is the exact minimum given the other, so the sum of squares never rises.
        """
        rho = self._start()
        for _ in range(_MOST_ROUNDS):
            errors = self.target - self.design @ self._given(rho)[0]
            lagged = np.column_stack(lags_of(errors, self.rows, self.order))
            rho, last = solve_linear(lagged, errors[self.rows], self.weight), rho
            if converged := bool(np.abs(rho - last).max() < 1e-11):
                break
        return Minimum(np.r_[self._given(rho)[0], rho], converged)

    def nonlinear(self) -> Minimum:
        """Search over all parameters at once."""
        size, root = self.design.shape[1], np.sqrt(self.weight)

        def errors(point: Array) -> Array:
            return self.target - self.design @ point[:size]

        def innovations(point: Array) -> Array:
            return root * whitened(errors(point), self.rows, point[size:])

        def jacobian(point: Array) -> Array:
            by_beta = whitened(self.design, self.rows, point[size:])
            by_rho = lags_of(errors(point), self.rows, self.order)
            return -root[:, None] * np.column_stack([by_beta, *by_rho])

        rho = self._start()
        found = optimize.least_squares(
            innovations, np.r_[self._given(rho)[0], rho], jacobian, method="lm",
            x_scale="jac", ftol=1e-15, xtol=1e-15, gtol=1e-15,
        )  # fmt: skip
        return Minimum(found.x, bool(found.success))
