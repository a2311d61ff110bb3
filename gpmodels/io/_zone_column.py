"""A time zone, or an offset from UTC, in a column of its own."""

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.events._zones import each_in_utc, split_zone, zone_called
from gpmodels.io._choices import distinct_values
from gpmodels.io._events import Events
from gpmodels.io._names import bare, key

_SURELY = re.compile(r"time ?zone|zeitzone|fuseau|zona horaria|\b(utc|gmt|tz)(offset)?\b")
_PERHAPS = re.compile(r".*(zone|offset)")


def _label(text: str, may_be_hours: bool) -> str:
    """Return a cell as the zone that would follow a time; "?" if it is none."""
    if may_be_hours and re.fullmatch(r"[-+]?\d\d?([.,]\d+)?", text):
        minutes = round(60 * float(text.replace(",", ".")))
        return f"{'+-'[minutes < 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    text = re.sub(r"^(?=\d\d?:)", "+", text)
    rest, zone = split_zone(f"0:00 {text}")
    return zone if rest == "0:00" and not re.fullmatch(r"[-+]\d\d?", text) else "?"


def _columns(events: Events) -> dict[str, Array]:
    """Return each row's zone, by each column that holds zones."""
    found = {}
    for name in events.roles.unused(None):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
        surely = bool(_SURELY.search(words)) and events.roles.kinds[name] != "date"
        if surely or _PERHAPS.fullmatch(key(bare(name))):
            codes, typed = distinct_values(events.roles.cells(name))
            labels = [_label(text, surely) for text in typed]
            signed = all(re.fullmatch(r"[-+]\d\d?", text) for text in typed)
            zoned = all(map(zone_called, itertools.compress(labels, typed)))
            if any(typed) and (zoned or (len(typed) > 1 and (surely or signed))):
                found[name] = np.array(labels, dtype=object)[codes]
    return found


def in_stated_zones(events: Events, moments: dict[str, Array]) -> dict[str, Array]:
    """Return local times in UTC; a unit's limits take the zone of its nearest row."""
    times = moments["time"]
    timed = (times > times.astype("M8[D]")).any()
    universal = re.search("utc|gmt", key(events.found["time"]))
    if not timed or universal or events.reader.dates.zoned:
        return moments
    if not (columns := _columns(events)):
        return moments
    name, labels = next(iter(columns.items()))
    zones = {zone_called(label, set(labels)) for label in set(labels)}
    fixed = all(zone is None or zone.utcoffset(None) is not None for zone in zones)
    if fixed and set().union(*columns.values()) == {labels[0]} != {"?"}:
        return moments
    moved: dict[str, Any] = {}
    for role, values in moments.items():
        own = labels
        is_limit = pd.Series(values).groupby(events.codes).nunique().max() == 1
        if is_limit and role != "time":
            away = pd.Series(np.abs(times - values)).rank(na_option="bottom")
            own = labels[away.groupby(events.codes).idxmin().to_numpy()[events.codes]]
        moved[role] = each_in_utc(values, own, set(labels))
    unclear = np.any([np.isnat(moved[x]) & ~np.isnat(moments[x]) for x in moved], axis=0)
    remedy = "write the offset after each time, as in 2024-03-31 12:00+02:00"
    if unclear.any() or len(columns) > 1:
        where = f"at row {events.table.index[unclear.argmax()]}"
        note = f"The time zones in column {name!r} were not applied, as the zone {where}"
        advice = f"So that a change of the clocks counts, {remedy}."
        events.notes.append(Doubt(f"{note} is not clear. {advice}"))
        return moments
    events.found["zone"], dates = name, events.reader.dates
    dates.offset = None
    dates.note_offset(times, moved["time"])
    if fixed and len(moments) > 1:
        note = (
            f"Column {name!r} gives the offsets of the events alone, and other times "
            "took that of the unit's nearest event. If the clocks changed between the "
            f"two, {remedy}, or name a place such as Europe/Rome."
        )
        events.notes.append(Doubt(note))
    return moved
