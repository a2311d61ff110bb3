"""Units that left for good, as the reader finds them."""

import io

import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels.io._read import read_log

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.DataWarning")
JANUARY = {"start": "2024-01-01", "end": "2024-01-31"}


def read(text, **options):
    return gpm.read_events(
        io.StringIO(text.replace(";", "\n")), retired="gone", **options
    )


def rows(frame):
    return [tuple(x) for x in frame[["unit", "gap", "event", "exit"]].to_numpy()]


@pytest.mark.parametrize("cells", [("D", "D"), ("D", ""), ("", "D")])
def test_a_record_ends_at_its_retirement(cells):
    text = "unit,date,gone;a,2024-01-11,{};b,2024-01-06,;a,2024-01-21,{}".format(*cells)
    frame = read(text.replace("D", "2024-01-26"), **JANUARY)
    assert rows(frame) == [
        ("a", 10, 1, 0), ("a", 10, 1, 0), ("a", 5, 0, 1), ("b", 5, 1, 0), ("b", 25, 0, 0),
    ]  # fmt: skip
    assert frame.attrs["records"] == {"exit": "exit"}
    assert "gone" not in frame


CASES = {
    "after the end": ("time,gone;3,12", {"end": 10}, [(3, 1, 0), (7, 0, 0)]),
    "at the end": ("time,gone;3,10", {"end": 10}, [(3, 1, 0), (7, 0, 1)]),
    "no end": ("time,gone;3,12", {}, [(3, 1, 0), (9, 0, 1)]),
    "at an event": ("time,gone;3,3", {"end": 10}, [(3, 1, 0), (0, 0, 1)]),
    "nobody": ("unit,time,gone;a,3,", {"end": 10}, [(3, 1, 0), (7, 0, 0)]),
    "no events": ("unit,time,gone;a,,4;b,3,", {}, [(4, 0, 1), (3, 1, 0)]),
    "before the start": ("unit,time,gone;a,1,2;b,6,", {"start": 5}, [(1, 1, 0)]),
    "censored later": ("time,event,gone;3,1,5;9,0,", {}, [(3, 1, 0), (2, 0, 1)]),
    "censored earlier": ("time,event,gone;3,1,5;4,0,", {}, [(3, 1, 0), (1, 0, 1)]),
    "marked time": ("time,event,gone;3,1,no;5,0,yes", {"end": 9}, [(3, 1, 0), (2, 0, 1)]),
    "mark after the end": ("time,gone;3,0;12,1", {"end": 9}, [(3, 1, 0), (6, 0, 0)]),
    "marked gap": ("gap,gone;3,;5,x", {}, [(3, 1, 0), (5, 1, 1)]),
    "open run": ("start,stop,event,gone;0,3,1,;4,,0,9", {}, [(3, 1, 0), (5, 0, 1)]),
    "down": ("time,up,gone;3,4,;6,,8", {"restored": "up"}, [(3, 1, 0), (2, 1, 1)]),
    "same day": (
        "date,gone;2024-01-03 12:00,2024-01-03", JANUARY, [(2.5, 1, 0), (0, 0, 1)],
    ),
    "split": (
        "start,stop,event,x,gone;0,3,1,1,0;3,5,0,1,0;5,9,0,2,1",
        {"split": "x"},
        [(3, 1, 0), (2, 0, 0), (4, 0, 1)],
    ),
}  # fmt: skip


@pytest.mark.parametrize(("text", "options", "expected"), CASES.values(), ids=CASES)
def test_exits_by_hand_and_read_again(text, options, expected):
    frame = read(text, **options)
    assert [row[1:] for row in rows(frame)] == expected
    again = gpm.read_events(frame)
    pd.testing.assert_frame_equal(again, frame)
    assert again.attrs["records"] == frame.attrs["records"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("unit,time,gone;a,1,;b,2,5;b,6,", {}, "row 4.*after the retirement of unit 'b'"),
        ("unit,time,gone;a,1,;b,2,5;b,3,7", {}, "row 4.*unit 'b' another retirement"),
        ("unit,time,gone;a,1,0;b,2,1;b,3,0", {}, "row 3.*not the last row of unit 'b'"),
        ("unit,gap,gone;a,1,0;b,2,1;b,3,1", {}, "row 3.*not the last row of unit 'b'"),
        ("gap,gone;3,;4,2024-01-01", {}, "row 3.*go with time="),
        ("unit,time,gone;a,1,5;b,,", {}, "row 3.*fill in"),
        ("date,gone;2024-01-01,;2024-01-05,17", {}, "give both alike"),
        ("date,gone;2024-01-01,9999-12-31", {}, "leave it blank"),
        (
            "week,n,gone;1,3,0;2,4,1",
            {"count": "n"},
            "retired= .* does not go with count=",
        ),
        ("time,x;1,2", {}, "retired='gone' is not a column"),
    ],
)
def test_faults_are_named(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_frame_with_zones():
    times = pd.to_datetime(["2024-01-01", "2024-01-03", "2024-01-07"]).tz_localize("CET")
    log = pd.DataFrame({"date": times[:2], "gone": pd.Series([pd.NaT, times[2]])})
    assert rows(gpm.read_events(log, retired="gone")) == [(1, 2, 1, 0), (1, 4, 0, 1)]


def test_a_name_alone_makes_no_exit():
    frame = gpm.read_events(io.StringIO("unit,time,retired\na,3,5\na,4,5"), end=9)
    assert frame["gap"].sum() == 9
    assert not frame.attrs["records"]


def test_a_retirement_that_where_takes_away_is_pointed_out():
    frame = read("unit,time,job,gone;a,3,fix,;a,5,sale,5", where={"job": "fix"})
    assert any("took retirements with them" in x for x in frame.attrs["notes"])


def test_every_mode_keeps_the_exit():
    log = io.StringIO("unit,gap,cause,gone\na,3,x,0\na,0,y,1\nb,2,x,0\nb,4,y,0")
    for frame in read_log(log, {"retired": "gone"}, "cause").parts.frames.values():
        last_of_a = (frame["unit"] == "a") & ~frame["unit"].duplicated(keep="last")
        assert frame["exit"].tolist() == last_of_a.tolist()
