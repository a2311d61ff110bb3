"""A curve in k and the covariates, set against the gaps that it is to fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels.events._history import History
from gpmodels.least_squares._solvers import GaussNewton
from gpmodels.parts._jet import jacobian, seeded, take, value_of

_MOST_ERRORS = 100_000


@dataclass(frozen=True, eq=False)
class Regression:
    """A curve with its data.

    Attributes
    ----------
    curve
        Gives the mean of the response, from parameters, k and covariates by name.
    response
        The gaps, or their logs.
    rows
        Marks the rows of the history that have a residual.
    lags
        The names of the coefficients of the errors' autoregression.
    offset
        What is added to the curve as it stands, with no parameter in it.
    """

    curve: Callable[[Working, Num, Any], Num]
    history: History
    response: Array
    rows: Array
    lags: Sequence[str]
    offset: Num = 0.0

    @property
    def target(self) -> Array:
        """The response less the offset."""
        return self.response - self.offset

    @cached_property
    def weight(self) -> Array:
        """How often each square counts."""
        return self.history.row_weights[self.used]

    def squares(self, w: Working) -> float:
        """Return the sum of squares."""
        return float(self.weight @ self.innovations(w) ** 2)

    def mean(self, x: Array) -> float:
        """Return the mean of a value of each of `rows`."""
        return float(np.average(x, weights=self.history.row_weights[self.rows]))

    def variance(self, x: Array, spent: int) -> float:
        """Return its variance, with so many degrees of freedom spent."""
        count = np.float64(self.history.total(self.rows))
        return float(self.mean((x - self.mean(x)) ** 2) * count / (count - spent))

    def law_of(self, x: Array, rows: Array) -> Array:
        """Return values of the marked rows in order, each as often as its weight.

        Where the weights are fractions or huge, evenly spaced quantiles stand for that.
        """
        if self.history.weights is None:
            return np.sort(x)
        order = np.argsort(x)
        weight = self.history.weights[rows][order]
        total, most = weight.sum(), max(_MOST_ERRORS, 10 * len(x))
        count = most if total > most or (weight % 1).any() else int(total)
        levels = (np.arange(count) + 0.5) * total / count
        return x[order][np.searchsorted(weight.cumsum(), levels)]

    @cached_property
    def used(self) -> Array:
        """Marks the rows whose squares are summed."""
        return self.rows & (self.history.depth >= len(self.lags))

    def fitted(self, w: Working) -> Num:
        """Return the curve at each row."""
        return self.curve(w, self.history.k, self.history.covariates)

    def errors(self, w: Working) -> Num:
        """Return the response less the curve."""
        return self.response - self.fitted(w)

    def design(self, names: Sequence[str]) -> Array:
        """Return the curve's Jacobian at zero, which is its design if it is linear."""
        w = seeded(dict.fromkeys(names, 0.0), names)
        return jacobian(self.fitted(w), len(names), self.response.shape)

    @quiet
    def linearized(
        self, w: Working, free: Sequence[str], response: Array | None = None
    ) -> GaussNewton:
        """Return the innovations and their design, for this response or another."""
        moving, rows = seeded(w, free), np.flatnonzero(self.used)
        errors = (self.response if response is None else response) - self.fitted(moving)
        innovations = take(errors, rows)
        for lag, name in enumerate(self.lags, start=1):
            innovations = innovations - moving[name] * take(errors, rows - lag)
        misses = value_of(innovations)
        return GaussNewton(misses, -jacobian(innovations, len(free), misses.shape))

    def innovations(self, w: Working) -> Array:
        """Return what is squared and summed."""
        return self.linearized(w, []).innovations
