"""Trends: how the scale of gap k depends on k."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import value_of
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._special import LOG_ZERO, logaddexp, softplus

RATIO = Parameter("a", 0, null=1.0)


class ScaleTrend(ABC):
    """The scale of gap k, which is `scale` / g(k)."""

    own: tuple[Parameter, ...] = ()
    # The trend's parameters that are measured in the unit of time.
    scales: tuple[str, ...] = ("scale",)
    # The least event number that some unit must reach.
    least_k = 2
    # The parameters that `seeds` scans, and how many peaks of the scan to climb.
    scanned: tuple[str, ...] = ()
    peaks, sure = 1, 0
    # The parameters whose order among themselves is part of the model.
    linked: tuple[str, ...] = ()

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

    def steps(self, last_k: float) -> dict[str, float]:
        """Return changes of the parameters that move `log_scale` by about one."""
        return {}

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        """Return parameters that give a law, and the plainest of those that give one."""
        return w


class Level(ScaleTrend):
    """No trend: g(k) = 1."""

    least_k = 1

    def log_scale(self, k: Num, w: Working) -> Num:
        return w["scale"] + 0 * k


class Geometric(ScaleTrend):
    """g(k) = a^(k-1)."""

    own = (RATIO,)

    def log_scale(self, k: Num, w: Working) -> Num:
        return w["a"] * (1 - k) + w["scale"]

    def steps(self, last_k: float) -> dict[str, float]:
        return {"a": 2 / last_k}


class AlphaSeries(ScaleTrend):
    """g(k) = k^alpha."""

    own = (Parameter("alpha", null=0.0),)

    def log_scale(self, k: Num, w: Working) -> Num:
        return w["scale"] - w["alpha"] * np.log(k)


class TwoGeometric(ScaleTrend):
    """g(k) = weight a^(k-1) + (1 - weight) b^(k-1), with a >= b."""

    own = (RATIO, Parameter("b", 0, null=1.0), Parameter("weight", 0, 1, closed=True))
    least_k = 4
    scanned = ("weight",)
    peaks, sure = 6, 5
    linked = ("a", "b")

    def log_scale(self, k: Num, w: Working) -> Num:
        upper = w["a"] * (k - 1) - softplus(-w["weight"])
        lower = w["b"] * (k - 1) - softplus(w["weight"])
        in_order = np.where(value_of(w["a"]) >= value_of(w["b"]), 0.0, np.nan)
        return w["scale"] + in_order - logaddexp(upper, lower)

    @property
    def directions(self) -> list[tuple[str, ...]]:
        return [("a", "b"), ("scale",)]

    def seeds(self, last_k: float) -> dict[str, Array]:
        # One term alone; then how sharply, and where, the two terms change places.
        sharp = np.r_[np.array([3, 8, 20, 60]) / last_k, 1.5, 5][:, None]
        place = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.93, 1]) * (last_k - 1)
        half = np.broadcast_to(sharp / 2, (len(sharp), len(place))).ravel()
        # Before those, a second term that only tints the first gaps, or the last; and
        # after them, one that fades early in a long series, or rises late.
        slow = np.geomspace(0.3, 10 / last_k, 4 * (last_k > 100)).repeat(2)
        lead = np.resize([1.0, 3.0], len(slow))
        turns = np.minimum(-sharp * place, -1).ravel()
        first_weights = [-LOG_ZERO, 4, 0, 4, 1 - 5 * last_k]
        return {
            "a": np.r_[0, 0, 0, 0, 5, half, 0 * slow, slow],
            "b": np.r_[-30, -30, -30, -0.7, 0, -half, -slow, 0 * slow],
            "weight": np.r_[first_weights, turns, lead, -lead - slow * last_k],
        }

    def steps(self, last_k: float) -> dict[str, float]:
        return dict.fromkeys("ab", max(2 / last_k, 0.1))

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        is_one_term = w["weight"] >= -LOG_ZERO
        b: Num = np.where(is_one_term, w["a"], np.minimum(w["a"], w["b"]))
        return w | {"b": b[()]}


class Segments(ScaleTrend):
    """A geometric trend with a scale of its own from each threshold on."""

    def __init__(self, thresholds: Sequence[int]) -> None:
        self.firsts = (1, *thresholds)
        numbers = range(1, len(self.firsts) + 1)
        self.ratios = tuple(f"a_{i}" for i in numbers)
        self.scales = tuple(f"scale_{i}" for i in numbers)

    def arrange(self, others: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
        pairs = zip(self.ratios, self.scales, strict=True)
        own = (
            p for a, s in pairs for p in (replace(RATIO, name=a), replace(SCALE, name=s))
        )
        return (*own, *others)

    def log_scale(self, k: Num, w: Working) -> Num:
        segment, total = np.searchsorted(self.firsts, k, side="right") - 1, 0.0
        for i, first in enumerate(self.firsts):
            inside = 1.0 * (segment == i)
            total = total + w[self.scales[i]] * inside
            total = total + w[self.ratios[i]] * (inside * (first - k))
        return total

    def steps(self, last_k: float) -> dict[str, float]:
        lengths = np.maximum(np.diff([*self.firsts, last_k + 1]), 2)
        return dict(zip(self.ratios, 2 / lengths, strict=True))


class Free(ScaleTrend):
    """A factor g_k for each k from 2 to `last`, which holds for later gaps too."""

    def __init__(self, last: int, monotone: bool) -> None:
        names = (f"g_{k}" for k in range(2, last + 1))
        self.own = tuple(Parameter(n, 0, null=1.0, ordered=monotone) for n in names)

    def log_scale(self, k: Num, w: Working) -> Num:
        level, total = np.minimum(k, len(self.own) + 1), w["scale"]
        for number, p in enumerate(self.own, start=2):
            total = total + w[p.name] * (-1.0 * (level == number))
        return total
