"""The verdict and the advice on dated logs, where the calendar can pass for wear."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import gpmodels as gpm
from gpmodels.analysis import _input
from gpmodels.analysis._age_panel import Panel, PanelTerms
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._wear import wear_of
from tests.benchmarks.calendar_verdicts import drawn


def _log(*causes, events=700):
    return drawn(causes, np.random.default_rng(0), 20, events, shapes=[1] * 5)


def _dated(log):
    read = _input.loaded(log.frame, log.options)
    return Dated.of(read.frame, read.calendar, [])


def _analysed(log):
    found = gpm.analyze(log.frame, horizon=365, costs=log.costs, **log.options)
    return found, " ".join(found.verdict)


def _assert_costs_follow_the_forecast(found):
    assert found.policy["cost_running_on"] == pytest.approx(1000 * found.counts["mean"])


def test_the_regression_within_units_is_a_poisson_one_with_a_level_for_each():
    log = _dated(_log("wear")).log
    panel = Panel.of(log, log.starts, compares_units=False)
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


@pytest.mark.parametrize(
    "cause", ["season", "step", "bursts", "storms", "joined", "left"]
)
def test_the_calendar_alone_is_no_wear(cause):
    wear = wear_of(_dated(_log(cause)))
    assert wear.test.pvalue > 0.05
    assert wear.scatter.has_bursts or cause != "bursts"
    assert wear.scatter.has_storms == (cause == "storms")


def test_a_step_is_named_and_brings_no_replacement_for_age():
    found, text = _analysed(_log("step", "season", events=2000))
    assert found.trend == "none"
    assert found.tests["trend"].pvalue > 0.05
    assert re.search(r"about [A-Z][a-z]+ 20\d\d", text)
    assert "follow the seasons" in text
    assert found.policy["rule"] == "bad units"
    _assert_costs_follow_the_forecast(found)


def test_wear_at_mixed_ages_is_found_beside_a_step():
    found, text = _analysed(_log("wear", "mixed", "step", "season"))
    assert found.trend == "shorter"
    assert "At the same date" in text
    assert found.policy["action"] == "replace"
    assert "If the rise" not in text
    _assert_costs_follow_the_forecast(found)


def test_a_rise_at_one_age_could_be_either():
    found, text = _analysed(_log("wear"))
    assert found.trend == "shorter"
    assert "could be either" in text
    assert found.policy["text"].startswith("If the rise comes from wear, replace")


def test_a_bad_unit_that_has_left_is_not_replaced():
    log = _log()
    bad = pd.DataFrame({"date": pd.date_range("2018-01-02", periods=150, freq="91h")})
    frame = pd.concat([log.frame[["unit", "date"]], bad.assign(unit="gone")])
    options = {"start": "2018-01-01", "end": log.options["end"]}
    found, text = _analysed(log._replace(frame=frame, options=options))
    assert "left without a word" in text
    assert "gone" not in found.policy["replace_now"]
    _assert_costs_follow_the_forecast(found)
