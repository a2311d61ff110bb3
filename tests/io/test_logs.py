"""The options for logs, each on a few rows whose gaps can be counted by hand."""

import ast
import datetime
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.io.files import read

MARCH = {"start": "2023-03-01", "end": "2023-03-31"}
JOBS = {"time": "Date", "events": {"Type": "CM"}, "restored": "Done"}
RECORDS = {"planned", "partial", "start_age", "downtime"}


def text(rows):
    """Return rows that | parts as a file, in which @5 is the fifth of March 2023."""
    return re.sub(r"@(\d+)", lambda day: f"2023-03-{day[1]:0>2}", rows).replace("|", "\n")


def jobs(rows):
    return f"Unit,Date,Type,Done|{rows}"


def warned(rows, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gpm.read_events(io.StringIO(text(rows)), **options)
    return " ".join(str(warning.message) for warning in caught)


# fmt: off
READINGS = {
    "an open job": (
        jobs("A,@5,CM,@6|A,@29,CM,|B,@3,Look,"), JOBS | MARCH,
        {"gap": [4, 23, 30], "event": [1, 1, 0], "downtime": [1, nan, 0]}),
    "one line says when the job ended": (
        jobs("A,@5,CM,|A,@5,CM,@8"), JOBS | MARCH | {"merge": 0},
        {"gap": [4, 23], "downtime": [3, 0]}),
    "overlapping jobs, and down at the end": (
        jobs("A,@5,CM,@15|A,@9,CM,@20|A,@30,CM,2023-04-04"),
        JOBS | MARCH | {"merge": 0, "in_service": True},
        {"gap": [4, 10], "event": [1, 1], "partial": [1, 0], "downtime": [15, 5]}),
    "down at the start": (
        jobs("A,2023-02-25,CM,@3|B,2023-02-02,Look,"), JOBS | MARCH,
        {"gap": [28, 30], "partial": [0, 1], "downtime": [0, 0]}),
    "other rows show from when until when": (
        jobs("A,@2,Look,|A,@5,CM,@6|A,@20,Look,|B,@4,Look,|B,@14,Look,|B,,Look,"), JOBS,
        {"gap": [3, 14, 10], "event": [1, 0, 0], "partial": [1, 0, 1], "downtime": [1, 0, 0]}),
    "a service during a repair": (
        jobs("A,@20,PM,@23|A,@20,PM,@23|A,@20,CM,@21"),
        JOBS | MARCH | {"planned": {"type": "pm"}},
        {"gap": [19, 0, 8], "event": [1, 0, 0], "planned": [0, 1, 0], "downtime": [1, 2, 0]}),
    "services without downtime, which merge leaves apart": (
        jobs("A,@2,PM,|A,@3,PM,|A,@4,CM,@6"),
        JOBS | MARCH | {"planned": {"Type": "PM"}, "merge": 5},
        {"gap": [1, 1, 1, 25], "planned": [1, 1, 0, 0], "downtime": [0, 0, 2, 0]}),
    "day numbers beside a date": (
        "Reported|44990|44995", MARCH | {"time": "Reported"}, {"gap": [4, 5, 21]}),
    "times that are durations": (
        "id,time,Type|a,2:00,x|a,5:00,F|b,1:00,x|b,4:00,F|b,6:00,x",
        {"events": {"Type": "F"}, "time_unit": "h"}, {"gap": [5, 4, 2]}),
    "a chain": ("Date|@1|@9|@11|@13|@20", {"merge": 2}, {"gap": [8, 11]}),
    "a time with its unit": (
        "Date|@1 10:00|@3 10:00|@3 11:30|@4 10:00", {"merge": "2 h"}, {"gap": [2, 1]}),
    "a timedelta": (
        "Date|@1|@3|@4|@9", {"merge": datetime.timedelta(1), "time_unit": "h"},
        {"gap": [48, 144]}),
    "downtime past the next date": (
        "Date,Stop (h)|@1,12|@2,30|@3,12|@9,6", {"downtime": "Stop", "time": "Date"},
        {"gap": [0.5, 0, 5.5], "downtime": [1.25, 0.25, 0.25]}),
    "the whole last day": (
        "Date|@10 12:00|@31 18:00|2023-04-01 00:00", MARCH,
        {"gap": [9.5, 21.25, 0.25], "event": [1, 1, 0]}),
    "an end that has a time": (
        "Date|@10 12:00|@31 18:00", MARCH | {"end": "2023-03-31 00:00"}, {"gap": [9.5, 20.5]}),
    "installed within the window": (
        "Unit,Built,Date|A,2023-01-30,@5|A,,@6|B,@10,@15", MARCH | JOBS
        | {"events": True, "restored": None, "installed": "Built"},
        {"gap": [4, 1, 25, 5, 16], "partial": [1, 0, 0, 0, 0],
         "start_age": [30, 34, 35, 0, 5]}),
    "one age for each unit": (
        "Unit,Age (weeks),Date|A,2,@5|B,0,@15", MARCH | {"age": "Age"},
        {"partial": [1, 0, 0, 0], "start_age": [14, 18, 0, 14]}),
    "a numeric window": (
        "time|10|40|55|80", {"start": 30, "end": 70},
        {"gap": [10, 15, 15], "partial": [1, 0, 0], "start_age": [30, 40, 55]}),
    "years are no ages": ("time|1901.5|1902|1904", {"start": 1901}, {"gap": [0.5, 0.5, 2]}),
    "pauses and holes": (
        "start,stop,event|10,14,1|16,18,0|18,19,0|22,32,1", {},
        {"gap": [4, 3, 10], "partial": [1, 0, 1], "start_age": [10, 16, 22],
         "downtime": [2, 0, 0]}),
    "new at the first start": ("start,stop|10,14|14,19", {"age": False}, {"gap": [4, 5]}),
    "holes between dates": (
        "start,stop,event|@1,@5,1|@5,@9,0|@15,@19,1|@19,,0", {"end": "2023-03-31"},
        {"gap": [4, 4, 4, 12], "event": [1, 0, 1, 0], "partial": [0, 0, 1, 0]}),
    "a window on runs": (
        "start,stop,event|@1,@5,1|@6,@9,0|@15,@19,1",
        {"start": "2023-03-03", "end": "2023-03-17"},
        {"gap": [2, 3, 2], "event": [1, 0, 0], "partial": [1, 0, 1], "downtime": [1, 0, 0]}),
    "merged runs": (
        "start,stop|0,4|6,7|8,12", {"merge": 3}, {"gap": [4, 5], "downtime": [3, 0]}),
    "codes that end a unit": (
        "id,start,stop,status|a,0,4,1|a,4,9,3|b,0,5,2", {"events": {"status": 1}, "end": 20},
        {"gap": [4, 5, 5], "event": [1, 0, 0]}),
    "gaps with other rows": (
        "gap,type,down|4,F,1|2,I,|1,F,2|5,P,1|3,I,",
        {"events": {"type": "F"}, "planned": {"type": "P"}, "downtime": "down"},
        {"gap": [4, 3, 5, 3], "planned": [0, 0, 1, 0], "downtime": [1, 2, 1, 0]}),
    "merged gaps": ("gap|4|0|1|5|0", {"merge": 1}, {"gap": [4, 6], "event": [1, 1]}),
    "gaps with ages": (
        "gap,event,age|4,1,0|3,0,4|2,0,7|5,1,20", {"age": "age"},
        {"gap": [4, 5, 5], "partial": [0, 0, 1], "start_age": [0, 4, 20]}),
    "a censored row of the chosen kind": (
        "gap,event,mode|4,1,a|3,1,b|2,0,a", {"events": {"mode": "a"}},
        {"gap": [4, 5], "event": [1, 0]}),
    "a censor that is 1 for an event": ("gap,censor|4,1|9,1|3,0", {}, {"event": [1, 1, 0]}),
    "names written once": (
        "Unit,gap|A,4|,5|B,6|,7", {"where": {"Unit": "b"}}, {"gap": [6, 7]}),
    "dates that only other rows explain": (
        "Site,Date|N,01/02/2023|N,01/03/2023|S,25/03/2023", {"where": {"Site": "N"}},
        {"gap": [28]}),
    "months": (
        "Month,N|2023-03,7|2023-01,4|2023-02,0", {"count": "N"},
        {"start": [0, 31, 59], "stop": [31, 59, 90], "count": [4, 0, 7]}),
    "ends of months, in a window": (
        "Date,N|2023-02-28,4|@31,1|2023-04-30,7", MARCH | {"count": "N"},
        {"stop": [31], "count": [1]}),
    "weeks of an old unit, with one missing": (
        "Week,N|@6,4|@13,0|@27,7", {"count": "N", "installed": "2023-03-01"},
        {"start": [5, 12, 26], "stop": [12, 19, 33]}),
    "periods that include their last day": (
        "From,To,N|@1,@10,4|@11,@31,2", {"count": "N"}, {"start": [0, 10], "stop": [10, 31]}),
    "unequal periods": (
        "time,N|62,12|100,6|187,15", {"count": "N"}, {"start": [0, 62, 100]}),
    "years": ("Year,N|2019,4|2020,0", {"count": "N"}, {"start": [0, 1], "stop": [1, 2]}),
    "lengths of periods": (
        "Hours,N|60,1|30,2", {"count": "N", "gap": "Hours"}, {"stop": [60, 90]}),
    "counts of one kind": (
        "Day,Mode,N|1,a,1|1,b,2|2,b,3|3,a,4", {"count": "N", "events": {"Mode": "a"}},
        {"stop": [1, 2, 3], "count": [1, 0, 4]}),
}
# fmt: on


@pytest.mark.parametrize(("rows", "options", "want"), READINGS.values(), ids=READINGS)
def test_readings(rows, options, want):
    frame = read(text(rows), **options)
    assert RECORDS & set(frame) == RECORDS & set(want)
    assert_allclose(frame[list(want)].astype(float).T, list(want.values()))
    total, *fates = map(int, re.findall(r"\d+", frame.attrs["notes"][1]))
    assert total == sum(fates) == rows.count("|")
    again = read(frame)
    pd.testing.assert_frame_equal(again[frame.columns], frame)
    for name in "records", "resolution", "time_unit":
        assert again.attrs[name] == frame.attrs[name]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (jobs("A,@5,CM,|A,@9,CM,@10"), JOBS, "'Done' is '' at row 2.*later jobs"),
        (jobs("A,@5,CM,@4|A,@9,CM,@10"), JOBS, "row 2.*before the row's 'Date'"),
        (jobs("A,@5,CM,@15|A,@9,CM,@10"), JOBS, "row 3.*still down.*merge=0"),
        (jobs("A,,CM,"), JOBS | MARCH, "'Date' is '' at row 2"),
        (jobs("A,@5,PM,@6"), JOBS, "matches no row.*'Type' holds 'PM'"),
        (jobs("A,@5,CM,@6"), JOBS | {"planned": {"Unit": "A"}}, "row 2 is both"),
        (jobs("A,@5,CM,@6"), JOBS | {"where": "Unit == 'A'"}, "nor a choice of rows"),
        (jobs("A,@5,CM,@6"), JOBS | {"where": {"Site": 1}}, "'Site' is not a column"),
        (jobs("A,@5,CM,@6"), JOBS | {"downtime": "Done"}, "not both"),
        (jobs("A,@5,CM,@6"), JOBS | {"in_service": "no"}, "True or False"),
        ("Date|@5|@9", {"merge": -1}, "0 or more"),
        ("Date|@5|@9", {"installed": "Bilt"}, "nor one of the columns"),
        ("Date|@5|@9", {"installed": "2023-03-06"}, "row 2.*not yet installed"),
        ("Date|@5|@9", {"start": "2023-04-01", "end": "2023-03-01"}, "before the start"),
        ("Date,Installed|@5,@6|@9,@6", {}, "row 2.*start='Installed'"),
        ("Date,Age|@5,3|@9,7", {"age": "Age"}, "change within a unit"),
        ("km,Down (h)|5,1|9,1", {"time": "km", "downtime": "Down"}, "in hours.*in km"),
        ("gap,Done|4,5", {"restored": "Done"}, "downtime="),
        ("start,stop,censor|0,4,1|4,9,0", {}, "may mark the events"),
        ("Day,N|1,2|2,", {"count": "N"}, "row 3.*write 0"),
        ("Day,N|1,2|2,1", {"count": "N", "merge": 0}, "does not go with count="),
        ("Date,N|@1,2|@4,1|@20,3", {"count": "N"}, "how long each period is"),
        ("start,stop,N|0,5,2|4,9,1", {"count": "N"}, "row 3.*overlaps"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(ValueError, match=message):
        read(text(rows), **options)


@pytest.mark.parametrize(
    ("rows", "option", "gaps"),
    [
        ("Date,Type|@1,Breakdown|@4,Inspection|@9,Repair", "events", [8]),
        ("Date,Art|@1,Störung|@4,Wartung|@9,Störung", "events", [8]),
        ("Date,Event|@1,Failure|@4,Visit|@9,Failure", "events", [8]),
        ("Date,Job status|@1,Closed|@4,Cancelled|@9,Open", "where", [8]),
        ("gap,event|4,1|5,0|6,1", "events", [4, 11]),
        ("gap,event,PM|4,1,no|5,0,yes|6,1,no", "planned", [4, 5, 6]),
        ("gap,event,age|4,0,3|5,1,20", "age", [4, 5]),
        ("Date|@1 08:00|@4 08:00|@4 08:00", "merge", [3]),
        ("Date,Downtime (h)|@1,24|@4,48|@9,1", "downtime", [2, 3]),
        ("Date,Completed|@1,@2|@4,@6|@9,@9", "restored", [2, 3]),
        ("Start,End|@1,@2|@8,@10|@19,@20", "time|restored", [6, 9]),
        ("Reported,Closed|@1,@2|@8,@10|@19,@20", "time|restored", [6, 9]),
        ("Date,gap|@1 01:00,90|@2 01:00,70|@9 01:00,3", "time", [1, 7]),
    ],
)
def test_advice_gives_the_right_answer_and_is_then_not_repeated(rows, option, gaps):
    try:
        advice = warned(rows)
    except ValueError as error:
        advice = str(error)
    found = re.findall(rf"\b({option})=(\{{.*?\}}|'.*?'|\d)", advice)
    options = {name: ast.literal_eval(value) for name, value in found}
    assert read(text(rows), **options)["gap"].tolist() == gaps
    assert not warned(rows, **options)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("Date,Failures|@1,4|@2,0|@3,7", {}, "count='Failures'"),
        ("Date,Failures|@1,4|@2,0|@3,7", {"count": False}, ""),
        ("Date,Type|@1,Breakdown|@4,PM", {"events": True}, ""),
        ("Date,Cause|@1,Seal fault|@4,Lubrication", {}, ""),
        ("Date,Type|@1,a|@4,a", {"events": {"Type": ["a", "bb"]}}, "No row has 'bb'"),
        (
            "Date,Type|@1,Repair|@4,Repair|@5,Repar",
            {"events": {"Type": "Repair"}},
            "'Repar'",
        ),
        ("Date,Type|@1,a|@4,|@5,b|@6,a", {"events": {"Type": "a"}}, "nothing in column"),
        ("Date,Down|@1,1|@4,2", {"downtime": "Down"}, "no unit of time"),
        ("Date,Installed|@4,@2|@9,@2", MARCH, "installed='Installed'"),
        ("Unit,Date|A,2023-02-01|B,@9", MARCH, "in_service=True"),
        ("Unit,gap,Type|A,4,a|A,5,b", {"where": {"Type": "a"}}, "running time"),
        ("start,stop|1,4|9,12", {"start": 0}, "start='start'"),
        (jobs("A,@2,CM,@3|A,@5,CM,"), JOBS | MARCH, "still open"),
        (jobs("A,@2,CM,@4|A,@30,CM,"), JOBS | MARCH, ""),
    ],
)
def test_doubts(rows, options, message):
    said = warned(rows, **options)
    assert message in said if message else not said


def test_only_the_readers_own_columns_are_records():
    own = read("gap,planned,partial,count\n4,1,0,1\n5,0,1,1")
    assert (own.attrs["records"], own["planned"].tolist()) == ({}, [1, 0])
    both = read("gap,partial\n4,7\n5,8", in_service=True)
    assert both[["partial", "partial_"]].to_numpy().tolist() == [[True, 7], [False, 8]]
    counts = read("Day,N\n1,2\n2,0", count="N")
    assert counts.attrs["records"] == {name: name for name in ("count", "start", "stop")}


@pytest.mark.parametrize(
    ("rows", "options", "step"),
    [
        ("Date|@1|@4", {}, 1),
        ("Date|@1|@4", {"time_unit": "hours"}, 24),
        ("Date|2023-01|2023-04", {"time_unit": "months"}, 1),
        ("Date,Time|@1,00:00|@4,06:00", {}, None),
        ("time|1|4", {}, None),
    ],
)
def test_resolution(rows, options, step):
    assert read(text(rows), **options).attrs["resolution"] == step


def test_a_unit_of_two_columns():
    frame = read("Line,Pump,gap\n1,A,4\n2,A,9\n1,A,3\n1,a,8", unit=["Line", "Pump"])
    assert frame["unit"].tolist() == ["1 / A", "1 / A", "2 / A", "1 / a"]


@pytest.mark.parametrize(
    ("name", "zones", "hours", "doubted"),
    [
        ("Time zone", ["Europe/Oslo"] * 2, 23, False),
        ("TZ", ["CET", "CEST"], 23, False),
        ("UTC offset", [1, 2], 23, False),
        ("Offset", ["-05:00", "-04:00"], 23, False),
        ("Zone", ["West", "East"], 24, False),
        ("Zone", [1, 2], 24, False),
        ("UTC offset", [60, 120], 24, True),
    ],
)
def test_a_zone_in_its_own_column(name, zones, hours, doubted):
    rows = f"Date,{name}|@25 12:00,{zones[0]}|@26 12:00,{zones[1]}"
    assert read(text(rows), time_unit="h")["gap"].tolist() == [hours]
    assert ("write the offset" in warned(rows)) == doubted


def test_limits_are_in_the_zone_of_the_column():
    rows = text("Date,Time zone|@20 12:00,Europe/Oslo")
    assert read(rows, time_unit="h", **MARCH)["gap"].sum() == 30 * 24 - 1


def test_a_month_is_a_twelfth_of_a_year():
    months = np.array([1, 2, 5, 3], "m8[M]")
    for frame in (
        gpm.read_events({"gap": months}),
        gpm.read_events({"gap": list(months)}),
        gpm.read_events(np.rec.fromarrays([months], names="gap")),
        gpm.analyze(months).data,
    ):
        assert_allclose(frame["gap"], 365.25 / 12 * months.astype(int))
