"""The units that left for good, by a column of times or of marks."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._choices import true_ones
from gpmodels.io._events import Events
from gpmodels.io._log import Log
from gpmodels.io._pieces import JOBS
from gpmodels.io._rows import is_last

_NOT_LAST = (
    "it is not the last row of {}. A unit leaves once and for good, so mark only its last "
    "row; if it came back, give it a new name"
)


def _marks(events: Events) -> Array:
    answers = true_ones(events.cells("retired"))
    remedy = "use 1 and 0, or yes and no, to mark the row at which a unit left"
    if "gap" in events.found:
        remedy += "; the times of retirements go with time="
    events.unreadable("retired", np.flatnonzero(np.isnan(answers)), remedy)
    return np.asarray(answers == 1)


def _set_left(events: Events, units: Any) -> None:
    events.left = np.isin(np.arange(len(events.labels)), units)


def mark_exits(events: Events, pieces: pd.DataFrame) -> None:
    """Find the units that left, among gaps that are in order."""
    marked = _marks(events)
    inner = pieces["row"][~is_last(pieces)].to_numpy()
    events.refuse_of_unit("retired", inner[marked[inner]], _NOT_LAST)
    _set_left(events, events.codes[marked])


def _marked_times(events: Events, rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the time of each unit's marked row, on all its rows."""
    marked, time = _marks(events), rows["time"]
    remedy = "the row marks an exit, so fill in when that was"
    events.unreadable("time", rows["row"][marked & time.isna()], remedy)
    early = marked & (time < time.groupby(rows["unit"]).transform("max"))
    events.refuse_of_unit("retired", rows["row"][early], _NOT_LAST)
    return time.where(marked).groupby(rows["unit"]).transform("max")


def until_retired(events: Events, log: Log) -> pd.DataFrame:
    """Return the log's rows, in which a unit that `leaves` has its retirement as its end."""
    rows = log.rows
    if not events.has("retired"):
        return rows.assign(leaves=False)
    retired = _marked_times(events, rows) if events.marks_exits else rows["retired"]
    after = rows["time"] > retired
    remedy = (
        f"it lies after the retirement of {{}}, in column {events.found['retired']!r}; "
        "correct one of them. If the unit came back, give it a new name"
    )
    jobs = rows["row"][after & np.isin(events.status, JOBS)]
    events.refuse_of_unit("time", jobs, remedy)
    leaves = retired.notna() & ~log.is_late(retired)
    if later := rows["unit"][retired.notna() & ~leaves].nunique():
        events.notes.append(f"Retirements after the end are no exits: {later:,}.")
    _set_left(events, rows["unit"][leaves])
    if not leaves.any():
        return rows.assign(leaves=False)
    return rows.assign(
        leaves=leaves,
        end=retired.where(leaves, rows["end"]) if "end" in rows else retired,
        late=rows["late"].mask(leaves, after),
        overrun=rows["overrun"] & ~leaves,
    )


def doubt_early_exits(events: Events, rows: "pd.Series[int]") -> None:
    """Say that these censored rows stand for retirements that came later."""
    if len(rows):
        note = "A censored row ends its unit before its retirement, and marks its exit"
        remedy = "If the unit was watched until it left, move that row's time there."
        events.notes.append(Doubt(f"{note}: {events.listed(rows)}. {remedy}"))
