"""Dates that pause within a gap, in fitted rows and in appended ones."""

import pandas as pd
import pytest

import gpmodels as gpm

ROWS = pd.DataFrame(
    {"start": [0, 9, 21, 28, 40], "stop": [9, 21, 28, 40, 47], "event": [1, 1, 1, 0, 1]}
)


def dated(delay):
    days = ROWS["start"] + delay * (ROWS.index == 4)
    return ROWS.assign(began=pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))


def fitted(rows):
    return gpm.RenewalProcess.from_formula(
        "stop ~ 1", rows, status="event", entry="start", calendar="began"
    ).fit()


@pytest.mark.parametrize(
    "read", [fitted, lambda x: fitted(x[:4]).append(x[4:], refit=True)]
)
def test_a_gap_cannot_pause(read):
    assert read(dated(0)).llf == pytest.approx(
        gpm.RenewalProcess([9, 12, 7, 19]).fit().llf
    )
    with pytest.raises(ValueError, match="row 4.* both are parts of one gap"):
        read(dated(5))
