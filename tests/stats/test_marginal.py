"""The mean count with exits, and the mean cost."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import data

MCF = gpm.MeanCumulativeFunction


def fleet(units=25, windows=False, seed=0):
    """Draw rows in whole days, so that events and exits are tied in every way."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        age, count = windows * (unit % 2) * rng.integers(6), rng.integers(1, 7)
        for i in range(count):
            last, pause = i == count - 1, windows and i and rng.random() < 0.2
            age += 3 * pause
            gap = rng.integers(int(pause or (not i and age > 0)), 8)
            event, leaves = not last or rng.random() < 0.3, last and rng.random() < 0.5
            rows.append((gap, unit, event, leaves, rng.gamma(2, 50), age))
            age += gap
    return pd.DataFrame(
        rows, columns=["gaps", "groups", "status", "exit", "costs", "age"]
    )


def fitted(d, *names, **settings):
    return MCF(d.gaps, d.groups, d.status, **{n: d[n] for n in names}).fit(**settings)


def tables(d, names):
    """Return the times, and by time and unit who is watched, pays and leaves."""
    stop = (d.age + d.gaps).to_numpy()
    t, units = np.arange(stop.max() + 1)[:, None], np.eye(d.groups.max() + 1)[d.groups]
    age = d.age.to_numpy()
    watched = (((age < t) | (age == 0)) & (t <= stop)) @ units > 0
    amounts = (d.status * (d.costs if "costs" in names else 1)).to_numpy()
    leaves = d.exit.to_numpy() * ("exit" in names)
    return t[:, 0], watched, (t == stop) * amounts @ units, (t == stop) * leaves @ units


def plain_mean(weights, watched, paid, left):
    y = watched @ weights + 1e-300
    return np.cumsum(
        np.r_[1, np.cumprod(1 - left @ weights / y)[:-1]] * (paid @ weights) / y
    )


def plain_influence(watched, paid, left):
    y, gone = np.maximum(watched.sum(1), 1)[:, None], left.sum(1)[:, None]
    mean = plain_mean(np.ones(paid.shape[1]), watched, paid, left)
    survival = np.r_[1, np.cumprod(1 - gone / y)[:-1]][:, None]
    events = survival * (paid - watched * paid.sum(1)[:, None] / y) / y
    exits = (left - watched * gone / y) / np.maximum(y - gone, 1)
    return mean, events.cumsum(0) - np.tril(mean[:, None] - mean) @ exits


CASES = [
    (*names, *age)
    for names in (["exit"], ["costs"], ["exit", "costs"])
    for age in ([], ["age"])
]


@pytest.mark.parametrize("names", CASES, ids="-".join)
def test_the_errors_are_those_of_the_influence(names):
    d = fleet(windows="age" in names)
    t, *cells = tables(d, names)
    mean, influence = plain_influence(*cells)
    found = fitted(d, *names).summary_frame(t)
    assert_allclose(found["mcf"], mean)
    assert_allclose(found["se"] ** 2, (influence**2).sum(1), rtol=1e-8)
    slopes = [plain_mean(1 + 1e-20j * x, *cells).imag * 1e20 for x in np.eye(25)]
    assert_allclose(influence, np.transpose(slopes), atol=1e-8)


@pytest.mark.parametrize("names", CASES, ids="-".join)
def test_compare_is_the_weighted_difference_of_steps(names):
    pair = [fleet(n, "age" in names, n) for n in (20, 30)]
    cells = [tables(d, names)[1:] for d in pair]
    both = min(len(x[0]) for x in cells)
    y1, y2 = (x[0].sum(1)[:both] for x in cells)
    weight, totals, variance = y1 * y2 / np.maximum(y1 + y2, 1), [], 0
    for x in cells:
        total, shares = (
            weight @ np.diff(v[:both], axis=0, prepend=0) for v in plain_influence(*x)
        )
        totals.append(total)
        variance += shares @ shares * len(shares) / (len(shares) - 1)
    a, b = (fitted(d, *names) for d in pair)
    assert_allclose(a.compare(b).statistic, (totals[0] - totals[1]) / variance**0.5)
    assert_allclose(a.difference(b, 9)["difference"], a.predict(9) - b.predict(9))


def test_the_errors_agree_with_the_jackknife():
    d, names = fleet(300, True), ("exit", "costs", "age")
    cells = tables(d, names)[1:]
    others = np.array([plain_mean(1 - x, *cells)[[5, 12]] for x in np.eye(300)])
    found = fitted(d, *names).summary_frame([5, 12])["se"]
    assert_allclose(found, np.sqrt(299 * others.var(0)), rtol=0.02)


@pytest.mark.parametrize("variance", ["lawless-nadeau", "poisson"])
@pytest.mark.parametrize("age", [(), ("age",)])
def test_no_exits_and_equal_costs_give_the_plain_count(variance, age):
    d = fleet().assign(exit=False, costs=3.0)
    found = fitted(d, "exit", "costs", *age, variance=variance).summary_frame()
    assert_allclose(found, 3 * fitted(d, variance=variance).summary_frame())


def test_the_poisson_variance_adds_greenwoods():
    res = MCF([1, 2, 3], [1, 2, 3], [0, 1, 1], exit=[1, 0, 0]).fit("poisson")
    assert_allclose(res.summary_frame(2)["se"] ** 2, 1 / 9 + 1 / 9 / 6)


def test_without_censoring_it_is_the_average():
    d = fleet()
    d["exit"] = ~d.groups.duplicated(keep="last")
    totals = (d.costs * d.status).groupby(d.groups).sum()
    res = fitted(d, "exit", "costs")
    found = res.summary_frame(res.last_time).iloc[0]
    assert_allclose(found[["mcf", "se"]], [totals.mean(), totals.std(ddof=0) / 5])


def test_interleaved_rows_and_saved_fits_give_the_same():
    d, names = fleet(windows=True), ("exit", "costs", "age")
    res = fitted(d, *names)
    mixed = d.iloc[np.argsort(d.groupby("groups").cumcount(), kind="stable")]
    for other in (fitted(mixed, *names), pickle.loads(pickle.dumps(res))):
        assert_allclose(other.summary_frame(), res.summary_frame())
        assert str(other.summary()) == str(res.summary())


def test_it_says_what_it_estimates():
    d = fleet()
    cost, count = fitted(d, "costs"), fitted(d, "exit")
    assert cost.summary().title == "Mean cumulative cost"
    assert "rows end in no event" in cost.summary().notes[-1]
    assert "Ghosh and Lin's mean count" in count.summary().notes[0]
    assert cost.plot().axes[0].get_ylabel() == "cost per unit"
    assert count.plot().axes[0].get_title().endswith("before exit")
    assert count.compare(count).name == "Ghosh-Lin"
    with pytest.raises(ValueError, match="costs= to both"):
        cost.compare(count)


def test_a_survival_that_ends_before_others_enter_is_told():
    with pytest.warns(gpm.InferenceWarning, match="age 1 left"):
        MCF([1, 2], [1, 2], age=[0, 3], exit=[1, 0]).fit()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"costs": [1, np.nan, 1]}, "costs is nan at row 1"),
        ({"costs": [1, -2, 1]}, "costs is -2.0 at row 1"),
        ({"costs": [0, 0, 0]}, "0 at every event"),
        ({"costs": [1, 2]}, "costs has 2 rows"),
        ({"exit": [1, 0, 0]}, "exit is true at row 0"),
        ({"exit": [0, 0, 1], "partial": [0, 1, 0]}, "give age="),
    ],
)
def test_bad_columns_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        MCF([1, 2, 3], **given).fit()


def test_other_keywords_and_other_functions_still_refuse():
    with pytest.raises(TypeError, match="'entry'"):
        MCF([1, 2, 3], exit=[0, 0, 1], entry=[0, 1, 2])
    with pytest.raises(TypeError, match="'exit'"):
        gpm.stats.laplace([1, 2, 3], exit=[0, 0, 1])


def test_readmissions():
    d = data("readmission")
    res = MCF(d.gap, d.unit, d.event, exit=d.death).fit()
    assert_allclose(res.predict([365, 730, 1460]), [0.6013, 0.9089, 1.2929], atol=5e-5)
