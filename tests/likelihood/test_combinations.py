"""What the likelihood must do for every model, with each step that the manual allows it."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpmodels.estimation._estimate import centre_of
from tests.benchmarks.problems.arguments import in_its_time_unit
from tests.benchmarks.problems.episodes import calendar, late_entry, moving
from tests.benchmarks.problems.laws import (
    covariates,
    frailty,
    hazard,
    lags,
    marks,
    spline,
    two_shapes,
)
from tests.benchmarks.problems.models import ANY_MODEL
from tests.benchmarks.problems.records import censored, dropout, exits, rounded
from tests.benchmarks.problems.topics import is_allowed, of_gaps
from tests.support import unwarned

STEPS = {
    "start-stop": [covariates, moving],
    "rounded-hazard": [hazard, rounded, moving],
    "calendar": [calendar],
    "frail-late-entry": [frailty, late_entry],
    "spline": [spline, censored],
    "two-shapes": [two_shapes, censored],
    "exits": [exits],
    "joint-frailty": [frailty, exits],
    "dropout": [censored, dropout],
    "lags": [lags, hazard],
    "marks": [marks, hazard],
}
CASES = {
    f"{model.__name__}-{name}": ({model: options}, features)
    for model, options in ANY_MODEL.items()
    for name, features in STEPS.items()
    if is_allowed(model, features)
}


def search_of(case):
    """Return the search on the first data of this kind that the model does not refuse."""
    rng = np.random.default_rng(zlib.crc32(case.encode()))
    for _ in range(10):
        try:
            fitter = of_gaps(rng, *CASES[case], 30, {in_its_time_unit: 1})()._estimator
        except ValueError:
            continue
        return fitter.problem(
            {}, centre_of(fitter.family, fitter.sample, {}, fitter.units)
        )
    pytest.fail("the combination is always refused")


@pytest.mark.parametrize("case", CASES)
def test_derivatives_rows_and_batches_agree_with_the_likelihood(case):
    with unwarned(), np.errstate(all="ignore"):
        problem = search_of(case)
        box, step = problem.box, 1e-5
        way = box.unit * np.random.default_rng(0).uniform(0.5, 1, len(box.unit))
        point = np.clip(
            problem.starts()[0, 0], box.lower + way / 50, box.upper - way / 50
        )
        points = point + np.outer([0, -step, step], way)
        values, slopes, bends = problem.objective(points, np.zeros(3, dtype=int))
        likelihood = problem.likelihood
        rows = likelihood.by_row(problem.working(point))[0]
    size = 1 + np.abs(bends[0] * np.outer(way, way)).max()
    assert_allclose(np.diff(values[1:]) / 2 / step, slopes[0] @ way, atol=1e-4 * size)
    assert_allclose(
        (slopes[2] - slopes[1]) * way / 2 / step, bends[0] @ way * way, atol=1e-4 * size
    )
    used = problem.sample.event + problem.sample.censored > 0
    assert_allclose(rows[used].sum() - likelihood.total_log_jacobian(), values[0], 1e-6)
