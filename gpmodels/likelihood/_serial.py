"""Tests for correlation in the residuals of a likelihood fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._jet import jacobian, seeded, value_of
from gpmodels.parts._special import normal_logit, normal_score
from gpmodels.processes._family import Family
from gpmodels.processes._sample import Sample
from gpmodels.stats._serial import METHODS, breusch_godfrey, serial_correlation


def _slopes(family: Family, w: Working, sample: Sample, names: Sequence[str]) -> Array:
    """Return how each row's normal residual moves with `names`, on average over its law."""
    moving = seeded(w, names)
    y = sample.net(moving)
    state = family.states(moving, sample, y, resumable=False)
    slopes, sizes = np.zeros((2, len(sample), len(names)))
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(6), strict=True):
        drawn = family.quantile(w, state.map(value_of), normal_logit(z))
        ends = np.isfinite(drawn)
        at = y + np.where(ends, drawn - value_of(y), 0.0)
        residual = normal_score(family.logit(moving, state, at))
        part = np.nan_to_num(jacobian(residual, len(names), (len(sample),)))
        slopes += weight * part * np.reshape(ends, (-1, 1))
        sizes += weight * np.abs(part) * np.reshape(ends, (-1, 1))
    # A parameter that only stretches the residuals leaves round-off, which is no slope.
    return slopes * (np.abs(slopes).sum(axis=0) > 1e-7 * sizes.sum(axis=0))


@quiet
def residual_correlation(
    fit: LikelihoodFit, lags: int | Sequence[int] | None, method: str
) -> pd.DataFrame:
    """Do the work of `ProcessResults.test_serial_correlation`."""
    history, estimate, (scores, used) = (
        fit.data.history,
        fit.estimate,
        fit.normal_residuals(),
    )
    if one_of("method", method, METHODS) == "breusch-godfrey":
        sample = fit.estimator.sample.centred(estimate.origin)
        design = _slopes(fit.law.family, estimate.w, sample, estimate.free)
        return breusch_godfrey(scores, history, used, lags, design)
    spent = sum(p.name in estimate.free for p in fit.dependence)
    return serial_correlation(scores, history, used, lags, spent)
