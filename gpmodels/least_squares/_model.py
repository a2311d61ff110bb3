"""The base of all least-squares models of gaps."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionModel

from gpmodels._saved import public_name
from gpmodels._summary import number
from gpmodels._typing import Array, Data, Num, Working
from gpmodels._warnings import quiet
from gpmodels.base._model import DataModel
from gpmodels.base._refusal import refusal
from gpmodels.estimation._sandwich import Request, Robust
from gpmodels.events._collinear import refuse_collinear
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._offset import at_offset
from gpmodels.inference._fit import Facts
from gpmodels.least_squares._fit import RegressionFit, Solution
from gpmodels.least_squares._refit import RegressionRefit
from gpmodels.least_squares._regression import Regression
from gpmodels.least_squares._results import LeastSquaresResults, Response
from gpmodels.least_squares._solvers import Minimum, solve_linear
from gpmodels.least_squares._specification import RegressionSpecification
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.families._empirical import EmpiricalFamily
from gpmodels.processes.known._known import at_parameters
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._axes import LINEAR, LOG, LogAxis
from gpmodels.processes.laws._pace import coefficient


class LeastSquaresModel(DataModel, RegressionModel):  # type: ignore[misc]
    """Base class of the processes that are fitted by least squares.

    Examples
    --------
    >>> isinstance(gpm.GeometricLS([9, 7, 8, 4, 5, 2]), gpm.LeastSquaresModel)
    True
    """

    # The scale of the response, and that on which the errors are taken to add.
    _response_axis: LogAxis = LINEAR
    _error_axis: LogAxis = LOG
    _own: tuple[Parameter, ...]
    _lags: tuple[Parameter, ...] = ()
    _fit_class, _results_class = RegressionFit, LeastSquaresResults
    # The least event number that some unit must reach.
    _least_k = 2

    def __new__(cls, *data: Data, **options: Any) -> Any:
        """Answer statsmodels' tools, which refit a fit's response on more columns, by OLS."""
        if len(data) == 2 and isinstance(data[0], Response):
            return OLS(np.asarray(data[0]), data[1], **options)
        return super().__new__(cls)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Without this, help() would show the arguments of `__new__`.
        _, *arguments = inspect.signature(cls.__init__).parameters.values()
        cls.__signature__ = inspect.Signature(arguments)

    def fit(
        self,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> Any:
        """Minimise the sum of squares.

        Parameters
        ----------
        cov_type, cov_kwds, use_t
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
        regression, used = self._regression, self._regression.used
        point = solve_linear(
            self._design()[used], regression.target[used], regression.weight
        )
        return self._results(
            Minimum(point, True), {}, self._request(cov_type, cov_kwds, use_t)
        )

    def predict(
        self,
        params: Data,
        exog: Data = None,
        transform: bool = True,
        *,
        k: Data = None,
        offset: Data = None,
    ) -> "pd.Series[float]":
        """Return the curve at the given parameters, as the results' `predict` does."""
        w = self._working(self._all_natural(params), "params")
        return self._predict(w, exog, transform, k=k, offset=offset)

    @quiet
    def _predict(
        self,
        w: Working,
        exog: Data = None,
        transform: bool = True,
        *,
        k: Data = None,
        offset: Data = None,
    ) -> "pd.Series[float]":
        if exog is None and k is None:
            curve = self._curve(
                w, self._history.k, at_offset(self._data, offset).covariates
            )
            return self._history.part(curve[self._regression.rows], self._regression.rows)
        frame, numbers = self._data.new_rows(exog, k, transform, offset)
        columns = {name: frame[name].to_numpy() for name in self._data.zero_origin}
        return pd.Series(self._curve(w, numbers, columns), frame.index)

    def loglike(self, params: Data) -> float:
        """Return the normal log-likelihood of the response, at its best variance."""
        w = self._working(self._all_natural(params), "params")
        rows, squares = self._regression.weight.sum(), self._regression.squares(w)
        return float(-rows / 2 * (np.log(2 * np.pi * squares / rows) + 1))

    def whiten(self, x: Data) -> Array:
        """Return `x` as it is: the errors of this model are not correlated."""
        return np.asarray(x)

    score = refusal("score", "use the likelihood model of the same process")
    hessian = refusal("hessian", "use the likelihood model of the same process")
    information = refusal("information", "use the likelihood model of the same process")
    hessian_factor = refusal("hessian_factor", "use cov_params")
    fit_regularized = refusal("fit_regularized", "it would shrink the trend")
    get_distribution = refusal("get_distribution", "use the results' process")
    from_params = classmethod(  # type: ignore[var-annotated]
        refusal("from_params", "a known process needs a baseline, as in GeometricProcess")
    )

    # What a subclass supplies: `_own`, `_centre`, and any of the rest.

    def _centre(self, w: Working, k: Num) -> Num:
        """Return the centre of y, the log gap unless the model is additive."""
        raise NotImplementedError

    def _curve(self, w: Working, k: Num, exog: Any) -> Num:
        """Return the mean of the response, given covariates by name."""
        return sum((coefficient(w, n) * x for n, x in exog.items()), self._centre(w, k))

    def _extras(self, w: Working) -> dict[str, float]:
        """Return further estimates that need the data."""
        return {}

    @quiet
    def _error_law(self, w: Working) -> dict[str, Array]:
        """Return the errors of y and their innovations, sorted: a law, and no history."""
        regression, rows = self._regression, self._regression.rows
        return {
            "errors": regression.law_of(regression.errors(w)[rows], rows),
            "innovations": regression.law_of(regression.innovations(w), regression.used),
        }

    def _family_with(self, **law: Array) -> EmpiricalFamily:
        """Return the family of this curve with the errors of `_error_law`."""
        parameters, lags = list(self._parameters.values()), [p.name for p in self._lags]
        return EmpiricalFamily(
            parameters, self._centre, axis=self._error_axis, lags=lags, **law
        )

    def _least_sum(self, solution: Solution, name: str, value: float) -> float:
        """Return the least sum of squares with one more parameter held."""
        free = [other for other in solution.free if other != name]
        return RegressionRefit(
            self._regression, solution.w | {name: value}, free
        ).least_sum()

    def _init_statsmodels(self, endog: Array, exog: Array) -> None:
        super(DataModel, self).__init__(endog, exog, hasconst=True)  # type: ignore[call-arg]

    # What follows from that.

    @property
    def _own_parameters(self) -> Sequence[Parameter]:
        return (*self._own, *self._lags)

    @cached_property
    def _regression(self) -> Regression:
        history = self._history
        response = self._response_axis.to_y(np.where(history.event, history.gaps, 1.0))
        rows = history.event & (history.k > self._options.get("hold_back", 0))
        adds = history.offset is not None and self._response_axis is self._error_axis
        lags, offset = [p.name for p in self._lags], history.offset if adds else 0.0
        return Regression(self._curve, history, response, rows, lags, offset)

    def _design(self) -> Array:
        return self._regression.design([*self._data.names, *(p.name for p in self._own)])

    def _check_data(self) -> None:
        history, used, name = self._history, self._regression.used, type(self).__name__
        count, rows = len(self.param_names), history.total(used)
        if rows <= count:
            lost = history.total(history.event) - rows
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
        if self._data.names:
            refuse_collinear(history, [np.ones(len(history)), history.k], used)

    @quiet
    def _finish(self) -> None:
        self.endog = self.exog = None
        if self._data.kept is not None:
            # statsmodels' own attributes describe the rows that have a residual.
            order = self._history.caller_order
            rows = self._regression.rows[order]
            design = self._design()[order][rows]
            self._init_statsmodels(self._regression.target[order][rows], design)
            self.data.xnames, self.data.ynames = self.param_names, self.endog_names
            # statsmodels' tools refit this one, so it is without the offset.
            self.data.endog = self.data.endog.view(Response)
            self.endog = self._regression.response[order][rows]

    def _specification(self, fit: RegressionFit) -> RegressionSpecification:
        return RegressionSpecification(fit)

    @quiet
    def _results(
        self, minimum: Minimum, fixed: dict[str, float], request: Request
    ) -> Any:
        free = [name for name in self.param_names if name not in fixed]
        w = self._working(fixed, "fixed") | dict(
            zip(free, minimum.point.tolist(), strict=True)
        )
        w = {name: w[name] for name in self.param_names}
        solution = Solution.at(self._regression, w, fixed, minimum.converged)
        rival = None if minimum.rival is None else self._rival(w, free, minimum.rival)
        solution = replace(solution, extras=self._extras(w), rival=rival)
        robust = solution.covariance(self._regression, request)
        (fit := self._fit_class(self, solution, robust)).warn()
        return self._results_class(fit)

    def _rival(self, w: Working, free: list[str], point: Array) -> str:
        """Describe a second minimum."""
        w = {**w, **dict(zip(free, point, strict=True))}
        squares = self._regression.squares(w)
        rmse = number(np.sqrt(squares / self._history.total(self._history.event)), 6)
        at = (
            f"{name} = {number(self._parameters[name].natural(w[name]))}" for name in free
        )
        return (
            f"Another minimum fits almost as well (RMSE {rmse}, at {', '.join(at)}), so "
            "the data do not settle these parameters."
        )

    @classmethod
    def _restore_process(cls, values: dict[str, Any]) -> Process:
        model = cls._of(Dataset(), values["options"])
        law = {n: x for n, x in values.items() if n not in ("options", "w", "shift")}
        known = at_parameters(model._family_with(**law), values["w"], values["shift"])
        return Process(known, public_name(cls), model._options, **law)

    def _results_from(self, values: dict[str, Any]) -> Any:
        fit = self._fit_class(
            self, Solution(**values["solution"]), Robust(**values["robust"])
        )
        fit.facts, fit.data_notes = Facts(**values["facts"]), values["notes"]
        if self._data.kept is None:  # or else it follows from the data
            fit.error_law = values["error_law"]
        return self._results_class(fit)
