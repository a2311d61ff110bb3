"""Virtual ages, in logs: with q > 1 they outgrow any float.

With memory m, the gap that lies j events back counts q^min(j, m) times its
length. Memory 1 is Kijima's model I, and unlimited memory his model II.
"""

import math

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._jet import take, where
from gpmodels.parts._special import LOG_ZERO, logaddexp


def lagged(x: Num, depth: Array, lag: int, fill: float = LOG_ZERO) -> Num:
    """Return x from `lag` rows earlier, and `fill` where a unit has no such row."""
    return where(depth >= lag, take(x, np.maximum(np.arange(len(depth)) - lag, 0)), fill)


def log_discounted_sum(y: Num, depth: Array, log_q: Num = None) -> Num:
    """Return log of the sum over j >= 0 of q^j exp(y from j rows earlier).

    Each pass doubles the rows that are summed, so a unit of n rows takes log2(n)
    passes and no sum is ever found as a difference of two large ones.
    """
    reach, deepest = 1, depth.max()
    while reach <= deepest:
        earlier = y if log_q is None else y + log_q * reach
        y = logaddexp(y, lagged(earlier, depth, reach, fill=-np.inf))
        reach *= 2
    return y


def log_ages(y: Num, log_times: Num, depth: Array, log_q: Num, memory: float) -> Num:
    """Return the log age at the start of each row, from log gaps and event times."""
    if memory > depth.max():
        return lagged(log_discounted_sum(y, depth, log_q) + log_q, depth, 1)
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
    *recent, oldest, before = y, *held[1:]
    parts = (*recent, np.logaddexp(oldest, before))
    age = parts[0] + log_q
    for lag, part in enumerate(parts[1:], start=2):
        age = np.logaddexp(age, part + log_q * lag)
    return (age, *parts)
