"""The ratio of a geometric process whose gaps are a mixture, by a Weibull and a spline fit.

    python -m tests.benchmarks.spline [SAMPLES]

Each cell has 500 seeded samples unless told otherwise. Every unit is watched until a time that
is fixed beforehand, so its last gap is censored.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm

# The share of the first law, the two laws, and the mean of the mixture.
MIXTURES = {
    "early failures": (
        0.3,
        lambda rng, n: rng.exponential(5, n),
        lambda rng, n: 100 * rng.weibull(3, n),
        64.0,
    ),
    "two peaks": (
        0.5,
        lambda rng, n: rng.lognormal(np.log(20), 0.3, n),
        lambda rng, n: rng.lognormal(np.log(100), 0.3, n),
        62.8,
    ),
    "two rates": (
        0.6,
        lambda rng, n: rng.exponential(20, n),
        lambda rng, n: rng.exponential(200, n),
        92.0,
    ),
}
# The ratio a, how long each unit is watched in mean first gaps, and its most gaps.
DESIGNS = {
    "one series": (1.003, np.array([150.0]), 1000),
    "fleet": (1.05, np.linspace(2, 8, 50), 60),
}
FITS = {
    "Weibull": {},
    "spline": {"dist": "spline"},
    "spline, df=5": {"dist": "spline", "df": 5},
}


def sample(mixture, design, rng):
    share, first, second, mean = MIXTURES[mixture]
    a, watched, most = DESIGNS[design]
    shape, end = (len(watched), most), mean * watched[:, None]
    gaps = np.where(rng.random(shape) < share, first(rng, shape), second(rng, shape))
    gaps = gaps / a ** np.arange(most)
    times = gaps.cumsum(axis=1)
    seen = times - gaps < end
    return {
        "gaps": np.minimum(gaps, end - (times - gaps))[seen],
        "groups": np.nonzero(seen)[0],
        "status": (times <= end)[seen],
    }


def outcomes(mixture, design, seed):
    warnings.simplefilter("ignore", gpm.GPModelsWarning)
    data, a = sample(mixture, design, np.random.default_rng(seed)), DESIGNS[design][0]
    found = []
    for name, options in FITS.items():
        res = gpm.GeometricProcess(**data, **options).fit()
        low, high = res.conf_int().loc["a"]
        at_zero = (res.params == 0).any()
        found.append((name, res.params["a"] - a, low < a < high, at_zero, res.converged))
    return found


def main(samples=500):
    print(
        "| gaps, design | fit | bias | spread | covers (%) | a shape at 0 (%) | failed |"
    )
    cells = [(mixture, design) for design in DESIGNS for mixture in MIXTURES]
    for number, cell in enumerate(cells):
        work = (joblib.delayed(outcomes)(*cell, [number, i]) for i in range(int(samples)))
        rows = pd.DataFrame(
            [row for found in joblib.Parallel(-1)(work) for row in found],
            columns=["fit", "error", "covers", "at_zero", "converged"],
        )
        for name, x in rows.groupby("fit", sort=False):
            print(
                f"| {', '.join(cell)} | {name} | {1000 * x.error.mean():.2f} | "
                f"{1000 * x.error.std():.2f} | {100 * x.covers.mean():.1f} | "
                f"{100 * x.at_zero.mean():.0f} | {(~x.converged).sum()} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
