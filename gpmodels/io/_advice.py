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
from gpmodels.io._cells import distinct_texts
from gpmodels.io._choices import choice_text, distinct_values
from gpmodels.io._durations import times_of_day
from gpmodels.io._events import Events
from gpmodels.io._names import (
    bare,
    hint_of,
    key,
    may_be_duration,
    may_name_units,
    means_new,
    stated_unit,
)
from gpmodels.io._numbers import is_missing
from gpmodels.io._packed import unpacked
from gpmodels.io._pieces import Reading
from gpmodels.io._roles import codes_of, shown
from gpmodels.io._skipping import UnreadableRowsError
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
_CODE = re.compile(r"[^\W\d]+[-_ ./#]?\d+\w?")
_OF_EVENTS = re.compile(
    "cause|mode|part|fault|defect|fail|error|alarm|order|prior|shift|type"
)
_NO_UNIT = re.compile(
    r"[\W_]+|n\W+a\W?|nan|null|none|unk(nown)?|unbekannt|tb[acd]|\(?blank\)?", re.I
)
# These may be real names, so they count only if they have far more rows than others.
_PERHAPS_NO_UNIT = re.compile(
    r"0+|9{2,}|-1|na|x+|others?|various|misc\w*|general|all", re.I
)
_FAR_MORE, _ROWS_TO_SEE = 3, 5000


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
    filled = unpacked(cells).mask(cells == "").dropna()
    counts = pd.to_numeric(filled, errors="coerce").astype(float)
    if not len(counts) or not ((counts >= 0) & (counts % 1 == 0)).all():
        return False
    if len(counts) > 1 and (counts.diff().abs() == 1).mean() > 0.6 and counts.all():
        return False  # they number the rows
    return bool(counts.max() > 1 or (failed and not counts.all()))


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
        values = distinct_values(cells[~pd.Index(codes_of(whole)[rows]).duplicated()])[1]
        if not 1 < len(values) <= _MOST_VALUES:
            continue
        if given["events"] is None and (kinds := _kinds_of_work(name, values)):
            yield Doubt(kinds)
        void = [x for x in values if _VOID.search(x.casefold())]
        if void and re.search("stat", key(bare(name))) and given["events"] is not True:
            rest = [x for x in distinct_values(table[name])[1] if x not in void]
            note = f"Rows whose {name!r} is {shown(void)} count as events."
            choice = choice_text("where", name, rest)
            yield Doubt(f"{note} To leave them out, give {choice}.")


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
    rows = np.flatnonzero(events.status == EVENT)
    some = rows[:: 1 + len(rows) // 1000]
    with contextlib.suppress(ValueError, TypeError, LookupError, ZeroDivisionError):
        values, own = events.reader.glance(events.roles.cells(name).iloc[some])
        if hint_of(name) == "restored":
            times = events.cells("time").iloc[some]
            values = values - events.reader.glance(times, may_be_empty=False).values
        if values.dtype.kind == "m":
            values = durations(values, str(unit))
        elif own != unit:
            values = values * SECONDS_IN[str(own)] / SECONDS_IN[str(unit)]
        return float(np.nansum(values)) * len(rows) / len(some)
    return 0.0


def on_pooled_units(events: Events) -> Iterator[Doubt]:
    """Advise on a column that seems to name units, where all rows were read as one series."""
    roles = events.roles
    if "unit" in events.found or events.given["unit"] is not None:
        return
    for name in roles.unused(None, "id", "unit"):
        is_label = roles.kinds[name] in ("text", "number") and not stated_unit(name)
        if not is_label or hint_of(name) or name == events.given["by"]:
            continue
        codes, texts = distinct_texts(roles.cells(name).head(_ROWS_TO_SEE))
        if not 1 < len(texts) <= 0.8 * len(codes) or _OF_EVENTS.search(key(name)):
            continue
        are_codes = np.mean([bool(_CODE.fullmatch(x)) for x in texts]) > 0.8
        if are_codes or may_name_units(name) or _restarts_time(events, codes):
            note = (
                f"All rows were read as one series. If column {name!r} names their units,"
            )
            yield Doubt(f"{note} give unit={name!r}; if not, unit=False.")
            return


def _restarts_time(events: Events, codes: Array) -> bool:
    """Whether the rows stand in blocks by these codes, each of which begins its dates anew."""
    changes = np.diff(codes) != 0
    if "time" not in events.found or changes.sum() > codes.max():
        return False
    times = events.reader.glance(events.cells("time").head(len(codes))).values
    falls = times[1:] < times[:-1]
    return bool(falls.any() and (falls <= changes).all())


def on_marks_for_no_unit(events: Events) -> Iterator[Doubt]:
    """Point out a name that may stand for none; under errors="skip", have its rows skipped."""
    if "unit" not in events.found or len(events.labels) < 2 or events.match:
        return
    rows, labels = np.bincount(events.codes), pd.Series(events.labels, dtype=object)
    is_mark = np.zeros(len(rows), dtype=bool)
    for at in np.argsort(-rows, kind="stable")[:100]:
        text = str(labels[at]).removesuffix(".0")
        is_mark[at] = bool(_NO_UNIT.fullmatch(text))
        if rows[at] == rows.max() and _PERHAPS_NO_UNIT.fullmatch(text):
            is_mark[at] = rows[at] >= _FAR_MORE * (np.median(np.delete(rows, at)) + 1)
    if not is_mark.any():
        return
    cells: pd.Series[Any] = events.cells("unit")[is_mark[events.codes]]
    if events.given["errors"] == "skip":
        raise UnreadableRowsError("", cells, "that is a mark for no unit", is_sure=True)
    note = (
        f"In column {cells.name!r}, {shown(labels[is_mark].tolist())} was read as a unit, with "
        f"{len(cells):,} rows."
    )
    yield Doubt(f"{note} If it stands for none, give errors='skip' to leave them out.")
