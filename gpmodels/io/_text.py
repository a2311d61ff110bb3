"""Delimited text as a grid of cells."""

import csv
import io
import operator
import re

import numpy as np

from gpmodels.io._cells import is_duration, is_number, is_value, word_after_number
from gpmodels.io._grid import Grid
from gpmodels.io._names import names_columns, role_of
from gpmodels.io._packed import encoded
from gpmodels.io._quotes import on_single_lines
from gpmodels.io._source import MOST_ROWS, too_large
from gpmodels.io._split import SPACES, split_cells

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES}
# Stands in for the separator of a single column.
_NONE = "\x1f"
_MARKUP = re.compile(r'\s*(<[?!a-zA-Z][^,;\t\n]*>\s*[<\n]|(?:\[\s*)?\{\s*")')
# Many programs export a page, or an archive of one, under the name of a workbook.
_WEB_PAGE = re.compile(
    r"<(html|table)\b|^Content-Type: *(text/html|multipart/)", re.I | re.M
)
_BEGINS_A_PAGE = re.compile(r"\s*(<|(MIME-Version|Content-Type|From|X-[-\w]+): )", re.I)
# Control characters, or the nulls of a wide encoding.
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]|(\0.){8}")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"


def _split(lines: list[str], sep: str) -> list[list[str]]:
    if sep == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    return [
        next(csv.reader([line[:50_000]], delimiter=sep, skipinitialspace=True), [])
        for line in lines
    ]


def _outer_lines(text: str, size: int = 20_000) -> list[str]:
    """Return the first 150 lines that are not blank, and the last 50."""
    if len(text) <= 2 * size:
        lines = list(filter(str.strip, text.split("\n")))
        return lines[:150] + lines[150:][-50:]
    head = list(filter(str.strip, text[:size].split("\n")[:-1]))[:150]
    tail = list(filter(str.strip, text[-size:].split("\n")[1:]))[-50:]
    return head + tail if len(head + tail) == 200 else _outer_lines(text, 8 * size)


def _separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that splits most lines, or none for a single column."""
    shares, seen = dict.fromkeys(_SEPARATORS, 0), "".join(lines).replace("\t", "\t ")
    for sep in filter(seen.__contains__, _SEPARATORS):
        rows = _split(lines, sep)
        # Titles and remarks hold no value, so they have no say, unless no row holds one.
        valued = [row for row in rows if any(map(is_value, row))]
        split = sum(len(row) > 1 for row in valued or rows * (sep != SPACES))
        shares[sep] = split * (2 * split > len(valued or rows))
    # Commas and spaces occur inside cells too, so the rarer marks go first.
    sep = next(sep for sep in _SEPARATORS if shares[sep] >= 0.7 * max(shares.values()))
    if not shares[sep] or (sep == SPACES and not _are_columns(lines)):
        return _NONE
    if sep not in (",", SPACES) or _splits_values(lines, sep, decimal):
        return sep
    return _NONE


def _are_columns(lines: list[str]) -> bool:
    """Whether spaces part columns, and not the words of one cell such as "12 h"."""
    rows = _split(lines, SPACES)
    first = next(i for i, x in enumerate(rows) if len(x) > 1 and any(map(is_value, x)))
    lone_name = first and (len(rows[first - 1]) == 1 or role_of(lines[first - 1]))
    if not lone_name or all(map(is_number, rows[first])):
        return True
    return len(rows[first - 1]) == len(rows[first]) != 1


def _splits_values(lines: list[str], sep: str, decimal: str | None) -> bool:
    """Whether to split lines that could each be one value, as 1,5 and 5 Jan 2024 can."""
    rows, whole = _split(lines, sep), [is_value(line.strip(' "')) for line in lines]
    if sep == ",":  # under a header, 1,5 h is one value too
        amounts = (bool(word_after_number(line.strip(' "'))) for line in lines[1:])
        whole[1:] = map(operator.or_, whole[1:], amounts)
    if True not in whole or len(lines) == 1:
        return True
    first = whole.index(True)
    # 1 02:00 is a day and two hours only under a name for gaps or times.
    if sep == SPACES and is_duration(lines[first]) and all(map(is_value, rows[first])):
        return not (first and role_of(lines[first - 1]))
    others = (row for row, one in zip(rows, whole, strict=True) if not one)
    listed = (len(row) > 1 and all(map(is_value, row)) for row in others)
    # A remark that is neither a value nor split has no say, however few the rows are.
    pairs = zip(rows[first:], whole[first:], strict=True)
    sizes = [len(row) for row, one in pairs if one or len(row) > 1]
    if sum(whole[first:]) < 0.8 * len(sizes) or any(listed):
        return True
    widths = set(sizes)
    if first:
        header = rows[first - 1]
        return widths == {len(header)} and (sep == "," or names_columns(header))
    if sep == "," and decimal is None and widths == {2} and is_number(lines[0]):
        raise ValueError(
            f"{lines[0]!r} may be one number or two columns, and there is no header; add "
            "one, or give decimal=',' or decimal='.' for one number, or sep=',' for two."
        )
    return False


def text_grid(text: str, sep: str | None, decimal: str | None, notes: list[str]) -> Grid:
    """Return the cells as text."""
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    text = _with_newlines(text).rstrip("\0")
    strays = text.count("\0") if "\0" in text else 0
    count = _line_ends(text)
    if 0 < strays <= count and not _BINARY.search(text[:100_000]):
        text = text.replace("\0", "")
        notes.append(f"Null characters were left out of the text: {strays}.")
    if _BEGINS_A_PAGE.match(text) and _WEB_PAGE.search(text[:100_000]):
        raise ValueError(
            "the file is a web page, whatever its name says; open it in a spreadsheet "
            "program, and save it as CSV or xlsx."
        )
    if "\0" in text or _MARKUP.match(text):
        raise ValueError("the file is no table of text; save it as CSV or xlsx.")
    if count > MOST_ROWS:
        raise too_large(f"the file has {count:,} rows")
    # A fence is no row, and a lone pair of quotes is a missing value, not an empty row.
    if "`" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if '"' in text:
        text = re.sub(r'(?m)""(?<=^"")$', "NA", text)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):  # Excel's own hint
        text, sep = text[declared.end() - 1 :], sep or declared[1]
    if listed := re.fullmatch(r"\s*(?:c?\(|\[)([-+.,\deE\s]*)[\])]\s*", text):
        text, sep = " ".join(listed[1].replace(",", " ").split()), SPACES
    if not text or text.isspace():
        raise ValueError("the file is empty; it needs a column of gaps, times or dates.")
    if sep is None:
        lines = _outer_lines(text)
        if any(line.count('"') % 2 for line in lines):  # a quoted cell may go on below
            lines = _outer_lines(on_single_lines(text, "".join(_SEPARATORS)))
        sep = _separator(lines, decimal)
    sep = _SPELLED.get(str(sep), sep)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0':
        raise ValueError(
            f"sep={sep!r} must be 'tab', 'space' or one character, which is no quotation "
            "mark or line break."
        )
    return Grid(split_cells(text, sep, notes), sep)


def _line_ends(text: str, size: int = 100_000) -> int:
    """Count them five times as fast as `str.count` does."""
    parts = (encoded(text[at : at + size]) for at in range(0, len(text), size))
    ends = (np.frombuffer(x, np.uint8) == ord("\n") for x in parts)
    return sum(int(np.count_nonzero(x)) for x in ends)


def _with_newlines(text: str) -> str:
    """Return text whose lines all end as they do on Unix."""
    if "\r" not in text:
        return text
    decoder = io.IncrementalNewlineDecoder(None, translate=True)
    simple = decoder.decode(text, final=True)
    if decoder.newlines == "\r\n":
        return simple
    return re.sub(r"\r(?<!\r\r)\r*\n", "\n", text).replace("\r", "\n")
