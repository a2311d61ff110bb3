"""The verdict and the advice on dated logs, where the calendar can pass for wear."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import gpmodels as gpm
from gpmodels.analysis import _input
from gpmodels.analysis._age_panel import Panel, PanelTerms
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._wear import wear_of
from tests.benchmarks.calendar_verdicts import Drawn, decided, drawn

_COSTS = {"repair_cost": 1000, "replacement_cost": 5000}


def _log(*causes, events=700, shape=1):
    return drawn(causes, np.random.default_rng(0), 20, events, shapes=[shape] * 5)


def _of_days(times, born=None, span=1461):
    """Return the log of units with events on these days since it began, and new on those."""
    start = pd.Timestamp("2020-01-01")
    unit, days = (
        np.repeat(range(len(times)), list(map(len, times))),
        np.concatenate(times),
    )
    frame = pd.DataFrame({"unit": unit, "date": start + pd.to_timedelta(days, "D")})
    options = {"start": start, "end": start + pd.Timedelta(days=span)}
    if born is not None:
        frame["installed"] = start + pd.to_timedelta(born[unit], "D")
        options["installed"] = "installed"
    return Drawn(frame[(days > 0) & (days < span)].sort_values("date"), options, _COSTS)


def _dated(log):
    read = _input.loaded(log.frame, log.options)
    return Dated.of(read.frame, read.calendar, [])


def _analysed(log):
    found = gpm.analyze(log.frame, horizon=365, costs=log.costs, **log.options)
    return found, " ".join(found.verdict)


def _assert_costs_follow_the_forecast(found):
    assert found.policy["cost_running_on"] == pytest.approx(1000 * found.counts["mean"])


@pytest.mark.parametrize("days_old", [0, 100_000])
def test_the_regression_within_units_is_a_poisson_one_with_a_level_for_each(days_old):
    log = _dated(_log("wear")).log
    panel = Panel.of(log, log.starts - days_old, compares_units=False)
    fit = panel.fit(effects := PanelTerms(age=True, steps=(20,)))
    units, periods = panel.counts.shape
    design = np.column_stack([
        panel.roots.ravel(),
        np.tile(panel._design(effects)[:, 1:], (units, 1)),
        np.repeat(np.eye(units), periods, axis=0),
    ])  # fmt: skip
    counts, exposure = panel.counts.ravel(), panel.exposure.ravel()
    known = sm.GLM(counts, design, sm.families.Poisson(), exposure=exposure).fit()
    assert fit.params[0] == pytest.approx(known.params[0], abs=0.1 * known.bse[0])
    assert fit.error == pytest.approx(known.bse[0], rel=0.02)


@pytest.mark.parametrize("shape", [1, 1.5, 2])
@pytest.mark.parametrize(
    "cause", ["season", "step", "bursts", "storms", "joined", "left"]
)
def test_the_calendar_alone_is_no_wear(cause, shape):
    wear = wear_of(_dated(_log(cause, shape=shape)))
    assert wear.test.pvalue > 0.05
    assert wear.scatter.has_bursts == (cause == "bursts")
    assert wear.scatter.has_storms == (cause == "storms")


def _regular(rng):
    return rng.weibull(3.5, 30).cumsum() * 150


def _bursts(rng):
    firsts = rng.exponential(270, 30).cumsum()
    more = np.repeat(firsts, rng.geometric(0.5, 30) - 1)
    return np.r_[firsts, more + rng.exponential(5, len(more))]


def _rare(rng):
    return rng.exponential(900, 30).cumsum()


@pytest.mark.parametrize("draw", [_regular, _bursts, _rare])
def test_units_with_short_records_seem_neither_quiet_nor_busy(draw):
    rng = np.random.default_rng(0)
    born = rng.uniform(0, 1100, (6, 300))
    logs = [_of_days([x + draw(rng) for x in row], row) for row in born]
    # Each of these is standard normal if the test is right.
    scores = [x.slope / x.error for x in map(wear_of, map(_dated, logs))]
    assert abs(np.mean(scores)) < 1.5


def test_two_unequal_units_do_not_tell_wear():
    rng = np.random.default_rng(0)
    times = [rng.uniform(0, 1461, size) for size in (60, 180)]
    wear = wear_of(_dated(_of_days(times, np.array([-100, -3000]))))
    assert wear.test.pvalue > 0.05
    assert not wear.is_told


def test_wear_that_shows_only_between_old_and_young_units_is_found():
    rng = np.random.default_rng(7)
    born = -rng.uniform(0, 4000, 60)
    means = 1.5 * np.exp(-born / 2500)
    times = [rng.uniform(0, 400, rng.poisson(x * rng.gamma(2, 0.5))) for x in means]
    by_gaps, found = decided(_of_days(times, born, 400))
    assert (by_gaps, found.choice.trend) == ("none", "shorter")


def test_a_few_units_that_joined_unseen_are_no_trend():
    rng = np.random.default_rng(3)
    joined = np.r_[np.zeros(10), rng.uniform(200, 700, 5)]
    times = [x + 130 * rng.weibull(2, 30).cumsum() for x in joined]
    by_gaps, found = decided(_of_days(times))
    assert (by_gaps, found.choice.trend) == ("shorter", "none")


def test_storms_are_not_called_bursts():
    rng = np.random.default_rng(0)
    storms = [200, 500, 900]
    times = [
        np.r_[rng.uniform(0, 1461, rng.poisson(20)), rng.choice(storms, rng.poisson(20))]
        for _ in range(30)
    ]
    logged = _of_days([x + rng.uniform(0, 5, len(x)) for x in times])
    assert wear_of(_dated(logged)).scatter[1:] == (False, True)


def test_a_sharp_season_is_not_called_storms():
    rng = np.random.default_rng(0)
    days = rng.uniform(0, 1461, (15, 200))
    kept = rng.random(days.shape) < np.where(days % 365.25 < 59, 1, 0.15)
    _, text = _analysed(_of_days(np.where(kept, days, -1)))
    assert "follow the seasons" in text
    assert "busy spells" not in text


def test_the_stock_for_the_peak_is_about_the_poisson_one_of_the_true_season():
    rng = np.random.default_rng(0)
    days = rng.uniform(0, 1461, (15, 200))
    kept = rng.random(days.shape) < 0.55 + 0.45 * np.cos(
        2 * np.pi * (days / 365.25 - 0.5)
    )
    peak = _analysed(_of_days(np.where(kept, days, -1)))[0].peak
    mean = 3000 / 16 * (0.55 + 0.45 * np.sinc(1 / 4))
    assert peak["start"].month in (5, 6)
    assert peak["stock"] == pytest.approx(stats.poisson.ppf(0.95, mean), rel=0.1)


@pytest.mark.parametrize("shape", [1, 2])
def test_a_step_is_named_and_brings_no_replacement_for_age(shape):
    found, text = _analysed(_log("step", "season", events=2000, shape=shape))
    assert found.trend == "none"
    assert found.tests["trend"].pvalue > 0.05
    assert re.search(r"about [A-Z][a-z]+ 20\d\d", text)
    assert "follow the seasons" in text
    assert found.policy["rule"] == "bad units"
    _assert_costs_follow_the_forecast(found)


@pytest.mark.parametrize("shape", [1, 2])
def test_wear_at_mixed_ages_is_found_beside_a_step(shape):
    found, text = _analysed(_log("wear", "mixed", "step", "season", shape=shape))
    assert found.trend == "shorter"
    assert "At the same date" in text
    assert found.policy["action"] == "replace"
    assert "If the rise" not in text
    _assert_costs_follow_the_forecast(found)


@pytest.mark.parametrize("shape", [1, 2])
def test_a_rise_at_one_age_could_be_either(shape):
    found, text = _analysed(_log("wear", shape=shape))
    assert found.trend == "shorter"
    assert "could be either" in text
    assert found.policy["text"].startswith("If the rise comes from wear, replace")


@pytest.mark.parametrize("shape", [1, 2])
def test_a_bad_unit_that_has_left_is_not_replaced(shape):
    log = _log(shape=shape)
    bad = pd.DataFrame({"date": pd.date_range("2018-01-02", periods=150, freq="91h")})
    frame = pd.concat([log.frame[["unit", "date"]], bad.assign(unit="gone")])
    options = {"start": "2018-01-01", "end": log.options["end"]}
    found, text = _analysed(log._replace(frame=frame, options=options))
    assert "left without a word" in text
    assert "gone" not in found.policy["replace_now"]
    _assert_costs_follow_the_forecast(found)
