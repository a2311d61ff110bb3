"""What each event cost."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._events import Events
from gpmodels.io._numbers import is_missing
from gpmodels.io._pieces import Reading
from gpmodels.io._values import amounts_in


def summed_costs(lines: pd.DataFrame, size: int) -> Array:
    """Return the sum of the known costs ``at`` each row of a frame, and NaN without any."""
    return lines.groupby("at")["cost"].sum(min_count=1).reindex(range(size)).to_numpy()


def with_costs(events: Events, reading: Reading) -> Reading:
    """Add the ``cost`` to the lines of the events, and to the rows that they end."""
    rows = reading.lines["row"].to_numpy()
    cells = events.cells("cost")
    costs = events.reader.numbers.read(amounts_in(cells, events.notes))
    wrong = ~np.isfinite(costs) & ~is_missing(cells)
    if wrong.any() and not np.isfinite(costs).any():
        raise ValueError(
            f"column {cells.name!r} holds no costs, but such cells as "
            f"{cells.iloc[wrong.argmax()]!r}; give cost= a column of numbers."
        )
    costs, wrong = costs[rows], wrong[rows]
    # The event happened all the same, so its row is never refused or skipped for its cost.
    for odd, what in (wrong, "no numbers, and count as unknown"), (costs < 0, "negative"):
        if odd.any():
            note = f"Costs in column {cells.name!r} that are {what}: {odd.sum():,}"
            remedy = "If those are slips, correct them."
            events.notes.append(Doubt(f"{note} ({events.listed(rows[odd])}). {remedy}"))
    lines = reading.lines.assign(cost=np.where(wrong, np.nan, costs))
    frame = reading.frame.assign(cost=summed_costs(lines, len(reading.frame)))
    known = frame["cost"].iloc[lines["at"].unique()].notna()
    if not known.all():
        events.notes.append(
            f"The cost is unknown for {(~known).sum():,} of {len(known):,} rows with events."
        )
    if split := reading.split:
        parts = split.frame.assign(cost=np.nan)
        parts.loc[parts["event"] == 1, "cost"] = frame["cost"][
            frame["event"] == 1
        ].to_numpy()
        split = split._replace(frame=parts)
    return reading._replace(frame=frame, lines=lines, split=split)
