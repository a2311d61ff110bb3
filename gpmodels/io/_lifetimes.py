"""When each unit of a register was watched, and the rows that lie outside its life."""

import numpy as np
import pandas as pd

from gpmodels.events._to_gaps import Doubt
from gpmodels.io._events import Events
from gpmodels.io._log import Log
from gpmodels.io._matching import examples
from gpmodels.io._pieces import JOBS
from gpmodels.io._values import ORIGIN, OUTSIDE, SEEN


def settle_watch(events: Events, log: Log) -> None:
    """Give all units a start and an end, and make no events of rows outside their lives."""
    rows, times = log.rows, log.rows["time"]
    if events.match is None:
        return
    if not log.intervals:
        _add_limits(events, log)
    for role, side, stray in (
        ("installed", "before", times < rows.get("installed", times)),
        ("retired", "after", times > rows.get("retired", times)),
    ):
        stray &= np.isin(events.status, JOBS)
        if stray.any() and events.is_listed(role):
            events.status[stray] = SEEN
            units = examples(events.labels[rows["unit"][stray].unique()])
            note = (
                f"Left out, as they lie {side} the unit's {events.found[role]!r}: "
                f"{stray.sum():,} of the log's rows ({events.listed(rows['row'][stray])}), of "
                f"{units}. They may be of another unit of the same name; if not, correct the "
                "register."
            )
            events.notes.append(Doubt(note))


def _add_limits(events: Events, log: Log) -> None:
    """Take the span of a dated log for what `start` and `end` leave unsaid."""
    rows, times = log.rows, log.rows["time"]
    is_first = isinstance(events.given["start"], str) and "start" not in rows
    if is_first or ("start" not in rows and (events.status == ORIGIN).any()):
        raise ValueError(
            "a unit without events has no first row to start from; with register=, give "
            "start= a value, or a column of the register."
        )
    if not log.dated:
        if "end" not in rows:
            raise ValueError(
                "register= needs to know how long the units without events were watched; "
                "give end= a value, or a column of the register."
            )
        return
    for role, which, moment in (
        ("start", "first", times.min()),
        ("end", "last", times.max()),
    ):
        if role not in rows:
            rows[role] = moment
            note = (
                f"The watch of all units was taken to {role} at the log's {which} date,"
            )
            shown = str(moment).removesuffix(" 00:00:00")
            events.notes.append(Doubt(f"{note} {shown}; if it did not, give {role}=."))


def watched(events: Events, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the units that were there between the start and the end."""
    if events.match is None or "end" not in rows:
        return rows
    start = rows.get("opening", rows.get("start", rows["time"] - rows["time"]))
    start = start.groupby(rows["unit"]).transform("min")
    late = rows.get("installed", start).clip(lower=start) >= rows["end"]
    gone = rows["leaves"] & (rows["end"] <= start)
    if late.all():
        raise ValueError(
            "no unit of the register was there between the start and the end; check start=, "
            "end= and installed=."
        )
    for out, why in (
        (late & ~gone, "came only at or after their end"),
        (gone, "had left by the start"),
    ):
        if out.any():
            units = examples(events.labels[rows["unit"][out].unique()])
            events.notes.append(f"Left out, as they {why}: {units}.")
    events.status[rows["row"][late]] = OUTSIDE
    events.unwatched = rows["unit"][late].unique()
    return rows[~late]
