"""From a user's file or frame to gaps, with an account of what was read as what."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.events._columns import FILE_ROW
from gpmodels.events._to_gaps import reported
from gpmodels.io import _advice
from gpmodels.io._account import account, columns_read
from gpmodels.io._changes import Split
from gpmodels.io._costs import with_costs
from gpmodels.io._dates import Dates
from gpmodels.io._events import Events
from gpmodels.io._from_counts import from_counts
from gpmodels.io._from_gaps import from_gaps
from gpmodels.io._from_times import from_times
from gpmodels.io._joining import piece_notes, require_in_every_piece
from gpmodels.io._matching import Match
from gpmodels.io._names import key
from gpmodels.io._numbers import Numbers
from gpmodels.io._parts import Parts, divided
from gpmodels.io._pieces import Reading
from gpmodels.io._register import Register
from gpmodels.io._roles import is_given
from gpmodels.io._row_dates import RowDates
from gpmodels.io._second_look import settled_roles
from gpmodels.io._skipping import Skipped
from gpmodels.io._sources import TableFinder, plain_columns
from gpmodels.io._table import NamedColumns
from gpmodels.io._values import Reader

# The models' arguments, and the columns that the reader makes for them.
_RECORDS = {"planned": "planned", "partial": "partial", "age": "start_age"}
_RECORDS |= {name: name for name in ("count", "start", "stop", "exit")}
# The options that say what the columns and the rows mean.
_MEANINGS = (
    "gap time unit status start end where events planned merge restored downtime "
    "installed age in_service count split errors retired cost"
)


class Read(NamedTuple):
    """The frame of `read_events`, its parts if it was divided, and its dates if it has any."""

    frame: pd.DataFrame
    parts: Parts | None
    calendar: RowDates | None


def read_events(
    path: Any,
    gap: str | None = None,
    time: str | Sequence[str] | None = None,
    unit: str | Sequence[str] | bool | None = None,
    status: str | bool | None = None,
    *,
    start: Any = None,
    end: Any = None,
    time_unit: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    where: Mapping[str, Any] | None = None,
    events: Mapping[str, Any] | bool | None = None,
    planned: Mapping[str, Any] | str | None = None,
    merge: Any = None,
    restored: str | bool | None = None,
    downtime: str | bool | None = None,
    installed: Any = None,
    age: Any = None,
    in_service: bool | None = None,
    count: str | bool | None = None,
    errors: str = "raise",
    split: str | Sequence[str] | bool | None = None,
    retired: str | bool | None = None,
    register: Any = None,
    cost: str | None = None,
) -> pd.DataFrame:
    r"""Read a log of events, as people and spreadsheets save one.

    Columns are found by their usual names, and the form of the file by its
    content. Whatever is ambiguous raises an error that names the option to give.
    The limits are 100 MB, 2 million rows, 16,384 columns and 30 million cells.

    Parameters
    ----------
    path : path, open file, "-" or DataFrame, or a list of them
        Delimited text, a plain list of numbers, or a workbook (xlsx, xlsb, xls, ods).
        "-" is standard input. A frame may also be one of polars or Arrow.
        Several are one log, whose columns are matched by name.
    gap, time : str, optional
        The column of gaps; or that of event times, dates or stops. `time` may be a list:
        a date and a time of day, or the year, month and day and any smaller parts.
    unit, status : str or False, optional
        Their columns, or False if there is none. In a column with a name such as
        "censored", 1 and yes mean censored. `unit` may also be a list of columns.
        Until it is given, names that differ only in case or spaces are one unit.
    start, end : str, number or date, optional
        When observation began and ended, as a column or a value. `start` may also
        be the column in which each gap starts, or "first" for the first event.
        Rows outside the two are left out.
    time_unit : str, optional
        The unit of the gaps that come from dates; days by default.
    sheet : str, int or list, optional
        A sheet's name, or its position from 0. A list, or "all", reads several as one log.
    sep, decimal, encoding : str, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    date_format : str, optional
        As for `strptime`.
    where : mapping, optional
        Keep only these rows. Such a choice is ``{column: value or values}``, matched
        without regard to case or outer spaces, and never evaluated.
    events : mapping or True, optional
        These rows, or all, are events. Others only show that the unit was there.
    planned : mapping or str, optional
        These rows, or a column's true ones, are services.
    merge : number, str or timedelta, optional
        An event within this time of the unit's last, or in its downtime, joins it.
        A number is in the unit of the gaps; text such as ``"2 h"`` has its own.
    restored, downtime : str, optional
        The column of when the unit ran again, or of how long it stood. The gaps
        are then running time.
    installed : str, number or date, optional
        When each unit was new, as a column or a value.
    age : str, number or False, optional
        The age at each row's start, or one age for each unit at its first start.
        Numeric starts are ages unless this is False.
    in_service : bool, optional
        Whether units were already running when observation began.
    count : str or False, optional
        The column of counts, if each row is a period.
    errors : {"raise", "skip"}
        Whether a row that cannot be read is refused, or left out with a warning.
    split : str, list or bool, optional
        The covariates at whose changes the rows of one gap are kept apart: these columns,
        all or none. By default they are told from remarks, costs and the like.
    retired : str, optional
        The column of when a unit left for good, on any of its rows and blank if it is
        still there; or a column that is true on the row at which it left. Its record
        ends there, and ``exit`` is true on its last row.
    register : path, open file or DataFrame, optional
        A table with one row for each unit, joined by `unit`. Units without events count as
        exposure. `installed`, `retired`, `start`, `end`, `age` and `where` may name its
        columns, and the others become covariates. Rows of units that it lacks, or outside
        their unit's life, are left out with a warning.
    cost : str, optional
        The column of each event's cost. Those of the lines of one job are added up.

    Returns
    -------
    DataFrame
        ``unit``, ``gap``, ``event`` and ``time``, sorted by unit; ``planned``,
        ``partial``, ``exit``, ``start_age``, ``downtime`` and ``cost`` where they apply;
        and then the other columns, as they stood in the row that ends each gap. Counts have
        ``unit``, ``start``, ``stop`` and ``count`` before the other columns.
        Where a covariate changes within a gap, each row is a part of a gap, from the age
        ``start`` to the age ``stop``, and the models need ``entry="start"``.
        ``attrs`` holds ``"time_unit"``, the ``"columns"`` by role, ``"notes"`` on all
        that was done, the ``"records"`` (the columns that were made for the models,
        by their argument) and the ``"resolution"`` of dates without a time of day.
        Under ``errors="skip"``, ``"skipped"`` lists every row that was left out. With a
        register, ``"register"`` lists those of its columns that tell nothing of the future.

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
    return read_log(path, locals()).frame


def require_options(caller: str, options: Collection[str]) -> None:
    """Refuse what is no option of `read_events`."""
    known = list(inspect.signature(read_events).parameters)[1:]
    for option in options:
        one_of(f"an option of {caller}", option, known)


def read_log(
    path: Any,
    options: Mapping[str, Any],
    by: str | None = None,
    uses: Collection[str] | None = None,
) -> Read:
    """Read under the options of `read_events`, and divide the log by a column.

    A caller that needs one row for each gap names the variables that it `uses`. Any of
    them that is a covariate and changes within a gap is refused.
    """
    try:
        return _read(path, {**options, "uses": uses}, by)
    except ValueError as error:
        if len(message := str(error)) > 2000:  # it quotes a very long cell or name
            error.args = (f"{message[:200]} [...] {message[-800:]}",)
        raise


def _read(path: Any, options: Mapping[str, Any], by: str | None) -> Read:
    if options.get("decimal") is not None:
        one_of("decimal", options["decimal"], (".", ","))
    errors = one_of("errors", options.get("errors") or "raise", ("raise", "skip"))
    given = {name: options.get(name) for name in _MEANINGS.split()} | {"by": by}
    given["uses"] = options["uses"]
    _check(given)
    times = given["time"] if isinstance(given["time"], list | tuple) else [given["time"]]
    wanted = {key(name) for name in (given["gap"], *times) if name is not None}
    skipped, notes = Skipped(errors == "skip"), list[str]()
    table = TableFinder({**options, "by": by}, wanted, skipped).table_in(path, notes)
    if "records" in table.cells.attrs:
        table = table._replace(cells=_without_ages(table.cells, given))
        given |= _as_read_before(table.cells, given)
    rows, register = table.cells, None
    if is_given(options.get("register")):
        register = Register(options, rows)
        rows = register.in_place_of(rows)
    if skipped.is_allowed and not rows.index.is_unique and rows.index.name != FILE_ROW:
        rows = rows.reset_index(drop=True)

    def read(cells: pd.DataFrame) -> Read:
        some = table._replace(cells=cells)
        return _read_table(some, options, dict(given), skipped, list(notes), register)

    return skipped.without_faults(read, rows)


@quiet
def _read_table(
    table: NamedColumns,
    options: Mapping[str, Any],
    given: dict[str, Any],
    skipped: Skipped,
    notes: list[str],
    register: Register | None,
) -> Read:
    cells = plain_columns(table.cells)
    numbers = Numbers(cells, options.get("decimal"), table.sep, notes)
    dayfirst, form = options.get("dayfirst"), options.get("date_format")
    dates = Dates(dayfirst, form, notes, table.day_zero)
    reader = Reader(numbers, dates, options.get("time_unit"), notes)
    try:
        # The log's roles are settled without the options that name the register's columns.
        listed = {role: given[role] for role in register.found} if register else {}
        given |= dict.fromkeys(listed, False)
        roles = settled_roles(table._replace(cells=cells), given, reader)
        given |= listed
        needed = [*roles.found.values(), *roles.date_parts]
        if isinstance(given["planned"], Mapping):  # an empty cell would make an event
            needed += [roles.named("planned", name, False) for name in given["planned"]]
        require_in_every_piece(table, needed)
        match = Match(register, roles, given, notes) if register else None
        if match and match.by:
            given["by"] = match.names[match.by]
        elif given["by"] is not None:
            given["by"] = roles.named("by", given["by"])
        return _frames_of(table, Events(roles, reader, given, match), skipped)
    except ValueError as error:
        if advice := " ".join(_advice.on_rows(cells, given)):
            error.args = (f"{error} {advice}",)
        raise


def _check(given: dict[str, Any]) -> None:
    for one, other in ("restored", "downtime"), ("installed", "age"):
        if is_given(given[one]) and is_given(given[other]):
            raise ValueError(f"give {one}= or {other}=, not both.")
    if isinstance(given["by"], bool) or pd.api.types.is_list_like(given["by"]):
        raise TypeError(f"by= is the name of one column, not {given['by']!r:.40}.")
    if given["events"] is False:
        raise ValueError(
            "events= cannot be False; give a choice of rows, or True for all."
        )
    for option in "where", "planned", "merge", "retired", "cost":
        if given[option] is True:
            raise ValueError(
                f"{option}= cannot be True; give its value, or leave it out."
            )
    if given["in_service"] is not None:
        if given["in_service"] not in (True, False):
            raise ValueError(
                f"in_service is True or False, not {given['in_service']!r:.40}."
            )
        given["in_service"] = bool(given["in_service"])


def _without_ages(frame: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    """Return split rows of this reader's as gaps, and put in `given` what keeps them so."""
    records = frame.attrs["records"] or {}
    if "entry" not in records or given["time"] is not None or "gap" not in frame:
        return frame
    has_ages = "start" in frame and frame["start"].equals(frame.get("start_age"))
    if has_ages and given["age"] is None:
        given["age"] = "start_age"
    if given["split"] is None:
        given["split"] = True
    return frame.drop(columns=["start", "stop"], errors="ignore")


def _records(made: pd.DataFrame) -> dict[str, str]:
    """Return the models' arguments, and the columns of a frame that are meant for them."""
    records = {x: name for x, name in _RECORDS.items() if name in made}
    if "gap" in made and "start" in made:
        marks = {x: x for x in ("planned", "partial", "exit") if x in made}
        return {"entry": "start", **marks}
    return records


def _split_of(reading: Reading, uses: Collection[str] | None) -> Split | None:
    """Return what changes within gaps, as far as it concerns a caller that `uses` these."""
    split = reading.split
    if split is None or uses is None:
        return split
    used = {key(name) for name in uses}
    moving = {name: x for name, x in split.moving.items() if key(name) in used}
    split = split._replace(moving=moving, sure=[x for x in split.sure if x in moving])
    if split.sure:
        raise ValueError(
            f"the formula uses {split.sure[0]!r}, which changes within gaps, but an analysis "
            "takes one value for each gap. Leave it out, or fit the frame of gpm.read_events "
            f"as in {split.call(_records(split.frame))}."
        )
    return split if moving else None


def _as_read_before(frame: pd.DataFrame, given: Mapping[str, Any]) -> dict[str, str]:
    """Return the options under which a frame that this reader made keeps its meaning."""
    records = frame.attrs["records"] or {}
    renamed = {"stop": "time", "exit": "retired"}
    options = {renamed.get(x, x): name for x, name in records.items()}
    unsaid = {x: name for x, name in options.items() if given.get(x) is None}
    return {x: name for x, name in unsaid.items() if name in frame}


def _frames_of(table: NamedColumns, events: Events, skipped: Skipped) -> Read:
    roles, reader, given = events.roles, events.reader, events.given
    if "measure" in roles.found:
        events.settle_measure()
    found = roles.found
    if "count" in found:
        reading = from_counts(events)
    elif "gap" in found:
        reading = from_gaps(events)
    else:
        reading = from_times(events)
    if "cost" in found:
        reading = with_costs(events, reading)
    if reading.calendar:
        reading = reading._replace(calendar=reading.calendar.shifted(reader.dates.offset))
    frame, source, unit = reading.frame, reading.source, reading.unit
    sources: dict[str, Array] = {}
    if split := _split_of(reading, given["uses"]):
        if split.sure:
            frame, source, sources = split.frame, split.source, split.moving
        reader.notes.append(split.note(_records(frame)))
    used = columns_read(events)
    consumed = {*used.values(), *(events.match.copies if events.match else [])}
    if key(found.get("order")) == "time":
        consumed.add(found["order"])
    from_file = table.cells.index.name == FILE_ROW
    rows = table.cells
    if len(rows) > events.own:
        rows = (
            rows.loc[roles.table.index[: events.own]] if from_file else rows[events.kept]
        )
    others = [(name, cells) for name, cells in rows.items() if name not in consumed]
    covariates: dict[str, Any] = {}
    optional = frame.columns.difference(["unit", "gap", "event", "time"])
    moved: dict[str, Array] = {}
    for name, cells in others:
        own_rows = sources.get(name)
        if name in optional:
            reader.notes.append(f"The table's own column {name!r} is now {name + '_'!r}.")
        while name in covariates or name in frame.columns:
            name += "_"
        typed = reader.covariate(cells) if from_file else cells
        covariates[name] = typed.reset_index(drop=True).reindex(range(len(roles.table)))
        if own_rows is not None:
            moved[name] = own_rows
    described: list[str] = []
    if events.match:
        of_units, described = events.match.covariates([*frame.columns, *covariates])
        covariates |= {name: x.iloc[events.codes] for name, x in of_units.items()}
    unused = [name for name, _ in others]
    notes = [
        *account(events, unused, unit, len(table.cells), len(skipped)),
        *skipped.notes(),
        *piece_notes(table, used),
        *_advice.on_rows(roles.table, given, events),
        *_advice.on_times(events, reading),
        *_advice.on_clocks(events, reading),
        *_advice.on_pooled_units(events),
        *_advice.on_marks_for_no_unit(events),
        *reader.notes,
    ]
    if skipped.faults and "gap" in used:
        notes.append("The gaps in the rows that were left out are missing from the time.")
    notes = reported(notes)

    def finished(made: pd.DataFrame, source: Array, *more: str) -> pd.DataFrame:
        own = {
            name + "_" * (name in made): values.iloc[moved.get(name, source)].reset_index(
                drop=True
            )
            for name, values in covariates.items()
        }
        whole = pd.concat([made, pd.DataFrame(own, made.index)], axis=1)
        whole.attrs = {
            "time_unit": unit,
            "columns": dict(used),
            "notes": [*notes, *more],
            "records": _records(made),
            "resolution": reading.resolution,
        }
        if events.match:
            whole.attrs["register"] = [x + "_" * (x in made) for x in described]
        if skipped.is_allowed:
            whole.attrs["skipped"] = skipped.records()
            whole.attrs["skipped"] += (
                events.match.register.left_out if events.match else []
            )
        return whole

    by = given["by"]
    parts = None if by is None else divided(events, reading, by, finished)
    return Read(finished(frame, source), parts, reading.calendar)
