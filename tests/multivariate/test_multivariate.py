"""Multivariate geometric laws, and cumulative damage."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm

Law = gpm.MultivariateGeometric
THETAS = {(0,): 0.8, (1,): 0.7, (2,): 0.9, (0, 1): 0.85, (1, 2): 0.95, (0, 1, 2): 0.9}
LAWS = {
    "narrow": Law.from_shocks(THETAS),
    "wide": Law.from_shocks(THETAS | {(0, 1): 1.05}),
    "table": Law.from_cycle_probabilities(
        np.random.default_rng(0).dirichlet(np.ones(8)).reshape(2, 2, 2)
    ),
    "damage": gpm.CumulativeDamage(
        stats.bernoulli(0.6), {0: 1, 1: 0.7, 2: 2, (0, 2): 0.3}
    ).distribution,
    "joined": Law.from_shocks({0: 0.6}).join(
        Law.from_cycle_probabilities([[0, 0.5], [0.5, 0]])
    ),
}
LAWS["minimums"] = LAWS["table"].minimum([(0, 1), (1, 2), (0,)])
GRID = np.stack(np.meshgrid(*[np.arange(1, 7)] * 3, indexing="ij"), axis=-1)


def by_definition(p, last):
    """Follow every outcome of `last` cycles; a life of 0 has not ended."""
    states = {(0,) * p.ndim: 1.0}
    for cycle in range(1, last + 1):
        before, states = states, {}
        for (lives, weight), outcome in itertools.product(
            before.items(), np.ndindex(p.shape)
        ):
            after = tuple(
                k or cycle * (1 - up) for k, up in zip(lives, outcome, strict=True)
            )
            states[after] = states.get(after, 0) + weight * p[outcome]
    return np.array(list(states)), np.array(list(states.values()))


def assert_follows(law, draws):
    points = np.array(list(itertools.product([0, 1, 3], repeat=law.dim)))
    observed, expected = (
        (draws[:, None] > points).all(axis=2).mean(axis=0),
        law.sf(points),
    )
    assert (
        abs(observed - expected) <= 4.2 * np.sqrt(expected * (1 - expected) / len(draws))
    ).all()
    assert (
        abs(draws.mean(axis=0) - law.mean()) <= 4 * np.sqrt(law.var() / len(draws))
    ).all()


@pytest.fixture(params=LAWS)
def law(request):
    return LAWS[request.param]


def test_against_the_definition(law):
    lives, weights = by_definition(law.cycle_probabilities, 6)
    lives, k = np.where(lives == 0, 99, lives), GRID[..., None, :]
    assert_allclose(law.pmf(GRID), (lives == k).all(axis=-1) @ weights, 1e-11, 1e-17)
    assert_allclose(law.sf(GRID - 1), (lives >= k).all(axis=-1) @ weights, 1e-11, 1e-17)
    assert_allclose(law.cdf(GRID), (lives <= k).all(axis=-1) @ weights, 1e-11, 1e-15)
    assert law.cdf([2.5, np.inf, np.inf]) == pytest.approx(1 - law.marginal(0).sf(2))
    assert law.pmf([[0, 1, 1], [1.5, 1, 1], [np.inf, 1, 1]]).tolist() == [0, 0, 0]
    assert law.sf([[-3, 0, 0.5], [np.inf, 0, 0]]).tolist() == [1, 0]


def test_draws_moments_and_minimums(law):
    draws = law.rvs(60_000, rng=1)
    assert_follows(law, draws)
    assert_follows(law.marginal([2, 0]), draws[:, [2, 0]])
    assert_follows(law.minimum([(0, 1), (1, 2)]), np.minimum(draws[:, :2], draws[:, 1:]))
    pairs = np.stack(np.meshgrid(*[np.arange(200)] * 2), axis=-1)
    product = law.marginal([1, 2]).sf(pairs).sum()
    assert law.cov()[1, 2] == pytest.approx(product - law.mean()[1:].prod())
    assert_allclose(np.diag(law.cov()), stats.geom(1 / law.mean()).var())


def test_systems(law):
    lives, weights = by_definition(law.cycle_probabilities, 4)
    up = (lives == 0).T
    assert law.system_sf(4, [(0, 1), (2,)]) == pytest.approx(
        (up[0] & up[1] | up[2]) @ weights
    )
    for k in (1, 2, 3):
        assert law.system_sf(4, k_out_of_n=k) == pytest.approx(
            (up.sum(axis=0) >= k) @ weights
        )
    assert law.system_mean(k_out_of_n=2) == pytest.approx(
        law.system_sf(np.arange(500), k_out_of_n=2).sum()
    )


def test_large_systems_of_like_devices():
    law = Law.from_shocks(dict.fromkeys(range(16), 0.9))
    expected = stats.binom(16, 0.9**3).sf(13)
    assert law.system_sf(3, k_out_of_n=14) == pytest.approx(expected)
    assert law.system_sf(3, itertools.combinations(range(16), 14)) == pytest.approx(
        expected
    )
    assert law.system_sf(6, k_out_of_n=8) == pytest.approx(
        stats.binom(16, 0.9**6).sf(7), 1e-8
    )


def test_conversions_and_example_2_1():
    wide = Law.from_shocks({(0,): 0.5, (1,): 0.5, (0, 1): 4 / 3})
    assert_allclose(wide.cycle_probabilities, [[0, 1 / 3], [1 / 3, 1 / 3]], atol=1e-16)
    assert wide.pmf([2, 2]) < 1e-16
    assert (wide.is_narrow, wide.failing_subset) == (False, (0, 1))
    assert Law.from_cycle_probabilities([[0.1, 0.2], [0.3, 0.4]]).sf(
        [1, 0]
    ) == pytest.approx(0.7)
    law = LAWS["narrow"]
    for again in (
        Law.from_cycle_probabilities(law.cycle_probabilities),
        Law.from_minimum_rates(law.minimum_rates),
    ):
        assert again.thetas == pytest.approx(THETAS | {(0, 2): 1})
        assert again.is_narrow
    assert LAWS["joined"].failing_subset == (1, 2)
    doomed = Law.from_cycle_probabilities([[0.3, 0.7], [0, 0]])
    assert doomed.thetas == pytest.approx({(0,): 0, (1,): 0.7, (0, 1): 1})


def test_rare_shocks_lose_no_digits():
    thetas = {s: 1 - 1e-9 * (i + 1) for i, s in enumerate(list(THETAS)[:5])}
    law, k = Law.from_shocks(thetas), (7, 7, 7)
    with mpmath.workdps(80):

        def sf(at):
            return mpmath.fprod(
                mpmath.mpf(t) ** max(at[i] for i in s) for s, t in thetas.items()
            )

        corners = list(itertools.product([0, 1], repeat=3))
        pmf = sum((-1) ** sum(c) * sf([6 + x for x in c]) for c in corners)
        cdf = sum(
            (-1) ** sum(c) * sf([x * y for x, y in zip(c, (3, 9, 5), strict=True)])
            for c in corners
        )
    assert law.pmf(k) == pytest.approx(float(pmf), rel=1e-12, abs=0)
    assert law.cdf([3, 9, 5]) == pytest.approx(float(cdf), rel=1e-12, abs=0)
    tabled = Law.from_cycle_probabilities(law.cycle_probabilities)
    assert tabled.logpmf([k, (10**9, 5, 10**9)]) == pytest.approx(
        law.logpmf([k, (10**9, 5, 10**9)]), 1e-12
    )


def test_a_hundred_devices():
    law = Law.from_shocks(dict.fromkeys(range(100), 0.9) | {tuple(range(100)): 0.99})
    assert law.pmf([1] * 100) == pytest.approx(0.01 + 0.99 * 0.1**100)
    assert law.cdf([30] * 100) == pytest.approx(1 - 0.99**30 * (1 - (1 - 0.9**30) ** 100))
    assert np.isfinite(law.logpmf(law.rvs(20, rng=0))).all()
    assert law.is_narrow
    assert law.system_sf(2, k_out_of_n=99) == pytest.approx(
        0.99**2 * stats.binom(100, 0.81).sf(98)
    )
    for work in (
        lambda: law.cycle_probabilities,
        lambda: law.minimum_rates,
        lambda: law.system_mean(k_out_of_n=50),
    ):
        with pytest.raises(ValueError, match="limit is.* 20 devices"):
            work()


@pytest.mark.parametrize(
    ("make", "given", "message"),
    [
        (
            Law.from_shocks,
            {0: 0.5, 1: 0.5, (0, 1): 1.4},
            r"devices \(0, 1\) would be -0.05",
        ),
        (Law.from_shocks, {0: 1.1, (0, 1): 0.5}, "single device"),
        (Law.from_shocks, {0: 0.5, 2: 0.5}, "device 1 would never fail"),
        (Law.from_shocks, {0: -0.5}, "at least 0"),
        (Law.from_shocks, {0: np.nan}, "finite"),
        (Law.from_shocks, {(0, 0): 0.5}, "no set of devices"),
        (Law.from_shocks, {(0, 1): 0.5, (1, 0): 0.5}, "twice"),
        (Law.from_shocks, dict.fromkeys(range(30), 0.5) | {(0, 1): 1.1}, "limit is 20"),
        (Law.from_cycle_probabilities, [[0.5, 0.2], [0.2, 0.2]], "sum to 1"),
        (Law.from_cycle_probabilities, [[-0.1, 0.5], [0.3, 0.3]], r"p\[0, 0\]"),
        (Law.from_cycle_probabilities, [[0, 0], [0.5, 0.5]], "device 0 would never"),
        (Law.from_cycle_probabilities, [0.2, 0.3, 0.5], "shape"),
        (Law.from_minimum_rates, {0: 1, 1: 1}, r"lacks the set \(0, 1\)"),
        (Law.from_minimum_rates, {0: 1, 1: 1, (0, 1): 0.5}, "give no law"),
        (gpm.CumulativeDamage, stats.norm(), "below 0"),
        (gpm.CumulativeDamage, [0, 0], "never fail"),
        (gpm.CumulativeDamage, [1, -1], "from 0 up"),
        (gpm.CumulativeDamage, lambda s: 1 + s, "Laplace transform"),
        (LAWS["wide"].sf, [1, 2], "3 devices"),
        (LAWS["wide"].rvs, 10**9, "limit"),
        (gpm.CumulativeDamage(1e-9).simulate, 1000, "limit"),
    ],
)
def test_bad_input(make, given, message):
    with pytest.raises(ValueError, match=message):
        make(given)


@pytest.mark.parametrize(
    ("damage", "thetas"),
    [
        (stats.gamma(2), (0.562500, 0.790123, 0.711914)),
        (lambda s: (1 + s) ** -2, (0.562500, 0.790123, 0.711914)),
        (stats.uniform(), (0.732625, 0.933546, 0.990025)),
        (stats.bernoulli(0.9), (0.652873, 0.788074, 1.063181)),
        (stats.rv_discrete(values=([0, 1], [0.1, 0.9])), (0.652873, 0.788074, 1.063181)),
        ([0] + [1] * 9, (0.652873, 0.788074, 1.063181)),
    ],
)
def test_known_answers(damage, thetas):
    law = gpm.CumulativeDamage(damage, [1, 1, 1]).distribution
    assert_allclose([law.thetas[s] for s in ((1,), (0, 2), (0, 1, 2))], thetas, atol=1e-6)
    assert law.failing_subset == ((0, 1, 2) if thetas[2] > 1 else None)
    if thetas[2] > 1:
        pair = gpm.CumulativeDamage(damage, [1, 1]).distribution.thetas
        assert_allclose(list(pair.values()), [0.514512, 0.514512, 0.837865], atol=1e-6)


@pytest.mark.parametrize("s", [1e-7, 0.3, 40.0])
def test_transforms_against_closed_forms(s):
    for damage, exponent in [
        (stats.gamma(0.05, scale=3), 0.05 * math.log1p(3 * s)),
        (stats.levy(), math.sqrt(2 * s)),
        (stats.poisson(30), -30 * math.expm1(-s)),
        (
            stats.triang(0.5, scale=2),
            -2 * float(mpmath.log(-mpmath.expm1(-mpmath.mpf(s)) / s)),
        ),
    ]:
        assert gpm.CumulativeDamage(damage, s).distribution.logsf(1) == pytest.approx(
            -exponent, 1e-8
        )


@pytest.mark.parametrize(
    "damage", [stats.lognorm(1, scale=0.2), stats.poisson(0.4), [0, 0.1, 0.9]]
)
def test_simulated_damage_follows_the_implied_law(damage):
    model = gpm.CumulativeDamage(damage, {0: 1, 1: 0.4, (0, 1): 0.5, (1, 2): 0.3})
    assert_follows(model.distribution, model.simulate(40_000, rng=0))


def test_damage_to_many_devices():
    law = gpm.CumulativeDamage(stats.expon(), [0.2] * 40).distribution
    assert law.sf([1] * 40) == pytest.approx(1 / 9)
    assert_follows(law.marginal([0, 39]), law.rvs(5000, rng=0)[:, [0, 39]])


RATES = st.floats(0.01, 5)


@given(st.lists(st.floats(0, 20), max_size=5), RATES, RATES, st.floats(0, 5))
def test_two_devices_are_always_narrow(sample, first, second, both):
    rates = {0: first, 1: second, (0, 1): both}
    assert gpm.CumulativeDamage([0.3, *sample], rates).distribution.is_narrow


@given(
    st.sampled_from([stats.gamma, stats.poisson, stats.lognorm]),
    st.floats(0.2, 4),
    st.lists(RATES, min_size=3, max_size=5),
    RATES,
)
def test_infinitely_divisible_damage_is_narrow(family, parameter, rates, shared):
    law = gpm.CumulativeDamage(
        family(parameter), dict(enumerate(rates)) | {(0, 2): shared}
    )
    assert law.distribution.is_narrow


def test_narrowness_does_not_depend_on_rounding_or_on_spelling():
    assert gpm.CumulativeDamage(
        lambda s: (1 + 1e-5 * s) ** -2, [1] * 5
    ).distribution.is_narrow
    assert gpm.CumulativeDamage(
        lambda s: np.exp(-1e-6 * s), [1] * 3
    ).distribution.is_narrow
    assert Law.from_shocks({0: 0, 1: 0.5, (0, 1): 1.5}).is_narrow
