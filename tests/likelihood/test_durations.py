"""Conditional durations of any order, on either link."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels.likelihood.models._persistence import persistence_error
from tests.benchmarks.duration_peaks import problem, shortfall
from tests.support import data, differences, fleet, unwarned

ACD = gpm.ConditionalDurationProcess
FLEET = fleet(units=6).sort_values("unit", kind="stable")
COLUMNS = {"groups": "unit", "status": "event"}
# From plain likelihoods: the options, llf, and each estimate with its error.
IBM = [
    (
        {"lags": (1, 2), "dist": "exponential"},
        -7683.10634,
        {
            "omega": (0.1612019, 0.0487),
            "alpha": (0.07138747, 0.01418),
            "beta": (0.5931017, 0.1991),
            "beta_2": (0.2871083, 0.1843),
        },
    ),
    (
        {"dist": "burr"},
        -7615.31182,
        {
            "omega": (0.1182823, 0.03874),
            "alpha": (0.05708606, 0.01036),
            "beta": (0.9079752, 0.01862),
            "shape": (0.978586, 0.02265),
            "shape_2": (5.521337, 1.146),
        },
    ),
    (
        {"lags": (2, 1), "link": "log"},
        -7614.77738,
        {
            "omega": (0.08964354, 0.02046),
            "alpha": (0.08080535, 0.01462),
            "alpha_2": (-0.02899379, 0.01541),
            "beta": (0.9533313, 0.01371),
            "shape": (0.8847632, 0.01135),
        },
    ),
    (
        {"link": "log", "dist": "gengamma"},
        -7567.32726,
        {
            "omega": (0.1001884, 0.02109),
            "alpha": (0.05777739, 0.009013),
            "beta": (0.9493099, 0.01422),
            "shape": (0.4086937, 0.04374),
            "shape_2": (4.01836, 0.8005),
        },
    ),
]
VARIANTS = {
    "1-0": ("linear", 2.0, [0.4], []),
    "2-1": ("linear", 1.0, [0.1, 0.2], [0.5]),
    "1-3": ("linear", 1.0, [0.3], [0.2, 0.1, 0.2]),
    "log-1-1": ("log", 0.5, [0.2], [0.8]),
    "log-3-1": ("log", 0.5, [0.3, -0.1, 0.1], [0.7]),
    "log-2-2": ("log", 1.0, [0.2, 0.15], [0.9, -0.4]),
}
LAWS = {
    "weibull": ({"shape": 1.4}, lambda scale: stats.weibull_min(1.4, scale=scale)),
    "loglogistic": ({"shape": 3}, lambda scale: stats.fisk(3, scale=scale)),
    "burr": ({"shape": 2, "shape_2": 3}, lambda scale: stats.burr12(2, 3, scale=scale)),
    "gengamma": (
        {"shape": 0.7, "shape_2": 3},
        lambda scale: stats.gengamma(3, 0.7, scale=scale),
    ),
}


def described(variant):
    """Return the options and the weights of a variant."""
    link, omega, alphas, betas = VARIANTS[variant]
    values = {"omega": omega}
    for name, weights in (("alpha", alphas), ("beta", betas)):
        values |= {name + f"_{j}" * (j > 1): x for j, x in enumerate(weights, 1)}
    return {"link": link, "lags": (len(alphas), len(betas))}, values


def plain_means(variant, gaps, first):
    """Return the mean of each gap and of the next, by the definition."""
    link, omega, alphas, betas = VARIANTS[variant]
    psi = [first] * max(len(alphas), len(betas))
    for i in range(len(psi), len(gaps) + 1):
        total = omega
        for j, alpha in enumerate(alphas, 1):
            x = gaps[i - j]
            total += alpha * (np.log(x / psi[i - j]) if link == "log" else x)
        for j, beta in enumerate(betas, 1):
            total += beta * (np.log(psi[i - j]) if link == "log" else psi[i - j])
        psi.append(np.exp(total) if link == "log" else total)
    return np.array(psi[: len(gaps) + 1])


def simulated(variant, events, units=1, **more):
    options, values = described(variant)
    process = ACD.from_params(**values, link=options["link"], shape=1.4, psi_1=5, **more)
    return process.simulate(n_events=events, n_units=units, rng=1)


def trades(**options):
    with unwarned():
        frame = data("ibm_trade_durations")
        return ACD.from_formula("gap ~ 1", frame, status="event", **options)


@pytest.mark.parametrize(("options", "llf", "table"), IBM)
def test_ibm_trades(options, llf, table):
    res, (params, errors) = trades(**options).fit(), np.transpose(list(table.values()))
    assert res.converged
    assert res.llf == pytest.approx(llf, abs=1e-4)
    assert list(res.params.index) == list(table)
    assert_allclose((res.params - params) / errors, 0, atol=0.01)
    assert_allclose(res.bse, errors, rtol=0.01)


def test_ibm_trades_with_a_weight_at_its_end():
    with pytest.warns(gpm.BoundaryWarning, match="alpha_2"):
        assert trades(lags=[2, 2]).fit().llf == pytest.approx(-7630.77599, abs=1e-4)


@pytest.mark.parametrize("dist", LAWS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_likelihood_against_a_loop(variant, dist):
    (options, values), (shapes, law), expected = described(variant), LAWS[dist], []
    frame = FLEET.drop(FLEET.index[2:9])  # a unit shorter than the lags
    for _, rows in frame.groupby("unit"):
        stretch = np.exp(0.1 * rows["load"].to_numpy())
        psi = plain_means(variant, rows["gap"].to_numpy() / stretch, 20)[:-1] * stretch
        each = law(psi / law(1).mean())
        expected += [np.where(rows["event"], each.logpdf(rows.gap), each.logsf(rows.gap))]
    model = ACD.from_formula(
        "gap ~ load", frame, **COLUMNS, **options, dist=dist, psi_1=20
    )
    found = model.loglikeobs(pd.Series({"load": 0.1} | values | shapes))
    assert_allclose(found, np.concatenate(expected), 1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_derivatives(variant):
    options, values = described(variant)
    model = ACD.from_formula("gap ~ load", FLEET, **COLUMNS, **options, frailty="gamma")
    x = np.array([0.1, *values.values(), 1.4, 0.3])
    step = np.full(len(x), 1e-4)
    assert_allclose(model.score(x), differences(model.loglike, x, step), 1e-6, 1e-6)
    assert_allclose(model.hessian(x), differences(model.score, x, step), 1e-6, 1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_next_gap_against_a_loop(variant):
    (options, values), gaps = described(variant), [3.0, 9.0, 1.0, 4.0, 20.0, 2.0]
    process = ACD.from_params(**values, link=options["link"], shape=1.4, psi_1=5)
    expected = plain_means(variant, gaps, 5)
    found = [process.next_gap(gaps[:n]).mean() for n in range(1, 7)]
    assert_allclose(np.ravel(found), expected[1:])
    units = np.repeat(np.arange(6), np.arange(1, 7))
    rows = np.concatenate([gaps[:n] for n in range(1, 7)])
    res = ACD(rows, groups=units, psi_1=5, **options).fit(fixed=values | {"shape": 1.4})
    assert_allclose(res.get_forecast().summary_frame()["mean"], expected[1:])


@pytest.mark.parametrize(("events", "units"), [(3200, 1), (12, 150)])
@pytest.mark.parametrize("variant", VARIANTS)
def test_simulations_are_recovered(variant, events, units):
    (options, values), frame = described(variant), simulated(variant, events, units)
    model = ACD(frame["gap"], groups=frame["unit"], psi_1=5, **options)
    with unwarned():
        res = model.fit()
    gain = res.llf - model.loglike(values | {"shape": 1.4})
    assert 0 < 2 * gain < stats.chi2.isf(1e-3, len(res.params))


@pytest.mark.parametrize("seed", [4, 7, 9])
@unwarned()
def test_random_starts_find_no_higher_peak(seed):
    assert shortfall(problem(seed), 12)[0] < 1e-3


@pytest.mark.parametrize("variant", ["2-1", "log-3-1"])
@unwarned()
def test_the_shared_steps(variant):
    options, values = described(variant)
    frame = simulated(variant, 40, 15, frailty_var=0.1)
    frame["gap"] = np.ceil(frame["gap"] * 10) / 10
    hours = frame.groupby("unit")["gap"].cumsum() - frame["gap"]
    frame["began"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h")

    def fit(rows=frame, **more):
        more |= options | {"psi_1": 5, "groups": "unit"}
        return ACD.from_formula("gap ~ 1", rows, **more).fit()

    plain, frail = fit(), fit(frailty="gamma")
    truth = values | {"shape": 1.4, "frailty_var": 0.1}
    assert 0 < frail.llf - frail.model.loglike(truth) < 12
    dated = fit(hazard="I(hour < 12)", calendar="began", time_unit="hours")
    assert dated.compare_lr_test(plain)[1] > 0.01
    assert dated.llf > plain.llf
    rounded = fit(resolution=0.1, rounding="up")
    assert_allclose((rounded.params - plain.params) / plain.bse, 0, atol=1)
    assert frail.test_goodness_of_fit(nrep=19, rng=0).pvalue > 0.05
    ratio = plain.bootstrap(40, rng=0).bse / plain.bse
    assert ((ratio > 0.5) & (ratio < 2)).all()
    early = frame.groupby("unit").cumcount() < 30
    longer = fit(frame[early]).append(frame[~early], refit=True)
    assert longer.llf == pytest.approx(plain.llf)
    again = pickle.loads(pickle.dumps(frail))
    assert again.summary().as_text() == frail.summary().as_text()


@pytest.mark.parametrize("link", ["linear", "log"])
def test_nested_orders(link):
    frame = simulated("2-1" if link == "linear" else "log-2-2", 20, 60)

    def fit(lags, **held):
        with unwarned():
            return ACD(frame["gap"], groups=frame["unit"], lags=lags, link=link).fit(
                fixed=held
            )

    full = fit((2, 1))
    statistic, _, df = full.compare_lr_test(fit((1, 1)))
    assert statistic == pytest.approx(2 * (full.llf - fit((2, 1), alpha_2=0).llf))
    assert df == 1
    small = fit((2, 0))
    assert full.compare_lr_test(small)[0] == pytest.approx(2 * (full.llf - small.llf))
    with pytest.warns(gpm.InferenceWarning, match="cancel"):
        fit((2, 2)).compare_lr_test(fit((1, 1)))
    with pytest.raises(ValueError, match="not a special case"):
        fit((3, 0)).compare_lr_test(fit((1, 1)))


@pytest.mark.parametrize("variant", ["2-1", "log-1-1", "log-2-2"])
def test_persistence_and_half_life(variant):
    options, gaps = described(variant)[0], simulated(variant, 2000)["gap"]
    res = ACD(gaps, **options).fit()

    def root(x):
        p = dict(zip(res.params.index, x, strict=True))
        alphas, betas = (
            np.array([p.get(n, 0), p.get(f"{n}_2", 0)]) for n in ("alpha", "beta")
        )
        weights = betas + alphas * (options["link"] == "linear")
        return np.abs(np.roots([1, *-weights])).max()

    kept = root(x := res.params.to_numpy())
    slope = differences(root, x, np.full(len(x), 1e-5))
    error = np.sqrt(slope @ res.cov_params() @ slope)
    assert persistence_error(res._fit) == pytest.approx(error, rel=1e-6)
    said = " ".join(res.summary().notes)
    shown = re.search(
        r"persistence is (\S+) \(95% interval (\S+) to (\S+)\)", said
    ).groups()
    assert_allclose(np.float64(shown), kept + 1.96 * error * np.array([0, -1, 1]), 1e-3)
    shown = re.search(r"half-life is (\S+) gaps, or about (\S+) ", said).groups()
    half = np.log(0.5) / np.log(kept)
    assert_allclose(np.float64(shown), [half, half * gaps.mean()], 5e-3)


@pytest.mark.parametrize(
    ("link", "held"),
    [
        ("linear", {"alpha": 0.3, "beta": 0.4, "beta_2": 0.3}),
        ("log", {"alpha": 0.3, "beta": 0.7, "beta_2": 0.4}),
        ("log", {"alpha": -0.3, "beta": -0.7, "beta_2": 0.4}),
    ],
)
def test_a_process_that_is_not_stationary(link, held):
    model = ACD.from_formula("gap ~ 1", FLEET, **COLUMNS, lags=(1, 2), link=link)
    with pytest.warns(gpm.ProcessWarning, match="not stationary"):
        model.fit(fixed=held | {"omega": 0.1})
    with pytest.raises(ValueError, match="give psi_1"):
        ACD.from_params(**held, omega=0.1, shape=1, link=link)


def test_under_the_log_link_alpha_does_not_count_towards_the_persistence():
    values = {"omega": 0.3, "alpha": 0.5, "beta": 0.8, "shape": 2}
    process = ACD.from_params(**values, link="log")
    gaps = process.simulate(n_events=4000, rng=0)["gap"]
    means = ACD(gaps, link="log").fit(fixed=values).fittedvalues
    assert np.log(means).mean() == pytest.approx(np.log(process.gap(1).mean()), abs=0.08)


@pytest.mark.parametrize("link", ["linear", "log"])
def test_calm_gaps_are_independent(link):
    model = ACD(FLEET["gap"], lags=(2, 1), link=link)
    assert model._calm == {"alpha": 0, "alpha_2": 0, "beta": 0}
    res = model.fit(fixed=model._calm)
    assert np.ptp(res.fittedvalues.to_numpy()[2:]) < 1e-9
    assert "No gap affects the next" in " ".join(res.summary().notes)


@pytest.mark.parametrize(
    "lags", [(0, 1), (1, -1), (11, 1), (1, 11), (1.5, 1), 2, (1, 1, 1), "11", None]
)
def test_bad_lags(lags):
    with pytest.raises(ValueError, match="lags="):
        ACD(FLEET["gap"], lags=lags)
    with pytest.raises(ValueError, match="lags="):
        ACD.from_params(omega=1, alpha=0.1, beta=0.1, shape=1, lags=lags)


def test_other_refusals():
    with pytest.raises(ValueError, match="link='logit'"):
        ACD(FLEET["gap"], link="logit")
    with pytest.raises(ValueError, match="needs omega, alpha, alpha_2, alpha_3"):
        ACD.from_params(omega=1, alpha=0.1, alpha_3=0.1, shape=1)
    with pytest.raises(ValueError, match="no finite mean"):
        ACD.from_params(omega=1, alpha=0.1, beta=0.1, shape=0.8, dist="loglogistic")
    with pytest.raises(ValueError, match="weight of their own"):
        ACD.from_formula(
            "gap ~ 1", FLEET, **COLUMNS, link="log", ancillary={"beta": "load"}
        )


@unwarned()
def test_a_held_shape_leaves_a_start_with_a_mean():
    gaps = simulated("2-1", 300)["gap"]
    res = ACD(gaps, dist="burr").fit(fixed={"shape_2": 0.2})
    assert res.params["shape"] > 5


@pytest.mark.parametrize("variant", ["2-1", "log-2-2"])
def test_forecast_counts_against_a_loop(variant):
    (options, values), past = described(variant), [3.0, 9.0, 1.0, 40.0, 30.0]
    res = ACD(past, psi_1=5, **options).fit(fixed=values | {"shape": 1.4})
    law, rng, counts = stats.weibull_min(1.4), np.random.default_rng(0), []
    for errors in law.rvs((1000, 60), rng) / law.mean():
        gaps = list(past)
        for error in errors:
            gaps.append(plain_means(variant, gaps, 5)[-1] * error)
            if sum(gaps[5:]) > 40:
                break
        counts.append(len(gaps) - 6)
    found = res.forecast_counts(40, rng=0)
    assert np.ravel(found["mean"])[-1] == pytest.approx(
        np.mean(counts), abs=4 * stats.sem(counts)
    )


def test_the_test_of_excitation():
    known = gpm.ConditionalDurationProcess.from_params(
        omega=1, alpha=0.3, beta=0.6, shape=1
    )
    gaps = known.simulate(250, rng=0)["gap"].to_numpy()
    with unwarned():
        pvalues = [
            gpm.ConditionalDurationProcess(x).fit().test_excitation(39, rng=0).pvalue
            for x in (gaps, np.random.default_rng(0).exponential(size=250))
        ]
    assert pvalues[0] == 1 / 40 < 0.1 < pvalues[1]
