"""Virtual ages, in logs: with q > 1 they outgrow any float.

With memory m, the gap that lies j events back counts q^min(j, m) times its
length. Memory 1 is Kijima's model I, and unlimited memory his model II. In those two,
each row may have a q of its own, which is that of the repair at its end.
"""

import math
from typing import Any

import numpy as np

from gpmodels._checks import whole
from gpmodels._typing import Array, Num
from gpmodels.parts._jet import take, value_of, where
from gpmodels.parts._special import LOG_ZERO, logaddexp

_LONGEST_MEMORY = 100


def lagged(x: Num, depth: Array, lag: int, fill: float = LOG_ZERO) -> Num:
    """Return x from `lag` rows earlier, and `fill` where a unit has no such row."""
    return where(depth >= lag, take(x, np.maximum(np.arange(len(depth)) - lag, 0)), fill)


def log_discounted_sum(y: Num, depth: Array, log_q: Num = None) -> Num:
    """Return the log of v, where each row's v is its exp(y) plus its q times the last v.

    Each pass doubles the rows that are summed, so a unit of n rows takes log2(n)
    passes and no sum is ever found as a difference of two large ones.
    """
    reach, deepest = 1, depth.max()
    while reach <= deepest:
        earlier = lagged(y, depth, reach, fill=-np.inf)
        y = logaddexp(y, earlier if log_q is None else earlier + log_q)
        if log_q is not None:
            log_q = (
                log_q + lagged(log_q, depth, reach, 0.0) if _by_row(log_q) else 2 * log_q
            )
        reach *= 2
    return y


def discounted_sum(x: Num, depth: Array, factor: Num) -> Num:
    """Return v as `log_discounted_sum` does, but not in logs, so for factors of any sign."""
    reach, deepest = 1, depth.max()
    while reach <= deepest:
        x = x + factor * lagged(x, depth, reach, 0.0)
        factor = factor * (
            lagged(factor, depth, reach, 0.0) if _by_row(factor) else factor
        )
        reach *= 2
    return x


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
