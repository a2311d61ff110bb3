"""A table that holds the gaps themselves."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import comparable, durations, time_unit_name
from gpmodels.events._round_off import SAME_TIME, with_exact_zeros
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._changes import Changes
from gpmodels.io._choices import true_ones
from gpmodels.io._events import Events
from gpmodels.io._exits import mark_exits
from gpmodels.io._names import bare, key, role_of
from gpmodels.io._origins import stated_ages
from gpmodels.io._pieces import (
    JOBS,
    Reading,
    begins_unseen,
    frame_of,
    join_rows,
    lines_of,
)
from gpmodels.io._rows import among, is_first, previous
from gpmodels.io._skipping import refuse, unreadable
from gpmodels.io._values import CENSORED, EVENT, JOINED, ORIGIN, SEEN


def read_gaps(events: Events) -> tuple[pd.DataFrame, str | None]:
    """Return each ``row`` in order, with its ``unit`` and ``length``; and the unit of time."""
    cells, (gaps, unit) = events.cells("gap"), events.times("gap", may_be_empty=True)
    if events.given["start"] is not None or events.given["end"] is not None:
        raise ValueError(
            "start= and end= go with times or dates; to gaps, add a censored row."
        )
    events.refuse_options("goes with times or dates; to gaps, add downtime=", "restored")
    events.refuse_options("goes with times or dates; to gaps, add age=", "installed")
    if events.is_listed("retired"):
        raise ValueError(
            "retired= in a register goes with times or dates; in a log of gaps, name a "
            "column that marks the row at which a unit left."
        )
    if gaps.dtype.kind == "M":
        raise ValueError(f"column {cells.name!r} holds dates; give it as time=.")
    if gaps.dtype.kind == "m":
        gaps = durations(gaps, unit := time_unit_name(events.time_unit))
    unreadable(cells, gaps < 0, "a time between events cannot be negative")
    is_origin = events.status == ORIGIN
    refuse(cells, is_origin, "a row that marks a start has no gap; remove it")
    order = _without_origins(events, gaps, _order(events, gaps))
    blank = order[np.isnan(gaps[order])]
    events.unreadable("gap", blank, "fill in the missing value, or remove the row")
    if _go_one_way(events, np.nan_to_num(gaps)):
        events.notes.append(
            f"The values in {cells.name!r} only ever go one way. If they are times of "
            "events, give time=; if they were sorted by size, their trend means nothing."
        )
    order = order[np.argsort(events.codes[order], kind="stable")]
    units, lengths = events.codes[order], with_exact_zeros(gaps[order])
    return pd.DataFrame(
        {"unit": units, "row": order, "length": lengths}, copy=False
    ), unit


def _go_one_way(events: Events, gaps: Array) -> bool:
    early = events.steps(gaps[:1000])
    if {-1, 1} <= set(early):
        return False
    steps = events.steps(gaps)
    return bool(abs(steps.sum()) == np.count_nonzero(steps) >= 10)


def from_gaps(events: Events) -> Reading:
    """Return the gaps; a row that is no event adds its length to the next."""
    pieces, unit = read_gaps(events)
    order, flagged = pieces["row"].to_numpy(), "partial" in events.found
    may_pause = flagged or events.has("age") or events.roles.chooses_events
    if events.has("retired"):
        mark_exits(events, pieces)
    changes = Changes(events, order)
    events.settle_censoring(order, may_pause, changes.explain_censoring)
    events.doubt_where()
    pieces["kind"], pieces["hole"] = events.status[order], False
    if events.has("merge"):
        run = (pieces["kind"] == EVENT).shift(fill_value=True) | is_first(pieces)
        since = pieces["length"].groupby(run.cumsum()).cumsum()
        later = (pieces["kind"] == EVENT).groupby(pieces["unit"]).cumsum() > 1
        near = since <= events.lengths("merge", unit)[0] * (1 + SAME_TIME)
        join_rows(events, pieces, (pieces["kind"] == EVENT) & later & near)
    if events.has("downtime"):
        events.notes.append("The gaps were taken as running time, without the downtime.")
        stood = pd.Series(events.lengths("downtime", unit)[order])
        is_job = among(pieces["kind"], JOBS)
        stood = stood.where(is_job | (pieces["kind"] == JOINED))
        longest = stood.groupby(is_job.cumsum()).transform("max")
        pieces["downtime"] = longest.where(is_job, 0)
    if events.has("age"):
        _add_ages(events, pieces, unit)
    pieces["partial"] = begins_unseen(events, pieces, False)
    if flagged:
        is_partial = true_ones(events.cells("partial"))[order] == 1
        pieces["hole"] = pieces["partial"] = is_partial
    frame, _, tails = frame_of(events, pieces)
    source, resolution = tails["row"].to_numpy(), events.table.attrs.get("resolution")
    split = changes.split(frame, pieces, tails)
    return Reading(frame, source, lines_of(events, tails), unit, resolution, split=split)


def _add_ages(events: Events, pieces: pd.DataFrame, unit: str | None) -> None:
    spans = pieces["length"] + np.nan_to_num(pieces.get("downtime", 0))
    since = spans.groupby(pieces["unit"]).cumsum() - spans
    pieces["start_age"], _ = stated_ages(events, pieces, unit, since.to_numpy())
    since_last = pieces["start_age"] - previous(pieces, "start_age")
    pause = since_last - previous(pieces, "length")
    # Ages and gaps are rounded apart, so their sums agree only to the last digit.
    written = pieces[["start_age", "length"]].to_numpy()
    digits = next((d for d in range(9) if (written.round(d) == written).all()), 9)
    slack = max(1.5 * 10.0**-digits, 1e-6 * written.max())
    remedy = (
        "it lies before the end of the unit's previous row; give the age at each start"
    )
    events.refuse("age", pieces["row"][pause < -slack], remedy)
    pieces["hole"] = (pause > slack) & among(previous(pieces, "kind"), [CENSORED, SEEN])


def _without_origins(events: Events, gaps: Array, order: Array) -> Array:
    """Leave out the first rows, if the gaps are differences of dates and these have none."""
    column = events.found.get("order")
    if column is None or events.roles.kinds[column] != "date":
        return order
    first = order[np.unique(events.codes[order], return_index=True)[1]]
    if (gaps[first] > 0).any():
        return order
    events.notes.append(
        "The first row of each unit has no gap, and was read as its origin."
    )
    if len(first) == len(order):
        return order
    events.status[first] = ORIGIN
    return order[~np.isin(order, first)]


def _order(events: Events, gaps: Array) -> Array:
    """Return the order of the rows, as a column of dates, times or numbers gives it."""
    roles, notes, kept = events.roles, events.notes, np.arange(len(gaps))
    named = roles.unused("date", "stop", "time", "number")
    named = [c for c in named if roles.kinds[c] != "clock"]
    counters = roles.unused("status", "id", None)
    counters = [c for c in counters if role_of(c) or key(bare(c)) in ("no", "nr", "n")]
    others = roles.unnamed_dates() + list(filter(roles.counts_events, counters))
    if not named + others:
        return kept
    name = roles.found["order"] = (named + others)[0]
    try:
        when = events.reader.glance(roles.cells(name), may_be_empty=False).values
    except ValueError as error:
        notes.append(f"The rows were taken in their order, unchecked, because {error}")
        return kept
    (when,) = comparable(when)
    steps = events.steps(when)
    order = np.lexsort((events.status != EVENT, gaps == 0, when, events.codes))
    if when.dtype.kind == "M" and events.given["gap"] is None:
        _compare_with_dates(events, gaps[order], when[order], events.codes[order])
    # A column that may mean something else counts only if it runs wholly backwards.
    trusted = bool(named)
    if when.dtype.kind == "f" and role_of(name) in ("time", "stop"):
        within = np.diff(events.codes[order]) == 0
        rises, rest = np.diff(when[order])[within], gaps[order][1:][within]
        usual = 0 if np.isnan(gaps).all() else np.nanmedian(gaps)
        trusted = np.allclose(rises, rest, 0.02, 0.02 * usual)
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


def _compare_with_dates(events: Events, gaps: Array, dates: Array, codes: Array) -> None:
    """Doubt gaps that are, in no unit of time, those before or after the dates beside them."""
    gap, date = events.found["gap"], events.found["order"]
    within = np.diff(codes) == 0
    days = durations(np.diff(dates), "days")[within]
    slack = float((days % 1 == 0).all())
    for stated in np.nan_to_num(gaps[1:][within]), np.nan_to_num(gaps[:-1][within]):
        misfit = np.abs(stated * days.sum() / stated.sum() - days) - slack
        if not misfit.clip(0).sum() > (0.2 if role_of(date) else 0.5) * days.sum():
            return
    note = (
        f"Column {gap!r} was read as the gaps, but disagrees with the dates in {date!r}. "
        f"To take the gaps from the dates, give time={date!r}; to keep them, gap={gap!r}."
    )
    events.notes.append(Doubt(note))
