"""Virtual ages, in logs: with q > 1 they outgrow any float.

With memory m, the gap that lies j events back counts q^min(j, m) times its
length. Memory 1 is Kijima's model I, and unlimited memory his model II. In those two,
each row may have a q of its own, which is that of the repair at its end.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy.linalg import blas

from gpmodels._checks import whole
from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, accumulate, linear, take, times, value_of
from gpmodels.parts._special import LOG_ZERO, exp, log, logaddexp

_LONGEST_MEMORY = 100


def lagged(x: Num, depth: Array, lag: int, fill: float = LOG_ZERO) -> Num:
    """Return x from `lag` rows earlier, and `fill` where a unit has no such row."""
    lacking = depth < lag
    lacking[:lag] = True
    (firsts,), earlier = lacking.nonzero(), slice(-lag or None)

    def moved(values: Num, fill: float = 0.0) -> Array:
        if (
            type(values) is np.ndarray and values.shape == depth.shape
        ):  # the commonest case
            found = np.empty(len(depth))
            found[lag:], found[firsts] = values[earlier], fill
            return found
        found = np.empty((*np.shape(values)[:-1], len(depth)))
        found[..., lag:] = take(values, earlier)
        np.copyto(found, fill, where=lacking)
        return found

    if type(x) is not Jet:
        return moved(x, fill)
    first = {i: moved(d) for i, d in x.first.items()}
    return Jet(moved(x.value, fill), first, {ij: moved(d) for ij, d in x.second.items()})


def discounted_sum(x: Num, depth: Array, *factors: Num) -> Num:
    """Return v, where each row's v is its x plus its factor times the last v of its unit.

    Further factors are those of the v before. With m in all, a unit's first m v are its x.
    """
    summed = _Recursion([value_of(factor) for factor in factors], depth)
    value = summed(value_of(x))
    moving = {lag: f for lag, f in enumerate(factors, 1) if type(f) is Jet}
    if not moving:
        return x.map(summed) if type(x) is Jet else value
    # Each derivative obeys the same recursion, with the lower ones among what is added.
    added = x if type(x) is Jet else Jet(x, {}, {})
    first, second = dict(added.first), dict(added.second)
    for lag, factor in moving.items():
        earlier = summed.earlier(value, lag)
        for i, d in factor.first.items():
            accumulate(first, i, times(d, earlier))
        for ij, d in factor.second.items():
            accumulate(second, ij, d * earlier)
    first = {i: summed(d) for i, d in first.items()}
    for (lag, factor), (i, slope) in product(moving.items(), first.items()):
        earlier = summed.earlier(slope, lag)
        for j, d in factor.first.items():
            cross = times(2 * d if i == j else d, earlier)
            accumulate(second, (min(i, j), max(i, j)), cross)
    return Jet(value, first, {ij: summed(d) for ij, d in second.items()})


class _Recursion:
    """A discounted sum of arrays, as one banded system for all units and a whole batch.

    The equations v_i - factor_i v_(i-1) = x_i are triangular with two bands, and one more
    for each further factor, so BLAS runs the recursion in one pass. Factors of 0 at each
    unit's first rows keep the units apart.
    """

    def __init__(self, factors: Sequence[Num], depth: Array) -> None:
        self.depth, self.order = depth, len(factors)
        self.factors = [np.where(depth >= self.order, f, 0.0) for f in factors]
        self._bands: dict[tuple[int, ...], Array] = {}

    def earlier(self, v: Array, lag: int) -> Array:
        """Return what the factor of this lag multiplies."""
        unused = self.order - lag
        return lagged(v, self.depth - unused if unused else self.depth, lag, 0.0)

    def _band(self, shape: tuple[int, ...]) -> Array:
        if shape not in self._bands:
            band = np.empty((*shape, self.order + 1))
            for lag, factor in enumerate(self.factors, 1):
                band[..., self.order - lag] = -factor
            self._bands[shape] = band.reshape(-1, self.order + 1).T
        return self._bands[shape]

    def _solved(self, band: Array, x: Array) -> Array:
        return blas.dtbsv(self.order, band, x, trans=1, diag=1, overwrite_x=1)

    def __call__(self, x: Num) -> Array:
        found = np.empty(shape := np.broadcast(x, *self.factors).shape)
        found[...] = x
        spend((5 + self.order) * found.size)
        found = self._solved(self._band(shape), found.ravel())
        if math.isfinite(found[-1]):
            return found.reshape(shape)
        # There a value that is not finite spoils all later units, and here only its own.
        x = x + np.zeros(shape)
        return self._doubled(x) if self.order == 1 else self._unit_by_unit(x)

    def _doubled(self, x: Array) -> Array:
        factor, reach = self.factors[0], 1
        while reach <= self.depth.max():
            x = x + factor * lagged(x, self.depth, reach, 0.0)
            factor, reach = factor * lagged(factor, self.depth, reach, 0.0), 2 * reach
        return x

    def _unit_by_unit(self, x: Array) -> Array:
        band, flat = self._band(x.shape), x.ravel()
        firsts = np.flatnonzero(np.broadcast_to(self.depth == 0, x.shape))
        for begin, end in pairwise([*firsts.tolist(), x.size]):
            flat[begin:end] = self._solved(band[:, begin:end], flat[begin:end])
        return flat.reshape(x.shape)


def log_discounted_sum(y: Num, depth: Array, log_q: Num = 0.0) -> Num:
    """Return the log of `discounted_sum`, from the logs of x and of the factor.

    Each sum is measured by its largest part, so that none overflows.
    """
    is_one_clock = type(log_q) is float and log_q == 0 and depth[1:].all()
    if is_one_clock and _by_row(y) and np.abs(value_of(y)).max() < 300:
        return log(linear(lambda d: d.cumsum(axis=-1), exp(y)))
    top = _largest_part(value_of(y), depth, value_of(log_q))
    factor = exp(log_q + (lagged(top, depth, 1, -np.inf) - top))
    return log(discounted_sum(exp(y - top), depth, factor)) + top


def _largest_part(y: Array, depth: Array, log_q: Num) -> Array:
    """Each pass doubles the rows that are compared, so n rows take log2(n) passes."""
    discount = np.where(depth > 0, log_q, -np.inf)
    top = y + np.zeros(discount.shape)
    for power in range(int(depth.max()).bit_length()):
        later, earlier = np.s_[..., 2**power :], np.s_[..., : -(2**power)]
        np.fmax(top[later], top[earlier] + discount[later], out=top[later])
        discount[later] += discount[earlier]
    return top


def checked_memory(memory: Any) -> float:
    """Return a caller's number of events to remember."""
    return memory if memory == math.inf else whole("memory", memory, 1, _LONGEST_MEMORY)


def _by_row(x: Num) -> bool:
    return np.shape(value_of(x))[-1:] not in ((), (1,))


def log_ages(y: Num, log_times: Num, depth: Array, log_q: Num, memory: float) -> Num:
    """Return the log age at the start of each row, from log gaps and event times."""
    if memory == 1 and _by_row(log_q):
        return lagged(log_discounted_sum(y + log_q, depth), depth, 1)
    if memory > depth.max():
        return lagged(log_discounted_sum(y + log_q, depth, log_q), depth, 1)
    age = lagged(log_times + log_q * memory, depth, int(memory))
    for lag in range(1, int(memory)):
        age = logaddexp(age, lagged(y + log_q * lag, depth, lag))
    return age


def age_parts(y: Num, log_times: Num, depth: Array, memory: float) -> tuple[Num, ...]:
    """Return the latest log gaps before each row, then the log time before those."""
    recent = [lagged(y, depth, lag) for lag in range(1, int(memory))]
    return (*recent, lagged(log_times, depth, int(memory)))


def step_age(held: tuple[Num, ...], y: Num, log_q: Num, memory: float) -> tuple[Num, ...]:
    """Move a log age, followed by its `age_parts`, past one more gap."""
    if memory == math.inf:
        return (np.logaddexp(held[0], y) + log_q,)
    if memory == 1:
        return (np.logaddexp(held[0], y + log_q),)
    *recent, oldest, before = y, *held[1:]
    parts = (*recent, np.logaddexp(oldest, before))
    age = parts[0] + log_q
    for lag, part in enumerate(parts[1:], start=2):
        age = np.logaddexp(age, part + log_q * lag)
    return (age, *parts)
