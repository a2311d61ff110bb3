"""Marshall and Olkin's multivariate exponential law, for users."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpmodels._typing import Array, Data, Num, Seed
from gpmodels._warnings import quiet
from gpmodels.multivariate._points import (
    at_points,
    keyed,
    log_sf_at,
    on_valid,
    require_mortal,
    sampled,
)
from gpmodels.multivariate._shocks import Shocks
from gpmodels.multivariate._subsets import (
    Subset,
    by_subset,
    checked_sets,
    checked_subset,
    incidence,
)


class MarshallOlkin:
    """Marshall and Olkin's exponential law of the thresholds Y_0, Y_1, ... of devices.

    Points lie along the last axis, as in scipy.stats.

    Parameters
    ----------
    rates : dict, sequence or float
        The rate of each set of devices, which are numbered from 0; or one rate for
        each of several independent devices; or that of one device.

    Notes
    -----
    Each set J of devices shares an exponential variable with the rate lambda_J, and a
    device's threshold is the least of those that it shares. So::

        P(Y_i > y_i for all i) = exp(-sum_J lambda_J max(y_i: i in J))

    Thresholds can be equal, and the law then has no density.

    References
    ----------
    - Marshall, A. W. and Olkin, I. (1967). A multivariate exponential distribution.
      *Journal of the American Statistical Association* 62, 30-44.

    Examples
    --------
    >>> law = gpm.MarshallOlkin({0: 1, 1: 3, (0, 1): 1})
    >>> print(f"{law.sf([0.5, 0.25]):.4f}", law.mean())
    0.1738 [0.5  0.25]
    """

    @quiet
    def __init__(self, rates: Data) -> None:
        if not isinstance(rates, Mapping):
            rates = dict(enumerate(np.ravel(rates).tolist()))
        values = by_subset("rates", rates)
        marks = incidence(values, max(map(max, values)) + 1)
        self._law = Shocks(marks, np.array(list(values.values())))
        require_mortal(self._law, "give a set that holds it a rate above 0")

    @property
    def dim(self) -> int:
        """The number of devices."""
        return self._law.devices

    @property
    def rates(self) -> dict[Subset, float]:
        """Lambda by set of devices; a set that is absent has the rate 0."""
        return keyed(*self._law.shocks())

    def logsf(self, y: Data) -> Num:
        """Return the log of `sf`."""
        return log_sf_at(self._law, "y", y, self._law.log_sf)

    def sf(self, y: Data) -> Num:
        """Return P(Y_i > y_i for all i), which is not 1 - cdf."""
        return np.exp(self.logsf(y))

    def cdf(self, y: Data) -> Num:
        """Return P(Y_i <= y_i for all i)."""
        law = self._law
        return at_points(law, "y", y, lambda rows: on_valid(law.cdf, rows, rows > 0, 0.0))

    def rvs(self, size: Any = None, rng: Seed = None) -> Array:
        """Draw thresholds exactly, in the shape `size` with one more axis for the devices.

        Examples
        --------
        >>> gpm.MarshallOlkin({0: 1, 1: 3, (0, 1): 1}).rvs(5, rng=0).shape
        (5, 2)
        """
        return sampled(self._law.draw_times, self._law, size, rng, float)

    def mean(self) -> Array:
        """Return the mean of each threshold."""
        return 1 / self._law.own_rates

    def var(self) -> Array:
        """Return the variance of each threshold."""
        return self.mean() ** 2

    def cov(self) -> Array:
        """Return the covariance matrix of the thresholds."""
        law, mean = self._law, self.mean()

        def rows(some: Array) -> Array:
            shares = law.shared_rates(some) / law.pair_rates(some)
            return shares * np.outer(mean[some], mean)

        return law.by_pair(rows)

    def _of_groups(self, groups: list[Subset]) -> "MarshallOlkin":
        law = self._law.minimums(incidence(groups, self.dim))
        return MarshallOlkin(keyed(*law.shocks()))

    def marginal(self, devices: Any) -> "MarshallOlkin":
        """Return the law of one device, or of several, numbered anew in this order.

        Examples
        --------
        >>> gpm.MarshallOlkin({0: 1, 1: 3, (0, 1): 1}).marginal(1).rates
        {(0,): 4.0}
        """
        return self._of_groups(
            [(i,) for i in checked_subset("devices", devices, self.dim)]
        )

    def minimum(self, subsets: Any = None) -> "MarshallOlkin":
        """Return the law of the least threshold in a set of devices, by default in all.

        A list of sets gives the joint law of their least thresholds.

        Examples
        --------
        >>> gpm.MarshallOlkin({0: 1, 1: 3, (0, 1): 1}).minimum().rates
        {(0,): 5.0}
        """
        return self._of_groups(checked_sets("subsets", subsets, self.dim))

    def __repr__(self) -> str:
        return f"<MarshallOlkin of {self.dim} device{'s' * (self.dim > 1)}>"
