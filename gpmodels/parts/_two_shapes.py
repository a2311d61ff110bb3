"""Burr's law and the generalised gamma: baselines with a second shape.

In both, z = shape r has a law that depends on the second shape alone.
"""

from abc import abstractmethod

import numpy as np

from gpmodels._typing import Num
from gpmodels.parts import _incomplete_gamma
from gpmodels.parts._baseline import Baseline
from gpmodels.parts._gamma_quantile import gamma_quantile
from gpmodels.parts._incomplete_gamma import Tail
from gpmodels.parts._jet import value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import (
    cloglog,
    digamma,
    exp,
    log,
    log1p,
    log_cdf_from_cloglog,
    log_gamma,
    logit_from_cloglog,
    softplus,
    trigamma,
)

SECOND = "shape_2"


def _shapes(most: float) -> tuple[Parameter, ...]:
    # At a second shape of 0.001, the same spread takes a first one 1000 times as large.
    return (
        Parameter("shape", 0, null=1.0, limits=(1e-6, 1e10), spread=-1),
        Parameter(SECOND, 0, null=1.0, limits=(1e-3, most)),
    )


class TwoShapes(Baseline):
    """A law that tends to a simpler one at each end of its second shape."""

    # The law as the second shape falls to 0, and the `dist` that it becomes as that grows.
    sharp_limit: str
    smooth_limit: str
    takes_powers = True

    @abstractmethod
    def moments(self, second: Num) -> tuple[Num, Num]:
        """Return the mean of z, and the log of its standard deviation."""

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        mean, log_spread = self.moments(0.0)
        log_shape = log_spread - np.log(spread)
        return mean * np.exp(-log_shape), (log_shape, 0.0)

    def log_mean(self, *shapes: Num) -> Num:
        return self.log_moment(1.0, *shapes)


class Burr(TwoShapes):
    """Burr's twelfth law, scipy's ``burr12``, with the survival (1 + e^z)^-shape_2."""

    name = "burr"
    shapes = _shapes(1e9)
    least_shape = 0.3
    sharp_limit = "Pareto's law, with a sharp least gap"
    smooth_limit = "weibull"

    def log_density(self, r: Num, *shapes: Num) -> Num:
        z = r * exp(shapes[0])
        return shapes[0] + shapes[1] - softplus(-z) - exp(shapes[1]) * softplus(z)

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return -exp(shapes[1]) * softplus(r * exp(shapes[0]))

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return shapes[0] + shapes[1] - softplus(r * -exp(shapes[0]))

    def cloglog(self, r: Num, *shapes: Num) -> Num:
        return cloglog(r * exp(shapes[0])) + shapes[1]

    def logit(self, r: Num, *shapes: Num) -> Num:
        return logit_from_cloglog(self.cloglog(r, *shapes))

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return self.quantile_of_cloglog(cloglog(logit), *shapes)

    def quantile_of_cloglog(self, level: Num, *shapes: Num) -> Num:
        return logit_from_cloglog(level - shapes[1]) * np.exp(-shapes[0])

    def moments(self, second: Num) -> tuple[Num, Num]:
        size = exp(second)
        return -np.euler_gamma - digamma(size), log(trigamma(size) + np.pi**2 / 6) / 2

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        ratio, size = exp(-shapes[0]) * power, exp(shapes[1])
        finite = log_gamma(1 + ratio) - _log_rise(size - ratio, ratio)
        return where(value_of(ratio) < value_of(size), finite, np.inf)

    def log_excess(self, r: Num | None, *shapes: Num) -> Num | None:
        return self.log_mean(*shapes) if r is None else None


class GeneralizedGamma(TwoShapes):
    """Stacy's law, scipy's ``gengamma``, in which e^z has the gamma law of shape_2."""

    name = "gengamma"
    # At 1000 the log scale already lies 220 standard deviations below the log gaps.
    shapes = _shapes(1e3)
    sharp_limit = "a power law, with a sharp greatest gap"
    smooth_limit = "lognormal"

    def _tail(self, r: Num, *shapes: Num) -> Tail:
        return Tail.at(r * exp(shapes[0]), exp(shapes[1]))

    def log_density(self, r: Num, *shapes: Num) -> Num:
        z = r * exp(shapes[0])
        return _incomplete_gamma.log_density(z, exp(shapes[1])) + shapes[0]

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return self._tail(r, *shapes).log_sf()

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return self._tail(r, *shapes).log_hazard() + shapes[0]

    def logit(self, r: Num, *shapes: Num) -> Num:
        return self._tail(r, *shapes).logit()

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return gamma_quantile(logit, np.exp(shapes[1])) * np.exp(-shapes[0])

    def moments(self, second: Num) -> tuple[Num, Num]:
        return digamma(exp(second)), log(trigamma(exp(second))) / 2

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        return _log_rise(exp(shapes[1]), exp(-shapes[0]) * power)

    def log_excess(self, r: Num | None, *shapes: Num) -> Num:
        if r is None:
            return self.log_mean(*shapes)
        z, size, ratio = r * exp(shapes[0]), exp(shapes[1]), exp(-shapes[0])
        biased = Tail.at(z, size + ratio)
        # The log of the mean of the gaps that pass e^r, over e^r.
        stretch = Tail.at(z, size).log_hazard() - biased.log_hazard()
        beyond = exp(z) + 1 - size - ratio
        # Far out the two hazards cancel, but each is then e^z + 1 less its shape.
        far = value_of(beyond) > 1e4 * np.sqrt(1 + value_of(size + ratio))
        stretch = where(far, log1p(ratio / beyond), stretch)
        share = log_cdf_from_cloglog(log(stretch))
        return self.log_mean(*shapes) + biased.log_sf() + share


def _log_rise(x: Num, step: Num) -> Num:
    """Return log gamma(x + step) - log gamma(x), by Stirling's series where these cancel."""
    end = x + step
    series = (x - 0.5) * log1p(step / x) + step * (log(end) - 1 - 1 / (12 * x * end))
    return where(value_of(x) > 1e3, series, log_gamma(end) - log_gamma(x))
