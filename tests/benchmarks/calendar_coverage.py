"""The bias and the coverage of the calendar model's totals, on simulated fleets.

python -m tests.benchmarks.calendar_coverage [logs of each kind]
"""

import sys

import numpy as np
import pandas as pd

from gpmodels.fleets._prospect import Prospect
from tests.fleets.drawn import DAYS, SPAN, drawn, fitted, season

UNITS, MONTHS = 30, (DAYS + 365) // 30 + 1


def rates(rng):
    """Return each kind's multiplier of the rate, by unit and day."""
    spells = rng.lognormal(-0.08, 0.4, MONTHS)
    walk = np.exp(rng.normal(0, 0.05, MONTHS).cumsum())
    step, lives = rng.uniform(400, DAYS - 180), rng.exponential(4000, UNITS)
    return {
        "steady": lambda unit, day: 1,
        "season": lambda unit, day: season(day),
        "spells": lambda unit, day: spells[day.astype(int) // 30],
        "walk": lambda unit, day: walk[day.astype(int) // 30],
        "step": lambda unit, day: 1 + 0.6 * (day > step),
        "unseen exits": lambda unit, day: day < lives[unit],
    }


def outcomes(seed):
    rng = np.random.default_rng(seed)
    own = 0.01 * rng.gamma(4, 1 / 4, UNITS)
    for kind, rate in rates(rng).items():
        log = drawn(
            lambda u, d, rate=rate: own[u] * rate(u, d), UNITS, 0.2, seed, DAYS + 365
        )
        past = log[log["date"] < SPAN["end"]]
        observed = log["unit"][len(past) :].isin(past["unit"]).sum()
        found = Prospect.of(fitted(past)._fit, 365, rng)
        lower, upper = np.quantile(found.draws.sum(axis=1), [0.025, 0.975])
        yield kind, found.means.sum(), observed, lower <= observed <= upper


if __name__ == "__main__":
    rows = [row for seed in range(int([*sys.argv, 100][1])) for row in outcomes(seed)]
    means = pd.DataFrame(rows, columns=["kind", "forecast", "observed", "covers"])
    print(means.groupby("kind", sort=False).mean().round(2))
