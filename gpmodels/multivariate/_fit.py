"""A fit of the multivariate geometric law, as inference sees it."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._summary import listed
from gpmodels._warnings import BoundaryWarning, ConvergenceWarning, IdentificationWarning
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Caution, Facts, Fit, digest
from gpmodels.multivariate._cycles import Cycles
from gpmodels.multivariate._lives import Lives
from gpmodels.multivariate._search import ShockEstimate, fit_narrow, fit_wide
from gpmodels.multivariate._subsets import subset_at
from gpmodels.parts._parameter import Parameter


def some(items: list[Any]) -> str:
    """List the first few of many."""
    return listed(items if len(items) < 8 else [*items[:6], f"{len(items) - 6} more"])


class ShockFit(Fit):
    """The rates of a model's shocks: those given, or else those that a search finds."""

    measure = "maximum likelihood of lives"

    def __init__(self, model: Any, estimate: ShockEstimate | None) -> None:
        self.model, self.marks, self.size = model, model._marks, model.nparams
        self.estimate = estimate or self.search(model.sense)
        self.llf, self.converged = self.estimate.llf, self.estimate.converged
        self.label = f"MultivariateGeometricModel({model.sense}, {self.size} shocks)"

    @property
    def lives(self) -> Lives:
        """The data."""
        return self.model._lives

    @property
    def cycles(self) -> Cycles:
        """The data, as counts of each kind of cycle."""
        return self.model._likelihood.cycles

    def search(self, sense: str) -> ShockEstimate:
        """Return the maximum among the narrow laws, or among the wide ones."""
        return (fit_narrow if sense == "narrow" else fit_wide)(self.cycles, self.marks)

    @cached_property
    def facts(self) -> Facts:  # type: ignore[override]
        cycles, event, _ = self.lives
        signed = np.where(event, cycles, -cycles)
        rows, mark = len(cycles), digest(signed[np.lexsort(signed.T)])
        return Facts(rows, int(event.sum()), rows, int(cycles.max()), 0, mark)

    @cached_property
    def estimates(self) -> Estimates:  # type: ignore[override]
        model, estimate, parameters, excuses = self.model, self.estimate, [], {}
        for i, (name, shock) in enumerate(
            zip(model.param_names, model.shocks, strict=True)
        ):
            null = 1.0 if len(shock) > 1 else None
            bounded = model.sense == "narrow" or len(shock) == 1
            parameters.append(
                Parameter(name, 0, 1 if bounded else np.inf, null, bounded, bounded)
            )
            if estimate.unidentified[i]:
                excuses[name] = "not identified"
            elif estimate.rates[i] == 0 and (
                bounded or estimate.covariance[i, i] < 1e-20
            ):
                excuses[name] = "boundary"
        direct = np.array([p.direct for p in parameters])
        slope = np.where(direct, np.exp(-estimate.rates), 1.0)
        working = np.where(direct, slope, -estimate.rates)
        return Estimates(
            parameters, working, estimate.covariance * np.outer(slope, slope), {}, excuses
        )

    def cautions(self) -> list[Caution]:
        found: list[Caution] = []
        excuses, impossible = self.estimates.excuses, self.estimate.impossible
        if not self.converged:
            found.append(
                (ConvergenceWarning, "The search did not converge; choose fewer shocks.")
            )
        if vague := [name for name, why in excuses.items() if why != "boundary"]:
            message = f"The data do not identify {some(vague)}; choose fewer shocks."
            found.append((IdentificationWarning, message))
        edges = [name for name, why in excuses.items() if why == "boundary"]
        causes = [f"{some(edges)} at 1"] if edges else []
        if impossible:
            sets = some([subset_at(position) for position in impossible])
            causes.append(
                f"the probability 0 for a cycle that fails just the devices {sets}"
            )
        if causes:
            message = f"The fit lies on the boundary, with {' and '.join(causes)}."
            message += " The errors take that as given."
            found.append((BoundaryWarning, message))
        return found

    def stored(self) -> dict[str, Any]:
        return {"estimate": self.estimate._asdict(), "facts": asdict(self.facts)}
