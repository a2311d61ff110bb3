"""Start-stop rows, covariates that move, and late entry, against plain likelihoods."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from statsmodels.tools.numdiff import approx_fprime

import gpmodels as gpm
from tests.catalogue import MODELS
from tests.moving import ROWS, moving_fleet, split_at_random
from tests.support import fleet, serviced_fleet, unwarned

MOVING, LATE = moving_fleet(14), moving_fleet(40, 1, 0.6, late=90)
TRUTH = {"load": 0.4, "hazard:heat": 0.5, "a": 1.05, "shape": 1.5, "scale": 100}
ON_A_CLOCK = [name for name in MODELS if name != "arithmetic"]


def model(rows=MOVING, kind=gpm.GeometricProcess, formula="stop ~ load", **options):
    return kind.from_formula(formula, rows, **ROWS, **{"hazard": "heat"} | options)


@functools.cache
def fitted(**options):
    return model(LATE, frailty="gamma", **options).fit()


def by_hand(rows, p, life, keeps=0.0):
    """Return each row's log hazard at its end, its cumulative hazard, and that to its entry.

    `life(k)` is the law of gap k, and a repair `keeps` a share of the time on the clock.
    """
    found = []
    for _, own in rows.groupby("unit"):
        clock, age, k, virtual = 0.0, 0.0, 1, 0.0
        for row in own.itertuples():
            rate, factor = (
                np.exp(-p["load"] * row.load),
                np.exp(p["hazard:heat"] * row.heat),
            )
            law, begin = life(k), clock + (row.start - age) * rate
            end = begin + (row.stop - row.start) * rate
            before, since, after = -factor * law.logsf(
                virtual + np.array([clock, begin, end])
            )
            log_hazard = (
                np.log(factor * rate) + law.logpdf(virtual + end) + after / factor
            )
            found.append(
                (
                    row.unit,
                    k,
                    row.event,
                    log_hazard * row.event,
                    after - since,
                    since - before,
                )
            )
            clock, age, k = end * (1 - row.event), row.stop, k + row.event
            virtual += keeps * end * row.event
    return pd.DataFrame(found, columns=["unit", "k", "event", "log", "hazard", "early"])


def geometric(p, law=stats.weibull_min):
    return functools.cache(
        lambda k: law(p["shape"], scale=p["scale"] / p["a"] ** (k - 1))
    )


def with_frailty(rows, v, conditioned=True):
    sums = rows.groupby("unit").sum()
    early = sums["early"] * conditioned
    moment = (
        special.gammaln(1 / v + sums["event"])
        - special.gammaln(1 / v)
        + sums["event"] * np.log(v)
    )
    lost = (1 / v + sums["event"]) * np.log1p(v * (sums["hazard"] + early))
    return (sums["log"] + moment - lost + np.log1p(v * early) / v).sum()


@pytest.mark.parametrize(
    ("dist", "law"),
    [("weibull", stats.weibull_min), ("gamma", stats.gamma), ("loglogistic", stats.fisk)],
)
def test_the_likelihood_is_that_of_cumulative_exposure(dist, law):
    rows = by_hand(LATE, TRUTH, geometric(TRUTH, law))
    assert_allclose(
        model(LATE, dist=dist).loglike(TRUTH), (rows["log"] - rows["hazard"]).sum()
    )
    frail = model(LATE, dist=dist, frailty="gamma")
    assert_allclose(frail.loglike(TRUTH | {"frailty_var": 0.7}), with_frailty(rows, 0.7))


def test_a_virtual_age_is_on_the_same_clock():
    p = {name: x for name, x in TRUTH.items() if name != "a"}
    life = stats.weibull_min(1.5, scale=100)
    rows = by_hand(LATE, p, lambda _: life, 0.3)
    kijima = model(LATE, gpm.GeneralizedRenewalProcess)
    assert_allclose(kijima.loglike(p | {"q": 0.3}), (rows["log"] - rows["hazard"]).sum())


def test_a_poisson_clock_runs_on_and_its_frailty_is_not_conditioned():
    p = {name: x for name, x in TRUTH.items() if name != "a"}
    life = stats.weibull_min(1.5, scale=100)
    rows = by_hand(LATE, p, lambda _: life, 1.0)
    poisson = model(LATE, gpm.PowerLawProcess, frailty="gamma")
    assert_allclose(
        poisson.loglike(p | {"frailty_var": 0.7}), with_frailty(rows, 0.7, False)
    )


def test_a_poisson_model_bridges_holes_as_it_does_by_age():
    rows = LATE.drop(LATE.index[5::7]).assign(gap=lambda d: d["stop"] - d["start"])
    ours = model(rows, gpm.PowerLawProcess, frailty="gamma").fit()
    columns = {"groups": "unit", "status": "event", "age": "start", "hazard": "heat"}
    by_age = gpm.PowerLawProcess.from_formula(
        "gap ~ load", rows, **columns, frailty="gamma"
    ).fit()
    assert_allclose(
        [ours.llf, *ours.params, *ours.bse],
        [by_age.llf, *by_age.params, *by_age.bse],
        1e-6,
    )


def test_a_random_effect_is_conditioned_on_the_entry_too():
    rows = LATE[LATE["unit"] < 3]
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    each = [
        by_hand(rows, TRUTH, geometric(TRUTH | {"scale": 100 * np.exp(0.3 * u)}))
        for u in z
    ]
    sums = [x.groupby("unit").sum() for x in each]
    joint = weights @ np.exp([x["log"] - x["hazard"] - x["early"] for x in sums])
    expected = np.log(joint / (weights @ np.exp([-x["early"] for x in sums]))).sum()
    assert_allclose(
        model(rows, random="scale").loglike(TRUTH | {"sd_scale": 0.3}), expected, 1e-6
    )


@pytest.mark.parametrize("name", MODELS)
def test_rows_that_are_split_at_random_change_nothing(name):
    (kind, options), whole = MODELS[name], fleet(units=10)
    split = split_at_random(whole)
    with unwarned():
        plain = kind.from_formula(
            "gap ~ load", whole, groups="unit", status="event", **options
        ).fit()
        ours = kind.from_formula("stop ~ load", split, **ROWS, **options).fit()
        forecasts = [x.get_forecast(1).conf_int().sort_index() for x in (ours, plain)]
    assert_allclose([ours.llf, ours.nobs], [plain.llf, plain.nobs], 1e-9)
    known = plain.bse.notna()
    assert_allclose(ours.params[known], plain.params[known], 1e-4, 1e-6)
    residuals = ours.resid_pit.set_axis(split.loc[ours.resid_pit.index, "label"])
    assert_allclose(residuals[whole.index], plain.resid_pit, atol=1e-5)
    assert_allclose(*forecasts, 1e-3)


@pytest.mark.parametrize("service", ["estimate", "renew", "none"])
def test_services_end_a_gap_as_they_do_without_entry(service):
    whole, options = serviced_fleet(6), {"planned": "planned", "service": service}
    kind = gpm.GeneralizedRenewalProcess
    with unwarned():
        plain = kind.from_formula(
            "gap ~ load", whole, groups="unit", status="event", **options
        ).fit()
        ours = kind.from_formula(
            "stop ~ load", split_at_random(whole), **ROWS, **options
        ).fit()
    assert_allclose([ours.llf, *ours.params], [plain.llf, *plain.params], 1e-5)


@pytest.mark.parametrize("name", ON_A_CLOCK)
@pytest.mark.sweep
def test_every_family_has_its_derivatives_and_its_law_along_a_path(name):
    kind, options = MODELS[name]
    if kind is gpm.HawkesProcess:  # whose scale cannot move within a gap
        options = options | {"formula": "stop ~ 1", "hazard": "heat + load"}
    with unwarned():
        res = (own := model(moving_fleet(16, late=40), kind, **options)).fit()
    # The likelihood sums by parts, and the law of each row adds up piece by piece.
    history, sample = own._history, own._estimator.sample
    with np.errstate(all="ignore"):
        law = res._fit.law.rows(sample)
        rows = np.where(history.event, law.logpdf(history.gaps), law.logsf(history.gaps))
        cdf = law.cdf(history.gaps)
        inside = (cdf > 1e-4) & (cdf < 1 - 1e-4)
        assert_allclose(
            law.at_logit(special.logit(cdf))[inside], history.gaps[inside], 1e-5
        )
    assert_allclose(rows[history.caller_order], own.loglikeobs(res.params), 1e-6, 1e-8)
    if not (res._fit.estimate.boundary or res._fit.estimate.unidentified):
        errors = res.bse.to_numpy()

        def score(z):
            return own.score(res.params + z * errors) * errors

        hessian = own.hessian(res.params) * np.outer(errors, errors)
        assert_allclose(
            approx_fprime(0 * errors, score, 1e-6, centered=True), hessian, 1e-3, 1e-4
        )
        assert_allclose(own.score_obs(res.params).sum(axis=0) * errors, 0, atol=1e-3)


def test_residuals_are_by_gap_and_count_from_the_entry():
    with unwarned():
        res = model(LATE).fit()
    gaps = by_hand(LATE, res.params, geometric(res.params)).groupby(["unit", "k"]).sum()
    assert_allclose(res.resid_coxsnell, gaps["hazard"], 1e-7)
    ends = LATE["event"].eq(1) | LATE["unit"].diff(-1).ne(0)
    assert res.resid_coxsnell.index.equals(LATE.index[ends])
    assert res.nobs == len(gaps)


def test_residuals_under_a_frailty_learn_from_the_path():
    res, v = fitted(), fitted().params["frailty_var"]
    gaps = by_hand(LATE, res.params, geometric(res.params)).groupby(["unit", "k"]).sum()
    after = (gaps["hazard"] + gaps["early"]).groupby("unit").cumsum()
    size = 1 / v + gaps.index.get_level_values("k") - 1
    expected = size * (np.log1p(v * after) - np.log1p(v * (after - gaps["hazard"])))
    assert_allclose(res.resid_coxsnell, expected, 1e-6)


def test_the_next_gap_goes_on_from_the_clock_and_the_record():
    res, p = fitted(), fitted().params
    rows, last = LATE[LATE["unit"] == 0], {"load": 1.0, "heat": -1.0}
    wait = res.get_forecast(1, last).summary_frame().loc[0, "wait_median"].item()
    ahead = rows.iloc[[-1]].assign(start=400.0, stop=400 + wait, **last)
    sums = [by_hand(x, p, geometric(p)) for x in (rows, pd.concat([rows, ahead]))]
    before, after = (with_frailty(x, p["frailty_var"]) for x in sums)
    assert_allclose(np.exp(after - before), 0.5, 1e-6)
    # Simulated paths begin at the same place.
    fleets = res.forecast_counts(wait, last, max_events=1, n_paths=4000)
    assert abs(fleets.loc[0, "mean"] - 0.5) < 0.03


def test_weights_offsets_and_clusters_go_with_the_rows():
    rows = LATE.assign(copies=1 + LATE["unit"] % 2, shift=0.1 * LATE["load"])
    twice = pd.concat(
        [rows, rows[rows["copies"] == 2].assign(unit=lambda d: d["unit"] + 100)],
        ignore_index=True,
    )
    weighted = model(rows, frailty="gamma", freq_weights="copies", offset="shift").fit(
        cov_type="cluster"
    )
    written = model(twice, frailty="gamma").fit(
        cov_type="cluster", cov_kwds={"groups": "unit"}
    )
    assert_allclose(weighted.params + np.eye(6)[0] * 0.1, written.params, 1e-5)
    assert_allclose([weighted.llf, *weighted.bse], [written.llf, *written.bse], 1e-5)


def test_simulations_follow_the_path_and_the_entry():
    res = fitted()
    drawn = [
        res.simulate(rng=seed).rename(columns={"hazard:heat": "heat"})
        for seed in range(12)
    ]
    assert_allclose(
        drawn[0].groupby("unit")["start"].min(), LATE.groupby("unit")["start"].min()
    )
    at = pd.merge_asof(
        drawn[0].sort_values("start"),
        LATE.sort_values("start").assign(start=lambda d: d["start"] - 1e-9),
        on="start",
        by="unit",
    )
    assert_allclose(at["load_x"], at["load_y"])
    many = pd.concat(
        [x.assign(unit=x["unit"] + 100 * i) for i, x in enumerate(drawn)],
        ignore_index=True,
    )
    again = model(many, frailty="gamma").fit()
    assert (np.abs(again.params - res.params) < 3 * again.bse).all()


@pytest.mark.parametrize("method", ["parametric", "weighted", "cluster"])
def test_bootstraps_agree_with_the_errors(method):
    res = fitted()
    errors = (
        res.bse if method == "parametric" else res.get_robustcov_results("cluster").bse
    )
    ratio = (
        res.bootstrap(40 if method == "parametric" else 200, method, rng=0).bse / errors
    )
    assert ratio[:4].between(0.6, 1.6).all()


def test_the_test_of_fit_tells_the_law():
    with unwarned():
        wrong = model(LATE, dist="exponential", frailty="gamma").fit()
    assert fitted().test_goodness_of_fit(nrep=19, rng=0).pvalue > 0.05
    assert wrong.test_goodness_of_fit(nrep=19, rng=0).pvalue == 0.05


def test_a_curve_follows_a_path():
    res, p = fitted(), fitted().params
    path = pd.DataFrame({"from": [0, 30, 70], "load": [0, 1, -1], "heat": [0, 2, 0]})
    rows = path.assign(unit=0, start=path["from"], stop=[30, 70, 90], event=0)
    pieces = by_hand(rows, p, lambda _: geometric(p)(3))
    expected = (1 + p["frailty_var"] * pieces["hazard"].cumsum()) ** (
        -1 / p["frailty_var"]
    )
    curve = res.survival_curve(path, [30, 70, 90], k=3, entry="from")
    assert_allclose(curve["survival"], expected)
    assert ((curve["lower"] < expected) & (expected < curve["upper"])).all()
    times = np.linspace(30, 70, 201)[1:]
    hazard = res.hazard_curve(path, times, k=3, entry="from")["hazard"]
    assert_allclose(
        integrate.simpson(hazard, x=times) * 200 / 199,
        np.log(expected[0] / expected[1]),
        2e-3,
    )
    first = res.simulate(1, n_units=4000, exog=path, entry="from", rng=0)["gap"]
    assert (
        abs(
            (first > 70).mean()
            - res.survival_curve(path, [70], entry="from")["survival"][0]
        )
        < 0.025
    )


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_a_multiplier_goes_into_ratios_processes_and_margins(dist):
    with unwarned():
        res = model(dist=dist).fit()
        ratios = res.hazard_ratios()
    p, at = res.params, {"load": 0.5, "heat": 1.0}
    assert_allclose(
        ratios.loc["hazard:heat"],
        np.exp([p["hazard:heat"], *res.conf_int().loc["hazard:heat"]]),
    )
    assert list(ratios.index) == ["hazard:heat"]
    law = geometric(p, stats.weibull_min if dist == "weibull" else stats.lognorm)(2)

    def mean(heat):
        factor, stretch = np.exp(p["hazard:heat"] * heat), np.exp(0.5 * p["load"])
        return stretch * integrate.quad(lambda t: law.sf(t) ** factor, 0, np.inf)[0]

    process = pickle.loads(pickle.dumps(res.process_at(at)))
    assert_allclose([process.gap(2).mean(), res.predict(at, k=2).item()], mean(1), 1e-6)
    slope = res.get_margeff(atexog=pd.DataFrame([at]), k=2).margeff[1]
    assert_allclose(slope, (mean(1.001) - mean(0.999)) / 0.002, 1e-4)
    assert (
        abs(process.simulate(2, n_units=3000, rng=0)["gap"][1::2].mean() / mean(1) - 1)
        < 0.06
    )


@pytest.mark.parametrize(
    "kind", [gpm.GeometricProcess, gpm.PowerLawProcess, gpm.LogLinearProcess]
)
def test_a_hazard_covariate_far_from_zero_is_as_good(kind):
    with unwarned():
        near, far = (
            model(MOVING.assign(heat=MOVING["heat"] + x), kind).fit() for x in (0, 200)
        )
    assert_allclose(
        [far.llf, *far.params[:2], *far.bse[:2]],
        [near.llf, *near.params[:2], *near.bse[:2]],
        1e-5,
    )
    assert_allclose(far.model.loglike(far.params), far.llf)


@pytest.mark.parametrize("formula", ["stop ~ load", "stop ~ center(load)"])
def test_appended_rows_go_on_in_the_units_age(formula):
    early = LATE["start"] < 250
    res = model(LATE[early], formula=formula, frailty="gamma").fit()
    whole = model(LATE, formula=formula, frailty="gamma").fit()
    again = res.append(LATE[~early], refit=True)
    assert_allclose(
        [again.llf, again.nobs, *again.params],
        [whole.llf, whole.nobs, *whole.params],
        1e-6,
    )
    assert_allclose(res.append(LATE[~early]).llf, res.apply(LATE).llf)


def test_a_saved_fit_keeps_its_path():
    res = fitted()
    saved = pickle.loads(pickle.dumps(res))
    assert_allclose(saved.resid_pit, res.resid_pit)
    assert saved.summary().as_text() == res.summary().as_text()
    assert saved.simulate(rng=0).equals(res.simulate(rng=0))


def test_a_backtest_scores_what_a_fit_of_the_cut_rows_would():
    result = gpm.backtest(model(LATE), 300, step=1000)
    cut = LATE[LATE["start"] < 300].assign(
        event=lambda d: d["event"] * (d["stop"] <= 300),
        stop=lambda d: d["stop"].clip(upper=300),
    )
    with unwarned():
        early = model(cut).fit()
    assert_allclose(
        result.forecasts["log_score"].sum(),
        model(LATE).loglike(early.params) - early.llf,
        1e-6,
    )


def test_a_unit_with_a_missing_value_can_be_dropped():
    rows = MOVING.assign(heat=MOVING["heat"].where(MOVING["unit"] != 3))
    ours, plain = model(rows, missing="drop").fit(), model(rows.dropna()).fit()
    assert_allclose(ours.params, plain.params)
    assert ours.resid_pit.index.equals(plain.resid_pit.index)


def test_all_else_that_a_fit_offers():
    res = fitted()
    with unwarned():
        tables = [
            res.fittedvalues,
            res.current_mtbf(),
            res.unit_effects,
            res.get_prediction().summary_frame(),
            res.get_influence("unit").summary_frame(),
            res.get_influence().summary_frame(),
            res.test_serial_correlation(1, "breusch-godfrey"),
            res.get_robustcov_results("HC3").bse,
            res.get_forecast(2, uncertainty=True, n_paths=50).conf_int(),
            res.conf_int(),
        ]
        pvalues = [
            res.test_units().pvalue,
            res.test_break(nrep=19, rng=0).pvalue,
            [*res.score_test(LATE["unit"])][1],  # a tuple before statsmodels 0.15
        ]
        figures = [
            res.plot_trend(),
            res.plot_mcf(),
            res.plot_diagnostics(),
            res.plot_survival(),
        ]
    assert all(np.isfinite(np.asarray(x, float)).all() for x in tables)
    assert all(0 <= x <= 1 for x in pvalues)
    assert all(x.axes for x in figures)
    assert res.llr > 0


def changed(**columns):
    rows = MOVING.copy()
    for name, (row, value) in columns.items():
        rows.loc[row, name] = value
    return rows


SECOND = MOVING.index[MOVING["unit"] == 1][1]
AT, START = f"row {SECOND} of unit 1", MOVING.loc[SECOND, "start"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (changed(start=(SECOND, START - 0.5)), {}, f"{AT} .* overlaps"),
        (changed(stop=(SECOND, START)), {}, f"{AT} stops at .* not after its entry"),
        (changed(start=(SECOND, START + 1e-3)), {}, f"{AT} .* hole .* cannot bridge"),
        (changed(start=(SECOND, np.nan)), {}, f"entry is nan at row {SECOND}"),
        (MOVING, {"hazard": "I(2 * load)"}, "is not identified: the main formula"),
        (MOVING, {"hazard": "heat + I(2 * heat)"}, "is collinear"),
        (
            MOVING,
            {"ancillary": {"shape": "heat"}},
            "shape:heat changes within a gap at row . of unit 0",
        ),
        (MOVING, {"age": "start"}, "leave out age="),
        (MOVING, {"resolution": 1}, "load moves within gaps"),
        (MOVING, {"kind": gpm.ArithmeticProcess}, "no clock"),
        (
            LATE.assign(unseen=LATE["unit"].diff().ne(0)),
            {"partial": "unseen"},
            "a partial row",
        ),
    ],
)
def test_bad_rows_are_named(rows, options, message):
    with pytest.raises(ValueError, match=message):
        model(rows, **options)


def test_a_term_in_both_formulas_is_identified_under_other_laws():
    with unwarned():
        assert np.isfinite(model(hazard="load", dist="loglogistic").fit().bse).all()


def test_a_censored_row_in_mid_unit_names_entry():
    with pytest.raises(ValueError, match="entry="):
        gpm.GeometricProcess([3, 4, 5, 6], status=[1, 0, 1, 1])


@pytest.mark.parametrize("rounding", ["nearest", "dates"])
def test_a_change_within_a_rounded_gaps_interval_leaves_it_a_probability(rounding):
    rows = {"entry": [0, 9.8, 10], "status": [0, 1, 1], "hazard": [0, 1, 0]}
    built = gpm.RenewalProcess(
        [9.8, 10, 30], dist="exponential", resolution=1, rounding=rounding, **rows
    )
    low, high = 1 / 50, np.exp(4) / 50
    # The last multiplier holds from the earliest moment at which the event may have come.
    expected = (
        -9.5 * low if rounding == "nearest" else -9 * low + np.log(special.exprel(-high))
    )
    assert built.loglikeobs([4, 50])[0] == pytest.approx(
        expected + np.log(-np.expm1(-high))
    )


def test_a_rounded_gap_did_not_end_before_its_entry():
    built = gpm.RenewalProcess(
        [10, 15], entry=[9.7, 10], dist="exponential", resolution=1
    )
    assert built.loglikeobs([2])[0] == pytest.approx(np.log(-np.expm1(-0.8 / 2)))
