"""Excel's older xls workbooks: records, within a stream of a compound file."""

import struct
from collections.abc import Container, Iterator

from gpmodels.io._book import ERRORS, MAC_DAY_ZERO, Book, check_reach
from gpmodels.io._cells import UNCOMPUTED
from gpmodels.io._grid import Grid, Merge

_FORMULA, _END, _DATE_MODE = 0x06, 0x0A, 0x22
_SHEET, _MERGES, _BOOL_OR_ERROR = 0x85, 0xE5, 0x205
_NUMBERS, _STRINGS, _SIZE = 0xBD, 0xFC, 0x200
# The records that begin with the row and the column of a value.
_FILLED = (_FORMULA, _NUMBERS, 0xD6, 0xFD, 0x203, 0x204, _BOOL_OR_ERROR, 0x27E)
_NO_SECTOR, _LAST_SECTOR = 0xFFFFFFFA, 0xFFFFFFFE


class Xls(Book):
    """Adds errors, formulas without a result, merged cells and the day numbers' origin."""

    def __init__(self, content: bytes) -> None:
        # The checks go first, as damage can make calamine end the process.
        self._stream = _workbook_stream(content)
        records = list(self._records(0, {_DATE_MODE, _SHEET, _STRINGS}))
        counts = (_words(data[:8])[1] for kind, data in records if kind == _STRINGS)
        if any(count > len(content) for count in counts):
            raise OSError("it counts more texts than it can hold")
        starts = [_words(data[:4])[0] for kind, data in records if kind == _SHEET]
        for number, start in enumerate(dict.fromkeys(starts), 1):
            check_reach(number, *self._reach(start))
        super().__init__(content)
        self._starts = dict(zip(self.is_visible, starts, strict=False))
        if (_DATE_MODE, b"\1\0") in records:
            self.day_zero = MAC_DAY_ZERO

    def _records(self, at: int, kinds: Container[int]) -> Iterator[tuple[int, bytes]]:
        kind = None
        while kind != _END and at + 4 <= len(self._stream):
            kind, size = struct.unpack_from("<HH", self._stream, at)
            if kind in kinds:
                yield kind, self._stream[at + 4 : at + 4 + size]
            at += 4 + size

    def _reach(self, start: int) -> tuple[int, int]:
        """Return the height and the width that a sheet states or fills."""
        height = width = 0
        for kind, data in self._records(start, {_SIZE, *_FILLED}):
            if kind == _SIZE:
                form = "<2I2xH" if len(data) > 13 else "<2H2xH"
                top, bottom, columns = struct.unpack_from(form, data)
                rows = (bottom - top) % 2**32 if bottom else 0
            else:
                row, column = struct.unpack_from("<HH", data)
                count = len(data) // 6 - 1 if kind == _NUMBERS else 1
                rows, columns = row + 1, column + count
            height, width = max(height, rows), max(width, columns)
        return height, width

    def grid(self, name: str) -> Grid:
        marks, blanks, merges, computed = {}, {}, list[Merge](), False
        wanted = {_MERGES, _FORMULA, _BOOL_OR_ERROR}
        for kind, data in self._records(self._starts[name], wanted):
            if kind == _MERGES:
                ranges = struct.iter_unpack("<4H", data[2:])
                merges += [Merge(left, top + 1, low + 1) for top, low, left, _ in ranges]
            else:
                row, column = struct.unpack_from("<HH", data)
                # A result that is no number ends in FFFF, and begins with its kind.
                is_other = kind == _FORMULA and data[12:14] == b"\xff\xff"
                result = data[6] if is_other else None
                if result == 2 or (kind == _BOOL_OR_ERROR and data[7]):
                    code = data[8 if kind == _FORMULA else 6]
                    marks[row + 1, column] = ERRORS.get(code, "#VALUE!")
                elif result == 3:
                    blanks[row + 1, column] = UNCOMPUTED
                elif kind == _FORMULA:
                    computed = True
        # A program that cannot compute formulas saves empty text for every one.
        marks = marks if computed else marks | blanks
        return self._completed(self.cells(name), marks, merges)


def _words(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(data: bytes, size: int, links: tuple[int, ...], sector: int) -> bytes:
    """Return the sectors that follow from one, each naming the next in `links`."""
    parts: list[bytes] = []
    while sector != _LAST_SECTOR:
        if len(parts) > len(links):
            raise OSError("its sectors form a loop")
        parts.append(data[sector * size : (sector + 1) * size])
        sector = links[sector]
    return b"".join(parts)


def _workbook_stream(content: bytes) -> bytes:
    """Return the stream of records, from a file laid out as in Microsoft's [MS-CFB]."""
    size, header = 1 << content[30], _words(content[:512])
    directory, _, small, small_links, _, more, count = header[12:19]
    body, tables = content[size:], list(header[19:])
    for _ in range(min(count, len(body) // size)):
        *listed, more = _words(body[more * size : (more + 1) * size])
        tables += listed
    stated = [header[11], header[16], *(x for x in (*tables, more) if x < _NO_SECTOR)]
    if max(stated) * size > len(body):
        raise OSError("it lists sectors past its end")
    links = _words(b"".join(body[i * size : (i + 1) * size] for i in tables))
    listing = _chain(body, size, links, directory)
    entries = list(struct.iter_unpack("<64s52xII4x", listing))
    streams = {
        name.decode("utf-16-le", "replace").split("\0")[0]: (start, length)
        for name, start, length in reversed(entries)
    }
    start, length = streams.get("Workbook") or streams["Book"]
    if max(length, entries[0][2]) > len(content):
        raise OSError("it is shorter than it states")
    if length >= small:
        return _chain(body, size, links, start)
    small_body = _chain(body, size, links, entries[0][1])
    return _chain(small_body, 64, _words(_chain(body, size, links, small_links)), start)
