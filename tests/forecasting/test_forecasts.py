"""Forecasts of gaps, times and counts."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from tests.catalogue import processes
from tests.support import fleet, musa

PROCESSES = processes()


def at_known_parameters(process, data):
    model = getattr(gpm, process._owner)
    model = model(
        data["gap"], groups=data["unit"], status=data["event"], **process._options
    )
    return model.fit(fixed=process.params.to_dict())


@pytest.mark.parametrize("name", PROCESSES)
def test_one_step_intervals_cover(name):
    data = PROCESSES[name].simulate(5, n_units=12_000, rng=3)
    last = data.index % 5 == 4
    lower, upper = (
        at_known_parameters(PROCESSES[name], data[~last])
        .get_forecast()
        .conf_int()
        .T.to_numpy()
    )
    assert 0.94 < data["gap"][last].between(lower, upper).mean() < 0.96


@pytest.mark.parametrize("name", ["geometric", "clayton", "power-law", "memory-2"])
def test_later_times_and_counts_cover(name):
    data = PROCESSES[name].simulate(until=420, n_units=1200, rng=4)
    early = data[data["time"] - data["gap"] < 150].copy()
    past = early["time"] > 150
    early.loc[past, "gap"] -= early["time"] - 150
    early.loc[past, "event"] = 0
    res = at_known_parameters(PROCESSES[name], early)
    later = data[(data["time"] > 150) & (data["event"] == 1)]
    counts = res.forecast_counts(270, n_paths=200, max_events=500)
    assert counts["mean"]["fleet"] == pytest.approx(counts["mean"][:-1].sum())
    spread = counts["upper"]["fleet"] - counts["lower"]["fleet"]
    assert abs(len(later) - counts["mean"]["fleet"]) < spread
    second = (
        later.groupby("unit").nth(1).set_index("unit")["time"].reindex(range(1, 1201))
    )
    median = (
        res.get_forecast(2, n_paths=400).summary_frame()["time_median"].to_numpy()[1::2]
    )
    assert (second < median)[median < 420].mean() == pytest.approx(0.5, abs=0.055)


def test_a_forecast_after_a_censored_gap():
    res = gpm.RenewalProcess([5, 9, 4, 30], status=[1, 1, 1, 0], dist="exponential").fit()
    frame = res.get_forecast(3).summary_frame()
    assert list(frame.index) == [4, 5, 6]
    assert_allclose(frame["mean"], [46, 16, 16])
    assert_allclose(frame["time_mean"], [64, 80, 96])
    assert_allclose(
        frame["wait_upper"], stats.gamma([1, 2, 3], scale=16).ppf(0.975), rtol=0.03
    )
    counts = res.forecast_counts(160, n_paths=200_000).iloc[0]
    assert abs(counts["mean"] - 10) < 4 * counts["error"]
    assert list(counts[["lower", "upper"]]) == list(stats.poisson(10).interval(0.95))


def test_future_covariates():
    frame = fleet().assign(event=1)
    res = gpm.GeometricProcess.from_formula("gap ~ load", frame, groups="unit").fit()
    plan = pd.DataFrame({"unit": np.arange(30).repeat(2), "load": np.linspace(1, 4, 60)})
    expected = res.predict(plan, k=[10, 11] * 30).to_numpy()
    assert_allclose(res.forecast(2, plan), expected)
    assert_allclose(
        res.forecast(2, plan.sort_values("unit", ascending=False, kind="stable")),
        expected,
    )
    with pytest.warns(gpm.ProcessWarning, match="'load' changes.*exog="):
        assert_allclose(res.forecast(), res.predict(frame.groupby("unit").tail(1), k=10))
    assert_allclose(res.forecast(1, {"load": 2}), res.predict({"load": 2}, k=10).item())
    with pytest.raises(ValueError, match="exog has 7 rows"):
        res.forecast(2, plan[["load"]][:7])
    with pytest.warns(gpm.ProcessWarning, match="process_at"):
        assert res.process.params["scale"] == pytest.approx(res.params["scale"])


def test_parameter_uncertainty_is_that_of_the_regression():
    gaps = np.exp(np.random.default_rng(0).normal(size=40))
    res = gpm.GeometricProcess(gaps, dist="lognormal").fit()
    res = res.model.fit(fixed={"shape": res.params["shape"]})
    plain, wide = (
        np.log(res.get_forecast(30, uncertainty=u).conf_int().iloc[-1])
        for u in (False, True)
    )
    leverage = 1 / 40 + (69 - 19.5) ** 2 / (40 * (40**2 - 1) / 12)
    assert np.ptp(wide) / np.ptp(plain) == pytest.approx(np.sqrt(1 + leverage), rel=0.02)


@pytest.mark.parametrize(
    "model",
    [gpm.SemiGeometricProcess, gpm.GeneralizedRenewalProcess, gpm.SemiGeometricLS],
)
def test_uncertainty_widens_counts(model):
    res = model(musa()).fit()
    plain, wide = (
        res.forecast_counts(3e5, uncertainty=u, n_paths=1500).iloc[0]
        for u in (False, True)
    )
    assert wide["upper"] - wide["lower"] > 1.2 * (plain["upper"] - plain["lower"])


def test_an_exploding_forecast():
    valves = gpm.datasets.load("valve_seats")
    res = gpm.GeometricProcess(
        valves.gap, groups=valves.unit, status=valves.event, zeros=0.5
    ).fit()
    with pytest.warns(gpm.ProcessWarning, match="max_events"):
        assert res.forecast_counts(500, n_paths=200)["mean"]["fleet"] == np.inf
    assert (
        res.forecast_counts(500, max_events=5, n_paths=200)["mean"].iloc[:-1].max() <= 5
    )
    with pytest.raises(ValueError, match="past the limit"):
        gpm.RenewalProcess(musa()).fit().forecast_counts(1e13)


def test_simulating_the_fitted_units_again():
    frame = fleet(depth=4)
    res = gpm.RenewalProcess.from_formula(
        "gap ~ load", frame, groups="unit", status="event"
    ).fit()
    new, old = res.simulate(rng=0).groupby("unit"), frame.groupby("unit")
    censored = old["event"].last() == 0
    assert_allclose(new["gap"].sum()[censored], old["gap"].sum()[censored])
    assert (new.size()[~censored] == 4).all()
    assert_allclose(new["load"].first(), old["load"].first())


@pytest.mark.parametrize(
    "model",
    [gpm.GeometricLS, gpm.SemiGeometricLS, gpm.DoublyGeometricLS, gpm.ArithmeticLS],
)
def test_least_squares_fits_simulate_from_their_residuals(model):
    gaps = PROCESSES["clayton"].simulate(12, n_units=40, rng=5)
    res = model(gaps["gap"] + 30, groups=gaps["unit"]).fit()
    means = res.process.gap([1, 9]).mean()
    if model in (gpm.GeometricLS, gpm.SemiGeometricLS):
        assert_allclose(means, res.first_mean / res.a ** np.array([0, 8]))
    else:
        assert_allclose(means, res.predict(k=[1, 9]))
    with pytest.warns(gpm.ProcessWarning) if model is gpm.ArithmeticLS else nullcontext():
        new = res.simulate(12, n_units=500, rng=6)
    assert (
        abs(model(new["gap"], groups=new["unit"]).fit().params - res.params)
        < 1.5 * res.bse
    ).all()
    assert res.get_forecast(2).summary_frame().notna().all(axis=None)
    assert gpm.policies.replace_at_failure(res, gpm.policies.Costs(1, 10)).optimum > 5
    with pytest.raises(ValueError, match="no baseline"):
        res.process.gap(1).hazard(3)


def test_uncertain_parameters_can_leave_no_mean():
    res = gpm.GeometricProcess([9, 2, 30, 4, 1, 12], dist="loglogistic").fit()
    with pytest.warns(gpm.ProcessWarning, match="mean of a future gap is inf"):
        assert res.forecast(uncertainty=True).iloc[0] == np.inf
