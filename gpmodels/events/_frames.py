"""The one place where anybody's table or column becomes plain pandas."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import as_float
from gpmodels._typing import Array, Data
from gpmodels.events._clock import without_months
from gpmodels.events._round_off import as_written


def is_table(data: Data) -> bool:
    """Whether `data` has named columns: a frame of any library, a mapping or records."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, pd.DataFrame | Mapping) or any(
        hasattr(type(data), name) for name in ("column_names", "columns")
    )


def as_frame(data: Data) -> pd.DataFrame:
    """Return a table as a pandas frame, with its columns' own types."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "collect") or hasattr(data, "compute"):  # a lazy frame
        return as_frame(data.collect() if hasattr(data, "collect") else data.compute())
    if isinstance(data, Mapping):
        return pd.DataFrame({x: without_months(as_pandas(data[x])) for x in data})
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return as_frame({name: data[name] for name in data.dtype.names})
    if isinstance(data, np.ndarray) or not is_table(data):
        try:
            return pd.DataFrame(data)
        except OverflowError:  # older pandas, at a whole number beyond a float
            return pd.DataFrame(data, dtype=object)
    names = data.column_names if hasattr(data, "column_names") else data.columns
    return pd.DataFrame({name: as_pandas(data[name]) for name in names})


def one_row_or_more(data: Data) -> Data:
    """Return a table as a frame, even one of single values; anything else as it is."""
    if isinstance(data, pd.Series) and data.index.inferred_type == "string":
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping) and data and all(np.ndim(x) == 0 for x in data.values()):
        return pd.DataFrame([data])
    return as_frame(data) if is_table(data) else data


def named_column(frame: pd.DataFrame, name: Any) -> Data:
    """Return the column of that name, or else that level of the index, or None."""
    if name is None:
        return None
    if name in frame.columns:
        return frame[name]
    is_level = name in frame.index.names
    return frame.index.get_level_values(name) if is_level else None


def is_foreign(data: Data) -> bool:
    """Whether `data` is a table or a column of polars, Arrow or the like."""
    return hasattr(type(data), "to_pandas")


def as_pandas(column: Data) -> Data:
    """Return a column of polars or Arrow as a Series, and anything else as it is."""
    if not is_foreign(column):
        return column
    try:
        return column.to_pandas()
    except ImportError:  # polars asks for pyarrow
        is_number = column.dtype.is_numeric()
        values = column.to_numpy() if is_number else column.to_list()
        return pd.Series(values, name=column.name)


def plain_frame(data: Data) -> pd.DataFrame:
    """Return a table whose columns are all as `plain_series` leaves them."""
    frame = as_frame(data)
    plain = frame.copy(deep=False)
    for j in range(frame.shape[1]):
        column = frame.iloc[:, j]
        if (converted := plain_series(column)) is not column:
            plain.isetitem(j, converted)
    return plain


def plain_series(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column in NumPy's own types, with NaN for what is missing.

    Categories, zoned dates and periods keep their types. Numbers of any other kind,
    such as decimals, become floats.
    """
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        converted = column.array.__arrow_array__().to_pandas()
        return plain_series(converted.set_axis(column.index).rename(column.name))
    if isinstance(dtype, pd.SparseDtype):
        return plain_series(column.sparse.to_dense())
    if isinstance(dtype, np.dtype):
        if dtype.kind == "f" and dtype.itemsize != 8:
            return _like(column, as_written(column.to_numpy()))
        return _numbers_among(column) if dtype.kind == "O" else column
    if dtype.kind in "fiub":
        if not column.hasnans:
            return plain_series(column.astype(dtype.numpy_dtype))
        kind = {"f": dtype.numpy_dtype, "b": object}.get(dtype.kind, float)
        return plain_series(_like(column, column.to_numpy(kind, na_value=np.nan)))
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return _like(column, column.to_numpy(object, na_value=np.nan))
    return column


def _like(column: "pd.Series[Any]", values: Array) -> "pd.Series[Any]":
    return pd.Series(values, column.index, values.dtype, column.name)


def _numbers_among(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column of objects as numbers, if that is all that they are."""
    kind = pd.api.types.infer_dtype(column)
    if kind == "integer" and not column.hasnans:
        return column.infer_objects()
    if kind in ("string", "boolean", "empty"):
        return column
    absent = column.isna().to_numpy()
    if all(is_real(value) for value in column.to_numpy()[~absent]):
        return _like(column, as_floats(np.where(absent, np.nan, column.to_numpy())))
    return column


def as_floats(values: Array) -> Array:
    """Return real numbers of any kind as fresh floats; inf for any that is too large."""
    if values.dtype.kind == "f":
        return as_written(values)
    try:
        return values.astype(float)
    except OverflowError:
        return np.array([as_float(x) for x in values.flat]).reshape(values.shape)


def is_real(value: Any) -> bool:
    """Whether one value is a real number of any kind, or a truth value."""
    if isinstance(value, complex | np.complexfloating | np.timedelta64):
        return False
    return isinstance(value, numbers.Number | np.bool_)


def required_column(frame: pd.DataFrame, argument: str, key: Any) -> Any:
    """Return the column that an argument names."""
    if (found := named_column(frame, key)) is not None:
        return found
    remedy = f"choose one of {', '.join(map(repr, frame.columns))}"
    if condition := re.match(r"\s*\(?(\w+)\s*([=!<>]=|[<>=]|%in%)\s*([^&|)]*)", str(key)):
        name, sign, value = condition.groups()
        sign = "==" if sign in ("=", "%in%") else sign
        remedy = f"write a condition as {argument}=data[{name!r}] {sign} {value}"
    raise ValueError(f"{argument}={key!r} is not a column of data; {remedy.strip()}.")
