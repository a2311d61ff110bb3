"""What every baseline law of a gap states.

Each is stated for r = log(x / scale): densities and hazards are those of r.
Shapes arrive on their working scale, which is the log for all that are built in.
"""

from abc import ABC, abstractmethod

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._jet import take, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import (
    cloglog,
    exp,
    log,
    logaddexp,
    logit_from_cloglog,
    normal_score,
    softplus,
)
from gpmodels.parts._terms import term

SHAPE_LIMITS = (1e-6, 1e6)
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Baseline(ABC):
    """A family of laws on (0, inf) with a scale."""

    name: str
    shapes: tuple[Parameter, ...]
    # A working shape from which on the mean is well away from infinite.
    least_shape = -np.inf
    # 1 if the law ends above at its scale, -1 if it ends below there, and 0 if neither.
    side = 0
    # Whether a power of the gap has a law of the same kind, so its log keeps its skew.
    takes_powers = False

    @abstractmethod
    def log_density(self, r: Num, *shapes: Num) -> Num:
        """Return the log density of r."""

    @abstractmethod
    def logit(self, r: Num, *shapes: Num) -> Num:
        """Return the logit of the cdf."""

    @abstractmethod
    def quantile(self, logit: Num, *shapes: Num) -> Num:
        """Invert `logit`."""

    @abstractmethod
    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        """Return the mean of r, and shapes, that go with its standard deviation."""

    def closer(
        self, design: Array, event: Array, weight: Array, *shapes: float
    ) -> tuple[Array, tuple[float, ...]]:
        """Return steps and shapes that are likelier than `match` gave, if they are cheap.

        The last row of `design` is r, and each other is its slope along one of the steps.
        """
        return np.zeros(len(design) - 1), shapes

    def log_moment(self, power: Num, *shapes: Num) -> Num | None:
        """Return log E exp(power r), or None if there is no closed form."""
        return None

    def log_mean(self, *shapes: Num) -> Num:
        """Return `log_moment` for the power 1, where the shapes may be jets."""
        raise NotImplementedError

    def log_excess(self, r: Num | None, *shapes: Num) -> Num | None:
        """Return log E max(gap - e^r, 0), without r the log mean; or None, to leave it."""
        return None

    def concave_scale(self, censored: bool) -> float | None:
        """Return p such that the profile likelihood is concave in shape^p, if any."""
        return None

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        """Return the log survival."""
        return -softplus(self.logit(r, *shapes))

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        """Return the log hazard of r."""
        return self.log_density(r, *shapes) - self.log_sf(r, *shapes)

    def cloglog(self, r: Num, *shapes: Num) -> Num:
        """Return the log cumulative hazard."""
        return cloglog(self.logit(r, *shapes))

    def normal_score(self, r: Num, *shapes: Num) -> Num:
        """Return the normal score of the cdf."""
        return normal_score(self.logit(r, *shapes))

    def quantile_of_cloglog(self, level: Num, *shapes: Num) -> Num:
        """Invert `cloglog`."""
        return self.quantile(logit_from_cloglog(level), *shapes)

    def log_increment(self, r: Num, log_span: Num, *shapes: Num) -> Num:
        """Return the log of the hazard accumulated from r - span up to r.

        That is H(r) times 1 - H(r - span) / H(r). Where this share is below 1e-3, Gauss's
        two-point rule on the hazard takes over, whose relative error goes with span^4.
        """
        end = self.cloglog(r, *shapes)
        share = 1 - exp(term(self.cloglog, r - exp(log_span), *shapes).expand() - end)
        plain = value_of(share) > 1e-3
        if np.all(plain):
            return end + log(share)
        # The difference would cancel, but the hazard hardly moves: integrate it.
        needed = ~np.all(plain, axis=tuple(range(np.ndim(plain) - 1)))
        some = (take(x, np.flatnonzero(needed)) for x in (r, log_span, *shapes))
        integral = take(self._log_integral(*some), np.cumsum(needed) - 1)
        return where(plain, end + log(share), integral)

    def _log_integral(self, r: Num, log_span: Num, *shapes: Num) -> Num:
        nodes = (r - exp(log_span) * node for node in _GAUSS_NODES)
        a, b = (term(self.log_hazard, at, *shapes).expand() for at in nodes)
        return logaddexp(a, b) + log_span - np.log(2)
