"""The geometric and semi-geometric processes, by regression on log gaps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLSAR, OLS

from gpmodels._checks import one_of, whole
from gpmodels._summary import number
from gpmodels._typing import Array, Data, Num, Working
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._double_bootstrap import LARGEST_ROOT, double_bootstrap
from gpmodels.estimation._least_squares import Autoregression, whitened
from gpmodels.estimation._replicates import Replicates
from gpmodels.models._inference import Estimates
from gpmodels.models._notes import change, evidence
from gpmodels.models._refitting import Tasks
from gpmodels.models._regression_model import LeastSquaresModel
from gpmodels.models._regression_results import LeastSquaresResults, PlainRegression
from gpmodels.parts._parameter import Parameter
from gpmodels.processes._law import checked_floats

_NEAR_UNIT_ROOT = 0.9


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
        return float(np.exp(self._solution.w["log_a"]))

    @quiet
    def conf_int_a(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the interval of `a`."""
        lower, upper = np.exp(self.conf_int(alpha).loc["log_a"])
        return float(lower), float(upper)

    @property
    def first_mean(self) -> float:
        """Lam's estimator of the first gap's mean: the mean of a^(k-1) x_k."""
        return self._solution.extras["mean"]

    @property
    def first_var(self) -> float:
        """Lam's estimator of the first gap's variance: the variance of a^(k-1) x_k."""
        return self._solution.extras["var"]

    @property
    def estimators(self) -> "pd.Series[float]":
        """Estimators of the first gap's mean and variance, at covariates of 0.

        ``mean`` and ``var`` are `first_mean` and `first_var`. ``mean_total_time``
        is the sum of the gaps over that of a^(1-k). ``mean_lognormal`` and
        ``var_lognormal`` assume that the log gaps are normal.
        """
        return pd.Series(self._solution.extras)


class _PlainResults(GeometricLSResults, PlainRegression):
    __doc__ = GeometricLSResults.__doc__


_PlainResults.__name__ = _PlainResults.__qualname__ = "GeometricLSResults"


class _LogRegression(LeastSquaresModel):
    _on_logs = True
    _own = (Parameter("mu"), Parameter("log_a", null=0.0))
    _results_class = GeometricLSResults

    def _curve(self, w: Working, k: Num, exog: Any) -> Num:
        return sum((w[n] * exog[n] for n in self._names), w["log_a"] * (1 - k) + w["mu"])

    def _extras(self, w: Working) -> dict[str, float]:
        errors = self._errors(w)[self._rows]
        first = np.exp(w["mu"] + errors)
        decay = -w["log_a"] * self._history.k[self._rows]
        variance = errors.var(ddof=len(self._names) + 2)
        mean = np.exp(w["mu"] + variance / 2)
        return {
            "mean": float(first.mean()),
            "var": float(first.var(ddof=1)),
            "mean_total_time": float(
                np.average(first, weights=np.exp(decay - decay.max()))
            ),
            "mean_lognormal": float(mean),
            "var_lognormal": float(mean**2 * np.expm1(variance)),
        }

    def _findings(self, results: Any) -> list[str]:
        with np.errstate(over="ignore"):
            a, lower, upper = map(
                number,
                np.exp([results.params["log_a"], *results.conf_int().loc["log_a"]]),
            )
        at = " at covariates of 0" if self._names else ""
        return [
            f"a = {a} (95% interval {lower} to {upper}): on average each gap is "
            f"{change(-results.params['log_a'])} the last"
            f"{evidence(results, 'log_a', 'no trend')}.",
            f"By Lam's estimators the first gap{at} has mean {number(results.first_mean)} "
            f"and variance {number(results.first_var)}.",
        ]


class GeometricLS(_LogRegression, OLS):  # type: ignore[misc]
    """Lam's regression for the geometric process: log x_k = mu - (k - 1) log a + error.

    No baseline is assumed. Censored gaps are left out.

    Parameters
    ----------
    {data}
    {zeros}
    hold_back : int
        Leave out so many first gaps of each unit, to compare with a
        `SemiGeometricLS` of that order.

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
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        hold_back: int = 0,
    ) -> None:
        hold_back = whole("hold_back", hold_back, 0)
        self._setup(gaps, exog, groups, status, zeros, missing, hold_back=hold_back)


class SemiGeometricLS(_LogRegression, GLSAR):  # type: ignore[misc]
    """Wu and Wang's regression: that of `GeometricLS` with autoregressive errors.

    It minimises their equation (3.6). The first `order` gaps of each unit serve
    only as lags, and no lag reaches into another unit.

    Parameters
    ----------
    {data}
    {zeros}
    order : int
        The order of the autoregression. Past 1 the coefficients are ``rho_1``...
    rho : int or array_like, optional
        In place of `order`, as statsmodels' GLSAR takes it: the order, or coefficients
        for `whiten` to use. A fit always estimates its own.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.SemiGeometricLS(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['rho']:.3f} {res.a:.3f} {res.aic_sse:.3f}")
    0.161 0.978 137.557
    """

    _title = "Semi-geometric process, by least squares"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        order: int = 1,
        rho: Data = None,
    ) -> None:
        is_order = isinstance(rho, int | np.integer)
        given = None if rho is None or is_order else np.ravel(checked_floats("rho", rho))
        if rho is not None:
            implied = rho if given is None else len(given)
            if order not in (1, implied):
                raise ValueError(
                    f"rho means the order {implied}, not {order}; give only one."
                )
            order = implied
        self._setup(
            gaps, exog, groups, status, zeros, missing, order=whole("order", order, 1, 20)
        )
        if given is not None:
            self._hold(given)

    def _hold(self, rho: Array) -> None:
        """Keep coefficients where GLSAR does, and whiten the data by them."""
        self.rho = rho
        if self._kept is not None:
            self.initialize()

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        owner, kind, values = super()._state()
        return owner, kind, values | {"rho": self.rho}

    @classmethod
    def _restore_model(cls, values: dict[str, Any]) -> "SemiGeometricLS":
        model = super()._restore_model(values)
        model._hold(values.get("rho", np.zeros(len(model._lags))))
        return model

    @property
    def _lags(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        order = self._options["order"]
        names = ["rho"] if order == 1 else [f"rho_{j + 1}" for j in range(order)]
        return tuple(Parameter(name, null=0.0) for name in names)

    def _init_statsmodels(self, endog: Array, exog: Array) -> None:
        GLSAR.__init__(self, endog, exog, rho=len(self._lags), hasconst=True)

    def whiten(self, x: Data, rho: Data = None) -> Array:
        """Whiten rows like those of `endog` within their units, dropping the lags.

        By default `rho` is the model's, which is zero until `iterative_fit` sets it.
        """
        history, x = self._history, np.asarray(x, dtype=float)
        rho = self.rho if rho is None else np.atleast_1d(rho)
        in_caller_order = np.arange(len(history))[history.caller_order]
        whole_x = np.zeros((len(history), *x.shape[1:]))
        whole_x[in_caller_order[self._rows[in_caller_order]]] = x
        return whitened(whole_x, in_caller_order[self._used[in_caller_order]], rho)

    def _autoregression(self) -> Autoregression:
        rows = np.flatnonzero(self._used)
        return Autoregression(self._design(), self._response, rows, len(self._lags))

    def fit(  # type: ignore[override]
        self,
        method: str = "cochrane-orcutt",
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> GeometricLSResults:
        """Minimise the sum of squared innovations, over rho too.

        Parameters
        ----------
        method : {"cochrane-orcutt", "nls"}
            Two regressions in turn, or one nonlinear search. The minimum is the same.
        cov_type : {"nonrobust", "HC0", "cluster", "HAC"}
        cov_kwds : dict, optional
            As in `ProcessModel.fit`.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> print(f"{gpm.SemiGeometricLS(gaps, zeros=0.5).fit('nls').ssr:.4f}")
        357.7282
        """
        problem = self._autoregression()
        direct = one_of("method", method, ("cochrane-orcutt", "nls")) == "nls"
        minimum = problem.nonlinear() if direct else problem.cochrane_orcutt()
        return self._results(minimum, {}, cov_type, cov_kwds)

    def _replicate(
        self, results: Any, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        if method != "double":
            return super()._replicate(results, method, tasks, n_jobs)
        point, replicates, at_limit = double_bootstrap(
            self._autoregression(), self._history, tasks, n_jobs
        )
        covariance = np.cov(replicates.values, rowvar=False)
        estimates = replace(
            results._classical, working=point, covariance=covariance, excuses={}
        )
        if len(self._lags) == 1:
            stationary = Parameter("rho", -1, 1, direct=True)
            estimates = replace(
                estimates, parameters=[*estimates.parameters[:-1], stationary]
            )
        before = ", ".join(number(results.params[p.name], 3) for p in self._lags)
        notes = [f"The estimates are corrected for the bias of rho, which was {before}."]
        if at_limit:
            notes.append(
                f"The corrected autoregression was held at a root of {LARGEST_ROOT}: the "
                "errors may wander, and then the trend cannot be told from them."
            )
            warn(notes[-1], InferenceWarning)
        return estimates, replicates, notes

    def iterative_fit(
        self, maxiter: int | None = None, rtol: float | None = None, **options: Any
    ) -> Any:
        """Return `fit`, which iterates to the minimum, and keep its estimate in `rho`."""
        results = self.fit(**options)
        self._hold(results.params[[p.name for p in self._lags]].to_numpy())
        return results

    def _findings(self, results: Any) -> list[str]:
        name = self._lags[0].name
        kind = "long" if results.params[name] > 0 else "short"
        doubt = evidence(results, name, "independence")
        lines = [f"A long gap tends to be followed by a {kind} one{doubt}."]
        if results.nobs < 50 * results._facts.units:
            lines.append(
                "In short series least squares underestimates rho; "
                "bootstrap(method='double') corrects it."
            )
        return super()._findings(results) + lines

    def _cautions(self, results: Any) -> list[tuple[Any, str]]:
        rho = [results._solution.w[p.name] for p in self._lags]
        root = float(np.abs(np.roots([1, *np.negative(rho)])).max())
        if root < _NEAR_UNIT_ROOT:
            return []
        message = (
            f"The autoregression has a root of {root:.3f}, {'near' if root < 1 else 'past'} "
            "1: the errors wander rather than settle, so the trend cannot be told from "
            "them, and these standard errors do not hold."
        )
        return [(InferenceWarning, message)]
