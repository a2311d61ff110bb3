"""Elementary functions of arrays or jets, accurate over the whole real line.

A probability p travels as its logit, log p - log(1 - p): one number that keeps
full precision in both tails.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from gpmodels._typing import Num
from gpmodels.parts._jet import ONE, Jet, accumulate, first_order, linear, times, value_of

# Stands for log 0. It is finite, so that derivatives through it stay finite.
LOG_ZERO = -1e9
LOG_ROOT_TWO_PI = 0.5 * float(np.log(2 * np.pi))

# Below this, exp(x) is lost beside 1.
_NEGLIGIBLE = -37.0
# From this many values on, it pays to look whether any is extreme.
_MANY = 500
# Past this normal score, the ratio of the density to the tail begins to lose digits.
_FAR_SCORE = 6.0

_Function = Callable[[Num], Num]


def _smooth(
    derivatives: Callable[[Num, Num], tuple[Num, Num]],
) -> Callable[[_Function], _Function]:
    """Extend a function to jets, given its two derivatives from (x, f(x))."""

    def extend(function: _Function) -> _Function:
        @functools.wraps(function)
        def extended(x: Num) -> Num:
            if type(x) is not Jet:
                return function(x)
            value = function(x.value)
            return x.chain(value, *derivatives(x.value, value))

        return extended

    return extend


def _log_derivatives(argument: Num) -> tuple[Num, Num]:
    slope = np.divide(1, argument)
    return slope, -slope * slope


exp = _smooth(lambda x, f: (f, f))(lambda x: np.exp(x))
log1p = _smooth(lambda x, f: _log_derivatives(1 + x))(lambda x: np.log1p(x))
# Far below 0, where no caller uses it, SciPy's zeta takes minutes.
log_gamma = _smooth(
    lambda x, f: (special.digamma(x), special.zeta(2, np.where(x > 0, x, np.nan)))
)(lambda x: special.gammaln(x))
digamma = _smooth(lambda x, f: (special.zeta(2, x), -2 * special.zeta(3, x)))(
    lambda x: special.digamma(x)
)
trigamma = _smooth(lambda x, f: (-2 * special.zeta(3, x), 6 * special.zeta(4, x)))(
    lambda x: special.zeta(2, x)
)


def log(x: Num) -> Num:
    """Return the natural log."""
    if type(x) is not Jet:
        return np.log(x)
    # Relative changes stay finite where the square of 1 / x would overflow.
    return (x * np.divide(1, x.value)).chain(np.log(x.value), ONE, -1.0)


def _softplus_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    slope = -np.expm1(-f)
    return slope, slope * np.exp(-f)


@_smooth(_softplus_derivatives)
def softplus(x: Num) -> Num:
    """Return log(1 + e^x): minus the log survival at the logit x."""
    if np.size(x) > _MANY and x.max() < 700:  # type: ignore[union-attr]
        return np.log1p(np.exp(x))
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _log_complement_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    slope = -np.exp(x - f)
    return slope, slope * (1 - slope)


@_smooth(_log_complement_derivatives)
def log_complement(x: Num) -> Num:
    """Return log(1 - p) from log p, for a p that is not close to 1."""
    return np.log1p(-np.exp(x))


def _expit_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    rest = special.expit(-x)
    return f * rest, f * rest * (rest - f)


expit = _smooth(_expit_derivatives)(lambda x: special.expit(x))


def logaddexp(a: Num, b: Num) -> Num:
    """Return log(e^a + e^b), exact even where one of them is LOG_ZERO."""
    top = np.maximum(value_of(a), value_of(b))
    first, second = np.exp(value_of(a) - top), np.exp(value_of(b) - top)
    value = np.log(total := first + second) + top
    if type(a) is not Jet and type(b) is not Jet:
        return value
    first, second = first / total, second / total
    mean, apart = a * first + b * second, first_order(a) - first_order(b)
    spread = first * second
    for i, d_i in apart.first.items():
        bent = times(spread, d_i)
        for j, d_j in apart.first.items():
            if i <= j:
                accumulate(mean.second, (i, j), times(bent, d_j))
    return Jet(value, mean.first, mean.second)


def log_sum(x: Num, axis: int = -1) -> Num:
    """Return the log of the sum of e^x along an axis; quicker than SciPy's, and for jets."""
    shape, top = np.shape(value_of(x)), np.max(value_of(x), axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    total = linear(lambda d: np.broadcast_to(d, shape).sum(axis=axis), exp(x - top))
    return log(total) + top.squeeze(axis)


def log_mix(weight: Num, a: Num, b: Num) -> Num:
    """Return log(weight e^a + e^b), smooth down to a weight of zero."""
    top = np.maximum(value_of(a) + np.log(value_of(weight)), value_of(b))
    excess = a - top
    excess = excess - np.maximum(value_of(excess) - 700, 0)
    return log(weight * exp(excess) + exp(b - top)) + top


def _cloglog_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    slope = special.exprel(-np.exp(f))
    return slope, slope * (special.expit(-x) - slope)


@_smooth(_cloglog_derivatives)
def cloglog(x: Num) -> Num:
    """Return log(-log(1 - p)), the log cumulative hazard, from the logit of p."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(x)))


def _log_cdf_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    x = np.minimum(x, 50.0)
    hazard = np.exp(x)
    slope = np.exp(x - f - hazard)
    return slope, slope * (1 - hazard - slope)


@_smooth(_log_cdf_derivatives)
def log_cdf_from_cloglog(x: Num) -> Num:
    """Return log p from log(-log(1 - p)), to an absolute 1e-16."""
    return np.where(x < _NEGLIGIBLE, x, np.log(-np.expm1(-np.exp(x))))


def _logit_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    hazard = np.maximum(np.exp(x), 1e-300)
    slope = -hazard / np.expm1(-hazard)
    return slope, slope * (1 - (slope - hazard))


@_smooth(_logit_derivatives)
def logit_from_cloglog(x: Num) -> Num:
    """Invert `cloglog`."""
    return log_cdf_from_cloglog(x) + np.exp(x)


def _log_exprel_derivatives(x: Num, f: Num) -> tuple[Num, Num]:
    near, s = np.abs(x) < 0.1, x * x
    slope = 0.5 + x * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s / 1209600)))
    bend = 1 / 12 - s * (1 / 240 - s * (1 / 6048 - s / 172800))
    inverse, share = np.divide(1, x), -1 / np.expm1(-x)
    return (
        np.where(near, slope, share - inverse),
        np.where(near, bend, inverse * inverse - share * (share - 1)),
    )


@_smooth(_log_exprel_derivatives)
def log_exprel(x: Num) -> Num:
    """Return log((e^x - 1) / x), which is 0 at 0."""
    size = np.maximum(np.abs(x), 1e-300)
    return np.maximum(x, 0) + np.log(-np.expm1(-size) / size)


def _mended(z: Num, values: Num, exact: _Function) -> Num:
    """Replace values where z is large. Elsewhere ndtr will do, at a tenth of the time."""
    if not np.any(far := z > _FAR_SCORE):
        return values
    if np.size(z) < _MANY:
        return np.where(far, exact(z), values)
    values[far] = exact(z[far])
    return values


def _normal_hazard(z: Num) -> Num:
    near = np.minimum(z, _FAR_SCORE)
    found = np.exp(-0.5 * near * near - LOG_ROOT_TWO_PI) / special.ndtr(-near)
    return _mended(z, found, lambda x: np.sqrt(2 / np.pi) / special.erfcx(x / np.sqrt(2)))


def _log_tail(size: Num, tail: Num) -> Num:
    return _mended(size, np.log(np.maximum(tail, 1e-300)), lambda x: special.log_ndtr(-x))


def _log_hazard_slopes(z: Num, hazard: Num) -> tuple[Num, Num]:
    slope = hazard - z
    if not np.any(far := z > 100):
        return slope, hazard * slope - 1
    s = np.divide(1, z * z)
    slope = np.where(far, (1 - s * (2 - 10 * s)) / z, slope)
    return slope, np.where(far, -s * (1 - s * (6 - 50 * s)), hazard * slope - 1)


@_smooth(lambda z, f: _log_hazard_slopes(z, np.exp(f)))
def log_normal_hazard(z: Num) -> Num:
    """Return the log hazard of the standard normal law."""
    # Far to the left the hazard is the density, which would underflow.
    return np.where(z < -10, -0.5 * z * z - LOG_ROOT_TWO_PI, np.log(_normal_hazard(z)))


def _log_normal_sf_derivatives(z: Num, f: Num) -> tuple[Num, Num]:
    hazard = _normal_hazard(z)
    return -hazard, -hazard * _log_hazard_slopes(z, hazard)[0]


@_smooth(_log_normal_sf_derivatives)
def log_normal_sf(z: Num) -> Num:
    """Return the log survival of the standard normal law."""
    tail = special.ndtr(-np.abs(z))
    return np.where(z > 0, _log_tail(z, tail), np.log1p(-tail))


def _normal_logit_derivatives(z: Num, x: Num) -> tuple[Num, Num]:
    size, odds = np.abs(z), np.exp(-np.abs(x))
    hazard = _normal_hazard(size)
    slope = hazard * (1 + odds)
    excess = _log_hazard_slopes(size, hazard)[0]
    return slope, np.sign(z) * slope * (excess - hazard * odds)


@_smooth(_normal_logit_derivatives)
def normal_logit(z: Num) -> Num:
    """Return the logit of the standard normal cdf."""
    tail = special.ndtr(-(size := np.abs(z)))
    return np.sign(z) * (np.log1p(-tail) - _log_tail(size, tail))


def _normal_score_derivatives(x: Num, z: Num) -> tuple[Num, Num]:
    slope = special.expit(np.abs(x)) / _normal_hazard(np.abs(z))
    return slope, slope * (z * slope - np.tanh(x / 2))


@_smooth(_normal_score_derivatives)
def normal_score(x: Num) -> Num:
    """Invert `normal_logit`."""
    return -np.sign(x) * special.ndtri_exp(-softplus(np.abs(x)))


def normal_score_from_cloglog(x: Num) -> Num:
    """Return `normal_score` of `logit_from_cloglog`, in one step unless x is extreme."""
    at = value_of(x)
    if not np.abs(at + 11).max(initial=0) < 19:
        return normal_score(logit_from_cloglog(x))
    hazard = np.exp(at)
    z = -special.ndtri_exp(-hazard)
    if type(x) is not Jet:
        return z
    slope = np.exp(at - hazard + z * z / 2 + LOG_ROOT_TWO_PI)
    return x.chain(z, slope, slope * (1 - hazard + z * slope))
