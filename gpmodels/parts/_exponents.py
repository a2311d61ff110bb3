"""The four forms of h(k), the power to which the doubly geometric process raises x."""

from abc import ABC, abstractmethod

import numpy as np

from gpmodels._typing import Num
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import log1p

_ANY_B = Parameter("b", null=0.0)
_POSITIVE_B = Parameter("b", 0, null=1.0)


class Exponent(ABC):
    """A form of h(k), with h(1) = 1."""

    name: str
    formula: str
    b: Parameter
    # The working b that gives h(k) = 1, or else one from which to search.
    neutral = 0.0

    @abstractmethod
    def log_h(self, k: Num, b: Num) -> Num:
        """Return log h(k), or NaN where h(k) is not positive."""

    @abstractmethod
    def reaching(self, log_h: Num, k: float) -> Num:
        """Return the working b that gives `log_h` at k."""

    def step(self, k: float) -> float:
        """Return a change of the working b that moves h(k) by a sizeable share."""
        return float(self.reaching(0.5, k))


class _Clocked(Exponent):
    """A form in which the working b multiplies a function of k."""

    @abstractmethod
    def clock(self, k: Num) -> Num:
        """Return the function of k that the working b multiplies."""

    def log_h(self, k: Num, b: Num) -> Num:
        return b * self.clock(k)

    def reaching(self, log_h: Num, k: float) -> Num:
        return log_h / self.clock(k)


class LogPower(_Clocked):
    """Wu's preferred form."""

    name, formula, b = "log-power", "(1 + log10 k)^b", _ANY_B

    def clock(self, k: Num) -> Num:
        return np.log1p(np.log10(k))


class GeometricExponent(_Clocked):
    """A geometric series, from which the process has its name."""

    name, formula, b = "geometric", "b^(k-1)", _POSITIVE_B

    def clock(self, k: Num) -> Num:
        return k - 1


class Power(_Clocked):
    """A power of k."""

    name, formula, b = "power", "b^log10(k)", _POSITIVE_B

    def clock(self, k: Num) -> Num:
        return np.log10(k)


class LogLinear(Exponent):
    """A straight line in log k, which reaches zero if b is negative."""

    name, formula, b = "log-linear", "1 + b log10 k", _ANY_B

    def log_h(self, k: Num, b: Num) -> Num:
        return log1p(b * np.log10(k))

    def reaching(self, log_h: Num, k: float) -> Num:
        return np.expm1(log_h) / np.log10(k)


EXPONENTS: dict[str, Exponent] = {
    form.name: form for form in (LogPower(), GeometricExponent(), Power(), LogLinear())
}
