"""A log in several sheets, files or columns, and one with rows that cannot be read."""

import io
import json
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels._cli import main

HEADER = ("Unit", "Date", "Delay")
MONTHS = {
    "Jan": [
        HEADER,
        ("A", "2024-01-05", 3),
        ("B", "2024-01-10", 4),
        ("A", "2024-01-20", 5),
    ],
    "Feb": [("date", "UNIT "), (datetime(2024, 2, 3), "A"), (datetime(2024, 2, 9), "B")],
    "Mar": [("Faults in March",), (), HEADER, ("A", "2024-03-04", 8)],
}


def book(sheets, hidden=()):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    made.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def text(*lines):
    return io.StringIO("\n".join(lines))


def test_sheets_are_matched_by_their_names_of_columns():
    extras = {"Cover": [("Streetcar faults",)], "Apr": [HEADER]}
    frame = gpm.read_events(book(extras | MONTHS), sheet="all")
    assert frame["gap"].tolist() == [15, 14, 30, 30]
    assert frame["Delay"].fillna(0).tolist() == [5, 0, 8, 0]
    notes = " ".join(frame.attrs["notes"])
    assert "Empty in the pieces that lack them: 'Delay'" in notes
    assert "In sheet 'Mar': Skipped above the table: row 1" in notes
    assert gpm.read_events(book(MONTHS), sheet=[0, "feb"])["gap"].tolist() == [15, 14, 30]


def test_a_sheet_called_all_comes_first_and_a_hidden_one_is_named():
    assert (
        len(
            gpm.read_events(
                book(MONTHS | {"All": MONTHS["Jan"][:2] + MONTHS["Jan"][3:]}), sheet="all"
            )
        )
        == 1
    )
    with pytest.warns(gpm.DataWarning, match=r"hidden.*\['Old'\]"):
        frame = gpm.read_events(
            book(MONTHS | {"Old": MONTHS["Jan"]}, ["Old"]), sheet="all"
        )
    assert len(frame) == 4
    with pytest.raises(ValueError, match="sheet='all'"):
        gpm.read_events(book(MONTHS))


def test_a_fault_is_placed_in_its_piece():
    bad = MONTHS | {"Apr": [HEADER, ("A", "2024-04-01", 1), ("A", "soon", 1)]}
    with pytest.raises(ValueError, match="'soon' at row 3 of sheet 'Apr'"):
        gpm.read_events(book(bad), sheet="all")
    renamed = MONTHS | {"Apr": [("Car", "Date"), ("A", "2024-04-01")]}
    with pytest.raises(ValueError, match="sheet 'Apr' has no column 'Unit'"):
        gpm.read_events(book(renamed), sheet="all")


def test_sheets_may_be_the_units():
    sheets = {name: [("Gap",), (x,), (2 * x,)] for name, x in (("P1", 3), ("P2", 5))}
    assert "unit='sheet'" in " ".join(
        gpm.read_events(book(sheets), sheet="all").attrs["notes"]
    )
    frame = gpm.read_events(book(sheets), sheet="all", unit="sheet")
    assert frame[["unit", "time"]].values.tolist() == [
        ["P1", 3],
        ["P1", 9],
        ["P2", 5],
        ["P2", 15],
    ]


def test_files_of_any_form_give_the_log_that_they_were_cut_from(tmp_path, capsys):
    days = pd.date_range("2023-11-01", periods=24, freq="5D") + pd.to_timedelta(
        [0, 1, 3] * 8, "D"
    )
    log = pd.DataFrame({"Unit": [7, 8] * 12, "Date": days, "Cost": range(24)})
    paths = [tmp_path / name for name in ("a.csv", "b.csv", "c.xlsx")]
    log[:8].to_csv(paths[0], index=False)
    log[8:16].iloc[:, ::-1].to_csv(paths[1], index=False, sep=";", date_format="%d.%m.%Y")
    log[16:].to_excel(paths[2], index=False)
    for pieces in (paths, [log[:5], log[5:]]):
        pd.testing.assert_frame_equal(gpm.read_events(pieces), gpm.read_events(log))
    assert main(["analyze", *map(str, paths), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["source"], found["data"]["events"]) == ("a.csv, b.csv and c.xlsx", 22)
    assert main(["analyze", *map(str, paths), "--report", str(paths[2])]) == 2
    with pytest.raises(ValueError, match="given twice"):
        gpm.read_events([paths[0], str(paths[0])])
    with pytest.warns(gpm.DataWarning) as caught:
        gpm.read_events([log[:9], log[7:]])
    assert any("earlier piece too: 2" in str(w.message) for w in caught)
    assert len(gpm.read_events([log[:9], log[7:]], merge=0)) == 22


@pytest.mark.parametrize(
    ("lines", "time"),
    [
        (["Logged,Clock", "2024-01-01,06:00", "2024-01-02,18:00"], ["Logged", "Clock"]),
        (
            ["Logged,Clock", "1 Jan 2024,6:00 AM", "2 Jan 2024,6:00 PM"],
            ["Clock", "Logged"],
        ),
        (["V,K,P,T", "2024,1,1,6", "2024,1,2,18"], ["V", "K", "P", "T"]),
        (
            ["Day,Month,Year,Hour", "1,1,2024,6", "2,1,2024,18"],
            ["Day", "Month", "Year", "Hour"],
        ),
    ],
)
def test_a_moment_over_several_columns(lines, time):
    frame = gpm.read_events(text(*lines), time=time)
    assert frame["gap"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["A,B", "2024-01-01 05:00,06:00", "2024-01-02 07:00,18:00"],
            "times of day of its own",
        ),
        (["A,B", "2024,1", "2024,2"], "spells no moment"),
    ],
)
def test_columns_that_spell_no_moment(lines, message):
    with pytest.raises(ValueError, match=message):
        gpm.read_events(text(*lines), time=["A", "B"])


GOOD = [f"P{1 + day % 2},{day:02}/01/2024,failure" for day in range(1, 25, 1)]
BAD = [
    "P1,31/31/2024,failure",
    ",05/01/2024,failure",
    "P2,,failure",
    "P1,09/01/2024,?!",
    "P2,10/01/2024,failure,7",
]


def test_rows_that_cannot_be_read_are_left_out_and_listed():
    lines = ["Pump,Date,Status", *GOOD[:10], *BAD, *GOOD[10:]]
    with pytest.raises(ValueError, match="row 16 has more cells.*errors='skip'"):
        gpm.read_events(text(*lines))
    with pytest.warns(gpm.DataWarning, match="cannot be read"):
        frame = gpm.read_events(text(*lines), errors="skip")
    pd.testing.assert_frame_equal(frame, gpm.read_events(text(lines[0], *GOOD)))
    assert sorted(x["row"] for x in frame.attrs["skipped"]) == [12, 13, 14, 15, 16]
    assert "Of 29 rows" in frame.attrs["notes"][1]


def test_a_wrong_option_is_not_skipped_over():
    lines = ["Pump,Date,Status", *GOOD]
    with pytest.raises(ValueError, match="no number or date"):
        gpm.read_events(text(*lines), errors="skip", date_format="%Y-%m-%d")
    with pytest.raises(ValueError, match="end="):
        gpm.read_events(text(*lines), errors="skip", end="2024-13-45")
    with pytest.raises(ValueError, match="errors='ignore'"):
        gpm.read_events(text(*lines), errors="ignore")


def test_a_frame_with_a_repeated_index_loses_only_its_bad_row():
    frame = pd.DataFrame({"gap": [3, -1, 4, 5]}, [0, 0, 1, 1])
    with pytest.warns(gpm.DataWarning):
        assert gpm.read_events(frame, errors="skip")["gap"].tolist() == [3, 4, 5]


def test_a_column_with_blanks_is_no_rival_of_one_called_unit():
    lines = "unit,time,system", "A,1,", "A,3,Bucket", "B,2,Engine", "B,6,Engine"
    assert gpm.read_events(text(*lines))["unit"].tolist() == list("AABB")
