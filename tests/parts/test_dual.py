"""Numbers that take NumPy's functions, against derivatives in closed form."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpmodels.parts._dual import Dual
from gpmodels.parts._jet import Jet, variable

X = np.array([0.3, 1.0, 2.5])
LOG_2 = np.log(2)

# Each function, and its first three derivatives at X.
FUNCTIONS = {
    "sum": (lambda x: 2 + x + x, 2, 0, 0),
    "difference": (lambda x: 2 - x - (x - 1), -2, 0, 0),
    "negative": (lambda x: -x, -1, 0, 0),
    "product": (lambda x: 2 * x * x * x, 6 * X**2, 12 * X, 12),
    "quotient": (lambda x: x / (1 + x), (1 + X) ** -2, -2 / (1 + X) ** 3, 6 / (1 + X) ** 4),
    "reciprocal": (lambda x: 1 / x, -(X**-2), 2 / X**3, -6 / X**4),
    "array": (lambda x: X * x / 2, X / 2, 0, 0),
    "power": (lambda x: x**2.5, 2.5 * X**1.5, 3.75 * X**0.5, 1.875 / X**0.5),
    "first power": (lambda x: x**1, 1, 0, 0),
    "square at and below 0": (lambda x: (x - 1) ** 2, 2 * (X - 1), 2, 0),
    "negative power": (lambda x: x**-2, -2 / X**3, 6 / X**4, -24 / X**5),
    "exponent": (lambda x: 2**x, *(LOG_2**n * 2**X for n in (1, 2, 3))),
    "exp": (lambda x: np.exp(2 * x), *(2**n * np.exp(2 * X) for n in (1, 2, 3))),
    "expm1": (np.expm1, *[np.exp(X)] * 3),
    "log": (np.log, 1 / X, -(X**-2), 2 / X**3),
    "log1p": (np.log1p, 1 / (1 + X), -((1 + X) ** -2), 2 / (1 + X) ** 3),
    "sqrt": (np.sqrt, 0.5 / X**0.5, -0.25 / X**1.5, 0.375 / X**2.5),
    "where": (lambda x: np.where(x > 2, x * x, 3.0), [0, 0, 5], [0, 0, 2], 0),
    "minimum": (lambda x: np.minimum(x * x, 2 * x), [0.6, 2, 2], [2, 2, 0], 0),
    "maximum": (lambda x: np.maximum(0.5, x * x), [0, 2, 5], [0, 2, 2], 0),
}  # fmt: skip


def orders(x):
    """Return a value with its two derivatives by variable 0."""
    found = (
        (x.value, x.first.get(0, 0), x.second.get((0, 0), 0))
        if type(x) is Jet
        else (x, 0, 0)
    )
    return [part + 0 * X for part in found]


def stacked(*rows):
    return [row + 0 * X for row in rows]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivatives(name):
    function, *slopes = FUNCTIONS[name]
    plain = function(Dual(X, 1.0))
    assert_allclose(
        stacked(plain.number, plain.slope), stacked(function(X), slopes[0]), 1e-13
    )
    # Where the further variable is also the jet's, the slope's jet reaches the third order.
    both = function(Dual(variable(X, 0), 1.0))
    assert_allclose(orders(both.number), stacked(function(X), *slopes[:2]), 1e-13)
    assert_allclose(orders(both.slope), stacked(*slopes), 1e-13)
    assert function(Dual(X)).slope is None


def test_a_weibull_hazard_and_its_derivatives_from_its_integral():
    b, s = 1.7, 2.0
    found = ((Dual(X, 1.0) / Dual(variable(s, 1))) ** Dual(variable(b, 0))).slope
    hazard, by_shape = b / s * (X / s) ** (b - 1), 1 / b + np.log(X / s)
    assert_allclose(found.value, hazard, 1e-13)
    assert_allclose(found.first[0], hazard * by_shape, 1e-13)
    assert_allclose(found.first[1], -hazard * b / s, 1e-13)
    assert_allclose(found.second[0, 0], hazard * (by_shape**2 - b**-2), 1e-13)
    assert_allclose(found.second[0, 1], -hazard * (b * by_shape + 1) / s, 1e-13)
    assert_allclose(found.second[1, 1], hazard * b * (b + 1) / s**2, 1e-13)


def test_a_power_with_the_variable_on_both_sides():
    x = Dual(X, 1.0)
    assert_allclose((x**x).slope, X**X * (1 + np.log(X)), 1e-13)


@pytest.mark.parametrize("function", [np.expm1, np.log1p])
def test_small_arguments_keep_their_digits(function):
    found = function(Dual(variable(1e-20, 0), 1.0))
    assert_allclose([found.number.value, found.slope.value], [1e-20, 1], 1e-15)


@pytest.mark.parametrize("name", ["lt", "le", "gt", "ge", "eq", "ne"])
def test_comparisons_are_those_of_the_values(name):
    found = getattr(Dual(variable(X, 0), 1.0), f"__{name}__")(Dual(1.0))
    assert found.tolist() == getattr(X, f"__{name}__")(1.0).tolist()


def test_the_side_that_is_not_chosen_may_be_undefined():
    x = Dual(variable(X, 0), 1.0)
    with np.errstate(all="ignore"):
        found = np.where(x > 2, np.log(x - 2), x)
    assert_allclose(orders(found.slope), [[1, 1, 2], [0, 0, -4], [0, 0, 16]])


def test_assignments_in_place_leave_the_original():
    x = y = Dual(X.copy(), 1.0)
    y += 3
    y -= 1
    y *= 4
    y /= 2
    y **= 2
    assert_allclose([y.number, y.slope], [4 * (X + 2) ** 2, 8 * (X + 2)])
    assert (x.number.tolist(), x.slope) == (X.tolist(), 1)


@pytest.mark.parametrize(
    ("function", "name"),
    [(np.sin, "sin"), (np.sum, "sum"), (np.add.reduce, "add"), (math.exp, "a function")],
)
def test_other_functions_are_refused_by_name(function, name):
    with pytest.raises(TypeError, match=f"cannot use {name}.*use arithmetic"):
        function(Dual(X, 1.0))
