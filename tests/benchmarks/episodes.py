"""How often 95% intervals cover the effects of covariates that move within gaps.

    python -m tests.benchmarks.episodes [SAMPLES]

Each cell has 600 seeded fleets of about 40 units unless told otherwise. They are drawn by
`tests.moving`, which does not use the package.
"""

import itertools
import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.moving import DAY, ROWS, dated_fleet, frost, moving_fleet

TRUTH = {"load": 0.4, "hazard:heat": 0.5, "hazard:frost": 0.6}
FROST = frost()
MOST_EVENTS = 30


def moving_rows(seed, variance, late):
    """Return start-stop rows that end at a unit's 30th event, since a frail one may explode."""
    with np.errstate(all="ignore"):
        rows = moving_fleet(40, seed, variance, late=late)
    return rows[rows.groupby("unit")["event"].cumsum() - rows["event"] < MOST_EVENTS]


def dated_rows(seed, variance, late):
    """Return start-stop rows of the units that had no event before an age of up to `late`."""
    rows = dated_fleet(52 if late else 40, seed, variance)
    unit, is_first = rows["unit"], ~rows["unit"].duplicated()
    entry = np.random.default_rng([*seed, 1]).uniform(0, late, len(rows)) * is_first
    stop = rows.groupby("unit")["gap"].cumsum()
    rows = rows.assign(
        start=stop.groupby(unit).shift(fill_value=0) + entry,
        stop=stop,
        began=rows["began"] + entry * DAY,
    )
    return rows[~unit.isin(unit[rows["gap"] <= entry])]


def outcomes(variance, late, seed):
    warnings.simplefilter("ignore", gpm.GPModelsWarning)

    def fit(rows, **options):
        frailty = "gamma" if variance else None
        return gpm.GeometricProcess.from_formula(
            "stop ~ load", rows, **ROWS, frailty=frailty, **options
        ).fit()

    own = fit(moving_rows(seed, variance, late), hazard="heat")
    shared = fit(
        dated_rows(seed, variance, late),
        hazard="frost",
        calendar="began",
        conditions=FROST,
    )
    found = []
    for (name, truth), res in zip(TRUTH.items(), (own, own, shared), strict=True):
        low, high = res.conf_int().loc[name]
        found.append((name, res.params[name] - truth, low < truth < high, res.converged))
    return found


def main(samples=600):
    print("| frailty, latest entry | effect | bias | spread | covers (%) | failed |")
    for number, cell in enumerate(itertools.product((0, 0.5), (0, 90))):
        work = (joblib.delayed(outcomes)(*cell, [number, i]) for i in range(int(samples)))
        rows = pd.DataFrame(
            [row for found in joblib.Parallel(-1)(work) for row in found],
            columns=["effect", "error", "covers", "converged"],
        )
        for name, x in rows.groupby("effect", sort=False):
            print(
                f"| {cell[0]}, {cell[1]} | {name} | {x.error.mean():.4f} | "
                f"{x.error.std():.4f} | {100 * x.covers.mean():.1f} | "
                f"{(~x.converged).sum()} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
