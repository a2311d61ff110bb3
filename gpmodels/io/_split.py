"""Where each cell of delimited text begins and ends, by the rules of the csv module."""

import re

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.io._cells import trimmed
from gpmodels.io._grid import SPACIOUS, WIDE, laid_out
from gpmodels.io._packed import PADDING, Packed, encoded
from gpmodels.io._quotes import QUOTED, check_long_cells, odd_so_far
from gpmodels.io._source import MOST_CELLS, too_large

SPACES = " "
_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'


def split_cells(text: str, sep: str, notes: list[str]) -> pd.DataFrame:
    """Return the trimmed cells by their row, from 1, and their column, from 0."""
    content = encoded(text) + (b"\n" * (not text.endswith("\n")) + PADDING)
    data = np.frombuffer(content, np.uint8)
    starts, stops = _bounds(data, sep)
    if '"' in text and (inside := _within_quotes(data, starts, stops)).any():
        if (data[stops[inside]] == _NEWLINE).any():
            check_long_cells(text, sep, notes)
        starts, stops = starts[np.r_[True, ~inside[:-1]]], stops[~inside]
        if inside[-1]:
            row = 1 + np.count_nonzero(data[stops] == _NEWLINE)
            raise ValueError(
                f"the file cannot be split into cells (a quoted cell at row {row} has no "
                "end); check that every quotation mark is closed, or give sep=."
            )
    widths = np.diff(np.flatnonzero(data[stops] == _NEWLINE), prepend=-1)
    cells = Packed(content, starts, stops)
    return _in_rows(_trimmed(_unquoted(cells) if '"' in text else cells), widths)


def _bounds(data: Array, sep: str) -> tuple[Array, Array]:
    """Return the starts, past any spaces, and the stops of cells if none were quoted."""
    mark, is_stop = encoded(sep), data == _NEWLINE
    is_blank, is_mark = data == _SPACE, data == mark[0]
    for at in range(1, len(mark)):
        is_mark[:-at] &= data[at:] == mark[at]
    if sep == SPACES:
        is_blank |= data == _TAB
        is_mark = is_blank & np.r_[False, ~(is_blank | is_stop)[:-1]]
    is_stop |= is_mark
    if (count := np.count_nonzero(is_stop)) > 2 * MOST_CELLS:
        raise too_large(f"the file has {count:,} cells")
    stops = np.flatnonzero(is_stop)
    starts = np.zeros_like(stops)
    np.add(stops[:-1], 1, out=starts[1:])
    if len(mark) > 1:
        starts[1:] += is_mark[stops[:-1]] * (len(mark) - 1)
    if (is_stop[:-1] & is_blank[1:]).any() or is_blank[0] or len(mark) > 1:
        _skip_blanks(starts, is_blank)
    return starts, stops


def _skip_blanks(starts: Array, is_blank: Array) -> None:
    starts += is_blank[starts]  # there is seldom more than one
    if (late := is_blank[starts]).any():
        resumes = np.flatnonzero(is_blank[:-1] & ~is_blank[1:]) + 1
        starts[late] = resumes[resumes.searchsorted(starts[late], side="right")]


def _odd_runs(data: Array) -> Array:
    """Return where each run of an odd number of quotation marks begins."""
    is_first = data == _QUOTE
    pairs = np.flatnonzero(is_first[:-1] & is_first[1:])
    begins = np.flatnonzero(np.diff(pairs, prepend=-2) > 1)
    is_even = np.diff(begins, append=len(pairs)) % 2 == 1
    is_first[pairs + 1] = is_first[pairs[begins[is_even]]] = False
    return np.flatnonzero(is_first)


def _within_quotes(data: Array, starts: Array, stops: Array) -> Array:
    """Mark the stops that lie within a quoted cell.

    An even run of quotation marks changes nothing. An odd one closes the cell if one is
    open, and else opens one if it stands at a start.
    """
    runs, marked = _odd_runs(data), np.zeros(len(data), dtype=bool)
    marked[starts] = True
    count = np.arange(1, len(runs) + 1, dtype=np.int32)
    since_closed = count - np.maximum.accumulate(count * ~marked[runs])
    marked[starts] = False
    marked[runs] = np.diff((since_closed & 1).astype(bool), prepend=False)
    return odd_so_far(marked)[stops]


def _unquoted(cells: Packed) -> Packed:
    """Take off the quotation marks, by moving the bounds of these very cells."""
    follows_quote = np.zeros(len(cells.data) + 1, dtype=bool)
    is_quote = np.equal(
        np.frombuffer(cells.data, np.uint8), _QUOTE, out=follows_quote[1:]
    )
    quoted = is_quote[cells.starts]
    simple = quoted & follows_quote[cells.stops]
    is_quote[cells.starts] = follows_quote[cells.stops] = False
    simple[cells.stops.searchsorted(np.flatnonzero(is_quote))] = False

    def content(cell: str) -> str:
        return re.sub(f"^{QUOTED}", lambda x: x[1].replace('""', '"'), cell, count=1)

    cells.starts += simple
    cells.stops -= simple
    return cells.rewritten(np.flatnonzero(quoted & ~simple), content)


def _trimmed(cells: Packed) -> Packed:
    data = np.frombuffer(cells.data, np.int8)
    # As signed bytes, spaces and all that is not ASCII lie below the signs and letters.
    first, last = data[cells.starts], data[cells.stops - 1]
    edged = (np.minimum(first, last) <= _SPACE) | (first == ord("="))
    return cells.rewritten(np.flatnonzero(edged & (cells.stops > cells.starts)), trimmed)


def _in_rows(cells: Packed, widths: Array) -> pd.DataFrame:
    """Return cells as a frame whose rows hold so many of them."""
    height, width, firsts = len(widths), widths.max(), widths.cumsum() - widths
    if width > 200_000:
        raise too_large(
            f"the file has {len(cells):,} cells, {width:,} of them in one row"
        )
    if width * height > max(SPACIOUS, 10 * len(cells)):
        scattered: dict[int, dict[int, str]] = {}
        filled = np.flatnonzero(cells != "")
        for at, row in zip(filled, firsts.searchsorted(filled, "right"), strict=True):
            scattered.setdefault(int(row), {})[int(at - firsts[row - 1])] = cells[at]
        return laid_out(scattered)
    if width * height > 2 * MOST_CELLS:
        raise too_large(f"the file has {height:,} rows of up to {width:,} cells")
    starts, stops = cells.starts, cells.stops
    if widths.min() < width:
        present = (np.arange(width) < widths[:, None]).ravel()
        starts, stops = np.zeros((2, width * height), dtype=np.intp)
        starts[present], stops[present] = cells.starts, cells.stops
    rows = pd.RangeIndex(1, height + 1)
    if width > WIDE:
        texts: Array = np.asarray(Packed(cells.data, starts, stops))
        return pd.DataFrame(texts.reshape(height, width), rows, dtype=object)
    columns = {
        j: Packed(cells.data, starts[j::width].copy(), stops[j::width].copy())
        for j in range(width)
    }
    return pd.DataFrame(columns, rows)
