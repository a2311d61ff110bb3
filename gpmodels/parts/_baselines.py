"""The baselines of at most one shape, and the list of all that are built in."""

import math

import numpy as np
from scipy import linalg, special

from gpmodels._typing import Array, Num
from gpmodels.parts import _incomplete_gamma
from gpmodels.parts._baseline import SHAPE_LIMITS, Baseline
from gpmodels.parts._gamma_quantile import gamma_quantile
from gpmodels.parts._incomplete_gamma import Tail
from gpmodels.parts._jet import ONE, Jet, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import (
    LOG_ROOT_TWO_PI,
    cloglog,
    exp,
    log,
    log_cdf_from_cloglog,
    log_gamma,
    log_normal_hazard,
    log_normal_sf,
    logit_from_cloglog,
    normal_logit,
    normal_score,
    normal_score_from_cloglog,
    softplus,
)
from gpmodels.parts._two_shapes import Burr, GeneralizedGamma

__all__ = ["BASELINES", "PLAIN_BASELINES", "Baseline", "Weibull"]


def _shape(null: float | None, spread: int = -1) -> tuple[Parameter, ...]:
    return (Parameter("shape", 0, null=null, limits=SHAPE_LIMITS, spread=spread),)


_CLOSER_STEPS = 6


def _are_seeds(*inputs: Num) -> bool:
    """Whether these are the variables 0, 1 and so on themselves, as `term` gives them."""
    for i, x in enumerate(inputs):
        if (
            type(x) is not Jet
            or x.second
            or len(x.first) != 1
            or x.first.get(i) is not ONE
        ):
            return False
    return True


class Weibull(Baseline):
    """The Weibull law, scipy's ``weibull_min``.

    Most fits spend their time here, so the chain rule is written out for the usual case.
    """

    name = "weibull"
    takes_powers = True
    shapes = _shape(null=1.0)

    def log_density(self, r: Num, *shapes: Num) -> Num:
        (log_shape,) = shapes
        if not _are_seeds(r, log_shape):
            z = exp(log_shape) * r
            return z - exp(z) + log_shape
        shape = np.exp(log_shape.value)
        z = shape * r.value
        hazard = np.exp(z)
        slope = 1 - hazard
        cross = slope - z * hazard
        return Jet(
            z - hazard + log_shape.value,
            {0: shape * slope, 1: z * slope + 1},
            {(0, 0): -shape * shape * hazard, (0, 1): shape * cross, (1, 1): z * cross},
        )

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        if not _are_seeds(r, *shapes):
            return -exp(self.cloglog(r, *shapes))
        shape = np.exp(shapes[0].value)
        z = shape * r.value
        value = -np.exp(z)
        by_shape = z * value
        cross = by_shape + value
        second = {(0, 0): shape * shape * value, (0, 1): shape * cross, (1, 1): z * cross}
        return Jet(value, {0: shape * value, 1: by_shape}, second)

    def cloglog(self, r: Num, *shapes: Num) -> Num:
        if not _are_seeds(r, *shapes):
            return exp(shapes[0]) * r
        shape = np.exp(shapes[0].value)
        z = shape * r.value
        return Jet(z, {0: shape, 1: z}, {(0, 1): shape, (1, 1): z})

    def logit(self, r: Num, *shapes: Num) -> Num:
        return logit_from_cloglog(self.cloglog(r, *shapes))

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return self.cloglog(r, *shapes) + shapes[0]

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return self.quantile_of_cloglog(cloglog(logit), *shapes)

    def quantile_of_cloglog(self, level: Num, *shapes: Num) -> Num:
        return level * np.exp(-shapes[0])

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        shape = np.pi / np.sqrt(6) / spread
        return -np.euler_gamma / shape, (np.log(shape),)

    def closer(
        self, design: Array, event: Array, weight: Array, *shapes: float
    ) -> tuple[Array, tuple[float, ...]]:
        # The likelihood is concave in these multiples of the rows, and a step here takes a
        # fifth of the time of the search's own.
        best, events, pull = np.zeros(len(design)), event.sum(), design.dot(event)
        best[-1], last = math.exp(shapes[0]), events
        at = best
        for _ in range(_CLOSER_STEPS):
            weighted = design * (np.exp(at.dot(design)) * weight)
            slope, bend = pull - weighted.sum(axis=1), weighted.dot(design.T)
            slope[-1] += events / at[-1]
            bend[-1, -1] += events / at[-1] ** 2
            _, step, failed = linalg.lapack.dposv(bend, slope)
            if failed or not (gain := slope.dot(step)) < last or step[-1] < -at[-1] / 2:
                break
            best, at, last = at, at + step, gain / 2
            if gain < 1e-7:
                best = at
                break
        return best[:-1] / best[-1], (math.log(best[-1]),)

    def normal_score(self, r: Num, *shapes: Num) -> Num:
        return normal_score_from_cloglog(self.cloglog(r, *shapes))

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        return special.gammaln(1 + power * np.exp(-shapes[0]))

    def log_mean(self, *shapes: Num) -> Num:
        return log_gamma(1 + exp(-shapes[0]))

    def concave_scale(self, censored: bool) -> float:
        return 1.0


class Exponential(Baseline):
    """The exponential law."""

    name = "exponential"
    shapes = ()

    def log_density(self, r: Num, *shapes: Num) -> Num:
        return r - exp(r)

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return -exp(r)

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return r

    def logit(self, r: Num, *shapes: Num) -> Num:
        return logit_from_cloglog(r)

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return cloglog(logit)

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        return -np.euler_gamma, ()

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        return special.gammaln(1 + power)

    def log_mean(self, *shapes: Num) -> Num:
        return 0.0


class Gamma(Baseline):
    """The gamma law."""

    name = "gamma"
    shapes = _shape(null=1.0)

    def log_density(self, r: Num, *shapes: Num) -> Num:
        return _incomplete_gamma.log_density(r, exp(shapes[0]))

    def logit(self, r: Num, *shapes: Num) -> Num:
        return Tail.at(r, exp(shapes[0])).logit()

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return Tail.at(r, exp(shapes[0])).log_sf()

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return Tail.at(r, exp(shapes[0])).log_hazard()

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return gamma_quantile(logit, np.exp(shapes[0]))

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        # Inverts trigamma(shape) = 1 / shape + 1 / shape^2, roughly.
        shape = (1 + np.sqrt(1 + 3 * spread**2)) / (2 * spread**2)
        shape = np.clip(shape, *SHAPE_LIMITS)
        return special.digamma(shape), (np.log(shape),)

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        shape = np.exp(shapes[0])
        return special.gammaln(power) - special.betaln(shape, power)

    def log_mean(self, *shapes: Num) -> Num:
        return shapes[0]

    def log_excess(self, r: Num | None, *shapes: Num) -> Num:
        if r is None:
            return self.log_mean(*shapes)
        return _incomplete_gamma.log_excess(r, exp(shapes[0]))

    def concave_scale(self, censored: bool) -> float | None:
        return None if censored else 1.0


class Lognormal(Baseline):
    """The lognormal law; its shape is the standard deviation of log x."""

    name = "lognormal"
    takes_powers = True
    shapes = _shape(null=None, spread=1)

    def log_density(self, r: Num, *shapes: Num) -> Num:
        z = r * exp(-shapes[0])
        return z * z * -0.5 - (shapes[0] + LOG_ROOT_TWO_PI)

    def log_sf(self, r: Num, *shapes: Num) -> Num:
        return log_normal_sf(r * exp(-shapes[0]))

    def logit(self, r: Num, *shapes: Num) -> Num:
        return normal_logit(self.normal_score(r, *shapes))

    def normal_score(self, r: Num, *shapes: Num) -> Num:
        return r * exp(-shapes[0])

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return log_normal_hazard(r * exp(-shapes[0])) - shapes[0]

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return normal_score(logit) * np.exp(shapes[0])

    def quantile_of_cloglog(self, level: Num, *shapes: Num) -> Num:
        if np.any(level < -700):  # the hazard would underflow
            return super().quantile_of_cloglog(level, *shapes)
        return special.ndtri_exp(-np.exp(level)) * -np.exp(shapes[0])

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        return 0.0, (np.log(spread),)

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        return 0.5 * (power * np.exp(shapes[0])) ** 2

    def log_mean(self, *shapes: Num) -> Num:
        return exp(2 * shapes[0]) / 2

    def log_excess(self, r: Num | None, *shapes: Num) -> Num:
        if r is None:
            return self.log_mean(*shapes)
        z, sigma = r * exp(-shapes[0]), exp(shapes[0])
        # The log of the mean of the gaps that pass e^r, over e^r.
        stretch = log_normal_hazard(z) - log_normal_hazard(z - sigma)
        beyond = self.log_mean(*shapes) + log_normal_sf(z - sigma)
        return beyond + log_cdf_from_cloglog(log(stretch))

    def concave_scale(self, censored: bool) -> float:
        return -1.0


class LogLogistic(Baseline):
    """The log-logistic law, scipy's ``fisk``."""

    name = "loglogistic"
    takes_powers = True
    least_shape = 0.3
    shapes = _shape(null=None)

    def log_density(self, r: Num, *shapes: Num) -> Num:
        z = self.logit(r, *shapes)
        return z - 2 * softplus(z) + shapes[0]

    def logit(self, r: Num, *shapes: Num) -> Num:
        return r * exp(shapes[0])

    def log_hazard(self, r: Num, *shapes: Num) -> Num:
        return shapes[0] - softplus(-self.logit(r, *shapes))

    def quantile(self, logit: Num, *shapes: Num) -> Num:
        return logit * np.exp(-shapes[0])

    def match(self, spread: Num) -> tuple[Num, tuple[Num, ...]]:
        return 0.0, (np.log(np.pi / np.sqrt(3) / spread),)

    def log_moment(self, power: Num, *shapes: Num) -> Num:
        ratio = power * np.exp(-shapes[0])
        return np.where(ratio < 1, -np.log(np.sinc(ratio)), np.inf)

    def log_mean(self, *shapes: Num) -> Num:
        ratio = exp(-shapes[0])
        return where(
            value_of(ratio) < 1, log_gamma(1 + ratio) + log_gamma(1 - ratio), np.inf
        )

    def concave_scale(self, censored: bool) -> float:
        return 1.0


# Those that a search among models tries unasked.
PLAIN_BASELINES = {
    law.name: law
    for law in (Weibull(), Exponential(), Gamma(), Lognormal(), LogLogistic())
}
BASELINES = PLAIN_BASELINES | {law.name: law for law in (Burr(), GeneralizedGamma())}
