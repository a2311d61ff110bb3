"""Counts that are Poisson about a level of each unit's own, which has a gamma law."""

import numpy as np
from scipy import optimize, special

from gpmodels._typing import Array, Num


def mixed_llf(log_shape: float, counts: Array, means: Array, weights: Num = 1.0) -> float:
    """Return the part of the log-likelihood in which the levels are integrated out."""
    shape, busy = np.exp(log_shape), counts > 0
    terms = -(counts + shape) * np.log1p(means / shape)
    rising = special.gammaln(counts[busy] + shape) - special.gammaln(shape)
    terms[busy] += rising - counts[busy] * log_shape
    return float(np.sum(weights * terms))


def likeliest_log_shape(
    counts: Array, means: Array, weights: Num = 1.0, most: float = 9.0
) -> float:
    """Return the log of that law's shape, to about 2%."""
    found = optimize.minimize_scalar(
        lambda x: -mixed_llf(x, counts, means, weights),
        bounds=(-5, most),
        method="bounded",
        options={"xatol": 0.02},
    )
    return float(found.x)


def shrunk_rates(counts: Array, exposure: Array) -> Array:
    """Return each unit's rate under the gamma law that is likeliest for them all."""
    rate = (counts.sum() + 0.5) / max(exposure.sum(), 1e-300)
    shape = np.exp(likeliest_log_shape(counts, rate * exposure))
    return (counts + shape) / (exposure + shape / rate)
