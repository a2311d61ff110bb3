"""Seeded files, sound and damaged, and what the reader owes each of them."""

import csv
import datetime
import dis
import io
import itertools
import random
import re
import traceback
import warnings
import zipfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.io import files
from tests.io.tables import TABLES, Table, fleet

_ODD_TEXTS = """\
NA|-|?|#REF!|=|Total|Page 1 of 2|# note|---|"|''|="007"| 7 |x|yes|F|start|(h)
0|-1|-0|1e308|1e999|1e-320|inf|1_0|0x1F|\u0661\u0662|\uff11\uff12|²
1,234|1.234|0,123|1.2.3|12 h|5.|,5
0000-00-00|0001-01-01|9999-12-31|2024-02-30|31/12/24|13/13/2024|2024-01|1/2024
2024-01-01 24:00|2024-01-01 23:59:60|2024-01-01 13:00 PM|2024-01-05 8:00-10:00
2024-03-31 02:30 Europe/Rome|2024-01-01T00:00+99:99|2024-01-01 1:00 IST|May
2024-01-01 00:00:00.1234567891|2024-01-0\u0665|45292|20240105|1704067200|25:61|P|P1Y"""
ODD_CELLS = [
    *re.split("[|\n]", _ODD_TEXTS),
    *["", "9" * 19, "9" * 400, "9" * 5000, "9" * 30 + ":00", "PT" + "9" * 400 + "H"],
    *["1 Jan " + "9" * 30, "1/2/2024 " + "9" * 5000 + ":00 PM", "\u200b", "a\nb", "1\n2"],
    *[True, 0, -1.5, 1e308, 1e-300, 2**63, 9e18, 1e15, float("inf"), float("nan")],
    *[datetime.datetime(1900, 1, 1), datetime.date.max, datetime.date(2024, 5, 1)],
    *[datetime.time(12, 30), datetime.timedelta(days=400), datetime.timedelta(-1)],
]
ODD_BYTES = [bytes([x]) for x in b'"\n\r\t ,;|\0\xff\x80<>&-.:1(=#']
ODD_BYTES += [b'""', b"\xef\xbb\xbf"]
ODD_COUNTS = b"0,-1,,70000,1048576,4294967295,9999999999999999999999999,1e308,NaN".split(
    b","
)
ODD_WORDS = [
    x.to_bytes(4, "little") for x in (0, 2**32 - 1, 2**31 - 1, 2**32 - 2, 15 << 16)
]


class Case(NamedTuple):
    """A file's bytes or a frame, the options, and the right gaps if they are known."""

    form: str
    content: Any
    options: dict
    gaps: list | None


def _text(rng, rows):
    sep, ending = rng.choice(",,;;\t|"), rng.choice(["\n", "\n", "\r\n", "\r"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    above = rng.choice([[], [], [["Pump log"], []]])
    below = rng.choice([[], [], [[], ["Exported by the night shift"]]])
    writer = csv.writer(file := io.StringIO(), delimiter=sep, quoting=quoting)
    writer.writerows([*above, *rows, *below])
    text = file.getvalue().replace("\r\n", ending)
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def _plain(rows, most):
    """Return rows as the small writers of the binary formats take them."""

    def plain(cell):
        return cell if type(cell) in (int, float) else str(cell)[:most] or None

    return [list(map(plain, row)) for row in rows]


def _xlsx(rng, rows):
    rows = [["=1+1" if cell == "=" else cell for cell in row] for row in rows]
    return files.xlsx(rows)


def _ods(rng, rows):
    rows = [[None if cell == "" else cell for cell in row] for row in rows]
    rows = [
        [
            str(x) if isinstance(x, bool | datetime.time | datetime.timedelta) else x
            for x in row
        ]
        for row in rows
    ]
    sheet = files.ods_sheet(rows)
    spans = 'table:number-columns-repeated="1" table:number-rows-spanned="1" office:'
    sheet = sheet.replace("office:value-type", spans + "value-type", rng.randrange(9))
    return files.ods(sheet.replace("-row><", '-row table:number-rows-repeated="1"><', 1))


def _xls(rng, rows):
    return files.xls(_plain(rows, 200), [(900, 901, 0, 0)], rng.random() < 0.2)


def _xlsb(rng, rows):
    return files.xlsb(_plain(rows, 50), [(900, 901, 0, 0)], rng.random() < 0.2)


def _frame(rng, rows):
    width = max(map(len, rows[1:]), default=0)
    cells = pd.DataFrame([x + [None] * (width - len(x)) for x in rows[1:]], dtype=object)
    cells = cells.reindex(columns=range(len(rows[0])))
    frame = cells.set_axis(rows[0], axis=1)
    return frame.infer_objects() if rng.random() < 0.5 else frame


WRITERS = {"text": _text, "xlsx": _xlsx, "xls": _xls, "xlsb": _xlsb, "ods": _ods}
WRITERS["frame"] = _frame


def _spoil_rows(rng, rows):
    at, other = rng.randrange(len(rows)), rng.randrange(len(rows))
    row, odd, how = rows[at], rng.choice(ODD_CELLS), rng.randrange(10)
    column = rng.randrange(len(row) or 1)
    if how < 5:
        row[column : column + 1] = [odd]
    elif how == 5:
        for each in rows[1:]:
            each[column : column + 1] = [odd if rng.random() < 0.8 else ""]
    elif how == 6:
        rows.insert(other, list(row))
    elif how == 7:
        rows[at], rows[other] = rows[other], row
    elif how == 8:
        rows[at] = rng.choice([row[:column], [*row, odd], [odd]])
    else:
        del rows[at + 1 :]


def _spoiled_bytes(rng, content):
    used = content.rstrip(b"\0\xff") or b" "
    at, how = rng.randrange(len(used)), rng.randrange(8)
    digits = list(re.finditer(rb"(?<![\d.])\d+", content))
    if how < 2 and digits:
        start, stop = rng.choice(digits).span()
        return content[:start] + rng.choice(ODD_COUNTS) + content[stop:]
    if how < 4:
        new = rng.choice([rng.randbytes(1), rng.choice(ODD_WORDS), rng.choice(ODD_BYTES)])
        return content[:at] + new + content[at + len(new) :]
    if how == 4:
        return content[:at] + content[at + rng.choice([1, 9, len(content)]) :]
    piece = rng.choice([rng.choice(ODD_BYTES), content[at : at + rng.randint(1, 9)]])
    return content[:at] + piece * rng.choice([1, 1, 1, 2, 50, 30_000]) + content[at:]


def _spoiled(rng, content):
    """Damage a file, or more often a part of its archive, so that the checksums hold."""
    if not content.startswith(b"PK") or rng.random() < 0.1:
        return _spoiled_bytes(rng, content)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        parts = {name: archive.read(name) for name in archive.namelist()}
    except Exception:  # damaged enough
        return content
    names = [x for x in parts if re.search("sheet|content", x)] * 5
    name = rng.choice(names + [x for x in parts if "theme" not in x] or [""])
    parts[name] = _spoiled_bytes(rng, parts.get(name, b""))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name, part in parts.items():
            copy.writestr(zipfile.ZipInfo(name), part)
    return file.getvalue()


def _with_register(rng, rows, options):
    """Return a fleet's log or any other, with a register that may be damaged."""
    register, table = fleet(rng)
    if rng.random() < 0.3:
        named = {x: table.options[x] for x in table.options if rng.random() < 0.4}
        table = Table(rows, named | options | {"cost": rng.choice([None, *rows[0]])})
    form, damage = rng.choice([*WRITERS, "text", "frame"]), rng.choice([0, 0, 1, 1, 2])
    for _ in range(rng.randint(1, 3) * (damage == 1)):
        _spoil_rows(rng, register)
    content = WRITERS[form](rng, register)
    if damage == 2 and form != "frame":
        content = _spoiled(rng, content)
    options = table.options | {"register": content}
    return Table(table.rows, options, None if damage else table.gaps)


def generated(seed, form=None):
    """Return the case of a seed: sound, or with damaged cells, or with damaged bytes."""
    rng = random.Random(seed)
    table = rng.choice(TABLES)(rng)
    if form == "register" or (form == "pieces" and rng.random() < 0.2):
        table = _with_register(rng, *table[:2])
    if form == "pieces":
        return _in_pieces(rng, *table)
    any_form, damage = rng.choice([*WRITERS, "text", "text", "text"]), rng.randrange(4)
    return _written(rng, any_form if form in (None, "register") else form, damage, *table)


def _in_pieces(rng, rows, options, gaps):
    """Return a log in several files or sheets, each with its own order of columns."""
    cuts = [1, *sorted(rng.choices(range(1, len(rows) + 1), k=rng.randint(1, 4))), None]
    pieces = []
    for top, bottom in itertools.pairwise(cuts):
        order = rng.sample(range(len(rows[0])), len(rows[0]))
        header = list(map(rng.choice([str, str, str.upper]) if pieces else str, rows[0]))
        pieces.append([[row[j] for j in order] for row in [header, *rows[top:bottom]]])
    if rng.random() < 0.2:
        if is_damaged := rng.random() < 0.5:
            _spoil_rows(rng, rng.choice(pieces))
        book = files.book_with(pieces[0])
        for piece in pieces[1:]:
            list(map(book.create_sheet().append, piece))
        gaps = None if is_damaged else gaps
        return Case("sheets", files.saved(book), options | {"sheet": "all"}, gaps)
    forms, cases = rng.choice([["text"], [*WRITERS, "text", "frame"]]), []
    for piece in pieces:
        damage = rng.randrange(4) * (rng.random() < 0.3)
        form = rng.choice(forms)
        # The small writer of xls spells other letters in its own way, and so parts a unit.
        known = gaps if form != "xls" or str(piece).isascii() else None
        cases.append(_written(rng, form, damage, piece, {}, known))
    gaps = None if any(case.gaps is None for case in cases) else gaps
    if rng.random() < 0.3:  # that leaves out a unit which is called NA, too
        options, gaps = options | {"errors": "skip"}, None
    return Case("files", [case.content for case in cases], options, gaps)


def _written(rng, form, damage, rows, options, gaps):
    if form in ("xls", "xlsb") and len(rows) > 25:
        rows, gaps = rows[:25], None
    for _ in range(rng.randint(1, 3) * (damage % 2)):
        _spoil_rows(rng, rows)
    content = WRITERS[form](rng, rows)
    for _ in range(rng.randint(1, 3) * (damage > 1 and form != "frame")):
        content = _spoiled(rng, content)
    return Case(form, content, options, None if damage else gaps)


def _is_ours(error):
    """Whether the package itself raised an error, and did not let another's through."""
    frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    is_raise = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raise and frame.f_globals["__name__"].startswith("gpmodels.")


def unless_refused(errors, work, /, *arguments, **options):
    """Return what `work` does, or None if it raises a short error of the package's own."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", gpm.GPModelsWarning)
            return work(*arguments, **options)
    except errors as error:
        if not _is_ours(error) or len(str(error)) > 2000:
            raise


def _opened(content):
    if isinstance(content, list):
        return list(map(_opened, content))
    return io.BytesIO(content) if isinstance(content, bytes) else content


def outcome(case):
    """Return "read", "read rightly" or "refused"; anything else is raised."""
    options = case.options | {"register": _opened(case.options.get("register"))}
    frame = unless_refused(ValueError, gpm.read_events, _opened(case.content), **options)
    if frame is None:
        return "refused"
    lengths = frame["gap"] if "stop" not in frame.attrs["records"] else frame["count"]
    assert len(frame), "the frame is empty"
    assert (np.isfinite(lengths) & (lengths >= 0)).all(), "a gap or a count is impossible"
    assert set(frame.attrs.get("register", [])) <= set(frame), "a listed column is absent"
    if "cost" in frame.attrs["columns"]:
        assert frame["cost"].dtype == float, "the costs are no floats"
    if case.gaps is None:
        return "read"
    np.testing.assert_allclose(lengths, case.gaps, rtol=1e-12)
    return "read rightly"
