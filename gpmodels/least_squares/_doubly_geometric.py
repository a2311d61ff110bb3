"""The doubly geometric process, by nonlinear least squares on the gaps themselves."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Array, Data, Num, Unpack, Working
from gpmodels._warnings import IdentificationWarning, InferenceWarning, quiet
from gpmodels.base._arguments import DataArguments
from gpmodels.events._round_off import with_exact_ties
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import evidence
from gpmodels.least_squares._curve_search import Squares
from gpmodels.least_squares._fit import RegressionFit, Solution
from gpmodels.least_squares._model import LeastSquaresModel
from gpmodels.least_squares._results import LeastSquaresResults
from gpmodels.least_squares._solvers import Minimum
from gpmodels.parts._exponents import EXPONENTS, Exponent
from gpmodels.parts._jet import jacobian, seeded, value_of
from gpmodels.parts._newton import Peaks
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import LOG_ZERO, exp
from gpmodels.parts._trends import RATIO
from gpmodels.processes.families._empirical import (
    EmpiricalFamily,
    LogMeanPower,
    StretchedFamily,
)

# The grid of starts: log h at the last event.
_LAST_LOG_H = np.sinh(np.linspace(-2.3, 2.3, 25))
# The curve can offset a covariate that lies far from 0 only where h(k) is nearly a
# straight line, 1 or k. The valleys there are narrow, and get starts of their own.
_NEARBY = np.outer([-1, 1], np.geomspace(1e-4, 0.1, 7)).ravel()
_ROWS_TO_EXPLORE = 1000
_UNDEFINED = "the curve is not defined at every gap; check fixed=."


class DoublyGeometricLS(LeastSquaresModel):
    """Wu's least squares for the doubly geometric process, on the gaps themselves.

    The fit depends on the unit of time. Zeros stay as they are, so counts can be fitted
    too, and censored gaps are left out.

    Parameters
    ----------
    {data}
    {h}

    Notes
    -----
    In that process a^(k-1) x_k^h(k) has one law for all k, with the mean mu. Solving for
    x_k gives the curve, and with the covariates z_k the fit minimises::

        sum_k (x_k - (mu a^(1-k))^(1 / h(k)) exp(z_k'beta))^2

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.

    Examples
    --------
    >>> claims = gpm.datasets.load("warranty_claims")
    >>> res = gpm.DoublyGeometricLS(claims["claims"], groups=claims["shipment"]).fit()
    >>> res.params.round(3).to_dict()
    {'mu': 9.19, 'a': 1.002, 'b': 0.253}
    """

    _title = "Doubly geometric process, by least squares"
    _least_k = 3
    _keeps_zeros = True

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        h: str = "log-power",
        **shared: Unpack[DataArguments],
    ) -> None:
        super().__init__(gaps, exog, h=one_of("h", h, EXPONENTS), **shared)

    @property
    def _form(self) -> Exponent:
        return EXPONENTS[self._options["h"]]

    @property
    def _own(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return Parameter("mu", 0), RATIO, self._form.b

    def _curve(self, w: Working, k: Num, exog: Any) -> Num:
        return exp(self._log_curve(w, k, exog))

    def _log_curve(self, w: Working, k: Num, exog: Any) -> Num:
        return super()._curve(w, k, exog)

    def _centre(self, w: Working, k: Num) -> Num:
        return (w["a"] * (1 - k) + w["mu"]) * exp(-self._log_h(w, k))

    def _log_h(self, w: Working, k: Num) -> Num:
        return self._form.log_h(k, w["b"])

    @quiet
    def _error_law(self, w: Working) -> dict[str, Array]:
        """Return the logs of the baseline's gaps, a^(k-1) x^h(k), up to a constant."""
        history, rows = self._history, self._regression.rows
        curve = self._log_curve(w, history.k, history.covariates)
        logs = (np.log(self._regression.response) - curve)[rows]
        h = np.exp(self._log_h(w, history.k[rows]))

        def powered(logs: Array) -> Array:  # where h(k) has run away, they stay finite
            return np.nan_to_num(h * logs, nan=LOG_ZERO).clip(LOG_ZERO, -LOG_ZERO)

        errors, law_of = powered(logs), partial(self._regression.law_of, rows=rows)
        # The curve is the mean, which lies further up the wider the law is.
        for _ in range(3):
            rise = LogMeanPower(law_of(errors))(1 / h)
            errors = powered(logs + rise)
        return {"baseline": law_of(errors)}

    def _family_with(self, **law: Array) -> EmpiricalFamily:
        # Format 1 saved the errors of a fit without data as ratios to the curve.
        if "baseline" not in law:
            return super()._family_with(**law)
        parameters = list(self._parameters.values())
        return StretchedFamily(parameters, self._centre, law["baseline"], self._log_h)

    def fit(  # type: ignore[override]
        self,
        *,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> LeastSquaresResults:
        """Find the global minimum, by Newton's steps from the best curves along a grid of b.

        Parameters
        ----------
        fixed : dict, optional
            Parameters to hold. With the default `h`, ``{"b": 0}`` gives the
            geometric process.
        cov_type, cov_kwds, use_t
            As in `ProcessModel.fit`.

        Examples
        --------
        >>> claims = gpm.datasets.load("warranty_claims")
        >>> model = gpm.DoublyGeometricLS(claims["claims"], groups=claims["shipment"])
        >>> print(f"{model.fit(fixed={'b': 0}).ssr:.2f}")
        3260.22
        """
        known = self._working({} if fixed is None else fixed, "fixed")
        if len(known) == len(self.param_names):
            raise ValueError(
                "fixed= holds every parameter; use predict to see the curve."
            )
        if np.ptp(with_exact_ties(self._regression.response[self._regression.used])) == 0:
            raise ValueError("the gaps are all equal; the model needs gaps that vary.")
        held = {name: float(fixed[name]) for name in known} if fixed is not None else {}
        return self._results(
            self._minimum(known), held, self._request(cov_type, cov_kwds, use_t)
        )

    def _least_sum(self, solution: Solution, name: str, value: float) -> float:
        near = super()._least_sum(solution, name, value)
        known = self._working(solution.fixed, "fixed") | {name: value}
        free = [other for other in self.param_names if other not in known]
        if not free or near == np.inf:
            return near
        # The curve has several minima, and the lowest may not be the nearest.
        try:
            w = known | dict(zip(free, self._minimum(known).point, strict=True))
        except ValueError:  # every start overflows
            return near
        return min(near, self._regression.squares(w))

    def _squares(self, rows: Array) -> Squares:
        return Squares(self._regression.response[rows], self._history.row_weights[rows])

    def _descend(self, known: Working, rows: Array, starts: Array, maxiter: int) -> Peaks:
        free = [name for name in self.param_names if name not in known]
        k = self._history.k[rows]
        exog = {n: x[rows] for n, x in self._history.covariates.items()}
        last = self._history.k[self._regression.used].max()
        units = {
            n: 1 / np.sqrt(np.mean(self._history.covariates[n] ** 2))
            for n in self._data.names
        }
        far = 1 + abs(np.log(self._regression.response[self._regression.used].mean()))
        units |= {"mu": far, "a": 2 * far / last, "b": self._form.reaching(0.5, last)}

        def curve(columns: list[Num]) -> Num:
            return self._curve(
                {**known, **dict(zip(free, columns, strict=True))}, k, exog
            )

        unit = np.array([units[n] for n in free])
        return self._squares(rows).descend(curve, starts, unit, maxiter)

    def _grid(self) -> Num:
        form, last = self._form, self._history.k[self._regression.used].max()
        lines = [
            line
            for line in (0, np.log(last))
            if np.isclose(form.log_h(2, form.reaching(line, last)), min(line, np.log(2)))
        ]
        valleys: Num = np.add.outer(lines, _NEARBY).ravel() if self._data.names else []
        return form.reaching(np.r_[_LAST_LOG_H, valleys], last)

    def _starts(self, known: Working, rows: Array) -> Array:
        """Return starts along a grid of b, given which the log of the curve is linear."""
        history, names = self._history, [n for n in self.param_names if n not in known]
        b = np.reshape(known["b"] if "b" in known else self._grid(), (-1, 1))
        if not (linear := [name for name in names if name != "b"]):
            return b
        w = seeded({**dict.fromkeys(linear, 0.0), **known, "b": b}, linear)
        exog = {name: x[rows] for name, x in history.covariates.items()}
        logs = self._log_curve(w, history.k[rows], exog)
        design = jacobian(logs, len(linear), (len(b), len(rows)))
        if not np.isfinite(design).all():
            raise ValueError(_UNDEFINED)
        count = 5 if "b" in known else 1
        found = self._squares(rows).log_linear(design, value_of(logs), count)
        points = np.dstack([found, b[..., None] + 0 * found[..., :1]])
        return points.reshape(-1, len(linear) + 1)[:, : len(names)]

    @quiet
    def _minimum(self, known: Working) -> Minimum:
        rows, response = np.flatnonzero(self._regression.used), self._regression.response
        some = rows
        if len(rows) > _ROWS_TO_EXPLORE:  # the longest gaps weigh most, so they all stay
            spread = np.random.default_rng(0).choice(
                rows, _ROWS_TO_EXPLORE, replace=False
            )
            some = np.union1d(spread, rows[np.argsort(response[rows])[-10:]])
        rough = self._descend(known, some, self._starts(known, some), 40)
        _, distinct = np.unique(np.round(-rough.value, 3), return_index=True)
        points, values, _, converged, _ = self._descend(
            known, rows, rough.point[distinct[:5]], 300
        )
        if not np.isfinite(values.max()):
            raise ValueError(_UNDEFINED)
        best, behind = values.argmax(), values.max() - values
        close = np.flatnonzero(converged & (behind > 1e-4) & (behind < 2))
        rival = points[close[values[close].argmax()]] if len(close) else None
        return Minimum(points[best], bool(converged[best]), rival)

    def _findings(self, fit: RegressionFit) -> list[str]:
        doubt = evidence(fit, "b", "a geometric process")
        return [
            f"The curve is (mu a^(1-k))^(1/h(k)) with h(k) = {self._form.formula}{doubt}.",
            "This fit depends on the unit of time: hours and days give different models.",
        ]

    @quiet
    def _cautions(self, fit: RegressionFit) -> list[Caution]:
        b, last = fit.solution.w["b"], fit.facts.last_k
        if fit.solution.extras["gaps_reached"] <= 3:
            message = (
                "The curve is a spike through a few very long gaps, so its parameters "
                "say nothing of the rest; fit DoublyGeometricProcess, which works on logs."
            )
        elif "b" not in fit.fixed and not abs(self._form.log_h(last, b)) < 5:
            message = (
                "h(k) runs towards 0 or infinity, where the sum of squares has no proper "
                "minimum; choose another h, or hold b with fixed=."
            )
        elif max(abs(fit.solution.w[name]) for name in ("mu", "a")) > 700:
            message = (
                "mu or a is beyond a float, as when they offset a covariate that lies far "
                "from 0. Predictions are right; centre the covariates to see the rest."
            )
            return [(InferenceWarning, message)]
        else:
            return []
        return [(IdentificationWarning, message)]

    def _extras(self, w: Working) -> dict[str, float]:
        regression = self._regression
        fitted = (regression.response - regression.errors(w))[regression.used]
        return {"gaps_reached": float(regression.weight @ (fitted > 1e-3 * fitted.max()))}
