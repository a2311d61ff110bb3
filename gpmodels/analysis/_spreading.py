"""Times for events of which only the dates were kept."""

import numpy as np
import pandas as pd

from gpmodels.events._history import unit_cumsum


def spread_dates(frame: pd.DataFrame, step: float) -> pd.DataFrame:
    """Move each event to a random moment within half a step, the same at every call.

    Given their dates, the events of a Poisson process are uniform within them, so for one
    this loses nothing. Each stretch of unbroken watching keeps its ends and its count.
    """
    gaps, event = frame["gap"].to_numpy(float), frame["event"].to_numpy(bool)
    opens = frame["unit"].ne(frame["unit"].shift()).to_numpy() | np.roll(~event, 1)
    records = frame.attrs["records"]
    if "partial" in records:
        opens = opens | frame[records["partial"]].to_numpy(bool)
    stretch, closes = np.cumsum(opens) - 1, np.roll(opens, -1)
    times = unit_cumsum(gaps, stretch)
    length = times[closes][stretch]
    moved = times + step * (np.random.default_rng(0).random(len(gaps)) - 0.5)
    reflected_at_ends = length - np.abs(length - np.abs(moved))
    moved = np.where(closes, length, np.clip(reflected_at_ends, 0, None))
    moved = moved[np.lexsort((moved, stretch))]
    columns = {"gap": moved - np.where(opens, 0.0, np.roll(moved, 1))}
    if "age" in records:
        later = np.where(opens, 0.0, np.roll(moved - times, 1))
        columns[records["age"]] = frame[records["age"]].to_numpy() + later
    found = frame.assign(**columns)
    found.attrs = frame.attrs
    return found
