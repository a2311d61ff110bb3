"""The gamma law's cdf and hazard in logs, with derivatives by its shape.

SciPy has neither the logs far in the tails nor these derivatives. All follow from the ratio
of the density to one of the tails. That is a power series for the lower tail of a moderate
shape, and otherwise an integral by Gauss's rule. Neither loops over its terms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, compose, value_of, where
from gpmodels.parts._special import exp, log, log_complement, log_gamma

# Past this log x the ratio equals x to the last digit.
_FAR = 600.0
_MODERATE = 12.0
# The integral ends where its integrand has fallen by this log.
_FALL = 42.0
_NODES, _WEIGHTS = special.roots_sh_legendre(28)
_BY_POWER = _WEIGHTS * _NODES ** np.arange(3)[:, None]
# Cells that are expanded together: few enough to stay in the cache.
_BLOCK = 1500
# The work of one tail, in cells of a cheap array operation.
_CELLS_IN_A_TAIL = 40


def log_density(r: Num, shape: Num) -> Num:
    """Return the log density of r = log x."""
    return shape * r - exp(r) - log_gamma(shape)


class Tail(NamedTuple):
    """One tail of the law at r = log x.

    Attributes
    ----------
    upper
        Whether it is the upper one.
    size, ratio
        The log of its probability, and the log of the density of r over that.
    """

    upper: Array
    size: Num
    ratio: Num

    @classmethod
    def at(cls, r: Num, shape: Num) -> "Tail":
        """Return whichever tail can be found without cancelling."""
        at, a = value_of(r), np.asarray(value_of(shape))
        x = np.exp(np.minimum(at, _FAR))
        density, beyond = log_density(r, shape), np.maximum(at - _FAR, 0)
        ratio: Num
        if type(density) is Jet:
            ratio, d_r, d_a, d_rr, d_ra, d_aa = _log_ratio(x, a)
            second = {(0, 0): d_rr, (0, 1): d_ra, (1, 1): d_aa}
            ratio = compose(Jet(ratio + beyond, {0: d_r, 1: d_a}, second), (r, shape))
        else:
            ratio = _plain_log_ratio(x, a, density) + beyond
        size = density - ratio
        spend(_CELLS_IN_A_TAIL * np.size(value_of(size)), 3)
        if not (finite := np.isfinite(at)).all():
            size = where(finite, size, -np.inf)
        return cls(_is_upper(x, a), size, ratio)

    def logit(self) -> Num:
        """Return the logit of the cdf."""
        return (log_complement(self.size) - self.size) * np.where(self.upper, 1.0, -1.0)

    def log_sf(self) -> Num:
        """Return the log survival."""
        return where(self.upper, self.size, log_complement(self.size))

    def log_hazard(self) -> Num:
        """Return the log hazard of r."""
        return self.ratio + where(self.upper, 0.0, self.size - log_complement(self.size))


def log_excess(r: Num, shape: Num) -> Num:
    """Return log E max(X - x, 0), which is the survival times the mean life left."""
    tail, beyond = Tail.at(r, shape), exp(r) - shape
    left = exp(tail.log_hazard()) - beyond
    if np.any(far := value_of(beyond) > 300 + 50 * np.sqrt(value_of(shape))):
        # That difference cancels there, and Legendre's continued fraction is short.
        rest: Num = 0.0
        for n in range(5, 0, -1):
            rest = n * (shape - n) / (beyond + (2 * n + 1) + rest)
        left = where(far, 1 + rest, left)
    return tail.log_sf() + log(left)


def _is_upper(x: Array, a: Array) -> Array:
    return np.asarray(x > a + 2)


def _plain_log_ratio(x: Array, a: Array, density: Array) -> Array:
    """Return the log ratio alone, for which SciPy serves in the bulk."""
    x, a = np.broadcast_arrays(x, a)
    upper, size = _is_upper(x, a), np.empty(x.shape)
    size[upper] = special.gammaincc(a[upper], x[upper])
    size[~upper] = special.gammainc(a[~upper], x[~upper])
    left = ~((size > 1e-30) & (a < 1e3) & (x > 1e-300))
    found = np.asarray(density - np.log(np.where(left, 1.0, size)))
    if left.any():
        found[left] = _in_blocks(_log_ratio, x[left], a[left])[0]
    return found


def _log_ratio(x: Array, a: Array) -> Array:
    """Return the log ratio and its derivatives by r, a, (r, r), (r, a) and (a, a)."""
    rest, moderate = _is_upper(x, a) | (a > _MODERATE), np.minimum(a, _MODERATE)
    if rest.all():
        found = np.empty((6, *rest.shape))
    else:
        found = _by_series(np.minimum(x, moderate + 2), moderate)
    if rest.any():
        x, a = np.broadcast_arrays(x, a)
        found[:, rest] = _in_blocks(_by_integral, x[rest], a[rest])
    return found


def _in_blocks(function: Callable[[Array, Array], Array], x: Array, a: Array) -> Array:
    blocks = (slice(begin, begin + _BLOCK) for begin in range(0, len(x), _BLOCK))
    return np.concatenate([function(x[some], a[some]) for some in blocks], axis=1)


def _by_series(x: Array, a: Array) -> Array:
    """Sum x^n / (a (a + 1) ... (a + n)), which is the lower tail over the density.

    All terms are positive, so nothing cancels, and they fall once n passes x - a. The log
    of a term has the derivative -sum 1 / (a + j) by a, so the same powers of x give the
    derivatives by the shape.
    """
    count = 25 + int(9 * np.sqrt(np.fmax.reduce(a, axis=None, initial=0.0)))
    # Rows that share their shape share the coefficients, and make one matrix product.
    shared = a.shape[-1:] in ((), (1,)) and x.ndim > 0
    rows, column = (x, a) if shared else (x[..., None], a[..., None])
    inverse = 1 / (column + np.arange(count))
    plain, fall = inverse.cumprod(axis=-1), inverse.cumsum(axis=-1)
    bend = fall * fall + (inverse * inverse).cumsum(axis=-1)
    terms = np.stack([plain, plain * fall, plain * bend], axis=-2)
    stride = max(1, _BLOCK * rows.shape[-1] // rows.size)
    blocks = (rows[..., i : i + stride] for i in range(0, rows.shape[-1], stride))
    sums = np.concatenate([terms @ _powers(some, count) for some in blocks], axis=-1)
    total, falling, bending = (sums[..., i, :].reshape(x.shape) for i in range(3))
    ratio = 1 / total
    d_r, d_a = a - x - ratio, falling * ratio
    d_aa = d_a * d_a - bending * ratio
    return np.array([np.log(ratio), d_r, d_a, -x - ratio * d_r, 1 - ratio * d_a, d_aa])


def _powers(x: Array, count: int) -> Array:
    """Return the powers from 0 on, along the last axis but one."""
    found, known = np.empty((*x.shape[:-1], count, x.shape[-1])), 1
    found[..., 0, :], x = 1.0, x[..., None, :]
    while known < count:
        new = found[..., known : 2 * known, :]
        np.multiply(found[..., : new.shape[-2], :], x, out=new)
        x, known = x * x, 2 * known
    return found


def _by_integral(x: Array, a: Array) -> Array:
    """Integrate exp(a s - g), where g = x (e^s - 1), for either tail over the density.

    So the derivatives are moments of s, the distance from r, and of g.
    """
    # The exponent is concave, so Newton's steps from a quadratic guess find where it has
    # fallen by _FALL. Up to there the integrand is smooth, and one rule is enough.
    root = np.hypot(x - a, np.sqrt(2 * _FALL * x))
    end = 2 * _FALL / (x - a + np.where(_is_upper(x, a), root, -root))
    for _ in range(3):
        g = x * np.expm1(end)
        end = end - (g - a * end - _FALL) / (g + x - a)
    s = _NODES[:, None] * end
    g = x * np.expm1(s)
    density = np.exp(a * s - g)
    total, by_s, by_ss = _BY_POWER @ density
    density *= g
    by_g, by_gs = _BY_POWER[:2] @ density
    by_gg = _WEIGHTS @ (density * g)
    mean_s, mean_g = by_s / total, by_g / total
    return np.array([
        -np.log(total * np.abs(end)),
        mean_g,
        -end * mean_s,
        mean_g * (1 + mean_g) - by_gg / total,
        end * (by_gs / total - mean_g * mean_s),
        end * end * (mean_s * mean_s - by_ss / total),
    ])  # fmt: skip
