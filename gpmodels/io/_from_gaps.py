"""A table that holds the gaps themselves."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._build import build_history
from gpmodels.events._clock import comparable, durations, time_unit_name
from gpmodels.events._to_gaps import Doubt, vanished
from gpmodels.io._cells import refuse
from gpmodels.io._events import Events
from gpmodels.io._names import bare, key, role_of
from gpmodels.io._values import ORIGIN


def from_gaps(events: Events) -> tuple[pd.DataFrame, Array]:
    """Return the gaps, and the table's row behind each."""
    cells, (gaps, unit) = events.cells("gap"), events.times("gap", may_be_empty=True)
    if events.given["start"] is not None or events.given["end"] is not None:
        raise ValueError(
            "start= and end= go with times or dates; to gaps, add a censored row."
        )
    if gaps.dtype.kind == "M":
        raise ValueError(f"column {cells.name!r} holds dates; give it as time=.")
    if gaps.dtype.kind == "m":
        gaps = durations(gaps, unit := time_unit_name(events.time_unit))
    refuse(cells, gaps < 0, "a time between events cannot be negative")
    refuse(
        cells, events.status == ORIGIN, "a row that marks a start has no gap; remove it"
    )
    order = _without_origins(events, gaps, _order(events, gaps))
    absent = np.isnan(gaps) & np.isin(np.arange(len(gaps)), order)
    refuse(cells, absent, "fill in the missing value, or remove the row")
    events.refuse_early_censoring(order, events.status)
    groups = None if events.groups is None else events.groups.to_numpy()[order]
    history = build_history(gaps[order], groups=groups, status=events.status[order])
    steps = events.steps(np.nan_to_num(gaps))
    if abs(steps.sum()) == np.count_nonzero(steps) >= 10:
        events.notes.append(
            f"The values in {cells.name!r} only ever go one way. If they are times of "
            "events, give time=; if they were sorted by size, their trend means nothing."
        )
    frame = pd.DataFrame({"unit": history.unit_labels[history.unit], "gap": history.gaps})
    frame["event"], frame["time"] = history.event.astype(int), history.times
    frame.attrs["time_unit"] = unit
    return frame, order if history.positions is None else order[history.positions]


def _without_origins(events: Events, gaps: Array, order: Array) -> Array:
    """Leave out the first rows, if the gaps are differences of dates and these have none."""
    column = events.found.get("order")
    first = order[np.unique(events.codes[order], return_index=True)[1]]
    if column is None or events.roles.kinds[column] != "date" or (gaps[first] > 0).any():
        return order
    events.notes.append(
        "The first row of each unit has no gap, and was read as its origin."
    )
    if len(first) == len(order):
        return order
    if events.groups is not None:
        alone = events.groups.to_numpy()[first[np.bincount(events.codes) == 1]]
        events.notes += vanished(alone, "add a censored row, or give time= and end=")
    return order[~np.isin(order, first)]


def _order(events: Events, gaps: Array) -> Array:
    """Return the order of the rows, as a column of dates, times or numbers gives it."""
    roles, notes, kept = events.roles, events.notes, np.arange(len(gaps))
    named = roles.unused("date", "stop", "time", "number")
    named = [c for c in named if roles.kinds[c] != "clock"]
    counters = [
        c
        for c in roles.unused("status", "id", None)
        if role_of(c) or key(bare(c)) in ("no", "nr", "n")
    ]
    others = roles.unnamed_dates() + list(filter(roles.counts_events, counters))
    if not named + others:
        return kept
    name = roles.found["order"] = (named + others)[0]
    try:
        when = events.reader._replace(notes=[]).times(roles.cells(name)).values
    except ValueError as error:
        notes.append(f"The rows were taken in their order, unchecked, because {error}")
        return kept
    (when,) = comparable(when)
    steps = events.steps(when)
    order = np.lexsort((-events.status, gaps == 0, when, events.codes))
    # A column that may mean something else counts only if it runs wholly backwards.
    trusted = bool(named)
    if when.dtype.kind == "f" and role_of(name) in ("time", "stop"):
        within = np.diff(events.codes[order]) == 0
        rises, rest = np.diff(when[order])[within], gaps[order][1:][within]
        trusted = np.allclose(rises, rest, 0.02, 0.02 * np.nanmedian(gaps))
        if not trusted:
            notes.append(
                f"Column {name!r} is not the running sum of the gaps, and was not used."
            )
    if (steps < 0).any() and (trusted or not (steps > 0).any()):
        note = (
            f"The rows were not in order, and were sorted by {name!r} within each unit."
        )
        notes.append(Doubt(note))
        return order
    return kept
