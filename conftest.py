"""Gives the examples in docstrings and in the manual the names that they assume."""

import os
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import gpmodels as gpm

matplotlib.use("agg")
settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, database=None
)
settings.load_profile("quick")


def pytest_configure():
    """Give each worker one thread: it has one core, so more would only wait."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    doctest_namespace.update(gpm=gpm, np=np, pd=pd)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
