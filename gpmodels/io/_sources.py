"""The one table in what the reader was given: a frame, a file, or several sheets and files."""

import contextlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from gpmodels.events._frames import as_frame, is_table, plain_series
from gpmodels.io._grid import Grid
from gpmodels.io._joining import Piece, joined
from gpmodels.io._skipping import Skipped
from gpmodels.io._source import (
    MOST_CELLS,
    MOST_PIECES,
    MOST_ROWS,
    NoRowsError,
    decode,
    read_bytes,
    too_large,
)
from gpmodels.io._table import EmptyRows, NamedColumns, find_table
from gpmodels.io._text import text_grid
from gpmodels.io._workbook import is_workbook, sheet_grids

_Found = tuple[Piece, Grid | NamedColumns]


class TableFinder(NamedTuple):
    """A search for a table, in which the `wanted` names are those of gaps or times."""

    options: Mapping[str, Any]
    wanted: Collection[str]
    skipped: Skipped

    def table_in(self, source: Any, notes: list[str]) -> NamedColumns:
        """Return the table in a frame, in a file, or in a list of them."""
        sources = list(source) if isinstance(source, list | tuple) else [source]
        if not sources or self.options.get("sheet") in ([], ()):
            raise ValueError("the list is empty; name at least one file, and one sheet.")
        _check_count(len(sources))
        if len(sources) == 1 and is_table(sources[0]):
            return self._found_in(_of_frame(sources[0]), notes)
        grids = _within_limits(self._grids(sources, notes))
        if len(grids) == 1:
            return self._found_in(grids[0][1], notes)
        tables = {}
        for piece, grid in grids:
            own, before = list[str](), len(self.skipped.faults)
            try:
                tables[piece] = self._found_in(grid, own)
            except NoRowsError:  # a month in which nothing happened
                own.append("It has no rows.")
            except ValueError as error:
                raise ValueError(f"in {piece}, {error}") from None
            for fault in self.skipped.faults[before:]:
                fault.cells = fault.cells.set_axis(piece.rows(fault.cells.index))
            notes += piece.placed(own)
        if not tables:
            raise ValueError("no sheet or file has rows of data; check sheet=.")
        return joined(tables, self.options, notes)

    def register_in(self, source: Any, log: list[str], notes: list[str]) -> NamedColumns:
        """Return the table of units; in a workbook, it is not that with the `log`'s columns."""
        if is_table(source) or isinstance(source, list | tuple):
            return self.table_in(source, notes)
        content = read_bytes(source)
        if not (isinstance(content, bytes) and is_workbook(content)):
            return self._found_in(self._grids_in(content, notes, True)[""], notes)
        grids, others = sheet_grids(content, "all", self.wanted, []), []
        for name, grid in grids.items():
            with contextlib.suppress(ValueError):
                top = find_table(Grid(grid.cells.head(100)), self.wanted, [])
                others += [name] * (not set(log) <= set(top.cells.columns))
        names = list(grids) if len(grids) == 1 else others
        names = [x for x in names if "regist" in x.casefold()] or names
        if len(names) != 1:
            raise ValueError(
                f"it is not clear which of the sheets {list(grids)} lists the units; call it "
                "'Register', or save it as a file of its own."
            )
        notes.append(f"Read from the sheet {names[0]!r}.")
        return self._found_in(grids[names[0]], notes)

    def _found_in(self, grid: Grid | NamedColumns, notes: list[str]) -> NamedColumns:
        if isinstance(grid, NamedColumns):
            if grid.cells.empty:
                raise NoRowsError(
                    "the frame is empty; it needs a column of gaps, times or dates."
                )
            return grid

        def read(cells: pd.DataFrame) -> NamedColumns:
            # A row that was skipped leaves a hole, which is no empty row.
            own: list[str] = []
            table = find_table(grid._replace(cells=cells), self.wanted, own)
            is_whole = cells is grid.cells
            notes.extend(x for x in own if is_whole or not isinstance(x, EmptyRows))
            return table

        return self.skipped.without_faults(read, grid.cells)

    def _grids(self, sources: list[Any], notes: list[str]) -> Iterator[_Found]:
        for source, name in zip(sources, _names(sources), strict=True):
            if is_table(source):
                table = _of_frame(source)
                yield (
                    Piece(name),
                    table._replace(cells=table.cells.reset_index(drop=True)),
                )
                continue
            own: list[str] = []
            try:
                grids = self._grids_in(read_bytes(source), own, len(sources) == 1)
            except ValueError as error:
                raise (
                    ValueError(f"in {Piece(name)}, {error}") if name else error
                ) from None
            notes += Piece(name).placed(own) if name else own
            yield from ((Piece(name, sheet), grid) for sheet, grid in grids.items())

    def _grids_in(
        self, content: bytes | str, notes: list[str], is_alone: bool
    ) -> dict[str, Grid]:
        sheet, option = self.options.get("sheet"), self.options.get
        if isinstance(content, bytes) and is_workbook(content):
            return sheet_grids(content, sheet, self.wanted, notes)
        if sheet is not None and is_alone:
            raise ValueError(
                "sheet= is for workbooks, and this file is text; leave it out."
            )
        if isinstance(content, bytes):
            content = decode(content, option("encoding"), notes)
        return {"": text_grid(content, option("sep"), option("decimal"), notes)}


def _check_count(pieces: int) -> None:
    if pieces > MOST_PIECES:
        raise ValueError(
            f"the log is in over {MOST_PIECES:,} files or sheets, which is the limit; join "
            "them with pandas.concat, and give the frame."
        )


def _within_limits(grids: Iterable[_Found]) -> list[_Found]:
    """Collect the pieces, and stop as soon as they are plainly too large together."""
    found, rows, cells = [], 0, 0
    for piece, grid in grids:
        found.append((piece, grid))
        rows, cells = rows + len(grid.cells), cells + grid.cells.size
        _check_count(len(found))
        # Titles and empty cells are still among them; the table itself is counted later.
        if len(found) > 1 and (rows > 2 * MOST_ROWS or cells > 2 * MOST_CELLS):
            raise too_large(f"up to {piece}, there are {rows:,} rows and {cells:,} cells")
    return found


def _names(sources: list[Any]) -> list[str]:
    """Return the shortest names that tell the files apart; one file needs none."""
    if len(sources) == 1:
        return [""]
    paths = [str(number) for number in range(1, len(sources) + 1)]
    for at, x in enumerate(sources):
        if isinstance(x, str | os.PathLike):
            paths[at] = os.path.realpath(os.path.expanduser(x))
    if len(set(paths)) < len(paths):
        twice = max(paths, key=paths.count)
        raise ValueError(f"the file {twice!r} is given twice; give each file once.")
    names = list(map(os.path.basename, paths))
    return names if len(set(names)) == len(names) else paths


def plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return columns in plain types; objects stay, so that True does not become 1."""
    plain = table.copy(deep=False)
    for j, (_, cells) in enumerate(table.items()):
        if cells.dtype != object:
            plain.isetitem(j, plain_series(cells))
    return plain


def _of_frame(frame: Any) -> NamedColumns:
    return NamedColumns(_flattened(as_frame(frame)), True, {})


def _flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with text for names, and its named or dated index among the columns."""
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    table = frame.set_axis(names, axis=1)
    table.attrs = {x: frame.attrs.get(x) for x in ("time_unit", "records", "resolution")}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        name = "date" if name is None and values.dtype.kind == "M" else name
        if name is not None and str(name) not in names:
            table[str(name)] = values
    return table
