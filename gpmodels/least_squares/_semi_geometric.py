"""The semi-geometric process, by regression on log gaps with autoregressive errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import GLSAR

from gpmodels._checks import one_of, whole
from gpmodels._summary import number
from gpmodels._typing import Array, Data, Unpack
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.base._arguments import DataArguments
from gpmodels.events._columns import checked_floats
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Caution, Tasks
from gpmodels.inference._replicates import Replicates
from gpmodels.inference._sentences import evidence
from gpmodels.least_squares._double_bootstrap import LARGEST_ROOT, double_bootstrap
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.least_squares._geometric import GeometricLSResults, LogRegression
from gpmodels.least_squares._regression import Regression
from gpmodels.least_squares._solvers import Autoregression, whitened
from gpmodels.parts._parameter import Parameter

_NEAR_UNIT_ROOT = 0.9


def _autoregression(regression: Regression, names: list[str]) -> Autoregression:
    design = regression.design([name for name in names if name not in regression.lags])
    rows = np.flatnonzero(regression.used)
    return Autoregression(
        design, regression.target, rows, len(regression.lags), regression.weight
    )


class AutoregressionFit(RegressionFit):
    """A fit that also has the double bootstrap."""

    bootstraps = (*RegressionFit.bootstraps, "double")

    def replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        if method != "double":
            return super().replicate(method, tasks, n_jobs)
        problem = _autoregression(self.regression, self.estimates.names)
        lags = self.regression.lags
        point, replicates, at_limit = double_bootstrap(
            problem, self.data.history, tasks, n_jobs
        )
        covariance = np.cov(replicates.values, rowvar=False)
        estimates = replace(
            self.classical, working=point, covariance=covariance, excuses={}
        )
        if len(lags) == 1:
            stationary = Parameter("rho", -1, 1, direct=True)
            estimates = replace(
                estimates, parameters=[*estimates.parameters[:-1], stationary]
            )
        before = ", ".join(number(self.solution.w[name], 3) for name in lags)
        notes = [f"The estimates are corrected for the bias of rho, which was {before}."]
        if at_limit:
            notes.append(
                f"The corrected autoregression was held at a root of {LARGEST_ROOT}: the "
                "errors may wander, and then the trend cannot be told from them."
            )
            warn(notes[-1], InferenceWarning)
        return estimates, replicates, notes


class SemiGeometricLS(LogRegression, GLSAR):  # type: ignore[misc]
    """Wu and Wang's regression: that of `GeometricLS` with autoregressive errors.

    The first `order` gaps of each unit serve only as lags, and no lag reaches into
    another unit.

    Parameters
    ----------
    {data}
    {zeros}
    order : int
        The order of the autoregression. Past 1 the coefficients are ``rho_1``...
    rho : int or array_like, optional
        In place of `order`, as statsmodels' GLSAR takes it: the order, or coefficients
        for `whiten` to use. A fit always estimates its own.

    Notes
    -----
    With the covariates z_k and the order p, it minimises the sum of the squared
    innovations u_k in::

        ln x_k = mu - (k - 1) log_a + z_k'beta + e_k
        e_k = rho_1 e_(k-1) + ... + rho_p e_(k-p) + u_k

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.
    - Cochrane, D. and Orcutt, G. H. (1949). Application of least squares regression to
      relationships containing auto-correlated error terms. *Journal of the American
      Statistical Association* 44, 32-61.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.SemiGeometricLS(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['rho']:.3f} {res.a:.3f} {res.aic_sse:.3f}")
    0.161 0.978 137.557
    """

    _title = "Semi-geometric process, by least squares"
    _fit_class = AutoregressionFit

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        order: int = 1,
        rho: Data = None,
        **shared: Unpack[DataArguments],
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
        super().__init__(gaps, exog, order=whole("order", order, 1, 20), **shared)
        if given is not None:
            self._hold(given)

    def _hold(self, rho: Array) -> None:
        """Keep coefficients where GLSAR does, and whiten the data by them."""
        self.rho = rho
        if self._data.kept is not None:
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
        whole_x[in_caller_order[self._regression.rows[in_caller_order]]] = x
        return whitened(
            whole_x, in_caller_order[self._regression.used[in_caller_order]], rho
        )

    def fit(  # type: ignore[override]
        self,
        method: str = "cochrane-orcutt",
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> GeometricLSResults:
        """Minimise the sum of squared innovations, over rho too.

        Parameters
        ----------
        method : {"cochrane-orcutt", "nls"}
            Two regressions in turn, or one nonlinear search. The minimum is the same.
        cov_type, cov_kwds, use_t
            As in `ProcessModel.fit`.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> print(f"{gpm.SemiGeometricLS(gaps, zeros=0.5).fit('nls').ssr:.4f}")
        357.7282
        """
        problem = _autoregression(self._regression, self.param_names)
        direct = one_of("method", method, ("cochrane-orcutt", "nls")) == "nls"
        minimum = problem.nonlinear() if direct else problem.cochrane_orcutt()
        return self._results(minimum, {}, self._request(cov_type, cov_kwds, use_t))

    def iterative_fit(
        self, maxiter: int | None = None, rtol: float | None = None, **options: Any
    ) -> Any:
        """Return `fit`, which iterates to the minimum, and keep its estimate in `rho`."""
        results = self.fit(**options)
        self._hold(results.params[[p.name for p in self._lags]].to_numpy())
        return results

    def _findings(self, fit: RegressionFit) -> list[str]:
        name = self._lags[0].name
        kind = "long" if fit.estimates.params[name] > 0 else "short"
        doubt = evidence(fit, name, "independence")
        lines = [f"A long gap tends to be followed by a {kind} one{doubt}."]
        if fit.facts.nobs < 50 * fit.facts.units:
            lines.append(
                "In short series least squares underestimates rho; "
                "bootstrap(method='double') corrects it."
            )
        return super()._findings(fit) + lines

    def _cautions(self, fit: RegressionFit) -> list[Caution]:
        rho = [fit.solution.w[p.name] for p in self._lags]
        root = float(np.abs(np.roots([1, *np.negative(rho)])).max())
        if root < _NEAR_UNIT_ROOT:
            return []
        message = (
            f"The autoregression has a root of {root:.3f}, {'near' if root < 1 else 'past'} "
            "1: the errors wander rather than settle, so the trend cannot be told from "
            "them, and these standard errors do not hold."
        )
        return [(InferenceWarning, message)]
