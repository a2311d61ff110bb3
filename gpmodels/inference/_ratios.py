"""Coefficients as ratios of times, and of hazards where those are proportional."""

import contextlib

import numpy as np
import pandas as pd

from gpmodels._summary import listed
from gpmodels._typing import Array
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.events._history import EXIT, HAZARD
from gpmodels.inference._covariates import relatives
from gpmodels.inference._delta import of_params
from gpmodels.inference._fit import Fit, GapFit
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._traits import NotProportionalError, traits

_COLUMNS = ["ratio", "lower", "upper"]


def _multipliers(fit: GapFit) -> list[str]:
    """Return the covariates that multiply the gaps."""
    if fit.law.family.axis is not LOG:
        raise ValueError(
            "in an arithmetic process a covariate adds its coefficient to a gap, so there "
            "is no ratio; read params, or use get_margeff."
        )
    if not (names := [n for n in fit.data.names if n not in fit.data.targets]):
        raise ValueError(
            "the model has no covariates that multiply the gaps; give it some in exog or "
            "in its formula. For those of hazard= use hazard_ratios, and for ancillary "
            "ones use get_margeff."
        )
    return names


@quiet
def time_ratios(fit: GapFit, alpha: float) -> pd.DataFrame:
    """Do the work of the results' `time_ratios`."""
    _warn_of_relatives(fit, names := _multipliers(fit))
    return exponentials(fit, names, alpha)


def _warn_of_relatives(fit: GapFit, names: list[str]) -> None:
    if shared := [name for name in names if relatives(fit.data, name)]:
        warn(
            f"The ratio of {listed(shared)} is only part of the effect, since the same "
            "variable is in another formula too, such as one of ancillary=. get_margeff "
            "gives the whole.",
            ProcessWarning,
        )


def exponentials(fit: Fit, names: list[str], alpha: float) -> pd.DataFrame:
    """Return the exponential of some coefficients, with their limits."""
    logs = fit.estimates.frame(alpha).loc[names, ["estimate", "lower", "upper"]]
    return np.exp(logs).set_axis(_COLUMNS, axis=1)


def _refusal(why: str) -> ValueError:
    return ValueError(
        f"there is no hazard ratio, since {why}; use time_ratios, or for a likelihood "
        "fit hazard_curve."
    )


def _obstacle(fit: GapFit, name: str) -> str | None:
    """Say why this one covariate does not multiply the hazard, if it does not."""
    if others := relatives(fit.data, name):
        return f"{name} also moves {fit.data.targets[others[0]]}"
    if name in fit.data.moving:
        return f"{name} moves within gaps, so its earlier values set a gap's clock"
    if fit.law.family.core.order and (history := fit.data.kept) is not None:
        changes = np.diff(history.covariates[name])[np.diff(history.unit) == 0]
        if changes.any():
            return f"{name} changes within units, so its earlier values set a unit's age"
    return None


@quiet
def hazard_ratios(fit: GapFit, alpha: float) -> pd.DataFrame:
    """Do the work of the results' `hazard_ratios`."""
    if not (
        own := [n for n, target in fit.data.targets.items() if target in (HAZARD, EXIT)]
    ):
        return _of_stretches(fit, alpha)
    _warn_of_relatives(fit, own)
    ratios = [exponentials(fit, own, alpha)]
    with contextlib.suppress(ValueError):  # the main covariates may have no such ratio
        ratios.insert(0, _of_stretches(fit, alpha))
    return pd.concat(ratios)


def _of_stretches(fit: GapFit, alpha: float) -> pd.DataFrame:
    """Return the hazard ratios of the covariates that stretch time."""
    names, law, estimates = _multipliers(fit), fit.law, fit.estimates
    try:
        exponents = traits(law.family).hazard_powers()
    except NotProportionalError as error:
        raise _refusal(str(error)) from None
    for name in {*law.targets.values(), *law.units.targets}.intersection(exponents):
        raise _refusal(f"{name} varies, by ancillary= or random=")
    obstacles = {name: why for name in names if (why := _obstacle(fit, name))}
    if not (names := [name for name in names if name not in obstacles]):
        raise _refusal(listed(obstacles.values()))
    for why in obstacles.values():
        warn(f"A covariate has no hazard ratio, and is left out: {why}.", ProcessWarning)
    if law.family.core.order and fit.data.kept is None:
        warn(
            "These ratios hold for covariates that are constant within each unit, which "
            "cannot be checked without the data.",
            ProcessWarning,
        )
    slopes, powers = (estimates.labels.get_indexer(x) for x in (names, exponents))

    def log_ratios(params: Array) -> Array:
        return -params[slopes] * params[powers].prod()

    logs = of_params(estimates, log_ratios)
    limits = np.where(logs.errors[:, None] > 0, logs.limits(alpha), np.nan)
    return pd.DataFrame(np.exp(np.column_stack([logs.values, limits])), names, _COLUMNS)
