"""Checks of scalar arguments, so that the same mistake gets the same message."""

import math
import numbers
from collections.abc import Collection
from decimal import Decimal
from typing import Any, TypeVar

_T = TypeVar("_T")


def one_of(name: str, value: _T, choices: Collection[Any]) -> _T:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str | numbers.Integral) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name}={value!r} is not known; choose one of {listed}.")
    return value


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an integer between `least` and `most`."""
    if not _is_number(value) or not math.isfinite(as_float(value)) or value != int(value):
        raise ValueError(f"{name} must be a whole number, not {value!r:.40}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    if value > most:
        raise ValueError(f"{name}={value} is past the limit; use at most {most:,}.")
    return int(value)


def real(name: str, value: Any, least: float = -math.inf) -> float:
    """Return `value` as a finite float of at least `least`."""
    if not _is_number(value) or not math.isfinite(as_float(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r:.40}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0."""
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not 0 < real(name, value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.05, not {value!r}.")
    return float(value)


def as_float(value: Any) -> float:
    """Return a real number as a float, which is infinite if it is too large for one."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
