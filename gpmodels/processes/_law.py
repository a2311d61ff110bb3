"""The law of one gap, or of an array of gaps, with SciPy's manners."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gpmodels._checks import fraction
from gpmodels._typing import Array, Data, Num, Seed, Working
from gpmodels._warnings import quiet
from gpmodels.events._frames import as_floats
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import LOG_ZERO, cloglog, logit_from_cloglog, softplus
from gpmodels.parts._terms import values
from gpmodels.processes._family import Family, State

MOST_DRAWS = 200_000_000


def checked_floats(name: str, data: Data) -> Array:
    """Return a caller's number, or numbers, as floats without NaN."""
    try:
        if np.asarray(data).dtype.kind in "mMUS":
            raise TypeError
        floats = as_floats(np.asarray(data))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold plain numbers, in the unit of the gaps, not {data!r:.60}."
        ) from None
    if np.isnan(floats).any():
        raise ValueError(f"{name} holds NaN; remove it, or give a number in its place.")
    return floats


def beyond(passed: Num, logit: Num) -> Num:
    """Return the logit of the whole law, given one of the part beyond `passed`."""
    return logit_from_cloglog(np.logaddexp(cloglog(passed), cloglog(logit)))


class GapLaw:
    """The law of a gap, as `Process.gap` and `Process.next_gap` return it.

    Arguments broadcast against the shape of the law, as in scipy.stats. If the
    gap has already lasted some time, this is the law of its whole length, given
    that it has lasted so long.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=2, scale=100, dist="exponential")
    >>> law = process.gap(3)
    >>> print(f"{law.mean():.1f} {law.sf(25):.4f} {law.hazard(10):.3f}")
    25.0 0.3679 0.040
    """

    def __init__(
        self,
        family: Family,
        w: Working,
        state: State,
        shift: Num = 0.0,
        survived: Num = 0.0,
    ) -> None:
        self._family, self._w, self._state = family, w, state
        self._shift, self._survived = shift, survived

    def _log_density(self, y: Num) -> Num:
        return values(self._family.log_density(self._w, self._state, y))

    def _logit(self, y: Num) -> Num:
        return self._family.logit(self._w, self._state, y)

    def _quantile(self, logit: Num) -> Num:
        return self._family.quantile(self._w, self._state, logit)

    def _log_moment(self, power: float) -> Num | None:
        return self._family.log_moment(self._w, self._state, power)

    def _y(self, x: Num) -> Num:
        """Return y, kept finite: the ends of the range are patched afterwards."""
        y = self._family.to_axis(x if self._family.additive else np.maximum(x, 0))
        return np.where(np.isfinite(y), y, 0.0) - self._shift

    def _whole_logit(self, x: Num) -> Num:
        logit = np.where(x == np.inf, np.inf, self._logit(self._y(x)))
        return np.where(x <= (-np.inf if self._family.additive else 0), -np.inf, logit)

    @property
    def _passed(self) -> Num:
        """The logit of the part of the law that the gap has outlasted."""
        if not np.any(self._survived):
            return -np.inf
        return np.where(self._survived > 0, self._whole_logit(self._survived), -np.inf)

    def _at_logit(self, logit: Num) -> Num:
        if np.any(self._survived):
            logit = np.where(self._survived > 0, beyond(self._passed, logit), logit)
        finite = np.where(np.isfinite(logit), logit, 0.0)
        y = np.where(np.isfinite(logit), self._quantile(finite), logit)
        x = self._family.from_axis(y + self._shift)
        return np.where(self._survived > 0, np.maximum(x, self._survived), x)

    @quiet
    def logsf(self, x: Data) -> Num:
        """Return the log of P(gap > x)."""
        logit = self._whole_logit(checked_floats("x", x))
        return np.minimum(softplus(self._passed) - softplus(logit), 0.0)[()]

    def sf(self, x: Data) -> Num:
        """Return P(gap > x)."""
        return np.exp(self.logsf(x))

    def cdf(self, x: Data) -> Num:
        """Return P(gap <= x)."""
        return 0.0 - np.expm1(self.logsf(x))

    @quiet
    def logpdf(self, x: Data) -> Num:
        """Return the log density."""
        x = checked_floats("x", x)
        outside = np.isinf(x) | ((x < self._survived) & (self._survived > 0))
        if self._family.additive:
            density = self._log_density(self._y(x))
        else:
            density = self._log_density(self._y(x)) - np.log(x)
            outside = outside | (x < 0)
            if (x == 0).any():
                density = np.where(x == 0, self._log_density_at_zero(), density)
        return np.where(outside, -np.inf, density + softplus(self._passed))[()]

    def _log_density_at_zero(self) -> Num:
        """Return the limit at 0, from the slope of the log density just above it."""
        y = self._quantile(0.0) - 600
        near, nearer = (self._log_density(at) - at for at in (y + 100, y))
        flat = np.abs(nearer - near) < 1e-6
        return np.where(
            flat, near - self._shift, np.where(nearer > near, np.inf, -np.inf)
        )

    @quiet
    def pdf(self, x: Data) -> Num:
        """Return the density."""
        return np.exp(self.logpdf(x))

    @quiet
    def hazard(self, x: Data) -> Num:
        """Return the rate at which a gap that has lasted x comes to its end."""
        return np.exp(self.logpdf(x) - self.logsf(x))

    @quiet
    def ppf(self, q: Data) -> Num:
        """Return the length below which the gap lies with probability q."""
        return self._at_logit(_checked_logit(q))[()]

    @quiet
    def isf(self, q: Data) -> Num:
        """Return the length above which the gap lies with probability q."""
        return self._at_logit(-_checked_logit(q))[()]

    def median(self) -> Num:
        """Return the median."""
        return self.ppf(0.5)

    def interval(self, confidence: float = 0.95) -> tuple[Num, Num]:
        """Return the central interval that holds the gap with this probability."""
        tail = (1 - fraction("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    @quiet
    def rvs(self, size: Any = None, rng: Seed = None) -> Num:
        """Draw gaps. `size` is the shape of the result, as in scipy.stats."""
        size = np.shape(self.median()) if size is None else size
        if np.prod(size, dtype=float) > MOST_DRAWS:
            raise ValueError(f"size={size!r} is past the limit of {MOST_DRAWS:,} draws.")
        return self._at_logit(np.random.default_rng(rng).logistic(size=size))[()]

    @quiet
    def mean(self) -> Num:
        """Return the mean, which is inf if the tail is too heavy for one."""
        if self._family.additive:
            if not np.any(self._survived):
                return np.add(self._family.centre(self._w, self._state.k), self._shift)
            return self._average(lambda x: x)[()]
        return np.exp(self._log_power_mean(1.0))[()]

    @quiet
    def _mean_if_it_ends(self) -> Num:
        """Return the mean, given that the gap ends: with a fading rate it may not."""
        if not self._family.may_stop:
            return self.mean()
        log_ends = -softplus(-self._logit(self._quantile(-50.0) + 600))
        ends = np.exp(log_ends)

        def among_ending(logit: float) -> Num:
            rest = special.expit(-logit) * ends - np.expm1(log_ends)
            return self._at_logit(log_ends - softplus(-logit) - np.log(rest))

        return sum(np.exp(w) * among_ending(t) for t, w in self._family.nodes if t < 28)

    @quiet
    def var(self) -> Num:
        """Return the variance, which is inf if the tail is too heavy for one."""
        if self._family.additive:
            mean = self.mean()
            return self._average(lambda x: (x - mean) ** 2)[()]
        first, second = self._log_power_mean(1.0), self._log_power_mean(2.0)
        finite = np.exp(2 * first) * np.expm1(second - 2 * first)
        return np.where(second == np.inf, np.inf, np.maximum(finite, 0))[()]

    def std(self) -> Num:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    @quiet
    def cv(self) -> Num:
        """Return the coefficient of variation, the standard deviation over the mean."""
        if self._family.additive:
            return self.std() / self.mean()
        first, second = self._log_power_mean(1.0), self._log_power_mean(2.0)
        return np.where(second == np.inf, np.inf, np.expm1(second - 2 * first) ** 0.5)[()]

    def _kept_positive(self) -> "GapLaw":
        """Return the law of a gap that cannot be below 0, as simulations draw it."""
        if not self._family.additive:
            return self
        cut = np.where(self.cdf(0.0) > 1e-13, 1e-300, 0.0)
        return GapLaw(self._family, self._w, self._state, self._shift, cut)

    def _average(self, function: Callable[[Num], Num]) -> Num:
        return sum(np.exp(w) * function(self._at_logit(t)) for t, w in self._family.nodes)

    def _log_power_mean(self, power: float) -> Num:
        """Return log E gap^power: closed, or else an integral of the quantile."""
        if not np.any(self._survived) and (known := self._log_moment(power)) is not None:
            return known + power * self._shift
        passed, total, last, share = self._passed, LOG_ZERO, 0.0, 0.0
        for logit, log_weight in self._family.nodes:
            y = self._quantile(beyond(passed, logit) if np.any(self._survived) else logit)
            last, share = share, log_weight + power * y
            total = np.logaddexp(total, share)
        diverges = ((share > last) | (share > total - 7)) & self._family.has_density
        return np.where(diverges, np.inf, total) + power * self._shift


class MixedLaw(GapLaw):
    """The law of a gap over the pasts that lie along the last axis of a state."""

    def __init__(
        self, family: Family, w: Working, state: State, shift: Num, log_weight: Array
    ) -> None:
        super().__init__(family, w, state, shift)
        self._log_weight = log_weight

    def _mixed(self, logs: Num) -> Num:
        return special.logsumexp(logs + self._log_weight, axis=-1)

    def _log_density(self, y: Num) -> Num:
        return self._mixed(super()._log_density(np.asarray(y)[..., None]))

    def _logit(self, y: Num) -> Num:
        logit = super()._logit(np.asarray(y)[..., None])
        return self._mixed(-softplus(-logit)) - self._mixed(-softplus(logit))

    def _quantile(self, logit: Num) -> Num:
        def miss(y: Num) -> tuple[Num, Num]:
            at = self._logit(y)
            return at - logit, np.exp(self._log_density(y) + softplus(at) + softplus(-at))

        each = super()._quantile(np.asarray(logit)[..., None])
        start = np.median(np.clip(each, -700, 700), axis=-1)
        return np.where(
            self._logit(start + 700) < logit, np.inf, solve_increasing(miss, start)
        )

    def _log_moment(self, power: float) -> Num:
        each = GapLaw(self._family, self._w, self._state)
        return self._mixed(each._log_power_mean(power))


def checked_event_numbers(k: Data) -> Array:
    """Return a caller's event numbers as floats."""
    numbers = checked_floats("k", k)
    if (
        not numbers.size
        or not (
            np.isfinite(numbers) & (numbers >= 1) & (np.floor(numbers) == numbers)
        ).all()
    ):
        raise ValueError(f"k counts gaps, so give whole numbers from 1, not {k!r:.60}.")
    return numbers


def marginal_law(family: Family, w: Working, k: Data, shift: Num = 0.0) -> GapLaw:
    """Return the law of gap k, with nothing known of the past."""
    family, state, log_weight = family.marginal(w, checked_event_numbers(k))
    if log_weight is None:
        return GapLaw(family, w, state, shift)
    return MixedLaw(family, w, state, shift, log_weight)


def _checked_logit(q: Data) -> Num:
    q = checked_floats("q", q)
    if ((q < 0) | (q > 1)).any():
        raise ValueError("q is a probability, so give values from 0 to 1.")
    return special.logit(q)
