"""The law of one gap, or of an array of gaps, from that which a family states for y."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._special import LOG_ZERO, cloglog, logit_from_cloglog, softplus
from gpmodels.parts._terms import values
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State


def beyond(passed: Num, logit: Num) -> Num:
    """Return the logit of the whole law, given one of the part beyond `passed`."""
    return logit_from_cloglog(np.logaddexp(cloglog(passed), cloglog(logit)))


class Law:
    """A gap's whole length, given its state and that it has `survived` some time.

    `shift` is what covariates add to y. Arguments broadcast against all of these.
    """

    def __init__(
        self,
        family: LogFamily,
        w: Working,
        state: State,
        shift: Num = 0.0,
        survived: Num = 0.0,
    ) -> None:
        self.family, self.w, self.state = family, w, state
        self.shift, self.survived = shift, survived

    def taken(self, shape: tuple[int, ...], at: Any, survived: Num = 0.0) -> "Law":
        """Return some of an array of laws of that shape, whose gaps have `survived`."""

        def pick(x: Num) -> Array:
            return np.broadcast_to(x, shape)[at]

        law = copy.copy(self)
        law.w, law.state = {n: pick(x) for n, x in self.w.items()}, self.state.map(pick)
        law.shift, law.survived = pick(self.shift), survived
        return law

    def y_log_density(self, y: Num) -> Num:
        """Return the log density of y, before the shift and with nothing survived."""
        return values(self.family.log_density(self.w, self.state, y))

    def y_logit(self, y: Num) -> Num:
        """Return the logit of its cdf."""
        logit = self.family.logit(self.w, self.state, y)
        spend(10 * np.size(logit))
        return logit

    def y_quantile(self, logit: Num) -> Num:
        """Invert `y_logit`."""
        y = self.family.quantile(self.w, self.state, logit)
        spend(10 * np.size(y))
        return y

    def y_log_moment(self, power: float) -> Num | None:
        """Return log E exp(power y), if it has a closed form."""
        return self.family.log_moment(self.w, self.state, power)

    def _y(self, x: Num) -> Num:
        """Return y, kept finite: the ends of the range are patched afterwards."""
        y = self.family.axis.to_y(x)
        return np.where(np.isfinite(y), y, 0.0) - self.shift

    def whole_logit(self, x: Num) -> Num:
        """Return the logit of the cdf, with nothing survived."""
        logit = np.where(x == np.inf, np.inf, self.y_logit(self._y(x)))
        return np.where(x <= self.family.axis.lowest, -np.inf, logit)

    @property
    def passed(self) -> Num:
        """The logit of the part of the law that the gap has outlasted."""
        if not np.any(self.survived):
            return -np.inf
        return np.where(self.survived > 0, self.whole_logit(self.survived), -np.inf)

    def at_logit(self, logit: Num) -> Num:
        """Return the quantile at a logit."""
        if np.any(self.survived):
            logit = np.where(self.survived > 0, beyond(self.passed, logit), logit)
        finite = np.where(np.isfinite(logit), logit, 0.0)
        y = np.where(np.isfinite(logit), self.y_quantile(finite), logit)
        x = self.family.axis.to_gap(y + self.shift)
        return np.where(self.survived > 0, np.maximum(x, self.survived), x)

    def median(self) -> Num:
        """Return the median."""
        return self.at_logit(0.0)

    def logsf(self, x: Num) -> Num:
        """Return the log of P(gap > x)."""
        return np.minimum(softplus(self.passed) - softplus(self.whole_logit(x)), 0.0)

    def cdf(self, x: Num) -> Num:
        """Return P(gap <= x)."""
        return 0.0 - np.expm1(self.logsf(x))

    def logpdf(self, x: Array) -> Num:
        """Return the log density."""
        outside = np.isinf(x) | (x < self.family.axis.lowest)
        outside = outside | ((x < self.survived) & (self.survived > 0))
        y = self._y(x)
        density = self.y_log_density(y) + self.family.axis.log_slope(y + self.shift)
        if (at_end := x == self.family.axis.lowest).any():
            density = np.where(at_end, self._log_density_at_zero(), density)
        return np.where(outside, -np.inf, density + softplus(self.passed))

    def _log_density_at_zero(self) -> Num:
        """Return the limit at 0, from the slope of the log density just above it."""
        y = self.y_quantile(0.0) - 600
        near, nearer = (self.y_log_density(at) - at for at in (y + 100, y))
        flat = np.abs(nearer - near) < 1e-6
        return np.where(flat, near - self.shift, np.where(nearer > near, np.inf, -np.inf))

    def mean(self) -> Num:
        """Return the mean, which is inf if the tail is too heavy for one."""
        return np.exp(self.log_power_mean(1.0))

    def fitted_mean(self) -> Num:
        """Return the mean, given that the gap ends."""
        return self.mean()

    def log_ends(self) -> Num:
        """Return the log probability that the gap ends."""
        return 0.0

    def averaged(self, value: Callable[["Law"], Num]) -> Num:
        """Return the mean of a value over the parts of a mixture; of a plain law, its own."""
        return value(self)

    def remade(self, make: Callable[["Law", Array], "Law"], rows: Array) -> "Law":
        """Return what `make` makes of each part of a mixture, given the row of each law."""
        return make(self, rows)

    def var(self) -> Num:
        """Return the variance, which may be inf likewise."""
        first, second = self.log_power_mean(1.0), self.log_power_mean(2.0)
        finite = np.exp(2 * first) * np.expm1(second - 2 * first)
        return np.where(second == np.inf, np.inf, np.maximum(finite, 0))

    def cv(self) -> Num:
        """Return the coefficient of variation."""
        first, second = self.log_power_mean(1.0), self.log_power_mean(2.0)
        return np.where(second == np.inf, np.inf, np.expm1(second - 2 * first) ** 0.5)

    def kept_positive(self) -> "Law":
        """Return the law of a gap that cannot be below 0, as simulations draw it."""
        return self

    def log_power_mean(self, power: float) -> Num:
        """Return log E gap^power: closed, or else an integral of the quantile."""
        if not np.any(self.survived) and (known := self.y_log_moment(power)) is not None:
            return known + power * self.shift
        passed, total, last, share = self.passed, LOG_ZERO, 0.0, 0.0
        for logit, log_weight in self.family.nodes:
            y = self.y_quantile(beyond(passed, logit) if np.any(self.survived) else logit)
            last, share = share, log_weight + power * y
            total = np.logaddexp(total, share)
        # Only nodes that reach far into the tail can show that the sum goes on growing.
        diverges = ((share > last) | (share > total - 7)) & (logit > 100)
        return np.where(diverges, np.inf, total) + power * self.shift


class AdditiveLaw(Law):
    """The law of a gap that is y itself, and so may be below 0."""

    def _average(self, function: Callable[[Num], Num]) -> Num:
        return sum(np.exp(w) * function(self.at_logit(t)) for t, w in self.family.nodes)

    def mean(self) -> Num:
        if not np.any(self.survived):
            return np.add(self.family.centre(self.w, self.state.k), self.shift)
        return self._average(lambda x: x)

    def var(self) -> Num:
        mean = self.mean()
        return self._average(lambda x: (x - mean) ** 2)

    def cv(self) -> Num:
        return np.sqrt(self.var()) / self.mean()

    def kept_positive(self) -> Law:
        cut = np.where(self.cdf(0.0) > 1e-13, 1e-300, 0.0)
        return AdditiveLaw(self.family, self.w, self.state, self.shift, cut)


class FadingLaw(Law):
    """The law of a gap that may never end."""

    def log_ends(self) -> Num:
        return -softplus(-self.y_logit(self.y_quantile(-50.0) + 600))

    def fitted_mean(self) -> Num:
        ends = np.exp(log_ends := self.log_ends())

        def among_ending(logit: float) -> Num:
            rest = special.expit(-logit) * ends - np.expm1(log_ends)
            return self.at_logit(log_ends - softplus(-logit) - np.log(rest))

        return sum(np.exp(w) * among_ending(t) for t, w in self.family.nodes if t < 28)
