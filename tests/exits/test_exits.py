"""Units that leave, seen or unseen, against plain integrals, closed forms and simulations."""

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
from tests.leaving import COLUMNS, EXITS, TRUTH, leaving_fleet
from tests.support import data, unwarned

JOINT, UNSEEN = (
    leaving_fleet(60, 0, 0.5, 1.0),
    leaving_fleet(80, 1, 0.3, seen=False, exit_shape=1),
)
WAYS = {
    "apart": (leaving_fleet(50), {"exit": "left", "exit_formula": "load"}),
    "joint": (JOINT, {"exit": "left", "exit_formula": "load", "frailty": "gamma"}),
    "unseen": (UNSEEN, {"dropout": "exponential", "frailty": "gamma"}),
}


def model(rows, kind=gpm.GeometricProcess, formula="gap ~ load", **options):
    return kind.from_formula(formula, rows, **COLUMNS, **options)


@functools.cache
def fitted(way):
    return model(WAYS[way][0], **WAYS[way][1]).fit()


def gap_scales(rows, p):
    return (
        p["scale"]
        * np.exp(p["load"] * rows["load"].to_numpy())
        / p["a"] ** np.arange(len(rows))
    )


def recurrent(rows, p, gaps=None):
    """Return the sum of a unit's log hazards, its events, and its cumulative hazard."""
    gaps = rows["gap"].to_numpy() if gaps is None else gaps
    hazards, event = (
        (gaps / gap_scales(rows, p)) ** p["shape"],
        rows["event"].to_numpy() == 1,
    )
    return (
        np.log(p["shape"] * hazards[event] / gaps[event]).sum(),
        event.sum(),
        hazards.sum(),
    )


def joint_by_hand(rows, p, moment=0, age=None):
    """Return a unit's joint likelihood, times its frailty to a power."""
    logs, events, hazard = recurrent(rows, p)
    age, left, v = age or rows["stop"].max(), rows["left"].any(), p["frailty_var"]
    risk = (age / p["exit_scale"]) ** p["exit_shape"] * np.exp(
        p["exit:load"] * rows["load"].max()
    )
    t = np.arange(-400, 7, 0.02)
    terms = (events + moment + 1 / v) * t - np.exp(t) * (hazard + 1 / v)
    terms += left * (p["exit_power"] * t + np.log(risk * p["exit_shape"] / age))
    terms -= risk * np.exp(np.minimum(p["exit_power"] * t, 500))
    return (
        logs
        + special.logsumexp(terms)
        + np.log(0.02)
        - special.gammaln(1 / v)
        - np.log(v) / v
    )


@pytest.mark.parametrize(
    ("variance", "power"), [(0.5, 1), (6, 0.3), (2, -1.5), (0.01, 8), (3, 4)]
)
def test_the_joint_likelihood_is_integrated_accurately(variance, power):
    p = TRUTH | EXITS | {"frailty_var": variance, "exit_power": power}
    expected = sum(joint_by_hand(rows, p) for _, rows in JOINT.groupby("unit"))
    assert_allclose(
        model(JOINT, **WAYS["joint"][1]).loglike(p), expected, atol=1e-6, rtol=0
    )


def test_an_exit_without_a_frailty_is_a_fit_of_its_own():
    rows, res = WAYS["apart"][0], fitted("apart")
    lives = (
        rows.groupby("unit").last().reset_index().assign(event=lambda d: 1 * d["left"])
    )
    events, exits = (
        model(rows).fit(),
        model(lives, gpm.RenewalProcess, "stop ~ 1", hazard="load").fit(),
    )
    assert_allclose(res.llf, events.llf + exits.llf)
    assert_allclose(res.params[list(TRUTH)], events.params, 1e-6)
    assert_allclose(
        [*res.params[list(EXITS)], *res.bse[list(EXITS)]],
        [*exits.params, *exits.bse],
        1e-5,
    )
    assert_allclose(res.alive, 1 - lives["event"])
    assert_allclose(
        res.hazard_ratios().loc["exit:load"], exits.hazard_ratios().iloc[0], 1e-5
    )


def test_a_late_entry_conditions_on_having_stayed():
    p = TRUTH | EXITS | {"frailty_var": 0.5, "exit_power": 1}
    rows = JOINT[JOINT.groupby("unit")["stop"].transform("min") > 30]
    late = rows.assign(start=rows["start"].clip(lower=30))
    firsts = rows.groupby("unit").head(1).assign(gap=30.0, stop=30.0, event=0, left=False)
    expected = [
        sum(joint_by_hand(x, p) for _, x in d.groupby("unit")) for d in (rows, firsts)
    ]
    ours = model(late, formula="stop ~ load", entry="start", **WAYS["joint"][1])
    assert_allclose(ours.loglike(p), np.subtract(*expected))


def test_an_exit_at_the_moment_of_an_event_is_kept():
    rows = JOINT[JOINT["event"] == 1].assign(
        left=lambda d: d["unit"].diff(-1).ne(0) & d["gone"]
    )
    more = rows[rows["left"]].assign(gap=0.0, event=0)
    padded = pd.concat([rows.assign(left=False), more]).sort_values("unit", kind="stable")
    p = TRUTH | EXITS | {"frailty_var": 0.5, "exit_power": 1}
    assert_allclose(
        *(
            model(x, **WAYS["joint"][1]).loglike(p)
            for x in (rows, padded.reset_index(drop=True))
        )
    )


def pareto_nbd(rows, r, alpha, s, beta):
    """Return Fader and Hardie's log-likelihood and P(alive), by customer."""
    rows = rows.assign(open=rows["gap"] * (1 - rows["event"]))
    units = rows.groupby("unit").agg(
        x=("event", "sum"), T=("gap", "sum"), open=("open", "last")
    )
    x, end, last = units["x"], units["T"], units["T"] - units["open"]
    larger, b = (alpha, s + 1) if alpha >= beta else (beta, r + x)

    def part(t):
        return special.hyp2f1(
            r + s + x, b, r + s + x + 1, abs(alpha - beta) / (larger + t)
        ) / (larger + t) ** (r + s + x)

    there = 1 / ((alpha + end) ** (r + x) * (beta + end) ** s)
    whole = there + s / (r + s + x) * (part(last) - part(end))
    constant = (
        special.gammaln(r + x) - special.gammaln(r) + r * np.log(alpha) + s * np.log(beta)
    )
    alive = there / whole
    rest = 1 - ((beta + end) / (beta + end + 39)) ** (s - 1)
    return (
        constant + np.log(whole),
        alive,
        alive * (r + x) * (beta + end) / (alpha + end) / (s - 1) * rest,
    )


PARETO = {"dist": "exponential", "frailty": "gamma", "dropout": "pareto"}


@pytest.mark.parametrize(
    "theirs", [(0.55, 10.6, 0.6, 11.7), (2, 300, 0.2, 3), (0.3, 2, 4, 900)]
)
def test_the_pareto_nbd_has_its_closed_form(theirs):
    r, alpha, s, beta = theirs
    ours = model(UNSEEN, gpm.RenewalProcess, "gap ~ 1", **PARETO)
    assert_allclose(
        ours.loglike([alpha / r, 1 / r, beta / s, 1 / s]),
        pareto_nbd(UNSEEN, *theirs)[0].sum(),
        atol=1e-4,
        rtol=0,
    )


def test_cdnow_is_forecast_as_by_the_pareto_nbd():
    rows = data("cdnow_repeat_gaps")
    res = model(rows, gpm.RenewalProcess, "gap ~ 1", **PARETO).fit()
    scale, v, dropout_scale, dropout_var = res.params
    _, alive, means = pareto_nbd(
        rows, 1 / v, scale / v, 1 / dropout_var, dropout_scale / dropout_var
    )
    counts = res.forecast_counts(39, n_paths=200)
    assert_allclose(res.alive, alive, atol=1e-6)
    assert_allclose(counts["mean"][:-1], means, 1e-5)
    assert (
        counts.loc["fleet", "lower"]
        < round(counts.loc["fleet", "mean"])
        == 1666
        < counts.loc["fleet", "upper"]
    )


def test_a_dropout_takes_any_law_of_gaps():
    p, rows = TRUTH | {"shape": 2.5, "dropout_scale": 300}, UNSEEN[UNSEEN["unit"] < 12]
    expected = 0
    for _, own in rows.groupby("unit"):
        last, end, gaps = own["start"].max(), own["stop"].max(), own["gap"].to_numpy()
        logs, _, ended = recurrent(own, p, np.r_[gaps[:-1], 0])
        law = stats.weibull_min(2.5, scale=gap_scales(own, p)[-1])
        leaves = integrate.quad(
            lambda t, law=law, last=last: law.sf(t - last) * np.exp(-t / 300) / 300,
            last,
            end,
        )
        expected += (
            logs - ended + np.log(leaves[0] + law.sf(end - last) * np.exp(-end / 300))
        )
    assert_allclose(
        model(rows, dropout="exponential").loglike(p), expected, atol=1e-5, rtol=0
    )


@pytest.mark.parametrize("way", WAYS)
def test_the_derivatives_and_the_rows_add_up(way):
    res = fitted(way)
    own, errors = res.model, res.bse.to_numpy()
    at = res.params + 0.3 * errors

    def slopes(function):
        return approx_fprime(
            0 * errors, lambda z: function(at + z * errors), 1e-4, centered=True
        )

    assert_allclose(slopes(own.loglike), own.score(at) * errors, 1e-4, 1e-5)
    assert_allclose(
        slopes(own.score) * errors[:, None],
        own.hessian(at) * np.outer(errors, errors),
        1e-4,
        1e-4,
    )
    assert_allclose(
        [own.loglikeobs(at).sum(), *own.score_obs(at).sum(axis=0)],
        [own.loglike(at), *own.score(at)],
        1e-5,
    )


@pytest.mark.parametrize(
    "name", [name for name in MODELS if name != "arithmetic" and "spline" not in name]
)
@pytest.mark.sweep
def test_every_family_may_leave(name):
    kind, options = MODELS[name]
    with unwarned():
        joint = model(
            JOINT[JOINT["unit"] < 25], kind, exit="left", frailty="gamma", **options
        )
        apart = model(JOINT[JOINT["unit"] < 25], kind, frailty="gamma", **options).fit()
        unseen = model(
            JOINT[JOINT["unit"] < 25],
            kind,
            dropout="exponential",
            frailty="gamma",
            **options,
        )
    assert apart.converged  # far out, round-off makes some of these likelihoods huge
    lives = JOINT[JOINT["unit"] < 25].groupby("unit").last()
    own = -lives["stop"].sum() / 400 - lives["left"].sum() * np.log(400)
    exits = {"exit_shape": 1, "exit_scale": 400, "exit_power": 0}
    assert_allclose(joint.loglike({**apart.params, **exits}), apart.llf + own, 1e-7)
    assert_allclose(
        unseen.loglike({**apart.params, "dropout_scale": 1e30}), apart.llf, 1e-7
    )


def test_counts_to_come_end_at_the_exit():
    res, p, rng = fitted("joint"), fitted("joint").params, np.random.default_rng(0)
    counts, gone = (
        res.forecast_counts(300, max_events=1, n_paths=3000)[:-1],
        res.alive == 0,
    )
    assert not counts[gone.to_numpy()].to_numpy().any()
    assert set(res.get_forecast(1).conf_int().index.get_level_values("unit")) == set(
        gone.index[~gone]
    )
    unit = gone.idxmin()
    rows = JOINT[JOINT["unit"] == unit]
    assert_allclose(
        res.unit_effects.loc[unit, "mean"],
        np.exp(joint_by_hand(rows, p, 1) - joint_by_hand(rows, p)),
    )
    # The frailty from its prior, weighted by the record; then the gap and the exit race.
    z = rng.gamma(1 / p["frailty_var"], p["frailty_var"], 400_000)
    _, events, hazard = recurrent(rows, p)
    age, lasted, scale = rows["stop"].max(), rows["gap"].iloc[-1], gap_scales(rows, p)[-1]
    risk = z ** p["exit_power"] * np.exp(p["exit:load"] * rows["load"].max())
    met = (age / p["exit_scale"]) ** p["exit_shape"]
    waits = (
        scale
        * ((lasted / scale) ** p["shape"] + rng.exponential(size=len(z)) / z)
        ** (1 / p["shape"])
        - lasted
    )
    stays = (
        p["exit_scale"]
        * (met + rng.exponential(size=len(z)) / risk) ** (1 / p["exit_shape"])
        - age
    )
    weights = z**events * np.exp(-z * hazard - risk * met)
    assert (
        abs(
            counts.loc[unit, "mean"]
            - np.average(waits < np.minimum(stays, 300), weights=weights)
        )
        < 0.03
    )
    median = res.get_forecast(1).summary_frame().loc[unit, "wait_median"].item()
    assert abs(np.average(waits < median, weights=weights) - 0.5) < 0.01


@pytest.mark.parametrize("way", WAYS)
def test_simulations_give_the_fit_again(way):
    res, options = (
        fitted(way),
        WAYS[way][1] | ({} if way == "unseen" else {"exit": "exit"}),
    )
    drawn = [
        res.simulate(rng=i).assign(unit=lambda d, i=i: d["unit"] + 1000 * i)
        for i in range(10)
    ]
    again = model(pd.concat(drawn, ignore_index=True), **options).fit()
    assert (np.abs(again.params - res.params) < 3.3 * again.bse).all()


@pytest.mark.parametrize("way", WAYS)
def test_all_else_that_a_fit_offers(way):
    res = fitted(way)
    with unwarned():
        saved = pickle.loads(pickle.dumps(res))
        tables = [
            res.bootstrap(20, rng=0).bse,
            res.bootstrap(20, "weighted", rng=0).bse,
            res.get_robustcov_results("cluster").bse,
            res.get_influence("unit").summary_frame(),
            res.forecast_counts(50, uncertainty=True, n_paths=50, max_events=20),
            res.get_margeff(at="mean", k=1).margeff,
            res.current_mtbf(),
            res.resid_normal,
        ]
        assert res.plot_mcf().axes
        assert 0 <= res.test_units().pvalue <= 1
        assert res.llr > 0
        assert saved.summary().as_text() == res.summary().as_text()
        assert saved.alive.equals(res.alive)
        assert_allclose(res.apply(WAYS[way][0]).llf, res.llf)
    assert all(np.isfinite(np.asarray(x, float)).all() for x in tables)


def test_residuals_allow_for_a_dropout():
    rows = leaving_fleet(1500, 2, seen=False, exit_shape=1)
    res = model(rows, dropout="exponential").fit()
    assert abs(res.resid_coxsnell.sum() / rows["event"].sum() - 1) < 0.03
    assert abs(res.alive.mean() - 1 + rows.groupby("unit")["gone"].last().mean()) < 0.03
    assert fitted("unseen").test_goodness_of_fit(nrep=19, rng=0).pvalue > 0.05


MORTAL = gpm.PowerLawProcess.from_params(shape=2, scale=100, exit_shape=1, exit_scale=500)


def test_a_process_counts_only_the_events_before_its_exit():
    expected = integrate.quad(lambda t: 2 * t / 100**2 * np.exp(-t / 500), 0, 400)[0]
    process = pickle.loads(pickle.dumps(MORTAL))
    assert_allclose(process.mcf(400, n_paths=20_000), expected, 0.02)
    assert_allclose(process.staying.mcf(400), 16)
    drawn = process.simulate(until=400, n_units=3000, rng=0)
    assert_allclose(
        [drawn["event"].sum() / 3000, drawn["exit"].sum() / 3000],
        [expected, -np.expm1(-0.8)],
        0.05,
    )
    assert drawn.groupby("unit")["time"].max().lt(400).sum() == drawn["exit"].sum()


def test_a_replacement_cycle_ends_at_an_exit_too():
    costs = gpm.policies.Costs(repair_cost=1, replacement_cost=4)

    def rate(age):
        repairs = integrate.quad(lambda t: 2 * t / 100**2 * np.exp(-t / 500), 0, age)[0]
        return (4 + repairs) / (-500 * np.expm1(-age / 500))

    lowest = min(map(rate, range(150, 300)))
    best = gpm.policies.replace_at_age(MORTAL, costs)
    assert_allclose([best.cost_rate, rate(best.optimum)], lowest, 0.015)
    by_count = gpm.policies.replace_at_failure(MORTAL, costs)
    both = gpm.policies.replace_at_age_or_failure(MORTAL, costs)
    assert both.cost_rate <= by_count.cost_rate < 1.05 * lowest
    with pytest.raises(ValueError, match="process.staying"):
        gpm.policies.service_at_interval(MORTAL, gpm.policies.Costs(1, service_cost=1))


EARLY = JOINT.assign(
    left=JOINT["left"] | (JOINT.index == JOINT.index[JOINT["event"] == 1][0])
)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            EARLY,
            {"exit": "left"},
            r"exit is true at row \d+, which is not the last row of unit \d",
        ),
        (JOINT.assign(left=0), {"exit": "left"}, "false in every row"),
        (JOINT, {"exit_formula": "load"}, "exit_formula= needs exit="),
        (JOINT, {"exit": "left", "dropout": "pareto"}, "give one of them"),
        (JOINT, {"dropout": "weibull"}, "dropout"),
        (JOINT, {"exit": "left", "frailty": "gamma", "random": "a"}, "leave out random="),
        (JOINT, {"exit": "left", "kind": gpm.ArithmeticProcess}, "may be below 0"),
    ],
)
def test_bad_exits_are_named(rows, options, message):
    with pytest.raises(ValueError, match=message):
        model(rows, **options)


def test_no_row_follows_an_exit():
    unit = JOINT.loc[JOINT["left"], "unit"].iloc[0]
    with pytest.raises(ValueError, match=f"not the last row of unit {unit}"):
        fitted("joint").append(JOINT.iloc[[0]].assign(unit=unit, left=False))


def test_a_backtest_takes_exits_that_are_seen():
    table = gpm.backtest(fitted("apart").model, 250, step=1000).table
    plain = gpm.backtest(model(WAYS["apart"][0]), 250, step=1000).table
    assert_allclose(table, plain, 1e-5)
    with pytest.raises(ValueError, match="under dropout= a gap may never end"):
        gpm.backtest(fitted("unseen").model, 250)


def test_each_kind_of_event_has_the_exit():
    rows = WAYS["apart"][0].assign(cause=lambda d: np.where(d.index % 2, "seal", "motor"))
    with unwarned():
        fits = gpm.fit_by_kind(
            gpm.RenewalProcess, "gap ~ load", rows, **COLUMNS, **WAYS["apart"][1]
        )
    for res in fits.values():
        assert_allclose(
            res.params[list(EXITS)], fitted("apart").params[list(EXITS)], 1e-5
        )
