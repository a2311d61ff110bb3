"""A table that holds the times or the dates of events."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels.events._to_gaps import UNSORTED, Doubt
from gpmodels.io._changes import Changes
from gpmodels.io._events import Events
from gpmodels.io._exits import doubt_early_exits, until_retired
from gpmodels.io._jobs import add_downtime, with_jobs
from gpmodels.io._lifetimes import settle_watch, watched
from gpmodels.io._log import Log
from gpmodels.io._origins import add_opening, ages, note_opening, origin_is_first_row
from gpmodels.io._pieces import JOBS, Reading, begins_unseen, frame_of, lines_of
from gpmodels.io._row_dates import RowDates
from gpmodels.io._rows import among, is_first, is_last, latest, previous
from gpmodels.io._values import CENSORED, EVENT, ORIGIN, OUTSIDE, SEEN, SERVICE

# Rows of one time are taken in this order.
_RANK = {ORIGIN: 0, EVENT: 1, SERVICE: 2, SEEN: 3, CENSORED: 4}


def from_times(events: Events) -> Reading:
    """Return the gaps between the times, or between each row's start and its stop."""
    log = Log(events)
    settle_watch(events, log)
    rows = _without_blanks(events, log, until_retired(events, log))
    rows = _sorted(events, log, watched(events, rows))
    order = rows["row"].to_numpy()
    changes = Changes(events, order, own=log.intervals, moments=not log.intervals)
    events.settle_censoring(order, log.intervals, changes.explain_censoring)
    rows["kind"] = events.status[order]
    from_first = origin_is_first_row(events, log, rows)
    rows["origin"] = (is_first(rows) & from_first) | (rows["kind"] == ORIGIN)
    add_opening(events, log, rows, from_first)
    rows = with_jobs(events, log, rows).assign(added=False)
    if "end" in rows:
        rows = _with_ends(events, log, rows)
    _add_beginnings(events, log, rows)
    add_downtime(events, log, rows)
    pieces = _observed(events, log, rows)
    if len(pieces) and (age := ages(events, log, pieces)) is not None:
        pieces["start_age"] = age
    running = pieces["ran_before"] & (events.given["age"] is not False)
    unseen = begins_unseen(events, pieces, running)
    pieces["partial"] = unseen & ~pieces["fresh"]
    pieces["follows"] = pieces["follows"].where(unseen & pieces["fresh"], -1)
    frame, heads, tails = frame_of(events, pieces, log.length)
    note_opening(events, log, pieces)
    staying = rows["kind"][~rows["leaves"]]
    if "end" not in log.rows and len(staying) and not (staying == CENSORED).any():
        last = "event" if frame["event"][~tails["leaves"].to_numpy()].all() else "row"
        last += ", or at its retirement" * bool(rows["leaves"].any())
        note = f"Observation was taken to end at each unit's last {last}"
        events.notes.append(f"{note}; if it went on, give end=.")
    begins = heads["begin" if log.intervals else "opening"]
    return Reading(
        frame,
        tails["row"].to_numpy(),
        lines_of(events, tails),
        log.unit,
        log.resolution,
        RowDates.of(frame, begins, tails["until"], log.unit) if log.dated else None,
        heads["follows"].to_numpy(dtype=int),
        changes.split(frame, pieces, tails, log.length),
    )


def _without_blanks(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Let a row without a time stand for a unit that ran on until the end."""
    status = events.status
    blank, remedy = rows["time"].isna(), "fill in the missing value, or remove the row"
    if "end" in rows:
        runs_on = ~rows["unit"].duplicated(keep=False) & (not events.roles.chooses_events)
        until = rows["end"]
        if log.intervals:
            runs_on = rows["start"] == rows.groupby("unit")["start"].transform("max")
            until = until.clip(lower=rows["start"])
        status[blank & runs_on & until.notna()] = CENSORED
        rows["time"] = rows["time"].fillna(until)
        rows["late"] = rows["late"] | (rows["time"] > rows["end"])
        blank &= ~np.isin(status, [CENSORED] if log.intervals else [CENSORED, SEEN])
    endless = rows["time"].isna()
    if not log.intervals:
        rows, blank = rows[~endless], (blank | endless) & (status != SEEN)
    elif endless.any():
        blank, remedy = blank | endless, f"{remedy}; if it is still open, give end="
    events.unreadable("time", np.flatnonzero(blank), remedy)
    return rows


def _sorted(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows by unit and time."""
    name = events.found["time"]
    if (rows["time"] < rows.groupby("unit")["time"].cummax()).any():
        if not (log.dated or log.intervals):
            raise ValueError(
                f"the times in column {name!r} fall within a unit. If they are gaps, "
                f"give gap={name!r}; if they are times of events, sort them, or name "
                "their units with unit=."
            )
        events.notes.append(UNSORTED)
    rank = pd.Series(events.status).map(_RANK)
    keys = [rows[x] for x in ("unit", "time", *["start"] * log.intervals)]
    order = np.lexsort([rank.to_numpy()[rows["row"]], *reversed(keys)])
    return rows.take(order).reset_index(drop=True)


def _with_ends(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Add a censored row at the end, to each unit that is still watched after its last."""
    late = rows["late"] & (rows["kind"] != SEEN) & ~rows["leaves"]
    if late.any() and events.given["end"] is None:
        remedy = f"correct it, or leave such rows out with end={events.found['end']!r}"
        events.refuse("time", rows["row"][late], f"it is past the end; {remedy}")
    last = rows[is_last(rows) & ~rows["late"] & ~rows["overrun"] & rows["end"].notna()]
    closed = among(last["kind"], [CENSORED, SEEN] if log.intervals else [CENSORED])
    early = closed & (last["time"] < last["end"])
    doubt_early_exits(events, last["row"][early & last["leaves"]])
    if (early := early & ~last["leaves"]).any():
        which = events.listed(last["row"][early])
        events.notes.append(f"A censored row ends its unit before the end: {which}.")
    last = last[~closed]
    ends = last.assign(time=last["end"], kind=CENSORED, added=True, origin=False)
    ends["back"] = ends["back"].mask(ends["added"])
    return pd.concat([rows, ends]).sort_index(kind="stable").reset_index(drop=True)


def _add_beginnings(events: Events, log: Log, rows: pd.DataFrame) -> None:
    """Add when the run up to each row could ``begin``, and if that was ``fresh`` from a job.

    If the unit's last job was an event, the row ``follows`` that row of the table.
    """
    jobs = rows["row"].where(rows["kind"] == EVENT, -1).where(among(rows["kind"], JOBS))
    rows["follows"] = jobs.groupby(rows["unit"]).ffill()
    rows["follows"] = previous(rows, "follows").fillna(-1)
    before, back = previous(rows, "time"), latest(rows, rows["back"])
    begin, rows["hole"], rows["fresh"] = before.fillna(rows["entry"]), False, False
    if log.intervals:
        begin = _row_starts(events, log, rows)
        rows["hole"] = (begin > before) & among(previous(rows, "kind"), [CENSORED, SEEN])
        rows["fresh"] = among(previous(rows, "kind"), JOBS)
    rows["begin"] = begin.mask(back > begin, back)
    rows["fresh"] = (rows["fresh"] | (back >= begin)) & (rows["begin"] >= rows["opening"])


def _row_starts(events: Events, log: Log, rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the starts of rows that have their own, which must not overlap."""
    events.doubt_where()
    stop, before = rows["time"], previous(rows, "time")
    start = rows["start"].mask(rows["added"], before)
    outages = (
        "If start and stop are those of outages, give "
        f"time={events.found['start']!r}, restored={events.found['time']!r}"
    )
    backwards = rows["row"][stop < start]
    events.unreadable("time", backwards, "it lies before its start; correct it")
    remedy = "it lies before the stop of the unit's previous row; remove the overlap"
    events.refuse("start", rows["row"][start < before], f"{remedy}. {outages}")
    pauses = log.length(start - before)[previous(rows, "kind") != CENSORED]
    if np.nansum(pauses) > log.length(stop - start)[~rows["added"]].sum():
        note = f"More time lies between the rows than within them. {outages}."
        events.notes.append(Doubt(note) if events.given["start"] is None else note)
    return start


def _observed(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the running time that leads up to each row, within the start and the end."""
    time, is_job = rows["time"], among(rows["kind"], JOBS)
    begin = rows["begin"].clip(lower=rows["opening"])
    origin = rows["origin"] & (rows["kind"] != CENSORED)
    early, late = time < rows["opening"], rows["late"]
    events.status[rows["row"][origin & is_job]] = ORIGIN
    events.status[rows["row"][(early | late) & ~rows["added"]]] = OUTSIDE
    kept = ~(early | origin) & (is_job | (begin <= time))
    if late.any():
        kept &= ~(late & ((begin > rows["end"]) | previous(rows, "late").eq(True)))
        time = time.mask(late, rows["end"])
        rows.loc[late, rows.columns.intersection(["kind", "downtime"])] = CENSORED
        if not log.intervals:  # what a row says of a later time is not known at the end
            before = previous(rows, "row").where(late)
            rows["row"] = before.fillna(rows["row"]).astype(int)
    rows["ran_before"] = is_first(rows) & (rows["begin"] < begin) & log.intervals
    rows["ran_before"] |= (early | origin).groupby(rows["unit"]).transform("any")
    rows["begin"], rows["length"] = begin, time.clip(lower=begin) - begin
    rows["until"] = time
    return rows[kept].reset_index(drop=True)
