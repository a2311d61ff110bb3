"""How the planner's tables write their numbers."""

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import Table
from gpmodels.analysis._advice_words import rounded

LONGEST_NAME, RANGE = 32, "95% interval"
IN_FULL = "The workbook (a report whose name ends in .xlsx) and the JSON list them all."


def count(x: float) -> str:
    """Write a whole number."""
    return f"{x:,.0f}"


def two_places(x: float) -> str:
    """Write a ratio."""
    return f"{x:,.2f}"


def amount(x: float, digits: int = 2) -> str:
    """Write so many significant digits, or a dash."""
    return rounded(x, digits) if np.isfinite(x) else "-"


def alike(values: Any, digits: int = 2) -> list[str]:
    """Write a column with the decimals that give its greatest value so many digits."""
    values = np.asarray(values, dtype=float)
    places = digits - 1 - int(np.floor(np.log10(values.max(initial=0) or 1)))
    return [f"{x:,.{max(places, 0)}f}" for x in values]


def ranges(frame: pd.DataFrame, prefix: str = "", written: Any = count) -> list[str]:
    """Write each row's ``lower`` and ``upper``."""
    ends = zip(frame[f"{prefix}lower"], frame[f"{prefix}upper"], strict=True)
    return [f"{written(lower)} to {written(upper)}" for lower, upper in ends]


def table_of(*columns: tuple[str, Any]) -> Table:
    """Return a table from the heading and the cells of each column."""
    header, cells = zip(*columns, strict=True)
    return Table(list(zip(*cells, strict=True)), header)


def expected(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    """Return the columns of a ``median`` and its interval."""
    return [("expected", map(count, frame["median"])), (RANGE, ranges(frame))]


def risks(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    """Return the columns of a ``risk`` and its interval."""
    limits = ranges(frame, "risk_", two_places)
    return [("risk", map(two_places, frame["risk"])), (RANGE, limits)]


def rest(shown: Sized, rows: Sized) -> list[str]:
    """Say where the rows are that are not shown, if there are any."""
    if len(rows) <= len(shown):
        return []
    return [f"{len(shown)} of {len(rows):,} are shown. {IN_FULL}"]
