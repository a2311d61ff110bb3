"""The rival processes, against loops that are written from their definitions."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from tests.likelihood.test_record_likelihoods import LAWS
from tests.support import data, fleet, unwarned

FLEET = fleet(units=6).sort_values("unit", kind="stable")
COLUMNS = {"groups": "unit", "status": "event"}
CURVES = {
    "goel-okumoto": stats.expon().cdf,
    "musa-okumoto": np.log1p,
    "delayed-s": stats.gamma(2).cdf,
    "gamma": stats.gamma(1.5).cdf,
    "weibull": stats.weibull_min(1.5).cdf,
}


def rows_of(model, w, **options):
    return model.from_formula("gap ~ 1", FLEET, **COLUMNS, **options).loglikeobs(
        pd.Series(w)
    )


@pytest.mark.parametrize("dist", LAWS)
def test_conditional_durations(dist):
    w = {"omega": 5, "alpha": 0.3, "beta": 0.5} | (
        {} if dist == "exponential" else {"shape": 1.4}
    )
    first, expected = FLEET["gap"][FLEET["event"] == 1].mean(), []
    for _, rows in FLEET.groupby("unit"):
        psi = first
        for row in rows.itertuples():
            law = LAWS[dist](w, psi / LAWS[dist](w, 1).mean())
            expected.append((law.logpdf if row.event else law.logsf)(row.gap))
            psi = 5 + 0.3 * row.gap + 0.5 * psi
    assert_allclose(rows_of(gpm.ConditionalDurationProcess, w, dist=dist), expected)


def test_conditional_durations_do_not_depend_on_the_origin_of_a_covariate():
    with unwarned():
        near, far = (
            gpm.ConditionalDurationProcess.from_formula(
                f"gap ~ I(load + {x})", FLEET, **COLUMNS
            ).fit()
            for x in (0, 100)
        )
    assert far.llf == pytest.approx(near.llf)
    assert_allclose(pickle.loads(pickle.dumps(far)).fittedvalues, near.fittedvalues, 1e-5)
    first = FLEET["gap"][FLEET["event"] == 1].mean()
    centre = {"load": FLEET["load"][FLEET["event"] == 1].mean()}
    assert far.process_at(centre).gap(1).mean() == pytest.approx(first)


def test_known_conditional_durations_start_at_their_long_run_mean():
    process = gpm.ConditionalDurationProcess.from_params(
        omega=2, alpha=0.2, beta=0.6, shape=2
    )
    assert_allclose(process.gap([1, 5]).mean(), 10, 5e-3)
    assert process.next_gap([20]).mean() == pytest.approx(2 + 4 + 6)
    with pytest.raises(ValueError, match="psi_1"):
        gpm.ConditionalDurationProcess.from_params(omega=2, alpha=0.5, beta=0.6, shape=2)


@pytest.mark.parametrize("dist", ["weibull", "gamma", "lognormal"])
def test_trend_renewal(dist):
    w, stop = (
        {"power": 1.3, "shape": 1.4, "scale": 60},
        FLEET.groupby("unit")["gap"].cumsum(),
    )
    z = (stop / 60) ** 1.3 - ((stop - FLEET["gap"]).clip(0) / 60) ** 1.3
    law, slope = LAWS[dist](w, 1), 1.3 / 60 * (stop / 60) ** 0.3
    expected = np.where(FLEET["event"], law.logpdf(z) + np.log(slope), law.logsf(z))
    assert_allclose(rows_of(gpm.TrendRenewalProcess, w, dist=dist), expected)


def reduced(t, times, w, memory):
    def rate(t):
        return w["shape"] / w["scale"] * (t / w["scale"]) ** (w["shape"] - 1)

    recent = [(j, x) for j, x in enumerate(times[::-1]) if j < memory]
    return rate(t) - w["rho"] * sum((1 - w["rho"]) ** j * rate(x) for j, x in recent)


@pytest.mark.parametrize("memory", [1, 3, math.inf])
@pytest.mark.parametrize(
    ("rho", "shape"), [(0.6, 2.2), (-0.3, 0.7), (0.05, 0.9), (1, 1.5)]
)
def test_intensity_reduction(memory, rho, shape):
    w, expected = {"rho": rho, "shape": shape, "scale": 60}, []
    for _, rows in FLEET.groupby("unit"):
        times = rows["gap"].cumsum().tolist()
        for i, (stop, event) in enumerate(zip(times, rows["event"], strict=True)):
            known = (times[:i], w, memory)
            count = integrate.quad(reduced, times[i - 1] if i else 0, stop, known)[0]
            expected.append(event * np.log(reduced(stop, *known)) - count)
    assert_allclose(
        rows_of(gpm.IntensityReductionProcess, w, memory=memory), expected, 1e-6
    )
    process = gpm.IntensityReductionProcess.from_params(**w, memory=memory)
    median = process.next_gap(rows["gap"].to_numpy()).median()
    count = integrate.quad(reduced, times[-1], times[-1] + median, (times, w, memory))[0]
    assert count == pytest.approx(np.log(2))
    drawn = process.simulate(6, until=1e4, n_units=500, rng=0)
    res = gpm.IntensityReductionProcess(
        drawn["gap"], groups=drawn["unit"], status=drawn["event"], memory=memory
    )
    with unwarned():
        assert 0 <= res.fit().llf - res.loglike(pd.Series(w)) < 8


def test_a_negative_intensity_has_no_likelihood_and_no_further_event():
    w = {"rho": 0.5, "shape": 0.5, "scale": 1}
    for status in ([1, 1, 1], [1, 1, 0]):
        assert (
            gpm.IntensityReductionProcess([0.5, 0.5, 3.1], status=status).loglike(
                pd.Series(w)
            )
            == -np.inf
        )
    law = gpm.IntensityReductionProcess.from_params(**w).next_gap([1])
    assert law.sf(1e6) == pytest.approx(np.exp(-0.25))  # the intensity is 0 from t = 4
    assert law.ppf([0.2, 0.3])[0] < 3 < law.ppf(0.3) == np.inf


@pytest.mark.parametrize("curve", CURVES)
def test_growth_curves(curve):
    w = {"omega": 30, "shape": 1.5, "scale": 200}
    w = {n: x for n, x in w.items() if n != "shape" or curve in ("gamma", "weibull")}
    stop = FLEET.groupby("unit")["gap"].cumsum()

    def mean(t):
        return 30 * CURVES[curve](t / 200)

    rate = (mean(stop + 1e-3) - mean(stop - 1e-3)) / 2e-3
    expected = FLEET["event"] * np.log(rate) - mean(stop) + mean(stop - FLEET["gap"])
    assert_allclose(rows_of(gpm.GrowthProcess, w, curve=curve), expected, 1e-6)
    process = gpm.GrowthProcess.from_params(**w, curve=curve)
    assert process.mcf(300) == pytest.approx(mean(300))
    counts = (
        process.simulate(until=300, n_units=500, rng=0).groupby("unit")["event"].sum()
    )
    assert counts.mean() == pytest.approx(mean(300), abs=0.8)


def test_the_faults_that_remain():
    known = gpm.GrowthProcess.from_params(omega=200, scale=10)
    covered = []
    for seed in range(40):
        d = known.simulate(until=20, rng=seed)
        left = (
            gpm.GrowthProcess(d["gap"], status=d["event"])
            .fit()
            .remaining_faults()
            .iloc[0]
        )
        truth = np.random.default_rng(seed + 99).poisson(200 * np.exp(-2))
        covered.append(left["lower"] <= truth <= left["upper"])
    assert np.mean(covered) >= 0.85
    held = gpm.GrowthProcess(d["gap"], status=d["event"]).fit(
        fixed={"omega": 200, "scale": 10}
    )
    assert_allclose(
        held.remaining_faults().iloc[0][["lower", "upper"]],
        stats.poisson(200 * np.exp(-2)).interval(0.95),
        atol=1,
    )
    assert "faults remain" in " ".join(held.summary().notes)
    with pytest.raises(ValueError, match="levels off"):
        gpm.GrowthProcess(
            d["gap"], status=d["event"], curve="musa-okumoto"
        ).fit().remaining_faults()


def test_a_count_that_does_not_level_off_is_said_so():
    model = gpm.GrowthProcess.from_counts([3, 5, 4, 8, 9, 12], np.arange(1, 7))
    with pytest.warns(gpm.GPModelsWarning) as said:
        model.fit()
    assert any("levelling off" in str(w.message) for w in said)


KNOWN = {
    "duration": (
        gpm.ConditionalDurationProcess,
        {"omega": 2, "alpha": 0.3, "beta": 0.5, "shape": 2},
    ),
    "trend-renewal": (gpm.TrendRenewalProcess, {"power": 1.5, "shape": 2, "scale": 20}),
    "reduction": (gpm.IntensityReductionProcess, {"rho": 0.6, "shape": 2.5, "scale": 25}),
    "growth": (gpm.GrowthProcess, {"omega": 12, "scale": 40}),
}


@pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("options", [{"frailty": "gamma"}, {"resolution": 1}], ids=str)
def test_the_shared_steps(name, options):
    model, w = KNOWN[name]
    w = w | ({"frailty_var": 0.4} if "frailty" in options else {})
    d = model.from_params(**w).simulate(until=100, n_units=25, rng=1)
    gaps = d["gap"].round() if "resolution" in options else d["gap"]
    first = {"psi_1": 10} if name == "duration" else {}
    res = model(gaps, groups=d["unit"], status=d["event"], **options, **first).fit()
    assert 0 <= res.llf - res.model.loglike(pd.Series(w)) < 9
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()
    assert res.bootstrap(20, rng=0).n_failed <= 2
    waits = res.get_forecast(1).summary_frame()["wait_median"]
    at = int(np.argmin(waits))
    counts = res.forecast_counts(waits.iloc[at], max_events=1, n_paths=1000)
    assert counts["mean"].iloc[at] == pytest.approx(0.5, abs=0.06)
    assert np.isfinite(
        res.forecast_counts(10, n_paths=100, uncertainty=True)["upper"]
    ).all()


def test_select_takes_the_rivals_only_when_asked():
    gaps = data("us_expansions")["gap"]
    rivals = [model for model, _ in KNOWN.values()]
    found = gpm.select(gaps, processes=rivals, dists="weibull")
    assert {*found.results, *found.failed} == {model.__name__ for model in rivals}
    assert len(found.results) >= 3


def test_the_far_future_of_the_rivals():
    slowing = gpm.TrendRenewalProcess.from_params(power=0.8, shape=3, scale=10)
    with pytest.raises(ValueError, match="does not follow from a hazard"):
        gpm.properties.trend(slowing)  # its first gap wears out, yet its gaps lengthen
    ending = gpm.GrowthProcess.from_params(omega=12, scale=40)
    costs = gpm.policies.Costs(repair_cost=1, replacement_cost=10)
    found = gpm.policies.replace_at_age(ending, costs)
    assert (found.optimum, found.cost_rate) == (np.inf, 0)
