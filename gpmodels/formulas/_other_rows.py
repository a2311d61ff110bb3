"""A caller's further rows, read as the fitted ones were."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Data
from gpmodels.events._build import build_history, counted_history
from gpmodels.events._calendar import Calendar, Placed
from gpmodels.events._columns import Rows, column
from gpmodels.events._frames import (
    as_frame,
    is_table,
    named_column,
    one_row_or_more,
    plain_frame,
)
from gpmodels.events._history import History
from gpmodels.events._joined import joined
from gpmodels.events._zeros import with_stand_ins
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._dated import tabulated, with_kinds, with_variables
from gpmodels.formulas._learning import source_of, used_columns
from gpmodels.formulas._recoding import (
    coded,
    holding,
    places_in,
    relearnt,
    require_source,
    require_unmoved,
)

_OF_BOTH = ("offset", "freq_weights")
_OF_RECORDS = (
    "age",
    "partial",
    "planned",
    "entry",
    "calendar",
    "conditions",
    "exit",
    "marks",
)
_OF_GAPS = ("groups", "status", *_OF_RECORDS, "missing", *_OF_BOTH)
_OF_COUNTS = ("groups", "starts", "ends", *_OF_BOTH)


def other_data(
    data: Dataset, gaps: Data, exog: Data, refit: bool, columns: dict[str, Any]
) -> Dataset:
    """Do the reading for `apply`."""
    old, columns = data.history.as_given, dict(columns)
    step = columns.pop("resolution", old.resolution)
    rounding = columns.pop("rounding", old.rounding if step else None)
    history, frame = _read(data, gaps, exog, columns, step, rounding)
    learns = refit and frame is not None
    if not learns or data.has_plain_ancillary:
        history = _with_covariates(data, history, exog if frame is None else frame)
    history = with_stand_ins(history, old.zeros, None if refit else old)
    if frame is None:
        return holding(data, history, None)
    formulas = list(data.formulas.values())
    if learns:
        data = relearnt(data, history, frame, places_in(frame, history))
        return replace(data, source=source_of(formulas, frame))
    return holding(data, tabulated(history, data.formulas), source_of(formulas, frame))


def appended(
    data: Dataset, gaps: Data, exog: Data, refit: bool, columns: dict[str, Any]
) -> Dataset:
    """Do the reading for `append`."""
    old, source = data.history.as_given, data.source
    if old.counts is not None and columns.get("starts") is None:
        raise ValueError("give starts=, the age at which each new period began.")
    rounding = old.rounding if old.resolution else None
    more, frame = _read(data, gaps, exog, columns, old.resolution, rounding)
    if refit:
        require_source(data)
    if source is None or frame is None:
        more = _with_covariates(data, more, exog if frame is None else frame)
    else:  # a lag looks back into the old rows
        known = source
        source = pd.concat([source, used_columns(data.formulas.values(), frame)])
        if data.has_plain_ancillary:
            more = _with_covariates(data, more, frame)
        require_unmoved(old.exog, coded(data, old, source, places_in(known, old)).exog)
        more = coded(data, more, source, len(known) + places_in(frame, more))
        data.new_covariates(more.exog, transform=False)  # which refuses a missing value
    history = with_stand_ins(joined(old, more), old.zeros, None if refit else old)
    if refit and source is not None:
        return relearnt(data, history, source, places_in(source, history))
    return holding(data, tabulated(history, data.formulas), source)


def _read(
    data: Dataset,
    gaps: Data,
    exog: Data,
    columns: dict[str, Any],
    resolution: Any,
    rounding: str | None,
) -> tuple[History, pd.DataFrame | None]:
    """Return the rows without covariates or stand-ins, and a formula's frame."""
    old, frame = data.history.as_given, None
    allowed = _OF_GAPS if old.counts is None else _OF_COUNTS
    for name in columns.keys() - set(allowed):
        raise TypeError(
            f"got an unexpected keyword argument {name!r}; these rows take "
            f"{', '.join(allowed)}, and all their covariates in exog."
        )
    if data.formula is not None:
        if not is_table(gaps) or exog is not None:
            raise TypeError(
                f"the model has the formula {data.formula.text!r}, so give the new rows as "
                "one frame with its columns, and no exog."
            )
        frame = as_frame(one_row_or_more(gaps))
        gaps, columns = data.formula.gaps(frame), data.formula.keys | columns
        columns = {
            name: _named(frame, name, x) if name not in ("missing", "conditions") else x
            for name, x in columns.items()
        }
    _require_columns(old, columns)
    if old.counts is not None:
        given = (columns.get(name) for name in ("ends", "starts", "groups"))
        more = {name: columns.get(name) for name in _OF_BOTH}
        history = counted_history(gaps, *given, None, **more)  # type: ignore[call-arg]
    else:
        if old.calendar is not None:
            columns = _dated(old.calendar, gaps, columns)
        history = build_history(gaps, resolution=resolution, rounding=rounding, **columns)
    if history.calendar and history.calendar.names and frame is not None:
        places = places_in(frame, history)
        calendar, kind = with_kinds(history.calendar, plain_frame(frame).iloc[places])
        history = replace(history, calendar=calendar, kind=kind)
        frame = with_variables(frame, history, places)
    unit_name = old.unit_name if history.labels is not None else None
    return replace(history, gap_name=old.gap_name, unit_name=unit_name), frame


def _dated(calendar: Calendar, gaps: Data, columns: dict[str, Any]) -> dict[str, Any]:
    """Return the columns with their dates on the fit's calendar, under any new conditions."""
    columns, rows = dict(columns), Rows.of("gaps", gaps, len(column("gaps", gaps)))
    if (conditions := columns.pop("conditions", None)) is not None:
        calendar = calendar.under(conditions)
    dates = rows.align("calendar", columns["calendar"])
    rows.require_length("calendar", len(dates))
    return columns | {"calendar": Placed(calendar, calendar.moments("calendar", dates))}


def _named(frame: pd.DataFrame, argument: str, key: Any) -> Data:
    if not isinstance(key, str | int):
        return key
    if (found := named_column(frame, key)) is None:
        raise ValueError(
            f"the new rows lack the column {key!r}; add it, or give {argument}=None if it "
            "does not apply to them."
        )
    return pd.Series(found, frame.index)


def _require_columns(old: History, columns: dict[str, Any]) -> None:
    """Refuse to pass in silence over a column that mattered to the fit."""
    if (old.offset is None) != (columns.get("offset") is None):
        raise ValueError(
            "the model was fitted without an offset, so leave out offset=."
            if old.offset is None
            else "the fitted data had offset=; give it for the new rows too, if only as zeros."
        )
    given = {
        "entry": old.is_split,
        "calendar": old.calendar is not None,
        "marks": old.mark is not None,
    }
    for name, had in given.items():
        if had != (columns.get(name) is not None):
            raise ValueError(
                f"the fitted rows had {'' if had else 'no '}{name}=; give the new ones alike."
            )
    mattered: dict[str, Any] = {"groups": len(old.sizes) > 1}
    mattered["freq_weights"] = old.weights is not None
    if old.counts is None:
        mattered |= {
            "status": not old.event.all(),
            "age": old.age is not None and not old.is_split,
        }
        mattered |= {
            name: old.marked(name).any() for name in ("partial", "planned", "exit")
        }
    elif columns.get("ends") is None:
        raise ValueError("these rows are counts; give the end of each period as ends=.")
    for name, matters in mattered.items():
        if matters and name not in columns:
            raise ValueError(
                f"the fitted data had {name}=; give it for the new rows too, or {name}=None "
                "if it does not apply to them."
            )


def _with_covariates(data: Dataset, history: History, exog: Data) -> History:
    if not data.names and (exog is None or data.formula is not None):
        return history
    if exog is None:
        raise ValueError(
            f"the model has the covariates {list(data.names)}; give their values in exog."
        )
    found = data.new_covariates(exog)
    is_labelled = isinstance(exog, pd.Series | pd.DataFrame)
    columns = [
        history.from_caller("exog", x if is_labelled else x.to_numpy())
        for _, x in found.items()
    ]
    return replace(
        history,
        exog=np.array(columns).reshape(-1, len(history)).T,
        names=data.names,
        targets=dict(data.targets),
        intercepts=data.layout.intercepts,
    )
