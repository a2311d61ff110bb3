"""The sheets of a workbook as grids of cells."""

import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from gpmodels.io._source import MOST_BYTES, MOST_CELLS, too_large

_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.{0,2000}?<v>([^<]*)', re.S)


def is_workbook(content: bytes | str) -> bool:
    """Whether the content is xlsx, ods or the older xls, whatever its name says."""
    return isinstance(content, bytes) and content.startswith(
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    )


def _refuse_huge(content: bytes) -> None:
    """Refuse a workbook that is small only while it is packed, or sparse."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > 5 * MOST_BYTES:
            raise too_large(f"the workbook unpacks to {size / 1e6:,.0f} MB")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                filled = re.findall(
                    rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)
                )
                letters = max(
                    {letters for letters, _ in filled},
                    key=lambda x: (len(x), x),
                    default=b"",
                )
                if filled and _column_number(letters) * int(filled[-1][1]) > MOST_CELLS:
                    raise too_large(
                        f"a sheet reaches to cell {(letters + filled[-1][1]).decode()}"
                    )


def _error_cells(content: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """Return the cells such as #REF! by sheet, which the reader would leave empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        errors = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            text = archive.read("xl/" + targets[link].removeprefix("/xl/"))
            errors[sheet.get("name", "")] = [
                (int(row), _column_number(letters) - 1, value.decode())
                for letters, row, value in _ERROR.findall(text)
            ]
        return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _grid(sheet: Any) -> pd.DataFrame:
    grid = pd.DataFrame(sheet.to_python(skip_empty_area=False), dtype=object)
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        if (
            top < len(grid) and left < grid.shape[1]
        ):  # a name that stands beside several rows
            grid.iloc[top : bottom + 1, left] = grid.iat[top, left]
    return grid.set_axis(grid.index + 1)


def sheet_grids(content: bytes, sheet: str | int | None) -> dict[str, pd.DataFrame]:
    """Return the chosen sheet, or all that are not empty, by name."""
    import python_calamine

    try:
        if content.startswith(b"PK"):
            _refuse_huge(content)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = _chosen(book.sheet_names, sheet)
        grids = {name: _grid(book.get_sheet_by_name(name)) for name in names}
        errors = _error_cells(content) if content.startswith(b"PK") else {}
        for name, grid in grids.items():
            for row, column, text in errors.get(name, ()):
                grid.loc[row, column] = text
            grids[name] = grid.mask(grid.isna(), "")
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        KeyError,
        SyntaxError,
    ) as error:
        raise ValueError(
            f"the file cannot be opened as a workbook ({error}); it may be damaged, locked or "
            "an archive. Save the table again as xlsx or CSV."
        ) from None
    if not (grids := {name: grid for name, grid in grids.items() if not grid.empty}):
        raise ValueError("the sheet is empty; choose another with sheet=.")
    return grids


def _chosen(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    found = [
        name for name in names if name.strip().casefold() == str(sheet).strip().casefold()
    ]
    if not found:
        raise ValueError(
            f"sheet={sheet!r} is not in the workbook; choose one of {names}."
        )
    return found[:1]
