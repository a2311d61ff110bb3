"""Trend tests and the nonparametric mean count."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from tests.support import data, musa

VALVES = data("valve_seats")


def columns(frame):
    return frame["gap"], frame.get("unit"), frame["event"]


def test_known_answers():
    assert_allclose(tuple(gpm.stats.ljung_box(musa())), [11.398292, 0.000735], atol=1e-6)
    test = gpm.stats.mann_kendall(musa())
    assert test.details == {"S": 3607, "variance": pytest.approx(276361.667)}
    assert test.statistic == pytest.approx(6.859411)
    assert gpm.stats.laplace(musa()).statistic == pytest.approx(-8.991776)
    assert gpm.stats.laplace(*columns(data("musa_sys1"))).statistic == pytest.approx(
        -9.236840
    )
    assert gpm.stats.laplace(*columns(VALVES)).statistic == pytest.approx(2.378693)
    assert "longer" in test.summary().as_text()


@pytest.mark.parametrize(
    "name", ["laplace", "lewis_robinson", "mil_hdbk_189", "mann_kendall"]
)
def test_direction_and_time_unit(name):
    test, gaps = getattr(gpm.stats, name), musa()
    both, longer = test(gaps), test(gaps, alternative="longer")
    assert longer.pvalue == pytest.approx(both.pvalue / 2)
    assert test(gaps, alternative="shorter").pvalue > 0.999
    assert "grow longer" in both.verdict
    assert "grow shorter" in test(gaps.to_numpy()[::-1]).verdict
    for factor in (1e-200, 1e200):
        assert test(gaps * factor).statistic == pytest.approx(both.statistic)
    with pytest.raises(ValueError, match="alternative"):
        test(gaps, alternative="up")


def test_mil_hdbk_189_is_the_power_law_estimate():
    frame = data("musa_sys1").replace({"gap": {0: 0.5}})
    shape = gpm.PowerLawProcess(frame["gap"], status=frame["event"]).fit().params["shape"]
    test = gpm.stats.mil_hdbk_189(*columns(frame))
    assert (test.statistic, test.details["df"]) == pytest.approx((272 / shape, 272))
    with pytest.raises(ValueError, match="first gap is 0"):
        gpm.stats.mil_hdbk_189([0, 2, 3])


def test_lewis_robinson():
    cv = stats.variation(musa(), ddof=1)
    assert gpm.stats.lewis_robinson(musa()).statistic == pytest.approx(-8.991776 / cv)
    # Over all orders within units the statistic is exactly standardised.
    orders = itertools.product(*map(itertools.permutations, ([1, 4, 9], [2, 3], [7])))
    z = [
        gpm.stats.lewis_robinson(
            [*a, *b, *c, 5], [1, 1, 1, 2, 2, 3, 3], [1] * 6 + [0]
        ).statistic
        for a, b, c in orders
    ]
    assert (np.mean(z), np.var(z)) == pytest.approx((0, 1))


def test_mann_kendall_is_exact_with_ties_and_units():
    def score(x):
        return sum(np.sign(b - a) for a, b in itertools.combinations(x, 2))

    first, second = [1, 3, 1, 3, 3, 8], [2, 2, 5, 4]
    law = np.add.outer(
        *([score(p) for p in itertools.permutations(x)] for x in (first, second))
    )
    observed = score(first) + score(second)
    test = gpm.stats.mann_kendall(first + second, [0] * 6 + [1] * 4, alternative="longer")
    assert test.details == pytest.approx({"S": observed, "variance": law.var()})
    assert test.pvalue == pytest.approx(np.mean(law >= observed))
    x = np.random.default_rng(0).random(45)
    expected = stats.kendalltau(np.arange(45), x, method="exact").pvalue
    assert gpm.stats.mann_kendall(x).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("test", [gpm.stats.turning_point, gpm.stats.difference_sign])
def test_lams_tests(test):
    groups = [0] * 5 + [1] * 3
    orders = itertools.product(*map(itertools.permutations, ([1, 2, 3, 4, 5], [1, 2, 3])))
    z = [test([*a, *b], groups, series="gaps").statistic for a, b in orders]
    assert (np.mean(z), np.var(z)) == pytest.approx((0, 1))
    x, k = np.random.default_rng(1).weibull(2, 101), np.arange(101)
    for series, values in (
        ("ratios", x[1::2] / x[:-1:2]),
        ("products", (x * x[::-1])[:50]),
    ):
        expected = test(values, series="gaps").statistic
        assert test(x * 1.3**k, series=series).statistic == pytest.approx(expected)
    assert test(x * np.exp(0.06 * (k - 50) ** 2), series="products").pvalue < 1e-3
    assert np.isfinite(test([0, 0, 3, 0, 0, 2, 5, 1, 0, 7, 2, 2]).pvalue)
    with pytest.raises(ValueError, match="ratios vary"):
        test(1.1**k)


@pytest.mark.parametrize("name", [n for n in gpm.stats.__all__ if n.islower()])
def test_degenerate_series_get_an_error_or_a_number(name):
    for arguments in (
        ([5],),
        ([4] * 9,),
        ([0] * 9,),
        ([3, 1, 4, 2],),
        ([2, 3], [1, 2], [0, 0]),
    ):
        try:
            outcome = 0 <= getattr(gpm.stats, name)(*arguments).pvalue <= 1
        except ValueError as error:
            outcome = "needs" in str(error)
        assert outcome


def test_mean_count_known_answers():
    mcf = gpm.MeanCumulativeFunction(*columns(VALVES)).fit()
    frame = pickle.loads(pickle.dumps(mcf)).summary_frame([100, 300, 500, 653])
    assert_allclose(frame["mcf"], [0.146341, 0.463415, 0.808537, 1.542688], atol=1e-6)
    assert_allclose(frame["se"], [0.055199, 0.109607, 0.149255, 0.311656], atol=1e-6)
    assert "Lawless" in mcf.summary().as_text()


def test_mean_count_before_between_and_after():
    mcf = gpm.MeanCumulativeFunction(*columns(VALVES)).fit()
    with pytest.warns(gpm.InferenceWarning, match="past t = 761"):
        frame = mcf.summary_frame([-1, 10, 61, 75.9, 761, 762])
    assert (frame.iloc[:2] == 0).all(axis=None)
    assert frame.iloc[2].equals(frame.iloc[3])
    assert frame.isna().all(axis=1).tolist() == [False] * 5 + [True]
    assert frame.attrs["notes"]


def test_mean_count_in_decimals_and_of_one_unit():
    mcf = gpm.MeanCumulativeFunction([0.1, 0.2, 0.3], [1, 1, 2], [1, 1, 0]).fit()
    assert mcf.predict(0.3) == 1
    alone = gpm.MeanCumulativeFunction([1, 0, 2, 4])
    assert_allclose(alone.fit().summary_frame()["se"] ** 2, [2, 3, 4])
    with pytest.raises(ValueError, match="there is one"):
        alone.fit("lawless-nadeau")


def test_two_mean_counts_with_equal_exposure_give_welchs_test():
    groups = [
        gpm.RenewalProcess.from_params(shape=0.8, scale=scale).simulate(
            until=9, n_units=n, rng=n
        )
        for scale, n in ((2, 25), (3, 14))
    ]
    a, b = (gpm.MeanCumulativeFunction(*columns(g)).fit() for g in groups)
    counts = [g.groupby("unit")["event"].sum() for g in groups]
    assert_allclose(tuple(a.compare(b)), tuple(stats.ttest_ind(*counts, equal_var=False)))
    row = a.difference(b, 9).iloc[0]
    assert row["difference"] == pytest.approx(counts[0].mean() - counts[1].mean())
    assert row["se"] ** 2 == pytest.approx(sum(c.var(ddof=0) / len(c) for c in counts))


def pvalues_in_a_window(seed, theta=None):
    """Return those of Ljung-Box, on the gaps of a short window and on a fit's residuals."""
    process = gpm.RenewalProcess.from_params(shape=1.3, scale=1)
    if theta:
        process = gpm.SemiGeometricProcess.from_params(
            a=1, shape=1.3, scale=1, theta=theta
        )
    d = columns(process.simulate(until=2, n_units=300, rng=seed))
    fit = gpm.GeometricProcess(d[0], groups=d[1], status=d[2]).fit()
    return gpm.stats.ljung_box(*d).pvalue, fit.test_serial_correlation(1).iloc[0, 1]


def test_a_window_of_time_does_not_look_like_correlation():
    for pvalues in np.transpose([pvalues_in_a_window(seed) for seed in range(25)]):
        assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert max(pvalues_in_a_window(0, theta=0.4)) < 1e-4
