"""The best time between services, against a closed form and a simulation of the policy."""

import numpy as np
import pytest

import gpmodels as gpm
from gpmodels.policies import Costs, service_at_interval

COSTS = Costs(repair_cost=4, service_cost=1, replacement_cost=10)


@pytest.fixture
def hopeless_sooner(monkeypatch):
    """Give up the longest intervals of the grid early; the best has under one failure."""
    monkeypatch.setattr("gpmodels.policies._servicing._MOST_FAILURES", 15)


def failures(process, interval, intervals, paths=20_000):
    """Return the mean failures in each interval, by running the policy."""
    rng, w = np.random.default_rng(1), process.params
    age, scale, found = np.zeros(paths), np.full(paths, w["scale"]), np.zeros(intervals)
    for number in range(intervals):
        left = np.full(paths, float(interval))
        running = np.ones(paths, dtype=bool)
        while running.any():
            end = scale * ((age / scale) ** w["shape"] + rng.exponential(size=paths)) ** (
                1 / w["shape"]
            )
            running &= end - age < left
            left = np.where(running, left - (end - age), left)
            age = np.where(running, w.get("q", 0) * end, age)
            scale = np.where(running, scale / w.get("a", 1), scale)
            found[number] += running.mean()
        age, scale = w.get("q_planned", 0) * (age + left), scale / w.get("a_planned", 1)
    return found


def test_services_that_renew_a_power_law_have_barlow_and_hunters_interval():
    process = gpm.PowerLawProcess.from_params(shape=3, scale=100, service="renew")
    assert service_at_interval(process, COSTS).optimum == pytest.approx(
        100 * (1 / 8) ** (1 / 3), 1e-4
    )


@pytest.mark.usefixtures("hopeless_sooner")
def test_services_that_leave_some_age():
    process = gpm.GeneralizedRenewalProcess.from_params(
        q=0.7, q_planned=0.3, shape=2.5, scale=100, kijima=2
    )
    found = service_at_interval(process, COSTS)
    rates = [
        (1 + 4 * failures(process, t, 25)[10:].mean()) / t
        for t in found.optimum * np.array([0.7, 1, 1.4])
    ]
    assert found.cost_rate == pytest.approx(rates[1], 0.01)
    assert np.argmin(rates) == 1


@pytest.mark.usefixtures("hopeless_sooner")
def test_wear_that_adds_up_ends_in_a_replacement():
    process = gpm.GeometricProcess.from_params(a=1.05, a_planned=1.05, shape=3, scale=100)
    found = service_at_interval(process, COSTS)
    life = round(found.cycle_length / found.optimum)
    spent = 10 + (life - 1) + 4 * failures(process, found.optimum, life).sum()
    assert found.cost_rate == pytest.approx(spent / found.cycle_length, 0.01)
    with pytest.raises(ValueError, match="replacement_cost"):
        service_at_interval(process, Costs(repair_cost=4, service_cost=1))


@pytest.mark.parametrize(
    "options", [{"shape": 0.8, "service": "renew"}, {"shape": 1, "service": "none"}]
)
def test_a_service_that_does_no_good_is_never_due(options):
    found = service_at_interval(
        gpm.PowerLawProcess.from_params(scale=100, **options), COSTS
    )
    assert found.optimum == np.inf
    assert found.verdict.startswith("Never service")
