"""The safeguarded Newton search, on functions whose peaks are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from gpmodels.parts._newton import Box, maximize

CENTRE, INFORMATION = np.array([0.3, -0.2]), np.array([[4.0, 1.5], [1.5, 1.0]])


@pytest.fixture(params=[1, 2], ids=["alone", "in a batch"])
def climb(request):
    """One search has a quicker route of its own, so each case is run both ways."""

    def climb(function, start, *box, **options):
        return climb_all([function], [start] * request.param, *box, **options).pick(0)

    return climb


def climb_all(functions, starts, lower=-np.inf, upper=np.inf, unit=1.0, **options):
    def objective(points, members):
        found = (functions[m](x) for x, m in zip(points, members, strict=True))
        return tuple(np.array(x, dtype=float) for x in zip(*found, strict=True))

    starts = np.array(starts, dtype=float)
    box = Box(*(np.full(starts.shape[1], x, dtype=float) for x in (lower, upper, unit)))
    members = np.arange(len(starts)) % len(functions)
    with np.errstate(all="ignore"):
        return maximize(objective, starts, members, box, **options)


def quadratic(x):
    slope = INFORMATION @ (CENTRE - x)
    return 7 - slope @ (CENTRE - x) / 2, slope, -INFORMATION


def rosenbrock(x):
    return -optimize.rosen(x), -optimize.rosen_der(x), -optimize.rosen_hess(x)


def saddle(x):
    """Peaks at (-1, 0) and (1, 0), and a saddle between them."""
    u, v = x
    bend = np.diag([4 - 12 * u**2, -2])
    return -((u**2 - 1) ** 2) - v**2, [4 * u * (1 - u**2), -2 * v], bend


def nowhere(x):
    return np.nan, np.zeros(2), -np.eye(2)


def test_a_quadratic_takes_one_step(climb):
    peak = climb(quadratic, [0, 0])
    assert (peak.converged, peak.steps) == (True, 1)
    assert_allclose([*peak.point, peak.value], [*CENTRE, 7], 1e-13)
    assert_allclose(peak.hessian, -INFORMATION)


def test_a_far_peak_is_reached_by_steps_that_double(climb):
    peak = climb(quadratic, [1e6, -1e6])
    assert peak.converged
    assert 15 < peak.steps < 25
    assert_allclose(peak.point, CENTRE, 1e-10)


@pytest.mark.parametrize("start", [[-1.2, 1], [0, 1], [3, -4], [1.3, 0.7, 0.8, 1.9, 1.2]])
def test_rosenbrock(climb, start):
    peak = climb(rosenbrock, start)
    assert peak.converged
    assert_allclose(peak.point, 1, 1e-9)
    assert_allclose(peak.hessian, -optimize.rosen_hess(np.ones(len(start))), 1e-5)


def test_the_units_of_the_parameters_do_not_matter(climb):
    unit = np.array([2.0**-30, 2.0**30])

    def stretched(x):
        value, gradient, hessian = rosenbrock(x / unit)
        return value, gradient / unit, hessian / np.outer(unit, unit)

    peak = climb(stretched, [-1.2, 1] * unit, -np.inf, np.inf, unit)
    assert peak.steps == climb(rosenbrock, [-1.2, 1]).steps
    assert_allclose(peak.point, unit, 1e-9)


@pytest.mark.parametrize("u", [-0.3, -1e-3, 0.05, 0.5])
def test_an_indefinite_hessian_leads_away_from_the_saddle(climb, u):
    assert np.linalg.det(saddle([u, 0.4])[2]) < 0
    peak = climb(saddle, [u, 0.4])
    assert peak.converged
    assert_allclose(peak.point, [np.sign(u), 0], atol=1e-9)


def test_no_step_goes_down_and_a_search_cut_short_says_so(climb):
    peaks = [climb(rosenbrock, [-1.2, 1], maxiter=n) for n in range(10)]
    assert peaks[0].point.tolist() == [-1.2, 1]
    assert [(p.converged, p.steps) for p in peaks] == [(False, n) for n in range(10)]
    assert (np.diff([p.value for p in peaks]) >= 0).all()
    assert_allclose([p.value for p in peaks], [rosenbrock(p.point)[0] for p in peaks])


@pytest.mark.parametrize("start", [[0.6, 0], [0.5, 3], [-9, -9]])
def test_a_peak_on_a_bound(climb, start):
    peak = climb(quadratic, start, [0.5, -np.inf])
    assert peak.converged
    assert peak.point[0] == 0.5
    assert peak.point[1] == pytest.approx(-0.2 - 1.5 * (0.5 - 0.3), abs=1e-12)


def test_a_peak_in_a_corner(climb):
    peak = climb(quadratic, [-3, -2], -np.inf, [0, -1])
    assert peak.converged
    assert peak.point.tolist() == [0, -1]


def test_a_start_on_a_bound_leaves_it(climb):
    assert_allclose(climb(quadratic, [0, 1], [0, -1], 1).point, CENTRE, 1e-12)


def test_rosenbrock_in_a_box_against_scipy(climb):
    lower, upper, start = [-2, -2, 0.5], [0.6, 2, 2], [0, 0, 1]
    rival = optimize.minimize(
        optimize.rosen,
        start,
        jac=optimize.rosen_der,
        bounds=optimize.Bounds(lower, upper),
        tol=1e-15,
    )
    peak = climb(rosenbrock, start, lower, upper)
    assert peak.converged
    assert_allclose([*peak.point, -peak.value], [*rival.x, rival.fun], 1e-7)


def test_a_step_of_zero_holds_a_parameter(climb):
    peak = climb(quadratic, [0.5, 0], -np.inf, np.inf, [0, 1])
    assert peak.converged
    assert_allclose(peak.point, [0.5, -0.5], 1e-12)


@pytest.mark.parametrize(
    "beyond",
    [
        (np.nan, 0, -1),
        (-np.inf, 0, -1),
        (np.inf, 0, -1),
        (9, np.nan, -1),
        (9, 0, -np.inf),
    ],
    ids=str,
)
def test_a_step_to_where_nothing_is_defined_is_taken_back(climb, beyond):
    tried = []

    def gamma(x):
        tried.append(u := x[0])
        found = (np.log(u) - 10 * u, 1 / u - 10, -(u**-2)) if u > 0 else beyond
        return found[0], [found[1]], [[found[2]]]

    peak = climb(gamma, [0.3])
    assert min(tried) < 0
    assert peak.converged
    assert_allclose([*peak.point, peak.value], [0.1, np.log(0.1) - 1], 1e-10)


def test_an_undefined_start_has_no_peak(climb):
    peak = climb(nowhere, [1, 2])
    assert (peak.converged, peak.value) == (False, -np.inf)


def test_an_endless_slope_does_not_converge(climb):
    peak = climb(lambda x: (x[0], [1], [[0]]), [0], maxiter=20)
    assert (peak.converged, peak.steps) == (False, 20)


def test_the_members_of_a_batch_do_not_affect_each_other():
    functions = [quadratic, rosenbrock, nowhere, saddle]
    starts = np.random.default_rng(0).uniform(-2, 2, (12, 2))
    together = climb_all(functions, starts, [-0.9, -3], 3)
    assert together.converged.tolist() == [True, True, False, True] * 3
    assert len(set(together.steps)) > 4
    for i, start in enumerate(starts):
        apart = climb_all([functions[i % 4]], [start, start], [-0.9, -3], 3).pick(0)
        for found, expected in zip(together.pick(i), apart, strict=True):
            assert_allclose(found, expected, 1e-13, 1e-15)
