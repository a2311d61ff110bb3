"""Seeded problems that are hard to fit: every model, option and kind of record.

A seed's topic sets the model and one feature. Other features join it by chance.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import gpmodels as gpm
from gpmodels.parts._baselines import PLAIN_BASELINES
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.processes.families._growth import CURVES
from tests.support import fading, unwarned

DISTS = [*PLAIN_BASELINES, "weibull", "weibull"]
SHAPED = [dist for dist in DISTS if dist != "exponential"]
SCIPY = [stats.invgauss, stats.lomax, stats.fatiguelife, stats.invweibull, stats.burr12]
# Each model with the choices of its options.
STEADY = {gpm.RenewalProcess: {"dist": DISTS}, gpm.GeometricProcess: {"dist": DISTS}}
TRENDS = STEADY | {
    gpm.AlphaSeriesProcess: {"dist": DISTS},
    gpm.ExtendedPoissonProcess: {"dist": DISTS},
    gpm.ThresholdGeometricProcess: {"dist": DISTS, "thresholds": [[4]]},
    gpm.FreeScaleProcess: {"dist": DISTS, "max_k": [3], "monotone": [False, True]},
}
DOUBLY = {gpm.DoublyGeometricProcess: {"dist": DISTS, "h": list(EXPONENTS)}}
SEMI = {gpm.SemiGeometricProcess: {"dist": DISTS, "copula": list(COPULAS)}}
POISSON = {gpm.PowerLawProcess: {}, gpm.LogLinearProcess: {}}
GROWTH = {gpm.GrowthProcess: {"curve": list(CURVES)}}
KIJIMA = {gpm.GeneralizedRenewalProcess: {"dist": SHAPED, "kijima": [1, 2]}}
MEMORY = {gpm.GeneralizedRenewalProcess: {"dist": SHAPED, "memory": [1, 2, 5, np.inf]}}
REDUCTION = {gpm.IntensityReductionProcess: {"memory": [1, 1, 3, np.inf]}}
TREND_RENEWAL = {gpm.TrendRenewalProcess: {"dist": DISTS}}
DURATION = {gpm.ConditionalDurationProcess: {"dist": DISTS}}
ARITHMETIC = {gpm.ArithmeticProcess: {}}
WITH_BASELINE = TRENDS | DOUBLY | SEMI | KIJIMA | TREND_RENEWAL | DURATION
WITH_HAZARD = WITH_BASELINE | POISSON | GROWTH | REDUCTION
LINEAR_SQUARES = {
    gpm.GeometricLS: {"hold_back": [0, 0, 1]},
    gpm.SemiGeometricLS: {"order": [1, 1, 2]},
    gpm.ArithmeticLS: {},
}
CURVED_SQUARES = {gpm.DoublyGeometricLS: {"h": list(EXPONENTS)}}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def source(rng, depth):
    """Return a process whose last gaps are up to e^9 times shorter or longer."""
    rise = rng.normal() * pick(rng, [0.3, 1, 3])
    law = {"shape": np.exp(rng.uniform(-0.7, 1.4)), "scale": 1}
    ratio, dist = np.exp(rise / depth), pick(rng, ["weibull", "gamma", "loglogistic"])
    copula, theta = pick(
        rng, [("gaussian", rng.uniform(-0.8, 0.9)), ("clayton", rng.uniform(0, 5))]
    )
    alpha, beta, _ = rng.dirichlet([1, 3, 1])
    model, values = pick(
        rng,
        [
            (gpm.GeometricProcess, {"a": ratio, "dist": dist}),
            (gpm.SemiGeometricProcess, {"a": ratio, "copula": copula, "theta": theta}),
            (gpm.DoublyGeometricProcess, {"a": ratio, "b": rng.uniform(-1, 1)}),
            (gpm.GeneralizedRenewalProcess, {"q": alpha + beta / 2, "kijima": 1}),
            (gpm.GeneralizedRenewalProcess, {"q": rng.random(), "kijima": 2}),
            (gpm.TrendRenewalProcess, {"power": np.exp(rng.uniform(-1, 1))}),
            (gpm.ConditionalDurationProcess, {"alpha": alpha, "beta": beta, "omega": 1}),
        ],
    )
    if "omega" in values:
        del law["scale"]
    return model.from_params(**values, **law)


@dataclass
class Draft:
    """A problem in the making: a row for each gap, and the arguments that are no columns."""

    rng: np.random.Generator
    model: type
    options: dict
    features: list
    rows: pd.DataFrame = None
    time_unit: float = 1.0
    more: dict = field(default_factory=dict)

    def pick(self, *choices):
        return pick(self.rng, choices)

    def of_units(self, values):
        """Return for each row its unit's one of `values(size=...)`."""
        groups = self.rows["groups"].to_numpy()
        return values(size=groups.max() + 1)[groups]

    def covariate(self):
        """Return standard normal values, which a gap keeps through any service."""
        if (
            services in self.features
            or self.rng.random() < 0.3 * self.rows["groups"].any()
        ):
            return self.of_units(self.rng.normal)
        return self.rng.normal(size=len(self.rows))

    def within_units(self, values):
        return pd.Series(values, self.rows.index).groupby(self.rows["groups"])

    @property
    def times(self):
        return self.within_units(self.rows["gaps"]).cumsum()

    @property
    def is_poisson(self):
        return self.model in POISSON | GROWTH

    def stretch(self, logs):
        self.rows["gaps"] *= np.exp(logs)


def covariates(d):
    columns = np.column_stack([d.covariate() for _ in range(d.pick(1, 1, 2))])
    d.stretch(0.4 * columns[:, 0])
    d.rows[["x", "z"][: columns.shape[1]]] = d.pick(0, 2e4) + 10 * columns


def offset(d):
    d.rows["offset"] = d.covariate() * d.pick(0.3, 1) + d.pick(0, 0, 5)
    if d.model in (gpm.ArithmeticProcess, gpm.ArithmeticLS):
        d.rows["offset"] *= 0.1 * d.rows["gaps"].median() * d.time_unit
    else:
        d.stretch(d.rows["offset"] * d.pick(0, 1, 1))


def weights(d):
    whole = partial(d.rng.integers, 1, d.pick(4, 1000))
    d.rows["freq_weights"] = d.of_units(d.pick(whole, partial(d.rng.uniform, 0.5, 3)))


def unequal(d):
    d.stretch(d.of_units(d.rng.normal) * d.pick(0, 0.3, 1, 2))


def frailty(d):
    unequal(d)
    d.options["frailty"] = "gamma"


def _movable(d):
    """Return the parameters that may differ between units, the level first."""
    return {
        gpm.GeometricProcess: ["scale", "a"],
        gpm.SemiGeometricProcess: ["scale", "a"],
        gpm.DoublyGeometricProcess: ["scale", "a"],
        gpm.AlphaSeriesProcess: ["scale", "alpha"],
        gpm.TrendRenewalProcess: ["scale", "power"],
        gpm.LogLinearProcess: ["rate"],
        gpm.GrowthProcess: ["omega"],
        gpm.ConditionalDurationProcess: ["omega"],
        gpm.ArithmeticProcess: ["mean", "d"],
    }.get(d.model, ["scale"])


def random_effects(d):
    unequal(d)
    names = _movable(d)
    # Two effects need the square of the nodes.
    both = [names] * (len(d.rows) < 30 and not {frailty, rounded} & {*d.features})
    d.options["random"] = d.pick(names[0], names[0], names[-1], *both)


def ancillary(d):
    names = [*_movable(d)[1:], *["shape"] * (d.options.get("dist") in SHAPED)]
    d.rows["site"] = d.of_units(d.rng.normal) + d.pick(0, 0, 100)
    d.more["moved"] = pick(d.rng, names or [_movable(d)[0]])


def copula(d):
    d.options["copula"] = d.pick(*COPULAS, "gaussian")
    if d.options["copula"] == "gaussian":
        d.options["order"] = d.pick(1, 2, 3)


def bernstein(d):
    d.options |= {"copula": "bernstein", "degree": d.pick(2, 3, 3, 4, None)}


def theta_trend(d):
    d.options |= {"copula": d.pick(*COPULAS), "theta_trend": True}


def exponent(d):
    d.options |= {"h": d.pick(*EXPONENTS), "time_scale": d.pick(1, 1, "estimate")}


def power_of_k(k, b):
    return k**b


def levelling(k, b):
    return 1 + b * (k - 1) / k


def own_exponent(d):
    d.options["h"] = d.pick(fading, power_of_k, levelling)


def scipy_baseline(d):
    d.options["dist"] = d.pick(*SCIPY)


def threshold_search(d):
    d.options |= {"thresholds": None, "n_thresholds": d.pick(None, 1, 2)}


def first_mean(d):
    if not {covariates, offset} & set(d.features):
        d.options["psi_1"] = d.rows["gaps"].mean() * d.time_unit * d.pick(0.1, 1, 10)


def censored(d):
    """End each unit's record at a time of its own."""
    times, gaps = d.times, d.rows["gaps"]
    share = d.of_units(partial(d.rng.uniform, 0.3 if d.rows["groups"].any() else 0.7, 1))
    ends = d.within_units(times).transform("max") * share
    d.rows["status"] = 1 * (times <= ends)
    d.rows["gaps"] = gaps.where(times <= ends, ends - times + gaps)
    d.rows = d.rows[times - gaps < ends].copy()


def services(d):
    """Let a service come before some of the events."""
    early = d.rows["groups"].duplicated(keep="last") & (d.rng.random(len(d.rows)) < 0.3)
    d.rows["planned"] = early
    d.rows.loc[early, "status"] = 0
    d.rows.loc[early, "gaps"] *= d.rng.uniform(0.2, 1, early.sum())
    estimable = d.model in STEADY | KIJIMA and not {"copula", "memory", "h"} & {
        *d.options
    }
    d.options["service"] = d.pick("renew", "none", *["estimate"] * 4 * estimable)
    if d.model in KIJIMA and d.options["service"] == "estimate":
        d.options["service_kijima"] = d.pick(None, 1, 2)


def mid_life(d):
    """Begin to watch most units within a gap, and some Poisson units only now and then."""
    first = ~d.rows["groups"].duplicated()
    late = first & (d.of_units(d.rng.random) < 0.8)
    late |= ~first & (d.rng.random(len(d.rows)) < d.pick(0, 0.1) * d.is_poisson)
    unseen = late * d.rows["gaps"] * d.rng.random(len(d.rows))
    d.rows["gaps"] -= unseen
    d.rows["partial"] = late
    if d.is_poisson:
        d.rows["unseen"] = unseen + (first & late) * d.rows["gaps"].mean() * d.pick(0, 30)


def ties(d):
    step = d.rows["gaps"].median() * d.pick(0.02, 0.3)
    d.rows["gaps"] = (d.rows["gaps"] / step).round() * step


def rounded(d):
    step, rule = (
        d.rows["gaps"].median() * d.pick(0.05, 0.5, 2),
        d.pick("nearest", "dates"),
    )
    steps = (d.rows["gaps"] / step).round()
    if rule == "dates":
        dates = np.floor(d.times / step)
        steps = dates - d.within_units(dates).shift(fill_value=0)
    d.rows["gaps"] = steps * step
    d.options |= {"resolution": step * d.time_unit, "rounding": rule}


def counts(d):
    """Keep only the number of events in each of a unit's periods."""
    periods, parts = d.pick(3, 6, 20), []
    for _, rows in d.rows.assign(time=d.times).groupby("groups"):
        ends = np.sort(np.r_[d.rng.random(periods - 1), 1]) * rows["time"].max()
        edges = np.r_[0, ends]
        found = np.histogram(rows["time"][rows["status"] == 1], edges)[0]
        part = rows.iloc[np.arange(periods) * len(rows) // periods]
        parts.append(part.assign(counts=found, gaps=np.diff(edges)))
    d.rows = pd.concat(parts, ignore_index=True).drop(columns=["status", "time"])
    if "dist" in d.options:
        d.options["dist"] = "exponential"


# In the order in which they act, each with its chance of joining any topic that it can.
CHANCES = {
    covariates: 0.25,
    offset: 0.08,
    weights: 0.08,
    frailty: 0.06,
    **dict.fromkeys([random_effects, copula, bernstein, theta_trend, exponent], 0),
    **dict.fromkeys([own_exponent, scipy_baseline, threshold_search], 0),
    ancillary: 0.04,
    first_mean: 0.3,
    censored: 0.5,
    services: 0.05,
    mid_life: 0.08,
    rounded: 0.06,
    ties: 0.25,
    counts: 0,
}
ANY_MODEL = WITH_HAZARD | ARITHMETIC
# The models that a feature can join, where that is not all of them.
TAKEN_BY = {
    frailty: WITH_HAZARD,
    first_mean: DURATION,
    ancillary: STEADY | DOUBLY | SEMI | KIJIMA | TREND_RENEWAL | DURATION,
    services: ANY_MODEL,
    mid_life: TRENDS | DOUBLY | POISSON | GROWTH,
    rounded: ANY_MODEL,
}
CLASHES = [
    *({mid_life, other} for other in (copula, bernstein, theta_trend, services)),
    *({counts, other} for other in (services, mid_life, rounded, ties, ancillary)),
    *({threshold_search, x} for x in (frailty, services, mid_life, rounded, covariates)),
    {rounded, ties},
    # These need a quadrature in two dimensions over every row, which takes minutes.
    *({frailty, random_effects, other} for other in (rounded, mid_life)),
]
OF_FLEETS = {frailty, random_effects, ancillary, weights}
# The models of a topic, its features, and its largest number of gaps.
TOPICS = {
    "trends in k": (TRENDS | ARITHMETIC, [], 5000),
    "threshold search": ({gpm.ThresholdGeometricProcess: {}}, [threshold_search], 500),
    "named exponents": (TRENDS | DOUBLY | SEMI, [exponent], 2000),
    "own exponents": (STEADY | DOUBLY | SEMI, [own_exponent], 2000),
    "Poisson processes": (POISSON, [], 5000),
    "growth curves": (GROWTH, [], 5000),
    "trend-renewal": (TREND_RENEWAL, [], 5000),
    "virtual age": (MEMORY, [], 2000),
    "intensity reduction": (REDUCTION, [], 2000),
    "conditional duration": (DURATION, [], 2000),
    "copulas": (TRENDS | DOUBLY | SEMI, [copula], 2000),
    "Bernstein copula": (STEADY, [bernstein], 500),
    "`theta_trend`": (STEADY, [theta_trend], 1000),
    "SciPy baselines": (STEADY | SEMI | KIJIMA | TREND_RENEWAL, [scipy_baseline], 300),
    "frailty": (WITH_HAZARD, [frailty], 1000),
    "random effects": (
        STEADY | SEMI | KIJIMA | POISSON | ARITHMETIC,
        [random_effects],
        200,
    ),
    "`ancillary`": (TAKEN_BY[ancillary], [ancillary], 1000),
    "offsets and weights": (ANY_MODEL, [offset, weights], 1000),
    "services": (STEADY | KIJIMA | SEMI | POISSON | REDUCTION, [services], 1000),
    "starts in mid-life": (TAKEN_BY[mid_life], [mid_life], 1000),
    "rounded times": (ANY_MODEL, [rounded], 500),
    "counts by period": (
        POISSON | GROWTH | {gpm.RenewalProcess: {"dist": DISTS}},
        [counts],
        2000,
    ),
    "linear least squares": (LINEAR_SQUARES, [], 5000),
    "`DoublyGeometricLS`": (CURVED_SQUARES, [], 2000),
}
NAMES = [*TOPICS, "multivariate"]


def _features(rng, model, own):
    chosen = set(own)
    for feature, chance in CHANCES.items():
        fits = model in TAKEN_BY.get(feature, [model])
        clashes = any(pair <= chosen | {feature} for pair in CLASHES)
        if rng.random() < chance and fits and not clashes:
            chosen.add(feature)
    return [feature for feature in CHANCES if feature in chosen]


def _gaps(rng, models, own, largest):
    model = pick(rng, list(models))
    options = {name: pick(rng, choices) for name, choices in models[model].items()}
    d = Draft(rng, model, options, _features(rng, model, own))
    d.time_unit = 10.0 ** d.pick(0, 0, 1, 2, 3, -9, 9, rng.uniform(-6, 6))
    if {frailty, rounded} <= set(d.features) or {frailty, mid_life} <= set(d.features):
        largest = min(largest, 200)  # these are integrated numerically
    n = int(8 * (largest / 8) ** rng.random() ** 2)
    is_fleet = OF_FLEETS & set(d.features) or model is gpm.FreeScaleProcess
    is_fleet = is_fleet or {services, covariates} <= set(d.features)
    units = int(rng.integers(2, max(3, n // 4))) if is_fleet or rng.random() < 0.4 else 1
    depth = -(-n // units)
    gaps = source(rng, depth).simulate(depth, n_units=units, rng=rng)["gap"].to_numpy()
    d.rows = pd.DataFrame({"gaps": gaps, "groups": np.arange(len(gaps)) // depth})
    d.rows["status"] = 1
    for feature in d.features:
        feature(d)
    return _arguments(d)


def _arguments(d):
    rows = d.rows
    if "unseen" in rows:
        before = d.within_units(rows["gaps"] + rows.pop("unseen")).cumsum()
        rows["age"] = (before - rows["gaps"]).clip(lower=0) * d.time_unit
    rows["gaps"] *= d.time_unit
    if "counts" in rows:
        rows["ends"] = d.times
        del rows["gaps"]
    if "site" in rows:
        d.options["ancillary"] = {d.more["moved"]: rows.pop("site").to_numpy()}
    if names := [name for name in "xz" if name in rows]:
        d.options["exog"] = np.column_stack([rows.pop(name) for name in names])
    arguments = {name: column.to_numpy() for name, column in rows.items()} | d.options
    return partial(d.model.from_counts if "counts" in rows else d.model, **arguments)


def _lives(rng):
    """Draw lives of two to four devices, from any law of what fails in one cycle."""
    devices, n = pick(rng, [2, 2, 3, 3, 4]), int(8 * 250 ** rng.random())
    chances = rng.dirichlet(np.full(2**devices - 1, pick(rng, [0.5, 3])))
    failing = pick(rng, [0.002, 0.05, 0.3, 0.7])
    law = gpm.MultivariateGeometric.from_cycle_probabilities(
        np.r_[failing * chances, 1 - failing].reshape((2,) * devices)
    )
    cycles, shocks = law.rvs(n, rng=rng), None
    ends = rng.geometric(
        failing * pick(rng, [1e-6, 0.2]), pick(rng, [(n, 1), cycles.shape])
    )
    if rng.random() < 0.5:
        shared = [s for s in law.thetas if len(s) > 1 and rng.random() < 0.5]
        shocks = [*range(devices), *shared]
    return partial(
        gpm.MultivariateGeometricModel,
        cycles=np.minimum(cycles, ends),
        sense=pick(rng, ["wide", "narrow"]),
        status=1 * (cycles <= ends),
        shocks=shocks,
    )


def topic_of(seed):
    return NAMES[seed % len(NAMES)]


def problem(seed):
    """Return the model's constructor, with its arguments bound to it."""
    rng, topic = np.random.default_rng(seed), topic_of(seed)
    with unwarned():
        return _gaps(rng, *TOPICS[topic]) if topic in TOPICS else _lives(rng)
