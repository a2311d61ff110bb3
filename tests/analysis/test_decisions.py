"""The verdict, the forecasts and the stock of an analysis, against known truths."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpmodels as gpm
from gpmodels.analysis._candidates import Tried
from gpmodels.analysis._outlook import outlook
from tests import logs
from tests.benchmarks.verdicts import decided, fleet, whole_days
from tests.support import check_path, data

COSTS = {"repair_cost": 800, "replacement_cost": 9000}


@pytest.fixture(scope="module")
def valves():
    return gpm.analyze("valve_seats", horizon=100)


def test_the_pumps_are_steady_and_unequal_and_their_next_year_is_covered():
    path = check_path("pump_work_orders")
    found = gpm.analyze(path, **logs.OPTIONS, horizon=365, costs=COSTS)
    assert found.trend == "none"
    assert "frailty_var" in found.chosen.params
    assert found.counts["lower"] <= 64 <= found.counts["upper"]
    assert found.policy["action"] == "keep"
    words = " ".join(found.verdict)
    assert not any(name in words for name in ("Process", "frailty", "test,", "Weibull"))


def test_the_words_the_tests_and_the_model_agree(valves):
    assert isinstance(valves.chosen.model, gpm.RenewalProcess)
    assert valves.tests["trend"].pvalue > 0.05
    assert "no evidence of a trend" in valves.verdict[0]
    assert "repair leaves" not in " ".join(valves.verdict + valves.evidence)
    assert valves.best.aicc < valves.chosen.aicc


def test_the_units_add_up_to_the_fleet_and_the_json_has_them(valves):
    units, counts = valves.units, valves.counts
    assert units["mean"].sum() == pytest.approx(counts["mean"])
    assert units["mean"].is_monotonic_decreasing
    seen = data("valve_seats").groupby("unit")["event"].sum()
    assert units["events"].sort_index().tolist() == seen.tolist()
    assert counts["median"] < valves.spares["stock"] <= counts["upper"]
    stored = json.loads(valves.to_json(), parse_constant=pytest.fail)
    assert (stored["counts"], stored["spares"]) == (counts, valves.spares)
    assert len(stored["units"]) == 41
    assert stored["policy"] is None


def test_the_backtest_counts_what_followed(valves):
    frame = data("valve_seats")
    ages = frame.groupby("unit")["gap"].cumsum()[frame["event"] == 1]
    for row in valves.backtest.itertuples():
        assert row.observed == ages.between(row.start, row.stop, "right").sum()
        rate = (ages <= row.start).sum() / (41 * row.start)
        assert row.constant_median == pytest.approx(rate * frame["gap"].sum() / 4, abs=2)


@pytest.mark.parametrize(
    ("make", "options", "trend"),
    [
        (lambda rng: fleet(rng, variance=1), {}, "none"),
        (
            lambda rng: fleet(rng, shape=2.5, variance=0, before=10, window=3.5),
            {},
            "none",
        ),
        (whole_days, {}, "none"),
        (lambda rng: fleet(rng, shape=2, a=1.08, window=4.3), {}, "shorter"),
        (lambda rng: fleet(rng, shape=2, a=0.85, window=8), {}, "longer"),
    ],
    ids=["unequal", "mid-life", "whole days", "wear", "growth"],
)
def test_only_a_real_trend_is_claimed(make, options, trend):
    choice = decided(make(np.random.default_rng(1)), **options)
    assert choice.trend == trend
    assert choice.chosen.has_trend == (choice.trend_test.pvalue <= 0.05)


def futures(fit, horizon, paths=4000):
    tried = Tried("only", fit)
    return outlook(tried, [tried], horizon, paths, np.random.default_rng(0))


def test_without_drift_a_poisson_count_is_negative_binomial(monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._drift._FARTHEST", 0)
    gaps = np.random.default_rng(0).exponential(size=100)
    found = futures(gpm.RenewalProcess(gaps, dist="exponential").fit(), gaps.sum() / 2)
    law = stats.nbinom(100, 2 / 3)
    limits = [found.total[end] for end in ("lower", "median", "upper")]
    assert limits == pytest.approx(law.ppf([0.025, 0.5, 0.975]), abs=1)
    assert found.stock(0.9) == pytest.approx(law.ppf(0.9), abs=1)
    assert found.curve["mean"][0.5] == pytest.approx(25, rel=0.03)


@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.SemiGeometricProcess])
def test_a_trend_levels_off_at_three_times_the_pace(model, monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._drift._FARTHEST", 0)
    gaps = np.random.default_rng(0).weibull(8, 40) / 1.1 ** np.arange(40)
    # The trend is seen up to the 36th gap; the process itself explodes within this horizon.
    pace = 3 * 1.1**35.1 / stats.weibull_min(8).mean()
    assert futures(model(gaps).fit(), 4, 400).total["median"] == pytest.approx(
        4 * pace, rel=0.1
    )


def test_modes_are_analysed_apart_and_added_up(monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._workflow._LARGE", 0)
    rng = np.random.default_rng(3)
    days = {"wear": 400 * rng.random(60) ** (1 / 3), "chance": 400 * rng.random(40)}
    days["once"] = [100.5]
    log = pd.DataFrame([(t, m) for m in days for t in days[m]], columns=["time", "mode"])
    found = gpm.analyze(log.sort_values("time"), end=400, by="mode", horizon=40)
    parts = found.parts
    assert parts["trend"].dropna().to_dict() == {"chance": "none", "wear": "shorter"}
    assert pd.isna(parts.loc["once", "trend"])
    assert parts["mean"].sum() == pytest.approx(found.counts["mean"])
    assert parts.loc["once", "mean"] == pytest.approx(1.5 * 40 / 400, rel=0.15)
    assert parts.loc["wear", "lower"] < 60 * (1.1**3 - 1) < parts.loc["wear", "upper"]
    assert "only a constant rate for once" in " ".join(found.verdict)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "horizon"),
        ({"horizon": 1e12}, "shorter horizon"),
        ({"service_level": 95}, "service_level"),
        ({"service_level": 0.99999}, "at most 0.999"),
        ({"costs": {"repair_cost": 5}}, "replacement_cost"),
        ({"by": "ward"}, "not a column"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gpm.analyze([5, 9, 2, 7], **options)
