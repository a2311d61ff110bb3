"""From a user's file or frame to gaps, with an account of what was read as what."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gpmodels._checks import one_of
from gpmodels._warnings import DataWarning, quiet, warn
from gpmodels.events._columns import FILE_ROW
from gpmodels.io._dates import Dates
from gpmodels.io._events import Events
from gpmodels.io._from_gaps import SORTED, from_gaps
from gpmodels.io._from_times import FAR_DATE, from_times
from gpmodels.io._names import key, role_of
from gpmodels.io._numbers import Numbers
from gpmodels.io._roles import Roles, shown
from gpmodels.io._source import decode, read_bytes
from gpmodels.io._table import find_table
from gpmodels.io._text import text_grid
from gpmodels.io._values import Reader
from gpmodels.io._workbook import is_workbook, sheet_grids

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
        Delimited text, a plain list of numbers, or a workbook (xlsx, xls, ods).
        "-" is standard input.
    gap, time : str, optional
        The column of gaps; or that of event times, dates or stops.
    unit, status : str or False, optional
        Their columns, or False if there is none. In a column with a name such as
        "censored", 1 and yes mean censored.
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
    if isinstance(path, pd.DataFrame):
        table = _flattened(path)
        if table.empty:
            raise ValueError(
                "the frame is empty; it needs a column of gaps, times or dates."
            )
    else:
        wanted = {key(name) for name in (gap, time) if name is not None}
        table, sep = _table_in(
            read_bytes(path), wanted, sheet, sep, decimal, encoding, notes
        )
    columns = (cells for _, cells in table.items())
    reader = Reader(
        Numbers(columns, decimal, sep, notes), Dates(dayfirst, date_format, notes), notes
    )
    frame = _events_of(table, given, reader, time_unit)
    for note in notes:
        if note.startswith((SORTED, FAR_DATE)):
            warn(note, DataWarning)
    return frame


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


def _table_in(
    content: bytes | str,
    wanted: set[str],
    sheet: str | int | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    notes: list[str],
) -> tuple[pd.DataFrame, str | None]:
    """Return the file's table, and its separator."""
    if isinstance(content, bytes) and is_workbook(content):
        grids = sheet_grids(content, sheet)
        names = list(grids)
        if len(names) > 1:
            names = [name for name in names if _has_known_header(grids[name], wanted)]
        if len(names) != 1:
            raise ValueError(
                f"the workbook has the sheets {list(grids)}; choose one with sheet=."
            )
        others = (
            f" The others ({len(grids) - 1}) have no column of gaps or times."
            if len(grids) > 1
            else ""
        )
        notes.append(f"Read from the sheet {names[0]!r}.{others}")
        return find_table(grids[names[0]], wanted, notes)[0], ""
    if sheet is not None:
        raise ValueError("sheet= is for workbooks, and this file is text; leave it out.")
    text = content if isinstance(content, str) else decode(content, encoding, notes)
    grid, sep = text_grid(text, sep, decimal)
    return find_table(grid, wanted, notes)[0], sep


def _has_known_header(grid: pd.DataFrame, wanted: set[str]) -> bool:
    try:
        table, known = find_table(grid.head(100), wanted, [])
    except ValueError:
        return False
    return known and len(table) > 1


@quiet
def _events_of(
    table: pd.DataFrame, given: Mapping[str, Any], reader: Reader, time_unit: str | None
) -> pd.DataFrame:
    roles = Roles(table, given)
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
    others = [(name, cells) for name, cells in table.items() if name not in consumed]
    covariates: dict[str, Any] = {}
    for name, cells in others:
        while name in frame.columns or name in covariates:
            name += "_"
        values = reader.covariate(cells) if table.index.name == FILE_ROW else cells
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
        "notes": list(dict.fromkeys(notes)),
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
