"""How the tests and intervals hold on fleets whose units differ.

    python -m tests.benchmarks.units [FLEETS]

Each row has 1,000 seeded fleets unless told otherwise. The last table sets fits of
random problems against searches from random starts.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.support import unequal_fleet

MODELS = [
    (gpm.RenewalProcess, {}),
    (gpm.GeometricProcess, {}),
    (gpm.GeometricProcess, {"dist": "lognormal"}),
    (gpm.GeometricProcess, {"dist": "gamma"}),
    (gpm.SemiGeometricProcess, {}),
    (gpm.PowerLawProcess, {}),
    (gpm.GeneralizedRenewalProcess, {}),
    (gpm.GeneralizedRenewalProcess, {"kijima": 2}),
]


def fit(frame, model=gpm.GeometricProcess, **options):
    columns = {"groups": frame["unit"], "status": frame["event"]}
    return model(frame["gap"], frame.get("load"), **columns, **options).fit()


def one_fleet(variance, seed):
    frame = unequal_fleet(variance=variance, seed=10_000 + seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        plain, res = fit(frame), fit(frame, frailty="gamma")
    return {
        "a = 1 rejected, plain": plain.pvalues["a"] < 0.05,
        "with frailty": res.pvalues["a"] < 0.05,
        "plain fit warns": any("plainly differ" in str(w.message) for w in said),
        "equal units rejected": res.test_units().pvalue < 0.05,
    }


def one_problem(seed):
    """Return how far the best of six random starts ends above the fit."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    spread = {rng.choice(["frailty_var", "sd_scale"]): rng.choice([0, 0.1, 0.5, 1.5])}
    shape = rng.choice([0.6, 1.5, 5])
    process = gpm.GeometricProcess.from_params(
        a=rng.uniform(0.9, 1.1), shape=shape, scale=1, **spread
    )
    frame = process.simulate(12, rng.uniform(1.5, 8), rng.choice([4, 12, 40]), rng)
    model, options = MODELS[seed % len(MODELS)]
    effect = {"random": "scale"} if rng.random() < 0.25 else {"frailty": "gamma"}
    try:
        res = fit(frame, model, **options, **effect)
    except ValueError:
        return "refused"
    if not res.converged or res._fit.estimate.unidentified:
        return "warned"
    estimate = res._fit.estimate
    problem = res._fit.estimator.problem({}, estimate.origin)
    centre = np.clip(problem.points(estimate.w), -5, 5)
    starts = centre + rng.normal(size=(6, 1, len(centre))) * problem.box.unit / 2
    starts[:, 0, -1] = [0.03, 0.1, 0.3, 1, 2, 4]
    with np.errstate(all="ignore"):
        best, found = (
            problem.climb(starts),
            problem.climb(problem.points(estimate.w)[None, None], maxiter=0),
        )
    return "lower" if best.value[0] > found.value[0] + 1e-3 else "best"


def main(fleets=1000):
    with joblib.Parallel(-1) as run:
        rows = {
            variance: pd.DataFrame(
                run(joblib.delayed(one_fleet)(variance or 1e-9, s) for s in range(fleets))
            ).mean()
            for variance in (0, 0.2, 0.5, 1)
        }
        print((100 * pd.DataFrame(rows).T).round(1).to_string())
        outcomes = pd.Series(run(map(joblib.delayed(one_problem), range(fleets))))
    print(outcomes.value_counts().to_string())
    print("lower at the seeds", outcomes.index[outcomes == "lower"].tolist())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
