"""What shows only once the columns have roles, and changes those roles or the rows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN, comparable, durations
from gpmodels.events._columns import FILE_ROW
from gpmodels.io._cells import UNCOMPUTED
from gpmodels.io._names import role_of
from gpmodels.io._roles import Roles
from gpmodels.io._values import Reader


def continued_rows(roles: Roles, merged: Mapping[str, Collection[int]]) -> Array:
    """Mark the rows that share a merged time with the row above, and add no other event."""
    found, rows = roles.found, roles.table.index
    measure = next(found[role] for role in ("gap", "time", "measure") if role in found)
    continued = rows.isin(merged.get(measure, ()))
    if continued.any():
        for cells in map(roles.cells, found.values()):
            above = cells.mask(cells == "").ffill().shift()
            continued &= ((cells == "") | (cells == above)).to_numpy()
    return continued


def unfilled_rows(roles: Roles) -> Array:
    """Mark the rows that hold only formulas without a result, and none in a role."""
    table = roles.table
    if table.index.name != FILE_ROW:
        return np.zeros(len(table), dtype=bool)
    unfilled = (table[list(roles.found.values())].to_numpy() == "").all(axis=1)
    unfilled[unfilled] = table[unfilled].isin(["", UNCOMPUTED]).all(axis=1)
    return unfilled


def true_stop(roles: Roles, reader: Reader, given: Mapping[str, Any]) -> str | None:
    """Return the column of stops, if a column such as "time" holds stop - start."""
    time, columns = roles.found.get("time"), roles.table.columns
    starts, stops = ([c for c in columns if role_of(c) == x] for x in ("start", "stop"))
    starts = [roles.found["start"]] if "start" in roles.found else starts
    if time is None or role_of(time) != "time":
        return None
    if len(starts) != 1 or len(stops) != 1 or roles.kinds[time] == "date":
        return None
    try:
        length, start, stop = (
            reader._replace(notes=[]).times(roles.cells(c), may_be_empty=True).values
            for c in (time, *starts, *stops)
        )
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
