"""A constant among the covariates, whose part the model's own scale plays."""

import numpy as np

from gpmodels._typing import Array

_USUAL_NAMES = ("const", "constant", "intercept")


def intercept_columns(matrix: Array, names: tuple[str, ...]) -> dict[int, str]:
    """Return the columns to leave out, each with a note that says why.

    They are a column of ones, and the first of neighbours that add up to one in every
    row, as a full set of dummies or a spline basis does.
    """
    if len(names) == 1 and names[0].lower() not in _USUAL_NAMES:
        return {}  # the only covariate was meant to vary
    complete = np.flatnonzero(~np.isnan(matrix).any(axis=1))
    if not len(complete):
        return {}
    few = matrix[complete[np.linspace(0, len(complete) - 1, 8).astype(int)]]
    found, free = {}, 0
    for last in range(len(names)):
        sums = np.cumsum(few[:, free : last + 1][:, ::-1], axis=1)
        for first in last - np.flatnonzero(_are_one(sums)):
            if _are_one(matrix[complete, first : last + 1].sum(axis=1)):
                found[int(first)], free = _note(names[first], names[last]), last + 1
                break
    return found


def _are_one(values: Array) -> Array:
    return np.all(np.abs(values - 1) < 1e-10, axis=0)


def _note(first: str, last: str) -> str:
    if first == last:
        return f"The column {first!r} is 1 throughout; the model's own intercept stands for it."
    return (
        f"The columns {first!r} to {last!r} add up to 1. The model's own intercept stands "
        "for the first, and the others are measured against it."
    )
