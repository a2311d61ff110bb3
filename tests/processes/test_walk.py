"""The simulator under covariates that move within a gap, and with units that leave."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.processes.families._stated import StatedFamily
from gpmodels.processes.simulation._course import Course
from gpmodels.processes.simulation._walk import Walk

PATHS, SHAPE = 3000, 2.0
# From each of these times on, the clock has a rate and the hazard a multiplier.
BEGINS = np.array([0, 0.4, 0.9, 1.3])
STEADY, RATES, FACTORS = np.ones(4), np.array([1, 0.4, 2.5, 1]), np.array([1, 3, 0.2, 2])
COURSES = {
    "neither": (STEADY, STEADY),
    "clock": (RATES, STEADY),
    "hazard": (STEADY, FACTORS),
    "both": (RATES, FACTORS),
}


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


class Renewed(gpm.Family):
    parameters = {"factor": (0, np.inf)}

    def cumulative_hazard(self, gap, k, memory, p):
        return p["factor"] * gap**SHAPE


class Aged(Renewed):
    """A Poisson process, whose age is the time on its own clock."""

    new_memory = (0.0,)

    def cumulative_hazard(self, gap, k, memory, p):
        return p["factor"] * gap * (gap + 2 * memory[0])

    def remember(self, gap, k, memory, p):
        return (memory[0] + gap,)


class Piecewise(Course):
    moves = True

    def __init__(self, rates, factors):
        self.rates, self.factors = rates, factors

    def at(self, w, paths, steps, time):
        piece = np.searchsorted(BEGINS, time, "right") - 1
        return {"factor": np.log(self.factors[piece])}, -np.log(self.rates[piece])

    def next_change(self, paths, time):
        return np.r_[BEGINS, np.inf][np.searchsorted(BEGINS, time, "right")]

    def hazard(self, begin, end):
        """Return the hazard that a unit meets from `begin`, when it is new, to `end`."""
        edges = np.clip(np.r_[BEGINS, np.inf], np.c_[begin], np.c_[end])
        ages = np.cumsum(np.diff(edges) * self.rates, axis=1)
        return np.diff(ages**SHAPE, prepend=0) @ self.factors


@pytest.fixture(params=COURSES)
def course(request):
    return Piecewise(*COURSES[request.param])


def walk_on(course, family=Renewed, leaves=np.inf):
    family, rng = StatedFamily(family()), np.random.default_rng(0)
    walk = Walk(family, {"factor": 0.0}, family.first_state(), course, PATHS, rng)
    walk.exit = leaves
    return walk


def event_times(walk, most, until=np.inf):
    times = np.full((PATHS, most), np.inf)
    for stretch in walk.run(most, until):
        steps = stretch.first_step + np.arange(stretch.times.shape[1])
        times[stretch.paths[:, None], steps] = stretch.times
    return times


def assert_exponential(draws):
    assert stats.kstest(draws, "expon").pvalue > 1e-3


def assert_poisson(counts, means):
    assert abs(np.sum(counts - means)) < 4 * np.sqrt(np.sum(means + 0 * counts))


def test_gaps_have_the_piecewise_law(course):
    first, second = event_times(walk_on(course), 2).T
    assert_exponential(course.hazard(0, first))
    assert_exponential(course.hazard(first, second))


def test_the_memory_is_of_the_units_own_clock(course):
    times = event_times(walk_on(course, Aged), 3)
    for drawn in np.diff([course.hazard(0, t) for t in times.T], axis=0, prepend=0):
        assert_exponential(drawn)


def test_rows_end_at_each_change_and_carry_their_hazard(course):
    walk = walk_on(course)
    time, last, events = np.zeros((3, PATHS))
    for row in walk.rows(1.5):
        begin, born = time[row.paths], last[row.paths]
        end = begin + row.length
        met = course.hazard(born, end) - course.hazard(born, begin)
        assert_allclose(row.hazard, met, 1e-7, 1e-12)
        assert np.isin(end[~row.event].round(12), [*BEGINS, 1.5]).all()
        time[row.paths], last[row.paths] = end, np.where(row.event, end, born)
        events[row.paths] += row.event
    assert_allclose([time, walk.time[:, 0]], 1.5)
    assert (walk.state.k[:, 0] == events + 1).all()


def test_a_gap_that_was_stopped_goes_on_with_its_law(course):
    walk = walk_on(course)
    first = np.full(PATHS, np.inf)
    for row in walk.rows(0.6, 1):
        first[row.paths[row.event]] = 0
    running = first > 0
    rest = walk.advance(1).gaps[running, 0]
    assert_exponential(course.hazard(0, 0.6 + rest) - course.hazard(0, 0.6))


def test_counts_up_to_a_time(course):
    times = event_times(walk_on(course, Aged), 40, until=1.5)
    assert_poisson((times <= 1.5).sum(axis=1), course.hazard(0, 1.5))


@pytest.mark.parametrize("family", [Renewed, Aged])
def test_an_exit_cuts_the_paths_and_changes_nothing_before_it(family):
    leaves = np.linspace(0, 3, PATHS)[:, None]
    whole, cut = (walk_on(Course(), family, x).advance(4) for x in (np.inf, leaves))
    gone = whole.times > leaves
    assert 0.2 < gone.mean() < 0.8
    assert_allclose(cut.times, np.where(gone, np.inf, whole.times))
    assert_allclose(cut.gaps, np.where(gone, np.inf, whole.gaps))


@pytest.mark.parametrize("moves", [False, True])
def test_each_path_is_counted_up_to_its_own_exit(moves):
    law = Piecewise(*COURSES["both" if moves else "neither"])
    leaves = np.linspace(0, 2.5 - moves, PATHS)[:, None]
    walk = walk_on(law if moves else Course(), Aged, leaves)
    times = event_times(walk, 40, until=10.0)
    assert ((times <= leaves) | np.isinf(times)).all()
    assert not len(walk.paths)
    assert_poisson(np.isfinite(times).sum(axis=1), law.hazard(0, leaves))


def test_rows_stop_at_the_exit(course):
    leaves = np.linspace(0, 2, PATHS)
    walk = walk_on(course, Aged, leaves[:, None])
    time, events = np.zeros((2, PATHS))
    for row in walk.rows(1.5):
        time[row.paths] += row.length
        events[row.paths] += row.event
    assert_allclose(time, np.minimum(leaves, 1.5))
    assert_poisson(events, course.hazard(0, time))
