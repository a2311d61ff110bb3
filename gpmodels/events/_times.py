"""A caller's columns of times, all read as one kind and on one clock."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._clock import (
    as_dates,
    as_timedeltas,
    comparable,
    durations,
    either,
    iso_dates,
    time_unit_name,
    truth_values,
)
from gpmodels.events._columns import Rows
from gpmodels.events._frames import as_frame, as_pandas, is_table, plain_series
from gpmodels.events._zones import (
    SPAN_REMEDY,
    each_in_utc,
    in_utc,
    spans_of_hours,
    split_zone,
    zone_called,
)


class TimeReader:
    """Reads columns of times as the kind of the first: numbers, timedeltas or dates."""

    def __init__(self, time_unit: str | None) -> None:
        self._time_unit, self._unit = time_unit, time_unit_name(time_unit)
        self.kind = ""
        self._zones: list[datetime.tzinfo] = []

    @property
    def stated_unit(self) -> str | None:
        """The unit of the gaps, if it is known."""
        return None if self._time_unit is None and self.kind == "numbers" else self._unit

    def read(self, name: str, values: Array, rows: Rows, source: Data = None) -> Array:
        """Return times, refusing missing ones; `source` is the caller's own column."""
        remedy = "give a time for every row, or remove the row"
        rows.refuse(name, pd.isna(values), values, remedy)
        if (times := as_timedeltas(values)) is not None:
            kind = "timedeltas"
            rows.refuse(name, np.isnat(times), values, "no log is so long; correct it")
        elif (dated := zoned_dates(name, values, rows, source)) is not None:
            kind, times = "dates", self._on_one_clock(name, values, rows, *dated)
        else:
            kind, times = "numbers", _numbers(name, values, rows)
        self.kind = self.kind or kind
        if kind != self.kind:
            raise ValueError(
                f"{name} holds {kind} but times holds {self.kind}; give both alike."
            )
        return times

    def _on_one_clock(
        self, name: str, values: Array, rows: Rows, dates: Array, zones: list[Any]
    ) -> Array:
        """Take a start or an end that has no zone in the zone of the times."""
        local = np.broadcast_to([zone is None for zone in zones], len(dates))
        named = list({str(zone): zone for zone in zones if zone is not None}.values())
        if not self.kind and not local.any():
            self._zones = named
        remedy = "give every date its time zone, as in 2024-05-02T00:00+09:00"
        if not self._zones:
            if any(zone.utcoffset(None) != datetime.timedelta(0) for zone in named):
                rows.refuse(
                    name, ~local, values, f"other dates have no zone, so {remedy}"
                )
            return dates
        if local.any():
            (dates,) = comparable(dates)
            moved = in_utc(dates, self._zones[0])
            unclear = local & (np.isnat(moved) | (len(self._zones) > 1))
            rows.refuse(name, unclear, values, f"the clocks change, so {remedy}")
            dates = np.where(local, moved, dates)
        return dates

    def length(self, spans: Array) -> Array:
        """Return differences of times as floats."""
        if self.kind == "numbers":
            return spans.astype(float)
        return durations(spans, self._unit)


def zone_of(source: Data) -> datetime.tzinfo | None:
    """Return the zone of a column of dates, which its array has lost."""
    source = as_frame(source).iloc[:, 0] if is_table(source) else as_pandas(source)
    if not isinstance(source, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return None
    return getattr(plain_series(pd.Series(source)).dtype, "tz", None)


def zoned_dates(
    name: str, values: Array, rows: Rows, source: Data
) -> tuple[Array, list[Any]] | None:
    """Return dates, in UTC if zoned, and the zone of each or of all; None if no dates."""
    if values.dtype.kind == "M":
        return values, [zone_of(source)]
    if values.dtype.kind not in "OU":
        return None
    values = values.astype(object)
    is_text = np.array([isinstance(value, str) for value in values])
    dates = as_dates(np.where(is_text, np.array(None), values))
    zones = np.array([getattr(value, "tzinfo", None) for value in values])
    if not is_text.any() or (dates is None and not is_text.all()):
        return None if dates is None else (dates, list(zones))
    spans = np.zeros(len(values), dtype=bool)
    spans[is_text] = spans_of_hours(values[is_text])
    rows.refuse(name, spans, values, SPAN_REMEDY)
    texts, labels = np.array([split_zone(text) for text in values[is_text]], object).T
    local, names = iso_dates(list(texts)), set(labels)
    if np.isnat(local).any() or not all("-" in text for text in texts):
        return None
    local = each_in_utc(local, labels, names)
    zones[is_text] = [zone_called(label) for label in labels]
    written = np.full(len(values), np.datetime64("NaT"), local.dtype)
    written[is_text] = local
    dates = written if dates is None else either(dates, written)
    rows.refuse(
        name, np.isnat(dates), values, "write its time zone as +01:00 or the like"
    )
    return dates, list(zones)


def _numbers(name: str, values: Array, rows: Rows) -> Array:
    """Return floats, or else whole numbers that are too long to be exact as floats."""
    remedy = "give numbers or dates; pandas.to_datetime turns text into dates"
    rows.refuse(name, truth_values(values), values, remedy)
    floats = rows.numbers(name, values, remedy)
    whole = pd.api.types.infer_dtype(values) == "integer"
    if whole and 2**49 < abs(floats).max() < 2**62:
        return values.astype(np.int64)
    return floats
