"""Cells, tables and a chart in a workbook, within the limits of Excel."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

MOST_ROWS, LONGEST_TEXT = 1_048_576, 32_767
# Excel has no date before 1900, and takes that year for a leap year.
FIRST_DATE = datetime(1900, 3, 1)
GENERAL, WHOLE, DECIMAL, SHARE = "General", "#,##0", "#,##0.00", "0%"
_CUT = "... (cut to fit a cell)"
_NARROWEST, _WIDEST, _SAMPLE = 11, 60, 2000
_HEADER = {"bold": True, "bg_color": "#DDE9F3", "bottom": 1, "text_wrap": True}


class Column(NamedTuple):
    """A heading, the values under it, and the format of those that are numbers or dates."""

    heading: str
    values: Sequence[Any]
    style: str = GENERAL

    @property
    def is_text(self) -> bool:
        """Whether it is set to the left."""
        return any(isinstance(x, str) for x in self.values[:_SAMPLE])

    @property
    def width(self) -> float:
        """Room for every value, and for the heading on two lines."""
        if self.is_text:
            widest = max(len(str(x)) for x in self.values)
        elif self.style in (WHOLE, DECIMAL):
            sizes = np.abs(np.asarray(self.values, dtype=float))
            widest = len(f"-{sizes[np.isfinite(sizes)].max(initial=0):,.2f}")
        else:
            widest = max(len(self.style), 11)
        return min(max(widest + 2, len(self.heading) / 2 + 6, _NARROWEST), _WIDEST)


class WorkbookWriter:
    """A workbook in memory, in which text is never taken for a formula, link or number."""

    def __init__(self) -> None:
        self._content = io.BytesIO()
        self.book = xlsxwriter.Workbook(self._content, {"in_memory": True})

    def content(self) -> bytes:
        """Finish the workbook, and return its file."""
        self.book.close()
        return self._content.getvalue()

    def prose(self, name: str, blocks: Iterable[tuple[str, Sequence[str]]]) -> Any:
        """Add a sheet of sentences under headings, and return it."""
        sheet, row = self.book.add_worksheet(name), 0
        plain = self.book.add_format({"text_wrap": True, "valign": "top"})
        header = self.book.add_format(_HEADER)
        sheet.set_column(0, 0, 90)
        sheet.hide_gridlines(2)
        _fit_to_paper(sheet)
        for heading, sentences in blocks:
            if sentences:
                for i, text in enumerate([heading, *sentences]):
                    _text(sheet, row + i, 0, text, plain if i else header)
                row += len(sentences) + 2
        return sheet

    def table(self, name: str, columns: Sequence[Column]) -> None:
        """Add a sheet with one table, which runs on in further sheets if it must."""
        room = MOST_ROWS - 1
        for page, first in enumerate(range(0, len(columns[0].values), room), 1):
            some = [x._replace(values=x.values[first : first + room]) for x in columns]
            self._page(name if page == 1 else f"{name} {page}", some)

    def _page(self, name: str, columns: Sequence[Column]) -> None:
        sheet, rows = self.book.add_worksheet(name), len(columns[0].values)
        # With this prefix a name stays text even after its cell has been edited.
        quoted = self.book.add_format({"quote_prefix": True})
        for j, column in enumerate(columns):
            side = {"align": "left" if column.is_text else "right", "valign": "top"}
            _text(sheet, 0, j, column.heading, self.book.add_format(_HEADER | side))
            sheet.set_column(j, j, column.width)
            style = self.book.add_format({"num_format": column.style})
            for i, x in enumerate(column.values, 1):
                if isinstance(x, datetime):
                    sheet.write_datetime(i, j, x, style)
                elif _is_number(x):
                    sheet.write_number(i, j, x, style)
                elif x is not None and not (isinstance(x, float) and math.isnan(x)):
                    _text(sheet, i, j, _INFINITE.get(x, str(x)), quoted)
        sheet.set_row(0, 48)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, rows, len(columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": f"A1:A{rows + 1}"})
        _fit_to_paper(sheet)


_INFINITE = {math.inf: "infinite", -math.inf: "-infinite"}


def _fit_to_paper(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _is_number(x: Any) -> bool:
    """Whether a cell can hold it as a number; Excel would round a longer serial number."""
    return math.isfinite(x) if isinstance(x, float) else type(x) is int and abs(x) < 1e15


def _text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # XlsxWriter would pass such text on as its own markup, unless it comes in runs.
    is_markup = text.startswith("<r>") and text.endswith("</r>")
    most = LONGEST_TEXT // 8 if is_markup else LONGEST_TEXT
    units = text.encode("utf-16-le", "replace")  # in which Excel counts
    if len(units) > 2 * most:
        units = units[: 2 * (most - len(_CUT))] + _CUT.encode("utf-16-le")
    text = units.decode("utf-16-le", "ignore")
    if is_markup:
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
