"""Terms of a log-likelihood, and their sums over rows.

A row's term depends on many parameters through a few inputs. It is
differentiated by those inputs alone and chained to the parameters while it is
summed, so no array of rows by parameters by parameters is ever made.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._work import is_counted, spend
from gpmodels.parts._jet import (
    Jet,
    accumulate,
    compose,
    pull_back,
    times,
    value_of,
    variable,
    where,
)


class Term(NamedTuple):
    """A function's value and derivatives by its inputs, with those inputs."""

    local: Num
    inputs: tuple[Num, ...]

    def expand(self) -> Num:
        """Return the term with derivatives by the parameters, row by row."""
        return compose(self.local, self.inputs)

    def slopes(self) -> Num:
        """Return `expand` without the second derivatives."""
        if type(self.local) is not Jet:
            return self.local
        first: dict[int, Num] = {}
        for a, slope in self.local.first.items():
            for i, d in self.inputs[a].first.items():
                accumulate(first, i, times(slope, d))
        return Jet(self.local.value, first, {})

    def only(self, rows: Num) -> "Term":
        """Return the term with zero outside `rows`."""
        return Term(where(rows, self.local, 0.0), self.inputs)

    def __neg__(self) -> "Term":
        return Term(-self.local, self.inputs)


def term(function: Callable[..., Num], *inputs: Num) -> Term:
    """Evaluate `function`, differentiating it by the inputs that are jets."""
    seeds = [variable(x.value, a) if type(x) is Jet else x for a, x in enumerate(inputs)]
    found = Term(function(*seeds), inputs)
    if is_counted():
        _charge(found)
    return found


def _charge(item: Term) -> None:
    """Count a term's work: its own derivatives, and their chain to the parameters."""
    arrays = 1
    if type(item.local) is Jet:
        chained = sum(len(x.first) for x in item.inputs if type(x) is Jet)
        arrays += len(item.local.first) + len(item.local.second) + chained**2 // 16
    spend(np.size(value_of(item.local)) * (1 + arrays), 1 if arrays == 1 else 2)


def as_term(x: Num) -> Term:
    """Wrap a quantity that is already differentiated by the parameters."""
    return term(lambda same: same, x)


def extended(item: Term, function: Callable[..., Num], *more: Num) -> Term:
    """Return a function of a term and of more inputs, which follow the term's own."""
    at = len(item.inputs)
    seeds = [
        variable(x.value, at + a) if type(x) is Jet else x for a, x in enumerate(more)
    ]
    return Term(function(item.local, *seeds), (*item.inputs, *more))


def written_out(
    value: Num, first: dict[int, Num], second: dict[tuple[int, int], Num], *inputs: Num
) -> Term:
    """Return a term from its own derivatives by each of its inputs, jets or not."""
    moves = [type(x) is Jet for x in inputs]
    spend(np.size(value) * (2 + len(first) + len(second)), 2)
    if not all(moves):
        first = {a: x for a, x in first.items() if moves[a]}
        second = {(a, b): x for (a, b), x in second.items() if moves[a] and moves[b]}
    return Term(Jet(value, first, second) if any(moves) else value, inputs)


def values(terms: Iterable[Term]) -> Num:
    """Add up the terms of each row, without derivatives."""
    return sum(value_of(t.local) for t in terms)


def expanded(terms: Iterable[Term]) -> Num:
    """Add up the terms of each row, with their derivatives by the parameters."""
    return sum((t.expand() for t in terms), 0.0)


def merged(terms: Iterable[Term]) -> Iterable[Term]:
    """Add up the terms that have the very same inputs, so that these are chained once."""
    found: dict[tuple[int, ...], Term] = {}
    for local, inputs in terms:
        key = tuple(map(id, inputs))
        found[key] = Term(found[key].local + local if key in found else local, inputs)
    return found.values()


# BLAS sums more rows than this in threads, which stall whenever the cores are busy.
_ONE_THREAD = 10_000


def _dot(a: Array, b: Array) -> Num:
    if a.shape[-1] > _ONE_THREAD or min(a.ndim, b.ndim) > 1:
        return np.einsum("...i,...i->...", a, b)
    return a @ b if b.ndim == 1 else b @ a


def row_sum(a: Num, b: Num, ones: Array) -> Num:
    """Sum a * b over rows; either factor may be the same for every row."""
    if type(a) is np.ndarray and a.shape == ones.shape:  # the commonest cases first
        is_long = len(a) > _ONE_THREAD
        if type(b) is not np.ndarray:
            return (a.sum() if is_long else a.dot(ones)) * b
        if b.shape == a.shape:
            return np.einsum("i,i", a, b) if is_long else a.dot(b)
    rows = len(ones)
    a_varies = type(a) is np.ndarray and a.shape[-1:] == (rows,)
    b_varies = type(b) is np.ndarray and b.shape[-1:] == (rows,)
    if a_varies and b_varies:
        return _dot(a, b)
    if a_varies or b_varies:
        total, factor = (_dot(a, ones), b) if a_varies else (_dot(b, ones), a)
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
        self.value = self.value + row_sum(value_of(local), 1.0, ones)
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
                        hessian[i, j] += row_sum(d_j, d_i, ones)

    def subtract(self, other: "Total") -> None:
        """Take another sum from this one."""
        self.value = self.value - other.value
        self.gradient -= other.gradient
        self.hessian -= other.hessian
