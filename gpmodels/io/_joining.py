"""One log from several sheets or files, whose columns are matched by name."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels.events._columns import FILE_ROW
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._names import key
from gpmodels.io._numbers import SEVERAL
from gpmodels.io._roles import shown
from gpmodels.io._source import MOST_CELLS, MOST_ROWS, too_large
from gpmodels.io._table import NamedColumns, listed_rows


class Piece(NamedTuple):
    """A `file`, a `sheet` of the only file, or a sheet of one of several."""

    file: str
    sheet: str = ""

    def __str__(self) -> str:
        pairs = ("sheet", self.sheet), ("file", self.file)
        return " of ".join(f"{kind} {name!r}" for kind, name in pairs if name)

    def rows(self, numbers: Iterable[int]) -> "pd.Index[str]":
        """Label its rows so that a reader can find them."""
        place = f" of {self}"
        return pd.Index([f"{row}{place}" for row in numbers], dtype=object, name=FILE_ROW)

    def placed(self, notes: list[str]) -> list[str]:
        """Say in each note that it is about this piece."""
        return [type(note)(f"In {self}: {note}") for note in notes]


def joined(
    tables: Mapping[Piece, NamedColumns], options: Mapping[str, Any], notes: list[str]
) -> NamedColumns:
    """Set tables one under another. A column that one of them lacks is empty there."""
    spellings: dict[str, str] = {}
    names = {piece: _matched(piece, x, spellings) for piece, x in tables.items()}
    rows = sum(len(table.cells) for table in tables.values())
    if rows > MOST_ROWS or rows * len(spellings) > MOST_CELLS:
        raise too_large(f"the pieces have {rows:,} rows of {len(spellings):,} columns")
    if len({table.day_zero for table in tables.values()}) > 1:
        raise ValueError(
            "some workbooks count their days from 1904 and some from 1900; save them alike."
        )
    if (
        len(units := {x.cells.attrs.get("time_unit") for x in tables.values()} - {None})
        > 1
    ):
        raise ValueError(
            f"the frames are in different units, {shown(sorted(map(str, units)))}; read each "
            "with the same time_unit=."
        )
    frames, merged = [], dict[str, set[str]]()
    columns = pd.Index(spellings.values())
    for piece, table in tables.items():
        # As one array, since pandas takes a millisecond for each of thousands of columns.
        values = table.cells.astype(object).to_numpy()
        cells = np.full((len(values), len(columns)), "", dtype=object)
        cells[:, columns.get_indexer(names[piece])] = np.where(
            pd.isna(values), "", values
        )
        frames.append(pd.DataFrame(cells, piece.rows(table.cells.index), columns, object))
        frames[-1].attrs = table.cells.attrs
        for name, below in table.merged.items():
            merged.setdefault(spellings[_key(name)], set()).update(piece.rows(below))
    whole = pd.concat(frames)
    notes.insert(0, f"Read as one log, from {len(tables)} pieces: {_listed(tables)}.")
    if options.get("merge") is None:
        notes += _overlaps(whole, frames)
    for kind in Piece._fields:  # an option may name the piece as if it were a column
        if kind not in spellings and kind in _named_in(options):
            own = (getattr(x, kind) for x, t in tables.items() for _ in t.cells.index)
            whole[kind] = pd.Series(list(own), whole.index, dtype=object)
    first = next(iter(tables.values()))
    pieces = {str(piece): own for piece, own in names.items()}
    seps = {x.sep for x in tables.values() if x.sep}  # frames and sheets have none
    sep = SEVERAL if len(seps) > 1 else next(iter(seps), first.sep)
    return first._replace(cells=whole, merged=merged, pieces=pieces, sep=sep)


def _key(name: str) -> str:
    return key(name) + "".join(re.findall("[$€£¥₹%]", name)) if key(name) else name


def _matched(piece: Piece, table: NamedColumns, spellings: dict[str, str]) -> list[str]:
    """Return a table's names as they were first spelled, and learn any that are new."""
    keys = list(map(_key, table.cells.columns))
    for name, count in Counter(keys).most_common(1):
        if count > 1:
            twice = table.cells.columns[keys.index(name)]
            raise ValueError(f"in {piece}, two columns are called {twice!r}; rename one.")
    return list(map(spellings.setdefault, keys, table.cells.columns))


def _listed(pieces: Iterable[Any]) -> str:
    names = list(map(str, pieces))
    return ", ".join(names if len(names) <= 6 else [*names[:3], "...", names[-1]])


def _named_in(options: Mapping[str, Any]) -> list[Any]:
    values = (options.get(name) for name in ("unit", "by", "where"))
    return [y for x in values for y in (x if isinstance(x, list | tuple | dict) else [x])]


def _overlaps(whole: pd.DataFrame, frames: list[pd.DataFrame]) -> list[str]:
    """Point out the rows that stand in an earlier piece too, as when two exports overlap."""
    if whole.shape[1] == 1:
        return []
    within = pd.concat([frame.duplicated() for frame in frames]).to_numpy()
    if not (again := whole.duplicated().to_numpy() & ~within).any():
        return []
    note = (
        f"Rows that stand in an earlier piece too: {again.sum():,}, as "
        f"{listed_rows(whole.index[again][:2])}. If the pieces overlap, give merge=0."
    )
    return [Doubt(note)]


def require_in_every_piece(table: NamedColumns, columns: Iterable[str]) -> None:
    """Refuse a piece that lacks one of the columns that have a role."""
    known = {name for names in table.pieces.values() for name in names}
    for column in known.intersection(columns):
        for piece, names in table.pieces.items():
            if column not in names:
                raise ValueError(
                    f"{piece} has no column {column!r}, but {shown(names)}; give the column "
                    "one name in all pieces, or leave that piece out."
                )


def piece_notes(table: NamedColumns, used: Mapping[str, str]) -> list[str]:
    """Say which columns some pieces lack, and that the pieces may be units."""
    if not table.pieces:
        return []
    notes, everywhere = [], set.intersection(*map(set, table.pieces.values()))
    some = [x for names in table.pieces.values() for x in names if x not in everywhere]
    if some:
        notes.append(f"Empty in the pieces that lack them: {shown(dict.fromkeys(some))}.")
    if "unit" not in used:
        kind = "sheet" if next(iter(table.pieces)).startswith("sheet") else "file"
        notes.append(f"The pieces are one series. If each is a unit, give unit={kind!r}.")
    return notes
