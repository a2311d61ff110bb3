"""The account of a reading: which column was what, and what became of every row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels.io import _values
from gpmodels.io._events import Events
from gpmodels.io._roles import shown

_READ_AS = {
    "gap": "the gaps between events",
    "time": "the times of events",
    "time clock": "their time of day",
    "zone": "their time zone",
    "start": "the start",
    "start clock": "its time of day",
    "end": "the end of observation",
    "end clock": "its time of day",
    "restored": "when the unit ran again",
    "restored clock": "its time of day",
    "downtime": "how long the unit stood",
    "installed": "when the unit was new",
    "installed clock": "its time of day",
    "retired": "when the unit left",
    "retired clock": "its time of day",
    "age": "the age at the start",
    "planned": "the services",
    "partial": "the gaps that began unseen",
    "count": "the counts",
    "cost": "the cost",
    "unit": "the unit",
    "status": "the status",
}
_CHOSEN = {
    "where": "Only the rows in which {} were kept.",
    "events": "The events are the rows in which {}.",
    "planned": "The services are the rows in which {}.",
}
_FATES = {
    _values.EVENT: "read as events",
    _values.COUNTED: "read as periods",
    _values.SERVICE: "read as services",
    _values.CENSORED: "censored",
    _values.ORIGIN: "taken as a unit's origin",
    _values.JOINED: "joined to an earlier row",
    _values.SEEN: "only showing that the unit was there",
    _values.OUTSIDE: "left out as outside the start and the end",
}


def choices_in_words(given: Mapping[str, Any]) -> list[str]:
    """Say which rows a caller has chosen, and for what."""
    lines = []
    for option, sentence in _CHOSEN.items():
        if isinstance(choice := given.get(option), Mapping):
            conditions = (f"{name!r} is {_any_of(x)}" for name, x in choice.items())
            lines.append(sentence.format(" and ".join(conditions)))
    return lines


def _any_of(values: Any) -> str:
    values = list(values) if pd.api.types.is_list_like(values) else [values]
    return ("one of " if len(values) > 1 else "") + shown(map(str, values), 30)


def columns_read(events: Events) -> dict[str, str]:
    """Return the columns that were used, by their role."""
    return {role: events.found[role] for role in _READ_AS if role in events.found}


def account(
    events: Events, others: list[str], unit: str | None, rows: int, unread: int
) -> list[str]:
    """Return the first notes; the table has this many `rows` of data, and the `unread`."""
    used = columns_read(events)
    counted = "count" in used
    what = _READ_AS | (dict.fromkeys(("gap", "time"), "the periods") if counted else {})
    if "retired" in used and events.marks_exits:
        what["retired"] = "marking the row at which a unit left"
    parts = [f"{name!r} as {what[role]}" for role, name in used.items()]
    if "status" in used:
        parts[-1] += " (1 is censored)" if events.roles.inverted else " (1 is an event)"
    measure = "Periods" if counted else "Gaps"
    unit = unit or "the data's own unit of time"
    notes = [f"Read {', '.join(parts)}. {measure} are in {unit}."]
    status = events.status[: events.own]
    fates = {text: int(np.count_nonzero(status == code)) for code, text in _FATES.items()}
    unlisted = int(events.match.unlisted.sum()) if events.match else 0
    fates["left out by where="] = int((~events.kept).sum()) - unlisted
    fates["of units that the register lacks"] = unlisted
    fates["skipped as merged or empty"] = rows - sum(fates.values())
    fates["left out as unreadable"], rows = unread, rows + unread
    listed = ", ".join(f"{count} {text}" for text, count in fates.items() if count)
    notes.append(f"Of {rows} row{'s' * (rows > 1)} of data: {listed}.")
    notes += choices_in_words(events.given)
    assumed = ["all rows are one series (see unit=)"] * ("unit" not in used)
    said = events.given["events"] is not None or events.has("planned")
    if not ("status" in used or counted or said):
        assumed.append("every row is an event (see status=)")
    if others:
        notes.append(f"Other columns, which only a formula uses: {shown(others)}.")
        if assumed:
            notes[-1] += f" It is assumed that {' and '.join(assumed)}."
    return notes
