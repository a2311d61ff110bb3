"""What every kind of bootstrap hands back, and the weights that two kinds share."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History

TOO_FEW, NOT_CONVERGED = "too few events", "no convergence"
NOT_IDENTIFIED = "a parameter that was not identified"


class Replicates(NamedTuple):
    """The refits that succeeded, one in each row, and a count of the others by cause.

    Attributes
    ----------
    values
        Every working parameter, or a statistic.
    errors
        Their standard errors; NaN where there is none.
    """

    values: Array
    errors: Array
    failures: Counter[str]

    @classmethod
    def sifted(
        cls, values: Array, errors: Array, faults: dict[str, Array]
    ) -> "Replicates":
        """Keep the rows without a fault; a row counts under its first."""
        good, failures = np.ones(len(values), dtype=bool), Counter[str]()
        for cause, marked in faults.items():
            failures[cause] = int(np.count_nonzero(good & marked))
            good &= ~marked
        return cls(values[good], errors[good], +failures)

    @classmethod
    def joined(cls, parts: Iterable["Replicates"]) -> "Replicates":
        """Stack the pieces of one bootstrap."""
        values, errors, failures = zip(*parts, strict=True)
        return cls(
            np.concatenate(values), np.concatenate(errors), sum(failures, Counter())
        )


def row_weights(
    method: str, history: History, used: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return flat Dirichlet weights of rows or units, or how often each unit is drawn.

    Exponential draws over their sum are Dirichlet. They vary about as much as the counts
    of a resample, but are never 0, so no gap leaves the past of those after it.
    """
    if method == "weighted":
        weights = rng.standard_exponential((count, len(used))) * used
        return weights * (used.sum() / weights.sum(axis=1, keepdims=True))
    units, unit = np.unique(history.unit, return_inverse=True)
    if method == "weighted units":
        return rng.dirichlet(np.ones(len(units)), count)[:, unit] * len(units) * used
    drawn = rng.multinomial(len(units), np.full(len(units), 1 / len(units)), count)
    return drawn[:, unit] * 1.0 * used
