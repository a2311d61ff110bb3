"""A unit that has left has no forecast, no spares and no place among the worst."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels._cli import main

COSTS = {"repair_cost": 100, "replacement_cost": 300}
GONE = [f"u{i}" for i in range(6)]


def fleet(rates, gone=6, power=1.0):
    """Return Poisson units watched until 100, of which the first left at 60."""
    rng, rows = np.random.default_rng(1), []
    for i, rate in enumerate(rates):
        stop, left = (60, 60) if i < gone else (100, np.nan)
        count = rng.poisson(100 * rate * (stop / 100) ** power)
        times = stop * np.sort(rng.random(count)) ** (1 / power)
        rows += [(f"u{i}", t, left, "old" if i < 4 else "new") for t in times]
    return pd.DataFrame(rows, columns=["unit", "time", "gone", "site"])


def analysed(log, **options):
    return gpm.analyze(log, retired="gone", end=100, horizon=50, **options)


@pytest.fixture(scope="module")
def found():
    return analysed(fleet([0.6] * 6 + [0.5] + [0.1] * 7), costs=COSTS)


def test_only_the_units_that_stay_are_forecast(found):
    units = found.units
    assert set(units.index[-6:]) == set(GONE)
    assert units["alive"].tolist() == [1] * 8 + [0] * 6
    assert not units.loc[GONE, ["mean", "upper"]].to_numpy().any()
    assert units.loc[GONE, ["risk", "action"]].isna().all(axis=None)
    assert (units.loc[GONE, "time"].round(9) == 60).all()
    assert found.counts["mean"] == pytest.approx(units["events"][:8].sum() / 2, rel=0.15)
    assert found.spares["stock"] < 100
    assert set(found.forecast.index.get_level_values(0)) == set(units.index[:8])
    assert found.backtest is not None


def test_advice_is_for_the_units_that_stay(found):
    assert set(found.policy["replace_now"]) <= {"u6"}
    cost = 100 * found.counts["mean"]
    assert found.policy["cost_running_on"] == pytest.approx(cost, rel=0.1)


def test_every_report_says_who_left(found, tmp_path):
    said = "Of the 14 units, 6 have left. The forecast is for the other 8"
    text = " ".join(found.as_text().split())
    assert said in text
    assert not any(name in text for name in GONE[2:])
    assert json.loads(found.to_json())["data"]["units_left"] == 6
    assert said in found.summary().as_html()
    found.save_report(path := tmp_path / "plan.xlsx")
    with zipfile.ZipFile(path) as book:
        content = b"".join(map(book.read, book.namelist())).decode()
    assert said in content
    assert "Still there" in content


def test_exits_leave_the_fits_as_censoring_does():
    found = analysed(fleet([0.3] * 10, power=2.0), costs=COSTS)
    plain = gpm.analyze(found.data, retired=False, horizon=50)
    pd.testing.assert_frame_equal(found.ranking, plain.ranking)
    assert "alive" not in plain.units
    assert found.policy["action"] == "replace"
    assert found.units["action"].notna().tolist() == [True] * 4 + [False] * 6


@pytest.mark.parametrize("by", ["site", "cause"])
def test_parts_forecast_only_those_that_stay(by):
    log = fleet([0.2] * 10)
    log["cause"] = np.where(log.index == 3, "rare", "usual")
    found = analysed(log, by=by)
    assert not found.units.loc[GONE, ["mean", "upper"]].to_numpy().any()
    assert found.counts["mean"] == pytest.approx(4 * 0.2 * 50, rel=0.25)
    if by == "site":
        assert found.parts.loc["old", "stock"] == 0


def test_a_site_of_one_unit_keeps_its_own_forecast():
    units = analysed(fleet([0.2] * 2, gone=1), by="unit").units
    assert units.loc["u0", "mean"] == 0 < units.loc["u1", "mean"]


@pytest.mark.parametrize(("units", "who"), [(1, "The unit has"), (3, "All 3 units have")])
def test_all_have_left(units, who, tmp_path):
    found = analysed(fleet([0.3] * units), costs=COSTS)
    assert f"{who} left, so there is nothing to forecast." in found.verdict
    assert found.counts["upper"] == found.spares["stock"] == 0
    assert found.forecast is found.policy is None
    assert "Expect" not in found.as_text()
    found.save_report(tmp_path / "plan.xlsx")


def test_the_flag(capsys, tmp_path):
    log = fleet([0.2] * 3, gone=2).astype({"gone": "Int64"})
    log.to_csv(path := tmp_path / "log.csv", index=False)
    assert (
        main(["analyze", str(path), "--retired", "gone", "--end", "100", "--json"]) == 0
    )
    units = json.loads(capsys.readouterr().out)["units"]
    assert [unit["alive"] for unit in units] == [1, 0, 0]
