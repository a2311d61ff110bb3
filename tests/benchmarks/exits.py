"""The coverage of a joint frailty model's intervals, and what ignoring an exit does.

    python -m tests.benchmarks.exits [SAMPLES]
    python -m tests.benchmarks.exits million

The second fits the Pareto/NBD to a million simulated customers, and prints its peak memory.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import gpmodels as gpm
from tests.leaving import COLUMNS, TRUTH, leaving_fleet

UNITS = 200


def fits(seed, power):
    """Return the joint fit, and the one that takes each exit for censoring."""
    rows = leaving_fleet(UNITS, seed, 0.5, power)
    options = {"formula": "gap ~ load", "data": rows, "frailty": "gamma", **COLUMNS}
    build = gpm.GeometricProcess.from_formula
    return build(**options, exit="left", exit_formula="load").fit(), build(
        **options
    ).fit()


def outcome(res, name, truth):
    lower, upper = res.conf_int().loc[name]
    return res.params[name] - truth, lower <= truth <= upper


def profile_covers(res, name, truth):
    return res.profile(name, [truth]).iloc[0] < stats.chi2.isf(0.05, 1)


def study(samples):
    print(
        "| `exit_power` | Its bias | Covered | Bias of `a`, joint | Covered | Bias of `a`, "
        "censored | Covered | Profile of `exit_power` covered |"
    )
    print("| ---: " * 8 + "|")
    for power in (0.0, 1.0, 2.0):
        found, profiled = [], []
        for seed in range(samples):
            joint, censored = fits(seed, power)
            trends = [outcome(res, "a", TRUTH["a"]) for res in (joint, censored)]
            found.append([outcome(joint, "exit_power", power), *trends])
            profiled.append(profile_covers(joint, "exit_power", power))
        means, errors = np.mean(found, axis=0), np.std(found, axis=0) / samples**0.5
        cells = (
            f"{m[0]:.4f} ± {e[0]:.4f} | {m[1]:.1%}"
            for m, e in zip(means, errors, strict=True)
        )
        print(
            f"| {power:g} | {' | '.join(cells)} | {np.mean(profiled):.1%} |", flush=True
        )


def million(customers=1_000_000):
    rng = np.random.default_rng(0)
    end = rng.uniform(27, 39, customers)
    stay = np.minimum(rng.exponential(1 / rng.gamma(0.6, 1 / 11.7, customers)), end)
    counts = rng.poisson(rng.gamma(0.55, 1 / 10.6, customers) * stay)
    buyer = np.arange(customers).repeat(counts)
    rows = pd.DataFrame(
        {
            "unit": np.r_[buyer, np.arange(customers)],
            "time": np.r_[stay[buyer] * rng.random(len(buyer)), end],
        }
    )
    rows = rows.assign(event=1 * (rows.index < len(buyer))).sort_values(["unit", "time"])
    rows["gap"] = rows["time"] - rows.groupby("unit")["time"].shift(fill_value=0)
    begin, options = (
        time.perf_counter(),
        {"dist": "exponential", "frailty": "gamma", "dropout": "pareto"},
    )
    res = gpm.RenewalProcess.from_formula("gap ~ 1", rows, **COLUMNS, **options).fit()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{len(rows):,} rows in {time.perf_counter() - begin:.0f} s and {peak:.0f} MB")
    print(res.params.to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["million"]:
        million()
    else:
        study(int(sys.argv[1]) if sys.argv[1:] else 400)
