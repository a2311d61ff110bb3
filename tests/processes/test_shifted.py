"""Known arithmetic processes whose gaps are not normal, against SciPy's laws."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm

known = gpm.ArithmeticProcess.from_params


@pytest.mark.parametrize("d", [-2, 1.5])
@pytest.mark.parametrize(
    ("dist", "family"),
    [
        ("weibull", stats.weibull_min),
        ("gamma", stats.gamma),
        ("loglogistic", stats.fisk),
        (stats.chi, stats.chi),
    ],
)
def test_a_gap_is_a_shifted_baseline(dist, family, d):
    process = pickle.loads(pickle.dumps(known(d=d, dist=dist, shape=3, scale=10)))
    assert process.params.to_dict() == pytest.approx({"d": d, "shape": 3, "scale": 10})
    ours, theirs = process.gap([1, 4]), family(3, np.array([0, -3 * d]), 10)
    x, q = np.c_[[-9, -1, 3, 8, 20]], np.c_[[0, 0.1, 0.9, 1]]
    for name, at in [("cdf", [x]), ("pdf", [x]), ("ppf", [q]), ("mean", []), ("var", [])]:
        assert_allclose(getattr(ours, name)(*at), getattr(theirs, name)(*at), 1e-7)


def test_counts_of_lengthening_gaps():
    # The sum of n gaps is a gamma variable, moved by n (n - 1) / 2 times the difference.
    process, n = known(d=-2, dist="gamma", shape=3, scale=4), np.arange(1, 20)
    arrived = stats.gamma.cdf(100 - n * (n - 1), 3 * n, scale=4)
    assert_allclose(process.arrival_cdf(n, 100), arrived, rtol=1e-4, atol=1e-6)
    assert process.mcf(100) == pytest.approx(arrived.sum(), rel=1e-4)
    fifth = process.simulate(5, n_units=2000, rng=0)["time"][4::5]
    assert stats.kstest(fifth, stats.gamma(15, 20, 4).cdf).pvalue > 0.01


def test_shortening_gaps_are_kept_positive_and_end():
    # What is left of an exponential law above any point is the same law.
    process = known(d=3, dist="exponential", scale=10)
    with pytest.warns(gpm.ProcessWarning, match="kept positive|reaches 0") as caught:
        drawn = process.simulate(5, n_units=1000, rng=0)
    assert (len(caught), len(drawn)) == (2, 4000)
    assert stats.kstest(drawn["gap"], stats.expon(0, 10).cdf).pvalue > 0.01


def test_a_policy_takes_the_means_that_are_kept_positive():
    process = known(d=8, dist="weibull", shape=3, scale=100)
    laws = [stats.weibull_min(3, -8 * k, 100) for k in range(12)]
    means = [integrate.quad(law.sf, 0, 600)[0] / law.sf(0) for law in laws]
    best = gpm.policies.replace_at_failure(process, gpm.policies.Costs(1, 3))
    assert_allclose(best.curve["cost_rate"], np.arange(3, 15) / np.cumsum(means), 1e-7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"dist": "gamma", "mean": 5, "sigma": 1}, "needs d, shape, scale"),
        ({"dist": "loglogistic", "shape": 2, "scale": 1}, "no finite variance"),
        (
            {"dist": "exponential", "scale": 1, "sd_scale": 1},
            "only if its gaps are normal",
        ),
        ({"dist": "gama", "shape": 2, "scale": 1}, "not known; choose"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(ValueError, match=message):
        known(d=1, **values)
