"""What a summary says of an exponent, of a spline, and of a copula with several parameters."""

from typing import cast

import numpy as np

from gpmodels._summary import listed, number
from gpmodels._warnings import IdentificationWarning
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._own_exponent import LostFunctionError
from gpmodels.parts._trends import Geometric
from gpmodels.processes.families._markov import MarkovFamily
from gpmodels.processes.families._scale import DoublyFamily
from gpmodels.processes.families._spline import SplineFamily
from gpmodels.processes.laws._traits import traits


def _margin(fit: LikelihoodFit) -> DoublyFamily:
    return cast(DoublyFamily, traits(fit.law.family).margin)


def exponent_findings(fit: LikelihoodFit) -> list[str]:
    """Say how the gaps move under h(k), and what the unit of time does to the fit."""
    margin = _margin(fit)
    try:
        first, final = fit.first_and_last_median()
    except LostFunctionError:
        return [f"The function h={margin.form.name} was not saved with this fit."]
    plain = "a geometric process" if isinstance(margin.trend, Geometric) else "h(k) = 1"
    lines = [
        f"With h(k) = {margin.form.formula}, the median gap goes from {number(first, 4)} "
        f"at k = 1 to {number(final, 4)} at k = {fit.facts.last_k}"
        f"{evidence(fit, margin.b, plain)}."
    ]
    if margin.time_scale is None:
        return [
            *lines,
            f"time_scale is not identified where h(k) = 1, so the test of {margin.b} is "
            "only a rough guide.",
        ]
    also = ", and on the origin of the covariates" if fit.data.names else ""
    return [
        *lines,
        f"This fit depends on the unit of time{also}: hours and days give "
        "different models. time_scale='estimate' removes that.",
    ]


def exponent_cautions(fit: LikelihoodFit) -> list[Caution]:
    """Warn of a `time_scale` that an exponent so near 1 cannot determine."""
    estimate, margin = fit.estimate, _margin(fit)
    b, null = margin.b, margin.form.b.null
    if "time_scale" not in estimate.free or "time_scale" in estimate.unidentified:
        return []
    if null is None or b not in estimate.free or fit.estimates.pvalues[b] < 0.05:
        return []
    if isinstance(margin.trend, Geometric):
        remedy = "fit a GeometricProcess"
    else:
        remedy = "leave out h"
    return [(
        IdentificationWarning,
        f"time_scale is not identified at {b} = {null:g}, and {b} is within its error of "
        "that. Do not interpret time_scale, scale or their errors; give time_scale "
        f"a value, or {remedy}.",
    )]  # fmt: skip


def spline_findings(fit: LikelihoodFit) -> list[str]:
    """Say where a spline's knots lie, and what its shapes are."""
    margin = cast(SplineFamily, traits(fit.law.family).margin)
    knots = listed([number(x, 3) for x in np.exp(margin.baseline.knots)])
    at = [f"k = {margin.central_k:g}"] * (margin.trend.least_k > 1)
    at += ["mean covariates"] * bool(margin.central_covariates)
    return [
        f"The spline has its knots at gaps of {knots}{' for ' * bool(at)}{' and '.join(at)}. "
        "The shapes are local Weibull shapes, from short gaps to long ones. Errors and "
        "bootstraps take the knots as known."
    ]


def spline_cautions(fit: LikelihoodFit) -> list[Caution]:
    """Name the likely cause of a scale without an error: a spline centres no covariate."""
    if not fit.data.names or "scale" not in fit.estimate.unidentified:
        return []
    return [(
        IdentificationWarning,
        "With dist='spline', a covariate that lies far from 0 can pass for one that is not "
        "identified; centre it, as center(x) does in a formula.",
    )]  # fmt: skip


def copula_findings(fit: LikelihoodFit, degree_was_chosen: bool) -> list[str]:
    """Describe a dependence that one theta does not."""
    family, options = cast(MarkovFamily, fit.law.family), fit.model._options
    if options["theta_trend"]:
        last = fit.facts.last_k
        final = family.copula.tau(float(family.thetas(fit.w, last)[0]))
        return [
            f"Kendall's tau of successive gaps goes from {fit.kendall_tau:.2f} at k = 2 to "
            f"{final:.2f} at k = {last}{evidence(fit, 'theta_slope', 'no change')}."
        ]
    if options["copula"] != "bernstein":
        return []
    chosen = "AIC chose the degree. Errors, intervals and bootstraps take it as known."
    return [
        f"Successive gaps have Kendall's tau {fit.kendall_tau:.2f}, and may be dependent "
        "even where that is 0. Read the shape from plot_dependence(), and not from "
        "single thetas.",
        *[chosen] * degree_was_chosen,
    ]
