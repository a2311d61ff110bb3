"""Devices that share their damage, and break at thresholds of their own."""

from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Data, Seed
from gpmodels._warnings import quiet
from gpmodels.multivariate._damage_law import Damage, damage_of
from gpmodels.multivariate._distribution import (
    MultivariateGeometric,
    drawn,
    require_probabilities,
)
from gpmodels.multivariate._law import JointLaw
from gpmodels.multivariate._marshall_olkin import MarshallOlkin
from gpmodels.multivariate._points import require_mortal
from gpmodels.multivariate._shocks import Shocks
from gpmodels.multivariate._subsets import (
    MOST_FOR_TABLES,
    positions,
    require_table,
    union_law,
)

_MOST_CYCLES = 2_000_000_000
_CELLS_AT_ONCE = 1_000_000


class _Damaged(JointLaw):
    """A set's rate is the damage's Laplace exponent at its threshold's rate."""

    def __init__(self, damage: Damage, thresholds: Shocks) -> None:
        self.damage = damage
        self.thresholds = thresholds
        self.devices = thresholds.devices

    @property
    def width(self) -> int:
        return self.thresholds.width

    def rate(self, marks: Array) -> Array:
        return self.damage.exponent(self.thresholds.rate(marks))

    @cached_property
    def own_rates(self) -> Array:
        return self.damage.exponent(self.thresholds.own_rates)

    def pair_rates(self, devices: Array) -> Array:
        rates = self.thresholds.pair_rates(devices)
        return self.damage.exponent(rates.ravel()).reshape(rates.shape)

    def minimums(self, groups: Array) -> JointLaw:
        return _Damaged(self.damage, self.thresholds.minimums(groups))

    @cached_property
    def signed_hits(self) -> Array:
        require_table(self.devices, "this")
        atoms, (marks, rates) = self.damage.atoms, self.thresholds.shocks()
        if atoms is None or len(atoms) * len(rates) << self.devices > 3e8:
            return super().signed_hits
        # Given its damage, a cycle is one of independent shocks, and nothing cancels.
        parts = np.array_split(
            np.arange(len(atoms)), 1 + (len(atoms) << self.devices) // _CELLS_AT_ONCE
        )
        shocks = positions(marks).tolist()
        hits = np.zeros(1 << self.devices)
        for some in parts:
            given = union_law(shocks, atoms[some, None] * rates, self.devices)
            hits += self.damage.weights[some] @ given
        return hits

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self.devices <= MOST_FOR_TABLES or self.damage.sampler is None:
            return super().draw(size, rng)
        return self.cycle_by_cycle(size, rng)

    def require_within_limit(self, size: float) -> float:
        """Return about how many cycles the last device lasts, if that is not too many."""
        least = self.rate(np.eye(self.devices, dtype=bool)).min()
        cycles = 1 + (1 + np.log(self.devices)) / least
        if size * cycles > _MOST_CYCLES:
            raise ValueError(
                f"this would simulate about {size * cycles:,.0f} cycles, past the limit of "
                f"{_MOST_CYCLES:,}; draw fewer, or use distribution.rvs."
            )
        return float(cycles)

    def cycle_by_cycle(self, size: int, rng: np.random.Generator) -> Array:
        """Add up damage until it reaches each threshold."""
        assert self.damage.sampler is not None
        cycles = self.require_within_limit(size)
        left = self.thresholds.draw_times(size, rng)
        k, rows = np.ones(left.shape), np.arange(size)
        while len(rows):
            block = int(np.clip(cycles / 2, 1, _CELLS_AT_ONCE // len(rows) + 1))
            total = np.cumsum(
                self.damage.sampler((len(rows), block), rng), axis=1, dtype=float
            )
            for device in range(self.devices):
                k[rows, device] += (total < left[rows, device, None]).sum(axis=1)
            left[rows] -= total[:, -1:]
            rows = rows[(left[rows] > 0).any(axis=1)]
        return k


class CumulativeDamage:
    """Esary and Marshall's model: each cycle adds the same damage to every device.

    A device fails when the sum reaches its threshold. The thresholds follow
    Marshall and Olkin's multivariate exponential law.

    Parameters
    ----------
    damage : scipy.stats law, array_like or callable
        The damage of one cycle: a continuous or discrete law from 0 up, a sample,
        or its Laplace transform, s -> E exp(-s X).
    rates : dict, sequence, float or MarshallOlkin
        The rate of the exponential threshold that each set of devices shares; or
        one rate for each of several independent thresholds; or that of one device.

    Attributes
    ----------
    distribution : MultivariateGeometric
        The law of the cycles in which the devices fail.
    thresholds : MarshallOlkin
        The law of the thresholds.

    Notes
    -----
    Let X be the damage of one cycle, and r_I the sum of the `rates` of all sets that
    share a device with the set I. The thresholds have no memory, so the devices of I all
    survive each further cycle with the same probability::

        P(K_i > k for all i in I) = (E exp(-r_I X))^k

    So the lives K have a `MultivariateGeometric` law, which these minimums determine.

    References
    ----------
    - Esary, J. D. and Marshall, A. W. (1973). *Multivariate Geometric Distributions
      Generated by a Cumulative Damage Process*. Report NPS55EY73041A, Naval Postgraduate
      School, Monterey, California.
    - Marshall, A. W. and Olkin, I. (1967). A multivariate exponential distribution.
      *Journal of the American Statistical Association* 62, 30-44.

    Examples
    --------
    >>> from scipy import stats
    >>> law = gpm.CumulativeDamage(stats.gamma(2), rates=[1, 1, 1]).distribution
    >>> print(f"{law.thetas[0,]:.4f} {law.thetas[0, 1, 2]:.4f}", law.is_narrow)
    0.5625 0.7119 True
    """

    @quiet
    def __init__(self, damage: Any, rates: Data = 1.0) -> None:
        if isinstance(rates, MarshallOlkin):
            self.thresholds = rates
        else:
            self.thresholds = MarshallOlkin(rates)
        thresholds = self.thresholds._law
        each = thresholds.shock_rates
        self._law = _Damaged(
            damage_of(damage, each[each > 0].min(), each.sum()), thresholds
        )
        require_mortal(self._law, "the damage must be above 0 in some cycles")
        if self._law.damage.atoms is None and self._law.devices <= 12:
            require_probabilities(self._law, "the values of this Laplace transform")
        self.distribution = MultivariateGeometric(self._law)

    @quiet
    def simulate(self, size: Any = None, rng: Seed = None) -> Array:
        """Draw thresholds, then damage cycle by cycle; return the lives as `rvs` does.

        Examples
        --------
        >>> gpm.CumulativeDamage([0, 0.2, 1], {(0, 1): 0.5}).simulate(4, rng=0).shape
        (4, 2)
        """
        if self._law.damage.sampler is None:
            raise ValueError(
                "damage cannot be drawn from its Laplace transform; use distribution.rvs, "
                "which draws the lives exactly."
            )
        if np.asarray(size).dtype.kind in "iuf":
            self._law.require_within_limit(float(np.prod(size, dtype=float)))
        return drawn(self._law.cycle_by_cycle, self._law, size, rng)

    def __repr__(self) -> str:
        return repr(self.distribution).replace(
            "MultivariateGeometric", "CumulativeDamage"
        )
