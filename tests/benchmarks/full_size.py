"""The seeded checks that the default tests run on a small scale, at their full size.

    python -m tests.benchmarks.full_size [CHECK ...]

Without a name every check is run. The first that fails ends the run with its assertion.
"""

import subprocess
import sys
import time
import warnings

import numpy as np
from numpy.testing import assert_allclose

from tests.base import test_results as results
from tests.inference import test_resampling as resampling
from tests.likelihood import test_relatives as relatives
from tests.likelihood import test_unequal_inference as unequal
from tests.multivariate import test_multivariate_fits as shocks
from tests.policies import test_policies as policies
from tests.policies import test_servicing as servicing
from tests.processes import test_leaps as leaps
from tests.stats import test_stats as serial
from tests.support import ROOT


def breusch_godfrey():
    for design in ("lagged gap", "censored fleet"):
        results.test_breusch_godfrey_keeps_its_size(design, series=200)


def windows():
    pvalues = np.array([serial.pvalues_in_a_window(seed) for seed in range(150)])
    assert_allclose(np.mean(pvalues < 0.2, axis=0), 0.2, atol=0.08)


def double_bootstrap():
    plain, corrected = resampling.biases_of_rho(150)
    assert plain < -0.13
    assert abs(corrected) < 0.05


def frailty():
    unequal.test_the_trend_test_and_the_intervals_of_effects_hold_their_level(150)


def boundary():
    pvalues = np.array([shocks.independence_test(seed).pvalue for seed in range(300)])
    assert_allclose(np.mean(pvalues < 0.2), 0.2, atol=0.06)


def small_samples():
    for model in shocks.SMALL_MODELS:
        for seed in range(3):
            shocks.test_small_samples_reach_a_constrained_searchs_maximum(*model, seed)


def thresholds():
    for search in relatives.searches(26):
        relatives.test_the_search_is_exact(*search)


def cost_rates():
    for name in policies.PROCESSES:
        policies.test_cost_rates_agree_with_simulations(name)


def settled_age():
    leaps.test_an_age_that_settles_balances_its_hazard(0.99)


def services():
    """Run these without their fixture, so that the longest intervals are followed too."""
    servicing.test_services_that_leave_some_age()
    servicing.test_wear_that_adds_up_ends_in_a_replacement()


def generated():
    """Hypothesis fixes its settings on import, so this needs a process of its own."""
    files = [
        "tests/likelihood/test_invariants.py",
        "tests/multivariate/test_multivariate.py",
    ]
    options = ["-q", "-m", "hypothesis", "--hypothesis-profile=full"]
    subprocess.run(
        [sys.executable, "-m", "pytest", *options, *files], cwd=ROOT, check=True
    )


CHECKS = {
    check.__name__: check
    for check in (
        breusch_godfrey,
        windows,
        double_bootstrap,
        frailty,
        boundary,
        small_samples,
        thresholds,
        cost_rates,
        settled_age,
        services,
        generated,
    )
}


def main(*names):
    if not CHECKS.keys() >= set(names):
        sys.exit(f"the checks are {', '.join(CHECKS)}.")
    warnings.filterwarnings("ignore", "The units plainly differ")  # as the tests do
    for name in names or CHECKS:
        begun = time.perf_counter()
        CHECKS[name]()
        print(f"{name}: passed in {time.perf_counter() - begun:.1f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
