"""The law of a late gap under a virtual age, which is reached in leaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gpmodels as gpm


def aged(**options):
    return gpm.GeneralizedRenewalProcess.from_params(shape=2, scale=10, **options)


def test_minimal_repair_is_a_power_law():
    k = np.array([50, 701, 10_000])
    exact = 10 * (special.poch(k, 0.5) - special.poch(k - 1, 0.5))
    assert_allclose(aged(q=1).gap(k).mean(), exact, rtol=2e-4)


@pytest.mark.parametrize("q", [0.5, 0.9])
def test_an_age_that_settles_balances_its_hazard(q):
    # The square of the age gains an exponential of mean 100, and keeps q^2 of the sum.
    squares = np.zeros(4000)
    for gain in np.random.default_rng(0).exponential(100, (600, 4000)):
        squares = q**2 * (squares + gain)
    exact = np.mean(np.sqrt(np.pi) * 5 * special.erfcx(np.sqrt(squares) / 10))
    assert aged(q=q, kijima=2).gap(10_000).mean() == pytest.approx(
        exact, rel=0.02 * (1 - q) + 2e-3
    )


def test_a_law_does_not_depend_on_which_others_are_asked():
    process = aged(q=0.5)
    assert process.gap([301, 299, 300]).sf(1)[0] == pytest.approx(
        process.gap(301).sf(1), 1e-14
    )
