"""Compare the search of a conditional duration with many random starts.

python -m tests.benchmarks.duration_peaks [FIRST_SEED LAST_SEED]
"""

import sys
import warnings

import numpy as np

import gpmodels as gpm
from gpmodels.processes.laws._search import search_for

LAGS = [(1, 1), (1, 1), (2, 1), (1, 2), (2, 2), (3, 0)]
SIZES = [(1, 300), (1, 1000), (40, 15), (1, 3200)]


def problem(seed):
    """Return a model of simulated gaps, whose lags need not be the true ones."""
    rng = np.random.default_rng(seed)
    link = ["linear", "log"][seed % 2]
    lags, (units, events) = LAGS[seed // 2 % 6], SIZES[rng.integers(4)]
    kept, share = rng.choice([0.3, 0.7, 0.9, 0.98]), rng.uniform(0.03, 0.4)
    alphas = kept * share * rng.dirichlet([1, 1])
    betas = (kept - alphas.sum() * (link == "linear")) * rng.dirichlet([2, 1])
    dist = str(rng.choice(["weibull", "gamma", "lognormal"]))
    names = ["alpha", "alpha_2", "beta", "beta_2"]
    weights = dict(zip(names, [*alphas, *betas], strict=True))
    process = gpm.ConditionalDurationProcess.from_params(
        omega=0.1, shape=rng.uniform(0.7, 1.5), link=link, dist=dist, **weights
    )
    data = process.simulate(n_events=events, n_units=units, rng=rng)
    return gpm.ConditionalDurationProcess(
        data["gap"], groups=data["unit"], lags=lags, link=link, dist=dist
    )


def shortfall(model, starts=30):
    """Return how far the fit lies below the best proper peak from random starts."""
    res, rng, family = model.fit(), np.random.default_rng(0), model._family
    search, w = model._estimator.problem({}, {}), dict(res._fit.w)
    names = family.alphas + family.betas
    shares = rng.dirichlet(np.full(len(names), 0.6), starts).T[:, :, None]
    if family.link.name == "log":
        shares = shares * rng.choice([1, 1, -1], shares.shape)
    w |= dict(zip(names, shares * (1 - rng.random((starts, 1)) ** 2), strict=True))
    alpha, beta = map(sum, family.weights(w))
    w["omega"] = family.link.omega_at(np.log(family.first), alpha, beta, -0.5)
    with np.errstate(all="ignore"):
        ends = search.climb_each(search.points(w), np.zeros(starts, int), 1e-6, 50)
        proper = search_for(family).is_proper(search.working(ends.point)).ravel()
    heights = np.where(proper & ends.converged, ends.value, -np.inf)
    best = heights.max() + search.likelihood.total_log_jacobian()
    return max(best - res.llf, 0.0), res, search.working(ends.point[heights.argmax()])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds, missed = range(*map(int, sys.argv[1:] or (0, 48))), 0
    for seed in seeds:
        lost, res, best = shortfall(model := problem(seed))
        if lost > 1e-3 or not res.converged:
            missed += lost > 1e-3
            print(seed, model._options["link"], res.nobs, f"{lost:.3f}", res.converged)
            print("   ", res.params.round(3).to_dict())
            print("   ", {name: round(x, 3) for name, x in best.items()}, flush=True)
    print(f"missed {missed} of {len(seeds)}")
