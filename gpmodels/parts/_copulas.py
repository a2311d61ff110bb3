"""Copulas of two successive gaps.

Probabilities go in and out as logits: `u` for the earlier gap and `v` for the
later one. Theta is on its natural scale. Every formula holds at independence,
and so do its derivatives.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import integrate, special

from gpmodels._typing import Array, Num
from gpmodels.parts._jet import Jet, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import (
    cloglog,
    exp,
    log,
    log1p,
    log_cdf_from_cloglog,
    log_exprel,
    log_mix,
    logaddexp,
    logit_from_cloglog,
    normal_logit,
    normal_score,
    softplus,
)
from gpmodels.parts._terms import Term, written_out

_THETA_FROM_ONE = Parameter(
    "theta", 1, null=1.0, closed=True, direct=True, limits=(1, 200)
)


class PairCopula(ABC):
    """A family of copulas. Those of `COPULAS` are exchangeable, with one parameter."""

    name: str
    theta: Parameter
    # Where a search starts: near independence, then at strong dependence.
    seeds: tuple[float, ...]

    @abstractmethod
    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        """Return log c(u, v)."""

    @abstractmethod
    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        """Return the logit of P(V <= v | U = u)."""

    @abstractmethod
    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        """Return C(u, v), as a probability."""

    @abstractmethod
    def tau(self, theta: float) -> float:
        """Return Kendall's tau."""

    def checked(self, theta: Any) -> Num:
        """Return a caller's theta, which must be in range."""
        self.theta.checked(theta, "Copula")
        return float(theta)

    def signs(self, theta: Num) -> tuple[float, float]:
        """Return the signs of stochastic and of quadrant dependence; NaN if they vary."""
        tau = self.tau(float(theta))
        sign = float(np.sign(tau)) if abs(tau) >= 1e-14 else 0.0
        return sign, sign

    def tail_share(self, thetas: list[Num], depth: Num, ahead: Array) -> Num:
        """Return log P(V > v) over its value given the past, as v nears 1.

        The past is `depth` gaps, and V lies `ahead` of the one after them. One long gap
        is all that a run of them needs, so that makes no difference in most families.
        """
        near, far = (self.conditional(0.0, v, thetas[0]) for v in (1e5, 2e5))
        return np.where(depth > 0, 1e5 / (far - near), 1.0)

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        """Return the v at which `conditional` equals `logit`.

        The conditional cdf rises in v, and its slope is the copula's density. Between
        logits it is nearly straight in both tails, so Newton's steps converge from far
        off.
        """

        def miss(v: Num) -> tuple[Num, Num]:
            at = self.conditional(u, v, theta)
            stretch = softplus(at) + softplus(-at) - softplus(v) - softplus(-v)
            return at - logit, np.exp(self.log_density(u, v, theta) + stretch)

        with np.errstate(all="ignore"):
            guess = self._guess(u, logit, theta)
            # Checking a guess costs a third as much as one step of the search.
            if np.all(np.abs(self.conditional(u, guess, theta) - logit) < 1e-12):
                return guess
        start = np.where(np.isfinite(guess), guess, logit)
        return np.where(np.isinf(logit), logit, solve_increasing(miss, start, 1e-11))

    def _guess(self, u: Num, logit: Num, theta: Num) -> Num:
        """Return a start for `inverse`. It may fail in the tails, which only costs steps."""
        return logit + 0 * (u + theta)


def correlations(partial: Array, last: int) -> Array:
    """Return the correlations at the lags 0 to `last`, from partial ones on the last axis.

    This is Durbin and Levinson's recursion. Any partial correlations between -1 and 1
    give a stationary series, so a search over them needs only a box.
    """
    found = np.ones((*partial.shape[:-1], last + 1))
    ar, variance = partial[..., :0], 1.0
    for lag in range(last):
        recent = found[..., lag + 1 - ar.shape[-1] : lag + 1][..., ::-1]
        found[..., lag + 1] = (ar * recent).sum(axis=-1)
        if lag < partial.shape[-1]:
            theta = partial[..., lag : lag + 1]
            found[..., lag + 1 : lag + 2] += theta * variance
            ar = np.concatenate([ar - theta * ar[..., ::-1], theta], axis=-1)
            variance = variance * (1 - theta**2)
    return found


def gaussian_pair(earlier: Num, later: Num, theta: Num) -> Term:
    """Return the log density of the normal copula at two normal scores."""
    inputs = earlier, later, theta
    a, b, theta = map(value_of, inputs)
    precision = 1 / ((1 - theta) * (1 + theta))
    shock, tie = b - theta * a, theta * precision
    ahead = shock * precision
    value = (b * b - shock * ahead + np.log(precision)) / 2
    if Jet not in map(type, inputs):
        return Term(value, inputs)
    behind = (a - theta * b) * precision
    d_ahead, d_behind = 2 * tie * ahead - precision * a, 2 * tie * behind - precision * b
    second = {
        (0, 0): -theta * tie,
        (0, 1): tie,
        (1, 1): -theta * tie,
        (0, 2): ahead + theta * d_ahead,
        (1, 2): behind + theta * d_behind,
        (2, 2): d_ahead * behind + ahead * d_behind + (precision + 2 * tie * tie),
    }
    first = {0: theta * ahead, 1: theta * behind, 2: ahead * behind + tie}
    return written_out(value, first, second, *inputs)


class Gaussian(PairCopula):
    """The normal copula; theta is the correlation of the normal scores."""

    name = "gaussian"
    theta = Parameter("theta", -1, 1, null=0.0, limits=(-0.99999, 0.99999))
    seeds = (0.0, 0.8, -0.8)

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        return gaussian_pair(normal_score(u), normal_score(v), theta).expand()

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        shock = normal_score(v) - theta * normal_score(u)
        return normal_logit(shock * exp(log1p(-theta * theta) * -0.5))

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        shock = np.sqrt(1 - theta * theta) * normal_score(logit)
        return normal_logit(theta * normal_score(u) + shock)

    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        # Plackett's integral over the correlation, begun at 0 or -1 so that all
        # terms are positive. SciPy's cdf has only an absolute accuracy.
        p, q = special.expit(u), special.expit(v)
        if theta >= 0:
            begin, known = 0.0, p * q
        else:
            spare = special.expit(-np.maximum(u, v))
            begin, known = -np.pi / 2, np.maximum(np.minimum(p, q) - spare, 0)
        width = np.arcsin(theta) - begin
        a, b = normal_score(u), normal_score(v)
        total = 0.0
        for node, log_weight in zip(*probability_rule(1 / 64, 40), strict=True):
            turned = width * special.expit(node)
            if theta >= 0:
                sine, cosine = np.sin(turned), np.cos(turned)
                exponent = a * b / (1 + sine) + (a - b) ** 2 / (2 * cosine**2)
            else:
                sine, cosine = -np.cos(turned), np.sin(turned)
                exponent = -a * b / (1 - sine) + (a + b) ** 2 / (2 * cosine**2)
            total = total + np.exp(log_weight - exponent)
        return known + total * width / (2 * np.pi)

    def tail_share(self, thetas: list[Num], depth: Num, ahead: Array) -> Num:
        # It is the variance that the past leaves to a normal score.
        partial = np.stack(np.broadcast_arrays(*thetas), axis=-1)
        order, share = len(thetas), np.ones(1)
        by_lag = correlations(partial, int(ahead.max()) + order)
        for known in np.unique(np.minimum(depth[depth > 0], order)).astype(int):
            lags = np.arange(known)
            among = np.linalg.inv(by_lag[..., np.abs(lags[:, None] - lags)])
            across = by_lag[..., ahead[:, None] + 1 + lags]
            left = 1 - ((across @ among) * across).sum(axis=-1)
            left = left.reshape(*partial.shape[:-2], -1)
            share = np.where(np.minimum(depth, order) == known, left, share)
        return share

    def tau(self, theta: float) -> float:
        return float(2 / np.pi * np.arcsin(theta))


class _Lifted(PairCopula):
    """A copula whose excess over independence has a form that does not cancel."""

    @abstractmethod
    def log_lift(self, u: Num, v: Num, theta: float) -> Num:
        """Return log(C(u, v) / uv)."""

    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        return np.exp(self.log_lift(u, v, theta) - softplus(-u) - softplus(-v))


class Clayton(_Lifted):
    """Clayton's copula: short gaps come together."""

    name = "clayton"
    theta = replace(_THETA_FROM_ONE, lower=0, null=0.0, limits=(0, 400))
    seeds = (0.2, 3.0)

    def _log_drop(self, u: Num, v: Num, theta: Num) -> Num:
        """Return log(log u - log C(u, v))."""
        log_y = cloglog(-v)
        log_m = log_y + log_exprel(theta * exp(log_y)) - theta * softplus(-u)
        t = theta * exp(log_m)
        near = value_of(t) < 1e-3
        # log(log1p(t) / t), whose closed form fails at theta = 0
        series = t * (t * (t * (t * (251 / 2880) - 1 / 8) + 5 / 24) - 0.5)
        closed = cloglog(log_m + log(theta)) - log(theta)
        return where(near | (value_of(theta) == 0), log_m + series, closed)

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        drop = exp(self._log_drop(u, v, theta))
        margins = (1 + theta) * softplus(-v) - theta * softplus(-u)
        return log1p(theta) + margins - (1 + 2 * theta) * drop

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        return -logit_from_cloglog(log1p(theta) + self._log_drop(u, v, theta))

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        log_theta = np.log(np.maximum(theta, 1e-300))
        log_drop = cloglog(-logit) - np.log1p(theta)
        lifted = logit_from_cloglog(log_theta + log_drop) + theta * softplus(-u)
        return -logit_from_cloglog(cloglog(lifted) - log_theta)

    def log_lift(self, u: Num, v: Num, theta: float) -> Num:
        x, y = softplus(-u), softplus(-v)
        if theta == 0:
            return 0 * (x + y)
        both = np.expm1(-theta * x) * np.expm1(-theta * y)
        strong = y - np.exp(self._log_drop(u, v, theta))
        return np.where(both < 0.5, -np.log1p(-both) / theta, strong)

    def tau(self, theta: float) -> float:
        return theta / (theta + 2)


class Gumbel(_Lifted):
    """Gumbel's copula: long gaps come together."""

    name = "gumbel"
    theta = _THETA_FROM_ONE
    seeds = (1.1, 2.5)

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        log_x, log_y = cloglog(-u), cloglog(-v)
        log_ratio = log_y - log_x
        rise = softplus(theta * log_ratio) / theta
        log_sum = log_x + rise
        excess = theta - 1
        lift = exp(log_x) + exp(log_y) - exp(log_sum)
        return lift + excess * (log_ratio - 2 * rise) + log_mix(excess, -log_sum, 0.0)

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        log_x = cloglog(-u)
        log_rise = cloglog(theta * (cloglog(-v) - log_x)) - log(theta)
        rate = log_mix(theta - 1, 0.0, log_x + log_exprel(exp(log_rise)))
        return -logit_from_cloglog(log_rise + rate)

    def _guess(self, u: Num, logit: Num, theta: Num) -> Num:
        # x (e^r - 1) + (theta - 1) r is convex in the rise r, so Newton's steps fall to it.
        x, wanted, excess = softplus(-u), softplus(-logit), theta - 1
        rise = np.minimum(wanted / (x + excess), np.log1p(wanted / x))
        for _ in range(5):
            grown = x * np.expm1(rise)
            rise = rise - (grown + excess * rise - wanted) / (grown + x + excess)
        return -np.log(np.expm1(x * np.expm1(theta * rise) ** (1 / theta)))

    def log_lift(self, u: Num, v: Num, theta: float) -> Num:
        x, y = softplus(-u), softplus(-v)
        ratio = np.maximum(np.minimum(x, y) / np.maximum(x, y), 1e-308)
        bend = np.log1p(ratio * np.expm1((theta - 1) * np.log(ratio)) / (1 + ratio))
        return -(x + y) * np.expm1((bend - (theta - 1) * np.log1p(ratio)) / theta)

    def tau(self, theta: float) -> float:
        return 1 - 1 / theta


class Frank(PairCopula):
    """Frank's copula: either sign of dependence, none in the tails."""

    name = "frank"
    theta = Parameter("theta", null=0.0, limits=(-800, 800))
    seeds = (0.0, 8.0, -8.0)

    def _halves(self, u: Num, v: Num, theta: Num) -> tuple[Num, Num]:
        """Return logs of two numbers in the ratio of the conditional odds."""
        log_v, log_rest = -softplus(-v), -softplus(v)
        later = theta * exp(log_v)
        below = log_v + log_exprel(-later) - theta * exp(-softplus(-u))
        return below, log_rest + log_exprel(-theta * exp(log_rest)) - later

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        both = exp(-softplus(-u)) + exp(-softplus(-v))
        total = logaddexp(*self._halves(u, v, theta))
        return log_exprel(-theta) - theta * both - 2 * total

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        below, above = self._halves(u, v, theta)
        return below - above

    def _guess(self, u: Num, logit: Num, theta: Num) -> Num:
        odds = logit + theta * special.expit(u)
        below = np.log1p(special.expit(odds) * np.expm1(-theta))
        return np.log(-below / np.log1p(special.expit(-odds) * np.expm1(theta)))

    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        p, q = special.expit(u), special.expit(v)
        bend = log_exprel(-theta * p) + log_exprel(-theta * q) - log_exprel(-theta)
        first_order = p * q * np.exp(bend)
        if theta == 0:
            return first_order
        strong = log_exprel(-theta) - logaddexp(*self._halves(u, v, theta))
        weak = np.abs(theta * first_order) < 0.5
        return np.where(weak, -np.log1p(-theta * first_order), strong) / theta

    def tau(self, theta: float) -> float:
        # The closed form, in Debye's integral, cancels near 0; there its series serves.
        if abs(theta) < 0.05:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        size = abs(theta)
        debye = integrate.quad(lambda t: 1 / special.exprel(t), 0, min(size, 50))[0]
        return float(np.sign(theta) * (1 - 4 / size * (1 - debye / size)))


class Joe(PairCopula):
    """Joe's copula: long gaps come together, and short ones hardly do."""

    name = "joe"
    theta = _THETA_FROM_ONE
    seeds = (1.2, 4.0)

    def _odds(self, u: Num, v: Num, theta: Num) -> Num:
        """Return log((1 - C)^theta / (1 - u)^theta - 1)."""
        return logit_from_cloglog(log(theta) + cloglog(u)) - theta * softplus(v)

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        x, y = softplus(u), softplus(v)
        log_sum = softplus(self._odds(u, v, theta)) - theta * x
        excess = theta - 1
        return log_mix(excess, -log_sum, 0.0) - excess * (log_sum / theta + x + y)

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        own = cloglog(-logit_from_cloglog(log(theta) + cloglog(v)))
        shared = cloglog(self._odds(u, v, theta))
        return -logit_from_cloglog(log_mix((theta - 1) / theta, shared, own))

    def _guess(self, u: Num, logit: Num, theta: Num) -> Num:
        # Minus the log of `conditional` is convex in s, the logit of (1 - v)^theta.
        lead, wanted = theta * np.logaddexp(0, u), np.logaddexp(0, -logit)
        own, shared = 1 / theta, 1 - 1 / theta
        s = np.minimum(-logit, np.log(np.expm1(wanted / shared)) - lead)
        for _ in range(5):
            found = own * np.logaddexp(0, s) + shared * np.logaddexp(0, s + lead)
            slope = own * special.expit(s) + shared * special.expit(s + lead)
            s = s - (found - wanted) / slope
        return np.log(np.expm1(np.logaddexp(0, -s) / theta))

    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        log_both = sum(log_cdf_from_cloglog(np.log(theta) + cloglog(x)) for x in (u, v))
        strong = softplus(self._odds(u, v, theta)) - theta * softplus(u)
        log_sum = np.where(log_both < -1, np.log1p(-np.exp(log_both)), strong)
        return -np.expm1(log_sum / theta)

    def tau(self, theta: float) -> float:
        # A difference quotient of digamma, which becomes its derivative at theta = 2.
        step = 2 / theta - 1
        if abs(step) < 1e-5:
            slope = special.polygamma(1, 2 + step / 2)
        else:
            slope = (special.digamma(2 + step) - special.digamma(2)) / step
        return float(1 - 2 / theta * slope)


class Survival(PairCopula):
    """A copula turned half round, so that its two tails change places."""

    def __init__(self, base: _Lifted) -> None:
        self.base, self.name = base, f"survival-{base.name}"
        self.theta, self.seeds = base.theta, base.seeds

    def log_density(self, u: Num, v: Num, theta: Num) -> Num:
        return self.base.log_density(-u, -v, theta)

    def conditional(self, u: Num, v: Num, theta: Num) -> Num:
        return -self.base.conditional(-u, -v, theta)

    def inverse(self, u: Num, logit: Num, theta: Num) -> Num:
        return -self.base.inverse(-u, -logit, theta)

    def cdf(self, u: Num, v: Num, theta: float) -> Num:
        excess = np.expm1(self.base.log_lift(-u, -v, theta))
        both_above = special.expit(-u) * special.expit(-v)
        return special.expit(u) * special.expit(v) + both_above * excess

    def tau(self, theta: float) -> float:
        return self.base.tau(theta)


COPULAS = {
    copula.name: copula
    for copula in (
        Gaussian(),
        Clayton(),
        Gumbel(),
        Frank(),
        Joe(),
        Survival(Clayton()),
        Survival(Gumbel()),
    )
}
