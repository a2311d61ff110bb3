"""A table that holds the times or the dates of events."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels.events._to_gaps import UNSORTED, Doubt
from gpmodels.io._events import Events
from gpmodels.io._jobs import with_jobs
from gpmodels.io._log import Log
from gpmodels.io._origins import ages, origin_is_first_row
from gpmodels.io._pieces import (
    JOBS,
    Reading,
    begins_unseen,
    frame_of,
    is_first,
    is_last,
    latest,
    previous,
)
from gpmodels.io._table import listed_rows
from gpmodels.io._values import CENSORED, EVENT, JOINED, ORIGIN, OUTSIDE, SEEN, SERVICE

# Rows of one time are taken in this order.
_RANK = {ORIGIN: 0, EVENT: 1, SERVICE: 2, SEEN: 3, CENSORED: 4}


def from_times(events: Events) -> Reading:
    """Return the gaps between the times, or between each row's start and its stop."""
    log = Log(events)
    rows, intervals = log.rows, log.intervals
    rows = _sorted(events, log, _without_blanks(events, rows, intervals), intervals)
    from_first = origin_is_first_row(events, log, rows)
    if not (intervals or from_first):
        rows["opening"] = _opening(events, rows)
    rows = with_jobs(events, log, rows)
    pieces = _pieces(events, log, rows, intervals, from_first)
    frame, source = frame_of(events, pieces, log.length)
    if "end" not in rows and frame["event"].all():
        events.notes.append(
            "Observation was taken to end at each unit's last event; if it went on, give end=."
        )
    elif "end" not in rows and (events.status == SEEN).any() and not intervals:
        events.notes.append(
            "Observation was taken to end at each unit's last row; if it went on, give end=."
        )
    return Reading(frame, source, log.unit, log.resolution)


def _without_blanks(events: Events, rows: pd.DataFrame, intervals: bool) -> pd.DataFrame:
    """Let a row without a time stand for a unit that ran on until the end."""
    blank, status = rows["time"].isna(), events.status
    remedy = "fill in the missing value, or remove the row"
    if "end" in rows:
        by_unit = rows.groupby("unit")
        runs_on = (by_unit["row"].transform("size") == 1) & (
            not events.roles.chooses_events
        )
        if intervals:
            runs_on = rows["start"] == by_unit["start"].transform("max")
        status[blank & runs_on] = CENSORED
        rows["time"] = rows["time"].fillna(
            rows[["end", "start"][: 1 + intervals]].max(axis=1)
        )
        rows["late"] = rows["late"] | (rows["time"] > rows["end"])
        blank &= ~np.isin(status, [CENSORED] if intervals else [CENSORED, SEEN])
    elif intervals:
        remedy += "; if it is still open, give end="
    else:
        rows, blank = rows[~blank], blank & (status != SEEN)
    events.refuse("time", np.flatnonzero(blank), remedy)
    return rows


def _sorted(
    events: Events, log: Log, rows: pd.DataFrame, intervals: bool
) -> pd.DataFrame:
    """Return the rows by unit and time, with the ``kind`` of each."""
    name = events.found["time"]
    if (rows["time"] < rows.groupby("unit")["time"].shift()).any():
        if not (log.dated or intervals):
            raise ValueError(
                f"the times in column {name!r} fall within a unit. If they are gaps, "
                f"give gap={name!r}; if they are times of events, sort them, or name "
                "their units with unit=."
            )
        events.notes.append(UNSORTED)
    rank = pd.Series(events.status).map(_RANK)
    keys = ["unit", "time", *["start"] * intervals, "rank"]
    rows = rows.assign(rank=rank).sort_values(keys, kind="stable", ignore_index=True)
    events.settle_censoring(rows["row"].to_numpy(), may_pause=intervals)
    return rows.assign(kind=events.status[rows["row"]])


def _opening(events: Events, rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return when each row's unit came under observation."""
    opening = rows["start"] if "start" in rows else rows["time"] - rows["time"]
    if events.given["start"] is None or "start" not in rows:
        remedy = (
            "it lies before its start; correct it, or leave such rows out with start="
        )
        column = repr(events.found["start"]) if "start" in rows else ""
        early = (rows["time"] < opening) & (rows["kind"] != SEEN)
        events.refuse("time", rows["row"][early], remedy + column)
    if "end" in rows and (rows["end"] < opening).all():
        raise ValueError("end lies before the start; correct start= or end=.")
    return opening.clip(lower=rows["installed"]) if "installed" in rows else opening


def _with_ends(events: Events, rows: pd.DataFrame, intervals: bool) -> pd.DataFrame:
    """Add a censored row at the end, to each unit that is still watched after its last."""
    late = rows["late"] & (rows["kind"] != SEEN)
    if late.any() and events.given["end"] is None:
        remedy = f"correct it, or leave such rows out with end={events.found['end']!r}"
        events.refuse("time", rows["row"][late], f"it is past the end; {remedy}")
    last = rows[is_last(rows) & ~rows["late"] & ~rows["overrun"]]
    closed = last["kind"].isin([CENSORED, SEEN] if intervals else [CENSORED])
    if (early := closed & (last["time"] < last["end"])).any():
        which = listed_rows(events.table.index[last["row"][early]])
        events.notes.append(f"A censored row ends its unit before the end: {which}.")
    last = last[~closed]
    ends = last.assign(time=last["end"], kind=CENSORED, added=True, open=False)
    ends["back"] = ends["back"].mask(ends["added"])
    if intervals:
        ends["start"] = last["time"]
    return pd.concat([rows, ends]).sort_index(kind="stable").reset_index(drop=True)


def _pieces(
    events: Events, log: Log, rows: pd.DataFrame, intervals: bool, from_first: bool
) -> pd.DataFrame:
    """Return the running time that leads up to each row, within the start and the end."""
    repeats = (rows["time"] == previous(rows, "time")) | (not intervals)
    rows = rows[~((rows["kind"] == JOINED) & repeats)].assign(added=False)
    if "end" in rows:
        rows = _with_ends(events, rows, intervals)
    time, kind, first = rows["time"], rows["kind"], is_first(rows)
    before, back = previous(rows, "time"), latest(rows, rows["back"])
    begin = (
        before.fillna(time) if from_first else before.fillna(rows.get("opening", time))
    )
    rows["hole"] = False
    if intervals:
        begin = _row_starts(events, log, rows)
        rows["hole"] = (begin > before) & previous(rows, "kind").isin([CENSORED, SEEN])
    for bound in back, rows.get("opening"):
        begin = begin if bound is None else begin.mask(bound > begin, bound)
    is_job = kind.isin(JOBS)
    down = begin > time
    rows["begin"] = begin = begin.mask(down & is_job, time)
    _add_downtime(events, log, rows, intervals)

    early = time < rows.get("opening", time)
    origin = first & from_first & (kind != CENSORED)
    outside = (early | rows["late"]) & ~rows["added"]
    events.status[rows["row"][origin & is_job]] = ORIGIN
    events.status[rows["row"][outside]] = OUTSIDE
    kept = ~(early | origin | (down & ~is_job))
    if "end" in rows:
        kept &= ~(
            rows["late"] & ((begin > rows["end"]) | previous(rows, "late").eq(True))
        )
        rows["time"] = time = time.mask(rows["late"], rows["end"])
        rows.loc[rows["late"], [x for x in ("kind", "downtime") if x in rows]] = CENSORED
        if not intervals:  # what a row says of a later time is not known at the end
            rows["row"] = previous(rows, "row").where(rows["late"]).fillna(rows["row"])
    rows["length"], rows["fresh"] = time - begin, back == begin
    rows["ran_before"] = (early | origin).groupby(rows["unit"]).transform("any")
    pieces = rows[kept].reset_index(drop=True)
    if len(pieces) and (age := ages(events, log, pieces, intervals)) is not None:
        pieces["start_age"] = age
    running = pieces["ran_before"] & (events.given["age"] is not False)
    pieces["partial"] = begins_unseen(events, pieces, running) & ~pieces["fresh"]
    _note_opening(events, log, pieces)
    return pieces


def _row_starts(events: Events, log: Log, rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the starts of rows that have their own, which must not overlap."""
    start, stop, before = rows["start"], rows["time"], previous(rows, "time")
    names = events.found["start"], events.found["time"]
    outages = (
        "If start and stop are those of outages, give "
        f"time={names[0]!r}, restored={names[1]!r}"
    )
    events.refuse(
        "time", rows["row"][stop < start], "it lies before its start; correct it"
    )
    remedy = "it lies before the stop of the unit's previous row; remove the overlap"
    events.refuse("start", rows["row"][start < before], f"{remedy}. {outages}")
    pauses = log.length(start - before)[previous(rows, "kind") != CENSORED]
    if np.nansum(pauses) > log.length(stop - start)[~rows["added"]].sum():
        note = f"More time lies between the rows than within them. {outages}."
        events.notes.append(Doubt(note) if events.given["start"] is None else note)
    return start


def _add_downtime(events: Events, log: Log, rows: pd.DataFrame, intervals: bool) -> None:
    """Add how long the unit stood after each job, up to the next."""
    stood = rows["kind"].isin([*JOBS, JOINED])
    if intervals:
        rows["back"] = rows["back"].fillna(rows["time"])
        resumed = rows["begin"].shift(-1).mask(is_last(rows))
        until = resumed.clip(lower=rows["back"]).fillna(rows["back"])[stood]
    else:
        until = rows["back"].groupby(rows["unit"]).cummax()[stood]
    jobs = rows[stood]
    following = jobs["time"].shift(-1).mask(is_last(jobs))
    lengths = log.length(until.mask(following < until, following) - jobs["time"])
    if "restored" in rows or lengths.any():
        # A pause after a further line of a job belongs to the job.
        each = pd.Series(lengths, jobs.index).groupby((jobs["kind"] != JOINED).cumsum())
        own = each.transform("sum").where(jobs["kind"] != JOINED, 0).mask(jobs["open"])
        rows["downtime"] = own.reindex(rows.index, fill_value=0.0)
    inside = jobs["time"] < latest(jobs, jobs["back"].where(jobs["kind"] == SERVICE))
    if (inside := inside & (jobs["kind"] == EVENT) & ~jobs["late"]).any():
        which = listed_rows(events.table.index[jobs["row"][inside]])
        note = f"An event during a service has no running time before it: {which}."
        events.notes.append(
            Doubt(f"{note} If it was found in the service, leave it out.")
        )


def _note_opening(events: Events, log: Log, pieces: pd.DataFrame) -> None:
    """Say so, if units were taken to be new at a start that may be only the log's."""
    given, firsts = events.given, pieces[is_first(pieces)]
    if "start_age" in pieces or "opening" not in pieces or "start" in events.found:
        return
    new = ~(firsts["ran_before"] | firsts["fresh"])
    if log.dated and new.any() and given["in_service"] is None and given["age"] is None:
        remedy = "if they were already running, give in_service=True."
        note = f"Units with no row before the start were taken to be new then; {remedy}"
        events.notes.append(note if new.all() else Doubt(note))
