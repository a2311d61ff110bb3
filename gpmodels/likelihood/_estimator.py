"""The maximum of a family's likelihood on a history, with any parameters held."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._deletion import leverage, unit_pulls
from gpmodels.estimation._estimate import (
    Estimate,
    centre_of,
    conclude,
    lacks_scatter,
    uncentred,
)
from gpmodels.estimation._likelihood import Likelihood
from gpmodels.estimation._race import last_steps, shortlist
from gpmodels.estimation._rivals import highest
from gpmodels.estimation._sandwich import Request, Robust, RowSandwich, UnitSandwich
from gpmodels.estimation._search import Problem
from gpmodels.events._round_off import is_round_off
from gpmodels.formulas._dataset import Dataset
from gpmodels.likelihood._optimizers import run_statsmodels
from gpmodels.parts._jet import seeded
from gpmodels.parts._newton import MAXITER
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._units import PRODUCT, Units


@dataclass(frozen=True, eq=False)
class Estimator:
    """A family and its data.

    Attributes
    ----------
    name
        What messages call the model.
    searched
        The parameters that a search has chosen, which count beside the others.
    """

    family: LogFamily
    data: Dataset
    name: str
    searched: int = 0
    units: Units = PRODUCT
    exit: Exit = NO_EXIT

    @cached_property
    def sample(self) -> Sample:
        """The data as the family reads them."""
        return Sample.of(self.data.history, self.family.axis)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of all parameters, for covariates as they were given."""
        return self.problem({}, self.data.zero_origin).likelihood

    def problem(self, known: Working, origin: dict[str, float]) -> Problem:
        """Return the search for what is not `known`."""
        return Problem(
            self.family, self.sample.centred(origin), known, self.units, exit=self.exit
        )

    def law(self, w: Working, origin: dict[str, float]) -> FittedLaw:
        """Return the law at working parameters."""
        return FittedLaw(self.family, w, origin, self.units, self.data.targets, self.exit)

    def alike(self, known: Working) -> Estimate:
        """Return the maximum with no difference between the units, but for any that is held."""
        spreads = dict.fromkeys((p.name for p in self.units.parameters), 0.0)
        if spreads.keys().isdisjoint(known):
            known = {name: x for name, x in known.items() if name != "exit_power"}
            return replace(self, units=PRODUCT, exit=self.exit.apart).estimate(known)
        return self.estimate(spreads | dict(known))

    def loglike(self, w: Working) -> float:
        """Return the log-likelihood of the gaps at working parameters."""
        likelihood = self.likelihood
        return float(likelihood.total(w).value + likelihood.total_log_jacobian())

    @quiet
    def scores(self, estimate: Estimate) -> Array:
        """Return each row's score by the free working parameters, without its weight."""
        likelihood = self.problem(estimate.known, estimate.origin).likelihood
        return likelihood.by_row(seeded(estimate.w, estimate.free))[1]

    def unit_pulls(self, estimate: Estimate) -> Array:
        """Return the free working estimates less those without a unit, for each unit."""
        problem = self.problem(estimate.known, estimate.origin)
        return unit_pulls(problem, estimate.w, estimate.covariance)

    def sandwich(self, estimate: Estimate) -> RowSandwich:
        """Return the makings of the robust covariances."""
        history = self.data.history
        problem = self.problem(estimate.known, estimate.origin)
        used = history.informative
        rows = (estimate.covariance, self.scores(estimate)[used], used, history)

        def of_rows() -> Array:
            return leverage(problem, estimate.w)[used]

        if self.units.parameters or self.exit.joins_rows:
            return UnitSandwich(*rows, of_rows, partial(self.unit_pulls, estimate))
        return RowSandwich(*rows, of_rows)

    def robust(self, estimate: Estimate, request: Request) -> Robust:
        """Return a covariance of the free parameters."""
        if request.kind == "nonrobust":
            return Robust(estimate.covariance, request.kind, use_t=request.use_t)
        return self.sandwich(estimate).robust(request)

    @quiet
    def estimate(
        self,
        known: dict[str, float],
        start: dict[str, float] | None = None,
        maxiter: int = MAXITER,
        method: str = "newton",
        **settings: Any,
    ) -> Estimate:
        """Search for the maximum."""
        family = self.family
        if not known.keys().isdisjoint(traits(family).ordered):
            raise ValueError(
                "fixed= cannot hold a parameter that is under the monotone constraint; "
                "fit without monotone."
            )
        origin = centre_of(family, self.sample, known, self.units)
        problem = self.problem(known, origin)
        self._require_enough(problem.free, known)
        # A lone sample's start takes steps of its own, which would pass so low a limit.
        starts = (problem if maxiter > 1 else problem.as_batch).starts()
        first, starts = starts[0, 0], shortlist(problem, starts, maxiter)
        if start is not None:
            # The caller's start is tried beside the model's own, so it can only help.
            given = problem.points(
                uncentred(family, self.data.targets, start | known, origin, 1)
            )
            starts = np.concatenate([[[given]], starts if maxiter else starts[:0]])
        if lacks_scatter(problem, problem.box.clip(starts)).all():
            maxiter = 0  # the search would only creep along the limit of the shape
        if method != "newton":
            starts = run_statsmodels(problem, starts, method, maxiter, settings)
        steps = last_steps(problem, maxiter)
        peak = problem.climb(starts, maxiter=steps).pick(0)
        if not (maxiter and problem.free):
            return conclude(problem, peak, origin)
        if not np.isfinite(peak.value):
            # A race on few nodes may have ended where the exact likelihood underflows.
            peak = problem.climb(first[None, None], maxiter=steps).pick(0)
        peak, is_local = highest(
            problem, peak, first, maxiter, is_guided=start is not None
        )
        estimate = conclude(problem, peak, origin)
        return replace(estimate, is_local=True) if is_local else estimate

    def holding(self, estimate: Estimate, name: str, x: float) -> Estimate:
        """Return the best estimate near this one in which one working value is held."""
        start = uncentred(self.family, self.data.targets, estimate.w, estimate.origin)
        return self.estimate(estimate.known | {name: float(x)}, start)

    def deviance(self, estimate: Estimate, name: str) -> Callable[[float], float]:
        """Return twice the log-likelihood that is lost by holding one working value."""
        if traits(self.family).ordered:
            raise ValueError(
                "a profile is not offered under the monotone constraint; use bootstrap()."
            )
        self.data.history  # noqa: B018 (a fit without data must not pass for a bad value)

        def deviance(x: float) -> float:
            try:
                held = self.holding(estimate, name, x)
            except ValueError:  # the data are impossible at this value
                return np.inf
            return 2 * (estimate.llf - held.llf)

        return deviance

    def _require_enough(
        self, free: Sequence[Parameter], known: Mapping[str, float]
    ) -> None:
        history, name, count = self.data.history, self.name, len(free) + self.searched
        events = history.total(history.event)
        rows = history.total(history.informative)
        if events + history.total(history.marked("exit")) < count or rows <= count:
            raise ValueError(
                f"{name} has {count} free parameters here, so it needs at least "
                f"{count + 1} gaps of which {count} end in an event; the data have {rows} "
                f"and {events}. Collect more, choose a simpler model, or use fixed=."
            )
        reached = history.k.max(where=history.informative, initial=0)
        needed = search_for(self.family).least_k - len(
            known.keys() & self.family.by_name.keys()
        )
        if reached < needed:
            raise ValueError(
                f"{name} needs a unit with at least {needed} gaps, and the longest has "
                f"{reached:g}; check groups=, or fit a RenewalProcess."
            )
        spreads = [p.name for p in free if p in self.units.parameters]
        if spreads and (units := history.unit[history.informative])[0] == units[-1]:
            raise ValueError(
                f"{spreads[0]} is the spread between units, and the data have one; name the "
                "units with groups=, or leave out frailty and random."
            )
        gaps = history.gaps
        has_shape = len(free) > 1 or any(p.spread for p in free)
        if (
            has_shape
            and history.counts is None
            and history.event.all()
            and math.isclose(gaps[0], gaps[-1], rel_tol=1e-3)
            and is_round_off(gaps - gaps[0], gaps[0]).all()
        ):
            raise ValueError(
                f"gaps are all {gaps[0]:g}, so there is no scatter to model; "
                "the model needs gaps that vary."
            )
