"""The results of a maximum-likelihood fit of a process."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._checks import fraction
from gpmodels._summary import Summary
from gpmodels._typing import Array, Data, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.base._gap_results import GapResults
from gpmodels.base._likelihood import LikelihoodResults
from gpmodels.base._refusal import refusal
from gpmodels.estimation._sandwich import Request, Robust
from gpmodels.forecasting._intervals import Prediction, current_mtbf, gap_prediction
from gpmodels.forecasting._prediction import predict
from gpmodels.forecasting._remaining import remaining_faults
from gpmodels.inference._effects import plot_unit_effects, unit_effects
from gpmodels.inference._fit import fit_of
from gpmodels.inference._ratio_tests import LikelihoodRatio
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._goodness import goodness_of_fit, normality
from gpmodels.likelihood._ratio import likelihood_ratio
from gpmodels.likelihood._serial import residual_correlation
from gpmodels.likelihood._summary import closing_notes, header
from gpmodels.likelihood._unequal import units_test
from gpmodels.parts._special import normal_score, softplus
from gpmodels.stats._result import HypothesisTest


class ProcessResults(GapResults, LikelihoodResults):
    """A fitted process, as `fit` returns it.

    Attributes
    ----------
    model : ProcessModel
    llf : float
        The log-likelihood.
    converged : bool
        Whether the search ended at a maximum.
    cov_type : str

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
    >>> res.params.round(3).to_dict()
    {'a': 0.977, 'shape': 0.864, 'scale': 91.894}
    """

    _fit: LikelihoodFit

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the estimates, and in plain words what they mean and what to beware of.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the gaps, the parameters and the whole.
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        fit = self._fit
        tables = [header(self, fit, yname), fit.estimates.table(alpha, xname)]
        return Summary(
            title or self.model._title or fit.estimator.name, tables, closing_notes(fit)
        )

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended."""
        return {"converged": self.converged, "iterations": self._fit.estimate.steps}

    @property
    def kendall_tau(self) -> float:
        """Kendall's tau of two successive gaps, in a model with a copula."""
        return self._fit.kendall_tau

    def remaining_faults(self, alpha: float = 0.05, rng: Seed = 0) -> pd.DataFrame:
        """Return how many faults a `GrowthProcess` has still to find.

        The interval allows for chance and for the errors of the parameters. The rows and
        columns are those of `forecast_counts`.

        Examples
        --------
        >>> d = gpm.datasets.load("musa_sys1")
        >>> res = gpm.GrowthProcess(d["gap"], status=d["event"], zeros=0.5).fit()
        >>> res.remaining_faults()[["median", "lower", "upper"]].to_numpy().tolist()
        [[6.0, 1.0, 14.0]]
        """
        return remaining_faults(self._fit, fraction("alpha", alpha), rng)

    # Predictions and residuals.

    def predict(
        self,
        exog: Data = None,
        transform: bool = True,
        *,
        k: Data = None,
        which: str = "mean",
        offset: Data = None,
    ) -> "pd.Series[float]":
        """Predict gaps.

        With neither `exog` nor `k`, each fitted gap is predicted from the gaps
        before it. Otherwise the prediction is that of gap `k` of a new unit.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The covariates of the rows to predict; never gaps.
        transform : bool
            Whether `exog` goes through the model's formula.
        k : int or array_like, optional
            The event number of each row. By default rows are numbered as in the
            fit if `exog` has the column of the units (or, for one series, that
            of the gaps), and are all first gaps otherwise.
        which : {"mean", "median", "var"}
        offset : float or array_like, optional
            That of the rows to predict, if the model has one. It is found in `exog` if the
            model named a column.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.predict(k=[7, 8]).round(1).to_dict()
        {7: 2.5, 8: 2.0}
        """
        found = predict(
            self._fit.law,
            self._fit.data,
            exog,
            transform,
            k=k,
            which=which,
            offset=offset,
        )
        if count := int(np.isinf(found).sum()):
            warn(
                f"The {which} of {count:,} gaps is inf, since their law has so heavy a tail. "
                "Use predict(which='median'), and resid_pit for residuals.",
                ProcessWarning,
            )
        return found

    def get_prediction(self, *args: Any, **kwargs: Any) -> Prediction:
        """Return `predict`, with errors and confidence intervals by the delta method.

        The arguments are those of `predict`. For an interval that holds a gap itself, use
        `get_forecast`.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.get_prediction(k=7).conf_int().round(1).to_numpy().tolist()
        [[1.5, 4.3]]
        """
        return gap_prediction(self._fit, *args, **kwargs)

    def current_mtbf(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each unit's mean time between events now, with confidence bounds.

        In a Poisson model that is one over the intensity at the end of the unit's record.
        In any other it is the mean of the gap that is running or comes next, counted from
        its start and given the gaps before it.

        Parameters
        ----------
        alpha : float
            One less the coverage of the bounds, which come from the delta method.

        Returns
        -------
        DataFrame
            ``mtbf``, ``lower`` and ``upper``, by unit.

        Examples
        --------
        >>> res = gpm.PowerLawProcess([2, 3, 7, 4, 12, 9, 21, 16]).fit()
        >>> res.current_mtbf().round(1).to_numpy().tolist()
        [[13.4, 5.0, 35.6]]
        """
        return current_mtbf(self._fit, self.model._is_poisson, alpha)

    @cached_property
    def _fitted(self) -> "pd.Series[float]":
        return self.predict()

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        """The mean of each gap, given the gaps before it."""
        return self._fitted.copy()

    @property
    def resid(self) -> "pd.Series[float]":
        """Each gap less its fitted value; a lower bound for a censored gap."""
        return self.model.endog - self._fitted

    @property
    def resid_pit(self) -> "pd.Series[float]":
        """Each gap's cdf given the past: uniform and independent if the model holds.

        For a censored gap this is a lower bound, as are the other residuals.
        """
        return self._fit.data.history.series(special.expit(self._fit.logits))

    @property
    @quiet
    def resid_normal(self) -> "pd.Series[float]":
        """The normal scores of `resid_pit`."""
        return self._fit.data.history.series(normal_score(self._fit.logits))

    @property
    @quiet
    def resid_coxsnell(self) -> "pd.Series[float]":
        """The hazard accumulated in each gap: standard exponential if the model holds."""
        return self._fit.data.history.series(softplus(self._fit.logits))

    # Units that differ.

    @property
    def unit_effects(self) -> pd.DataFrame:
        """The ``mean``, ``lower`` and ``upper`` of each unit's effect, given its record.

        That is its frailty, or the multiplier of its random parameter. Of several
        effects this is the first; `get_unit_effects` gives any.
        """
        return self.get_unit_effects()

    @property
    def alive(self) -> "pd.Series[float]":
        """Each unit's probability of being there at the end of its record.

        That is 0 or 1 under ``exit=``, and 1 throughout where units cannot leave.
        """
        fit, history = self._fit, self._fit.data.history
        index = pd.Index(
            history.unit_labels[history.unit[history.last_rows]], name="unit"
        )
        return pd.Series(fit.law.alive(fit.estimator.sample), index, name="alive")

    def get_unit_effects(
        self, effect: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return one effect of each unit, with an interval.

        The mean is that at the estimates. The interval allows for their error too, so it
        takes about seven more fits.

        Parameters
        ----------
        effect : str, optional
            "frailty", or a name in `random`; by default the first. The effect on a
            parameter that may be negative, such as alpha, is what is added to it.
        alpha : float
            One less the coverage.

        Examples
        --------
        >>> cgd = gpm.datasets.load("cgd")
        >>> res = gpm.RenewalProcess.from_formula(
        ...     "gap ~ treat", cgd, groups="unit", status="event", frailty="gamma"
        ... ).fit()
        >>> res.get_unit_effects().nlargest(1, "mean").round(1).to_numpy().tolist()
        [[3.6, 1.4, 7.5]]
        """
        return unit_effects(self._fit, effect, alpha)

    def plot_unit_effects(
        self, ax: Any = None, *, effect: str | None = None, alpha: float = 0.05
    ) -> Any:
        """Draw the units in the order of `get_unit_effects`; return the figure."""
        return plot_unit_effects(self._fit, effect, ax, alpha)

    def test_units(self) -> HypothesisTest:
        """Test that the units are all alike, by the likelihood ratio.

        A fit without effects is tested against the same model with a gamma frailty, or in
        an arithmetic process with a random mean.

        Notes
        -----
        The statistic is 2 (llf with the effects - llf without). A spread of 0 lies on the
        boundary, so for d effects the p-value is the mean of those under chi-squared laws
        with d - 1 and d degrees of freedom. For d > 1 that is Kodde and Palm's upper
        bound.

        References
        ----------
        - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
          estimators and likelihood ratio tests under nonstandard conditions. *Journal of
          the American Statistical Association* 82, 605-610.
        - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
          and inequality restrictions. *Econometrica* 54, 1243-1248.

        Examples
        --------
        >>> cgd = gpm.datasets.load("cgd")
        >>> res = gpm.RenewalProcess.from_formula(
        ...     "gap ~ treat", cgd, groups="unit", status="event", frailty="gamma"
        ... ).fit()
        >>> res.test_units().verdict
        'Evidence against units that are all alike: they differ by more than chance.'
        """
        self._fit.require_maximum("test_units")
        return units_test(self._fit)

    # Tests of the model.

    def test_serial_correlation(
        self, lags: int | Sequence[int] | None = None, method: str = "ljung-box"
    ) -> pd.DataFrame:
        """Test the normal residuals for correlation within units.

        Parameters
        ----------
        lags : int or sequence of int, optional
            Test up to each lag from 1 to this one, or up to each of these. By
            default up to a fifth of the gaps, and at most 10.
        method : {"ljung-box", "breusch-godfrey"}
            The second holds with earlier gaps among the covariates too. Use it in place
            of statsmodels' function, which takes a fit for a linear regression.

        Returns
        -------
        DataFrame
            ``lb_stat`` and ``lb_pvalue`` by lag. Each fitted copula parameter
            takes a degree of freedom, so the lags start after the copula's order.
            Breusch and Godfrey's test gives ``bg_stat`` and ``bg_pvalue``.

        Notes
        -----
        Let n residuals have m_h pairs that lie h apart within a unit, with the
        autocorrelation r_h. Ljung and Box's statistic is n (n + 2) sum_h r_h^2 / m_h.

        In a fleet, a censored gap takes part with its expected residual. Each lag then
        adds (sum_i d_i)^2 / sum_i d_i^2, where d_i is a centred earlier residual times
        the later one.

        Breusch and Godfrey's test regresses the residuals on their lags, and on their
        expected derivatives by the fitted parameters. Its statistic is n times the share
        of the sum of squares that the lags explain, of what the derivatives leave. In a
        censored fleet it is the robust score statistic of those lags.

        References
        ----------
        - Ljung, G. M. and Box, G. E. (1978). On a measure of lack of fit in time series
          models. *Biometrika* 65, 297-303.
        - Breusch, T. S. (1978). Testing for autocorrelation in dynamic linear models.
          *Australian Economic Papers* 17, 334-355.
        - Godfrey, L. G. (1978). Testing against general autoregressive and moving average
          error models when the regressors include lagged dependent variables.
          *Econometrica* 46, 1293-1301.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
        >>> res.test_serial_correlation(lags=2).round(3)
           lb_stat  lb_pvalue
        1    3.652      0.056
        2    6.617      0.037
        """
        return residual_correlation(self._fit.repeated, lags, method)

    def test_goodness_of_fit(
        self,
        method: str = "cramer-von-mises",
        nrep: int = 999,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test whether `resid_pit` is uniform, allowing for estimation and censoring.

        Parameters
        ----------
        method : {"cramer-von-mises", "anderson-darling", "kolmogorov-smirnov"}
            Or "cvm", "ad" and "ks".
        nrep, rng, n_jobs
            As in `bootstrap`, whose parametric replicates give the p-value.

        Notes
        -----
        Let G be the empirical cdf of the n residuals, in which a censored one is spread
        evenly from its value up to 1. With D(u) = G(u) - u, and integrals from 0 to 1::

            cramer-von-mises    n integral D(u)^2 du
            anderson-darling    n integral D(u)^2 / (u (1 - u)) du
            kolmogorov-smirnov  sqrt(n) max abs(D(u))

        Estimation changes their laws, so each replicate is fitted again. If r of B
        replicates are as large as the statistic, the p-value is (1 + r) / (1 + B).

        References
        ----------
        - Anderson, T. W. and Darling, D. A. (1954). A test of goodness of fit. *Journal
          of the American Statistical Association* 49, 765-769.

        Examples
        --------
        >>> res = gpm.GeometricProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> res.test_goodness_of_fit(rng=0).verdict
        'No evidence against the fitted model.'
        """
        return goodness_of_fit(self._fit.repeated, method, nrep, rng, n_jobs)

    def test_normality(
        self, *, nrep: int = 999, rng: Seed = None, n_jobs: int | None = None
    ) -> HypothesisTest:
        """Test the normal errors of an arithmetic process, or of independent log gaps.

        Fits that assume no normal errors refuse it.

        Notes
        -----
        This is Anderson and Darling's `test_goodness_of_fit`, so it allows for censoring.
        For n residuals `resid_pit` with the empirical cdf G, the statistic is n times the
        integral of (G(u) - u)^2 / (u (1 - u)).

        References
        ----------
        - Anderson, T. W. and Darling, D. A. (1954). A test of goodness of fit. *Journal
          of the American Statistical Association* 49, 765-769.

        Examples
        --------
        >>> res = gpm.ArithmeticProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> res.test_normality(rng=0).null
        'normal errors'
        """
        return normality(self._fit.repeated, nrep, rng, n_jobs)

    def compare_lr_test(self, restricted: "ProcessResults") -> LikelihoodRatio:
        """Test a fit that is a special case of this one, by the likelihood ratio.

        Parameters
        ----------
        restricted : ProcessResults
            A fit of the same data by a nested model, or with more held by `fixed`.

        Returns
        -------
        tuple
            ``(statistic, pvalue, df)``, also by these names.

        Notes
        -----
        The statistic is 2 (llf - restricted.llf). It is chi-squared, with a degree of
        freedom for each of the df parameters that the restricted fit lacks. If one is
        held at an end of its range, the p-value is the mean of those for df - 1 and df
        degrees. If several are, that mean is Kodde and Palm's upper bound.

        References
        ----------
        - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
          estimators and likelihood ratio tests under nonstandard conditions. *Journal of
          the American Statistical Association* 82, 605-610.
        - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
          and inequality restrictions. *Econometrica* 54, 1243-1248.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> plain = gpm.GeometricProcess(gaps, zeros=0.5).fit()
        >>> semi = gpm.SemiGeometricProcess(gaps, zeros=0.5, copula="gumbel").fit()
        >>> print(f"{semi.compare_lr_test(plain).pvalue:.3f}")
        0.023
        """
        for fit in (self._fit, fit_of(restricted)):
            if isinstance(fit, LikelihoodFit):
                fit.require_maximum("a likelihood ratio")
        return likelihood_ratio(self._fit, fit_of(restricted))

    # statsmodels' other covariances.

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The covariance from the observed information, whatever `cov_type` is."""
        return self._estimates.square(self._fit.classical.natural_covariance(np.nan))

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich covariance, the same as with ``cov_type="HC0"``."""
        (fit := self._fit).require_maximum("another covariance")
        return self._natural(fit.covariance(Request.of("HC0")).covariance)

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance from the outer product of the scores."""
        self._fit.require_maximum("another covariance")
        estimate = self._fit.estimate
        inside = ~np.isin(estimate.free, (*estimate.boundary, *estimate.unidentified))
        scores = self._fit.estimator.scores(estimate)[:, inside]
        covariance = 0 * estimate.covariance
        weights = self._fit.data.history.row_weights
        covariance[np.ix_(inside, inside)] = np.linalg.inv(scores.T * weights @ scores)
        return self._natural(covariance)

    @property
    def bsejhj(self) -> "pd.Series[float]":
        """The standard errors from `covjhj`."""
        return self._estimates.series(np.sqrt(np.diag(self.covjhj)))

    @property
    def bsejac(self) -> "pd.Series[float]":
        """The standard errors from `covjac`."""
        return self._estimates.series(np.sqrt(np.diag(self.covjac)))

    def _natural(self, covariance: Array) -> pd.DataFrame:
        estimates = self._fit.estimates_with(Robust(covariance, "other"))
        return estimates.square(estimates.natural_covariance(np.nan))

    get_nlfun = refusal("get_nlfun", "use delta_method")
