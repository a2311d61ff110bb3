"""Fits with Burr's law and the generalised gamma: their peaks, limits and shared steps."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gpmodels as gpm
from gpmodels import policies
from gpmodels._saved import restore
from tests.support import data, fleet, musa, old_fleet, unequal_fleet, unwarned

SCIPY = {
    "burr": lambda shape, second, scale: stats.burr12(shape, second, scale=scale),
    "gengamma": lambda shape, second, scale: stats.gengamma(second, shape, scale=scale),
}
NESTED = {"burr": "loglogistic", "gengamma": "weibull"}


@pytest.fixture(params=SCIPY)
def dist(request):
    return request.param


def aircon(dist, model=gpm.GeometricProcess):
    frame = data("proschan_aircon")
    return model(frame["gap"], groups=frame["unit"], status=frame["event"], dist=dist)


@pytest.mark.parametrize(
    ("model", "llf", "params", "errors"),
    [
        (
            lambda: aircon("gengamma"),
            -1171.98165,
            [1.023506, 0.5321658, 2.76677, 13.2736],
            [0.01029, 0.1859, 1.749, 26.26],
        ),
        (
            lambda: gpm.GeometricProcess.from_formula(
                "gap ~ 1",
                data("coal_mining").query("gap > 0"),
                status="event",
                dist="burr",
            ),
            -1174.25958,
            [0.9906392, 0.9862521, 7.535856, 511.5023],
            [0.001456, 0.09021, 7.289, 632.9],
        ),
        (
            lambda: gpm.ConditionalDurationProcess.from_formula(
                "gap ~ 1", data("ibm_trade_durations"), status="event", dist="burr"
            ),
            -7615.31182,
            [0.1182823, 0.05708606, 0.9079752, 0.978586, 5.521337],
            [0.03874, 0.01036, 0.01862, 0.02265, 1.146],
        ),
    ],
    ids=["aircon", "coal", "ibm"],
)
def test_independent_implementation(model, llf, params, errors):
    res = model().fit()
    assert res.converged
    assert res.llf == pytest.approx(llf, abs=1e-4)
    assert_allclose((res.params - params) / errors, 0, atol=0.01)
    assert_allclose(res.bse, errors, rtol=0.01)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gpm.SemiGeometricProcess, {"copula": "frank"}),
        (gpm.DoublyGeometricProcess, {}),
        (gpm.ThresholdGeometricProcess, {"thresholds": [4]}),
        (gpm.FreeScaleProcess, {"max_k": 3}),
        (gpm.GeneralizedRenewalProcess, {}),
        (gpm.TrendRenewalProcess, {}),
        (gpm.ConditionalDurationProcess, {}),
        (gpm.GeometricProcess, {"frailty": "gamma"}),
        (gpm.RenewalProcess, {"random": "scale"}),
        (gpm.GeometricProcess, {"hazard": "site"}),
        (gpm.GeometricProcess, {"resolution": 5}),
    ],
)
@pytest.mark.sweep
def test_families_and_steps_contain_the_nested_law(dist, model, options):
    frame = unequal_fleet(units=12).assign(gap=lambda x: 5 * np.ceil(x["gap"] / 5))
    rich, plain = (
        model.from_formula(
            "gap ~ load", frame, groups="unit", status="event", dist=name, **options
        )
        for name in (dist, NESTED[dist])
    )
    with unwarned():
        res, nested, held = rich.fit(), plain.fit(), rich.fit(fixed={"shape_2": 1})
        assert res.compare_lr_test(nested).df == 1
    assert res.converged
    assert held.llf == pytest.approx(nested.llf, abs=1e-6)
    assert res.llf > nested.llf
    assert np.isfinite(res.predict(which="median")).all()


def test_partial_rows_against_scipy(dist):
    frame = old_fleet(units=10)
    model = gpm.RenewalProcess.from_formula(
        "gap ~ 1", frame, groups="unit", status="event", partial="partial", dist=dist
    )
    law = SCIPY[dist](*(params := [1.8, 1.6, 120]))

    def row(gap, event, partial):
        if not partial:
            return law.pdf(gap) if event else law.sf(gap)
        return (
            law.sf(gap) if event else integrate.quad(law.sf, gap, np.inf)[0]
        ) / law.mean()

    exact = np.log(list(map(row, frame["gap"], frame["event"], frame["partial"])))
    assert_allclose(model.loglikeobs(params), exact, 1e-8)


@pytest.mark.parametrize(
    "model",
    [
        gpm.ConditionalDurationProcess,
        lambda x, **options: gpm.RenewalProcess(
            x, groups=np.arange(100) // 5, partial=np.arange(100) % 5 == 0, **options
        ),
    ],
    ids=["duration", "partial"],
)
def test_a_fit_that_needs_the_mean_keeps_it_finite(model):
    model = model(stats.burr12(2, 0.3).rvs(100, random_state=1), dist="burr")
    with unwarned():
        params = model.fit().params
    assert params["shape"] * params["shape_2"] > 1
    params["shape_2"] = 0.9 / params["shape"]
    assert model.loglike(params) == -np.inf


def test_known_processes_refuse_a_missing_moment():
    law = {"dist": "burr", "shape": 2}
    with pytest.raises(ValueError, match="no finite mean"):
        gpm.ConditionalDurationProcess.from_params(
            omega=1, alpha=0.1, beta=0.5, shape_2=0.4, **law
        )
    with pytest.raises(ValueError, match="no finite variance"):
        gpm.ArithmeticProcess.from_params(d=-1, scale=1, shape_2=0.9, **law)


def test_known_processes_agree_with_scipys_family(dist):
    theirs = {
        "burr": {"dist": stats.burr12, "shape_c": 2, "shape_d": 3},
        "gengamma": {"dist": stats.gengamma, "shape_c": 2, "shape_a": 3},
    }[dist]

    def numbers(law):
        process = gpm.GeometricProcess.from_params(a=0.98, scale=10, **law)
        shifted = gpm.ArithmeticProcess.from_params(d=-1, scale=10, **law)
        wearing = gpm.GeometricProcess.from_params(a=1.1, scale=10, **law)
        policy = policies.replace_at_failure(
            wearing, policies.Costs(repair_cost=10, replacement_cost=100)
        )
        moments = shifted.gap(3).mean(), shifted.gap(3).var()
        return np.r_[process.mcf([5, 50]), moments, policy.cost_rate]

    ours = {"dist": dist, "shape": 2, "shape_2": 3}
    assert_allclose(numbers(ours), numbers(theirs), 1e-6)


QUANTILES = np.random.default_rng(0).permutation((np.arange(200) + 0.5) / 200)


@pytest.mark.parametrize(
    ("dist", "law", "words", "shortfall"),
    [
        ("burr", stats.uniform(), "weibull law.*dist='weibull'", 1e-6),
        ("burr", stats.pareto(2), "Pareto", None),
        ("gengamma", stats.lognorm(1), "lognormal law.*dist='lognormal'", 0.1),
        ("gengamma", stats.lognorm(5), "scale is beyond a float", 0.1),
        ("gengamma", stats.uniform(), "sharp greatest gap", None),
        ("gengamma", stats.powerlaw(1e4), "sharp greatest gap", None),
    ],
)
def test_a_limit_is_reached_quickly_and_named(dist, law, words, shortfall):
    gaps = law.ppf(QUANTILES)
    with pytest.warns(gpm.IdentificationWarning, match=words) as caught:
        res = gpm.RenewalProcess(gaps, dist=dist).fit()
    assert len(caught) == 1
    assert res.converged
    assert res._fit.estimate.steps < 60
    assert np.isfinite(res.resid_pit).all()
    if shortfall:
        limit = {"burr": "weibull", "gengamma": "lognormal"}[dist]
        simpler = gpm.RenewalProcess(gaps, dist=limit).fit()
        assert res.llf == pytest.approx(simpler.llf, abs=shortfall)
        law = simpler.process.gap(1)
    assert res.process.gap(1).median() == pytest.approx(law.median(), rel=0.1)


def test_no_held_second_shape_gives_a_higher_peak(dist):
    for seed in range(6):
        gaps = np.random.default_rng(seed).lognormal(0, 1, 15) ** -0.5
        model = gpm.GeometricProcess(gaps, dist=dist)
        with unwarned():
            held = [model.fit(fixed={"shape_2": x}) for x in (0.001, 0.1, 1, 10, 1000)]
            assert model.fit().llf > max(x.llf for x in held) - 1e-6
        assert all(x.converged for x in held)


def test_gaps_without_scatter_are_refused(dist):
    with pytest.raises(ValueError, match="no scatter"):
        gpm.GeometricProcess(100 / 1.1 ** np.arange(12), dist=dist).fit()


@pytest.mark.parametrize(
    ("dist", "nested", "tail"),
    [
        ("gengamma", "weibull", stats.chi2(1).sf),
        ("gengamma", "gamma", stats.chi2(1).sf),
        ("gengamma", "exponential", stats.chi2(2).sf),
        ("burr", "loglogistic", stats.chi2(1).sf),
        ("burr", "weibull", lambda x: stats.chi2.sf(x, 1) / 2),
        ("burr", "exponential", lambda x: stats.chi2.sf(x, [1, 2]).mean()),
    ],
)
def test_likelihood_ratio_against_a_nested_law(dist, nested, tail):
    full, restricted = aircon(dist).fit(), aircon(nested).fit()
    expected = tail(2 * (full.llf - restricted.llf))
    assert full.compare_lr_test(restricted).pvalue == pytest.approx(expected)


def test_other_laws_are_not_nested(dist):
    with pytest.raises(ValueError, match="not a special case"):
        aircon(dist).fit().compare_lr_test(aircon("lognormal").fit())


def test_draws_of_the_parameters_follow_the_ridge():
    res = aircon("gengamma").fit()
    w = res._fit.draw(4000, np.random.default_rng(0))
    laws = SCIPY["gengamma"](*(np.exp(w[n]) for n in ("shape", "shape_2", "scale")))
    # The log median of the first gap is known about as well as under a plainer law.
    plain = aircon("lognormal").fit()
    error = plain.bse["scale"] / plain.params["scale"]
    assert np.log(laws.median()).std() == pytest.approx(error, rel=0.15)


def test_select_tries_them_when_asked():
    found = gpm.select(fleet()["gap"], dists=list(SCIPY), processes=[gpm.RenewalProcess])
    assert len(found.table) == 2
    assert found.table["converged"].all()


def test_scipys_families_keep_their_meaning(dist):
    with unwarned():
        res = gpm.RenewalProcess(musa(), dist=getattr(stats, dist)).fit()
    assert "shape_c" in res.params
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)
    median = getattr(stats, dist)(*res.params[:2], scale=res.params["scale"]).median()
    named = gpm.RenewalProcess.from_params(dist=dist, **res.params)
    assert named.gap(1).median() == pytest.approx(median)

    # Up to format 2, the bare name meant SciPy's family, and was saved as it was given.
    fit, process = (x.__reduce__()[1][0] | {"format": 2} for x in (res, named))
    fit["values"]["model"]["options"]["dist"] = dist
    process["values"]["options"]["dist"] = dist
    for old in (restore(fit).process, restore(process)):
        assert old.gap(1).median() == pytest.approx(median)
