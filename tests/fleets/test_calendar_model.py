"""The calendar model finds what was put into a simulated log, and nothing else."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.fleets._spend import spend_of
from tests.fleets.drawn import DAYS, FIRST, SPAN, by_number, drawn, fitted, season


@pytest.fixture(scope="module")
def seasonal():
    return fitted(drawn(lambda unit, day: 0.02 * season(day)))


def test_a_steady_fleet_gets_its_mean_and_limits_under_twice_poissons():
    res = fitted(drawn(lambda unit, day: 0.02))
    total = res.forecast(365).total
    assert res.seasons is None
    assert res.changes.empty
    assert res.alive.mean() > 0.95
    assert total["mean"] == pytest.approx(292, rel=0.06)
    poisson = np.ptp(stats.poisson.interval(0.95, 292))
    assert poisson < total["upper"] - total["lower"] < 2 * poisson


def test_a_season_is_found_with_its_multipliers(seasonal):
    truth, found = season(30.44 * np.arange(12) + 15), seasonal.seasons
    assert_allclose(found["multiplier"], truth, rtol=0.2)
    assert ((found["lower"] < truth) & (truth < found["upper"])).sum() >= 10
    periods = seasonal.forecast(365).periods
    days = (periods["stop"] - periods["start"]).dt.days
    assert_allclose(periods["mean"], 0.8 * days * truth, rtol=0.25)


def test_the_tables_add_up_and_no_seed_moves_a_mean(seasonal):
    one, other = seasonal.forecast(200, rng=1), seasonal.forecast(200, rng=2)
    assert one.units["mean"].sum() == pytest.approx(one.total["mean"])
    assert one.periods["mean"].sum() == pytest.approx(one.total["mean"])
    pd.testing.assert_frame_equal(one.units, other.units)


def test_a_step_is_dated_and_carried_forward():
    res = fitted(drawn(lambda unit, day: 0.02 * np.where(day > 1461, 1.6, 1)))
    ((date, ratio, lower, upper),) = res.changes.itertuples(index=False)
    assert abs(date - pd.Timestamp("2020-01-01")) < pd.Timedelta(days=65)
    assert lower < 1.6 < upper
    assert ratio == pytest.approx(1.6, rel=0.15)
    assert res.forecast(365).total["mean"] == pytest.approx(467, rel=0.1)
    assert "was multiplied by 1." in str(res.summary())


def test_units_that_left_without_a_word_are_forecast_almost_nothing():
    res = fitted(
        drawn(lambda unit, day: 0.03 * ((unit >= 10) | (day < 500 + 120 * unit)))
    )
    alive, means = by_number(res.alive), by_number(res.forecast(365).units["mean"])
    assert alive[:10].max() < 0.1
    assert alive[10:].mean() > 0.9
    assert means[:10].max() < 1
    assert means[10:].mean() == pytest.approx(0.03 * 365, rel=0.15)


def test_units_that_joined_are_not_judged_by_the_years_before():
    res = fitted(
        drawn(lambda unit, day: 0.03 * ((unit >= 15) | (day > 400 + 100 * unit)))
    )
    means = by_number(res.forecast(365).units["mean"])
    assert res.changes.empty
    assert means[:15].mean() == pytest.approx(0.03 * 365, rel=0.12)


def test_a_hole_in_the_record_is_no_sign_that_units_joined():
    res = fitted(drawn(lambda unit, day: np.where((day > 30) & (day < 60), 0, 0.03), 200))
    assert res._fit.shared.holes.nonzero()[0].tolist() == [1]
    assert res._fit.joined < 5
    assert res.changes.empty


def test_a_registers_columns_are_used_only_if_they_help():
    rng, size = np.random.default_rng(1), 1500
    length, iron = rng.lognormal(0, 0.7, size).clip(max=6), np.arange(size) % 3 == 0
    rates = 1e-4 * length * np.where(iron, 4, 1)
    register = pd.DataFrame({"unit": range(size), "length": length})
    register["material"] = np.where(iron, "iron", "plastic")
    register["paint"] = rng.choice(["red", "blue"], size)
    log = drawn(lambda unit, day: rates[unit], size, rates.max())
    res = fitted(log, register=register)
    means = by_number(res.forecast(365).units["mean"])
    assert sorted(res.columns) == ["length", "material"]
    assert np.corrcoef(np.log(means), np.log(rates))[0, 1] > 0.97
    assert means.sum() == pytest.approx(365 * rates.sum(), rel=0.15)


def test_a_backtest_is_the_forecast_of_the_log_as_it_stood():
    log = drawn(lambda unit, day: 0.02 * season(day), units=10)
    last = fitted(log).backtest(365).iloc[-1]
    earlier = log[log["date"] < last["start"]]
    total = (
        gpm.CalendarModel(earlier, start=FIRST, end=last["start"]).fit().forecast().total
    )
    assert last["observed"] == len(log) - len(earlier)
    assert [last[x] for x in ("median", "lower", "upper")] == [
        total[x] for x in ("median", "lower", "upper")
    ]


def test_the_order_of_rows_and_the_names_of_units_change_nothing():
    log = drawn(lambda unit, day: 0.005 * (1 + unit % 4), units=12)
    other = log.assign(unit=100 - log["unit"]).sort_values(["unit", "date"])
    one, two = (by_number(fitted(x).forecast().units["mean"]) for x in (log, other))
    assert_allclose(one, two[::-1], rtol=1e-3)


def test_a_saved_fit_forecasts_alike(seasonal):
    seasonal.save(file := io.BytesIO())
    again = gpm.load(io.BytesIO(file.getvalue()))
    pd.testing.assert_frame_equal(again.forecast().periods, seasonal.forecast().periods)
    assert str(again.summary()) == str(seasonal.summary())


def test_analyze_forecasts_a_seasonal_log_by_this_model(seasonal):
    found = gpm.analyze(drawn(lambda unit, day: 0.02 * season(day)), horizon=365, **SPAN)
    assert_allclose(found.periods["mean"], seasonal.forecast(365).periods["mean"])
    assert found.units["mean"].sum() == pytest.approx(found.counts["mean"])
    pd.testing.assert_frame_equal(found.seasons, seasonal.seasons)


def test_analyze_forecasts_past_the_models_reach_by_the_gaps():
    log = drawn(lambda unit, day: 0.005 * season(day) ** 2, units=4)
    found = gpm.analyze(log, horizon=2e4, **SPAN)
    assert found.periods is None
    assert found.counts["lower"] < len(log) * 2e4 / DAYS < found.counts["upper"]


def test_what_the_model_cannot_do_is_refused(seasonal):
    with pytest.raises(ValueError, match="needs the date of each event"):
        gpm.CalendarModel(pd.DataFrame({"gap": [1.0, 2, 3]}))
    with pytest.raises(ValueError, match="needs 5 events"):
        fitted(drawn(lambda unit, day: 2 / DAYS, units=1))
    with pytest.raises(ValueError, match="at most 600 months"):
        seasonal.forecast(1e5)
    with pytest.raises(ValueError, match="horizon"):
        seasonal.forecast(-1)


def test_equal_costs_give_the_counts_own_limits():
    counts = np.random.default_rng(0).poisson(50, 4000)
    found = spend_of(np.full(100, 7.0), counts, np.random.default_rng(1))
    assert found["mean"] == pytest.approx(7 * counts.mean())
    assert found["upper"] == pytest.approx(7 * np.quantile(counts, 0.975), rel=1e-3)


def test_the_limits_of_a_heavy_tailed_spend_cover():
    rng, covered = np.random.default_rng(0), []
    for _ in range(30):
        found = spend_of(rng.lognormal(0, 2, 300), rng.poisson(60, 4000), rng)
        totals = rng.lognormal(0, 2, (200, 100)) * (
            np.arange(100) < rng.poisson(60, (200, 1))
        )
        totals = totals.sum(axis=1)
        covered.append(np.mean((found["lower"] < totals) & (totals < found["upper"])))
    assert 0.92 < np.mean(covered) < 0.99


def test_a_busy_unit_that_falls_silent_but_cannot_leave():
    first = pd.Timestamp("2001-01-01")
    days = np.sort(np.random.default_rng(0).uniform(0, 16, 600))
    log = pd.DataFrame({"unit": 0, "date": first + pd.to_timedelta(days, "D")})
    watch = {"start": first, "end": first + pd.Timedelta(days=40)}
    register = pd.DataFrame({"unit": [0]})
    res = gpm.CalendarModel(
        log, unit="unit", time="date", register=register, **watch
    ).fit()
    # After 24 days without an event, the next 24 should have few, but not surely none.
    assert 1e-3 < res.forecast(24).periods["mean"].sum() < 100
