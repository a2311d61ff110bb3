"""The remainders that simulations draw, against integrals of their definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._trends import Geometric
from gpmodels.processes.episodes._multiplied import Multiplied
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._state import FRAILTY, State
from gpmodels.processes.records._delayed import Delayed
from gpmodels.processes.records._forward_recurrence import ForwardRecurrence
from gpmodels.processes.records._survival_table import SurvivalTable

LAWS = {
    "gamma": stats.gamma.sf,
    "lognormal": stats.lognorm.sf,
    "loglogistic": lambda x, shape: 1 / (1 + x**shape),
}
# The first logit lies before the first panel, and the last beyond those that can be trusted.
LOGITS, Z = np.array([-25.0, -3, 0, 0.5, 4, 45]), np.array([1, 0.5, 2, 0.7, 1, 3])


@pytest.mark.parametrize(
    ("dist", "shape"), [("gamma", 2.7), ("lognormal", 0.4), ("loglogistic", 6)]
)
def test_quantiles_and_logits(dist, shape):
    shapes = shape * np.array([1, 1, 1.2, 1, 1.2, 1])
    family, state = (
        Multiplied(ScaleFamily(Geometric(), BASELINES[dist])),
        State(Z * 0 + 1, Z * 0),
    )
    w = {"a": Z * 0, "shape": np.log(shapes), "scale": Z * 0, FRAILTY: np.log(Z)}
    with np.errstate(all="ignore"):
        tabled = np.isfinite(SurvivalTable(family, w, state).quantile(LOGITS))
        marked = Delayed.marking(state, True)
        y = Delayed(family).quantile(w, marked, LOGITS)
        assert_allclose(Delayed(family).logit(w, marked, y), LOGITS, atol=1e-7)
        roots, weights = special.roots_sh_legendre(8)
        away = np.arange(0, 30, 0.02)[:, None, None] + 0.02 * roots[:, None]
        below, above = (
            weights @ (np.exp(t) * LAWS[dist](np.exp(t), shapes) ** Z).sum(axis=0)
            for t in (y - away, y + away)
        )
    assert tabled[:-1].all()
    assert_allclose(np.log(below / above), LOGITS, atol=1e-6)


def test_a_heavy_tail_is_not_taken_for_the_head():
    family, y = (
        ScaleFamily(Geometric(), BASELINES["loglogistic"]),
        np.array([5.0, 30, 60]),
    )
    at = {"a": 0.0, "shape": np.log(1.3), "scale": 0.0}, State(1.0, 0.0)
    tail = special.betainc(1 - 1 / 1.3, 1 / 1.3, special.expit(-1.3 * y))
    with np.errstate(all="ignore"):
        assert_allclose(
            ForwardRecurrence(family).logit(*at, y), -special.logit(tail), atol=1e-6
        )
        assert_allclose(
            ForwardRecurrence(family).quantile(*at, -special.logit(tail)), y, 1e-6
        )
