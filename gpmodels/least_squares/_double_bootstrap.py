"""McKnight, McKean and Huitema's double bootstrap for autoregressive errors.

Durbin's estimate of rho is moved until series that are simulated from it give,
on average, the estimate that the data gave. A second bootstrap, from that rho,
then measures the errors of the whole procedure. Unlike theirs, the regression keeps
each unit's first rows, as Prais and Winsten's does: without them a rho near 1
leaves the trend undetermined, and its errors come out several times too large.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._parallel import run
from gpmodels.events._history import History
from gpmodels.inference._replicates import NOT_IDENTIFIED, Replicates
from gpmodels.least_squares._refit import redrawn_errors, resampled
from gpmodels.least_squares._solvers import Autoregression, lags_of

LARGEST_ROOT = 0.99
_MOST_ROUNDS = 12


class Corrected(NamedTuple):
    """The corrected coefficients and rho, and their replicates."""

    point: Array
    replicates: Replicates
    at_limit: bool


def _stationary(rho: Array) -> Array:
    """Shrink the roots of each autoregression, in rows, to `LARGEST_ROOT` at most.

    Multiplying the coefficient of lag j by c^j multiplies every root by c.
    """
    order = rho.shape[1]
    companion = np.tile(np.eye(order, k=-1), (len(rho), 1, 1))
    companion[:, 0] = np.nan_to_num(rho)
    root = np.abs(np.linalg.eigvals(companion)).max(axis=1, keepdims=True)
    return rho * np.minimum(LARGEST_ROOT / root, 1) ** np.arange(1, order + 1)


def _regress(design: Array, target: Array) -> Array:
    """Solve a batch of small regressions."""
    size = np.sqrt((design**2).sum(axis=1, keepdims=True)) + 1e-300
    q, r = np.linalg.qr(design / size)
    r += 1e-300 * np.eye(r.shape[1])
    return np.linalg.solve(r, q.swapaxes(1, 2) @ target[:, :, None])[:, :, 0] / size[:, 0]


class _Durbin:
    """Durbin's two stages, for series in rows."""

    def __init__(self, problem: Autoregression, every: Array, depth: Array) -> None:
        self.problem, self.rows, self.every = problem, problem.rows, every
        self.depth = np.minimum(depth[every], problem.order).astype(int)
        lagged = lags_of(problem.design, self.rows, problem.order)
        columns = np.hstack([problem.design[self.rows], *lagged])
        basis, sizes, _ = np.linalg.svd(
            columns / (np.abs(columns).max(axis=0) + 1e-300), full_matrices=False
        )
        self.basis = basis[:, sizes > 1e-11 * sizes[0]]
        self.spent = problem.design.shape[1] + problem.order

    def _lags(self, series: Array) -> Array:
        return np.stack(lags_of(series.T, self.rows, self.problem.order)).T

    def rho(self, series: Array) -> Array:
        """Regress each series on its own lags, beside the design and its lags.

        With the errors' recursion written out, y_k is linear in its own lags and in those
        of the design, and the former have the coefficients rho. So no search is needed.
        """
        lags = self._lags(series)
        return _regress(lags - self.basis @ (self.basis.T @ lags), series[:, self.rows])

    def _filter(self, rho: Array) -> tuple[Array, Array]:
        """Return each row's coefficients on the lags that it has, and its weight.

        They come from Levinson's recursion, run down from the full order.
        """
        order = rho.shape[1]
        coefficients = np.zeros((len(rho), order + 1, order))
        weights = np.ones((len(rho), order + 1))
        coefficients[:, order] = rho
        for m in range(order, 0, -1):
            head, partial = coefficients[:, m, : m - 1], coefficients[:, m, m - 1 : m]
            coefficients[:, m - 1, : m - 1] = (head + partial * head[:, ::-1]) / (
                1 - partial**2
            )
            weights[:, m - 1] = weights[:, m] * np.sqrt(1 - partial[:, 0] ** 2)
        return coefficients[:, self.depth], weights[:, self.depth]

    def given(self, series: Array, rho: Array) -> tuple[Array, Array]:
        """Return the coefficients and innovations of each series, at its rho."""
        coefficients, weights = self._filter(rho)
        design, target = self.problem.design[self.every], series[:, self.every]
        for lag, coefficient in enumerate(np.moveaxis(coefficients, 2, 0), start=1):
            design = (
                design - coefficient[:, :, None] * self.problem.design[self.every - lag]
            )
            target = target - coefficient * series[:, self.every - lag]
        design, target = design * weights[:, :, None], target * weights
        beta = _regress(design, target)
        return beta, target - (design @ beta[:, :, None])[:, :, 0]

    def _simulated(self, rho: Array, count: int, seed: int) -> Array:
        design, target, *_ = self.problem
        (beta,), (innovations,) = self.given(target[None], rho[None])
        (coefficients,), (weights,) = self._filter(rho[None])
        drawn = resampled(innovations, self.spent, count, np.random.default_rng(seed))
        return design @ beta + redrawn_errors(
            0 * target, self.every, coefficients.T, drawn / weights
        )

    @quiet
    def simulated_rho(self, rho: Array, count: int, seed: int) -> Array:
        """Return Durbin's estimates from series that are simulated at `rho`."""
        return self.rho(self._simulated(rho, count, seed))

    @quiet
    def replicates(
        self, rho: Array, mean: Array, slope: float, count: int, seed: int
    ) -> Replicates:
        """Refit simulated series; the coefficients are scaled to the data's scatter.

        Durbin's estimate has this `mean` at `rho`, and moves with it at this `slope`.
        """
        series = self._simulated(rho, count, seed)
        rhos = _stationary(rho + (self.rho(series) - mean) / slope)
        betas, innovations = self.given(series, rhos)
        beta, observed = self.given(self.problem.target[None], rho[None])
        ratio = np.sqrt((observed**2).sum() / (innovations**2).sum(axis=1, keepdims=True))
        values = np.hstack([beta + (betas - beta) * ratio, rhos])
        # A series of one repeated innovation has no scatter, and so no rho.
        faults = {
            NOT_IDENTIFIED: ~(np.isfinite(values).all(axis=1) & (ratio[:, 0] < 1e6))
        }
        return Replicates.sifted(values, np.full(values.shape, np.nan), faults)


@quiet
def double_bootstrap(
    problem: Autoregression,
    history: History,
    tasks: Sequence[tuple[int, int]],
    n_jobs: int | None,
) -> Corrected:
    """Correct rho, and replicate the corrected fit; `tasks` are counts and seeds."""
    durbin = _Durbin(problem, np.flatnonzero(history.event), history.depth)
    series = problem.target[None]
    if len(problem.rows) <= durbin.basis.shape[1] + problem.order + 1:
        raise ValueError(
            "method='double' regresses on the lags of the covariates too, and there are "
            "too few gaps for that; collect more, or use method='residual'."
        )

    def mean_at(rho: Array) -> Array:  # the same seeds each time let the search settle
        parts = run(durbin.simulated_rho, [(rho, *task) for task in tasks], n_jobs, "rho")
        estimates = np.concatenate(parts)
        return estimates[np.abs(estimates).max(axis=1) < 1e3].mean(axis=0)

    first = durbin.rho(series)[0]
    rho = _stationary(first[None])[0]
    for _ in range(_MOST_ROUNDS):
        bias = mean_at(rho) - rho
        rho, last = _stationary((first - bias)[None])[0], rho
        if np.abs(rho - last).max() < 1e-3:
            break
    # The bias grows with rho, so its correction spreads the estimates as well.
    step = np.copysign(0.2, rho[0]) * np.eye(len(rho))[0]
    slope = np.clip((rho + bias - mean_at(rho - step))[0] / step[0], 0.5, 1)
    second = [(rho, rho + bias, slope, count, seed + 1) for count, seed in tasks]
    replicates = Replicates.joined(run(durbin.replicates, second, n_jobs, "bootstrap"))
    point = np.r_[durbin.given(series, rho[None])[0][0], rho]
    return Corrected(point, replicates, not np.allclose(rho, first - bias))
