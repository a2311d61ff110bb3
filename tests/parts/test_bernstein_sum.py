import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels.processes.families._markov_kinds import BernsteinFamily
from gpmodels.processes.laws._log_family import LogFamily


@pytest.mark.parametrize("batch", [1, 3])
@pytest.mark.parametrize(
    "known", [{}, {"theta_1_2": 0.2}, {"a": 0, "shape": 0, "scale": 0}]
)
def test_the_sums_by_cell_are_those_row_by_row(monkeypatch, batch, known):
    rng, units = np.random.default_rng(0), np.arange(6).repeat(10)
    model = gpm.SemiGeometricProcess(
        rng.weibull(1.5, 60),
        groups=units,
        status=np.arange(60) % 20 != 19,
        freq_weights=1 + units % 3,
        copula="bernstein",
        degree=4,
    )
    likelihood = model._estimator.problem(known, {}).likelihood
    at = rng.uniform(-0.3, 0.3, (batch, len(likelihood.names))), np.zeros(batch, int)
    found = likelihood(*at)
    monkeypatch.setattr(BernsteinFamily, "add_log_density", LogFamily.add_log_density)
    for ours, plain in zip(found, likelihood(*at), strict=True):
        assert_allclose(ours, plain, rtol=1e-9, atol=1e-9)
