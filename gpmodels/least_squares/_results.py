"""The results of a least-squares fit of a process."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import (
    RegressionResults,
    RegressionResultsWrapper,
)

from gpmodels._checks import one_of
from gpmodels._summary import Summary, Table, number
from gpmodels._typing import Data
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.base._gap_results import GapResults
from gpmodels.base._refusal import refusal
from gpmodels.forecasting._intervals import Prediction
from gpmodels.inference._comparison import require_comparable
from gpmodels.inference._fit import fit_of
from gpmodels.inference._sentences import (
    covariance_notes,
    explosion_notes,
)
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.least_squares._normality import residual_normality
from gpmodels.stats._result import HypothesisTest
from gpmodels.stats._serial import (
    METHODS,
    breusch_godfrey,
    is_censored_fleet,
    serial_correlation,
)


def _of_solution(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._fit.solution, name), doc=doc)


def _of_linear_fit(name: str) -> Any:
    """Return an attribute of statsmodels' own fit of the linearised regression."""
    return property(
        lambda self: getattr(self._fit.as_ols, name),
        doc=f"statsmodels' ``{name}``, for the free parameters.",
    )


class LeastSquaresResults(GapResults, RegressionResults):  # type: ignore[misc]
    """A process fitted by least squares, as `fit` returns it.

    Residuals, sums of squares and predictions are on the scale of the regression:
    log gaps for `GeometricLS` and `SemiGeometricLS`, and gaps for the others.
    Tests and intervals use Student's law.

    Examples
    --------
    >>> res = gpm.ArithmeticLS(gpm.datasets.load("us_expansions")["gap"]).fit()
    >>> print(f"{res.params['d']:.3f} {res.rmse:.2f}")
    -1.544 22.37
    """

    _fit: RegressionFit
    k_constant = 1
    ssr = _of_solution("ssr", "The sum of squared residuals, after any whitening.")
    centered_tss = _of_solution("centered_tss", "The sum of squares about the mean.")
    uncentered_tss = _of_solution("uncentered_tss", "The sum of squares about 0.")
    cov_HC0, cov_HC1, cov_HC2, cov_HC3 = (_of_linear_fit(f"cov_HC{i}") for i in range(4))  # noqa: N815
    HC0_se, HC1_se, HC2_se, HC3_se = (_of_linear_fit(f"HC{i}_se") for i in range(4))
    eigenvals, condition_number = map(_of_linear_fit, ("eigenvals", "condition_number"))

    @property
    def _results(self) -> Any:
        """What statsmodels' sandwich covariances take from the results of a regression."""
        fit = self._fit.as_ols
        return SimpleNamespace(
            model=SimpleNamespace(wexog=fit.model.wexog),
            wresid=fit.wresid,
            normalized_cov_params=fit.normalized_cov_params,
        )

    @property
    def scale(self) -> float:
        """The variance of the errors, ssr / df_resid."""
        return self._fit.variance

    mse_resid = scale

    @property
    def rmse(self) -> float:
        """The root of ssr / n, where n is the number of complete gaps."""
        return math.sqrt(self.ssr / self._fit.solution.gaps)

    @property
    def aic_sse(self) -> float:
        """Wu and Wang's criterion 2p + n ln(ssr / n), with n as in `rmse`."""
        return 2 * self.df_modelwc + self._fit.solution.gaps * math.log(self.rmse**2)

    @property
    def ess(self) -> float:
        """The explained sum of squares."""
        return self.centered_tss - self.ssr

    @property
    def rsquared(self) -> float:
        """The share of the sum of squares about the mean that is explained."""
        return self.ess / self.centered_tss

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of parameters."""
        return 1 - self.scale / self.mse_total

    @property
    def mse_model(self) -> float:
        """The explained sum of squares over `df_model`."""
        return self.ess / self.df_model if self.df_model > 0 else math.nan

    @property
    def mse_total(self) -> float:
        """The variance of the response."""
        return self.centered_tss / (self.nobs - 1)

    @cached_property
    def _overall_test(self) -> Any:
        nulls = self.null_values
        tested = (nulls.notna() & self.bse.notna()).to_numpy()
        return self.f_test((np.eye(len(nulls))[tested], nulls[tested].to_numpy()))

    @property
    def fvalue(self) -> float:
        """Wald's F for all parameters that have a null being at it."""
        return float(self._overall_test.fvalue)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(self._overall_test.pvalue)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The covariance if the errors had variance 1."""
        return self._estimates.square(
            self._fit.classical.natural_covariance(np.nan) / self.scale
        )

    def predict(
        self,
        exog: Data = None,
        transform: bool = True,
        *,
        k: Data = None,
        offset: Data = None,
    ) -> "pd.Series[float]":
        """Return the fitted curve, on the scale of the regression.

        The arguments are those of `ProcessResults.predict`. For the mean of a gap
        itself, use ``process.gap(k).mean()``.
        """
        return self.model._predict(
            self._fit.solution.w, exog, transform, k=k, offset=offset
        )

    def get_prediction(self, *args: Any, **kwargs: Any) -> Prediction:
        """Return `predict`, on the scale of the regression, with confidence intervals.

        The arguments are those of `predict`.

        Examples
        --------
        >>> res = gpm.GeometricLS([9, 7, 8, 4, 5, 2]).fit()
        >>> res.get_prediction(k=7).se_mean.round(1).to_dict()
        {7: 0.3}
        """
        return Prediction(
            self._fit, lambda w: self.model._predict(w, *args, **kwargs), False
        )

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted curve at the complete gaps."""
        return self.predict()

    @property
    def resid(self) -> "pd.Series[float]":
        """The response less `fittedvalues`."""
        regression = self._fit.regression
        errors = regression.errors(self._fit.solution.w)
        return regression.history.part(errors[regression.rows], regression.rows)

    @property
    def wresid(self) -> "pd.Series[float]":
        """The residuals whose squares are summed: whitened, if there is a rho."""
        regression = self._fit.regression
        return regression.history.part(
            regression.innovations(self._fit.solution.w), regression.used
        )

    @property
    def resid_pearson(self) -> "pd.Series[float]":
        """`wresid`, in units of their standard deviation."""
        return self.wresid / math.sqrt(self.scale)

    def test_serial_correlation(
        self, lags: int | Sequence[int] | None = None, method: str = "ljung-box"
    ) -> pd.DataFrame:
        """Test `wresid` as `ProcessResults.test_serial_correlation` does.

        Notes
        -----
        Let n residuals have m_h pairs that lie h apart within a unit, with the
        autocorrelation r_h. Ljung and Box's statistic is n (n + 2) sum_h r_h^2 / m_h, and
        loses a degree of freedom for each rho. Breusch and Godfrey's is n times the
        R-squared of the residuals on their lags and on the Jacobian of the fit.

        References
        ----------
        - Ljung, G. M. and Box, G. E. (1978). On a measure of lack of fit in time series
          models. *Biometrika* 65, 297-303.
        - Breusch, T. S. (1978). Testing for autocorrelation in dynamic linear models.
          *Australian Economic Papers* 17, 334-355.
        - Godfrey, L. G. (1978). Testing against general autoregressive and moving average
          error models when the regressors include lagged dependent variables.
          *Econometrica* 46, 1293-1301.
        """
        regression, solution = (fit := self._fit.repeated).regression, self._fit.solution
        history, (values, used) = regression.history, fit.normal_residuals()
        if is_censored_fleet(history, history.informative):
            warn(
                "Least squares leaves out censored gaps, and in a fleet the rest can look "
                "correlated for that alone; test a likelihood fit instead.",
                InferenceWarning,
            )
        if one_of("method", method, METHODS) == "breusch-godfrey":
            design = np.zeros((len(used), self.df_modelwc))
            design[used] = regression.linearized(solution.w, solution.free).design
            return breusch_godfrey(values, history, used, lags, design)
        return serial_correlation(values, history, used, lags, len(regression.lags))

    def test_normality(self, method: str | None = None) -> HypothesisTest:
        """Test whether `wresid` is normal, as t and F tests of few gaps assume.

        Censored gaps have no residual. In a fleet that distorts the rest, and gives a
        warning; `ProcessResults.test_normality` allows for it.

        Parameters
        ----------
        method : {"shapiro-wilk", "jarque-bera"}, optional
            By default the first, and the second for more than 5,000 residuals.

        Notes
        -----
        For n residuals e, in rising order, Shapiro and Wilk's statistic is the first of
        these, and Jarque and Bera's the second::

            W = (sum_i a_i e_i)^2 / sum_i (e_i - mean(e))^2
            JB = n (skew^2 + (kurtosis - 3)^2 / 4) / 6

        The a_i come from the means and covariances of normal order statistics, and a
        small W rejects. JB is chi-squared with 2 degrees of freedom.

        References
        ----------
        - Shapiro, S. S. and Wilk, M. B. (1965). An analysis of variance test for
          normality (complete samples). *Biometrika* 52, 591-611.
        - Jarque, C. M. and Bera, A. K. (1987). A test for normality of observations and
          regression residuals. *International Statistical Review* 55, 163-172.

        Examples
        --------
        >>> res = gpm.ArithmeticLS(gpm.datasets.load("musa_135")["gap"]).fit()
        >>> res.test_normality().verdict
        "Evidence against normal errors: the residuals' tails are too heavy."
        """
        return residual_normality(self._fit.repeated, method)

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """Return "aic", "bic" or "hqic", counting `dk_params` more parameters."""
        value = getattr(self, one_of("crit", crit.lower(), ("aic", "bic", "hqic")))
        return value + dk_params * (value + 2 * self.llf) / self.df_modelwc

    def _extra_parameters(self, restricted: Any) -> int:
        ours, theirs = self._fit, fit_of(restricted)
        require_comparable(ours, theirs, "the two fits")
        df = restricted.df_resid - self.df_resid
        inside = set(theirs.solution.free) <= set(ours.solution.free)
        inside = inside and ours.reaches_offset_of(theirs)
        if df <= 0 or not inside or restricted.ssr < self.ssr * (1 - 1e-9):
            raise ValueError(
                f"{theirs.label} is not a special case of {ours.label}; call the "
                "test on the larger model, or rank the two with gpm.compare."
            )
        return df

    def compare_f_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested fit by F; return the statistic, its p-value and df.

        Notes
        -----
        With df more parameters in this fit, the statistic is (restricted.ssr - ssr) / df
        over ssr / df_resid. In a linear model that is Wald's statistic over df, and with
        normal errors its F law is exact.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        """
        df = self._extra_parameters(restricted)
        self._fit.warn_if_robust("This F test", "f_test is the robust one")
        statistic = (restricted.ssr - self.ssr) / df / self.scale
        return statistic, float(stats.f.sf(statistic, df, self.df_resid)), df

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested fit by the normal likelihood ratio, as `compare_f_test` does.

        Notes
        -----
        For n rows the statistic is n ln(restricted.ssr / ssr). It is chi-squared, with a
        degree of freedom for each parameter more in this fit.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        """
        df = self._extra_parameters(restricted)
        self._fit.warn_if_robust("The likelihood ratio", "f_test is the robust test")
        statistic = 2 * (self.llf - restricted.llf)
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def compare_lm_test(
        self,
        restricted: Any,
        demean: bool = True,
        use_lr: bool = False,
        *,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> tuple[float, float, int]:
        """Test a nested fit by its score, as statsmodels does; it follows `cov_type`.

        Notes
        -----
        Let e be the restricted fit's residuals, and X this model's Jacobian there. The
        statistic is e'X V^-1 X'e, where V is mean(e^2) X'X, or the robust variance of
        X'e. It is chi-squared, with a degree of freedom for each parameter more in this
        fit.

        References
        ----------
        - Rao, C. R. (1948). Large sample tests of statistical hypotheses concerning
          several parameters with applications to problems of estimation. *Proceedings of
          the Cambridge Philosophical Society* 44, 50-57.
        """
        return self._fit.specification.compare_lm(restricted, demean, use_lr, cov_kwds)

    test_goodness_of_fit = refusal(
        "test_goodness_of_fit", "least squares assumes no law, so see plot_diagnostics"
    )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the estimates with notes, as `ProcessResults.summary` does."""
        model, fit = self.model, self._fit
        left = {
            "Dep. Variable": fit.prefix + (yname or model.endog_names),
            "Model": type(model).__name__,
            "Method": "least squares",
            "Covariance Type": self.cov_type,
            "Converged": "yes" if self.converged else "NO",
            "Rows / Units": f"{self.nobs:.12g} / {fit.facts.units:.12g}",
        }
        right = {
            "Df Residuals": f"{self.df_resid:.12g}",
            "R-squared": f"{self.rsquared:.3f}",
            "Sum of Squares": number(self.ssr, 7),
            "RMSE": number(self.rmse, 6),
            "AIC": f"{self.aic:.3f}",
            "AIC (SSE)": f"{self.aic_sse:.3f}",
        }
        notes = [*fit.findings(), *explosion_notes(fit.law.known())]
        notes += [text for _, text in fit.cautions()]
        notes += [fit.solution.rival] if fit.solution.rival else []
        notes += [*fit.data_notes, *covariance_notes(fit)]
        criteria = (
            f"AIC (aic) compares with other fits by {fit.measure} of the same rows, and "
            "never with a likelihood fit's. AIC (SSE) (aic_sse) is Wu and Wang's "
            "2p + n ln(ssr / n), and compares only with its like."
        )
        tables = [Table.of_facts(left, right), fit.estimates.table(alpha, xname)]
        return Summary(title or model._title, tables, [*notes, criteria])

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} fit: ssr {self.ssr:.6g}; see .summary()>"


class Response(np.ndarray):  # type: ignore[type-arg]
    """The response of a regression, as opposed to gaps."""


class PlainRegression(LeastSquaresResults, RegressionResultsWrapper):  # type: ignore[misc]
    """Marks results that are those of OLS, for statsmodels' tools that ask for such."""

    __getattribute__, __dir__ = object.__getattribute__, object.__dir__

    @property
    def _results(self) -> Any:
        fit = self._fit.as_ols._results
        fit.model.endog = fit.model.endog.view(Response)
        return fit
