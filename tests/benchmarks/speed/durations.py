"""Conditional durations on a long series.

R's ACDm took 10.5 fits for the first row's work, and the target is a third of that.
"""

import numpy as np

import gpmodels as gpm
from tests.benchmarks.speed.racing import within_fits


def long_series(link):
    rng, gaps, mean = np.random.default_rng(0), [], 1.0
    for error in rng.weibull(0.9, 100_000) / 1.052:
        gaps.append(mean * error)
        mean = 0.05 + 0.1 * gaps[-1] + 0.85 * mean
    gaps = np.array(gaps)
    return lambda: gpm.ConditionalDurationProcess(gaps, link=link).fit().bse


within_fits(3.5, "ACD fit, 100,000 events", long_series, "linear")
within_fits(3.5, "log-ACD fit, 100,000 events", long_series, "log")
