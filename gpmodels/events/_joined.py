"""A history with further rows, each after the last of its own unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._build import refuse_early_exit
from gpmodels.events._columns import Rows
from gpmodels.events._history import History
from gpmodels.events._observation import refuse_overlaps, unseen_time
from gpmodels.events._services import merged_rows
from gpmodels.events._start_stop import check_dates, with_holes
from gpmodels.events._weights import refuse_uneven


def joined(old: History, new: History) -> History:
    """Return both as one history, whose gaps are as they were recorded."""
    labels, unit = _units(old, new)
    count = len(old.sizes) if labels is None else len(labels)
    sizes, events, last = np.zeros(count, dtype=int), np.zeros(count), old.last_rows
    sizes[: len(old.sizes)] = old.sizes
    events[:] = sizes
    events[old.unit[last]] += old.k[last] + old.events[last] - 1 - old.number[last]
    before, codes = int(old.sizes.sum()), unit[new.unit]
    parts: dict[str, Any] = {
        "gaps": (old.recorded, new.recorded),
        "event": (old.event, new.event),
        "k": (old.k, new.k + events[codes]),
        "row": (old.number, new.number + sizes[codes]),
        "unit": (old.unit, codes),
        "exog": (old.exog, new.exog),
        "positions": (_positions(old), before + _positions(new)),
    }
    for name in ("partial", "planned", "exit"):
        if getattr(old, name) is not None or getattr(new, name) is not None:
            parts[name] = old.marked(name), new.marked(name)
    if old.weights is not None or new.weights is not None:
        parts["weights"] = old.row_weights, new.row_weights
    if old.offset is not None:
        parts["offset"] = old.offset, new.offset
    if old.counts is not None:
        parts["counts"] = old.counts, new.counts
    if (old.age is None) != (new.age is None):
        if old.age is not None:
            raise ValueError("the fitted rows have ages, so give age= for the new ones.")
        raise ValueError(
            "the fit does not go by ages, so give age=None for the new rows."
        )
    if old.age is not None:
        parts["age"] = old.age, new.age
    for name in ("date", "kind", "mark"):
        if getattr(old, name) is not None:
            parts[name] = getattr(old, name), getattr(new, name)
    order = np.argsort(np.concatenate(parts["unit"]), kind="stable")
    rows: dict[str, Any] = {
        name: np.concatenate(pair)[order] for name, pair in parts.items()
    }
    sizes[unit] += new.sizes
    index = _index(old, new)
    if "age" in rows and not old.is_split:
        rows["unseen"] = unseen_time(rows["age"], rows["gaps"], rows["unit"])
        caller = Rows("gaps", int(sizes.sum()), index)
        refuse_overlaps(rows["unseen"], rows["age"], rows["positions"], caller)
    if old.merged is None:
        merged = None
    else:
        merged = np.r_[old.merged, np.ones(new.sizes.sum(), bool)]
    notes = tuple(dict.fromkeys(old.notes + new.notes))
    whole = replace(
        old,
        **rows,
        labels=labels,
        sizes=sizes,
        index=index,
        merged=merged,
        notes=notes,
        zeroed=None,
        calendar=new.calendar,
    )
    if whole.exit is not None:
        caller = Rows("gaps", int(sizes.sum()), index)
        refuse_early_exit(whole.exit, whole.unit, labels, caller, whole.positions)
    refuse_uneven(whole)
    whole = with_holes(whole) if whole.is_split else whole
    check_dates(whole)
    if whole.is_split:  # such rows say by their ages whether a gap runs on
        return whole
    return _run_on(whole, order < len(old))


def _units(old: History, new: History) -> tuple[Array | None, Array]:
    """Return all labels, and the number that each unit of the new rows has among them."""
    if new.labels is None:
        if len(old.sizes) > 1:
            raise ValueError(
                "the fit has several units; name each new row's with groups=."
            )
        return old.labels, np.zeros(1, dtype=np.intp)
    if old.labels is None:
        raise ValueError(
            "the fit is of one series without a name, so leave out groups=; for other "
            "units, use apply."
        )
    known, given = pd.Index(old.labels), pd.Index(new.labels)
    if not given.isin(known).all():
        labels = known.append(given[~given.isin(known)])
    else:
        labels = known
    if labels.astype(str).has_duplicates:
        raise ValueError(
            "groups names a fitted unit by text in place of a number, or the reverse; give "
            "the labels in the type that the fit has."
        )
    return np.asarray(labels), labels.get_indexer(given)


def _positions(history: History) -> Array:
    return np.arange(len(history)) if history.positions is None else history.positions


def _index(old: History, new: History) -> "pd.Index[Any] | None":
    if old.index is None and new.index is None:
        return None
    before, more = int(old.sizes.sum()), int(new.sizes.sum())
    first = pd.RangeIndex(before) if old.index is None else old.index
    return first.append(
        pd.RangeIndex(before, before + more) if new.index is None else new.index
    )


def _run_on(history: History, is_old: Array) -> History:
    """Make one row of each gap that was running, and of the new row that goes on with it."""
    goes_on = is_old & ~np.roll(is_old, -1) & (np.diff(history.unit, append=-1) == 0)
    goes_on &= (
        ~history.event & ~history.marked("planned") & ~np.roll(history.begun_unseen, -1)
    )
    moves = history.moves
    if history.age is not None:  # the model itself says what such rows mean
        goes_on &= ~moves
    if not goes_on.any():
        return history
    if (goes_on & moves).any() or history.dropped:
        raise ValueError(
            "a censored gap runs on into its unit's first new row, but the two differ in a "
            "covariate or the offset, or a row is missing; give them the same values, or use "
            "apply on the whole history."
        )
    lasted, rest = history.gaps[goes_on], np.roll(history.gaps, -1)[goes_on]
    if history.age is None and lasted.any() and (rest >= lasted).all():
        warn(
            "The first new row of a censored unit was taken as the rest of its running gap. If "
            "it is that gap's whole length, subtract the time that it had already lasted.",
            DataWarning,
        )
    return merged_rows(history, goes_on)
