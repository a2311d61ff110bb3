"""How often the tests of normal errors reject, on arithmetic processes.

    python -m tests.benchmarks.normality [SERIES]

Each cell has 1,000 seeded series unless told otherwise, and four times as many for least
squares, which needs no bootstrap.
"""

import functools
import sys

import numpy as np

import gpmodels as gpm
from tests.benchmarks.coverage import table


def drawn(column, rng):
    """Draw 30 gaps of one unit, or 100 units with one whole gap and one that may be cut."""
    is_fleet = column == "normal, censored fleet"
    k = np.tile([0, 1], 100) if is_fleet else np.arange(30)
    errors = (
        rng.exponential(size=len(k)) - 1
        if column == "skewed"
        else rng.normal(size=len(k))
    )
    gaps, limit = 100 - k + 10 * errors, np.where(is_fleet & (k == 1), 99, np.inf)
    return {
        "gaps": np.minimum(gaps, limit),
        "groups": np.cumsum(k == 0),
        "status": gaps < limit,
    }


def least_squares(column, rng):
    res = gpm.ArithmeticLS(**drawn(column, rng)).fit()
    tests = [res.test_normality(method) for method in ("shapiro-wilk", "jarque-bera")]
    return {
        (f"least squares, {t.name}", column): 100.0 * (t.pvalue <= 0.05) for t in tests
    }


def likelihood(column, rng):
    test = (
        gpm.ArithmeticProcess(**drawn(column, rng)).fit().test_normality(nrep=99, rng=rng)
    )
    return {("likelihood, 99 replicates", column): 100.0 * (test.pvalue <= 0.05)}


def rates(work, series):
    columns = ("normal", "normal, censored fleet", "skewed")
    table("5% test rejects (%)", [functools.partial(work, c) for c in columns], series)


def main(series=1000):
    rates(least_squares, 4 * int(series))
    rates(likelihood, int(series))


if __name__ == "__main__":
    main(*sys.argv[1:])
