"""What a parameter may be, and the scale on which it is searched."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpmodels._checks import real
from gpmodels._typing import Num
from gpmodels.parts._jet import value_of, variable, where
from gpmodels.parts._special import LOG_ZERO, exp, expit, log


@dataclass(frozen=True)
class Parameter:
    """A named parameter and its range.

    Attributes
    ----------
    null
        The value against which it is tested, if there is one.
    closed
        Whether the finite ends of the range belong to it.
    direct
        Search on the natural scale, because the likelihood is smooth at the
        closed end. Otherwise the search runs on the unconstrained scale.
    limits
        Natural values past which the search gives up.
    spread
        1 if the gaps scatter more as it grows, -1 if less, and 0 if neither.
    anchor
        Whether it changes with the unit of time, and so can take up any such change.
    ordered
        Whether its working value must be at least that of the last such parameter, or 0.
    even
        Whether the likelihood is the same at minus its value, as for a standard deviation.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    null: float | None = None
    closed: bool = False
    direct: bool = False
    limits: tuple[float, float] | None = None
    spread: int = 0
    anchor: bool = False
    ordered: bool = False
    even: bool = False

    def unconstrain(self, x: Num) -> Num:
        """Map the range onto the real line."""
        if self.lower == -math.inf:
            return x
        free = _log_or_floor(x - self.lower)
        return free if self.upper == math.inf else free - _log_or_floor(self.upper - x)

    def constrain(self, free: Num) -> Num:
        """Invert `unconstrain`."""
        if self.lower == -math.inf:
            return free
        if self.upper == math.inf:
            return exp(free) + self.lower if self.lower else exp(free)
        return expit(free) * (self.upper - self.lower) + self.lower

    def working(self, x: Num) -> Num:
        """Map a natural value to the scale of the search."""
        return x if self.direct else self.unconstrain(x)

    def natural(self, working: Num) -> Num:
        """Invert `working`."""
        return working if self.direct else self.constrain(working)

    def natural_with_slope(self, working: float) -> tuple[float, float]:
        """Return `natural`, and its derivative."""
        if not self.direct and self.lower > -math.inf and self.upper == math.inf:
            slope = np.exp(working)
            return slope + self.lower, slope
        found = self.natural(variable(working, 0))
        return found.value, found.first[0]

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The box of the search, on its own scale."""
        if self.limits is None and not self.closed:
            return -math.inf, math.inf
        with np.errstate(all="ignore"):
            low, high = self.limits or (self.lower, self.upper)
            return float(self.working(low)), float(self.working(high))

    def inside(self, spot: Num) -> Num:
        """Return a working value that lies inside the range, for any real `spot`."""
        if not self.direct:
            return spot
        if self.lower == -math.inf:
            return self.upper - exp(spot)
        return self.constrain(spot - 1)

    def on_edge(self, x: float | None) -> bool:
        """Whether a natural value is a closed end of the range."""
        return self.closed and x in (self.lower, self.upper) and x != math.inf

    def checked(self, x: object, argument: str) -> float:
        """Return the working value of a caller's number, which must be in range."""
        number = real(f"{self.name} in {argument}", x)
        if not (self.lower < number < self.upper or self.on_edge(number)):
            left = "[" if self.closed else "("
            right = "]" if self.closed and self.upper < math.inf else ")"
            raise ValueError(
                f"{self.name}={x!r} in {argument} is out of range; give a value in "
                f"{left}{self.lower:g}, {self.upper:g}{right}."
            )
        with np.errstate(all="ignore"):
            return float(self.working(number))


def _log_or_floor(x: Num) -> Num:
    if type(x) is float and x > 0:
        return np.log(x)
    return where(value_of(x) == 0, LOG_ZERO, log(x))


def coefficients(names: Iterable[str]) -> dict[str, Parameter]:
    """Return the parameters of covariates, by name."""
    return {name: Parameter(name, null=0.0) for name in names}


SCALE = Parameter("scale", 0, anchor=True)
