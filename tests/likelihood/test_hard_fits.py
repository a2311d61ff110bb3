"""Likelihoods that break a naive search."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_hess

import gpmodels as gpm
from tests.benchmarks.problems.laws import power_of_k
from tests.support import data, fleet, musa, unwarned


@pytest.mark.parametrize(("a", "n"), [(1.1, 400), (1.00001, 100_000)])
def test_long_series(a, n):
    gaps = 100 * np.random.default_rng(1).weibull(1.5, n) / a ** np.arange(n)
    res = gpm.GeometricProcess(gaps).fit()
    assert res.converged
    assert (abs(res.params - [a, 1.5, 100]) < 3.5 * res.bse).all()


def kijima_2_in_extended_precision(q, shape, scale):
    with mp.workdps(400):
        age = total = mp.mpf(0)
        for gap in musa():
            start, end = age / scale, (age + gap) / scale
            total += (
                mp.log(shape / scale * end ** (shape - 1)) - end**shape + start**shape
            )
            age = q * (age + gap)
        return float(total)


def test_kijima_2_does_not_cancel_at_a_great_age():
    model = gpm.GeneralizedRenewalProcess(musa(), kijima=2)
    assert model.fit().llf == pytest.approx(-961.679453, abs=1e-5)
    for params in [(1.5, 0.97, 90.0), (30.0, 0.99, 70.0), (0.2, 2.0, 500.0)]:
        assert model.loglike(params) == pytest.approx(
            kijima_2_in_extended_precision(*params)
        )


def test_kijima_1_on_a_flat_likelihood():
    grampus = data("grampus")
    model = gpm.GeneralizedRenewalProcess(
        grampus["gap"], status=grampus["event"], zeros=0.5
    )
    with pytest.warns(gpm.IdentificationWarning, match="q is not identified"):
        res = model.fit()
    assert np.isnan(res.bse["q"])
    assert "not identified" in res.summary().as_text()


def test_kijima_at_perfect_repair():
    gaps = np.random.default_rng(3).weibull(3, 40) * np.linspace(1, 1.3, 40)
    with pytest.warns(gpm.BoundaryWarning, match="q = 0"):
        res = gpm.GeneralizedRenewalProcess(gaps).fit()
    renewal = gpm.RenewalProcess(gaps).fit()
    assert_allclose(res.bse[1:], renewal.bse, rtol=1e-5)
    assert res.compare_lr_test(renewal).pvalue == 1


@pytest.mark.parametrize(("copula", "theta"), [("clayton", 0), ("gumbel", 1), ("joe", 1)])
def test_negative_dependence_ends_at_independence(copula, theta):
    shocks = np.random.default_rng(0).normal(size=81)
    gaps = np.exp(shocks[1:] - 0.8 * shocks[:-1])
    with pytest.warns(gpm.BoundaryWarning, match="independence"):
        res = gpm.SemiGeometricProcess(gaps, copula=copula, dist="lognormal").fit()
    plain = gpm.GeometricProcess(gaps, dist="lognormal").fit()
    assert (res.params["theta"], res.pvalues["theta"], res.converged) == (theta, 1, True)
    assert_allclose(res.bse[:3], plain.bse, rtol=1e-6)
    assert "boundary" in res.summary().as_text()


def test_time_scale_is_unidentified_at_b_zero():
    model = gpm.DoublyGeometricProcess(musa(), time_scale="estimate")
    with pytest.warns(gpm.IdentificationWarning, match="time_scale"):
        res = model.fit(fixed={"b": 0})
    assert res.llf == pytest.approx(gpm.GeometricProcess(musa()).fit().llf)
    gaps = np.random.default_rng(2).weibull(2, 60)
    with pytest.warns(gpm.IdentificationWarning, match="time_scale"):
        gpm.DoublyGeometricProcess(gaps, time_scale="estimate").fit()
    assert "depends on the unit of time" in str(
        gpm.DoublyGeometricProcess(musa()).fit().summary()
    )


def test_a_level_without_events_is_not_identified():
    frame = fleet().assign(idle=lambda f: 1 - f["event"])
    with pytest.warns(gpm.IdentificationWarning, match="idle is not identified"):
        res = gpm.GeometricProcess.from_formula(
            "gap ~ idle", frame, groups="unit", status="event"
        ).fit()
    assert np.isfinite(res.bse[1:]).all()


def test_no_convergence_is_reported():
    with pytest.warns(gpm.ConvergenceWarning):
        res = gpm.GeometricProcess(musa()).fit(maxiter=1)
    assert not res.converged
    assert "did not converge" in res.summary().as_text()


@pytest.mark.parametrize(
    "method", ["bfgs", "nm", "lbfgs", "powell", "cg", "ncg", "minimize"]
)
def test_statsmodels_optimisers(method):
    model = gpm.SemiGeometricProcess(musa(), copula="gumbel")
    res = model.fit([1, 1, 500, 1.5], method=method, disp=0)
    assert_allclose(res.params, model.fit().params, rtol=1e-6)


def test_a_large_fleet_is_searched_through_a_pilot():
    rng, age, gaps = np.random.default_rng(4), np.zeros(2500), []
    for _ in range(10):
        gaps.append((age**2.5 + rng.exponential(size=2500)) ** 0.4 - age)
        age = 0.6 * (age + gaps[-1])
    units = np.tile(np.arange(2500), 10)
    res = gpm.GeneralizedRenewalProcess(
        np.concatenate(gaps), groups=units, kijima=2
    ).fit()
    assert (abs(res.params - [0.6, 2.5, 1]) < 3.5 * res.bse).all()


def test_the_gaussian_likelihood_is_that_of_an_autoregression():
    lags = np.abs(np.subtract.outer(np.arange(135), np.arange(135)))
    mean, logs = np.log(40) - np.arange(135) * np.log(0.98), np.log(musa())
    exact = stats.multivariate_normal(mean, 1.5**2 * 0.3**lags).logpdf(logs) - logs.sum()
    model = gpm.SemiGeometricProcess(musa(), dist="lognormal")
    assert model.loglike([0.98, 1.5, 40, 0.3]) == pytest.approx(exact)


@pytest.mark.parametrize("model", [gpm.PowerLawProcess, gpm.SemiGeometricProcess])
@pytest.mark.parametrize("sizes", [[20_000], [16_500, 3, 3, 3]])
def test_one_very_long_series(model, sizes):
    gaps = np.random.default_rng(1).exponential(size=sum(sizes))
    res = model(gaps, groups=np.repeat(np.arange(len(sizes)), sizes)).fit()
    assert res.converged
    assert res.params["shape"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("origin", [-2000, 2000])
def test_each_parameter_that_is_beyond_a_float_is_named(origin):
    rng = np.random.default_rng(0)
    x = rng.normal(size=40)
    gaps = np.exp(x) * rng.exponential(size=40)
    with pytest.warns(gpm.InferenceWarning, match="rate and growth .* beyond a float"):
        far = gpm.LogLinearProcess(gaps, x + origin).fit()
    assert far.llf == pytest.approx(gpm.LogLinearProcess(gaps, x).fit().llf)


def test_an_estimate_whose_variance_is_beyond_a_float_is_named():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    gaps = np.exp(x) * rng.exponential(size=400)
    with pytest.warns(gpm.InferenceWarning, match="growth .* variance is beyond a float"):
        far = gpm.LogLinearProcess(gaps, x + 520).fit()
    assert np.isfinite(far.params).all()


@pytest.mark.parametrize("memory", [1, 3])
def test_repairs_that_take_away_the_whole_intensity(memory):
    # A straight intensity, less its value at the last event, renews a Rayleigh law.
    gaps = np.random.default_rng(4).rayleigh(size=2000)
    with unwarned():
        res = gpm.IntensityReductionProcess(gaps, memory=memory).fit()
    assert res.llf >= stats.rayleigh.logpdf(gaps).sum()
    assert_allclose(res.params[["rho", "shape"]], [1, 2], atol=0.05)


def test_a_rule_of_services_where_no_row_is_one():
    gaps = np.random.default_rng(1).weibull(2, 40) / 1.02 ** np.arange(40)
    plain = gpm.GeneralizedRenewalProcess(gaps).fit()
    options = {"planned": np.zeros(40, bool), "service": "estimate", "service_kijima": 2}
    assert gpm.GeneralizedRenewalProcess(gaps, **options).fit().llf == plain.llf


@pytest.mark.parametrize("sigma", [0.26, 0.3, 0.34])
def test_a_gap_within_one_date_under_a_narrow_law(sigma):
    # At the earliest times of day, its probability has a square that underflows.
    gaps = np.array([0, 1, 1, 0, 1, 2, 1, 1.0])
    model = gpm.RenewalProcess(gaps, dist="lognormal", resolution=1, rounding="dates")
    at = np.array([sigma, 0.8])
    assert_allclose(model.hessian(at), approx_hess(at, model.loglike), rtol=1e-4)


def test_derivatives_stay_finite_where_a_rounded_gap_takes_all_that_is_left():
    rows = {"groups": np.arange(10) // 5, "resolution": 1, "rounding": "dates"}
    built = gpm.SemiGeometricProcess([5, 4, 4, 4, 4, *[0] * 5], random="scale", **rows)
    assert np.isfinite(built.hessian([1.05, 33, 1.1, -0.07, 2])).all()


@pytest.mark.parametrize("shape", [7, 8, 9, 10])
def test_round_off_after_a_far_gap_does_not_raise_a_copulas_likelihood(shape):
    is_far = np.arange(40) % 2
    rows = {"gaps": np.linspace(0.5, 1, 40) * 100**is_far, "hazard": is_far}
    alone = gpm.GeometricProcess(**rows).loglike([-45, 1, shape, 1])
    joined = gpm.SemiGeometricProcess(**rows, copula="survival-gumbel")
    assert joined.loglike([-45, 1, shape, 1, 1]) < alone + 1e-6  # 1 is independence


def test_an_exponent_is_found_under_a_law_whose_spread_is_set():
    k = np.tile(np.arange(1, 6), 60)
    gaps = 1e-9 * np.random.default_rng(0).weibull(4, len(k)) / k
    built = gpm.DoublyGeometricProcess(
        gaps, groups=np.arange(len(k)) // 5, dist="exponential", h=power_of_k
    )
    with unwarned():
        profile = [built.fit(fixed={"b": b}).llf for b in np.linspace(0.1, 1.3, 7)]
        assert built.fit().llf >= max(profile)
