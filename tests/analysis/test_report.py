"""What a user sees of an analysis: the text, the picture, the page and the workbook."""

import copy
import io
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose
from openpyxl.utils.escape import unescape

import gpmodels as gpm
from gpmodels._warnings import withheld
from gpmodels.analysis import _report, _xlsx
from gpmodels.analysis._course import course
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._input import loaded
from gpmodels.analysis._terms import Terms
from gpmodels.graphics._course import text_chart

NAMES = ["=1+1", "007", "<b>&\x1b[2J"]
DAYS = [[9, 30, 71], [18, 55], [41, 88]]
START, END = datetime(2024, 1, 1), datetime(2024, 4, 10)
OPTIONS = {"unit": "Pump", "start": "2024-01-01", "end": "2024-04-10"}
JARGON = r"Process|[Ff]railty|Weibull|AICc|p-value|Laplace|Lewis|likelihood"


def log(start=START):
    rows = [(n, d) for n, days in zip(NAMES, DAYS, strict=True) for d in days]
    frame = pd.DataFrame(
        [(n, f"{start + timedelta(d):%Y-%m-%d}") for n, d in rows],
        columns=["Pump", "Date"],
    )
    return frame.assign(Part=["Seal", "{=A1}"] * 3 + ["Seal"])


@pytest.fixture(scope="module")
def found():
    costs = {"repair_cost": 800, "replacement_cost": 9000}
    return gpm.analyze(log(), **OPTIONS, horizon=48, costs=costs, by="Part")


def shown(found, data, options, by=None, **changes):
    """Return the same findings as an analysis of other rows, without fitting again."""
    with withheld():
        read = loaded(data, options, by)
    changes = {"dated": Dated.of(read.frame, read.calendar, [])} | changes
    return gpm.Analysis(read, replace(found._found, **changes), found._terms)


def saved(found, path):
    found.save_report(path)
    return openpyxl.load_workbook(io.BytesIO(path.read_bytes()))


def frame_of(sheet):
    header, *rows = sheet.values
    return pd.DataFrame(rows, columns=header)


def test_the_text_leads_with_the_decision_and_keeps_names_of_models_for_the_evidence(
    found,
):
    text = found.as_text()
    titles = ["Verdict", "Failures each week, so far and to come", "Forecast and spares"]
    titles += [
        "Units to act on first",
        "By failure mode or site",
        "The advice, and what it assumes",
    ]
    titles += [
        "The forecast, tried on this record",
        "Evidence",
        "Data",
        "Tests",
        "Models",
    ]
    assert [x for x in map(str.strip, text.splitlines()) if x in titles] == titles
    planning, evidence = text.split(" Evidence\n")
    assert not re.search(JARGON, planning)
    assert "RenewalProcess" in evidence
    assert planning.isascii()
    assert "\x1b" not in text
    assert max(map(len, planning.splitlines())) <= 78
    last = r"22-27 May 2024 \S+ \d+ to \d+ {mean:.1f} {stock} ="
    words = " ".join(planning.split())
    assert re.search(last.format(**found.counts, **found.spares), words)
    assert all(x in words for x in found.policy["assumptions"])


def test_the_summary_leads_with_the_verdict_and_keeps_its_table(found):
    summary = found.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert text.index("Expect about") < text.index("RenewalProcess")
    assert summary.notes == found.verdict
    assert [row[0] for row in summary.tables[0].data[1:]] == list(found.ranking.index)


def test_the_picture_counts_each_week(found):
    (ax,) = found.plot().axes
    past, ahead, band = (x.get_data() for x in ax.patches)
    edges = past.edges - dates.date2num(START)
    assert_allclose(edges, np.r_[0, 2:101:7])
    assert_allclose(past.values, np.histogram(np.concatenate(DAYS), edges)[0])
    whole = found.periods[:-1]
    assert_allclose(ahead.values, whole["mean"])
    assert_allclose([band.baseline, band.values], whole[["lower", "upper"]].T)


def test_without_periods_the_picture_counts_on_the_calendar(found):
    (ax,) = shown(found, log(), OPTIONS, "Part", dated=None).plot().axes
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    days = np.r_[0, sorted(np.concatenate(DAYS)), 100]
    assert_allclose(lines["so far"][:, 0] - dates.date2num(START), days)
    assert lines["so far"][:, 1].tolist() == [*range(8), 7]
    now = dates.date2num(END)
    assert_allclose(
        lines["forecast"][[0, -1]], [[now, 7], [now + 48, 7 + found.counts["median"]]]
    )
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == now + 48, 1] - 7) == {
        found.counts[x] for x in ("lower", "upper")
    }
    assert found.plot(ax) is ax.figure


@pytest.mark.parametrize(
    ("text", "options", "at", "counts"),
    [
        ("gap | 2 | 0 | 3", {}, [0, 2, 5], [0, 2, 3]),
        # By the time 8, the two units have been watched for 4 and 8.
        (
            "unit,gap,event | A,2,1 | A,2,0 | B,8,1 | B,2,0",
            {},
            [0, 2, 6, 7],
            [0, 1, 2, 2],
        ),
        ("start,stop,n | 5,7,3 | 7,8,0 | 9,12,4", {"count": "n"}, [0, 2, 6], [0, 3, 7]),
    ],
)
def test_without_dates_the_axis_is_the_mean_time_watched(
    found, text, options, at, counts
):
    with withheld():
        read = loaded(io.StringIO(text.replace(" | ", "\n")), options)
    drawn = course(read, replace(found._found, dated=None), Terms("event", "days", 0.95))
    assert drawn.past.to_dict("list") == {"at": at, "count": counts}
    assert drawn.continued["at"].iloc[-1] == at[-1] + 48


def test_a_job_of_two_modes_counts_twice_as_in_the_forecast(found):
    twice = pd.concat([log(), log()[:1].assign(Part="{=A1}")])
    counts = (
        shown(found, twice, OPTIONS | {"merge": 0}, by)._course.past["count"].iloc[-1]
        for by in (None, "Part")
    )
    assert list(counts) == [7, 8]


def test_the_text_chart_puts_each_mark_at_its_count():
    past = pd.DataFrame({"at": [0.0, 20, 50], "count": [0, 4, 4]})
    ahead = pd.DataFrame(
        {"at": [50, 73], "median": [4, 8], "lower": [4, 6], "upper": [4, 11]}
    )
    lines = text_chart(past, ahead, "days", "{:g}".format)
    rows = [line[4:].ljust(74) for line in lines[11::-1]]
    assert rows[0].rstrip() == "*" * 20
    assert rows[4][:51] == " " * 20 + "*" * 31
    assert "".join(row[73] for row in rows) == "      ::o:::"
    assert lines[13].split() == ["0", "50", "73"]


def test_the_page_follows_the_same_order_and_escapes_names(found, monkeypatch):
    monkeypatch.setattr(
        _report, "pictures", lambda *_: ""
    )  # slow, and tested with the CLI
    page = copy.copy(found).as_html().split("</style>")[1]
    planning = page[: page.index(">Evidence<")]
    assert (
        planning.index("Expect about") < planning.index("<img") < planning.index("<table")
    )
    assert not re.search(JARGON, re.sub(r'src="[^"]*"', "", planning))
    assert "&lt;b&gt;&amp;" in planning
    assert "<b>" not in page


def test_many_units_are_cut_to_the_worst_but_not_in_the_workbook(found, tmp_path):
    many = shown(found, log(), OPTIONS, shortlist=None)
    units = found.units.iloc[np.zeros(300, int)].assign(mean=np.arange(300.0))
    many._found.units = units.set_axis([f"U{i}" for i in range(300)])
    text = many.as_text()
    assert re.findall(r"^U(\d+)", text, re.M) == [str(299 - i) for i in range(10)]
    assert "10 of 300 are shown" in text
    assert saved(many, tmp_path / "many.xlsx")["Units"].max_row == 301


def test_without_a_forecast_the_record_is_still_shown(found, tmp_path):
    skipped = found._found.skipped | {"counts": "there are too many."}
    bare = shown(
        found, log(), OPTIONS, outlook=None, risk=None, parts={}, skipped=skipped
    )
    assert "could not be forecast: there are too many." in bare.as_text()
    assert [line.get_label() for line in bare.plot().axes[0].lines] == ["so far"]
    book = saved(bare, tmp_path / "bare.xlsx")
    assert "Forecast" not in book
    assert frame_of(book["Units"])["So far"].tolist() == [3, 2, 2]
    assert len(book["Decision"]._charts[0].series) == 1


def test_the_workbook_has_real_numbers_and_dates(found, tmp_path):
    book = saved(found, tmp_path / "plan.XLSX")
    assert book.sheetnames[:5] == ["Decision", "Forecast", "Units", "Parts", "Advice"]
    said = [unescape(x) for (x,) in book["Decision"].values if x]
    assert set(found.verdict + found.policy["assumptions"]) <= set(said)
    assert set(found.evidence) <= {x for (x,) in book["Evidence"].values}
    forecast = frame_of(book["Forecast"])
    assert forecast["Date"].tolist() == [
        END + timedelta(x) for x in (*range(7, 48, 7), 48)
    ]
    figures = [found.counts[x] for x in ("mean", "median", "lower", "upper")]
    assert forecast.iloc[-1, 2:].tolist() == pytest.approx(
        [*figures, found.spares["stock"]]
    )
    units = frame_of(book["Units"])
    assert list(map(unescape, units["Unit"])) == list(found.units.index)
    assert_allclose(units["Expected, mean"], found.units["mean"])
    assert frame_of(book["Parts"])["Spares"].tolist() == found.parts["stock"].tolist()
    assert_allclose(frame_of(book["Models"])["aicc"], found.ranking["aicc"])
    assert book["Units"].freeze_panes == "B2"
    assert not any(c.data_type == "f" for sheet in book for row in sheet for c in row)
    (chart,) = book["Decision"]._charts
    ends = [series.yVal.numRef.numCache.pt[-1].v for series in chart.series]
    last = found.periods.iloc[-2]  # the last week is cut short
    assert list(map(float, ends)) == pytest.approx([0, *last[["mean", "lower", "upper"]]])


def test_the_workbook_has_the_backtest(found, tmp_path):
    columns = ["start", "stop", "observed", "median", "lower", "upper", "score"]
    columns += [f"constant_{x}" for x in columns[3:]]
    trial = pd.DataFrame([[50, 75, 9, 4, 1, 8, 47, 5, 2, 10, 8]], columns=columns)
    dated = shown(found, log(), OPTIONS, backtest=trial)
    assert "20 Feb-15 Mar 2024 9 4 (1 to 8)" in " ".join(dated.as_text().split())
    tried = shown(found, log(), OPTIONS, backtest=trial, dated=None)
    assert "50 to 75 9 4 (1 to 8) 5 (2 to 10)" in " ".join(tried.as_text().split())
    sheet = saved(tried, tmp_path / "tried.xlsx")["Backtest"]
    assert frame_of(sheet).to_numpy().tolist() == trial.to_numpy().tolist()


def test_dates_that_excel_or_pandas_lack(found, tmp_path):
    options = {"unit": "Pump", "start": "1850-01-01", "end": "1850-04-11"}
    old = shown(found, log(datetime(1850, 1, 1)), options)
    years = frame_of(saved(old, tmp_path / "old.xlsx")["Chart data"])["Year"]
    assert_allclose(years.iloc[[0, -1]], [1850, 1850 + 135 / 365], atol=0.005)
    assert "2435-" in shown(found, log(), OPTIONS, horizon=150_100).as_text()
    assert (
        "days watched"
        in shown(found, log(), OPTIONS, horizon=1e7).plot().axes[0].get_xlabel()
    )


def cells(values):
    book = _xlsx.WorkbookWriter()
    book.table("Units", [_xlsx.Column("Unit", values)])
    sheets = openpyxl.load_workbook(io.BytesIO(book.content()))
    return {sheet.title: [row[0] for row in sheet][1:] for sheet in sheets}


def test_names_stay_text():
    names = [
        *NAMES,
        "{=A1}",
        "https://example.org",
        "+1",
        "1e5",
        "#N/A",
        "<r>a&<t></r>",
        "a\0",
    ]
    read = cells(names)["Units"]
    assert [unescape(cell.value) for cell in read] == names
    assert {(cell.data_type, cell.hyperlink) for cell in read} == {("s", None)}


def test_what_a_cell_cannot_hold():
    values = [np.nan, np.inf, -np.inf, 10**16 + 1, "\ud800", 1.5, "\N{WRENCH}" * 20_000]
    *read, long = (cell.value for cell in cells(values)["Units"])
    assert read == [None, "infinite", "-infinite", "10000000000000001", "?", 1.5]
    assert long.endswith("(cut to fit a cell)")
    assert 32_760 < len(long.encode("utf-16-le")) / 2 <= 32_767


def test_rows_run_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(_xlsx, "MOST_ROWS", 3)
    read = {name: [x.value for x in row] for name, row in cells([1, 2, 3, 4, 5]).items()}
    assert read == {"Units": [1, 2], "Units 2": [3, 4], "Units 3": [5]}


def test_a_workbook_never_replaces_the_input_or_half_a_file(found, tmp_path, monkeypatch):
    plain = log().replace("[=\x1b]", "", regex=True)
    plain.to_excel(source := tmp_path / "log.xlsx", index=False)
    before, read = source.read_bytes(), shown(found, source, OPTIONS)
    with pytest.raises(ValueError, match="is the input"):
        read.save_report(source)
    (old := tmp_path / "old.xlsx").write_text("old")

    def full(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(old), "write_bytes", full)
    with pytest.raises(OSError, match="old.xlsx"):
        read.save_report(old)
    assert (old.read_text(), source.read_bytes()) == ("old", before)
    assert set(tmp_path.iterdir()) == {old, source}
