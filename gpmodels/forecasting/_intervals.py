"""Confidence intervals for what a fit predicts, by the delta method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import InferenceWarning, ProcessWarning, quiet, warn, withheld
from gpmodels.forecasting._fleet import Fleet, fleet_of
from gpmodels.forecasting._prediction import predict
from gpmodels.inference._fit import GapFit
from gpmodels.processes._family import State
from gpmodels.processes._gap_law import GapLaw

# In standard errors: small beside any curvature, and large beside the noise of a root.
_STEP = 1e-3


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
        fit.require_errors("an interval")
        self.predicted_mean = value(fit.law.w)
        with withheld():  # the estimates themselves have given any warning
            errors = _errors(fit, lambda w: value(w).to_numpy(), len(self.predicted_mean))
        self.se_mean = pd.Series(errors, self.predicted_mean.index)
        self._law, self._positive = fit.estimates.law, positive
        for name in (n for n, why in fit.estimates.excuses.items() if why == "boundary"):
            warn(
                f"{name} lies on its boundary and is taken as known, so the intervals are "
                "too narrow.",
                InferenceWarning,
            )
        if np.isnan(errors).any():
            warn(
                "Some means are inf at the estimates or just beside them, and have no "
                "interval; use the median.",
                ProcessWarning,
            )

    @quiet
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the ``lower`` and ``upper`` limits of coverage 1 - alpha."""
        mean = self.predicted_mean.to_numpy()[:, None]
        z = self._law.isf(fraction("alpha", alpha) / 2) * np.array([-1, 1])
        reach = self.se_mean.to_numpy()[:, None] * z
        limits = (
            mean * np.exp(reach / np.maximum(mean, 1e-300))
            if self._positive
            else mean + reach
        )
        return pd.DataFrame(limits, self.predicted_mean.index, ["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the predictions, their errors, and limits of coverage 1 - alpha."""
        table = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(table, self.predicted_mean.index, names)


@quiet
def _errors(fit: GapFit, value: Callable[[Working], Array], size: int) -> Array:
    """Differentiate along the covariance's own axes, so that nothing has to cancel."""
    w, covariance = fit.law.w, fit.robust.covariance
    free = [name for name in w if name not in fit.fixed]
    error = np.sqrt(covariance.diagonal())
    unit = np.where(error > 0, error, 1.0)
    lengths, axes = np.linalg.eigh(covariance / unit / unit[:, None])
    variance = np.zeros(size)
    for step in _STEP * (axes * np.sqrt(np.maximum(lengths, 0))).T * error:
        up, down = (
            value({**w, **{n: w[n] + sign * x for n, x in zip(free, step, strict=True)}})
            for sign in (1, -1)
        )
        variance += ((up - down) / (2 * _STEP)) ** 2
    return np.where(np.isfinite(variance), np.sqrt(variance), np.nan)


def gap_prediction(
    fit: GapFit,
    exog: Data = None,
    transform: bool = True,
    *,
    k: Data = None,
    which: str = "mean",
) -> Prediction:
    """Do the work of `ProcessResults.get_prediction`."""

    def value(w: Working) -> "pd.Series[float]":
        return predict(replace(fit.law, w=w), fit.data, exog, transform, k=k, which=which)

    return Prediction(fit, value, which == "var" or fit.law.family.axis.lowest == 0)


def curve_prediction(
    fit: GapFit, exog: Data = None, transform: bool = True, *, k: Data = None
) -> Prediction:
    """Do the work of `LeastSquaresResults.get_prediction`."""

    def value(w: Working) -> "pd.Series[float]":
        params = {p.name: p.natural(w[p.name]) for p in fit.parameters}
        return fit.model.predict(params, exog, transform, k=k)

    return Prediction(fit, value, False)


@quiet
def current_mtbf(fit: GapFit, is_poisson: bool, alpha: float) -> pd.DataFrame:
    """Do the work of `ProcessResults.current_mtbf`."""
    with withheld():  # "now" means the last covariates, so holding them is no assumption
        fleet = fleet_of(fit.law, fit.data, None, 1)
    index, mtbf = (
        pd.Index(fleet.labels, name="unit"),
        _inverse_rate if is_poisson else _mean_gap,
    )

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
    return 1 / GapLaw(fleet.next_gaps[0]).hazard(present.survived + moment)


def _mean_gap(fleet: Fleet) -> Array:
    law = fleet.law
    w, shift = law.at({name: x[:, 0] for name, x in fleet.future.items()})
    state_of = partial(_whole_state, fleet)
    return fleet.belief.law(law.given, w, state_of, shift).mean()


def _whole_state(fleet: Fleet, changes: Working) -> State:
    """Return each unit's state, without any mark that its running gap began unseen."""
    state = fleet.state(fleet.law.w, changes)
    return (
        state if fleet.family is fleet.law.given else state._replace(held=state.held[:-1])
    )
