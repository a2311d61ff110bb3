"""The jobs in a log of times: which rows are one job, and when the unit ran again."""

import numpy as np
import pandas as pd

from gpmodels.events._round_off import SAME_TIME
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._events import Events
from gpmodels.io._log import Log
from gpmodels.io._pieces import JOBS, join_rows, note_ties
from gpmodels.io._rows import among, is_last, latest, previous
from gpmodels.io._values import EVENT, JOINED, ORIGIN, SERVICE


def with_jobs(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Join the lines of each job, and add when the unit was ``back`` after it.

    A job that is still ``open`` leaves its unit down for good.
    """
    rows["back"] = rows["time"].where(among(rows["kind"], [*JOBS, ORIGIN]))
    rows["open"] = rows["unknown"] = False
    role = "downtime" if events.has("downtime") else "restored"
    if "restored" in rows:
        _read_restorations(events, log, rows, role)
    for kind in JOBS:
        own = rows[rows["kind"] == kind]
        joins = _joining(events, log, own, kind)
        if joins.any() and "restored" in rows:
            job = own.groupby((~joins).cumsum())
            for name, how in ("back", "max"), ("open", "max"), ("unknown", "min"):
                rows.loc[own.index, name] = job[name].transform(how)
        join_rows(events, rows, joins.reindex(rows.index, fill_value=False))
    jobs = rows[among(rows["kind"], JOBS)]
    is_followed = jobs["time"].shift(-1) >= jobs["opening"]
    matters = jobs["unknown"] & ~jobs["late"] & is_followed
    remedy = "the unit has later jobs, so this one cannot still be open; fill it in"
    events.refuse(role, jobs["row"][matters], remedy)
    _note_open_jobs(events, log, jobs, role)
    joined = rows["kind"] == JOINED
    rows["back"] = rows["back"].mask(joined)
    # A row with a start of its own also holds running time, unless it repeats the last.
    return rows[~joined | (log.intervals & (rows["time"] != previous(rows, "time")))]


def add_downtime(events: Events, log: Log, rows: pd.DataFrame) -> None:
    """Add how long the unit stood after each job; time in two jobs belongs to the first."""
    is_job = among(rows["kind"], JOBS)
    until = rows["back"].fillna(rows["time"])
    if log.intervals:
        resumed = rows["begin"].shift(-1).mask(is_last(rows))
        until = until.mask(resumed > until, resumed)
    stood = log.length(until - rows["time"].clip(lower=rows["begin"])).clip(0)
    stood = pd.Series(stood, rows.index).where(is_job | (rows["kind"] == JOINED), 0)
    if "restored" in rows or stood.any():
        whole = stood.groupby(is_job.cumsum()).transform("sum")
        rows["downtime"] = whole.mask(rows["open"]).where(is_job, 0)
    in_service = rows["time"] < latest(rows, rows["back"].where(rows["kind"] == SERVICE))
    if (found := in_service & (rows["kind"] == EVENT) & _is_watched(rows)).any():
        which = events.listed(rows["row"][found])
        note = f"An event during a service has no running time before it: {which}."
        events.notes.append(Doubt(f"{note} If it is part of the service, leave it out."))


def _is_watched(rows: pd.DataFrame) -> "pd.Series[bool]":
    return ~rows["late"] & (rows["time"] >= rows["opening"])


def _read_restorations(events: Events, log: Log, rows: pd.DataFrame, role: str) -> None:
    kind, time = rows["kind"], rows["time"]
    is_job = among(kind, JOBS)
    early = is_job & (rows["restored"] < time)
    remedy = f"it lies before the row's {events.found['time']!r}; correct one of them"
    remedy += ", and give both a time of day or neither" * bool(log.dated)
    events.unreadable(role, rows["row"][early], remedy)
    # One line of a job may say when it ended for all.
    said = rows.groupby(["unit", "time", "kind"])["restored"].transform("max")
    said = rows["restored"].fillna(said)
    if (kind == SERVICE).any() and said[kind == SERVICE].isna().all():
        events.notes.append("No service has a downtime, so they were taken to have none.")
        is_job = kind == EVENT
    blank = is_job & said.isna()
    last = time == time.where(is_job).groupby(rows["unit"]).transform("max")
    rows["open"], rows["unknown"] = blank & last, blank & ~last
    rows["back"] = rows["back"].mask(is_job & ~blank, said)
    for_good = rows[[x for x in ("time", "end") if x in rows]].max().max()
    rows.loc[rows["open"], "back"] = for_good + log.span(np.ones(1))[0]


def _joining(
    events: Events, log: Log, own: pd.DataFrame, kind: float
) -> "pd.Series[bool]":
    """Mark the events, or the services, that belong to the job before them."""
    since = pd.Series(log.length(own["time"] - previous(own, "time")), own.index)
    still_down = log.length(latest(own, own["back"]) - own["time"])
    # Dates without a time of day can put an event up to a step too early.
    inside = (still_down > 0) & (still_down >= (log.resolution or 0))
    if kind == SERVICE:
        return inside | (since == 0)
    if events.has("merge"):
        within = events.lengths("merge", log.unit)[0]
        return inside | (since <= within * (1 + SAME_TIME))
    counted = _is_watched(own)
    remedy = (
        "the unit was still down after its last event. If they are one job, give merge=0"
    )
    events.refuse("time", own["row"][inside & (since > 0) & counted], remedy)
    by_chance = np.inf
    if log.dated and since.sum() > 0:
        by_chance = since.count() * (log.resolution or 0) / since.mean()
    note_ties(events, own["row"][(since == 0) & counted], by_chance)
    return pd.Series(False, own.index)


def _note_open_jobs(events: Events, log: Log, jobs: pd.DataFrame, role: str) -> None:
    if (still := jobs["open"] & ~jobs["late"]).any():
        note = (
            f"A job with nothing in {events.found[role]!r} was taken to be still open, and "
            f"its unit to be down until the end: {events.listed(jobs['row'][still])}."
        )
        stood = log.length(jobs["back"] - jobs["time"])
        is_long = stood[still].max() - 1 > 2 * stood[~jobs["open"]].max(initial=0)
        remedy = "No finished job took half so long; if it is done, fill that in."
        events.notes.append(Doubt(f"{note} {remedy}") if is_long else note)
