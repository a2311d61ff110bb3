"""The one rule for when two times are equal: when round-off alone parts them."""

import numpy as np

from gpmodels._typing import Array

# Relative to the reading of the clock. It allows for sums of many thousand gaps, and is
# finer than a microsecond in a year.
_ROUND_OFF = 64 * np.finfo(float).eps


def elapsed(stop: Array, start: Array) -> Array:
    """Return `stop - start` for numbers, and exactly 0 where the two are equal."""
    difference = stop - start
    clock = np.maximum(np.abs(stop), np.abs(start))
    return np.where(np.abs(difference) <= _ROUND_OFF / 16 * clock, 0.0, difference)
