"""The smaller and larger models about a maximum-likelihood fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet, withheld
from gpmodels.estimation._estimate import centre_of
from gpmodels.estimation._search import Problem
from gpmodels.inference._specification import (
    NullRatio,
    Scores,
    Specification,
    as_named_in,
    with_extra,
    without_covariates,
)
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._ratio import embedded, likelihood_ratio
from gpmodels.likelihood._shifts import LikelihoodShifts
from gpmodels.parts._jet import jacobian, seeded
from gpmodels.parts._special import normal_logit
from gpmodels.parts._terms import expanded
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.families._spline import KNOTS
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._traits import traits


class LikelihoodSpecification(Specification):
    """The models that lie about a `LikelihoodFit`."""

    fit: LikelihoodFit

    def __init__(self, fit: LikelihoodFit, renewal: Any) -> None:
        self.fit, self._renewal = fit, renewal

    @property
    def used(self) -> Array:
        return self.fit.data.history.informative

    @property
    def has_unit_effects(self) -> bool:
        return bool(self.fit.law.units.parameters or self.fit.law.exit.joins_rows)

    @cached_property
    def _null(self) -> LikelihoodFit:
        """The renewal process of this baseline, with any shape held as it is here."""
        fit, given = self.fit, self.fit.model._options
        data, leaving = (
            without_covariates(fit.data),
            {n: given.get(n) for n in ("exit", "dropout")},
        )
        if fit.law.family.axis is LINEAR:
            model = fit.model._of(data, {})
            held = {"d": 0.0} | {n: x for n, x in fit.fixed.items() if n == "sigma"}
        else:
            options = {"dist": given.get("dist", "exponential"), "df": given.get("df")}
            if knots := given.get(KNOTS):  # with other knots it would not be nested
                kept = data.history.covariates
                centre = {n: x for n, x in knots["centre"].items() if n in kept}
                options[KNOTS] = knots | {"centre": centre}
            if given.get("time_scale", 1) not in (1, "estimate"):
                # The scale is then in units of time_scale, also where the power is 1.
                options |= {name: given[name] for name in ("h", "time_scale")}
            model = self._renewal._of(data, options | leaving)
            shapes = [p.name for p in model._family.baseline.shapes]
            held = {name: x for name, x in fit.fixed.items() if name in shapes}
            if "h" in options:
                held["b"] = model._parameters["b"].null or 0.0
        with withheld():
            null = model.fit(fixed=held)._fit
        if not null.converged:
            raise ValueError("the fit of the renewal process did not converge.")
        return null

    @property
    def llnull(self) -> float:
        return self._null.llf

    @cached_property
    def null_ratio(self) -> NullRatio:
        fit, null = self.fit, self._null
        fit.require_maximum("a likelihood ratio")
        if not self.nests(null):
            raise ValueError(
                f"{null.label} is not a special case of {fit.label}, or is one only in a "
                "limit; rank the two with gpm.compare."
            )
        if fit.size == null.size:
            return NullRatio(0.0, 1.0, 0)
        with withheld() as doubts:
            return NullRatio(*likelihood_ratio(fit, null), tuple(doubts))

    def nests(self, other: LikelihoodFit) -> bool:
        return (
            embedded(self.fit, other, as_named_in(self.fit.data, other.data)) is not None
        )

    @quiet
    def loglikeobs(self) -> Array:
        estimate = self.fit.estimate
        problem = self.fit.estimator.problem(estimate.w, estimate.origin)
        return problem.likelihood.by_row(estimate.w)[0][self.used]

    @property
    def regular(self) -> list[str]:
        estimate = self.fit.estimate
        if set(estimate.boundary) & set(traits(self.fit.law.family).ordered):
            raise ValueError(
                "a score test is not offered where the monotone constraint binds; fit with "
                "monotone=False."
            )
        excused = (*estimate.boundary, *estimate.unidentified)
        return [name for name in estimate.free if name not in excused]

    @quiet
    def scores(
        self,
        names: list[str],
        extra: Mapping[str, Array],
        at: dict[str, float] | None,
        observed: bool | None,
    ) -> Scores:
        fit, names = self.fit, [*names, *extra]
        estimator = replace(
            fit.estimator, data=fit.model._as_taken(with_extra(fit.data, extra))
        )
        family, estimate = estimator.family, fit.estimate
        origin = centre_of(family, estimator.sample, estimate.known, estimator.units)
        if search_for(family).centres_covariates(estimate.known):
            origin |= {name: float(x.mean()) for name, x in extra.items()}
        origin |= estimate.origin if at is None else dict.fromkeys(estimate.origin, 0.0)
        w = (at or estimate.w) | dict.fromkeys(extra, 0.0)
        problem = estimator.problem({n: w[n] for n in w if n not in names}, origin)
        rows = problem.likelihood.by_row(seeded(w, names))[1][self.used]
        information = None if observed else _expected_information(problem, w, names)
        if information is None and observed is False:
            raise ValueError(
                "the expected information needs whole, exact gaps that are sure to end, and "
                "no unit effects; leave out observed=False."
            )
        if information is None:
            information = -problem.likelihood.total(seeded(w, names)).hessian
        return Scores(rows, information)

    def shifts(self) -> LikelihoodShifts:
        if self.fit.estimator.searched:
            raise ValueError(
                "this model has searched for breaks of its own; test a GeometricProcess, or "
                "give thresholds= chosen beforehand."
            )
        return LikelihoodShifts.of(self.fit)


def _expected_information(
    problem: Problem, w: dict[str, float], names: list[str]
) -> Array | None:
    """Sum the variance of each row's score given the past, if every gap is whole."""
    family, sample = problem.family, problem.sample
    is_whole = sample.is_proportional and not sample.censored.any()
    is_whole = is_whole and sample.still is sample and not problem.exit
    if not is_whole or problem.units.parameters or "counts" in sample.marks:
        return None
    ((seen, (given, plain, state, y)),) = by_record(family, w, sample)
    ((_, (_, moving, moving_state, moving_y)),) = by_record(
        family, seeded(w, names), sample
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    information = np.zeros((len(names), len(names)))
    for logit, weight in zip(normal_logit(nodes), weights / weights.sum(), strict=True):
        drawn = moving_y + (given.quantile(plain, state, logit) - y)
        density = expanded(given.log_density(moving, moving_state, drawn))
        scores = jacobian(density, len(names), y.shape)
        information += (
            weight * (scores.T * (1 if seen.weight is None else seen.weight)) @ scores
        )
    return information if np.isfinite(information).all() else None
