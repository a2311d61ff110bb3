"""Advice with costs, against closed forms and simulations from the definitions."""

import json
import re

import numpy as np
import pytest
from scipy import optimize, special

import gpmodels as gpm
from gpmodels.analysis._prices import checked_costs
from gpmodels.policies import Costs
from tests.benchmarks.advice import (
    HORIZON,
    REPAIR,
    REPLACEMENT,
    REPLACING,
    SERVICE,
    SERVICING,
    advice_on,
    failure_rates,
    fitted,
    geometric_log,
    geometric_saving,
    log_of,
    power_log,
    service_rate,
)


def rng(seed=0):
    return np.random.default_rng(seed)


def figures(advice):
    """Return the JSON's values, once the words are seen to be fit for a planner."""
    found = json.loads(json.dumps(advice.to_dict(), allow_nan=False))
    assert 1 <= len(advice.sentences) <= 3
    assert not re.search(r"\b(nan|inf|None)\b|Process|\de[+-]", found["text"])
    assert found["saving_lower"] <= found["saving"] <= found["saving_upper"]
    return found


@pytest.fixture(scope="module")
def power():
    return fitted(gpm.PowerLawProcess, power_log(rng(), 150))


@pytest.fixture(scope="module")
def unequal():
    log = geometric_log(rng(), 30, end=1000, frailty=rng(1).gamma(2, 0.5, 30))
    return log, fitted(gpm.RenewalProcess, log, dist="exponential", frailty="gamma")


def test_a_power_law_has_its_closed_form(power):
    shape, scale = power.params[["shape", "scale"]]
    age = scale * (REPLACEMENT / REPAIR / (shape - 1)) ** (1 / shape)
    rate = REPLACEMENT * shape / (shape - 1) / age
    repairs = REPAIR * np.diff((np.array([400, 400 + HORIZON]) / scale) ** shape)[0]
    found = figures(advice_on(power, REPLACING))
    assert (found["action"], len(found["replace_now"])) == ("replace", 150)
    assert [found["optimum"], found["cost_rate"]] == pytest.approx([age, rate], rel=1e-5)
    assert found["optimum_lower"] < age < found["optimum_upper"]
    assert found["cost_running_on"] == pytest.approx(150 * repairs, rel=0.01)
    assert found["saving"] == pytest.approx(150 * (repairs - rate * HORIZON), rel=0.02)


def test_the_saving_is_realised_in_cash_over_a_whole_life(power):
    age = advice_on(power, REPLACING).to_dict()["optimum"]
    shape, scale = power.params[["shape", "scale"]]
    times = scale * rng().exponential(size=(20_000, 60)).cumsum(axis=1) ** (1 / shape)
    old, new = ((times > t) & (times < t + age) for t in (400, 0))
    cash = REPAIR * (old.sum(axis=1) - new.sum(axis=1)).mean() - REPLACEMENT
    stated = advice_on(power, REPLACING, age).to_dict()["saving"]
    assert stated == pytest.approx(150 * cash, rel=0.03)


def test_young_units_are_kept_and_the_rule_is_still_given(power):
    found = figures(advice_on(power, Costs(REPAIR, 60_000)))
    assert (found["action"], found["saving"]) == ("keep", 0)
    assert found["optimum"] > 400 + HORIZON


def test_a_geometric_process_is_replaced_at_its_best_failure():
    log = geometric_log(rng(), 300, a=1.08, shape=1.5)
    results = fitted(gpm.GeometricProcess, log)
    rates = failure_rates(*results.params)
    advice = advice_on(results, REPLACING)
    found, last = figures(advice), rates.argmin() + 1
    assert (found["optimum"], found["cost_rate"]) == (last, pytest.approx(rates.min()))
    seen = log.groupby("unit")["event"].sum()
    assert sorted(found["replace_now"]) == list(seen.index[seen + 1 >= last])
    truth = geometric_saving(rng(), log, last, *results.params, paths=50)
    assert found["saving"] == pytest.approx(truth, rel=0.04)
    assert advice.units["saving"].sum() == pytest.approx(found["saving"])


def test_running_on_does_not_explode():
    log = geometric_log(rng(), 1, a=1.1, shape=3, end=900)
    results = fitted(gpm.GeometricProcess, log)
    found = figures(advice_on(results, REPLACING, 1000))
    now = REPAIR / results.current_mtbf()["mtbf"].iloc[0]
    assert now < found["cost_rate_running_on"] < 3 * now


def test_lengthening_gaps_and_steady_units_are_kept():
    for model, a in ((gpm.GeometricProcess, 0.85), (gpm.RenewalProcess, 1)):
        results = fitted(model, geometric_log(rng(), 30, a=a, shape=3))
        found = figures(advice_on(results, Costs(REPAIR, 900)))
        assert (found["action"], found["optimum"], found["saving"]) == ("keep", None, 0)


def test_bad_units_follow_the_gamma_posterior(unequal):
    log, results = unequal
    scale, v = results.params[["scale", "frailty_var"]]
    events = log.groupby("unit")["event"].sum()
    gain = ((1 + v * events) / (1 + v * 1000 / scale) - 1) * REPAIR / scale
    advice = advice_on(results, REPLACING, 1500)
    found = figures(advice)
    assert np.allclose(advice.units["saving"], 1500 * gain - REPLACEMENT, atol=1200)
    assert found["replace_now"][0] == events.idxmax()
    assert advice.units.loc[found["replace_now"], "probability"].min() >= 0.9
    assert "site" in advice.sentences[0]
    assert "a year" in found["text"]


def test_the_worst_unit_gets_a_break_even_if_none_pays(unequal):
    advice = advice_on(unequal[1], Costs(REPAIR, 30_000))
    assert figures(advice)["action"] == "keep"
    assert f"unit {advice.units['break_even'].idxmax()}," in advice.sentences[1]


def test_a_bad_unit_goes_before_the_rule_reaches_it():
    frailty = np.r_[6, rng().gamma(8, 1 / 8, 39)][:, None]
    counts = rng().exponential(size=(40, 200)).cumsum(axis=1) / frailty
    log = log_of(100 * counts ** (1 / 1.4), 500)
    results = fitted(gpm.PowerLawProcess, log, frailty="gamma")
    found = figures(advice_on(results, Costs(REPAIR, 20_000)))
    assert found["optimum"] > 500
    assert found["replace_now"][0] == 0


def test_a_weibull_life_is_serviced_as_in_age_replacement():
    results = fitted(gpm.RenewalProcess, geometric_log(rng(), 100, shape=2.5))
    shape, scale = results.params
    best = optimize.minimize_scalar(service_rate, bounds=(5, 300), args=(shape, scale))
    never = REPAIR / scale / special.gamma(1 + 1 / shape)
    advice = advice_on(results, SERVICING)
    found = figures(advice)
    assert found["action"] == "service"
    assert "as good as new" in advice.assumptions[0]
    assert found["optimum"] == pytest.approx(best.x, rel=2e-3)
    assert found["cost_rate"] == pytest.approx(best.fun, rel=1e-3)
    assert found["saving"] == pytest.approx(100 * HORIZON * (never - best.fun), rel=0.01)


def test_a_replacement_that_is_cheaper_than_a_failure_forestalls_it():
    results = fitted(gpm.RenewalProcess, geometric_log(rng(), 30, shape=2.5))
    best = optimize.minimize_scalar(
        service_rate, bounds=(5, 300), args=(*results.params,)
    )
    found = figures(advice_on(results, Costs(REPAIR, SERVICE)))
    assert (found["action"], found["rule"]) == ("replace", "replace after running")
    assert found["optimum"] == pytest.approx(best.x, rel=2e-3)


@pytest.mark.parametrize("dist", ["weibull", "exponential", "gamma"])
def test_a_service_cannot_pay_unless_the_risk_rises(dist):
    results = fitted(gpm.RenewalProcess, geometric_log(rng(), 30, shape=0.8), dist=dist)
    found = figures(advice_on(results, Costs(REPAIR, service_cost=1)))
    assert (found["action"], found["optimum"]) == ("keep", None)


def test_a_cheap_service_beats_replacement(power):
    shape, scale = power.params[["shape", "scale"]]
    advice = advice_on(power, Costs(REPAIR, REPLACEMENT, service_cost=SERVICE))
    interval = scale * (SERVICE / REPAIR / (shape - 1)) ** (1 / shape)
    assert figures(advice)["optimum"] == pytest.approx(interval, rel=1e-5)
    assert any("replacement, would save less" in x for x in advice.assumptions)


def test_services_in_the_log_are_judged_by_what_they_did():
    lives = 100 * rng().weibull(3, 1500)
    log = {"unit": np.arange(1500) // 30, "gap": lives.clip(0, 70), "event": lives < 70}
    results = fitted(gpm.RenewalProcess, log, planned=lives >= 70)
    found = figures(advice_on(results, SERVICING))
    # Few gaps fail twice within an interval, so age replacement is close.
    best = optimize.minimize_scalar(service_rate, bounds=(5, 300), args=(3, 100))
    assert found["action"] == "service"
    assert found["optimum"] == pytest.approx(best.x, rel=0.15)
    assert found["cost_rate"] == pytest.approx(best.fun, rel=0.15)
    idle = fitted(gpm.RenewalProcess, log, planned=lives >= 70, service="none")
    assert figures(advice_on(idle, SERVICING))["action"] == "keep"


def test_services_that_did_harm_are_not_advised():
    log = geometric_log(rng(), 20, a=1.1, shape=1.5)
    planned = log["event"] & (log.index % 2 == 0)
    log["event"] &= ~planned
    found = figures(
        advice_on(fitted(gpm.RenewalProcess, log, planned=planned), SERVICING)
    )
    assert (found["action"], found["optimum"]) == ("keep", None)


def test_counts_by_period_have_the_same_closed_form():
    results = gpm.PowerLawProcess.from_counts([20, 60, 100, 140], [1, 2, 3, 4]).fit()
    found = figures(advice_on(results, REPLACING, 1))
    age = results.params["scale"] * (REPLACEMENT / REPAIR) ** 0.5
    assert found["optimum"] == pytest.approx(age, rel=1e-4)


def test_covariates_stretch_the_age_of_each_unit():
    log = power_log(rng(), 60, end=100)
    slow = log["unit"] % 2
    log["gap"] *= 1 + slow
    results = fitted(gpm.PowerLawProcess, log, exog=slow.rename("slow"))
    due = advice_on(results, REPLACING, 2000).units["due"]
    ages = [
        gpm.policies.replace_at_age(results.process_of(unit), REPLACING).optimum
        for unit in (0, 1)
    ]
    assert list(due[:2] + np.array([100, 200])) == pytest.approx(ages, rel=1e-4)


def test_a_log_from_mid_life_says_so():
    log = geometric_log(rng(), 40, a=1.1)
    results = fitted(gpm.GeometricProcess, log, partial=~log["unit"].duplicated())
    advice = advice_on(results, REPLACING)
    assert "in the log" in figures(advice)["text"]
    assert any("mid-life" in x for x in advice.assumptions)


def test_downtime_is_priced_or_missed_aloud(power):
    costs = Costs(600, 2800, repair_cost_rate=100, replacement_cost_rate=100)
    lumps = advice_on(power, REPLACING).to_dict()
    assert advice_on(power, costs, downtime=2).to_dict()["saving"] == lumps["saving"]
    assert "downtime is left out" in figures(advice_on(power, costs))["text"]
    with pytest.raises(ValueError, match="--restored"):
        advice_on(power, Costs(0, 2800, repair_cost_rate=100))


@pytest.mark.parametrize(
    ("costs", "error", "remedy"),
    [
        ({"repair_cost": 1}, ValueError, "--replacement-cost"),
        ({"service_cost": 1}, ValueError, "--repair-cost"),
        ({"repair": 1}, ValueError, "repair_cost"),
        ({"repair_cost": -1}, ValueError, "repair_cost"),
        ((1, 10), TypeError, "dict"),
    ],
)
def test_costs_that_give_no_advice_are_refused(costs, error, remedy):
    with pytest.raises(error, match=remedy):
        checked_costs(costs)
