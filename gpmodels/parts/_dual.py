"""Numbers that take NumPy's own functions, for formulas that users write.

A `Jet` keeps NumPy at a distance, which makes it fast. A `Dual` wraps one, and adds a slope
by one further variable. That slope is itself a jet, so a hazard can be found from its
integral together with its own derivatives by the parameters.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from gpmodels._typing import Num
from gpmodels.parts._jet import Jet, value_of, where
from gpmodels.parts._special import exp, log, log1p


def _power(x: Num, n: Num) -> Num:
    if type(n) is Jet:
        return exp(log(x) * n)
    if type(x) is not Jet:
        return np.power(x, 1.0 * n)
    base = x.value
    bend = 0.0 if np.all(n == 1) else n * (n - 1) * base ** (n - 2.0)
    return x.chain(base**n, n * base ** (n - 1.0), bend)


def _expm1(x: Num) -> Num:
    if type(x) is not Jet:
        return np.expm1(x)
    return x.chain(np.expm1(x.value), *[np.exp(x.value)] * 2)


# Each function, and its derivative by each argument, given the result f.
_RULES: dict[str, tuple[Callable[..., Num], ...]] = {
    "add": (operator.add, lambda f, a, b: 1.0, lambda f, a, b: 1.0),
    "subtract": (operator.sub, lambda f, a, b: 1.0, lambda f, a, b: -1.0),
    "multiply": (operator.mul, lambda f, a, b: b, lambda f, a, b: a),
    "divide": (operator.truediv, lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    "power": (_power, lambda f, a, b: b * _power(a, b - 1), lambda f, a, b: f * log(a)),
    "negative": (operator.neg, lambda f, a: -1.0),
    "exp": (exp, lambda f, a: f),
    "expm1": (_expm1, lambda f, a: exp(a)),
    "log": (log, lambda f, a: 1 / a),
    "log1p": (log1p, lambda f, a: 1 / (a + 1)),
    "sqrt": (lambda a: _power(a, 0.5), lambda f, a: 0.5 / f),
}
_RULES["true_divide"] = _RULES["divide"]
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


class Dual(np.lib.mixins.NDArrayOperatorsMixin):
    """A number or a jet, with its `slope` if it depends on the further variable."""

    def __init__(self, number: Num, slope: Num = None) -> None:
        self.number, self.slope = number, slope

    def __array_ufunc__(
        self, ufunc: Any, method: str, *inputs: Any, **options: Any
    ) -> Any:
        name, numbers = ufunc.__name__, [unwrapped(x) for x in inputs]
        if name in _COMPARISONS:
            return ufunc(*map(value_of, numbers))
        if name in ("minimum", "maximum"):
            return np.where((inputs[0] < inputs[1]) == (name == "minimum"), *inputs)
        if name not in _RULES or method != "__call__":
            raise _unknown(name)
        function, *derivatives = _RULES[name]
        f = function(*numbers)
        slopes = [
            derivative(f, *numbers) * x.slope
            for derivative, x in zip(derivatives, inputs, strict=True)
            if getattr(x, "slope", None) is not None
        ]
        return Dual(f, reduce(operator.add, slopes) if slopes else None)

    def __array_function__(
        self, function: Any, types: Any, inputs: Any, options: Any
    ) -> Any:
        if function is not np.where:
            raise _unknown(function.__name__)
        condition, *sides = inputs
        slopes = [getattr(x, "slope", None) for x in sides]
        slope = None
        if any(x is not None for x in slopes):
            slope = where(condition, *(0.0 if x is None else x for x in slopes))
        return Dual(where(condition, *map(unwrapped, sides)), slope)

    def __float__(self) -> float:
        raise _unknown("a function of the math module")

    # `x += 1` makes a new number, as it does for a float.
    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = lambda *_: NotImplemented


def unwrapped(x: Any) -> Num:
    """Return the number or the jet within a `Dual`."""
    return x.number if type(x) is Dual else x


def _unknown(name: str) -> TypeError:
    return TypeError(
        f"a Family cannot use {name}, since its derivatives are not known; use arithmetic, "
        "comparisons, and NumPy's where, minimum, maximum, exp, expm1, log, log1p and sqrt."
    )
