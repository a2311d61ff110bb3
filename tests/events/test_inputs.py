"""Hard inputs, at every entry point that takes gaps."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from tests.catalogue import MODELS
from tests.support import fleet, musa, unwarned

GAPS = np.array([31.0, 12, 25, 18, 7, 16, 9, 11, 3, 6, 8, 2])
LIKELIHOOD = list(dict.fromkeys(model for model, _ in MODELS.values()))
LEAST_SQUARES = [
    gpm.GeometricLS,
    gpm.SemiGeometricLS,
    gpm.DoublyGeometricLS,
    gpm.ArithmeticLS,
]
TESTS = [getattr(gpm.stats, name) for name in gpm.stats.__all__ if name.islower()]
ENTRY_POINTS = [*LIKELIHOOD, *LEAST_SQUARES, *TESTS]
ENTRY_POINTS += [gpm.MeanCumulativeFunction, gpm.select, gpm.plot_events]

BAD = [
    ({"gaps": [-2, 3, 5]}, "gaps is -2.0 at row 0.*negative"),
    ({"gaps": [2, np.inf, 5]}, "gaps is inf at row 1.*finite"),
    ({"gaps": [2, "three", 5]}, "gaps is 'three' at row 1.*numbers"),
    ({"gaps": [2, 3, np.nan]}, "gaps is nan at row 2.*fill in"),
    ({"gaps": [2, None, 3]}, "gaps is nan at row 1"),
    ({"gaps": np.ma.array([2, 3, 5], mask=[0, 1, 0])}, "gaps is nan at row 1"),
    ({"gaps": [2, 3 + 1j, 5]}, "gaps is .* at row 0.*numbers"),
    ({"gaps": [True, False, True]}, "gaps is True at row 0"),
    ({"gaps": pd.Series([2, -1], ["p", "q"])}, r"gaps is -1.0 at row 'q' \(position 1\)"),
    ({"gaps": pd.to_datetime(["2020-01-01", "2020-02-01"])}, "gaps is .* row 0.*to_gaps"),
    ({"gaps": np.ones((5, 2))}, r"gaps has shape \(5, 2\).*groups="),
    ({"gaps": []}, "gaps is empty"),
    ({"gaps": "gap"}, "gaps must hold one value a row"),
    ({"gaps": GAPS, "groups": [1, 2]}, "groups has 2 rows but gaps has 12"),
    ({"gaps": [1, 2, 3], "groups": ["a", None, "a"]}, "groups is None at row 1"),
    ({"gaps": [1, 2, 3], "status": [1, 2, 1]}, "status is 2.0 at row 1.*1 for an event"),
    (
        {"gaps": [1, 2, 3, 4], "status": [1, 0, 1, 0], "groups": ["P7"] * 4},
        "row 1.*unit 'P7'",
    ),
    (
        {"gaps": pd.Series([1, 2]), "groups": pd.Series([1, 1], [5, 6])},
        "groups and gaps have different indexes",
    ),
]


@pytest.mark.parametrize("entry", ENTRY_POINTS, ids=lambda e: e.__name__)
def test_bad_input_names_argument_row_and_remedy(entry):
    for arguments, message in BAD:
        with pytest.raises(ValueError, match=message):
            entry(**arguments)


@pytest.mark.parametrize("model", LIKELIHOOD + LEAST_SQUARES)
@pytest.mark.parametrize(
    ("gaps", "status"),
    [([6], None), ([9, 9, 9, 9], None), ([0, 0, 0, 0, 0], None), ([4, 5], [1, 0])],
)
def test_too_little_data(model, gaps, status):
    with pytest.raises(ValueError, match="needs|no time to model|tied times"):
        model(gaps, status=status).fit()


def test_forgotten_units_and_statuses_are_pointed_out():
    cgd = gpm.datasets.load("cgd")
    with pytest.warns(gpm.DataWarning, match="groups='unit' and status='event'"):
        gpm.GeometricProcess.from_formula("gap ~ 1", cgd)
    with pytest.warns(gpm.DataWarning, match="units go in groups="):
        gpm.RenewalProcess(cgd["gap"], cgd["unit"])


@pytest.mark.parametrize("model", [*LIKELIHOOD, gpm.MeanCumulativeFunction])
def test_all_rows_censored(model):
    with pytest.raises(ValueError, match="no event"):
        model(GAPS, groups=range(12), status=[0] * 12).fit()


@pytest.mark.parametrize("dist", ["weibull", "gamma", "lognormal", "loglogistic"])
@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.SemiGeometricProcess])
def test_gaps_exactly_on_the_trend(model, dist):
    with pytest.raises(ValueError, match="no scatter"):
        model([1, 2, 4, 8, 16], dist=dist).fit()


def test_gaps_exactly_on_a_line():
    with pytest.raises(ValueError, match="no scatter"):
        gpm.ArithmeticProcess([10, 8, 6, 4, 2]).fit()


def test_a_trend_needs_a_second_gap():
    with pytest.raises(ValueError, match="needs a unit with at least 2 gaps"):
        gpm.GeometricProcess(GAPS, groups=range(12)).fit()


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        lambda x: x.astype(int),
        lambda x: x[:, None],
        lambda x: pd.DataFrame({"gap": x}),
        lambda x: pd.Series(x).astype("Int64"),
        lambda x: pd.Series(x, dtype=object),
        lambda x: pd.Series(x, [3, 1, 2] * 4),
        lambda x: pd.Series(pd.to_timedelta(x, unit="D")),
        lambda x: pd.to_timedelta(x, unit="D").to_pytimedelta().tolist(),
    ],
)
def test_containers_give_the_same_fit(convert):
    expected = gpm.GeometricProcess(GAPS).fit().params
    assert_allclose(gpm.GeometricProcess(convert(GAPS)).fit().params, expected)
    if np.ndim(convert(GAPS)) == 1:
        model = gpm.GeometricProcess.from_formula(
            "y ~ 1", pd.DataFrame({"y": convert(GAPS)})
        )
        assert_allclose(model.fit().params, expected)


def test_the_unit_of_timedeltas_is_stated():
    res = gpm.GeometricProcess(pd.to_timedelta(GAPS, unit="h")).fit()
    assert "measured in days" in res.summary().as_text()


def test_zeros():
    gaps = [4, 0, 7, 0, 9, 15]
    with pytest.warns(gpm.DataWarning) as caught:
        res = gpm.GeometricProcess(gaps).fit()
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert "2 gaps of length 0 were replaced by 0.5" in res.summary().as_text()
    assert res.llf == gpm.GeometricProcess([4, 0.5, 7, 0.5, 9, 15]).fit().llf
    assert gpm.GeometricProcess(gaps, zeros=0.1).endog[1] == 0.1
    with pytest.raises(ValueError, match="gaps is 0.0 at row 1.*zeros="):
        gpm.GeometricProcess(gaps, zeros="raise")
    with pytest.raises(ValueError, match="zeros=-1"):
        gpm.GeometricProcess(gaps, zeros=-1)


@pytest.mark.parametrize(
    ("gaps", "half"),
    [([30, 0, 45, 75], 7.5), ([0.4, 0, 1.3, 7.7], 0.05), ([4e-9, 0, 7e-9], 5e-10),
     ([5003, 0, 7001, 9000], 0.5), ([np.pi, 0, 2**0.5, np.e], 0.5**0.5)],
)  # fmt: skip
def test_the_recording_step(gaps, half):
    with pytest.warns(gpm.DataWarning):
        assert gpm.RenewalProcess(gaps).endog[1] == pytest.approx(half)


@pytest.mark.parametrize("model", [gpm.SemiGeometricProcess, gpm.PowerLawProcess])
def test_a_censored_gap_of_zero_adds_nothing(model):
    plain, padded = model(musa()).fit(), model([*musa(), 0], status=[1] * 135 + [0]).fit()
    assert padded.aicc == pytest.approx(plain.aicc)
    assert padded.resid_pit.iloc[-1] == 0
    assert len(gpm.compare([plain, padded])) == 2


def test_a_unit_without_events_is_exposure():
    res = gpm.RenewalProcess(
        [*GAPS, 100], groups=[1] * 12 + [2], status=[1] * 12 + [0], dist="exponential"
    ).fit()
    assert res.params["scale"] == pytest.approx((GAPS.sum() + 100) / 12)


def test_a_dropped_row_keeps_later_event_numbers():
    gaps = np.where(np.arange(12) == 3, np.nan, GAPS)
    res = gpm.GeometricProcess(gaps, missing="drop", dist="lognormal").fit()
    k = np.delete(np.arange(12), 3)
    assert np.log(res.params["a"]) == pytest.approx(
        -stats.linregress(k, np.log(GAPS[k])).slope
    )
    assert list(res.resid.index) == list(k)
    for model in (gpm.GeneralizedRenewalProcess, gpm.PowerLawProcess):
        with pytest.raises(ValueError, match="missing='drop' is not possible"):
            model(gaps, missing="drop")


def test_a_copula_does_not_reach_across_a_dropped_row():
    gaps, params = np.where(np.arange(12) == 3, np.nan, GAPS), [1.0, 1.2, 15, 0.4]
    holed = gpm.SemiGeometricProcess(gaps, missing="drop").loglike(params)
    split = gpm.SemiGeometricProcess(np.delete(GAPS, 3), groups=[0] * 3 + [1] * 8)
    assert holed == pytest.approx(split.loglike(params))


@pytest.mark.parametrize("column", ["gap", "load", "site", "event"])
def test_missing_values_in_a_formula(column):
    frame = fleet().reset_index(drop=True)
    frame[column] = frame[column].mask(frame.index == 40)
    arguments = {"data": frame, "groups": "unit", "status": "event", "dist": "lognormal"}
    with pytest.raises(ValueError, match="is nan at row 40"):
        gpm.GeometricProcess.from_formula("gap ~ load + site", **arguments)
    res = gpm.GeometricProcess.from_formula(
        "gap ~ load + site", missing="drop", **arguments
    ).fit()
    whole = gpm.GeometricProcess.from_formula(
        "gap ~ load + site", **arguments | {"data": fleet()}
    )
    assert res.llf == pytest.approx(np.delete(whole.loglikeobs(res.params), 40).sum())


@pytest.mark.parametrize(
    "model", [gpm.GeometricProcess, gpm.PowerLawProcess, gpm.ArithmeticProcess]
)
def test_a_covariate_far_from_zero(model):
    frame = fleet().assign(
        far=lambda f: 20_000 + 10 * f["load"], near=lambda f: 10 * f["load"]
    )
    far, near = (
        model.from_formula(f"gap ~ {x}", frame, groups="unit", status="event").fit()
        for x in ("far", "near")
    )
    assert_allclose([far.llf, far.bse.iloc[0]], [near.llf, near.bse.iloc[0]], rtol=1e-8)
    assert_allclose(far.predict(frame[:4]), near.predict(frame[:4]))


def test_a_scale_beyond_a_float_is_reported():
    frame = fleet().assign(far=lambda f: 1e6 + f["load"], event=1)
    with pytest.warns(gpm.InferenceWarning, match="centre the covariates"):
        res = gpm.GeometricProcess.from_formula("gap ~ far", frame, groups="unit").fit()
    assert np.isfinite(res.fittedvalues).all()
    assert res.t_test("a = 1").pvalue < 0.001
    assert "inf" in res.summary().as_text()


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        ({"one": np.ones(12)}, "'one' is constant"),
        ({"x": GAPS % 5, "twice": 2 * (GAPS % 5) + 1}, "'twice' is collinear"),
        ({"k": np.arange(12)}, "'k' is collinear with the event number"),
        ({"shape": GAPS % 5}, "'shape' has the name.*rename"),
        ({"kind": ["x", "y"] * 6}, "'kind' is 'x' at row 0.*from_formula"),
    ],
)
def test_unusable_covariates_are_named(exog, message):
    with pytest.raises(ValueError, match=message):
        gpm.GeometricProcess(GAPS, pd.DataFrame(exog))


def test_the_callers_data_and_the_fit_are_independent():
    gaps, exog = np.r_[GAPS, 0.0], np.arange(13.0) % 3
    res = gpm.GeometricProcess(gaps, exog, zeros=0.5).fit()
    assert gaps[-1] == 0
    expected = gpm.GeometricProcess(gaps, exog, zeros=0.5).fit().resid
    gaps[:], exog[:] = 1, 1
    assert_allclose(res.resid, expected)
    with pytest.raises(ValueError, match="read-only"):
        res.model.endog[0] = 1


def test_formula_subset_alignment_and_local_names():
    frame, offset = fleet(), 2.0  # noqa: F841 (the formula uses it)
    north = frame["site"] == "north"
    res = gpm.GeometricProcess.from_formula(
        "gap ~ I(load - offset)",
        frame,
        north,
        groups=frame["unit"].sort_index(),
        status=list(frame["event"]),
    ).fit()
    part = frame[north]
    direct = gpm.GeometricProcess(
        part["gap"], part["load"] - 2, groups=part["unit"], status=part["event"]
    )
    assert_allclose(res.params, direct.fit().params)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("gap ~ lod", {}, "name 'lod' is not defined"),
        ("~ load", {}, "gaps on its left"),
        ("site ~ load", {}, "gaps is 'south'"),
        ("gap ~ load +", {}, "cannot be evaluated"),
        ("gap ~ 1", {"groups": "machine"}, "groups='machine' is not a column"),
    ],
)
def test_bad_formulas(formula, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        gpm.GeometricProcess.from_formula(formula, fleet(), **options)


def test_misspelt_keywords_are_refused():
    with pytest.raises(TypeError, match="group"):
        gpm.GeometricProcess(GAPS, group=GAPS)
    with pytest.raises(TypeError, match="covtype"):
        gpm.GeometricProcess(GAPS).fit(covtype="HC0")


CONTAINERS = [
    list,
    tuple,
    lambda x: x.astype(int),
    lambda x: x[:, None],
    lambda x: pd.Series(x, dtype="Int64"),
    lambda x: pd.Series(pd.to_timedelta(x, unit="D")),
    lambda x: pd.Series(x, index=np.arange(len(x))[::-1] // 2),
]
ANSWERS = {test.__name__: lambda x, test=test: tuple(test(x)) for test in TESTS}
ANSWERS |= {m.__name__: lambda x, m=m: m(x).fit().params for m in LEAST_SQUARES}
ANSWERS["mean count"] = lambda x: gpm.MeanCumulativeFunction(x).fit().summary_frame()
ANSWERS["select"] = lambda x: gpm.select(x, processes=gpm.GeometricProcess).table["llf"]


@pytest.mark.parametrize("answer", ANSWERS.values(), ids=ANSWERS)
def test_containers_at_every_other_entry_point(answer):
    with unwarned():
        for convert in CONTAINERS:
            assert_allclose(answer(convert(GAPS)), answer(GAPS))


@pytest.mark.parametrize(
    "model",
    [
        m
        for m in LIKELIHOOD + LEAST_SQUARES[:2]
        if m not in (gpm.FreeScaleProcess, gpm.HawkesProcess)
    ],
)
def test_zeros_warn_once_and_are_noted_by_every_model(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = model([4, 0, 7, 0, 9, 15, 3, 8]).fit()
    assert [w.category for w in caught].count(gpm.DataWarning) == 1
    assert "replaced by 0.5" in " ".join(res.summary().notes)


def test_bad_input_to_analyze_and_fit_by_group():
    for gaps in ([-2, 3, 5], [2, np.inf, 5], [2, "three", 5], [2, 3, np.nan]):
        with pytest.raises(ValueError, match="gap.* at row [012]"):
            gpm.analyze(gaps)
        with pytest.raises(ValueError, match="gaps is .* at row [012]"):
            gpm.fit_by_group(gpm.GeometricProcess, gaps, groups=[1, 1, 1])
