"""How far residuals, some of them censored, are from the uniform law.

A censored residual is spread evenly over the values that it may still take. So
the empirical cdf less the uniform one is a line between any two residuals, and
each statistic is an exact integral; without censoring it is the classical one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels.parts._special import softplus

_END = 700.0
# Further out, the integral over a censored residual would lose its digits.
_LAST_CENSORED = 16.0
_EVENTS_IN_A_CELL, _MOST_CELLS = 15, 20


class _Pieces(NamedTuple):
    """The knots as logits, and each line's values at u = 0 and at u = 1."""

    knots: Array
    at_zero: Array
    at_one: Array
    size: Array

    @classmethod
    def of(cls, logits: Array, event: Array, censored: Array) -> "_Pieces":
        used, cut = event + censored > 0, censored > 0
        knots = np.empty((*logits.shape[:-1], logits.shape[-1] + 2))
        knots[..., 0], knots[..., -1] = -_END, _END
        inner = np.clip(logits, -_END, _END, out=knots[..., 1:-1])
        if not used.all():
            inner[...] = np.where(used, inner, _END)
        size = np.count_nonzero(used, axis=-1, keepdims=True)
        share = np.minimum(np.arange(logits.shape[-1] + 1) / size, 1)
        spread = np.zeros(share.shape)
        if cut.any():
            inner[...] = np.where(cut, np.minimum(inner, _LAST_CENSORED), inner)
            slopes = np.take_along_axis(
                np.where(cut, 1 + np.exp(inner), 0), np.argsort(inner), axis=-1
            )
            spread = np.insert(np.cumsum(slopes, axis=-1), 0, 0, axis=-1) / size
        inner.sort()
        return cls(knots, share - spread, share - 1, size[..., 0])

    def ends(self) -> tuple[Array, Array, Array]:
        """Return each line's width, and its values at its two knots."""
        rest, slope = special.expit(-self.knots), self.at_zero - self.at_one
        left, right = rest[..., :-1], rest[..., 1:]
        return left - right, self.at_one + slope * left, self.at_one + slope * right


def cramer_von_mises(logits: Array, event: Array, censored: Array) -> Array:
    """Return n times the integral of the squared distance."""
    lines = _Pieces.of(logits, event, censored)
    width, left, right = lines.ends()
    return lines.size * (width * (left * (left + right) + right * right)).sum(axis=-1) / 3


def kolmogorov_smirnov(logits: Array, event: Array, censored: Array) -> Array:
    """Return the greatest distance, times the root of n."""
    lines = _Pieces.of(logits, event, censored)
    _, left, right = lines.ends()
    return np.sqrt(lines.size) * np.maximum(np.abs(left), np.abs(right)).max(axis=-1)


def anderson_darling(logits: Array, event: Array, censored: Array) -> Array:
    """Return n times the integral of the squared distance over u (1 - u)."""
    lines = _Pieces.of(logits, event, censored)
    knots, at_zero, at_one, size = lines
    parts = at_one**2 * np.diff(softplus(knots)) - at_zero**2 * np.diff(softplus(-knots))
    return size * (parts - (at_one - at_zero) ** 2 * lines.ends()[0]).sum(axis=-1)


def chi_square(logits: Array, event: Array, used: Array) -> tuple[float, int]:
    """Return Akritas's statistic of one sample, and its number of cells.

    It sets the events in each range of the cumulative hazard against the hazard that all
    rows spent there, so it holds under any censoring. With known parameters its law is
    chi-square with a degree for each cell, and estimating them can only make it smaller.
    """
    hazard, event = softplus(np.minimum(logits[used], _END)), event[used] > 0
    cells = int(np.clip(event.sum() // _EVENTS_IN_A_CELL, 2, _MOST_CELLS))
    rising = np.sort(hazard)
    spent = rising.cumsum() + rising * np.arange(len(rising))[::-1]
    share = np.interp(hazard[event], rising, spent) / spent[-1]
    observed, expected = np.histogram(share, cells, (0, 1))[0], spent[-1] / cells
    return float(((observed - expected) ** 2).sum() / expected), cells
