"""The probability that independent shocks hit every device, with nothing subtracted.

Inclusion and exclusion would lose a tiny probability among terms near 1. Here one shock
either fires or does not, which leaves two smaller problems of the same kind, and devices
that no shock joins are independent. So there are only sums and products.
"""

import functools
import math

import numpy as np

from gpmodels._typing import Array

_MOST_CASES = 100_000

# Pairs of a set of devices, as bits, and the rate of the shock to it.
_Shocks = tuple[tuple[int, float], ...]


def _log_fires(rate: float) -> float:
    return math.log(-math.expm1(-rate))


def _restricted(shocks: _Shocks, devices: int) -> _Shocks:
    merged: dict[int, float] = {}
    for hit, rate in shocks:
        if hit := hit & devices:
            merged[hit] = merged.get(hit, 0.0) + rate
    return tuple(sorted(merged.items()))


def _pieces(shocks: _Shocks) -> list[int]:
    """Return the groups of devices that shocks join."""
    pieces: list[int] = []
    for hit, _ in shocks:
        joined = functools.reduce(int.__or__, (p for p in pieces if p & hit), hit)
        pieces = [p for p in pieces if not p & hit] + [joined]
    return pieces


class Cover:
    """Finds such probabilities by cases, and remembers the cases."""

    def __init__(self) -> None:
        self._known: dict[_Shocks, float] = {}
        self._cases = 0

    def log_probability(self, marks: Array, rates: Array) -> float:
        """Return it in logs, for shocks as rows of marks with rates above 0."""
        if len(self._known) > _MOST_CASES:
            self._known.clear()
        packed = np.packbits(marks, axis=1, bitorder="little")
        hits = [int.from_bytes(row.tobytes(), "little") for row in packed]
        self._cases = 0
        try:
            return self._of(
                tuple(zip(hits, rates.tolist(), strict=True)), (1 << marks.shape[1]) - 1
            )
        except RecursionError:
            raise ValueError(
                "too many overlapping shocks could explain this point: the limit is "
                f"{_MOST_CASES:,} steps. Take a marginal of fewer devices, or use rvs."
            ) from None

    def _of(self, shocks: _Shocks, devices: int) -> float:
        self._cases += 1 + len(shocks) // 20
        if self._cases > _MOST_CASES:
            raise RecursionError
        shocks = _restricted(shocks, devices)
        pieces = _pieces(shocks)
        if sum(pieces) != devices:
            return -math.inf
        return sum(
            self._of_piece(tuple(s for s in shocks if s[0] & p), p) for p in pieces
        )

    def _of_piece(self, shocks: _Shocks, devices: int) -> float:
        if len(shocks) == 1:
            return _log_fires(shocks[0][1])
        if shocks not in self._known:
            # The widest shock fires or it does not; either way the rest falls apart soonest.
            hit, rate = widest = max(shocks, key=lambda shock: shock[0].bit_count())
            rest = tuple(shock for shock in shocks if shock is not widest)
            fired = _log_fires(rate) + self._of(rest, devices & ~hit)
            self._known[shocks] = float(
                np.logaddexp(fired, self._of(rest, devices) - rate)
            )
        return self._known[shocks]
