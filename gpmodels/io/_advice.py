"""The options that a table seems to need, written with its own columns and values."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN, durations
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._choices import choice_text, distinct_values
from gpmodels.io._durations import times_of_day
from gpmodels.io._events import Events
from gpmodels.io._names import bare, hint_of, key, may_be_duration, means_new, stated_unit
from gpmodels.io._numbers import is_missing
from gpmodels.io._packed import unpacked
from gpmodels.io._pieces import Reading
from gpmodels.io._roles import shown
from gpmodels.io._values import EVENT, JOINED, ORIGIN

_FAILURE = re.compile(
    r"corre[ck]ti|break ?down|fail|fault|repa[ir]|emergenc|reactive|un(plann|schedul)|\b[ce]m\b"
    r"|störung|ausfall|instandsetz|panne|curati|aver[ií]a|\bfalla"
)
_SERVICE = re.compile(
    r"pr[eéä]venti|planned|scheduled|overhaul|\bservic(e|ing)\b|\bp?pm\b|wartung|revisi[oó]n"
)
_ROUTINE = re.compile(r"inspe[ck]|routine|predictive|lubric|calibrat|\bcheck|cleaning")
_VOID = re.compile(r"cancel|\bvoid|reject|duplicate|storn|annul")
_CAUSE = re.compile("cause|mode$|^part|component|^(fail|fault|defect)")
_CLOCK = re.compile("time|clock|^hour$|zeit|heure|hora|hhmm")
_HOW_LONG = re.compile("dura|dauer|delay|length|elapsed|spent|lost|down|wait|labou?r|run")
_WORD = re.compile(r"[^\W\d]{2}")
_MOST_VALUES = 30


def _is_failure(text: str) -> bool:
    routine = _SERVICE.search(text) or _ROUTINE.search(text)
    plainly = re.search("corre[ck]ti|break ?down|un(plann|schedul)", text)
    return bool(plainly or (_FAILURE.search(text) and not routine))


def _kinds_of_work(name: str, values: list[str]) -> str | None:
    """Advise on a column whose values tell failures from other work, if they do."""
    failures = [x for x in values if _is_failure(x.casefold())]
    others = [x for x in values if x not in failures]
    services = [x for x in others if _SERVICE.search(x.casefold())]
    routine = services + [x for x in others if _ROUTINE.search(x.casefold())]
    unknown, hint = [x for x in others if x not in routine], hint_of(name)
    corrective = any("corre" in x.casefold() for x in failures)
    telling = hint == "work" or (hint == "kind" and (routine or corrective))
    if not others or not (telling or (failures and routine)):
        return None
    note = f"Column {name!r} tells kinds of work apart, and all of them count as events."
    if not routine and not failures:
        return f"{note} Choose among {shown(values)} with events=, or give events=True."
    if not failures and not (failures := unknown):
        return None
    note += f" To count failures alone, give {choice_text('events', name, failures)}."
    if unknown and unknown != failures:
        note += f" Add those of {shown(unknown)} that are failures too."
    if services:
        note += f" To model services, add {choice_text('planned', name, services)}."
    return note


def _holds_counts(cells: "pd.Series[Any]", failed: bool) -> bool:
    counts = pd.to_numeric(
        unpacked(cells).mask(cells == "").dropna(), errors="coerce"
    ).astype(float)
    numbering = (
        len(counts) > 1 and (counts.diff().abs() == 1).mean() > 0.6 and counts.all()
    )
    whole = len(counts) and ((counts >= 0) & (counts % 1 == 0)).all()
    return bool(
        whole and not numbering and (counts.max() > 1 or (failed and not counts.all()))
    )


def on_rows(
    table: pd.DataFrame, given: Mapping[str, Any], events: Events | None = None
) -> Iterator[Doubt]:
    """Advise on rows that seem to be no single events; `events` is None if reading failed."""
    taken = [] if events is None else list(events.found.values())
    rows: Array | slice = (
        slice(None) if events is None else np.isin(events.status, [EVENT, ORIGIN, JOINED])
    )
    for name, whole in table.items():
        if name in taken:
            continue
        cells = whole[rows]
        unsaid = hint_of(name) == "count" and given["count"] is None
        if unsaid and _holds_counts(cells, events is None):
            note = f"Column {name!r} seems to hold counts. If each row is a period,"
            yield Doubt(f"{note} give count={name!r}; if not, count=False.")
        some = set(map(str, cells.array[:200].astype(object)))
        wordy = hint_of(name) == "work" or any(map(_WORD.search, some))
        if not wordy or len(some) > _MOST_VALUES or _CAUSE.search(key(name)):
            continue
        values = distinct_values(cells)[1]
        if not 1 < len(values) <= _MOST_VALUES:
            continue
        if given["events"] is None and (kinds := _kinds_of_work(name, values)):
            yield Doubt(kinds)
        void = [x for x in values if _VOID.search(x.casefold())]
        if void and re.search("stat", key(bare(name))) and given["events"] is not True:
            rest = [x for x in distinct_values(table[name])[1] if x not in void]
            note = f"Rows whose {name!r} is {shown(void)} count as events."
            yield Doubt(
                f"{note} To leave them out, give {choice_text('where', name, rest)}."
            )


def on_times(events: Events, reading: Reading) -> Iterator[str]:
    """Advise on unused columns that say when units were new, or how long they stood."""
    roles, given = events.roles, events.given
    if "time" not in events.found or "count" in events.found:
        return
    like = roles.kinds[events.found["time"]]
    for name in roles.unused(None, "start", "stop", "measure"):
        hint, alike = hint_of(name), roles.kinds[name] == like
        lasting = roles.kinds[name] in ("number", "clock")
        unsaid = given["installed"] is None and given["age"] is None
        if means_new(name) and alike and unsaid and given["in_service"] is None:
            note = f"Column {name!r} was not used. If it says when each unit was new,"
            yield Doubt(f"{note} give installed={name!r}.")
        if given["restored"] is not None or given["downtime"] is not None:
            continue
        if (hint == "restored" and alike) or (hint == "downtime" and lasting):
            note = f"The gaps include any downtime. To take it out, give {hint}={name!r}."
            long = _stood(events, name, reading.unit) > 0.05 * reading.frame["gap"].sum()
            yield Doubt(note) if long else note


def on_clocks(events: Events, reading: Reading) -> Iterator[Doubt]:
    """Advise on an unused column that may hold the time of day of dates that have none."""
    roles = events.roles
    if not reading.resolution or "time" not in events.found or "count" in events.found:
        return
    for name in roles.unused(None, "time", "measure", "date"):
        lasts = may_be_duration(name) or hint_of(name) in ("downtime", "restored")
        if lasts or stated_unit(name) or _HOW_LONG.search(key(name)):
            continue
        is_named = roles.kinds[name] == "number" and _CLOCK.search(key(name))
        if roles.kinds[name] == "clock" or is_named:
            some = roles.cells(name).head(200)
            if np.isnat(times_of_day(some[~is_missing(some)])).mean() < 0.1:
                note = (
                    f"Column {name!r} was not used. If it holds the events' times of day,"
                )
                yield Doubt(f"{note} give time={[events.found['time'], name]}.")


def _stood(events: Events, name: str, unit: str | None) -> float:
    """Estimate the total downtime that a column would give, or 0 if it is not clear."""
    reader = events.reader._replace(notes=[])
    rows = np.flatnonzero(events.status == EVENT)
    some = rows[:: 1 + len(rows) // 1000]
    with contextlib.suppress(ValueError, TypeError, LookupError, ZeroDivisionError):
        values, own = reader.times(events.roles.cells(name).iloc[some], may_be_empty=True)
        if hint_of(name) == "restored":
            values = values - reader.times(events.cells("time").iloc[some]).values
        if values.dtype.kind == "m":
            values = durations(values, str(unit))
        elif own != unit:
            values = values * SECONDS_IN[str(own)] / SECONDS_IN[str(unit)]
        return float(np.nansum(values)) * len(rows) / len(some)
    return 0.0
