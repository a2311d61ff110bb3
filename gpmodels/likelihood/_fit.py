"""A maximum-likelihood fit, as inference and forecasts see it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import Estimate
from gpmodels.estimation._parallel import run
from gpmodels.estimation._sandwich import Request, Robust, RowSandwich
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Caution, Facts, GapFit, Tasks
from gpmodels.inference._replicates import Replicates
from gpmodels.likelihood._refit import Refit
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import normal_score
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._posterior import Posterior


class LikelihoodFit(GapFit):
    """An estimate, with the model that it is of."""

    bootstraps = ("parametric", "weighted", "cluster")
    # Where the model takes the units to be alike, a rough p-value of that.
    alike = 1.0

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        robust: Robust,
        fixed: dict[str, float],
    ) -> None:
        self.model, self.estimator, self.data = model, model._estimator, model._data
        self.estimate, self.robust, self.fixed = estimate, robust, fixed
        self.llf, self.converged = estimate.llf, estimate.converged
        recorded = self.data.layout.recorded
        self.measure = "maximum likelihood" + (f" of {recorded}" if recorded else "")
        self.measure += ", with exits" * self.estimator.exit.is_seen
        self.size = len(estimate.free) + self.estimator.searched
        self.law = self.estimator.law(estimate.w, estimate.origin)

    @cached_property
    def facts(self) -> Facts:  # type: ignore[override]
        return Facts.of(self.data.history, self.data.history.informative)

    @cached_property
    def data_notes(self) -> list[str]:
        """The notes that need the data, and so are kept when these go."""
        return self.model._data_notes(self)

    @quiet
    def estimates_with(self, robust: Robust) -> Estimates:
        estimate = self.estimate
        working, jacobian = estimate.reported(self.law.family, self.law.targets)
        covariance = jacobian @ robust.covariance @ jacobian.T
        excuses = dict.fromkeys(estimate.boundary, "boundary")
        excuses |= dict.fromkeys(estimate.unidentified, "not identified")
        excuses |= dict.fromkeys(self.fixed, "fixed")
        df = (robust.df or self.facts.nobs - self.size) if robust.use_t else None
        return Estimates(self.parameters, working, covariance, self.fixed, excuses, df)

    def covariance(self, request: Request) -> Robust:
        return self.estimator.robust(self.estimate, request)

    @property
    def sandwich(self) -> RowSandwich:
        return self.estimator.sandwich(self.estimate)

    def unit_pulls(self) -> Array:
        return self.estimator.unit_pulls(self.estimate)

    def row_influence(self) -> Any:
        from gpmodels.inference._influence import RowInfluence  # slow to import

        return RowInfluence(self)

    @cached_property
    def classical(self) -> Estimates:
        return self.estimates_with(Robust(self.estimate.covariance, "nonrobust"))

    @cached_property
    def dependence(self) -> tuple[Parameter, ...]:
        """The parameters of the copula, by lag, if there is one."""
        return traits(self.law.family).dependence

    @property
    def kendall_tau(self) -> float:
        """Kendall's tau of two successive gaps; under `theta_trend`, of the first two."""
        if (kind := traits(self.law.family)).copula is None:
            raise ValueError("the model has no copula; fit it with copula='gaussian'.")
        return float(kind.copula.tau(kind.thetas(self.w)[0]))

    @property
    def w(self) -> dict[str, float]:
        """The working parameters at covariates of 0."""
        return dict(zip(self.estimates.names, self.estimates.working, strict=True))

    def first_and_last_median(self) -> Array:
        """Return the median of the first and last gap, at central covariates."""
        return GapLaw(
            self.law.known().central.gap(np.array([1, self.facts.last_k]))
        ).median()

    def process(self, exog: Any, record: Posterior | None = None) -> Process:
        w, shift = self.law.at(exog)
        values = {"options": self.model._options, "w": w, "shift": float(shift)}
        return self.model._restore_process(
            values | ({"record": record.stored()} if record else {})
        )

    @cached_property
    @quiet
    def logits(self) -> Array:
        """The logit of each gap's cdf, given the past."""
        history, sample = self.data.history, self.estimator.sample
        if history.informative.all():
            return self.law.logits(sample)
        logits = self.law.logits(
            replace(sample, y=np.where(history.informative, sample.y, 0.0))
        )
        return np.where(
            history.informative | (self.law.family.axis.lowest < 0), logits, -np.inf
        )

    def normal_residuals(self) -> tuple[Array, Array]:
        return normal_score(self.logits), self.data.history.informative

    def carried_to(self, data: Dataset) -> Any:
        return self.model._carried(self, data)

    def model_anew(self, data: Dataset) -> Any:
        return self.model._anew_as_read(data)

    def deviance(self, name: str) -> Callable[[float], float]:
        self.require_maximum("a profile")
        return self.estimator.deviance(self.estimate, name)

    def holding(self, name: str, x: float) -> "LikelihoodFit":
        self.require_maximum("a profile")
        held = self.estimator.holding(self.estimate, name, x)
        robust = Robust(held.covariance, "nonrobust")
        return LikelihoodFit(self.model, held, robust, self.fixed | {name: x})

    def refit(self, method: str) -> Refit:
        """Return the fit, ready to be done again on data that are resampled so."""
        self.require_maximum("a bootstrap")
        return Refit(self.law, self.data.history, self.estimate, method)

    def replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        parts = run(self.refit(method).parameters, tasks, n_jobs, "bootstrap")
        held = (
            "The thresholds are held where they were found, so the errors are too small."
        )
        return (
            self.classical,
            Replicates.joined(parts),
            [held] * bool(self.estimator.searched),
        )

    def draw(
        self, count: int, rng: np.random.Generator, distinct: int | None = None
    ) -> Working:
        self.require_errors("uncertainty=True")
        return super().draw(count, rng, distinct)

    def cautions(self) -> list[Caution]:
        return self.model._all_cautions(self)

    def stored(self) -> dict[str, Any]:
        return {
            "estimate": asdict(self.estimate),
            "robust": self.robust._asdict(),
            "fixed": self.fixed,
            "facts": asdict(self.facts),
            "notes": self.data_notes,
            "alike": self.alike,
        }


class CarriedFit(LikelihoodFit):
    """Estimates and their errors, beside data that they were not fitted to."""

    def require_maximum(self, what: str) -> None:
        raise ValueError(
            f"{what} needs estimates that were fitted to these data, and these were carried "
            "over from others; give append or apply refit=True."
        )

    def findings(self) -> list[str]:
        note = (
            "The estimates and their errors come from other data. Only the likelihood, the "
            "criteria, the residuals and the forecasts are of these."
        )
        return [note, *super().findings()]

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"carried": True}
