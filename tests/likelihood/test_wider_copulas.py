"""The Bernstein copula, and a theta that moves with k."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gpmodels as gpm
from gpmodels import properties
from tests.support import differences, unwarned

SEMI = gpm.SemiGeometricProcess
MARGIN = {"a": 1, "shape": 2, "scale": 1}
THETAS = {"theta_1_1": -0.4, "theta_1_2": 0.3, "theta_2_1": 0.5, "theta_2_2": 0.2}
TABLE = np.array([[0.1, 0.3, 0.6], [0.7, 0.2, 0.1], [0.2, 0.5, 0.3]])


def folded(size):
    """Return gaps whose cdf is often |2u - 1| of the last, which has no correlation."""
    rng, u = np.random.default_rng(1), [0.3]
    for _ in range(size - 1):
        u.append(abs(2 * u[-1] - 1) if rng.random() < 0.6 else rng.random())
    return np.sqrt(-np.log1p(-np.array(u)))


@pytest.fixture(scope="module")
def res():
    with unwarned():
        return gpm.RenewalProcess(folded(300), copula="bernstein", degree=3).fit()


def test_bernstein_finds_what_the_gaussian_misses():
    options = ({}, {"copula": "gaussian"}, {"copula": "bernstein", "degree": 3})
    with unwarned():
        plain, gaussian, res = (
            gpm.RenewalProcess(folded(3000), **x).fit() for x in options
        )
    # The Gaussian's own p-value is no guide, since it takes 0 for independence.
    assert abs(gaussian.params["theta"]) < 0.05
    assert res.aic < min(plain.aic, gaussian.aic) - 300
    assert res.aic == pytest.approx(2 * (2 + 4) - 2 * res.llf)
    assert abs(res.kendall_tau) < 0.05
    assert properties.dependence(res)[:2] == ("neither", "neither")


def test_the_weights_are_those_of_a_constrained_search(res):
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    beta = stats.beta.pdf(law.cdf(folded(300))[:, None], [1, 2, 3], [3, 2, 1])
    pairs = (beta[:-1, :, None] * beta[1:, None, :]).reshape(-1, 9) / 3
    sums = np.r_[np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))[:-1]]
    best = optimize.minimize(
        lambda p: -np.log(pairs @ p).sum(),
        np.full(9, 1 / 3),
        bounds=[(0, 1)] * 9,
        constraints={"type": "eq", "fun": lambda p: sums @ p - 1},
    )
    weights, margins = res.process.copula.theta.ravel(), law.logpdf(folded(300)).sum()
    assert res.llf == pytest.approx(margins + np.log(pairs @ weights).sum(), abs=1e-8)
    assert_allclose(weights, best.x, atol=2e-3)


def test_copies_of_a_few_gaps_do_not_buy_a_high_degree():
    gaps = [3.0, 9, 1, 14, 5, 2, 8]
    model = SEMI(gaps, copula="bernstein", freq_weights=np.full(7, 200))
    assert sum(name.startswith("theta") for name in model.param_names) <= len(gaps)


def test_aic_chooses_the_degree_and_lower_ones_are_nested():
    gaps = gpm.datasets.load("musa_135")["gap"]
    chosen, low, high = (
        SEMI(gaps, zeros=0.5, copula="bernstein", degree=m).fit() for m in (None, 2, 3)
    )
    assert chosen.aic == low.aic < high.aic
    assert (
        "AIC chose the degree" in pickle.loads(pickle.dumps(chosen)).summary().as_text()
    )
    assert high.compare_lr_test(low).df == 3
    with pytest.raises(ValueError, match="give degree="):
        chosen.compare_lr_test(gpm.GeometricProcess(gaps, zeros=0.5).fit())


def test_a_known_bernstein_copula_against_its_definition():
    copula, rng = gpm.Copula("bernstein", TABLE), np.random.default_rng(0)
    i, j = np.divmod(rng.choice(9, 40_000, p=TABLE.ravel() / 3), 3)
    u, v = rng.beta(i + 1, 3 - i), rng.beta(j + 1, 3 - j)
    assert copula.tau == pytest.approx(stats.kendalltau(u, v)[0], abs=0.01)
    assert copula.cdf(0.3, 0.6) == pytest.approx(
        np.mean((u < 0.3) & (v < 0.6)), abs=0.006
    )
    slope = (copula.cdf(0.3 + 1e-6, 0.6) - copula.cdf(0.3 - 1e-6, 0.6)) / 2e-6
    assert copula.conditional_cdf(0.6, 0.3) == pytest.approx(slope)
    q = np.array([1e-200, 0.4, 1 - 1e-9])
    assert_allclose(copula.conditional_cdf(copula.conditional_ppf(q, 0.3), 0.3), q)
    # Degree 2 is Farlie, Gumbel and Morgenstern's copula.
    assert gpm.Copula("bernstein", np.eye(2)).tau == pytest.approx(2 / 9)


def test_simulation_follows_the_copula():
    process = SEMI.from_params(copula="bernstein", **MARGIN, **THETAS)
    gaps = process.simulate(n_events=3, n_units=20_000, rng=0)["gap"].to_numpy()
    u = -np.expm1(-(gaps.reshape(-1, 3) ** 2))
    for p, q in ((0.3, 0.7), (0.7, 0.3), (1, 0.5)):
        share = np.mean((u[:, 1] < p) & (u[:, 2] < q))
        assert share == pytest.approx(process.copula.cdf(p, q), abs=0.01)


def test_a_bernstein_fit_is_saved_forecast_and_resampled(res):
    again = pickle.loads(pickle.dumps(res))
    assert again.summary().as_text() == res.summary().as_text()
    median = again.get_forecast().summary_frame()["median"].item()
    first = res.process.gap(1)
    given = res.process.copula.conditional_cdf(
        first.cdf(median), first.cdf(folded(300)[-1])
    )
    assert given == pytest.approx(0.5)
    assert np.isfinite(res.bootstrap(nrep=5, rng=0).bse).all()


@pytest.mark.parametrize(
    ("options", "own"),
    [
        ({"copula": "bernstein", "degree": 3}, list(THETAS.values())),
        ({"copula": "gumbel", "theta_trend": True}, [1.3, 0.04]),
    ],
)
def test_derivatives_with_a_censored_gap(options, own):
    model = SEMI(folded(30), status=np.arange(30) < 29, **options)
    x = np.array([1.01, 1.8, 1.1, *own])
    step = np.full(len(x), 1e-6)
    assert_allclose(model.score(x), differences(model.loglike, x, step), 1e-6, 1e-6)
    assert_allclose(model.hessian(x), differences(model.score, x, step), 1e-6, 1e-6)


def test_a_moving_correlation_is_recovered_and_simulated():
    rho = np.tanh((-1 + 0.4 * np.arange(7)) / 2)
    z = np.random.default_rng(0).normal(size=(500, 8))
    for k, r in enumerate(rho, start=1):
        z[:, k] = r * z[:, k - 1] + np.sqrt(1 - r * r) * z[:, k]
    fit = SEMI(
        np.exp(z).ravel(), groups=np.arange(4000) // 8, dist="lognormal", theta_trend=True
    ).fit()
    truth = {"a": 1, "shape": 1, "scale": 1, "theta": rho[0], "theta_slope": 0.4}
    assert (abs(fit.params - list(truth.values())) < 3 * fit.bse).all()
    process = SEMI.from_params(dist="lognormal", **truth)
    drawn = np.log(process.simulate(n_events=8, n_units=10_000, rng=0)["gap"].to_numpy())
    assert_allclose(np.corrcoef(drawn.reshape(-1, 8).T).diagonal(1), rho, atol=0.03)
    assert properties.dependence(process).quadrant == "negative"
    last = properties.dependence(process, 8).tau
    assert last == pytest.approx(2 / np.pi * np.arcsin(rho[-1]))
    # Sheppard's formula for two normal scores below 0; the first pair is the least likely.
    lower, upper = properties.joint_cdf_bounds(process, np.ones(8))
    assert (lower, upper) == pytest.approx((0, 0.25 + np.arcsin(rho[0]) / (2 * np.pi)))


def test_a_theta_with_an_end_moves_by_a_factor():
    process = SEMI.from_params(copula="clayton", theta=2, theta_slope=-0.5, **MARGIN)
    theta = 2 * np.exp(-0.5 * 3)
    assert properties.dependence(process, 5).tau == pytest.approx(theta / (theta + 2))
    gaps = gpm.datasets.load("musa_135")["gap"]
    still, moving = (
        SEMI(gaps, zeros=0.5, copula="gumbel", theta_trend=x).fit() for x in (False, True)
    )
    assert moving.compare_lr_test(still).df == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "needs copula='bernstein'"),
        ({"copula": "bernstein", "degree": 9}, "degree"),
        ({"copula": "bernstein", "theta_trend": True}, "a single theta"),
        ({"copula": None, "theta_trend": True}, "a single theta"),
        ({"order": 2, "theta_trend": True}, "order=1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        SEMI(folded(30), **options)


def test_bad_weights():
    for theta in (0.5, np.ones((2, 2)), [[2, -1], [-1, 2]]):
        with pytest.raises(ValueError, match="adds up to 1"):
            gpm.Copula("bernstein", theta)
