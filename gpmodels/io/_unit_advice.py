"""Doubts about the units: a column of them that was passed over, and marks for none."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import distinct_texts
from gpmodels.io._events import Events
from gpmodels.io._names import hint_of, key, may_name_units, stated_unit
from gpmodels.io._roles import shown
from gpmodels.io._skipping import UnreadableRowsError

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
    some = events.cells("time").head(len(codes))
    times = events.reader._replace(notes=[]).times(some, may_be_empty=True).values
    falls = times[1:] < times[:-1]
    return bool(falls.any() and (falls <= changes).all())


def on_marks_for_no_unit(events: Events) -> Iterator[Doubt]:
    """Point out a name that may stand for none; under errors="skip", have its rows skipped."""
    if "unit" not in events.found or len(events.labels) < 2:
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
