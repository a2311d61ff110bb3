"""Rows between which a covariate changes stay apart, and fit as the raw rows do."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.io.files import read

ZERO = pd.Timestamp("2020-01-01")
COLUMNS = {"groups": "unit", "status": "event"}


def split_cgd(cuts=(100, 180)):
    """Return cgd as start-stop rows, cut at these days; `late` changes at day 180."""
    rows = []
    for x in gpm.datasets.load("cgd").itertuples():
        start = x.time - x.gap
        for stop in [*(cut for cut in cuts if start < cut < x.time), x.time]:
            event = x.event * (stop == x.time)
            rows.append((x.unit, start, stop, event, int(start >= 180), x.treat))
            start = stop
    return pd.DataFrame(rows, columns=["unit", "start", "stop", "event", "late", "treat"])


def as_gaps(raw):
    return raw.assign(gap=raw["stop"] - raw["start"]).drop(columns=["start", "stop"])


def as_dates(raw):
    """Return a log in which each row has the values that hold from its date on."""
    log = raw.assign(late=raw.groupby("unit")["late"].shift(-1).fillna(raw["late"]))
    log["late"] = log["late"].where(log["event"] == 0, raw["late"]).astype(int)
    firsts = raw.drop_duplicates("unit").assign(stop=0, event=0)
    log = pd.concat([firsts, log]).sort_values(["unit", "stop"])
    log["date"] = ZERO + pd.to_timedelta(log["stop"], "D")
    return log.drop(columns=["start", "stop"])


def fit(frame, **options):
    return gpm.GeometricProcess.from_formula(
        "stop ~ treat + late", frame, entry="start", **COLUMNS, **options
    ).fit()


def text(frame):
    return frame.to_csv(index=False)


@pytest.mark.parametrize(
    ("form", "options"), [(pd.DataFrame, {}), (as_gaps, {}), (as_dates, {"start": ZERO})]
)
def test_the_frame_fits_as_the_raw_rows_do(form, options):
    raw = split_cgd([180])
    frame = read(text(form(raw)), **options)
    assert frame.attrs["records"] == {"entry": "start"}
    idle = read(text(form(split_cgd())), split="late", **options)
    pd.testing.assert_frame_equal(idle, frame)
    assert "entry='start'" in frame.attrs["notes"][-1]
    found, direct = fit(frame), fit(raw)
    assert_allclose(found.llf, direct.llf, rtol=1e-9)
    assert_allclose(found.params, direct.params, rtol=1e-5)
    again = read(frame)
    pd.testing.assert_frame_equal(again, frame)
    assert again.attrs["records"] == frame.attrs["records"]


def test_ages_holes_and_downtime():
    rows = "a,30,34,1,1\na,35,38,0,1\na,38,40,0,2\na,50,56,1,2\nb,0,3,0,1\nb,3,4,1,5"
    frame = read(f"id,start,stop,event,load\n{rows}")
    assert frame["start"].tolist() == [30, 35, 38, 50, 0, 3]
    assert frame["stop"].tolist() == [34, 38, 40, 56, 3, 4]
    assert frame["partial"].tolist() == [True, False, False, True, False, False]
    assert frame["downtime"].tolist() == [1, 0, 0, 0, 0, 0]
    assert frame.attrs["records"] == {"entry": "start", "partial": "partial"}
    pd.testing.assert_frame_equal(read(frame), frame)


def test_columns_that_are_no_covariates_do_not_stop_the_joining():
    raw = split_cgd().drop(columns="late")
    count = np.arange(len(raw))
    others = {
        "Remark": np.where(count % 3, "ok", "loose"),
        "Cost (EUR)": count % 7 * 10.5,
        "Auftrag": [f"A-{x}" for x in count],
        "Seen": ZERO + pd.to_timedelta(count, "D"),
        "Zeile": count,
        "What": np.where(raw["event"], "repair", "visit"),
        "Part": np.where(raw["event"], "seal", ""),
    }
    frame = read(text(raw.assign(**others)), time="stop")
    assert frame["gap"].tolist() == gpm.datasets.load("cgd")["gap"].tolist()
    assert not frame.attrs["records"]


def test_a_doubtful_column_is_joined_with_a_warning():
    log = "Date,Type,Load\n2020-01-05,Repair,1\n2020-01-08,Setting,2\n2020-01-12,Repair,"
    options = {"events": {"Type": "Repair"}, "start": ZERO, "end": "2020-01-20"}
    with pytest.warns(gpm.DataWarning, match=r"split=\['Load'\]"):
        joined = gpm.read_events(io.StringIO(log), **options)
    pd.testing.assert_frame_equal(joined, read(log, split=False, **options))
    frame = read(log, split="load", **options)
    assert frame["stop"].tolist() == [4, 7, 11, 19]
    assert frame["Load"].tolist() == [1, 1, 2, 2]


def test_a_value_before_the_first_change_is_doubted():
    log = "time,event,load\n2,0,1\n5,0,2\n9,1,2"
    with pytest.warns(gpm.DataWarning, match="add a row at the unit's start"):
        frame = gpm.read_events(io.StringIO(log), split="load")
    assert frame["stop"].tolist() == [5, 9]


def test_dated_rows_may_also_close_their_values():
    raw = split_cgd()
    frame = read(raw.drop(columns="start"), time="stop", split="late")
    assert "up to its end" in frame.attrs["notes"][-1]
    pd.testing.assert_frame_equal(frame, read(raw))


def test_a_censored_row_in_mid_unit_names_the_remedy():
    log = "unit,gap,event,load\na,3,0,1\na,4,1,2"
    with pytest.raises(ValueError, match="split into several rows.*split="):
        read(log)
    assert read(log, split="load")["stop"].tolist() == [3, 7]
    assert read(log, split=False)["gap"].tolist() == [7]


def test_a_fit_without_entry_is_never_silent():
    frame, model = read(split_cgd()), gpm.RenewalProcess.from_formula
    for left in "gap", "stop":
        with pytest.raises(ValueError, match="entry="):
            model(f"{left} ~ late", frame, **COLUMNS)
    with pytest.warns(gpm.DataWarning, match="entry='start'"):
        model("gap ~ treat", frame, age="start", **COLUMNS)
