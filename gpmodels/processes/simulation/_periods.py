"""Paths that are run for a period at a time, and serviced or renewed in between."""

import copy
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.simulation._walk import Walk

MOST_FAILURES = 4000


class Period(NamedTuple):
    """What each path met. Its hazard has the mean of its failures, and often less noise."""

    failures: Array
    hazard: Array
    time: Array
    after: Walk


def run_for(walk: Walk, length: Num, most: Num = MOST_FAILURES) -> Period:
    """Run a copy of the paths for a length of time, or up to the last of `most` failures."""
    walk, size = copy.copy(walk), len(walk.paths)
    length = np.broadcast_to(length, size)
    if traits(walk.family).is_poisson:
        return _expected(walk, length[:, None])
    # A seed of its own keeps shared draws in step, however many this period takes.
    source, begin = walk.rng, walk.time
    walk.rng = np.random.default_rng(source.integers(2**63))
    failures, hazard = np.zeros((2, size))
    most = np.reshape(np.minimum(most, MOST_FAILURES), (-1, 1))
    for row in walk.rows(begin + length[:, None], most):
        failures[row.paths] += row.event
        hazard[row.paths] += np.nan_to_num(row.hazard)
    walk.rng = source
    return Period(failures, hazard, np.ravel(walk.time - begin), walk)


def _expected(walk: Walk, length: Array) -> Period:
    """Return the mean counts of Poisson paths, whose hazard needs no chance."""

    def hazard(age: Num, time: Array) -> Array:
        state = walk.state._replace(held=(np.maximum(np.log(age), LOG_ZERO),))
        return walk.hazard(walk.w, state, np.log(time))

    age, oldest = np.exp(walk.state.held[0]) + np.exp(walk.survived), np.exp(walk.top_age)
    wearing = np.clip(oldest - age, 0, length)
    count = hazard(age, wearing)
    if np.any(wearing < length):  # from the top age on, the rate stays as it is there
        rate = hazard(oldest, 1e-6 * oldest) / (1e-6 * oldest)
        count = count + np.where(wearing < length, rate * (length - wearing), 0)
    walk.state = walk.state._replace(held=(np.maximum(np.log(age + length), LOG_ZERO),))
    walk.survived, walk.time = -np.inf, walk.time + length
    count = np.broadcast_to(count, length.shape).ravel()
    return Period(count, count, length.ravel(), walk)


def after_service(walk: Walk) -> Walk:
    """Return the same paths after a service that does what the fit says."""
    (walk := copy.copy(walk)).interrupt(True, True)
    return walk


def after_renewal(walk: Walk) -> Walk:
    """Return the same paths, as good as new."""
    (walk := copy.copy(walk)).renew(True)
    return walk
