"""Laplace transforms of laws on (0, inf) from their cdfs alone, and the way back.

Time is in units of one period. The transforms are taken at s = DAMPING + 2 pi i j, where
they are the Fourier coefficients of a law that is damped so that nothing wraps round.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, special

from gpmodels._typing import Array

DAMPING = 25

_NODES = 12
# Lobatto's nodes include the ends, so no rise of a cdf can hide between two panels.
_LOBATTO = np.r_[-1, legendre.Legendre.basis(_NODES - 1).deriv().roots(), 1]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_LOBATTO, _NODES - 1)).T
# A polynomial on a panel, as polynomials on its two halves.
_HALVES = (
    np.array(
        [legendre.legvander((_LOBATTO + side) / 2, _NODES - 1).T for side in (-1, 1)]
    )
    @ _TO_LEGENDRE
)
_ROOTS, _WEIGHTS = special.roots_sh_legendre(_NODES)
_GAUSS = legendre.legvander(2 * _ROOTS - 1, _NODES - 1).T * _WEIGHTS
# The area by which a panel may miss a cdf. A panel of level n is 2^-n wide.
_AREA = 1e-11
_FLAT = 1e-14
_FIRST_LEVELS, _DEEPEST = 24, 36
_BAND = 256
_CELLS_AT_ONCE = 2**20
_STENCIL = np.arange(-2, 4)


def frequencies(terms: int) -> Array:
    """Return the first values of s."""
    return DAMPING + 2j * np.pi * np.arange(terms)


def _delay(x: Array, first: int) -> Array:
    """Return exp(-s x) in rows for a band of s, as the products of two short tables."""
    steps = np.arange(_BAND**0.5)
    turns = np.multiply.outer(x, [first + len(steps) * steps, steps])
    # Whole turns are taken off first, which is exact.
    coarse, fine = np.exp(-2j * np.pi * (turns - turns.round())).transpose(1, 0, 2)
    coarse *= np.exp(-DAMPING * x[:, None])
    return (coarse[:, :, None] * fine[:, None]).reshape(len(x), _BAND)


@lru_cache(maxsize=16)
def _polynomial_transforms(first: int) -> Array:
    """Return a band of the transforms of Legendre's polynomials on a panel from 0, by level.

    Gauss's rule serves on the narrowest panel, where exp(-s x) hardly moves. Each wider
    one is two of the level below, of which the second is delayed.
    """
    widths = 0.5 ** np.arange(_DEEPEST + 1)
    found = np.empty((len(widths), _NODES, _BAND), dtype=complex)
    found[-1] = widths[-1] * _GAUSS @ _delay(widths[-1] * _ROOTS, first)
    for level, delay in reversed(list(enumerate(_delay(widths[1:], first)))):
        left, right = (_HALVES @ found[level + 1].view(float)).view(complex)
        found[level] = left + right * delay
    return found


def _at_nodes(cdfs: Callable[[Array], Array], x: Array) -> Array:
    """Return cdfs by panel and node. Far tails are slow, but flat between their ends."""
    ends = cdfs(x[:, [0, -1]].ravel()).reshape(-1, len(x), 2)
    found = ends.repeat([1, _NODES - 1], axis=-1)
    rises = ~(np.ptp(ends, axis=-1) < 1e-16).all(axis=0)
    inner = x[rises, 1:-1]
    found[:, rises, 1:-1] = cdfs(inner.ravel()).reshape(len(ends), *inner.shape)
    return found


class Panels:
    """Several cdfs over one period, as polynomials on panels that are halved as needed.

    Panels close in on a density that is infinite or jumps, and are wide in a long tail.
    A cdf that is NaN anywhere is marked `undefined`, and taken as 0.
    """

    def __init__(self, cdfs: Callable[[Array], Array]) -> None:
        level = np.r_[np.arange(1, _FIRST_LEVELS + 1), _FIRST_LEVELS]
        start, kept = np.r_[0.5 ** level[:-1], 0], []
        while len(level):
            width = 0.5**level
            x = start[:, None] + width[:, None] * np.maximum((_LOBATTO + 1) / 2, 1e-30)
            series = _at_nodes(cdfs, x) @ _TO_LEGENDRE
            missed = np.abs(series[..., -2:]).sum(axis=-1) * width
            rough = (missed > _AREA).any(axis=0) & (level < _DEEPEST)
            kept.append((level[~rough], start[~rough], series[:, ~rough]))
            start = np.r_[start[rough], (start + width / 2)[rough]]
            level = np.tile(level[rough] + 1, 2)
        level, start, series = map(np.hstack, zip(*kept, strict=True))
        self.undefined = np.isnan(series).any(axis=(1, 2))
        series[self.undefined] = 0
        # The panels before any cdf has risen, and after all have, are left out.
        self._top = series[:, start.argmax()].sum(axis=-1, keepdims=True)
        risen = (np.abs(series[..., 0] - self._top) < _FLAT).all(axis=0)
        self._end = np.max((start + 0.5**level)[~risen], initial=0, keepdims=True)
        used = (start < self._end) & (series[..., 0] > _FLAT**2).any(axis=0)
        self._level, self._start, self._series = level[used], start[used], series[:, used]

    def transforms(self, terms: int) -> Array:
        """Return E exp(-s X) in rows, for the first values of s.

        By parts, that is s times the integral of exp(-s x) F(x), so no density is needed.
        On each panel F is a polynomial, whose transform is known however fast exp(-s x)
        turns. Past the last panel F is flat, and adds one closed term.
        """
        series = self._series.reshape(len(self._top), len(self._level) * _NODES)
        s, bands = frequencies(terms), []
        for first in range(0, terms, _BAND):
            size = min(_BAND, terms - first)
            weights = _polynomial_transforms(first)[..., :size].take(self._level, axis=0)
            weights *= _delay(self._start, first)[:, None, :size]
            bands.append(series @ weights.reshape(-1, size).view(float))
        found = np.hstack(bands).view(complex)
        found *= s
        found += self._top * np.exp(-s * self._end)
        return found


def taper(terms: int) -> Array:
    """Return weights that end a series smoothly, so that a kink spoils it only nearby."""
    half = max(terms / 4, 128)
    return special.erfc(6 * (np.arange(terms) + half - terms) / half) / 2


def cdfs_at(transforms: Array, x: Array) -> Array:
    """Return in rows the cdfs of laws whose transforms die out, up to half the period.

    A cdf has the transform of its law over s, so one inverse FFT gives the damped cdf on
    a grid. The next period adds an error of exp(-DAMPING). Undoing the damping magnifies
    round-off by exp(DAMPING x), which is why x stops at a half.
    """
    terms = transforms.shape[-1]
    length = fft.next_fast_len(max(8 * terms, 512), real=True)
    if len(transforms) > 1 and len(transforms) * length > _CELLS_AT_ONCE:
        return np.vstack([cdfs_at(half, x) for half in np.array_split(transforms, 2)])
    damped = fft.irfft(transforms / frequencies(terms), length, norm="forward")
    place, offset = np.divmod(x * length, 1)
    total = np.zeros((len(transforms), len(x)))
    for node in _STENCIL:  # Lagrange's interpolation
        others = _STENCIL[node != _STENCIL]
        weight = ((offset[:, None] - others) / (node - others)).prod(axis=1)
        total += damped[:, place.astype(int) + node] * weight
    return total * np.exp(DAMPING * x)
