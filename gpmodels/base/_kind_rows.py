"""The start-stop rows in which one kind of event ends a gap, and the others do not."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, plain
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._zeros import replace_zeros

# Start-stop rows need a length. This share of the longest record stands for none.
_INSTANT = 1e-10

_MOST_KINDS, _MOST_ROWS = 1000, 50_000_000


def as_text(label: object) -> str:
    """Return a kind's label. Whole numbers read the same beside a missing value."""
    label = plain(label)
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def read_kinds(kind: Data, history: History) -> dict[str, Array]:
    """Return marks for the events of each kind, among the rows of the history."""
    rows = Rows("gaps", len(history), history.index)
    values, event = rows.column("kind", kind), history.event[history.caller_order]
    if not event.any():
        raise ValueError(
            "status is 0 in every row, so there is no event to learn from; check that 1 "
            "marks an event and 0 a censored gap."
        )
    codes = np.full(len(history), -1)
    codes[event], labels = pd.factorize(values[event], sort=True)
    names = [as_text(label) for label in labels]
    blank = [-1, *(i for i, name in enumerate(names) if not name.strip())]
    remedy = "every event needs a kind, so give these one, such as 'unknown'"
    rows.refuse("kind", event & np.isin(codes, blank), values, remedy)
    if len(names) > max(event.sum() / 2, 20):
        raise ValueError(
            f"kind has {len(names):,} values among {event.sum():,} events, such as "
            f"{names[0]!r}, which leaves too few events of each; join them into a few kinds."
        )
    if len(names) > _MOST_KINDS or len(names) * len(history) > _MOST_ROWS:
        raise ValueError(
            f"kind has {len(names):,} values, each fitted to {len(history):,} rows, past the "
            f"limits of {_MOST_KINDS:,} kinds and {_MOST_ROWS:,} rows in all; join the rare "
            "kinds into one."
        )
    codes = codes if history.positions is None else codes[history.positions]
    return {n: np.isin(codes, np.flatnonzero(np.array(names) == n)) for n in names}


def start_stop_rows(
    history: History, own: Array, zeros: float | str | None
) -> tuple[Array, dict[str, Array], list[str]]:
    """Turn gaps into start-stop rows whose events are the marked ones.

    Rows of no length go, and what they end in passes to the row before, unless that
    already ends in something. Only then is there a gap of 0 on this kind's own clock.

    Returns
    -------
    rows, columns, notes
        The rows of the history that stay; and their ``stop``, ``entry`` and ``status``,
        with whichever of ``partial``, ``planned`` and ``exit`` they need.
    """
    unseen = np.zeros(len(history)) if history.unseen is None else history.unseen
    resumes = history.marked("partial") | (unseen > 0)
    leads = (history.gaps > 0) | resumes | (np.diff(history.unit, prepend=-1) != 0)
    moment, ends = np.cumsum(leads) - 1, np.flatnonzero(own | history.marked("planned"))
    is_first = np.diff(moment[ends], prepend=-1) != 0
    source, stays = np.arange(len(history)), leads.copy()
    source[np.flatnonzero(leads)[moment[ends[is_first]]]] = ends[is_first]
    stays[ends[~is_first]] = True
    rows = np.flatnonzero(stays)
    unit, event, unseen = history.unit[rows], own[source[rows]], unseen[rows]

    lengths, notes = _lengths(history, rows, event, zeros)
    stop = unit_cumsum(unseen + lengths, unit)
    entry = unseen + np.where(np.diff(unit, prepend=-1) == 0, np.roll(stop, 1), 0.0)
    columns = {"stop": stop, "entry": entry, "status": event}
    if history.partial is not None or resumes.any():
        columns["partial"] = resumes[rows]
    if history.planned is not None:
        columns["planned"] = history.planned[source[rows]]
    if history.exit is not None:
        is_last = np.diff(unit, append=-1) != 0
        columns["exit"] = is_last & history.exit[history.last_rows][unit]
    return rows, columns, notes


def _lengths(
    history: History, rows: Array, event: Array, zeros: float | str | None
) -> tuple[Array, list[str]]:
    """Return the lengths of some rows, all above 0. With `zeros` None, ties stay ties."""
    lengths, zero = history.gaps.copy(), np.zeros(len(history), dtype=bool)
    zero[rows] = event & (lengths[rows] == 0)
    notes = []
    if zeros is not None and zero.any():
        order, theirs = history.caller_order, Rows("gaps", len(history), history.index)
        given = lengths[order]
        notes.append(replace_zeros(given, zero[order], zeros, theirs))
        lengths[order] = given
    lengths = lengths[rows]
    return np.where(lengths > 0, lengths, _INSTANT * history.times.max()), notes
