"""Any file gives a frame or a clear error, in bounded time and memory."""

import csv
import io
import random
import re
import struct

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels.io import _split
from gpmodels.io._quotes import odd_so_far
from tests.io import files, fuzzing, odd_conditions
from tests.io.files import gaps, ods, ods_cell, ods_sheet, read

ROWS = [["gap"], [1.5], [2.5], [0.5]]
LONG = 200_000


@pytest.mark.parametrize("form", [None, "register", "pieces", "conditions"])
@pytest.mark.sweep
def test_a_slice_of_the_fuzzer(form):
    cases = odd_conditions if form == "conditions" else fuzzing
    outcomes = {cases.outcome(cases.generated(seed, form)) for seed in range(40)}
    assert outcomes == {"read rightly", "read", "refused"}


@pytest.mark.parametrize("sep", ",§")
def test_cells_are_split_as_the_csv_module_splits_them(sep, monkeypatch):
    monkeypatch.setattr(_split, "check_long_cells", lambda *_: None)
    rng, pieces = random.Random(0), ["a", "é", '"', '"', '""', " ", sep, sep, "\n"]
    for _ in range(60):
        # The last line closes any open cell, with a quotation mark that opens none.
        text = "".join(rng.choices(pieces, k=rng.choice([12, 600]))) + 'z"\n'
        rows = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True)
        cells = _split.split_cells(text, sep, []).to_numpy().tolist()
        padded = [row + [""] * (len(cells[0]) - len(row)) for row in rows]
        assert cells == [[cell.strip() for cell in row] for row in padded], text


def test_numbers_are_the_floats_that_python_reads():
    rng = random.Random(0)
    texts = [f"{rng.uniform(1, 10 ** (i % 9 + 1)):.{i % 19}f}" for i in range(2000)]
    assert gaps("\n".join(["gap", *texts])) == list(map(float, texts))


def test_a_decimal_comma_before_a_unit_parts_no_columns():
    assert gaps("gap\n1,5 h\n12,25 h\n3,75 h") == [1.5, 12.25, 3.75]
    with pytest.raises(ValueError, match="'1,5 Std' at row 2"):
        read("gap\n1,5 Std\n12,25 Std")
    with pytest.raises(ValueError, match="row 2 has more cells than the header"):
        read("unit,gap\nA,1,5 h\nA,12,25 h")


@pytest.mark.parametrize("clock", ["{}:30 PM", "{}:30pm", "{}.30 p.m.", "{}:30\u202fPM"])
def test_a_compact_date_takes_any_spelling_of_the_afternoon(clock):
    text = f"date\n20240105 {clock.format(12)}\n20240106 {clock.format(6)}"
    assert gaps(text) == [1.25]


def test_advice_on_downtime_needs_no_event():
    frame = read("unit,time,status,downtime\nA,5,0,1\nB,7,0,2")
    assert frame["gap"].tolist() == [5, 7]


@pytest.mark.filterwarnings("error")
def test_a_column_without_any_gap_is_refused_without_a_warning():
    with pytest.raises(ValueError, match="fill in the missing value"):
        read("gap,time\n,1\n,2")


@pytest.mark.filterwarnings("error")
def test_units_that_are_named_by_dates_are_read_without_a_warning():
    batches = pd.to_datetime(["2024-01-05", "2024-01-05", "2024-02-01"])
    frame = gpm.read_events(
        pd.DataFrame({"unit": batches, "gap": [3, 4, 5]}), unit="unit"
    )
    assert frame.groupby("unit")["gap"].sum().tolist() == [7, 5]


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::gpmodels.DataWarning")
def test_a_last_row_is_no_total_of_gaps_whose_sum_overflows():
    text = "unit,gap\nA,1e308\nB,1e308\nC,1e308\n\n,5"
    with pytest.raises(ValueError, match="row 6"):
        read(text)


@pytest.mark.filterwarnings("error", "ignore::gpmodels.DataWarning")
def test_a_far_date_with_a_long_fraction_of_a_second():
    text = f"date\n1492-01-08 06:00:00.{'0' * 25}\n1492-01-09 12:00:00.0"
    assert gaps(text) == [1.25]


def test_an_error_abridges_a_long_cell():
    with pytest.raises(ValueError, match="at row 3; it must be a number") as caught:
        read(f"gap\n1\n{'x' * 5000}\n2")
    assert len(str(caught.value)) < 1100


# To search these from every character anew would take many minutes.
@pytest.mark.parametrize("run", ["(", " "], ids=["brackets", "spaces"])
def test_a_long_run_in_a_name_is_read(run):
    assert gaps(f'gap,a{run * LONG}b"\n1,2\n3,4') == [1, 3]


def test_a_long_run_in_a_value_is_refused():
    with pytest.raises(ValueError, match="at row 4; it is no number or date"):
        read(f"date\n2024-01-01\n2024-01-02\nMay {'1' * LONG}")
    with pytest.raises(ValueError, match="no rows of data"):
        read(" " * LONG + "x")


def test_too_many_columns_are_refused():
    with pytest.raises(ValueError, match="1,001 columns are called 'x'"):
        read("gap" + ",x" * 1001 + "\n1,2,3\n2,1,3")
    with pytest.raises(ValueError, match="16,385 columns, and the limit is 16,384"):
        read("gap" + ",x" * 16_384 + "\n1,2,3\n2,1,3")


def xls_with(record):
    last = struct.pack("<5Hd", 0x203, 14, 3, 0, 0, 0.5)
    return files.xls(ROWS).replace(last, record.ljust(len(last), b"\0"))


def changed(write, old, new):
    return files.rewritten(write(ROWS), re.escape(old), lambda _: new)


def ods_with(row):
    return ods(ods_sheet([*ROWS, row, [2]]))


def repeated(count):
    return f'<table:table-row table:number-rows-repeated="{count}"/>'


MERGES = b"<mergeCells>" + b'<mergeCell ref="A2:A4"/>' * 9 + b"</mergeCells>"
DAMAGED = {
    "xls, a far cell": (
        lambda: xls_with(struct.pack("<5Hd", 0x203, 14, 65535, 65535, 0, 0.5)),
        "row 65,536 and column 65,536",
    ),
    "xls, a vast size": (
        lambda: xls_with(struct.pack("<2H2I3H", 0x200, 14, 0, 2**31, 0, 255, 0)),
        "row 2,147,483,648",
    ),
    "xls, a far sector": (
        lambda: files.xls(ROWS).replace(b"\0\xff\xff\xff\xff", b"\0\xff\xff\xff\x7f", 1),
        "sectors past its end",
    ),
    "xlsb, a far cell": (
        lambda: changed(
            files.xlsb, struct.pack("<2Id", 0, 0, 0.5), struct.pack("<2Id", 10**7, 0, 0.5)
        ),
        "column 10,000,001",
    ),
    "xlsx, a far cell": (
        lambda: changed(files.xlsx, b'r="A4"', b'r = "xfd1048576"'),
        "past the limits|cannot be opened",
    ),
    "xlsx, a low cell": (
        lambda: changed(files.xlsx, b'r="A4"', b'r="A29000000"'),
        "past the limits|cannot be opened",
    ),
    "xlsx, a far row": (
        lambda: changed(files.xlsx, b'<row r="4"><c r="A4"', b'<row r="2000000000"><c'),
        "cannot be opened",
    ),
    "xlsx, merged twice": (
        lambda: changed(files.xlsx, b"</sheetData>", b"</sheetData>" + MERGES),
        "merged cells overlap",
    ),
    "ods, rows backwards": (lambda: ods_with(repeated(-1)), "-1 for a number of rows"),
    "ods, a far row": (lambda: ods_with(repeated(10**25)), "past the end of any sheet"),
    "ods, a wide row": (
        lambda: ods_with([ods_cell(1, 'table:number-columns-repeated="5000000"')]),
        "past the end of any sheet",
    ),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_workbook_is_refused_before_it_is_laid_out(name):
    write, message = DAMAGED[name]
    with pytest.raises(ValueError, match=message):
        read(write())


@pytest.mark.parametrize("size", [1, 63, 64, 65, 1000])
def test_the_parity_of_marks_is_that_of_their_running_count(size):
    marks = np.random.default_rng(size).random(size) < 0.3
    assert (odd_so_far(marks) == marks.cumsum() % 2).all()
