"""Histories as they read under each view of what a service does."""

from dataclasses import replace

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History, sort_by_unit


def renewed(history: History) -> History:
    """Return the history in which each service makes its unit as good as new."""
    begins = np.r_[True, history.marked("planned")[:-1] | (np.diff(history.unit) != 0)]
    k = history.k - history.k[begins][np.cumsum(begins) - 1] + 1
    return replace(history, k=k, renewed=True)


def run_through(history: History) -> History:
    """Return the history in which a gap runs on through each row that does not end it."""
    goes_on = ~history.event & (np.diff(history.unit, append=-1) == 0)
    goes_on &= ~np.roll(history.begun_unseen, -1)
    return replace(merged_rows(history, goes_on), planned=None)


def merged_rows(history: History, goes_on: Array) -> History:
    """Join each marked row to the next, whose place and label the two then have."""
    if not goes_on.any():
        return history
    lasts = np.flatnonzero(~goes_on)
    firsts = np.r_[0, lasts[:-1] + 1]
    _, row, sizes = sort_by_unit(history.unit[lasts])
    kept = ~goes_on[history.caller_order]
    places = lasts if history.positions is None else history.positions[lasts]
    starts = {
        n: x[firsts]
        for n in ("age", "unseen", "partial", "entry", "begins", "date")
        if (x := getattr(history, n)) is not None
    }
    if history.merged is None:
        left = np.ones(len(kept), dtype=bool)
    else:
        left = history.merged.copy()
    left[left.copy()] = kept
    return history.rows_at(
        lasts,
        **starts,
        gaps=np.add.reduceat(history.gaps, firsts),
        zeroed=None if history.zeroed is None else history.zeroed[firsts],
        row=row,
        sizes=sizes,
        positions=np.cumsum(kept)[places] - 1,
        index=history.caller_index[kept],
        merged=left,
        given=history.given,
    )


def refuse_counts(history: History) -> None:
    """Refuse counts by period in a test that needs the events' own times."""
    if history.counts is not None:
        raise ValueError(
            "this test needs the times of the events, and the data are counts."
        )


def whole_gaps(history: History) -> History:
    """Return the gaps from event to event, as a test of renewal takes them.

    Those that began unseen are left out, like missing ones.
    """
    if history.is_plain:
        return history
    refuse_counts(history)
    history = run_through(history)
    if history.begun_unseen.all():
        raise ValueError(
            "every gap began unseen, and this test needs whole ones; use laplace."
        )
    return history.rows_at(~history.begun_unseen, age=None, unseen=None, partial=None)
