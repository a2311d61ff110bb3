"""Gives the examples in docstrings and in the manual the names that they assume."""

import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm

matplotlib.use("agg")


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    doctest_namespace.update(gpm=gpm, np=np, pd=pd)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
