"""Terms of a log-likelihood, and their sums over rows.

A row's term depends on many parameters through a few inputs. It is
differentiated by those inputs alone and chained to the parameters while it is
summed, so no array of rows by parameters by parameters is ever made.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._jet import Jet, compose, pull_back, value_of, variable, where


class Term(NamedTuple):
    """A function's value and derivatives by its inputs, with those inputs."""

    local: Num
    inputs: tuple[Num, ...]

    def expand(self) -> Num:
        """Return the term with derivatives by the parameters, row by row."""
        return compose(self.local, self.inputs)

    def only(self, rows: Num) -> "Term":
        """Return the term with zero outside `rows`."""
        return Term(where(rows, self.local, 0.0), self.inputs)


def term(function: Callable[..., Num], *inputs: Num) -> Term:
    """Evaluate `function`, differentiating it by the inputs that are jets."""
    seeds = [variable(x.value, a) if type(x) is Jet else x for a, x in enumerate(inputs)]
    return Term(function(*seeds), inputs)


def as_term(x: Num) -> Term:
    """Wrap a quantity that is already differentiated by the parameters."""
    return term(lambda same: same, x)


def values(terms: Iterable[Term]) -> Num:
    """Add up the terms of each row, without derivatives."""
    return sum(value_of(t.local) for t in terms)


def row_sum(a: Num, b: Num, ones: Array) -> Num:
    """Sum a * b over rows; either factor may be the same for every row."""
    rows = len(ones)
    a_varies = type(a) is np.ndarray and a.shape[-1:] == (rows,)
    b_varies = type(b) is np.ndarray and b.shape[-1:] == (rows,)
    if a_varies and b_varies:
        if b.ndim == 1:
            return a.dot(b) if a.ndim == 1 else a @ b
        return b @ a if a.ndim == 1 else np.einsum("...i,...i->...", a, b)
    if a_varies or b_varies:
        total, factor = (a @ ones, b) if a_varies else (b @ ones, a)
    else:
        total, factor = rows, a * b
    is_column = type(factor) is np.ndarray and factor.ndim
    return total * (factor[..., 0] if is_column else factor)


class Total:
    """A running sum of terms with its gradient and Hessian, batch axis last."""

    def __init__(self, size: int, batch: tuple[int, ...]) -> None:
        self.value = np.zeros(batch)
        self.gradient = np.zeros((size, *batch))
        self.hessian = np.zeros((size, size, *batch))

    def add(self, item: Term, ones: Array, weight: Array | None) -> None:
        """Add a term's rows. Only the Hessian's upper triangle is filled."""
        local, inputs = item
        if weight is not None:
            # Padding may hold anything, and zero times infinity is not zero.
            local = where(weight > 0, local, 0.0) * weight
        self.value += row_sum(value_of(local), 1.0, ones)
        if type(local) is not Jet:
            return
        gradient, hessian = self.gradient, self.hessian
        for a, slope in local.first.items():
            for i, d in inputs[a].first.items():
                gradient[i] += row_sum(slope, d, ones)
            for ij, d in inputs[a].second.items():
                hessian[ij] += row_sum(slope, d, ones)
        for a, pulled in pull_back(local.second, inputs).items():
            for i, d_i in inputs[a].first.items():
                for j, d_j in pulled.items():
                    if i <= j:
                        hessian[i, j] += row_sum(d_i, d_j, ones)
