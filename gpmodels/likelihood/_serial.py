"""Tests for correlation in the residuals of a likelihood fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.events._observation import refuse_shared_ends
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._special import normal_logit, normal_score
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.stats._serial import METHODS, breusch_godfrey, serial_correlation


def _slopes(fit: LikelihoodFit) -> Array:
    """Return how each row's normal residual moves with the parameters, on average."""
    law, sample, estimate = fit.law, fit.estimator.sample, fit.estimate
    z, weights = np.polynomial.hermite_e.hermegauss(6)
    steps = 1e-5 * fit.estimator.problem(estimate.known, estimate.origin).box.unit

    def of_block(block: Sample) -> Array:
        rows = law.rows(block)
        drawn = [rows.y_quantile(logit) + rows.shift for logit in normal_logit(z)]
        parts = np.zeros((2, len(z), len(block), len(steps)))
        for i, (name, step) in enumerate(zip(estimate.free, steps, strict=True)):
            for side in (0, 1):
                w = changed(law.w, {name: step * (2 * side - 1)})
                moved = replace(law, w=w).rows(block)
                for j, y in enumerate(drawn):
                    parts[side, j, :, i] = normal_score(moved.y_logit(y - moved.shift))
        part = np.nan_to_num(parts[1] - parts[0], posinf=0, neginf=0)
        return np.tensordot(weights, [part, np.abs(part)], (0, 1))

    slopes, sizes = np.concatenate(
        [of_block(block) for block in law.blocks(sample)], axis=1
    )
    # A parameter that only stretches the residuals leaves round-off, which is no slope.
    return slopes * (np.abs(slopes).sum(axis=0) > 1e-6 * sizes.sum(axis=0))


@quiet
def residual_correlation(
    fit: LikelihoodFit, lags: int | Sequence[int] | None, method: str
) -> pd.DataFrame:
    """Do the work of `ProcessResults.test_serial_correlation`."""
    history = fit.data.history
    estimate = fit.estimate
    scores, used = fit.normal_residuals()
    refuse_shared_ends(history)
    if one_of("method", method, METHODS) == "breusch-godfrey":
        return breusch_godfrey(scores, history, used, lags, _slopes(fit))
    spent = sum(p.name in estimate.free for p in fit.dependence)
    spent = int(min(spent, fit.law.family.order))  # many weights may share one lag
    return serial_correlation(scores, history, used, lags, spent)
