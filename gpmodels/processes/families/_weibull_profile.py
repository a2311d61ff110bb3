"""The best Weibull life at each of many sets of ages, which gives a virtual age its starts.

The scale has a closed form. What is left is concave in the shape, because the total
exposure, the integral of t^(shape - 1), is log-convex.
"""

from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._remaining_life import spans
from gpmodels.processes.laws._sample import Sample

_MOST_STEPS = 12
# A step that promises less is taken on trust.
_SETTLED = 0.02
# Cells that are searched together: few enough to stay in the cache.
_BLOCK = 24_000


class _Exposures(NamedTuple):
    """Stretches of age, with one set in each row.

    Attributes
    ----------
    end
        The log age at which each ends, from the mean of those that end in events.
    span, base
        The log of its end over its beginning, and the log of its weight.
    """

    end: Array
    span: Array
    base: Array

    def log_exposure(self, shape: Array) -> tuple[Array, Array, Array]:
        """Return the log of the total exposure, and its two derivatives by the shape."""
        end, span, base = self
        at_end = shape[:, None] * end + base
        top = at_end.max(axis=1)
        at_end = np.exp(np.maximum(at_end - top[:, None], -400))
        gained = at_end * -np.expm1(-shape[:, None] * span)
        moved, begun = gained * end, (at_end - gained) * span
        total = gained.sum(axis=1)
        mean = (moved + begun).sum(axis=1) / total
        square = ((moved + 2 * begun) * end - begun * span).sum(axis=1) / total
        variance = np.abs(square - mean * mean + shape**-2)
        return np.log(total / shape) + top, mean - 1 / shape, variance

    def best(self, events: Array) -> tuple[Array, Array]:
        """Return the shape of least exposure, and the log of that."""
        lives = self
        running: Array = np.arange(len(events))
        found, least = np.empty((2, len(events)))
        shape: Array = np.ones(len(events))
        low, high = 0 * shape, np.inf * shape
        for _ in range(_MOST_STEPS):
            value, slope, bend = lives.log_exposure(shape)
            newton = np.minimum(np.maximum(shape - slope / bend, shape / 3), 3 * shape)
            fall = (shape - newton) * slope
            settled = events * fall < _SETTLED
            found[running] = np.where(settled, newton, shape)
            least[running] = np.where(settled, value - fall / 2, value)
            # Newton's step, kept inside what is known to hold the maximum.
            low, high = np.where(slope < 0, shape, low), np.where(slope < 0, high, shape)
            shape = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            if not (goes_on := ~settled & np.isfinite(fall + shape)).any():
                break
            if not goes_on.all():
                lives = _Exposures(*(x[goes_on] for x in lives))
                running, events, shape, low, high = (
                    x[goes_on] for x in (running, events, shape, low, high)
                )
        return found, least


def weibull_profile(
    sample: Sample, y: Num, age: Num, shape: Num | None
) -> tuple[Array, Array, Array]:
    """Return the best shape, log scale and log-likelihood at given log ages, as columns."""
    log_weight = 0.0 if sample.weight is None else np.log(sample.weight.astype(float))
    arrays = np.broadcast_arrays(y, age, sample.event, log_weight)
    *batch, rows = arrays[0].shape
    count = int(np.prod(batch))
    found, stride = np.empty((3, count)), max(1, _BLOCK // rows)
    for begin in range(0, count, stride):
        some = np.arange(begin, min(begin + stride, count))
        at = np.unravel_index(some, batch) if batch else None
        found[:, some] = _profile(shape, *(x[at] for x in arrays))
    return tuple(found.reshape(3, *batch, 1))


def _profile(
    held: Num | None, y: Array, age: Array, event: Array, log_weight: Array
) -> tuple[Array, Array, Array]:
    head, span, beyond = spans(age - y)
    end, events = y + head, event.sum(axis=1)
    mean_end = (end * event).sum(axis=1) / events
    lives = _Exposures(end - mean_end[:, None], span, log_weight - beyond)
    if held is None:
        shape, exposure = lives.best(events)
    else:
        shape = np.full(len(events), held)
        exposure = lives.log_exposure(shape)[0]
    log_scale = mean_end + (exposure + np.log(shape / events)) / shape
    return shape, log_scale, -events * (exposure + mean_end)
