"""The units' hidden chains, against plain recursions and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gpmodels.fleets._cells import EDGES, STRIDES, Cells
from gpmodels.fleets._chain import Pass
from gpmodels.fleets._habits import SCORES, STEADY, USUAL, Habits
from tests.fleets.drawn import drawn, fitted

HABITS = Habits(-0.3, 0.3, 0.2, -0.5, 0.1, -4.0, -0.6, 0.2, 0.4, -4.0, -0.5, 0.3)
SHARED = 0.2 * np.sin(np.arange(len(STRIDES)))


@pytest.fixture(scope="module")
def cells():
    return fitted(drawn(lambda unit, day: 0.004 * (1 + unit % 3), units=12))._fit.cells


def test_the_gradient_is_that_of_differences(cells):
    def llf(habits=HABITS, shared=SHARED):
        return Pass(cells, habits, shared, keep=False).llf

    found, h = Pass(cells, HABITS, SHARED).backward(), 1e-5
    by_habit = [
        llf(HABITS.moved(n, h)) - llf(HABITS.moved(n, -h)) for n in Habits._fields
    ]
    steps = h * np.eye(len(SHARED))
    by_period = [llf(shared=SHARED + x) - llf(shared=SHARED - x) for x in steps]
    assert_allclose(found.by_habit, np.divide(by_habit, 2 * h), rtol=1e-4, atol=1e-4)
    assert_allclose(found.by_period, np.divide(by_period, 2 * h), rtol=1e-4, atol=1e-4)


def test_levels_that_never_move_give_a_mixture_of_negative_binomial_laws():
    counts = np.random.default_rng(0).poisson(1.0, (3, len(STRIDES)))
    cells = Cells(
        counts, np.full(counts.shape, 0.8), np.zeros(3), np.ones(3), False, None
    )
    still = HABITS._replace(drift=-40.0, jumps=-40.0)
    size, means = np.diff(EDGES) / np.exp(still.bursts), 0.8 * np.exp(still.logs[:-1])
    logs = stats.nbinom.logpmf(counts[:, None], size, size / (size + means[:, None]))
    # The recursion leaves out what does not depend on the habits.
    logs += special.gammaln(counts[:, None] + 1) - counts[:, None] * np.log(0.8)
    expected = special.logsumexp(logs.sum(axis=2), b=STEADY, axis=1).sum()
    assert Pass(cells, still, 0 * SHARED).llf == pytest.approx(expected, abs=1e-6)


def test_a_level_drifts_as_an_ornstein_uhlenbeck_process():
    moves = USUAL._replace(drift=0.0, jumps=-40.0).moves(0.5)
    assert_allclose(moves.sum(axis=1), 1)
    assert_allclose(STEADY @ moves, STEADY)
    assert STEADY * SCORES @ moves @ SCORES == pytest.approx(np.exp(-0.5), abs=0.02)


def test_two_moves_make_one():
    assert_allclose(HABITS.moves(0.1) @ HABITS.moves(0.3), HABITS.moves(0.4), atol=1e-12)
