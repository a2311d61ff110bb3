"""The one place where a caller's columns are checked, and become a `History`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array, Data
from gpmodels.events._calendar import placed
from gpmodels.events._clock import as_dates, as_timedeltas, durations, time_unit_name
from gpmodels.events._columns import Rows, column, name_of, plain
from gpmodels.events._covariates import build_design, with_multipliers
from gpmodels.events._history import OFFSET, History, sort_by_unit, unit_cumsum
from gpmodels.events._observation import (
    ages,
    checked_rounding,
    flags,
    refuse_overlaps,
    unseen_time,
)
from gpmodels.events._round_off import with_exact_zeros
from gpmodels.events._start_stop import check_dates, read_entry, with_holes
from gpmodels.events._weights import read_weights, refuse_uneven
from gpmodels.events._zeros import check_rule, replace_zeros

_NOT_GAPS = "gaps must be numbers or timedeltas; gpm.to_gaps turns dates into gaps"


def refuse_early_censoring(
    event: Array, unit: Array, labels: Array | None, rows: Rows, order: Array | None
) -> None:
    """Refuse a censored row that is not the last of its unit."""
    early = ~event[:-1] & (unit[:-1] == unit[1:])
    if early.any():
        at = int(early.argmax())
        whose = "the series" if labels is None else f"unit {plain(labels[unit[at]])!r}"
        raise ValueError(
            f"status is 0 at {rows.name(at if order is None else order[at])}, which is not "
            f"the last row of {whose}. Only a unit's last gap may be censored. If one gap "
            "was split into several rows, give each row's age at its end in place of its "
            "length, and its age at its start as entry=; or join them: add up their "
            "lengths, and keep the last status. If they are of several units, name these "
            "with groups=. Only if the row ended in a service, mark it with planned=; and "
            "only if time then passed unwatched, mark the next row with partial=."
        )


def refuse_early_exit(
    exit: Array, unit: Array, labels: Array | None, rows: Rows, order: Array | None
) -> None:
    """Refuse an exit that further rows of its unit follow."""
    if (early := exit[:-1] & (unit[:-1] == unit[1:])).any():
        at = int(early.argmax())
        whose = "the series" if labels is None else f"unit {plain(labels[unit[at]])!r}"
        raise ValueError(
            f"exit is true at {rows.name(at if order is None else order[at])}, which is not "
            f"the last row of {whose}. A unit leaves once and for good, so mark only its last "
            "row; if it came back, give it a new name."
        )


def build_history(
    gaps: Data,
    exog: Data = None,
    *,
    groups: Data = None,
    status: Data = None,
    zeros: float | str | None = None,
    missing: str = "raise",
    ancillary: Mapping[str, Data] | None = None,
    age: Data = None,
    partial: Data = None,
    planned: Data = None,
    resolution: Any = None,
    rounding: str | None = None,
    offset: Data = None,
    freq_weights: Data = None,
    entry: Data = None,
    hazard: Data = None,
    calendar: Data = None,
    conditions: Data = None,
    time_unit: str | None = None,
    exit: Data = None,
    exit_formula: Data = None,
    marks: Data = None,
) -> History:
    """Validate a caller's columns. With `zeros` None, zero gaps stay as they are."""
    one_of("missing", missing, ("raise", "drop"))
    if zeros is not None:
        check_rule(zeros)
    lengths, rows, notes = _read_gaps(gaps)
    if notes and time_unit_name(time_unit) != "days":
        raise ValueError("timedeltas are measured in days; leave out time_unit=.")
    if entry is not None:
        if age is not None:
            raise ValueError(
                "entry= is the age at the start of each row; leave out age=."
            )
        age = read_entry(entry, lengths, rows)
        lengths, zeros = lengths - age, None
    unit, labels = rows.units(groups)
    codes = None if status is None else rows.status(status)
    design = build_design(exog, with_multipliers(ancillary, hazard, exit_formula), rows)
    matrix, notes = design.matrix, notes + design.notes
    if OFFSET in design.names:
        raise ValueError(f"the name {OFFSET!r} is reserved; rename that covariate.")
    if offset is not None:
        offset = rows.numbers("offset", rows.column("offset", offset), "give numbers")
    weights = None if freq_weights is None else read_weights(freq_weights, rows)
    given = {"gaps": lengths, "status": codes, "offset": offset, "freq_weights": weights}
    absent = _missing_rows(given | design.given, rows, missing)
    resolution, rounding = checked_rounding(resolution, rounding)
    own: dict[str, Any] = {
        "age": ages(age, rows),
        "partial": flags("partial", partial, rows),
        "exit": flags("exit", exit, rows),
    }
    if own["exit"] is not None:
        remedy = (
            "that row has a missing value, and without it the unit would seem to be still "
            "there; fill the value in, or leave the unit out"
        )
        rows.refuse("exit", own["exit"] & absent, own["exit"], remedy)
    own["planned"] = served = flags("planned", planned, rows)
    event = np.ones(rows.count, dtype=bool) if codes is None else codes != 0
    if resolution and rounding == "up":
        remedy = f"a gap that was rounded up is at least the resolution, {resolution:g}"
        short = event & (lengths < resolution * (1 - 1e-9))
        rows.refuse("gaps", short if served is None else short & ~served, lengths, remedy)
    if served is not None:
        event = event & ~served if codes is None else event
        rows.refuse(
            "planned",
            served & event & ~absent,
            served,
            "a row that ends in a service must have status 0",
        )

    if marks is not None:
        sizes = rows.numbers("marks", rows.column("marks", marks), "give numbers")
        rows.refuse(
            "marks", np.isnan(sizes) & event & ~absent, sizes, "give every event its mark"
        )
        own["mark"] = np.where(event, sizes, 0.0)

    calendars = {}
    if dated := placed(calendar, conditions, time_unit, rows):
        calendars = {"calendar": dated.calendar, "timetable": dated.timetable}
        own |= {"date": dated.date, "kind": dated.kind}
        if rounding == "dates" and resolution and dated.calendar.are_days(dated.date):
            own["date"] = (
                dated.date + resolution / 2
            )  # a date stands for the middle of its step
    order, k, sizes = sort_by_unit(unit)
    if entry is not None and (order is not None or (np.diff(age)[k[1:] > 1] < 0).any()):
        order = np.lexsort((age, unit))  # such rows tell their own order
    recorded = lengths if age is None else lengths.copy()
    zeroed = None
    if (
        zeros is not None
        and not resolution
        and (zero := (lengths == 0) & event & ~absent).any()
    ):
        notes.append(replace_zeros(lengths, zero, zeros, rows))
        zeroed = (zero if order is None else zero[order])[
            ~(absent if order is None else absent[order])
        ]
    own = {n: x if order is None else x[order] for n, x in own.items() if x is not None}
    if order is not None:
        lengths, recorded, event, unit, matrix, absent = (
            x[order] for x in (lengths, recorded, event, unit, matrix, absent)
        )
    if "exit" in own:
        refuse_early_exit(own["exit"], unit, labels, rows, order)
    if "age" in own and entry is None:
        own["unseen"] = unseen_time(own["age"], recorded, unit)
        refuse_overlaps(own["unseen"], own["age"], order, rows)
    elif codes is not None and entry is None:
        resumes = own.get("planned", False) | np.roll(own.get("partial", False), -1)
        refuse_early_censoring(event | resumes, unit, labels, rows, order)
    if own:
        own["row"], k = k, 1 + unit_cumsum(1.0 * event, unit) - event
    if weights is not None and (weights[~absent] == 1).all():
        weights = None
    for field, x in (("offset", offset), ("weights", weights)):
        if x is not None:
            own[field] = x.copy() if order is None else x[order]
    if absent.any():
        notes.append(
            f"Rows left out for a missing value: {int(absent.sum())}. Later gaps keep "
            "their event numbers."
        )
        order = (np.arange(rows.count) if order is None else order)[~absent]
        lengths, event, k, unit, matrix = (
            x[~absent] for x in (lengths, event, k, unit, matrix)
        )
        own = {name: x[~absent] for name, x in own.items()}
        if "unseen" in own:
            own["unseen"] = unseen_time(own["age"], recorded[~absent], unit)
    history = History(
        gaps=lengths,
        event=event,
        k=k,
        unit=unit,
        labels=labels,
        sizes=sizes,
        exog=matrix,
        names=design.names,
        positions=order,
        index=rows.index,
        gap_name="gap" if (name := name_of(gaps)) in (None, "") else str(name),
        notes=tuple(notes),
        unit_name=name_of(groups),
        intercepts=design.intercepts,
        targets=design.targets,
        resolution=resolution,
        rounding=rounding,
        zeros=zeros if zeros is None or isinstance(zeros, str) else float(zeros),
        zeroed=zeroed,
        is_split=entry is not None,
        **own | calendars,
    )
    history = with_holes(history) if history.is_split else history
    refuse_uneven(history)
    check_dates(history)
    return history


def _read_gaps(gaps: Data) -> tuple[Array, Rows, list[str]]:
    values = column("gaps", gaps)
    if not len(values):
        raise ValueError("gaps is empty; give at least one time between events.")
    rows, notes = Rows.of("gaps", gaps, len(values)), []
    if values.dtype.kind not in "fiu":
        if (spans := as_timedeltas(values)) is not None:
            values = durations(spans, "days")
            notes.append("The gaps were given as timedeltas and are measured in days.")
        elif values.dtype.kind == "b" or as_dates(values) is not None:
            rows.refuse("gaps", ~pd.isna(values), values, _NOT_GAPS)
    lengths = with_exact_zeros(rows.numbers("gaps", values, _NOT_GAPS))
    remedy = "a time between events cannot be negative; check the order of the events"
    rows.refuse("gaps", lengths < 0, lengths, remedy)
    return lengths, rows, notes


def _missing_rows(columns: dict[str, Array | None], rows: Rows, missing: str) -> Array:
    absent = np.zeros(rows.count, dtype=bool)
    for name, values in columns.items():
        if values is not None and (hole := np.isnan(values)).any():
            if missing == "raise":
                remedy = "fill in the missing value, or give a model missing='drop'"
                rows.refuse(name, hole, values, remedy)
            absent |= hole
    if absent.all():
        raise ValueError("every row has a missing value, so there is nothing to use.")
    return absent


def history_of(
    gaps: Data, groups: Data, status: Data, records: Mapping[str, Data]
) -> History:
    """Return the history of a caller's columns, with zeros as they are; or one ready made."""
    for name in records.keys() - {"age", "partial", "planned"}:
        raise TypeError(
            f"got an unexpected keyword argument {name!r}; records take age, partial "
            "and planned."
        )
    if isinstance(gaps, History):
        return gaps
    return build_history(gaps, groups=groups, status=status, **records)


def counted_history(
    counts: Data, ends: Data, starts: Data, groups: Data, exog: Data, **more: Any
) -> History:
    """Validate counts by period. Without `starts`, each period begins where the last ended."""
    rows = Rows.of("counts", counts, len(values := column("counts", counts)))
    remedy = (
        "a count is a whole number from 0; leave out the periods that were not watched"
    )
    found = rows.numbers("counts", values, remedy)
    rows.refuse("counts", ~(found >= 0) | (found % 1 != 0), found, remedy)
    remedy = "give times as plain numbers, counted from when the unit was new"
    stop = rows.numbers("ends", rows.column("ends", ends), remedy)
    if starts is None:
        start = (
            pd.Series(stop).groupby(rows.units(groups)[0]).shift(fill_value=0).to_numpy()
        )
    else:
        start = rows.numbers("starts", rows.column("starts", starts), remedy)
    rows.refuse("starts", ~(start >= 0), start, remedy)
    rows.refuse("ends", ~(stop > start), stop, "each period must end after it starts")
    lengths = stop - start if rows.index is None else pd.Series(stop - start, rows.index)
    try:
        history = build_history(lengths, exog, groups=groups, age=start, **more)
    except ValueError as error:
        raise ValueError(
            re.sub(r"^age is|(?<= )gaps has", _renamed, str(error))
        ) from None
    found = found if history.positions is None else found[history.positions]
    k = 1 + unit_cumsum(found, history.unit) - found
    return replace(history, counts=found, k=k, gap_name=str(name_of(counts) or "count"))


def _renamed(match: "re.Match[str]") -> str:
    return "starts is" if match[0] == "age is" else "counts has"
