"""Tests, errors, bootstraps and warnings where the units differ."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.inference._profile import profile_limits
from tests.likelihood.test_unequal_units import COLUMNS, FLEET, OPTIONS, fit
from tests.support import unequal_fleet, unwarned


@pytest.mark.parametrize("option", [{"frailty": "gamma"}, {"random": "scale"}])
def test_the_test_of_no_difference_lies_on_a_boundary(option):
    frame = unequal_fleet(variance=0.08, seed=2)
    plain, full = fit(frame=frame), fit(frame=frame, **option)
    statistic = 2 * (full.llf - plain.llf)
    assert 0.1 < statistic < 15
    expected = [statistic, stats.chi2.sf(statistic, 1) / 2]
    assert_allclose(list(full.test_units()), expected, 1e-6)
    assert_allclose(full.compare_lr_test(plain)[:2], expected, 1e-6)
    lower, upper = profile_limits(full._fit, full.params.index[-1], 0.05)
    at_upper = fit(frame=frame, **option, fit={"fixed": {full.params.index[-1]: upper}})
    assert 2 * (full.llf - at_upper.llf) == pytest.approx(
        stats.chi2.isf(0.05, 1), abs=1e-4
    )
    assert (lower == 0) == (statistic < stats.chi2.isf(0.05, 1))


@pytest.mark.parametrize(
    "option", [{"frailty": "gamma"}, {"random": "scale"}, {"random": ["scale", "a"]}]
)
def test_a_variance_at_zero_is_the_plain_fit(option):
    gaps = np.concatenate([np.roll([9.0, 3, 14, 6, 11, 5], i) for i in range(6)])
    columns = {"groups": np.repeat(range(6), 6)}
    with pytest.warns(gpm.BoundaryWarning, match="no difference between the units"):
        res = gpm.GeometricProcess(gaps, **columns, **option).fit()
    plain = gpm.GeometricProcess(gaps, **columns).fit()
    assert (res.params.iloc[3:] == 0).all()
    assert res.test_units().pvalue == 1
    assert_allclose(res.bse.iloc[:3], plain.bse, 1e-6)
    effects = res.unit_effects
    assert_allclose(effects["mean"], 1, atol=1e-4)
    assert ((effects["lower"] < 0.95) & (effects["upper"] > 1.05)).all()
    assert_allclose(res.forecast(2), plain.forecast(2), 1e-6)
    assert_allclose(res.resid_pit, plain.resid_pit, atol=1e-6)


def test_one_unit_and_one_gap_a_unit():
    gaps = FLEET["gap"][FLEET["k"] == 1]
    with pytest.raises(
        ValueError, match="the data have one; name the units with groups="
    ):
        gpm.RenewalProcess(gaps, frailty="gamma").fit()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        res = gpm.RenewalProcess(gaps, groups=gaps.index, frailty="gamma").fit()
    assert any("No unit has two gaps" in str(w.message) for w in said)
    shape, scale, variance = 1.3, 90, 0.7
    burr = stats.burr12(shape, 1 / variance, scale=scale * variance ** (-1 / shape))
    assert res.model.loglike([shape, scale, variance]) == pytest.approx(
        burr.logpdf(gaps).sum()
    )


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (gpm.GeometricProcess, {"frailty": "normal"}, "choose one of 'gamma'"),
        (gpm.PowerLawProcess, {"random": "a"}, r"choose from \['scale'\]"),
        (gpm.GeometricProcess, {"random": ["a", "scale", "shape"]}, "the limit is 2"),
        (gpm.ArithmeticProcess, {"frailty": "gamma"}, "random='mean'"),
        (gpm.ExtendedPoissonProcess, {"ancillary": {"a": "site"}}, "must stay in order"),
        (gpm.GeometricProcess, {"ancillary": {"q": "site"}}, "choose one of 'a'"),
        (
            gpm.GeneralizedRenewalProcess,
            {"memory": 2, "ancillary": {"q": "load"}},
            "memory",
        ),
        (gpm.GeometricProcess, {"ancillary": {"a": "I(0 * load + 2)"}}, "is constant"),
        (gpm.ThresholdGeometricProcess, {"random": "a_1"}, "give thresholds="),
    ],
)
def test_what_has_no_meaning_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        fit(model, **options)


def test_robust_errors_take_whole_units():
    res = fit(frailty="gamma")
    sums = (
        pd.DataFrame(res.model.score_obs(res.params), FLEET.index)
        .groupby(FLEET["unit"])
        .sum()
    )
    influence = sums.to_numpy() @ res.cov_params().to_numpy()
    assert_allclose(
        res.model.fit(cov_type="HC0").cov_params(), influence.T @ influence, 1e-6
    )
    with pytest.raises(ValueError, match="use cov_type='cluster'"):
        res.model.fit(cov_type="HAC")
    with pytest.raises(ValueError, match="splits a unit"):
        res.model.fit(cov_type="cluster", cov_kwds={"groups": FLEET["k"]})


@pytest.mark.parametrize(
    ("option", "method", "nrep"),
    [("frailty", m, 199) for m in ("parametric", "weighted", "cluster")]
    + [("random", "parametric", 39)],
)
def test_bootstraps_draw_whole_units(option, method, nrep):
    res = fit(**OPTIONS[option])
    boot = res.bootstrap(nrep, method, rng=0)
    assert_allclose(boot.bse, res.bse, 0.45)
    assert (boot.bias.abs() < 0.6 * res.bse).all()


def test_tests_of_fit_see_past_the_units():
    plain, res = fit(gpm.RenewalProcess), fit(gpm.RenewalProcess, frailty="gamma")
    assert res.test_goodness_of_fit(nrep=99, rng=0).pvalue > 0.02
    for method in ("ljung-box", "breusch-godfrey"):
        assert plain.test_serial_correlation(3, method).iloc[-1, 1] < 0.01
        assert res.test_serial_correlation(3, method).iloc[-1, 1] > 0.02


def test_a_plain_fit_warns_when_the_units_plainly_differ():
    def warns(**options):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            gpm.GeometricProcess.from_formula(
                "gap ~ load", unequal_fleet(**options), **COLUMNS
            ).fit()
        return any("frailty='gamma'" in str(w.message) for w in said)

    assert sum(warns(seed=seed, variance=0.8) for seed in range(10)) >= 9
    assert not any(warns(seed=seed, variance=1e-9) for seed in range(20))
    assert warns(units=3000)
    saved = pickle.loads(pickle.dumps(fit(gpm.RenewalProcess)))
    assert "plainly differ" in " ".join(saved.summary().notes)
    assert "may differ" in " ".join(fit().summary().notes)


def test_select_and_the_search_for_thresholds():
    processes = [gpm.RenewalProcess, (gpm.RenewalProcess, {"frailty": None})]
    options = {"frailty": "gamma", "ancillary": {"shape": "site"}}
    found = gpm.select(
        "gap ~ load", FLEET, **COLUMNS, **options, processes=processes, dists=["weibull"]
    )
    assert found.table.index.tolist() == [
        "RenewalProcess(frailty=gamma)",
        "RenewalProcess",
    ]
    assert found.best.llf == pytest.approx(fit(gpm.RenewalProcess, **options).llf)
    frame = FLEET[FLEET["k"] < 9].assign(
        gap=lambda d: d["gap"] * np.where(d["k"] > 4, 0.3, 1)
    )
    best = fit(gpm.ThresholdGeometricProcess, frame, n_thresholds=1, frailty="gamma")
    each = {
        k: fit(gpm.ThresholdGeometricProcess, frame, thresholds=[k], frailty="gamma").llf
        for k in range(3, 8)
    }
    assert best.model.thresholds == [max(each, key=each.get)] == [5]


@pytest.mark.parametrize("series", [40])
def test_the_trend_test_and_the_intervals_of_effects_hold_their_level(series):
    rejected, covered = [], []
    for seed in range(series):
        frame = unequal_fleet(seed=100 + seed)
        with unwarned():
            res = gpm.GeometricProcess(
                frame["gap"],
                frame["load"],
                groups=frame["unit"],
                status=frame["event"],
                frailty="gamma",
            ).fit()
        truth, effects = frame.groupby("unit")["frailty"].first(), res.unit_effects
        rejected.append(res.pvalues["a"] < 0.05)
        covered.append(truth.between(effects["lower"], effects["upper"]).mean())
    assert np.mean(rejected) <= 0.08
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.parametrize(("units", "variance"), [(12, 0.5), (30, 0.05)])
def test_limits_of_effects_against_a_sum_over_all_parameters(units, variance):
    frame = unequal_fleet(units, variance, seed=1)
    columns = {"groups": frame["unit"], "status": frame["event"], "frailty": "gamma"}
    with unwarned():
        res = gpm.RenewalProcess(frame["gap"], **columns, dist="exponential").fit()
    # The counts are negative binomial, so the posterior can be summed on a grid.
    counts = frame.groupby("unit")["event"].sum().to_numpy()[:, None, None]
    size = 1 / np.linspace(0.002, 4, 200)[:, None]
    hazard = counts.mean() * np.exp(np.linspace(-1.5, 1.5, 41))
    weight = stats.nbinom.pmf(counts, size, size / (size + hazard)).prod(axis=0)
    weight *= (weight.max(axis=1) / weight.sum(axis=1))[:, None]  # the profile's weights
    after = stats.gamma(size + counts, scale=1 / (size + hazard))
    effects = res.unit_effects
    for side, share in ("lower", 0.025), ("upper", 0.975):
        below = after.cdf(effects[side].to_numpy()[:, None, None]) * weight
        assert_allclose(below.sum(axis=(1, 2)) / weight.sum(), share, atol=0.01)
