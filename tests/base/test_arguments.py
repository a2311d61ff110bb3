"""The arguments that all models share show wherever a user looks for them."""

import inspect
import pydoc

import pytest

import gpmodels as gpm

NAMES = [n for n in gpm.__all__ if n.endswith(("Process", "LS")) and n != "Process"]


@pytest.mark.parametrize("name", NAMES)
def test_help_shows_and_explains_every_argument(name):
    model = getattr(gpm, name)
    text = pydoc.render_doc(model.__init__, renderer=pydoc.plaintext)
    for argument, about in inspect.signature(model.__init__).parameters.items():
        assert about.kind != about.VAR_KEYWORD
        assert argument in text
        assert argument in ("self", "zeros") or f"{argument} :" in model.__doc__
    assert "groups" in inspect.signature(model).parameters


@pytest.mark.parametrize("name", NAMES)
def test_an_unknown_keyword_is_named(name):
    with pytest.raises(TypeError, match=f"{name}.*unexpected keyword argument 'group'"):
        getattr(gpm, name)([9, 7, 8, 4, 5, 2], group=[1] * 6)


def test_a_users_subclass_passes_arguments_on():
    class Mine(gpm.GeometricProcess):
        def __init__(self, gaps, exog=None, *, tag=None, **options):
            super().__init__(gaps, exog, **options)
            self.tag = tag

    gaps = [9, 7, 8, 4, 5, 2]
    mine = Mine.from_formula("gap ~ 1", {"gap": gaps}, tag="x", dist="gamma")
    assert mine.fit().llf == gpm.GeometricProcess(gaps, dist="gamma").fit().llf
