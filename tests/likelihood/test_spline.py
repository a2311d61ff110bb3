"""Royston and Parmar's baseline, against their own form of it and against lifelines."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import gpmodels as gpm
from gpmodels.parts._spline import Spline
from gpmodels.processes.families._spline import KNOTS
from tests.support import differences, fleet, old_fleet, serviced_fleet, unwarned

pytestmark = pytest.mark.filterwarnings("ignore:The units plainly differ")
CGD, FLEET = gpm.datasets.load("cgd"), fleet(units=12)


def model(formula="gap ~ load", rows=FLEET, kind=gpm.GeometricProcess, **options):
    options = {"groups": "unit", "status": "event", "dist": "spline"} | options
    return kind.from_formula(formula, rows, **options)


def knots_of(model):
    return np.array(model._options[KNOTS]["knots"])


def basis(u, knots):
    """Return the paper's truncated powers, and their slopes."""
    share = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
    past = np.maximum(u[:, None] - knots, 0)
    cubes, slopes = (
        x[:, 1:-1] - share * x[:, :1] - (1 - share) * x[:, -1:]
        for x in (past**3, 3 * past**2)
    )
    return np.c_[u**0, u, cubes], np.c_[0 * u, u**0, slopes]


def plain_fit(rows, knots, columns, frailty=False):
    """Maximise the paper's likelihood, of log gaps less the effects of some columns."""
    y, event = np.log(rows["gap"].to_numpy()), rows["event"].to_numpy()
    unit, size = np.unique(rows["unit"], return_inverse=True)[1], len(knots)

    def loss(x):
        levels, slopes = basis(y - columns @ x[size : len(x) - frailty], knots)
        level, slope = levels @ x[:size], np.maximum(slopes @ x[:size], 1e-12)
        hazard, total = np.exp(level), event @ (level + np.log(slope) - y)
        if not frailty:
            return hazard.sum() - total
        v, events = np.exp(x[-1]), np.bincount(unit, event)
        total += sum(np.log1p(v * np.arange(n)).sum() for n in events)
        return (events + 1 / v) @ np.log1p(v * np.bincount(unit, hazard)) - total

    start = np.r_[-y.mean(), 1, np.zeros(size - 2 + columns.shape[1] + frailty)]
    return optimize.minimize(loss, start)


@pytest.fixture(scope="module")
def res():
    return model().fit()


@pytest.fixture(scope="module")
def two_peaks():
    rng = np.random.default_rng(0)
    gaps = rng.lognormal(np.where(rng.random(150) < 0.5, 0, 3), 0.2)
    with pytest.warns(gpm.BoundaryWarning):
        return gpm.RenewalProcess(gaps, dist="spline", df=5).fit()


# From SplineFitter of lifelines 0.30.3 with these knots: llf, and survival at 10, 100, 300.
@pytest.mark.parametrize(
    ("df", "llf", "survival"),
    [
        (2, -546.24958804, [0.96905322, 0.80006213, 0.55436728]),
        (None, -544.36091809, [0.96665624, 0.80641149, 0.55076547]),
        (4, -543.99126194, [0.96567339, 0.80940942, 0.55059074]),
    ],
)
def test_a_renewal_process_is_royston_and_parmars_fit(df, llf, survival):
    res = model("gap ~ 1", CGD, gpm.RenewalProcess, df=df).fit()
    events = np.log(CGD["gap"][CGD["event"] == 1])
    knots = np.quantile(events, np.linspace(0, 1, (df or 3) + 1))
    assert_allclose(knots_of(res.model), knots)
    assert res.llf == pytest.approx(llf, abs=1e-6)
    assert res.llf == pytest.approx(
        -plain_fit(CGD, knots, np.zeros((203, 0))).fun, abs=1e-5
    )
    law = res.process.gap(1)
    assert_allclose(law.sf([10, 100, 300]), survival, atol=1e-5)
    assert law.sf(res.params["scale"]) == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("frailty", [None, "gamma"])
def test_a_trend_and_a_covariate_against_a_plain_likelihood(frailty):
    pilot = model("gap ~ age", CGD, dist="weibull", frailty=frailty).fit().params
    k, event = CGD.groupby("unit").cumcount(), CGD["event"] == 1
    columns = np.c_[CGD["age"] - CGD["age"][event].mean(), round(k[event].mean()) - k]
    central = np.log(CGD["gap"]) - columns @ [pilot["age"], np.log(pilot["a"])]
    knots = np.quantile(central[event], np.linspace(0, 1, 4))
    plain = plain_fit(CGD, knots, columns, bool(frailty))
    res = model("gap ~ age", CGD, frailty=frailty).fit()
    assert res.llf == pytest.approx(-plain.fun, abs=1e-5)
    assert_allclose([res.params["age"], np.log(res.params["a"])], plain.x[4:6], atol=1e-3)


def test_one_degree_of_freedom_is_the_weibull():
    one, weibull = model(df=1).fit(), model(dist="weibull").fit()
    assert one.params.equals(weibull.params)
    assert one.llr == weibull.llr


def test_nested_fits(res):
    for dist, df in (("weibull", 2), ("exponential", 3)):
        test = res.compare_lr_test(other := model(dist=dist).fit())
        assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (res.llf - other.llf), df))
    null = res.model.fit(fixed={"a": 1, "load": 0})
    assert res.llr == pytest.approx(2 * (res.llf - null.llf))
    assert model(kind=gpm.SemiGeometricProcess).fit().compare_lr_test(res).df == 1


def test_a_mild_trough_is_still_royston_and_parmars_fit():
    # The slope's middle coefficient is below 0 here, though the slope is not.
    rng = np.random.default_rng(0)
    gaps = rng.lognormal(np.where(rng.random(150) < 0.5, 0, 1.6), 0.3)
    res = gpm.RenewalProcess(gaps, dist="spline").fit()
    rows = pd.DataFrame({"gap": gaps, "event": 1, "unit": 1})
    plain = plain_fit(rows, knots_of(res.model), np.zeros((150, 0)))
    assert res.llf == pytest.approx(-plain.fun, abs=1e-5)
    assert res.model._family.baseline._split([*res._fit.w.values()])[0][1] < 0


@pytest.mark.parametrize("df", [3, 4, 7])
def test_no_shapes_make_the_cumulative_hazard_fall(df):
    rng = np.random.default_rng(df)
    spline = Spline(np.sort(rng.normal(size=df + 1)))
    shapes = rng.exponential(size=(df, 200, 1)) ** 2
    shapes[1:-1] *= rng.random((df - 2, 200, 1)) < 0.4
    working = [p.working(x) for p, x in zip(spline.shapes, shapes, strict=True)]
    level = spline.cloglog(np.linspace(-3, 3, 600), *working, 0.0)
    assert np.diff(level).min() > -1e-12


@pytest.mark.filterwarnings("ignore::gpmodels.BoundaryWarning")
def test_the_scale_gets_across_a_trough():
    rng = np.random.default_rng([5, 1])
    gaps = rng.lognormal(np.where(rng.random(200) < 0.63, 0, 3), 0.2)
    res = gpm.GeometricProcess(gaps, dist="spline").fit()
    for scale in (1.3, 15):
        other = res.model.fit(start_params=res.params.to_dict() | {"scale": scale})
        assert other.llf == pytest.approx(res.llf, abs=1e-6)


def test_a_trough_keeps_a_proper_law(two_peaks):
    law, x = two_peaks.process.gap(1), np.geomspace(1e-3, 100, 20001)
    assert two_peaks.converged
    assert (np.diff(law.cdf(x)) >= 0).all()
    p = np.r_[1e-12, np.linspace(0.01, 0.99, 50), 1 - 1e-9]
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-9)
    mean, square = (integrate.simpson(law.pdf(x) * x**n, x=np.log(x)) for n in (2, 3))
    assert_allclose([law.mean(), law.var()], [mean, square - mean**2], rtol=1e-6)


def test_simulations_follow_the_law(two_peaks):
    gaps = two_peaks.process.simulate(n_events=4, n_units=500, rng=0)["gap"]
    assert stats.kstest(gaps, two_peaks.process.gap(1).cdf).pvalue > 0.01


def test_partial_rows_have_the_equilibrium_law():
    rows = old_fleet(8)
    rows.loc[rows.index[rows["partial"] == 1][0], "event"] = 1
    res = model("gap ~ 1", rows, gpm.RenewalProcess, partial="partial").fit()
    law, x = res.process.gap(1), res.params.to_numpy()
    ended = ((rows["partial"] == 1) & (rows["event"] == 1)).to_numpy()
    density = law.sf(rows["gap"][ended].to_numpy()) / law.mean()
    assert_allclose(res.model.loglikeobs(x)[ended], np.log(density))
    x = 1.05 * x
    assert_allclose(res.model.score(x), differences(res.model.loglike, x, 1e-5 * x), 1e-5)


def test_the_mean_excess_against_quadrature(two_peaks):
    law, family = two_peaks.process.gap(1), two_peaks.model._family
    for start in (0.1, 1.0, 5.0, 40.0):
        x = np.geomspace(start, 200, 20001)
        found = family.log_excess(two_peaks._fit.w, family.first_state(), np.log(start))
        assert np.exp(found) == pytest.approx(integrate.simpson(law.sf(x), x=x), rel=1e-6)


def test_weights_place_the_knots_as_copies_do():
    gaps, copies = FLEET["gap"].to_numpy()[:30], 1 + np.arange(30) % 4
    weighted = gpm.RenewalProcess(
        gaps, groups=np.arange(30), freq_weights=copies, dist="spline"
    )
    copied = np.log(gaps.repeat(copies))
    assert_allclose(knots_of(weighted), np.quantile(copied, np.linspace(0, 1, 4)))


def test_saved_fits_and_processes_keep_their_knots(res):
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()
    assert "knots at gaps of" in res.summary().as_text()
    with unwarned():
        duration = model(kind=gpm.ConditionalDurationProcess, dist="weibull").fit()
    for process in (fit.process_at({"load": 2}) for fit in (res, duration)):
        again = pickle.loads(pickle.dumps(process))
        assert again.next_gap([9.0]).median() == process.next_gap([9.0]).median()


def test_a_forecast_is_the_law_of_the_next_gap():
    gaps = gpm.datasets.load("coal_mining")["gap"].clip(0.5).to_numpy()
    whole = gpm.GeometricProcess(gaps[:101], dist="spline")
    first = gpm.GeometricProcess(gaps[:100], dist="spline").fit()
    forecast = first.get_forecast().summary_frame()["median"].item()
    assert forecast == pytest.approx(first.process.gap(101).median())
    # A backtest learns its knots from the earlier gaps alone.
    with unwarned():
        scores = gpm.backtest(whole, 100).forecasts
    assert scores["median"].item() == pytest.approx(forecast)


def test_the_bootstrap_agrees_with_the_information():
    res = model(rows=FLEET.assign(event=1)).fit()
    assert_allclose(res.bootstrap(39, rng=0).bse["a"], res.bse["a"], rtol=0.3)


def test_select(res):
    found = gpm.select(
        "gap ~ load", FLEET, groups="unit", status="event", dists=["spline"],
        processes=[gpm.GeometricProcess, gpm.GeneralizedRenewalProcess],
    )  # fmt: skip
    assert found.results["GeometricProcess(dist=spline)"].llf == pytest.approx(res.llf)
    assert "scale models" in found.failed["GeneralizedRenewalProcess(dist=spline)"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dist": "gamma", "df": 3}, "belongs to dist='spline'"),
        ({"df": 0}, "at least 1"),
        ({"random": "scale"}, "frailty='gamma'"),
        ({"ancillary": {"a": "site"}}, "one set of knots"),
        ({"h": "power"}, "no power"),
        ({"kind": gpm.ThresholdGeometricProcess}, "give thresholds="),
        ({"kind": gpm.TrendRenewalProcess}, "only for the scale models"),
        ({"rows": serviced_fleet(4), "planned": "planned"}, "service='renew'"),
    ],
)
def test_refused_options(options, words):
    with pytest.raises(ValueError, match=words):
        model(**options)


def test_refused_data():
    with pytest.raises(ValueError, match="5 different lengths"):
        gpm.RenewalProcess([1, 2, 3, 4] * 5, dist="spline")
    with pytest.raises(ValueError, match=r"two knots .* coincide"):
        gpm.RenewalProcess([1] * 20 + [2, 3, 4, 5, 6], dist="spline")
    with pytest.raises(ValueError, match="knots come from data"):
        gpm.RenewalProcess.from_params(dist="spline", shape_1=1, shape_2=1, scale=1)


def test_a_far_covariate_is_named_as_the_cause():
    with pytest.warns(gpm.IdentificationWarning) as caught:
        model("gap ~ I(load + 2000)").fit()
    assert any("centre it" in str(warning.message) for warning in caught)
