"""A law given by shocks to sets of devices, at a cost in proportion to the shocks."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from gpmodels._typing import Array
from gpmodels.multivariate._cover import Cover
from gpmodels.multivariate._law import JointLaw, Tabled, lives, weighted
from gpmodels.multivariate._subsets import Subset, positions, require_table, union_law

# Up to here a table of all subsets is quicker than going by cases, point by point.
_FEW_DEVICES = 12


class Shocks(JointLaw):
    """Shock j hits the devices `marks[j]`, and has the rate -log theta_j.

    Rates below 0 make it a wide law, for which only the rates of minimums and
    the survival function can be had without a table.
    """

    def __init__(self, marks: Array, rates: Array) -> None:
        self.marks, self.shock_rates, self.devices = marks, rates, marks.shape[1]
        self.is_narrow = bool((rates >= 0).all())

    @property
    def width(self) -> int:
        return sum(self.marks.shape)

    @cached_property
    def _members(self) -> list[Array]:
        return [np.flatnonzero(row) for row in self.marks]

    def rate(self, marks: Array) -> Array:
        reached = marks.astype(np.float32) @ self.marks.T.astype(np.float32) > 0
        certain = np.isinf(self.shock_rates)
        total = reached @ np.where(certain, 0.0, self.shock_rates)
        return np.where(reached[:, certain].any(axis=1), np.inf, np.maximum(total, 0))

    @cached_property
    def _by_shock(self) -> sparse.csr_matrix:
        return sparse.csr_matrix(self.marks)

    @cached_property
    def _by_device(self) -> sparse.csr_matrix:
        """The rates of the shocks that hit each device."""
        return self._by_shock.multiply(self.shock_rates[:, None]).T.tocsr()

    @cached_property
    def own_rates(self) -> Array:
        return np.maximum(self._by_device @ np.ones(len(self.marks)), 0)

    def shared_rates(self, devices: Array) -> Array:
        """Return a row for each of `devices`, of the rates that also hit any device."""
        return (self._by_device[devices] @ self._by_shock).toarray()

    def pair_rates(self, devices: Array) -> Array:
        apart = self.own_rates[devices, None] + self.own_rates
        return np.where(np.isinf(apart), np.inf, apart - self.shared_rates(devices))

    @cached_property
    def signed_hits(self) -> Array:
        require_table(self.devices, "this")
        if len(self.marks) << self.devices > 1e9:
            return super().signed_hits
        hits = union_law(positions(self.marks).tolist(), self.shock_rates, self.devices)
        # Only rates below 0 subtract, and then a true 0 comes out as rounding.
        hits[np.abs(hits) < -1e-15 * self.shock_rates.clip(None, 0).sum()] = 0
        return hits

    def shocks(self) -> tuple[Array, Array]:
        return self.marks, self.shock_rates

    def obstacle(self) -> Subset | None:
        # Beside a device that is sure to die, other thetas may state the same law.
        doomed = not self.is_narrow and np.isinf(self.shock_rates).any()
        return Tabled(self.rates).obstacle() if doomed else super().obstacle()

    def minimums(self, groups: Array) -> "Shocks":
        marks, back = np.unique(self.marks @ groups.T, axis=0, return_inverse=True)
        rates, some = np.bincount(back.ravel(), self.shock_rates), marks.any(axis=1)
        rates[(rates < 0) & (rates > -1e-14)] = 0
        return Shocks(marks[some], rates[some])

    def _latest(self, k: Array) -> Array:
        """Return for each shock, in rows, the highest k among its devices."""
        columns = np.ascontiguousarray(k.T)
        return np.array([columns[members].max(axis=0) for members in self._members])

    def log_sf(self, k: Array) -> Array:
        if np.isfinite(self.shock_rates).all():
            return np.minimum(-self.shock_rates @ self._latest(k), 0)
        return -weighted(self._latest(k), self.shock_rates[:, None]).sum(axis=0)

    def log_pmf(self, k: Array) -> Array:
        if not self.is_narrow:
            return super().log_pmf(k)
        # A shock must keep away until the last of its devices dies, and may fire then.
        latest, rates = self._latest(k), self.shock_rates
        waiting = weighted(latest - 1, rates[:, None]).sum(axis=0)
        order = np.argsort(k, axis=1)
        ranks = np.zeros(k.shape, dtype=np.int16)
        rises = np.diff(np.take_along_axis(k, order, axis=1), axis=1) > 0
        np.put_along_axis(ranks, order[:, 1:], np.cumsum(rises, axis=1), axis=1)
        _, first, back = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
        cover, real = Cover(), rates > 0
        covered = [
            cover.log_probability(
                (self.marks & (k[row] == latest[:, row, None]))[real], rates[real]
            )
            for row in first
        ]
        return np.array(covered)[back.ravel()] - waiting

    def cdf(self, k: Array) -> Array:
        if not self.is_narrow:
            return super().cdf(k)
        found = super().cdf(k) if self.devices <= _FEW_DEVICES else np.zeros(len(k))
        cover = Cover()
        # Small values have lost digits to the alternating sum, if they had any.
        for row in np.flatnonzero(found < 1e-4):
            found[row] = np.exp(self._log_cdf(k[row], cover))
        return found

    def _log_cdf(self, k: Array, cover: Cover) -> float:
        """Between two values of k a shock is a new one, to the devices still in time."""
        bound, marks, rates = np.isfinite(k), [], []
        for row, rate in zip(self.marks, self.shock_rates, strict=True):
            levels = np.unique(k[row & bound & (rate > 0)])
            marks.append((row & (k >= levels[:, None]))[:, bound])
            rates.append(rate * np.diff(levels, prepend=0))
        return cover.log_probability(np.vstack(marks), np.concatenate(rates))

    def first_arrivals(self, times: Callable[[float], Array], size: int) -> Array:
        """Return when each device is first hit, from each shock's `times` at its rate."""
        first = np.full((self.devices, size), np.inf)
        for members, rate in zip(self._members, self.shock_rates, strict=True):
            if rate > 0:
                first[members] = np.minimum(first[members], times(rate))
        return first.T

    def draw_times(self, size: int, rng: np.random.Generator) -> Array:
        """Draw `first_arrivals` in continuous time, which is Marshall and Olkin's law."""
        return self.first_arrivals(lambda rate: rng.exponential(1 / rate, size), size)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if not self.is_narrow:
            return super().draw(size, rng)
        return self.first_arrivals(lambda rate: lives(np.asarray(rate), size, rng), size)
