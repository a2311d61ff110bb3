"""The partial likelihood at given log hazard ratios, and all its derivatives.

Each derivative is a sum over the risk sets of a sum over their rows. Taken in the other
order, it is a sum over the rows of a running total, and costs one pass over them.
"""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.cox._at_risk import in_passes
from gpmodels.cox._spells import Spells

_BLOCK = 16_384
# Values of all slots, and of those with ties.
Pair = tuple[Array, Array]


class PartialLikelihood:
    """The partial likelihood where the spells' log hazards are `eta`.

    Several methods take `by_slot`, which weighs each slot's part of the likelihood.

    Attributes
    ----------
    rate
        Each spell's hazard ratio, over exp(`shift`).
    jumps, jump_variances
        The step of the cumulative hazard in each slot at a `rate` of 1, and its variance.
    """

    def __init__(self, spells: Spells, eta: Array) -> None:
        self.spells, self.sets = spells, (sets := spells.sets)
        at_events = eta[sets.events]
        self.shift = max(float(at_events.mean()), float(eta.max()) - 300)
        self.rate = np.exp(eta - self.shift)
        self._risk = self.rate if spells.copies is None else self.rate * spells.weights
        self._passes = 0
        whole, own = self._sums(1.0)
        if passes := self._passes_for(whole):
            self._passes = passes
            whole, own = self._sums(1.0)
        terms, tied = spells.denominators, spells.tied
        rest, share = terms.from_slots(whole), terms.share[tied.terms]
        rest[tied.terms] -= share * own[tied.term_place]
        own_terms = spells.event_weights @ (at_events - self.shift)
        self.value = float(own_terms - terms.weight @ np.log(rest))
        once = terms.weight / rest
        twice = once / rest
        self.jumps, self.jump_variances = terms.by_slot(once), terms.by_slot(twice)
        # With ties: the sums of share / rest, share / rest^2 and (share / rest)^2.
        once, twice = once[tied.terms] * share, twice[tied.terms] * share
        self._once, self._twice, self._squared = (
            np.bincount(tied.term_place, x) for x in (once, twice, twice * share)
        )

    def _passes_for(self, whole: Array) -> int:
        """Count the further passes that the sums need, which came to `whole` without any.

        A running total loses a small risk set that a far larger one follows.
        """
        if (whole > 1e-6 * np.maximum.accumulate(whole[::-1])[::-1]).all():
            return 0
        least = max(self._risk[self.sets.events].min(), 1e-300)
        bits = np.nan_to_num(np.log2(self._risk.sum() / least), posinf=0)
        return int(bits // (50 - np.log2(len(self.rate)))) + 1

    def _sums(self, v: Num) -> Pair:
        """Sum v times the risk, over each slot's rows and over its tied events."""
        risk, tied = self._risk * v, self.spells.tied
        whole = in_passes(self.sets.over_rows, risk, self._passes)
        return whole, np.bincount(tied.place, risk[tied.rows])

    def _met(self, whole: Array, own: Array, by_slot: Array | None = None) -> Array:
        """Add up `whole` while each spell is at risk, less `own` at its own tied event."""
        tied = self.spells.tied
        if by_slot is not None:
            whole, own = whole * by_slot, own * by_slot[tied.slots]
        found = in_passes(self.sets.over_slots, whole, self._passes)
        found[tied.rows] -= own[tied.place]
        found *= self.rate
        return found

    def _falls(self, whole: Array, own: Array) -> Pair:
        """Return how fast `jumps` and `_once` fall, as `_sums` rise at these rates."""
        slots, jumps = self.spells.tied.slots, self.jump_variances * whole
        jumps[slots] -= self._twice * own
        return jumps, self._twice * whole[slots] - self._squared * own

    @cached_property
    def expected(self) -> Array:
        """The events that each spell is expected to have."""
        return self._met(self.jumps, self._once)

    @property
    def residuals(self) -> Array:
        """Each spell's events less those expected: the martingale residuals."""
        found = -self.expected
        found[self.sets.events] += 1
        return found

    def _expected(self, by_slot: Array | None) -> Array:
        if by_slot is None:
            return self.expected
        return self._met(self.jumps, self._once, by_slot)

    def information(self, x: Array, by_slot: Array | None = None) -> Array:
        """Return minus the Hessian in the coefficients of the rows of x."""
        expected = self._expected(by_slot) * self.spells.weights
        found = np.zeros((len(x), len(x)))
        for at in range(0, x.shape[1], _BLOCK):
            block = x[:, at : at + _BLOCK]
            found += (block * expected[at : at + _BLOCK]) @ block.T
        slots = self.spells.tied.slots
        whole, own = np.empty((len(x), len(self.sets))), np.empty((len(x), len(slots)))
        for j, v in enumerate(x):
            whole[j], own[j] = self._sums(v)
        for j in range(len(x)):
            first, second = self._falls(whole[j], own[j])
            if by_slot is not None:
                first, second = first * by_slot, second * by_slot[slots]
            found[j] -= whole @ first - own @ second
        return (found + found.T) / 2

    def curvature(self, v: Array) -> Array:
        """Return minus the Hessian in `eta` times v, without forming it."""
        return self.spells.weights * (
            self.expected * v - self._met(*self._falls(*self._sums(v)))
        )

    def schoenfeld(self, v: Array) -> Array:
        """Return v at each event, less its mean among the rows at risk."""
        return v[self.sets.events] - self._means(*self._sums(v))[self.sets.slot]

    def _means(self, whole: Array, own: Array) -> Array:
        """Turn `_sums` into the mean among each slot's rows at risk."""
        means = self.jumps * whole
        means[self.spells.tied.slots] -= self._once * own
        means /= self.spells.counts
        return means

    def scores(self, v: Array, by_slot: Array | None = None) -> Array:
        """Return what one more copy of each spell adds to the slope along v."""
        sets, sums = self.sets, self._sums(v)
        found = self._met(*self._falls(*sums), by_slot)
        found -= self._expected(by_slot) * v
        # The events' own parts, in place, since this is the peak of a fit's memory.
        departures = self._means(*sums)[sets.slot]
        del sums
        np.subtract(v[sets.events], departures, out=departures)
        if by_slot is not None:
            departures *= by_slot[sets.slot]
        found[sets.events] += departures
        return found

    def jump_slopes(self, v: Array) -> Array:
        """Return the slope of each of `jumps`, as `eta` moves along v."""
        return -self._falls(*self._sums(v))[0]

    def hazard_changes(self, by_slot: Array) -> tuple[Array, Array]:
        """Return how a weighted sum of `jumps` moves: with `eta`, and with one more copy."""
        sets = self.sets
        copy = -self._met(self.jump_variances, self._twice, by_slot)
        slopes = copy * self.spells.weights
        each = by_slot * self.jumps / self.spells.counts
        copy[sets.events] += each[sets.slot]
        return slopes, copy
