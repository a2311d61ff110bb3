"""The table inside a grid of cells: its header, without titles, blanks and totals."""

import collections
import itertools
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import FILE_ROW
from gpmodels.io._cells import (
    CURRENCY,
    MISSING,
    as_text,
    is_value,
    kind_of,
    word_after_number,
)
from gpmodels.io._dates import DAY_ZERO
from gpmodels.io._extras import extra_rows
from gpmodels.io._grid import Grid
from gpmodels.io._names import MEASURES, TIME_UNIT_OF, key, role_of
from gpmodels.io._skipping import UnreadableRowsError
from gpmodels.io._source import MOST_COLUMNS, MOST_ROWS, NoRowsError

_ROWS_TO_SEARCH = 60
_UNIT = re.compile(
    rf"[(\[].*[)\]]|--+|k?(?:{CURRENCY})|%|°[CF]|kg|mm|bar|psi|rpm|pcs|[kM]Wh?"
    r"|(?i:(?:yy(?:yy)?|jjjj|mmm?|dd|tt|hh|ss)(?:[-./: T](?:yy(?:yy)?|jjjj|mmm?|dd|tt|hh|ss))+)"
)
_MOST_NAMESAKES = 1000


class EmptyRows(str):
    """The note that empty rows were skipped."""


class NamedColumns(NamedTuple):
    """Named columns, and by name the rows whose cell is merged with the one above.

    `sep` and `day_zero` are those of its grid. A table that was joined from several has
    the names that each of its `pieces` had.
    """

    cells: pd.DataFrame
    is_known: bool
    merged: Mapping[str, Collection[Any]]
    sep: str | None = None
    day_zero: str = DAY_ZERO
    pieces: Mapping[str, list[str]] = {}


def _filled(row: Any) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _row(grid: pd.DataFrame, at: int) -> list[Any]:
    return list(grid.iloc[at : at + 1].to_numpy()[0])


def _has_cell(grid: pd.DataFrame) -> Any:
    return (grid != "").to_numpy(dtype=bool)


def _kept(grid: pd.DataFrame, rows: Array, columns: Array) -> pd.DataFrame:
    return grid if rows.all() and columns.all() else grid.loc[rows, columns]


def listed_rows(numbers: Collection[Any]) -> str:
    """List rows in a note."""
    shown = ", ".join(map(str, list(numbers)[:5])) + (", ..." if len(numbers) > 5 else "")
    return f"row{'s' * (len(numbers) > 1)} {shown}"


def _merit(row: list[Any], wanted: Collection[str]) -> tuple[bool, int, int] | None:
    """Rank a row as a header, if it names a column of gaps or times."""
    names = [c for c in row if isinstance(c, str) and not is_value(c)]
    roles = ["gap" if key(name) in wanted else role_of(name) for name in names]
    if not set(roles) & set(MEASURES):
        return None
    return not any(map(is_value, row)), len(row), sum(map(bool, roles))


def _is_like(row: Array, other: Array) -> bool:
    """Whether a row has values, each where another has one of its kind or nothing."""
    cells = zip(row, other, strict=True)
    pairs = [(kind_of(x), kind_of(y)) for x, y in cells if is_value(x)]
    return any(x == y for x, y in pairs) and all(y in (x, "empty") for x, y in pairs)


def _header_position(top: Array, wanted: Collection[str]) -> tuple[int, bool]:
    """Return which row is the header, or -1, and whether its names are known."""
    rows = list(map(_filled, top))
    valued = [any(map(is_value, row)) for row in rows]
    widths = [len(row) for row in itertools.compress(rows, valued)]
    usual = int(np.median(widths or [1]))
    # A title or a label can hold a known name too, but does not span the table.
    spans = [
        (2 * len(row) > usual or valued[i + 1 : i + 2] == [True])
        and (any(valued[i:]) or not any(valued))
        for i, row in enumerate(rows)
    ]
    pairs = zip(rows, spans, strict=True)
    merits = [_merit(row, wanted) if wide else None for row, wide in pairs]
    if any(merits):
        at = merits.index(max(m for m in merits if m))
        while (
            merits[at + 1 : at + 2] == [merits[at]]
            and not valued[at + 1]
            and not _is_units(rows[at + 1])
        ):
            at += 1
        if not valued[at] or not any(valued[:at]):
            return at, True
    first = next((i for i, row in enumerate(rows) if valued[i] and len(row) >= usual), 1)
    full = first
    while 0 < first <= full < len(top) and _is_like(top[first - 1], top[full]):
        first -= 1  # rows of data may leave cells empty
    if first > 1 and _is_units(rows[first - 1]) and not valued[first - 2]:
        first -= len(rows[first - 2]) >= max(len(rows[first - 1]), usual)
    if first and (len(rows[first - 1]) > 1 or usual == 1):
        # A lone "12o" or "NA" is a bad value, which must not pass for a name.
        text = as_text(rows[first - 1][0])
        bad = usual == 1 and (re.fullmatch(r"\d\S*", text) or text.casefold() in MISSING)
        return first - 1 - bool(bad), False
    return -1, False


def _is_units(row: list[Any]) -> bool:
    stated = any(key(cell) in TIME_UNIT_OF or _UNIT.fullmatch(str(cell)) for cell in row)
    return stated and not any(map(is_value, row))


def _as_list(body: pd.DataFrame) -> pd.DataFrame:
    """Return numbers that run along the lines as one column."""
    cells = body.to_numpy()
    rows, columns = np.nonzero(cells != "")
    if len(holes := rows[(columns > 0) & (cells[rows, columns - 1] == "")]):
        raise ValueError(
            f"the list has an empty place at row {body.index[holes[0]]}; fill it in."
        )
    return pd.DataFrame(cells[rows, columns], body.index[rows])


def find_table(source: Grid, wanted: Collection[str], notes: list[str]) -> NamedColumns:
    """Return the table under its names, and whether a name of gaps or times is known.

    Without a header the columns are called "1", "2", and so on.
    """
    grid = source.cells.rename_axis(FILE_ROW)
    has_cell = _has_cell(grid)
    grid = _kept(grid, has_cell.any(axis=1), has_cell.any(axis=0))
    header, names, body, known = _below_the_header(grid, wanted, notes)
    if not body.empty and (extra := extra_rows(body, header)).any():
        which = listed_rows(body.index[extra])
        notes.append(f"Skipped as a total, a remark or a repeated header: {which}.")
        body = body[~extra]
    if body.empty:
        raise NoRowsError("the file has no rows of data; it needs gaps, times or dates.")
    empty, rows = (
        np.ones(min(body.index[-1], MOST_ROWS), dtype=bool),
        grid.index.to_numpy(),
    )
    empty[: body.index[0]] = empty[rows[: rows.searchsorted(len(empty))]] = False
    if len(inside := np.flatnonzero(empty)):
        note = "Empty rows were skipped, and not taken as missing values"
        notes.append(EmptyRows(f"{note}: {listed_rows(inside)}."))
    filled = _has_cell(body)
    counts, used = filled.sum(axis=1), filled.any(axis=0)
    wrapped = 4 < counts[0] > counts[-1] and (counts[:-1] == counts[0]).all()
    is_list = len(body) == 1 or wrapped or "all" in wanted
    if is_list and len(_filled(names)) <= 1 and counts[0] > 1:
        notes.append("The numbers were read as one list, along each line.")
        column = _as_list(body).set_axis(_filled(names) or ["1"], axis=1)
        return NamedColumns(column, known, {}, source.sep, source.day_zero)
    if header:
        body, names = _named(body, names, used)
    else:
        body, names = body.loc[:, used], [str(j + 1) for j in range(used.sum())]
    _check_width(names)
    name_of = dict(zip(body.columns, names, strict=True))
    merged: dict[str, set[int]] = {}
    for column, top, bottom in source.merges:
        if column in name_of:
            rows = body.index[body.index.slice_indexer(top + 1, bottom)]
            merged.setdefault(name_of[column], set()).update(rows)
    body = body.set_axis(names, axis=1)
    return NamedColumns(body, known, merged, source.sep, source.day_zero)


def _check_width(names: list[str]) -> None:
    if len(names) > MOST_COLUMNS:
        raise ValueError(
            f"the table has {len(names):,} columns, and the limit is {MOST_COLUMNS:,}; keep "
            "only those that matter, or read the numbers as one list with gap='all'."
        )
    for name, count in collections.Counter(names).most_common(1):
        if count > _MOST_NAMESAKES:
            raise ValueError(f"{count:,} columns are called {name!r}; rename them.")


def _below_the_header(
    grid: pd.DataFrame, wanted: Collection[str], notes: list[str]
) -> tuple[list[Any], list[str], pd.DataFrame, bool]:
    """Return the header's cells, the names, the rows below, and whether a name is known."""
    cells = grid.head(_ROWS_TO_SEARCH).to_numpy()
    top = list(map(_filled, cells))
    at, known = _header_position(cells, wanted) if top else (-1, False)
    begin = at + 1
    if at < 0 and top and len(top[-1]) > 1:  # a title over a table without a header
        begin = next(i for i, row in enumerate(top) if len(row) > 1 or is_value(row[0]))
    if titles := grid.index[: at if at >= 0 else begin].tolist():
        notes.append(f"Skipped above the table: {listed_rows(titles)}.")
    header, body = _row(grid, at) if at >= 0 else [], grid.iloc[begin:]
    names = [" ".join(as_text(cell).split()) for cell in header]
    below = _filled(_row(body, 0)) if header and len(body) else []
    if _is_units(below) or (set(below) == {"-"} and len(names) > 1):
        pairs = zip(names, _row(body, 0), strict=True)
        names = [f"{name} ({x.strip('()[]')})" if key(x) else name for name, x in pairs]
        body = body.iloc[1:]
    return header, names, body, known


def _may_have_slipped(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    return is_value(cell) or word_after_number(cell).lower() in TIME_UNIT_OF


def _named(
    body: pd.DataFrame, names: list[str], used: Array
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns that have a name or a cell, and their names."""
    named = 1 + max(j for j, name in enumerate(names) if name)
    beyond = body.iloc[:, named:]
    beyond = beyond[_has_cell(beyond).any(axis=1)]
    if len(beyond) == len(body) and named + 1 == len(names):
        counted = [str(row + 1) for row in range(len(body))]
        if list(body.iloc[:, 0]) == counted:  # R writes no name over its row names
            return body.iloc[:, 1:], names[:-1]
    # A sheet's cells cannot slip, and a remark to the right of a row moves nothing.
    extra = (list(filter(_may_have_slipped, x[x != ""])) for x in beyond.to_numpy())
    slipped = {row: x[0] for row, x in zip(beyond.index, extra, strict=True) if x}
    if slipped:
        remedy = "put such numbers in quotes, or name the column"
        raise UnreadableRowsError(
            f"row {min(slipped)} has more cells than the header has names, as happens when "
            f"a number holds the separator; {remedy}.",
            pd.Series(slipped, name="a cell past the header"),
            f"a number may hold the separator; {remedy}",
        )
    keep = [bool(name) or use for name, use in zip(names, used, strict=True)]
    names = [name or f"column {j + 1}" for j, name in enumerate(names)]
    return body if all(keep) else body.loc[:, keep], list(itertools.compress(names, keep))
