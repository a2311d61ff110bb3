"""The sheet of a workbook that holds the log."""

import contextlib
import io
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

from gpmodels.events._to_gaps import Doubt
from gpmodels.io._book import Book
from gpmodels.io._cells import is_value
from gpmodels.io._grid import Grid
from gpmodels.io._ods import Ods
from gpmodels.io._skipping import UnreadableRowsError
from gpmodels.io._source import MOST_BYTES, TooLargeError, too_large
from gpmodels.io._table import find_table
from gpmodels.io._xls import Xls
from gpmodels.io._xlsb import Xlsb
from gpmodels.io._xlsx import Xlsx


def is_workbook(content: bytes) -> bool:
    """Whether the content is xlsx, xlsb, xls or ods, whatever its name says."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextlib.contextmanager
def _damage_refused() -> Iterator[None]:
    """Damage shows as an error of any kind, or as calamine's panic, which is no Exception."""
    try:
        yield
    except (TooLargeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ValueError(
            f"the file cannot be opened as a workbook ({error!s:.100}); it may be damaged, "
            "locked or an archive, or hold a date or a duration out of all range. Save the "
            "table again as xlsx or CSV."
        ) from None


def _opened(content: bytes) -> Book:
    if not content.startswith(b"PK"):
        return Xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if (size := sum(part.file_size for part in archive.infolist())) > 5 * MOST_BYTES:
        raise too_large(f"the workbook unpacks to {size / 1e6:,.0f} MB")
    if "content.xml" in (names := archive.namelist()):
        return Ods(archive.read("content.xml"))
    return (Xlsb if "xl/workbook.bin" in names else Xlsx)(content, archive)


def sheet_grids(
    content: bytes, sheet: Any, wanted: Collection[str], notes: list[str]
) -> dict[str, Grid]:
    """Return the sheets that were asked for, or else the only one that could be meant."""
    with _damage_refused():
        book = _opened(content)
    names = list(book.is_visible)
    is_all = isinstance(sheet, str) and sheet.casefold() == "all"
    is_all = is_all and not any(name.strip().casefold() == "all" for name in names)
    if sheet is not None and not is_all:
        asked = list(sheet) if isinstance(sheet, list | tuple) else [sheet]
        names = list(dict.fromkeys(_named(names, x) for x in asked))
    with _damage_refused():
        grids = {name: book.grid(name) for name in names}
    grids = {name: grid for name, grid in grids.items() if not grid.cells.empty}
    if not grids:
        raise ValueError("the sheet is empty; choose another with sheet=.")
    if is_all:
        grids = _with_logs(book, grids, wanted, notes)
    elif sheet is None or len(grids) == 1:
        name = _only_log(book, grids, wanted, notes)
        grids = {name: grids[name]}
    return grids


def _with_logs(
    book: Book, grids: dict[str, Grid], wanted: Collection[str], notes: list[str]
) -> dict[str, Grid]:
    """Leave out the sheets that are hidden, and those such as a cover that hold no log."""
    shown = [name for name in grids if book.is_visible[name]] or list(grids)
    logs = [name for name in shown if _has_known_header(grids[name], wanted, 0)] or shown
    if others := [name for name in grids if name not in logs]:
        note = f"These sheets are hidden, or have no column of gaps or times: {others}."
        note += " They were not read; to read them, list all the sheets with sheet=."
        notes.append(Doubt(note) if any(_has_values(grids[x]) for x in others) else note)
    return {name: grids[name] for name in logs}


def _only_log(
    book: Book, grids: dict[str, Grid], wanted: Collection[str], notes: list[str]
) -> str:
    hidden = [name for name in grids if not book.is_visible[name]]
    names = [name for name in grids if name not in hidden]
    # A hidden sheet is often last year's, so it counts only behind a mere cover.
    if not hidden or not any(_has_values(grids[name]) for name in names):
        names = list(grids)
    if len(grids) > 1:
        known = [name for name in grids if _has_known_header(grids[name], wanted)]
        names = [name for name in names if name in known] if known else names
    if len(names) != 1:
        which = f", of which {hidden} are hidden" if hidden else ""
        raise ValueError(
            f"the workbook has the sheets {list(grids)}{which}; choose one with sheet=, or "
            "read them as one log with sheet='all'."
        )
    why = f"{'are hidden, or ' * bool(hidden)}have no column of gaps or times"
    others = f" The others ({len(grids) - 1}) {why}." if len(grids) > 1 else ""
    kind = "hidden sheet" if names[0] in hidden else "sheet"
    notes.append(f"Read from the {kind} {names[0]!r}.{others}")
    return names[0]


def _has_values(grid: Grid) -> bool:
    return sum(any(map(is_value, row)) for row in grid.cells.head(100).to_numpy()) > 1


def _has_known_header(grid: Grid, wanted: Collection[str], rows: int = 1) -> bool:
    try:
        table = find_table(Grid(grid.cells.head(100)), wanted, [])
    except UnreadableRowsError:  # it has a header, from which some rows stray
        return True
    except ValueError:
        return False
    return table.is_known and len(table.cells) > rows


def _named(names: list[str], sheet: Any) -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    raise ValueError(f"sheet={sheet!r} is not in the workbook; choose one of {names}.")
