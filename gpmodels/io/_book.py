"""What the formats of workbooks share."""

import inspect
import io
import posixpath
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from gpmodels.io._cells import trimmed
from gpmodels.io._dates import DAY_ZERO
from gpmodels.io._grid import Grid, Merge
from gpmodels.io._source import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, too_large
from gpmodels.io._spreadsheets import with_long_durations

MAC_DAY_ZERO = "1904-01-01"
# What to write in cells that calamine leaves empty, by row and column.
Marks = Mapping[tuple[int, int], str]
# The errors of the binary formats, by their codes.
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def linked_parts(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    """Return the paths within an Excel archive, by the names of the book's links."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    paths = {x.attrib["Id"]: posixpath.join("/xl", x.attrib["Target"]) for x in links}
    return {link: posixpath.normpath(path).lstrip("/") for link, path in paths.items()}


def check_reach(name: str | int, height: int, width: int) -> None:
    """Refuse a sheet before calamine lays out every place up to its farthest cell."""
    if height > MOST_ROWS or width > MOST_COLUMNS or height * width > MOST_CELLS:
        raise too_large(f"sheet {name!r} reaches to row {height:,} and column {width:,}")


class Book:
    """A workbook as calamine reads it. Each format adds what calamine leaves out."""

    day_zero = DAY_ZERO

    def __init__(self, content: bytes) -> None:
        import python_calamine

        self._book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.is_visible = {
            sheet.name: sheet.visible == python_calamine.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ != python_calamine.SheetTypeEnum.ChartSheet
        }

    def grid(self, name: str) -> Grid:
        """Return a sheet."""
        raise NotImplementedError

    def cells(self, name: str) -> pd.DataFrame:
        """Return the values of a sheet, without its empty rows."""
        sheet = self._book.get_sheet_by_name
        # Each format finds its own merges. The newer calamine warns unless it is told so.
        options = {"load_merged_cells"} & inspect.signature(sheet).parameters.keys()
        rows = sheet(name, **dict.fromkeys(options, False)).to_python(
            skip_empty_area=False
        )
        filled = {i + 1: row for i, row in enumerate(rows) if row.count("") < len(row)}
        return pd.DataFrame(list(filled.values()), list(filled), dtype=object)

    def _completed(
        self, cells: pd.DataFrame, marks: Marks, merges: Iterable[Merge]
    ) -> Grid:
        """Write the marks, and a merged cell's value in each of its rows that has others."""
        if marks:
            rows, columns = map(set, zip(*marks, strict=True))
            cells = cells.reindex(
                index=sorted(rows.union(cells.index)),
                columns=sorted(columns.union(cells.columns)),
                fill_value="",
            )
        values: Any = np.frompyfunc(trimmed, 1, 1)(cells.to_numpy(dtype=object))
        for column in values.T:
            column[:] = with_long_durations(column, self.day_zero)
        row_at, column_at = cells.index.get_loc, cells.columns.get_loc
        for (row, column), mark in marks.items():
            values[row_at(row), column_at(column)] = mark
        merges = [m for m in merges if m.top in cells.index and m.column in cells.columns]
        room = values.size
        for column, top, bottom in merges:
            at, below = row_at(top), cells.index.searchsorted(bottom, side="right")
            if (room := room - max(below - at - 1, 0)) < 0:
                raise OSError("its merged cells overlap")
            values[at:below, column_at(column)] = values[at, column_at(column)]
        cells = pd.DataFrame(values, cells.index, cells.columns, object)
        return Grid(cells, "", tuple(merges), self.day_zero)
