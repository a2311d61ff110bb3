"""How the tests and forecasts hold on records that are not plain gaps.

    python -m tests.benchmarks.records [SAMPLES]

Each row has 1,000 seeded samples unless told otherwise.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.support import dated_gaps, old_fleet, serviced_fleet


def fit(frame, model=gpm.GeometricProcess, **options):
    columns = {"groups": "unit", "status": "event"}
    return model.from_formula("gap ~ load", frame, **columns, **options).fit()


def covers(res, name, truth):
    lower, upper = res.conf_int().loc[name]
    return 100 * (lower <= truth <= upper)


def one_sample(seed):
    warnings.simplefilter("ignore")
    old, unequal = old_fleet(seed=seed), old_fleet(variance=0.5, seed=seed)
    tested = {
        "as new": fit(old),
        "partial": fit(old, partial="partial"),
        "unequal, partial": fit(unequal, partial="partial"),
        "unequal, partial and frailty": fit(unequal, partial="partial", frailty="gamma"),
    }
    found = {
        f"a = 1 rejected (%), {n}": 100 * (x.pvalues["a"] < 0.05)
        for n, x in tested.items()
    }
    served = fit(
        serviced_fleet(seed=seed),
        gpm.GeneralizedRenewalProcess,
        planned="planned",
        kijima=2,
    )
    found["q covered (%)"] = covers(served, "q", 0.6)
    gaps = dated_gaps(seed=seed)
    for name, options in {
        "exact": {},
        "dates": {"resolution": 1, "rounding": "dates"},
    }.items():
        res = gpm.RenewalProcess(gaps, **options).fit()
        found[f"events a day, {name}"] = 1 / res.process.gap(1).mean()
        found[f"shape, {name}"] = res.params["shape"]
        found[f"scale covered (%), {name}"] = covers(res, "scale", 0.4)
    return found


def main(samples=1000):
    rows = joblib.Parallel(-1)(
        map(joblib.delayed(one_sample), 10_000 + np.arange(samples))
    )
    print(pd.DataFrame(rows).mean().round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
