"""The covariates and the offset that the fitted units are to have."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.events._columns import Rows
from gpmodels.events._history import OFFSET, History
from gpmodels.events._path import KIND
from gpmodels.forecasting._scenario import HeldCovariate, at_any_date
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._offset import given_offset, offset_values
from gpmodels.formulas._staying import for_gaps


def future_covariates(
    data: Dataset,
    exog: Data,
    offset: Data,
    steps: int | None,
    kinds: Array | None,
    stays: bool,
) -> dict[str, Array]:
    """Return each by unit and step; by default each unit's last values.

    Where each unit `stays`, the covariates of an exit are held and never used.
    """
    history, future = data.history, dict[str, Array]()
    found, units, rows = given_offset(data, exog, offset), None, None
    reader = for_gaps(data, exog) if stays else data
    if exog is not None:
        if not data.names and (found is None or offset is not None):
            raise ValueError("the model has no covariates, so leave out exog.")
        frame, units = (
            reader.new_covariates(at_any_date(data, exog)),
            data.new_units(exog),
        )
        index = exog.index if isinstance(exog, pd.DataFrame) else None
        rows = Rows("exog", len(frame), index)
        for name in reader.names:
            future[name] = _arranged(
                history, "exog", frame[name].to_numpy(), units, steps
            )
        if kinds is not None:
            future[KIND] = _arranged(history, "exog", kinds, units, steps)
    if found is not None:
        if rows is not None and rows.count == np.size(found) and units is not None:
            found = rows.align("offset", found)
        else:
            units = _units_of(data, found)
        future[OFFSET] = _arranged(history, "offset", offset_values(found), units, steps)
    last = history.last_rows
    held = {n: x for n, x in history.covariates.items() if n not in future}
    # A running gap's own are known, unless they move within gaps.
    if steps != 1 or history.event[last].any() or history.episodes:
        unused = {*data.names} - {*reader.names}
        _warn_if_moving(history, {n: x for n, x in held.items() if n not in unused})
    if history.kind is not None and kinds is None:
        held[KIND] = history.kind
    return future | {name: x[last, None] for name, x in held.items()}


def _units_of(data: Dataset, offset: Data) -> Array | None:
    """Return the units that the index of an offset names, if it does."""
    if not isinstance(offset, pd.Series):
        return None
    return data.new_units(pd.DataFrame(index=offset.index))


def _arranged(
    history: History, argument: str, values: Array, given: Array | None, steps: int | None
) -> Array:
    """Return a column by unit and step; `given` has the unit of each value, if known."""
    units = len(last := history.last_rows)
    if given is not None:
        unit = pd.Index(history.unit_labels[history.unit[last]]).get_indexer(given)
        rows = np.bincount(unit[unit >= 0], minlength=units)
        if (unit < 0).any() or np.ptp(rows):
            raise ValueError(
                f"{argument} must name every fitted unit equally often, and no other; "
                "give each unit one row, or one for each step."
            )
        values = values[np.argsort(unit, kind="stable")]
    elif len(values) == 1:
        values = np.repeat(values, units)
    if len(values) % units or (steps and len(values) // units not in (1, steps)):
        raise ValueError(
            f"{argument} has {len(values)} rows; give 1 for all, 1 for each of the {units} "
            "units, or 1 for each step of each unit in turn."
        )
    return values.reshape(units, -1)


def _warn_if_moving(history: History, held: dict[str, Array]) -> None:
    within = np.diff(history.unit) == 0
    moving = [
        n for n in history.own_columns if n in held and np.diff(held[n])[within].any()
    ]
    moving += [
        n for n in (history.episodes.values if history.episodes else ()) if n in held
    ]
    if moving and moving[0] != OFFSET:
        message = HeldCovariate(
            f"{moving[0]!r} changes from gap to gap, but the forecast holds each unit's "
            "covariates at their last values; give the future ones as exog=."
        )
        warn(message, ProcessWarning)
    if OFFSET in moving:
        warn(
            "The offset changes from gap to gap, but the forecast holds each unit's at its "
            "last value; give the future ones as offset=.",
            ProcessWarning,
        )
