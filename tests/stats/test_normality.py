"""The tests that a fit's errors are normal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm

GAPS = gpm.datasets.load("us_expansions")["gap"].to_numpy(float)


@pytest.mark.parametrize(
    ("model", "response"), [(gpm.ArithmeticLS, GAPS), (gpm.GeometricLS, np.log(GAPS))]
)
def test_least_squares_tests_the_errors_of_its_regression(model, response):
    res, k = model(GAPS).fit(), np.arange(len(GAPS))
    errors = response - np.polyval(np.polyfit(k, response, 1), k)
    assert_allclose([*res.test_normality()], [*stats.shapiro(errors)], rtol=1e-4)
    moments = res.test_normality("jarque-bera")
    assert_allclose([*moments], [*stats.jarque_bera(errors)])
    assert "rejects too seldom" in moments.summary().as_text()


def test_many_residuals_are_tested_by_their_moments():
    res = gpm.ArithmeticLS(np.random.default_rng(0).gamma(30, size=5001)).fit()
    test = res.test_normality()
    assert (test.name, test.pvalue < 1e-6) == ("Jarque-Bera", True)
    assert "skewed to the right" in test.verdict
    with pytest.raises(ValueError, match="use method='jarque-bera'"):
        res.test_normality("shapiro-wilk")


def test_only_a_likelihood_allows_for_censoring():
    # Each unit has one whole gap, and a second that is cut off at a fixed length.
    def fleet(errors):
        gaps, limit = 100 + 10 * errors, np.tile([np.inf, 100], 300)
        columns = {"groups": np.arange(600) // 2, "status": gaps < limit}
        return np.minimum(gaps, limit), columns

    rng = np.random.default_rng(0)
    gaps, columns = fleet(rng.normal(size=600))
    with pytest.warns(gpm.InferenceWarning, match="leaves out censored gaps"):
        gpm.ArithmeticLS(gaps, **columns).fit().test_normality()
    res = gpm.ArithmeticProcess(gaps, **columns).fit()
    assert res.test_normality(nrep=99, rng=0).pvalue > 0.05
    gaps, columns = fleet(rng.exponential(size=600) - 1)
    res = gpm.ArithmeticProcess(gaps, **columns).fit()
    assert "Evidence against normal errors" in res.test_normality(nrep=99, rng=0).verdict


def test_a_lognormal_fit_has_anderson_and_darlings_statistic():
    res, k = gpm.GeometricProcess(GAPS, dist="lognormal").fit(), np.arange(len(GAPS))
    errors = np.log(GAPS) - np.polyval(np.polyfit(k, np.log(GAPS), 1), k)
    u = stats.norm.cdf(np.sort(errors) / errors.std())
    statistic = -len(u) - np.mean((2 * k + 1) * np.log(u * (1 - u[::-1])))
    assert res.test_normality(nrep=19, rng=0).statistic == pytest.approx(statistic, 1e-5)


def test_refusals():
    for model in (
        gpm.GeometricProcess(GAPS),
        gpm.SemiGeometricProcess(GAPS, dist="lognormal", copula="gaussian"),
    ):
        with pytest.raises(ValueError, match="use test_goodness_of_fit"):
            model.fit().test_normality()
    with pytest.raises(ValueError, match="give more gaps"):
        gpm.ArithmeticLS([9, 7, 8, 4]).fit().test_normality()
