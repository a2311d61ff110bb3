"""A least-squares fit, as inference and forecasts see it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from gpmodels._typing import Array
from gpmodels._warnings import ConvergenceWarning
from gpmodels.estimation._deletion import hat_diagonal, one_step
from gpmodels.estimation._parallel import run
from gpmodels.estimation._sandwich import Request, Robust, RowSandwich, square_root
from gpmodels.events._history import OFFSET
from gpmodels.events._weights import weight_notes
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._design_cautions import incidental_cautions
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Caution, Facts, GapFit, Tasks
from gpmodels.inference._replicates import Replicates
from gpmodels.inference._sentences import shared_cautions
from gpmodels.least_squares._refit import RegressionRefit
from gpmodels.least_squares._regression import Regression
from gpmodels.least_squares._solvers import solve_linear
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.units._posterior import Posterior


@dataclass(frozen=True, eq=False)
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
    extras: dict[str, float] = field(default_factory=dict)
    rival: str | None = None

    @property
    def free(self) -> list[str]:
        """The parameters that were estimated."""
        return [name for name in self.w if name not in self.fixed]

    @classmethod
    def at(
        cls,
        regression: Regression,
        w: dict[str, float],
        fixed: dict[str, float],
        converged: bool,
    ) -> "Solution":
        """Describe the end of a search."""
        free = [name for name in w if name not in fixed]
        innovations, design = regression.linearized(w, free)
        response, weight = regression.target[regression.used], regression.weight
        ssr, design = float(weight @ innovations**2), design * np.sqrt(weight)[:, None]
        if not ssr > 1e-22 * (weight @ response**2):
            raise ValueError(
                "the gaps lie on the trend of this model with no scatter around it, so "
                "there are no errors to estimate; the model needs gaps that vary at random."
            )
        size = np.sqrt((design**2).sum(axis=0)) + 1e-300
        _, values, axes = np.linalg.svd(design / size, full_matrices=False)
        flat = values < 1e-12
        spread = axes.T / np.where(flat, np.inf, values) / size[:, None]
        return cls(
            w=w,
            fixed=fixed,
            unscaled=spread @ spread.T,
            ssr=ssr,
            centered_tss=float(
                weight @ (response - np.average(response, weights=weight)) ** 2
            ),
            uncentered_tss=float(weight @ response**2),
            gaps=regression.history.total(regression.history.event),
            converged=converged,
            unidentified=[
                n for i, n in enumerate(free) if (np.abs(axes[flat, i]) > 1e-4).any()
            ],
        )

    def sandwich(self, regression: Regression) -> RowSandwich:
        """Return the makings of the robust covariances."""
        innovations, design = regression.linearized(self.w, self.free)
        scores = design * innovations[:, None]
        leverage = partial(hat_diagonal, design, regression.weight)
        return RowSandwich(
            self.unscaled, scores, regression.used, regression.history, leverage
        )

    def covariance(self, regression: Regression, request: Request) -> Robust:
        """Return the covariance of the free parameters."""
        if request.kind != "nonrobust":
            return self.sandwich(regression).robust(request)
        variance = self.ssr / (regression.weight.sum() - len(self.unscaled))
        return Robust(self.unscaled * variance, request.kind, use_t=request.use_t)


class RegressionFit(GapFit):
    """A solution, with the model that it is of."""

    bootstraps: tuple[str, ...] = ("residual", "weighted", "cluster")

    def __init__(self, model: Any, solution: Solution, robust: Robust) -> None:
        self.model = model
        self.data = model._data
        self.solution = solution
        self.robust = robust
        self.fixed = solution.fixed
        self.converged = solution.converged
        self.size = len(solution.free)
        self.prefix = "log " * (model._response_axis is LOG)
        self.measure = f"least squares on {self.prefix}gaps"

    @property
    def regression(self) -> Regression:
        """The curve with its data."""
        return self.model._regression

    @cached_property
    def facts(self) -> Facts:  # type: ignore[override]
        return Facts.of(self.data.history, self.regression.used)

    @cached_property
    def data_notes(self) -> list[str]:
        """The notes that need the data, and so are kept when these go."""
        history = self.data.history
        censored = history.total(history.informative & ~history.event)
        note = (
            f"Censored gaps left out: {censored:.12g}. Long gaps are the likeliest to be "
            "censored, so this can bias the trend; maximum likelihood uses them."
        )
        return [*([note] if censored else []), *weight_notes(history), *history.notes]

    @property
    def llf(self) -> float:  # type: ignore[override]
        rows = self.facts.nobs
        return -rows / 2 * (math.log(2 * math.pi * self.solution.ssr / rows) + 1)

    @property
    def variance(self) -> float:
        """The variance of the errors."""
        return self.solution.ssr / (self.facts.nobs - self.size)

    def estimates_with(self, robust: Robust) -> Estimates:
        w, fixed = self.solution.w, self.fixed
        place = np.eye(len(w))[:, [name not in fixed for name in w]]
        excuses = dict.fromkeys(self.solution.unidentified, "not identified")
        excuses |= dict.fromkeys(fixed, "fixed")
        working = np.array(list(w.values()))
        covariance = place @ robust.covariance @ place.T
        df = None if robust.use_t is False else robust.df or self.facts.nobs - self.size
        return Estimates(self.parameters, working, covariance, fixed, excuses, df)

    def covariance(self, request: Request) -> Robust:
        return self.solution.covariance(self.regression, request)

    @property
    def sandwich(self) -> RowSandwich:
        return self.solution.sandwich(self.regression)

    def unit_pulls(self) -> Array:
        history, root = self.data.history, square_root(self.solution.unscaled)
        innovations, design = self.regression.linearized(self.solution.w, self.free)
        ends = np.cumsum(self.regression.used)[history.last_rows[:-1]]
        units = list(
            zip(np.split(design, ends), np.split(innovations, ends), strict=True)
        )
        gradients, informations = [e @ x for x, e in units], [x.T @ x for x, _ in units]
        return one_step(root, np.array(gradients), np.array(informations))[0]

    def row_influence(self) -> Any:
        from gpmodels.inference._influence import LinearInfluence  # slow to import

        linear, used = (fit := self.repeated).as_ols.model, fit.regression.used
        index = fit.data.history.part(linear.endog, used).index
        design = pd.DataFrame(linear.exog, index, self.free)
        response = pd.Series(np.asarray(linear.endog), index)
        return LinearInfluence(OLS(response, design).fit())

    @cached_property
    def classical(self) -> Estimates:
        return self.estimates_with(
            Robust(self.solution.unscaled * self.variance, "nonrobust")
        )

    @cached_property
    def as_ols(self) -> Any:
        """The regression of statsmodels that has this fit's residuals and Jacobian."""
        if self.data.history.weights is not None:
            return self.repeated.as_ols
        free, estimates = self.solution.free, self.estimates
        innovations, design = self.regression.linearized(self.solution.w, free)
        values, slopes = (x[np.isin(estimates.names, free)] for x in estimates.natural)
        design, positions = design / slopes, self.data.history.positions
        order: Any = slice(None)
        if positions is not None:
            order = np.argsort(positions[self.regression.used])
        return OLS((innovations + design @ values)[order], design[order]).fit()

    @cached_property
    def error_law(self) -> dict[str, Array]:
        """The residuals, from which the process draws its errors."""
        return self.model._error_law(self.solution.w)

    @cached_property
    def law(self) -> FittedLaw:  # type: ignore[override]
        family = self.model._of(Dataset(), self.model._options)._family_with(
            **self.error_law
        )
        return FittedLaw(family, self.solution.w, self.data.zero_origin)

    def process(self, exog: Any, record: Posterior | None = None) -> Process:
        shift = float(self.law.at(exog)[1])
        values = {"options": self.model._options, "w": self.solution.w, "shift": shift}
        return self.model._restore_process(values | self.error_law)

    def reaches_offset_of(self, other: "RegressionFit") -> bool:
        """Whether the covariates and the intercept can turn this offset into another fit's."""
        if not (self.data.layout.has_offset or other.data.layout.has_offset):
            return True
        history, used = self.data.history, self.regression.used
        ours, theirs = (
            (f.data.history.covariates.get(OFFSET, 0.0) + 0 * f.regression.used)[
                f.regression.used
            ]
            for f in (self, other)
        )
        design = np.column_stack([np.ones(len(history)), history.exog])[used]
        rest = theirs - ours - design @ solve_linear(design, theirs - ours)
        return bool(np.abs(rest).max() <= 1e-8 * np.abs([ours, theirs]).max())

    def normal_residuals(self) -> tuple[Array, Array]:
        values, used = np.zeros(len(self.data.history)), self.regression.used
        values[used] = self.regression.innovations(self.solution.w) / math.sqrt(
            self.variance
        )
        return values, used

    def deviance(self, name: str) -> Callable[[float], float]:
        least = partial(self.model._least_sum, self.solution, name)
        return lambda x: (least(x) - self.solution.ssr) / self.variance

    def replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        work = RegressionRefit(
            self.regression, self.solution.w, self.solution.free
        ).parameters
        parts = run(work, [(method, *task) for task in tasks], n_jobs, "bootstrap")
        return self.classical, Replicates.joined(parts), []

    def cautions(self) -> list[Caution]:
        history, found = self.data.kept, self.model._cautions(self)
        # Where each unit has a set number of gaps, least squares keeps its trend unbiased.
        if history is not None and not history.event.all():
            found += incidental_cautions(history)
        found += shared_cautions(self, self.solution.unidentified)
        stalled = (
            "The search did not converge, so these estimates may not be the minimum; "
            "choose a simpler model."
        )
        return found if self.converged else [(ConvergenceWarning, stalled), *found]

    def stored(self) -> dict[str, Any]:
        return {
            "solution": asdict(self.solution),
            "robust": self.robust._asdict(),
            "facts": asdict(self.facts),
            "notes": self.data_notes,
            "error_law": self.error_law,
        }
