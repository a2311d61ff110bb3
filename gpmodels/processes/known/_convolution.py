"""The laws of the event times of independent gaps, by numerical convolution.

The Laplace transform of a sum is the product of those of its gaps, and a Fourier series
turns it back into a cdf. The series is doubled in length until the answers agree. Each
gap smooths the sum, so that late events need only its first few terms.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels._work import spend
from gpmodels.parts._terms import values
from gpmodels.parts._transforms import Panels, cdfs_at, frequencies, taper
from gpmodels.processes.known._known import Known
from gpmodels.processes.laws._state import State

TOLERANCE = 1e-4
MOST_TERMS = 20_000
NEGLIGIBLE = 1e-9

_SHORTEST_SERIES = 256
_MOST_WORK = 2**26
_GAPS_AT_ONCE = 32
# The error of the panels and of rounding, which a longer series does not show.
_LEAST_ERROR = 1e-7
# One series serves the times down to this share of its horizon.
_SPAN = 1 / 5

# What `Known.lumped_tail` says of the gaps that are lumped together.
_Rest = tuple[int, float, float] | None


class Convolution:
    """P(S_n <= t) for n up to `most`, and in the limit; `Known.lumped_tail` has `spread`."""

    def __init__(self, known: Known, most: float, spread: float) -> None:
        self.known, self.most, self.spread = known, min(most, known.last_k), spread

    def cdf(self, k: Array, x: Array) -> Array:
        """Return the cdfs of the gaps k, in rows; those that can be negative are not."""
        family, w, state = self.known.family, self.known.w, State(k[:, None], 0.0)
        log_sf = values(family.log_sf(w, state, family.axis.to_y(x) - self.known.shift))
        if np.isfinite(zero := family.axis.to_y(np.zeros(1))).all():
            log_sf = log_sf - values(family.log_sf(w, state, zero - self.known.shift))
        return np.broadcast_to(-np.expm1(log_sf), (len(k), len(x)))

    def _by_series(
        self, t: Array, terms: int, gaps: Callable[[int, int], Panels], rest: _Rest
    ) -> tuple[Array, int | None]:
        """Return a row for each n that matters, and last a row for all later n.

        With them comes the first gap that is undefined, if one was met.
        """
        period = 2 * t.max()
        last = self.most if rest is None else rest[0]
        rows, product, done = [], taper(terms), 0
        while done < last:
            block = gaps(done, done := int(min(done + _GAPS_AT_ONCE, last)))
            products = block.transforms(len(product))
            spend(30 * products.size, 10)
            for row in products:  # several times faster than a complex cumprod
                product = np.multiply(row, product, out=row)
            rows.append(cdfs_at(products, t / period))
            if block.undefined.any():
                undefined = done - len(products) + int(block.undefined.argmax()) + 1
                return np.vstack([*rows, np.zeros(len(t))]), undefined
            if (highest := rows[-1][-1].max()) < NEGLIGIBLE:
                return np.vstack([*rows, np.zeros(len(t))]), None
            size = np.abs(product)
            product = product[: np.flatnonzero(size >= 1e-15 * size[0])[-1] + 1]
            # Rows are also flat while the events are all but certain, and fall later.
            is_flat = highest < 0.999 and np.ptp(rows[-1], axis=0).max() < 1e-10
            if rest is None and is_flat and self.known.explodes:
                break
            if done > MOST_TERMS:
                raise ValueError(
                    f"more than {MOST_TERMS:,} events can happen by t = {t.max():g}, which "
                    "is past the limit; ask for an earlier time, or give max_events."
                )
        if rest is None:
            return np.vstack([*rows, rows[-1][-1] * (done < self.known.last_k)]), None
        # All later gaps act as one gamma gap with their mean and variance.
        mean, variance = rest[1] / period, rest[2] / 4
        shape = np.clip(mean**2 / max(variance, 1e-300), 1e-12, 1e12)
        lump = np.exp(-shape * special.log1p(frequencies(len(product)) * mean / shape))
        return np.vstack([*rows, cdfs_at((product * lump)[None], t / period)]), None

    def _group(self, t: Array) -> tuple[Array, float]:
        """Return the table for times that share one series, and its relative error."""
        horizon = float(t.max())
        rest = self.known.lumped_tail(horizon, self.spread) if self.spread else None
        first = self.cdf(np.ones(1), t)[0]

        @cache
        def gaps(after: int, last: int) -> Panels:
            k = np.arange(after + 1.0, last + 1)
            return Panels(lambda x: self.cdf(k, 2 * horizon * x))

        before, terms = None, _SHORTEST_SERIES
        while True:
            table, undefined = self._by_series(t, terms, gaps, rest)
            # Rounding in events that are certain would pass for variance of the count.
            table[table > 1 - _LEAST_ERROR] = 1
            table[0] = first
            error = np.inf if before is None else _disagreement(table, before)
            spent = 2 * terms * max(len(table), 512) > _MOST_WORK
            if error < TOLERANCE or spent:
                break
            before, terms = table, 2 * terms
        if undefined and table[undefined - 2].max() > NEGLIGIBLE:
            raise ValueError(
                f"the process is not defined from gap {undefined} on, where "
                "h(k) falls to 0, and can get that far; give a smaller max_events."
            )
        table = np.minimum.accumulate(np.clip(table, 0, first), axis=0)
        return table, max(error, _LEAST_ERROR)

    def table(self, t: Array) -> tuple[Array, Array]:
        """Return the rows for all times, which are above 0, and their relative errors."""
        level = np.floor(np.log(t / t.max()) / np.log(_SPAN))
        groups = [np.flatnonzero(level == each) for each in np.unique(level)]
        found = [self._group(t[group]) for group in groups]
        table = np.empty((max(len(rows) for rows, _ in found), len(t)))
        error = np.empty(len(t))
        for group, (rows, relative) in zip(groups, found, strict=True):
            table[:, group], error[group] = padded(rows, len(table)), relative
        return table, error


def padded(table: Array, rows: int) -> Array:
    """Lengthen a table by its last row, which stands for all later n."""
    return np.vstack([table, np.repeat(table[-1:], rows - len(table), axis=0)])


def _disagreement(a: Array, b: Array) -> float:
    """Return how far two tables differ, relative to what is asked of them."""
    rows = max(len(a), len(b))
    a, b = padded(a, rows), padded(b, rows)
    worst = np.max(np.abs(a - b) / (np.abs(a) + 1e-2))
    odd = 2 * np.arange(rows) + 1
    for x, y in zip(
        *((m.sum(axis=0), odd @ m - m.sum(axis=0) ** 2) for m in (a, b)), strict=True
    ):
        worst = max(worst, np.max(np.abs(x - y) / (np.abs(x) + 1e-4)))
    return float(worst)
