"""A caller's cost of each event."""

import numpy as np

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows
from gpmodels.events._history import History


def read_costs(costs: Data, history: History) -> tuple[Array, list[str]]:
    """Return the cost of each row of a history, which is 0 without an event, and any note."""
    rows = Rows("gaps", len(history), history.index)
    event = history.event[history.caller_order]
    given = rows.numbers("costs", rows.column("costs", costs), "give plain numbers")
    remedy = "give every event a cost of 0 or more"
    rows.refuse("costs", event & ~(given >= 0), given, remedy)
    if not given[event].any():
        raise ValueError(
            "costs is 0 at every event, so there is nothing to add up; give each cost on "
            "the row that ends in its event."
        )
    idle = np.count_nonzero(np.nan_to_num(given[~event]))
    notes = [f"Costs left out, since their rows end in no event: {idle}."] if idle else []
    given[~event] = 0.0
    return (given if history.positions is None else given[history.positions]), notes
