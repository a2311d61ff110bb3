"""The laws of the event times of independent gaps, by numerical convolution.

Each gap is moved to a lattice in the way that keeps its mean, which takes only
its cdf and so allows a density that is infinite at 0. The lattices are convolved
in the Fourier domain, damped so that nothing wraps round. The error falls with
the square of the step, so two steps are extrapolated to 0, and the step is halved
until the answers agree.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, special

from gpmodels._typing import Array
from gpmodels.parts._terms import values
from gpmodels.processes._family import State
from gpmodels.processes._known import Known

TOLERANCE = 1e-4
MOST_TERMS = 20_000

_FEWEST_CELLS = 128
_CELLS_AT_ONCE = 2**15
_MOST_WORK = 60_000_000
NEGLIGIBLE = 1e-9
# One lattice serves the times down to this share of its horizon.
_SPAN = 1 / 5
# The first cells, where a cdf may be singular or steep, get many more nodes.
_STEEP_CELLS = 8


def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


_PAIR, _EIGHT, _MANY = _gauss(2), _gauss(8), _gauss(48)


def _cell_averages(cdf: Callable[[Array], Array], step: float, cells: int) -> Array:
    """Return the mean of each cdf over each cell, which is its cdf on the lattice."""
    root, weight = _MANY
    first = root**4
    steep = (np.arange(1, _STEEP_CELLS)[:, None] + _EIGHT[0]).ravel()
    rest = np.arange(_STEEP_CELLS, cells) + _PAIR[0][:, None]
    at = cdf(step * np.concatenate([first, steep, rest.ravel()]))
    near, between, left, right = np.split(
        at, np.cumsum([len(first), len(steep), rest.shape[1]]), axis=1
    )
    between = between.reshape(len(at), -1, len(_EIGHT[0])) @ _EIGHT[1]
    return np.column_stack([near @ (4 * root**3 * weight), between, (left + right) / 2])


class Convolution:
    """P(S_n <= t) for n up to `most`, and in the limit."""

    def __init__(self, known: Known, most: float) -> None:
        self.known, self.most = known, min(most, known.last_k)
        self.to_the_limit = known.explodes and most == np.inf

    def cdf(self, k: Array, x: Array) -> Array:
        """Return the cdfs of the gaps k, in rows; those that can be negative are not."""
        family, w, state = self.known.family, self.known.w, State(k[:, None], 0.0)
        log_sf = values(family.log_sf(w, state, family.axis.to_y(x) - self.known.shift))
        if np.isfinite(zero := family.axis.to_y(np.zeros(1))).all():
            log_sf = log_sf - values(family.log_sf(w, state, zero - self.known.shift))
        return np.broadcast_to(-np.expm1(log_sf), (len(k), len(x)))

    def _on_lattice(
        self, t: Array, cells: int, block: int, rest: tuple[int, float, float] | None
    ) -> Array:
        """Return a row for each n that matters, and last a row for all later n."""
        step, length = t.max() / (cells - 3), 2 * cells
        damping = np.exp(-25 * np.arange(cells) / length)
        # The cdf of a sum on the lattice is that of the real sum half a step on.
        position = t / step - 0.5
        columns = position.astype(int)[:, None] + np.arange(-1, 3)
        u = (position % 1)[:, None]
        inner = [3 * (u * u - 1) * (u - 2), 3 * u * (u + 1) * (2 - u)]
        weights = np.hstack([u * (1 - u) * (u - 2), *inner, u * (u * u - 1)]) / 6

        def transform(averages: Array) -> Array:
            return fft.rfft(np.diff(averages, prepend=0) * damping, length)

        def read(spectra: Array) -> Array:
            lattice = np.cumsum(fft.irfft(spectra, length)[:, :cells] / damping, axis=1)
            return (lattice[:, columns] * weights).sum(axis=-1)

        last = self.most if rest is None else rest[0]
        rows, spectrum, done = [], np.ones(1), 0
        while done < last:
            k = np.arange(done + 1.0, min(done + block, last) + 1)
            averages = _cell_averages(lambda x, k=k: self.cdf(k, x), step, cells)  # type: ignore[misc]
            undefined = np.isnan(averages).any(axis=1)
            averages[undefined] = 0
            spectra = transform(averages)
            for row in spectra:  # several times faster than a complex cumprod
                spectrum = np.multiply(row, spectrum, out=row)
            rows.append(read(spectra))
            done, block = int(k[-1]), max(4, min(done // 2, _CELLS_AT_ONCE // cells))
            if undefined.any() and rows[-1][undefined.argmax() - 1].max() > NEGLIGIBLE:
                raise ValueError(
                    f"the process is not defined from gap {k[undefined][0]:g} on, where "
                    "h(k) falls to 0, and can get that far; give a smaller max_events."
                )
            if rows[-1][-1].max() < NEGLIGIBLE:
                return np.vstack([*rows, np.zeros(len(t))])
            is_flat = len(k) > 1 and np.ptp(rows[-1], axis=0).max() < 1e-10
            if rest is None and is_flat and self.known.explodes:
                break
            if done > MOST_TERMS:
                raise ValueError(
                    f"more than {MOST_TERMS:,} events can happen by t = {t.max():g}, which "
                    "is past the limit; ask for an earlier time, or give max_events."
                )
        if rest is None:
            return np.vstack([*rows, rows[-1][-1] * (done < self.known.last_k)])
        # All later gaps act as one gamma gap with their mean and variance.
        _, mean, variance = rest
        shape = min(mean**2 / max(variance, 1e-300), 1e12)
        edges = step * np.arange(cells + 1)
        x = edges * shape / max(mean, 1e-300)
        area = edges * special.gammainc(shape, x) - mean * special.gammainc(shape + 1, x)
        return np.vstack([*rows, read(transform(np.diff(area)[None] / step) * spectrum)])

    def _group(self, t: Array) -> tuple[Array, float]:
        """Return the table for times that share one lattice, and its relative error."""
        horizon = float(t.max())
        rest = self.known.remainder(horizon, 1e-3) if self.to_the_limit else None
        first = self.cdf(np.ones(1), t)[0]
        cells, block, coarse, before = _FEWEST_CELLS, 16, None, None
        change = np.inf
        while True:
            fine = self._on_lattice(t, cells, block, rest)
            block = min(int(np.sum(fine.max(axis=1) >= NEGLIGIBLE)) + 2, 2**20 // cells)
            if coarse is not None:
                rows = max(len(fine), len(coarse))
                table = (4 * padded(fine, rows) - padded(coarse, rows)) / 3
                table[0] = first
                earlier = change
                change = np.inf if before is None else _disagreement(table, before)
                # What is left of a geometric series, if the changes have been falling.
                ratio = earlier / change if earlier < np.inf and change else 0.0
                error = change / np.clip(ratio - 1, 1, 7)
                spent = 2 * cells * max(rows, 100) > _MOST_WORK
                if error < TOLERANCE or (spent and before is not None):
                    return np.minimum.accumulate(np.clip(table, 0, first), axis=0), error
                before = table
            coarse, cells = fine, 2 * cells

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
