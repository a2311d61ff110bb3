"""Hawkes processes against their definition, and against clusters that are drawn by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import unwarned

COLUMNS = {"groups": "unit", "status": "event"}
PLAIN = {"branching": 0.4, "decay": 0.5, "scale": 20.0}
MARKS = np.array([-1.0, 0.0, 0.5, 1.5])
KINDS = {
    "exponential": (PLAIN, {}),
    "power": (PLAIN | {"power": 0.7}, {"kernel": "power"}),
    "marked": (PLAIN | {"productivity": 0.5}, {"marks": "mark"}),
    "marked-power": (
        PLAIN | {"power": 0.7, "productivity": 0.5},
        {"kernel": "power", "marks": "mark"},
    ),
}


def clusters(p, units=40, end=200.0, seed=0):
    """Draw immigrants, their offspring, and theirs; with each event's true origin."""
    rng, frames = np.random.default_rng(seed), []
    for unit in range(units):
        rate = np.exp(-p.get("x", 0) * (unit % 2)) / p["scale"]
        times, found = rng.uniform(0, end, rng.poisson(rate * end)), []
        while len(times):
            marks = rng.choice(MARKS, len(times))
            found += zip(times, marks, [bool(found)] * len(times), strict=True)
            times = times.repeat(
                rng.poisson(p["branching"] * np.exp(p.get("productivity", 0) * marks))
            )
            delays = (
                rng.pareto(p["power"], len(times))
                if "power" in p
                else rng.exponential(size=len(times))
            )
            times = (times := times + delays / p["decay"])[times < end]
        frame = pd.DataFrame(
            [*sorted(found), (end, np.nan, False)], columns=["time", "mark", "child"]
        )
        frames.append(
            frame.assign(
                unit=unit,
                x=unit % 2,
                gap=np.diff(frame["time"], prepend=0),
                event=1 * (frame["time"] < end),
            )
        )
    return pd.concat(frames, ignore_index=True)


def by_definition(p, frame):
    """Return the log-likelihood, and each row's share of triggered intensity."""
    total, shares = 0.0, []
    for _, rows in frame.groupby("unit"):
        t, event = rows["time"].to_numpy(), rows["event"].to_numpy() == 1
        u = p["decay"] * np.maximum(t[:, None] - t[event], 0)
        left = (1 + u) ** -p["power"] if "power" in p else np.exp(-u)
        density = (
            p["decay"] * left * (p["power"] / (1 + u) if "power" in p else 1) * (u > 0)
        )
        sizes = p["branching"] * np.exp(
            p.get("productivity", 0) * rows["mark"].to_numpy()[event]
        )
        rate, excited = (
            np.exp(-p.get("x", 0) * rows["x"].iloc[0]) / p["scale"],
            density @ sizes,
        )
        total += (
            np.log(rate + excited)[event].sum() - rate * t[-1] - (1 - left[-1]) @ sizes
        )
        shares += list(np.where(event, excited / (rate + excited), np.nan))
    return total, shares


def hawkes(frame, formula="gap ~ 1", **options):
    return gpm.HawkesProcess.from_formula(formula, frame, **COLUMNS, **options)


def known(p):
    return gpm.HawkesProcess.from_params(
        **p, **({"marks": MARKS} if "productivity" in p else {})
    )


@pytest.mark.parametrize(("p", "options"), KINDS.values(), ids=KINDS)
def test_the_likelihood_and_the_origins_of_events(p, options):
    frame = clusters(p := p | {"x": 0.6})
    res = hawkes(frame, "gap ~ x", **options).fit()
    llf, shares = by_definition(dict(res.params), frame)
    assert res.llf == pytest.approx(llf, abs=1e-5)
    assert_allclose(res.triggered, shares, atol=1e-7)
    assert (np.abs(res.params - pd.Series(p)[res.params.index]) < 3.5 * res.bse).all()
    assert (
        res.triggered[frame["child"]].mean() > 2 * res.triggered[~frame["child"]].mean()
    )


@pytest.mark.parametrize("power", [0.01, 0.3, 3, 9])
@pytest.mark.parametrize("decay", [1e-5, 1, 1e5])
def test_the_power_kernel_at_any_parameters(power, decay):
    frame, p = clusters(PLAIN, 5), PLAIN | {"decay": decay, "power": power}
    found = hawkes(frame, kernel="power").loglike(p)
    assert found == pytest.approx(
        by_definition(p, frame)[0], abs=1e-3 if power > 1 else 1e-6
    )


@pytest.mark.parametrize(("p", "options"), KINDS.values(), ids=KINDS)
def test_simulations_are_those_of_clusters(p, options):
    drawn, counts = (
        known(p).simulate(until=200, n_units=300, rng=0),
        clusters(p, 300).groupby("unit")["event"].sum(),
    )
    assert drawn["event"].sum() / 300 == pytest.approx(
        counts.mean(), abs=3.5 * counts.sem() * np.sqrt(2)
    )
    res = hawkes(drawn, **options).fit()
    assert (np.abs(res.params - pd.Series(p)[res.params.index]) < 3.5 * res.bse).all()


@pytest.mark.parametrize("p", [PLAIN, PLAIN | {"power": 0.2}, PLAIN | {"branching": 1e4}])
def test_quantiles_invert_the_cdf(p):
    law, q = (
        known(p).next_gap([3, 0.1, 0.2]),
        np.array([1e-14, 1e-6, 0.01, 0.5, 1 - 1e-9]),
    )
    assert_allclose(law.cdf(law.ppf(q)), q, 1e-9)


def test_counts_follow_the_closed_form():
    frame = clusters(PLAIN | {"productivity": 0.5}, 60)
    res = hawkes(frame, marks="mark").fit()
    p, ratio, events = (
        res.params,
        res.branching_ratio()["ratio"],
        frame.query("event == 1"),
    )
    sizes = p["branching"] * np.exp(p["productivity"] * events["mark"])
    assert ratio == pytest.approx(sizes.mean())
    now = 60 / p["scale"] + p["decay"] * sizes @ np.exp(
        -p["decay"] * (200 - events["time"])
    )
    level, fading = 60 / p["scale"] / (1 - ratio), p["decay"] * (1 - ratio)
    fleet = res.forecast_counts(10, n_paths=4000, uncertainty=False).loc["fleet"]
    mean = 10 * level - (now - level) * np.expm1(-10 * fading) / fading
    assert fleet["mean"] == pytest.approx(mean, abs=3.5 * fleet["error"])


def test_a_bootstrap_draws_new_marks():
    res = hawkes(clusters(PLAIN | {"productivity": 0.5}), marks="mark").fit()
    again = hawkes(res.simulate(rng=0), marks="mark").fit()
    assert (np.abs(again.params - res.params) < 3.5 * res.bse).all()
    assert_allclose(res.bootstrap(200, rng=0).bse, res.bse, 0.25)


def test_the_next_gap_needs_the_marks():
    process = known(PLAIN | {"productivity": 0.5})
    law = process.next_gap(pd.DataFrame({"gap": [3.0], "mark": [2.0]}))
    assert law.hazard(1) == pytest.approx(1 / 20 + 0.4 * np.e * 0.5 * np.exp(-0.5))
    with pytest.raises(ValueError, match="needs the mark"):
        process.next_gap([3.0])


def test_an_offset_and_a_hazard_covariate():
    frame = clusters(PLAIN | {"x": 0.6})
    held = hawkes(frame, "gap ~ x").fit(fixed={"x": 1})
    assert_allclose(hawkes(frame, offset="x").fit().params, held.params.drop("x"), 1e-6)
    res = hawkes(frame.assign(w=frame["x"] + 5), hazard="w").fit()
    p, llf = dict(res.params), 0
    for x, rows in frame.groupby("x"):
        factor = np.exp(p["hazard:w"] * (x + 5))
        llf += by_definition(
            p | {"scale": p["scale"] / factor, "branching": p["branching"] * factor}, rows
        )[0]
    assert res.llf == pytest.approx(llf)


def test_other_rows_are_read_alike():
    frame = clusters(PLAIN | {"x": 0.6, "productivity": 0.5}, 10)
    model = hawkes(frame, "gap ~ center(x)", marks="mark", kernel="power")
    with unwarned():
        res = pickle.loads(pickle.dumps(fit := model.fit()))
        assert res.apply(frame).llf == pytest.approx(fit.llf)
        early = hawkes(
            frame.query("unit < 6"), "gap ~ center(x)", marks="mark", kernel="power"
        ).fit()
        assert early.append(frame.query("unit >= 6"), refit=True).llf == pytest.approx(
            fit.llf
        )


def test_the_highest_of_several_peaks_is_found():
    frame = clusters({"branching": 0.5, "decay": 0.05, "scale": 20.0}, 20)
    echoes = frame.query("event == 1").iloc[::16].assign(time=lambda d: d["time"] + 0.002)
    frame = pd.concat([frame, echoes]).sort_values(["unit", "time"], ignore_index=True)
    frame["gap"] = frame["time"] - frame.groupby("unit")["time"].shift(fill_value=0)
    model = hawkes(frame)
    with unwarned():
        line = np.array(
            [model.fit(fixed={"decay": x}).llf for x in np.geomspace(1e-3, 1e4, 30)]
        )
    assert np.count_nonzero(np.diff(np.sign(np.diff(line))) < 0) > 1
    assert model.fit().llf >= line.max()
    assert (
        gpm.select("gap ~ 1", frame, **COLUMNS, processes=[gpm.HawkesProcess]).best.llf
        >= line.max()
    )


def test_ties_are_refused_or_taken_as_rounded():
    frame = clusters({"branching": 0.5, "decay": 0.2, "scale": 20.0}, 150)
    frame["gap"] = np.floor(frame["time"]) - np.floor(
        frame.groupby("unit")["time"].shift(fill_value=0)
    )
    with pytest.raises(ValueError, match=r"tied times.*resolution="):
        hawkes(frame)
    with unwarned():
        found = gpm.select(
            "gap ~ 1",
            frame,
            **COLUMNS,
            processes=[gpm.HawkesProcess, gpm.PowerLawProcess],
        )
    assert "tied times" in found.failed["HawkesProcess"]
    res = hawkes(frame, resolution=1, rounding="dates").fit()
    assert (np.abs(res.params - [0.5, 0.2, 20]) < 3.5 * res.bse).all()


def test_regular_events_excite_nothing():
    gaps = np.random.default_rng(0).uniform(1, 2, 80)
    with pytest.warns(gpm.GPModelsWarning) as caught:
        res = gpm.HawkesProcess(gaps).fit()
    assert gpm.BoundaryWarning in [w.category for w in caught]
    assert res.params["branching"] == 0
    assert res.params["scale"] == pytest.approx(gaps.mean())
    assert res.test_excitation(19, rng=0).pvalue == 1
    assert "Poisson process" in res.summary().as_text()


def test_the_test_of_excitation():
    frame = clusters(PLAIN, 10)
    res = hawkes(frame).fit()
    poisson = gpm.RenewalProcess.from_formula(
        "gap ~ 1", frame, **COLUMNS, dist="exponential"
    ).fit()
    test = res.test_excitation(99, rng=0)
    assert test.statistic == pytest.approx(2 * (res.llf - poisson.llf))
    assert test.pvalue == 0.01
    with unwarned():
        calm = res.model.fit(fixed={"branching": 0})
    for restricted in (poisson, calm):
        with pytest.raises(ValueError, match="test_excitation"):
            res.compare_lr_test(restricted)


def test_a_process_that_is_not_stationary():
    process = gpm.HawkesProcess.from_params(branching=1.3, decay=1, scale=1)
    with pytest.warns(gpm.ProcessWarning, match="not stationary"):
        hawkes(process.simulate(until=10, n_units=20, rng=0)).fit()
    with pytest.raises(ValueError, match=r"limit|more than"):
        process.simulate(until=200, rng=0)


class OwnHawkes(gpm.Family):
    parameters = {"branching": (0, np.inf), "decay": (0, np.inf), "scale": (0, np.inf)}
    new_memory = (0.0,)

    def cumulative_hazard(self, gap, k, memory, p):
        return gap / p["scale"] - p["branching"] * memory[0] * np.expm1(-p["decay"] * gap)

    def remember(self, gap, k, memory, p):
        return (memory[0] * np.exp(-p["decay"] * gap) + 1,)


class CappedHawkes(OwnHawkes):
    def remember(self, gap, k, memory, p):
        return (np.minimum(super().remember(gap, k, memory, p)[0], 2.5),)


@pytest.mark.parametrize(
    ("stated", "cap"), [(OwnHawkes(), np.inf), (CappedHawkes(), 2.5)]
)
def test_a_users_own_memory_over_a_long_series(stated, cap):
    class Own(gpm.ProcessModel):
        family = stated

    gaps, held, llf = clusters(PLAIN, 1, 2000)["gap"][:-1], 0, 0
    for x in gaps:
        left = np.exp(-0.5 * x)
        llf += np.log(1 / 20 + 0.2 * held * left) - x / 20 - 0.4 * held * (1 - left)
        held = min(held * left + 1, cap)
    assert Own(gaps).loglike(PLAIN) == pytest.approx(llf)
    if cap == np.inf:
        assert_allclose(Own(gaps).fit().bse, gpm.HawkesProcess(gaps).fit().bse, 1e-5)
