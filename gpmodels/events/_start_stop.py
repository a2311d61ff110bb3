"""Start-stop rows: their checks, and the gaps that they make up."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._columns import Rows
from gpmodels.events._history import HAZARD, History, sort_by_unit
from gpmodels.events._observation import ages
from gpmodels.events._path import Episodes
from gpmodels.events._round_off import SAME_TIME, is_round_off
from gpmodels.events._services import merged_rows

_AGES = (
    "give the unit's age at the start of each row, from 0, in the unit of the left side"
)


def read_entry(entry: Data, stops: Array, rows: Rows) -> Array:
    """Return a caller's ages at the start of each row."""
    starts = ages(entry, rows, "entry", _AGES)
    remedy = "with entry=, every row needs the age at which it stops"
    rows.refuse("gaps", np.isnan(stops), stops, remedy)
    return starts


def with_holes(rows: History) -> History:
    """Check the ages of sorted rows, and return them with the time unseen before each."""
    assert rows.age is not None
    starts, stops = rows.age, rows.times
    if (empty := rows.gaps <= 0).any():
        at = int(empty.argmax())
        raise ValueError(
            f"{rows.named(at)} stops at {stops[at]:g}, which is not after its entry, "
            f"{starts[at]:g}. With entry=, the left side is the unit's age at the end of the "
            "row, and not the row's length. Leave out a censored row of no length, and part "
            "events that are tied by a little time."
        )
    before = np.where(np.diff(rows.unit, prepend=-1) == 0, np.roll(stops, 1), 0.0)
    unseen = starts - before
    apart = np.flatnonzero(unseen)
    unseen[apart[is_round_off(unseen[apart], starts[apart])]] = 0.0
    if (unseen < 0).any():
        at = int(np.argmax(unseen < 0))
        raise ValueError(
            f"{rows.named(at)} has its entry at {starts[at]:g}, but overlaps the row before "
            f"it, which stops at {before[at]:g}. Give ages since the unit was new, and not "
            "times since its last event; and name the units with groups=."
        )
    return replace(rows, unseen=unseen)


def _goes_on(rows: History) -> Array:
    """Mark the start-stop rows whose gap runs on in the next row."""
    assert rows.unseen is not None
    resumes = (rows.unseen > 0) | rows.marked("partial")
    is_open = ~rows.event & ~rows.marked("planned") & (np.diff(rows.unit, append=-1) == 0)
    return is_open & ~np.roll(resumes, -1)


def in_gaps(rows: History) -> History:
    """Return the history with one row for each gap; start-stop rows stay in it as `given`."""
    if not rows.is_split:
        return rows
    assert rows.age is not None
    goes_on = _goes_on(rows)
    episodes = _episodes(rows, goes_on)
    # The first gap began at age 0, unless `partial` tells of it, or a row of it is missing.
    entry = rows.age * (rows.number == 1) * (rows.partial is None)
    gaps = replace(
        _without_dropped(rows), entry=entry, is_split=False, episodes=episodes, given=rows
    )
    gaps = _entered(merged_rows(gaps, goes_on), -1)
    if episodes:
        gaps = replace(gaps, track=gaps.unit, begins=gaps.age)
    if gaps.partial is None and not gaps.begun_unseen.any():
        row = None if (gaps.k == gaps.number).all() else gaps.row
        gaps = replace(gaps, age=None, unseen=None, row=row)
    return gaps if entry.any() else replace(gaps, entry=None)


def from_entry(history: History) -> History:
    """Return the history in which a gap that was entered late begins there, at its age."""
    if history.entry is None:
        return history
    if history.age is None:
        begins = history.first_ages
        history = replace(history, age=begins, unseen=0 * begins, row=history.number)
    return replace(_entered(history, 1), entry=None)


def _entered(history: History, sign: int) -> History:
    """Move the start of each row on to its entry; with sign -1, back from there."""
    assert history.entry is not None
    later = sign * history.entry
    moved: dict[str, Any] = {
        name: x + later
        for name in ("age", "unseen", "date", "begins")
        if (x := getattr(history, name)) is not None
    }
    return replace(history, gaps=history.gaps - later, **moved)


def _episodes(rows: History, goes_on: Array) -> Episodes | None:
    """Return the covariates that change within any gap, as they went in each unit."""
    changes = {name: x != np.roll(x, -1) for name, x in rows.own_columns.items()}
    if not (
        columns := {
            n: x for n, x in rows.own_columns.items() if (changes[n] & goes_on).any()
        }
    ):
        return None
    for name in columns:
        if (parameter := rows.targets.get(name, HAZARD)) != HAZARD:
            at = int(np.argmax(changes[name] & goes_on)) + 1
            raise ValueError(
                f"{name} changes within a gap at {rows.named(at)}, but {parameter} belongs to "
                "the whole gap; give it one value there, or move it to hazard= or the formula."
            )
    is_last = np.diff(rows.unit, append=-1) != 0
    kept = is_last | np.any([changes[name] for name in columns], axis=0)
    ends = np.where(is_last, np.inf, rows.times)[kept]
    tolerance = min(SAME_TIME * rows.times.max(), rows.gaps.min() / 4)
    return Episodes(
        ends, {n: x[kept] for n, x in columns.items()}, tolerance, rows.unit[kept]
    )


def _without_dropped(rows: History) -> History:
    """Return the rows as if those with a missing value had never been given."""
    if not rows.dropped:
        return rows
    assert rows.positions is not None
    left = np.zeros(len(rows) + rows.dropped, dtype=bool)
    left[rows.positions] = True
    _, row, sizes = sort_by_unit(rows.unit)
    places = np.cumsum(left)[rows.positions] - 1
    return replace(
        rows, row=row, sizes=sizes, positions=places, index=rows.caller_index, merged=left
    )


def _pauses(history: History) -> tuple[Array, float]:
    """Return how much later each row is dated than the last one ended, and the dates' error."""
    assert history.date is not None
    assert history.calendar is not None
    calendar, date = history.calendar, history.date
    follows = (np.diff(history.unit, prepend=-1) == 0) & (
        np.diff(history.number, prepend=0) == 1
    )
    pauses = np.where(follows, date - np.roll(date + history.recorded, 1), 0.0)
    # Dates may have been cut to a step, and gaps are often rounded to a few digits.
    rounded = max(history.resolution or 0.0, 0.01 * float(np.median(history.gaps)))
    return pauses, 1.05 * calendar.step_of(date) + rounded


def _refuse_pauses(rows: History, is_late: Array) -> None:
    if (paused := is_late & np.roll(_goes_on(rows), 1)).any():
        raise ValueError(
            f"calendar dates {rows.named(int(paused.argmax()))} later than the row before "
            "it ends, though both are parts of one gap; give the date at which each row "
            "starts, and the unit of the ages as time_unit=."
        )


def check_dates(history: History) -> None:
    """Refuse dates that go back or pause within a gap, and doubt those that outrun the gaps."""
    if history.calendar is None or history.date is None:
        return
    pauses, slack = _pauses(history)
    remedy = (
        "calendar= is the date at which each row starts. Time is in days, unless time_unit= "
        "names another unit."
    )
    if (pauses < -slack).any():
        at = int(np.argmax(pauses < -slack))
        date = history.date[at]
        raise ValueError(
            f"{history.named(at)} starts on {history.calendar.said(date)}, but the row before "
            f"it ends on {history.calendar.said(date - pauses[at])}. {remedy}"
        )
    if history.is_split:
        _refuse_pauses(history, pauses > slack)
    if history.unseen is not None:
        pauses = pauses - history.unseen
    watched = history.gaps[:-1][np.diff(history.unit) == 0].sum()
    if (idle := pauses[pauses > slack].sum()) > watched / 2:
        warn(
            f"The dates advance {1 + idle / watched:.3g} times as fast as the gaps, and each "
            f"gap is taken to run without a pause from its date. {remedy}",
            DataWarning,
        )


DATES_ON_CHANGES = (
    "Events that fall just where the calendar changes count to the period that ends there. "
    "If the dates have no time of day, say so with resolution= and rounding='dates', or add "
    "half a day to calendar=."
)


def share_on_changes(history: History) -> float:
    """Return the share of the events at which a covariate of the calendar changes."""
    if (table := history.timetable) is None or not history.event.any():
        return 0.0
    before, after = (
        table.find(history.marks, history.recorded + side * table.tolerance)
        for side in (-1, 1)
    )
    return float(np.mean((before != after)[history.event]))
