"""The moments of a log, on one clock: events, restorations and the limits of observation."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import (
    SECONDS_IN,
    comparable,
    durations,
    from_seconds,
    is_midnight,
    time_unit_name,
)
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import MONTH
from gpmodels.io._events import Events
from gpmodels.io._names import role_of
from gpmodels.io._roles import DATED
from gpmodels.io._skipping import refuse, unreadable
from gpmodels.io._zone_column import in_stated_zones

DAY = np.timedelta64(1, "D")
_YEARS = np.arange(1000, 2501)
_KINDS = {"f": "numbers", "M": "dates", "m": "durations"}


class Log:
    """A table's times, and the unit in which their differences are wanted.

    `rows` has each row's ``unit``, ``row`` (its position) and ``time``, and those of
    the other `DATED` roles that are known. ``late`` marks
    the times past the end, and ``overrun`` those that only round-off puts there.
    `intervals` says whether each row has a start of its own.
    """

    def __init__(self, events: Events) -> None:
        self._events = events
        times, stated_unit = events.times("time", may_be_empty=True)
        _refuse_blurred(events.cells("time"), times)
        moments = {"time": times}
        roles = [role for role in DATED[1:] if events.has(role)]
        if "retired" in roles and events.marks_exits:
            roles.remove("retired")
        moments |= {role: self._read(role) for role in roles}
        if times.dtype.kind == "M":
            moments = {role: self._dated(role, x, times) for role, x in moments.items()}
        known = {role: x for role, x in moments.items() if not pd.isna(x).all()}
        if not known:
            events.refuse("time", [0], "fill in the missing value, or remove the row")
        first, like = next(iter(known.items()))
        for role, values in known.items():
            if values.dtype.kind != like.dtype.kind:
                raise ValueError(
                    f"{role}= holds {_KINDS[values.dtype.kind]} but {first}= holds "
                    f"{_KINDS[like.dtype.kind]}; give both alike."
                )
        self.numeric, self.dated = (like.dtype.kind == kind for kind in "fM")
        self.unit = stated_unit if self.numeric else time_unit_name(events.time_unit)
        blank = np.full_like(like, "nan" if self.numeric else "NaT")
        moments = dict.fromkeys(moments, blank) | known
        self.resolution = self._step(moments["time"]) if self.dated else None
        whole_day: Any = False
        if self.dated:
            _note_far_dates(events, moments["time"])
            moments = _on_one_scale(moments)
            if "end" in moments:
                whole_day = self._means_whole_day(moments["end"], moments["time"])
                moments["end"] = moments["end"] + whole_day * DAY
            if "retired" in moments:
                moments["retired"] = _after_last_day(events, moments)
            moments = in_stated_zones(events, moments)
        if events.has("downtime"):
            stood = self.span(events.lengths("downtime", self.unit))
            moments["restored"] = moments["time"] + stood
        rows = pd.DataFrame(_on_one_scale(moments))
        self.rows, self._whole_day = rows, whole_day
        rows["late"], rows["overrun"] = self.is_late(rows["time"]), False
        if "end" in rows:
            at_end = rows["time"] == rows["end"]
            rows["overrun"] = at_end & (moments["time"] > moments["end"])
        self.rows = rows.assign(unit=events.codes, row=rows.index)
        self.intervals = "start" in events.found and bool(
            events.steps(rows["start"].to_numpy()).any()
            or (role_of(events.found["time"]) == "stop" and self.rows["unit"].is_unique)
        )

    def is_late(self, times: "pd.Series[Any]") -> "pd.Series[bool]":
        """Mark the times, one for each row, that are past the end."""
        if "end" not in self.rows:
            return pd.Series(False, times.index)
        end = self.rows["end"]
        return (times > end) | ((times == end) & self._whole_day)

    def length(self, spans: Any) -> Array:
        """Return differences of times as floats."""
        spans = np.asarray(spans)
        return spans.astype(float) if self.numeric else durations(spans, str(self.unit))

    def span(self, lengths: Array) -> Array:
        """Return floats as differences of times."""
        if self.numeric:
            return lengths
        return from_seconds(lengths * SECONDS_IN[str(self.unit)])

    def _read(self, role: str) -> Array:
        events = self._events
        values = events.times(role, role in ("restored", "installed", "retired")).values
        if values.dtype.kind == "M":
            stand_in = np.flatnonzero((_years(values) < 2) | (_years(values) > 9000))
            remedy = f"that stands for no date; give the true {role}"
            if role == "retired":
                remedy = (
                    "that stands for no date; leave it blank if the unit is still there"
                )
            events.refuse(role, stand_in, remedy)
        if role in ("end", "installed", "retired"):
            (settled,) = comparable(values)
            first = pd.Series(settled).groupby(events.codes).transform("first").to_numpy()
            if role == "retired":
                others = np.flatnonzero(pd.notna(settled) & (settled != first))
                remedy = (
                    "an earlier row gives {} another retirement; a unit leaves only once"
                )
                events.refuse_of_unit(role, others, remedy)
                return first
            remedy = "a unit can have only one such time"
            if role == "end":
                remedy += ". For start and stop columns, give the stops as time="
            wrong = pd.isna(first) | (pd.notna(settled) & (settled != first))
            events.refuse(role, np.flatnonzero(wrong), f"{remedy}, and needs one")
            return first
        return values

    def _dated(self, role: str, values: Array, times: Array) -> Array:
        """Complete a time of day at which a unit ran again, or a year in which it began."""
        events = self._events
        is_clock = role == "restored" and values.dtype.kind == "m"
        if is_clock and not events.reader.dates.zoned:
            events.notes.append(
                f"Each {events.found[role]!r} is on its row's date, or on the next if that "
                "would be before the event."
            )
            days, times = comparable(times.astype("M8[D]"), times)
            back = days + values
            return back + DAY * (back < times)
        is_year = values.dtype.kind == "f" and np.isin(values, _YEARS).all()
        if role in ("installed", "start", "opening") and is_year:
            events.notes.append("Years without a day were read as their 1 January.")
            return (values - 1970).astype(int).astype("M8[Y]").astype("M8[us]")
        return values

    def _step(self, dates: Array) -> float | None:
        """Return the step to which the dates were cut, if they have no time of day."""
        cells = self._events.cells("time")
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            dates = cells.dt.tz_localize(None).to_numpy()
        if not is_midnight(dates).all() or not len(known := dates[~np.isnat(dates)]):
            return None
        written = str(cells[~np.isnat(dates)].iloc[0])
        monthly = (known == known.astype("M8[M]")).all() and (
            len(re.findall(rf"\d+|{MONTH}", written, re.I)) == 2
            or len(np.unique(known)) > 11
        )
        return SECONDS_IN["months" if monthly else "days"] / SECONDS_IN[str(self.unit)]

    def _means_whole_day(self, ends: Array, times: Array) -> Array:
        """Mark the ends that are dates, on which the log has later times."""
        events = self._events
        if isinstance(typed := events.cells("end").iloc[0], str) and "0:00" in typed:
            return np.zeros(len(ends), dtype=bool)
        days = times[~is_midnight(times)].astype("M8[D]")
        whole = is_midnight(ends) & np.isin(ends.astype("M8[D]"), days)
        if whole.any():
            events.notes.append(
                "The log has times on the date of the end, so that whole day was included."
            )
        return whole


def _after_last_day(events: Events, moments: dict[str, Array]) -> Array:
    """Put a retirement without a time of day after its unit's rows of that date."""
    retired, times = moments["retired"], pd.Series(moments["time"])
    offset = events.utc_offset if events.is_listed("retired") else None
    local = retired if offset is None else retired + offset
    that_day = is_midnight(local) & (times >= retired) & (times < retired + DAY)
    last = times.where(that_day).groupby(events.codes).transform("max").to_numpy()
    return np.where(np.isnat(last), retired, last)


def _on_one_scale(moments: dict[str, Array]) -> dict[str, Array]:
    return dict(zip(moments, comparable(*moments.values()), strict=True))


def _years(dates: Array) -> Array:
    years = 1970 + dates.astype("datetime64[D]").astype(float) / 365.25
    return np.where(np.isnat(dates), np.nan, years)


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


def _note_far_dates(events: Events, dates: Array) -> None:
    """Point out a date that lies decades from the rest: a slip, or a stand-in for none."""
    years, cells = _years(dates), events.cells("time")
    impossible = (years < 1000) | (years > 2500)
    unreadable(cells, impossible, "no log has such a date; correct it")
    if np.fmax.reduce(years) < 1903 and 1899.9 < np.fmin.reduce(years) < 1900.2:
        note = (
            f"Column {cells.name!r} begins on the first days of a spreadsheet's calendar."
        )
        events.notes.append(Doubt(f"{note} If it holds durations, save them as numbers."))
    if np.isfinite(years).sum() < 4:
        return
    low, middle, high = np.nanquantile(years, [0.25, 0.5, 0.75], method="nearest")
    if (far := np.abs(years - middle) > 15 + 10 * (high - low)).any():
        where = f"{cells.iloc[far.argmax()]} at row {cells.index[far.argmax()]}"
        note = f"A date lies decades from the others: {where}."
        events.notes.append(Doubt(f"{note} If it is a slip, correct it."))
