"""Whether the hazard ratios stay the same along the clock."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.cox._at_risk import AtRisk
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._spells import slack_of
from gpmodels.estimation._sandwich import Request, square_root, whitening
from gpmodels.graphics._hazard_ratio import moving_ratio


def _kaplan_meier(fit: CoxFit) -> Array:
    """Return one less the product-limit estimate of all strata, just before each slot."""
    history, start, sets = fit.data.history, fit.model._start, fit.profile.partial.sets
    event, weights = history.event & ~np.isnan(start), history.row_weights
    pooled = AtRisk(
        start, start + history.gaps, event, np.zeros(1, int), slack_of(history, start)
    )
    shares = pooled.over_events(weights[event]) / pooled.over_rows(weights)
    # Under late entry a risk set may empty early, which must not end the scale.
    left = np.cumprod(np.where(shares < 1 - 1e-9, 1 - shares, 0.5))
    middles = (pooled.times[1:] + pooled.times[:-1]) / 2
    return 1 - np.r_[1.0, left][np.searchsorted(middles, sets.times)]


def _ranks(fit: CoxFit) -> Array:
    spells = fit.profile.spells
    at = np.unique(spells.sets.times, return_inverse=True)[1]
    counts = np.bincount(at, spells.counts)
    return (counts.cumsum() - (counts - 1) / 2)[at]


_TRANSFORMS: dict[str, Callable[[CoxFit], Array]] = {
    "km": _kaplan_meier,
    "rank": _ranks,
    "identity": lambda fit: fit.profile.partial.sets.times,
    "log": lambda fit: np.log(fit.profile.partial.sets.times),
}


def _tested(fit: CoxFit) -> list[int]:
    """Return the places of the coefficients that have a finite estimate."""
    names, excuses = fit.data.names, fit.estimates.excuses
    if not (places := [j for j, name in enumerate(names) if name not in excuses]):
        raise ValueError(
            "the model has no estimated coefficient, so there is no ratio to check."
        )
    return places


def _columns(fit: CoxFit, places: list[int]) -> Array:
    """Return these covariates, and then the finite contrasts among any infinite ones.

    Those contrasts were estimated too, so the others must be adjusted for them.
    """
    x, infinite = fit.search.spells.x, list(fit.estimate.infinite)
    if not infinite:
        return x[places]
    spreads = x[infinite].std(axis=1)[:, None]
    contrasts = linalg.null_space((fit.ways_to_infinity[infinite] * spreads).T, 1e-6)
    return np.vstack([x[places], contrasts.T @ (x[infinite] / spreads)])


def _along(fit: CoxFit, transform: str) -> Array:
    return _TRANSFORMS[one_of("transform", transform, _TRANSFORMS)](fit)


def _greater(plain: Array, robust: Array) -> Array:
    """Return the greater of two covariances, in each direction.

    A category with few events is fitted to them, and so has far too small a robust one.
    """
    root, white = square_root(plain), whitening(plain)
    ratios, axes = np.linalg.eigh(white @ robust @ white.T)
    return (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T


def _score_test(score: Array, variance: Array) -> tuple[float, int, float]:
    """Return the statistic, df and p-value, in the directions that have any variance."""
    error = np.sqrt(variance.diagonal())
    lengths, axes = np.linalg.eigh(variance / error / error[:, None])
    parts = ((score / error @ axes) ** 2 / lengths)[lengths > 1e-9]
    statistic = parts.sum() if len(parts) else np.nan
    return statistic, len(parts), special.chdtrc(len(parts), statistic)


@quiet
def proportionality(fit: CoxFit, transform: str, request: Request) -> pd.DataFrame:
    """Do the work of `CoxResults.test_proportional_hazards`."""
    places, partial, g = _tested(fit), fit.profile.partial, _along(fit, transform)
    spells, slot = partial.spells, partial.sets.slot
    g, x = g - np.average(g[slot], weights=spells.event_weights), _columns(fit, places)
    score = np.array([spells.event_weights * g[slot] @ partial.schoenfeld(v) for v in x])
    crossed, whole = partial.information(x, g), partial.information(x, g * g)
    explained = np.linalg.solve(partial.information(x), crossed)
    variance = whole - crossed @ explained
    is_idle = ~(variance.diagonal() > 1e-9 * whole.diagonal())
    if request.kind != "nonrobust":
        plain, timed = (
            np.array([spells.by_row(partial.scores(v, c)) for v in x]) for c in (None, g)
        )
        scores = timed.T - plain.T @ explained
        robust = fit.robust_for(request, np.eye(len(x)), scores).covariance
        variance = _greater(variance * np.outer(~is_idle, ~is_idle), robust)
    names, rows = [fit.data.names[j] for j in places], []
    terms = [*fit.data.terms.items(), ("GLOBAL", names)]
    for term, columns in terms:
        if not (own := [j for j, name in enumerate(names) if name in columns]):
            continue
        at = [j for j in own if not is_idle[j]]
        rows.append((term, *_score_test(score[at], variance[np.ix_(at, at)])))
    frame = pd.DataFrame(rows, columns=["term", "statistic", "df", "pvalue"])
    return frame.set_index("term")


@quiet
def plot_proportionality(
    fit: CoxFit, name: str | None, transform: str, ax: Any, alpha: float
) -> Any:
    """Do the work of `CoxResults.plot_proportional_hazards`."""
    places, partial = _tested(fit), fit.profile.partial
    names, spells = [fit.data.names[j] for j in places], partial.spells
    slot = partial.sets.slot
    at = 0 if name is None else names.index(one_of("name", name, names))
    x, weights = _columns(fit, places), spells.event_weights
    # One event's residual over its share of the information estimates the ratio just then.
    scaled = weights.sum() * np.linalg.inv(partial.information(x))[at] @ x
    estimate = fit.estimate.point[places[at]]
    events = pd.DataFrame({
        "time": partial.sets.times[slot],
        "along": _along(fit, transform)[slot],
        "value": estimate + partial.schoenfeld(scaled),
        "weight": weights,
    })  # fmt: skip
    return moving_ratio(events, estimate, names[at], fit.model._clock.said, alpha, ax)
