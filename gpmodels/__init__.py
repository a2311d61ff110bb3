"""Geometric processes and their rivals, for series of recurrent events.

The public API is `__all__`, and the `__all__` of the modules that it names.
Names are imported when first used, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpmodels._version import __version__ as __version__

if TYPE_CHECKING:
    from gpmodels._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(f"module 'gpmodels' has no attribute {name!r}")
    if name in ("datasets", "policies", "properties", "stats"):
        return importlib.import_module(f"gpmodels.{name}")
    api = importlib.import_module("gpmodels._api")
    globals().update({public: getattr(api, public) for public in api.__all__})
    globals()["__all__"] = api.__all__
    if name not in globals():
        raise AttributeError(f"module 'gpmodels' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
