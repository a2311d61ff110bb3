"""The topics of gaps, and the features that may join each of them."""

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.problems.arguments import constructor, in_its_time_unit
from tests.benchmarks.problems.draft import Draft, bursts, pick, source
from tests.benchmarks.problems.episodes import calendar, late_entry, moving
from tests.benchmarks.problems.laws import (
    ancillary,
    bernstein,
    copula,
    covariates,
    exponent,
    first_mean,
    frailty,
    hazard,
    lags,
    marks,
    offset,
    own_exponent,
    random_effects,
    scipy_baseline,
    spline,
    strata,
    theta_trend,
    threshold_search,
    two_shapes,
    weights,
)
from tests.benchmarks.problems.models import (
    ANY_MODEL,
    ARITHMETIC,
    COX,
    CURVED_SQUARES,
    DISTS,
    DOUBLY,
    DURATION,
    GROWTH,
    HAWKES,
    KIJIMA,
    LINEAR_SQUARES,
    MEMORY,
    POISSON,
    REDUCTION,
    SEMI,
    STEADY,
    TREND_RENEWAL,
    TRENDS,
    WITH_BASELINE,
    WITH_HAZARD,
)
from tests.benchmarks.problems.records import (
    censored,
    counts,
    dropout,
    exits,
    mid_life,
    rounded,
    services,
    ties,
)

# In the order in which they act, each with its chance of joining any topic that it can.
CHANCES = {
    covariates: 0.25,
    hazard: 0.08,
    offset: 0.08,
    weights: 0.08,
    frailty: 0.06,
    **dict.fromkeys([random_effects, copula, bernstein, theta_trend, exponent], 0),
    **dict.fromkeys([own_exponent, scipy_baseline, threshold_search], 0),
    two_shapes: 0.06,
    spline: 0.04,
    ancillary: 0.04,
    first_mean: 0.3,
    lags: 0.4,
    marks: 0.3,
    strata: 0.4,
    censored: 0.5,
    dropout: 0.03,
    services: 0.05,
    mid_life: 0.08,
    rounded: 0.06,
    ties: 0.25,
    counts: 0,
    exits: 0.05,
    in_its_time_unit: 1,
    moving: 0.06,
    late_entry: 0.05,
    calendar: 0.04,
}
IN_MID_LIFE = TRENDS | DOUBLY | POISSON | GROWTH
SQUARES = LINEAR_SQUARES | CURVED_SQUARES
# The models that a feature can join, where that is not all of them.
TAKEN_BY = {
    **dict.fromkeys([hazard, exits, dropout], WITH_HAZARD),
    **dict.fromkeys([frailty, calendar], WITH_HAZARD | COX),
    **dict.fromkeys([services, moving, late_entry], ANY_MODEL | COX),
    two_shapes: WITH_BASELINE,
    spline: TRENDS | SEMI,
    lags: DURATION,
    marks: HAWKES,
    strata: COX,
    first_mean: DURATION,
    ancillary: STEADY | DOUBLY | SEMI | KIJIMA | TREND_RENEWAL | DURATION,
    mid_life: IN_MID_LIFE | COX,
    ties: dict.fromkeys((ANY_MODEL | SQUARES | COX).keys() - HAWKES),
    rounded: ANY_MODEL,
}
IN_TIME = (moving, late_entry, calendar)
# Features, and perhaps a model, that the manual's tables do not allow together.
CLASHES = [
    *({mid_life, other} for other in (copula, bernstein, theta_trend, services)),
    *({counts, other} for other in (services, mid_life, rounded, ties, ancillary)),
    *({threshold_search, x} for x in (frailty, services, mid_life, rounded, covariates)),
    {rounded, ties},
    *({counts, x} for x in (two_shapes, spline, exits, dropout, *IN_TIME)),
    *({threshold_search, x} for x in (spline, exits, dropout)),
    *({scipy_baseline, x} for x in (two_shapes, spline)),
    *(
        {spline, x}
        for x in (two_shapes, exponent, own_exponent, random_effects, ancillary)
    ),
    *(
        {mid_life, x, model}
        for x in (moving, calendar, exits)
        for model in TRENDS | DOUBLY
    ),
    *({exits, frailty, x} for x in (random_effects, mid_life, rounded)),
    *({dropout, x} for x in (exits, random_effects, mid_life, *IN_TIME)),
    {dropout, frailty, rounded},
    # These need a quadrature in two dimensions over every row, which takes minutes.
    *({frailty, random_effects, other} for other in (rounded, mid_life)),
]
OF_FLEETS = {frailty, random_effects, ancillary, weights, exits, dropout}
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
    "starts in mid-life": (IN_MID_LIFE, [mid_life], 1000),
    "rounded times": (ANY_MODEL, [rounded], 500),
    "counts by period": (
        POISSON | GROWTH | {gpm.RenewalProcess: {"dist": DISTS}},
        [counts],
        2000,
    ),
    "`hazard`": (WITH_HAZARD, [hazard], 1000),
    "covariates that move": (WITH_HAZARD, [covariates, hazard, moving], 1000),
    "late entry": (ANY_MODEL, [late_entry], 1000),
    "the calendar": (WITH_HAZARD, [calendar], 1000),
    "spline baseline": (TRENDS | SEMI, [spline], 2000),
    "two shapes": (WITH_BASELINE, [two_shapes], 1000),
    "seen exits": (WITH_HAZARD, [exits], 1000),
    "joint frailty": (WITH_HAZARD, [frailty, exits], 1000),
    "dropout": (WITH_HAZARD, [censored, dropout], 1000),
    "lags and links": (DURATION, [lags], 2000),
    "Hawkes processes": (HAWKES, [], 2000),
    "Cox models": (COX, [covariates], 5000),
    "Cox models with a frailty": (COX, [frailty], 2000),
    "linear least squares": (LINEAR_SQUARES, [], 5000),
    "`DoublyGeometricLS`": (CURVED_SQUARES, [], 2000),
}


def is_allowed(model, features):
    """Whether the manual's tables let the model take these features together."""
    return not any(pair <= {*features, model} for pair in CLASHES) and all(
        model in TAKEN_BY.get(feature, [model]) for feature in features
    )


def _features(rng, model, own, chances):
    chosen = set(own)
    for feature, chance in chances.items():
        if rng.random() < chance and is_allowed(model, chosen | {feature}):
            chosen.add(feature)
    return [feature for feature in CHANCES if feature in chosen]


def of_gaps(rng, models, own, largest, chances=CHANCES):
    model = pick(rng, list(models))
    options = {name: pick(rng, choices) for name, choices in models[model].items()}
    d = Draft(rng, model, options, _features(rng, model, own, chances))
    d.time_unit = 10.0 ** d.pick(0, 0, 1, 2, 3, -9, 9, rng.uniform(-6, 6))
    if {frailty, rounded} <= set(d.features) or {frailty, mid_life} <= set(d.features):
        largest = min(largest, 200)  # these are integrated numerically
    n = int(8 * (largest / 8) ** rng.random() ** 2)
    is_fleet = OF_FLEETS & set(d.features) or model is gpm.FreeScaleProcess
    is_fleet = is_fleet or (d.has("services") and d.has("covariates", "hazard"))
    is_fleet = is_fleet or model in COX
    units = int(rng.integers(2, max(3, n // 4))) if is_fleet or rng.random() < 0.4 else 1
    depth = -(-n // units)
    truth = bursts if rng.random() < (0.7 if model in HAWKES else 0.05) else source
    gaps = truth(rng, depth).simulate(depth, n_units=units, rng=rng)["gap"].to_numpy()
    d.rows = pd.DataFrame({"gaps": gaps, "groups": np.arange(len(gaps)) // depth})
    d.rows["status"] = 1
    for feature in d.features:
        feature(d)
    return constructor(d)
