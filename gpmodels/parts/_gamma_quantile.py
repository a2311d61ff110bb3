"""The log of the gamma law's quantile, from the logit of its probability."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._incomplete_gamma import Tail
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import softplus

# A spline of degree 7 through these logits is as exact as the quantiles that it joins.
_KNOTS = np.arange(-22, 22, 1 / 20)
_REACH = 20
_MANY = 64
# The work of one quantile without it, in cells of a cheap array operation.
_CELLS_IN_A_ROOT = 300


def gamma_quantile(logit: Num, shape: Num) -> Array:
    """Return the log quantile; many of one shape are read from a spline, which is quicker."""
    is_many = np.size(shape) == 1 and np.size(logit) >= _MANY
    if not is_many or (spline := _spline(one := np.ravel(shape).item())) is None:
        spend(_CELLS_IN_A_ROOT * np.broadcast(logit, shape).size)
        return _solved(logit, shape)
    logit = logit + np.zeros(np.shape(shape))
    found = np.asarray(spline(logit))
    if (outside := ~(np.abs(logit) < _REACH)).any():
        found[outside] = _solved(logit[outside], one)
    return found


@functools.lru_cache(maxsize=16)
def _spline(shape: float) -> Callable[[Array], Array] | None:
    if not np.isfinite(table := _solved(_KNOTS, shape)).all():
        return None
    return interpolate.make_interp_spline(_KNOTS, table, k=7)


def _solved(logit: Num, shape: Num) -> Array:
    """Invert the cdf at each logit, from the tail that keeps its digits.

    Near 0 the cdf is x^shape / gamma(shape + 1), which gives log x where x itself
    underflows.
    """
    logit, shape = np.broadcast_arrays(logit, shape)
    # SciPy is far quicker from the left, which is as exact up to a probability of 0.9.
    left = logit < 2
    tail = special.expit(np.where(left, logit, -logit))
    x = np.empty(logit.shape)
    x[left] = special.gammaincinv(shape[left], tail[left])
    x[~left] = special.gammainccinv(shape[~left], tail[~left])
    near_zero = (special.gammaln(shape + 1) - softplus(-logit)) / shape
    r = np.where(x < 1e-290, near_zero, np.log(x))
    far = np.isfinite(logit) & (np.abs(logit) > 600) & (near_zero > -600)
    if far.any():  # the probability underflows, though the quantile does not

        def miss(guess: Num) -> tuple[Num, Num]:
            at = (tail := Tail.at(guess, shape[far])).logit()
            return at - logit[far], np.exp(tail.log_hazard() + softplus(-at))

        start = np.where(left, near_zero, np.log(np.abs(logit) + shape))
        r[far] = solve_increasing(miss, start[far])
    return r
