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
        """Test `wresid` as `ProcessResults.test_serial_correlation` does."""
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
        """Test a nested fit by F; return the statistic, its p-value and df."""
        df = self._extra_parameters(restricted)
        self._fit.warn_if_robust("This F test", "f_test is the robust one")
        statistic = (restricted.ssr - self.ssr) / df / self.scale
        return statistic, float(stats.f.sf(statistic, df, self.df_resid)), df

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested fit by the normal likelihood ratio, as `compare_f_test` does."""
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
        """Test a nested fit by its score, as statsmodels does; it follows `cov_type`."""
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
