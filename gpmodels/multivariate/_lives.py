"""The validated lives of devices, counted in cycles."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, column
from gpmodels.events._frames import as_frame, is_table


class Lives(NamedTuple):
    """A row for each system: the last cycle of each device, and whether it failed then."""

    cycles: Array
    event: Array
    names: tuple[str, ...]


def _frame(name: str, data: Data) -> pd.DataFrame:
    try:
        frame = as_frame(data)
    except ValueError:
        frame = pd.DataFrame()
    if frame.empty:
        raise ValueError(
            f"{name} must have a row for each system and a column for each device."
        )
    return frame


def build_lives(cycles: Data, status: Data, start: int) -> Lives:
    """Validate a caller's lives; with `start` 0, a failure's own cycle is not counted."""
    frame = _frame("cycles", cycles)
    rows, names = Rows.of("cycles", cycles, len(frame)), tuple(map(str, frame.columns))
    flags = None if status is None else _frame("status", rows.align("status", status))
    if flags is not None and flags.shape != frame.shape:
        raise ValueError(
            f"status has shape {flags.shape} but cycles has {frame.shape}; give 1 or 0 for "
            "each device in each row."
        )
    is_labelled = is_table(status) and frame.columns.is_unique
    if is_labelled and flags is not None and set(flags.columns) == set(frame.columns):
        flags = flags[frame.columns]
    lives, event = np.empty(frame.shape), np.ones(frame.shape, dtype=bool)
    for j, name in enumerate(f"cycles column {name}" for name in names):
        x = rows.numbers(name, column(name, frame.iloc[:, j]), "lives must be numbers")
        rows.refuse(name, np.isnan(x), x, "fill it in; an unseen device is censored at 0")
        rows.refuse(name, (x < 0) | (x % 1 != 0), x, "lives are whole numbers of cycles")
        if flags is not None:
            codes = rows.status(flags.iloc[:, j].to_numpy())
            rows.refuse("status", np.isnan(codes), codes, "give 1 or 0 for every device")
            event[:, j] = codes
        remedy = "lives start at 1. If these data start at 0, say so with start=0"
        rows.refuse(name, event[:, j] & (x < start), x, remedy)
        lives[:, j] = x + event[:, j] * (1 - start)
    return Lives(lives, event, names)
