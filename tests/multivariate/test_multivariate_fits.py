"""Fits of the multivariate geometric law."""

import copy
import inspect
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gpmodels as gpm
from tests.support import data, differences, unwarned

Law, Model = gpm.MultivariateGeometric, gpm.MultivariateGeometricModel
TRIPLE = Law.from_shocks(
    {0: 0.8, 1: 0.7, 2: 0.9, (0, 1): 0.85, (1, 2): 0.9, (0, 2): 0.9, (0, 1, 2): 0.9}
)


def censored(law, size, seed):
    rng = np.random.default_rng(seed)
    lives, ends = law.rvs(size, rng), rng.integers(0, 12, (size, law.dim))
    return np.minimum(lives, ends), lives <= ends


def test_aborted_flights():
    flights = data("bivariate_aborted_flights")
    with pytest.raises(ValueError, match="row 0.*start at 0.*start=0"):
        Model(flights)
    wide = Model(flights, start=0).fit()
    with pytest.warns(gpm.BoundaryWarning, match="theta_0_1 at 1"):
        narrow = Model(flights + 1, "narrow").fit()
    assert_allclose(
        [*wide.params, wide.llf], [0.321629, 0.353586, 1.190961, -245.064515], atol=1e-6
    )
    assert_allclose(
        [*narrow.params, narrow.llf], [0.384181, 0.420213, 1, -245.802849], atol=1e-6
    )
    assert np.isnan(narrow.bse).tolist() == [False, False, True]
    tail = stats.chi2.sf(2 * (245.802849 - 245.064515), 1)
    assert wide.test_independence().pvalue == pytest.approx(tail, 1e-5)
    assert (
        wide.test_narrow().pvalue
        == narrow.test_narrow().pvalue
        == pytest.approx(tail / 2, 1e-5)
    )
    assert narrow.test_independence().pvalue == 1
    assert gpm.compare([narrow, wide]).index[0].count("wide")


@pytest.mark.parametrize("sense", ["narrow", "wide"])
@pytest.mark.parametrize("devices", [2, 3, 4, 5])
def test_fits_recover_their_parameters(devices, sense):
    rng = np.random.default_rng(devices)
    sets = [
        s for n in range(devices) for s in itertools.combinations(range(devices), n + 1)
    ]
    thetas = {
        s: 0.7 if len(s) == 1 else 1 - rng.uniform(0.3, 0.6) / len(sets) for s in sets
    }
    law = Law.from_shocks(thetas | ({(0, 1): 1.05} if sense == "wide" else {}))
    lives, status = censored(law, 30_000, 0)
    res = Model(lives, sense, status=status).fit()
    assert res.converged
    assert (abs(res.params - list(law.thetas.values())) < 3.7 * res.bse).all()
    assert_allclose(np.diag(np.linalg.inv(-res.hessv)) ** 0.5, res.bse, 1e-4)
    assert (res.test_narrow().pvalue < 0.001) == (sense == "wide")


def test_likelihood_and_its_derivatives():
    lives, status = censored(TRIPLE, 300, 1)
    model, x = Model(lives, status=status), np.array(list(TRIPLE.thetas.values()))
    # A failure in cycle k is survival to k - 1 less survival to k.
    expected = sum(
        (-1) ** sum(c) * TRIPLE.sf(lives - status + c) * (status >= c).all(axis=1)
        for c in map(np.array, itertools.product([0, 1], repeat=3))
    )
    assert_allclose(model.loglikeobs(x), np.log(expected), atol=1e-9)
    step = np.full(7, 1e-5)
    assert_allclose(
        model.score_obs(x), differences(model.loglikeobs, x, step), 1e-6, 1e-7
    )
    assert_allclose(model.hessian(x), differences(model.score, x, step), 1e-6)
    assert model.loglike(x * 2) == -np.inf


SMALL_MODELS = list(
    itertools.product([None, [0, 1, 2, (0, 1), (0, 1, 2)]], ["narrow", "wide"])
)


@pytest.mark.parametrize("seed", [0])
@pytest.mark.parametrize(("shocks", "sense"), SMALL_MODELS)
def test_small_samples_reach_a_constrained_searchs_maximum(shocks, sense, seed):
    law = Law.from_shocks({0: 0.8, 1: 0.8, 2: 0.9, (0, 1): 1.04})
    model = Model(law.rvs(25, seed), sense, shocks=shocks)
    with unwarned():
        res = model.fit()
    start = np.where([len(s) == 1 for s in model.shocks], 0.85, 0.99)
    with np.errstate(all="ignore"):
        rival = optimize.minimize(
            lambda x: -model.loglike(x),
            start,
            method="Nelder-Mead",
            options={"maxfev": 500},
        )
    assert res.converged
    assert res.llf > -rival.fun - 1e-5
    assert res.distribution.logpmf(model.endog).sum() == pytest.approx(res.llf, abs=1e-4)
    assert model.loglike(res.params) == pytest.approx(res.llf, abs=1e-4)


def test_chosen_shocks_on_many_devices():
    thetas = dict.fromkeys([(i,) for i in range(30)], 0.98) | {
        (0, 1): 0.97,
        (5, 6, 7): 0.95,
    }
    res = Model(Law.from_shocks(thetas).rvs(400, rng=0), "narrow", shocks=thetas).fit()
    assert (abs(res.params - list(thetas.values())) < 3.7 * res.bse).all()
    assert res.test_independence().pvalue < 1e-10


def independence_test(seed):
    lives = Law.from_shocks({0: 0.6, 1: 0.6, 2: 0.6}).rvs(200, seed)
    with unwarned():
        res = Model(lives, "narrow", shocks=[0, 1, 2, (0, 1), (1, 2)]).fit()
    return res.test_independence()


def test_tests_on_the_boundary_use_the_mixture_that_holds_their_size():
    # Under independence the two common shocks are estimated without correlation.
    tests = [independence_test(seed) for seed in range(16)]
    ratios = np.array([test.statistic for test in tests])
    assert 0 < np.count_nonzero(ratios) < len(ratios)
    tail = stats.chi2.sf(ratios, 1) / 2 + stats.chi2.sf(ratios, 2) / 4
    assert_allclose([test.pvalue for test in tests], np.where(ratios, tail, 1), 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cycles": [[1, 2.5], [2, 3]]}, "column 1 is 2.5 at row 0.*whole"),
        ({"cycles": [[1, 2], [np.nan, 3]]}, "column 0 is nan at row 1"),
        ({"cycles": [[1, "x"], [2, 3]]}, "'x' at row 0"),
        ({"cycles": []}, "a row for each system"),
        ({"cycles": [[2, 2], [3, 4]], "status": [1, 0]}, "status has shape"),
        (
            {"cycles": [[2, 2], [3, 4]], "status": [[1, 0], [1, 0]]},
            "device 1 never fails",
        ),
        ({"cycles": [[1, 2], [1, 4]]}, "no system survives"),
        ({"cycles": [[2, 2], [3, 4]], "shocks": [(0, 1)]}, "explains row 1"),
        ({"cycles": [[2, 2], [3, 4]], "shocks": [0]}, "no shock hits device 1"),
        ({"cycles": np.full((4, 30), 2)}, "limit of 8 devices"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        Model(**arguments)


def test_summary_plot_and_keeping():
    frame = pd.DataFrame(TRIPLE.rvs(500, 0), columns=["<b>", "$x", "pump"])
    res = Model(frame).fit()
    assert "&lt;b&gt;" in res.summary().as_html()
    fitted, observed = res.plot().axes[0].lines[:2]
    assert observed.get_ydata()[2] == pytest.approx((frame["<b>"] > 2).mean())
    assert fitted.get_ydata()[2] == pytest.approx(res.distribution.sf([2, 0, 0]))
    assert pickle.loads(pickle.dumps(res)).test_narrow() == res.test_narrow()
    bare = copy.deepcopy(res)
    bare.remove_data()
    assert bare.summary().as_text() == res.summary().as_text()
    for owner in (res, res.model):
        for name, value in inspect.getmembers(owner, inspect.ismethod):
            inherited = value.__module__.startswith("statsmodels") and name[0] != "_"
            assert not inherited or name == "nloglike"


@pytest.mark.parametrize("theta", [0.999, 0.9999, 1 - 1e-6])
def test_wide_fits_of_long_lives(theta):
    for seed in range(6):
        lives = Law.from_shocks(dict.fromkeys(range(3), theta)).rvs(50, seed)
        with unwarned():
            res = Model(lives).fit()
        assert res.converged
        assert res.model.loglike(res.params) == pytest.approx(res.llf, abs=1e-5)
        assert_allclose(res.bse[:3], (1 - theta) / 50**0.5, 0.5)
