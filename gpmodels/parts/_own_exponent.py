"""A user's own function h(k, b), and how it is saved."""

import importlib
import math
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Array, Num
from gpmodels._warnings import quiet
from gpmodels.parts._exponents import EXPONENTS, Exponent
from gpmodels.parts._jet import Jet
from gpmodels.parts._parameter import Parameter

_Function = Callable[[Any, Any], Any]
_PROBES = np.array([1.0, 2.0, 3.0, 10.0])
_OFFSETS = np.outer(np.geomspace(1e-7, 1e3, 301), [1, -1]).ravel()


class LostFunctionError(ValueError):
    """A saved fit needs a function that is not there."""


class OwnFunction(dict[str, Any]):
    """The plain values that are saved of a function, which itself is only an attribute."""

    function: _Function


def _log_values(function: _Function, k: Num, b: Num) -> Array:
    """Return log h, or NaN where h is not positive."""

    def one(k: float, b: float) -> float:
        try:
            return float(function(np.float64(k), np.float64(b)))
        except (ArithmeticError, ValueError):  # as `math` says that it is undefined
            return math.nan

    k, b = (x.astype(float) for x in np.broadcast_arrays(k, b))
    try:
        h = np.broadcast_to(np.asarray(function(k, b), dtype=float), k.shape)
    except (TypeError, ValueError, ArithmeticError):  # written for single numbers
        h = np.vectorize(one, otypes=[float])(k, b)
    return np.log(np.where(h > 0, h, np.nan))


@quiet
def described(h: Any) -> Any:
    """Check a caller's function, and return it as an option; all else stays as it is."""
    if not callable(h):
        return h
    tried = np.r_[0.0, 1.0, 0.5, -0.5, 0.01, 2.0]
    try:
        logs = _log_values(h, _PROBES, tried[:, None])
    except TypeError as error:
        raise TypeError(
            f"h must take k and b and return a number, as lambda k, b: k**b does ({error})."
        ) from error
    usable = np.isfinite(logs).all(axis=1)
    if not usable.any():
        raise ValueError(
            f"h(k, b) is not positive for k up to 10 at any b of {tried.tolist()}; write "
            "it so that it is, near b = 0 or b = 1."
        )
    if np.abs(logs[usable, 0]).max() > 1e-9:
        raise ValueError(
            "h(1, b) must be 1, so that the first gap follows the baseline; divide your "
            "function by its value at k = 1."
        )
    flat = tried[np.abs(logs).max(axis=1) < 1e-12]
    module, name = getattr(h, "__module__", None), getattr(h, "__name__", "function")
    can_import = getattr(sys.modules.get(module or ""), name, None) is h
    option = OwnFunction(
        module=module if can_import else None,
        name=name,
        null=float(flat[0]) if len(flat) else None,
        neutral=float(flat[0] if len(flat) else tried[usable][0]),
    )
    option.function = h
    return option


class OwnExponent(Exponent):
    """A user's h(k, b), differentiated numerically. Its b is any real number."""

    def __init__(self, option: Mapping[str, Any]) -> None:
        self.option, self.name, self.neutral = option, option["name"], option["neutral"]
        self.formula, self.b = f"{self.name}(k, b)", Parameter("b", null=option["null"])

    @cached_property
    def function(self) -> _Function:
        """The function, which a saved fit looks for only when it is needed."""
        if isinstance(self.option, OwnFunction):
            return self.option.function
        try:
            return getattr(importlib.import_module(self.option["module"]), self.name)  # type: ignore[no-any-return]
        except (ImportError, AttributeError) as error:
            raise LostFunctionError(
                f"this saved fit uses h={self.name}, which cannot be found; define it "
                "again where it was, or refit with a function that can be imported."
            ) from error

    def log_h(self, k: Num, b: Num) -> Num:
        if type(b) is not Jet:
            return _log_values(self.function, k, b)
        centre = self.log_h(k, b.value)
        # Late gaps may be far more sensitive to b, so each has a step of its own.
        rough = np.abs(self.log_h(k, b.value + 1e-8) - centre) / 1e-8
        step = 1e-4 / np.maximum(rough, 1.0)
        up, down = (self.log_h(k, b.value + x) for x in (step, -step))
        return b.chain(
            centre, (up - down) / (2 * step), (up - 2 * centre + down) / step**2
        )

    def reaching(self, log_h: Num, k: float) -> Num:
        grid = self.neutral + _OFFSETS
        miss = np.abs(self.log_h(k, grid) - np.asarray(log_h)[..., None])
        return grid[np.argmin(np.where(np.isnan(miss), np.inf, miss.round(3)), axis=-1)]

    def step(self, k: float) -> float:
        logs = self.log_h(k, self.neutral + np.r_[0, _OFFSETS])
        moved = np.nan_to_num(np.abs(logs[1:] - logs[0]))
        enough = moved >= min(0.5, moved.max() / 2)
        return float(abs(_OFFSETS[enough.argmax()])) if moved.any() else 1.0


def find_exponent(h: Any) -> Exponent:
    """Return the form that the option `h` names or describes."""
    if isinstance(h := described(h), dict) and "neutral" in h:
        return OwnExponent(h)
    return EXPONENTS[one_of("h", h, EXPONENTS)]
