"""Replicates of unequal length, laid side by side as one batch."""

from dataclasses import replace

import numpy as np

from gpmodels._typing import Array
from gpmodels.parts._runs import Runs
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.laws._sample import Sample


def slots(lengths: Array, movable: Array) -> Array:
    """Return a place for each unit in each replicate, where the longest `movable` come first.

    The order of units means nothing to a likelihood. In their own places, each of many
    units would be padded to its longest replicate, which may be ten times its mean.
    """
    found, some = np.indices(lengths.shape)[1], np.flatnonzero(movable)
    order = np.argsort(-lengths[:, some], axis=1, kind="stable")
    found[:, some] = some[np.argsort(order, axis=1)]
    return found


def padded(drawn: Sample, replicate: Array, life: Array, unit: Array) -> Sample:
    """Return the batch of rows that are sorted by `replicate`, and then by `life`.

    Each life is padded at its end to its longest replicate, whose rows are the padding. So
    the rows of a column have one depth, and mostly one event number.
    """
    lives, count = life.max() + 1, replicate[-1] + 1
    place = Runs(cell := replicate * lives + life).place
    units = np.zeros(lives, dtype=int)
    units[life] = unit
    lengths = np.bincount(cell, minlength=count * lives).reshape(count, lives)
    is_whole = np.bincount(life, drawn.depth != place, lives) == 0
    life = slots(lengths, is_whole & (np.bincount(units)[units] == 1))[replicate, life]
    longest = np.zeros(lives, dtype=int)
    np.maximum.at(longest, life, place + 1)
    column = (np.cumsum(longest) - longest)[life] + place
    model = np.empty(longest.sum(), dtype=int)
    model[column] = np.arange(len(column))

    def laid_out(x: Array, fill: Array | float) -> Array:
        found = np.full((count, len(model)), fill, dtype=x.dtype)
        found[replicate, column] = x
        return found

    def shared(x: Array) -> Array:
        """Return one row for all replicates if that will do, and else one for each."""
        return x[model] if (x[model][column] == x).all() else laid_out(x, x[model])

    marks = {name: shared(x) for name, x in drawn.marks.items()}
    if "strides" in marks:  # padding takes no time
        marks["strides"] = laid_out(drawn.marks["strides"], LOG_ZERO)
    return replace(
        drawn,
        y=laid_out(drawn.y, drawn.y[model]),
        k=shared(drawn.k),
        depth=drawn.depth[model],
        event=laid_out(1.0 * drawn.event, 0.0),
        censored=laid_out(1.0 * drawn.censored, 0.0),
        exog={name: shared(x) for name, x in drawn.exog.items()},
        unit=units[life[model]],
        marks=marks,
    )
