"""Gives the examples in docstrings and in the manual the names that they assume."""

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    doctest_namespace.update(gpm=gpm, np=np, pd=pd)
