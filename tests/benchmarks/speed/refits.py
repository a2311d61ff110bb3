"""The test of fit, with 99 replicates of 3,534 gaps.

    python -m tests.benchmarks.speed.refits [WORD ...]

A few models are rows of the speed benchmark. This command times every family with each of
its baselines, and gives that as a number of fits.
"""

import functools
import inspect
import sys
import warnings

import gpmodels as gpm
from gpmodels.parts._baselines import PLAIN_BASELINES
from gpmodels.parts._copulas import COPULAS
from tests.benchmarks.speed.racing import a_fit, timed, trades, within_fits

TARGET = 200

FAMILIES = {
    "renewal": (gpm.RenewalProcess, {}),
    "geometric": (gpm.GeometricProcess, {}),
    "alpha-series": (gpm.AlphaSeriesProcess, {}),
    "extended Poisson": (gpm.ExtendedPoissonProcess, {}),
    "threshold": (gpm.ThresholdGeometricProcess, {"thresholds": [1500]}),
    "doubly geometric": (gpm.DoublyGeometricProcess, {}),
    "arithmetic": (gpm.ArithmeticProcess, {}),
    "power law": (gpm.PowerLawProcess, {}),
    "log-linear": (gpm.LogLinearProcess, {}),
    "Musa-Okumoto": (gpm.GrowthProcess, {"curve": "musa-okumoto"}),
    "Kijima I": (gpm.GeneralizedRenewalProcess, {}),
    "Kijima II": (gpm.GeneralizedRenewalProcess, {"kijima": 2}),
    "age of memory 3": (gpm.GeneralizedRenewalProcess, {"memory": 3}),
    "intensity reduction": (gpm.IntensityReductionProcess, {}),
    "trend-renewal": (gpm.TrendRenewalProcess, {}),
    "ACD": (gpm.ConditionalDurationProcess, {}),
    **{
        f"{name} copula": (gpm.SemiGeometricProcess, {"copula": name})
        for name in (*COPULAS, "bernstein")
    },
    "copula of order 3": (gpm.SemiGeometricProcess, {"order": 3}),
    "drifting copula": (gpm.SemiGeometricProcess, {"theta_trend": True}),
}


def work(family, dist=None):
    """Return the test of one fit, to be called."""
    gaps = trades()
    model, options = FAMILIES[family]
    res = model(gaps, zeros=0.5, **options, **({"dist": dist} if dist else {})).fit()
    return functools.partial(res.test_goodness_of_fit, nrep=99, rng=0)


for _family, _dist in [
    ("geometric", "weibull"),
    ("geometric", "gamma"),
    ("Kijima II", "weibull"),
    ("ACD", "weibull"),
    ("gumbel copula", "weibull"),
    ("Kijima I", "lognormal"),
    ("age of memory 3", "lognormal"),
    ("bernstein copula", "lognormal"),
    ("bernstein copula", "loglogistic"),
]:
    _name = f"test of fit, 99 replicates of 3,534 gaps, {_family}, {_dist}"
    within_fits(TARGET, _name, work, _family, _dist)


def cell(family, dist):
    """Return the time of one test in fits, which are timed just before and after it."""
    fit = a_fit()
    try:
        test = work(family, dist)
    except ValueError:  # the family cannot be fitted with this baseline
        return ""
    before, seconds, after = (timed(job)[0] for job in (fit, test, fit))
    fits = seconds / min(before, after)
    return f"{fits:.0f}" + " (short)" * (fits > TARGET)


def survey(words):
    warnings.simplefilter("ignore")
    dists = [dist for dist in PLAIN_BASELINES if dist in words] or list(PLAIN_BASELINES)
    words = [word for word in words if word not in PLAIN_BASELINES]
    print("| Family |", " | ".join(dists), "|\n| --- |" + " ---: |" * len(dists))
    for family, (model, _) in FAMILIES.items():
        if not words or any(word in family for word in words):
            has_baseline = "dist" in inspect.signature(model).parameters
            cells = [cell(family, dist) for dist in (dists if has_baseline else [None])]
            print(f"| {family} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    survey(sys.argv[1:])
