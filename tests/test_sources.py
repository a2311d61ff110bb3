"""Every public model, test and policy states its formula and its source."""

import inspect
import re

import pytest

import gpmodels as gpm

BASES = (gpm.ProcessModel, gpm.LeastSquaresModel)
LAWS = (gpm.Copula, gpm.CumulativeDamage, gpm.MarshallOlkin, gpm.MultivariateGeometric)
TEST = re.compile(r"test_\w+|compare_\w+|[a-z]\w*_test(_terms)?")


def is_offered(method):
    """Whether the package has written this method, and not as a refusal."""
    own = inspect.isfunction(method) and method.__module__.startswith("gpmodels.")
    return own and not (method.__doc__ or "").startswith("Not offered")


def models_tests_and_policies():
    yield from (
        *LAWS,
        gpm.compare,
        gpm.fit_by_kind,
        gpm.select,
        gpm.Backtest.compare,
        gpm.MeanCumulativeResults.compare,
    )
    for module in (gpm.stats, gpm.policies, gpm.properties):
        yield from filter(inspect.isfunction, map(vars(module).get, module.__all__))
    for cls in filter(inspect.isclass, (getattr(gpm, name) for name in gpm.__all__)):
        if inspect.isfunction(getattr(cls, "fit", None)) and cls not in BASES:
            yield cls
        methods = (getattr(cls, name) for name in dir(cls) if TEST.fullmatch(name))
        yield from filter(is_offered, methods)


@pytest.mark.parametrize(
    "item", list(dict.fromkeys(models_tests_and_policies())), ids=lambda x: x.__qualname__
)
def test_the_formula_and_the_source_are_stated(item):
    text = inspect.cleandoc(item.__doc__)  # its own, and not an inherited one
    for section in ("Notes", "References"):
        assert re.search(rf"^{section}\n-+\n\S", text, re.MULTILINE), section
