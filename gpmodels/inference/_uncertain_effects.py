"""Limits of the units' effects that allow for the error of the estimates.

The law of an effect is averaged over the parameters. The spread between units matters
most, and its law is far from normal, so it is held at a few values. Each is weighted by its
profile likelihood, under a flat prior for the variance. Given the spread, the other
parameters are drawn from the normal law of their estimates.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import special

from gpmodels._checks import fraction
from gpmodels._typing import Array
from gpmodels.inference._fit import RobustFit
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import LOG_ROOT_TWO_PI

# For each value of the spread.
DRAWS = 10
# A spread of more standard errors than this has a normal law, and needs no profile.
_SURE = 10.0
# The root of the deviance at which a profile ends, and the fits that each side may take.
_REACH, _MOST_FITS = 2.8, 14

# From a fit and some probabilities, yields every unit's quantiles under each of its draws.
Quantiles = Callable[[Any, Array, np.random.Generator], Iterable[Array]]


def effect_limits(
    fit: RobustFit, spread: Parameter, quantiles: Quantiles, alpha: float
) -> Array:
    """Return the lower and the upper limit of each unit, on the scale of its quantiles."""
    tail, rng = fraction("alpha", alpha) / 2, np.random.default_rng(0)
    reach = -special.ndtri(tail)
    scores = np.r_[-reach - 1, np.linspace(-reach, reach, 5), reach + 1]
    tables, weights = [], []
    for held, weight in _along_profile(fit, spread):
        found = quantiles(held, special.ndtr(scores), rng)
        tables += (finite := [x for x in found if np.isfinite(x).all()])
        weights += [weight / len(finite) for _ in finite]
    if not tables:
        return np.full((2, fit.data.history.last_rows.size), np.nan)
    knots, shares = np.stack(tables, 1), np.array(weights) / sum(weights)
    return np.array([_mixed(knots, scores, shares, at) for at in (1, -2)])


def _mixed(knots: Array, scores: Array, shares: Array, wanted: int) -> Array:
    """Return a mixture's quantile at one of the normal scores of the laws' knots."""
    slopes = np.diff(scores)[:, None, None] / np.maximum(np.diff(knots, axis=0), 1e-12)

    def miss(at: Array) -> tuple[Array, Array]:
        piece = (knots[1:-1] <= at).sum(axis=0)
        slope = np.choose(piece, slopes)
        score = scores[piece] + slope * (at - np.choose(piece, knots))
        density = np.exp(-score * score / 2 - LOG_ROOT_TWO_PI) * slope
        return shares @ special.ndtr(score) - special.ndtr(
            scores[wanted]
        ), shares @ density

    return solve_increasing(miss, shares @ knots[wanted], 1e-11)


def _along_profile(fit: RobustFit, spread: Parameter) -> list[tuple[RobustFit, float]]:
    """Return fits at several values of the spread, each with its weight."""
    at = fit.estimates.names.index(spread.name)
    value, error = fit.estimates.working[at], fit.classical.errors[at]
    if spread.name in fit.fixed or value > _SURE * error:
        return [(fit, 1.0)]
    power = 1 if spread.even else 2  # the parameter is a deviation, or else a variance
    centre = value ** (1 / power)
    step = (value + error) ** (1 / power) - centre if error > 0 else 0.25
    fits = {centre: fit}
    for side in -step, step:
        with contextlib.suppress(ValueError):  # not every fit has a profile
            fits.update(_outwards(fit, spread, power, centre, side))
    if len(places := sorted(fits)) == 1:
        return [(fit, 1.0)]
    # The sum runs over the deviation, in which the likelihood is the smoother.
    llf = np.array([fits[x].llf for x in places])
    weights = np.gradient(places) * places * np.exp(llf - llf.max())
    return [(fits[x], w) for x, w in zip(places, weights, strict=True) if w]


def _outwards(
    fit: RobustFit, spread: Parameter, power: int, place: float, step: float
) -> Iterator[tuple[float, RobustFit]]:
    """Yield deviations and their fits, in steps of about 1 in the root of the deviance."""
    root = 0.0
    for _ in range(_MOST_FITS):
        trial = min(max(place + step, 0.0), spread.bounds[1] ** (1 / power))
        if trial == place or root > _REACH:
            return
        held = fit.holding(spread.name, trial**power)
        rise = np.sqrt(max(2 * (fit.llf - held.llf), 0)) - root
        step = (trial - place) / max(rise, 0.4)
        if rise < 1.6:
            place, root = trial, root + rise
            yield place, held
