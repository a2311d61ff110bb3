"""Profiles, bootstraps and goodness of fit."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, special, stats
from statsmodels.regression.linear_model import GLS
from statsmodels.tsa.arima_process import arma_acovf

import gpmodels as gpm
from gpmodels.estimation import _parallel
from gpmodels.likelihood._refit import Refit
from gpmodels.processes.fitted._design import Design
from gpmodels.stats import _uniformity
from tests.support import data, fleet, musa, unwarned

CGD, EXPANSIONS = data("cgd"), data("us_expansions")["gap"]


def cgd_fit(model=gpm.GeometricProcess, frame=CGD, **options):
    return model.from_formula(
        "gap ~ treat + age", frame, groups="unit", status="event", **options
    ).fit()


def test_profile_against_a_closed_form():
    res, n = gpm.RenewalProcess(EXPANSIONS, dist="exponential").fit(), len(EXPANSIONS)

    def miss(ratio):
        return 2 * n * (np.log(ratio) + 1 / ratio - 1) - stats.chi2.isf(0.1, 1)

    expected = [optimize.brentq(miss, 1, end) * EXPANSIONS.mean() for end in (0.1, 10)]
    assert_allclose(res.conf_int(0.1, method="profile").loc["scale"], expected, 1e-6)


def test_profile_limits_are_where_the_likelihood_ratio_rejects():
    res = cgd_fit()
    for name, limits in res.conf_int(method="profile").iterrows():
        for limit in limits:
            held = res.model.fit(fixed={name: limit})
            assert res.compare_lr_test(held).pvalue == pytest.approx(0.05, abs=1e-6)


def test_profile_reaches_the_ends_of_a_range():
    with unwarned():
        res = gpm.SemiGeometricProcess(EXPANSIONS, copula="gumbel").fit(
            fixed={"shape": 2}
        )
        limits = res.conf_int(method="profile")
        kijima = gpm.GeneralizedRenewalProcess(
            *[data("valve_seats")["gap"]],
            groups=data("valve_seats")["unit"],
            status=data("valve_seats")["event"],
        ).fit()
    assert limits.loc["theta", 0] == 1 < limits.loc["theta", 1] < 2
    assert limits.loc["shape"].isna().all()
    assert kijima.conf_int(method="profile").loc["q", 1] == np.inf


def test_profile_in_least_squares():
    linear = gpm.GeometricLS(EXPANSIONS).fit()
    assert_allclose(linear.conf_int(method="profile"), linear.conf_int(), 1e-6)
    res = gpm.DoublyGeometricLS(
        data("warranty_claims")["claims"], groups=data("warranty_claims")["shipment"]
    ).fit()
    held = res.model.fit(fixed={"b": 0.1})
    assert res.profile("b", [0.1]).iloc[0] == pytest.approx(res.compare_f_test(held)[0])


def test_studentized_interval_of_an_exponential_mean_is_the_exact_one():
    gaps = EXPANSIONS[:8]
    boot = gpm.RenewalProcess(gaps, dist="exponential").fit().bootstrap(40_000, rng=0)
    exact = 2 * gaps.sum() / stats.chi2.ppf([0.975, 0.025], 16)
    assert_allclose(boot.conf_int().loc["scale"], exact, 0.015)
    assert boot.bse["scale"] == pytest.approx(gaps.mean() / np.sqrt(8), 0.02)


def test_weighted_bootstrap_of_a_mean_has_rubins_variance():
    boot = (
        gpm.RenewalProcess(EXPANSIONS, dist="exponential")
        .fit()
        .bootstrap(20_000, "weighted", 0)
    )
    assert boot.bse["scale"] ** 2 == pytest.approx(EXPANSIONS.var(ddof=0) / 34, 0.04)


@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.GeometricLS])
def test_cluster_bootstrap_agrees_with_the_sandwich(model):
    built = model.from_formula(
        "gap ~ load", fleet(units=300), groups="unit", status="event"
    )
    boot = built.fit().bootstrap(600, "cluster", 0)
    assert_allclose(boot.bse, built.fit(cov_type="cluster").bse, 0.1)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpm.GeometricProcess, {}),
        (gpm.SemiGeometricProcess, {"copula": "frank"}),
        (gpm.PowerLawProcess, {}),
        (gpm.LogLinearProcess, {}),
    ],
)
def test_a_batch_gives_what_single_fits_give(model, options):
    res = cgd_fit(model, **options)
    estimate, history = res._fit.estimate, res.model._history
    refit = Refit(res._fit.law, history, estimate)
    (sample,), found = refit._samples(3, 7), refit.parameters(3, 7)
    unit = np.cumsum(sample.k == 1)
    for i in range(3):
        exog = pd.DataFrame(
            {n: x[i] + estimate.origin[n] for n, x in sample.exog.items()}
        )
        rows = sample.event[i] + sample.censored[i] > 0
        gaps = np.exp(sample.y[i, rows])
        # Each unit is observed for as long as it was in the trial, though in another place.
        assert_allclose(
            np.sort(np.bincount(unit[rows], gaps)[1:][~history.event[history.last_rows]]),
            np.sort(history.times[~history.event]),
        )
        with unwarned():
            single = (
                model(
                    gaps,
                    exog[rows],
                    groups=unit[rows],
                    status=sample.event[i, rows],
                    **options,
                )
                .fit()
                ._estimates
            )
        errors = np.sqrt(single.covariance.diagonal())
        assert_allclose((found.values[i] - single.working) / errors, 0, atol=1e-4)
        assert_allclose(found.errors[i], errors, 1e-3)


def test_replicates_keep_the_holes_of_dropped_rows():
    frame = fleet().assign(gap=lambda f: f["gap"].mask(np.arange(len(f)) % 7 == 3))
    res = gpm.SemiGeometricProcess(
        frame["gap"], groups=frame["unit"], missing="drop"
    ).fit()
    sample = Design(res._fit.law, res.model._history).samples(4, np.random.default_rng(0))
    assert_allclose(sample.k, res.model._history.k)
    assert_allclose(sample.depth, res.model._history.depth)


def test_failed_replicates_are_counted_and_reported():
    gaps, groups = [5, 3, 4, 6, 2, 7, *[9] * 12], [0, 0, 0, 0, 1, 1, *range(12)]
    res = gpm.GeometricProcess(gaps, groups=groups, status=[1] * 6 + [0] * 12).fit()
    with pytest.warns(gpm.InferenceWarning, match="replicates failed"):
        boot = res.bootstrap(400, "cluster", 0)
    assert boot.n_failed + len(boot.samples) == boot.nrep == 400
    assert boot.failures["too few events"] > 30
    assert f"{boot.n_failed} of 400" in boot.summary().as_text()
    assert np.isfinite(boot.samples).all(axis=None)


def test_boundary_and_fixed_parameters():
    with unwarned():
        res = gpm.SemiGeometricProcess(EXPANSIONS, copula="clayton").fit(
            fixed={"a": 0.97}
        )
    boot = pickle.loads(pickle.dumps(res.bootstrap(199, rng=0)))
    limits = boot.conf_int()
    assert limits.loc["theta", 0] == 0 < limits.loc["theta", 1]
    assert limits.loc["a"].isna().all()
    assert (boot.samples["a"] == 0.97).all()
    assert "Percentile intervals stand in for theta" in boot.summary().as_text()


def test_bad_requests():
    res = gpm.GeometricProcess(EXPANSIONS).fit()
    for arguments, message in [
        ({"method": "cluster"}, "there is one"),
        ({"method": "double"}, "'parametric'"),
        ({"nrep": 10**7}, "limit"),
        ({"n_jobs": 0}, "n_jobs"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.bootstrap(**arguments)
    with pytest.warns(gpm.InferenceWarning, match="do not reach"):
        res.bootstrap(20, rng=0).conf_int()
    with pytest.warns(gpm.InferenceWarning, match="assumes that the model is right"):
        res.model.fit(cov_type="HC0").bootstrap(20)


@pytest.mark.parametrize(
    "model", [gpm.GeometricLS, gpm.ArithmeticLS, gpm.SemiGeometricLS]
)
def test_residual_bootstrap_gives_the_classical_errors(model):
    res = model(musa()).fit()
    assert_allclose(res.bootstrap(4000, rng=0).bse, res.bse, 0.05)


def biases_of_rho(series):
    """Return the mean errors of the plain and the corrected estimate, at 25 gaps."""
    rng, found = np.random.default_rng(0), []
    covariance = 0.5 ** np.abs(np.subtract.outer(*[np.arange(25)] * 2))
    for errors in rng.multivariate_normal(np.zeros(25), covariance, series):
        with unwarned():
            res = gpm.SemiGeometricLS(np.exp(errors)).fit()
            found.append(
                [fit.params["rho"] for fit in (res, res.bootstrap(99, "double", rng))]
            )
    return np.mean(found, axis=0) - 0.5


def test_double_bootstrap_removes_the_bias_of_rho():
    plain, corrected = biases_of_rho(30)
    assert plain < -0.13
    assert abs(corrected) < 0.05


def test_double_bootstrap_keeps_the_trend_when_rho_is_near_1():
    process = gpm.SemiGeometricProcess.from_params(
        a=1.02, shape=0.5, scale=10, theta=0.8, dist="lognormal"
    )
    with unwarned():
        boot = (
            gpm.SemiGeometricLS(process.simulate(25, rng=54)["gap"])
            .fit()
            .bootstrap(299, "double", 0)
        )
    assert abs(boot.params["log_a"] - 0.02) < boot.bse["log_a"] < 0.1
    assert boot.conf_int().loc["rho", 1] == 1


def test_double_bootstrap_of_a_fleet_of_order_2():
    process = gpm.SemiGeometricProcess.from_params(
        a=1.02, shape=1, scale=9, theta_1=0.4, theta_2=0.2, dist="lognormal"
    )
    frame = process.simulate(12, n_units=200, rng=0)
    res = gpm.SemiGeometricLS(frame["gap"], groups=frame["unit"], order=2).fit()
    boot = res.bootstrap(300, "double", 0)
    assert_allclose(((boot.params - res.params) / res.bse)[2:], 0, atol=0.3)
    assert_allclose(boot.bse[2:], res.bse[2:], 0.12)
    within = linalg.toeplitz(arma_acovf([1, *-boot.params[2:]], [1], 12))
    exact = GLS(np.log(frame["gap"]), res.model.exog, np.kron(np.eye(200), within)).fit()
    assert_allclose(boot.params[:2], exact.params)
    assert_allclose(boot.bse[:2], exact.bse, 0.12)


def test_statistics_of_uniformity():
    u = np.random.default_rng(0).beta(2, 1.5, 20)
    logits, ones, i = special.logit(u), np.ones(20), np.arange(1, 21)
    ordered = np.sort(u)
    classical = {
        _uniformity.cramer_von_mises: stats.cramervonmises(u, "uniform").statistic,
        _uniformity.kolmogorov_smirnov: stats.kstest(u, "uniform").statistic * 20**0.5,
        _uniformity.anderson_darling: -20
        - np.mean((2 * i - 1) * np.log(ordered * (1 - ordered[::-1]))),
    }
    for statistic, expected in classical.items():
        assert statistic(logits, ones, 0 * ones) == pytest.approx(expected)
    event, censored = 1.0 * (i <= 12), 1.0 * ((i > 12) & (i <= 18))  # and two of padding

    def distance(x):
        return (event @ (u <= x) + censored @ np.maximum((x - u) / (1 - u), 0)) / 18 - x

    for statistic, power in (
        (_uniformity.cramer_von_mises, 0),
        (_uniformity.anderson_darling, 1),
    ):
        area = integrate.quad(
            lambda x, p=power: distance(x) ** 2 / (x * (1 - x)) ** p, 0, 1, points=u
        )
        assert statistic(logits, event, censored) == pytest.approx(18 * area[0])


def test_goodness_of_fit_against_scipys_and_against_a_wrong_law():
    res = gpm.RenewalProcess(EXPANSIONS, dist="lognormal").fit()
    ours = res.test_goodness_of_fit("ad", 3999, rng=0)
    theirs = stats.goodness_of_fit(
        stats.norm, np.log(EXPANSIONS), n_mc_samples=3999, random_state=0
    )
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.03)
    frame = gpm.RenewalProcess.from_params(shape=3, scale=1).simulate(
        until=2, n_units=40, rng=0
    )
    for dist, rejected in (("exponential", True), ("weibull", False)):
        res = gpm.RenewalProcess(
            frame["gap"], groups=frame["unit"], status=frame["event"], dist=dist
        ).fit()
        for method in ("cvm", "ad", "ks"):
            assert (
                res.test_goodness_of_fit(method, 99, rng=0).pvalue <= 0.01
            ) == rejected


def test_the_bar_shows_only_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    items = iter(range(3))
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert _parallel._with_bar(items, 3, "work") is items
    monkeypatch.setattr(sys, "stderr", Terminal())
    bar = _parallel._with_bar(items, 3, "work")
    bar.refresh()
    assert "work" in sys.stderr.getvalue()
    assert list(bar) == [0, 1, 2]
