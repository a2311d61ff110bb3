"""From pieces of observed time, each ended by a row of the table, to the frame of gaps.

Pieces are sorted by ``unit`` and time, and have the ``row`` and its ``kind``, a
``length``, and whether a ``hole`` precedes them. They may have ``partial``,
``start_age`` and ``downtime``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import unit_cumsum
from gpmodels.events._to_gaps import Doubt, vanished
from gpmodels.io._changes import Split
from gpmodels.io._events import Events
from gpmodels.io._row_dates import RowDates
from gpmodels.io._rows import among, is_first, is_last
from gpmodels.io._values import EVENT, JOINED, SEEN, SERVICE

# The rows after which a new gap begins.
JOBS = (EVENT, SERVICE)


class Reading(NamedTuple):
    """A frame, the table's row behind each of its rows, and what is known of its times.

    `lines` has each ``row`` of the table that holds events, their ``count``, and the row
    of the frame ``at`` which they stand. Where a gap is whole only because the watch began
    at an event, `began_at` has that event's row of the table, and else -1. `split` is
    there if other columns change within a gap.
    """

    frame: pd.DataFrame
    source: Array
    lines: pd.DataFrame
    unit: str | None
    resolution: float | None = None
    calendar: RowDates | None = None
    began_at: Array | None = None
    split: Split | None = None


def join_rows(events: Events, rows: pd.DataFrame, joins: "pd.Series[bool]") -> None:
    """Mark rows as further lines of the job before them."""
    leads = among(rows["kind"], rows["kind"][joins].unique()) & ~joins
    events.job_of[rows["row"][joins]] = rows["row"].where(leads).ffill()[joins]
    rows.loc[joins, "kind"] = events.status[rows["row"][joins]] = JOINED


def begins_unseen(events: Events, pieces: pd.DataFrame, evident: Any) -> Any:
    """Mark the pieces that follow a hole, and the first of a unit that was running."""
    if "start_age" in pieces:
        evident = pieces["start_age"] > 0
    elif events.given["in_service"] is not None:
        evident = bool(events.given["in_service"])
    return pieces["hole"] | (is_first(pieces) & evident)


def _rows(pieces: pd.DataFrame, places: Array) -> pd.DataFrame:
    return pieces if len(places) == len(pieces) else pieces.take(places)


def _sums(lengths: Array, sizes: Array) -> Array:
    """Return the sums of runs of these sizes."""
    if len(sizes) == len(lengths):
        return np.abs(lengths)  # as a sum would, this drops the sign of -0
    runs = np.repeat(np.arange(len(sizes)), sizes)
    return pd.Series(lengths).groupby(runs).sum().to_numpy()


def frame_of(
    events: Events, pieces: pd.DataFrame, length: Callable[[Any], Array] = np.asarray
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Join the pieces of each gap; return the frame, and each gap's first and last piece.

    `length` turns the sums into floats.
    """
    opens = is_first(pieces) | pieces["hole"] | np.roll(among(pieces["kind"], JOBS), 1)
    firsts = np.flatnonzero(opens)
    sizes = np.diff(firsts, append=len(pieces))
    gaps, lasts = length(_sums(pieces["length"].to_numpy(), sizes)), firsts + sizes - 1
    if not np.isfinite(gaps).all():
        raise ValueError(
            "the times are too large to subtract; give them in a larger unit."
        )
    kept = (gaps > 0) | ~np.isin(pieces["kind"].to_numpy()[lasts], [SEEN, JOINED])
    if not kept.any():
        raise ValueError(
            "there are no gaps, as each unit has only its origin, or no time between start "
            "and end; check start= and end=, or give them."
        )
    heads = _rows(pieces, firsts[kept])
    tails = _rows(pieces, lasts[kept])
    gaps = gaps[kept]
    codes, kinds = heads["unit"].to_numpy(), tails["kind"].to_numpy()
    units = pd.Series(events.labels).array.take(codes)
    frame = pd.DataFrame({"unit": units, "gap": gaps}, copy=False)
    frame["event"], frame["time"] = (kinds == EVENT).astype(int), unit_cumsum(gaps, codes)
    if events.has("planned"):
        frame["planned"] = kinds == SERVICE
    if heads["partial"].any() or events.given["in_service"] or "start_age" in pieces:
        frame["partial"] = heads["partial"].to_numpy(dtype=bool)
    if events.left is not None:
        frame["exit"] = is_last(tails).to_numpy() & events.left[codes]
    for name, rows in ("start_age", heads), ("downtime", tails):
        if name in pieces:
            frame[name] = rows[name].to_numpy()
    is_lost = np.bincount(events.codes, minlength=len(events.labels)) > 0
    is_lost[codes] = is_lost[events.unwatched] = False
    lost = events.labels[is_lost]
    if "unit" in events.found:
        remedy = "give an earlier start= or a later end="
        if "gap" in events.found:
            remedy = "add a censored row, or give time= and end="
        events.notes += vanished(lost, remedy)
    return frame, heads, tails


def lines_of(events: Events, tails: pd.DataFrame) -> pd.DataFrame:
    """Return the lines of the events that end gaps, as `Reading` holds them."""
    ended = np.flatnonzero(tails["kind"] == EVENT)
    at = np.full(len(events.job_of), -1)
    at[tails["row"].to_numpy()[ended]] = ended
    rows = np.flatnonzero((at := at[events.job_of]) >= 0)
    return pd.DataFrame({"row": rows, "count": 1, "at": at[rows]}, copy=False)


def note_ties(events: Events, ties: "pd.Series[Any]", by_chance: float) -> None:
    """Point out events at the time of their unit's last; `ties` holds their rows."""
    if len(ties) and events.given["merge"] is None:
        note = (
            f"Events at the same time as their unit's last: {len(ties)}, as at row "
            f"{events.table.index[ties.iloc[0]]}. If they are lines of one job, give merge=0."
        )
        events.notes.append(Doubt(note) if len(ties) >= 1 + 3 * by_chance else note)
