"""The offset of rows that a model has not seen."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, column
from gpmodels.events._frames import is_table, named_column, one_row_or_more
from gpmodels.events._history import OFFSET, History
from gpmodels.formulas._formula import Formula


class _Described(Protocol):
    """What a `Dataset` knows of its offset."""

    @property
    def layout(self) -> Any: ...
    @property
    def formula(self) -> Formula | None: ...
    @property
    def history(self) -> History: ...


def given_offset(data: _Described, exog: Data, offset: Data) -> Data:
    """Return a caller's offset, or else the column of `exog` that the model named."""
    if offset is not None and not data.layout.has_offset:
        raise ValueError("the model was fitted without an offset, so leave out offset=.")
    key = data.formula.keys.get("offset") if data.formula else None
    if offset is not None or key is None or exog is None:
        return offset
    if is_table(exog) or isinstance(exog, pd.Series):
        frame = one_row_or_more(exog)
        if isinstance(frame, pd.DataFrame):
            return named_column(frame, key)
    return None


def offset_values(offset: Data) -> Array:
    """Validate one offset, or a column of them."""
    values = column("offset", [offset] if np.isscalar(offset) else offset)
    rows = Rows.of("offset", offset, len(values))
    values = rows.numbers("offset", values, "give plain numbers")
    rows.refuse("offset", np.isnan(values), values, "fill it in")
    return values


def with_offset(
    data: _Described, frame: pd.DataFrame, exog: Data, offset: Data
) -> pd.DataFrame:
    """Return the covariates of new rows, with their offset if the model has one."""
    if (offset := given_offset(data, exog, offset)) is None:
        if data.layout.has_offset:
            raise ValueError(
                "the model has an offset; give that of the new rows as offset=, which may "
                "be 0."
            )
        return frame
    if isinstance(exog, pd.DataFrame | pd.Series) and np.size(offset) == len(frame) > 1:
        offset = Rows("exog", len(frame), frame.index).align("offset", offset)
    values = offset_values(offset)
    if len(frame) == 1 < len(values):
        frame = frame.iloc[np.zeros(len(values), dtype=int)].reset_index(drop=True)
    if len(values) != 1:
        Rows("exog", len(frame), None).require_length("offset", len(values))
    return frame.assign(**{OFFSET: values * np.ones(len(frame))})


def at_offset(data: _Described, offset: Data) -> History:
    """Return the fitted rows, with a caller's offset in place of their own if given."""
    history = data.history
    if given_offset(data, None, offset) is None:
        return history
    offset = offset if np.isscalar(offset) else history.from_caller("offset", offset)
    return replace(history, offset=offset_values(offset) * np.ones(len(history)))
