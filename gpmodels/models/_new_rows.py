"""Rows that a fit has not seen: their covariates, their units and their event numbers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, column, covariates
from gpmodels.events._frames import as_pandas, is_table, named_column, one_row_or_more
from gpmodels.events._history import History
from gpmodels.models._formula import Formula

_NOT_GAPS = (
    "exog holds covariates, never gaps. For gap k of a new unit give k=, for the next "
    "gaps of the fitted units use forecast(), and for the gap after other gaps use "
    "process.next_gap(gaps)."
)


class Layout(NamedTuple):
    """How the fitted data were laid out, by which new rows are understood."""

    has_units: bool = False
    unit_name: Any = None
    intercepts: tuple[int, ...] = ()

    @classmethod
    def of(cls, history: History) -> "Layout":
        """Describe a history."""
        return cls(history.labels is not None, history.unit_name, history.intercepts)


def new_covariates(
    exog: Data, names: tuple[str, ...], formula: Formula | None, layout: Layout
) -> pd.DataFrame:
    """Return the model's own columns of covariates, for the rows of `exog`."""
    exog = exog if is_table(exog) else as_pandas(exog)
    is_column = isinstance(exog, pd.Series) and not set(names) <= set(exog.index)
    exog = exog if is_column and formula is None else one_row_or_more(exog)
    if isinstance(exog, pd.DataFrame):
        exog = exog.rename(columns=str) if formula is None else formula.covariates(exog)
        if absent := [name for name in names if name not in exog.columns]:
            raise ValueError(
                f"exog lacks the column {absent[0]!r}; give all of {list(names)}, or an "
                "array with the columns in that order."
            )
        exog = exog[list(names)]
    elif formula is not None or not names:
        if names or np.size(exog):
            wanted = "a frame with the formula's columns" if names else "no covariates"
            raise ValueError(f"this model takes {wanted}: {_NOT_GAPS}")
    elif np.ndim(exog) < 2 and not (isinstance(exog, pd.Series) and len(names) == 1):
        exog = np.reshape(np.asarray(exog), (-1, 1) if len(names) == 1 else (1, -1))
    matrix, _ = covariates(exog)
    if layout.intercepts and matrix.shape[1] == len(names) + len(layout.intercepts):
        matrix = np.delete(matrix, layout.intercepts, axis=1)
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"exog has {matrix.shape[1]} columns, but the model's covariates are "
            f"{list(names)}; give one column for each. {_NOT_GAPS}"
        )
    rows = Rows.of("exog", exog, len(matrix))
    for name, values in zip(names, matrix.T, strict=True):
        rows.refuse(f"exog column {name!r}", np.isnan(values), values, "fill it in")
    return pd.DataFrame(matrix, rows.index, list(names))


def new_units(exog: Data, layout: Layout, history: History | None) -> Array | None:
    """Return the unit of each row of `exog`, if it says.

    That is in the column or index that has the name of the fitted units. Where these
    had none, it is in whichever holds just their labels.
    """
    exog = exog.to_frame() if isinstance(exog, pd.Series) else one_row_or_more(exog)
    if not layout.has_units or not isinstance(exog, pd.DataFrame):
        return None
    if (found := named_column(exog, layout.unit_name)) is not None:
        return column("exog", found)
    if history is None or len(history.sizes) < 2:
        return None
    candidates = [] if exog.index.dtype.kind in "iu" else [exog.index.to_flat_index()]
    if layout.unit_name is None:
        others = [n for n in exog.columns.unique() if n not in (*history.names, "event")]
        candidates += [named_column(exog, n) for n in (*others, *exog.index.names)]
    labels = set(history.unit_labels.tolist())
    for found in candidates:
        if (
            np.ndim(found) == 1
            and found.nunique() == len(labels)
            and set(found) == labels
        ):
            return column("exog", found)
    return None


def event_numbers(
    exog: Data, rows: int, gap_name: str, layout: Layout, history: History | None
) -> Array:
    """Return k for new rows: as in the fit if they are a history, and else 1."""
    frame = one_row_or_more(exog) if is_table(exog) else None
    if frame is None:
        return np.ones(rows)
    if (units := new_units(frame, layout, history)) is not None:
        codes = Rows("exog", rows, None).units(units)[0]
        return pd.Series(codes).groupby(codes).cumcount().to_numpy() + 1.0
    if gap_name not in frame.columns:
        return np.ones(rows)
    if not layout.has_units or (history is not None and len(history.sizes) == 1):
        return np.arange(1.0, rows + 1)
    if history is not None and frame.index.equals(history.caller_index):
        gaps = np.asarray(frame[gap_name])
        if np.all((gaps == history.gaps[history.caller_order]) | (gaps == 0)):
            return history.k[history.caller_order]
    if layout.unit_name is not None or rows == 1:
        return np.ones(rows)
    raise ValueError(
        "exog holds gaps but does not show their units, so their event numbers are "
        "unknown; give k=, or fit with groups= as the name of a column of the data."
    )
