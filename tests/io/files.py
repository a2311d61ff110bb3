"""Small files of every format."""

import datetime
import io
import re
import struct
import zipfile

import openpyxl

import gpmodels as gpm
from tests.support import unwarned


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    source = io.BytesIO(content) if isinstance(content, bytes) else content
    with unwarned():
        return gpm.read_events(source, **options)


def gaps(content, **options):
    return read(content, **options)["gap"].tolist()


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def book_with(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return book


def xlsx(rows, merged=()):
    return saved(book_with(rows, merged))


def rewritten(content, old, new):
    """Return a zip file with a pattern of its parts replaced."""
    source = zipfile.ZipFile(io.BytesIO(content))
    assert any(re.search(old, source.read(name)) for name in source.namelist())
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(old, new, source.read(name)))
    return file.getvalue()


def ods_cell(value, more=""):
    if value is None or str(value).startswith("<"):
        return value or "<table:table-cell/>"
    kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
    if isinstance(value, datetime.date):
        kind = f'date" office:date-value="{value.isoformat()}"'
    text = f"<text:p>{value}</text:p>"
    return f'<table:table-cell office:value-type="{kind} {more}>{text}</table:table-cell>'


def ods_sheet(rows, name="Log", style="shown"):
    lines = "".join(
        row
        if isinstance(row, str)
        else f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>"
        for row in rows
    )
    return f'<table:table table:name="{name}" table:style-name="{style}">{lines}</table:table>'


def ods(*sheets):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="{calc}">'
            '<office:automatic-styles><style:style style:name="hidden" '
            'style:family="table"><style:table-properties table:display="false"/>'
            "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
            f"{''.join(sheets)}</office:spreadsheet></office:body>"
            "</office:document-content>",
        )
    return file.getvalue()


def _record(kind, data=b""):
    return struct.pack("<HH", kind, len(data)) + data


def _xls_cell(row, column, value):
    place = struct.pack("<3H", row, column, 0)
    if value == "#REF!":
        return _record(0x205, place + b"\x17\1")
    if value == "=":
        return _record(6, place + b"\3\0\0\0\0\0\xff\xff" + bytes(6) + b"\3\0\x1e\1\0")
    if isinstance(value, str):
        return _record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
    return b"" if value is None else _record(0x203, place + struct.pack("<d", value))


def xls(rows, merged=(), from_1904=False):
    """Return a sheet of up to 4,096 bytes; `merged` holds top, bottom, left and right."""
    begin, end = (lambda x: _record(0x809, struct.pack("<HH12x", 0x600, x))), _record(10)
    head = begin(5) + _record(0x22, struct.pack("<H", from_1904))
    stream = head + _record(0x85, struct.pack("<IHBB3s", len(head) + 19, 0, 3, 0, b"Log"))
    stream += end + begin(16)
    for i, row in enumerate(rows):
        stream += b"".join(_xls_cell(i, j, value) for j, value in enumerate(row))
    stream += b"".join(_record(0xE5, struct.pack("<5H", 1, *x)) for x in merged) + end
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    links = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    entries = b"".join(
        struct.pack("<64sHBB3i36xiQ", name.encode("utf-16-le"), 2 * len(name) + 2, *rest)
        for name, *rest in (
            ("Root Entry", 5, 1, -1, -1, 1, -2, 0),
            ("Workbook", 2, 1, -1, -1, -1, 2, 4096),
        )
    )
    sectors = header.ljust(512, b"\xff") + links.ljust(512, b"\xff")
    return sectors + entries.ljust(512, b"\0") + stream.ljust(4096, b"\0")


def _binary(kind, data=b""):
    """Return a record of xlsb, of fewer than 128 bytes."""
    head = [kind] if kind < 128 else [128 + kind % 128, kind // 128]
    return bytes([*head, len(data)]) + data


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _xlsb_cell(column, value):
    place = struct.pack("<2I", column, 0)
    if value == "#REF!":
        return _binary(3, place + b"\x17")
    if isinstance(value, str):
        return _binary(6, place + _wide(value))
    return b"" if value is None else _binary(5, place + struct.pack("<d", value))


def xlsb(rows, merged=(), from_1904=False):
    """Return one sheet; `merged` holds top, bottom, left and right."""
    book = _binary(153, struct.pack("<I8x", from_1904))
    book += _binary(156, bytes(8) + _wide("r1") + _wide("Log")) + _binary(144)
    sheet = _binary(129) + _binary(148, struct.pack("<4I", 0, len(rows), 0, 5))
    sheet += _binary(145)
    for i, row in enumerate(rows):
        sheet += _binary(0, struct.pack("<I13x", i))
        sheet += b"".join(_xlsb_cell(j, value) for j, value in enumerate(row))
    sheet += _binary(146) + b"".join(_binary(176, struct.pack("<4I", *x)) for x in merged)
    links = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    parts = {
        "_rels/.rels": links.format("r1", kind + "officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links.format(
            "r1", kind + "worksheet", "worksheets/a.bin"
        ),
        "xl/workbook.bin": book + _binary(157, bytes(26)) + _binary(132),
        "xl/worksheets/a.bin": sheet + _binary(130),
    }
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()
