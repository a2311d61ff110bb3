"""Burr's law and the generalised gamma, against extended precision and against SciPy."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._jet import variable

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

LAWS = ["burr", "gengamma"]


def log_tails(name, r, s, t):
    """Return the log cdf and log survival at log x = r and the log shapes s and t."""
    power, size = mp.exp(r * mp.exp(s)), mp.exp(t)
    if name == "burr":
        log_sf = -size * mp.log1p(power)
        return mp.log(-mp.expm1(log_sf)), log_sf
    if power < size + 1:
        cdf = mp.gammainc(size, 0, power, regularized=True)
        return mp.log(cdf), mp.log1p(-cdf)
    sf = mp.gammainc(size, power, mp.inf, regularized=True)
    return mp.log1p(-sf), mp.log(sf)


def log_density(name, r, s, t):
    z, size = r * mp.exp(s), mp.exp(t)
    if name == "burr":
        return s + t + z - (size + 1) * mp.log1p(mp.exp(z))
    return s + size * z - mp.exp(z) - mp.loggamma(size)


DEFINITIONS = {
    "log_density": log_density,
    "log_sf": lambda *at: log_tails(*at)[1],
    "logit": lambda *at: mp.fsub(*log_tails(*at)),
    "log_hazard": lambda *at: log_density(*at) - log_tails(*at)[1],
}


def assert_derivatives(ours, definition, *point):
    jet = ours(*(variable(np.array([x]), i) for i, x in enumerate(point)))
    axes = range(len(point))
    pairs = list(itertools.combinations_with_replacement(axes, 2))
    found = [jet.value, *(jet.first[i] for i in axes)]
    found += [jet.second.get(ij, 0.0) for ij in pairs]
    orders = [[by.count(i) for i in axes] for by in [(), *zip(axes), *pairs]]
    with mp.workdps(25):
        exact = [float(mp.diff(definition, point, order)) for order in orders]
    assert_allclose(np.hstack(found), exact, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("method", DEFINITIONS)
@pytest.mark.parametrize(("shape", "second"), [(30, 0.01), (1.4, 0.7), (0.3, 40.3)])
def test_derivatives_far_in_both_tails(name, method, shape, second):
    def definition(*at):
        return DEFINITIONS[method](name, *at)

    for z in [-900.0, -2.0, 0.4, 3.6, 12.0, *[900.0] * (name == "burr")]:
        point = z / shape, np.log(shape), np.log(second)
        assert_derivatives(getattr(BASELINES[name], method), definition, *point)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("second", [0.001, 0.7, 1000])
def test_quantiles_invert_the_logit(name, second):
    law, shapes = BASELINES[name], np.log([1.7, second])
    logit = np.array([-5000, -300, -3, 0, 2, 40, 5000.0])
    assert_allclose(law.logit(law.quantile(logit, *shapes), *shapes), logit, 1e-9, 1e-9)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("second", [2.5, 999, 1001, 1e9])
def test_the_mean_keeps_its_digits_towards_the_limit(name, second):
    def log_mean(s, t):
        ratio, size = mp.exp(-s), mp.exp(t)
        if name == "burr":
            return mp.log(size * mp.beta(size - ratio, 1 + ratio))
        return mp.loggamma(size + ratio) - mp.loggamma(size)

    assert_derivatives(BASELINES[name].log_mean, log_mean, np.log(0.6), np.log(second))


@pytest.mark.parametrize("z", [-30.0, 0.1, 5.0, 9.0, 14.0])
def test_mean_excess_of_the_generalised_gamma(z):
    def log_excess(r, s, t):
        power, size = mp.exp(r * mp.exp(s)), mp.exp(t)
        beyond = mp.gammainc(size + mp.exp(-s), power)
        return mp.log((beyond - mp.exp(r) * mp.gammainc(size, power)) / mp.gamma(size))

    point = z / 0.7, np.log(0.7), np.log(2.3)
    assert_derivatives(BASELINES["gengamma"].log_excess, log_excess, *point)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("burr", stats.burr12(c=1.5, d=2.5, scale=7)),
        ("gengamma", stats.gengamma(a=2.5, c=1.5, scale=7)),
    ],
)
def test_against_scipy(name, theirs):
    law = gpm.RenewalProcess.from_params(dist=name, shape=1.5, shape_2=2.5, scale=7).gap(
        1
    )
    x, p = np.array([0.01, 3, 40]), np.array([0.001, 0.4, 0.999])
    for method, at in [("pdf", x), ("cdf", x), ("sf", x), ("ppf", p)]:
        assert_allclose(getattr(law, method)(at), getattr(theirs, method)(at), 1e-10)
    assert_allclose([law.mean(), law.var()], theirs.stats(), 1e-12)


@pytest.mark.parametrize(("second", "finite"), [(0.4, 0), (0.5, 0), (1, 1), (1.01, 2)])
def test_moments_that_burrs_law_lacks_are_inf(second, finite):
    law = gpm.RenewalProcess.from_params(dist="burr", shape=2, shape_2=second, scale=1)
    moments = np.array([law.gap(1).mean(), law.gap(1).var()])
    assert np.isfinite(moments[:finite]).all()
    assert (moments[finite:] == np.inf).all()
