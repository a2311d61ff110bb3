"""Replacement policies, against known answers and simulations of each policy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.policies import (
    Costs,
    replace_at_age,
    replace_at_age_or_failure,
    replace_at_failure,
    replace_on_short_gaps,
)
from tests.catalogue import processes

PROCESSES = processes()
LUMPS = Costs(repair_cost=1, replacement_cost=10)
EVERYTHING = Costs(30, 400, 1, 6, 9, 20, 5)
REPAIR = gpm.GeometricProcess.from_params(a=0.9, shape=1.5, scale=4)
SLOWLY_GROWING = gpm.GeometricProcess.from_params(a=0.98, shape=1.5, scale=10)


def geometric(a, scale=100):
    return gpm.GeometricProcess.from_params(a=a, shape=2, scale=scale)


def test_known_answers():
    best = replace_at_failure(geometric(1.05), LUMPS)
    assert (best.optimum, best.cost_rate) == (17, pytest.approx(0.02478327, abs=1e-8))
    repair = gpm.ArithmeticProcess.from_params(d=-1, mean=4, sigma=1)
    costs = Costs(0, 0, 10, 50, 60, 300, 8)
    best = replace_at_failure(PROCESSES["arithmetic"], costs, repair)
    assert (best.optimum, best.cost_rate) == (6, pytest.approx(-29.840142, abs=1e-6))
    assert best.availability == pytest.approx(525 / 563)
    best = replace_at_age(
        gpm.PowerLawProcess.from_params(shape=2.5, scale=1000), Costs(1, 5)
    )
    assert_allclose([best.optimum, best.cost_rate], [1618.6446, 0.00514834], rtol=1e-6)
    semi = gpm.SemiGeometricProcess.from_params(
        a=1.05, shape=2, scale=100, theta=1.125, copula="clayton"
    )
    best = replace_on_short_gaps(semi, 20, 0.25)
    assert best.optimum == 28
    assert_allclose(best.alpha_range, [0.243147, 0.266333], atol=1e-6)
    assert "Replace at failure 28" in best.summary().as_text()


def simulated(working, age, failure, repair=REPAIR, cycles=12_000):
    """Run the policy, and return its cost rate with a standard error, and availability."""
    work = working.simulate(
        failure if failure < np.inf else None,
        age if age < np.inf else None,
        cycles,
        rng=7,
    )
    repairs = work.groupby("unit").size().to_numpy() - 1
    lengths = repair.simulate(repairs.max() + 1, n_units=cycles, rng=8)["gap"].to_numpy()
    down = (
        lengths.reshape(cycles, -1) * (np.arange(repairs.max() + 1) < repairs[:, None])
    ).sum(axis=1)
    up = work.groupby("unit")["gap"].sum().to_numpy()
    cost, time = 30 * repairs + 400 + (1 - 6) * up + 9 * down + 20 * 5, up + down + 5
    rate = cost.sum() / time.sum()
    return (
        rate,
        (cost - rate * time).std() / time.mean() / cycles**0.5,
        up.sum() / time.sum(),
    )


# Independent gaps, a Poisson process and dependent gaps; the benchmarks run all kinds.
@pytest.mark.parametrize("name", ["geometric", "power-law", "clayton"])
def test_cost_rates_agree_with_simulations(name):
    # Clayton's runs of short gaps would give fast growing repairs an infinite variance.
    working, repair = PROCESSES[name], SLOWLY_GROWING if name == "clayton" else REPAIR
    at_failure = replace_at_failure(working, EVERYTHING, repair)
    at_age = replace_at_age(working, EVERYTHING, repair)
    limit = at_failure.optimum + 3
    first = replace_at_age(working, EVERYTHING, repair, max_events=limit)
    both = replace_at_age_or_failure(working, EVERYTHING, repair)
    short = replace_on_short_gaps(working, 70, costs=EVERYTHING, repair=repair)
    for best, rule in [
        (at_failure, (np.inf, at_failure.optimum)),
        (at_age, (at_age.optimum, np.inf)),
        (first, (first.optimum, limit)),
        (both, both.optimum),
        (short, (np.inf, short.optimum)),
    ]:
        rate, error, availability = simulated(working, *rule, repair)
        assert abs(best.cost_rate - rate) < 4 * np.hypot(error, best.error), best
        assert best.availability == pytest.approx(availability, abs=0.004)
        assert (
            both.cost_rate <= best.cost_rate + 4 * np.hypot(both.error, best.error) + 1e-5
        )
    assert replace_on_short_gaps(working, 70, short.alpha).optimum == short.optimum


def test_the_error_of_a_simulated_cost_allows_for_growing_repairs():
    working = gpm.SemiGeometricProcess.from_params(a=1.01, shape=2, scale=100, theta=0.5)
    repair = gpm.GeometricProcess.from_params(a=0.8, shape=200, scale=2)
    best = replace_at_age(working, EVERYTHING, repair)
    _, error, _ = simulated(working, best.optimum, np.inf, repair, cycles=50_000)
    assert best.error == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(
    "policy", [replace_at_failure, replace_at_age, replace_at_age_or_failure]
)
@pytest.mark.parametrize(
    ("working", "rate"),
    [
        (geometric(1), 0.0112838),
        (geometric(0.95), 0),
        (gpm.PowerLawProcess.from_params(shape=0.7, scale=10), 0),
        (gpm.LogLinearProcess.from_params(rate=1, growth=-0.1), 0),
        (gpm.ArithmeticProcess.from_params(d=-1, mean=50, sigma=5), 0),
        (gpm.GeneralizedRenewalProcess.from_params(q=0, shape=2, scale=100), 0.0112838),
    ],
)
def test_never_replace(policy, working, rate):
    best = policy(working, LUMPS)
    assert np.all(np.isinf(best.optimum))
    assert best.cost_rate == pytest.approx(rate, rel=0.01, abs=1e-9)
    assert "Never replace" in best.summary().as_text()


def test_no_deterioration_never_has_short_gaps():
    assert replace_on_short_gaps(geometric(0.98), 20, 0.25).optimum == np.inf
    assert replace_on_short_gaps(geometric(1), 20, costs=LUMPS).optimum == np.inf


def test_growing_repairs_alone_call_for_replacement():
    assert replace_at_failure(geometric(1), EVERYTHING, REPAIR).optimum < 30


def test_a_far_optimum_is_found():
    a, n = 1.00001, np.arange(1, 20_001)
    assert (
        replace_at_failure(geometric(a), LUMPS).optimum
        == np.argmin((n + 9) / np.cumsum(a**-n)) + 1
    )


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_the_unit_of_time_only_rescales(factor):
    plain, other = (replace_at_age(geometric(1.05, 1000 * f), LUMPS) for f in (1, factor))
    assert_allclose(
        [other.optimum / factor, other.cost_rate * factor],
        [plain.optimum, plain.cost_rate],
        1e-5,
    )
    assert replace_at_failure(geometric(1.05, 1000 * factor), LUMPS).optimum == 17


def test_an_optimum_at_the_edge_of_an_explosion_is_flagged():
    working = gpm.GeometricProcess.from_params(a=1.2, scale=100, dist="exponential")
    with pytest.warns(gpm.ProcessWarning, match="max_events"):
        replace_at_age(working, LUMPS)


def test_bad_policies():
    with pytest.raises(ValueError, match="repair_cost must be at least 0"):
        Costs(-1)
    with pytest.raises(ValueError, match="every cost is 0"):
        replace_at_failure(geometric(1.05), Costs())
    with pytest.raises(TypeError, match="working must be a process"):
        replace_at_failure([1, 2], LUMPS)
    with pytest.raises(ValueError, match="give alpha, or costs"):
        replace_on_short_gaps(geometric(1.05), 20)


@pytest.mark.parametrize(
    ("shape", "price"), [(1.05, 100), (1.1, 500), (8, 2000), (20, 100)]
)
def test_slow_and_steep_wear_against_the_closed_form(shape, price):
    process = gpm.PowerLawProcess.from_params(shape=shape, scale=100)
    best = gpm.policies.replace_at_age(process, gpm.policies.Costs(1, price))
    assert best.optimum == pytest.approx(100 * (price / (shape - 1)) ** (1 / shape), 1e-4)


def test_very_slow_wear_still_has_a_best_failure():
    process = gpm.AlphaSeriesProcess.from_params(
        alpha=0.01, scale=100, dist="exponential"
    )
    k = np.arange(1, 100_000)
    expected = k[np.argmin((k - 1 + 400) / np.cumsum(k**-0.01))]
    assert (
        gpm.policies.replace_at_failure(process, gpm.policies.Costs(1, 400)).optimum
        == expected
    )


@pytest.mark.parametrize("a", [0.999, 0.95, 0.5])
def test_work_and_repairs_that_grow_alike(a):
    work, repair = (
        gpm.GeometricProcess.from_params(a=a, scale=s, dist="exponential")
        for s in (100, 10)
    )
    cheap = replace_at_failure(work, Costs(0, 5, repair_cost_rate=1), repair)
    n = np.arange(1, 500)
    worked, repaired = (
        np.cumsum(100 / a ** (n - 1)),
        np.cumsum(10 / a ** (n - 2) * (n > 1)),
    )
    rates = (5 + repaired) / (worked + repaired)
    limit = 10 * a / (100 + 10 * a)
    if rates[0] < limit:
        assert (cheap.optimum, cheap.cost_rate) == (1, pytest.approx(rates.min()))
    dear = replace_at_failure(work, Costs(0, 500, repair_cost_rate=1), repair)
    assert (dear.optimum, dear.cost_rate) == (np.inf, pytest.approx(limit))
    assert dear.availability == pytest.approx(1 - limit)


@pytest.mark.parametrize(
    ("work", "repair", "share"),
    [
        (
            ("ArithmeticProcess", {"d": -9, "mean": 90, "sigma": 1}),
            ("ArithmeticProcess", {"d": -1, "mean": 10, "sigma": 1}),
            0.1,
        ),
        (
            ("AlphaSeriesProcess", {"alpha": -1, "shape": 1, "scale": 90}),
            ("ArithmeticProcess", {"d": -10, "mean": 10, "sigma": 1}),
            0.1,
        ),
        # Under Kijima I with shape 1/2, gap k has the mean 2 q k scale in the end.
        (
            ("GeneralizedRenewalProcess", {"q": 0.5, "shape": 0.5, "scale": 90}),
            ("ArithmeticProcess", {"d": -10, "mean": 10, "sigma": 1}),
            0.1,
        ),
    ],
)
def test_the_long_run_share_of_repairs_when_both_grow(work, repair, share):
    work, repair = (getattr(gpm, name).from_params(**p) for name, p in (work, repair))
    best = replace_at_failure(work, Costs(0, 1e7, repair_cost_rate=1), repair)
    assert (best.optimum, best.cost_rate) == (np.inf, pytest.approx(share, rel=1e-3))


def test_every_policy_keeps_normal_gaps_above_zero():
    process, costs = (
        gpm.ArithmeticProcess.from_params(d=2, mean=20, sigma=15),
        Costs(1, 10),
    )
    means = 20.0 - 2 * np.arange(10)
    kept = stats.truncnorm.mean(-means / 15, np.inf, means, 15)
    rates = (10 + np.arange(10)) / np.cumsum(kept)
    best = replace_at_failure(process, costs)
    assert_allclose(best.curve["cost_rate"], rates, rtol=1e-6)
    assert "kept positive" in best.notes[-1]
    with pytest.warns(gpm.ProcessWarning, match="kept positive"):
        both = replace_at_age_or_failure(process, costs)
    assert 0.98 * rates.min() < both.cost_rate <= rates.min() * (1 + 1e-6)


@pytest.mark.parametrize("sd", [0.3, 1.2])
def test_never_replacing_with_a_random_scale_has_its_closed_form(sd):
    process = gpm.RenewalProcess.from_params(
        dist="exponential", scale=100, random="scale", sd_scale=sd
    )
    never = gpm.policies.replace_at_age(process, gpm.policies.Costs(1, 1000))
    assert never.cost_rate == pytest.approx(np.exp(sd**2 / 2) / 100, rel=1e-9)
