"""Gaps recorded as zero, which have no logarithm."""

import numbers
from fractions import Fraction

import numpy as np

from gpmodels._checks import as_float
from gpmodels._typing import Array
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._columns import Rows

# A finer grid than this would fit almost any numbers by chance.
_FINEST_DIVISION = 100_000


def recording_step(positive: Array) -> float:
    """Return the step of which all values are whole multiples, else the smallest."""
    smallest = float(positive.min())
    ratios, parts = positive / smallest, 1
    while True:
        multiples = ratios * parts
        off_grid = np.abs(multiples - np.rint(multiples)) > 1e-6 + 1e-14 * multiples
        if not off_grid.any():
            return smallest / parts
        stray = Fraction(float(multiples[off_grid].min()))
        finer = stray.limit_denominator(_FINEST_DIVISION // parts).denominator
        if finer == 1:
            return smallest
        parts *= finer


def check_rule(zeros: object) -> None:
    """Refuse a `zeros` argument that is none of the three kinds."""
    if isinstance(zeros, str):
        valid = zeros in ("auto", "raise")
    else:
        is_number = isinstance(zeros, numbers.Real) and not isinstance(zeros, bool)
        valid = is_number and 0 < as_float(zeros) < np.inf
    if not valid:
        raise ValueError(
            f"zeros={zeros!r:.40} is not known; give 'auto', 'raise', or a number above 0 "
            "to stand in for gaps of length 0."
        )


def replace_zeros(gaps: Array, zero: Array, rule: float | str, rows: Rows) -> str:
    """Overwrite the gaps that `zero` marks, and return a note that says so."""
    if rule == "raise":
        remedy = "pass zeros='auto', or a number to use in their place"
        rows.refuse("gaps", zero, gaps, f"a gap of 0 has no logarithm, so {remedy}")
    count = int(zero.sum())
    note = "1 gap of length 0 was" if count == 1 else f"{count} gaps of length 0 were"
    if rule != "auto":
        gaps[zero] = rule
        return f"{note} replaced by {rule:g}."
    positive = gaps[gaps > 0]
    if not len(positive):
        raise ValueError(
            "gaps are all 0, so there is no time to model; check that the column "
            "holds the times between events."
        )
    gaps[zero] = half = float(f"{recording_step(positive) / 2:.15g}")
    note = f"{note} replaced by {half:g}, half the recording step."
    warn(f"{note} Pass zeros= to choose the value.", DataWarning)
    return note
