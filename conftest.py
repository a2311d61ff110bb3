"""Gives the examples in docstrings and in the manual the names that they assume."""

import gc
import os
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import gpmodels as gpm

matplotlib.use("agg")
for profile, examples in {"quick": 12, "full": 25}.items():
    settings.register_profile(
        profile, derandomize=True, max_examples=examples, deadline=None, database=None
    )
settings.load_profile("quick")


def pytest_configure():
    """Give each worker one thread: it has one core, so more would only wait."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the tests, which live to the end."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def few_pasts(monkeypatch):
    """Mix a later gap's law over fewer pasts, where it is compared only with its copy's."""
    for module in ("laws._pasts", "laws._traits", "known._population"):
        monkeypatch.setattr(f"gpmodels.processes.{module}.PASTS", 64)


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    doctest_namespace.update(gpm=gpm, np=np, pd=pd)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
