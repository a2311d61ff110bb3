"""Maximum-likelihood refits of many resampled data sets at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import (
    UNDETERMINED,
    Estimate,
    invert,
    lacks_scatter,
    reported,
)
from gpmodels.estimation._parallel import CELLS_AT_ONCE
from gpmodels.estimation._rivals import is_missed
from gpmodels.estimation._search import Problem
from gpmodels.events._history import History
from gpmodels.inference._replicates import (
    NOT_CONVERGED,
    NOT_IDENTIFIED,
    TOO_FEW,
    Replicates,
    row_weights,
)
from gpmodels.likelihood._replicate_search import (
    MANY_EVENTS,
    FullSearch,
    SecondSearch,
    for_parameters,
    for_residuals,
    for_short_records,
)
from gpmodels.parts._newton import Peaks
from gpmodels.processes.fitted._design import Design
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.fitted._timeline import Timeline
from gpmodels.processes.laws._sample import Sample


@dataclass(frozen=True, eq=False)
class Refit:
    """A fit, and the way in which its data are resampled."""

    law: FittedLaw
    history: History
    estimate: Estimate
    method: str = "parametric"

    def _samples(self, count: int, seed: int) -> list[Sample]:
        """Return resampled data, in batches that are small enough to search at once."""
        if self.method == "parametric" and (
            self.history.path or self.history.entry is not None or self.law.exit
        ):
            return Timeline(self.law, self.history).batches(
                count, np.random.default_rng(seed)
            )
        drawn = self._drawn(count, seed)
        if (pieces := min(count, -(-count * len(self.history) // CELLS_AT_ONCE))) == 1:
            return [drawn]
        return [drawn.members(some) for some in np.array_split(np.arange(count), pieces)]

    @property
    def _original(self) -> Sample:
        return Sample.of(self.history, self.law.family.axis).centred(self.estimate.origin)

    def _drawn(self, count: int, seed: int) -> Sample:
        rng, history = np.random.default_rng(seed), self.history
        if self.method == "parametric":
            plan = Design if history.is_plain else Timeline
            return plan(self.law, history).samples(count, rng)
        sample = self._original
        by_unit = self.method == "weighted" and (
            self.law.units.parameters or self.law.exit
        )
        weights = row_weights(
            "weighted units" if by_unit else self.method,
            history,
            history.informative,
            count,
            rng,
        )
        return replace(
            sample,
            y=np.broadcast_to(sample.y, weights.shape),
            event=weights * sample.event,
            censored=weights * sample.censored,
        )

    @quiet
    def _search(self, quicker: Callable[[Problem, Estimate], FullSearch]) -> FullSearch:
        """Return the full search, unless the records are drawn from the fit itself."""
        estimate, original = self.estimate, self._problem(self._original)
        if self.method != "parametric":
            return FullSearch(estimate)
        if self.history.event.sum() < MANY_EVENTS:
            return for_short_records(original, estimate)
        return quicker(original, estimate)

    def _problem(self, sample: Sample) -> Problem:
        law = self.law
        return Problem(law.family, sample, self.estimate.known, law.units, exit=law.exit)

    @cached_property
    @quiet
    def _highest(self) -> FullSearch:
        if is_missed(self._problem(self._original), self.estimate.w):
            return SecondSearch(self.estimate)
        return self._search(for_parameters)

    @cached_property
    def _as_good(self) -> FullSearch:
        return self._search(for_residuals)

    def _solved(
        self, sample: Sample, how: FullSearch | None = None
    ) -> tuple[Problem, Peaks, dict[str, Array]]:
        """Search each sample, by default for its highest peak; return its faults too."""
        (count,), estimate = sample.batch, self.estimate
        broken = ~np.isfinite(sample.y).all(axis=1)
        if broken.any():  # a gap beyond a float must not spoil the others
            sample = replace(sample, y=np.where(np.isfinite(sample.y), sample.y, 0.0))
        problem = self._problem(sample)
        peaks = (how or self._highest)(problem)
        size = len(estimate.free)
        events, rows = (
            np.broadcast_to(np.count_nonzero(x, axis=-1), count)
            for x in (sample.event, sample.event + sample.censored)
        )
        few = (events < size) | (rows <= size) | lacks_scatter(problem, peaks.point)
        return problem, peaks, {TOO_FEW: few, NOT_CONVERGED: broken | ~peaks.converged}

    @quiet
    def parameters(self, count: int, seed: int) -> Replicates:
        """Return the working parameters of `count` refits, with their errors."""
        return Replicates.joined(map(self._parameters, self._samples(count, seed)))

    def _parameters(self, sample: Sample) -> Replicates:
        (count,), (problem, peaks, faults) = sample.batch, self._solved(sample)
        box, estimate = problem.box, self.estimate
        held = (peaks.point <= box.lower) | (peaks.point >= box.upper)
        information = np.where(peaks.converged[:, None, None], -peaks.hessian, 0.0)
        inverse = invert(information, box.unit, held)
        vague = inverse.covariance.diagonal(0, 1, 2) > (UNDETERMINED * box.unit) ** 2
        vague |= held | (np.abs(inverse.flat) > 1e-2 * box.unit[:, None]).any(axis=2)
        found = problem.working(peaks.point)
        w = {
            n: np.ravel(found[n]) if n in estimate.free else x
            for n, x in estimate.w.items()
        }
        values, jacobian = reported(
            self.law.family, self.law.targets, w, estimate.free, estimate.origin, (count,)
        )
        jacobian = jacobian if problem.basis is None else jacobian @ problem.basis
        errors = np.sqrt(((jacobian @ inverse.covariance) * jacobian).sum(axis=2))
        columns = [list(w).index(name) for name in estimate.free]
        errors[:, columns] = np.where(vague, np.nan, errors[:, columns])
        # The end of a closed range is an answer; a drift to infinity is none.
        may_end = [
            p.closed or p.ordered or p.name in estimate.unidentified for p in problem.free
        ]
        faults[NOT_IDENTIFIED] = (vague & ~np.array(may_end, dtype=bool)).any(axis=1)
        return Replicates.sifted(values, errors, faults)

    @quiet
    def gains(self, known: Working, count: int, seed: int) -> Replicates:
        """Return the log-likelihood that refits gain if only what is `known` is held."""
        found = []
        for sample in self._samples(count, seed):
            problem, peaks, faults = self._solved(sample, FullSearch(self.estimate))
            # A search that creeps along a ridge has all but reached its height.
            gain = np.maximum(
                replace(problem, known=known).solve(1e-4, 40).value - peaks.value, 0
            )
            found.append(Replicates.sifted(gain, np.zeros(len(gain)), faults))
        return Replicates.joined(found)

    @quiet
    def statistics(
        self, statistic: Callable[[Array, Array, Array], Array], count: int, seed: int
    ) -> Replicates:
        """Return a statistic of the residuals' logits, events and censoring, by refit."""
        return Replicates.joined(
            self._statistics(statistic, x) for x in self._samples(count, seed)
        )

    def _statistics(
        self, statistic: Callable[[Array, Array, Array], Array], sample: Sample
    ) -> Replicates:
        (count,) = sample.batch
        problem, peaks, faults = self._solved(sample, self._as_good)
        sample = problem.sample
        origin = dict.fromkeys(sample.exog, 0.0)
        logits = replace(self.law, w=problem.working(peaks.point), origin=origin).logits(
            sample
        )
        values = statistic(logits, sample.event, sample.censored)
        faults[NOT_CONVERGED] |= np.isnan(values)
        return Replicates.sifted(values, np.zeros(count), faults)
