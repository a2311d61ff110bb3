"""Tests, covariances, predictions, summaries and saved fits."""

import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal, special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import gpmodels as gpm
from tests.support import fleet, machines, musa

FLEET = fleet()


def geometric(formula="gap ~ load + site", frame=FLEET, **options):
    frame = frame if "status" in options else frame.drop(columns="event")
    return gpm.GeometricProcess.from_formula(formula, frame, groups="unit", **options)


def test_criteria_count_free_parameters():
    res = gpm.GeometricProcess(musa()).fit(fixed={"a": 1})
    assert res.aic == pytest.approx(gpm.RenewalProcess(musa()).fit().aic)
    expected = sm.tools.eval_measures
    for name in ("aic", "aicc", "bic", "hqic"):
        assert getattr(res, name) == pytest.approx(
            getattr(expected, name)(res.llf, 135, 2)
        )


def test_everything_fixed():
    res = gpm.GeometricProcess(musa()).fit(fixed={"a": 0.98, "shape": 0.9, "scale": 90})
    law = stats.weibull_min(0.9, scale=90 / 0.98 ** np.arange(135))
    assert res.llf == pytest.approx(law.logpdf(musa()).sum())
    assert_allclose(res.resid_pit, law.cdf(musa()))
    assert_allclose(res.fittedvalues, law.mean())
    assert res.aic == -2 * res.llf
    assert "fixed" in res.summary().as_text()


@pytest.mark.parametrize("fixed", [{"b": 1}, {"a": -1}, {"a": np.nan}])
def test_bad_fixed(fixed):
    with pytest.raises(ValueError, match="fixed"):
        gpm.GeometricProcess(musa()).fit(fixed=fixed)


def test_each_parameter_has_its_own_null_and_range():
    res = gpm.SemiGeometricProcess(musa(), copula="gumbel").fit()
    assert_allclose(res.null_values, [1, 1, np.nan, 1])
    assert res.pvalues["theta"] == pytest.approx(stats.norm.sf(res.tvalues["theta"]))
    excess = res.params["theta"] - 1
    limits = 1 + excess * np.exp(stats.norm.ppf([0.05, 0.95]) * res.bse["theta"] / excess)
    assert_allclose(res.conf_int(0.1).loc["theta"], limits)


@pytest.mark.parametrize(
    ("cov_type", "ours", "theirs"),
    [
        ("HC0", {}, {"cov_type": "HC0"}),
        (
            "cluster",
            {"use_correction": False},
            {
                "cov_type": "cluster",
                "cov_kwds": {"groups": None, "use_correction": False},
            },
        ),
        (
            "HAC",
            {"maxlags": 3},
            {
                "cov_type": "hac-panel",
                "cov_kwds": {"groups": None, "maxlags": 3, "use_correction": False},
            },
        ),
    ],
)
def test_robust_errors_are_those_of_the_regression_on_logs(cov_type, ours, theirs):
    res = geometric("gap ~ load", dist="lognormal").fit(cov_type=cov_type, cov_kwds=ours)
    frame = FLEET.assign(k=FLEET.groupby("unit").cumcount()).sort_values(
        "unit", kind="stable"
    )
    if "cov_kwds" in theirs:
        theirs["cov_kwds"]["groups"] = frame["unit"].to_numpy()
    ols = sm.OLS(np.log(frame["gap"]), sm.add_constant(frame[["load", "k"]])).fit(
        **theirs
    )
    assert_allclose(
        [res.bse["load"], res.bse["a"] / res.params["a"]], ols.bse[1:], rtol=1e-6
    )
    assert cov_type in res.summary().as_text()


def test_clusters_of_the_callers_choice():
    model = geometric()
    by_units = model.fit(cov_type="cluster")
    named = model.fit(cov_type="cluster", cov_kwds={"groups": FLEET["unit"].sort_index()})
    assert_allclose(named.bse, by_units.bse)
    with pytest.warns(gpm.InferenceWarning, match="only 2 clusters"):
        model.fit(cov_type="cluster", cov_kwds={"groups": FLEET["site"]})
    with pytest.raises(ValueError, match="several clusters"):
        gpm.GeometricProcess(musa()).fit(cov_type="cluster")
    with pytest.raises(ValueError, match="cov_type='HC9' is not offered"):
        model.fit(cov_type="HC9")
    assert_allclose(by_units.bsejhj, model.fit(cov_type="HC0").bse)


def test_wald_tests():
    res = geometric().fit()
    at = ["a", "shape"]
    miss = (res.params[at] - 1).to_numpy()
    statistic = miss @ np.linalg.solve(res.cov_params(column=at), miss)
    assert res.wald_test("a = 1, shape = 1").statistic == pytest.approx(statistic)
    assert res.f_test("a = 1, shape = 1").fvalue == pytest.approx(statistic / 2)
    assert_allclose(res.wald_test_terms().table["pvalue"], res.pvalues[:2])
    assert "c0" in str(res.t_test("a = 1"))
    with pytest.raises(ValueError, match=r"a has no standard error \(fixed\)"):
        geometric().fit(fixed={"a": 1}).t_test("a = 2")
    with pytest.raises(NotImplementedError, match="delta_method"):
        res.get_nlfun(np.sum)


def test_likelihood_ratios():
    def fit(model, **options):
        return model(musa(), **options).fit()

    plain, kijima = fit(gpm.GeometricProcess), fit(gpm.GeneralizedRenewalProcess)
    for full, restricted, df, share in [
        (plain, fit(gpm.RenewalProcess, dist="exponential"), 2, 1),
        (plain, plain.model.fit(fixed={"a": 0.98}), 1, 1),
        (fit(gpm.SemiGeometricProcess), plain, 1, 1),
        (fit(gpm.SemiGeometricProcess, copula="clayton"), plain, 1, 0.5),
        (fit(gpm.DoublyGeometricProcess, h="power"), plain, 1, 1),
        (kijima, fit(gpm.PowerLawProcess), 1, 1),
        (kijima, fit(gpm.RenewalProcess), 1, 0.5),
    ]:
        statistic = 2 * (full.llf - restricted.llf)
        expected = statistic, share * stats.chi2.sf(statistic, df), df
        assert_allclose(full.compare_lr_test(restricted), expected)
    with pytest.raises(ValueError, match="not a special case"):
        plain.compare_lr_test(fit(gpm.PowerLawProcess))
    with pytest.raises(ValueError, match="fewer free parameters"):
        fit(gpm.RenewalProcess).compare_lr_test(plain)


def test_compare():
    fits = {
        "flat": gpm.RenewalProcess(musa()).fit(),
        "trend": gpm.GeometricProcess(musa()).fit(),
    }
    table = gpm.compare(fits)
    assert list(table.index) == ["trend", "flat"]
    ratio = np.exp((fits["trend"].aicc - fits["flat"].aicc) / 2)
    assert_allclose(table["weight"], np.array([1, ratio]) / (1 + ratio))
    with pytest.raises(ValueError, match="different data"):
        gpm.compare([fits["flat"], gpm.GeometricProcess(musa() * 2).fit()])
    with pytest.raises(TypeError, match="what fit"):
        gpm.compare([gpm.GeometricProcess(musa())])


def test_predict():
    res = geometric().fit()
    south, load, a, shape, scale = res.params
    new = pd.DataFrame({"load": [1.0, 2.0], "site": ["north", "south"]}, ["p", "q"])
    first = scale * np.exp([load, 2 * load + south]) * special.gamma(1 + 1 / shape)
    assert_allclose(res.predict(new), first)
    assert_allclose(res.predict(new, k=[2, 5]), first / a ** np.array([1, 4]))
    assert list(res.predict(new).index) == ["p", "q"]
    assert_allclose(
        res.predict({"load": 1, "site": "north"}, k=[1, 3]), first[0] / [1, a**2]
    )
    assert_allclose(res.predict([[0, 1]], transform=False), first[0])
    assert_allclose(res.predict(FLEET), res.fittedvalues)
    with pytest.raises(ValueError, match="give their values in exog"):
        res.predict(k=2)
    with pytest.raises(ValueError, match="east"):
        res.predict({"load": 1, "site": "east"})


def test_serial_correlation():
    res = gpm.GeometricProcess(musa()).fit()
    assert_allclose(res.test_serial_correlation(4), acorr_ljungbox(res.resid_normal, 4))
    semi = gpm.SemiGeometricProcess(musa()).fit()
    expected = acorr_ljungbox(semi.resid_normal, [2, 3], model_df=1)
    assert_allclose(semi.test_serial_correlation(3), expected)
    with pytest.raises(ValueError, match="lag 200 needs"):
        res.test_serial_correlation(200)
    assert (
        gpm.RenewalProcess([3, 9, 4, 6])
        .fit()
        .test_serial_correlation()
        .notna()
        .all(axis=None)
    )


def test_serial_correlation_never_pairs_units():
    res = geometric().fit()
    z = res.resid_normal - res.resid_normal.mean()
    r = (z * z.groupby(FLEET["unit"]).shift()).sum() / (z @ z)
    assert res.test_serial_correlation(1)["lb_stat"][1] == pytest.approx(
        270 * 272 * r**2 / 240
    )


def test_the_summary_in_plain_words():
    text = gpm.GeometricProcess(musa()).fit().summary().as_text()
    assert "each gap is 2.3% longer than the last" in text
    assert max(map(len, text.splitlines())) == 78


@pytest.mark.parametrize(
    "name", ["<script>", "a_b & c", "=1+1", '__import__("os")', "\x1b[2J"]
)
def test_users_text_stays_text(name):
    exog = FLEET[["load"]].rename(columns={"load": name})
    summary = gpm.GeometricProcess(FLEET["gap"].rename(name + "!"), exog).fit().summary()
    assert "\x1b" not in summary.as_text()
    assert "<script" not in summary.as_html() + summary.tables[1].as_html()
    assert "a_b" not in summary.as_latex()
    assert "& c" not in summary.as_latex().replace(r"\&", "")
    assert not any(
        cell.startswith("=") for cell in summary.as_csv().replace("\n", ",").split(",")
    )


def test_a_saved_formula_keeps_what_it_learnt(tmp_path):
    levels, power = ["south", "north"], 2  # noqa: F841 (the formula uses them)
    formula = (
        "gap ~ bs(load, df=4) + center(np.cos(load**power)) * C(site, Sum, levels=levels)"
    )
    res = gpm.GeometricProcess.from_formula(
        formula, FLEET, groups="unit", status="event"
    ).fit()
    res.save(tmp_path / "fit.pkl", remove_data=True)
    assert_allclose(
        gpm.load(tmp_path / "fit.pkl").predict(FLEET[:2]), res.predict(FLEET[:2])
    )
    assert len(res.resid) == len(FLEET)


def test_a_local_function_in_a_formula_does_not_stop_saving():
    def halved(x):
        return x / 2

    res = gpm.GeometricProcess.from_formula(
        "gap ~ halved(load)", FLEET[["gap", "load"]]
    ).fit()
    other = pickle.loads(pickle.dumps(res))
    assert_allclose(other.predict([1.5], transform=False), res.predict({"load": 3}))
    with pytest.raises(ValueError, match="halved"):
        other.predict({"load": 3})


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020", periods=270, tz="Europe/Paris"),
        pd.date_range("2020", periods=270, name="day"),
        pd.period_range("2020", periods=270, freq="M"),
        pd.MultiIndex.from_product([list("abc"), range(90)], names=["x", "y"]),
        pd.Index([f"row {i}" for i in range(270)]),
    ],
)
def test_a_pickle_holds_plain_values(index):
    res = geometric(frame=FLEET.set_axis(index), dist=stats.fisk).fit()
    content = pickle.dumps(res, protocol=2)
    names = {arg for op, arg, _ in pickletools.genops(content) if op.name == "GLOBAL"}
    assert not any(
        name.startswith(("numpy", "pandas", "patsy", "scipy")) for name in names
    )
    assert {name for name in names if "gpmodels" in name} == {"gpmodels._saved restore"}
    assert pickle.loads(content).resid.index.equals(index)


def test_files_that_are_not_fits(tmp_path):
    for content in (b"gap\n1\n", pickle.dumps([1]), b""):
        with pytest.raises(ValueError, match="not a"):
            gpm.load(io.BytesIO(content))
    restore, (state,) = gpm.RenewalProcess(musa()).fit().__reduce__()
    with pytest.raises(ValueError, match="upgrade gpmodels"):
        restore(state | {"format": 99})


def test_a_clustered_f_test_counts_the_clusters():
    model = gpm.GeometricProcess.from_formula("gap ~ load", machines(), groups="machine")
    res = model.fit(cov_type="cluster")
    test = res.f_test("a = 1, load = 0")
    assert test.df_denom == res.t_test("a = 1", use_t=True).df_denom == 23
    assert test.pvalue == pytest.approx(stats.f.sf(test.fvalue, 2, 23))


def test_the_advice_on_few_clusters_can_be_followed():
    frame = machines(units=4)
    model = gpm.GeometricProcess(frame["gap"])
    with pytest.warns(gpm.InferenceWarning, match="f_test.*fit without cov_type"):
        res = model.fit(cov_type="cluster", cov_kwds={"groups": frame["machine"]})
    assert res.f_test("a = 1").df_denom == 3
    with pytest.warns(gpm.InferenceWarning, match="'weighted' is robust to .* gaps.$"):
        res.bootstrap(20, rng=0)
    with pytest.raises(ValueError, match="'HAC' without cov_kwds"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.ones(28)})
    assert model.fit(cov_type="HAC").cov_type == "HAC"


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("bs(load, df=3) + site", ["site[T.south]"]),
        ("load + I(load**2) + site", ["site[T.south]"]),
        ("np.exp(load) + C(site, Sum)", ["np.exp(load)"]),
        ("load * site", []),
    ],
)
def test_only_a_coefficient_that_stands_alone_is_read_as_a_factor(formula, named):
    res = gpm.GeometricProcess.from_formula(
        f"gap ~ {formula}", machines(), groups="machine"
    )
    notes = res.fit().summary().notes
    note = "".join(n for n in notes if "exp(coefficient)" in n)
    assert [name for name in res.param_names[:-3] if f" {name} " in note] == named
    assert any("predict()" in n for n in notes)


@pytest.mark.parametrize(
    "model", [gpm.GeometricProcess, gpm.SemiGeometricProcess, gpm.GeometricLS]
)
def test_a_summary_says_if_the_process_explodes(model):
    gaps = musa().to_numpy()
    assert "explodes" in model(gaps[::-1]).fit().summary().as_text()
    assert "explodes" not in model(gaps).fit().summary().as_text()


def test_errors_name_no_private_class():
    res = gpm.GeometricProcess(musa()).fit()
    for call in (
        gpm.GeometricProcess, gpm.PowerLawProcess, gpm.GeometricLS, res.get_forecast,
        res.bootstrap, res.t_test, res.plot_trend, res.save, res.simulate,
    ):  # fmt: skip
        with pytest.raises(TypeError) as caught:
            call(misspelt=1)
        owner, _, _ = str(caught.value).partition("(")[0].rpartition(".")
        assert owner in ("", *gpm.__all__)


def test_the_home_folder_is_understood(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    gpm.GeometricProcess(musa()).fit().save("~/fit.pickle")
    assert (tmp_path / "fit.pickle").exists()
    assert gpm.load("~/fit.pickle").nobs == 135


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gpm.GeometricProcess([3, 4, x, 5, 6]),
        lambda x: gpm.GeometricProcess([3, 4, 0, 5, 6], zeros=x),
        lambda x: gpm.GeometricLS([3, 4, 2, 5, 6], [1, 2, x, 1, 2]),
        lambda x: gpm.GeometricProcess.from_params(a=x, shape=1, scale=1),
        lambda x: gpm.GeometricProcess(musa()).fit().bootstrap(x),
        lambda x: gpm.GeometricProcess(musa()).fit().process.mcf(x),
        lambda x: gpm.GeometricProcess(musa()).fit().predict(k=x),
        lambda x: gpm.GeometricProcess(musa()).fit([1, 1, x]),
        lambda x: gpm.Copula("frank", 1).cdf(x, 0.5),
        lambda x: gpm.policies.Costs(x),
        lambda x: gpm.MultivariateGeometricModel([[1, 2], [x, 3]]),
    ],
)
def test_a_number_beyond_a_float_is_refused_in_words(call):
    with pytest.raises(ValueError, match="finite|whole|zeros|probability"):
        call(10**400)


@pytest.mark.parametrize("lags", [1, 3])
def test_breusch_godfrey_is_that_of_the_regression_on_logs(lags):
    gaps, load = musa(), np.sin(np.arange(135))
    ols = sm.OLS(np.log(gaps.to_numpy()), np.c_[np.ones(135), np.arange(135), load]).fit()
    resid, design = ols.resid, ols.model.exog
    lagged = np.column_stack([np.r_[[0] * j, resid[:-j]] for j in range(1, lags + 1)])
    expected = 135 * sm.OLS(resid, np.c_[design, lagged]).fit().rsquared
    for model in (
        gpm.GeometricProcess(gaps, load, dist="lognormal"),
        gpm.GeometricLS(gaps, load),
    ):
        found = (
            model.fit().test_serial_correlation(lags, method="breusch-godfrey").loc[lags]
        )
        assert_allclose(found, [expected, stats.chi2.sf(expected, lags)], rtol=1e-6)


@pytest.mark.parametrize("series", [40])
@pytest.mark.parametrize("design", ["lagged gap", "censored fleet"])
def test_breusch_godfrey_keeps_its_size(design, series):
    process, pvalues = gpm.GeometricProcess.from_params(a=0.97, shape=1.5, scale=30), []
    for seed in range(series):
        if design == "lagged gap":
            logs = np.log(process.simulate(81, rng=seed)["gap"].to_numpy())
            logs = signal.lfilter([1], [1, -0.5], logs)
            model = gpm.GeometricProcess(np.exp(logs[1:]), logs[:-1])
        else:
            d = process.simulate(until=100, n_units=40, rng=seed)
            model = gpm.GeometricProcess(d["gap"], groups=d["unit"], status=d["event"])
        pvalues.append(
            model.fit().test_serial_correlation(2, "breusch-godfrey").iloc[-1, 1]
        )
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
