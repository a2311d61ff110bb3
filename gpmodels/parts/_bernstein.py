"""The Bernstein copula: a mixture of products of beta densities.

Its theta is a square table of weights, in which each row and each column adds up to 1.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

from gpmodels._typing import Array, Num
from gpmodels.parts._copulas import COPULAS, PairCopula
from gpmodels.parts._jet import (
    Jet,
    bilinear,
    compose,
    gathered,
    linear,
    value_of,
    variable,
)
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import exp, log

HIGHEST_DEGREE = 8

# An empty cell would put a kink in the map to the weights, so its ends stop just short.
_REACH = 0.999
_LEAST = 1e-13


def _at_least(x: Num, floor: float) -> Num:
    """Undo round-off, leaving the derivatives as they are."""
    return x + np.maximum(floor - value_of(x), 0.0)


def _corner(row: Num, column: Num, total: Num, colligation: Num) -> Num:
    """Return the first cell of a 2 by 2 table, from its margins and Yule's Y.

    Given the margins, the odds ratio is a quadratic equation in that cell. Its root is
    written with the square root below, so that it holds at an odds ratio of 1 too.
    """
    root = (1 + _REACH * colligation) / (1 - _REACH * colligation)
    odds, p, q = root * root, row / total, column / total
    apart = (odds - 1) * (p - q)
    square = 1 + 2 * (odds - 1) * (p + q - 2 * p * q) + apart * apart
    below = 1 + (odds - 1) * (p + q) + exp(0.5 * log(_at_least(square, _LEAST**2)))
    return 2 * odds * p * column / below


def weights_from(colligations: Sequence[Num]) -> list[list[Num]]:
    """Fill the table cell by cell, which maps a box smoothly onto the valid tables."""
    if Jet not in map(type, colligations):
        return _filled(colligations, _corner)
    # The values come first, so that all corners can be differentiated in one call.
    seen: list[tuple[Num, ...]] = []

    def noted(*inputs: Num) -> Num:
        seen.append(inputs)
        return _corner(*inputs)

    _filled(np.broadcast_arrays(*map(value_of, colligations)), noted)
    columns = (gathered(x) for x in zip(*seen, strict=True))
    corners = _corner(*(variable(x, i) for i, x in enumerate(columns)))
    each = (corners.map(operator.itemgetter(i)) for i in range(len(seen)))
    return _filled(colligations, lambda *inputs: compose(next(each), inputs))


def _filled(colligations: Sequence[Num], corner: Callable[..., Num]) -> list[list[Num]]:
    degree, given = math.isqrt(len(colligations)) + 1, iter(colligations)
    left: list[Num] = [1.0] * degree
    table = []
    for _ in range(degree - 1):
        totals = list(itertools.accumulate(left[::-1]))[::-1]
        row, rest = [], 1.0
        for j in range(degree - 1):
            cell = corner(rest, left[j], totals[j], next(given))
            row.append(cell)
            rest, left[j] = (_at_least(x - cell, _LEAST) for x in (rest, left[j]))
        left[-1] = _at_least(left[-1] - rest, _LEAST)
        table.append([*row, rest])
    return [*table, left]


def raised(colligations: Sequence[float], degree: int) -> list[float]:
    """Return the parameters that give the same copula at a higher degree.

    Each Bernstein polynomial is a hypergeometric mixture of those of a higher degree.
    """
    table = np.array(weights_from(colligations), dtype=float)
    old, new = np.arange(len(table)), np.arange(degree)
    spread = stats.hypergeom.pmf(old[:, None], degree - 1, new, len(table) - 1)
    table, found = spread.T @ table @ spread, []
    for i, j in itertools.product(range(degree - 1), repeat=2):
        alike = math.sqrt(table[i, j] * table[i + 1 :, j + 1 :].sum())
        unlike = math.sqrt(table[i, j + 1 :].sum() * table[i + 1 :, j].sum())
        found.append((alike - unlike) / (alike + unlike) / _REACH)
    return found


def basis(logit: Num, degree: int) -> Num:
    """Return the binomial probabilities of 0 to degree - 1, along a new first axis."""
    x, n = value_of(logit), degree - 1
    j, log_counts = (each.reshape(-1, *[1] * np.ndim(x)) for each in _binomials(degree))
    tail = np.log1p(np.exp(-np.abs(x)))
    log_p, log_q = np.minimum(x, 0) - tail, np.minimum(-x, 0) - tail
    found = np.exp(j * log_p + (n - j) * log_q + log_counts)
    if type(logit) is not Jet:
        return found
    slope = j - n * np.exp(log_p)
    return logit.chain(
        found, found * slope, found * (slope * slope - n * np.exp(log_p + log_q))
    )


@cache
def _binomials(degree: int) -> tuple[Array, Array]:
    j = np.arange(float(degree))
    return j, np.log(special.binom(degree - 1, j))


def _table(theta: Num) -> Num:
    """Return the weights, which may be columns or jets, on the first two axes."""
    if type(theta) is np.ndarray:
        return theta
    cells, degree = gathered([x for row in theta for x in row]), len(theta)
    return linear(lambda x: x.reshape(degree, degree, *x.shape[1:]), cells)


_dot = partial(bilinear, partial(np.einsum, "i...,i...->..."))
_mixed = partial(bilinear, partial(np.einsum, "ij...,i...->j..."))


def mixture(table: Num, first: Num, second: Num) -> Num:
    """Return the sum of each cell times the values of its row and its column."""
    return _dot(_mixed(table, first), second)


def _tail_weights(shares: Array) -> Array:
    """Return what the basis is weighted by in the cdf over v, and in the rest over 1 - v.

    With those two factors taken out, neither tail can underflow.
    """
    counts = np.arange(1, len(shares) + 1).reshape(-1, *[1] * (shares.ndim - 1))
    below, above = (x.cumsum(axis=0) / counts for x in (shares, shares[::-1]))
    return np.stack([below, above[::-1]], axis=1)


def _beta_cdfs(p: Num, degree: int) -> Array:
    return np.array([special.betainc(j + 1, degree - j, p) for j in range(degree)])


class Bernstein(PairCopula):
    """A copula that comes near any smooth shape as its degree grows."""

    name = "bernstein"
    theta = Parameter("theta", -1, 1, null=0.0, closed=True, direct=True)
    seeds = (0.0, 0.4)

    def checked(self, theta: Any) -> Array:
        try:
            table = np.array(theta, dtype=float)
        except (TypeError, ValueError):
            table = np.zeros(0)
        is_square = table.ndim == 2 and table.shape[0] == table.shape[1] > 0
        if not (
            is_square
            and (table >= 0).all()
            and np.allclose([table.sum(axis=0), table.sum(axis=1)], 1)
        ):
            raise ValueError(
                "theta of the Bernstein copula is a square table of weights; give one "
                "without negative entries, in which each row and column adds up to 1."
            )
        return table

    def _shares(self, u: Num, theta: Num) -> Num:
        """Return the weight of each beta density in the law of V, given u."""
        return _mixed(_table(theta), basis(u, len(theta)))

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        degree = len(theta)
        return log(mixture(_table(theta), basis(u, degree), basis(v, degree)) * degree)

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        weights = linear(_tail_weights, self._shares(u, theta))
        tails = log(_mixed(weights, basis(v, len(theta))))
        return v + linear(lambda x: x[0] - x[1], tails)

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        weights = _tail_weights(self._shares(u, theta))
        powers = np.arange(len(theta)).reshape(-1, *[1] * (weights.ndim - 1))
        with_slopes = np.concatenate([weights, weights * powers], axis=1)

        def miss(v: Num) -> tuple[Num, Num]:
            below, above, by_below, by_above = _mixed(with_slopes, basis(v, len(theta)))
            slope = 1 + by_below / below - by_above / above
            return v + np.log(below / above) - logit, slope

        start = logit + np.zeros(weights.shape[2:])
        return np.where(np.isinf(logit), logit, solve_increasing(miss, start, 1e-8))

    def cdf(self, u: Num, v: Num, theta: Num) -> Num:
        first, second = (_beta_cdfs(special.expit(x), len(theta)) for x in (u, v))
        return mixture(_table(theta), first, second) / len(theta)

    def tau(self, theta: Num) -> float:
        # Tau is 4 E C(U, V) - 1. All its integrands are polynomials of a degree below
        # 2 * degree, so Gauss's rule is exact.
        table, degree = np.array(theta, dtype=float), len(theta)
        nodes, weights = special.roots_sh_legendre(degree)
        at_nodes = basis(special.logit(nodes), degree)
        below = _beta_cdfs(nodes, degree) * weights @ at_nodes.T
        return float(4 * np.sum(table * (below @ table @ below.T)) - 1)

    def signs(self, theta: Num) -> tuple[float, float]:
        v = np.linspace(-8, 8, 161)
        u = v[:, None]
        falls = -np.diff(special.expit(self.conditional(u, v, theta)), axis=0)
        excess = self.cdf(u, v, theta) - special.expit(u) * special.expit(v)
        return _common_sign(falls), _common_sign(excess)


def _common_sign(x: Array) -> float:
    above, below = bool(x.max() > 1e-12), bool(x.min() < -1e-12)
    return math.nan if above and below else above - below


BERNSTEIN = Bernstein()
ALL_COPULAS = COPULAS | {BERNSTEIN.name: BERNSTEIN}
