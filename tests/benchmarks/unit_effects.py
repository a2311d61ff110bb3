"""How often the 95% intervals of the units' effects hold the true ones.

    python -m tests.benchmarks.unit_effects [FLEETS [FIRST_SEED]]

Each row has 400 seeded fleets unless told otherwise, or a quarter of that for normal effects.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.leaving import COLUMNS, leaving_fleet
from tests.support import unequal_fleet


def frail(variance, seed, units=40, window=500, model=gpm.GeometricProcess, **options):
    frame = unequal_fleet(units, variance, seed, window)
    model = model.from_formula("gap ~ load", frame, **COLUMNS, frailty="gamma", **options)
    return model, frame.groupby("unit")["frailty"].first()


def joint(variance, seed):
    frame = leaving_fleet(40, seed, variance, 1.0)
    model = gpm.GeometricProcess.from_formula(
        "gap ~ load",
        frame,
        **COLUMNS,
        frailty="gamma",
        exit="left",
        exit_formula="load",
    )
    return model, frame.groupby("unit")["frailty"].first()


def normal(name, deviation, seed, units=40, depth=6):
    rng = np.random.default_rng(seed)
    effect = np.exp(rng.normal(0, deviation, (units, 1)))
    gaps = rng.weibull(1.5, (units, depth))
    gaps *= effect if name == "scale" else effect ** -np.arange(depth)
    groups = np.repeat(np.arange(units), depth)
    model = gpm.GeometricProcess(gaps.ravel(), groups=groups, random=name)
    return model, pd.Series(effect[:, 0])


cox = partial(frail, model=gpm.CoxProcess, clock="gap")
GAMMA = {
    **{f"frailty of variance {v}": partial(frail, v) for v in (0.2, 0.5, 1)},
    "the same, 0.5, in 10 units": partial(frail, 0.5, units=10),
    "the same, 0.2, in 5 units of about 20 gaps": partial(
        frail, 0.2, units=5, window=2000
    ),
    **{f"Cox, frailty of variance {v}": partial(cox, v) for v in (0.2, 1)},
    "joint frailty of variance 0.5": partial(joint, 0.5),
}
NORMAL = {
    "random scale, deviation 0.2": partial(normal, "scale", 0.2),
    "random scale, deviation 0.6": partial(normal, "scale", 0.6),
    "random a, deviation 0.1": partial(normal, "a", 0.1),
}


def covered(draw, seed):
    model, truth = draw(seed)
    effects = model.fit().unit_effects
    return 100 * truth.between(effects["lower"], effects["upper"]).mean()


def main(fleets=400, first=700_000):
    warnings.simplefilter("ignore")
    print("| Fleet | Fleets | Covered (%) | Its error |\n| --- | ---: | ---: | ---: |")
    for rows, count in (GAMMA, fleets), (NORMAL, fleets // 4):
        for name, draw in rows.items():
            found = pd.Series([covered(draw, first + x) for x in range(count)])
            print(
                f"| {name} | {count:,} | {found.mean():.1f} | {found.sem():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
