"""Quotes, streams, frames of other libraries, and the names of units."""

import io

import pandas as pd
import pytest

import gpmodels as gpm
from tests.io.files import gaps, read


@pytest.mark.parametrize(
    "content",
    [
        'Note,TBF\n"leak,\n""big"",2\nfixed",8\nx,3',
        'TBF,Note\n8,"parts:\n1; 2; 3\n4; 5; 6\n7; 8; 9\n1; 2; 3"\n3,x',
        'TBF,Note\n8,"see\nbolts,4\n"\n3,x',
        'TBF,Note\n8,"\nleak\n"\n3,2" pipe',
        'TBF,Note\n8,2" pipe\n3,4" pipe',
        "TBF§Note\n8§a\n3§b",
    ],
)
def test_notes_leave_the_rows_alone(content):
    assert gaps(content, sep="§" if "§" in content else None) == [8, 3]


@pytest.mark.parametrize(
    "content",
    [
        'TBF,Note\n8,leak\n3,"\n5,"',
        'Pump;TBF\nA;8\n";3\n";5\nB;1\n',
        'TBF,Note,By\n8,leak,x\n3,",x\n4,worn,x\n5,",x\n',
        'Pump,TBF\nA,8\n"""",3',
    ],
)
def test_stray_quotation_marks_are_refused(content):
    with pytest.raises(ValueError, match="row 3") as caught:
        read(content)
    assert "quotation mark" in str(caught.value)


def test_a_valid_note_that_looks_like_rows_is_kept_with_a_warning():
    with pytest.warns(gpm.DataWarning, match="row 3.*quotation"):
        frame = gpm.read_events(io.StringIO('TBF,Note\n8,leak\n3,"bolts\n5,washers"'))
    assert frame["gap"].tolist() == [8, 3]
    assert "look like rows" in " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("wide", ['"' + ";" * 5000 + '"', "x" + ";" * 5000])
def test_one_wide_row_does_not_widen_the_others(wide):
    assert gaps(f"TBF;Note\n8;{wide}\n" + "3;x\n" * 15000) == [8] + [3] * 15000


@pytest.mark.parametrize("sep", ["\n", '"', "(+", 5])
def test_an_impossible_separator(sep):
    with pytest.raises(ValueError, match="sep="):
        read("TBF\n1", sep=sep)


def test_a_stream_is_read_to_its_end():
    class Trickle(io.StringIO):
        def read(self, size):
            return super().read(min(size, 3))

    assert gpm.read_events(Trickle("TBF\n81\n32\n5"))["gap"].tolist() == [81, 32, 5]


def test_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "log.csv").write_text("TBF\n8\n3")
    assert gpm.read_events("~/log.csv")["gap"].tolist() == [8, 3]


def test_columns_keep_their_names_over_a_row_of_units():
    content = "Pump,Meter,Since\n-,km,km\nA,15,10\nA,19,10"
    assert gaps(content, time="Meter", start="Since", unit="Pump") == [5, 4]


def test_spellings_of_one_unit():
    text = "Pump,TBF\nKühler 1,8\nKÜHLER  1,3\nKu\u0308hler\u00a01,5"
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        with pytest.warns(gpm.DataWarning, match="KÜHLER  1.*unit="):
            assert gpm.read_events(source)["time"].tolist() == [8, 11, 16]
    with pytest.warns(gpm.DataWarning) as caught:
        frame = gpm.read_events(io.StringIO(text), unit="Pump")
    assert frame["time"].tolist() == [8, 3, 5]
    assert "as two units" in str(caught[-1].message)
    with pytest.raises(ValueError, match="row 2.*'a' and 'A'.*unit="):
        read("Pump,TBF,failed\na,8,0\nA,3,1")


def test_an_analysis_shows_the_doubts_of_the_reader():
    dates = [f"A,2022-06-{day:02}" for day in (1, 2, 5, 11, 13, 22, 26)]
    text = "\n".join(["Pump,Date", *dates, "Spare,2022-06-02"])
    assert "'Spare'" in str(gpm.analyze(io.StringIO(text)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Pump,Date\nA,2022-06-01\nA,2022-06-03\nB,2022-06-02", {}),
        ("Pump,time\nA,1\nA,3\nB,2", {"start": "first"}),
        ("Pump,time\nA,0\nA,2\nB,0", {}),
        ("Pump,time,event\nA,1,installed\nA,3,failure\nB,2,installed", {}),
        ("Pump,Date,TBF\nA,2022-06-01,\nA,2022-06-03,2\nB,2022-06-02,", {}),
    ],
)
def test_a_unit_with_only_an_origin_is_named(text, options):
    with pytest.warns(gpm.DataWarning, match="'B'.*end="):
        frame = gpm.read_events(io.StringIO(text), **options)
    assert frame["gap"].tolist() == [2]
    assert "'B'" in " ".join(frame.attrs["notes"])


def test_a_unit_with_only_an_origin_is_exposure_up_to_the_end():
    assert gaps("Pump,time\nA,1\nA,3\nB,2", start="first", end=9) == [2, 6, 7]
    dates = ["2022-06-01", "2022-06-03", "2022-06-02"]
    with pytest.warns(gpm.DataWarning, match="'B'.*end="):
        assert "'B'" in gpm.to_gaps(dates, list("AAB")).attrs["notes"][-1]
    assert gpm.to_gaps(dates, list("AAB"), end="2022-06-09")["gap"].tolist() == [2, 6, 7]


@pytest.mark.parametrize("library", ["arrow-backed", "pyarrow", "polars"])
def test_frames_of_other_libraries(library):
    arrow = pytest.importorskip("pyarrow")
    dates = pd.date_range("2022-06-01 12:00", periods=3, tz="Asia/Seoul")
    plain = pd.DataFrame(
        {"Pump": list("AAB"), "Date": dates, "failed": [True, False, True]}
    )
    data = arrow.Table.from_pandas(plain)
    if library == "polars":
        data = pytest.importorskip("polars").from_arrow(data)
    elif library == "arrow-backed":
        data = data.to_pandas(types_mapper=pd.ArrowDtype)
    for frame in (
        gpm.read_events(data, start="2022-06-01T00:00+09:00"),
        gpm.to_gaps(data["Date"], data["Pump"], data["failed"], start="2022-06-01"),
    ):
        assert frame.iloc[:, :3].to_numpy().tolist() == [
            ["A", 0.5, 1],
            ["A", 1, 0],
            ["B", 2.5, 1],
        ]
