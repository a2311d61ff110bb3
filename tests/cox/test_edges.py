"""Cox models where the data or the question run out."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.benchmarks.speed.cox import cox_errors, recurrent_rows
from tests.support import unwarned

PLACEBO = {"treat": "placebo"}


@pytest.fixture
def cgd():
    frame = gpm.datasets.load("cgd").eval("start = time - gap")
    spared = frame.groupby("unit")["event"].transform("sum") == 0
    others = np.where(frame["age"] > 12, "b", "c")
    # The reference level has no event.
    return frame.assign(ward=np.where(spared & (frame["unit"] % 3 == 0), "a", others))


def cox(formula, frame, **options):
    return gpm.CoxProcess.from_formula(
        formula, frame, groups="unit", status="event", **options
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
def test_a_model_without_parameters_has_its_tables(cgd, cov_type):
    res = cox("gap ~ 1", cgd, ties="breslow").fit(cov_type=cov_type)
    times = cgd.query("event == 1")[["time"]].to_numpy()
    at_risk = (cgd["start"].to_numpy() < times) & (times <= cgd["time"].to_numpy())
    llf = f"{-np.log(at_risk.sum(axis=1)).sum():.3f}"
    assert llf in res.summary().as_text()
    assert llf in res.summary().as_html()
    assert llf in res.summary2().as_text()
    for table in (res.conf_int(), res.summary_frame(), res.hazard_ratios()):
        assert table.empty


@pytest.mark.parametrize("options", [{}, {"clock": "gap"}])
def test_the_mean_count_ends_with_its_stratum(cgd, options):
    short = cgd[(cgd["sex"] == "male") | (cgd["time"] < 280)]
    res = cox("gap ~ 1", short, strata="sex", **options).fit()
    own = cox("gap ~ 1", short[short["sex"] == "female"], **options).fit()
    with pytest.warns(gpm.ProcessWarning, match="greatest age in this stratum"):
        found = res.mcf([200, 300], {"sex": "female"}, nrep=0)["mcf"]
    assert_allclose(found, [own.mcf([200], nrep=0)["mcf"].item(), np.nan])


@pytest.mark.parametrize("formula", ["time ~ treat", "time ~ treat + k"])
def test_the_mean_count_tells_of_ages_that_nobody_watched(cgd, formula):
    late = cgd.query("time > 150").assign(start=lambda d: d["start"].clip(150))
    with pytest.warns(gpm.ProcessWarning, match="between the ages 0 and 150"):
        cox(formula, late, entry="start").fit().mcf([200], PLACEBO, nrep=0)


def test_the_mean_count_tells_what_its_bounds_lack(cgd):
    model = cox("gap ~ k", cgd.assign(site=cgd["unit"] // 4))
    with pytest.warns(gpm.InferenceWarning, match="do not allow for the clusters"):
        model.fit(cov_type="cluster", cov_kwds={"groups": "site"}).mcf([100], nrep=2)
    with pytest.warns(gpm.InferenceWarning, match="several units"):
        gpm.CoxProcess(cgd["gap"].to_numpy(), clock="gap").fit().mcf([100])


@pytest.mark.parametrize("clock", ["age", "gap"])
def test_a_category_without_events_has_no_bounds(cgd, clock):
    with unwarned():
        res = cox("gap ~ ward + age", cgd, clock=clock).fit()
    limit = cox("gap ~ ward + age", cgd.query("ward != 'a'"), clock=clock).fit()
    assert res.baseline[["se", "lower", "upper"]].isna().all(axis=None)
    assert np.isnan(res.mcf([200], {"ward": "a", "age": 9}, nrep=2)["upper"].item())
    unit = {"ward": "c", "age": 9}
    assert_allclose(res.get_baseline(unit), limit.get_baseline(unit), 1e-6)


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
def test_proportional_hazards_beside_a_reference_level_without_events(cgd, cov_type):
    with unwarned():
        fits = [
            cox("gap ~ ward + age", d).fit(cov_type=cov_type)
            for d in (cgd, cgd.query("ward != 'a'"))
        ]
    assert_allclose(*(r.test_proportional_hazards("log").loc["age"] for r in fits), 1e-5)


def test_a_slope_in_a_category_without_events_is_not_called_infinite(cgd):
    message = r"ward\[T.c\] runs to \+inf: .* leaves age, .* undetermined.*reference"
    with pytest.warns(gpm.IdentificationWarning, match=message):
        cox("gap ~ ward * age", cgd).fit()


def test_an_infinite_coefficient_beside_a_frailty_and_a_held_one(cgd):
    with unwarned():
        fits = [
            cox("gap ~ steroids + ward + treat", d, frailty="gamma").fit(
                fixed={"steroids": 1}
            )
            for d in (cgd, cgd.query("ward != 'a'"))
        ]
    unit = PLACEBO | {"ward": "b", "steroids": 0}
    assert_allclose(*(r.mcf([200], unit) for r in fits), 1e-5)
    assert_allclose(
        *(r.test_proportional_hazards("log").loc["treat"] for r in fits), 1e-5
    )


def test_strata_of_any_name_and_kind(cgd):
    days = pd.to_timedelta(1 * (cgd["sex"] == "male"), "D")
    dated = cgd.assign(time=pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + days)
    res = cox("gap ~ treat", dated, strata="time").fit()
    plain = cox("gap ~ treat", cgd, strata="sex").fit()
    assert res.baseline.index.nlevels == 2
    assert_allclose(res.baseline, plain.baseline)
    assert_allclose(res.mcf([200], dated[:1]), plain.mcf([200], cgd[:1]))


def test_covariates_far_from_1_and_from_0(cgd):
    huge = cox("gap ~ I(age * 1e100) + I(steroids * 1e100)", cgd).fit()
    assert_allclose(huge.tvalues, cox("gap ~ age + steroids", cgd).fit().tvalues)
    with pytest.warns(gpm.ProcessWarning, match="far from the data"):
        cox("gap ~ I(age + 1e5)", cgd).fit().get_baseline()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: cox("gap ~ k", d).fit().mcf([9], {"k": 3}), "leave k out"),
        (lambda d: cox("gap ~ age + k", d).fit().mcf([9], [5]), "give a dict"),
        (lambda d: cox("gap ~ age", d).fit().predict(offset=1), "give exog too"),
        (lambda d: cox("gap ~ age", d, strata="k"), "give 'event'"),
        (lambda d: cox("gap ~ age + strata(sex)", d), "strata="),
        (lambda d: cox("gap ~ age + cluster(unit)", d), "cov_type='cluster'"),
        (lambda d: cox("gap ~ age + frailty(unit)", d), "frailty='gamma'"),
    ],
)
def test_refusals(cgd, call, message):
    with pytest.raises(ValueError, match=message):
        call(cgd)


def test_what_needs_a_law_of_the_gaps_says_so(cgd):
    res, costs = cox("gap ~ age", cgd).fit(), gpm.policies.Costs(1, 5)
    for call in (
        lambda: gpm.select(cgd["gap"], processes=[gpm.CoxProcess]),
        lambda: gpm.backtest(res.model, 3),
        lambda: gpm.policies.replace_at_age(res, costs),
    ):
        with pytest.raises(TypeError, match="law of the gaps"):
            call()


def test_memory_where_most_rows_are_events():
    rows = recurrent_rows(50_000)
    rows = rows.assign(event=1 * (rows.index % 10 < 9))
    cox_errors(rows[:500])
    tracemalloc.start()
    try:
        cox_errors(rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 300 * len(rows)


def test_cluster_errors_with_a_frailty_of_zero_are_those_without_one():
    rng = np.random.default_rng(0)
    rows = {"gaps": rng.uniform(1, 2, 60), "exog": rng.normal(size=60)}
    with unwarned():
        frail, alike = (
            gpm.CoxProcess(**rows, groups=np.arange(60) // 6, frailty=x).fit(
                cov_type="cluster"
            )
            for x in ("gamma", None)
        )
    assert frail.params["frailty_var"] == 0
    assert frail.bse.iloc[0] == pytest.approx(alike.bse.iloc[0])


def test_a_frailty_beside_a_coefficient_that_runs_to_infinity():
    built = gpm.CoxProcess(
        [218, 123, 919, 474, 502],
        [4.52, 1.737, 4.009, -14.235, 2.829],
        groups=[0, 0, 1, 1, 1],
        status=[1, 0, 1, 1, 0],
        frailty="gamma",
    )
    with unwarned():
        res = built.fit(cov_type="cluster")
    assert res.llf == pytest.approx(0, abs=1e-5)  # each event is certain in its risk set
    assert res.params["frailty_var"] == 0


def test_a_second_peak_at_a_large_variance_is_found():
    rng, unit = np.random.default_rng(0), np.arange(480) // 8
    gaps = rng.weibull(3, 480) * rng.lognormal(0, 2.5, 60)[unit]
    built = gpm.CoxProcess(gaps, groups=unit, strata="event", frailty="gamma")
    with unwarned():
        none, some, wide = (built.fit(fixed={"frailty_var": x}).llf for x in (0, 0.5, 7))
    assert some < none < wide <= built.fit(start_params=[0.1]).llf
