"""The calendar and its conditions, against rows that are split by hand."""

import functools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.moving import DATED, DAY, ROWS, dated_fleet, frost, next_event, split_by_hand
from tests.support import unwarned

LOG, FROST = dated_fleet(variance=0.3), frost()
END = pd.Timestamp("2022-11-15")
MONTHS, DAYS = FROST.index, pd.date_range("2020-01-01", "2023-01-01")
AHEAD = pd.DataFrame({"frost": [3.0, -2.0]}, pd.to_datetime(["2022-12-01", "2023-01-10"]))


def model(rows=LOG, kind=gpm.GeometricProcess, formula="gap ~ load", **options):
    return kind.from_formula(
        formula, rows, **DATED, **{"hazard": "frost", "conditions": FROST} | options
    )


@functools.cache
def fitted(kind=gpm.GeometricProcess, **options):
    with unwarned():
        return model(kind=kind, **options).fit()


def assert_same_fit(ours, theirs):
    assert list(ours.params.index) == list(theirs.params.index)
    assert_allclose(
        [ours.llf, *ours.params, *ours.bse],
        [theirs.llf, *theirs.params, *theirs.bse],
        1e-5,
        1e-6,
    )
    assert_allclose(ours.resid_pit, theirs.resid_pit, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "main", "options", "cuts"),
    [
        (
            gpm.GeometricProcess,
            "load",
            {"hazard": "C(month)", "frailty": "gamma"},
            MONTHS,
        ),
        (
            gpm.GeometricProcess,
            "load + frost",
            {"hazard": "I(weekday >= 5)", "dist": "gamma"},
            DAYS,
        ),
        (gpm.PowerLawProcess, "frost", {"hazard": "load + C(year)"}, MONTHS),
        (gpm.GeneralizedRenewalProcess, "1", {"hazard": "load * frost + year"}, MONTHS),
        (
            gpm.SemiGeometricProcess,
            "np.cos(month)",
            {"hazard": "I(frost > load)"},
            MONTHS,
        ),
        (gpm.RenewalProcess, "1", {"hazard": "C(load):frost", "random": "scale"}, MONTHS),
    ],
)
def test_the_fit_is_that_of_rows_split_by_hand(kind, main, options, cuts):
    with unwarned():
        ours = model(kind=kind, formula=f"gap ~ {main}", **options).fit()
        rows = split_by_hand(LOG, cuts, FROST)
        assert_same_fit(
            ours, kind.from_formula(f"stop ~ {main}", rows, **ROWS, **options).fit()
        )


def test_start_stop_rows_and_the_calendar_cut_each_other():
    rng = np.random.default_rng(0)
    cuts = pd.date_range("2020-01-01", "2023-01-01", freq="50D")
    heat = pd.DataFrame({"heat": rng.integers(3, size=len(cuts))}, cuts)
    coarse, fine = (
        split_by_hand(LOG, x, heat).iloc[1:] for x in (cuts, cuts.union(MONTHS))
    )
    fine = fine[(fine["unit"] > 0) | (fine["start"] >= coarse["start"].iloc[0] - 1e-9)]
    fine = fine.assign(frost=FROST["frost"].asof(fine["began"]).to_numpy())
    options = {"hazard": "heat * frost", "frailty": "gamma", **ROWS}
    ours = gpm.GeometricProcess.from_formula(
        "stop ~ load", coarse, calendar="began", conditions=FROST, **options
    )
    assert_same_fit(
        ours.fit(),
        gpm.GeometricProcess.from_formula("stop ~ load", fine, **options).fit(),
    )


def test_hours_are_those_of_the_zone_and_of_the_unit_of_time():
    began = pd.date_range("2021-03-20 00:30", periods=40, freq="11h", tz="Europe/Paris")
    rows = pd.DataFrame({"unit": range(40), "began": began, "event": 1})
    rows["gap"] = np.random.default_rng(0).uniform(0.1, 1.5, 40)
    cuts = pd.date_range("2021-03-20", "2021-04-12", freq="h", tz="Europe/Paris")
    options = {"hazard": "I(hour < 8)", "dist": "exponential"}
    hours = rows.assign(gap=24 * rows["gap"])
    ours = gpm.RenewalProcess.from_formula(
        "gap ~ 1", hours, **DATED, time_unit="hours", **options
    ).fit()
    theirs = gpm.RenewalProcess.from_formula(
        "stop ~ 1", split_by_hand(rows, cuts), **ROWS, **options
    ).fit()
    assert_allclose(ours.params, theirs.params * [1, 24], 1e-6)
    assert_allclose(pickle.loads(pickle.dumps(ours)).forecast(), ours.forecast())


def test_a_column_of_the_callers_own_comes_first():
    rows = LOG.assign(month=LOG["load"])
    with unwarned():
        ours, plain = (
            model(rows, formula="gap ~ 1", hazard=x).fit() for x in ("month", "load")
        )
    assert_allclose(ours.params, plain.params)


def test_a_register_is_pooled_and_never_written_out():
    rng = np.random.default_rng(0)
    quiet = pd.DataFrame(
        {
            "unit": 100 + np.arange(6000),
            "began": MONTHS[rng.integers(3, size=6000)],
            "event": 0,
            "load": 0.0,
        }
    )
    quiet["gap"] = (END - quiet["began"]) / DAY
    options = {
        "kind": gpm.PowerLawProcess,
        "hazard": "I(weekday >= 5)",
        "frailty": "gamma",
    }
    tracemalloc.start()
    ours = model(pd.concat([LOG, quiet], ignore_index=True), **options).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the 1.8 million pieces would take 14 MB for each column
    few = quiet.assign(
        copies=quiet.groupby("began")["gap"].transform("size")
    ).drop_duplicates("began")
    rows = pd.concat([LOG.assign(copies=1), few], ignore_index=True)
    theirs = model(rows, freq_weights="copies", **options).fit()
    assert_allclose([ours.llf, *ours.params], [theirs.llf, *theirs.params], 1e-6)


def test_poisson_counts_are_the_integral_of_the_rate():
    res = fitted(gpm.PowerLawProcess)
    p, units = res.params, LOG.groupby("unit").agg({"gap": "sum", "load": "first"})
    edges, levels = np.array([0, 16, 56, 100]), [FROST["frost"].asof(END), 3, -2]
    scales = (p["scale"] * np.exp(p["load"] * units["load"])).to_numpy()[:, None]
    means = np.diff(
        ((units[["gap"]].to_numpy() + edges) / scales) ** p["shape"]
    ) @ np.exp(p["hazard:frost"] * np.array(levels))
    assert_allclose(
        res.forecast_counts(100, conditions=AHEAD)["mean"], [*means, means.sum()]
    )
    drawn = res.forecast_counts(100, conditions=AHEAD, max_events=1000, n_paths=1000).loc[
        "fleet"
    ]
    assert abs(drawn["mean"] - means.sum()) < 3 * drawn["error"]


def test_forecasts_follow_the_future_conditions():
    res, rng = fitted(), np.random.default_rng(0)
    p, last, k = res.params, LOG[LOG["unit"] == 0].iloc[-1], (LOG["unit"] == 0).sum()
    series = pd.concat([FROST["frost"][:END], AHEAD["frost"]])
    scale = p["scale"] * np.exp(p["load"] * last["load"]) / p["a"] ** (k - 1)
    rest = (
        scale,
        p["shape"],
        END + 9000 * DAY,
        lambda t: p["hazard:frost"] * series.asof(t),
        series.index,
    )
    waits = np.array([next_event(rng, END, last["gap"], *rest) for _ in range(1500)])
    first = (
        res.get_forecast(2, conditions=AHEAD, n_paths=200).summary_frame().loc[0].iloc[0]
    )
    assert abs(np.mean(waits < first["wait_median"]) - 0.5) < 0.04
    assert abs(first["wait_mean"] - waits.mean()) < 3 * waits.std() / 1500**0.5
    within = res.forecast_counts(30, conditions=AHEAD, max_events=1, n_paths=4000).loc[
        0, "mean"
    ]
    assert abs(within - np.mean(waits < 30)) < 0.04


def test_a_mean_gap_far_beyond_the_table_has_the_mean_rate():
    res = fitted(gpm.RenewalProcess, hazard="C(month)", dist="exponential")
    slow = res.forecast(exog={"load": 12 / res.params["load"]})
    lengths = pd.date_range("2021-01-01", periods=12, freq="MS").days_in_month
    rate = np.average(np.exp([0, *res.params[1:12]]), weights=lengths)
    assert_allclose(slow, res.params["scale"] * np.exp(12) / rate, 0.01)


def test_a_mixed_term_takes_the_future_covariates():
    res = fitted(gpm.RenewalProcess, hazard="frost + load:frost", dist="exponential")
    p, cold = res.params, pd.DataFrame({"frost": [2.0]}, [END])
    rate = (
        np.exp(2 * p["hazard:frost"] + 10 * p["hazard:load:frost"] - 5 * p["load"])
        / p["scale"]
    )
    assert_allclose(
        res.forecast_counts(50, {"load": 5}, conditions=cold).loc[0, "mean"], 50 * rate
    )


def test_conditions_that_end_are_held_with_a_warning():
    with pytest.warns(gpm.ProcessWarning, match="known up to 2023-02-01.*conditions="):
        fitted().forecast_counts(200, n_paths=20)
    with pytest.raises(ValueError, match="does not cover 2023-02-01, which the forecast"):
        fitted().forecast_counts(200, conditions=FROST)
    with pytest.raises(ValueError, match="moves with the calendar"):
        fitted().forecast(exog={"load": 1, "frost": 0})
    with pytest.raises(ValueError, match="smooth term in place of levels"):
        fitted(hazard="C(year)").forecast_counts(200)


def test_new_units_and_curves_know_their_dates():
    res, at = fitted(hazard="C(month)"), {"load": 1}
    winter, summer = (
        res.survival_curve(at, [20], calendar=x)["survival"][0]
        for x in ("2023-01-05", "2023-07-05")
    )
    assert_allclose(winter, res.survival_curve(at | {"month": 1}, [20])["survival"][0])
    assert_allclose(summer, res.survival_curve(at | {"month": 7}, [20])["survival"][0])
    drawn = res.simulate(until=700, n_units=400, exog=at, rng=0)
    assert abs(drawn["began"].min() - END) < pd.Timedelta(seconds=1)
    again = model(drawn, formula="gap ~ 1", hazard="C(month)", conditions=None).fit()
    assert (
        np.abs(again.params - res.params)[again.params.index[:13]] < 3.5 * again.bse[:13]
    ).all()


def test_the_fitted_units_are_drawn_again_under_other_conditions():
    res = fitted()
    usual, cold = (res.simulate(rng=0, conditions=x) for x in (None, FROST + 1))
    assert list(usual) == ["unit", "gap", "event", "time", "began", "load"]
    assert cold["event"].sum() > 1.3 * usual["event"].sum()
    ratio = res.bootstrap(30, rng=0).bse / res.bse
    assert ratio.between(0.6, 1.6).all()


def cut_at(date):
    early = LOG[LOG["began"] < date]
    left = (date - early["began"]) / DAY
    return early.assign(
        gap=np.minimum(early["gap"], left), event=early["event"] * (early["gap"] <= left)
    )


@pytest.mark.parametrize("hazard", ["C(month)", "frost + load:I(frost ** 2)"])
def test_a_backtest_is_cut_at_a_date(hazard):
    date = pd.Timestamp("2022-03-10")
    with unwarned():
        early = model(cut_at(date), hazard=hazard).fit()
    result = gpm.backtest(model(hazard=hazard), "2022-03-10", step=1000 * DAY)
    gained = model(hazard=hazard).loglike(early.params) - early.llf
    assert_allclose(result.forecasts["log_score"].sum(), gained, 1e-6)
    assert_allclose(result.counts["horizon"], (END - date) / DAY)
    assert (
        result.counts["count"].sum() == LOG["event"].sum() - cut_at(date)["event"].sum()
    )


@pytest.mark.parametrize("hazard", ["frost", "load:frost + I(month > 6)"])
def test_appended_rows_bring_their_dates_and_conditions(hazard):
    date = pd.Timestamp("2022-03-10")
    ends = LOG["began"] + LOG["gap"] * DAY
    later = LOG[ends > date].assign(began=lambda d: d["began"].clip(lower=date))
    later["gap"] = (ends[later.index] - later["began"]) / DAY
    with unwarned():
        early = pickle.loads(
            pickle.dumps(
                model(cut_at(date), hazard=hazard, conditions=FROST[:date]).fit()
            )
        )
        with pytest.raises(ValueError, match="conditions does not cover 2022-04-01"):
            early.append(later)
        whole = early.append(later, conditions=FROST[date:])
        assert_allclose(
            [whole.llf, early.apply(LOG, conditions=FROST).llf],
            model(hazard=hazard).loglike(early.params),
        )


def test_dates_without_a_time_of_day():
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-06", periods=2100)
    events = days.repeat(rng.poisson(np.where(days.day_of_week == 0, 0.6, 0.1)))
    rows = pd.DataFrame(
        {"unit": 1, "began": events[:-1], "gap": np.diff(events) / DAY, "event": 1}
    )
    options = {
        "kind": gpm.RenewalProcess,
        "formula": "gap ~ 1",
        "hazard": "I(weekday == 0)",
        "dist": "exponential",
        "conditions": None,
    }
    with pytest.warns(gpm.DataWarning, match="count to the period that ends there"):
        model(rows, zeros=0.1, **options).fit()
    res = model(rows, resolution=1, rounding="dates", **options).fit()
    print(res.params, res.bse)
    assert abs(res.params.iloc[0] - np.log(6)) < 3 * res.bse.iloc[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": FROST[3:]}, r"does not cover 2020-0.*row \d+ of unit \d+ runs"),
        (
            {"conditions": FROST[:-6]},
            r"does not cover 2022-08-01, which row \d+ of unit 0",
        ),
        (
            {"conditions": FROST.drop(MONTHS[20]).reindex(MONTHS)},
            "does not cover 2021-09-01",
        ),
        (
            {"conditions": FROST.reset_index(drop=True)},
            "conditions has no dates in its index",
        ),
        ({"conditions": pd.concat([FROST, FROST])}, "two rows for 2020-01-01"),
        (
            {"conditions": FROST.tz_localize("UTC")},
            "has a time zone and calendar has none",
        ),
        ({"hazard": "frost.shift(1).fillna(0)"}, "depends on other rows"),
        ({"hazard": "np.log(frost)"}, "no finite value where the calendar has"),
        ({"ancillary": {"a": "month"}}, "a:month moves within a gap"),
        ({"formula": "gap ~ frost"}, "is not identified"),
        (
            {"time_unit": "weeks"},
            "row 1 of unit 0 starts on .* but the row before it ends on",
        ),
        ({"rows": LOG.assign(began="last May")}, "calendar is 'last May' at row 0"),
    ],
)
def test_bad_dates_and_conditions_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        model(**options)


def test_dates_that_outrun_the_gaps_are_doubted():
    with pytest.warns(gpm.DataWarning, match="advance 7 times as fast.*time_unit="):
        model(LOG.assign(gap=LOG["gap"] / 7))


def test_conditions_and_dates_need_a_calendar():
    with pytest.raises(ValueError, match="conditions= needs calendar="):
        gpm.RenewalProcess(LOG["gap"], conditions=FROST)
    with pytest.raises(TypeError, match="is a date, and the rows have none"):
        gpm.backtest(gpm.RenewalProcess(LOG["gap"]), "2022-01-01")
