"""The loss per unit of operating time, against closed forms and a simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels.policies import (
    Costs,
    replace_at_age,
    replace_at_age_or_failure,
    replace_at_failure,
    replace_on_short_gaps,
)

PER = {"per": "operating_time"}
COSTS = Costs(30, 400, 1, 6, 9, 20, 5)


def exponential(a, scale):
    return gpm.GeometricProcess.from_params(a=a, scale=scale, dist="exponential")


def test_leungs_policy_n():
    work = gpm.ArithmeticProcess.from_params(d=5, mean=100, sigma=0.1)
    repair = gpm.ArithmeticProcess.from_params(d=-1, mean=4, sigma=1)
    costs, n = Costs(0, 0, 10, 50, 60, 300, 8), np.arange(1, 21)
    up, down = n * (200 - (n - 1) * 5) / 2, (n - 1) * (8 + n - 2) / 2
    loss = (-40 * up + 60 * down + 2400) / up
    best = replace_at_failure(work, costs, repair, **PER)
    assert_allclose(best.curve["cost_rate"], loss)
    assert_allclose(best.curve["availability"], up / (up + down + 8))
    assert best.optimum == loss.argmin() + 1
    assert "per unit of operating time" in best.summary().as_text()
    assert best.plot().axes[0].get_ylabel() == "cost per unit of operating time"
    short = replace_on_short_gaps(work, 62, 0.5, costs, repair, **PER)
    assert (short.optimum, short.per) == (10, "operating_time")
    assert short.cost_rate == pytest.approx(loss[9])


def test_the_best_age_of_a_power_law():
    # A repair costs 30 + 9 * 4 in all, and a replacement 400 + 20 * 5.
    work = gpm.PowerLawProcess.from_params(shape=2, scale=100)
    best = replace_at_age(work, COSTS, exponential(1, 4), **PER)
    age = 100 * (500 / 66) ** 0.5
    assert_allclose([best.optimum, best.cost_rate], [age, 1000 / age - 5], rtol=1e-5)


def test_the_first_of_two_agrees_with_a_simulation():
    work, repair, cycles = exponential(1.1, 100), exponential(0.9, 4), 200_000
    best = replace_at_age(work, COSTS, repair, max_events=6, **PER)
    rng = np.random.default_rng(0)
    times = rng.exponential(100 / 1.1 ** np.arange(6), (cycles, 6)).cumsum(axis=1)
    limited = best.curve["cost_rate"].loc[300:].index[0]
    prices = 30 + 9 * rng.exponential(4 / 0.9 ** np.arange(5), (cycles, 5))
    up = np.minimum(times[:, -1], limited)
    cost = (prices * (times[:, :-1] < limited)).sum(axis=1) + 500 - 5 * up
    rate = cost.sum() / up.sum()
    error = (cost - rate * up).std() / up.mean() / cycles**0.5
    assert best.curve["cost_rate"][limited] == pytest.approx(rate, abs=4 * error)
    both = replace_at_age_or_failure(work, COSTS, repair, **PER)
    alone = replace_at_failure(work, COSTS, repair, **PER)
    assert (both.optimum, both.per) == ((np.inf, alone.optimum), "operating_time")
    assert both.cost_rate == pytest.approx(alone.cost_rate)


@pytest.mark.parametrize(
    "policy", [replace_at_failure, replace_at_age, replace_at_age_or_failure]
)
def test_never_replacing(policy):
    best = policy(exponential(1, 100), COSTS, exponential(1, 4), **PER)
    assert np.isinf(best.optimum).all()
    assert_allclose([best.cost_rate, best.availability], [66 / 100 - 5, 100 / 104])


def test_endless_repairs_are_cheap_only_per_unit_of_all_time():
    given = exponential(1.1, 10), Costs(0, 400, repair_cost_rate=1), exponential(0.9, 4)
    assert replace_at_failure(*given).optimum == np.inf
    k = np.arange(100)
    loss = (400 + np.cumsum(np.r_[0, 4 / 0.9 ** k[:-1]])) / np.cumsum(10 / 1.1**k)
    best = replace_at_failure(*given, **PER)
    assert (best.optimum, best.cost_rate) == (
        loss.argmin() + 1,
        pytest.approx(loss.min()),
    )


def test_free_repairs_of_an_exploding_process():
    best = replace_at_failure(exponential(2, 10), Costs(0, 40), exponential(1, 4), **PER)
    assert (best.optimum, best.cost_rate) == (np.inf, pytest.approx(40 / 20))


def test_refusals():
    work = exponential(1.1, 100)
    with pytest.raises(ValueError, match="choose one of 'time', 'operating_time'"):
        replace_on_short_gaps(work, 20, 0.25, per="uptime")
    with pytest.raises(ValueError, match="its time does not count"):
        replace_at_age(work, Costs(1, replacement_time=5), **PER)
    endless = gpm.RenewalProcess.from_params(dist="loglogistic", shape=0.8, scale=1)
    with pytest.raises(ValueError, match="repair times have no mean"):
        replace_at_age(work, COSTS, endless, **PER)
