"""Random problems for every model, each against a search from many random starts.

    python -m tests.benchmarks.reliability [COUNT [FIRST_SEED]]

A problem fails if its fit crashes, gives NaN, or lies more than 1e-3 below the
best log-likelihood that is found, and gives no warning. Seeds from 1,000,000 on draw
the rival processes.
"""

import re
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import optimize

import gpmodels as gpm
from gpmodels.estimation._estimate import lacks_scatter
from gpmodels.estimation._likelihood import log_jacobian
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.parts._newton import maximize
from gpmodels.processes._growth import CURVES

DISTS = [*BASELINES, "weibull", "weibull"]
MODELS = {
    gpm.RenewalProcess: {"dist": DISTS},
    gpm.GeometricProcess: {"dist": DISTS},
    gpm.SemiGeometricProcess: {"dist": DISTS, "copula": list(COPULAS)},
    gpm.DoublyGeometricProcess: {
        "dist": DISTS,
        "h": list(EXPONENTS),
        "time_scale": [1, 1, "estimate"],
        "copula": [None] * 7 + ["frank"],
    },
    gpm.AlphaSeriesProcess: {"dist": DISTS, "copula": [None, None, None, "gaussian"]},
    gpm.ExtendedPoissonProcess: {"dist": DISTS},
    gpm.ThresholdGeometricProcess: {"dist": DISTS, "thresholds": [[4]]},
    gpm.FreeScaleProcess: {"dist": DISTS, "max_k": [3], "monotone": [False, True]},
    gpm.ArithmeticProcess: {},
    gpm.PowerLawProcess: {},
    gpm.LogLinearProcess: {},
    gpm.GeneralizedRenewalProcess: {"dist": DISTS[:1] + DISTS[2:], "kijima": [1, 2]},
    gpm.GeometricLS: {},
    gpm.SemiGeometricLS: {"order": [1, 1, 2]},
    gpm.DoublyGeometricLS: {"h": list(EXPONENTS)},
    gpm.ArithmeticLS: {},
}
# The models whose likelihoods have several peaks are drawn more often.
DRAWN = [
    *MODELS,
    gpm.SemiGeometricProcess,
    gpm.DoublyGeometricProcess,
    gpm.GeneralizedRenewalProcess,
]
RIVALS = {
    gpm.ConditionalDurationProcess: {"dist": DISTS},
    gpm.TrendRenewalProcess: {"dist": DISTS},
    gpm.IntensityReductionProcess: {"memory": [1, 1, 3, np.inf]},
    gpm.GrowthProcess: {"curve": list(CURVES)},
}
FIRST_RIVAL = 1_000_000


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def source(rng, depth):
    """Return a process whose last gaps are up to e^9 times shorter or longer."""
    rise = rng.normal() * pick(rng, [0.3, 1, 3])
    law = {"shape": np.exp(rng.uniform(-0.7, 1.4)), "scale": 1}
    ratio, dist = np.exp(rise / depth), pick(rng, ["weibull", "gamma", "loglogistic"])
    theta = pick(
        rng, [("gaussian", rng.uniform(-0.8, 0.9)), ("clayton", rng.uniform(0, 5))]
    )
    makers = [
        lambda: gpm.GeometricProcess.from_params(a=ratio, dist=dist, **law),
        lambda: gpm.SemiGeometricProcess.from_params(
            a=ratio, copula=theta[0], theta=theta[1], **law
        ),
        lambda: gpm.DoublyGeometricProcess.from_params(
            a=ratio, b=rng.uniform(-1, 1), **law
        ),
        lambda: gpm.GeneralizedRenewalProcess.from_params(
            q=rng.random(), kijima=pick(rng, [1, 2]), **law
        ),
    ]
    return pick(rng, makers)()


def problem(seed, largest=5000):
    """Return a model class and its arguments."""
    rng = np.random.default_rng(seed)
    drawn = DRAWN if seed < FIRST_RIVAL else [*RIVALS]
    model = drawn[seed % len(drawn)]
    options = {
        name: pick(rng, choices) for name, choices in (MODELS | RIVALS)[model].items()
    }
    n = int(8 * (largest / 8) ** rng.random() ** 2)
    alone = rng.random() < 0.55 and model is not gpm.FreeScaleProcess
    units = 1 if alone else int(rng.integers(2, max(3, n // 4)))
    depth = -(-n // units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame = source(rng, depth).simulate(depth, n_units=units, rng=rng)
    gaps, status = frame["gap"].to_numpy().reshape(units, depth), np.ones((units, depth))
    exog = None
    if rng.random() < 0.25:
        exog = rng.normal(pick(rng, [0, 2e4]), 10, gaps.shape)
        gaps = gaps * np.exp(0.04 * (exog - exog.mean()))
    kept = status > 0
    if rng.random() < 0.5:  # each unit is censored at a time of its own
        times = gaps.cumsum(axis=1)
        ends = times[:, -1:] * rng.uniform(0.7 if alone else 0.3, 1, (units, 1))
        status, kept = times <= ends, times - gaps < ends
        gaps = np.where(status, gaps, ends - times + gaps)
    if rng.random() < 0.3:  # ties, and some zeros
        step = np.median(gaps[kept]) * pick(rng, [0.02, 0.3])
        gaps = np.round(gaps / step) * step
    gaps = gaps * 10.0 ** pick(rng, [0, 0, 1, 2, 3, -9, 9, rng.uniform(-6, 6)])
    data = {"gaps": gaps[kept], "exog": None if exog is None else exog[kept]}
    return model, data | {"groups": np.nonzero(kept)[0], "status": status[kept]} | options


def best_likelihood(res, rng):
    """Climb from random starts about the fit, and about a fit with no trend."""
    estimate = res._fit.estimate
    search = res._fit.estimator.problem(estimate.known, estimate.origin)
    box, count = search.box, 24 if res.nobs < 300 else 8
    centres = np.array([search.points(estimate.w), search.starts()[0, 0]]).clip(
        -1e3 * box.unit, None
    )
    closed = [p.closed and not p.direct for p in search.free]
    centres = np.where(closed, 0.0, centres)[rng.integers(2, size=count)]
    starts = centres + rng.normal(size=centres.shape) * box.unit * rng.choice(
        [0.3, 1, 3], (count, 1)
    )
    peaks = maximize(search.objective, starts, np.zeros(count, dtype=int), box, 1e-6, 80)
    # A likelihood can grow without bound as the scatter vanishes, or as a copula
    # closes in on a few pairs, or on tied ones. Such a spike is no fit.
    spike = lacks_scatter(search, peaks.point)
    if "theta" in search.names:
        spike |= peaks.point[:, -1] >= box.upper[-1]
        spike |= (peaks.point[:, -1] <= box.lower[-1]) & (not search.free[-1].closed)
    values = np.where(spike, -np.inf, peaks.value)
    return np.nanmax(values) + log_jacobian(search.family, search.sample).sum()


def best_least_squares(res, rng):
    """Do the same with SciPy's search, and return the normal log-likelihood."""
    model, w = res.model, res._fit.solution.w

    def linearized(x):
        found = model._regression.linearized(dict(zip(w, x, strict=True)), list(w))
        return [
            np.nan_to_num(part / res.rmse, nan=1e30).clip(-1e30, 1e30) for part in found
        ]

    centre, best = np.array(list(w.values())), res.ssr
    spread = np.nan_to_num(np.sqrt(res._fit.classical.covariance.diagonal()), nan=1.0)
    for _ in range(6):
        start = centre + rng.normal(size=len(w)) * spread * pick(rng, [2, 6])
        found = optimize.least_squares(
            lambda x: linearized(x)[0],
            start,
            lambda x: -linearized(x)[1],
            method="lm",
            max_nfev=60,
        )
        best = min(best, 2 * found.cost * res.rmse**2)
    return res.llf + res.nobs / 2 * np.log(res.ssr / best)


def outcome(seed, largest=5000):
    """Return the model's name, what became of the problem, and any detail."""
    model, arguments = problem(seed, largest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = model(**arguments).fit()
            res.summary()
        except Exception as error:
            clear = type(error) is ValueError and re.search(
                "needs|has no maximum|no event", str(error)
            )
            return model.__name__, "refused" if clear else "CRASH", repr(error)
    if leaked := [w for w in caught if not issubclass(w.category, gpm.GPModelsWarning)]:
        return model.__name__, "CRASH", repr(leaked[0].message)
    doubted = {w.category for w in caught} - {gpm.DataWarning}
    if np.isnan([*res.params, res.llf]).any() or (res.bse.isna().any() and not doubted):
        return model.__name__, "NAN", ""
    # Only these two warnings say that the fit may not be the maximum.
    if doubted & {gpm.ConvergenceWarning, gpm.IdentificationWarning}:
        return model.__name__, "warned", "" if res.converged else "no convergence"
    search = (
        best_likelihood if isinstance(res, gpm.ProcessResults) else best_least_squares
    )
    with np.errstate(all="ignore"):
        shortfall = search(res, np.random.default_rng(seed)) - res.llf
    return model.__name__, "SHORT" if shortfall > 1e-3 else "best", f"{shortfall:.3g}"


def main(count=10_000, first=0):
    seeds = range(int(first), int(first) + int(count))
    found = joblib.Parallel(-1)(joblib.delayed(outcome)(seed) for seed in seeds)
    frame = pd.DataFrame(found, seeds, ["model", "outcome", "detail"])
    print(pd.crosstab(frame["model"], frame["outcome"], margins=True).to_string())
    print("Warned of no convergence:", (frame["detail"] == "no convergence").sum())
    for seed, (model, kind, detail) in frame[frame["outcome"].str.isupper()].iterrows():
        arguments = problem(seed)[1]
        options = [x for name, x in arguments.items() if isinstance(x, str | int)]
        print(seed, model, kind, detail, f"n={len(arguments['gaps'])}", *options)


if __name__ == "__main__":
    main(*sys.argv[1:])
