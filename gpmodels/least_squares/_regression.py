"""A curve in k and the covariates, set against the gaps that it is to fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels.events._history import History
from gpmodels.least_squares._solvers import Linearized
from gpmodels.parts._jet import jacobian, seeded, take, value_of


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
    """

    curve: Callable[[Working, Num, Any], Num]
    history: History
    response: Array
    rows: Array
    lags: Sequence[str]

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
    ) -> Linearized:
        """Return the innovations and their design, for this response or another."""
        moving, rows = seeded(w, free), np.flatnonzero(self.used)
        errors = (self.response if response is None else response) - self.fitted(moving)
        innovations = take(errors, rows)
        for lag, name in enumerate(self.lags, start=1):
            innovations = innovations - moving[name] * take(errors, rows - lag)
        misses = value_of(innovations)
        return Linearized(misses, -jacobian(innovations, len(free), misses.shape))

    def innovations(self, w: Working) -> Array:
        """Return what is squared and summed."""
        return self.linearized(w, []).innovations
