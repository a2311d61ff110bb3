"""Each unit's frailty under a Cox model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._profiles import FrailtyProfile
from gpmodels.inference._effects import effect_frame
from gpmodels.inference._uncertain_effects import DRAWS, effect_limits
from gpmodels.parts._baselines import BASELINES
from gpmodels.processes.units._frailty import VARIANCE


@quiet
def frailties(fit: CoxFit, alpha: float) -> pd.DataFrame:
    """Do the work of `CoxResults.get_unit_effects`."""
    profile, history = fit.profile, fit.data.history
    units = history.unit[history.last_rows]
    logs = profile.logs[units] if isinstance(profile, FrailtyProfile) else 0.0 * units
    limits = effect_limits(fit, VARIANCE, _quantiles, alpha)
    return effect_frame(history, np.exp(logs), np.exp(limits))


def _quantiles(fit: CoxFit, tails: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield those of the log frailties, at draws of the coefficients and of the baseline."""
    history = fit.data.history
    units, copies = (
        history.unit[history.last_rows],
        history.row_weights[history.last_rows],
    )
    levels = special.ndtri((rng.permutation(DRAWS) + 0.5) / DRAWS)
    errors = fit.normal_errors(DRAWS, rng, exact=True)
    for error, level in zip(errors, levels / levels.std(), strict=True):
        point = fit.estimate.point + error
        point[-1] = abs(point[-1])
        if not isinstance(profile := fit.search.at(point), FrailtyProfile):
            yield np.zeros((len(tails), len(units)))
            continue
        # The profile has the best baseline, whose level is known only from these units.
        hazard, size = profile.exposures[units], 1 / profile.variance
        hazard = hazard * np.exp(level / np.sqrt(copies @ (hazard / (1 + hazard / size))))
        log_shape = np.log(size + profile.counts[units])
        logs = BASELINES["gamma"].quantile(special.logit(tails)[:, None], log_shape)
        yield logs - np.log(size + hazard)
