"""From event times, dates, or start and stop columns to gaps."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, quiet, warn
from gpmodels.events._build import refuse_early_censoring
from gpmodels.events._clock import comparable
from gpmodels.events._columns import Rows, column, plain
from gpmodels.events._history import unit_cumsum
from gpmodels.events._times import TimeReader


def to_gaps(
    times: Data,
    groups: Data = None,
    status: Data = None,
    start: Data = None,
    end: Data = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Turn the times of events into the gaps between them.

    Parameters
    ----------
    times : array_like
        When each event happened: numbers, timedeltas or dates (text only in ISO
        8601 form). Numbers must not fall within a unit. Dates are sorted within
        their unit, with a warning.
    groups : array_like, optional
        The unit of each row.
    status : array_like, optional
        1 for an event, 0 for the time at which observation of a unit ended.
    start : scalar, mapping or array_like, optional
        When observation began: one value, one for each unit, or one for each
        row. A column that changes within a unit holds the start of each gap, and
        `times` its stop. By default numbers count from 0, and the first date of
        a unit is its origin, not an event. A date without a time zone, here or in
        `end`, is taken in the zone of `times`.
    end : scalar, mapping or array_like, optional
        When observation ended. Each unit gains a censored row up to then. A unit
        that only this mapping names had no events, and counts as exposure.
    time_unit : str, optional
        For dates and timedeltas: "seconds", "minutes", "hours", "days" (the
        default), "weeks", "months" or "years" (of 365.25 days).

    Returns
    -------
    DataFrame
        Columns ``unit``, ``gap``, ``event`` and ``time``, the sum of the unit's
        gaps so far. ``attrs`` holds ``"time_unit"`` and ``"notes"``.

    Examples
    --------
    >>> gpm.to_gaps([3, 10, 14], end=20)
       unit  gap  event  time
    0     1  3.0      1   3.0
    1     1  7.0      1  10.0
    2     1  4.0      1  14.0
    3     1  6.0      0  20.0
    """
    if isinstance(times, list | tuple) and bool in map(type, times):
        times = np.array(times, dtype=object)  # or NumPy would turn True into 1
    frame, notes = _converted(times, groups, status, start, end, time_unit)
    frame.attrs["notes"] = reported(notes)
    return frame


class Doubt(str):
    """A note that also deserves a warning."""


UNSORTED = Doubt("The rows were not in order of time, and were sorted within each unit.")
FIRST_DATE = "With no start date, the first date of each unit is its origin."


def reported(notes: Iterable[str]) -> list[str]:
    """Warn of the doubts among notes, and return each note once, as plain text."""
    distinct = list(dict.fromkeys(notes))
    for note in distinct:
        if isinstance(note, Doubt):
            warn(note, DataWarning)
    return list(map(str, distinct))


def vanished(units: Any, remedy: str) -> list[Doubt]:
    """Return a note on the units that have nothing but an origin, if there are any."""
    names = ", ".join(repr(plain(unit)) for unit in units[:10])
    more = f" and {len(units) - 10} more" if len(units) > 10 else ""
    note = (
        f"Left out, as a unit with no time under observation has no gap: {names}{more}."
    )
    return [Doubt(f"{note} To keep such units, {remedy}.")] if len(units) else []


class _UnitRows:
    """The rows of a log, in their units."""

    def __init__(self, times: Data, groups: Data, time_unit: str | None) -> None:
        values = column("times", times)
        if not len(values):
            raise ValueError("times is empty; give at least one event time.")
        self.rows = Rows.of("times", times, len(values))
        self.clock = TimeReader(time_unit)
        self.stop = self.clock.read("times", values, self.rows, times)
        self.unit, self.labels = self.rows.units(groups)

    def name(self, unit: int) -> str:
        """Name a unit in a message."""
        if self.labels is None:
            return "the series"
        return f"unit {plain(self.labels[unit])!r}"

    def is_mapping(self, data: Data) -> bool:
        """Whether `data` is keyed by unit, and not by row."""
        if self.labels is None or not isinstance(data, pd.Series):
            return isinstance(data, Mapping)
        by_row = self.rows.index is not None and data.index.equals(self.rows.index)
        by_unit = data.index.is_unique and pd.Index(self.labels).isin(data.index).all()
        return bool(by_unit and not by_row)

    def add_units(self, mapping: Data) -> None:
        """Add the units that only `mapping` names."""
        known = [] if self.labels is None else list(self.labels)
        seen = set(known)
        extra = [label for label in dict(mapping) if label not in seen]
        if self.labels is not None and extra:
            self.labels = np.asarray(pd.Index(known + extra))

    def limit(self, name: str, data: Data) -> tuple[Array | None, bool]:
        """Return `start` or `end` for each unit, or for each row if it varies."""
        if data is None:
            return None, False
        units = 1 if self.labels is None else len(self.labels)
        by_unit = Rows(
            name, units, None if self.labels is None else pd.Index(self.labels)
        )
        if self.is_mapping(data):
            if self.labels is None:
                raise ValueError(f"{name} is given by unit; name the units with groups=.")
            keyed = data if isinstance(data, pd.Series) else pd.Series(data, dtype=object)
            values = column(name, keyed.reindex(self.labels))
            return self.clock.read(name, values, by_unit, keyed), False
        if np.ndim(data) == 0:
            return self.clock.read(name, column(name, [data] * units), by_unit), False
        each = self.clock.read(name, self.rows.column(name, data), self.rows, data)
        (each,) = comparable(each)
        first = each[np.unique(self.unit, return_index=True)[1]]
        if len(first) < units:
            raise ValueError(
                f"{name} is given by row, so it is unknown for {self.name(len(first))}, "
                "which has no rows; give it as a mapping from unit to time."
            )
        varies = bool((each != first[self.unit]).any())
        return (each if varies else first), varies


@quiet
def _converted(
    times: Data, groups: Data, status: Data, start: Data, end: Data, unit: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Do the work of `to_gaps`, and return notes on what was done."""
    log = _UnitRows(times, groups, unit)
    rows, clock, notes = log.rows, log.clock, list[str]()
    event: Array = np.ones(rows.count) if status is None else rows.status(status)
    rows.refuse("status", np.isnan(event), event, "give 1 or 0 for every row")
    if log.is_mapping(end):
        log.add_units(end)
    origin, intervals = log.limit("start", start)
    ends, varies = log.limit("end", end)
    if varies:
        raise ValueError(
            "end changes within a unit, but is the time at which its observation "
            "ended. For start and stop columns, pass the stops as times and the "
            "starts as start."
        )
    overrun = log.unit[:0]
    if ends is not None and log.stop.dtype == ends.dtype == float:
        overrun = log.unit[log.stop > ends[log.unit]]  # by round-off, or else refused
    log.stop, origin, ends = comparable(log.stop, origin, ends)
    order, reordered = _chronological(log, event, origin if intervals else None)
    codes, stop, event = log.unit[order], log.stop[order], event[order] == 1
    refuse_early_censoring(event, codes, log.labels, rows, order)
    if ends is not None:
        order, codes, stop, event = _with_ends(log, ends, order, event, overrun)

    first = np.diff(codes, prepend=-1) != 0
    begin = np.roll(stop, 1)
    keep = np.ones(len(stop), dtype=bool)
    if origin is not None and intervals:
        given = np.where(order >= 0, origin[order], begin)
        overlap = np.zeros(rows.count, dtype=bool)
        overlap[order[~first & (given < begin)]] = True
        remedy = "it lies before the stop of the unit's previous row; remove the overlap"
        rows.refuse("start", overlap, origin, remedy)
        begin = given
    elif origin is not None:
        begin = np.where(first, origin[codes], begin)
    elif clock.kind == "dates":
        begin, keep = np.where(first, stop, begin), ~first | ~event
        notes.append(FIRST_DATE)
    else:
        begin = np.where(first, np.zeros_like(stop), begin)
    gaps = clock.length(stop - begin)
    _refuse_impossible(log, gaps, order, codes)
    if not keep.any():
        raise ValueError(
            "each unit has only one date, which is its origin, so there are no gaps; "
            "give start= or end=."
        )

    gaps, codes = gaps[keep], codes[keep]
    labels = np.array([1]) if log.labels is None else log.labels
    frame = pd.DataFrame({"unit": labels[codes], "gap": gaps})
    frame["event"], frame["time"] = event[keep].astype(int), unit_cumsum(gaps, codes)
    lost = labels[np.bincount(codes, minlength=len(labels)) == 0]
    notes += [*vanished(lost, "give start= or end="), *reordered]
    frame.attrs = {"time_unit": clock.stated_unit}
    return frame, notes


def _chronological(
    log: _UnitRows, event: Array, starts: Array | None
) -> tuple[Array, list[Doubt]]:
    """Return the order of rows by unit and time, and a note if any had to move."""
    order = np.argsort(log.unit, kind="stable")
    stop, same_unit = log.stop[order], np.diff(log.unit[order]) == 0
    falls = same_unit & (stop[1:] < stop[:-1])
    if falls.any() and log.clock.kind != "dates" and starts is None:
        at = int(falls.argmax())
        raise ValueError(
            f"times falls from {plain(stop[at])} to {plain(stop[at + 1])} at "
            f"{log.rows.name(order[at + 1])}, within "
            f"{log.name(log.unit[order[at]])}. If these are gaps already, give them "
            "to the model as they are; if they are event times, sort them, and name "
            "their units with groups=."
        )
    ties = () if starts is None else (starts,)
    order = np.lexsort((-event, *ties, log.stop, log.unit))
    return order, [UNSORTED] if falls.any() else []


def _with_ends(
    log: _UnitRows, ends: Array, order: Array, event: Array, overrun: Array
) -> tuple[Array, Array, Array, Array]:
    """Add a censored row for each unit that has none, and has not overrun its end."""
    codes, stop = log.unit[order], log.stop[order]
    clash = np.zeros(log.rows.count, dtype=bool)
    clash[order] = (stop > ends[codes]) | (~event & (stop != ends[codes]))
    remedy = "it is past end, or is censored at another time; correct one of them"
    log.rows.refuse("times", clash, log.stop, remedy)
    still_open = np.setdiff1d(np.arange(len(ends)), np.r_[codes[~event], overrun])
    at = np.searchsorted(codes, still_open, side="right")
    return (
        np.insert(order, at, -1),
        np.insert(codes, at, still_open),
        np.insert(stop, at, ends[still_open]),
        np.insert(event, at, False),
    )


def _refuse_impossible(log: _UnitRows, gaps: Array, order: Array, codes: Array) -> None:
    if np.isinf(gaps).any():
        raise ValueError(
            "the times are too large to subtract; give them in a larger unit."
        )
    if (gaps < 0).any():
        at = int((gaps < 0).argmax())
        what = "end" if order[at] < 0 else f"times at {log.rows.name(order[at])}"
        raise ValueError(
            f"{what} lies before its start, in {log.name(codes[at])}; correct it, or "
            "say with start= when observation began."
        )
