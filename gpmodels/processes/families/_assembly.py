"""The family that a trend and a model's options describe."""

from collections.abc import Mapping
from typing import Any

from gpmodels._checks import one_of, positive, whole
from gpmodels.parts._bernstein import ALL_COPULAS, HIGHEST_DEGREE
from gpmodels.parts._bounded_baseline import any_baseline
from gpmodels.parts._own_exponent import find_exponent
from gpmodels.parts._trends import ScaleTrend
from gpmodels.processes.families._gaussian_chain import GaussianChain
from gpmodels.processes.families._markov import MarkovFamily
from gpmodels.processes.families._markov_kinds import BernsteinFamily, DriftingFamily
from gpmodels.processes.families._scale import DoublyFamily, ScaleFamily
from gpmodels.processes.families._spline import KNOTS, SplineFamily, spline_df
from gpmodels.processes.laws._log_family import LogFamily

PLAIN_SCALE = {
    "dist": "weibull", "copula": None, "order": 1, "degree": None, "theta_trend": False,
    "h": None, "time_scale": 1, "df": None,
}  # fmt: skip
_HIGHEST_ORDER = 20


def _with_copula(margin: ScaleFamily, options: Mapping[str, Any]) -> LogFamily:
    """Return `margin`, made Markov if a copula is named."""
    name, order, degree = options["copula"], options["order"], options["degree"]
    drifts = one_of("theta_trend", options["theta_trend"], (False, True))
    if whole("order", order, 1, _HIGHEST_ORDER) > 1 and name != "gaussian":
        raise ValueError(f"order={order} needs copula='gaussian', not {name!r}.")
    if degree is not None and name != "bernstein":
        raise ValueError(f"degree={degree!r} needs copula='bernstein', not {name!r}.")
    if drifts and (name in (None, "bernstein") or order > 1):
        raise ValueError(
            "theta_trend=True needs a copula with a single theta; give one such as "
            "copula='gaussian', with order=1."
        )
    if name is None:
        return margin
    copula = ALL_COPULAS[one_of("copula", name, ALL_COPULAS)]
    if name == "bernstein":
        return BernsteinFamily(margin, whole("degree", degree, 2, HIGHEST_DEGREE))
    if drifts:
        return DriftingFamily(margin, copula)
    chain = GaussianChain if name == "gaussian" else MarkovFamily
    return chain(margin, copula, int(order))


def _margin(trend: ScaleTrend, options: Mapping[str, Any]) -> ScaleFamily:
    """Return the independent gaps of a trend, raised to a power if one is named."""
    df, time_scale = spline_df(options), options["time_scale"]
    # A spline without an inner knot is a straight line, which is Weibull's law.
    baseline = any_baseline("weibull" if df else options["dist"])
    if isinstance(time_scale, str):
        one_of("time_scale", time_scale, ("estimate",))
    unit = None if time_scale == "estimate" else positive("time_scale", time_scale)
    if options["h"] is not None:
        if df > 1:
            raise ValueError(
                "dist='spline' takes no power h(k); fit a GeometricProcess without h=, or "
                "choose another dist."
            )
        return DoublyFamily(trend, baseline, find_exponent(options["h"]), unit)
    if unit != 1:
        raise ValueError(
            "time_scale belongs to the power h(k); give h=, or leave it out."
        )
    if df > 1:
        return SplineFamily(trend, **options[KNOTS])
    return ScaleFamily(trend, baseline)


def scale_family(trend: ScaleTrend, options: Mapping[str, Any]) -> LogFamily:
    """Return the family of a trend, with the other parts that the options name."""
    return _with_copula(_margin(trend, options), options)
