"""All that a fit offers, on records that are not plain gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from tests.likelihood.test_record_likelihoods import earlier, fit, periods
from tests.support import dated_gaps, differences, old_fleet, serviced_fleet, unwarned

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")

OLD, UNEQUAL, SERVICED = old_fleet(25), old_fleet(15, 0.6, seed=1), serviced_fleet(20)
PARTIAL, PLANNED = {"partial": "partial"}, {"planned": "planned"}
FRAIL, NEAREST = {"frailty": "gamma"}, {"resolution": 20}


def rounded(frame):
    return frame.assign(
        gap=frame["gap"].where(frame["event"] == 0, (frame["gap"] / 20).round() * 20)
    )


def young(frame):
    """Move each window to an early age, where a trend in age is well determined."""
    return frame.assign(
        age=frame["age"] - frame.groupby("unit")["age"].transform("min") + 30
    )


CASES = {
    "partial": (gpm.GeometricProcess, OLD, PARTIAL),
    "partial-gamma": (gpm.RenewalProcess, OLD, PARTIAL | {"dist": "gamma"}),
    "partial-frailty": (gpm.GeometricProcess, UNEQUAL, PARTIAL | FRAIL),
    "partial-random": (gpm.RenewalProcess, UNEQUAL, PARTIAL | {"random": "scale"}),
    "partial-rounded": (gpm.RenewalProcess, rounded(OLD), PARTIAL | NEAREST),
    "holes": (gpm.PowerLawProcess, young(OLD)[OLD.index % 4 != 1], {"age": "age"}),
    "age-frailty": (
        gpm.LogLinearProcess,
        young(old_fleet(15, 1, shape=1)),
        {"age": "age"} | FRAIL,
    ),
    "a-planned": (gpm.GeometricProcess, SERVICED, PLANNED),
    "q-planned": (gpm.GeneralizedRenewalProcess, SERVICED, PLANNED | {"kijima": 2}),
    "renew": (gpm.PowerLawProcess, SERVICED, PLANNED | {"service": "renew"}),
    "none": (gpm.GeometricProcess, SERVICED, PLANNED | {"service": "none"}),
    "rounded-services": (
        gpm.GeneralizedRenewalProcess,
        rounded(SERVICED),
        PLANNED | NEAREST,
    ),
    "dates-frailty": (
        gpm.RenewalProcess,
        rounded(UNEQUAL),
        NEAREST | FRAIL | {"rounding": "dates"},
    ),
}


@pytest.fixture(scope="module", params=[*CASES, "counts", "counts-frailty"])
def res(request):
    if request.param in CASES:
        model, frame, options = CASES[request.param]
        return fit(model, frame, **options)
    d, options = periods(), FRAIL if "frailty" in request.param else {}
    with unwarned():
        columns = d["count"], d["stop"], d["start"], d["unit"], d[["load"]]
        return gpm.PowerLawProcess.from_counts(*columns, **options).fit()


def test_derivatives_against_differences(res):
    size = res.bse.fillna(0.02).clip(upper=res.params.abs() + 0.02).to_numpy()
    size = np.minimum(size, np.where(res.params > 0, res.params, np.inf))
    model, x, units = res.model, res.params.to_numpy() + 0.05 * size, np.outer(size, size)
    assert res.converged
    assert_allclose(
        model.score(x) * size,
        differences(model.loglike, x, 1e-3 * size) * size,
        1e-4,
        1e-4,
    )
    assert_allclose(
        model.hessian(x) * units,
        differences(model.score, x, 1e-3 * size) * units,
        1e-4,
        1e-4,
    )


def test_a_fit_is_saved_and_forecasts_as_it_simulates(res):
    again = pickle.loads(pickle.dumps(res))
    assert again.summary().as_text() == res.summary().as_text()
    pd.testing.assert_series_equal(again.resid_pit, res.resid_pit)
    waits = again.get_forecast(1).summary_frame()["wait_median"]
    counts = res.forecast_counts(waits.iloc[0], max_events=1, n_paths=2000, rng=0)
    assert counts["mean"].iloc[0] == pytest.approx(0.5, abs=0.05)


def test_a_bootstrap_centres_on_the_fit(res):
    draws = res.bootstrap(39, rng=0).samples["load"]
    assert abs(draws.median() - res.params["load"]) < res.bse["load"]
    assert 0.5 < stats.iqr(draws, scale="normal") / res.bse["load"] < 2


def test_simulated_records_keep_their_windows_services_and_rounding():
    drawn = fit(gpm.GeometricProcess, OLD, **PARTIAL).simulate(rng=0)
    assert_allclose(drawn.groupby("unit")["gap"].sum(), 365)
    assert drawn["partial"].equals(drawn.groupby("unit").cumcount() == 0)
    drawn = fit(gpm.GeneralizedRenewalProcess, SERVICED, **PLANNED).simulate(rng=0)
    assert_allclose(drawn["time"][drawn["planned"]], np.tile([120, 240, 360, 480], 20))
    drawn = (
        gpm.RenewalProcess(dated_gaps(), resolution=1, rounding="dates")
        .fit()
        .simulate(rng=0)
    )
    assert (drawn["gap"] % 1 == 0).all()
    assert (drawn["gap"] == 0).mean() == pytest.approx(
        (dated_gaps() == 0).mean(), abs=0.06
    )


@pytest.mark.parametrize(
    ("model", "frame", "options"),
    [
        (gpm.RenewalProcess, old_fleet(150), PARTIAL),
        (gpm.RenewalProcess, rounded(old_fleet(150)), PARTIAL | NEAREST),
        (gpm.GeneralizedRenewalProcess, serviced_fleet(40), PLANNED | {"kijima": 2}),
    ],
)
def test_the_true_model_passes_its_test_of_fit_and_a_false_one_fails(
    model, frame, options
):
    assert fit(model, frame, **options).test_goodness_of_fit(nrep=39, rng=0).pvalue > 0.05
    wrong = fit(
        gpm.RenewalProcess,
        frame,
        **{n: x for n, x in options.items() if n != "kijima"},
        dist="exponential",
    )
    assert wrong.test_goodness_of_fit(nrep=39, rng=0).pvalue < 0.05


def test_a_unit_that_never_failed_waits_by_the_law_of_its_remainder():
    frame = old_fleet(30, window=80)
    res = fit(gpm.RenewalProcess, frame, **PARTIAL)
    row, w = frame[frame["partial"] & (frame["event"] == 0)].iloc[0], res.params
    sf = stats.weibull_min(
        w["shape"], scale=w["scale"] * np.exp(w["load"] * row["load"])
    ).sf
    wait = res.get_forecast(1).summary_frame().loc[row["unit"], "wait_median"].item()
    later, now = (integrate.quad(sf, 80 + t, np.inf)[0] for t in (wait, 0))
    assert later / now == pytest.approx(0.5)


def test_a_unit_that_ends_in_a_service_starts_from_it():
    frame = SERVICED[earlier(SERVICED, "planned") < 3]
    res = fit(gpm.GeometricProcess, frame, **PLANNED)
    rows, w = frame[frame["unit"] == 0], res.params
    scale = w["scale"] * np.exp(w["load"] * rows["load"].iloc[0])
    scale /= w["a"] ** rows["event"].sum() * w["a_planned"] ** 3
    wait = res.get_forecast(1).summary_frame()["wait_median"].iloc[0]
    assert wait == pytest.approx(scale * np.log(2) ** (1 / w["shape"]))


@pytest.mark.parametrize(
    "model",
    [
        gpm.RenewalProcess,
        gpm.GeometricProcess,
        gpm.PowerLawProcess,
        gpm.GeneralizedRenewalProcess,
    ],
)
def test_several_events_a_day_forecast_their_true_rate(model):
    gaps = np.r_[dated_gaps(days=600), 0]
    res = model(gaps, resolution=1, rounding="dates").fit()
    assert res.forecast_counts(20, n_paths=1000, rng=0)["mean"].item() == pytest.approx(
        50, rel=0.15
    )


def test_a_copula_remembers_a_gap_of_0_as_a_short_one():
    model = gpm.SemiGeometricProcess(
        np.r_[dated_gaps(), 0], resolution=1, rounding="dates"
    )
    with pytest.warns(gpm.IdentificationWarning, match="tied"):
        res = model.fit()
    assert 0.1 < res.get_forecast(1).summary_frame()["median"].item() < 1


def test_coarse_dates_are_not_taken_for_dependence():
    res = gpm.RenewalProcess(dated_gaps(), resolution=1, rounding="dates").fit()
    with pytest.raises(ValueError, match="share a date"):
        res.test_serial_correlation()
    fine = gpm.RenewalProcess(
        dated_gaps(0.05, 2000), resolution=1, rounding="dates"
    ).fit()
    assert fine.test_serial_correlation(1)["lb_pvalue"].item() > 0.01


def test_a_steady_fleet_in_mid_life_shows_a_trend_only_without_partial():
    fleets = [old_fleet(seed=seed) for seed in range(20)]
    plain, right = (
        sum(
            fit(gpm.GeometricProcess, frame, **options).pvalues["a"] < 0.05
            for frame in fleets
        )
        for options in ({}, PARTIAL)
    )
    assert plain > 12
    assert right <= 3
