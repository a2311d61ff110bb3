"""Maximum likelihood for the rates of shocks, in the narrow and in the wide sense."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import invert
from gpmodels.multivariate._cycles import Cycles, ShockLikelihood
from gpmodels.multivariate._law import Tabled
from gpmodels.multivariate._subsets import marks_of, positions, zeta
from gpmodels.parts._newton import Box, Peaks, maximize

_Objective = Callable[[Array], tuple[Array, Array, Array]]


class ShockEstimate(NamedTuple):
    """Rates with their covariance.

    Attributes
    ----------
    impossible
        In a wide fit, the positions of the sets whose failing alone has been
        given the probability 0: the boundary of that model.
    """

    rates: Array
    covariance: Array
    llf: float
    converged: bool
    unidentified: Array
    impossible: list[int]


def _climb(objective: _Objective, start: Array, lower: float, unit: Array) -> Peaks:
    def batch(points: Array, _: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = objective(points[0])
        return np.array([value]), gradient[None], hessian[None]

    box = Box(np.full(len(start), lower), np.full(len(start), np.inf), unit)
    return maximize(batch, start[None], np.zeros(1, dtype=int), box, 1e-11, 500).pick(0)


def rough_rates(cycles: Cycles, marks: Array) -> Array:
    """Return rates above 0 that give each device about its share of failures."""
    each = (
        cycles.count @ cycles.failed / (cycles.count @ cycles.watched) / marks.sum(axis=0)
    )
    return np.where(marks, each, np.inf).min(axis=1)


def _moving(directions: Array, unit: Array) -> Array:
    return np.abs(directions).max(axis=1, initial=0) > 1e-4 * unit


@quiet
def fit_narrow(cycles: Cycles, marks: Array) -> ShockEstimate:
    """Maximise over rates from 0 up."""
    likelihood, rates = ShockLikelihood(cycles, marks), rough_rates(cycles, marks)
    unit = rates * marks.sum(axis=0).max() / 4
    # Steps of the EM kind keep every rate above 0 while they sort out the large ones.
    exposure = cycles.count @ (cycles.watched @ marks.T)
    for _ in range(15):
        rates = rates * np.maximum(1 + likelihood(rates)[1] / exposure, 1e-3)
    peak = _climb(likelihood, rates, 0.0, unit)
    inverse = invert(-peak.hessian, unit, peak.point <= 0)
    # A theta that runs to 0 leaves a likelihood that is flat in its rate.
    vague = _moving(inverse.flat, unit) | (inverse.covariance.diagonal() > 100)
    converged = bool(peak.converged and inverse.is_maximum)
    return ShockEstimate(
        peak.point, inverse.covariance, float(peak.value), converged, vague, []
    )


@quiet
def fit_wide(cycles: Cycles, marks: Array) -> ShockEstimate:
    """Maximise over rates of either sign that leave every probability at 0 or more."""
    saturated = len(marks) == (1 << marks.shape[1]) - 1
    return _fit_probabilities(cycles, marks) if saturated else _fit_inside(cycles, marks)


def _fit_probabilities(cycles: Cycles, marks: Array) -> ShockEstimate:
    """With every shock free, the likelihood is concave in the cycle probabilities."""
    every, count, total = np.arange(len(marks) + 1), cycles.count, cycles.count.sum()
    fits = 1.0 * (
        every & positions(cycles.watched)[:, None] == positions(cycles.failed)[:, None]
    )

    # The probability that no device fails is 1 less the others.
    quiet_kinds, design = fits[:, 0] > 0, fits[:, 1:] - fits[:, :1]

    def objective(p: Array) -> tuple[Array, Array, Array]:
        change = design @ p
        shares = design / (fits[:, 0] + change)[:, None]
        value = count @ np.where(quiet_kinds, np.log1p(change), np.log(change))
        return value, count @ shares, -(shares.T * count) @ shares

    p = np.full(len(every), 1 / len(every))
    # EM shares each censored cycle among the outcomes that fit it, and never goes down.
    for _ in range(200):
        p *= (count / (fits @ p)) @ fits / total
    unit = np.sqrt(np.maximum(p[1:], 1 / total) / total)
    peak = _climb(objective, np.where(p * total < 1e-6, 0.0, p)[1:], 0.0, unit)
    p = np.r_[1 - peak.point.sum(), np.where(peak.point * total < 1e-9, 0.0, peak.point)]
    inverse = invert(-peak.hessian, unit, p[1:] == 0)
    law = Tabled.of_hits(p)
    # How the rate of each set's minimum, and then of each shock, moves with each p.
    by_minimum = (every[1:, None] & every > 0) * np.exp(law.rates)
    jacobian = zeta(by_minimum[:, -1:] - by_minimum[:, ::-1], -1).T[positions(marks)]
    rates = zeta(law.rates[-1] - law.rates[::-1], -1)[positions(marks)]
    return ShockEstimate(
        np.where(np.abs(rates) < 1e-12 * law.rates[-1], 0.0, rates),
        jacobian @ inverse.covariance @ jacobian.T,
        float(peak.value),
        bool(peak.converged),
        _moving(jacobian @ inverse.flat, np.full(len(rates), 1 / total)),
        np.flatnonzero(p == 0).tolist(),
    )


def _fit_inside(cycles: Cycles, marks: Array) -> ShockEstimate:
    """Keep the probabilities above 0 by a barrier: a small count of every outcome.

    The log of a probability falls without bound at 0, so no step crosses there. The count
    is cut tenfold in each round, and the peaks lead to the constrained maximum.
    """
    devices, rates = marks.shape[1], rough_rates(cycles, marks)
    likelihood, unit = ShockLikelihood(cycles, marks), rates * marks.sum(axis=0).max() / 4

    def outcomes(which: Array) -> ShockLikelihood:
        failed = marks_of(which, devices)
        return ShockLikelihood(Cycles(failed | True, failed, np.ones(len(which))), marks)

    every = np.arange(1 << devices)
    every = every[np.isfinite(outcomes(every).terms(rates, 0.0 * every)[0])]
    barrier, logs = outcomes(every), np.zeros(len(every))
    for weight in 10.0 ** -np.arange(8):

        def objective(x: Array, weight: float = weight) -> tuple[Array, Array, Array]:
            a, b = likelihood(x), barrier(x)
            return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]

        peak = _climb(objective, rates, -np.inf, unit)
        rates, before = peak.point, logs
        logs, normals, _ = barrier.terms(rates, 0 * logs)
    # A probability that falls with the barrier's weight is on its way to 0.
    binding = (logs < before - 1) & (logs < -np.log(1e3 * cycles.count.sum()))
    normals = normals[binding] * unit
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    along = (
        linalg.null_space(normals, 1e-6) if binding.any() else np.eye(len(unit))
    ) * unit[:, None]
    size = along.shape[1]
    inverse = invert(
        -along.T @ peak.hessian @ along, np.ones(size), np.zeros(size, dtype=bool)
    )
    return ShockEstimate(
        np.where(np.abs(rates) < 1e-6 * unit, 0.0, rates),
        along @ inverse.covariance @ along.T,
        float(likelihood(rates)[0]),
        bool(peak.converged),
        _moving(along @ inverse.flat, unit),
        every[binding].tolist(),
    )


@quiet
def expected_covariance(
    cycles: Cycles, marks: Array, rates: Array
) -> tuple[Array, float]:
    """Return the inverse expected information, and the least expected count of an outcome."""
    outcomes = cycles.possible()
    logs, scores, _ = ShockLikelihood(outcomes, marks).terms(rates, 0 * outcomes.count)
    real = np.isfinite(logs)
    expected = (outcomes.count * np.exp(logs))[real]
    information = (scores[real].T * expected) @ scores[real]
    unit = 1 / np.sqrt(information.diagonal() + 1e-300)
    covariance = invert(information, unit, np.zeros(len(unit), dtype=bool)).covariance
    return covariance, float(
        expected[outcomes.watched[real].all(axis=1)].min(initial=np.inf)
    )


def chi_bar_weights(covariance: Array) -> Array:
    """Return how often a normal estimate, kept at 0 or above, has 0, 1, ... parts above 0.

    Given j such parts, the likelihood ratio is chi-squared with j degrees of freedom, so
    these are the weights of its mixture. Up to two parts they are the normal law's
    quadrant probabilities. Beyond, normal draws are projected on the orthant by
    non-negative least squares.
    """
    size, error = len(covariance), np.sqrt(covariance.diagonal() + 1e-300)
    correlation = covariance / error / error[:, None] + 1e-9 * np.eye(size)
    if size <= 2:
        both = 0.25 + np.arcsin(np.clip(correlation[0, -1], -1, 1)) / (2 * np.pi)
        return np.array([0.5, 0.5] if size == 1 else [0.5 - both, 0.5, both])
    whitening = np.linalg.inv(np.linalg.cholesky(correlation))
    draws = np.random.default_rng(0).normal(size=(10_000 if size < 30 else 2000, size))
    parts = [
        np.count_nonzero(optimize.nnls(whitening, z, maxiter=30 * size)[0]) for z in draws
    ]
    return np.bincount(parts, minlength=size + 1) / len(draws)


def chi_bar_sf(statistic: float, weights: Array) -> float:
    """Return the tail of a mixture of chi-squared laws with 0, 1, ... degrees of freedom."""
    if statistic <= 0:
        return 1.0
    return float(weights[1:] @ special.chdtrc(np.arange(1, len(weights)), statistic))
