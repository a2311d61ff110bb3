"""What shows only once the columns have roles, and changes those roles or the rows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN, comparable, durations
from gpmodels.events._columns import FILE_ROW
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import UNCOMPUTED
from gpmodels.io._names import means_new, role_of
from gpmodels.io._packed import unpacked
from gpmodels.io._roles import Roles, is_given
from gpmodels.io._table import NamedColumns, listed_rows
from gpmodels.io._units import carried_down, filled_down
from gpmodels.io._values import Reader, amounts_in


def settled_roles(table: NamedColumns, given: dict[str, Any], reader: Reader) -> Roles:
    """Find the roles, and put in `given` what a second look has settled."""
    cells = table.cells
    roles = Roles(cells, given)
    if (continued := _continued_rows(roles, table.merged)).any():
        rows = listed_rows(cells.index[continued])
        reader.notes.append(f"Merged with the row above, and so no new event: {rows}.")
        by = given["by"] is not None and roles.named("by", given["by"], False)
        if by and (roles.cells(by)[continued] != "").any():
            note = f"The {by!r} of such rows was not read. If it is a job's second mode,"
            remedy = "unmerge and fill the cells; give merge=0."
            reader.notes.append(Doubt(f"{note} {remedy}"))
        if name := roles.found.get("cost"):
            own = roles.cells(name)
            own = unpacked(own).mask(cells.index.isin(table.merged.get(name, ())), "")
            cells = cells.assign(**{name: _job_costs(own, continued, reader)})
        roles = Roles(cells := cells[~continued], given)
    if 0 < (unfilled := _unfilled_rows(roles)).sum() < len(cells):
        rows = listed_rows(cells.index[unfilled])
        reader.notes.append(f"Skipped as empty but for formulas: {rows}.")
        roles = Roles(cells := cells[~unfilled], given)
    if stop := _true_stop(roles, reader, given):
        reader.notes.append(f"Column {roles.found['time']!r} is the stop less the start.")
        given["time"] = stop
        roles = Roles(cells, given)
    if _start_cuts_rows(roles, reader, given["start"]):
        given.update(time=roles.found["time"], opening=given["start"], start=None)
        roles = Roles(cells, given)
    if name := roles.found.get("unit"):  # before any row is left out
        roles.table = roles.table.copy(deep=False)
        roles.table[name] = carried_down(roles.cells(name), reader.notes)
    return roles


def _continued_rows(roles: Roles, merged: Mapping[str, Collection[Any]]) -> Array:
    """Mark the rows that share a merged time with the row above, and add no other event."""
    found, rows = roles.found, roles.table.index
    measure = next(found[role] for role in ("gap", "time", "measure") if role in found)
    if not merged.get(measure):
        return np.zeros(len(rows), dtype=bool)
    continued = rows.isin(merged[measure])
    for cells in (roles.cells(name) for role, name in found.items() if role != "cost"):
        above = filled_down(cells).shift()
        continued &= ((cells == "") | (cells == above)).to_numpy()
    return continued


def _job_costs(
    cells: "pd.Series[Any]", continued: Array, reader: Reader
) -> "pd.Series[Any]":
    """Give the first row of each job the sum of its rows' costs, if any is a number."""
    costs = pd.Series(reader.numbers.read(amounts_in(cells, reader.notes)), cells.index)
    jobs = costs.groupby(np.cumsum(~continued))
    return cells.astype(object).mask(jobs.transform("count") > 0, jobs.transform("sum"))


def _unfilled_rows(roles: Roles) -> Array:
    """Mark the rows that hold only formulas without a result, and none in a role."""
    table = roles.table
    if table.index.name != FILE_ROW:
        return np.zeros(len(table), dtype=bool)
    unfilled = (table[list(roles.found.values())] == "").to_numpy(dtype=bool).all(axis=1)
    if not unfilled.any():
        return unfilled
    rest = table[unfilled].to_numpy(dtype=object)
    unfilled[unfilled] = ((rest == "") | (rest == UNCOMPUTED)).all(axis=1)
    return unfilled


def _start_cuts_rows(roles: Roles, reader: Reader, start: Any) -> bool:
    """Whether a value given as `start` falls among rows that have starts of their own.

    An earlier value takes the place of those starts, with a warning if that matters.
    """
    time = roles.found.get("time", "")
    if role_of(time) != "stop" or "start" in roles.found or not is_given(start):
        return False
    own = [c for c in roles.unused("start") if roles.kinds[c] == roles.kinds[time]]
    if len(own) != 1 or means_new(own[0]):
        return False
    columns = roles.cells(own[0]), roles.cells(time), pd.Series([start], name="start=")
    reader.dates.consider(columns[:2])
    try:
        moments = [reader.times(x, may_be_empty=True).values for x in columns]
        starts, stops, value = comparable(*moments)
        if (starts < value).any():
            return True
    except (ValueError, TypeError):
        return False
    if not np.isin(starts, np.r_[stops, value]).all():
        note = (
            f"Column {own[0]!r} was not used, as start= is a value. If each row is a run, "
            f"give start={own[0]!r}; if an outage, time={own[0]!r}, restored={time!r}."
        )
        reader.notes.append(Doubt(note))
    return False


def _true_stop(roles: Roles, reader: Reader, given: Mapping[str, Any]) -> str | None:
    """Return the column of stops, if a column such as "time" holds stop - start."""
    time, columns = roles.found.get("time"), roles.table.columns
    starts, stops = ([c for c in columns if role_of(c) == x] for x in ("start", "stop"))
    starts = [roles.found["start"]] if "start" in roles.found else starts
    if time is None or role_of(time) != "time":
        return None
    if len(starts) != 1 or len(stops) != 1 or roles.kinds[time] == "date":
        return None
    try:
        named = map(roles.cells, (time, *starts, *stops))
        length, start, stop = (reader.glance(cells).values for cells in named)
    except ValueError:
        return None
    moves = not roles.is_constant(starts[0])
    if start.dtype.kind != stop.dtype.kind or length.dtype.kind == "M":
        return None
    if length.dtype.kind == stop.dtype.kind and np.array_equal(*comparable(length, stop)):
        return None
    if not moves and length.dtype.kind != stop.dtype.kind:  # the age at each stop
        return None
    start, stop = comparable(start, stop)
    share = max(
        _agreement(_in_unit(length, unit), _in_unit(stop - start, unit), moves)
        for unit in SECONDS_IN
    )
    if share == 1 or (moves and share > 0.5):
        return stops[0]
    if given["time"] is None and moves and _is_rival(length, start, stop):
        raise ValueError(
            f"the columns {time!r} and {stops[0]!r} could each be the stop that goes "
            f"with {starts[0]!r}; choose one with time=."
        )
    return None


def _is_rival(times: Array, start: Array, stop: Array) -> bool:
    """Whether rows start where others stop, and some times lie outside their rows."""
    if times.dtype.kind != stop.dtype.kind or np.isin(start, stop).mean() < 0.3:
        return False
    return bool(((times < start) | (times > stop)).any())


def _in_unit(spans: Array, unit: str) -> Array:
    return spans if spans.dtype.kind == "f" else durations(spans, unit)


def _agreement(lengths: Array, spans: Array, may_be_rounded: bool) -> float:
    """Return the share of lengths that are these spans, or count both their end days."""
    slack = may_be_rounded and (lengths % 1 == 0).all()
    return float(np.isclose(lengths, spans, rtol=0.01, atol=float(slack)).mean())
