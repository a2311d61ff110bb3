"""What the author of a `Family` is told about each mistake."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gpmodels as gpm

GAPS = 10 * np.random.default_rng(0).weibull(1.5, 40)
POSITIVE = (0, np.inf)


class Weibull(gpm.Family):
    parameters = {"shape": POSITIVE, "scale": POSITIVE}

    def cumulative_hazard(self, gap, k, memory, p):
        return (gap / p["scale"]) ** p["shape"]


def model_with(**changes):
    family = type("Changed", (Weibull,), changes)()
    return type("Own", (gpm.ProcessModel,), {"family": family})


def model_of(formula):
    return model_with(
        cumulative_hazard=lambda _, gap, k, memory, p: formula(
            gap / p["scale"], p["shape"]
        )
    )


def weibull_hazard(self, gap, k, memory, p):
    return p["shape"] / gap * self.cumulative_hazard(gap, k, memory, p)


@pytest.mark.parametrize(
    "changes", [{}, {"hazard": weibull_hazard}], ids=["found", "given"]
)
def test_without_a_mistake_it_is_the_built_in_model(changes):
    own, known = model_with(**changes)(GAPS).fit(), gpm.RenewalProcess(GAPS).fit()
    assert_allclose([*own.params, own.llf], [*known.params, known.llf], 1e-8)
    assert_allclose(own.cov_params(), known.cov_params(), 1e-5)


def test_the_cumulative_hazard_must_be_stated():
    with pytest.raises(TypeError, match="cumulative_hazard"):
        type("Empty", (gpm.Family,), {"parameters": Weibull.parameters})()


@pytest.mark.parametrize("body", [{}, {"family": Weibull}, {"family": "weibull"}])
def test_the_model_needs_an_instance_of_a_family(body):
    model = type("Own", (gpm.ProcessModel,), body)
    with pytest.raises(TypeError, match="Own has no law.*an instance of gpm.Family"):
        model(GAPS).fit()
    with pytest.raises(TypeError, match="Own has no law"):
        model.from_params(shape=1, scale=1)


@pytest.mark.parametrize(
    ("ends", "nulls"),
    [((3, 0), {}), ((1, 1), {}), ((0, np.nan), {}), (POSITIVE, {"shape": -1})],
)
def test_a_range_must_rise_and_hold_its_null(ends, nulls):
    with pytest.raises(ValueError, match="range of shape.*lower end first.*null within"):
        model_with(parameters={"shape": ends, "scale": POSITIVE}, nulls=nulls)(GAPS).fit()


def test_an_end_belongs_to_a_range_only_as_a_null():
    parameters = {"shape": (1, 5), "scale": POSITIVE}
    with pytest.raises(ValueError, match=r"shape=1 .*out of range.*\(1, 5\)"):
        model_with(parameters=parameters).from_params(shape=1, scale=2)
    closed = model_with(parameters=parameters, nulls={"shape": 1})
    assert closed.from_params(shape=1, scale=2).gap(1).mean() == pytest.approx(2)


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        (lambda x, b: math.pow(x, b), "a function of the math module"),
        (lambda x, b: np.sinh(x) ** b, "sinh"),
        (lambda x, b: np.clip(x, 0, b), "clip"),
        (lambda x, b: special.gammainc(b, x), "gammainc"),
    ],
)
def test_a_function_without_derivatives_is_named(formula, name):
    with pytest.raises(TypeError, match=f"a Family cannot use {name},.*use arithmetic"):
        model_of(formula)(GAPS).fit()


@pytest.mark.parametrize("formula", [lambda x, b: -(x**b), lambda x, b: np.exp(-(x**b))])
def test_a_cumulative_hazard_that_falls_gives_no_fit(formula):
    with pytest.raises(ValueError, match="zero at every start|cumulative_hazard"):
        model_of(formula)(GAPS).fit()


@pytest.mark.parametrize(
    "remember",
    [
        lambda _, gap, *rest: gap,
        lambda _, gap, *rest: [gap],
        lambda _, gap, *rest: (gap, gap),
        lambda *_: None,
    ],
    ids=["a number", "a list", "too long", "nothing"],
)
def test_the_memory_must_keep_its_form(remember):
    model = model_with(new_memory=(1.0,), remember=remember)
    with pytest.raises(TypeError, match="remember must return a tuple.*new_memory"):
        model(GAPS).fit()
    with pytest.raises(TypeError, match="remember must return a tuple.*new_memory"):
        model.from_params(shape=1, scale=1).simulate(3, rng=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cumulative_hazard": lambda _, gap, k, m, p: 1 + gap}, "0 at a gap of 0"),
        ({"cumulative_hazard": lambda *_: 2.0}, "rise with the gap"),
        ({"hazard": lambda *at: 2 * weibull_hazard(*at)}, "not the derivative"),
        ({"nulls": {"shap": 1}}, "a name in nulls"),
        ({"parameters": ["shape", "scale"]}, "a dict of each name"),
        ({"parameters": {"shape": 1}}, "give its two ends"),
        ({"new_memory": 1.0}, "a tuple of numbers"),
    ],
)
def test_a_law_that_would_give_wrong_numbers_is_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model_with(**changes)(GAPS)
