"""Backtests, against closed forms, plain refits and data whose future has been changed."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from tests.support import musa, unwarned

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.DataWarning")
GAPS = musa().to_numpy()[:60]
FORECAST = ["median", "lower", "upper"]


def forecasts(model, start, **options):
    return gpm.backtest([model], start, **options).forecasts.droplevel(0)


def watched(units=12, until=60, seed=1):
    process = gpm.GeometricProcess.from_params(
        a=1.1, shape=1.5, scale=25, frailty_var=0.5
    )
    with unwarned():
        return process.simulate(until=until, n_units=units, rng=seed)


def fleet_model(frame, model=gpm.GeometricProcess, formula="gap ~ 1", **options):
    return model.from_formula(formula, frame, groups="unit", status="event", **options)


def test_scores_of_the_exponential_have_closed_forms():
    scores = gpm.backtest(
        {"e": gpm.RenewalProcess(GAPS, dist="exponential")}, 20, alpha=0.2
    )
    x, mean = GAPS[20:], (GAPS.cumsum() / np.arange(1, 61))[19:-1]
    found = scores.forecasts
    assert_allclose(found["log_score"], -np.log(mean) - x / mean, 1e-8)
    assert_allclose(found["crps"], x + 2 * mean * np.exp(-x / mean) - 1.5 * mean, 1e-8)
    inside = (x > -mean * np.log(0.9)) & (x < -mean * np.log(0.1))
    expected = [found["log_score"].mean(), found["crps"].mean(), inside.mean()]
    assert_allclose(scores.table.loc["e"], expected)
    line = scores.plot_calibration().axes[0].lines[-1]
    assert line.get_ydata()[50] == pytest.approx(np.mean(x < mean * np.log(2)))


def test_scores_of_an_exponential_fleet_have_closed_forms():
    frame = watched()
    scores = gpm.backtest(
        [fleet_model(frame, gpm.RenewalProcess, dist="exponential")], 40
    )
    later = frame[frame["time"] > 40]
    now = np.maximum(later["time"] - later["gap"], 40).to_numpy()
    times = frame["time"][frame["event"] == 1].to_numpy()
    rate = (times <= now[:, None] + 1e-9).sum(axis=1) / (12 * now)
    x, left = later["time"].to_numpy() - now, 60 - now
    assert_allclose(
        scores.forecasts["log_score"], later["event"] * np.log(rate) - rate * x, 1e-7
    )
    crps = x + (2 * np.expm1(-rate * x) - np.expm1(-2 * rate * left) / 2) / rate
    assert_allclose(scores.forecasts["crps"], crps, 1e-7)
    counts, n = later.groupby("unit")["event"].sum().to_numpy(), np.arange(50)[:, None]
    assert_allclose(scores.counts["count"], counts)
    ranked = ((stats.poisson.cdf(n, 20 * rate[0]) - (n >= counts)) ** 2).sum(axis=0)
    assert_allclose(scores.counts["crps"], ranked, atol=0.03)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpm.SemiGeometricProcess, {}),
        (gpm.DoublyGeometricProcess, {}),
        (gpm.ArithmeticProcess, {}),
        (gpm.ConditionalDurationProcess, {}),
        (gpm.ConditionalDurationProcess, {"lags": (2, 1)}),
        (gpm.ConditionalDurationProcess, {"lags": (2, 0), "link": "log"}),
        (gpm.TrendRenewalProcess, {}),
        (gpm.GeometricProcess, {"dist": "loglogistic"}),
    ],
)
def test_forecasts_are_those_of_plain_refits(model, options):
    with unwarned():
        last = forecasts(model(GAPS, **options), 57).iloc[-1]
        res = model(GAPS[:-1], **options).fit()
        assert last["log_score"] == pytest.approx(
            res.append(GAPS[-1:]).llf - res.llf, 1e-6
        )
        law, x = res.process.next_gap(GAPS[:-1]), GAPS[-1]
    assert_allclose(last[FORECAST].astype(float), law.ppf([0.5, 0.025, 0.975]), 1e-5)
    short = integrate.quad(lambda t: law.cdf(t) ** 2, law.ppf(1e-12), x)[0]
    long = integrate.quad(lambda t: law.sf(t) ** 2, x, np.inf)[0]
    assert last["crps"] == pytest.approx(short + long, 1e-5)


@pytest.mark.parametrize("options", [{"frailty": "gamma"}, {"random": "scale"}])
def test_a_fleet_is_scored_by_the_rest_of_its_likelihood(options):
    frame = watched()
    begins = frame["time"] - frame["gap"]
    early = frame.assign(
        gap=np.minimum(frame["gap"], 45 - begins),
        event=frame["event"] * (frame["time"] < 45),
    )[begins < 45]
    with unwarned():
        res = fleet_model(early, **options).fit()
    found = forecasts(fleet_model(frame, **options), 45, step=100)
    rest = fleet_model(frame, **options).loglike(res.params) - res.llf
    assert found["log_score"].sum() == pytest.approx(rest, 1e-4)


@pytest.mark.parametrize("rounding", ["nearest", "dates"])
def test_rounded_gaps_are_scored_by_their_probability(rounding):
    gaps, options = np.round(GAPS / 100), {"resolution": 1, "rounding": rounding}
    model = gpm.GeometricProcess(gaps, **options)
    rows = model.loglikeobs(gpm.GeometricProcess(gaps[:40], **options).fit().params)
    assert_allclose(forecasts(model, 40, step=99)["log_score"], rows[40:], 1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda d: gpm.GeometricProcess(d["gap"], d[["x"]]),
        lambda d: gpm.ConditionalDurationProcess(d["gap"]),
        lambda d: gpm.ThresholdGeometricProcess(d["gap"], n_thresholds=1),
        lambda d: gpm.DoublyGeometricProcess.from_formula("gap ~ center(x)", d),
    ],
)
def test_no_later_row_reaches_an_earlier_fit(build):
    frame = pd.DataFrame({"gap": np.floor(GAPS / 10) * 10, "x": np.cos(np.arange(60))})[
        :44
    ]
    other = frame.copy()
    other.loc[42:, "gap"], other.loc[43:, "x"] = [0.25, 9000], 4.0
    with unwarned():
        first, second = (forecasts(build(d), 41)[FORECAST] for d in (frame, other))
        plain = build(frame[:42]).fit()
        exog = frame[["x"]][42:43] if "x" in str(plain.params.index[0]) else None
        expected = plain.get_forecast(exog=exog).summary_frame()[FORECAST]
    assert_allclose(first[:2], second[:2], 1e-10)
    assert_allclose(second[1:2], expected, 1e-5)
    assert not np.allclose(first[2:], second[2:])


def test_no_later_row_reaches_an_earlier_fit_of_a_fleet():
    frame = watched()
    later = frame["time"] - frame["gap"] > 45
    other = frame.assign(gap=frame["gap"].mask(later, 50.0))
    with unwarned():
        first, second = (
            gpm.backtest([fleet_model(d, gpm.FreeScaleProcess)], 45, step=500).forecasts
            for d in (frame, other)
        )
    running = ~later[frame["time"] > 45].to_numpy()
    assert_allclose(first[FORECAST][running], second[FORECAST][running], 1e-10)


def test_results_do_not_depend_on_the_workers():
    import joblib

    frame = pd.DataFrame({"gap": GAPS, "x": np.cos(np.arange(60))})
    models = [
        gpm.PowerLawProcess(GAPS),
        gpm.RenewalProcess.from_formula("gap ~ center(x)", frame),
    ]
    with joblib.parallel_backend("threading"):
        shared = gpm.backtest(models, 55, n_jobs=2)
    pd.testing.assert_frame_equal(shared.forecasts, gpm.backtest(models, 55).forecasts)


def test_diebold_and_mariano_is_a_test_of_the_mean_difference():
    scores = gpm.backtest(
        {"g": gpm.GeometricProcess(GAPS), "r": gpm.RenewalProcess(GAPS)}, 20
    )
    g, r = (scores.forecasts.loc[name] for name in "gr")
    assert_allclose(
        [*scores.compare("g", "r")], stats.ttest_rel(g["log_score"], r["log_score"])
    )
    hac = sm.OLS((r["crps"] - g["crps"]).to_numpy(), np.ones(40)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": True}
    )
    assert scores.compare("g", "r", "crps", 3).statistic == pytest.approx(hac.tvalues[0])
    with pytest.raises(ValueError, match="same forecasts"):
        scores.compare("g", "g")
    models = {
        "g": fleet_model(watched()),
        "r": fleet_model(watched(), gpm.RenewalProcess),
    }
    scores = gpm.backtest(models, 40, step=10)
    g, r = (scores.forecasts.loc[name] for name in "gr")
    clustered = sm.OLS((g["log_score"] - r["log_score"]).to_numpy(), np.ones(len(g))).fit(
        cov_type="cluster", cov_kwds={"groups": g["unit"].to_numpy()}, use_t=True
    )
    assert_allclose(
        [*scores.compare("g", "r")], [clustered.tvalues[0], clustered.pvalues[0]]
    )


def test_a_gap_that_may_never_end_has_no_finite_crps():
    with pytest.warns(gpm.ProcessWarning, match="no finite score"):
        table = gpm.backtest([gpm.LogLinearProcess(musa())], 130).table
    assert table["crps"].iloc[0] == np.inf


def test_what_cannot_be_scored_is_refused():
    frame, model = (
        pd.DataFrame({"gap": GAPS, "x": np.cos(np.arange(60))}),
        gpm.RenewalProcess,
    )
    centred = model.from_formula("gap ~ center(x)", frame)
    for models, start, message in [
        ([model(GAPS)], 60, "nothing to forecast"),
        ([model(GAPS)], 2, "cannot be fitted to the first 2 gaps"),
        ([model(GAPS), gpm.GeometricProcess(GAPS[1:])], 30, "the same rows"),
        ([model(GAPS), model(GAPS)], 30, "same name"),
        ([model.from_formula("gap ~ I(x - x.mean())", frame)], 58, "later rows"),
        ([model.from_formula("I(gap / gap.mean()) ~ 1", frame)], 58, "later rows"),
        ([pickle.loads(pickle.dumps(centred))], 58, "build the model again"),
        ([gpm.PowerLawProcess.from_counts([2, 6, 10, 14], [1, 2, 3, 4])], 3, "counts"),
    ]:
        with pytest.raises(ValueError, match=message):
            gpm.backtest(models, start)
    with pytest.raises(TypeError, match="likelihood models"):
        gpm.backtest([gpm.GeometricLS(GAPS)], 30)


def test_counts_of_an_arithmetic_fleet_are_scored():
    model = fleet_model(watched(), gpm.ArithmeticProcess)
    with unwarned():
        counts = gpm.backtest([model], 40, step=99).counts
    assert np.isfinite(counts["crps"]).all()
