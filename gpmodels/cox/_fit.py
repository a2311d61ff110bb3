"""A fit of a Cox model, as inference sees it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from gpmodels._summary import listed
from gpmodels._typing import Array
from gpmodels._warnings import DataWarning, IdentificationWarning, quiet
from gpmodels.cox._profiles import AlikeProfile
from gpmodels.cox._search import CoxEstimate, CoxSearch
from gpmodels.estimation._sandwich import Request, Robust, RowSandwich, UnitSandwich
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._fit import Caution, Facts, RobustFit
from gpmodels.inference._sentences import on_boundary, shared_cautions, unconverged
from gpmodels.processes.units._frailty import VARIANCE


class CoxFit(RobustFit):
    """An estimate, with the model that it is of.

    Attributes
    ----------
    request
        How the covariance was asked for, which bounds and tests then follow.
    """

    request = Request.of()

    def __init__(
        self, model: Any, estimate: CoxEstimate, fixed: dict[str, float]
    ) -> None:
        self.model, self.data = model, model._data
        self.estimate, self.fixed = estimate, fixed
        self.llf, self.converged = estimate.llf, estimate.converged
        self.robust = Robust(estimate.covariance, "nonrobust")
        self.size, self.measure = len(estimate.point) - len(fixed), model._measure

    @cached_property
    def facts(self) -> Facts:  # type: ignore[override]
        return self.model._facts()

    @cached_property
    def llnull(self) -> float:
        """The partial likelihood without covariates or a frailty."""
        return float(self.search.null[0])

    @cached_property
    def data_notes(self) -> list[str]:
        """The notes that need the data, and so are kept when these go."""
        return self.model._data_notes()

    @cached_property
    def data_doubts(self) -> list[str]:
        """Likewise, the warnings."""
        return self.model._data_doubts()

    @property
    def search(self) -> CoxSearch:
        """The search of the model's data."""
        return self.model._search

    @property
    def held(self) -> dict[int, float]:
        """The values that are fixed, by their places."""
        return {self.model.param_names.index(name): x for name, x in self.fixed.items()}

    @cached_property
    @quiet
    def profile(self) -> AlikeProfile:
        """The likelihood at the estimates."""
        return self.search.at(self.estimate.point)

    @cached_property
    @quiet
    def ways_to_infinity(self) -> Array:
        """As columns, the directions in which the likelihood has no peak."""
        point, size = self.estimate.point, len(self.data.names)
        if not self.estimate.infinite:
            return np.zeros((size, 0))
        free = np.setdiff1d(np.arange(size), list(self.held))
        information = -self.profile.hessian[np.ix_(free, free)]
        ways = self.search.ways_to_infinity(point, free, information, self.llf)
        return np.eye(size)[:, free] @ ways

    @property
    def is_on_boundary(self) -> bool:
        """Whether a frailty's variance was estimated as 0."""
        return (
            VARIANCE.name in self.free
            and self.model._has_frailty
            and not self.estimate.point[-1]
        )

    def estimates_with(self, robust: Robust) -> Estimates:
        names, estimate = self.model.param_names, self.estimate
        excuses = {names[j]: "not identified" for j in estimate.infinite}
        excuses |= dict.fromkeys(names[-1:] * self.is_on_boundary, "boundary")
        excuses |= dict.fromkeys(self.fixed, "fixed")
        df = (robust.df or self.facts.nobs - self.size) if robust.use_t else None
        return Estimates(
            self.parameters, estimate.point, robust.covariance, self.fixed, excuses, df
        )

    @cached_property
    def classical(self) -> Estimates:
        return self.estimates_with(Robust(self.estimate.covariance, "nonrobust"))

    def sandwich_of(self, bread: Array, scores: Array) -> RowSandwich:
        """Return the robust covariances of anything that has these scores by row."""
        used = np.ones(len(scores), dtype=bool)
        parts = (bread, scores, used, self.data.history, _no_leverage)
        if self.model._has_frailty:
            return UnitSandwich(*parts, _no_leverage)
        return RowSandwich(*parts)

    @quiet
    def scores(self) -> Array:
        """Return each row's score, with a column for each parameter."""
        columns, by_row = self.profile.scores(), self.search.spells.by_row
        found = np.zeros((len(self.data.history), len(self.estimate.point)), order="F")
        # A frailty's variance has no score where it is 0, and so is held.
        for column, scores in zip(found.T, columns, strict=False):
            column[:] = by_row(scores)
        if (
            self.estimate.infinite
        ):  # a row that is all of its risk set overflows, and has none
            found[~np.isfinite(found)] = 0.0
        return found

    def robust_for(self, request: Request, bread: Array, scores: Array) -> Robust:
        """Return such a covariance. As is usual in Cox models, clusters get no correction."""
        if request.kind == "cluster":
            request = request._replace(
                keywords={"use_correction": False, **request.keywords}
            )
        return self.sandwich_of(bread, scores).robust(request)

    def covariance(self, request: Request) -> Robust:
        if request.kind == "nonrobust":
            return Robust(self.estimate.covariance, "nonrobust", use_t=request.use_t)
        scores = self.scores()
        if not self.model._has_frailty:
            del self.profile  # it is quick to find again, and the sandwich needs its room
        return self.robust_for(request, self.estimate.covariance, scores)

    def ask(self, request: Request) -> None:
        """Take the covariance that a caller has asked for."""
        self.robust, self.request = self.covariance(request), request.copied()

    def stored_with(self, request: Request) -> dict[str, Any]:
        return super().stored_with(request) | {"request": request.copied()._asdict()}

    def holding(self, name: str, x: float) -> "CoxFit":
        point, at = self.estimate.point, self.model.param_names.index(name)
        held = self.search.estimate(len(point), self.held | {at: x}, point)
        return CoxFit(self.model, held, self.fixed | {name: x})

    def deviance(self, name: str) -> Callable[[float], float]:
        at = self.model.param_names.index(name)
        self.data.history  # noqa: B018 (a fit without data must not pass for a bad value)

        def deviance(x: float) -> float:
            try:
                if self._is_hopeless(at, self.held | {at: x}):
                    return np.inf
                return 2 * (self.llf - self.holding(name, x).llf)
            except ValueError:  # the hazards overflow at this value
                return np.inf

        return deviance

    def _is_hopeless(self, at: int, held: dict[int, float]) -> bool:
        """Whether a held coefficient is so far out that no frailty could make it fit.

        A profile tries such values, where the search for the frailties takes very long.
        """
        point, spells = self.estimate.point, self.search.spells
        if not (self.model._has_frailty and at < spells.size):
            return False
        if abs(held[at] - point[at]) * np.ptp(spells.x[at]) < 50:
            return False
        alike = self.search.estimate(len(point), held | {spells.size: 0.0}, point)
        return alike.llf < self.estimate.alike - 500

    def cautions(self) -> list[Caution]:
        estimate, names = self.estimate, self.model.param_names
        found: list[Caution] = [(DataWarning, doubt) for doubt in self.data_doubts]
        if not self.converged:
            found.append(unconverged(estimate.steps))
        if self.is_on_boundary:
            found.append(
                on_boundary(f"{VARIANCE.name} = 0 (no difference between the units)")
            )
        if estimate.infinite:
            signs = {names[j]: sign for j, sign in estimate.infinite.items()}
            found.append((IdentificationWarning, _without_peak(signs)))
        return found + shared_cautions(self, [])

    def stored(self) -> dict[str, Any]:
        return {
            "estimate": self.estimate._asdict(),
            "robust": self.robust._asdict(),
            "request": self.request._asdict() if self.data.kept else None,
            "fixed": self.fixed,
            "facts": asdict(self.facts),
            "llnull": self.llnull,
            "notes": self.data_notes,
            "doubts": self.data_doubts,
        }

    @classmethod
    def restored(cls, model: Any, values: dict[str, Any]) -> "CoxFit":
        """Invert `stored`."""
        fit = cls(model, CoxEstimate(**values["estimate"]), values["fixed"])
        fit.robust, fit.facts = Robust(**values["robust"]), Facts(**values["facts"])
        fit.llnull, fit.data_notes = values["llnull"], values["notes"]
        fit.data_doubts = values["doubts"]
        if values["request"] and model._data.kept:
            fit.request = Request(**values["request"])
        return fit


def _without_peak(signs: dict[str, int]) -> str:
    ends = [f"{name} runs to {sign * np.inf:+}" for name, sign in signs.items() if sign]
    loose = [name for name, sign in signs.items() if not sign]
    return (
        f"The coefficient of {listed(ends)}: every event falls to a row that is at one "
        "extreme among those at risk, as when a category has no event. "
        + (f"That leaves {listed(loose)} undetermined. " if loose else "")
        + "The value shown is only where the search stopped, and the other estimates are "
        "those of the limit. Merge the category, or use conf_int(method='profile')."
        + " If it is the reference level, choose another."
        * (len(ends) > 1)
    )


def _no_leverage() -> NoReturn:
    raise ValueError(
        "HC2 and HC3 need the leverage of a row, which a partial likelihood lacks; use "
        "cov_type='cluster' or 'HC0'."
    )
