"""A table that holds the times or the dates of events."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import comparable
from gpmodels.events._frames import plain_series
from gpmodels.events._to_gaps import Doubt, convert_times, vanished
from gpmodels.io._cells import refuse
from gpmodels.io._events import Events
from gpmodels.io._names import role_of
from gpmodels.io._values import CENSORED, EVENT, ORIGIN


def from_times(events: Events) -> tuple[pd.DataFrame, Array]:
    """Return the gaps, and the table's row behind each."""
    cells, codes, status = events.cells("time"), events.codes, events.status
    has_end = "end" in events.found or _is_given(events.given["end"])
    times, stated_unit = events.times("time", may_be_empty=has_end)
    start, end = _limit(events, "start"), _limit(events, "end")
    _refuse_blurred(cells, times)
    if times.dtype.kind == "f":  # `convert_times` sees to the round-off of the end
        times, start = comparable(times, start)
    else:
        times, start, end = comparable(times, start, end)
    if (absent := pd.isna(times)).any():  # a unit with no event, up to the end
        alone = np.bincount(codes)[codes] == 1
        refuse(
            cells, absent & ~alone & (status != CENSORED), "fill it in, or remove the row"
        )
        times, status = np.where(absent, end, times), np.where(absent, CENSORED, status)
    if times.dtype.kind == "M":
        _note_far_dates(events, times)
    elif start is None and (events.steps(times) < 0).any():
        raise ValueError(
            f"the times in column {cells.name!r} fall within a unit. If they are gaps, "
            f"give gap={cells.name!r}; if they are times of events, sort them, or name "
            "their units with unit=."
        )
    by_time = np.lexsort((-np.abs(status), times, codes))
    events.refuse_early_censoring(by_time, status)
    start, keep = _origins(events, times, start, status)
    alone = ~keep & (np.bincount(codes)[codes] == 1)
    if end is not None and end.dtype == times.dtype:
        # A unit with nothing but its origin ran until the end.
        times, status = np.where(alone, end, times), np.where(alone, CENSORED, status)
        keep = keep | alone
    elif events.groups is not None:
        events.notes += vanished(events.groups.to_numpy()[alone], "give end=")
    stops, groups, flags, starts, ends = (
        None if x is None else pd.Series(np.asarray(x)[keep], cells.index[keep])
        for x in (times, events.groups, status, start, end)
    )
    numeric = times.dtype.kind == "f"
    unit = None if numeric else events.time_unit
    frame, source, notes = convert_times(stops, groups, flags, starts, ends, unit)
    events.notes += notes
    if numeric:
        frame.attrs["time_unit"] = stated_unit
    if frame["event"].all():
        events.notes.append(
            "Observation was taken to end at each unit's last event; if it went on, give end=."
        )
    if start is not None and events.steps(start).any():
        _note_pauses(events, times[by_time], start[by_time], codes[by_time])
    # An added censored row takes the covariates of its unit's latest row.
    latest = by_time[np.cumsum(np.bincount(codes)) - 1]
    if events.groups is not None:
        latest = latest[pd.Index(pd.unique(events.groups)).get_indexer(frame["unit"])]
    return frame, np.where(source < 0, latest, np.flatnonzero(keep)[source])


def _is_given(value: Any) -> bool:
    is_first = isinstance(value, str) and value == "first"
    return not (value is None or value is False or is_first)


def _limit(events: Events, role: str) -> Any:
    """Return the start or the end for each row, from a column or one value; or None."""
    if role in events.found:
        cells, values = events.cells(role), events.times(role).values
    elif _is_given(value := events.given[role]):
        if isinstance(value, np.generic):
            value = plain_series(pd.Series([value])).iloc[0]
        cells = pd.Series([value], events.table.index[:1], name=f"{role}=", dtype=object)
        values = events.reader.times(cells).values
    else:
        return None
    if values.dtype.kind == "M":
        stand_in = (_years(values) < 2) | (_years(values) > 9000)
        refuse(cells, stand_in, f"that stands for no date; give the true {role}")
    return np.resize(values, len(events.table))


def _years(dates: Array) -> Array:
    return 1970 + dates.astype("datetime64[D]").astype(float) / 365.25


def _refuse_blurred(cells: "pd.Series[Any]", times: Array) -> None:
    """Refuse counts, as of nanoseconds since 1970, whose gaps floats would change."""
    if times.dtype.kind != "f":
        return
    sizes = np.abs(times)
    close = (np.abs(np.diff(times, prepend=0)) < 1e4 * np.spacing(sizes)) & (sizes > 1e8)
    if close.any():
        texts = cells.astype(str)
        long = (sizes > 2**53) | texts.str.contains(r"[.,]\d{8,}$").to_numpy(dtype=bool)
        remedy = "it has too many digits for so short a gap; subtract the start from all"
        refuse(cells, close & long & (texts != texts.shift()).to_numpy(), remedy)


def _origins(
    events: Events, times: Array, start: Any, status: Array
) -> tuple[Any, Array]:
    """Return each row's origin, if any is stated, and mark the rows that are not origins."""
    codes, marked = events.codes, status == ORIGIN
    first = pd.Series(times).groupby(codes).transform("min").to_numpy()
    is_first = (times == first) & ~pd.Series(codes).where(
        times == first
    ).duplicated().to_numpy()
    if marked.any():
        wrong = (np.bincount(codes, marked)[codes] != 1) | (marked & (times != first))
        remedy = "every unit needs one row for its start, before its events"
        refuse(events.cells("status"), wrong, remedy)
        events.notes.append("Rows that mark a start were read as their unit's origin.")
        return first if start is None else start, ~marked
    if isinstance(events.given["start"], str) and start is None:
        events.notes.append("The first time of each unit is its origin.")
        return first, ~is_first | (status == CENSORED)
    if events.given["start"] is None and start is None and times.dtype.kind == "f":
        name = events.found["time"]
        far = (2 if role_of(name) == "date" else 5) * np.ptp(times)
        if first.min() > far and (
            len(times) > 2 * is_first.sum() or role_of(name) == "date"
        ):
            raise ValueError(
                f"the times in column {name!r} begin at {first.min():.10g}, far from 0. If "
                "they are dates, give date_format=; if years or clock readings, give "
                "start= the time at which observation began, or start='first'."
            )
        if (first == 0).all() and (status[is_first] == EVENT).all():
            events.notes.append(
                "Each unit begins at time 0, which was read as its origin."
            )
            return None, ~is_first
    return start, np.ones(len(times), dtype=bool)


def _note_far_dates(events: Events, dates: Array) -> None:
    """Point out a date that lies decades from the rest: a slip, or a stand-in for none."""
    years, cells = _years(dates), events.cells("time")
    refuse(cells, (years < 1000) | (years > 2500), "no log has such a date; correct it")
    low, middle, high = np.quantile(years, [0.25, 0.5, 0.75], method="nearest")
    if len(years) > 3 and (far := np.abs(years - middle) > 15 + 10 * (high - low)).any():
        where = f"{cells.iloc[far.argmax()]} at row {cells.index[far.argmax()]}"
        note = f"A date lies decades from the others: {where}."
        events.notes.append(Doubt(f"{note} It was used; if it is a slip, correct it."))


def _note_pauses(events: Events, stop: Array, start: Array, codes: Array) -> None:
    pauses = (start[1:] - stop[:-1])[np.diff(codes) == 0]
    if pauses.astype(float).sum() > (stop - start).astype(float).sum():
        events.notes.append(
            "More time lies between the rows than within them. If start and stop are those "
            f"of outages, give time={events.found.get('start')!r} for the times between those."
        )
