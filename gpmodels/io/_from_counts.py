"""A table whose rows are periods, each with a count of events."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels.events._to_gaps import Doubt
from gpmodels.io._choices import distinct_values
from gpmodels.io._events import Events
from gpmodels.io._from_gaps import read_gaps
from gpmodels.io._log import DAY, Log
from gpmodels.io._names import is_period, key, means_new, role_of
from gpmodels.io._origins import FAR, stated_ages
from gpmodels.io._pieces import Reading
from gpmodels.io._row_dates import RowDates
from gpmodels.io._rows import is_first, previous
from gpmodels.io._values import COUNTED, EVENT, JOINED, OUTSIDE


def from_counts(events: Events) -> Reading:
    """Return each period's ``start``, ``stop`` and ``count``."""
    reason = "needs the times of events, and does not go with count="
    events.refuse_options(reason, "planned", "merge", "restored", "downtime", "retired")
    counts = events.reader.numbers.read(events.cells("count"))
    counts = np.where(events.status == EVENT, counts, 0)
    wrong = np.flatnonzero(~((counts >= 0) & (counts % 1 == 0)))
    remedy = "a count is a whole number; write 0 if there were none"
    events.unreadable("count", wrong, remedy)
    events.status[events.status == EVENT] = COUNTED
    if "gap" in events.found:
        rows, unit = read_gaps(events)
        rows["stop"] = rows.groupby("unit")["length"].cumsum()
        rows["start"] = previous(rows, "stop").fillna(0)
    else:
        log = Log(events)
        rows, unit = _periods(events, log), log.unit
    if events.has("age"):
        since = rows["start"] - rows.groupby("unit")["start"].transform("first")
        age = stated_ages(events, rows, unit, since.to_numpy())[0]
        rows["start"], rows["stop"] = age, age + rows["stop"] - rows["start"]
    empty = rows["stop"] <= rows["start"]
    role = "gap" if "gap" in events.found else "time"
    events.refuse(role, rows["row"][empty], "a period must end after its start")
    repeats = rows.duplicated(["unit", "start", "stop"])
    period, own = (~repeats).cumsum() - 1, counts[rows["row"]]
    rows["count"] = pd.Series(own, rows.index).groupby(period).transform("sum")
    lines = rows[["row"]].assign(count=own.astype(int), at=period)
    joined = rows["row"][repeats & (events.status[rows["row"]] == COUNTED)]
    events.status[joined] = JOINED
    if len(joined) and not (events.roles.chooses_events or _differ(events, lines)):
        note = (
            "Rows of one period were added up. If they are of several units, give unit=."
        )
        events.notes.append(Doubt(note))
    rows = rows[~repeats]
    overlap = rows["start"] < previous(rows, "stop") * (1 - 1e-12)
    events.refuse(role, rows["row"][overlap], "its period overlaps the unit's last")
    rises = rows.groupby("unit")["count"].diff().dropna()
    keeps_rising = rises.min() >= 0 and (rises > 0).sum() > 9
    if "cum" in key(events.found["count"]) or keeps_rising:
        note = f"Column {events.found['count']!r} looks like a running total."
        events.notes.append(Doubt(f"{note} If it is, give each period's own count."))
    frame = rows[["unit", "start", "stop", "count"]].reset_index(drop=True)
    frame = frame.assign(unit=events.labels[frame["unit"]]).astype({"count": int})
    reading = Reading(frame, rows["row"].to_numpy(), lines[lines["count"] > 0], unit)
    if "until" in rows and rows["until"].dtype.kind == "M":
        calendar = RowDates.of(frame, rows["begin"], rows["until"], unit)
        return reading._replace(calendar=calendar)
    return reading


def _differ(events: Events, lines: pd.DataFrame) -> bool:
    """Whether `by` tells the rows of each period apart."""
    if events.given["by"] is None:
        return False
    codes = distinct_values(events.roles.cells(events.given["by"]))[0]
    return not lines.assign(by=codes[lines["row"]]).duplicated(["at", "by"]).any()


def _periods(events: Events, log: Log) -> pd.DataFrame:
    """Return the periods that lie within the start and the end, as numbers."""
    rows, given = log.rows, events.given
    blank = rows["row"][rows["time"].isna()]
    events.unreadable("time", blank, "fill in the missing value")
    rows = rows.sort_values(["unit", "time"], kind="stable", ignore_index=True)
    labelled = is_period(events.found["time"])
    own = log.intervals
    if own:
        begin, stop = rows["start"], rows["time"]
        pauses = (begin - previous(rows, "time"))[begin != previous(rows, "start")]
        if log.resolution and (pauses.dropna() == DAY).mean() > 0.5:
            events.notes.append("Each period was taken to include the day of its stop.")
            stop = stop + DAY
    else:
        begin, stop = _bounds(events, log, rows, labelled)
    inside = pd.Series(True, rows.index)
    if "start" in rows and not own:
        inside &= (begin >= rows["start"]) & (stop > rows["start"])
    if "opening" in rows:
        inside &= begin >= rows["opening"]
    if "end" in rows:  # a date may name the last day of a period
        inside &= stop <= (rows["end"] + DAY if log.resolution else rows["end"])
    if (
        events.is_listed("installed")
        and (unborn := inside & (stop <= rows["installed"])).any()
    ):
        which, inside = events.listed(rows["row"][unborn]), inside & ~unborn
        note = f"Left out, as they end before the unit's {events.found['installed']!r}"
        events.notes.append(Doubt(f"{note}: {unborn.sum():,} of the periods ({which})."))
    events.status[rows["row"][~inside]] = OUTSIDE
    if not inside.any():
        raise ValueError("no period lies wholly between start= and end=; correct them.")
    rows, begin, stop = rows[inside], begin[inside], stop[inside]
    origin = begin.groupby(rows["unit"]).transform("first")
    is_year = labelled and log.numeric and begin.min() > 1000
    if "installed" in rows:
        origin = rows["installed"]
        events.refuse("installed", rows["row"][stop <= origin], "a period is earlier")
    elif means_new(events.found.get("start", "")) and not own:
        origin = rows["start"]
    elif not (log.dated or is_year or given["age"] is False):
        origin = origin - origin
    starts = log.length(begin - origin)
    rows = rows.assign(begin=begin, until=stop)
    return rows.assign(start=starts.clip(0), stop=log.length(stop - origin))


def _bounds(
    events: Events, log: Log, rows: pd.DataFrame, labelled: bool
) -> tuple["pd.Series[Any]", "pd.Series[Any]"]:
    """Return the starts and the stops of periods that have one time each."""
    times, name = rows["time"], events.found["time"]
    places, step = times, None
    monthly = log.resolution and (
        times.dt.is_month_start.all() or times.dt.is_month_end.all()
    )
    if monthly:
        places = times.dt.year * 12 + times.dt.month
    before = places.shift()  # pandas 2.0 misreads the step of dates in `diff`
    steps = (places - before)[~is_first(rows) & (places != before)]
    if len(steps):
        multiples = np.asarray(steps / steps.min(), dtype=float)
        whole = np.allclose(multiples, multiples.round(), 0, 0.05 if log.dated else 1e-6)
        usual = labelled or (log.dated and np.median(multiples) < 1.5)
        step = steps.min() if whole and usual else None
    ends = not log.dated or "end" in key(name) or role_of(name) == "stop"
    if step is None:
        return _since_the_last(events, log, rows), times
    if len(holes := steps.index[steps > 1.5 * step]):
        which = events.listed(rows["row"][holes])
        note = f"Periods are missing, and were taken as not observed, before {which}."
        events.notes.append(Doubt(f"{note} If they had no events, add rows with 0."))
    if monthly:
        step = pd.DateOffset(months=int(step))
        ends = times.dt.is_month_end.all()
    if not ends or (not log.dated and times.min() == 0):
        events.notes.append(f"Each {name!r} was read as the start of its period.")
        return times, times + step
    events.notes.append(f"Each {name!r} was read as the end of its period.")
    stop = times + DAY if log.resolution else times
    return stop - step, stop


def _since_the_last(events: Events, log: Log, rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the starts of unequal periods, each of which runs on from the last."""
    times, name = rows["time"], events.found["time"]
    if log.dated and "start" not in rows:
        raise ValueError(
            f"the dates in column {name!r} do not show how long each period is. If each "
            "ends a period, give start= the start of the first; or add a column of starts."
        )
    is_unstated = "start" not in rows and times.nunique() > 2
    if is_unstated and times.min() > FAR * np.ptp(times.to_numpy()):
        raise ValueError(
            f"the periods in column {name!r} end far from 0; say with start= when "
            "the first began."
        )
    events.notes.append(f"Each {name!r} was read as the end of its period.")
    last = previous(rows, "time").groupby([rows["unit"], times]).transform("min")
    opening = rows["start"] if "start" in rows else times - times
    first = times == times.groupby(rows["unit"]).transform("min")
    return last.mask(first, opening)
