"""Hawkes fits of a long series."""

import functools
import importlib

import numpy as np

import gpmodels as gpm
from tests.benchmarks.speed.racing import faster


@functools.cache
def clustered_times(size=100_000):
    """Return events that each have 0.5 offspring, at delays of the mean 0.5."""
    rng = np.random.default_rng(0)
    generations = [rng.uniform(0, size, size)]
    while len(last := generations[-1]):
        parents = last.repeat(rng.poisson(0.5, len(last)))
        generations.append(parents + rng.exponential(0.5, len(parents)))
    return np.sort(np.concatenate(generations))[:size]


def hawkes_fit(times, **options):
    res = gpm.HawkesProcess(np.diff(times, prepend=0), **options).fit()
    assert res.bse is not None
    return res.llf


@faster("Hawkes, 100,000 events", "hawkesbook", 1)
def beside_hawkesbook():
    peer, times = importlib.import_module("hawkesbook"), clustered_times()

    def theirs():
        return peer.exp_log_likelihood(times, times[-1], peer.exp_mle(times, times[-1]))

    return lambda: hawkes_fit(times), theirs
