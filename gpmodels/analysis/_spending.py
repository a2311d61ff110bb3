"""What the events to come will cost, in all and for each part."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._input import Loaded, events_in
from gpmodels.analysis._outlook import Outlook
from gpmodels.analysis._workflow import Findings
from gpmodels.fleets._spend import spend_of
from gpmodels.io._row_dates import RowDates

Spend = dict[str, float]


def _costs(frame: pd.DataFrame, dates: RowDates | None) -> Array:
    """Return the known cost of each event, the latest last."""
    order = np.argsort(dates.ends.to_numpy(), kind="stable") if dates else slice(None)
    events, costs = events_in(frame)[order], frame["cost"].to_numpy(float)[order]
    costs = np.repeat(costs / np.maximum(events, 1), events)
    return costs[~np.isnan(costs)]


def _spend(costs: Array, ahead: Outlook) -> Spend:
    return spend_of(costs, ahead.growth[:, -1], np.random.default_rng(0))


def spending(loaded: Loaded, found: Findings) -> tuple[Spend | None, dict[str, Spend]]:
    """Return the spend of the whole, and those of the parts, whose means add up to it."""
    if "cost" not in loaded.frame.attrs["columns"] or found.outlook is None:
        return None, {}
    if not len(costs := _costs(loaded.frame, loaded.calendar)):
        return None, {}
    if not (loaded.parts and found.parts):
        return _spend(costs, found.outlook), {}
    frames, calendars = loaded.parts.frames, loaded.parts.calendars
    if not found.is_on_calendar:  # the total then counts a job once for each of its modes
        events = sum(x.events for x in found.parts.values())
        costs = costs * events_in(loaded.frame).sum() / events
    whole, parts = _spend(costs, found.outlook), {}
    for name, part in found.parts.items():
        own = _costs(frames[name], calendars[name])
        parts[name] = _spend(own if len(own) else costs, part.outlook)
    total = sum(x["mean"] for x in parts.values())
    factor = whole["mean"] / total if total else 1.0
    return whole, {n: {k: x * factor for k, x in own.items()} for n, own in parts.items()}
