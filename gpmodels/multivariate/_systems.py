"""A coherent system's survival as a signed sum over the minimums of sets."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpmodels._checks import whole
from gpmodels._typing import Array
from gpmodels.multivariate._subsets import (
    MOST_FOR_TABLES,
    checked_subset,
    incidence,
    marks_of,
    positions,
    subset_at,
    zeta,
)

_MOST_PATHS = 16
# Larger terms would cancel to fewer than about seven digits.
_LARGEST_TERMS = 5e9


def signature(paths: Any, k_out_of_n: int | None, devices: int) -> tuple[Array, Array]:
    """Return rows of marks, and the weight of each set's survival in the system's.

    The system works if any path does, so inclusion and exclusion gives a sum over the
    unions of paths. With many paths, the same weights are the Moebius inverse of the
    table of the sets that work.
    """
    if (paths is None) == (k_out_of_n is None):
        raise ValueError(
            "describe the system by paths or by k_out_of_n, and not by both."
        )
    if k_out_of_n is not None:
        return _k_out_of_n(whole("k_out_of_n", k_out_of_n, 1, devices), devices)
    if not isinstance(paths, Iterable):
        raise TypeError("paths must list sets of devices, as in [(0, 1), (2,)].")
    marks = incidence((checked_subset("paths", path, devices) for path in paths), devices)
    if not len(marks):
        raise ValueError(
            "paths is empty; list the sets of devices that keep the system up."
        )
    used = np.flatnonzero(marks.any(axis=0))
    if len(marks) <= _MOST_PATHS:
        terms = Counter[int]()
        for path in (sum(1 << int(i) for i in np.flatnonzero(row)) for row in marks):
            for union, weight in [*terms.items(), (0, -1)]:
                terms[union | path] -= weight
        return incidence(map(subset_at, terms), devices), np.array(list(terms.values()))
    if len(used) > MOST_FOR_TABLES:
        raise ValueError(
            f"a system may have at most {_MOST_PATHS} paths, or else at most "
            f"{MOST_FOR_TABLES} devices, and this has {len(marks)} and {len(used)}; apply "
            "its structure to draws from rvs."
        )
    works = zeta(np.bincount(positions(marks[:, used]), minlength=1 << len(used))) > 0
    weights = zeta(works, -1)
    unions = np.zeros((np.count_nonzero(weights), devices), dtype=bool)
    unions[:, used] = marks_of(np.flatnonzero(weights), len(used))
    return unions, weights[weights != 0]


def _k_out_of_n(k: int, devices: int) -> tuple[Array, Array]:
    sizes = range(k, devices + 1)
    count = size = 0
    for j in sizes:
        count += math.comb(devices, j)
        size += math.comb(devices, j) * math.comb(j - 1, k - 1)
        if count > 1 << MOST_FOR_TABLES or size > _LARGEST_TERMS:
            raise ValueError(
                f"{k} out of {devices} needs every set of {k} devices or more, and the limit "
                f"is that of {MOST_FOR_TABLES} devices; sort draws from rvs instead."
            )
    marks, weights = [], []
    for j in sizes:
        absent = np.array(
            list(itertools.combinations(range(devices), devices - j)), dtype=int
        )
        marks.append(np.ones((len(absent), devices), dtype=bool))
        np.put_along_axis(marks[-1], absent, False, axis=1)
        weights.append(np.full(len(absent), (-1.0) ** (j - k) * math.comb(j - 1, k - 1)))
    return np.vstack(marks), np.concatenate(weights)
