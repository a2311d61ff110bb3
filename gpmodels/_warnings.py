"""The package's warnings, and the guard that keeps NumPy's from leaking."""

import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np

_P = ParamSpec("_P")
_R = TypeVar("_R")

_KEPT: ContextVar[list[str] | None] = ContextVar("kept", default=None)
_FILTERS = threading.RLock()


class GPModelsWarning(UserWarning):
    """Base class of every warning that gpmodels gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", gpm.GPModelsWarning)
    ...     res = gpm.RenewalProcess([4, 0, 7, 0, 9, 15]).fit()
    """


class DataWarning(GPModelsWarning):
    """The data were changed before use, or seem to be misread.

    Examples
    --------
    >>> issubclass(gpm.DataWarning, gpm.GPModelsWarning)
    True
    """


class ConvergenceWarning(GPModelsWarning):
    """A search stopped before it reached an optimum.

    Examples
    --------
    >>> issubclass(gpm.ConvergenceWarning, gpm.GPModelsWarning)
    True
    """


class BoundaryWarning(GPModelsWarning):
    """An estimate lies on the edge of its range, where the usual errors fail.

    Examples
    --------
    >>> issubclass(gpm.BoundaryWarning, gpm.GPModelsWarning)
    True
    """


class IdentificationWarning(GPModelsWarning):
    """The data do not determine a parameter.

    Examples
    --------
    >>> issubclass(gpm.IdentificationWarning, gpm.GPModelsWarning)
    True
    """


class InferenceWarning(GPModelsWarning):
    """Errors, intervals or p-values are less reliable than they look.

    Examples
    --------
    >>> issubclass(gpm.InferenceWarning, gpm.GPModelsWarning)
    True
    """


class ProcessWarning(GPModelsWarning):
    """A process explodes, ends, or was asked about under an assumption.

    Examples
    --------
    >>> issubclass(gpm.ProcessWarning, gpm.GPModelsWarning)
    True
    """


def warn(message: str, category: type[GPModelsWarning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (kept := _KEPT.get()) is not None:
        kept.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("gpmodels.", "functools")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def withheld() -> Iterator[list[str]]:
    """Collect the messages of our warnings in place of giving them, in this thread alone."""
    kept: list[str] = []
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)


@contextmanager
def libraries_silenced() -> Iterator[None]:
    """Ignore what a library warns of, where its result is checked anyway.

    All threads share the filters. So one changes them at a time, and the filter spares
    our own warnings, which point outside these packages.
    """
    with _FILTERS, warnings.catch_warnings():
        inside = r"(gpmodels|matplotlib|numpy|scipy|statsmodels)\."
        warnings.filterwarnings("ignore", module=inside)
        yield


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence NumPy's floating-point warnings: the kernels test results instead."""

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper
