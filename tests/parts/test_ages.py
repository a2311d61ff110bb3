"""Discounted sums against a loop over the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpmodels.parts._ages import discounted_sum, log_discounted_sum

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DEPTH = np.r_[np.arange(7.0), 0, np.arange(12.0)]


def by_loop(x, step):
    found = x.copy()
    for row in np.flatnonzero(DEPTH):
        found[:, row] = step(found[:, row - 1], x[:, row])
    return found


def test_an_overflow_under_two_lags_stays_in_its_unit():
    x, depth = np.array([1, np.inf, 1, 1, 2, 3, 4]), np.array([0, 1, 2, 0, 1, 2, 3])
    found = discounted_sum(x, depth, np.array([[0.5], [1.0]]), 0.25)
    assert_allclose(found[:, 3:], [[1, 2, 4.25, 6.625], [1, 2, 5.25, 9.75]])


def test_ages_far_beyond_a_float():
    y = np.random.default_rng(0).normal(0, 30, (4, len(DEPTH)))
    log_q = np.array([-1e9, -0.3, 0, 230])
    exact = by_loop(y, lambda last, new: np.logaddexp(last + log_q, new))
    assert_allclose(log_discounted_sum(y, DEPTH, log_q[:, None]), exact, 1e-13)


def test_an_overflow_stays_in_its_own_unit():
    x, factor = np.ones((2, len(DEPTH))), np.array([0.5, -0.9])
    x[0, 6] = np.inf
    exact = by_loop(x, lambda last, new: last * factor + new)
    assert_allclose(discounted_sum(x, DEPTH, factor[:, None]), exact, 1e-13)
