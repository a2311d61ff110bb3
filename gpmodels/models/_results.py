"""The results of a maximum-likelihood fit of a process."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._checks import one_of
from gpmodels._saved import public_name
from gpmodels._summary import Summary
from gpmodels._typing import Array, Data, Seed, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import Estimate
from gpmodels.estimation._likelihood import residual_slopes
from gpmodels.estimation._parallel import run
from gpmodels.estimation._refit import Refit
from gpmodels.estimation._replicates import Replicates
from gpmodels.estimation._sandwich import Robust
from gpmodels.models import _notes
from gpmodels.models._comparison import LikelihoodRatio, likelihood_ratio
from gpmodels.models._criteria import Criteria, Facts
from gpmodels.models._goodness import goodness_of_fit
from gpmodels.models._inference import Estimates, refusal
from gpmodels.models._plots import Plots
from gpmodels.models._prediction import predict, row_laws
from gpmodels.models._refitting import Refitting, Tasks
from gpmodels.models._statsmodels_data import LikelihoodResults
from gpmodels.models._use import Use, normal_draws, within_range
from gpmodels.parts._special import normal_score, softplus
from gpmodels.processes._family import Family
from gpmodels.processes._law import marginal_law
from gpmodels.processes._process import Process
from gpmodels.stats._result import HypothesisTest
from gpmodels.stats._serial import METHODS, breusch_godfrey, serial_correlation


class ProcessResults(Criteria, Refitting, Use, Plots, LikelihoodResults):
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

    scale = 1.0
    k_constant = 0
    _measure = "maximum likelihood"
    _bootstraps = ("parametric", "weighted", "cluster")

    def __init__(
        self, model: Any, estimate: Estimate, robust: Robust, fixed: dict[str, float]
    ) -> None:
        self.model, self._estimate, self._robust, self._fixed = (
            model,
            estimate,
            robust,
            fixed,
        )
        self.converged, self.cov_type = estimate.converged, robust.kind

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._estimate.llf

    @cached_property
    @quiet
    def _estimates(self) -> Estimates:  # type: ignore[override]
        estimate, model = self._estimate, self.model
        working, jacobian = estimate.reported(model._family)
        covariance = jacobian @ self._robust.covariance @ jacobian.T
        excuses = dict.fromkeys(estimate.boundary, "boundary")
        excuses |= dict.fromkeys(estimate.unidentified, "not identified")
        excuses |= dict.fromkeys(self._fixed, "fixed")
        parameters = list(model._parameters.values())
        return Estimates(parameters, working, covariance, self._fixed, excuses)

    @cached_property
    def _facts(self) -> Facts:  # type: ignore[override]
        return Facts.of(self.model._history, self.model._history.informative)

    @cached_property
    def _data_notes(self) -> list[str]:
        return [*self.model._data_findings(self), *self.model._history.notes]

    @property
    def df_model(self) -> int:
        """The number of estimated parameters, which the criteria count."""
        return len(self._estimate.free) + self.model._searched

    @property
    def _df_of_tests(self) -> float:
        return self._robust.df or self.df_resid

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended."""
        return {"converged": self.converged, "iterations": self._estimate.steps}

    @property
    def kendall_tau(self) -> float:
        """Kendall's tau of two successive gaps, in a model with a copula."""
        family = self.model._family
        if not hasattr(family, "copula"):
            raise ValueError("the model has no copula; fit it with copula='gaussian'.")
        return family.copula.tau(float(self.params[family.dependence[0].name]))

    def predict(
        self,
        exog: Data = None,
        transform: bool = True,
        *,
        k: Data = None,
        which: str = "mean",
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

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.predict(k=[7, 8]).round(1).to_dict()
        {7: 2.5, 8: 2.0}
        """
        estimate = self._estimate
        return predict(
            self.model, estimate.w, estimate.origin, exog, transform, k=k, which=which
        )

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

    @cached_property
    @quiet
    def _logits(self) -> Array:
        model, estimate = self.model, self._estimate
        law = row_laws(model._family, estimate.w, estimate.origin, model._sample)
        return law._whole_logit(model._history.gaps)

    @property
    def resid_pit(self) -> "pd.Series[float]":
        """Each gap's cdf given the past: uniform and independent if the model holds.

        For a censored gap this is a lower bound, as are the other residuals.
        """
        return self.model._history.series(special.expit(self._logits))

    @property
    @quiet
    def resid_normal(self) -> "pd.Series[float]":
        """The normal scores of `resid_pit`."""
        return self.model._history.series(normal_score(self._logits))

    @property
    @quiet
    def resid_coxsnell(self) -> "pd.Series[float]":
        """The hazard accumulated in each gap: standard exponential if the model holds."""
        return self.model._history.series(softplus(self._logits))

    @quiet
    def test_serial_correlation(
        self, lags: int | Sequence[int] | None = None, method: str = "ljung-box"
    ) -> pd.DataFrame:
        """Test the normal residuals for correlation within units.

        In a fleet, a censored gap takes part with its expected residual.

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

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
        >>> res.test_serial_correlation(lags=2).round(3)
           lb_stat  lb_pvalue
        1    3.652      0.056
        2    6.617      0.037
        """
        dependence = getattr(self.model._family, "dependence", ())
        spent = sum(p.name in self._estimate.free for p in dependence)
        scores, used = self._normal_residuals()
        if one_of("method", method, METHODS) == "breusch-godfrey":
            estimate, model = self._estimate, self.model
            sample = model._sample.centred(estimate.origin)
            design = residual_slopes(model._family, estimate.w, sample, estimate.free)
            return breusch_godfrey(scores, model._history, used, lags, design)
        return serial_correlation(scores, self.model._history, used, lags, spent)

    def _normal_residuals(self) -> tuple[Array, Array]:
        return normal_score(self._logits), self.model._history.informative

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
            Or "cvm", "ad" and "ks". The last statistic is the root of n times the
            greatest distance.
        nrep, rng, n_jobs
            As in `bootstrap`, whose parametric replicates give the p-value.

        Examples
        --------
        >>> res = gpm.GeometricProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> res.test_goodness_of_fit(rng=0).verdict
        'No evidence against the fitted model.'
        """
        return goodness_of_fit(self, method, nrep, rng, n_jobs)

    @cached_property
    def _classical(self) -> Estimates:
        return self._with(Robust(self._estimate.covariance, "nonrobust"))._estimates

    def _deviance(self, name: str) -> Callable[[float], float]:
        return self.model._deviance(self._estimate, name)

    def _replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        model = self.model
        work = Refit(model._family, model._history, self._estimate, method).parameters
        held = (
            "The thresholds are held where they were found, so the errors are too small."
        )
        replicates = Replicates.joined(run(work, tasks, n_jobs, "bootstrap"))
        return self._classical, replicates, [held] if model._searched else []

    def compare_lr_test(self, restricted: "ProcessResults") -> LikelihoodRatio:
        """Test a fit that is a special case of this one, by the likelihood ratio.

        Parameters
        ----------
        restricted : ProcessResults
            A fit of the same data by a nested model, or with more held by `fixed`.

        Returns
        -------
        tuple
            ``(statistic, pvalue, df)``, also by these names. Where the
            restriction is an end of a parameter's range, the p-value comes from
            the mixed chi-squared law.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> plain = gpm.GeometricProcess(gaps, zeros=0.5).fit()
        >>> semi = gpm.SemiGeometricProcess(gaps, zeros=0.5, copula="gumbel").fit()
        >>> print(f"{semi.compare_lr_test(plain).pvalue:.3f}")
        0.023
        """
        return likelihood_ratio(self, restricted)

    def _law(self) -> tuple[Family, Working, dict[str, float]]:
        return self.model._family, self._estimate.w, self._estimate.origin

    def _process(self, shift: float) -> Process:
        values = {"options": self.model._options, "w": self._estimate.w, "shift": shift}
        return self.model._restore_process(values)

    def _draw_parameters(self, count: int, rng: np.random.Generator) -> Working:
        estimate = self._estimate
        if estimate.unidentified:
            raise ValueError(
                f"uncertainty=True needs errors, and {estimate.unidentified[0]} is not "
                "identified; hold it with fixed=, or choose a simpler model."
            )
        w = normal_draws(estimate.w, estimate.free, self._robust.covariance, count, rng)
        return within_range(w, self.model._parameters)

    def _first_and_last_median(self) -> Array:
        """Return the median of the first and last gap, at central covariates."""
        ends = [1, self._facts.last_k]
        return marginal_law(self.model._family, self._estimate.w, ends).median()

    @property
    def _label(self) -> str:
        return self.model._label(self._fixed)

    def _cautions(self) -> list[tuple[Any, str]]:
        return _notes.cautions(self)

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
        tables = [_notes.header(self, yname), self._estimates_table(alpha, xname)]
        return Summary(title or self.model._title, tables, _notes.notes(self))

    @property
    def exog(self) -> Array | None:
        """The model's covariates."""
        return self.model.exog

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The covariance from the observed information, whatever `cov_type` is."""
        labels = self._labels
        return pd.DataFrame(self._classical.natural_covariance(np.nan), labels, labels)

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich covariance, the same as with ``cov_type="HC0"``."""
        influence = self.model._scores(self._estimate) @ self._estimate.covariance
        return self._with(Robust(influence.T @ influence, "HC0")).cov_params()

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance from the outer product of the scores."""
        estimate = self._estimate
        inside = ~np.isin(estimate.free, (*estimate.boundary, *estimate.unidentified))
        scores, covariance = (
            self.model._scores(estimate)[:, inside],
            0 * estimate.covariance,
        )
        covariance[np.ix_(inside, inside)] = np.linalg.inv(scores.T @ scores)
        return self._with(Robust(covariance, "OPG")).cov_params()

    @property
    def bsejhj(self) -> "pd.Series[float]":
        """The standard errors from `covjhj`."""
        return self._labelled(np.sqrt(np.diag(self.covjhj)))

    @property
    def bsejac(self) -> "pd.Series[float]":
        """The standard errors from `covjac`."""
        return self._labelled(np.sqrt(np.diag(self.covjac)))

    def _with(self, robust: Robust) -> "ProcessResults":
        return ProcessResults(self.model, self._estimate, robust, self._fixed)

    get_prediction = refusal(
        "get_prediction", "use predict, or get_forecast for intervals"
    )
    get_nlfun = refusal("get_nlfun", "apply the function to bootstrap().samples")

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        return (
            public_name(type(self.model)),
            "fit",
            {
                "model": self.model._state()[2],
                "estimate": dataclasses.asdict(self._estimate),
                "robust": self._robust._asdict(),
                "fixed": self._fixed,
                "facts": dataclasses.asdict(self._facts),
                "notes": self._data_notes,
            },
        )

    @classmethod
    def _restore(cls, model: Any, values: dict[str, Any]) -> "ProcessResults":
        estimate, robust = Estimate(**values["estimate"]), Robust(**values["robust"])
        results = cls(model, estimate, robust, values["fixed"])
        results._facts, results._data_notes = Facts(**values["facts"]), values["notes"]
        return results

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} fit: llf {self.llf:.3f}; see .summary()>"
