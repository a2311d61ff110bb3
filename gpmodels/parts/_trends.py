"""Trends: how the scale of gap k depends on k."""

from abc import ABC, abstractmethod

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._parameter import SCALE, Parameter

RATIO = Parameter("a", 0, null=1.0)


class Trend(ABC):
    """The scale of gap k, which is `scale` / g(k)."""

    own: tuple[Parameter, ...] = ()
    # The trend's parameters that are measured in the unit of time.
    scales: tuple[str, ...] = ("scale",)
    # The least event number that some unit must reach.
    least_k = 2
    # Working parameters that must rise from 0 in this order.
    ordered: tuple[str, ...] = ()
    # The parameters that `seeds` scans, and how many peaks of the scan to climb.
    scanned: tuple[str, ...] = ()
    peaks = 1

    @abstractmethod
    def log_scale(self, k: Num, w: Working) -> Num:
        """Return log(scale / g(k))."""

    def arrange(self, others: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
        """Return all parameters in the order in which they are reported."""
        return (*self.own, *others, SCALE)

    @property
    def directions(self) -> list[tuple[str, ...]]:
        """Groups of parameters in whose joint shift `log_scale` is linear."""
        return [(name,) for name in dict.fromkeys(p.name for p in self.arrange(()))]

    def seeds(self, last_k: float) -> dict[str, Array]:
        """Return a grid of starts for what is not linear, simplest first."""
        return {}

    def units(self, last_k: float) -> dict[str, float]:
        """Return changes of the parameters that move `log_scale` by about one."""
        return {}

    def tidy(self, w: dict[str, float]) -> dict[str, float]:
        """Choose the plainest of several parameter sets that give one law."""
        return w


class Level(Trend):
    """No trend: g(k) = 1."""

    least_k = 1

    def log_scale(self, k: Num, w: Working) -> Num:
        return w["scale"]


class Geometric(Trend):
    """g(k) = a^(k-1)."""

    own = (RATIO,)

    def log_scale(self, k: Num, w: Working) -> Num:
        return w["a"] * (1 - k) + w["scale"]

    def units(self, last_k: float) -> dict[str, float]:
        return {"a": 2 / last_k}
