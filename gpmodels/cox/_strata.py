"""The groups of rows that each have a baseline of their own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, name_of, plain
from gpmodels.events._frames import as_frame, required_column
from gpmodels.events._history import History
from gpmodels.events._subset import chosen_rows

# What `strata` calls the number of the gap.
EVENT = "event"


class Strata(NamedTuple):
    """The stratum of each row, and a table with a row of labels for each stratum."""

    code: Array
    labels: pd.DataFrame

    @classmethod
    def of(
        cls, history: History, columns: Mapping[str, Data], max_k: int | None
    ) -> "Strata":
        """Cross a caller's columns, as `read_strata` returns them."""
        if not columns:
            return cls(np.zeros(len(history), np.int32), pd.DataFrame(index=range(1)))
        numbers = np.minimum(history.k, max_k or np.inf).astype(int)
        frame = pd.DataFrame({
            name: numbers if name == EVENT else history.from_caller("strata", x)
            for name, x in columns.items()
        })  # fmt: skip
        code = frame.groupby(list(frame)).ngroup().to_numpy(np.int32)
        firsts = np.unique(code, return_index=True)[1]
        return cls(code, frame.iloc[firsts].reset_index(drop=True))


def read_strata(strata: Data) -> dict[str, Data]:
    """Return a caller's strata as columns by name; that of `EVENT` is None."""
    if strata is None:
        return {}
    columns: dict[str, Data] = {}
    for part in _parts(strata):
        if not isinstance(part, str):
            name = "stratum" if name_of(part) in (None, EVENT) else str(name_of(part))
            columns[name + f"_{len(columns) + 1}" * (name in columns)] = part
        elif part == EVENT:
            columns[EVENT] = None
        else:
            raise ValueError(
                f"strata={part!r} names a column, which needs a frame to be read in; use "
                "from_formula, or give the column itself."
            )
    return columns


def _parts(strata: Data) -> list[Any]:
    """Return the columns of a table, a list's columns or names, or else the one column."""
    if isinstance(strata, pd.DataFrame | Mapping):
        return [column for _, column in as_frame(strata).items()]
    if not isinstance(strata, list | tuple):
        return [strata]
    are_names = all(isinstance(x, str) for x in strata) and len({*strata}) == len(strata)
    return list(strata) if are_names or any(np.ndim(x) for x in strata) else [strata]


def strata_in(data: Data, subset: Data, strata: Data) -> list[Any] | None:
    """Return the chosen rows of the columns of a frame that `strata` names or gives."""
    if strata is None:
        return None
    frame, found = as_frame(data), list[Any]()
    rows, chosen = Rows("data", len(frame), frame.index), chosen_rows(frame, subset)
    for part in _parts(strata):
        if isinstance(part, str) and part == EVENT:
            found.append(part)
            continue
        named = isinstance(part, str | int)
        if named and part == "k" and part not in frame:
            raise ValueError(
                f"strata='k' is no column of data; for the number of the gap, give {EVENT!r}."
            )
        values = rows.column(
            "strata", required_column(frame, "strata", part) if named else part
        )
        name = part if named else name_of(part)
        found.append(pd.Series(values[chosen], frame.index[chosen], name=name))
    return found


def with_known_strata(
    history: History, columns: Mapping[str, Data], missing: str
) -> History:
    """Refuse the rows whose stratum is missing, or leave them out."""
    absent = np.zeros(len(history), dtype=bool)
    for name in columns.keys() - {EVENT}:
        absent |= pd.isna(history.from_caller("strata", columns[name]))
    if not absent.any():
        return history
    if missing != "drop" or absent.all():
        raise ValueError(
            f"strata is missing at {history.named(int(absent.argmax()))}; fill in the "
            "missing value, or give missing='drop'."
        )
    places = np.arange(len(history)) if history.positions is None else history.positions
    note = f"Rows left out for a missing stratum: {absent.sum()}."
    return history.rows_at(
        ~absent,
        positions=places[~absent],
        index=history.index,
        notes=(*history.notes, note),
    )


def stratum_name(labels: pd.DataFrame, code: int) -> str:
    """Name a stratum, as in "event=2, sex='F'"."""
    return ", ".join(f"{name}={plain(x.iloc[code])!r}" for name, x in labels.items())
