"""Copulas against their definitions in extended precision."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import gpmodels as gpm
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._jet import variable

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

THETAS = {
    "clayton": [0, 1e-9, 1e-3, 0.7, 12],
    "gumbel": [1, 1 + 1e-9, 1.4, 9],
    "frank": [-30, -2, -1e-9, 0, 1e-3, 3, 40],
    "joe": [1, 1 + 1e-9, 1.7, 9],
    "gaussian": [-0.95, -0.3, 0, 1e-9, 0.5, 0.99],
}
THETAS |= {f"survival-{name}": THETAS[name] for name in ("clayton", "gumbel")}
EACH = [(name, theta) for name, thetas in THETAS.items() for theta in thetas]
LOGITS = [-60.0, -9.0, -0.4, 1.3, 14.0, 60.0]


def defined(name, t):
    """Return a copula's definition, which works out the term of each margin only once."""
    if name.startswith("survival-"):
        turned = defined(name[9:], t)
        return lambda u, v: u + v - 1 + turned(1 - u, 1 - v)
    if t == 0:
        return lambda u, v: u * v
    inner, outer = {
        "clayton": (lambda u: u**-t, lambda a, b: (a + b - 1) ** (-1 / t)),
        "gumbel": (
            lambda u: (-mp.log(u)) ** t,
            lambda a, b: mp.exp(-((a + b) ** (1 / t))),
        ),
        "frank": (
            lambda u: mp.expm1(-t * u),
            lambda a, b: -mp.log(1 + a * b / inner(1)) / t,
        ),
        "joe": (lambda u: (1 - u) ** t, lambda a, b: 1 - (a + b - a * b) ** (1 / t)),
    }[name]
    inner, outer = functools.cache(inner), functools.cache(outer)
    return lambda u, v: outer(*sorted([inner(u), inner(v)]))


@pytest.mark.parametrize(("name", "theta"), [c for c in EACH if c[0] != "gaussian"])
def test_tails_against_mpmath(name, theta):
    copula = COPULAS[name]
    with mp.workdps(700):
        step, cdf = mp.mpf(10) ** -70, defined(name, mp.mpf(theta))
        margins = {x: 1 / (1 + mp.exp(-mp.mpf(x))) for x in LOGITS}
        for (a, u), (b, v) in itertools.product(margins.items(), repeat=2):
            c = [[cdf(u + i, v + j) for j in (0, step)] for i in (0, step)]
            h = (c[1][0] - c[0][0]) / step
            density = (c[1][1] - c[0][1] - c[1][0] + c[0][0]) / step**2
            odds = h / (1 - h)
            with mp.workdps(30):  # nothing cancels from here on
                log_density, logit = float(mp.log(density)), float(mp.log(odds))
            assert_allclose(copula.cdf(a, b, theta), float(c[0][0]), rtol=1e-11)
            assert_allclose(copula.log_density(a, b, theta), log_density, 1e-11, 1e-12)
            assert_allclose(copula.conditional(a, b, theta), logit, 1e-11, 1e-14)


@pytest.mark.parametrize("theta", THETAS["gaussian"])
def test_gaussian_against_mpmath(theta):
    copula, root = COPULAS["gaussian"], mp.sqrt(1 - mp.mpf(theta) ** 2)
    for x, y in [(-8, -7), (-5, 4), (-3, -3.5), (0.2, -0.6), (9, 7), (1, -1)]:
        a, b = (float(mp.log(mp.ncdf(z) / mp.ncdf(-z))) for z in (x, y))
        shock = (y - theta * x) / root
        logit = mp.log(mp.ncdf(shock) / mp.ncdf(-shock))
        assert_allclose(copula.conditional(a, b, theta), float(logit), 1e-11)
        density = mp.log(mp.npdf(shock) / root / mp.npdf(y))
        assert_allclose(copula.log_density(a, b, theta), float(density), 1e-10, 1e-12)
        cuts = [x - d for d in (30, 16, 12, 8, 6, 4, 3, 2, 1, 0.5, 0.2, 0.1, 0.03, 0)]

        def slab(z, y=y):
            return mp.npdf(z) * mp.ncdf((y - theta * z) / root)

        top = max(map(slab, cuts))  # mpmath's tolerance is absolute
        cdf = top * mp.quad(
            lambda z, top=top: slab(z) / top, cuts, method="gauss-legendre"
        )
        assert_allclose(copula.cdf(a, b, theta), float(cdf), rtol=1e-9)


@pytest.mark.parametrize(("name", "theta"), EACH)
def test_inverse_undoes_the_conditional(name, theta):
    u, logit = np.meshgrid([-300.0, *LOGITS, 300], [-300.0, *LOGITS, 300])
    v = COPULAS[name].inverse(u, logit, theta)
    assert_allclose(COPULAS[name].conditional(u, v, theta), logit, rtol=1e-8)


@pytest.mark.parametrize(("name", "theta"), EACH)
@pytest.mark.parametrize("method", ["log_density", "conditional"])
def test_derivatives(name, theta, method):
    function = getattr(COPULAS[name], method)

    def jet(x):
        return function(*(variable(value, i) for i, value in enumerate(x)))

    def gradient(x):
        return np.array([jet(x).first[i] for i in range(3)], dtype=float)

    def one_sided(f, x):
        steps = 1e-6 * np.eye(3)
        return np.stack(
            [(4 * f(x + s) - 3 * f(x) - f(x + 2 * s)) / 2e-6 for s in steps], -1
        )

    for u, v in [(-0.4, 1.3), (2.5, 3.0), (-4.0, -2.0)]:
        x = np.array([u, v, theta], dtype=float)
        hessian = [
            [jet(x).second.get((min(i, j), max(i, j)), 0) for j in range(3)]
            for i in range(3)
        ]
        assert_allclose(gradient(x), one_sided(lambda p: function(*p), x), 1e-6, 1e-7)
        assert_allclose(
            np.array(hessian, dtype=float), one_sided(gradient, x), 1e-5, 1e-6
        )


@pytest.mark.parametrize(
    ("name", "theta"),
    [("clayton", 1.5), ("gumbel", 1.6), ("frank", -4), ("frank", 0.04), ("joe", 2), ("joe", 3),
     ("gaussian", -0.4), ("survival-clayton", 1), ("survival-gumbel", 2)],
)  # fmt: skip
def test_kendalls_tau_is_its_integral(name, theta):
    copula, t = gpm.Copula(name, theta), np.linspace(-25, 25, 501)
    u, v = np.meshgrid(special.expit(t), special.expit(t))
    product = copula.conditional_cdf(v, u) * copula.conditional_cdf(u, v)
    area = integrate.trapezoid(
        integrate.trapezoid(product * u * (1 - u) * v * (1 - v), t), t
    )
    assert copula.tau == pytest.approx(1 - 4 * area, abs=1e-8)


def test_public_copula():
    copula = gpm.Copula("gaussian", 0.5)
    normal = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
    z = stats.norm.ppf([0.3, 0.8])
    assert copula.pdf(0.3, 0.8) == pytest.approx(normal.pdf(z) / stats.norm.pdf(z).prod())
    assert_allclose(copula.cdf([0, 1, 0.5], [0.3, 0.3, 0.5]), [0, 0.3, 1 / 3])
    assert copula.conditional_ppf(copula.conditional_cdf(0.8, 0.3), 0.3) == pytest.approx(
        0.8
    )
    with pytest.raises(ValueError, match=r"theta=0.5 .* \[1, inf\)"):
        gpm.Copula("gumbel", 0.5)
    with pytest.raises(ValueError, match="u is a probability"):
        copula.cdf(2, 0.5)
