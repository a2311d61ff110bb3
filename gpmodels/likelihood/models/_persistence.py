"""What a summary says of the swings in the mean of a conditional duration."""

import math
from typing import cast

import numpy as np

from gpmodels._summary import number
from gpmodels._warnings import ProcessWarning, quiet
from gpmodels.events._history import HAZARD
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._jet import jacobian, seeded
from gpmodels.processes.families._duration import DurationFamily
from gpmodels.processes.families._duration_links import largest_root


def _family(fit: LikelihoodFit) -> DurationFamily:
    return cast(DurationFamily, fit.law.family.core)


@quiet
def persistence_error(fit: LikelihoodFit) -> float:
    """Return the standard error of the persistence by the delta method, or NaN."""
    family, estimates = _family(fit), fit.estimates
    if not {*family.alphas, *family.betas}.isdisjoint(fit.estimate.unidentified):
        return math.nan
    weights = family.carried(fit.w)
    root = complex(largest_root(weights))
    # A root z of z^m - sum c_j z^(m - j) moves with c_j by z^(m - j) over that one's slope.
    slope = np.polyval(np.polyder(np.r_[1, -np.array(weights)]), root)
    moves = np.power(root, np.arange(family.reach)[::-1]) / slope
    outward = (moves * np.exp(-1j * np.angle(root))).real
    jets = family.carried(seeded(fit.w, estimates.names))
    gradient = outward @ [jacobian(x, len(estimates.names), ()) for x in jets]
    used = np.flatnonzero(gradient)
    covariance = estimates.natural_covariance(0.0)[np.ix_(used, used)]
    return float(np.sqrt(gradient[used] @ covariance @ gradient[used]))


@quiet
def swing_findings(fit: LikelihoodFit, mean_gap: float | None) -> list[str]:
    """Give the persistence and the half-life; without `mean_gap`, the level stands for it."""
    family, w = _family(fit), fit.w
    if not any(w[name] for name in family.alphas):
        idle = ", so beta only says how fast the mean moves from its start"
        return [f"No gap affects the next{idle * bool(family.betas)}."]
    kept, error = family.persistence(w), persistence_error(fit)
    said = f"The persistence is {number(kept, 4)}"
    if 0 < error < math.inf:
        reach = fit.estimates.law.isf(0.025) * error
        low, high = number(max(kept - reach, 0), 4), number(kept + reach, 4)
        said += f" (95% interval {low} to {high})"
    if HAZARD in fit.data.targets.values() or fit.law.units.parameters:
        said += ", where no frailty, unit effect or covariate of the hazard acts"
    if not family.settles(w):
        return [f"{said}."]
    level = family.level(w)
    where = ", at covariates of 0" * bool(fit.data.names)
    found = [f"{said}. In the long run the mean swings about {number(level)}{where}."]
    if kept < 1e-9:
        return [*found, f"A gap affects no more than the next {len(family.alphas)}."]
    gaps = math.log(0.5) / math.log(kept)
    time = number(gaps * (mean_gap or level), 3)
    return [
        *found,
        f"Each gap passes {number(100 * kept, 3)}% of a swing in the mean on to the next, so "
        f"its half-life is {number(gaps, 3)} gaps, or about {time} units of time.",
    ]


@quiet
def swing_cautions(fit: LikelihoodFit) -> list[Caution]:
    """Warn of swings that do not die away."""
    family, w = _family(fit), fit.w
    if family.settles(w):
        return []
    kept = number(family.persistence(w))
    if family.is_basic and family.log_growth(w) < 0:
        said = (
            f"alpha + beta is {kept}, so the gaps are not stationary in the mean, and have "
            "none in the long run. They still keep coming back to one law, since the mean "
            "log of alpha times a gap over its mean, plus beta, is below 0."
        )
    else:
        what = (
            "the mean gap grows without end" if family.is_basic else "swings never fade"
        )
        said = (
            f"The process is not stationary: its persistence is {kept}, so {what}. That may "
            "be a trend; compare a GeometricProcess."
        )
    return [(ProcessWarning, said)]
