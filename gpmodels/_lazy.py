"""The one way from any layer up to the plots, which import matplotlib."""

import importlib
from typing import Any


def graphics() -> Any:
    """Import and return the module of plots."""
    return importlib.import_module("gpmodels.graphics._drawings")
