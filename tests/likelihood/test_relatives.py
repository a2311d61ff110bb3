"""The relatives of the geometric process, on data simulated from their definitions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import gpmodels as gpm
from tests.support import data, fleet, musa, unwarned

UNITS, DEPTH = 150, 20
K = np.arange(1, DEPTH + 1)


def recovers(model, gaps, truth, **options):
    groups = np.repeat(np.arange(len(gaps)), gaps.shape[1])
    res = model(gaps.ravel(), groups=groups, **options).fit()
    assert res.converged
    assert (abs(res.params - truth) < 3.7 * res.bse).all(), res.summary()
    return res


def weibull(seed=0):
    return 50 * np.random.default_rng(seed).weibull(2, (UNITS, DEPTH))


def test_alpha_series():
    recovers(gpm.AlphaSeriesProcess, weibull() / K**0.6, [0.6, 2, 50])


def test_extended_poisson():
    g = 0.05 * 1.2 ** (K - 1) + 0.95 * 0.7 ** (K - 1)
    res = recovers(gpm.ExtendedPoissonProcess, weibull() / g, [1.2, 0.7, 0.05, 2, 50])
    assert f"lengthen up to k = {g.argmin() + 1}" in res.summary().as_text()


def test_extended_poisson_collapses():
    gaps = (weibull() * np.exp(((K - 10) / 8) ** 2)).ravel()
    groups = np.repeat(np.arange(UNITS), DEPTH)
    with pytest.warns(gpm.GPModelsWarning) as caught:
        res = gpm.ExtendedPoissonProcess(gaps, groups=groups).fit()
    assert "collapses to one geometric term" in str(caught[0].message)
    plain = gpm.GeometricProcess(gaps, groups=groups).fit()
    assert_allclose(res.params[["a", "b"]], plain.params["a"])
    assert_allclose(res.bse[plain.bse.index], plain.bse, rtol=1e-5)
    with pytest.raises(ValueError, match="no chi-squared law"):
        res.compare_lr_test(plain)


def test_free_scale():
    g = np.array([1, 1.3, 0.8, 2, 2])
    res = recovers(gpm.FreeScaleProcess, weibull()[:, :5] / g, [*g[1:], 2, 50])
    plain = gpm.GeometricProcess(
        res.model.endog, groups=np.repeat(np.arange(UNITS), 5)
    ).fit()
    assert res.compare_lr_test(plain).df == 3
    with pytest.raises(ValueError, match="at least 2 units"):
        gpm.FreeScaleProcess(musa())


def test_the_monotone_fit_pools_adjacent_violators():
    gaps = weibull()[:, :5] / [1, 1.6, 1.2, 2, 3]
    groups = np.repeat(np.arange(UNITS), 5)
    with pytest.warns(gpm.BoundaryWarning, match="ties g_3"):
        res = gpm.FreeScaleProcess(
            gaps.ravel(), groups=groups, dist="exponential", monotone=True
        ).fit()
    means = gaps.mean(axis=0)
    means[1:3] = means[1:3].mean()
    assert_allclose(res.params, [*(means[0] / means[1:]), means[0]])
    assert res.bse["g_2"] / res.params["g_2"] == pytest.approx(np.sqrt(1.5 / UNITS))


def test_threshold():
    scale = np.where(K < 9, 50 / 1.1 ** (K - 1), 80 / 0.9 ** (K - 9))
    gaps, truth = weibull() / 50 * scale, [1.1, 50, 0.9, 80, 2]
    given = recovers(gpm.ThresholdGeometricProcess, gaps, truth, thresholds=[9])
    searched = recovers(gpm.ThresholdGeometricProcess, gaps, truth)
    assert searched.model.thresholds == [9]
    assert searched.aic == pytest.approx(given.aic + 2)


def searches(size):
    return [
        ({}, 2, size),
        ({"dist": "lognormal"}, 2, size),
        ({"dist": "exponential"}, 2, size),
        ({"dist": "gamma"}, 2, size),
        ({"dist": "loglogistic", "status": [1] * (size - 1) + [0]}, 2, size),
        ({"exog": np.cos(np.arange(size))}, 2, size),
        ({"copula": "gaussian"}, 1, size),
    ]


@pytest.mark.parametrize(("options", "count", "size"), searches(19))
def test_the_search_is_exact(options, count, size):
    gaps = np.random.default_rng(len(str(options))).weibull(1.5, size)
    cuts = [
        c
        for c in itertools.combinations(range(6, size - 3), count)
        if min(np.diff([*c, size + ("status" not in options)])) >= 5
    ]
    llf = [
        gpm.ThresholdGeometricProcess(gaps, thresholds=c, **options).fit().llf
        for c in cuts
    ]
    model = gpm.ThresholdGeometricProcess(gaps, n_thresholds=count, **options)
    assert tuple(model.thresholds) == cuts[np.argmax(llf)]


def test_sars_rises_and_falls():
    cases = data("sars_hk_2003_onset_counts")["cases"]
    fits = [
        gpm.ThresholdGeometricProcess(cases, zeros=0.5, n_thresholds=n).fit()
        for n in range(4)
    ]
    assert fits[1].params["a_1"] < 1 < fits[1].params["a_2"]
    chosen = gpm.ThresholdGeometricProcess(cases, zeros=0.5).fit()
    assert chosen.bic == pytest.approx(min(fit.bic for fit in fits))


def test_coal_mining_became_safer_about_1890():
    coal = data("coal_mining")
    (threshold,) = gpm.ThresholdGeometricProcess(
        coal["gap"], zeros=0.5, n_thresholds=1
    ).thresholds
    assert 1886 < 1851.2 + coal["time"][threshold - 2] / 365.25 < 1893


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thresholds": [135]}, "segment from k = 135 needs"),
        ({"thresholds": [9, 5]}, "rising order"),
        ({"n_thresholds": 20, "min_segment": 10}, "21 segments, each with 10 events"),
        ({"n_thresholds": 4, "copula": "frank"}, "past the limit"),
    ],
)
def test_impossible_thresholds(options, message):
    with pytest.raises(ValueError, match=message):
        gpm.ThresholdGeometricProcess(musa(), **options)


def test_log_linear():
    counts = np.random.default_rng(2).exponential(size=(UNITS, DEPTH)).cumsum(axis=1)
    times = np.log1p(0.02 * counts / 0.1) / 0.02
    recovers(gpm.LogLinearProcess, np.diff(times, prepend=0), [0.1, 0.02])


def test_a_fading_rate_has_finite_fitted_values():
    res = gpm.LogLinearProcess(musa()).fit()
    (rate, growth), begun = res.params, musa()[:-1].sum()
    x = np.linspace(0, 1e6, 200_001)
    intensity = rate * np.exp(growth * (begun + x))
    density = intensity * np.exp(-(intensity - intensity[0]) / growth)
    assert res.fittedvalues.iloc[-1] == pytest.approx(
        (x @ density) / (density.sum() - density[0] / 2), 1e-4
    )


@pytest.mark.parametrize(
    ("model", "b"), [(gpm.SemiGeometricProcess, 0), (gpm.DoublyGeometricProcess, 0.4)]
)
def test_order_two(model, b):
    partial, correlations = [0.5, -0.3], [1, 0.5]
    ar = [partial[0] * (1 - partial[1]), partial[1]]
    while len(correlations) < DEPTH:
        correlations.append(ar[0] * correlations[-1] + ar[1] * correlations[-2])
    normal = stats.multivariate_normal(cov=linalg.toeplitz(correlations))
    z = normal.rvs(UNITS, random_state=3)
    gaps = (50 * np.exp(0.4 * z) / 1.05 ** (K - 1)) ** ((1 + np.log10(K)) ** -b)
    truth = [1.05, *([b] if b else []), 0.4, 50, *partial]
    res = recovers(model, gaps, truth, dist="lognormal", copula="gaussian", order=2)
    jacobian = np.log((1 + np.log10(K)) ** b / (0.4 * gaps)).sum()
    assert res.model.loglike(truth) == pytest.approx(normal.logpdf(z).sum() + jacobian)


@pytest.mark.parametrize("memory", [2, 5])
def test_age_reduction_with_memory(memory):
    rng, q, times = np.random.default_rng(4), 0.6, [np.zeros(UNITS)]
    for _ in K:
        # Doyen and Gaudoin's definition, with repair efficiency 1 - q.
        age = times[-1] - (1 - q) * sum(
            q**j * t for j, t in enumerate(times[::-1][:memory])
        )
        times.append(times[-1] + (age**3 + rng.exponential(size=UNITS)) ** (1 / 3) - age)
    recovers(
        gpm.GeneralizedRenewalProcess, np.diff(times, axis=0).T, [q, 3, 1], memory=memory
    )


def test_memory_lies_between_the_two_kijima_models():
    def llf(**options):
        frame = fleet()
        return gpm.GeneralizedRenewalProcess(
            frame.gap, groups=frame.unit, **options
        ).loglike([0.5, 2, 50])

    with unwarned():
        assert llf(memory=1) == llf(kijima=1)
        assert llf(memory=8) == pytest.approx(llf(kijima=2))
