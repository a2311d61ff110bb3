"""Whether the mean count and cost with exits cover, and whether their test holds its size.

    python -m tests.benchmarks.marginal [SAMPLES]

Each cell has 1,000 seeded samples unless told otherwise.
"""

import functools
import sys

import numpy as np

import gpmodels as gpm
from tests.benchmarks.coverage import table

RATE, HAZARD, AGE = 2.0, 0.3, 2.0
# A gamma frailty of variance 1/2 multiplies both rates, and a cost has the mean 1.
TRUTH = RATE / HAZARD * (1 - (1 + HAZARD * AGE / 2) ** -2)


def drawn(units, late, rng):
    """Draw units that are watched up to an age from 1 to 4; if `late`, half from mid-life."""
    frailty = rng.gamma(2, 0.5, 3 * units)
    life = rng.exponential(1 / (HAZARD * frailty))
    start = late * rng.uniform(-1, 1, 3 * units).clip(0)
    frailty, life, start = (x[life > start][:units] for x in (frailty, life, start))
    stop = np.minimum(life, rng.uniform(1, 4, units))
    unit = np.arange(units).repeat(1 + rng.poisson(RATE * frailty * (stop - start)))
    last = np.diff(unit, append=-1) != 0
    ends = np.where(last, stop[unit], rng.uniform(start[unit], stop[unit]))
    ends = ends[np.lexsort((ends, unit))]
    age = np.where(np.roll(last, 1), start[unit], np.roll(ends, 1))
    rows = {"gaps": ends - age, "groups": unit, "status": ~last}
    rows |= {
        "exit": last & (life == stop)[unit],
        "costs": rng.exponential(size=len(unit)),
    }
    return rows | ({"age": age} if late else {})


def one(units, late, rng):
    pair, found = (drawn(units, late, rng), drawn(2 * units, late, rng)), {}
    column = f"{units} units" + ", late entry" * late
    for name, without in (("count", {"costs": None}), ("cost", {})):
        a, b = (gpm.MeanCumulativeFunction(**rows | without).fit() for rows in pair)
        band = a.summary_frame(AGE).iloc[0]
        found[f"mean {name}: band covers", column] = band.lower < TRUTH < band.upper
        found[f"mean {name}: `compare` rejects", column] = a.compare(b).pvalue <= 0.05
    naive = gpm.MeanCumulativeFunction(**pair[0] | {"exit": None, "costs": None}).fit()
    band = naive.summary_frame(AGE).iloc[0]
    found["mean count without `exit`: band covers", column] = (
        band.lower < TRUTH < band.upper
    )
    return {key: 100.0 * x for key, x in found.items()}


def main(samples=1000):
    cells = [functools.partial(one, *x) for x in ((30, False), (200, False), (200, True))]
    table("%", cells, int(samples))


if __name__ == "__main__":
    main(*sys.argv[1:])
