"""Searches from random starts, which a fit in the study of random problems must match."""

import time

import numpy as np
from scipy import optimize

import gpmodels as gpm
from gpmodels.estimation._likelihood import total_log_jacobian
from gpmodels.estimation._race import is_spike
from gpmodels.parts._newton import maximize
from gpmodels.processes.units._random_effects import Integrated
from tests.benchmarks.brute_force import least_squares
from tests.benchmarks.problems.draft import pick

SECONDS_TO_SEARCH = 3


def within_budget(objective):
    """Return an objective that refuses every further step once its time is spent."""
    end = time.process_time() + SECONDS_TO_SEARCH

    def limited(points, members):
        if time.process_time() < end:
            return objective(points, members)
        return (
            np.full(len(points), -np.inf),
            0 * points,
            0 * points[..., None] * points[:, None],
        )

    return limited


def random_peaks(res, rng):
    """Climb from random starts about the fit, and about the first of its own starts."""
    estimate = res._fit.estimate
    search = res._fit.estimator.problem(estimate.known, estimate.origin)
    box, count, spreads = search.box, 24 if len(search.sample) < 300 else 8, [0.3, 1, 3]
    if isinstance(search.units, Integrated):  # far out, its quadrature is very slow
        count, spreads = 4, [0.3, 1]
    centres = np.array([search.points(estimate.w), search.starts()[0, 0]]).clip(
        -1e3 * box.unit, None
    )
    closed = [p.closed and not p.direct for p in search.free]
    centres = np.where(closed, 0.0, centres)[rng.integers(2, size=count)]
    starts = centres + rng.normal(size=centres.shape) * box.unit * rng.choice(
        spreads, (count, 1)
    )
    peaks = maximize(
        within_budget(search.objective), starts, np.zeros(count, dtype=int), box, 1e-6, 80
    )
    # A likelihood can grow without bound as the scatter vanishes, or as a copula
    # closes in on a few pairs, or on tied ones. Such a spike is no fit.
    proper = ~is_spike(search, peaks)
    for i, p in enumerate(search.free):
        # It also rises, with no peak, as a law shrinks into the intervals of rounded gaps.
        if p.spread and res.model._history.resolution:
            proper = proper & (p.spread * (peaks.point[:, i] - estimate.w[p.name]) > -2)
    values = peaks.value + total_log_jacobian(search.family, search.sample)
    values = np.where(proper, values, -np.inf)
    return search, peaks._replace(value=values)


def best_likelihood(res, rng):
    return np.nanmax(random_peaks(res, rng)[1].value)


def by_brute_force(model, rng):
    history, used = model._history, model._regression.used
    columns = (x[used] for x in (history.gaps, 1.0 * history.k, history.exog))
    offset = 0.0 if history.offset is None else history.offset[used]
    weight = history.row_weights[used]
    return least_squares(*columns, model._options["h"], rng, weight, offset)


def best_least_squares(res, rng):
    """Do the same with SciPy's search, and return the normal log-likelihood."""
    if isinstance(res.model, gpm.DoublyGeometricLS):
        return res.llf + res.nobs / 2 * np.log(res.ssr / by_brute_force(res.model, rng))
    regression, w = res.model._regression, res._fit.solution.w
    root = np.sqrt(regression.weight) / res.rmse

    def linearized(x):
        misses, design = regression.linearized(dict(zip(w, x, strict=True)), list(w))
        return [
            np.nan_to_num(part, nan=1e30).clip(-1e30, 1e30)
            for part in (misses * root, design * root[:, None])
        ]

    centre, best = np.array(list(w.values())), res.ssr
    errors = np.sqrt(res._fit.classical.covariance.diagonal())
    axes = np.linalg.svd(res._fit.solution.unscaled / np.outer(errors, errors))
    spread = np.nan_to_num(errors[:, None] * axes[0] * np.sqrt(axes[1]) * res.rmse)
    for _ in range(12):
        start = centre + spread @ rng.normal(size=len(w)) * pick(rng, [2, 6, 20])
        found = optimize.least_squares(
            lambda x: linearized(x)[0],
            start,
            lambda x: -linearized(x)[1],
            method="lm",
            max_nfev=60,
        )
        best = min(best, 2 * found.cost * res.rmse**2)
    return res.llf + res.nobs / 2 * np.log(res.ssr / best)


def by_simplex(res, natural, starts):
    """Search by SciPy's simplex, through the public likelihood."""

    def loss(point):
        return np.fmin(-res.model.loglike(natural(point)), 1e30)

    options = {"maxfev": 200, "adaptive": True}
    return -min(
        optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun
        for start in starts
    )


def best_of_lives(res, rng):
    rates = -np.log(res.params.to_numpy())
    starts = [rates, *np.abs(rates).mean() * rng.exponential(size=(2, len(rates)))]
    return by_simplex(res, lambda rates: np.exp(-rates), starts)


def best_partial_likelihood(res, rng):
    """Start from a small frailty and a large one, since the rest is concave."""
    is_variance = res.params.index == "frailty_var"

    def natural(point):
        return np.where(is_variance, np.exp(point.clip(-20, 4)), point)

    near = res.params + res.bse.fillna(0) * rng.normal(size=len(is_variance))
    logs = [-3, 0, 2] if is_variance.any() else [0]
    return by_simplex(res, natural, [np.where(is_variance, x, near) for x in logs])


SEARCHES = {
    gpm.CoxResults: best_partial_likelihood,
    gpm.ProcessResults: best_likelihood,
    gpm.LeastSquaresResults: best_least_squares,
    gpm.MultivariateGeometricResults: best_of_lives,
}


def best_found(res, seed):
    search = next(f for kind, f in SEARCHES.items() if isinstance(res, kind))
    with np.errstate(all="ignore"):
        return search(res, np.random.default_rng(seed))
