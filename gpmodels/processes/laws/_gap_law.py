"""The law of a gap for users, with SciPy's manners."""

from typing import Any

import numpy as np
from scipy import special

from gpmodels._checks import fraction
from gpmodels._typing import Data, Num, Seed
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_floats
from gpmodels.processes.laws._law import Law

MOST_DRAWS = 200_000_000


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

    def __init__(self, law: Law) -> None:
        self._law = law

    @quiet
    def logsf(self, x: Data) -> Num:
        """Return the log of P(gap > x)."""
        return self._law.logsf(checked_floats("x", x))[()]

    def sf(self, x: Data) -> Num:
        """Return P(gap > x)."""
        return np.exp(self.logsf(x))

    def cdf(self, x: Data) -> Num:
        """Return P(gap <= x)."""
        return 0.0 - np.expm1(self.logsf(x))

    @quiet
    def logpdf(self, x: Data) -> Num:
        """Return the log density."""
        return self._law.logpdf(checked_floats("x", x))[()]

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
        return self._law.at_logit(_checked_logit(q))[()]

    @quiet
    def isf(self, q: Data) -> Num:
        """Return the length above which the gap lies with probability q."""
        return self._law.at_logit(-_checked_logit(q))[()]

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
        return self._law.at_logit(np.random.default_rng(rng).logistic(size=size))[()]

    @quiet
    def mean(self) -> Num:
        """Return the mean, which is inf if the tail is too heavy for one."""
        return self._law.mean()[()]

    @quiet
    def var(self) -> Num:
        """Return the variance, which is inf if the tail is too heavy for one."""
        return self._law.var()[()]

    def std(self) -> Num:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    @quiet
    def cv(self) -> Num:
        """Return the coefficient of variation, the standard deviation over the mean."""
        return self._law.cv()[()]


def _checked_logit(q: Data) -> Num:
    q = checked_floats("q", q)
    if ((q < 0) | (q > 1)).any():
        raise ValueError("q is a probability, so give values from 0 to 1.")
    return special.logit(q)
