"""The Bernstein copula: a mixture of products of beta densities.

Its theta is a square table of weights, in which each row and each column adds up to 1.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from gpmodels._typing import Array, Num
from gpmodels.parts._copulas import COPULAS, PairCopula
from gpmodels.parts._jet import value_of
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp, log, softplus
from gpmodels.parts._terms import term

HIGHEST_DEGREE = 8

# An empty cell would put a kink in the map to the weights, so its ends stop just short.
_REACH = 0.999
_LEAST = 1e-13


def _at_least(x: Num, floor: float) -> Num:
    """Undo round-off, leaving the derivatives as they are."""
    return x + np.maximum(floor - value_of(x), 0.0)


def _corner(row: Num, column: Num, total: Num, colligation: Num) -> Num:
    """Return the first cell of a 2 by 2 table, from its margins and Yule's Y."""
    root = (1 + _REACH * colligation) / (1 - _REACH * colligation)
    odds, p, q = root * root, row / total, column / total
    apart = (odds - 1) * (p - q)
    square = 1 + 2 * (odds - 1) * (p + q - 2 * p * q) + apart * apart
    below = 1 + (odds - 1) * (p + q) + exp(0.5 * log(_at_least(square, _LEAST**2)))
    return 2 * odds * p * column / below


def weights_from(colligations: Sequence[Num]) -> list[list[Num]]:
    """Fill the table cell by cell, which maps a box smoothly onto the valid tables."""
    degree, given = math.isqrt(len(colligations)) + 1, iter(colligations)
    left: list[Num] = [1.0] * degree
    table = []
    for _ in range(degree - 1):
        totals = list(itertools.accumulate(left[::-1]))[::-1]
        row, rest = [], 1.0
        for j in range(degree - 1):
            cell = term(_corner, rest, left[j], totals[j], next(given)).expand()
            row.append(cell)
            rest, left[j] = (_at_least(x - cell, _LEAST) for x in (rest, left[j]))
        left[-1] = _at_least(left[-1] - rest, _LEAST)
        table.append([*row, rest])
    return [*table, left]


def raised(colligations: Sequence[float], degree: int) -> list[float]:
    """Return the parameters that give the same copula at a higher degree."""
    table = np.array(weights_from(colligations), dtype=float)
    old, new = np.arange(len(table)), np.arange(degree)
    spread = stats.hypergeom.pmf(old[:, None], degree - 1, new, len(table) - 1)
    table, found = spread.T @ table @ spread, []
    for i, j in itertools.product(range(degree - 1), repeat=2):
        alike = math.sqrt(table[i, j] * table[i + 1 :, j + 1 :].sum())
        unlike = math.sqrt(table[i, j + 1 :].sum() * table[i + 1 :, j].sum())
        found.append((alike - unlike) / (alike + unlike) / _REACH)
    return found


def _basis(logit: Num, degree: int) -> list[Num]:
    """Return the binomial probabilities of 0 to degree - 1 at a probability's logit."""
    log_p, log_q, n = -softplus(-logit), -softplus(logit), degree - 1
    return [exp(j * log_p + (n - j) * log_q) * math.comb(n, j) for j in range(degree)]


def _dot(first: Sequence[Num], second: Sequence[Num]) -> Num:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _beta_cdfs(p: Num, degree: int) -> list[Array]:
    return [special.betainc(j + 1, degree - j, p) for j in range(degree)]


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

    def _shares(self, u: Num, theta: Num) -> list[Num]:
        """Return the weight of each beta density in the law of V, given u."""
        basis = _basis(u, len(theta))
        return [_dot(column, basis) for column in zip(*theta, strict=True)]

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        return log(_dot(self._shares(u, theta), _basis(v, len(theta))) * len(theta))

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        # With v and 1 - v taken out as factors, neither tail can underflow.
        shares, basis = self._shares(u, theta), _basis(v, len(theta))

        def tail(order: slice) -> Num:
            sums = enumerate(itertools.accumulate(shares[order]), start=1)
            return log(_dot([x / count for count, x in sums], basis[order]))

        return v + tail(slice(None)) - tail(slice(None, None, -1))

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        flat = 0 * (u + theta[-1][-1])
        return self._solved(u, logit, theta, logit + flat)

    def cdf(self, u: Num, v: Num, theta: Num) -> Num:
        first, second = (_beta_cdfs(special.expit(x), len(theta)) for x in (u, v))
        return _dot(first, [_dot(row, second) for row in theta]) / len(theta)

    def tau(self, theta: Num) -> float:
        table, degree = np.array(theta, dtype=float), len(theta)
        nodes, weights = special.roots_sh_legendre(degree)
        basis = np.array(_basis(special.logit(nodes), degree))
        below = np.array(_beta_cdfs(nodes, degree)) * weights @ basis.T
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
