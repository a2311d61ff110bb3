"""Rows that are sorted by ``unit``, and what stands before each in its unit."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array


def among(kinds: "pd.Series[float]", wanted: Iterable[float]) -> "pd.Series[bool]":
    """Mark the rows of these kinds; `isin` would hash or box every float."""
    return pd.Series(np.isin(kinds.to_numpy(), list(wanted)), kinds.index)


def _borders(rows: pd.DataFrame) -> Array:
    """Mark the places before, between and after the rows where a unit begins or ends."""
    units, borders = rows["unit"].to_numpy(), np.ones(len(rows) + 1, dtype=bool)
    borders[1:-1] = units[1:] != units[:-1]
    return borders


def is_first(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark each unit's first row."""
    return pd.Series(_borders(rows)[:-1], rows.index)


def is_last(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark each unit's last row."""
    return pd.Series(_borders(rows)[1:], rows.index)


def previous(rows: pd.DataFrame, name: str) -> "pd.Series[Any]":
    """Return the value in the unit's row before, which is missing for its first."""
    return rows[name].shift().mask(is_first(rows))


def latest(rows: pd.DataFrame, values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return the largest of the known values in the unit's rows before each."""
    # pandas 2.0 fills and shifts timedeltas wrongly within groups.
    so_far = values.groupby(rows["unit"]).cummax().ffill().shift()
    its_unit = rows["unit"].where(values.notna()).ffill().shift()
    return so_far.where(its_unit == rows["unit"])
