"""Excel's xlsx workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import pandas as pd

from gpmodels.io._book import MAC_DAY_ZERO, Book, linked_parts
from gpmodels.io._cells import UNCOMPUTED
from gpmodels.io._grid import SPACIOUS, Grid, Merge
from gpmodels.io._source import MOST_CELLS, MOST_ROWS, too_large

# Plain sheets are only searched, as to parse them twice would double the time.
_FILLED = re.compile(rb"""(\sr\s*=\s*["'])([A-Za-z]+)(\d+)(?=["'][^>]*(?<!/)>)""")
_FAR_ROW = re.compile(rb"""row\s+r=["']\d{8}""")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_ERROR = re.compile(rb"""t=["']e["']""")
_FORMULA = re.compile(rb"[<:]f[\s>/]")
_PLACE = re.compile(r"([A-Z]+)(\d+)")
_TOTAL = re.compile(r"[A-Z.]+\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)")


class Xlsx(Book):
    """Adds errors, formulas without a result, merged cells and the day numbers' origin."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        super().__init__(content)
        self._archive, paths = archive, linked_parts(archive, "workbook.xml")
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self._parts = {
            sheet.get("name"): paths[link]
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link
        }
        flags = {k for part in book for k, x in part.items() if x in ("1", "true")}
        self._is_stale = "fullCalcOnLoad" in flags
        if "date1904" in flags:
            self.day_zero = MAC_DAY_ZERO

    def grid(self, name: str) -> Grid:
        xml = self._archive.read(self._parts[name]) if name in self._parts else b""
        merges = (
            Merge(_column(letters.decode()), int(top), int(bottom))
            for letters, top, bottom in _MERGE.findall(xml)
        )
        cells = self._values(name, xml)
        marked = _ERROR.search(xml) or _FORMULA.search(xml)
        return self._completed(cells, self._marks(xml) if marked else {}, merges)

    def _values(self, name: str, xml: bytes) -> pd.DataFrame:
        filled = _FILLED.findall(xml)
        used = sorted({place[1] for place in filled}, key=lambda x: (len(x), x.upper()))
        columns = [_column(letters.decode()) for letters in used]
        height = max((int(place[2]) for place in filled), default=0)
        area = height * (max(columns, default=0) + 1)
        if _FAR_ROW.search(xml):
            raise OSError("a row lies past the end of any sheet")
        if area > MOST_CELLS or height > MOST_ROWS:
            corner = f"{used[-1].decode()}{height}"
            raise too_large(f"the sheet {name!r} reaches to cell {corner}")
        if area < SPACIOUS or columns[-1] < 2 * len(columns):
            return self.cells(name)
        # calamine lays out all places up to a stray cell, so close up the empty columns.
        moved = {letters: _letters(j).encode() for j, letters in enumerate(used)}
        xml = _FILLED.sub(lambda place: place[1] + moved[place[2]] + place[3], xml)
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for part in self._archive.namelist():
                is_sheet = part == self._parts[name]
                copy.writestr(part, xml if is_sheet else self._archive.read(part))
        cells = Book(packed.getvalue()).cells(name)
        return cells.rename(columns=dict(enumerate(columns)))

    def _marks(self, xml: bytes) -> dict[tuple[int, int], str]:
        marks, zeros, computed = {}, {}, False
        for row, column, cell in _cells_in(xml):
            formula, value = cell.findtext("{*}f"), cell.findtext("{*}v")
            if cell.get("t") == "e":
                marks[row, column] = value or "#VALUE!"
            elif formula is not None and cell.get("t") not in ("str", "inlineStr"):
                total = _TOTAL.fullmatch(formula)
                mark = "" if total and _column(total[1]) == column else UNCOMPUTED
                if not value:
                    marks[row, column] = mark
                elif value == "0":
                    zeros[row, column] = mark
                else:
                    computed = True
        # XlsxWriter saves 0 for every formula, and asks the next reader to compute them.
        return marks | zeros if self._is_stale and not computed else marks


def _cells_in(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Yield the cells with their places, which a file need not state."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 1)), -1
            for cell in element:
                place = _PLACE.fullmatch(cell.get("r", ""))
                column = _column(place[1]) if place else column + 1
                if cell.get("t") == "e" or cell.find("{*}f") is not None:
                    yield row, column, cell
            element.clear()


def _column(letters: str) -> int:
    return sum((ord(x) - 64) * 26**i for i, x in enumerate(reversed(letters.upper()))) - 1


def _letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(65 + last)
