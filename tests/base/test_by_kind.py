"""Fits by kind of event, against rows that are merged by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels.base._kind_rows import start_stop_rows
from gpmodels.events._build import build_history
from tests.support import unwarned

COLUMNS = {"groups": "unit", "status": "event"}


def fleet(ties=False):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"unit": np.arange(20).repeat(9), "gap": rng.integers(1, 30, 180)})
    d["event"] = d.unit.duplicated(keep="last").astype(int)
    d["cause"] = pd.Series(rng.choice(["seal", "motor"], 180)).where(d.event == 1)
    d["x"], d["load"] = rng.normal(size=20)[d.unit], rng.normal(size=180)
    if ties:
        d.loc[(rng.random(180) < 0.25) & (d.index % 9 > 0), "gap"] = 0
    d["stop"] = d.groupby("unit").gap.cumsum()
    return d.assign(start=d.stop - d.gap, partial=False, planned=False)


def merged(d, kind):
    d = d.assign(event=(d.cause == kind) * d.event)
    begins = ((d.event == 1) | d.planned).shift(fill_value=True) | d.partial
    ways = dict.fromkeys(["unit", "x", "start", "partial"], "first")
    ways |= {"gap": "sum", "event": "last", "planned": "last"}
    return d.groupby((begins | (d.unit.diff() != 0)).cumsum()).agg(ways)


def assert_same(res, other):
    assert_allclose(res.params, other.params, rtol=1e-5, atol=1e-7)
    assert_allclose(res.bse, other.bse, rtol=1e-4)
    assert_allclose(res.llf, other.llf, rtol=1e-7)


def assert_as_merged(model, d, by_hand=None, **options):
    with unwarned():
        fits = gpm.fit_by_kind(model, "gap ~ x", d, **COLUMNS, **options)
        assert list(fits) == ["motor", "seal"]
        for kind, res in fits.items():
            rows = merged(d if by_hand is None else by_hand, kind)
            assert_same(
                res, model.from_formula("gap ~ x", rows, **COLUMNS, **options).fit()
            )


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpm.GeometricProcess, {}),
        (gpm.RenewalProcess, {"frailty": "gamma", "zeros": 0.1}),
        (gpm.RenewalProcess, {"resolution": 1}),
        (gpm.PowerLawProcess, {}),
        (gpm.GeneralizedRenewalProcess, {}),
    ],
)
def test_each_kind_has_its_own_clock(model, options, ties):
    assert_as_merged(model, fleet(ties), **options)


def test_interleaved_units():
    d = fleet(True)
    mixed = d.iloc[np.argsort(d.index % 9, kind="stable")]
    assert_as_merged(gpm.GeometricProcess, mixed, d)


@pytest.mark.parametrize("ties", [False, True])
def test_services(ties):
    d = fleet(ties)
    d["planned"] = d.index % 9 == 4
    d.loc[d.planned, "event"] = 0
    assert_as_merged(gpm.GeometricProcess, d, planned="planned", service="renew")


def test_late_entries_and_pauses():
    d = fleet()
    d["partial"] = (d.index % 9).isin([0, 5])
    d["start"] += 40 * d.groupby("unit").partial.cumsum()
    assert_as_merged(gpm.PowerLawProcess, d, age="start")
    assert_as_merged(gpm.GeometricProcess, d, partial="partial")
    assert_as_merged(gpm.RenewalProcess, d, partial="partial", age="start")
    with pytest.raises(ValueError, match="give age="):
        gpm.fit_by_kind(gpm.PowerLawProcess, "gap ~ 1", d, partial="partial", **COLUMNS)


def test_moving_covariates_subsets_and_the_callers_names():
    def half(x):
        return x / 2

    d, model, robust = fleet(), gpm.GeometricProcess, {"cov_type": "HC0"}
    d["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(d.start, "D")
    options = {"subset": d.unit > 2, "groups": d.unit.to_numpy(), "hazard": "half(load)"}
    options |= {"calendar": "date"}
    own = d.cause == "seal"
    direct = model.from_formula("stop ~ x", d, entry="start", status=own, **options)
    options |= {"status": "event", "fit_kwargs": robust}
    for left, more in (("gap", {}), ("stop", {"entry": "start"})):
        fits = gpm.fit_by_kind(model, f"{left} ~ x", d, **options, **more)
        assert_same(fits["seal"], direct.fit(**robust))
    assert "kind_status" not in d


def test_ties_between_kinds_are_no_zeros():
    d = {"gap": [0, 4, 0, 5, 0, 3, 0], "cause": [*"abababa"]}
    d = pd.DataFrame(d).iloc[1:]
    options = {"zeros": "raise", "dist": "exponential"}
    fits = gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", d, **options)
    assert_allclose(fits["a"].model.endog, [4, 5, 3])
    d.loc[2, "cause"] = "b"
    with pytest.raises(ValueError, match=r"kind 'b'.*0.0 at row 2"):
        gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", d, **options)
    with pytest.warns(gpm.DataWarning, match="Kind 'b': 1 gap of length 0"):
        fits = gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", d, dist="exponential")
    assert "b: 1 gap of length 0 was replaced by 0.5" in fits.summary().notes[-1]


def test_the_mapping_keeps_labels_as_text_and_pickles(tmp_path):
    d = fleet()
    d["cause"] = d.cause.map({"seal": 10, "motor": 2}).fillna(99)
    fits = gpm.fit_by_kind(gpm.GeometricProcess, "gap ~ x", d, **COLUMNS)
    assert list(fits) == ["2", "10"]
    assert fits[10] is fits["10"]
    assert "99" not in fits
    fits.save(tmp_path / "fits")
    for other in (pickle.loads(pickle.dumps(fits)), gpm.load(tmp_path / "fits")):
        assert str(other.summary()) == str(fits.summary())
        pd.testing.assert_frame_equal(other.summary_frame(), fits.summary_frame())


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cause", None, "kind is (None|nan) at row 3; every event needs a kind"),
        ("cause", " ", "kind is ' ' at row 3"),
        ("cause", "belt", "kind 'belt' cannot be fitted: it has 1 event, too few"),
        ("gap", np.nan, "missing at row 3"),
        ("event", 0, "status is 0 at row 3"),
    ],
)
def test_bad_rows_are_named(column, value, message):
    d = fleet().astype({"gap": float})
    d.loc[3, column] = value
    with pytest.raises(ValueError, match=message):
        gpm.fit_by_kind(gpm.GeometricProcess, "gap ~ 1", d, **COLUMNS)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="start-stop rows.*GeometricLS"):
        gpm.fit_by_kind(gpm.GeometricLS, "gap ~ 1", fleet(), **COLUMNS)
    with pytest.raises((KeyError, ValueError), match="mode"):
        gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", fleet(), "mode", **COLUMNS)
    with pytest.raises(ValueError, match="join them into a few kinds"):
        gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", fleet(), "load", **COLUMNS)


def test_an_exit_stays_on_the_last_row_that_is_left():
    history = build_history([3, 0, 2], groups=[1, 1, 2], status=[1, 0, 1], exit=[0, 1, 0])
    rows, columns, _ = start_stop_rows(history, history.event, "auto")
    assert rows.tolist() == [0, 2]
    assert columns["exit"].tolist() == [True, False]


def test_events_at_age_zero():
    d = fleet()
    d.loc[[0, 1, 9, 18, 19], "gap"] = 0
    assert_as_merged(gpm.GeometricProcess, d)
    assert_as_merged(gpm.PowerLawProcess, d, zeros=0.5)
    assert_as_merged(gpm.PowerLawProcess, d)
    assert_as_merged(gpm.LogLinearProcess, d)
