"""The geometric process, by regression on log gaps."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from gpmodels._checks import whole
from gpmodels._summary import number
from gpmodels._typing import Data, Num, Unpack, Working
from gpmodels._warnings import quiet
from gpmodels.base._arguments import DataArguments
from gpmodels.inference._sentences import change, evidence
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.least_squares._model import LeastSquaresModel
from gpmodels.least_squares._results import LeastSquaresResults, PlainRegression
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.laws._axes import LOG


class GeometricLSResults(LeastSquaresResults):
    """The results of `GeometricLS` and `SemiGeometricLS`.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.GeometricLS(gaps, zeros=0.5).fit()
    >>> print(f"{res.a:.4f}", *(f"{limit:.4f}" for limit in res.conf_int_a()))
    0.9777 0.9707 0.9849
    """

    @property
    @quiet
    def a(self) -> float:
        """The ratio, exp(log_a)."""
        return float(np.exp(self._fit.solution.w["log_a"]))

    @quiet
    def conf_int_a(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the interval of `a`."""
        lower, upper = np.exp(self.conf_int(alpha).loc["log_a"])
        return float(lower), float(upper)

    @property
    def first_mean(self) -> float:
        """Lam's estimator of the first gap's mean: the mean of a^(k-1) x_k."""
        return self._fit.solution.extras["mean"]

    @property
    def first_var(self) -> float:
        """Lam's estimator of the first gap's variance: the variance of a^(k-1) x_k."""
        return self._fit.solution.extras["var"]

    @property
    def estimators(self) -> "pd.Series[float]":
        """Estimators of the first gap's mean and variance, at covariates of 0.

        ``mean`` and ``var`` are `first_mean` and `first_var`. ``mean_total_time``
        is the sum of the gaps over that of a^(1-k). ``mean_lognormal`` and
        ``var_lognormal`` assume that the log gaps are normal.
        """
        return pd.Series(self._fit.solution.extras)


class _PlainResults(GeometricLSResults, PlainRegression):
    __doc__ = GeometricLSResults.__doc__


_PlainResults.__name__ = _PlainResults.__qualname__ = "GeometricLSResults"


class LogRegression(LeastSquaresModel):
    """A line in k through the log gaps."""

    _response_axis = LOG
    _own = (Parameter("mu"), Parameter("log_a", null=0.0))
    _results_class = GeometricLSResults

    def _centre(self, w: Working, k: Num) -> Num:
        return w["log_a"] * (1 - k) + w["mu"]

    def _extras(self, w: Working) -> dict[str, float]:
        regression = self._regression
        errors = regression.errors(w)[regression.rows]
        first = np.exp(w["mu"] + errors)
        decay = -w["log_a"] * self._history.k[self._regression.rows]
        share = np.exp(decay - decay.max())
        variance = regression.variance(errors, len(self._data.names) + 2)
        mean = np.exp(w["mu"] + variance / 2)
        return {
            "mean": regression.mean(first),
            "var": regression.variance(first, 1),
            "mean_total_time": regression.mean(first * share) / regression.mean(share),
            "mean_lognormal": float(mean),
            "var_lognormal": float(mean**2 * np.expm1(variance)),
        }

    def _findings(self, fit: RegressionFit) -> list[str]:
        results = GeometricLSResults(fit)
        a, lower, upper = map(number, (results.a, *results.conf_int_a()))
        at = " at covariates of 0" if self._data.names else ""
        return [
            f"a = {a} (95% interval {lower} to {upper}): on average each gap is "
            f"{change(-fit.estimates.params['log_a'])} the last"
            f"{evidence(fit, 'log_a', 'no trend')}.",
            f"By Lam's estimators the first gap{at} has mean {number(results.first_mean)} "
            f"and variance {number(results.first_var)}.",
        ]


class GeometricLS(LogRegression, OLS):  # type: ignore[misc]
    """Lam's regression for the geometric process: a line in k through the log gaps.

    No baseline is assumed. Censored gaps are left out.

    Parameters
    ----------
    {data}
    {zeros}
    hold_back : int
        Leave out so many first gaps of each unit, to compare with a
        `SemiGeometricLS` of that order.

    Notes
    -----
    In a geometric process the a^(k-1) x_k are independent and alike, and so are their
    logs, whose mean is mu. With the covariates z_k, ordinary least squares fits::

        ln x_k = mu - (k - 1) log_a + z_k'beta + e_k

    References
    ----------
    - Lam, Y. (1992). Nonparametric inference for geometric processes. *Communications in
      Statistics: Theory and Methods* 21, 2083-2105.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.GeometricLS(gaps, zeros=0.5, hold_back=1).fit()
    >>> print(f"{res.params['mu']:.3f} {res.a:.3f} {res.aic_sse:.3f}")
    3.857 0.978 139.061
    """

    _title = "Geometric process, by least squares"
    _results_class = _PlainResults

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        hold_back: int = 0,
        **shared: Unpack[DataArguments],
    ) -> None:
        super().__init__(gaps, exog, hold_back=whole("hold_back", hold_back, 0), **shared)
