"""Profile deviances, and the intervals within which they stay below a level.

The deviance of a value is the likelihood-ratio statistic for holding it, so the values
below the test's critical level are a confidence set. It needs no quadratic shape, and is
the same on every scale. Each limit is bracketed by growing steps, and then found by
Brent's method.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize

from gpmodels._checks import fraction, one_of
from gpmodels._typing import Array, Data
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.inference._fit import RobustFit
from gpmodels.parts._parameter import Parameter

# Logs and logits beyond this are at the end of their range, for any purpose.
_FAR = 25.0
_MOST_STEPS = 14
# Steps taken past a crossing, in case the profile has a second valley.
_LOOK_AHEAD = 3


def _limit(
    deviance: Callable[[float], float],
    p: Parameter,
    start: float,
    step: float,
    level: float,
) -> float:
    """Return the natural limit on the side of `step`, or the end of the range.

    `deviance` takes a working value. Of several crossings the furthest that is
    found counts, so that the interval holds every value that fits.
    """
    side = int(step > 0)
    bound, end = p.bounds[side], (p.lower, p.upper)[side]
    if p.closed and not p.direct:
        start, bound = np.clip([start, bound], -_FAR, _FAR)
    inside, outside, misses = start, None, 0
    for turn in range(_MOST_STEPS):
        trial = start + step * (1.5**turn if turn < 8 else 4.0 ** (turn - 5))
        trial = min(trial, bound) if side else max(trial, bound)
        if deviance(trial) < level:
            inside, outside, misses = trial, None, 0
        else:
            outside, misses = trial if outside is None else outside, misses + 1
        if trial == bound or misses > _LOOK_AHEAD:
            break
    if outside is None:
        return end

    def miss(x: float) -> float:  # the root of a deviance is nearly straight
        return float(np.sqrt(np.clip(deviance(x), 0, 100 * level)) - np.sqrt(level))

    return float(p.natural(optimize.brentq(miss, inside, outside, xtol=1e-7 * abs(step))))


def profile_level(fit: RobustFit, alpha: float) -> float:
    """Return the deviance at which an interval ends."""
    return float(fit.classical.law.isf(fraction("alpha", alpha) / 2) ** 2)


@quiet
def profile_limits(fit: RobustFit, name: str, alpha: float) -> list[float]:
    """Return the interval of one parameter."""
    estimates, level = fit.classical, profile_level(fit, alpha)
    if name in estimates.fixed:
        return [np.nan, np.nan]
    i, deviance, lowest = estimates.names.index(name), fit.deviance(name), 0.0
    p, step = estimates.parameters[i], np.sqrt(level * estimates.covariance[i, i])
    if not step > 0 or name in estimates.excuses:
        step = 0.25
    elif p.closed:
        step = min(step, 1.0)

    def watched(x: float) -> float:
        nonlocal lowest
        lowest = min(lowest, value := deviance(x))
        return value

    limits = [
        _limit(watched, p, estimates.working[i], side * step, level) for side in (-1, 1)
    ]
    if lowest < -0.01:
        warn(
            f"The profile of {name} has found a better fit than this one, so its "
            "interval is too wide; fit again with start_params from profile().",
            InferenceWarning,
        )
    return limits


@quiet
def profile(fit: RobustFit, name: str, values: Data) -> "pd.Series[float]":
    """Do the work of the results' `profile`."""
    estimates = fit.estimates
    free = [n for n in estimates.names if n not in estimates.fixed]
    i = estimates.names.index(one_of("name", name, free))
    p, deviance = estimates.parameters[i], fit.deviance(name)
    values = _grid(fit, i) if values is None else np.ravel(values)
    found = [deviance(p.checked(x, "values")) for x in values]
    return pd.Series(found, pd.Index(values, dtype=float, name=name), name="deviance")


def _grid(fit: RobustFit, i: int) -> Array:
    estimates = fit.estimates
    p, centre = estimates.parameters[i], estimates.working[i]
    ends = np.array(profile_limits(fit, p.name, 0.01))
    # Where the data set no limit, a stretch of the range must do.
    near = np.clip(centre, -_FAR / 5, _FAR / 5) if p.closed else centre
    for side, end in enumerate(ends):
        if end == (p.lower, p.upper)[side] and not p.on_edge(end):
            ends[side] = p.natural(np.clip(near + 6 * side - 3, *p.bounds))
    grid = np.linspace(ends[0], ends[1], 40)
    if p.lower == 0 and ends[1] > 20 * ends[0] > 0:
        grid = np.geomspace(ends[0], ends[1], 40)
    return np.union1d(grid, np.clip(estimates.natural[0][i], *np.sort(ends)))
