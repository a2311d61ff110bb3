import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from gpmodels.fleets._pooling import _POOLS, evidence, pooled


def test_the_evidence_is_that_of_each_pool_s_poisson_deviance():
    rng = np.random.default_rng(0)
    rivals, observed = rng.gamma(2, 3, (4, 9)), rng.poisson(3, 9)
    for weights, found in zip(
        _POOLS[::40], evidence(rivals, observed)[::40], strict=True
    ):
        means = np.prod(rivals.T**weights, axis=1)
        deviance = (
            2 * special.kl_div(observed, means * observed.sum() / means.sum()).sum()
        )
        assert_allclose(found, -4 * np.log(deviance + 8))


def test_the_rule_that_was_right_shares_out_the_model_s_total():
    rng = np.random.default_rng(1)
    rivals = rng.gamma(2, 30, (4, 200))
    found = pooled(rivals, [evidence(rivals, rng.poisson(rivals[2]))])
    assert_allclose(found, rivals[2] * rivals[0].sum() / rivals[2].sum(), rtol=1e-6)


def test_a_unit_that_is_not_watched_gets_nothing():
    rivals = np.array([[0, 1.0, 3]] * 4)
    assert_allclose(pooled(rivals, [evidence(rivals, np.array([0, 2, 2]))]), rivals[0])
    assert not pooled(0 * rivals, []).any()
