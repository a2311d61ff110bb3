"""Means under a gamma law of mean 1, smoothly down to a variance of 0."""

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, value_of, where
from gpmodels.parts._special import LOG_ROOT_TWO_PI, exp, log, log_exprel, log_gamma

# Of t / eta in eta, from the highest power down.
_SERIES = (-139 / 5443200, 1 / 17010, 1 / 4320, -1 / 270, 1 / 36, -1 / 6, 1.0)


def root_of(variance: Num) -> Num:
    """Return the square root. It has no slope at 0, so it is taken a negligible way off."""
    return exp(log(variance + 1e-9) / 2)


def stirling_rest(v: Num) -> Num:
    """Return what Stirling's formula leaves of log gamma(1 / v)."""
    small = value_of(v) < 0.03
    shape = 1 / where(small, 1.0, v)
    rest = log_gamma(shape) - (shape - 0.5) * log(shape) + shape - LOG_ROOT_TWO_PI
    return where(small, v * (1 / 12 - v * v * (1 / 360 - v * v / 1260)), rest)


def log_gamma_at(size: Num, u: Array) -> tuple[Num, Num]:
    """Return t, the log of a gamma variable with the standard deviation `size`, and log dt/du.

    u is the signed root of the deviance, so its density is the normal one times that slope,
    however skewed t is. The slope is given over `size`.
    """
    eta = size * u
    spend(np.size(value_of(eta)) * (60 if type(eta) is Jet else 25), 5)
    near, ratio = np.abs(value_of(eta)) < 0.05, 0.0
    for coefficient in _SERIES:
        ratio = eta * ratio + coefficient
    if not near.all():
        far = where(near, 1.0, eta)
        ratio = where(near, ratio, _deviance_inverse(far) / far)
    t = eta * ratio
    return t, -log_exprel(t) - log(ratio)


def _deviance_inverse(eta: Num) -> Num:
    """Solve e^t - 1 - t = eta^2 / 2, for an eta away from 0.

    The left side is convex, and each start is close to the root on its side of 0, so four
    of Newton's steps are enough. The derivatives follow from the equation itself.
    """
    x = value_of(eta)
    half = x * x / 2
    t = np.where(x > -1, np.log1p(x + half * (2 / 3)), np.exp(-1 - half) - 1 - half)
    for _ in range(4):
        rise = np.expm1(t)
        t = t - (rise - t - half) / rise
    if type(eta) is not Jet:
        return t
    rise = np.expm1(t)
    slope = x / rise
    return eta.chain(t, slope, (1 - slope * slope * (1 + rise)) / rise)
