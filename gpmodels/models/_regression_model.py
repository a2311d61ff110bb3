"""The base of all least-squares models of gaps."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionModel

from gpmodels._saved import public_name
from gpmodels._summary import number
from gpmodels._typing import Array, Data, Num, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._least_squares import Linearized, Minimum, solve_linear
from gpmodels.estimation._parallel import run
from gpmodels.estimation._regression_refit import RegressionRefit
from gpmodels.estimation._replicates import Replicates
from gpmodels.estimation._sandwich import Robust, check_cov_type, sandwich
from gpmodels.models._data_model import DataModel
from gpmodels.models._inference import Estimates, refusal
from gpmodels.models._prediction import new_rows
from gpmodels.models._refitting import Tasks
from gpmodels.models._regression_results import LeastSquaresResults, Response, Solution
from gpmodels.parts._jet import take, value_of, variable
from gpmodels.parts._parameter import Parameter
from gpmodels.processes._empirical import EmpiricalFamily
from gpmodels.processes._outlook import Known
from gpmodels.processes._process import Process


class LeastSquaresModel(DataModel, RegressionModel):  # type: ignore[misc]
    """Base class of the processes that are fitted by least squares.

    Examples
    --------
    >>> isinstance(gpm.GeometricLS([9, 7, 8, 4, 5, 2]), gpm.LeastSquaresModel)
    True
    """

    _on_logs = _additive = False
    _own: tuple[Parameter, ...]
    _results_class = LeastSquaresResults
    _lags: tuple[Parameter, ...] = ()
    # The least event number that some unit must reach.
    _least_k = 2

    def __new__(cls, *data: Data, **options: Any) -> Any:
        """Answer statsmodels' tools, which refit a fit's response on more columns, by OLS."""
        if len(data) == 2 and isinstance(data[0], Response):
            return OLS(np.asarray(data[0]), data[1], **options)
        return super().__new__(cls)

    def _curve(self, w: Working, k: Num, exog: Any) -> Num:
        """Return the mean of the response, given covariates by name."""
        raise NotImplementedError

    def _findings(self, results: Any) -> list[str]:
        """Say in plain words what the estimates mean."""
        return []

    def _cautions(self, results: Any) -> list[tuple[Any, str]]:
        """Return this model's own warnings about a fit, with their classes."""
        return []

    def _extras(self, w: Working) -> dict[str, float]:
        """Return further estimates that need the data."""
        return {}

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in the order of `params`."""
        return [*self._names, *(p.name for p in (*self._own, *self._lags))]

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        coefficients = (Parameter(name, null=0.0) for name in self._names)
        return {p.name: p for p in (*coefficients, *self._own, *self._lags)}

    @cached_property
    def _rows(self) -> Array:
        """Marks the rows of the history that have a residual."""
        return self._history.event & (self._history.k > self._options.get("hold_back", 0))

    @cached_property
    def _used(self) -> Array:
        """Marks the rows whose squares are summed."""
        return self._rows & (self._history.depth >= len(self._lags))

    @cached_property
    def _response(self) -> Array:
        gaps = self._history.gaps
        return np.log(np.where(self._history.event, gaps, 1.0)) if self._on_logs else gaps

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        return dict(zip(self._names, self._history.exog.T, strict=True))

    def _check_data(self) -> None:
        history, used, name = self._history, self._used, type(self).__name__
        count, rows = len(self.param_names), int(used.sum())
        if rows <= count:
            lost = int(history.event.sum()) - rows
            raise ValueError(
                f"{name} has {count} parameters here, so it needs at least "
                f"{count + 1 + lost} gaps that end in an event, and the data have "
                f"{rows + lost}; collect more, or choose a simpler model."
            )
        if len(np.unique(history.k[used])) < self._least_k:
            raise ValueError(
                f"{name} needs complete gaps at {self._least_k} event numbers or more to "
                "see a trend; check groups=, or collect longer series."
            )
        if self._names:
            self._refuse_collinear([np.ones(len(history)), history.k], used)

    @quiet
    def _finish(self) -> None:
        self.endog = self.exog = None
        if self._kept is not None:
            # statsmodels' own attributes describe the rows that have a residual.
            order = self._history.caller_order
            rows = self._rows[order]
            design = self._design()[order][rows]
            self._init_statsmodels(self._response[order][rows], design)
            self.data.xnames, self.data.ynames = self.param_names, self._gap_name
            self.data.endog = self.data.endog.view(Response)

    def _init_statsmodels(self, endog: Array, exog: Array) -> None:
        super().__init__(endog, exog, hasconst=True)

    def _design(self) -> Array:
        """Return the curve's Jacobian at zero, which is its design if it is linear."""
        names = [*self._names, *(p.name for p in self._own)]
        w = {name: variable(0.0, i) for i, name in enumerate(names)}
        return _columns(
            self._curve(w, self._history.k, self._covariates),
            len(names),
            (len(self._history),),
        )

    def _errors(self, w: Working, response: Array | None = None) -> Num:
        curve = self._curve(w, self._history.k, self._covariates)
        return (self._response if response is None else response) - curve

    @quiet
    def _linearized(
        self, w: Working, free: list[str], response: Array | None = None
    ) -> Linearized:
        moving = {**w, **{name: variable(w[name], i) for i, name in enumerate(free)}}
        errors, rows = self._errors(moving, response), np.flatnonzero(self._used)
        innovations = take(errors, rows)
        for lag, p in enumerate(self._lags, start=1):
            innovations = innovations - moving[p.name] * take(errors, rows - lag)
        misses = value_of(innovations)
        return Linearized(misses, -_columns(innovations, len(free), misses.shape))

    def _refit(self, w: dict[str, float], free: list[str]) -> RegressionRefit:
        rho = np.array([w[p.name] for p in self._lags])
        data = (self._history, self._used, self._response, self._errors(w))
        return RegressionRefit(self._linearized, w, free, *data, rho)

    def _least_sum(self, solution: Solution, name: str, value: float) -> float:
        """Return the least sum of squares with one more parameter held."""
        free = [other for other in solution.free if other != name]
        return self._refit(solution.w | {name: value}, free).least_sum()

    def _replicate(
        self, results: Any, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        work = self._refit(results._solution.w, results._solution.free).parameters
        parts = run(work, [(method, *task) for task in tasks], n_jobs, "bootstrap")
        return results._classical, Replicates.joined(parts), []

    def _linear_minimum(self) -> Minimum:
        return Minimum(
            solve_linear(self._design()[self._used], self._response[self._used]), True
        )

    def fit(
        self, *, cov_type: str = "nonrobust", cov_kwds: Mapping[str, Any] | None = None
    ) -> Any:
        """Minimise the sum of squares.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "cluster", "HAC"}
        cov_kwds : dict, optional
            As in `ProcessModel.fit`.

        Returns
        -------
        LeastSquaresResults

        Examples
        --------
        >>> res = gpm.GeometricLS([9, 7, 8, 4, 5, 2]).fit(cov_type="HC0")
        >>> print(f"{res.a:.3f}")
        1.301
        """
        return self._results(self._linear_minimum(), {}, cov_type, cov_kwds)

    @quiet
    def _results(
        self,
        minimum: Minimum,
        fixed: dict[str, float],
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
    ) -> Any:
        free = [name for name in self.param_names if name not in fixed]
        w = self._working(fixed, "fixed") | dict(
            zip(free, minimum.point.tolist(), strict=True)
        )
        innovations, design = self._linearized(w, free)
        response, ssr = self._response[self._used], float(innovations @ innovations)
        if not ssr > 1e-22 * (response @ response):
            raise ValueError(
                "the gaps lie on the trend of this model with no scatter around it, so "
                "there are no errors to estimate; the model needs gaps that vary at random."
            )
        size = np.sqrt((design**2).sum(axis=0)) + 1e-300
        _, values, axes = np.linalg.svd(design / size, full_matrices=False)
        flat = values < 1e-12
        spread = axes.T / np.where(flat, np.inf, values) / size[:, None]
        solution = Solution(
            w={name: w[name] for name in self.param_names},
            fixed=fixed,
            unscaled=spread @ spread.T,
            ssr=ssr,
            centered_tss=float(np.sum((response - response.mean()) ** 2)),
            uncentered_tss=float(response @ response),
            gaps=int(self._history.event.sum()),
            converged=minimum.converged,
            unidentified=[
                n for i, n in enumerate(free) if (np.abs(axes[flat, i]) > 1e-4).any()
            ],
            extras=self._extras(w),
            rival=None if minimum.rival is None else self._rival(w, free, minimum.rival),
        )
        results = self._results_class(
            self, solution, self._covariance(solution, cov_type, cov_kwds)
        )
        results._warn()
        return results

    def _rival(self, w: Working, free: list[str], point: Array) -> str:
        """Describe a second minimum."""
        w = {**w, **dict(zip(free, point, strict=True))}
        squares = np.sum(self._linearized(w, []).innovations ** 2)
        rmse = number(np.sqrt(squares / self._history.event.sum()), 6)
        at = (
            f"{name} = {number(self._parameters[name].natural(w[name]))}" for name in free
        )
        return (
            f"Another minimum fits almost as well (RMSE {rmse}, at {', '.join(at)}), so "
            "the data do not settle these parameters."
        )

    def _covariance(
        self, solution: Solution, cov_type: str, cov_kwds: Mapping[str, Any] | None
    ) -> Robust:
        kind, bread = check_cov_type(cov_type, cov_kwds), solution.unscaled
        if kind == "nonrobust":
            return Robust(bread * solution.ssr / (self._used.sum() - len(bread)), kind)
        innovations, design = self._linearized(solution.w, solution.free)
        scores = design * innovations[:, None]
        return sandwich(bread, scores, self._used, self._history, kind, cov_kwds)

    @quiet
    def predict(
        self, params: Data, exog: Data = None, transform: bool = True, *, k: Data = None
    ) -> "pd.Series[float]":
        """Return the curve at the given parameters, as the results' `predict` does."""
        w = self._working(self._all_natural(params), "params")
        if exog is None and k is None:
            curve = self._curve(w, self._history.k, self._covariates)
            return self._history.part(curve[self._rows], self._rows)
        frame, numbers = new_rows(self, exog, k, transform)
        columns = {name: frame[name].to_numpy() for name in self._names}
        return pd.Series(self._curve(w, numbers, columns), frame.index)

    def loglike(self, params: Data) -> float:
        """Return the normal log-likelihood of the response, at its best variance."""
        w = self._working(self._all_natural(params), "params")
        innovations = self._linearized(w, []).innovations
        return (
            -len(innovations) / 2 * float(np.log(2 * np.pi * np.mean(innovations**2)) + 1)
        )

    def whiten(self, x: Data) -> Array:
        """Return `x` as it is: the errors of this model are not correlated."""
        return np.asarray(x)

    score = refusal("score", "use the likelihood model of the same process")
    hessian = refusal("hessian", "use the likelihood model of the same process")
    information = refusal("information", "use the likelihood model of the same process")
    hessian_factor = refusal("hessian_factor", "use cov_params")
    fit_regularized = refusal("fit_regularized", "it would shrink the trend")
    get_distribution = refusal("get_distribution", "use the results' process")

    def _centre(self, w: Working, k: Num) -> Num:
        """Return the centre of y, the log gap unless the model is additive."""
        return self._curve(w, k, {})

    @quiet
    def _error_law(self, w: Working) -> dict[str, Array]:
        """Return the errors of y and their innovations, sorted: a law, and no history."""
        innovations = self._linearized(w, []).innovations
        return {
            "errors": np.sort(self._errors(w)[self._rows]),
            "innovations": np.sort(innovations),
        }

    def _family_with(self, **law: Array) -> EmpiricalFamily:
        """Return the family of this curve with the errors of `_error_law`."""
        parameters, lags = list(self._parameters.values()), [p.name for p in self._lags]
        return EmpiricalFamily(
            parameters, self._centre, additive=self._additive, lags=lags, **law
        )

    @classmethod
    def _restore_process(cls, values: dict[str, Any]) -> Process:
        bare = {"names": (), "gap_name": "gap", "history": None, "formula": None}
        model = cls._restore_model(bare | {"options": values["options"]})
        law = {n: x for n, x in values.items() if n not in ("options", "w", "shift")}
        family = model._family_with(**law)
        known = Known(family, values["w"], values["shift"])
        return Process(known, public_name(cls), model._options, **law)

    from_params = classmethod(  # type: ignore[var-annotated]
        refusal("from_params", "a known process needs a baseline, as in GeometricProcess")
    )

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> Any:
        return cls._results_class._restore(cls._restore_model(values["model"]), values)


def _columns(jet: Num, size: int, shape: tuple[int, ...]) -> Array:
    matrix = np.zeros((*shape, size))
    for i in range(size):
        matrix[..., i] = jet.first.get(i, 0.0)
    return matrix
