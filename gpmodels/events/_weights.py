"""Units that each stand for several, and the history in which they are written out."""

import numpy as np

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, plain
from gpmodels.events._history import History
from gpmodels.events._path import ranges

_MOST_ROWS = 5_000_000


def read_weights(freq_weights: Data, rows: Rows) -> Array:
    """Validate a caller's weights, of which some may be missing."""
    name, remedy = "freq_weights", "give how many units each unit stands for"
    weights = rows.numbers(name, rows.column(name, freq_weights), remedy)
    remedy = "a weight must be above 0; to leave a unit out, drop its rows or use subset="
    rows.refuse(name, weights <= 0, weights, remedy)
    return weights


def refuse_uneven(history: History) -> None:
    """Refuse weights that differ within a unit."""
    if history.weights is None:
        return
    uneven = (np.diff(history.weights) != 0) & (np.diff(history.unit) == 0)
    if uneven.any():
        label = plain(history.unit_labels[history.unit[uneven.argmax()]])
        whose = "the series" if history.labels is None else f"unit {label!r}"
        raise ValueError(
            f"freq_weights differs within {whose}, but a weight says how many units a "
            "whole unit stands for. Give all its rows the same; or, if each row is a unit "
            "of its own, say so with groups=range(len(gaps))."
        )


def require_whole(weights: Array | None) -> None:
    """Refuse fractions in whatever draws single units, or leaves them out."""
    if weights is not None and (weights % 1).any():
        raise ValueError(
            "this takes each unit's copies one by one, and freq_weights has fractions; "
            "give whole weights."
        )


def copied_units(history: History) -> Array:
    """Return the unit that each unit of `repeated` is a copy of."""
    require_whole(history.weights)
    weights, last = history.row_weights, history.last_rows
    if history.total() > max(_MOST_ROWS, len(history)):
        raise ValueError(
            f"this takes each unit as often as its weight, which makes {history.total():,} "
            f"rows, past the limit of {_MOST_ROWS:,}; use a part of the units."
        )
    return history.unit[last].repeat(weights[last].astype(int))


def copied_rows(history: History) -> Array:
    """Return the row that each row of `repeated` is a copy of."""
    units = copied_units(history)
    firsts, ends = (np.searchsorted(history.unit, units, s) for s in ("left", "right"))
    return ranges(firsts, ends - firsts)[1]


def repeated(history: History) -> History:
    """Return the history without weights. The copies of unit u are "u#1", "u#2"..."""
    if history.weights is None:
        return history
    units, rows = copied_units(history), copied_rows(history)
    number = 1 + np.arange(len(units)) - np.searchsorted(units, units)
    pairs = zip(history.unit_labels[units], number, strict=True)
    places = np.argsort(np.arange(len(history))[history.caller_order])
    return history.rows_at(
        rows,
        unit=np.arange(len(units)).repeat(np.bincount(history.unit)[units]),
        labels=np.array([f"{label}#{i}" for label, i in pairs], dtype=object),
        sizes=history.sizes[units],
        weights=None,
        given=history.given and repeated(history.given),
        index=history.caller_index[places[rows]],
    )


def weight_notes(history: History) -> list[str]:
    """Say that there is an offset, and what the weights add up to."""
    notes = []
    if history.offset is not None:
        notes.append("The offset acts as a covariate whose coefficient is held at 1.")
    if history.weights is not None:
        notes.append(
            "Each unit counts as often as its frequency weight, and so do its rows. "
            f"Rows as given: {len(history)}."
        )
    return notes
