"""A register of units beside a log, and the costs of events."""

import io
import random

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels._cli import main
from gpmodels.io._read import read_log
from tests.io import files
from tests.io.tables import fleet

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.DataWarning")
JANUARY = {"start": "2024-01-01", "end": "2024-01-31"}
LOG = "unit,date;a,2024-01-11;a,2024-01-21"
NAN = np.nan


def file(text):
    return io.StringIO(text.replace(";", "\n")) if isinstance(text, str) else text


def whole(log, register=None, by=None, **options):
    return read_log(file(log), {"register": file(register), **options}, by)


def read(log, register=None, **options):
    return whole(log, register, **JANUARY | options).frame


def watched(frame):
    return frame.groupby("unit", sort=False)["gap"].sum().to_dict()


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("seed", range(12))
def test_random_fleets_have_the_gaps_of_plain_arithmetic(seed):
    register, (rows, options, gaps) = fleet(random.Random(seed))
    log, register = (pd.DataFrame(x[1:], columns=x[0]) for x in (rows, register))
    frame, parts, dates = whole(log, register, "material", **options)
    assert frame["gap"].tolist() == gaps
    since = dates.ends - dates.starts[frame["unit"]].to_numpy()
    assert (since / dates.step).tolist() == frame["time"].tolist()
    assert sum(map(len, parts.frames.values())) == len(frame)
    for part in frame, *parts.frames.values():
        assert part.attrs["register"] == ["installed", "material", "length"]
        assert "retired" not in part
        assert (part["installed"].dtype.kind, part["length"].dtype.kind) == ("M", "f")


def test_units_are_watched_only_while_they_are_there():
    register = (
        "unit,built,gone;a,2024-01-15,9999-12-31;b,2023-12-22,2024-01-05;c,2024-01-31,;"
        "d,2020-01-01,2023-01-01"
    )
    log = f"{LOG};b,2024-01-09;x,2024-01-02;a,2024-03-01"
    with pytest.warns(gpm.DataWarning):
        frame = read(log, register, installed="built", retired="gone")
    columns = ["unit", "gap", "event", "start_age", "partial", "exit"]
    assert frame[columns].to_numpy().tolist() == [
        ["a", 6, 1, 0, False, False], ["a", 10, 0, 6, False, False],
        ["b", 4, 0, 10, True, True],
    ]  # fmt: skip
    for words in (
        "1 read as events, 3 left out as outside the start and the end, 1 of units that",
        "lacks their units: 1 of the log's rows, of 1 unit ('x')",
        "before the unit's 'built': 1 of the log's rows (row 2), of 1 unit ('a')",
        "after the unit's 'gone': 1 of the log's rows (row 4), of 1 unit ('b')",
        "at or after their end: 1 unit ('c')",
        "left by the start: 1 unit ('d')",
    ):
        assert words in notes(frame)


@pytest.mark.parametrize("listed", ["007", "7", 7, 7.0, "7.0"])
@pytest.mark.parametrize("logged", ["007", 7, 7.0])
def test_numbers_match_however_they_are_written(logged, listed):
    log = pd.DataFrame({"unit": [logged], "date": ["2024-01-11"]})
    frame = read(log, pd.DataFrame({"Asset ID": [listed, 8]}))
    assert frame["event"].tolist() == [1, 0, 0]


def test_a_name_that_fits_two_units_is_reported():
    frame = read("unit,date;7,2024-01-11;007,2024-01-12", "unit,x;07,1;007,2")
    assert frame.groupby("unit")["event"].sum().to_dict() == {"007": 1, "07": 0}
    assert "lacks their units: 1 of the log's rows, of 1 unit ('7')" in notes(frame)


def test_parts_of_a_name_choose_and_divide_units_without_events():
    log, register = "Line,Pump,date;L1,01,2024-01-11", "Pump,Line;1,L1;2,L1;1,L2"
    unit = ["Line", "Pump"]
    frame = read(log, register, unit=unit, where={"Line": "L1"})
    assert watched(frame) == {"L1 / 1": 30, "L1 / 2": 30}
    parts = whole(log, register, "Line", unit=unit, **JANUARY).parts
    assert watched(parts.frames["L2"]) == {"L2 / 1": 30}
    assert len(whole(LOG, "unit,x;a,1;b,2", "unit", **JANUARY).parts.frames["b"]) == 1


def test_choices_of_the_log_s_rows_keep_the_exposure():
    log = "unit,date,type,site;a,2024-01-11,CM,N;b,2024-01-12,PM,N;c,2024-01-13,CM,S"
    register = "unit,site,type;a,N,big;b,N,big;c,S,big;d,N,small"
    frame = read(log, register, where={"site": "N", "type": "CM"})
    assert watched(frame) == {"a": 30, "b": 30, "d": 30}
    assert frame.attrs["register"] == ["site", "type_"]
    assert frame["site"].eq("N").all()
    assert read(log, register, events={"type": "CM"})["event"].sum() == 2
    modes = whole(log, register, "type", **JANUARY).parts.frames
    assert [len(watched(x)) for x in modes.values()] == [4, 4]


def test_limits_come_from_the_register_or_else_from_the_log():
    register = "unit,from,to;a,2024-01-01,2024-01-15;b,2024-01-03,2024-01-31"
    frame = read(LOG, register, start="from", end="to")
    assert watched(frame) == {"a": 14, "b": 28}
    assert frame.attrs["register"] == ["from"]
    with pytest.warns(gpm.DataWarning, match="watch of all units was taken to"):
        assert watched(whole(LOG, "unit,x;a,1;b,2").frame) == {"a": 10, "b": 10}
    ages = whole("unit,time;a,3", "unit,hours;a,5;b,9", end="hours").frame
    assert watched(ages) == {"a": 5, "b": 9}


def test_a_register_s_date_is_not_the_log_s():
    frame = read(LOG, "unit,date;a,2024-01-06;b,2024-01-26", installed="date")
    assert watched(frame) == {"a": 25, "b": 5}
    assert frame.attrs["register"] == [frame.attrs["columns"]["installed"]] == ["date_"]


def test_dates_without_a_zone_are_on_the_log_s_clock():
    log = "unit,date;a,2024-01-11T12:00+09:00"
    limits = {"start": "2024-01-01T00:00+09:00", "end": "2024-01-31T00:00+09:00"}
    register = "unit,built,gone;a,2024-01-10,2024-01-11;b,2024-01-21,"
    frame = read(log, register, installed="built", retired="gone", **limits)
    assert frame[["gap", "event"]].to_numpy().tolist() == [[1.5, 1], [0, 0], [10, 0]]


def test_what_may_tell_of_the_future_is_not_listed():
    register = pd.DataFrame({
        "unit": list("abcdef"), "Year built": 1990, "size": list("123456"),
        "gone": [None] * 3 + ["2024-01-25"] * 3, "why": [None] * 3 + list("xyx"),
        "Status": "in use", "Relined": "2024-01-05", "Breaks": range(6),
    })  # fmt: skip
    frame = read(LOG, register, installed="Year built", retired="gone")
    assert frame.attrs["register"] == ["Year built", "size"]
    assert [frame[x].dtype.kind for x in ("size", "Relined", "Breaks")] == list("iMi")


def test_gaps_and_counts_take_the_columns_and_report_absent_units():
    register = "unit,old,built;a,5,2024-02-01;b,7,2020-01-01"
    gaps = whole("unit,gap;a,3;a,4", register, age="old").frame
    assert gaps["start_age"].tolist() == [5, 8]
    months = "unit,month,n;a,2024-01,0;a,2024-02,2;a,2024-03,1"
    counts = whole(months, register, count="n", installed="built").frame
    assert counts[["start", "stop", "old"]].to_numpy().tolist() == [
        [0, 29, 5],
        [29, 60, 5],
    ]
    for frame in gaps, counts:
        assert "how long they were watched: 1 unit ('b')" in notes(frame)


REFUSED = {
    "in the register, .*an earlier row has that unit": (LOG, "unit,x;a,1;a,2", {}),
    "in the register, .*row 3.*needs a value.*errors='skip'": (
        LOG, "unit,built;a,2020-01-01;b,", {"installed": "built"},
    ),
    "in the register, there are no rows": (LOG, "unit,x", {}),
    "none of the log's units": (LOG, "unit,x;p,1;q,2", {}),
    "which of the register's columns": (LOG, "x,y;1,2;3,4", {}),
    "choose their column with unit=": ("date;2024-01-11", "unit,x;a,1", {}),
    "the register has 'unit', 'x', and the log": (LOG, "unit,x;a,1", {"retired": "gone"}),
    "but not when": (LOG, "unit,gone;a,yes;b,no", {"retired": "gone"}),
    "no first row": (LOG, "unit,x;a,1", {"start": "first"}),
    "give end=": ("unit,time;a,3", "unit,x;a,1", {}),
    "goes with times or dates": ("unit,gap;a,3", "unit,gone;a,9", {"retired": "gone"}),
    "no unit of the register was there": (
        LOG, "unit,built;a,2030-01-01", {"installed": "built"},
    ),
    "holds no costs": ("gap,paid;3,soon", None, {"cost": "paid"}),
}  # fmt: skip


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    log, register, options = REFUSED[message]
    with pytest.raises(ValueError, match=message):
        whole(log, register, **options)


def test_copies_are_dropped_and_unreadable_units_can_be_skipped():
    register = "unit,built;a,2020-01-01;a,2020-01-01;b,;c,2020-01-01"
    frame = read(f"{LOG};c,never", register, installed="built", errors="skip")
    assert watched(frame) == {"a": 30, "c": 30}
    assert [x["row"] for x in frame.attrs["skipped"]] == [4, "4 of the register"]


def test_one_workbook_may_hold_both_tables():
    sheets = {
        "Assets": [["unit", "size"], ["a", 1], ["b", 2]],
        "Log": [["unit", "date"], ["a", "2024-01-11"], ["a", "2024-01-21"]],
    }
    book = files.ods(*(files.ods_sheet(rows, name) for name, rows in sheets.items()))
    assert watched(read(io.BytesIO(book), io.BytesIO(book))) == {"a": 30, "b": 30}


def test_costs_are_summed_by_job_and_divided_by_mode():
    log = (
        'unit,date,part,Paid,cost;a,2024-01-11,seal,"$1,200.50",x;a,2024-01-11,shaft,50,x;'
        "a,2024-01-11,,$9.50,x;a,2024-01-15,seal,TBD,x;a,2024-01-21,shaft,-5,x"
    )
    frame, parts, _ = whole(
        log, "unit,x;a,1;b,2", "part", cost="paid", merge=0, **JANUARY
    )
    np.testing.assert_array_equal(frame["cost"], [1260, NAN, -5, NAN, NAN])
    np.testing.assert_array_equal(parts.frames["seal"]["cost"], [1210, NAN, NAN, NAN])
    np.testing.assert_array_equal(parts.frames["shaft"]["cost"], [50, -5, NAN, NAN])
    assert frame.attrs["columns"]["cost"] == "Paid"
    assert "cost_" in frame
    assert "no numbers, and count as unknown: 1 (row 5)" in notes(frame)
    assert "cost" not in whole("gap,cost;3,4").frame.attrs["columns"]


@pytest.mark.parametrize(
    ("log", "options", "costs"),
    [
        ("gap,event,paid;3,1,7;2,0,9", {}, [7, NAN]),
        ("month,n,paid;2024-01,2,7;2024-02,0,0;2024-03,1,4", {"count": "n"}, [7, NAN, 4]),
        ("id,start,stop,event,load,paid;a,0,3,0,1,8;a,3,9,1,2,5", {}, [NAN, 5]),
    ],
)
def test_costs_of_gaps_counts_and_split_rows(log, options, costs):
    np.testing.assert_array_equal(whole(log, cost="paid", **options).frame["cost"], costs)


def test_the_rows_of_a_merged_cell_add_their_costs():
    rows = [["gap", "paid"], [3, 10], [None, 5], [4, 20], [None, None], [2, 1]]
    book = io.BytesIO(files.xlsx(rows, ["A2:A3", "A4:A5", "B4:B5"]))
    assert whole(book, cost="paid").frame["cost"].tolist() == [15, 20, 1]


def test_the_command_takes_both_and_never_overwrites_the_register(tmp_path, capsys):
    log, register = tmp_path / "log.csv", tmp_path / "units.csv"
    log.write_text("unit,time,paid\na,2,1\na,5,1\nb,4,1\nb,9,1\na,11,1\nb,16,1")
    register.write_text(text := "unit,size\na,1\nb,2\nc,2")
    flags = ["--register", str(register), "--end", "20", "--cost", "paid"]
    assert main(["analyze", str(log), *flags, "--report", str(register)]) == 2
    assert "is the input file" in capsys.readouterr().err
    found = gpm.analyze(log, "gap ~ size", register=register, end=20, cost="paid")
    assert sorted(found.units.index) == ["a", "b", "c"]
    with pytest.raises(ValueError, match="is the input file"):
        found.save_report(register)
    assert register.read_text() == text
