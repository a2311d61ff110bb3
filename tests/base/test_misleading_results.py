"""Results that would mislead are right, or say what is amiss."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels._saved import decode
from gpmodels._summary import short_names
from gpmodels.graphics import _fonts
from tests.support import unwarned

GP = gpm.GeometricProcess


@pytest.fixture(scope="module")
def data():
    rng, k = np.random.default_rng(0), np.tile(np.arange(8), 30)
    load, unit = np.repeat(rng.normal(size=30), 8), np.repeat(np.arange(30), 8)
    gap = 100 * rng.weibull(2, 240) * np.exp(0.4 * load) / 1.1**k
    return pd.DataFrame({"unit": unit, "gap": gap, "load": load, "site": unit % 25})


def poisson_units(counts, length, rng):
    times = (np.r_[0, np.sort(rng.uniform(0, length, n)), length] for n in counts)
    rows = [
        (i, x, k < len(t) - 2)
        for i, t in enumerate(times)
        for k, x in enumerate(np.diff(t))
    ]
    return pd.DataFrame(rows, columns=["unit", "gap", "event"])


def fitted(data, formula="gap ~ load", model=GP, **options):
    return model.from_formula(formula, data, groups="unit", **options).fit()


def test_the_ages_of_young_units_lead_to_the_model_that_uses_them():
    rng = np.random.default_rng(0)
    life, age = 10 * rng.weibull(2, 3000), rng.uniform(0, 4, 3000)
    lives = pd.DataFrame(
        {"unit": range(3000), "gap": life - age, "age": age, "partial": True}
    )
    lives, records = lives[life > age], {"age": "age", "partial": "partial"}
    with pytest.warns(gpm.InferenceWarning, match="does not use age=.*PowerLawProcess"):
        fitted(lives, "gap ~ 1", gpm.RenewalProcess, **records)
    assert_allclose(
        fitted(lives, "gap ~ 1", gpm.PowerLawProcess, **records).params, [2, 10], 0.04
    )
    old = fitted(lives.assign(age=500), "gap ~ 1", gpm.RenewalProcess, **records)
    assert "The ages are not used" in " ".join(old.summary().notes)


def test_infinite_fitted_values_are_explained():
    rng = np.random.default_rng(0)
    gaps = rng.exponential(10, 360) / np.repeat(rng.gamma(0.5, 2, 60), 6)
    res = gpm.RenewalProcess(gaps, groups=np.arange(60).repeat(6), frailty="gamma").fit()
    with pytest.warns(gpm.ProcessWarning, match="is inf.*median"):
        assert np.isinf(res.resid[::6]).all()
    assert np.isfinite(res.predict(which="median")).all()


@pytest.mark.parametrize(("beta", "words"), [(0.5, "keep coming back"), (0.8, "grows")])
@unwarned()
def test_spells_grow_only_if_their_log_does(beta, words):
    assert (
        np.log(0.6 * stats.expon.rvs(size=10_000, random_state=0) + beta).mean() < 0
    ) == (beta == 0.5)
    model = gpm.ConditionalDurationProcess(
        np.random.default_rng(0).exponential(size=50), dist="exponential"
    )
    assert words in " ".join(
        model.fit(fixed={"alpha": 0.6, "beta": beta}).summary().notes
    )


@pytest.mark.parametrize("model", [GP, gpm.GeometricLS, gpm.SemiGeometricLS])
def test_clusters_by_name(data, model):
    made = model.from_formula("gap ~ load", data, subset=data["unit"] > 0, groups="unit")
    sites = data["site"][data["unit"] > 0]
    named, given = (
        made.fit(cov_type="cluster", cov_kwds={"groups": x}) for x in ("site", sites)
    )
    assert_allclose(named.bse, given.bse)
    again = made.fit().get_robustcov_results("cluster", groups=["site"])
    assert_allclose(again.bse, given.bse)
    with pytest.raises(ValueError, match="give the column itself"):
        pickle.loads(pickle.dumps(made)).fit(
            cov_type="cluster", cov_kwds={"groups": "site"}
        )


def test_a_coefficient_for_each_unit_is_doubted_only_among_short_records(data):
    rng = np.random.default_rng(0)
    short = poisson_units(1 + rng.poisson(3, 30), 40, rng)
    with pytest.warns(gpm.InferenceWarning, match="trend where there is none.*frailty"):
        fitted(short, "gap ~ C(unit)", status="event")
    assert fitted(short, "gap ~ 1", status="event").pvalues["a"] > 0.05
    long = poisson_units(rng.poisson(60, 8), 40, rng)
    assert fitted(long, "gap ~ C(unit)", status="event").pvalues["a"] > 0.05


@unwarned()
def test_the_counts_of_poisson_units_are_exact():
    counts = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 5, 7])
    frame = poisson_units(counts, 100, np.random.default_rng(0))
    options = {"status": "event", "frailty": "gamma"}
    res = fitted(frame, "gap ~ 1", gpm.RenewalProcess, dist="exponential", **options)
    scale, shape = res.params["scale"], 1 / res.params["frailty_var"]
    share = (shape * scale + 100) / (shape * scale + 130)
    law = stats.nbinom(np.r_[shape + counts, (shape + counts).sum()], share)
    want = np.transpose([law.mean(), *law.ppf([[0.5], [0.025], [0.975]])])
    assert_allclose(res.forecast_counts(30).iloc[:, :4], want)
    res = fitted(
        frame.assign(x=frame["unit"] % 2), "gap ~ x", gpm.PowerLawProcess, **options
    )
    exact, drawn = (res.forecast_counts(60, max_events=x, rng=0) for x in (None, 1000))
    assert (abs(exact["mean"] - drawn["mean"]) < 4 * drawn["error"]).all()
    assert abs(exact["upper"] - drawn["upper"]).max() <= 1
    units = gpm.analyze(frame, in_service=False).units.groupby("events")[["mean", "risk"]]
    assert_allclose(units.min(), units.max())


def test_gaps_that_were_rounded_up():
    days = np.ceil(np.random.default_rng(0).exponential(2, 500))
    options = {"resolution": 1, "rounding": "up"}
    res = gpm.RenewalProcess(days, dist="exponential", **options).fit()
    assert res.params["scale"] == pytest.approx(-1 / np.log(1 - 1 / days.mean()))
    drawn = res.simulate(rng=0)["gap"]
    assert (drawn.min(), drawn.mean()) == (1, pytest.approx(days.mean(), rel=0.1))
    with pytest.raises(ValueError, match="at least the resolution"):
        gpm.RenewalProcess(days - 1, **options)


def test_least_squares_with_a_robust_covariance_or_an_offset(data):
    model = gpm.GeometricLS.from_formula("gap ~ load", data, groups="unit")
    full, restricted = model.fit(cov_type="HC1"), fitted(data, "gap ~ 1", gpm.GeometricLS)
    for test in full.compare_f_test, full.compare_lr_test:
        with pytest.warns(gpm.InferenceWarning, match="robust"):
            test(restricted)
    res = fitted(data, model=gpm.GeometricLS, offset=0.4 * data["load"])
    assert_allclose(res.model.endog, np.log(data["gap"]))
    assert_allclose(res.model.endog, res.fittedvalues + res.resid)


@pytest.mark.parametrize(
    "convert", [lambda x: x.to_period("Q"), lambda x: x.tz_localize("Europe/Rome")]
)
def test_periods_andzoned_dates_as_levels(data, convert):
    days = pd.to_datetime(["2023-01-01", "2023-04-01", "2023-07-01"])[data["unit"] % 3]
    frame = data.assign(built=convert(days))
    res, plain = (
        fitted(x, "gap ~ C(built)") for x in (frame, data.assign(built=days.astype(str)))
    )
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(frame), plain.predict())


@pytest.mark.parametrize(
    ("old", "new"), [("A-DEC", "Y-DEC"), ("H", "h"), ("15T", "15min")]
)
def test_saved_periods_open_under_either_name_of_their_frequency(old, new):
    one, other = (decode(("period", "2020-01-01", freq)) for freq in (old, new))
    assert (one, one.start_time) == (other, pd.Timestamp("2020"))


def test_new_rows_take_their_means_from_the_fitted_ones(data):
    res = fitted(data, "gap ~ I((load - load.mean()) / np.std(load))")
    assert_allclose(res.predict(data[:16]), res.predict()[:16])
    for doubted in (
        pickle.loads(pickle.dumps(res)),
        fitted(data, "gap ~ stats.zscore(load)"),
    ):
        with pytest.warns(gpm.DataWarning, match="center"):
            doubted.predict(data[:16])


def test_messages_that_lead_to_the_right_answer(data):
    with pytest.raises(ValueError, match=r"status=data\['site'\] == 2"):
        fitted(data, status="site == 2")
    with pytest.raises(ValueError, match="split into several rows.*entry=; or join them"):
        GP([3, 4, 5, 6, 7], status=[1, 0, 1, 1, 1])
    with pytest.raises(ValueError, match="a unit has 6,000,000 events"):
        gpm.PowerLawProcess.from_counts([6e6, 1], [1, 1], groups=[1, 2], frailty="gamma")
    with pytest.raises(ValueError, match="far more than 50,000,000 gaps"):
        GP.from_params(a=1, shape=2, scale=1).simulate(until=1e12)


@pytest.mark.parametrize(
    "pattern", ["$a_b_{}$", "North plant cooling water pump {} of the east"]
)
@unwarned()
def test_names_are_drawn_as_they_are_and_apart(data, pattern):
    frame = data[data["unit"] < 6].assign(unit=lambda d: d["unit"].map(pattern.format))
    res, figure = fitted(frame, "gap ~ 1", frailty="gamma"), Figure()
    left, right = figure.subplots(1, 2)
    res.plot_unit_effects(ax=left)
    res.get_influence(by="unit").plot_index(ax=right)
    figure.savefig(io.BytesIO())
    assert len({label.get_text() for label in left.get_yticklabels()}) == 6


def test_short_names_stay_whole_where_no_cut_tells_them_apart():
    names = [a + "x" * 30 + b + "x" * 30 for a in "ab" for b in "cd"]
    assert short_names(names, 24) == names


def test_a_letter_that_the_font_lacks_gets_another_font_or_a_warning(monkeypatch):
    figure = gpm.plot_events([1, 2], groups=["\u306e", "b"])  # STIX has this one
    figure.savefig(io.BytesIO())
    monkeypatch.setattr(_fonts, "_family_with", lambda letter: None)
    with pytest.warns(gpm.DataWarning, match="Noto Sans CJK"):
        gpm.plot_events([1, 2], groups=["\u30dd\u30f3\u30d7", "b"])
