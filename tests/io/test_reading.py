"""Files as people and spreadsheets save them."""

import datetime
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels.io import _source
from tests.support import data, unwarned

GAPS = [1200.5, 30, 412.25, 7, 90]
COLUMN = "1200.5\n30\n412.25\n7\n90\n"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    with unwarned():
        return gpm.read_events(io.BytesIO(content), **options)


def notes(frame):
    return " ".join(frame.attrs["notes"])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        COLUMN,
        "gap\n" + COLUMN,
        " GAP \r\n" + COLUMN.replace("\n", "\r\n"),
        "gap\r" + COLUMN.replace("\n", "\r"),
        "Pump 7, failures in 2024\n\nTime between failures\n" + COLUMN,
        "# exported 2024-01-05\n" + COLUMN + "\n# end\n",
        "whatever\n" + COLUMN.replace("\n", "\n\n"),
        "gap\n" + COLUMN + "\nSource: the plant's own log\n",
        "```csv\ngap\n" + COLUMN + "```\n",
        "gap\n(hours)\n" + COLUMN,
        "gap\n" + COLUMN.replace("\n", " h\n"),
        "gap\n1200,5\n30\n412,25\n7\n90",
        "1200,5\n30\n412,25\n7\n90",
        "gap\n1.200,5\n30\n412,25\n7\n90",
        "gap\n1 200,5\n30\n412,25\n7\n90",
        "gap\n1'200.5\n30\n412.25\n7\n90",
        'gap\n"1,200.5"\n30\n412.25\n7\n9e1',
        "gap\n1,200.5\n30\n412.25\n7\n90",
        "1200.5, 30, 412.25, 7, 90",
        "1200.5 30 412.25 7 90\n",
        "1200,5;30;412,25;7;90",
        "[1200.5, 30,\n 412.25, 7, 90]",
        "gap\n1200.5 30 412.25 7 90",
        "sep=;\nNo;TBF\n1;1200,5\n2;30\n3;412,25\n4;7\n5;90\nTotal;1739,75",
        ",gap\n0,1200.5\n1,30\n2,412.25\n3,7\n4,90",
        '"gap"\n"1" 1200.5\n"2" 30\n"3" 412.25\n"4" 7\n"5" 90',
        "failure  gap\n1  1200.5\n2  30\n3  412.25\n4  7\n5  90",
        "k|gap\n5|90\n4|7\n3|412.25\n2|30\n1|1200.5",
        "id,gap,,\n1,1200.5,,\n2,30,,\n,,,\n3,412.25,,\nid,gap,,\n4,7,,\n5,90,,",
        "time\n1200.5\n1230.5\n1642.75\n1649.75\n1739.75",
        "time\n0\n1200.5\n1230.5\n1642.75\n1649.75\n1739.75",
        "start,stop\n0,1200.5\n1200.5,1230.5\n1230.5,1642.75\n1700,1707\n1707,1797",
        "time,gap\n1739.75,90\n1649.75,7\n1642.75,412.25\n1230.5,30\n1200.5,1200.5",
        "date,gap\n9/3/2024,90\n7/3/2024,7\n5/3/2024,412.25\n3/3/2024,30\n13/2/2024,1200.5",
        *(
            (f"gap\n{COLUMN}").encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ),
        workbook(
            Notes=[["read me"]],
            Log=[["Title"], [], [None, "Gap"], *([None, x] for x in GAPS)],
        ),
        workbook(Log=[["gap"], ["1200,5"], [30], [412.25], ["7"], [90]]),
    ],
    ids=lambda content: repr(content[:24]) if content[:2] != b"PK" else "xlsx",
)
def test_every_form_of_a_list_of_gaps(content):
    frame = read(content)
    assert_allclose(frame[["gap", "event"]], np.column_stack([GAPS, np.ones(5)]))


DAYS = pd.to_datetime(["2023-11-28", "2023-12-03", "2024-01-02", "2024-03-15"])


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
        ),
        *(
            "%d.%m.%y",
            "%m/%d/%y",
            "%d-%m-%Y",
            "%d-%b-%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%d%b%Y",
        ),
        *("%A, %B %d, %Y", "%Y-%m-%dT10:00:00Z", "%Y-%m-%d 10:00:00.250+02:00"),
        *("%m/%d/%Y 03:30 PM", "%a %d/%m/%Y 15:30", "%Y年%m月%d日", "%Y-%b-%d"),
    ],
)
def test_spellings_of_dates(form):
    for text in (
        pd.DataFrame({"Date": DAYS.strftime(form)}).to_csv(index=False),
        "Date\n" + "\n".join(DAYS.strftime(form)),
    ):
        frame = read(text)
        assert frame["gap"].tolist() == [5, 30, 73]
        assert frame.attrs["time_unit"] == "days"


@pytest.mark.parametrize(
    ("content", "options", "gaps"),
    [
        ("Datum\n28. Nov. 2023\n3. Dezember 2023\n15. März 2024", {}, [5, 103]),
        ("date\n45258\n45263\n45293", {}, [5, 30]),
        ("timestamp\n1700000000\n1700043200", {"time_unit": "hours"}, [12]),
        ("date\n01/02/2024\n01/03/2024", {"dayfirst": True}, [29]),
        ("date\n01/02/2024\n01/03/2024", {"dayfirst": False}, [1]),
        ("date\n24-01-05\n24-02-28", {"date_format": "%y-%m-%d"}, [54]),
        ("date\n30/12/68\n02/01/69", {}, [3]),
        ("date\n2024-03-31T01:00+01:00\n2024-03-31T04:00+02:00", {"time_unit": "h"}, [2]),
        ("date,time\n2024-01-01,6:00 PM\n2024-01-02,06:00", {}, [0.5]),
        (
            "date\n2024-01-09\n2024-01-02",
            {"start": "2024-01-01", "end": "2024-01-11"},
            [1, 7, 2],
        ),
        (
            "date,event\n2024-01-01,installed\n2024-01-04,failure\n2024-01-09,end",
            {},
            [3, 5],
        ),
        ("time\n1851.25\n1851.75\n1852\n1853", {"start": "first"}, [0.5, 0.25, 1]),
        ("gap\n36:00\n12:00:00", {}, [1.5, 0.5]),
        ("gap (hours)\n36\n12", {"time_unit": "days"}, [1.5, 0.5]),
        ("gap\n1,234\n567", {"decimal": ","}, [1.234, 567]),
        ("gap\n1,234\n567", {"decimal": "."}, [1234, 567]),
        ("gap;load\n1,234;0,5\n567;2", {}, [1.234, 567]),
        ('unit,gap\nA,"1,234"\nA,567', {}, [1234, 567]),
        ("gap\n1.234\n0.567", {}, [1.234, 0.567]),
        ("3 4 9\n1 5 2", {"gap": "all"}, [3, 4, 9, 1, 5, 2]),
        ("3 4 9\n1 5 2", {"gap": "2"}, [4, 5]),
        ("Reported,Time\n2024-01-05,06:00\n2024-01-06,18:00", {}, [1.5]),
        ("Pump,Start Date\nA,2024-01-05\nA,2024-01-20", {}, [15]),
        ("Equipo;Fecha\nA;15/01/2024 2:30 p. m.\nA;16/01/2024 2:30 a. m.", {}, [0.5]),
        ('Date\n"Jan 5, 2024 2:30 p.m."\n"Jan 6, 2024 2:30 a.m."', {}, [0.5]),
        ("Date\n05-JAN-24 02.30.00 PM\n06-JAN-24 02.30.00 AM", {}, [0.5]),
        ("Date,Time\n2024-01-05 06:00,06:00\n2024-01-06 12:00,12:00", {}, [1.25]),
        (
            "Start Date,Start Time,End Date,End Time\n2024-01-05,06:00,2024-01-06,12:00",
            {},
            [1.25],
        ),
        ("Date,Cause\n2024-01-05,Leak\n2024-01-15,Total loss of pressure", {}, [10]),
        ("No,TBF\n1,12\n2,30\n3,7\n\nTotal hours,49\nSpread,9.9", {}, [12, 30, 7]),
        ("TBF\n12\n30\n7\n\n49", {}, [12, 30, 7]),
        ("Pump,TBF\nA,1\nA,2\nA Total,3\nB,5\nB Total,5\nTotal 2024,8", {}, [1, 2, 5]),
        ("Date,By\n2024-01-05,x\n2024-01-06,y\n\n2024-09-01 10:22,Page 1 of 1", {}, [1]),
        ("No,TBF\n1,4\nPage 1 of 2\nNo,TBF\n2,9\n--------", {}, [4, 9]),
        ("Reported,TBF\n2024-03-09,19\n2024-02-19,7\n2024-02-12,30", {}, [30, 7, 19]),
        ("No,TBF\n3,19\n2,7\n1,30", {}, [30, 7, 19]),
        ("Date,TBF\n2024-01-05,\n2024-01-15,10\n2024-01-18,3", {}, [10, 3]),
        ("Reported\n20240105\n20240120\n20240214", {"time": "Reported"}, [15, 25]),
        ("TBF (mm:ss)\n12:30\n1:00", {"time_unit": "minutes"}, [12.5, 1]),
        ("Pump,Install Date,Odometer\nA,2020-01-01,5\nA,2020-01-01,9", {}, [5, 4]),
        (
            "Date\n05.01.24\n07.01.24",
            {"date_format": "%d.%m.%y", "end": "2024-01-10"},
            [2, 3],
        ),
        ("Date\n2024-01-05", {"start": np.datetime64("2024-01-01")}, [4]),
        ("Laufzeit,x\n3,1\n9,1", {"time": " laufzeit"}, [3, 6]),
    ],
)
def test_what_settles_a_reading(content, options, gaps):
    assert_allclose(read(content, **options)["gap"], gaps)


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("event", "1", "0"),
        ("Status", "TRUE", "false"),
        ("failed", "Yes", "no"),
        ("event", "T", "F"),
        ("status", "F", "S"),
        ("event", "1.0", "0.0"),
        ("status", "Failure", "Right-censored"),
        ("censored", "0", "1"),
        ("Censored", "", "x"),
        ("Censored", "U", "C"),
        ("Type", "Failure", "Suspension"),
        ("F/S", "F", "S"),
        ("Is Censored?", "no", "yes"),
        ("censored", "failure", "censored"),
    ],
)
def test_spellings_of_the_status(header, yes, no):
    frame = read(f"gap,{header}\n4,{yes}\n2,{yes}\n7,{no}")
    assert frame["event"].tolist() == [1, 1, 0]
    assert frame.attrs["columns"]["status"] == header


LOG = (
    "Machine;Installed;Date;End;Load\n"
    "007;01.01.2024;20.01.2024;01.02.2024;1,5\n"
    "NA;02.01.2024;;01.02.2024;2\n"
    "Süd;03.01.2024;13.01.2024;31.01.2024;3\n"
    "007;01.01.2024;05.01.2024;01.02.2024;4\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_fleet_log(encoding):
    with pytest.warns(gpm.DataWarning, match="sorted"):
        frame = gpm.read_events(io.BytesIO(LOG.encode(encoding)))
    assert frame.to_dict("list") == {
        "unit": ["007"] * 3 + ["NA"] + ["Süd"] * 2,
        "gap": [4, 15, 12, 30, 10, 18],
        "event": [1, 1, 0, 0, 1, 0],
        "time": [4, 19, 31, 30, 10, 28],
        "Load": [4, 1.5, 1.5, 2, 3, 3],
    }
    assert "'Installed' as the start" in notes(frame)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Двигатель главный", "cp1251"),
        ("第一号ポンプの故障", "cp932"),
        ("Łódź pompa główna", "cp1250"),
    ],
)
def test_code_pages(name, encoding):
    content = f"unit,gap\n{name},3\n{name},4\n".encode(encoding)
    assert read(content, encoding=encoding)["unit"][0] == name
    guessed = read(content)
    assert guessed["gap"].tolist() == [3, 4]
    assert "encoding=" in notes(guessed)


def test_a_stray_byte_does_not_spoil_utf_8():
    frame = read("unit,gap,note\nSüdöstlich,3,äöü\nSüdöstlich,4,".encode() + b"\xb0")
    assert frame["unit"][0] == "Südöstlich"


def test_a_workbook_with_dates_and_several_sheets():
    day = datetime.datetime
    rows = [
        ["Pump", "Date"],
        [251, day(2024, 1, 1)],
        [251, day(2024, 1, 3, 12)],
        [251, "2024-01-09"],
    ]
    content = workbook(A=rows, B=[["gap"], [1], [2]])
    with pytest.raises(ValueError, match=r"\['A', 'B'\].*sheet="):
        read(content)
    assert read(content, sheet="a").to_numpy().tolist() == [
        [251, 2.5, 1, 2.5],
        [251, 5.5, 1, 8],
    ]
    assert read(content, sheet=1)["gap"].tolist() == [1, 2]


@pytest.mark.parametrize("name", ["cgd", "valve_seats", "us_expansions", "readmission"])
def test_clean_files_and_frames_come_back_as_they_are(name):
    frame = data(name)
    before = frame.copy()
    for found in (read(frame.to_csv(index=False)), gpm.read_events(frame)):
        pd.testing.assert_frame_equal(found[frame.columns], frame, check_dtype=False)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date\n01/02/2024\n01/03/2024", "'01/02/2024'.*ambiguous.*dayfirst="),
        ("date\n13/02/2024\n02/14/2024", "one way"),
        ("date\n24-01-05\n24-02-28", "begin with the year.*date_format="),
        ("date\n2024-01-05\n2024-02-30", "'2024-02-30' at row 3"),
        ("date\n2024-01-05\n5 May", "'5 May' at row 3"),
        ("date\n2024-01-05 10:00Z\n2024-01-06 10:00", "time zone"),
        ("gap\n1,234\n567", "'1,234'.*ambiguous.*decimal="),
        ("unit;gap\na;1.234\na;567", "'1.234'.*ambiguous"),
        ("gap\n1.5\n2,5", "one decimal mark"),
        ("1,5\n2,25", "one number or two columns"),
        ("3\n8\n20\n21", "time='1' or gap='1'"),
        ("hours\n21\n20\n8\n3", "keep falling"),
        ("time\n28\n11\n47\n6", "gap='time'"),
        ("time\n1851.25\n1851.75\n1852\n1853", "start="),
        ("date,odometer\n2024-01-01,5\n2024-01-09,9", "could each be"),
        ("site,pump,machine,gap\nx,1,1,4\nx,1,2,5", "unit="),
        ("gap,gap\n1,2\n3,4", "could each be|two columns"),
        ("a,b\n1,2\n3,1", "gap= or time="),
        ("gap\n4\nNA\n5", "'NA' at row 3"),
        ('gap\n4\n""\n5', "at row 3"),
        ("12o\n4\n5\n1", "'12o' at row 1"),
        ("gap\n4\n5\nabc", "'abc' at row 4"),
        ("Title\n\ngap\n4\n-5\n3", "'-5' at row 5.*negative"),
        ("unit,gap\nA,1,234\nA,5", "row 2 has more cells"),
        ("unit,gap\nA,4\n,5", "row 3.*name of its unit"),
        ("gap,status\n4,1\n5,2", "'2' at row 3"),
        ("gap,status\n4,failure\n5,inspection\n6,failure", "'inspection' at row 3"),
        ("gap,event\n4,1\n5,0\n6,1", "row 3.*last row may be censored"),
        ('note,gap\n"a,4\nb,5\n"c,6', "quotation mark"),
        ("Pump,Start Date,Duration\nA,2024-01-05,2\nA,2024-01-20,5", "could each hold"),
        ("Pump,Month,Cost\nA,Jan,5\nA,Feb,2\nA,Mar,7", "gap= or time="),
        ("Equipment,Unit,TBF\nP1,CDU,4\nP2,CDU,5", "unit="),
        ("TBF\n12 h\n3 d\n7 h", "'3 d' at row 3"),
        ("Date,Status\n2024-01-01,Failed\n2024-01-02,Repaired", "'Repaired' at row 3"),
        ("Date\n2024-01-05\n9999-12-31", "'9999-12-31' at row 3"),
        ("Date,Time\n1,08:30\n5,09:30", "could each be"),
        pytest.param(
            workbook(A=[["TBF"], [12], ["#REF!"], [7], ["#N/A"]]),
            "'#REF!' at row 3",
            id="xlsx",
        ),
        ("", "empty"),
        ("gap\n", "no rows"),
        ('{"gap": [1, 2]}', "no table"),
        (b"%PDF-1.4", "PDF"),
        (b"PK\x03\x04broken", "workbook"),
        (bytes(range(256)), "no table"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_nothing_is_dropped_or_assumed_in_silence():
    frame = read("My log\nsite,gap\nx,4\n\ny,5\nx,1\nSum,10")
    for words in (
        "above the table: row 1",
        "row 7",
        "Empty rows",
        "'site'",
        "one series",
    ):
        assert words in notes(frame)
    assert "two units" in notes(read("unit,gap\nP1,4\np1,5"))
    assert "'n.a.' at row 3" in notes(read("gap,load\n4,1\n5,n.a.\n2,3"))
    assert "outages" in notes(read("start,end\n1,2\n50,51\n90,93"))
    assert read("unit,gap\nBo,4\nMax,5")["unit"].tolist() == ["Bo", "Max"]


def test_units_and_doubts():
    assert read("Item,TBF\n1,12\n2,30\n3,7")["unit"].nunique() == 1
    assert read("ASSETNUM,TBF\nA,12\n,30\nB,7\n,2")["unit"].tolist() == list("AABB")
    assert read("Pump's TBF (hours)\n3\n9\n1").attrs["time_unit"] == "hours"
    frame = read("Date\n1900-01-01\n2024-01-05\n2024-02-05\n2024-03-09\n2024-04-01")
    assert "decades from the others: 1900-01-01 at row 2" in notes(frame)
    assert "give end=" in notes(frame)


def test_frames_of_every_kind():
    days = pd.to_datetime(["2024-05-01", "2024-05-04", "2024-05-05"])
    gaps = pd.DataFrame({"gap": [Decimal(3), Decimal(1)], "tag": [["a"], ["b"]]})
    for frame in (
        pd.DataFrame({"cost": [9, 2, 4]}, days),
        pd.DataFrame({"date": days.to_period("D")}),
        pd.DataFrame({("date", ""): days.tz_localize("Asia/Tokyo")}),
        gaps,
    ):
        assert gpm.read_events(frame)["gap"].tolist() == [3, 1]
    assert gpm.read_events(gaps.set_axis(pd.Index(["x", "y"], name="unit")))[
        "unit"
    ].tolist() == ["x", "y"]
    with pytest.raises(ValueError, match="time zone"):
        gpm.read_events(
            pd.DataFrame({"date": days.tz_localize("Asia/Tokyo")}), end="2024-05-09"
        )


def test_a_known_unit_of_time_is_converted_and_not_relabelled():
    valves = data("valve_seats")
    assert_allclose(gpm.read_events(valves, time_unit="hours")["gap"], 24 * valves["gap"])
    with pytest.raises(ValueError, match="CPU seconds"):
        gpm.read_events(data("musa_135"), time_unit="hours")


def test_limits(tmp_path):
    with open(path := tmp_path / "big.csv", "wb") as file:
        file.truncate(_source.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="100 MB"):
        gpm.read_events(path)
    with pytest.raises(ValueError, match="2,000,000 rows"):
        read("1\n" * 2_000_001)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "gap", 1
    book.save(path)
    with pytest.raises(ValueError, match="XFD1048576"):
        gpm.read_events(path)
