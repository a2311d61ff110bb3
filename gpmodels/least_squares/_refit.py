"""Least-squares refits of many resampled data sets at once."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import invert
from gpmodels.inference._replicates import (
    NOT_CONVERGED,
    NOT_IDENTIFIED,
    TOO_FEW,
    Replicates,
    row_weights,
)
from gpmodels.least_squares._regression import Regression
from gpmodels.parts._newton import Box, Peaks, maximize


def resampled(
    innovations: Array, spent: int, count: int, rng: np.random.Generator
) -> Array:
    """Draw with replacement, after centring and widening for the parameters `spent`.

    Residuals scatter less than errors do, on average by (n - spent) / n in variance.
    """
    widening = np.sqrt(len(innovations) / (len(innovations) - spent))
    return rng.choice(
        widening * (innovations - innovations.mean()), (count, len(innovations))
    )


def redrawn_errors(errors: Array, rows: Array, rho: Array, innovations: Array) -> Array:
    """Rebuild `errors` at `rows` from each row of `innovations`; the others stay.

    `rho` holds a coefficient for each lag, or for each lag a row of them.
    """
    drawn = np.tile(errors, (len(innovations), 1))
    drawn[:, rows] = innovations
    if not len(rho):
        return drawn
    # The recursion is a banded triangular system, in which no lag crosses units.
    bands = np.zeros((len(rho) + 1, len(errors)))
    bands[0] = 1
    for lag, coefficient in enumerate(rho, start=1):
        bands[lag, rows - lag] = -coefficient
    return linalg.lapack.dtbtrs(bands, drawn.T, uplo="L")[0].T


@dataclass(frozen=True, eq=False)
class RegressionRefit:
    """A least-squares fit, to be done again with other responses or weights."""

    regression: Regression
    w: dict[str, float]
    free: list[str]

    def minimize(self, responses: Array, weights: Array) -> tuple[Peaks, Array, Array]:
        """Take Gauss-Newton steps from `w`; return the ends, their units, and the sums.

        The Hessian of a sum of squares is taken as J'J, without the curve's own bend.
        That is never indefinite, and for a linear model it is exact.
        """
        innovations, design = self.regression.linearized(self.w, self.free)
        variance = np.mean(innovations**2)

        def objective(points: Array, members: Array) -> tuple[Array, Array, Array]:
            w = self.w | dict(zip(self.free, points.T[:, :, None], strict=True))
            misses, columns = self.regression.linearized(w, self.free, responses[members])
            weight = weights[members] / variance
            weighted = columns.swapaxes(1, 2) * weight[:, None]
            value = -(weight * misses**2).sum(axis=1) / 2
            return value, (weighted @ misses[:, :, None])[:, :, 0], -weighted @ columns

        size = np.sqrt(np.mean(design**2, axis=0))
        unit = np.sqrt(variance) / np.where(size > 0, size, 1.0)
        start = np.tile([self.w[name] for name in self.free], (len(responses), 1))
        peaks = maximize(
            objective, start, np.arange(len(start)), Box.unbounded(unit), 1e-10
        )
        peaks = peaks._replace(hessian=peaks.hessian * variance)
        return peaks, unit / variance**0.5, -2 * variance * peaks.value

    def redrawn(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` responses: the fitted curve, with errors from drawn innovations."""
        regression, w = self.regression, self.w
        rows, errors = np.flatnonzero(regression.used), regression.errors(w)
        drawn = resampled(regression.innovations(w), len(self.free), count, rng)
        rho = np.array([w[name] for name in regression.lags])
        return regression.response - errors + redrawn_errors(errors, rows, rho, drawn)

    @quiet
    def least_sum(self) -> float:
        """Return the least sum of squares that is reached from `w`."""
        if not np.isfinite(self.regression.innovations(self.w)).all():
            return np.inf
        response, weight = self.regression.response, self.regression.weight
        return float(self.minimize(response[None], weight[None])[2][0])

    @quiet
    def parameters(self, method: str, count: int, seed: int) -> Replicates:
        """Return the working parameters of `count` refits, with their errors."""
        regression = self.regression
        rng = np.random.default_rng(seed)
        size = len(self.free)
        rows = np.flatnonzero(regression.used)
        responses = np.broadcast_to(regression.response, (count, len(regression.rows)))
        weights = np.ones((count, len(rows)))
        if method == "residual":
            responses = self.redrawn(count, rng)
        else:
            weights = row_weights(method, regression.history, regression.used, count, rng)
            weights = weights[:, rows]
        peaks, unit, sums = self.minimize(responses, weights)
        information = np.where(peaks.converged[:, None, None], -peaks.hessian, 0.0)
        inverse = invert(information, unit, np.zeros(peaks.point.shape, dtype=bool))
        values = np.tile(list(self.w.values()), (count, 1))
        errors, at = np.zeros(values.shape), [list(self.w).index(n) for n in self.free]
        variances = (
            inverse.covariance.diagonal(0, 1, 2) * sums[:, None] / (len(rows) - size)
        )
        values[:, at], errors[:, at] = peaks.point, np.sqrt(variances)
        faults = {
            TOO_FEW: np.count_nonzero(weights, axis=1) <= size,
            NOT_CONVERGED: ~peaks.converged,
            NOT_IDENTIFIED: inverse.flat.any(axis=(1, 2)),
        }
        return Replicates.sifted(values, errors, faults)
