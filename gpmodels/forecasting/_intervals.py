"""Confidence intervals for what a fit predicts, by the delta method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.forecasting._fleet import Fleet, held_fleet
from gpmodels.forecasting._prediction import predict
from gpmodels.inference._delta import of_law
from gpmodels.inference._fit import GapFit
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.laws._state import State
from gpmodels.processes.records._delayed import Delayed


class Prediction:
    """Predictions with their errors, as `get_prediction` returns them.

    The intervals are for the predicted quantity, and not for a gap itself. Where that
    must be positive they are built for its logarithm.

    Attributes
    ----------
    predicted_mean, se_mean : Series
        Under the names that statsmodels uses, whatever `which` was.

    Examples
    --------
    >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
    >>> list(res.get_prediction(k=7).summary_frame())
    ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
    """

    def __init__(
        self, fit: GapFit, value: Callable[[Working], "pd.Series[float]"], positive: bool
    ) -> None:
        self.predicted_mean = mean = value(fit.law.w)
        self._found = of_law(fit, lambda w: value(w).to_numpy(), mean.to_numpy())
        self.se_mean, self._positive = pd.Series(self._found.errors, mean.index), positive
        if self.se_mean.isna().any():
            warn(
                "Some means are inf at the estimates or just beside them, and have no "
                "interval; use the median.",
                ProcessWarning,
            )

    @quiet
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the ``lower`` and ``upper`` limits of coverage 1 - alpha."""
        mean = self.predicted_mean.to_numpy()[:, None]
        reach = self._found.reach(alpha)
        if self._positive:
            limits = mean * np.exp(reach / np.maximum(mean, 1e-300))
        else:
            limits = mean + reach
        return pd.DataFrame(limits, self.predicted_mean.index, ["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, their errors, and limits of coverage 1 - alpha."""
        table = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(table, self.predicted_mean.index, names)


def gap_prediction(
    fit: GapFit,
    exog: Data = None,
    transform: bool = True,
    *,
    k: Data = None,
    which: str = "mean",
    offset: Data = None,
) -> Prediction:
    """Do the work of `ProcessResults.get_prediction`."""

    def value(w: Working) -> "pd.Series[float]":
        return predict(
            replace(fit.law, w=w),
            fit.data,
            exog,
            transform,
            k=k,
            which=which,
            offset=offset,
        )

    return Prediction(fit, value, which == "var" or fit.law.family.axis.lowest == 0)


@quiet
def current_mtbf(fit: GapFit, is_poisson: bool, alpha: float) -> pd.DataFrame:
    """Do the work of `ProcessResults.current_mtbf`."""
    fleet = held_fleet(fit.law, fit.data.history)
    fleet = fleet.staying if fit.law.exit else fleet
    index = pd.Index(fleet.labels, name="unit")
    mtbf = _inverse_rate if is_poisson else _mean_gap

    def value(w: Working) -> "pd.Series[float]":
        found = mtbf(replace(fleet, law=replace(fleet.law, w=w)))
        return pd.Series(found * np.ones(len(index)), index, name="mtbf")

    found = Prediction(fit, value, fit.law.family.axis.lowest == 0)
    if (found.predicted_mean <= 0).any():
        warn("The arithmetic process has ended: its mean gap is below 0.", ProcessWarning)
    return pd.concat([found.predicted_mean, found.conf_int(alpha)], axis=1)


def _inverse_rate(fleet: Fleet) -> Array:
    present = fleet.present
    moment = 1e-9 * np.maximum(fleet.history.times[present.last], 1e-200)
    law, extra = fleet.next_gaps
    return 1 / GapLaw(law).hazard(present.survived - extra + moment)


def _mean_gap(fleet: Fleet) -> Array:
    law = fleet.law
    w, shift = law.at({name: x[:, 0] for name, x in fleet.future.items()})
    state_of = partial(_whole_state, fleet)
    return fleet.posterior.law(law.given, w, state_of, shift).mean()


def _whole_state(fleet: Fleet, changes: Working) -> State:
    """Return each unit's state, without any mark that its running gap began unseen."""
    state = fleet.state(fleet.law.w, changes)
    return state if fleet.family is fleet.law.given else Delayed.unmarked(state)
