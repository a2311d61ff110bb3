"""Files as people and their programs really save them."""

import io
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference

import gpmodels as gpm
from tests.io.test_pieces import book, text
from tests.support import unwarned

HOURS = {"time_unit": "hours"}
ROWS = [
    "P1,2024-01-01,seal,5",
    "P1,2024-01-11,belt,7",
    "P1,2024-01-16,belt,8",
    "P1,2024-01-30,fuse,9",
]


def gaps(*lines, **options):
    return gpm.read_events(text(*lines), **options)["gap"].round(9).tolist()


@pytest.mark.parametrize(
    "top",
    [
        ["P1,2024-01-01,seal,"],
        ["P1,2024-01-01,,"],
        [",,,$", ROWS[0]],
        [",yyyy-mm-dd,,EUR", "P1,2024-01-01,,"],
        ["P1,2024-01-01,seal\0,5"],
    ],
)
def test_the_first_rows_do_not_hide_a_header_of_unknown_names(top):
    assert gaps("Asset,Reported,Cause,Cost", *top, *ROWS[1:]) == [10, 5, 14]


def test_day_numbers_and_sums_of_money():
    lines = "Asset,Reported,Cost", "P1,45292,$5", 'P1,45302,"$1,200.50"', "P1,45307,"
    frame = gpm.read_events(text(*lines))
    assert frame[["gap", "Cost"]].fillna(0).values.tolist() == [[10, 1200.5], [5, 0]]


@pytest.mark.parametrize(
    "times",
    [("06:00", "18:00", "6:00"), ("600", "1800", "600"), ("0.25", "0.75", "0.25")],
)
def test_an_unused_time_of_day_is_named_with_its_option(times):
    lines = ["Date,Time seen", *map("2024-01-0{},{}".format, (1, 2, 4), times)]
    with pytest.warns(gpm.DataWarning, match=r"give time=\['Date', 'Time seen'\]"):
        assert gaps(*lines) == [1, 2]
    assert gaps(*lines, time=["Date", "Time seen"]) == [1.5, 1.5]


def test_times_of_day_past_midnight():
    rows = "2024-01-01,08:00,14:00", "2024-01-03,20:00,02:00", "2024-01-04,26:00,05:00"
    lines = text("Date,Time,Back at", *rows)
    frame = gpm.read_events(lines, restored="Back at", start="2024-01-01", **HOURS)
    assert frame[["gap", "downtime"]].values.tolist() == [[8, 6], [54, 6], [24, 3]]


def test_a_year_of_installation():
    lines = text("Unit,Date,Built", "A,2024-01-11,2023", "B,2024-01-16,2024")
    frame = gpm.read_events(lines, start="2024-01-01", installed="Built", time="Date")
    assert frame["start_age"].tolist() == [365, 0]


@pytest.mark.parametrize("form", ["{:%d/%m/%Y}", "{:%m/%d/%Y}"])
def test_days_and_months_that_a_spreadsheet_swapped(form):
    days = pd.date_range("2024-01-03 07:00", periods=14, freq="6D").normalize()
    cells = [
        datetime(2024, x.day, x.month) if x.day <= 12 else form.format(x) for x in days
    ]
    for source in book({"Log": [("Date",), *zip(cells)]}), pd.DataFrame({"Date": cells}):
        with pytest.warns(gpm.DataWarning, match="swapped back"):
            assert gpm.read_events(source)["gap"].tolist() == [6] * 13


def test_dates_that_were_only_typed_in_two_ways_stay():
    cells = [datetime(2024, 1, 5), datetime(2024, 1, 9), "15/01/2024", "20/01/2024"]
    with pytest.warns(gpm.DataWarning, match="open the original"):
        assert gpm.read_events(pd.DataFrame({"Date": cells}))["gap"].tolist() == [4, 6, 5]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Elevator", ["North", "South"]),
        ("Kunden Nr", [17, 23]),
        ("Objekt", ["E-1", "E-2"]),
    ],
)
def test_units_under_an_unknown_name_are_not_pooled_in_silence(name, labels):
    lines = [f"{name},Date", *(f"{labels[n % 2]},2024-01-{n + 1:02}" for n in range(8))]
    with pytest.warns(gpm.DataWarning, match=f"give unit='{name}'"):
        assert gaps(*lines) == [1] * 7
    assert gaps(*lines, unit=name) == [2] * 6
    assert gaps(*lines, unit=False) == [1] * 7


def test_blocks_whose_dates_begin_anew_are_taken_for_units():
    rows = [f"{who},2024-01-0{day}" for who in ("Anna", "Bert") for day in (1, 4, 8)]
    with pytest.warns(gpm.DataWarning) as caught:
        gaps("Wer,Date", *rows)
    assert any("unit='Wer'" in str(w.message) for w in caught)


@pytest.mark.parametrize("mark", ["0", "-", "N/A", "unknown", "9999"])
def test_a_mark_for_no_unit(mark):
    days = pd.date_range("2024-01-01", periods=90)
    rows = [
        f"{mark if n % 3 else 111 + n // 3 % 10},{x:%Y-%m-%d}" for n, x in enumerate(days)
    ]
    with pytest.warns(
        gpm.DataWarning, match=f"{mark}.? was read as a unit, with 60 rows"
    ):
        gaps("Asset,Date", *rows)
    with pytest.warns(gpm.DataWarning, match="mark for no unit"):
        assert gaps("Asset,Date", *rows, errors="skip") == [30] * 20


@pytest.mark.parametrize("form", ["h:mm", "[h]:mm", "d h:mm"])
def test_a_day_or_more_in_a_cell_that_shows_a_clock(form):
    made = openpyxl.Workbook()
    made.active.append(["Cumulative time"])
    for row, days in enumerate([1.25, 2.5, 59, 70.5, 400], 2):
        made.active.cell(row, 1, days).number_format = form
    made.create_chartsheet("Chart").add_chart(chart := BarChart())
    chart.add_data(Reference(made.active, 1, 2, 1, 4))
    made.save(file := io.BytesIO())
    assert gpm.read_events(io.BytesIO(file.getvalue()))["time"].tolist() == [
        1.25,
        2.5,
        59,
        70.5,
        400,
    ]


@pytest.mark.parametrize(
    "head", ["", "MIME-Version: 1.0\nContent-Type: multipart/related\n\n"]
)
def test_a_web_page_is_called_one(head):
    with pytest.raises(ValueError, match="web page"):
        gaps(
            f"{head}<html>",
            "<table>",
            "<tr><td>Date</td></tr>",
            "<tr><td>2024-01-01</td></tr>",
        )


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        ("Central European Standard Time", "Central European Summer Time", 23),
        ("Moscow Standard Time", "UTC", 27),
        ("China Standard Time", "Pacific Standard Time", 40),
        ("Alaska Standard Time", "Eastern Daylight Time", 19),
        ("Arabian Standard Time", "Arabian Standard Time", 24),
    ],
)
def test_zones_in_words(first, second, hours):
    lines = "date", f"2024-03-30 12:00 {first}", f"2024-03-31 12:00 {second}"
    assert gaps(*lines, **HOURS) == [hours]


def test_an_unknown_zone_in_words_is_not_guessed():
    with pytest.raises(ValueError, match="zone"):
        gaps("date", "2024-03-30 12:00 Arabian Standard Time", "2024-03-31 12:00 UTC")


@pytest.mark.parametrize(
    ("form", "cells", "hours"),
    [
        ("%d%m%Y", ["28012024", "1022024"], 96),
        ("%d%m%Y", [28012024, 1022024], 96),
        ("%Y%m%d %H%M", ["20240101 30", "20240101 130"], 1),
        ("%d/%m/%y", ["21/03/65", "21/03/72"], 24 * 2557),
        ("%Y-%m-%d %H:%M %p", ["2024-01-01 12:30 AM", "2024-01-01 03:30 PM"], 15),
        ("%Y-%m-%d %H:%M %p", ["2024-01-01 09:30 AM", "2024-01-01 15:30 PM"], 6),
    ],
)
def test_the_traps_of_a_format(form, cells, hours):
    frame = gpm.read_events(pd.DataFrame({"date": cells}), date_format=form, **HOURS)
    assert frame["gap"].tolist() == [hours]


@pytest.mark.parametrize("form", ["%Y-%M-%d", "%Y-%m-%d %I:%M"])
def test_a_format_that_would_lose_a_part_is_refused(form):
    with pytest.raises(ValueError, match="cannot be used"):
        gaps("date", "2024-01-05 12:30", "2024-02-07 01:00", date_format=form)


@unwarned()
@pytest.mark.parametrize("is_typed", [False, True])
def test_a_report_keeps_the_dates_of_a_zoned_log(is_typed):
    days = pd.Timestamp("2024-01-01 06:00+09:00") + pd.to_timedelta(
        [0, 3, 12, 16, 28, 34], "D"
    )
    found = gpm.analyze(pd.DataFrame({"date": days if is_typed else days.astype(str)}))
    assert "from 2024-01-01 to 2024-02-04" in found.to_dict()["scope"]
