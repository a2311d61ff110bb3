"""Cox models against their definitions, on hard data and on bad input."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_hess3

import gpmodels as gpm
from tests.moving import DATED, ROWS, dated_fleet, frost, split_at_random, split_by_hand
from tests.support import unequal_fleet, unwarned

COLUMNS = {"groups": "unit", "status": "event"}
OPTIONS = [
    {},
    {"clock": "gap"},
    {"strata": "event", "max_k": 3},
    {"clock": "gap", "strata": ["event", "sex"], "max_k": 2, "ties": "breslow"},
    {"frailty": "gamma"},
]


@pytest.fixture
def cgd():
    return gpm.datasets.load("cgd")


def cox(formula, frame, **options):
    return gpm.CoxProcess.from_formula(formula, frame, **COLUMNS | options)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_rows_split_at_random_give_the_same_fit(cgd, options):
    cgd["gap"] *= 0.1  # so that ties are equal only up to round-off
    whole = cox("gap ~ treat + np.sqrt(k + age)", cgd, **options).fit(cov_type="cluster")
    rows = split_at_random(cgd)
    split = cox("stop ~ treat + np.sqrt(k + age)", rows, **ROWS, **options).fit(
        cov_type="cluster"
    )
    assert_allclose(split.summary_frame(), whole.summary_frame(), 1e-6)
    assert_allclose(split.baseline, whole.baseline, 1e-6)
    assert_allclose(
        split.test_proportional_hazards(), whole.test_proportional_hazards(), 1e-6
    )
    assert_allclose(gpm.compare([whole, split])["delta"], 0, atol=1e-8)
    assert split.nobs == whole.nobs == 203


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_weights_are_copies(cgd, options):
    cgd = cgd.assign(copies=1 + cgd["unit"] % 3, gap=np.ceil(cgd["gap"] / 14))
    copies = pd.concat(
        [
            cgd[cgd["copies"] > j].assign(unit=lambda d, j=j: d["unit"] + 1000 * j)
            for j in range(3)
        ]
    )
    for cov_type in ("nonrobust", "cluster"):
        a = cox("gap ~ treat", cgd, freq_weights="copies", **options).fit(
            cov_type=cov_type
        )
        b = cox("gap ~ treat", copies, **options).fit(cov_type=cov_type)
        assert_allclose(a.summary_frame(), b.summary_frame(), 1e-6)
        assert_allclose([a.llf, a.bic], [b.llf, b.bic])
        assert_allclose(a.baseline, b.baseline, 1e-6)
        assert_allclose(
            a.test_proportional_hazards(), b.test_proportional_hazards(), 1e-6
        )


@pytest.mark.parametrize("clock", ["age", "gap"])
def test_the_calendar_is_the_same_as_rows_split_by_hand(clock):
    frame, weather = dated_fleet(12), frost()
    dated = cox(
        "gap ~ frost * load", frame, **DATED, conditions=weather, clock=clock
    ).fit()
    rows = split_by_hand(frame, weather.index, weather)
    split = cox("stop ~ frost * load", rows, **ROWS, clock=clock).fit()
    assert_allclose(dated.summary_frame(), split.summary_frame(), 1e-6)
    by_unit = [
        r.resid_martingale.groupby(d["unit"]).sum()
        for r, d in ((dated, frame), (split, rows))
    ]
    assert_allclose(*by_unit, atol=1e-7)


@pytest.mark.parametrize("clock", ["age", "gap"])
@pytest.mark.parametrize("column", ["age", "sex"])
def test_the_clock_runs_on_through_rows_that_are_left_out(cgd, clock, column):
    rows = cgd.assign(
        start=cgd["time"] - cgd["gap"], k=cgd.groupby("unit").cumcount() + 1
    )
    kept = rows.index % 7 != 1
    cgd[column] = cgd[column].where(kept)
    found = cox("gap ~ age + k", cgd, strata="sex", clock=clock, missing="drop").fit()
    rows = rows[kept] if clock == "age" else rows[kept].assign(start=0, time=rows["gap"])
    by_hand = cox(
        "time ~ age + k", rows.assign(unit=rows.index), **ROWS, strata="sex"
    ).fit()
    assert_allclose(found.params, by_hand.params)
    assert found.resid_martingale.index.equals(rows.index)


def test_the_gap_clock_leaves_out_gaps_that_began_unseen(cgd):
    first = cgd.groupby("unit").cumcount() == 0
    found = cox("gap ~ age", cgd, clock="gap", partial=first).fit()
    assert_allclose(found.params, cox("gap ~ age", cgd[~first], clock="gap").fit().params)
    with pytest.raises(ValueError, match="needs each unit's age"):
        cox("gap ~ age", cgd, partial=first)


def test_a_subset_and_arrays(cgd):
    chosen = cgd["age"] > 5
    some = cgd[chosen]
    found = cox("gap ~ age + k", cgd, subset=chosen, strata=cgd["sex"].to_numpy()).fit()
    exog = some[["age"]].assign(k=some.groupby("unit").cumcount() + 1)
    arrays = gpm.CoxProcess(
        some["gap"],
        exog,
        groups=some["unit"],
        status=some["event"],
        strata=list(some["sex"]),
    )
    assert_allclose(found.params, arrays.fit().params)


def test_hazards_that_span_many_orders_keep_their_digits():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 60, 400)
    rows = pd.DataFrame(
        {"start": start, "stop": start + rng.exponential(2, 400), "event": 1}
    )
    rows = rows.assign(unit=rows.index, x=start + rng.normal(size=400))
    at_risk = (start < rows[["stop"]].to_numpy()) & (
        rows[["stop"]].to_numpy() <= rows["stop"].to_numpy()
    )
    for b in (-3, 0.5, 3):
        eta = b * rows["x"].to_numpy()
        exact = np.sum(eta - special.logsumexp(np.where(at_risk, eta, -np.inf), axis=1))
        assert cox("stop ~ x", rows, **ROWS).loglike([b]) == pytest.approx(
            exact, rel=1e-11
        )


def test_frailty_errors_are_those_of_the_whole_marginal_likelihood():
    frame = unequal_fleet(14, variance=1.0).assign(gap=lambda d: np.ceil(d["gap"] / 40))
    res = cox("gap ~ load", frame, clock="gap", ties="breslow", frailty="gamma").fit()
    base, unit = res.baseline, pd.factorize(frame["unit"])[0]
    gap, event, load = (frame[name].to_numpy() for name in ("gap", "event", "load"))
    times, counts = base.index.to_numpy(), np.bincount(unit, event)

    def loglike(p):
        b, size, jumps = p[0], 1 / p[1], np.diff(np.exp(p[2:]), prepend=0)
        exposure = np.bincount(unit, np.exp(b * load) * ((gap[:, None] >= times) @ jumps))
        at_events = (b * load + (gap[:, None] == times) @ np.log(jumps)) @ event
        mixed = (
            special.gammaln(size + counts) - special.gammaln(size) + size * np.log(size)
        )
        return at_events + np.sum(mixed - (size + counts) * np.log(size + exposure))

    point = np.r_[res.params, np.log(base["cumulative_hazard"])]
    errors = np.sqrt(np.linalg.inv(-approx_hess3(point, loglike, 1e-4)).diagonal())
    assert_allclose(np.r_[res.bse, base["se"] / base["cumulative_hazard"]], errors, 1e-4)


@pytest.mark.parametrize("frailty", [None, "gamma"])
def test_clustered_errors_are_the_infinitesimal_jackknife(frailty, monkeypatch):
    frame = unequal_fleet(20, variance=1.0)

    def fit(weights=None, **how):
        return cox(
            "gap ~ load", frame, frailty=frailty, ties="breslow", freq_weights=weights
        ).fit(**how)

    def numbers(res, which="cumulative_hazard"):
        return res.get_baseline({"load": 1.5})[which].to_numpy()[[3, 30, -1]]

    res, pulls = fit(cov_type="cluster"), []
    errors = np.r_[res.bse, numbers(res, "se")]
    # The moved fits need no bounds, which take most of the time.
    monkeypatch.setattr("gpmodels.cox._baseline._MOST_SPELLS", 0)
    with unwarned():
        centre = np.r_[res.params, numbers(res)]
        for unit in frame["unit"].unique():
            moved = fit(1 + 1e-4 * (frame["unit"] == unit))
            pulls.append((np.r_[moved.params, numbers(moved)] - centre) / 1e-4)
    assert_allclose(errors, np.linalg.norm(pulls, axis=0), 1e-3)


def test_errors_between_knots_are_close_to_the_exact_ones(monkeypatch):
    model = cox("gap ~ load", unequal_fleet(60))
    exact = model.fit(cov_type="cluster").baseline
    monkeypatch.setattr("gpmodels.cox._baseline._SPELLS", 1)
    assert_allclose(model.fit(cov_type="cluster").baseline, exact, 0.05)


def test_a_variance_on_the_boundary():
    frame = gpm.RenewalProcess.from_params(shape=4, scale=10).simulate(
        until=100, n_units=30, rng=0
    )
    with pytest.warns(gpm.BoundaryWarning):
        res = cox("gap ~ 1", frame, frailty="gamma").fit()
    assert res.params["frailty_var"] == 0
    assert res.test_units().pvalue == 1
    assert (res.unit_effects["mean"] == 1).all()
    assert res.conf_int(method="profile").iloc[0, 0] == 0


def test_likelihood_ratios_and_profiles(cgd):
    plain, frail = (
        cox("gap ~ treat", cgd).fit(),
        cox("gap ~ treat", cgd, frailty="gamma").fit(),
    )
    statistic = 2 * (frail.llf - plain.llf)
    for test in (
        frail.compare_lr_test(plain)[:2],
        frail.test_units(),
        plain.test_units(),
    ):
        assert_allclose(tuple(test), [statistic, special.chdtrc(1, statistic) / 2], 1e-6)
    for name, limits in frail.conf_int(method="profile").iterrows():
        held = [frail.model.fit(fixed={name: x}).llf for x in limits]
        assert_allclose(2 * (frail.llf - np.array(held)), 3.841459, 1e-5)
    with pytest.raises(ValueError, match="not a special case"):
        cox("gap ~ age + sex", cgd).fit().compare_lr_test(plain)


@pytest.mark.parametrize("clock", ["age", "gap"])
@pytest.mark.parametrize("frailty", [None, "gamma"])
def test_the_mean_count_follows_the_events_of_a_unit(clock, frailty):
    # On either clock, this is a geometric process of exponential gaps.
    more = {"frailty_var": 0.4} if frailty else {}
    truth = gpm.GeometricProcess.from_params(a=0.7, scale=10, dist="exponential", **more)
    frame = truth.simulate(until=60, n_units=3000, rng=1)
    res = cox("gap ~ k", frame, clock=clock, frailty=frailty).fit()
    assert res.params["k"] == pytest.approx(np.log(0.7), abs=3 * res.bse["k"])
    observed = gpm.MeanCumulativeFunction(
        frame["gap"], frame["unit"], frame["event"]
    ).fit()
    errors = observed.summary_frame(t=(t := [10, 30, 59]))["se"]
    assert_allclose((res.mcf(t, nrep=0)["mcf"] - truth.mcf(t)) / errors, 0, atol=3.5)


def test_the_mean_count_by_event_is_the_observed_one_without_censoring():
    frame = gpm.GeometricProcess.from_params(a=0.9, shape=2, scale=20).simulate(
        until=60, n_units=80, rng=0
    )
    with unwarned():
        res = cox("gap ~ 1", frame, strata="event", ties="breslow").fit()
    observed = gpm.MeanCumulativeFunction(
        frame["gap"], frame["unit"], frame["event"]
    ).fit()
    found, expected = res.mcf([20, 50], nrep=400), observed.summary_frame(t=[20, 50])
    assert_allclose(found["mcf"], expected["mcf"])
    assert_allclose(found["se"], expected["se"], 0.12)


def test_the_mean_count_of_whole_days_solves_the_renewal_equation(cgd):
    res = cox("gap ~ treat", cgd, clock="gap").fit()
    hazard = (
        res.baseline["cumulative_hazard"].reindex(range(301), method="ffill").fillna(0)
    )
    mass, mean = -np.diff(np.exp(-hazard), prepend=1), np.zeros(301)
    for t in range(1, 301):
        mean[t] = mass[1 : t + 1] @ (1 + mean[:t][::-1])
    assert_allclose(
        res.mcf(range(301), {"treat": "placebo"}, nrep=0)["mcf"], mean, atol=1e-10
    )
    with pytest.warns(gpm.ProcessWarning, match="NaN past"):
        assert res.mcf([1000], {"treat": "placebo"}).isna().all(axis=None)


@pytest.mark.parametrize("frailty", [None, "gamma"])
def test_a_coefficient_that_runs_to_infinity_is_named(cgd, frailty):
    spared = (cgd.groupby("unit")["event"].transform("sum") == 0) & (cgd["unit"] % 4 == 0)
    with pytest.warns(gpm.IdentificationWarning, match="spared runs to -inf"):
        res = cox(
            "gap ~ treat + spared", cgd.assign(spared=1 * spared), frailty=frailty
        ).fit()
    limit = cox("gap ~ treat", cgd[~spared], frailty=frailty).fit()
    assert_allclose(res.summary_frame().drop("spared"), limit.summary_frame(), 1e-5)
    assert np.isnan(res.bse["spared"])
    lower, upper = res.conf_int(method="profile").loc["spared"]
    assert lower == -np.inf < -4 < upper < 0
    held = res.model.fit(fixed={"spared": upper})
    assert 2 * (res.llf - held.llf) == pytest.approx(3.841459, rel=1e-5)


def test_a_covariate_that_orders_the_events_runs_to_infinity():
    gaps = np.random.default_rng(0).exponential(size=60)
    with pytest.warns(gpm.IdentificationWarning, match="x runs to -inf"):
        gpm.CoxProcess(gaps, pd.DataFrame({"x": gaps}), groups=range(60)).fit()


def test_an_outlier_is_not_taken_for_infinity(cgd):
    cgd.loc[cgd.index[-1], "age"] = 10**7
    res = cox("gap ~ age", cgd).fit()
    assert_allclose(
        res.summary_frame(), cox("gap ~ age", cgd[:-1]).fit().summary_frame(), 1e-5
    )


def test_a_stratum_without_events_is_named(cgd):
    with pytest.warns(gpm.DataWarning, match=r"stratum \(event=8\).*max_k"):
        cox("gap ~ treat", cgd, strata="event").fit()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "gap ~ age + sex",
            {"strata": "sex"},
            "'sex.T.male.' is constant within every stratum",
        ),
        ("gap ~ k", {"strata": "event"}, "'k' is constant within every stratum"),
        ("gap ~ age + I(2 * age + 1)", {}, "collinear"),
        (
            "gap ~ month",
            {"calendar": "began"},
            "'month' has one value among all rows at risk",
        ),
        ("gap ~ age", {"strata": "ward"}, "not a column"),
        ("gap ~ age", {"strata": "hole"}, "strata is missing at row 0"),
        ("gap ~ age", {"max_k": 3}, "strata='event'"),
        ("gap ~ age", {"clock": "calendar"}, "choose one of 'age', 'gap'"),
        ("gap ~ age", {"ties": "exact"}, "choose one of 'efron'"),
        ("gap ~ age", {"frailty": "normal"}, "choose one of 'gamma'"),
        ("gap ~ age", {"status": "never", "groups": "row"}, "none to learn from"),
        ("hole ~ age", {"missing": "drop"}, "needs each unit's age"),
    ],
)
def test_refusals(cgd, formula, options, message):
    began = pd.Timestamp("2020-01-01 12:00") + pd.to_timedelta(
        cgd["time"] - cgd["gap"], "D"
    )
    cgd = cgd.assign(began=began, hole=cgd["gap"].shift(), never=0, row=cgd.index)
    with pytest.raises(ValueError, match=message):
        cox(formula, cgd, **options).fit()


def test_beside_other_fits(cgd):
    res = cox("gap ~ treat", cgd).fit()
    geometric = gpm.GeometricProcess.from_formula("gap ~ treat", cgd, **COLUMNS).fit()
    assert f"{res.params.iloc[0]:.4f}" in summary_col([geometric, res]).as_text()
    assert res.summary2().tables[1].iloc[0, 0] == res.params.iloc[0]
    for other in (geometric, cox("gap ~ treat", cgd, clock="gap").fit()):
        with pytest.raises(ValueError, match=r"cannot be compared.*partial likelihood"):
            gpm.compare([res, other])


def test_a_saved_fit_keeps_its_strata_and_clusters(cgd):
    model = cox(
        "gap ~ treat + k",
        cgd.assign(site=cgd["unit"] // 4),
        strata="sex",
        frailty="gamma",
    )
    res, unit = (
        model.fit(cov_type="cluster", cov_kwds={"groups": "site"}),
        {"treat": "placebo", "sex": "male"},
    )
    for remove_data in (True, False):
        res.save(file := io.BytesIO(), remove_data)
        opened = gpm.load(io.BytesIO(file.getvalue()))
        assert opened.summary().as_text() == res.summary().as_text()
        assert_allclose(opened.predict(cgd.assign(k=2)), res.predict(cgd.assign(k=2)))
    assert_allclose(opened.baseline, res.baseline, 1e-6)
    with pytest.warns(gpm.InferenceWarning, match="do not allow for the clusters"):
        means = [r.mcf([200], unit, nrep=3) for r in (opened, res)]
    assert_allclose(*means, 1e-5)
    opened.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        opened.get_baseline()


def test_the_picture_centres_on_the_estimate(cgd):
    from matplotlib.figure import Figure

    res = cox("gap ~ treat + age", cgd).fit()
    res.plot_proportional_hazards("age", ax := Figure().subplots())
    assert np.mean(ax.lines[0].get_ydata()) == pytest.approx(res.params["age"])
