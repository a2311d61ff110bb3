"""Bounds on event times and on the mean count that hold whatever the dependence."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpmodels._typing import Array
from gpmodels.processes.known._known import FAR_K, Known

_MOST_TERMS = 1000
_NEGLIGIBLE = 1e-12


def sum_bounds(known: Known, t: float, shares: int) -> Iterator[tuple[float, float]]:
    """Yield bounds on P(S_n <= t) for n = 1, 2, ..., from the best split of t into shares.

    The bounds are sums with one term for each gap, so the best split among n + 1 gaps
    extends a best one among n. That is a convolution, with max or min in place of the
    sum.
    """
    grid = np.linspace(0, t, shares + 1)
    spent = np.subtract.outer(np.arange(shares + 1), np.arange(shares + 1))
    most = least = known.gap(1.0).cdf(grid)
    for n in itertools.count(1):
        yield float(max(most[-1] - n + 1, 0)), float(min(least[-1], 1))
        cdf = known.gap(n + 1.0).cdf(grid)
        most = np.where(spent >= 0, most[spent] + cdf, -np.inf).max(axis=1)
        least = np.where(spent >= 0, least[spent] + cdf, np.inf).min(axis=1)


def _by_means(known: Known, t: float) -> Array:
    """Bound each P(S_n <= t) from below by Markov's inequality, for gaps capped at t."""
    # Each step takes the survival at its left end, so no mean is too small.
    edges = np.r_[0, np.geomspace(1e-6, 1, 400)]
    k = np.arange(1.0, _MOST_TERMS + 1)[:, None]
    shares = (1 - known.gap(k).cdf(t * edges[:-1])) @ np.diff(edges)
    return np.fmax(1 - np.cumsum(np.broadcast_to(shares, len(k))), 0)


def _rest(known: Known, t: float, n: int, last: float) -> float:
    """Bound the sum of all terms after the nth, which is at most `last`."""
    # No term exceeds the one before it, nor the chance that its own gap is within t.
    k = np.unique(np.geomspace(n, FAR_K, 4000).round())
    terms = np.fmin.accumulate(np.fmin(known.gap(k).cdf(t), last))
    return float(terms[:-1] @ np.diff(k)) if terms[-1] * FAR_K < _NEGLIGIBLE else np.inf


def mean_count_bounds(known: Known, t: float) -> tuple[float, float]:
    """Add up bounds on P(S_n <= t) over n, from the margins alone."""
    if t <= 0:
        return 0.0, 0.0
    lower, upper = _by_means(known, t), list[float]()
    is_open = _rest(known, t, 1, 1.0) == np.inf
    for n, (low, high) in zip(
        range(_MOST_TERMS), sum_bounds(known, t, 200), strict=False
    ):
        lower[n] = np.fmax(lower[n], low)
        upper.append(np.fmin(high, upper[-1] if upper else 1.0))
        if upper[-1] < _NEGLIGIBLE or (is_open and low == 0 and upper[-1] > 0.5):
            break
    return float(lower.sum()), float(sum(upper) + _rest(known, t, len(upper), upper[-1]))
