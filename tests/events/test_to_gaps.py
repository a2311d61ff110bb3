"""Event times, dates, and start and stop columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm

DATES = pd.to_datetime(["2021-01-01", "2021-01-04", "2021-01-10", "2021-01-11"])


@pytest.mark.parametrize("name", ["cgd", "valve_seats"])
def test_bundled_times_give_the_bundled_gaps(name):
    data = gpm.datasets.load(name)
    gaps = gpm.to_gaps(data["time"], data["unit"], data["event"])
    assert_allclose(gaps, data[["unit", "gap", "event", "time"]])


def test_falling_numbers_are_never_sorted():
    with pytest.raises(
        ValueError, match="falls from 28.0 to 11.0 at row 1.*gaps already"
    ):
        gpm.to_gaps([28, 11, 47, 6])


@pytest.mark.parametrize("order", [[3, 2, 1, 0], [1, 3, 0, 2]])
def test_dates_are_sorted_with_a_note(order):
    with pytest.warns(gpm.DataWarning, match="sorted"):
        gaps = gpm.to_gaps(DATES[order])
    assert list(gaps["gap"]) == [3, 6, 1]
    assert gaps.attrs["time_unit"] == "days"
    assert "sorted" in gaps.attrs["notes"][-1]


@pytest.mark.parametrize(
    "dates", [DATES, list(DATES.date), list(DATES.strftime("%Y-%m-%d"))]
)
def test_dates_with_start_end_and_unit(dates):
    gaps = gpm.to_gaps(
        dates, start="2020-12-31", end=pd.Timestamp("2021-01-13"), time_unit="h"
    )
    assert list(gaps["gap"]) == [24, 72, 144, 24, 48]
    assert list(gaps["event"]) == [1, 1, 1, 1, 0]


def test_a_change_of_the_clocks_is_real_time():
    dates = pd.Series(pd.to_datetime(["2021-03-27 12:00", "2021-03-28 12:00"]))
    assert (
        gpm.to_gaps(dates.dt.tz_localize("Europe/Paris"), time_unit="hours")["gap"][0]
        == 23
    )


def test_start_and_stop_columns():
    gaps = gpm.to_gaps(
        [4, 10, 3, 15], ["a", "a", "b", "a"], [1, 1, 0, 0], start=[0, 5, 1, 10]
    )
    assert gaps.to_dict("list") == {
        "unit": ["a", "a", "a", "b"],
        "gap": [4, 5, 5, 2],
        "event": [1, 1, 0, 0],
        "time": [4, 9, 14, 2],
    }
    with pytest.raises(ValueError, match="start is 3.0 at row 1.*overlap"):
        gpm.to_gaps([4, 10], start=[0, 3])


def test_limits_by_unit_add_units_without_events():
    gaps = gpm.to_gaps(
        [4, 6], ["a", "b"], start={"a": 1, "b": 2, "c": 3}, end={"a": 9, "b": 6, "c": 8}
    )
    assert list(gaps["unit"]) == ["a", "a", "b", "b", "c"]
    assert list(gaps["gap"]) == [3, 5, 4, 0, 5]
    assert list(gaps["event"]) == [1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": []}, "times is empty"),
        ({"times": [1, np.nan]}, "times is nan at row 1"),
        (
            {"times": ["01/02/2020", "03/02/2020"]},
            "times is '01/02/2020' at row 0.*to_datetime",
        ),
        ({"times": [-1, 2]}, "row 0 lies before its start"),
        ({"times": [1, 5], "end": 4}, "times is 5.0 at row 1.*past end"),
        ({"times": [1, 5], "status": [0, 1]}, "status is 0 at row 0"),
        ({"times": DATES, "start": 0}, "start holds numbers but times holds dates"),
        ({"times": DATES[:1]}, "only one date"),
        ({"times": DATES, "time_unit": "fortnights"}, "time_unit='fortnights'"),
        (
            {"times": [1, 2], "groups": ["a", "b"], "end": {"a": 3}},
            "end is nan at row 'b'",
        ),
    ],
)
def test_bad_logs(arguments, message):
    with pytest.raises(ValueError, match=message):
        gpm.to_gaps(**arguments)
