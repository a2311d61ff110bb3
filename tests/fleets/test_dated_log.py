"""A log on the calendar, against counts made by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpmodels as gpm
from gpmodels.fleets._dated_log import as_dates, in_days
from gpmodels.fleets._periods import periods_ahead, periods_behind
from gpmodels.fleets._prospect import regrouped

FIRST = pd.Timestamp("2020-01-01")
ZERO = float(in_days(FIRST))


def log_of(rows, **options):
    frame = pd.DataFrame(rows, columns=["unit", "date"])
    frame["date"] = FIRST + pd.to_timedelta(frame["date"], "D")
    return gpm.CalendarModel(frame, start=FIRST, end="2020-04-10", **options)._log


ROWS = [("a", 10.25), ("a", 30.25), ("a", 70.25), ("b", 60.25), ("b", 90.25)]


def test_counts_and_exposure_are_those_of_the_rows():
    log, edges = log_of(ROWS), ZERO + np.array([-5.0, 20, 65, 120])
    assert_array_equal(log.counts(edges), [[1, 1, 1], [0, 1, 1]])
    assert_allclose(log.exposure(edges), [[20, 45, 35]] * 2)


def test_a_unit_that_only_its_events_show_counts_from_the_first():
    log, edges = log_of(ROWS).since_seen(), ZERO + np.array([0.0, 50, 100])
    assert_array_equal(log.counts(edges), [[1, 1], [0, 1]])
    assert_allclose(log.exposure(edges), [[39.75, 50], [0, 39.75]])


def test_an_earlier_log_knows_nothing_of_later_events_or_units():
    then, known = log_of(ROWS).known_at(ZERO + 50)
    assert known.tolist() == [True, False]
    assert_allclose(then.time - ZERO, [10.25, 30.25])
    assert_allclose(then.days, [50])


def test_a_registers_units_are_known_from_their_installation():
    dates = ["2019-01-01", "2020-01-21", "2020-03-21"]
    register = pd.DataFrame({"unit": list("abc"), "installed": dates})
    log = log_of(ROWS, register=register, installed="installed")
    assert dict(zip(log.labels, log.days, strict=True)) == {"a": 100, "b": 80, "c": 20}
    assert sorted(log.known_at(ZERO + 50)[0].labels) == ["a", "b"]


@pytest.mark.parametrize(
    ("days", "inner"),
    [(92, ["02-01", "03-01", "04-01"]), (21, ["01-22", "01-29"]), (3, [])],
)
def test_a_forecasts_periods_are_months_or_weeks(days, inner):
    edges = periods_ahead(ZERO + 14, days)
    assert as_dates(edges[1:-1]).strftime("%m-%d").tolist() == inner
    assert (edges[0], edges[-1]) == (ZERO + 14, ZERO + 14 + days)


@pytest.mark.parametrize("days", [0.5, 20, 200, 2000, 40_000])
def test_a_records_periods_cover_it_and_are_few(days):
    edges = periods_behind(ZERO, ZERO + days)
    assert (edges[0], edges[-1]) == (ZERO, ZERO + days)
    assert (np.diff(edges) > 0).all()
    assert 12 <= len(edges) <= 340


def test_regrouped_counts_keep_their_totals_and_spread_evenly():
    rng = np.random.default_rng(0)
    draws = rng.poisson([10, 40], (5000, 2))
    found = regrouped(draws, np.array([0.0, 2, 4]), np.array([0.0, 1, 3, 4]), rng)
    assert_array_equal(found.sum(axis=1), draws.sum(axis=1))
    assert_allclose(found.mean(axis=0), [5, 25, 20], atol=0.2)
