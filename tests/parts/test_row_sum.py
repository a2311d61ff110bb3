"""Sums over rows, short and long."""

import math

import numpy as np
import pytest

from gpmodels.parts._terms import row_sum


@pytest.mark.parametrize("rows", [7, 30_000])
def test_a_sum_over_rows_is_that_of_the_products(rows):
    a, b = np.random.default_rng(0).random((2, rows))
    ones = np.ones(rows)
    assert row_sum(a, b, ones) == pytest.approx(math.fsum(a * b), rel=1e-12)
    assert row_sum(a, 3.0, ones) == pytest.approx(3 * math.fsum(a), rel=1e-12)
