"""The multivariate geometric law, for users."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from gpmodels._typing import Array, Data, Num, Seed
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_floats
from gpmodels.multivariate import _subsets
from gpmodels.multivariate._law import Joined, JointLaw, Tabled, in_pieces, weighted
from gpmodels.multivariate._points import (
    at_points,
    keyed,
    log_sf_at,
    on_valid,
    require_mortal,
    sampled,
)
from gpmodels.multivariate._shocks import Shocks
from gpmodels.multivariate._subsets import Subset, by_subset, incidence, require_table
from gpmodels.multivariate._systems import signature


def drawn(
    draw: Callable[[int, Any], Array], law: JointLaw, size: Any, rng: Seed
) -> Array:
    """Return lives as integers, in the shape `size` with one more axis for the devices."""

    def countable(count: int, generator: np.random.Generator) -> Array:
        if not (piece := draw(count, generator)).max() < 2.0**53:
            raise ValueError(
                "a life is too long to count in whole cycles; use longer cycles."
            )
        return piece

    return sampled(countable, law, size, rng, np.int64)


def require_probabilities(law: JointLaw, what: str) -> None:
    """Refuse a law in which some outcome of a cycle has a probability below 0."""
    require_table(law.devices, f"checking {what}")
    worst = int(np.argmin(np.nan_to_num(law.signed_hits, nan=-np.inf)))
    if not law.signed_hits[worst] >= -law.rounding:
        raise ValueError(
            f"{what} give no law: the probability that a cycle fails just the devices "
            f"{_subsets.subset_at(worst)} would be {law.signed_hits[worst]:.6g}, and must "
            "be at least 0."
        )


class MultivariateGeometric:
    """Esary and Marshall's law of the cycles K_0, K_1, ... in which devices fail.

    P(K > k) is the product over sets J of theta_J to the highest k in J. The law is
    narrow if no theta exceeds 1, so that independent shocks explain it, and wide
    otherwise. Devices are numbered from 0 and lives start at 1. Points lie along
    the last axis, as in scipy.stats.

    Make one with `from_shocks`, `from_cycle_probabilities` or `from_minimum_rates`.
    Narrow shocks may have any number of devices. Whatever needs all their subsets
    is limited to 20.

    Examples
    --------
    >>> law = gpm.MultivariateGeometric.from_shocks({(0,): 0.5, (1,): 0.5, (0, 1): 4 / 3})
    >>> print(f"{law.sf([1, 2]):.4f}", law.mean(), law.is_narrow, law.failing_subset)
    0.2222 [3. 3.] False (0, 1)
    """

    def __init__(self, _law: JointLaw) -> None:
        if not isinstance(_law, JointLaw):
            raise TypeError(
                "make the law with MultivariateGeometric.from_shocks(thetas)."
            )
        self._law = _law

    @classmethod
    @quiet
    def from_shocks(cls, thetas: Mapping[Any, float]) -> "MultivariateGeometric":
        """Return the law in which the set J survives its shock with probability theta_J.

        Sets that are left out have theta = 1. A theta above 1 gives a wide law, if
        it gives one at all.

        Examples
        --------
        >>> gpm.MultivariateGeometric.from_shocks({0: 0.9, 1: 0.8, (0, 1): 0.95})
        <MultivariateGeometric of 2 devices>
        """
        values = by_subset("thetas", thetas)
        marks = incidence(values, max(map(max, values)) + 1)
        law = Shocks(marks, -np.log(list(values.values())))
        for subset, theta in values.items():
            if len(subset) == 1 and theta > 1:
                raise ValueError(
                    f"thetas[{subset}] is {theta:g}, but the theta of a single device must "
                    "be at most 1."
                )
        require_mortal(
            law, "the thetas of the sets that hold it must multiply to less than 1"
        )
        if not law.is_narrow:
            require_probabilities(law, "thetas above 1")
        return cls(law)

    @classmethod
    @quiet
    def from_cycle_probabilities(cls, p: Data) -> "MultivariateGeometric":
        """Return the law in which a cycle has the outcome (i, j, ...) with p[i, j, ...].

        Index 1 means that the device survives the cycle.

        Examples
        --------
        >>> p = [[0, 1 / 3], [1 / 3, 1 / 3]]
        >>> round(gpm.MultivariateGeometric.from_cycle_probabilities(p).thetas[0, 1], 4)
        1.3333
        """
        require_table(np.ndim(p), "p")
        table = checked_floats("p", p)
        if not table.ndim or set(table.shape) != {2}:
            raise ValueError(
                f"p has shape {table.shape}; give an axis of length 2 for each device."
            )
        if (table < 0).any():
            at = tuple(np.argwhere(table < 0)[0].tolist())
            raise ValueError(
                f"p{list(at)} is {table[at]:g}; a probability must be at least 0."
            )
        if not abs(table.sum() - 1) < 1e-9:
            raise ValueError(
                f"p sums to {table.sum():.10g}; the probabilities must sum to 1."
            )
        law = Tabled.of_hits(table.T.ravel()[::-1] / table.sum())
        require_mortal(law, "p must be above 0 somewhere at its index 0")
        return cls(law)

    @classmethod
    @quiet
    def from_minimum_rates(cls, rates: Mapping[Any, float]) -> "MultivariateGeometric":
        """Return the law with P(min of the set I > k) = exp(-k rates[I]), for every I.

        Examples
        --------
        >>> law = gpm.MultivariateGeometric.from_minimum_rates({0: 1, 1: 2, (0, 1): 2.5})
        >>> print(f"{-np.log(law.thetas[0, 1]):.2f}")
        0.50
        """
        values = by_subset("rates", rates)
        require_table(devices := max(map(max, values)) + 1, "from_minimum_rates")
        table = np.r_[0, np.full((1 << devices) - 1, np.nan)]
        table[_subsets.positions(incidence(values, devices))] = list(values.values())
        if np.isnan(table).any():
            absent = _subsets.subset_at(int(np.isnan(table).argmax()))
            raise ValueError(
                f"rates lacks the set {absent}; give one for every set of devices."
            )
        law = Tabled(table)
        require_mortal(law, "give it a rate above 0")
        require_probabilities(law, "these rates")
        return cls(law)

    @property
    def dim(self) -> int:
        """The number of devices."""
        return self._law.devices

    @property
    @quiet
    def thetas(self) -> dict[Subset, float]:
        """Theta by set of devices; a set that is absent has theta = 1."""
        if (shocks := self._law.shocks()) is None:
            raise ValueError(
                f"the devices {self.failing_subset} never survive a cycle together, so "
                "this law has no thetas; use cycle_probabilities."
            )
        return keyed(shocks[0], np.exp(-shocks[1]))

    @property
    @quiet
    def cycle_probabilities(self) -> Array:
        """The table that `from_cycle_probabilities` takes."""
        return self._law.hits[::-1].reshape([2] * self.dim).T.copy()

    @property
    @quiet
    def minimum_rates(self) -> dict[Subset, float]:
        """The rates that `from_minimum_rates` takes: the paper's mu."""
        rates = self._law.rates[1:]
        return keyed(_subsets.marks_of(np.arange(len(rates)) + 1, self.dim), rates)

    @property
    @quiet
    def failing_subset(self) -> Subset | None:
        """The set whose theta is furthest above 1; None in a narrow law, where none is."""
        return self._law.obstacle()

    @property
    def is_narrow(self) -> bool:
        """Whether independent shocks explain the law; see `failing_subset`."""
        return self.failing_subset is None

    def logsf(self, k: Data) -> Num:
        """Return the log of `sf`."""
        law = self._law
        return log_sf_at(law, "k", k, lambda rows: law.log_sf(np.floor(rows)))

    def sf(self, k: Data) -> Num:
        """Return P(K_i > k_i for all i), which is not 1 - cdf."""
        return np.exp(self.logsf(k))

    def cdf(self, k: Data) -> Num:
        """Return P(K_i <= k_i for all i).

        For narrow shocks even tiny values have all their digits. Other laws have an
        absolute error of up to 2^n times 1e-16.
        """
        return at_points(
            self._law,
            "k",
            k,
            lambda rows: on_valid(self._law.cdf, np.floor(rows), rows >= 1, 0.0),
        )

    def logpmf(self, k: Data) -> Num:
        """Return the log of `pmf`, from sums of positive terms only."""
        return at_points(
            self._law,
            "k",
            k,
            lambda rows: on_valid(
                self._law.log_pmf, rows, (rows >= 1) & (rows % 1 == 0), -np.inf
            ),
        )

    def pmf(self, k: Data) -> Num:
        """Return P(K = k)."""
        return np.exp(self.logpmf(k))

    def rvs(self, size: Any = None, rng: Seed = None) -> Array:
        """Draw lives exactly, in the shape `size` with one more axis for the devices.

        Examples
        --------
        >>> gpm.MultivariateGeometric.from_shocks({(0, 1): 0.9}).rvs(5, rng=0).shape
        (5, 2)
        """
        return drawn(self._law.draw, self._law, size, rng)

    @quiet
    def mean(self) -> Array:
        """Return the mean life of each device."""
        return -1 / np.expm1(-self._law.own_rates)

    @quiet
    def var(self) -> Array:
        """Return the variance of each life."""
        return np.exp(-self._law.own_rates) * self.mean() ** 2

    @quiet
    def cov(self) -> Array:
        """Return the covariance matrix of the lives."""
        law, mean = self._law, self.mean()

        def rows(some: Array) -> Array:
            both, apart = law.pair_rates(some), law.own_rates[some, None] + law.own_rates
            found, related = np.zeros(both.shape), both != apart
            both, apart = both[related], apart[related]
            excess = np.where(
                np.isfinite(both),
                -np.exp(-both) * np.expm1(both - apart),
                -np.exp(-apart),
            )
            found[related] = excess / -np.expm1(-both)
            return found * mean[some, None] * mean

        return law.by_pair(rows)

    @quiet
    def _of_groups(self, groups: Iterable[Subset]) -> "MultivariateGeometric":
        return MultivariateGeometric(self._law.minimums(incidence(groups, self.dim)))

    def marginal(self, devices: Any) -> "MultivariateGeometric":
        """Return the law of one device, or of several, numbered anew in this order.

        Examples
        --------
        >>> law = gpm.MultivariateGeometric.from_shocks({0: 0.5, 1: 0.8, (0, 1): 0.5})
        >>> law.marginal(0).sf([1, 2]).round(4).tolist()
        [0.25, 0.0625]
        """
        return self._of_groups(
            (i,) for i in _subsets.checked_subset("devices", devices, self.dim)
        )

    def minimum(self, subsets: Any = None) -> "MultivariateGeometric":
        """Return the law of the first failure in a set of devices, by default in all.

        A list of sets gives the joint law of their first failures.

        Examples
        --------
        >>> law = gpm.MultivariateGeometric.from_shocks({0: 0.5, 1: 0.8, 2: 0.9})
        >>> law.minimum([0, 1]).dim, law.minimum([(0, 1), (1, 2)]).dim
        (1, 2)
        """
        return self._of_groups(_subsets.checked_sets("subsets", subsets, self.dim))

    def join(self, *others: "MultivariateGeometric") -> "MultivariateGeometric":
        """Return the law of these devices, followed by those of independent laws.

        Examples
        --------
        >>> one = gpm.MultivariateGeometric.from_shocks({0: 0.5})
        >>> one.join(one).thetas
        {(0,): 0.5, (1,): 0.5}
        """
        law = self._law
        for other in others:
            if not isinstance(other, MultivariateGeometric):
                raise TypeError(
                    f"join takes MultivariateGeometric laws, not {other!r:.60}."
                )
            a, b = law, other._law
            if (
                isinstance(a, Shocks)
                and isinstance(b, Shocks)
                and a.is_narrow
                and b.is_narrow
            ):
                marks = linalg.block_diag(a.marks, b.marks).astype(bool)
                law = Shocks(marks, np.r_[a.shock_rates, b.shock_rates])
            else:
                law = Joined(a, b)
        return MultivariateGeometric(law)

    def _system(self, paths: Any, k_out_of_n: int | None) -> tuple[Array, Array]:
        marks, weights = signature(paths, k_out_of_n, self.dim)
        return in_pieces(self._law.rate, marks, self._law.width), weights

    @quiet
    def system_sf(
        self, k: Data, paths: Any = None, *, k_out_of_n: int | None = None
    ) -> Num:
        """Return the probability that a coherent system outlives k cycles.

        Parameters
        ----------
        k : int or array_like
        paths : list of sets, optional
            The minimal path sets: the system works while all devices of one work.
        k_out_of_n : int, optional
            In place of `paths`: it works while so many devices work.

        Examples
        --------
        >>> law = gpm.MultivariateGeometric.from_shocks({0: 0.9, 1: 0.9, 2: 0.9})
        >>> print(f"{law.system_sf(1, k_out_of_n=2):.3f} {law.system_sf(1, [[0], [1, 2]]):.3f}")
        0.972 0.981
        """
        rates, weights = self._system(paths, k_out_of_n)
        cycles = np.floor(checked_floats("k", k))
        found = in_pieces(
            lambda t: np.exp(-weighted(t[:, None], rates)) @ weights,
            cycles.ravel(),
            len(rates),
        )
        return np.clip(found, 0, 1).reshape(cycles.shape)[()]

    @quiet
    def system_mean(self, paths: Any = None, *, k_out_of_n: int | None = None) -> float:
        """Return the mean life of a system that is given as in `system_sf`."""
        rates, weights = self._system(paths, k_out_of_n)
        return -math.fsum(weights / np.expm1(-rates))

    def __repr__(self) -> str:
        return f"<MultivariateGeometric of {self.dim} device{'s' * (self.dim > 1)}>"
