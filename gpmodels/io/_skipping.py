"""Rows that cannot be read: refused, or under ``errors="skip"`` left out and listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import Rows, plain
from gpmodels.events._to_gaps import Doubt

_T = TypeVar("_T")
_MOST_IN_A_NOTE = 20


class UnreadableRowsError(ValueError):
    """Some `cells`, by the labels of their rows, are at fault themselves.

    If that `is_sure`, no wrong option can be the cause, however many they are.
    """

    def __init__(
        self, message: str, cells: "pd.Series[Any]", remedy: str, is_sure: bool = False
    ) -> None:
        super().__init__(message)
        self.cells, self.remedy, self.is_sure = cells, remedy, is_sure

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args


@dataclass
class Skipped:
    """The faults for which rows were left out, if that `is_allowed`."""

    is_allowed: bool
    faults: list[UnreadableRowsError] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(fault.cells) for fault in self.faults)

    def without_faults(
        self, read: Callable[[pd.DataFrame], _T], rows: pd.DataFrame
    ) -> _T:
        """Read rows, again and again without those at fault, until they can be read."""
        size = len(rows)
        while True:
            try:
                return read(rows)
            except UnreadableRowsError as fault:
                kept = ~rows.index.isin(fault.cells.index)
                # So many faults are those of a wrong option, and not of single rows.
                is_few = (fault.is_sure or 2 * kept.sum() >= size) and not kept.all()
                size = int(kept.sum()) if fault.is_sure else size
                if not (self.is_allowed and is_few):
                    hint = " To leave out such rows, give errors='skip'." * bool(is_few)
                    raise ValueError(f"{fault}{hint}") from None
                self.faults.append(fault)
                rows = rows[kept]

    def notes(self) -> Iterator[str]:
        """List the rows, by their fault."""
        for fault in self.faults:
            some = fault.cells.iloc[:_MOST_IN_A_NOTE]
            rows = ", ".join(f"{row} ({plain(x)!r:.40})" for row, x in some.items())
            if more := len(fault.cells) - len(some):
                rows += f" and {more:,} more"
            which = f"row{'s' * (len(some) > 1)} {rows}"
            remedy = fault.remedy[0].upper() + fault.remedy[1:]
            note = f"Left out, as {fault.cells.name!r} cannot be read: {which}."
            yield Doubt(f"{note} {remedy}.")

    def records(self) -> list[dict[str, Any]]:
        """Return every row, with the column, the value and the remedy."""
        return [
            {
                "row": plain(row),
                "column": x.cells.name,
                "value": str(cell),
                "remedy": x.remedy,
            }
            for x in self.faults
            for row, cell in x.cells.items()
        ]


def refuse(cells: "pd.Series[Any]", bad: Array, remedy: str) -> None:
    """Raise an error for the first cell that `bad` marks, if there is one."""
    if bad.any():
        rows = Rows("data", len(cells), cells.index)
        rows.refuse(f"column {cells.name!r}", bad, cells.to_numpy(dtype=object), remedy)


def unreadable(cells: "pd.Series[Any]", bad: Array, remedy: str) -> None:
    """Refuse cells that are at fault by themselves, so that their rows may be skipped."""
    try:
        refuse(cells, bad, remedy)
    except ValueError as error:
        if str(cells.name).endswith("="):  # it is the value of an option
            raise
        raise UnreadableRowsError(str(error), cells[bad], remedy) from None
