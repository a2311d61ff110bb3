"""The search and its verdict, on small laws whose maxima are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import gpmodels as gpm
from gpmodels.estimation._estimate import conclude, invert
from gpmodels.estimation._search import Problem
from gpmodels.processes.families._stated import StatedFamily
from gpmodels.processes.laws._sample import Sample

POSITIVE, REAL = (0, np.inf), (-np.inf, np.inf)
GAPS = 3 * np.random.default_rng(0).weibull(1.7, 60)
K = np.arange(1, len(GAPS) + 1)


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


class Weibull(gpm.Family):
    parameters = {"shape": POSITIVE, "scale": POSITIVE}

    def cumulative_hazard(self, gap, k, memory, p):
        return (gap / p["scale"]) ** p["shape"]


class Rates(gpm.Family):
    """Exponential gaps, with a rate that is a function of k and the parameters."""

    def __init__(self, rate, nulls=(), /, **parameters):
        self.rate, self.nulls, self.parameters = rate, dict(nulls), parameters

    def cumulative_hazard(self, gap, k, memory, p):
        return self.rate(k, **p) * gap


def problem_of(family, gaps=GAPS, events=None, **known):
    events = np.ones(len(gaps), dtype=bool) if events is None else events
    k = np.arange(1.0, len(gaps) + 1)
    sample = Sample(np.log(gaps), k, k - 1, events, ~events, {}, np.zeros(len(k), int))
    return Problem(StatedFamily(family), sample, known)


def estimate(*arguments, **known):
    problem = problem_of(*arguments, **known)
    return conclude(problem, problem.solve().pick(0), {})


def weibull_maximum(gaps):
    def score(shape):
        logs = np.log(gaps)
        return 1 / shape + logs.mean() - np.average(logs, weights=gaps**shape)

    shape = optimize.brentq(score, 0.1, 20, xtol=1e-14)
    return np.log([shape, np.mean(gaps**shape) ** (1 / shape)])


def test_a_weibull_fit_and_its_covariance():
    found, peak = estimate(Weibull()), weibull_maximum(GAPS)
    assert (found.converged, found.boundary, found.unidentified) == (True, (), ())
    assert_allclose(list(found.w.values()), peak, 1e-9)
    shape, n = np.exp(peak[0]), len(GAPS)
    z = shape * (np.log(GAPS) - peak[1])
    assert found.llf == pytest.approx(np.sum(np.log(shape / GAPS) + z - np.exp(z)))
    cross = -shape * z @ np.exp(z)
    information = [[n + z**2 @ np.exp(z), cross], [cross, n * shape**2]]
    assert_allclose(found.covariance, np.linalg.inv(information), 1e-6)


def test_a_held_parameter_stays_out_of_the_search_and_the_covariance():
    events = K % 4 > 0
    found = estimate(Weibull(), GAPS, events, shape=np.log(2))
    assert (found.free, found.known) == (("scale",), {"shape": np.log(2)})
    assert found.w["scale"] == pytest.approx(np.log(GAPS @ GAPS / events.sum()) / 2)
    assert_allclose(found.covariance, [[1 / (4 * events.sum())]], 1e-6)


def test_with_everything_held_the_likelihood_is_only_evaluated():
    found = estimate(Weibull(), shape=0.0, scale=np.log(2))
    assert (found.converged, found.steps, found.covariance.shape) == (True, 0, (0, 0))
    assert found.llf == pytest.approx(-len(GAPS) * np.log(2) - GAPS.sum() / 2)


def test_each_sample_of_a_batch_has_its_own_maximum():
    gaps = np.array([GAPS, 1e6 * GAPS**2, 1e-6 * GAPS**0.3])
    problem = problem_of(Weibull())
    peaks = replace(problem, sample=replace(problem.sample, y=np.log(gaps))).solve()
    assert peaks.converged.all()
    assert_allclose(peaks.point, list(map(weibull_maximum, gaps)), 1e-8)


def test_a_large_sample_is_not_fitted_by_its_pilot():
    gaps = np.random.default_rng(1).weibull(0.8, 10_000)
    assert_allclose(
        list(estimate(Weibull(), gaps).w.values()), weibull_maximum(gaps), atol=1e-9
    )


def two_wells(tilt):
    """A rate that is too high at any x, and least so near -1 and 1."""
    return Rates(lambda k, x: 1 + (x**2 - 1) ** 2 + tilt * x, x=REAL)


@pytest.mark.parametrize("tilt", [-0.1, 0.1])
def test_the_higher_of_two_peaks_is_found(tilt):
    left, _, right = np.sort(np.roots([4, 0, -4, tilt]))
    higher, problem = left if tilt > 0 else right, problem_of(two_wells(tilt))
    for starts in ([-1.0, 1.0], [1.0, -1.0], [1.0, np.nan, -1.0]):
        peak = problem.climb(np.reshape(starts, (-1, 1, 1)))
        assert peak.point.item() == pytest.approx(higher)
    assert problem.climb(np.ones((1, 1, 1))).point.item() == pytest.approx(right)
    assert problem.climb(-np.ones((1, 1, 1))).point.item() == pytest.approx(left)
    assert estimate(two_wells(tilt)).w["x"] == pytest.approx(higher)


@pytest.mark.parametrize("first", [-1, 1])
def test_of_equal_peaks_the_one_from_the_first_start_is_kept(first):
    starts = first * np.reshape([1.4, -1.0], (2, 1, 1))
    assert problem_of(two_wells(0)).climb(starts).point.item() == pytest.approx(first)


def test_a_parameter_that_ends_on_a_closed_edge():
    rising = Rates(
        lambda k, rate, rise: rate + rise * k, {"rise": 0}, rate=POSITIVE, rise=POSITIVE
    )
    found = estimate(rising, GAPS * K)
    assert (found.converged, found.boundary, found.unidentified) == (True, ("rise",), ())
    assert found.w == {"rate": pytest.approx(-np.log(np.mean(GAPS * K))), "rise": 0}
    assert_allclose(found.covariance, [[1 / len(GAPS), 0], [0, 0]], 1e-6)


def test_a_parameter_that_runs_to_an_open_edge_is_unidentified():
    rates = Rates(
        lambda k, early, late: np.where(k < 60, early, late),
        early=POSITIVE,
        late=POSITIVE,
    )
    found = estimate(rates, GAPS, K < 60)
    assert (found.boundary, found.unidentified) == ((), ("late",))
    assert found.w["late"] < -15
    assert found.w["early"] == pytest.approx(-np.log(GAPS[:-1].mean()))
    assert found.covariance[0, 0] == pytest.approx(1 / 59)


def test_parameters_that_act_only_together_are_unidentified():
    rates = Rates(
        lambda k, a, b, c: np.exp(np.where(k > 20, a + b, c)), a=REAL, b=REAL, c=REAL
    )
    found = estimate(rates)
    assert found.unidentified == ("a", "b")
    assert found.w["a"] + found.w["b"] == pytest.approx(-np.log(GAPS[20:].mean()))
    assert found.covariance[2, 2] == pytest.approx(1 / 20)


def test_a_valley_is_not_taken_for_a_peak():
    problem = problem_of(two_wells(0))
    assert not conclude(problem, problem.climb(np.zeros((1, 1, 1))).pick(0), {}).converged


def test_a_likelihood_that_is_zero_everywhere_is_refused():
    with pytest.raises(ValueError, match="zero at every start"):
        estimate(Rates(lambda k, x: 0 * x, x=REAL))


def test_a_batch_of_informations_is_inverted_without_the_held():
    root, unit = np.random.default_rng(2).normal(size=(3, 5)), np.array([1e-8, 1, 1e8])
    information, units = root @ root.T, np.outer(unit, unit)
    held = np.array([[False, False, False], [False, True, False]])
    found = invert(np.array([information / units] * 2), unit, held)
    expected = np.array([np.linalg.inv(information), np.zeros((3, 3))])
    expected[1, ::2, ::2] = np.linalg.inv(information[::2, ::2])
    assert_allclose(found.covariance / units, expected, 1e-10)
    assert found.is_maximum.all()
    assert not found.flat.any()
