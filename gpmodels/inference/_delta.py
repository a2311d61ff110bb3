"""The delta method: the errors of whatever is computed from the estimates."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import InferenceWarning, quiet, warn, withheld
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import GapFit
from gpmodels.parts._parameter import Parameter

# In standard errors: small beside any curvature, and large beside the noise of a root.
_STEP = 1e-3


class Linearized(NamedTuple):
    """Values, with how they move when the estimates err.

    Attributes
    ----------
    moves
        A row for each of some independent errors of variance 1.
    law
        The law of a value's deviation in units of its error.
    """

    values: Array
    moves: Array
    law: Any

    @property
    @quiet
    def errors(self) -> Array:
        """The standard errors; NaN where a value is not finite beside the estimates."""
        errors = np.hypot.reduce(self.moves, axis=0, initial=0.0)
        return np.where(np.isfinite(errors), errors, np.nan)

    @quiet
    def reach(self, alpha: float) -> Array:
        """Return how far the two limits lie from each value."""
        return self.errors[:, None] * self.law.isf(fraction("alpha", alpha) / 2) * [-1, 1]

    @quiet
    def limits(self, alpha: float) -> Array:
        """Return two limits for each value."""
        return self.values[:, None] + self.reach(alpha)

    @quiet
    def test(self, null: Array | float) -> tuple[Array, Array]:
        """Return statistics and two-sided p-values; NaN for a value that is known."""
        statistic = (self.values - null) / np.where(self.errors > 0, self.errors, np.nan)
        return statistic, 2 * self.law.sf(np.abs(statistic))


def _independent_errors(covariance: Array) -> Array:
    """Return the axes of a covariance as rows, in units of each standard error."""
    error = np.sqrt(covariance.diagonal())
    unit = np.where(error > 0, error, 1.0)
    lengths, axes = np.linalg.eigh(covariance / unit / unit[:, None])
    return (axes * np.sqrt(np.maximum(lengths, 0))).T


@quiet
def of_law(fit: GapFit, value: Callable[[Working], Array], values: Array) -> Linearized:
    """Linearize a function of the law's working parameters, whose `values` are at hand.

    It is differentiated along the covariance's own axes, so that nothing has to cancel.
    """
    fit.require_errors("an interval")
    w, covariance = fit.law.w, fit.robust.covariance
    free = [name for name in w if name not in fit.fixed]
    ends = {p.name: p.bounds for p in fit.parameters if p.direct}
    room = np.array([min(abs(w[n] - x) for x in ends.get(n, [np.inf])) for n in free])
    moves = np.empty((len(free), len(values)))
    for i, axis in enumerate(
        _independent_errors(covariance) * np.sqrt(covariance.diagonal())
    ):
        step = np.min(room / np.abs(axis) / 2, where=room > 0, initial=_STEP)
        with withheld():  # the estimates themselves have given any warning
            up, down = (
                value(
                    {**w, **{n: w[n] + by * x for n, x in zip(free, axis, strict=True)}}
                )
                for by in (step, -step)
            )
        moves[i] = (up - down) / (2 * step)
    for name in (n for n, why in fit.estimates.excuses.items() if why == "boundary"):
        warn(
            f"{name} lies on its boundary and is taken as known, so the intervals are "
            "too narrow.",
            InferenceWarning,
        )
    return Linearized(values, moves, fit.estimates.law)


@quiet
def of_params(estimates: Estimates, value: Callable[[Array], Array]) -> Linearized:
    """Linearize any function of the natural parameters, calling it only within range."""
    point = estimates.natural[0]
    values = value(point)

    def moved(i: int) -> Callable[[float], Array]:
        return lambda x: value(np.where(np.arange(len(point)) == i, x, point))

    changes = np.zeros((len(point), len(values)))
    for i, (p, x) in enumerate(zip(estimates.parameters, point, strict=True)):
        excuse, error = estimates.excuses.get(p.name), estimates.errors[i]
        if excuse not in (None, "fixed") and _depends(moved(i), values, p, x):
            raise ValueError(
                f"{p.name} has no standard error ({excuse}), so the delta method cannot "
                "involve it; leave it out, or fit a model in which it is known."
            )
        if error > 0:
            changes[i] = _change(moved(i), values, p, x, error)
    has = ~estimates.lacks_error
    axes = _independent_errors(estimates.covariance[np.ix_(has, has)])
    return Linearized(values, axes @ changes[has], estimates.law)


def _room(p: Parameter, x: float) -> tuple[float, float]:
    """Return the way to the nearer end of the range and to the farther, with signs."""
    near, far = sorted((p.lower - x, p.upper - x), key=abs)
    return near, far


def _depends(value: Callable[[float], Array], at: Array, p: Parameter, x: float) -> bool:
    x = float(np.nan_to_num(x, nan=p.constrain(0.0), posinf=1e100, neginf=-1e100))
    far = _room(p, x)[1]
    step = np.sign(far) * min(abs(far), max(abs(x), 1.0))
    return any(
        not np.array_equal(value(x + share * step), at, equal_nan=True)
        for share in (1e-3, 0.3)
    )


def _change(
    value: Callable[[float], Array], at: Array, p: Parameter, x: float, error: float
) -> Array:
    """Return the derivative times the error, from the steps at which it is steadiest.

    Nothing is known of the function, so steps of all sizes are tried. They lead away from
    the nearer end of the range.

    A forward difference errs by a power series in its step. With steps in the ratio 4,
    each round of Richardson's extrapolation removes one more of its terms.
    """
    near, far = _room(p, x)
    first = np.floor(np.log2(min(error, abs(far)) / 32))
    last = np.log2(min(error, abs(near) or error)) - 28
    steps = np.sign(far) * 2.0 ** np.arange(first, last, -2)[:, None]
    slopes = (np.array([value(x + step) for step in steps[:, 0]]) - at) * (error / steps)
    for gain in (4, 16, 64):  # Richardson's extrapolation
        slopes = slopes[1:] + np.diff(slopes, axis=0) / (gain - 1)
    round_off = np.abs(np.spacing(at) * (error / steps[3:-1]))
    doubt = (np.abs(np.diff(slopes, axis=0)) + round_off) / np.abs(slopes[:-1])
    doubt = np.where(np.isfinite(slopes[:-1]), np.fmin(doubt, 1.0), np.inf)
    return slopes[doubt.argmin(axis=0), np.arange(len(at))]


@quiet
def delta_method(
    estimates: Estimates, function: Callable[..., Any], alpha: float, null: Data
) -> pd.DataFrame:
    """Do the work of the results' `delta_method`."""
    if not callable(function):
        raise TypeError(
            f"function is a {type(function).__name__}; give one that takes the parameters, "
            "such as lambda p: 1 / p['a']."
        )
    first = _labelled(function(estimates.series(estimates.natural[0])))

    def value(point: Array) -> Array:
        with withheld():
            found = _labelled(function(estimates.series(point)))
        if not found.index.equals(first.index):
            raise ValueError(
                "function must return the same entries, in the same order, at every call."
            )
        return found.to_numpy()

    found = of_params(estimates, value)
    if (bad := ~np.isfinite(found.values + found.errors)).any():
        raise ValueError(
            f"entry {first.index.tolist()[bad.argmax()]!r} of function is not finite at the "
            "estimates or just beside them, so it has no error; leave it out."
        )
    lower, upper = found.limits(alpha).T
    columns = {
        "estimate": found.values,
        "se": found.errors,
        "lower": lower,
        "upper": upper,
    }
    if null is not None:
        nulls = _nulls(null, first.index)
        statistic, pvalue = found.test(nulls)
        columns |= {"null": nulls, "statistic": statistic, "pvalue": pvalue}
    return pd.DataFrame(columns, first.index)


def _labelled(found: Any, what: str = "function must return") -> "pd.Series[float]":
    is_named = isinstance(found, Mapping | pd.Series)
    entries = list(found.values()) if isinstance(found, Mapping) else found
    try:
        values = np.atleast_1d(entries)
    except ValueError:  # entries of unequal lengths
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not len(values):
        raise TypeError(
            f"{what} a real number, or a flat array, dict or Series of them, not "
            f"{found!r:.60}."
        )
    return pd.Series(values, list(found.keys()) if is_named else None, dtype=float)


def _nulls(null: Data, index: "pd.Index[Any]") -> Array:
    nulls = _labelled(null, "null must be")
    if isinstance(null, Mapping | pd.Series):
        if nulls.index.isin(index).all():
            return nulls.reindex(index).to_numpy()
    elif len(nulls) in (1, len(index)):
        return np.resize(nulls.to_numpy(), len(index))
    raise ValueError(
        f"null does not match the entries {index.tolist()!r:.200}; give one number, one "
        "for each, or a dict of some."
    )
