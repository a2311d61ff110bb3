"""Sphinx's settings."""

import inspect
from pathlib import Path

import gpmodels as gpm

project, release = "gpmodels", gpm.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False


def entry(name, value):
    """Return the directive that documents one public name."""
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    bases = [base for base in value.__mro__ if base.__module__.startswith("gpmodels.")]
    # What a public base class has is documented there.
    shared = {a for base in bases[1:] if base.__name__ in gpm.__all__ for a in dir(base)}
    own = {a for base in bases for a in vars(base) if a not in shared or a in vars(value)}
    documented = sorted(a for a in own if a[0] != "_" and _has_own_text(value, a))
    members = f"   :members: {', '.join(documented)}\n" if documented else ""
    return f".. autoclass:: {name}\n{members}"


def _has_own_text(cls, attribute):
    value = inspect.getattr_static(cls, attribute)
    has_text = isinstance(value, property | classmethod) or inspect.isfunction(value)
    return (
        has_text and bool(value.__doc__) and not value.__doc__.startswith("Not offered")
    )


def write_reference():
    """Write a page for each public module, from its `__all__`."""
    (folder := Path(__file__).parent / "generated").mkdir(exist_ok=True)
    for module in (gpm, gpm.stats, gpm.policies, gpm.properties, gpm.datasets):
        title = module.__name__
        values = {name: getattr(module, name) for name in module.__all__}
        entries = [entry(n, x) for n, x in values.items() if not inspect.ismodule(x)]
        head = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: {title}\n"
        (folder / f"{title}.rst").write_text("\n".join([head, *entries]), "utf-8")


write_reference()
