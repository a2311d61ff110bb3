"""A frailty with partial and rounded rows, against integrals of its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._jet import seeded
from gpmodels.parts._trends import Geometric
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._rounding import Rounding
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.units._tilted_frailty import TiltedFrailty

# The first unit has two events. The second has none, and so one censored partial row.
GAPS, EVENT = np.array([0.7, 1.4, 0.5, 1.2]), np.array([True, True, False, False])
K, UNIT = np.array([1.0, 2, 3, 1]), np.array([0, 0, 0, 1])
W = {"a": 0.0, "shape": np.log(1.7), "scale": 0.0, "frailty_var": 0.6}
LAWS = {"weibull": stats.weibull_min(1.7), "gamma": stats.gamma(1.7)}


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def setting(dist, rounding=None):
    marks = {"partial": K == 1, "zero": GAPS == 0}
    sample = Sample(np.log(GAPS), K, K - 1, EVENT, ~EVENT, {}, UNIT, {}, marks, rounding)
    return ScaleFamily(Geometric(), BASELINES[dist]), sample


def by_definition(dist):
    """Return frailties, their weights, each unit's likelihood, and the first row's cdf."""
    t, law = np.linspace(-14, 4, 181), LAWS[dist]
    z, x = np.exp(t), np.exp(np.linspace(-25, 18, 1500))

    def excess(passed):
        at = passed + x
        far = -at + 0.7 * np.log(at) - special.gammaln(1.7)
        log_sf = np.where(at > 600, far, law.logsf(at)) if dist == "gamma" else -(at**1.7)
        return integrate.trapezoid(np.exp(z[:, None] * log_sf) * x, np.log(x))

    mean, hazard = excess(0), law.pdf(1.4) / law.sf(1.4)
    first = law.sf(GAPS[:3]).prod() ** z / mean * z * hazard * 0.7 * 1.4
    weight = stats.gamma(1 / 0.6, scale=0.6).pdf(z) * z * 0.1
    return z, weight, np.array([first, excess(1.2) / mean]), 1 - excess(0.7) / mean


@pytest.mark.parametrize("dist", LAWS)
def test_likelihood_residuals_and_draws(dist):
    (family, sample), units = setting(dist), TiltedFrailty()
    z, weight, given, cdf = by_definition(dist)
    assert_allclose(units.by_unit(family, W, sample), np.log(given @ weight), atol=1e-6)
    logits = FittedLaw(family, W, {}, units).logits(sample)
    assert_allclose(special.expit(logits[0]), cdf @ weight, atol=1e-6)
    drawn = units.after(family, W, sample).draw((40_000, 2), np.random.default_rng(0))
    means = given @ (weight * z) / (given @ weight)
    assert_allclose(np.exp(drawn[FRAILTY]).mean(axis=0), means, rtol=0.015)


@pytest.mark.parametrize("rounding", [None, Rounding(0.3, "dates", LOG)])
@pytest.mark.parametrize("dist", LAWS)
def test_derivatives_are_those_of_the_values(dist, rounding):
    family, sample = setting(dist, rounding)

    def at(name, step):
        w = seeded(W | {name: W[name] + step}, W)
        return TiltedFrailty().by_unit(family, w, sample).map(np.sum)

    here = at("a", 0)
    for i, name in enumerate(W):
        slope = (at(name, 1e-4) - at(name, -1e-4)) / 2e-4
        assert_allclose(here.first[i], slope.value, atol=1e-5)
        for j in range(i, len(W)):
            assert_allclose(here.second[i, j], slope.first[j], atol=1e-4)
