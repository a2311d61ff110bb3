"""Dates, zones, durations and round-off, in files and in `to_gaps`."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.io.files import gaps, read, xlsx


def dated(*cells):
    return "\n".join(["Date;By", *(f"{cell};x" for cell in cells)])


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("0:02:10,75", 130.75),
        ("2 03:00", 183600),
        ("2d 03:00:01", 183601),
        ("2.03:00:00", 183600),
        ("2:03:00:00", 183600),
        ("1 day, 0:00:05", 86405),
        ("PT0,25H", 900),
        ("PT300H", 1080000),
        ("P2W", 1209600),
        ("P1DT1M", 86460),
        ("P2M", 5259600),
        ("P400Y", 400 * 31557600),
        ("0:00:00.000000250", 2.5e-7),
    ],
)
def test_durations(cell, seconds):
    assert_allclose(gaps(f"TBF;By\n{cell};x", time_unit="s"), [seconds], rtol=1e-12)


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        ("2022-10-29 09:00 GMT+2", "2022-10-30 09:00 GMT+1", 25),
        ("29.10.2022 09:00 MESZ", "30.10.2022 09:00 MEZ", 25),
        ("29 Oct 2022 09:00 BST", "30 Oct 2022 09:00 GMT", 25),
        ("11/5/2022 9:00 PM CDT", "11/13/2022 9:00 PM CST", 193),
        ("Sat Nov 05 09:00:00 PDT 2022", "Sun Nov 06 09:00:00 PST 2022", 25),
        (
            "Sat Nov 05 2022 09:00:00 GMT-0400 (Eastern Daylight Time)",
            "Sun Nov 06 2022 09:00:00 GMT-0500 (Eastern Standard Time)",
            25,
        ),
        ("2022-10-29 09:00 Europe/Rome", "2022-10-30 09:00 Europe/Rome", 25),
        ("2022-11-05 09:00-04:00", "2022-11-06 09:00-05:00", 25),
        ("2022-11-05T08:00-10:00", "2022-11-06T08:00-09:00", 23),
        ("2022-11-05 09:00+0530", "2022-11-06 09:00Z", 29.5),
        ("5 Nov 2022 09:00 IST", "6 Nov 2022 09:00 IST", 24),
        ("1599-12-31 09:00+01:00", "1600-01-01 09:00Z", 25),
        ("28 Feb 1600", "1 March 1600", 48),
        ("31.12.2299 23:00", "01.01.2300 01:00", 2),
        ("1700-01-01", "2100-01-01", 146097 * 24),
        ("05.11.2022 09:00:00,000000100", "05.11.2022 09:00:00,000000460", 1e-10),
    ],
)
def test_hours_between_dates(first, second, hours):
    assert_allclose(gaps(dated(first, second), time_unit="h"), [hours], rtol=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            dated("5 Nov 2022 12:00 EST", "6 Nov 2022 12:00 EST"),
            {"end": "2022-11-07"},
            [1, 0.5],
        ),
        (
            dated("02/03/2022", "2022-03-05"),
            {"date_format": "mixed", "dayfirst": True},
            [3],
        ),
        (dated("02/03/2022", "14/03/2022"), {"date_format": "mixed"}, [12]),
        (dated("1600|01", "1600|03"), {"date_format": "%Y|%m"}, [60]),
        (dated("16000101", "16000301"), {"end": "1600-03-03"}, [60, 2]),
        (dated("1700000000.000100", "1700000000.000350"), {"time_unit": "s"}, [250e-6]),
        (
            dated("1700000000,000000100", "1700000000,000000350"),
            {"time_unit": "s"},
            [250e-9],
        ),
        (dated(1700000000100, 1700000000350), {"time_unit": "s"}, [0.25]),
        ("Date,Time (duration)\n2022-06-01,06:00\n2022-06-02,18:00", {}, [1]),
        ("start,stop,time\n0,3,3\n3,10,7\n10,30,20", {"time": "time"}, [3, 7, 20]),
        ("time,start,stop\n3,3,4\n10,10,12", {"start": 0}, [3, 7]),
        ("time\n0.1\n0.30000000000000004", {"end": 0.3}, [0.1, 0.2]),
        ("time\n0.1\n0.2", {"end": np.float32(0.3)}, [0.1, 0.1, 0.1]),
        (dated("2022-06-01"), {"end": np.datetime64("2022-07")}, [30]),
        ("Jahr;Monat;Tag\n2022;Mai;30\n2022;Juni;2\n22;7;2", {}, [3, 30]),
        (
            "Day,Month,Year,Hour,Minute\n1,6,2022,6,0\n2,6,2022,7,30",
            {"time_unit": "h"},
            [25.5],
        ),
        ("fail_year,fail_month,fail_day,Time\n2022,6,1,06:00\n2022,6,2,18:00", {}, [1.5]),
        ("Year,Month,Day,TTF\n2022,6,1,7\n2022,6,9,3\n2022,7,9,5", {}, [7, 3, 5]),
        ("Year,Month,Day,TBF\n2022,6,9,3\n2022,6,1,7", {}, [7, 3]),
        (xlsx([["Year", "Month", "Day"], [1600, 2, 28], [1600, 3, 1]]), {}, [2]),
        (
            "Date,Repair time,Time\n2022-06-01,03:00,06:00\n2022-06-02,01:00,18:00",
            {},
            [1.5],
        ),
        ("Date,Failure time\n2022-06-01,06:00\n2022-06-02,18:00", {}, [1.5]),
        ("Date,Breakdown time\n2022-06-01,6:00\n2022-06-02,30:00", {}, [1]),
        ("start,stop,time\n0,3,3\n3,10,7\n10,30,20", {}, [3, 7, 20]),
        ("start,stop,time\n0,3,3\n3,10,10\n10,30,30", {}, [3, 7, 20]),
        ("unit,entry,exit,time\n1,2,9,7\n2,1,4,3", {}, [7, 3]),
        ("start,end,time\n2022-06-01,2022-06-03,2\n2022-06-03,2022-06-08,5", {}, [2, 5]),
        ("start,end,time\n0,30,3\n0,30,10", {}, [3, 7, 20]),
        ("time\n0.1\n0.30000000000000004\n0.3\n0.5", {}, [0.1, 0.2, 0, 0.2]),
        ("start,stop\n0,0.30000000000000004\n0.3,0.5", {}, [0.3, 0.2]),
        ("time,event\n0.30000000000000004,1\n0.3,0", {}, [0.3, 0]),
    ],
    ids=lambda value: repr(value)[:30] if isinstance(value, str) else "",
)
def test_readings(content, options, expected):
    assert_allclose(gaps(content, **options), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            dated("1.6.2022 07:00-09:00", "2.6.2022 07:00-11:30"),
            {},
            "row 2.*span of hours",
        ),
        (dated("2022-06-01 07:00-09", "2022-06-02 07:00-11"), {}, "span of hours"),
        ("start,stop,time\n0,3,30\n3,10,30\n10,30,30", {}, "'time' and 'stop'.*time="),
        ("Year,Month,Day,Duration\n2022,2,3,5\n2022,2,9,1", {}, "gap= or time="),
        (
            "time\n1700000000.000000100\n1700000000.000000350",
            {"start": "first"},
            "digits",
        ),
        (dated("1 Jun 2022 22:00-02:00", "2 Jun 2022 9:00-10:00"), {}, "span of hours"),
        (dated("1 Jun 2022 07:00 IST", "2 Jun 2022 07:00 GMT"), {}, "row 2.*time zone"),
        (dated("2022-10-30 02:30 Europe/Rome"), {}, "row 2.*time zone"),
        (dated("02/03/2022", "04/03/2022"), {"date_format": "mixed"}, "dayfirst="),
        (dated("1.1.2022"), {"date_format": "%d.%d.%Y"}, "date_format="),
        (dated("2022-06-01"), {"end": "9999-12-31"}, "true end"),
        ("Year,Month,Day\n2022,2,3\n2022,2,30\n2022,3,1", {}, "'2022-2-30' at row 3"),
        ("TBF\n1:00\n99999999999999999999:00", {}, "row 3"),
        ("TBF\n1:00\n12:30.5", {}, "row 3"),
        ("time\n1\n2", {"end": 10**400}, "finite"),
        ("time\n1\n2", {"end": True}, "truth value"),
        ("time\n1700000000000000100\n1700000000000000350", {"start": "first"}, "digits"),
    ],
)
def test_refusals(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_hours_beside_a_date_in_parts_are_gaps_with_a_warning():
    text = "Year,Month,Day,Hours\n2022,6,1,7\n2022,6,9,3\n2022,6,10,5"
    with pytest.warns(gpm.DataWarning, match="time='Year . Month . Day'"):
        assert gpm.read_events(io.StringIO(text))["gap"].tolist() == [7, 3, 5]
    assert gaps(text, time="Year + Month + Day") == [8, 1]


@pytest.mark.parametrize("dtype", [object, "category"])
def test_dates_and_durations_of_any_type_in_a_frame(dtype):
    dates = pd.Series(pd.to_datetime(["2022-06-01", "2022-06-04"]))
    for data in {"Date": dates}, {"TBF": dates.diff()[1:]}:
        assert gpm.read_events(pd.DataFrame(data).astype(dtype))["gap"].tolist() == [3]


SEOUL = pd.to_datetime(["2022-06-01 06:00", "2022-06-02 06:00"]).tz_localize("Asia/Seoul")


@pytest.mark.parametrize(
    "times", [SEOUL, pd.Series(SEOUL), list(SEOUL), [x.isoformat() for x in SEOUL]]
)
@pytest.mark.parametrize(
    "start",
    ["2022-06-01", datetime.date(2022, 6, 1), {"a": "2022-06-01"}, "2022-05-31T15:00Z"],
)
def test_plain_limits_are_in_the_zone_of_the_times(times, start):
    found = gpm.to_gaps(times, ["a", "a"], None, start, np.datetime64("2022-06-03"), "h")
    assert found["gap"].tolist() == [6, 24, 18]


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (np.array(["2019", "2021"], "M8[Y]"), {"end": "2021-01-05"}, [731, 4]),
        (np.array([1, 4], "m8[M]"), {"time_unit": "months"}, [1, 3]),
        (np.array([1, 4], "m8[3M]"), {"time_unit": "months"}, [3, 9]),
        ([np.timedelta64(1, "Y"), np.timedelta64(400, "D")], {}, [365.25, 34.75]),
        (pd.period_range("1600-01", periods=3, freq="M"), {}, [31, 29]),
        (["1600-02-28", "1600-03-01"], {"start": datetime.date(1600, 2, 1)}, [27, 2]),
        ([datetime.date(2400, 2, 28), datetime.date(2400, 3, 1)], {}, [2]),
        (np.array(["1700", "2100"], "M8[ns]"), {"start": "1300-01-01"}, [146097] * 2),
        ([datetime.timedelta(200_000)], {}, [200_000]),
        ([2**60 + 100, 2**60 + 350], {"start": 2**60}, [100, 250]),
        ([0.3, 0.1 * 3, 0.3, 1], {}, [0.3, 0, 0, 0.7]),
        ([0.1 * 3, 1], {"start": [0, 0.3]}, [0.3, 0.7]),
        ([0.3, 1], {"start": 0.1 * 3}, [0, 0.7]),
        ([0.1, 0.1 * 3], {"end": 0.3}, [0.1, 0.2]),
        ([0.1, 0.3], {"status": [1, 0], "end": 0.1 * 3}, [0.1, 0.2]),
        (np.array([0.1, 0.3], "float32"), {"status": [1, 0], "end": 0.3}, [0.1, 0.2]),
    ],
)
def test_to_gaps(times, options, expected):
    assert_allclose(gpm.to_gaps(times, **options)["gap"], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([0.5, True, 3], {}, "True at row 1"),
        ([1, 10**400], {}, "row 1.*finite"),
        ([1e308], {"start": -1e308}, "too large"),
        (["2022-06-01 07:00-09:00", "2022-06-02 07:00-11:00"], {}, "span of hours"),
        (["2022-06-01T07:00+02:00", "2022-06-02T07:00"], {}, "row 0.*time zone"),
        (
            ["2022-01-01T07:00+01:00", "2022-06-02T07:00+02:00"],
            {"end": "2022-07-01"},
            "zone",
        ),
        (SEOUL.tz_convert("Europe/Rome"), {"end": "2022-10-30 02:30"}, "clocks change"),
        (SEOUL.tz_localize(None), {"start": SEOUL[0]}, "time zone"),
    ],
)
def test_to_gaps_refuses(times, options, message):
    with pytest.raises(ValueError, match=message):
        gpm.to_gaps(times, **options)
