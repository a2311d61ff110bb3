"""A multivariate geometric law, stated by the rates of its minimums.

In each cycle a random set of devices is hit, independently of other cycles. The
rate of a set is minus the log of the probability that none of it is hit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import linalg

from gpmodels._typing import Array
from gpmodels.multivariate import _subsets
from gpmodels.multivariate._subsets import marks_of, positions, require_table, zeta

CELLS_AT_ONCE = 400_000
_PAIRS_AT_ONCE = 200_000


def in_pieces(work: Callable[[Array], Array], rows: Array, width: int) -> Array:
    """Apply `work` to a few rows at a time, so that memory follows the output."""
    step = max(1, CELLS_AT_ONCE // width)
    return np.concatenate(
        [np.zeros(0), *(work(rows[i : i + step]) for i in range(0, len(rows), step))]
    )


def weighted(counts: Array, rates: Array) -> Array:
    """Return counts times rates, where 0 times infinity is 0."""
    return np.where((counts > 0) & (rates != 0), counts * rates, 0.0)


def stretches(k: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the entries of each row from the least up, and the rise from the last.

    Between two entries the same devices must survive, so each stretch has one rate.
    """
    levels = np.sort(k, axis=1).T
    return zip(levels, np.diff(levels, axis=0, prepend=0), strict=True)


def lives(rates: Array, size: int, rng: np.random.Generator) -> Array:
    """Draw geometric lives, as floats."""
    return np.floor(rng.standard_exponential(size) / rates) + 1


class JointLaw(ABC):
    """What follows from the rates alone. Points are rows of whole numbers, as floats."""

    devices: int

    @abstractmethod
    def rate(self, marks: Array) -> Array:
        """Return the rate of each row's set of devices."""

    @property
    def width(self) -> int:
        """How many numbers the work on one point takes."""
        return self.devices

    @cached_property
    def own_rates(self) -> Array:
        """The rate of each device."""
        return in_pieces(self.rate, np.eye(self.devices, dtype=bool), self.width)

    def pair_rates(self, devices: Array) -> Array:
        """Return a row for each of `devices`, of the rates of its minimum with any device."""
        alone = np.eye(self.devices, dtype=bool)
        return np.array(
            [in_pieces(self.rate, alone | alone[i], self.width) for i in devices]
        )

    def by_pair(self, work: Callable[[Array], Array]) -> Array:
        """Return a matrix over pairs of devices, from `work` on a few devices at a time."""
        found, every = np.empty((self.devices, self.devices)), np.arange(self.devices)
        for some in np.array_split(every, 1 + self.devices**2 // _PAIRS_AT_ONCE):
            found[some] = work(some)
        return found

    @cached_property
    def rates(self) -> Array:
        """The rate of every subset."""
        require_table(self.devices, "this")
        every = np.arange(1 << self.devices)
        parts = np.array_split(every, 1 + len(every) * self.width // 2_000_000)
        return np.concatenate([self.rate(marks_of(part, self.devices)) for part in parts])

    @cached_property
    def signed_hits(self) -> Array:
        """The probability of each set being the one that is hit; below 0 in no law."""
        # The hits lie within a set if its complement is missed; Moebius inversion undoes
        # that sum over subsets. The 1 that expm1 takes off cancels in all but the first.
        hits = zeta(np.expm1(-self.rates[::-1]), -1)
        hits[0] = np.exp(-self.rates[-1])
        return hits

    @cached_property
    def hits(self) -> Array:
        """The same, without what rounding has left below 0."""
        return np.maximum(self.signed_hits, 0.0)

    @property
    def rounding(self) -> float:
        """How far a transform over all subsets may be off; a theta near 1 is too."""
        largest = self.rates[np.isfinite(self.rates)].max()
        return float((2e-14 * largest + 4e-16) * 2.0**self.devices)

    def shocks(self) -> tuple[Array, Array] | None:
        """Return the rows of marks and the rates, -log theta, if the law has any."""
        require_table(self.devices, "finding the thetas")
        every, rates = np.arange(1, 1 << self.devices), self.rates
        doomed = np.isinf(rates[1 << np.arange(self.devices)])
        rates = rates[np.r_[0, every] & ~positions(doomed)]
        if np.isinf(rates).any():
            return None
        found = zeta(rates[-1] - rates[::-1], -1)
        found[1 << np.flatnonzero(doomed)] = np.inf
        found[(found < 0) & (found > -self.rounding)] = 0
        return marks_of(every, self.devices), found[1:]

    def obstacle(self) -> _subsets.Subset | None:
        """Return a set of devices that keeps the law from being narrow, if there is one."""
        if (shocks := self.shocks()) is None:
            # No shock can doom a set of devices unless it dooms one of them.
            singles = np.isinf(self.rates[1 << np.arange(self.devices)])
            free = np.arange(len(self.rates)) & positions(singles) == 0
            return _subsets.subset_at(int(np.argmax(np.isinf(self.rates) & free)))
        marks, rates = shocks
        if rates.min() < 0:
            return tuple(np.flatnonzero(marks[rates.argmin()]).tolist())
        return None

    def minimums(self, groups: Array) -> "JointLaw":
        """Return the law of the minimums of the marked groups."""
        return Minimums(self, groups)

    def log_sf(self, k: Array) -> Array:
        """Return log P(K > k) for k >= 0, by steps in which one set must survive."""
        total = np.zeros(len(k))
        for level, rise in stretches(k):
            total -= weighted(rise, self.rate(k >= level[:, None]))
        return total

    def _step(self, alive: int, dying: int) -> float:
        """Return the probability that of the `alive` just the `dying` are hit."""
        at = [
            dying >> i & 1 if alive >> i & 1 else slice(None) for i in range(self.devices)
        ]
        return float(self.hits.reshape([2] * self.devices)[tuple(reversed(at))].sum())

    def log_pmf(self, k: Array) -> Array:
        """Return log P(K = k), as a product over cycles; k is at least 1."""
        require_table(
            self.devices, "the mass function of a law that is not given by narrow shocks"
        )
        total = np.zeros(len(k))
        for level, rise in stretches(k):
            alive, dying = positions(k >= level[:, None]), positions(k == level[:, None])
            pairs, back = np.unique(alive << self.devices | dying, return_inverse=True)
            steps = np.log(
                [self._step(*divmod(int(p), 1 << self.devices)) for p in pairs]
            )
            quiet = weighted(rise - 1, self.rates[alive])
            total = total + np.where(rise > 0, steps[back] - quiet, 0)
        return total

    def cdf(self, k: Array) -> Array:
        """Return P(K <= k) by inclusion and exclusion; k is at least 1, and may be inf."""
        require_table(self.devices, "the cdf of a law that is not given by narrow shocks")
        signs, total = (-1.0) ** _subsets.sizes(self.devices), np.empty(len(k))
        every, rows = np.arange(len(signs)), max(1, 500_000 // len(signs))
        for begin in range(0, len(k), rows):
            some = k[begin : begin + rows]
            exponent = np.zeros((len(some), len(signs)))
            for level, rise in stretches(some):
                alive = every & positions(some >= level[:, None])[:, None]
                exponent -= weighted(rise[:, None], self.rates[alive])
            total[begin : begin + rows] = np.expm1(exponent) @ signs
        return np.clip(total, 0, 1)

    @cached_property
    def _hits_with(self) -> list[Array]:
        """For each device, the running sum of the hits that include it."""
        return [
            np.cumsum(self.hits.reshape(-1, 2, 1 << i)[:, 1]) for i in range(self.devices)
        ]

    def _hit_among(self, alive: Array, rng: np.random.Generator) -> Array:
        """Draw the devices that die, given that some do, by Karp and Luby's rejection.

        A device is named by its chance of a hit, and a hit is drawn that includes it. One
        that kills m devices can come in m ways, so it is kept with the probability 1 / m.
        Rare hits thus cost no more than common ones.
        """
        dying, waiting = np.zeros_like(alive), np.arange(len(alive))
        while len(waiting):
            odds = np.cumsum(
                alive[waiting] * [sums[-1] for sums in self._hits_with], axis=1
            )
            named = (odds < (1 - rng.random((len(odds), 1))) * odds[:, -1:]).sum(axis=1)
            for i, sums in enumerate(self._hits_with):
                rows = waiting[named == i]
                rest = np.searchsorted(sums, (1 - rng.random(len(rows))) * sums[-1])
                position = (rest >> i << 1 | 1) << i | rest & ((1 << i) - 1)
                dying[rows] = marks_of(position, self.devices) & alive[rows]
            waiting = waiting[rng.random(len(waiting)) * dying[waiting].sum(axis=1) >= 1]
        return dying

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw lives, jumping from one death to the next."""
        require_table(self.devices, "drawing from this law")
        k, now, rows = np.zeros((size, self.devices)), np.zeros(size), np.arange(size)
        while len(rows):
            alive = k[rows] == 0
            now[rows] += lives(self.rates[positions(alive)], len(rows), rng)
            k[rows] += self._hit_among(alive, rng) * now[rows, None]
            rows = rows[(k[rows] == 0).any(axis=1)]
        return k


class Tabled(JointLaw):
    """A law given by the rate of every subset."""

    def __init__(self, rates: Array) -> None:
        self.devices, self.rates = len(rates).bit_length() - 1, rates

    @classmethod
    def of_hits(cls, hits: Array) -> "Tabled":
        """Return the law with these probabilities of each set being hit."""
        missed = zeta(hits)[::-1]
        # Close to 1, the probability of a miss has lost the digits of that of a hit.
        struck = np.zeros(1)
        for i in range(len(hits).bit_length() - 1):
            # Add the hits that reach device i, and none before it.
            reaching = hits.reshape(-1, 2, 1 << i)[:, 1].sum(axis=0)
            struck = np.r_[struck, struck + zeta(reaching)[::-1]]
        law = cls(np.where(missed < 0.5, -np.log(missed), -np.log1p(-struck)))
        law.signed_hits = hits
        return law

    def rate(self, marks: Array) -> Array:
        return self.rates[positions(marks)]


class Minimums(JointLaw):
    """The minimums of groups of another law's devices."""

    def __init__(self, parent: JointLaw, groups: Array) -> None:
        self.parent, self.groups, self.devices = parent, groups, len(groups)

    @property
    def width(self) -> int:
        return max(self.parent.width, self.devices)

    def rate(self, marks: Array) -> Array:
        return self.parent.rate(marks @ self.groups)

    @cached_property
    def signed_hits(self) -> Array:
        require_table(self.devices, "this")
        if self.parent.devices > _subsets.MOST_FOR_TABLES:
            return super().signed_hits
        every = np.arange(1 << self.parent.devices)
        image = sum(
            (every & group > 0) << i for i, group in enumerate(positions(self.groups))
        )
        return np.bincount(image, self.parent.hits, 1 << self.devices)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self.devices <= min(self.parent.devices, _subsets.MOST_FOR_TABLES):
            return super().draw(size, rng)
        k = self.parent.draw(size, rng)
        return np.column_stack([k[:, group].min(axis=1) for group in self.groups])


class Joined(JointLaw):
    """Two independent laws, side by side."""

    def __init__(self, first: JointLaw, second: JointLaw) -> None:
        self.first = first
        self.second = second
        self.devices = first.devices + second.devices

    @property
    def width(self) -> int:
        return self.first.width + self.second.width

    def _split(self, rows: Array) -> list[Array]:
        return np.split(rows, [self.first.devices], axis=-1)

    def rate(self, marks: Array) -> Array:
        left, right = self._split(marks)
        return self.first.rate(left) + self.second.rate(right)

    @cached_property
    def own_rates(self) -> Array:
        return np.r_[self.first.own_rates, self.second.own_rates]

    def pair_rates(self, devices: Array) -> Array:
        found, count = self.own_rates[devices, None] + self.own_rates, self.first.devices
        if (left := devices < count).any():
            found[left, :count] = self.first.pair_rates(devices[left])
        if not left.all():
            found[~left, count:] = self.second.pair_rates(devices[~left] - count)
        return found

    @cached_property
    def signed_hits(self) -> Array:
        require_table(self.devices, "this")
        return np.outer(self.second.hits, self.first.hits).ravel()

    def shocks(self) -> tuple[Array, Array] | None:
        left, right = self.first.shocks(), self.second.shocks()
        if left is None or right is None:
            return None
        return linalg.block_diag(left[0], right[0]).astype(bool), np.r_[left[1], right[1]]

    def obstacle(self) -> _subsets.Subset | None:
        later = self.second.obstacle()
        return self.first.obstacle() or (
            later and tuple(i + self.first.devices for i in later)
        )

    def log_pmf(self, k: Array) -> Array:
        left, right = self._split(k)
        return self.first.log_pmf(left) + self.second.log_pmf(right)

    def cdf(self, k: Array) -> Array:
        left, right = self._split(k)
        return self.first.cdf(left) * self.second.cdf(right)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.hstack([self.first.draw(size, rng), self.second.draw(size, rng)])
