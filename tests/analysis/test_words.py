"""What an analysis says is what the owner of the log would say."""

import re

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from tests.analysis.test_bounds import poisson_log

pytestmark = pytest.mark.usefixtures("unchecked")


@pytest.fixture
def unchecked(monkeypatch):
    """Skip the refits of the test of fit."""
    monkeypatch.setattr("gpmodels.analysis._workflow._LARGE", 0)


@pytest.fixture(scope="module")
def accidents():
    rng = np.random.default_rng(0)
    log, window = poisson_log(np.full(6, 0.02), 1500, rng)
    log["cause"] = rng.choice(list("abcde"), len(log), p=[0.5, 0.2, 0.1, 0.1, 0.1])
    log["region"] = rng.choice(["Ohio", "Utah"], 6)[log["unit"]]
    return log, window | {"in_service": True, "horizon": 365}


@pytest.mark.parametrize(
    ("name", "options", "of_machines"),
    [("unit", {}, False), ("Pump no", {}, True), ("unit", {"service_level": 0.95}, True)],
)
def test_failures_and_spares_are_for_machines(accidents, name, options, of_machines):
    log, window = accidents
    found = gpm.analyze(log.rename(columns={"unit": name}), **window, **options)
    text = found.as_text().lower()
    assert ("spares" in text, "failures" in text) == (of_machines, of_machines)
    assert found.spares["stock"] > found.counts["median"]


def test_the_parts_add_up_and_the_rows_are_named(accidents):
    log, window = accidents
    found = gpm.analyze(log, **window, by="cause", where={"region": "Utah"})
    (line,) = [x for x in found.verdict if x.startswith("Of those")]
    assert sum(map(int, re.findall(r"(\d+) for", line))) == found.counts["median"]
    scope = "Only the rows in which 'region' is 'Utah' were kept."
    assert scope in found.to_dict()["scope"]
    assert scope.replace("'", "&#x27;") in found.summary().as_html()


def test_a_slight_ratio_is_told_by_the_year():
    gaps = np.random.default_rng(0).weibull(3, 1500) / 1.0004 ** np.arange(1500)
    found = gpm.analyze(pd.DataFrame({"gap (days)": 2 * gaps}))
    percent = float(
        re.search(r"about (\d+)% more frequent each year", found.verdict[0])[1]
    )
    assert percent == pytest.approx(
        100 * (1.0004 ** (365.25 / 2 / gaps.mean()) - 1), rel=0.15
    )


def test_units_whose_counts_differ_are_not_called_alike():
    times = np.random.default_rng(3).lognormal(0, 2.2, (40, 200)).cumsum(axis=1)
    unit, k = np.nonzero(times < 100)
    log = pd.DataFrame({"unit": unit, "time": times[unit, k]})
    found = gpm.analyze(log, end=100, in_service=False)
    counts = np.bincount(unit)
    assert "frailty_var" not in found.chosen.params
    assert f"from {counts[counts > 0].min()} to {counts.max()} events each" in " ".join(
        found.verdict
    )


def test_a_forecast_above_all_the_record_says_why():
    rng = np.random.default_rng(0)
    unit = np.arange(8).repeat(
        4
    )  # too few for the calendar model, which sees units leave
    days = 300 * unit + 400 * rng.random(len(unit))
    log = pd.DataFrame(
        {"unit": unit, "date": pd.Timestamp("2010") + pd.to_timedelta(days, "D")}
    )
    last = gpm.analyze(log, horizon=365).verdict[-1]
    assert "above the most that any past 12 months brought" in last
    assert re.search(r"all 8 units at once, where the record has 0\.\d at a time", last)
