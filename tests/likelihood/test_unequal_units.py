"""Frailty, random effects and ancillary covariates, against plain likelihoods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import gpmodels as gpm
from tests.catalogue import MODELS
from tests.likelihood.example_family import EchoProcess
from tests.support import differences, unequal_fleet, unwarned

FLEET = unequal_fleet()
COLUMNS = {"groups": "unit", "status": "event"}
OPTIONS = {
    "frailty": {"frailty": "gamma"},
    "random": {"random": "scale"},
    "ancillary": {"frailty": "gamma", "ancillary": {"shape": "site"}},
}
CASES = {
    f"{name}-{kind}": (MODELS[name][0], MODELS[name][1] | OPTIONS[kind])
    for kind, names in {
        "frailty": "geometric poisson geometric-gamma geometric-lognormal semi-clayton doubly "
        "power-law kijima-1 kijima-2 memory-3 log-linear threshold free-scale "
        "trend-renewal",
        "random": "geometric geometric-loglogistic semi-gaussian kijima-1 threshold",
        "ancillary": "geometric semi-gaussian kijima-2",
    }.items()
    for name in names.split()
} | {
    "echo-frailty": (EchoProcess, {"frailty": "gamma"}),
    "two-effects": (gpm.GeometricProcess, {"random": ["scale", "a"]}),
    "both-kinds": (gpm.GeometricProcess, {"frailty": "gamma", "random": "a"}),
    "moving-q": (
        gpm.GeneralizedRenewalProcess,
        {"kijima": 2, "frailty": "gamma", "ancillary": {"q": "load"}},
    ),
    "arithmetic": (gpm.ArithmeticProcess, {"random": "mean"}),
    "log-linear-rate": (gpm.LogLinearProcess, {"random": "rate"}),
}


def fit(
    model=gpm.GeometricProcess, frame=FLEET, formula="gap ~ load", fit=None, **options
):
    with unwarned():
        return model.from_formula(formula, frame, **COLUMNS, **options).fit(**fit or {})


@pytest.fixture(scope="module", params=CASES)
def res(request):
    model, options = CASES[request.param]
    return fit(model, **options)


def inside(res):
    """Return parameters near the estimates and off any boundary, with their sizes."""
    size = res.bse.fillna(0.02).clip(upper=res.params.abs() + 0.02).to_numpy()
    return res.params.to_numpy() + np.where(res.bse.isna(), 1, 0.03) * size, size


@pytest.mark.sweep
def test_derivatives_against_differences(res):
    model, (x, size) = res.model, inside(res)
    assert res.converged
    step, units = 1e-3 * size, np.outer(size, size)
    assert_allclose(
        model.score(x) * size, differences(model.loglike, x, step) * size, 1e-4, 1e-4
    )
    assert_allclose(
        model.hessian(x) * units, differences(model.score, x, step) * units, 1e-4, 1e-4
    )
    assert_allclose(
        model.score_obs(x).sum(axis=0) * size, model.score(x) * size, atol=1e-4
    )
    assert model.loglikeobs(x).sum() == pytest.approx(model.loglike(x), abs=1e-4)


def test_residuals_are_those_given_the_past(res):
    censored = (FLEET["event"] == 0).to_numpy()
    by_row = res.model.loglikeobs(res.params)
    assert_allclose(by_row[censored], np.log1p(-res.resid_pit[censored]), atol=1e-5)
    assert stats.kstest(res.resid_pit[FLEET["k"] < 3], "uniform").pvalue > 1e-4


@pytest.mark.filterwarnings("ignore:The mean of a future gap is inf")
def test_the_next_gap_is_forecast_from_the_units_own_record(res):
    # A gap that ends at its forecast median has half of what was left of its law below it.
    forecast = res.get_forecast().summary_frame()["median"].droplevel("k")
    ended = FLEET.assign(event=1)
    last = ended[FLEET["event"] == 0]
    ended.loc[last.index, "gap"] = forecast[last["unit"]].to_numpy()
    ended = ended[np.isfinite(ended["gap"])]
    model = type(res.model).from_formula(
        "gap ~ load", ended, **COLUMNS, **options_of(res)
    )
    with unwarned():
        pit = model.fit(fixed=res.params.to_dict()).resid_pit
    rows = last.index.intersection(ended.index)
    assert_allclose(pit[rows], (1 + res.resid_pit[rows]) / 2, atol=2e-4)


def options_of(res):
    moving = {name: f.text for name, f in res._fit.data.ancillary.items()}
    return res.model._options | {"ancillary": moving}


@pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
def test_simulated_and_exact_forecasts_agree(res):
    frame = res.get_forecast(1).summary_frame()
    horizon = float(frame["wait_median"].median())
    counts = res.forecast_counts(horizon, max_events=1, n_paths=2000)["mean"].iloc[:-1]
    with np.errstate(all="ignore"):
        law, _ = res.get_forecast(1)._fleet.next_gaps
    exact = gpm.GapLaw(law).cdf(law.survived + horizon)
    assert_allclose(counts, exact, atol=4.5 * 0.5 / 2000**0.5)


@pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
@pytest.mark.usefixtures("few_pasts")
@pytest.mark.sweep
def test_all_else_that_a_fit_offers(res):
    again = pickle.loads(pickle.dumps(res))
    assert again.summary().as_text() == res.summary().as_text()
    assert "likelihood ratio is" in " ".join(res.summary().notes)
    effects = res.unit_effects
    pd.testing.assert_frame_equal(again.unit_effects, effects)
    assert (
        (effects["lower"] <= effects["mean"] + 1e-9)
        & (effects["mean"] <= effects["upper"] + 1e-9)
    ).all()
    again.remove_data()
    assert_allclose(
        again.predict(FLEET[:2], k=2, which="median"),
        res.predict(FLEET[:2], k=2, which="median"),
    )
    assert len(res.simulate(rng=0)) > 30
    assert res.model.fit(cov_type="cluster").bse.notna().equals(res.bse.notna())
    own = res.process_of(FLEET["unit"].iloc[0])
    assert pickle.loads(pickle.dumps(own)).gap(1).median() == own.gap(1).median()


def weibull_terms(frame, w, scale=0.0, a=0.0):
    """Return each row's log hazard and cumulative hazard, straight from the definition."""
    shape = w["shape"] * np.exp(
        w.get("shape:site[T.south]", 0) * (frame["site"] == "south")
    )
    log_a = np.log(w["a"]) + a + w.get("a:site[T.south]", 0) * (frame["site"] == "south")
    size = w["scale"] * np.exp(
        scale + w["load"] * frame["load"] - log_a * (frame["k"] - 1)
    )
    cumulative = (frame["gap"] / size) ** shape
    return np.log(shape * cumulative / frame["gap"]) * frame["event"], cumulative


def test_gamma_frailty_against_its_integral():
    res = fit(frailty="gamma", ancillary={"a": "site", "shape": "site"})
    assert list(res.params.index) == [
        "load", "a:site[T.south]", "shape:site[T.south]", "a", "shape", "scale", "frailty_var",
    ]  # fmt: skip
    w, total = res.params, 0.0
    with unwarned():
        known = res.model.fit(fixed=dict(w)).unit_effects
    assert_allclose(res.unit_effects["mean"], known["mean"], 1e-8)
    prior = stats.gamma(1 / w["frailty_var"], scale=w["frailty_var"])
    for unit, rows in FLEET.groupby("unit"):
        log_hazard, hazard = (x.sum() for x in weibull_terms(rows, w))
        events = rows["event"].sum()
        total += log_hazard + np.log(
            prior.expect(lambda z, d=events, h=hazard: z**d * np.exp(-z * h), epsabs=0)
        )
        after = stats.gamma(
            1 / w["frailty_var"] + events, scale=1 / (1 / w["frailty_var"] + hazard)
        )
        assert_allclose(known.loc[unit], [after.mean(), *after.interval(0.95)], 1e-8)
    assert res.llf == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("variance", [0, 1e-14, 1e-9, 1e-5])
def test_a_small_variance_does_not_cancel(variance):
    model = gpm.GeometricProcess.from_formula(
        "gap ~ load", FLEET, **COLUMNS, frailty="gamma"
    )
    w = {"load": 0.1, "a": 1.0, "shape": 1.0, "scale": 100.0}
    log_hazard, hazard = weibull_terms(FLEET, w)
    events, sums = (x.groupby(FLEET["unit"]).sum() for x in (FLEET["event"], hazard))
    score = (((events - sums) ** 2).sum() - events.sum()) / 2
    plain = log_hazard.sum() - hazard.sum()
    found = model.loglike(w | {"frailty_var": variance})
    assert found == pytest.approx(plain + variance * score, abs=1e-11 + 1e5 * variance**2)
    assert model.score(w | {"frailty_var": variance})[-1] == pytest.approx(
        score, rel=1e-8 + 100 * variance
    )


@pytest.mark.parametrize(("shape", "sd"), [(1.5, 0.5), (4, 1.0), (12, 0.8)])
def test_quadrature_against_a_fine_grid(shape, sd):
    frame = FLEET[FLEET["k"] <= 1 + FLEET["unit"] % 3].copy()
    frame.loc[frame["unit"] % 6 == 0, "event"] = 0
    frame["gap"] = 100 * (frame["gap"] / 100) ** (1.5 / shape)
    w = {"load": 0.1, "a": 1.05, "shape": shape, "scale": 90.0, "sd_scale": sd}
    model = gpm.GeometricProcess.from_formula(
        "gap ~ load", frame, **COLUMNS, random="scale"
    )
    with unwarned():
        effects = model.fit(fixed=w).unit_effects
    b, total = np.linspace(-9, 9, 20_001) * sd, 0.0
    for unit, rows in frame.groupby("unit"):
        log_hazard, hazard = (x.sum() for x in weibull_terms(rows, w))
        logs = log_hazard - shape * b * rows["event"].sum() - hazard * np.exp(-shape * b)
        density = np.exp(logs + stats.norm.logpdf(b, scale=sd))
        below = integrate.cumulative_trapezoid(density, b, initial=0)
        total += np.log(below[-1])
        mean = integrate.trapezoid(density * np.exp(b), b) / below[-1]
        limits = np.exp(np.interp([0.025, 0.975], below / below[-1], b))
        assert_allclose(effects.loc[unit], [mean, *limits], 5e-3)
    assert model.loglike(w) == pytest.approx(total, abs=2e-5)


def test_two_normal_effects_are_a_linear_mixed_model():
    res = fit(
        frame=FLEET[FLEET["event"] == 1],
        dist="lognormal",
        random=["scale", "a"],
        fit={"fixed": {"sd_a": 0.05}},
    )
    w, total, z = res.params, 0.0, stats.norm.isf(0.025)
    with unwarned():
        slopes = res.model.fit(fixed=dict(w)).get_unit_effects("a")
    for unit, rows in FLEET[FLEET["event"] == 1].groupby("unit"):
        lag, y = rows["k"].to_numpy() - 1.0, np.log(rows["gap"].to_numpy())
        mean = (
            np.log(w["scale"])
            + w["load"] * rows["load"].to_numpy()
            - lag * np.log(w["a"])
        )
        cov = (
            w["shape"] ** 2 * np.eye(len(y))
            + w["sd_scale"] ** 2
            + np.outer(lag, lag) * 0.05**2
        )
        total += stats.multivariate_normal(mean, cov).logpdf(y) - y.sum()
        gain = np.linalg.solve(cov, -lag * 0.05**2)
        centre, error = gain @ (y - mean), np.sqrt(0.05**2 * (1 + gain @ lag))
        expected = np.exp([centre + error**2 / 2, centre - z * error, centre + z * error])
        assert_allclose(slopes.loc[unit], expected, 1e-3)
    assert res.llf == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize("kijima", [1, 2])
def test_each_repair_has_its_own_q(kijima):
    model = gpm.GeneralizedRenewalProcess.from_formula(
        "gap ~ 1", FLEET, **COLUMNS, kijima=kijima, ancillary={"q": "load"}
    )
    law, total = stats.weibull_min(1.6, scale=150), 0.0
    for _, rows in FLEET.groupby("unit"):
        age = 0.0
        for gap, event, load in rows[["gap", "event", "load"]].to_numpy():
            total += (law.logpdf if event else law.logsf)(age + gap) - law.logsf(age)
            q = 0.3 * np.exp(0.4 * load)
            age = age + q * gap if kijima == 1 else q * (age + gap)
    assert model.loglike([0.4, 0.3, 1.6, 150]) == pytest.approx(total, abs=1e-8)


def test_ancillary_columns_and_formulas_agree_wherever_their_origin_lies():
    by_formula = fit(ancillary={"a": "~ load", "shape": "site"})
    moving = {"a": FLEET["load"] + 2000, "shape": (FLEET["site"] == "south").to_numpy()}
    with unwarned():
        res = gpm.GeometricProcess(
            FLEET["gap"],
            FLEET[["load"]],
            groups=FLEET["unit"],
            status=FLEET["event"],
            ancillary=moving,
        ).fit()
    assert list(res.params.index[:3]) == ["load", "a:load", "shape:x1"]
    assert res.llf == pytest.approx(by_formula.llf, abs=1e-8)
    assert_allclose(res.bse.iloc[:3], by_formula.bse.iloc[:3], 1e-6)
    assert list(by_formula.wald_test_terms().table.index) == [
        "load",
        "a:load",
        "shape:site",
    ]
    new, w = (
        pd.DataFrame({"load": [1.0, -1], "site": ["south", "north"]}),
        by_formula.params,
    )
    shape = w["shape"] * np.exp([w["shape:site[T.south]"], 0])
    scale = w["scale"] * np.exp((w["load"] - 2 * w["a:load"]) * new["load"]) / w["a"] ** 2
    assert_allclose(by_formula.predict(new, k=3), scale * special.gamma(1 + 1 / shape))
    assert by_formula.process_at(new[:1]).gap(3).mean() == pytest.approx(
        scale[0] * special.gamma(1 + 1 / shape[0])
    )
    south = FLEET["site"] == "south"
    some = fit(subset=south, ancillary={"a": FLEET["load"]})
    assert some.llf == pytest.approx(fit(frame=FLEET[south], ancillary={"a": "load"}).llf)
