"""Leung's inference for the arithmetic process."""

import math

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.regression.linear_model import OLS

from gpmodels._summary import number
from gpmodels._typing import Data, Num, Unpack, Working
from gpmodels.base._arguments import DataArguments
from gpmodels.events._columns import checked_event_numbers
from gpmodels.inference._sentences import difference_finding
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.least_squares._model import LeastSquaresModel
from gpmodels.least_squares._results import PlainRegression
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.laws._axes import LINEAR

_EQUATIONS = {"mean_1": 12, "mean_2": 20, "mean_3": 21, "mean_4": 22}
_EQUATIONS |= {"var_1": 13, "var_2": 14, "var_3": 22}


class ArithmeticLSResults(PlainRegression):
    """The results of `ArithmeticLS`. Means are those at covariates of 0.

    Examples
    --------
    >>> res = gpm.ArithmeticLS(gpm.datasets.load("us_expansions")["gap"]).fit()
    >>> res.estimators.round(2)
             value  equation  recommended
    mean_1   14.02        12        False
    mean_2   14.02        20         True
    mean_3   13.85        21        False
    mean_4   38.73        22        False
    var_1   532.50        13        False
    var_2   515.86        14         True
    var_3   738.89        22        False
    """

    @property
    def trend_statistic(self) -> float:
        """Leung's t for the slope of the gaps in k, which is positive if they lengthen."""
        return -float(self.tvalues["d"])

    @property
    def has_trend(self) -> bool:
        """Whether his t test rejects d = 0 at the 5% level."""
        return bool(self.pvalues["d"] < 0.05)

    @property
    def _recommended(self) -> tuple[str, str]:
        return ("mean_2", "var_2") if self.has_trend else ("mean_4", "var_3")

    @property
    def estimators(self) -> pd.DataFrame:
        """All his estimators of the first gap's mean and variance.

        ``equation`` is the number of each in his paper, and those that he recommends are
        marked. ``mean_3`` is NaN unless alpha is positive, since it needs its logarithm.
        """
        table = pd.DataFrame({"value": self._fit.solution.extras, "equation": _EQUATIONS})
        return table.assign(recommended=table.index.isin(self._recommended))

    @property
    def first_mean(self) -> float:
        """The recommended estimate of the first gap's mean."""
        return self._fit.solution.extras[self._recommended[0]]

    @property
    def first_var(self) -> float:
        """The recommended estimate of the variance, which every gap shares."""
        return self._fit.solution.extras[self._recommended[1]]

    def fitted_means(self, k: Data = None) -> "pd.Series[float]":
        """Return `first_mean` less (k - 1) d, by k, with d = 0 unless `has_trend`."""
        last = self._fit.facts.last_k
        if k is None:
            numbers = np.arange(1, last + 1)
        else:
            numbers = np.ravel(checked_event_numbers(k))
        means = self.first_mean - (numbers - 1) * self.params["d"] * self.has_trend
        return pd.Series(means, pd.Index(numbers.astype(int), name="k"))

    @property
    def d_bound(self) -> float:
        """The largest d that keeps the mean of every observed gap from going below 0."""
        return float(self.params["alpha"]) / (self._fit.facts.last_k - 1)

    @property
    def k_at_zero(self) -> float:
        """The k at which the fitted mean falls to 0; inf if it does not fall."""
        alpha, d = self.params[["alpha", "d"]]
        return float(1 + alpha / d) if d > 0 else math.inf


class ArithmeticLS(LeastSquaresModel, OLS):  # type: ignore[misc]
    """Leung's regression for the arithmetic process: a line in k through the gaps.

    Zeros stay as they are, and censored gaps are left out.

    Parameters
    ----------
    {data}

    Notes
    -----
    With the covariates z_k, ordinary least squares fits::

        x_k = alpha - (k - 1) d + z_k'beta + e_k

    The errors are independent and alike, with mean 0 and any law. So alpha is the mean of
    the first gap, and a covariate adds its coefficient to a gap.

    References
    ----------
    - Leung, K. N. F. Statistical inference for an arithmetic process. Department of
      Management Sciences, City University of Hong Kong.

    Examples
    --------
    >>> res = gpm.ArithmeticLS(gpm.datasets.load("us_expansions")["gap"]).fit()
    >>> print(f"{res.params['d']:.4f} {res.trend_statistic:.4f}")
    -1.5445 3.6609
    """

    _title = "Arithmetic process, by least squares"
    _own = (Parameter("alpha"), Parameter("d", null=0.0))
    _results_class = ArithmeticLSResults
    _error_axis, _keeps_zeros = LINEAR, True

    def __init__(
        self, gaps: Data, exog: Data = None, **shared: Unpack[DataArguments]
    ) -> None:
        super().__init__(gaps, exog, **shared)

    def _centre(self, w: Working, k: Num) -> Num:
        return w["d"] * (1 - k) + w["alpha"]

    def _extras(self, w: Working) -> dict[str, float]:
        regression, alpha, spent = self._regression, w["alpha"], len(self._data.names)
        errors = regression.errors(w)[regression.rows]
        level = regression.errors({**w, "alpha": 0.0, "d": 0.0})[regression.rows]
        residual, detrended = (regression.variance(errors, spent + n) for n in (2, 1))
        return {
            "mean_1": alpha,
            "mean_2": alpha,  # his second estimating equation has no other root
            "mean_3": _log_corrected_mean(alpha, detrended, residual),
            "mean_4": regression.mean(level),
            "var_1": residual,
            "var_2": detrended,
            "var_3": regression.variance(level, spent + 1),
        }

    def _findings(self, fit: RegressionFit) -> list[str]:
        results = ArithmeticLSResults(fit)
        lines = [
            difference_finding(fit),
            f"By Leung's recommended estimators the first gap has mean "
            f"{number(results.first_mean)} and variance {number(results.first_var)}.",
        ]
        if results.params["alpha"] <= 0:
            lines.append(
                "The fitted line starts below 0, so it describes these data poorly."
            )
        elif results.params["d"] > 0:
            past = results.params["d"] > results.d_bound
            lines.append(
                f"The mean reaches 0 at k = {results.k_at_zero:.1f}, where the process must "
                f"end; d is {'past' if past else 'within'} its bound of "
                f"{number(results.d_bound)} for these data."
            )
        return lines


def _log_corrected_mean(alpha: float, detrended: float, residual: float) -> float:
    if alpha <= 0:
        return math.nan

    def equation(ratio: float) -> float:
        return math.log(ratio) - (detrended / ratio**2 - residual) / (2 * alpha**2)

    # It rises, and crosses 0 between 1 and the root of the ratio of the variances.
    return alpha * optimize.brentq(equation, 0.5, 1.5, xtol=1e-14)
