"""The report of a dated log: its months, its list of units, and parts that add up."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gpmodels as gpm
from gpmodels.analysis import _report
from gpmodels.analysis._contents import draw
from gpmodels.analysis._schedule import Schedule, period_name
from gpmodels.analysis._shortlist import caught_by_record, fitting
from gpmodels.analysis._terms import Terms
from gpmodels.fleets._dated_log import in_days
from gpmodels.graphics._periods import period_text

START, END = pd.Timestamp("2018-01-01"), pd.Timestamp("2024-01-01")
WATCH = {"start": START, "end": END, "in_service": True}


def mains():
    """Return a log and a register; iron breaks in winter, and plastic at any time."""
    rng, days = np.random.default_rng(1), (END - START).days
    register = pd.DataFrame({"asset": [f"M{i}" for i in range(120)]})
    register["material"] = ["=iron<b>", "plastic"] * 60
    register["length"] = rng.integers(20, 400, 120).astype(float)
    register.loc[0, "length"] = np.nan
    is_iron = np.arange(120) % 2 == 0
    means = register["length"].fillna(100) / 200 * np.where(is_iron, 14, 1.5)
    unit = np.repeat(np.arange(120), rng.poisson(means * rng.gamma(3, 1 / 3, 120)))
    day = rng.uniform(0, days, len(unit))
    winter = 0.55 + 0.45 * np.cos(2 * np.pi * (day - 15) / 365.25)
    log = pd.DataFrame({
        "asset": register["asset"].to_numpy()[unit],
        "date": START + pd.to_timedelta(day, "D").round("min"),
        "cost": rng.lognormal(7, 1, len(unit)),
        "cause": rng.choice(["frost", "rust", "digging"], len(unit), p=[0.7, 0.28, 0.02]),
    })  # fmt: skip
    return log[~is_iron[unit] | (rng.random(len(unit)) < winter)], register


def analysed(**options):
    log, register = mains()
    return gpm.analyze(
        log, register=register, horizon=731, cost="cost", **WATCH | options
    )


@pytest.fixture(scope="module")
def found():
    costs = {"repair_cost": 1000, "replacement_cost": 50_000}
    return analysed(by="material", size="Length", budget=1500, costs=costs)


@pytest.fixture(scope="module")
def by_cause():
    return analysed(by="cause", budget=7)


def test_months_units_and_parts_add_up(found, by_cause):
    for x in found, by_cause:
        sums = [table["mean"].sum() for table in (x.periods, x.units, x.parts)]
        assert_allclose(sums, x.counts["mean"])
        assert_allclose(x.periods_by_part.sum(axis=1), x.periods["mean"])
        assert_allclose(x.periods_by_part.sum(), x.parts["mean"])
        assert_allclose(x.parts["spend_mean"].sum(), x.spend["mean"])
        assert (x.parts["upper"] <= x.counts["upper"] + 1).all()
    kinds = mains()[1].set_index("asset")["material"]
    assert_allclose(found.units["mean"].groupby(kinds).sum(), found.parts["mean"])


def test_each_part_has_its_own_seasons_verdict_and_advice(found):
    iron, plastic = found.parts["verdict"]
    assert "seasons" in iron
    assert "seasons" not in plastic
    assert found.parts["action"].tolist() == ["keep", "keep"]
    january, july = (found.periods_by_part.iloc[i] for i in (0, 6))
    assert (january / july).iloc[0] > 3 * (january / july).iloc[1]


def test_the_text_speaks_in_months(found):
    text = found.as_text(details=False)
    words = " ".join(text.split())
    assert f"about {found.counts['mean']:.0f} failures in the next 2 years" in words
    assert "731" not in words
    assert re.search(r"^Jan 2024 .*^2025 ", text, re.M | re.S)
    assert "The busiest three months, Dec 2024-Feb 2025" in words
    assert "Units that have no length are not ranked: 1." in words
    assert max(map(len, text.splitlines())) <= 78
    assert found.as_text().startswith(text)
    assert "AICc" not in text


def test_the_list_fits_the_budget_and_no_seed_changes_it(found, by_cause):
    table = found.shortlist
    assert 1500 - 20 < table["size"].sum() <= 1500
    assert table["mean_per_size"].is_monotonic_decreasing
    assert_allclose(table["mean"], found.units["mean"][table.index])
    assert list(by_cause.shortlist.index) == list(by_cause.units.index[:7])
    assert_frame_equal(
        analysed(by="cause", budget=7, rng=5).shortlist, by_cause.shortlist
    )
    tried = by_cause.shortlist_backtest
    assert (tried["listed"] == 7).all()
    assert tried["caught"].sum() > 2 * 7 / 120 * tried["observed"].sum()


def test_a_log_without_dates_has_a_list_if_asked():
    rows = {"unit": list("AAAABBCC"), "gap": [2, 3, 1, 4, 6, 4, 7, 3.5]}
    log = pd.DataFrame(rows | {"price": [9, 9, 9, 9, 1, 1, 5, 5]})
    assert list(gpm.analyze(log, size="price", budget=7).shortlist.index) == ["B", "C"]
    assert "No unit fits" in gpm.analyze(log, size="price", budget=0.5).as_text()


def test_the_list_skips_what_does_not_fit_and_the_rule_shares_its_ties():
    sizes = np.array([4.0, 9, 1, 2])
    assert fitting(np.array([8, 9, 0.5, 0.1]), sizes, 6).tolist() == [0, 2]
    so_far, later = np.array([3, 1, 1, 1, 0]), np.array([2, 3, 0, 0, 9])
    caught = [caught_by_record(so_far, later, np.ones(5), n) for n in (1, 2, 4, 9)]
    assert_allclose(caught, [2, 3, 5, 14])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "material"}, "not a column of numbers.*'length'"),
        ({"budget": 2.5}, "is a number of units"),
        ({"budget": 0}, "budget must be above 0"),
    ],
)
def test_bad_sizes_and_budgets(options, message):
    with pytest.raises(ValueError, match=message):
        analysed(**options)


def test_the_json_and_the_workbook_carry_it_all(found):
    data = json.loads(found.to_json())
    assert data["periods"][0]["start"] == "2024-01-01T00:00:00"
    for name, rows in ("periods", 24), ("quarters", 8), ("years", 2):
        assert len(data[name]) == rows
        assert data[name][-1]["stock"] == found.spares["stock"]
        assert data[name][-1]["running_mean"] == pytest.approx(found.counts["mean"])
    assert sum(x["count"] for x in data["past"]) == data["data"]["events"]
    assert [x["unit"] for x in data["shortlist"]] == list(found.shortlist.index)
    assert data["peak"]["mean"] < data["peak"]["stock"] < data["years"][0]["stock"]
    book = openpyxl.load_workbook(io.BytesIO(found._report_for("plan.xlsx")))
    sheets = {"Months", "Years", "Peak", "Seasons", "Spend", "Act on first"}
    assert sheets | {"List backtest", "Parts by month"} <= set(book.sheetnames)
    assert [row[0] for row in book["Months"].values][1:] == found.periods[
        "start"
    ].tolist()
    assert not any(c.data_type == "f" for sheet in book for row in sheet for c in row)


def test_the_page_folds_the_statistics(found, monkeypatch):
    monkeypatch.setattr(_report, "pictures", lambda *_: "")
    shown, folded = found.as_html().split("<details")
    assert "AICc" in folded
    assert "<h2>Seasons" in shown
    assert "=iron&lt;b&gt;" in shown


def schedule(*changes):
    edges = in_days(
        pd.to_datetime(["2024-03-16", "2024-04-01", "2024-05-01", "2024-07-01"])
    )
    edges = np.r_[edges[:3], edges[2] + 31, edges[3], edges[3] + 2]
    means, start = np.array([2.0, 4, 4, 4, 0.2]), edges[0] - 75
    steps = pd.DataFrame({"date": pd.to_datetime(list(changes)), "ratio": 1.6})
    draws = np.tile([2, 4, 4, 4, 0], (200, 1))
    return Schedule(edges, means, draws, start, start + np.r_[3, 35, 40, 70], 0.95, steps)


def test_the_picture_counts_a_month_that_has_begun_whole_and_marks_the_changes(found):
    months = schedule("2024-02-01")
    past, ahead = months.pictured("month")
    assert (past["count"].tolist(), ahead["mean"].tolist()) == ([1, 2, 1], [3, 4, 4, 4])
    (ax,) = draw(replace(found._course, schedule=months), None).axes
    assert [x.get_text() for x in ax.texts] == ["+60%"]
    rule = period_text(past, ahead, months.changes, "%b %Y")[4]
    assert rule.index("^") - rule.index("+") == 75 // 6


@pytest.mark.parametrize(
    ("start", "stop", "name"),
    [
        ("2024-02-01", "2024-03-01", "Feb 2024"),
        ("2024-01-01", "2025-01-01", "2024"),
        ("2024-12-01", "2025-03-01", "Dec 2024-Feb 2025"),
        ("2024-02-10", "2024-03-01", "10-29 Feb 2024"),
        ("2024-12-28", "2025-01-04", "28 Dec 2024-3 Jan 2025"),
        ("2024-03-01", "2024-03-01 12:00", "1 Mar 2024"),
    ],
)
def test_names_of_periods(start, stop, name):
    assert period_name(pd.Timestamp(start), pd.Timestamp(stop)) == name


def test_a_dated_horizon_is_said_in_months_only_if_it_is_that():
    terms = Terms("event", "days", 0.95, is_dated=True)
    said = ["3 months", "100 days", "12 months", "3 years"]
    assert list(map(terms.span, (91.25, 100, 365, 1096))) == said
    assert terms._replace(is_dated=False).span(365) == "365 days"
