"""How the rows were observed: at what age, whether in part, and up to a service."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of, positive
from gpmodels._typing import Array, Data
from gpmodels.events._clock import as_timedeltas, durations
from gpmodels.events._columns import Rows
from gpmodels.events._history import History
from gpmodels.events._round_off import is_round_off
from gpmodels.events._zeros import recording_step

ROUNDINGS = ("nearest", "dates", "up")


def flags(name: str, given: Data, rows: Rows) -> Array | None:
    """Return a caller's column of true and false."""
    if given is None:
        return None
    remedy = "use True or 1 for the rows that are so, and False or 0 for the others"
    codes = rows.numbers(name, rows.column(name, given), remedy)
    rows.refuse(name, (codes != 0) & (codes != 1), codes, remedy)
    return codes == 1


def ages(
    given: Data,
    rows: Rows,
    name: str = "age",
    remedy: str = "give each row the age of its unit at its start, in the unit of the gaps",
) -> Any:
    """Return a caller's ages, in the unit of the gaps."""
    if given is None:
        return None
    values = rows.column(name, given)
    if values.dtype.kind not in "fiu" and (spans := as_timedeltas(values)) is not None:
        values = durations(spans, "days")
    found = rows.numbers(name, values, remedy)
    rows.refuse(name, ~(found >= 0), found, remedy)
    return found


def checked_rounding(resolution: Any, rounding: str | None) -> tuple[float | None, str]:
    """Return the step to which times were recorded, if any, and the way of it."""
    if resolution is None and rounding is not None:
        raise ValueError(
            "rounding= needs the step of the record too, as in resolution=1."
        )
    if isinstance(resolution, datetime.timedelta | np.timedelta64):
        resolution = pd.Timedelta(resolution) / pd.Timedelta(days=1)
    step = None if resolution is None else positive("resolution", resolution)
    return step, one_of(
        "rounding", "nearest" if rounding is None else rounding, ROUNDINGS
    )


def unseen_time(age: Array, gaps: Array, unit: Array) -> Array:
    """Return the time before each row in which its unit was not watched.

    That is below 0 where rows overlap, and exactly 0 where they meet, to the digits of
    the record.
    """
    follows = np.r_[False, unit[1:] == unit[:-1]]
    unseen = age - np.where(follows, np.roll(age + gaps, 1), 0.0)
    lengths = gaps[gaps > 0]
    # Ages and gaps that were each rounded need not add up, unless their step is coarse.
    step = recording_step(lengths) if len(lengths) else 0.0
    slack = 1.5 * step if len(lengths) and step < 0.02 * np.median(lengths) else 0.0
    meets = (np.abs(unseen) <= slack * follows) | is_round_off(unseen, age)
    return np.where(meets | np.isnan(unseen), 0.0, unseen)


def refuse_overlaps(unseen: Array, age: Array, order: Array | None, rows: Rows) -> None:
    """Refuse a row that begins before the last one of its unit has ended."""
    if (unseen < 0).any():
        at = int(np.argmax(unseen < 0))
        raise ValueError(
            f"age is {age[at]:g} at {rows.name(at if order is None else order[at])}, but the "
            f"unit's row before it ends at {age[at] - unseen[at]:g}; sort each unit's rows by "
            "age, and give the age at the start of each row."
        )


def refuse_shared_ends(history: History) -> None:
    """Refuse to compare neighbouring gaps whose dates have tied them together."""
    if history.shares_ends:
        raise ValueError(
            "neighbouring gaps share a date, and these dates are so coarse that this alone "
            "makes the gaps look related; record the times of day."
        )
