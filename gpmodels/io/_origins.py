"""Where each unit's record begins, and how old the unit was then."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import FIRST_DATE, Doubt
from gpmodels.io._events import Events
from gpmodels.io._log import Log
from gpmodels.io._names import means_new, role_of
from gpmodels.io._roles import is_given
from gpmodels.io._rows import is_first
from gpmodels.io._values import EVENT, ORIGIN, SEEN

# Times that begin this many spans from 0 are readings of a clock, rather than ages.
FAR = 5


def origin_is_first_row(events: Events, log: Log, rows: pd.DataFrame) -> bool:
    """Whether each unit's record begins at its first row, for want of a start."""
    first, times, notes = is_first(rows), rows["time"], events.notes
    if "installed" in rows:
        early = (times < rows["installed"]) & (rows["kind"] == EVENT)
        events.refuse("time", rows["row"][early], "the unit was not yet installed then")
    if (marked := rows["kind"] == ORIGIN).any():
        remedy = "every unit needs one row for its start, before its events"
        events.refuse("status", rows["row"][marked != first], remedy)
        notes.append("Rows that mark a start were read as their unit's origin.")
        return "start" not in rows
    if "start" in rows:
        return False
    if isinstance(events.given["start"], str):
        notes.append("The first time of each unit is its origin.")
        return True
    if log.dated:
        notes.append(FIRST_DATE)
        if name := events.found.get("installed"):
            notes.append(
                f"If the log goes back to when units were new, give start={name!r}."
            )
    elif events.given["start"] is None and log.numeric and "installed" not in rows:
        name = events.found["time"]
        dated = role_of(name) == "date"
        far = times.min() > (2 if dated else FAR) * (times.max() - times.min())
        if far and (len(rows) > 2 * first.sum() or dated):
            raise ValueError(
                f"the times in column {name!r} begin at {times.min():.10g}, far from 0. If "
                "they are dates, give date_format=; if years or clock readings, give "
                "start= the time at which observation began, or start='first'."
            )
        if ((times == 0) & (rows["kind"] == EVENT))[first].all():
            notes.append("Each unit begins at time 0, which was read as its origin.")
            return True
    return log.dated


def add_opening(events: Events, log: Log, rows: pd.DataFrame, from_first: bool) -> None:
    """Add each unit's first start, its ``entry``, and the ``opening`` of its observation."""
    if from_first:
        starts = rows["time"]
    else:
        starts = rows.get("start", rows["time"] - rows["time"])
    rows["entry"] = opening = starts.groupby(rows["unit"]).transform("first")
    if not (log.intervals or is_given(events.given["start"])):
        remedy = (
            "it lies before its start; correct it, or leave such rows out with start="
        )
        column = repr(events.found["start"]) if "start" in events.found else ""
        early = (rows["time"] < opening) & (rows["kind"] != SEEN)
        events.refuse("time", rows["row"][early], remedy + column)
    from_new = not log.intervals or events.is_listed("installed")
    for bound in "opening", *["installed"] * from_new:
        opening = opening.clip(lower=rows.get(bound))
    rows["opening"] = opening
    if "end" in rows and (rows["end"] < opening).all():
        raise ValueError(
            "end lies before the start of every unit; check start= and end=."
        )


def note_opening(events: Events, log: Log, pieces: pd.DataFrame) -> None:
    """Say so, if units were taken to be new at a start that may be only the log's."""
    given, firsts = events.given, pieces[is_first(pieces)]
    if not log.dated or "start" not in pieces or "start_age" in pieces:
        return
    if given["in_service"] is not None or given["age"] is not None:
        return
    new, times = ~(firsts["ran_before"] | firsts["fresh"]), log.rows["time"]
    if "start" not in events.found and new.any():
        remedy = "if they were already running, give in_service=True."
        note = f"Units with no row before the start were taken to be new then; {remedy}"
        events.notes.append(note if new.all() else Doubt(note))
    elif given["start"] is None and means_new(name := events.found.get("start", "")):
        silence = times.min() - firsts["entry"].median()
        if len(times) > 9 and silence > times.max() - times.min():
            note = f"The log has no row until long after {name!r}, which is its start."
            remedy = f"give installed={name!r}, and start= the date on which it does"
            events.notes.append(Doubt(f"{note} If it begins later, {remedy}."))


def stated_ages(
    events: Events, pieces: pd.DataFrame, unit: str | None, since: Array
) -> tuple[Array, bool]:
    """Return the ages that `age` gives, and whether each row has its own.

    One age for a whole unit is that at its first start, `since` which time has passed.
    """
    stated = events.lengths("age", unit)
    events.refuse("age", np.flatnonzero(np.isnan(stated)), "fill in the missing value")
    own, varies = stated[pieces["row"]], bool(events.steps(stated).any())
    return own if varies else own + since, varies


def ages(events: Events, log: Log, pieces: pd.DataFrame) -> Array | None:
    """Return the age at which each piece begins, if it is known and tells anything."""
    given, begin = events.given, pieces["begin"]
    since = log.length(begin - pieces["entry"])
    if "installed" in pieces:
        age = log.length(begin - pieces["installed"])
        events.refuse("installed", pieces["row"][age < 0], "a row of the unit is earlier")
        return age
    if events.has("age"):
        age, varies = stated_ages(events, pieces, log.unit, since)
        if varies and not log.intervals:
            raise ValueError(
                f"the ages in column {events.found['age']!r} change within a unit, but the "
                "rows have no starts; give one age for each unit, or installed=."
            )
        return age + log.length(begin - pieces["start"]) if varies else age
    is_new = given["age"] is False or given["in_service"] is False
    if is_new or means_new(events.found.get("start", "")):
        return since if pieces["hole"].any() and not given["in_service"] else None
    if log.dated or "start" not in pieces:
        return None
    entry, age = log.length(pieces["opening"]), log.length(begin)
    if entry.min() < 0 or (given["in_service"] and entry.min() == 0):
        return None
    far = entry.min() > FAR * (log.length(pieces["time"]).max() - entry.min())
    if far and "start" not in events.found:
        events.notes.append(
            "The start is far from 0, and no age; if it is, give installed=0."
        )
        return None
    if entry.any():
        note = "The starts were read as ages; if units were new at their first, give age=False."
        events.notes.append(Doubt(note) if far else note)
    return age if entry.any() or pieces["hole"].any() else None
