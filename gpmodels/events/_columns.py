"""Callers' columns as plain arrays, with errors that name the argument and the row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._clock import without_months
from gpmodels.events._frames import (
    as_floats,
    as_frame,
    as_pandas,
    is_foreign,
    is_real,
    is_table,
    plain_series,
)

# The name of an index that counts the rows of a file, as a spreadsheet does.
FILE_ROW = "row of the file"
MOST_COLUMNS = 5000


def plain(value: Any) -> Any:
    """Return a NumPy scalar as Python's own, which prints as the caller wrote it."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(pd.Series([value]).iloc[0])
    return value.item() if isinstance(value, np.generic) else value


def _as_series(data: Data) -> Data:
    """Return a table of one column, or a column of another library, as a Series."""
    if is_foreign(data):
        data = as_frame(data) if is_table(data) else as_pandas(data)
    is_one = isinstance(data, pd.DataFrame) and data.shape[1] == 1
    return data.iloc[:, 0] if is_one else data


def name_of(data: Data) -> Any:
    """Return the name of a column, if it has one."""
    data = _as_series(data)
    return data.name if isinstance(data, pd.Series | pd.Index) else None


def column(name: str, data: Data) -> Array:
    """Return one column as a 1-D array, which may share the caller's memory."""
    data = _as_series(data)
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if not isinstance(data.dtype, np.dtype):
            data = plain_series(pd.Series(data, copy=False))
        if isinstance(data.dtype, pd.DatetimeTZDtype):
            data = pd.DatetimeIndex(data).tz_convert(None)
        is_numpy = isinstance(data.dtype, np.dtype)
        values = np.asarray(data) if is_numpy else data.to_numpy(dtype=object)
    elif isinstance(data, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(data), np.array(None), data.data)
    elif isinstance(data, np.ndarray):
        values = np.asarray(data)
    else:
        values = _from_sequence(data)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim == 0:
        raise ValueError(
            f"{name} must hold one value a row, not the single {type(data).__name__} "
            f"{data!r:.40}; pass the column itself, or name it in from_formula."
        )
    if values.ndim != 1:
        raise ValueError(
            f"{name} has shape {values.shape}, but must be one column; stack the "
            "units one below another and tell them apart with groups=."
        )
    return without_months(values)


def _from_sequence(data: Data) -> Array:
    try:
        values = np.asarray(data)
    except ValueError:
        return np.asarray(data, dtype=object)
    # NumPy would turn a list of numbers and text wholly into text.
    return np.asarray(data, dtype=object) if values.dtype.kind in "US" else values


@dataclass(frozen=True)
class Rows:
    """The rows of the leading column, to which all others must line up."""

    leader: str
    count: int
    index: "pd.Index[Any] | None"

    @classmethod
    def of(cls, leader: str, data: Data, count: int) -> "Rows":
        """Take the index, if any, from the leading column."""
        has_index = isinstance(data, pd.Series | pd.DataFrame)
        return cls(leader, count, data.index if has_index else None)

    def name(self, position: Any) -> str:
        """Name a row as the caller would find it."""
        if self.index is None or plain(self.index[position]) == position:
            return f"row {position}"
        if self.index.name == FILE_ROW:
            return f"row {self.index[position]}"
        return f"row {plain(self.index[position])!r} (position {position})"

    def align(self, name: str, data: Data) -> Data:
        """Return `data` in the order of these rows, matching labels if it has any."""
        if self.index is None or not isinstance(data, pd.Series | pd.DataFrame):
            return data
        if data.index is self.index or data.index.equals(self.index):
            return data
        self.require_length(name, len(data))
        if data.index.is_unique and self.index.is_unique:
            positions = data.index.get_indexer(self.index)
            if (positions >= 0).all():
                return data.iloc[positions]
        raise ValueError(
            f"{name} and {self.leader} have different indexes, so their rows cannot "
            f"be matched; take both from one frame, or pass {name}.to_numpy() to "
            "match them by position."
        )

    def require_length(self, name: str, length: int) -> None:
        """Refuse a column that is too long or too short."""
        if length != self.count:
            raise ValueError(
                f"{name} has {length} rows but {self.leader} has {self.count}; give "
                f"one value of {name} for each row."
            )

    def column(self, name: str, data: Data) -> Array:
        """Return another column, lined up with these rows."""
        values = column(name, self.align(name, data))
        self.require_length(name, len(values))
        return values

    def refuse(self, name: str, bad: Array, values: Array, remedy: str) -> None:
        """Raise an error for the first row that `bad` marks, if there is one."""
        if np.count_nonzero(bad):
            first, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" (and {others} more)" if others else ""
            raise ValueError(
                f"{name} is {plain(values[first])!r} at {self.name(first)}{more}; "
                f"{remedy}."
            )

    def numbers(self, name: str, values: Array, remedy: str) -> Array:
        """Return a fresh array of floats, with NaN for what is missing."""
        if values.dtype.kind not in "fiub":
            values = values.astype(object)
            absent = pd.isna(values)
            if pd.api.types.infer_dtype(values) not in ("floating", "integer"):
                text = np.array([not is_real(v) for v in values], dtype=bool)
                self.refuse(name, text & ~absent, values, remedy)
            values = np.where(absent, np.nan, values)
        floats = as_floats(values)
        self.refuse(name, np.isinf(floats), floats, "every value must be finite")
        return floats

    def units(self, groups: Data) -> tuple[Array, Array | None]:
        """Return each row's unit, numbered as they appear, and the units' labels."""
        if groups is None:
            return np.zeros(self.count, dtype=np.intp), None
        values = self.column("groups", groups)
        if (
            values.dtype.kind in "iu" and (values[1:] >= values[:-1]).all()
        ):  # no need to hash
            firsts = np.concatenate([[True], values[1:] != values[:-1]])
            return firsts.cumsum() - 1, values[firsts]
        codes, labels = pd.factorize(values)
        self.refuse("groups", codes < 0, values, "give every row the name of its unit")
        return codes, np.asarray(labels)

    def status(self, status: Data) -> Array:
        """Return 1 for an event, 0 for a censored row and NaN for a missing one."""
        remedy = "use 1 for an event and 0 for a censored row"
        codes = self.numbers("status", self.column("status", status), remedy)
        self.refuse(
            "status", (codes * (codes - 1) != 0) & (codes == codes), codes, remedy
        )
        return codes


def covariates(
    exog: Data, rows: Rows | None = None, argument: str = "exog"
) -> tuple[Array, tuple[str, ...]]:
    """Return covariates as a fresh matrix with a row for each gap, and their names."""
    if isinstance(exog, Mapping) and any(isinstance(x, pd.Series) for x in exog.values()):
        exog = as_frame(exog)  # whose rows have labels, to be matched
    exog = exog if rows is None else rows.align(argument, exog)
    if isinstance(exog := _as_series(exog), pd.Series):
        exog = exog.to_frame("x1" if exog.name in (None, "") else exog.name)
    if not is_table(exog):
        matrix = exog if isinstance(exog, np.ndarray) else _from_sequence(exog)
        if matrix.ndim not in (1, 2):
            raise ValueError(
                f"{argument} has shape {matrix.shape}; give a row for each gap and a column "
                "for each covariate."
            )
        exog, columns = matrix, list(matrix.T if matrix.ndim == 2 else [matrix])
        names = tuple(f"x{j + 1}" for j in range(len(columns)))
    else:
        exog = as_frame(exog)
        names, columns = tuple(map(str, exog.columns)), [x for _, x in exog.items()]
    rows = rows or Rows.of(argument, exog, len(exog))
    rows.require_length(argument, len(exog))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(
            f"{argument} has two columns called {twice!r}; rename one of them."
        )
    remedy = "covariates must be numbers; from_formula codes categories for you"
    matrix = np.empty((len(exog), len(names)), order="F")
    for j, name in enumerate(names):
        values = column(argument, columns[j])
        matrix[:, j] = rows.numbers(f"{argument} column {name!r}", values, remedy)
    return matrix, names


def require_room(columns: int, rows: int, subject: str, what: str = "columns") -> None:
    """Refuse at once a design that is too wide to be fitted, or even to be built."""
    if (
        columns > MOST_COLUMNS
        or (columns > 500 and columns > rows / 2)
        or columns >= rows > 20
    ):
        raise ValueError(
            f"{subject} {columns:,} {what} for {rows:,} rows, which is too many to estimate. "
            "Leave out what only identifies a row, give units in groups=, and turn numbers "
            "that are stored as text into numbers."
        )


def checked_floats(name: str, data: Data) -> Array:
    """Return a caller's number, or numbers, as floats without NaN."""
    try:
        if np.asarray(data).dtype.kind in "mMUS":
            raise TypeError
        floats = as_floats(np.asarray(data))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold plain numbers, in the unit of the gaps, not {data!r:.60}."
        ) from None
    if np.isnan(floats).any():
        raise ValueError(f"{name} holds NaN; remove it, or give a number in its place.")
    return floats


def checked_event_numbers(k: Data) -> Array:
    """Return a caller's event numbers as floats."""
    numbers = checked_floats("k", k)
    if (
        not numbers.size
        or not (
            np.isfinite(numbers) & (numbers >= 1) & (np.floor(numbers) == numbers)
        ).all()
    ):
        raise ValueError(f"k counts gaps, so give whole numbers from 1, not {k!r:.60}.")
    return numbers
