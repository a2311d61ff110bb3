"""The jobs in a log of times: which rows are one job, and when the unit ran again."""

import numpy as np
import pandas as pd

from gpmodels.events._round_off import SAME_TIME
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._events import Events
from gpmodels.io._log import Log
from gpmodels.io._pieces import JOBS, join_rows, latest, note_ties, previous
from gpmodels.io._table import listed_rows
from gpmodels.io._values import EVENT, JOINED, ORIGIN, SERVICE


def with_jobs(events: Events, log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """Join the lines of each job, and add when the unit was ``back`` after it.

    A job that is still ``open`` leaves its unit down for good.
    """
    rows = rows.assign(back=rows["time"].where(rows["kind"].isin([*JOBS, ORIGIN])))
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
    jobs = rows[rows["kind"].isin(JOBS)]
    matters = jobs["unknown"] & ~jobs["late"] & _is_watched(jobs, jobs["time"].shift(-1))
    remedy = "the unit has later jobs, so this one cannot still be open; fill it in"
    events.refuse(role, jobs["row"][matters], remedy)
    _note_open_jobs(events, log, jobs, role)
    rows.loc[rows["kind"] == JOINED, "back"] = None
    return rows


def _is_watched(rows: pd.DataFrame, times: "pd.Series[float]") -> "pd.Series[bool]":
    return times >= rows.get("opening", times)


def _read_restorations(events: Events, log: Log, rows: pd.DataFrame, role: str) -> None:
    kind, time = rows["kind"], rows["time"]
    is_job = kind.isin(JOBS)
    early = is_job & (rows["restored"] < time)
    remedy = f"it lies before the row's {events.found['time']!r}; correct one of them"
    events.refuse(role, rows["row"][early], remedy)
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
    counted = ~own["late"] & _is_watched(own, own["time"])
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
            f"its unit to be down until the end: "
            f"{listed_rows(events.table.index[jobs['row'][still]])}."
        )
        stood = log.length(jobs["back"] - jobs["time"])
        is_long = stood[still].max() - 1 > stood[~jobs["open"]].max(initial=0)
        remedy = "No finished job took so long; if it is done, fill that in."
        events.notes.append(Doubt(f"{note} {remedy}") if is_long else note)
