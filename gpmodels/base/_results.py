"""What the results of every fit offer: estimates, criteria, Wald tests and saving."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gpmodels import _saved
from gpmodels._saved import Saveable
from gpmodels._typing import Data
from gpmodels._warnings import DataWarning, warn
from gpmodels.base._refusal import refusal
from gpmodels.inference import _wald
from gpmodels.inference._delta import delta_method
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Fit


class Results(Saveable):
    """The face of a `Fit`."""

    model: Any
    converged: bool
    k_constant = 0

    def __init__(self, fit: Fit) -> None:
        self._fit, self.model, self.converged = fit, fit.model, fit.converged

    @property
    def _estimates(self) -> Estimates:
        return self._fit.estimates

    # The estimates.

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, on their natural scale."""
        return self._estimates.series(self._estimates.natural[0])

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors; NaN where fixed, on a boundary or not identified."""
        return self._estimates.series(self._estimates.errors)

    @property
    def null_values(self) -> "pd.Series[float]":
        """The value against which each parameter is tested; NaN if there is none."""
        return self._estimates.series(self._estimates.nulls)

    @property
    def tvalues(self) -> "pd.Series[float]":
        """Each estimate's distance from its own null value, in standard errors."""
        return self._estimates.series(self._estimates.statistics)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """P-values of `tvalues`; one-sided where the null is an end of the range."""
        return self._estimates.pvalues

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's law."""
        return self._estimates.df is not None

    def cov_params(self, r_matrix: Data = None, column: Data = None) -> Any:
        """Return the covariance of the estimates, on their natural scale.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return that of the combinations ``r_matrix @ params`` instead.
        column : label, position or a list of them, optional
            Return only this part.
        """
        if r_matrix is not None:
            matrix, _ = _wald.restrictions(self._estimates, r_matrix)
            return matrix @ self._estimates.natural_covariance(0.0) @ matrix.T
        frame = self._estimates.square(self._estimates.natural_covariance(np.nan))
        if column is None:
            return frame
        by_position = np.asarray(column).dtype.kind in "iu"
        return (frame.iloc if by_position else frame.loc)[column, column]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals, with the limits in columns 0 and 1."""
        return pd.DataFrame(self._estimates.interval(alpha), self._estimates.labels)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the table of estimates that the summary shows."""
        return self._estimates.frame(alpha)

    def delta_method(
        self, function: Callable[..., Any], alpha: float = 0.05, *, null: Data = None
    ) -> pd.DataFrame:
        """Return any smooth function of the parameters, with its error and interval.

        A fixed parameter counts as known. One on a boundary, or not identified, has no
        error, and the function may not involve it. The interval is symmetric, so for a
        quantity that must be positive, return its logarithm.

        Parameters
        ----------
        function : callable
            Takes a Series like `params`; returns a number, an array, a dict or a Series.
        alpha : float
            One less the coverage.
        null : float, array_like or dict, optional
            Test the entries against these values, on both sides.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper`` of each entry; given `null`, also
            ``null``, ``statistic`` and ``pvalue``.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> halving = res.delta_method(lambda p: np.log(2) / np.log(p["a"]))
        >>> halving[["estimate", "se"]].round(1).to_numpy().tolist()
        [[3.2, 1.0]]
        """
        return delta_method(self._estimates, function, alpha, null)

    # The likelihood and the criteria.

    @property
    def llf(self) -> float:
        """The log-likelihood; in least squares, that of normal errors."""
        return self._fit.llf

    @property
    def nobs(self) -> int:
        """The number of rows in the likelihood, censored ones included."""
        return self._fit.facts.nobs

    @property
    def df_modelwc(self) -> int:
        """The number of estimated parameters, which the criteria count."""
        return self._fit.size

    @property
    def df_model(self) -> int:
        """The number of estimated parameters beside any constant."""
        return self.df_modelwc - self.k_constant

    @property
    def df_resid(self) -> int:
        """The number of rows less that of estimated parameters."""
        return self.nobs - self.df_modelwc

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 llf + 2p."""
        return -2 * self.llf + 2 * self.df_modelwc

    @property
    def aicc(self) -> float:
        """AIC + 2p(p + 1) / (n - p - 1); inf if n is too small for that."""
        p, spare = self.df_modelwc, self.df_resid - 1
        return self.aic + 2 * p * (p + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 llf + p ln n."""
        return -2 * self.llf + self.df_modelwc * math.log(self.nobs)

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, -2 llf + 2p ln ln n."""
        return -2 * self.llf + 2 * self.df_modelwc * math.log(math.log(max(self.nobs, 2)))

    # Tests of restrictions.

    def t_test(
        self, r_matrix: Data, cov_p: Data = None, use_t: bool | None = None
    ) -> Any:
        """Test linear restrictions such as ``"a = 1"``, one by one.

        The arguments and the result are those of statsmodels. The intervals of
        the result are symmetric, unlike those of `conf_int`.

        Notes
        -----
        For estimates b with the covariance V, the restriction r'b = q has the statistic
        (r'b - q) / sqrt(r'V r). The p-value is one-sided if the restriction puts a
        parameter at an end of its range.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        """
        use_t = self.use_t if use_t is None else use_t
        return _wald.t_test(
            self._estimates, r_matrix, cov_p, self._fit.df_of_tests, use_t
        )

    def wald_test(
        self,
        r_matrix: Data,
        cov_p: Data = None,
        *,
        use_f: bool | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear restrictions such as ``"a = 1, shape = 1"`` jointly.

        The arguments and the result are those of statsmodels, except that the
        statistic is always a scalar.

        Notes
        -----
        For estimates b with the covariance V, the d restrictions R b = q have the
        statistic::

            W = (R b - q)' (R V R')^-1 (R b - q)

        It is chi-squared with d degrees of freedom. If a restriction puts a parameter at
        an end of its range, the p-value is the mean of those for d - 1 and d degrees.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
          and inequality restrictions. *Econometrica* 54, 1243-1248.
        """
        df = self._fit.df_of_tests if (self.use_t if use_f is None else use_f) else None
        return _wald.wald_test(self._estimates, r_matrix, cov_p, df)

    def f_test(self, r_matrix: Data, cov_p: Data = None) -> Any:
        """Return `wald_test` as an F test.

        Notes
        -----
        For d restrictions the statistic is W / d. Its denominator has `df_resid` degrees
        of freedom, or under clustered errors one less than the clusters.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        """
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test each term of the formula, or each covariate, for having no effect.

        Notes
        -----
        A term whose coefficients b have the covariance V gets the `wald_test` of b = 0,
        whose statistic is b' V^-1 b.

        References
        ----------
        - Wald, A. (1943). Tests of statistical hypotheses concerning several parameters
          when the number of observations is large. *Transactions of the American
          Mathematical Society* 54, 426-482.
        """
        terms = {
            t: c for t, c in self._fit.data.terms.items() if len(c) > bool(skip_single)
        }
        return _wald.wald_tests(self._estimates, terms)

    t_test_pairwise = refusal("t_test_pairwise", "write the contrasts out for t_test")
    initialize = refusal("initialize", "fit the model again for new results")

    # Saving.

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Store the fit, so that `gpm.load` opens it in this and every later release.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Leave the data out of the file. This object keeps them.
        """
        self._warn_of_losses()
        _saved.save(self._without_data() if remove_data else self, fname)

    def _warn_of_losses(self) -> None:
        """Warn of whatever a saved fit will lack."""
        if lost := [n for f in self._fit.data.formulas.values() for n in f.lost_names]:
            warn(
                f"The formula uses {lost[0]!r}, which cannot be stored, so the saved fit "
                "predicts new rows only with transform=False. Make it a column of the data, "
                "or a function that can be imported.",
                DataWarning,
            )
        for message in self.model._unsaved():
            warn(message, DataWarning)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open a saved fit; the same as `gpm.load`."""
        return _saved.load(fname)

    def remove_data(self) -> None:
        """Drop the data. Estimates, tests, the summary and the process remain."""
        self.__dict__ = self._without_data().__dict__

    def _without_data(self) -> Any:
        return self.model._without_data()._results_from(self._fit.stored())

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        owner, _, model = self.model._state()
        return owner, "fit", {"model": model, **self._fit.stored()}

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} fit: llf {self.llf:.3f}; see .summary()>"
