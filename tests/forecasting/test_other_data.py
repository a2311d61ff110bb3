"""Fits on further data, and intervals of what they predict, against models of the whole."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

import gpmodels as gpm
from tests.support import musa, unwarned

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
GAPS = musa().to_numpy()[:60]


def records():
    """Return interleaved units with services, ages and covariates, each ending censored."""
    rng, unit, row = (
        np.random.default_rng(0),
        np.tile(np.arange(15), 6),
        np.arange(6).repeat(15),
    )
    frame = pd.DataFrame(
        {"unit": [f"u{i}" for i in unit], "x": rng.normal(size=15)[unit]}
    )
    frame["gap"] = np.ceil(30 * rng.weibull(1.5, 90) * rng.lognormal(0, 0.5, 15)[unit])
    frame["site"] = np.where(unit % 2, "north", "south")
    frame["age"] = frame.groupby("unit")["gap"].cumsum() - frame["gap"] + 40
    frame["planned"], frame["partial"] = (
        (row % 2 == 1) & (unit % 3 == 0) & (row < 5),
        row == 0,
    )
    frame["event"], frame["last"] = 1 * (~frame["planned"] & (row < 5)), 1 * (row < 5)
    return frame


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpm.GeometricProcess, {"status": "last", "ancillary": {"a": "site"}}),
        (gpm.GeometricProcess, {"status": "last", "frailty": "gamma"}),
        (gpm.GeometricProcess, {"status": "last", "partial": "partial", "resolution": 1}),
        (gpm.GeometricProcess, {"status": "event", "planned": "planned"}),
        (
            gpm.GeometricProcess,
            {"status": "event", "planned": "planned", "service": "renew"},
        ),
        (
            gpm.GeometricProcess,
            {"status": "event", "planned": "planned", "service": "none"},
        ),
        (gpm.PowerLawProcess, {"status": "event", "planned": "planned", "age": "age"}),
    ],
)
def test_added_rows_give_the_model_of_the_whole(model, options):
    frame = records()
    early, late = (
        frame[:60].drop(range(14, 60, 15)),
        pd.concat([frame[14:60:15], frame[60:]]),
    )
    whole = model.from_formula("gap ~ x", frame, groups="unit", **options)
    res = model.from_formula("gap ~ x", early, groups="unit", **options).fit()
    for new in (res.append(late), res.apply(frame)):
        assert_allclose(new.bse, res.bse)
        assert new.llf == pytest.approx(whole.loglike(res.params))
        assert_allclose(new.fittedvalues.sort_index(), whole.predict(res.params))
        assert "come from other data" in str(pickle.loads(pickle.dumps(new)).summary())
    plain = whole.fit()
    for new in (res.append(late, refit=True), res.apply(frame, refit=True)):
        assert_allclose(new.params, plain.params, 1e-6)
        assert_allclose(new.current_mtbf(), plain.current_mtbf(), 1e-5)
    scores = gpm.backtest([whole], 120, step=500).table
    assert np.isfinite(scores).all(axis=None)


def test_a_censored_gap_runs_on():
    res = gpm.GeometricProcess([*GAPS[:50], 20], status=[1] * 50 + [0]).fit()
    new = res.append([5, 70], status=None, refit=True)
    assert_allclose(new.params, gpm.GeometricProcess([*GAPS[:50], 25, 70]).fit().params)
    with pytest.warns(gpm.DataWarning, match="rest of its running gap"):
        res.append([25], status=[1])
    with pytest.raises(ValueError, match="had status="):
        res.append([5])


def test_holes_covariates_and_counts_are_carried():
    gaps, x = np.where(np.arange(60) % 25 == 24, np.nan, GAPS), np.cos(np.arange(60))
    res = gpm.GeometricProcess(gaps[:50], x[:50], missing="drop").fit()
    whole = gpm.GeometricProcess(gaps, x, missing="drop")
    assert res.append(gaps[50:], x[50:]).llf == pytest.approx(whole.loglike(res.params))
    res = gpm.PowerLawProcess.from_counts([2, 6, 9], [1, 2, 3]).fit()
    whole = gpm.PowerLawProcess.from_counts([2, 6, 9, 14], [1, 2, 3, 4])
    assert res.append([14], starts=[3], ends=[4]).llf == pytest.approx(
        whole.loglike(res.params)
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda d: gpm.ConditionalDurationProcess.from_formula("gap ~ 1", d),
        lambda d: gpm.ThresholdGeometricProcess.from_formula(
            "gap ~ 1", d, n_thresholds=1
        ),
        lambda d: gpm.RenewalProcess.from_formula("gap ~ center(x)", d),
        lambda d: gpm.RenewalProcess.from_formula("gap ~ x.shift(1)", d, missing="drop"),
    ],
)
def test_what_was_learnt_stays_unless_there_is_a_refit(build):
    frame = pd.DataFrame({"gap": np.floor(GAPS / 10) * 10, "x": np.sqrt(np.arange(60))})
    frame.loc[50:, "gap"] = 30 * frame["gap"][50:] + 1
    res = build(frame[:45]).fit()
    kept = res.append(frame[45:])
    assert_allclose(kept.resid_pit[: res.nobs], res.resid_pit)
    assert_allclose(
        res.append(frame[45:], refit=True).params, build(frame).fit().params, 1e-6
    )


def test_a_refit_chooses_the_degree_of_a_copula_again(monkeypatch):
    monkeypatch.setattr("gpmodels.likelihood.models._scale_model._HIGHEST_TRIED", 2)
    res = gpm.RenewalProcess(GAPS[:50], copula="bernstein").fit()
    assert "degree_by" in res.append(GAPS[50:], refit=True).model._options


def test_a_refit_keeps_what_was_held_and_a_carried_fit_has_no_maximum():
    res = gpm.GeometricProcess(GAPS[:50]).fit(fixed={"shape": 1}, cov_type="HC0")
    plain = gpm.GeometricProcess(GAPS).fit(fixed={"shape": 1}, cov_type="HC0")
    assert_allclose(res.append(GAPS[50:], refit=True).bse, plain.bse)
    new = res.append(GAPS[50:])
    for work in (
        new.bootstrap,
        lambda: new.profile("a"),
        lambda: new.compare_lr_test(plain),
    ):
        with pytest.raises(ValueError, match="refit=True"):
            work()
    res = gpm.GeometricLS(GAPS[:50]).fit()
    assert_allclose(
        res.append(GAPS[50:], refit=True).params, gpm.GeometricLS(GAPS).fit().params
    )
    with pytest.raises(ValueError, match="refit=True"):
        res.append(GAPS[50:])


def test_intervals_of_the_mean_are_those_of_statsmodels():
    design = sm.add_constant(np.arange(60.0))
    ols = sm.OLS(np.log(GAPS), design).fit().get_prediction().summary_frame(0.1)
    assert_allclose(
        gpm.GeometricLS(GAPS).fit().get_prediction().summary_frame(0.1),
        ols.iloc[:, :4],
        1e-6,
    )
    glm = sm.GLM(GAPS, design, sm.families.Gamma(sm.families.links.Log()))
    expected = (
        glm.fit(method="newton", scale=1.0).get_prediction(design[:9]).summary_frame()
    )
    res = gpm.GeometricProcess(GAPS, dist="exponential").fit()
    assert_allclose(res.get_prediction(k=range(1, 10)).summary_frame(), expected, 1e-5)


def test_the_current_mtbf_has_closed_forms():
    res, total = gpm.PowerLawProcess(GAPS).fit(), GAPS.sum()
    # Crow's instantaneous MTBF, whose log has the variance 2 / n.
    mtbf = total / (60 * res.params["shape"])
    reach = np.exp(1.959964 * np.sqrt(2 / 60) * np.array([0, -1, 1]))
    assert_allclose(res.current_mtbf().loc[1], mtbf * reach, 1e-5)
    res = gpm.GeometricProcess([*GAPS, 99], status=[1] * 60 + [0]).fit()
    a, shape, scale = res.params
    mean = scale * special.gamma(1 + 1 / shape) / a**60
    assert res.current_mtbf().loc[1, "mtbf"] == pytest.approx(mean)
    frame = records()
    with unwarned():
        res = gpm.PowerLawProcess(
            frame["gap"], groups=frame["unit"], status=frame["last"], frailty="gamma"
        ).fit()
    age, (shape, scale, _) = frame.groupby("unit", sort=False)["gap"].sum(), res.params
    rate = res.unit_effects["mean"] * shape / scale * (age / scale) ** (shape - 1)
    assert_allclose(res.current_mtbf()["mtbf"], 1 / rate, 1e-6)
