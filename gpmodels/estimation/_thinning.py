"""Fewer rows that stand for a sample: exactly, or for a first search."""

from dataclasses import replace

import numpy as np

from gpmodels.events._path import TRACK, ranges
from gpmodels.processes.laws._sample import Sample


def pooled(sample: Sample) -> Sample:
    """Return the sample in which units of one row that are all alike count as one.

    A register is mostly such units, and each would be cut at every change of the calendar, or
    integrated over its dropout.
    """
    if sample.batch or TRACK in sample.marks:
        return sample
    alone = sample.by_unit.sizes[sample.by_unit.owner] == 1
    columns = (
        sample.y,
        sample.k,
        sample.event > 0,
        *sample.exog.values(),
        *sample.marks.values(),
    )
    keys = np.column_stack([np.where(alone, -1, np.arange(len(sample))), *columns])
    _, firsts, pool = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order, pool = np.argsort(firsts), pool.ravel()
    event, censored = (
        np.bincount(pool, x)[order] for x in (sample.event, sample.censored)
    )
    return replace(sample.rows(firsts[order]), event=event, censored=censored)


def spread_rows(sample: Sample, size: int, whole_units: bool) -> Sample:
    """Return about `size` rows, spread over the sample, for a first search."""
    stride = len(sample) // size
    if stride < 4:
        return sample
    if not whole_units:
        # A fixed stride could meet the same event number in every unit.
        firsts = np.arange(size) * len(sample) // size
        return sample.rows(firsts + np.random.default_rng(0).integers(stride, size=size))
    return some_units(sample, stride, 4 * size)


def some_units(sample: Sample, stride: int, longest: int) -> Sample:
    """Return one unit in every `stride`, each with its first `longest` rows at most."""
    if stride == 1 and len(sample) <= longest:
        return sample
    wanted = np.arange(sample.unit[0], sample.unit[-1] + 1, stride)
    firsts, ends = (
        np.searchsorted(sample.unit, wanted, side) for side in ("left", "right")
    )
    sizes = np.minimum(ends - firsts, longest)
    return sample.rows(ranges(firsts, sizes)[1])
