"""Mean counts under a copula, and Wu's propositions on the baselines that he assumes."""

import numpy as np
import pytest
from scipy import stats

import gpmodels as gpm
from gpmodels import properties

BELOW, ABOVE = {"dist": "uniform"}, {"dist": "pareto", "shape": 3}


def doubly(a, b, baseline):
    return gpm.DoublyGeometricProcess.from_params(a=a, b=b, scale=1, **baseline)


def mean_count(gaps, t):
    return (gaps.cumsum(axis=1) <= t).sum(axis=1).mean()


def test_the_bounds_hold_for_any_dependence():
    process = gpm.SemiGeometricProcess.from_params(a=0.8, shape=2, scale=1, theta=0.5)
    lower, upper = properties.mcf_bounds(process, 5).iloc[0]
    for rho in (-1, 0, 0.5, 1):
        z = np.random.default_rng(0).normal(size=(4000, 40))
        for k in range(1, 40):
            z[:, k] = rho * z[:, k - 1] + np.sqrt(1 - rho**2) * z[:, k]
        count = mean_count(np.sqrt(-stats.norm.logsf(z)) / 0.8 ** np.arange(40), 5)
        assert count / 2 < lower < count < upper < 2.5 * count


def test_without_growth_the_margins_give_no_upper_bound():
    # Equal exponential gaps give floor(t / X) events, which has no mean.
    process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0)
    bounds = properties.mcf_bounds(process, [0, 5])
    assert bounds["upper"].tolist() == [0, np.inf]
    assert 2 < bounds["lower"][5] < 5


def test_lemma_2_8_is_false_as_printed():
    split = np.linspace(0, 1, 101)
    printed = max((stats.expon.cdf(split) + stats.expon.cdf(1 - split) - 1).max(), 0)
    process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0)
    assert printed < stats.gamma.cdf(1, 2) < properties.sum_cdf_bounds(process, 2, 1)[1]


@pytest.mark.parametrize(
    ("a", "b", "baseline", "direction"),
    [
        (0.9, -0.3, ABOVE, "rises"),
        (1.1, -0.3, BELOW, "falls"),
        (0.9, 0.5, BELOW, "rises"),
        (1.1, 0.5, ABOVE, "falls"),
    ],
)
def test_proposition_1(a, b, baseline, direction):
    assert properties.trend(doubly(a, b, baseline))[:3] == (direction, [], True)
    other = BELOW if baseline is ABOVE else ABOVE
    assert not properties.trend(doubly(a, b, other)).stochastic


def test_an_order_is_checked_up_to_the_end_of_the_baseline():
    # All but the very longest gaps lengthen at first.
    assert not properties.trend(doubly(1.001, 1, BELOW), up_to=3, tail=0.1).stochastic


@pytest.mark.parametrize(
    ("a", "b", "baseline", "order"),
    [
        (0.9, -0.3, ABOVE, "fewer"),
        (1.02, 0.5, BELOW, "fewer"),
        (0.9, 0.5, ABOVE, "more"),
        (1.02, -0.3, BELOW, "more"),
    ],
)
def test_proposition_5(a, b, baseline, order):
    assert properties.count_order(doubly(a, b, baseline), doubly(a, 0, baseline)) == order


@pytest.mark.parametrize(("baseline", "power"), [(BELOW, 1), (ABOVE, -1 / 3)])
def test_counts_and_their_bounds_against_the_definition(baseline, power):
    k, process = np.arange(1, 31), doubly(0.9, 0.5, baseline)
    first = np.random.default_rng(0).random((40_000, 30)) ** power
    count = mean_count((first / 0.9 ** (k - 1)) ** (1 + np.log10(k)) ** -0.5, 3.5)
    assert process.mcf(3.5) == pytest.approx(count, rel=0.005)
    lower, upper = properties.mcf_bounds(process, 3.5).iloc[0]
    assert 1 < lower < count < upper < 7


def test_such_a_baseline_is_not_fitted():
    with pytest.raises(ValueError, match="only in from_params"):
        gpm.GeometricProcess([0.2, 0.5, 0.4, 0.7, 0.3], dist="beta")
