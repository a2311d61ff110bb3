"""The results of a least-squares fit of a process."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import (
    OLS,
    RegressionResults,
    RegressionResultsWrapper,
)

from gpmodels._checks import one_of
from gpmodels._saved import public_name
from gpmodels._summary import Summary, Table, number
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import ConvergenceWarning, InferenceWarning, warn
from gpmodels.estimation._replicates import Replicates
from gpmodels.estimation._sandwich import Robust
from gpmodels.models._comparison import require_comparable
from gpmodels.models._criteria import Criteria, Facts
from gpmodels.models._inference import Estimates, refusal
from gpmodels.models._notes import covariance_notes, explosion_notes, shared_cautions
from gpmodels.models._plots import Plots
from gpmodels.models._refitting import Refitting, Tasks
from gpmodels.models._use import Use, normal_draws
from gpmodels.processes._family import Family
from gpmodels.processes._process import Process
from gpmodels.stats._serial import (
    METHODS,
    breusch_godfrey,
    is_censored_fleet,
    serial_correlation,
)


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """Working estimates, and the sums that describe their fit.

    Attributes
    ----------
    unscaled
        The covariance of the free parameters if the errors had variance 1.
    gaps
        The number of complete gaps, counting those that serve only as lags.
    """

    w: dict[str, float]
    fixed: dict[str, float]
    unscaled: Array
    ssr: float
    centered_tss: float
    uncentered_tss: float
    gaps: int
    converged: bool
    unidentified: list[str]
    extras: dict[str, float]
    rival: str | None

    @property
    def free(self) -> list[str]:
        """The parameters that were estimated."""
        return [name for name in self.w if name not in self.fixed]


def _of_solution(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._solution, name), doc=doc)


def _of_linear_fit(name: str) -> Any:
    """Return an attribute of statsmodels' own fit of the linearised regression."""
    return property(
        lambda self: getattr(self._linear_fit, name),
        doc=f"statsmodels' ``{name}``, for the free parameters.",
    )


class LeastSquaresResults(Criteria, Refitting, Use, Plots, RegressionResults):  # type: ignore[misc]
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

    k_constant = 1
    ssr = _of_solution("ssr", "The sum of squared residuals, after any whitening.")
    centered_tss = _of_solution("centered_tss", "The sum of squares about the mean.")
    uncentered_tss = _of_solution("uncentered_tss", "The sum of squares about 0.")
    converged = _of_solution("converged", "Whether the search ended at a minimum.")
    cov_HC0, cov_HC1, cov_HC2, cov_HC3 = (_of_linear_fit(f"cov_HC{i}") for i in range(4))  # noqa: N815
    HC0_se, HC1_se, HC2_se, HC3_se = (_of_linear_fit(f"HC{i}_se") for i in range(4))
    eigenvals, condition_number = map(_of_linear_fit, ("eigenvals", "condition_number"))

    def __init__(self, model: Any, solution: Solution, robust: Robust) -> None:
        self.model, self._solution, self._robust = model, solution, robust
        self.cov_type, self._fixed = robust.kind, solution.fixed

    @property
    def _measure(self) -> str:
        return "least squares on " + ("log gaps" if self.model._on_logs else "gaps")

    @property
    def _label(self) -> str:
        return self.model._label(self._fixed)

    @cached_property
    def _facts(self) -> Facts:  # type: ignore[override]
        return Facts.of(self.model._history, self.model._used)

    @cached_property
    def _data_notes(self) -> list[str]:
        history = self.model._history
        censored = int(np.count_nonzero(history.informative & ~history.event))
        note = (
            f"Censored gaps left out: {censored}. Long gaps are the likeliest to be "
            "censored, so this can bias the trend; maximum likelihood uses them."
        )
        return [*([note] if censored else []), *history.notes]

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        solution = self._solution
        place = np.eye(len(solution.w))[:, [n not in solution.fixed for n in solution.w]]
        excuses = dict.fromkeys(solution.unidentified, "not identified")
        return Estimates(
            list(self.model._parameters.values()),
            np.array(list(solution.w.values())),
            place @ self._robust.covariance @ place.T,
            solution.fixed,
            excuses | dict.fromkeys(solution.fixed, "fixed"),
            self._robust.df or self.df_resid,
        )

    @cached_property
    def _linear_fit(self) -> Any:
        """Return the regression that has this fit's residuals and Jacobian."""
        free = self._solution.free
        innovations, design = self.model._linearized(self._solution.w, free)
        design = design / self._labelled(self._estimates.natural[1])[free].to_numpy()
        response = innovations + design @ self.params[free].to_numpy()
        positions = self.model._history.positions
        order = (
            slice(None) if positions is None else np.argsort(positions[self.model._used])
        )
        return OLS(response[order], design[order]).fit()

    @property
    def _results(self) -> Any:
        """What statsmodels' sandwich covariances take from the results of a regression."""
        fit = self._linear_fit
        return SimpleNamespace(
            model=SimpleNamespace(wexog=fit.model.wexog),
            wresid=fit.wresid,
            normalized_cov_params=fit.normalized_cov_params,
        )

    @property
    def df_modelwc(self) -> int:
        """The number of estimated parameters."""
        return len(self._solution.free)

    @property
    def df_model(self) -> int:
        """The number of estimated parameters beside the constant."""
        return self.df_modelwc - 1

    @property
    def llf(self) -> float:
        """The log-likelihood of the response if its errors were normal."""
        return -self.nobs / 2 * (math.log(2 * math.pi * self.ssr / self.nobs) + 1)

    @property
    def scale(self) -> float:
        """The variance of the errors, ssr / df_resid."""
        return self.ssr / self.df_resid

    mse_resid = scale

    @property
    def rmse(self) -> float:
        """The root of ssr / n, where n is the number of complete gaps."""
        return math.sqrt(self.ssr / self._solution.gaps)

    @property
    def aic_sse(self) -> float:
        """Wu and Wang's criterion 2p + n ln(ssr / n), with n as in `rmse`."""
        return 2 * self.df_modelwc + self._solution.gaps * math.log(self.rmse**2)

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
        unscaled = self._classical.natural_covariance(np.nan) / self.scale
        return pd.DataFrame(unscaled, self._labels, self._labels)

    def predict(
        self, exog: Data = None, transform: bool = True, *, k: Data = None
    ) -> "pd.Series[float]":
        """Return the fitted curve, on the scale of the regression.

        The arguments are those of `ProcessResults.predict`. For the mean of a gap
        itself, use ``process.gap(k).mean()``.
        """
        return self.model.predict(self.params, exog, transform, k=k)

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        """The fitted curve at the complete gaps."""
        return self.predict()

    @property
    def resid(self) -> "pd.Series[float]":
        """The response less `fittedvalues`."""
        model = self.model
        return model._history.part(
            model._errors(self._solution.w)[model._rows], model._rows
        )

    @property
    def _innovations(self) -> Array:
        return self.model._linearized(self._solution.w, []).innovations

    @property
    def wresid(self) -> "pd.Series[float]":
        """The residuals whose squares are summed: whitened, if there is a rho."""
        return self.model._history.part(self._innovations, self.model._used)

    @property
    def resid_pearson(self) -> "pd.Series[float]":
        """`wresid`, in units of their standard deviation."""
        return self.wresid / math.sqrt(self.scale)

    def test_serial_correlation(
        self, lags: int | Sequence[int] | None = None, method: str = "ljung-box"
    ) -> pd.DataFrame:
        """Test `wresid` as `ProcessResults.test_serial_correlation` does."""
        model, (values, used) = self.model, self._normal_residuals()
        if is_censored_fleet(model._history, model._history.informative):
            warn(
                "Least squares leaves out censored gaps, and in a fleet the rest can look "
                "correlated for that alone; test a likelihood fit instead.",
                InferenceWarning,
            )
        if one_of("method", method, METHODS) == "breusch-godfrey":
            design = np.zeros((len(used), self.df_modelwc))
            design[used] = model._linearized(self._solution.w, self._solution.free).design
            return breusch_godfrey(values, model._history, used, lags, design)
        return serial_correlation(values, model._history, used, lags, len(model._lags))

    def _normal_residuals(self) -> tuple[Array, Array]:
        values = np.zeros(len(self.model._history))
        values[self.model._used] = self._innovations / math.sqrt(self.scale)
        return values, self.model._used

    @property
    def _bootstraps(self) -> tuple[str, ...]:  # type: ignore[override]
        return (
            "residual",
            "weighted",
            "cluster",
            *(["double"] if self.model._lags else []),
        )

    @cached_property
    def _classical(self) -> Estimates:
        robust = Robust(self._solution.unscaled * self.scale, "nonrobust")
        results = type(self)(self.model, self._solution, robust)
        results._facts = self._facts
        return results._estimates

    def _deviance(self, name: str) -> Callable[[float], float]:
        solution = self._solution
        return lambda x: (
            (self.model._least_sum(solution, name, x) - self.ssr) / self.scale
        )

    def _replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        return self.model._replicate(self, method, tasks, n_jobs)

    @cached_property
    def _error_law(self) -> dict[str, Array]:
        return self.model._error_law(self._solution.w)

    def _law(self) -> tuple[Family, Working, dict[str, float]]:
        family = self._process(0.0)._known.family
        return family, self._solution.w, dict.fromkeys(self.model._names, 0.0)

    def _process(self, shift: float) -> Process:
        values = {"options": self.model._options, "w": self._solution.w, "shift": shift}
        return self.model._restore_process(values | self._error_law)

    def _draw_parameters(self, count: int, rng: np.random.Generator) -> Working:
        solution = self._solution
        return normal_draws(
            solution.w, solution.free, self._robust.covariance, count, rng
        )

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """Return "aic", "bic" or "hqic", counting `dk_params` more parameters."""
        value = getattr(self, one_of("crit", crit.lower(), ("aic", "bic", "hqic")))
        return value + dk_params * (value + 2 * self.llf) / self.df_modelwc

    def _extra_parameters(self, restricted: Any) -> int:
        require_comparable(self, restricted, "the two fits")
        df = restricted.df_resid - self.df_resid
        inside = set(restricted._solution.free) <= set(self._solution.free)
        if df <= 0 or not inside or restricted.ssr < self.ssr * (1 - 1e-9):
            raise ValueError(
                f"{restricted._label} is not a special case of {self._label}; call the "
                "test on the larger model, or rank the two with gpm.compare."
            )
        return df

    def compare_f_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested fit by F; return the statistic, its p-value and df."""
        df = self._extra_parameters(restricted)
        statistic = (restricted.ssr - self.ssr) / df / self.scale
        return statistic, float(stats.f.sf(statistic, df, self.df_resid)), df

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested fit by the normal likelihood ratio, as `compare_f_test` does."""
        df, statistic = (
            self._extra_parameters(restricted),
            2 * (self.llf - restricted.llf),
        )
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def get_robustcov_results(self, cov_type: str = "HC0", **cov_kwds: Any) -> Any:
        """Return the same fit with another of the covariances that `fit` offers."""
        robust = self.model._covariance(self._solution, cov_type, cov_kwds)
        results = type(self)(self.model, self._solution, robust)
        results._warn()
        return results

    compare_lm_test = refusal("compare_lm_test", "use compare_f_test")
    get_prediction = refusal(
        "get_prediction", "use predict, or get_forecast for intervals"
    )
    test_goodness_of_fit = refusal(
        "test_goodness_of_fit", "least squares assumes no law, so see plot_diagnostics"
    )
    summary2 = refusal("summary2", "use summary or summary_frame")

    def _cautions(self) -> list[tuple[Any, str]]:
        found = self.model._cautions(self) + shared_cautions(
            self, self._solution.unidentified
        )
        stalled = (
            "The search did not converge, so these estimates may not be the minimum; "
            "choose a simpler model."
        )
        return found if self.converged else [(ConvergenceWarning, stalled), *found]

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the estimates with notes, as `ProcessResults.summary` does."""
        model, name = self.model, yname or self.model.endog_names
        left = {
            "Dep. Variable": f"log {name}" if model._on_logs else name,
            "Model": type(model).__name__,
            "Method": "least squares",
            "Covariance Type": self.cov_type,
            "Converged": "yes" if self.converged else "NO",
            "Rows / Units": f"{self.nobs} / {self._facts.units}",
        }
        right = {
            "Df Residuals": str(self.df_resid),
            "R-squared": f"{self.rsquared:.3f}",
            "Sum of Squares": number(self.ssr, 7),
            "RMSE": number(self.rmse, 6),
            "AIC": f"{self.aic:.3f}",
            "AIC (SSE)": f"{self.aic_sse:.3f}",
        }
        notes = [*model._findings(self), *explosion_notes(self._process(0.0)._known)]
        notes += [*(text for _, text in self._cautions())]
        notes += [self._solution.rival] if self._solution.rival else []
        criteria = (
            f"AIC (aic) compares with other fits by {self._measure} of the same rows, and "
            "never with a likelihood fit's. AIC (SSE) (aic_sse) is Wu and Wang's "
            "2p + n ln(ssr / n), and compares only with its like."
        )
        tables = [Table.of_facts(left, right), self._estimates_table(alpha, xname)]
        return Summary(
            title or model._title,
            tables,
            [*notes, *self._data_notes, *covariance_notes(self), criteria],
        )

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        return (
            public_name(type(self.model)),
            "fit",
            {
                "model": self.model._state()[2],
                "solution": dataclasses.asdict(self._solution),
                "robust": self._robust._asdict(),
                "facts": dataclasses.asdict(self._facts),
                "notes": self._data_notes,
                "error_law": self._error_law,
            },
        )

    @classmethod
    def _restore(cls, model: Any, values: dict[str, Any]) -> Any:
        results = cls(model, Solution(**values["solution"]), Robust(**values["robust"]))
        results._facts, results._data_notes = Facts(**values["facts"]), values["notes"]
        if model._kept is None:  # or else it follows from the data
            results._error_law = values["error_law"]
        return results

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} fit: ssr {self.ssr:.6g}; see .summary()>"


class Response(np.ndarray):  # type: ignore[type-arg]
    """The response of a regression, as opposed to gaps."""


class PlainRegression(LeastSquaresResults, RegressionResultsWrapper):  # type: ignore[misc]
    """Marks results that are those of OLS, for statsmodels' tools that ask for such."""

    __getattribute__, __dir__ = object.__getattribute__, object.__dir__

    @property
    def _results(self) -> Any:
        fit = self._linear_fit._results
        fit.model.endog = fit.model.endog.view(Response)
        return fit
