"""From a user's file or frame to gaps, with an account of what was read as what."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gpmodels._checks import one_of
from gpmodels._warnings import quiet
from gpmodels.events._columns import FILE_ROW
from gpmodels.events._frames import as_frame, is_table, plain_series
from gpmodels.events._to_gaps import reported
from gpmodels.io._dates import DAY_ZERO, Dates
from gpmodels.io._events import Events
from gpmodels.io._from_gaps import from_gaps
from gpmodels.io._from_times import from_times
from gpmodels.io._grid import Grid
from gpmodels.io._names import key, role_of
from gpmodels.io._numbers import Numbers
from gpmodels.io._roles import Roles, shown
from gpmodels.io._second_look import continued_rows, true_stop, unfilled_rows
from gpmodels.io._source import decode, read_bytes
from gpmodels.io._table import Table, find_table, listed_rows
from gpmodels.io._text import text_grid
from gpmodels.io._values import Reader
from gpmodels.io._workbook import is_workbook, sheet_grid

_READ_AS = {
    "gap": "the gaps between events",
    "time": "the times of events",
    "time clock": "their time of day",
    "start": "the start",
    "start clock": "its time of day",
    "end": "the end of observation",
    "end clock": "its time of day",
    "unit": "the unit",
    "status": "the status",
}


def read_events(
    path: Any,
    gap: str | None = None,
    time: str | None = None,
    unit: str | bool | None = None,
    status: str | bool | None = None,
    *,
    start: Any = None,
    end: Any = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    r"""Read a log of events, as people and spreadsheets save one.

    Columns are found by their usual names, and the form of the file by its
    content. Whatever is ambiguous raises an error that names the option to give.
    The limits are 100 MB, 2 million rows and 30 million cells.

    Parameters
    ----------
    path : path, open file, "-" or DataFrame
        Delimited text, a plain list of numbers, or a workbook (xlsx, xlsb, xls, ods).
        "-" is standard input. A frame may also be one of polars or Arrow.
    gap, time : str, optional
        The column of gaps; or that of event times, dates or stops.
    unit, status : str or False, optional
        Their columns, or False if there is none. In a column with a name such as
        "censored", 1 and yes mean censored. Names of units that differ only in
        spaces are one unit. So are those that differ in case, unless `unit` is given.
    start, end : str, number or date, optional
        When observation began and ended, as a column or a value. `start` may also
        be the column in which each gap starts, or "first" for the first event.
    time_unit : str, optional
        The unit of the gaps that come from dates; days by default.
    sheet : str or int, optional
        A sheet's name, or its position from 0.
    sep, decimal, encoding : str, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    date_format : str, optional
        As for `strptime`.

    Returns
    -------
    DataFrame
        ``unit``, ``gap``, ``event`` and ``time``, sorted by unit, and then the other
        columns, as they stood in the row that ends each gap. ``attrs`` holds
        ``"time_unit"``, the ``"columns"`` by role, and ``"notes"`` on all that was done.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Pump;Date\nP1;30.01.2024\nP1;09.02.2024\nP1;14.02.2024")
    >>> gpm.read_events(file, end="2024-03-01")
      unit   gap  event  time
    0   P1  10.0      1  10.0
    1   P1   5.0      1  15.0
    2   P1  16.0      0  31.0
    """
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    given = {
        "gap": gap,
        "time": time,
        "unit": unit,
        "status": status,
        "start": start,
        "end": end,
    }
    notes: list[str] = []
    if is_table(path):
        table, day_zero = Table(_flattened(as_frame(path)), True, {}), DAY_ZERO
        if table.cells.empty:
            raise ValueError(
                "the frame is empty; it needs a column of gaps, times or dates."
            )
    else:
        wanted = {key(name) for name in (gap, time) if name is not None}
        grid = _grid_in(read_bytes(path), wanted, sheet, sep, decimal, encoding, notes)
        table, sep, day_zero = find_table(grid, wanted, notes), grid.sep, grid.day_zero
    cells = _plain(table.cells)
    numbers = Numbers((column for _, column in cells.items()), decimal, sep, notes)
    reader = Reader(numbers, Dates(dayfirst, date_format, notes, day_zero), notes)
    roles = _roles_in(table._replace(cells=cells), given, reader)
    return _events_of(table, roles, given, reader, time_unit)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return columns in plain types; objects stay, so that True does not become 1."""
    plain = table.copy(deep=False)
    for j, (_, cells) in enumerate(table.items()):
        if cells.dtype != object:
            plain.isetitem(j, plain_series(cells))
    return plain


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with text for names, and its named or dated index among the columns."""
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    table = frame.set_axis(names, axis=1)
    table.attrs = {"time_unit": frame.attrs.get("time_unit")}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        name = "date" if name is None and values.dtype.kind == "M" else name
        if name is not None and str(name) not in names:
            table[str(name)] = values
    return table


def _grid_in(
    content: bytes | str,
    wanted: set[str],
    sheet: str | int | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    notes: list[str],
) -> Grid:
    if isinstance(content, bytes) and is_workbook(content):
        return sheet_grid(content, sheet, wanted, notes)
    if sheet is not None:
        raise ValueError("sheet= is for workbooks, and this file is text; leave it out.")
    text = content if isinstance(content, str) else decode(content, encoding, notes)
    return text_grid(text, sep, decimal, notes)


@quiet
def _roles_in(table: Table, given: Mapping[str, Any], reader: Reader) -> Roles:
    cells = table.cells
    roles = Roles(cells, given)
    if (continued := continued_rows(roles, table.merged)).any():
        rows = listed_rows(cells.index[continued])
        reader.notes.append(f"Merged with the row above, and so no new event: {rows}.")
        roles = Roles(cells := cells[~continued], given)
    if 0 < (unfilled := unfilled_rows(roles)).sum() < len(cells):
        rows = listed_rows(cells.index[unfilled])
        reader.notes.append(f"Skipped as empty but for formulas: {rows}.")
        roles = Roles(cells := cells[~unfilled], given)
    if stop := true_stop(roles, reader, given):
        reader.notes.append(f"Column {roles.found['time']!r} is the stop less the start.")
        roles = Roles(cells, {**given, "time": stop})
    return roles


@quiet
def _events_of(
    table: Table,
    roles: Roles,
    given: Mapping[str, Any],
    reader: Reader,
    time_unit: str | None,
) -> pd.DataFrame:
    events = Events(roles, reader, given, time_unit)
    if "measure" in roles.found:
        events.settle_measure()
    frame, source = (from_gaps if "gap" in roles.found else from_times)(events)
    found, unit = roles.found, frame.attrs["time_unit"]
    used = {role: found[role] for role in _READ_AS if role in found}
    consumed = {
        *used.values(),
        *([found["order"]] if key(found.get("order")) == "time" else []),
    }
    from_file = table.cells.index.name == FILE_ROW
    rows = table.cells.loc[roles.table.index] if from_file else table.cells
    others = [(name, cells) for name, cells in rows.items() if name not in consumed]
    covariates: dict[str, Any] = {}
    for name, cells in others:
        while name in frame.columns or name in covariates:
            name += "_"
        values = reader.covariate(cells) if from_file else cells
        covariates[name] = values.iloc[source].reset_index(drop=True)
    frame = pd.concat([frame, pd.DataFrame(covariates, frame.index)], axis=1)
    notes = [
        _account(used, unit),
        *_left_over(used, [name for name, _ in others]),
        *reader.notes,
    ]
    frame.attrs = {
        "time_unit": unit,
        "columns": used,
        "notes": reported(notes),
    }
    return frame


def _account(used: Mapping[str, str], time_unit: str | None) -> str:
    parts = [f"{name!r} as {_READ_AS[role]}" for role, name in used.items()]
    if "status" in used:
        inverted = role_of(used["status"]) == "censored"
        parts[-1] += " (1 is censored)" if inverted else " (1 is an event)"
    unit = time_unit or "the data's own unit of time"
    return f"Read {', '.join(parts)}. Gaps are in {unit}."


def _left_over(used: Mapping[str, str], others: list[str]) -> list[str]:
    absent = {
        "unit": "all rows are one series (see unit=)",
        "status": "every row is an event (see status=)",
    }
    assumed = [text for role, text in absent.items() if role not in used]
    if not others:
        return []
    note = f"Other columns, which only a formula uses: {shown(others)}."
    return [f"{note} It is assumed that {' and '.join(assumed)}." if assumed else note]
