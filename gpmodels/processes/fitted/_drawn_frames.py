"""Drawn histories as frames that are ready to be fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import OFFSET, History
from gpmodels.events._path import Path
from gpmodels.events._start_stop import from_entry


def frame_of_history(history: History) -> pd.DataFrame:
    """Return a history as a frame; in start-stop rows, if its gaps need them."""
    if history.episodes or history.entry is not None:
        history = _in_episodes(history)
    columns: dict[str, Any] = {"unit": history.unit_labels[history.unit]}
    if history.counts is not None:
        columns |= {"start": history.times - history.gaps, "stop": history.times}
        columns["count"] = history.counts.astype(int)
    elif history.is_split:
        columns |= {
            "start": history.age,
            "stop": history.times,
            "event": history.event.astype(int),
        }
    else:
        columns |= {"gap": history.gaps, "event": history.event.astype(int)}
        columns |= {"time": history.times, "start_age": history.age}
    columns |= {"partial": history.partial, "planned": history.planned}
    if history.mark is not None:
        columns["mark"] = np.where(history.event, history.mark, np.nan)
    if history.marked("exit").any():
        columns["exit"] = history.exit
    if history.calendar and history.date is not None:
        columns["began"] = history.calendar.dates(history.date)
    frame = pd.DataFrame({name: x for name, x in columns.items() if x is not None})
    return with_covariates_of(frame, history, slice(None))


def _in_episodes(history: History) -> History:
    """Return the rows that a caller would have given: one for each episode that was seen."""
    history, path = from_entry(history), Path(history.episodes, None)
    pieces = path.pieces(history.marks, history.gaps)
    rows = history.rows_at(pieces.row)
    is_first, is_last = pieces.begin == 0, pieces.is_last
    own: dict[str, Any] = {
        "age": history.first_ages[pieces.row] + pieces.begin,
        "gaps": pieces.end - pieces.begin,
        "event": rows.event & is_last,
        "partial": None if rows.partial is None else rows.partial & is_first,
        "planned": None if rows.planned is None else rows.planned & is_last,
        "exit": None if rows.exit is None else rows.exit & is_last,
        "date": None if rows.date is None else rows.date + pieces.begin,
        "offset": None
        if history.offset is None
        else pieces.column(OFFSET, history.offset),
    }
    for j, name in enumerate(rows.names):
        rows.exog[:, j] = pieces.column(name, history.exog[:, j])
    rows = replace(rows, **own, is_split=True)
    return rows.rows_at(rows.gaps > 0)


def with_covariates_of(frame: pd.DataFrame, history: History, rows: Any) -> pd.DataFrame:
    """Return a frame with the covariates and the offset of some rows, under free names."""
    columns: dict[str, Array] = {}
    of_calendar = history.timetable.values if history.timetable else ()
    for key, x in history.covariates.items():
        if key in of_calendar:  # which the dates give
            continue
        name = "offset" if key == OFFSET else key
        columns[f"{name}_" if name in frame or name in columns else name] = x[rows]
    return frame.join(pd.DataFrame(columns, frame.index))
