"""Means that are finite are found, and those that are not are inf."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from tests.support import unwarned


@pytest.mark.parametrize(
    ("dist", "shapes"),
    [
        (stats.invgauss, {"shape": 0.5}),
        (stats.invgauss, {"shape": 6}),
        (stats.wald, {}),
        (stats.fatiguelife, {"shape": 0.7}),
        (stats.lomax, {"shape": 1.5}),
        (stats.invgamma, {"shape": 2.5}),
        (stats.foldcauchy, {"shape": 1}),
        (stats.halfcauchy, {}),
        (stats.levy, {}),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_moments_of_scipy_baselines(dist, shapes):
    law = gpm.RenewalProcess.from_params(scale=7, dist=dist, **shapes).gap(1)
    expected = dist.stats(*shapes.values(), scale=7, moments="mv")
    assert_allclose([law.mean(), law.var()], expected, rtol=1e-5)


def test_the_mean_of_a_scipy_baseline_after_some_time():
    process = gpm.RenewalProcess.from_params(shape=0.5, scale=40, dist=stats.invgauss)
    law = stats.invgauss(0.5, scale=40)
    expected = 30 + integrate.quad(law.sf, 30, 2000)[0] / law.sf(30)
    assert process.next_gap(survived=30).mean() == pytest.approx(expected, rel=1e-6)


def lacks_mean(model, held, steps, n_events=60, **options):
    process = model.from_params(scale=10, dist="loglogistic", **held, **options)
    gaps = process.simulate(n_events, rng=1)["gap"]
    with unwarned():
        res = model(gaps, dist="loglogistic", **options).fit(fixed=held)
        frame = res.get_forecast(steps, n_paths=50).summary_frame()
    assert np.isfinite(frame["median"]).all()
    return np.isinf(frame["mean"]).tolist()


@pytest.mark.parametrize(
    ("shape", "theta"), [(0.8, 0.8), (0.9, -0.7), (1.05, 0.5), (0.5, 0.3)]
)
def test_the_past_thins_a_gaussian_chains_tail_only_for_a_while(shape, theta):
    expected = [1 - theta ** (2 * h) > shape for h in range(1, 8)]
    held = {"a": 1, "shape": shape, "theta": theta}
    assert lacks_mean(gpm.SemiGeometricProcess, held, 7) == expected


def test_a_chain_of_order_two_likewise():
    # With theta_1 = 0 the scores are two interleaved chains of order 1.
    held = {"a": 1, "shape": 0.8, "theta_1": 0, "theta_2": 0.8}
    expected = [1 - 0.8 ** (2 * ((h + 1) // 2)) > 0.8 for h in range(1, 10)]
    assert lacks_mean(gpm.SemiGeometricProcess, held, 9, order=2) == expected


@pytest.mark.parametrize(("copula", "lacks"), [("gumbel", False), ("frank", True)])
def test_other_copulas_keep_one_tail(copula, lacks):
    held = {"a": 1, "shape": 0.8, "theta": 2}
    assert lacks_mean(gpm.SemiGeometricProcess, held, 3, copula=copula) == [lacks] * 3


@pytest.mark.parametrize(("shape", "b"), [(1.7, 0.95), (0.6, 1.05)])
def test_a_tail_that_changes_with_k(shape, b):
    held = {"a": 1, "b": b, "shape": shape, "theta": 1}
    found = lacks_mean(
        gpm.DoublyGeometricProcess, held, 8, 8, copula="frank", h="geometric"
    )
    assert found == [shape * b ** (k - 1) <= 1 for k in range(9, 17)]
    assert len(set(found)) == 2


def test_a_scipy_tail_is_not_made_heavier_by_a_frailty():
    params = {"a": 1.1, "shape": 1.5, "scale": 100, "frailty_var": 0.5}
    theirs = gpm.GeometricProcess.from_params(dist="weibull_min", **params)
    assert_allclose(
        theirs.gap(3).mean(),
        gpm.GeometricProcess.from_params(**params).gap(3).mean(),
        1e-5,
    )
