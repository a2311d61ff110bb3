"""Known processes whose units differ, against closed forms and their definition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gpmodels as gpm
from tests.support import unequal_fleet, unwarned

WEIBULL = {"shape": 2, "scale": 100}
COSTS = gpm.policies.Costs(1, 10)


def burr(shape, scale, variance):
    return stats.burr12(shape, 1 / variance, scale=scale * variance ** (-1 / shape))


def test_a_weibull_gap_under_a_frailty_is_burrs():
    process = gpm.GeometricProcess.from_params(a=1.1, frailty_var=0.4, **WEIBULL)
    assert list(process.params.index) == ["a", "shape", "scale", "frailty_var"]
    law, x, expected = process.gap(3), np.array([1, 80, 5e4]), burr(2, 100 / 1.21, 0.4)
    assert_allclose(
        [law.logsf(x), law.logpdf(x)], [expected.logsf(x), expected.logpdf(x)]
    )
    assert_allclose(
        [law.mean(), law.var(), law.ppf(0.9)],
        [*expected.stats(), expected.ppf(0.9)],
        1e-7,
    )


@pytest.mark.parametrize(
    ("options", "finite"),
    [
        ({"shape": 0.8, "frailty_var": 0.9}, False),
        ({"shape": 0.8, "frailty_var": 0.6}, True),
        ({"shape": 3, "frailty_var": 0.7, "dist": "gamma"}, True),
        ({"shape": 3, "frailty_var": 1.2, "dist": "gamma"}, False),
        ({"shape": 0.5, "frailty_var": 0.3, "dist": "lognormal"}, False),
    ],
)
def test_a_frailty_can_take_the_mean_away(options, finite):
    assert (
        np.isfinite(gpm.RenewalProcess.from_params(scale=1, **options).gap(1).mean())
        == finite
    )


def test_a_random_scale_of_a_lognormal_gap_widens_it():
    process = gpm.GeometricProcess.from_params(
        a=1.1, shape=0.3, scale=50, sd_scale=0.4, sd_a=0.1, dist="lognormal"
    )
    expected = stats.lognorm(np.sqrt(0.09 + 0.16 + 0.04), scale=50 / 1.21)
    law = process.gap(3)
    assert_allclose(
        [law.mean(), law.var(), law.ppf(0.1)],
        [*expected.stats(), expected.ppf(0.1)],
        1e-3,
    )
    logs = np.log(
        process.simulate(3, n_units=20_000, rng=0)["gap"].to_numpy().reshape(-1, 3)
    )
    lag = np.arange(3)
    assert_allclose(
        np.cov(logs.T), 0.09 * np.eye(3) + 0.16 + 0.01 * np.outer(lag, lag), atol=0.01
    )


def test_the_next_gap_learns_from_a_history():
    process = gpm.RenewalProcess.from_params(frailty_var=0.5, **WEIBULL)
    size, rate = 2 + 2, 2 + 0.3**2 + 0.5**2
    expected = burr(2, 100 * (rate / size) ** 0.5, 1 / size)
    history = pd.DataFrame({"gap": [30, 50, 20], "event": [1, 1, 0]})
    assert process.next_gap([30, 50]).sf(70) == pytest.approx(expected.sf(70))
    assert process.next_gap(history).sf(70) == pytest.approx(
        expected.sf(70) / expected.sf(20)
    )
    normal = gpm.RenewalProcess.from_params(
        shape=0.3, scale=1, sd_scale=0.4, dist="lognormal"
    )
    gain = 0.16 / 0.25
    after = stats.lognorm(np.sqrt(0.09 + 0.16 * (1 - gain)), scale=2**gain)
    assert normal.next_gap([2], 1.5).mean() == pytest.approx(
        after.expect(lb=1.5, conditional=True), rel=1e-6
    )


def test_poisson_counts_are_negative_binomial():
    process = gpm.PowerLawProcess.from_params(frailty_var=0.5, **WEIBULL)
    law, n = stats.nbinom(2, 2 / (2 + 9)), np.arange(400)
    assert_allclose(process.count_pmf(n[:30], 300), law.pmf(n[:30]))
    assert_allclose([process.mcf(300), process.count_var(300)], law.stats())
    capped = np.minimum(n, 7)
    mean = capped @ law.pmf(n)
    assert_allclose(
        [process.mcf(300, 7), process.count_var(300, 7)],
        [mean, (capped - mean) ** 2 @ law.pmf(n)],
    )
    counts = (
        process.simulate(until=300, n_units=5000, rng=0).groupby("unit")["event"].sum()
    )
    assert_allclose([counts.mean(), counts.var()], law.stats(), 0.08)
    # The second event comes after the first, whose time is that of the first gap.
    times = [
        100 * (2 * stats.betaprime(k, 2).expect(np.sqrt) ** 2) ** 0.5 for k in (1, 2)
    ]
    assert process.gap(2).mean() == pytest.approx(times[1] - times[0], rel=0.03)


def test_a_virtual_age_under_a_frailty_against_its_definition():
    rng, paths = np.random.default_rng(0), 20_000
    frailty, age, time, counts = rng.gamma(2, 0.5, paths), 0.0, 0.0, 0
    for _ in range(150):
        gap = (
            100 * ((age / 100) ** 2 + rng.exponential(size=paths) / frailty) ** 0.5 - age
        )
        age, time = age + 0.4 * gap, time + gap
        counts += time <= 300
    process = gpm.GeneralizedRenewalProcess.from_params(q=0.4, frailty_var=0.5, **WEIBULL)
    assert_allclose(
        [process.mcf(300), process.count_var(300)], [counts.mean(), counts.var()], 0.04
    )


def test_policies_of_a_population():
    geometric = gpm.GeometricProcess.from_params(a=1.05, frailty_var=0.4, **WEIBULL)
    best, n = gpm.policies.replace_at_failure(geometric, COSTS), np.arange(1, 100)
    rates = (n + 9) / np.cumsum(burr(2, 100, 0.4).mean() / 1.05 ** (n - 1))
    assert (best.optimum, best.cost_rate) == (
        rates.argmin() + 1,
        pytest.approx(rates.min()),
    )
    assert "drawn afresh" in best.notes[0]
    # A frailty of mean 1 leaves the mean count of a Poisson process as it is.
    ageing = [
        gpm.PowerLawProcess.from_params(**WEIBULL, **more)
        for more in ({}, {"frailty_var": 0.5})
    ]
    assert_allclose(
        *(gpm.policies.replace_at_age(p, COSTS).optimum for p in ageing), 1e-6
    )
    steady = gpm.RenewalProcess.from_params(frailty_var=0.4, **WEIBULL)
    never = gpm.policies.replace_at_age(steady, COSTS)
    root = stats.gamma(2.5, scale=0.4).expect(np.sqrt)
    assert (never.optimum, never.cost_rate) == (
        np.inf,
        pytest.approx(root / 100 / special.gamma(1.5), rel=0.01),
    )


def test_a_fitted_unit_has_its_own_counts_and_policy():
    frame = unequal_fleet()
    with unwarned():
        res = gpm.PowerLawProcess(
            frame["gap"], groups=frame["unit"], status=frame["event"], frailty="gamma"
        ).fit(fixed={"shape": 1.5})
    effects, scale = res.unit_effects["mean"], res.params["scale"]
    expected = effects * ((700 / scale) ** 1.5 - (500 / scale) ** 1.5)
    counts = res.forecast_counts(200).iloc[:-1]
    assert (np.abs(counts["mean"] - expected.to_numpy()) < 4.5 * counts["error"]).all()
    worst = effects.idxmax()
    own = gpm.policies.replace_at_age(res, COSTS, unit=worst)
    assert own.optimum == pytest.approx(
        scale * (20 / effects[worst]) ** (1 / 1.5), rel=1e-5
    )
    assert "like this unit" in own.notes[0]
    with pytest.raises(ValueError, match="not among the fitted units"):
        res.process_of("x")


@pytest.mark.parametrize("options", [{"frailty": "gamma"}, {"random": "scale"}])
def test_drawn_parameters_widen_a_forecast(options):
    frame = unequal_fleet(units=12)
    res = gpm.RenewalProcess(
        frame["gap"], groups=frame["unit"], status=frame["event"], **options
    ).fit()
    plain, drawn = (
        res.forecast_counts(2000, uncertainty=u, n_paths=2000).iloc[-1]
        for u in (False, True)
    )
    assert drawn["median"] == pytest.approx(plain["median"], rel=0.05)
    assert (
        0.95 < (drawn["upper"] - drawn["lower"]) / (plain["upper"] - plain["lower"]) < 1.5
    )


def test_the_papers_results_refuse_units_that_differ():
    process = gpm.GeometricProcess.from_params(a=0.9, frailty_var=0.4, **WEIBULL)
    for ask in (gpm.properties.trend, lambda p: gpm.properties.mcf_bounds(p, 100)):
        with pytest.raises(ValueError, match=r"differ|independent gaps"):
            ask(process)
