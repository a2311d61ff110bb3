"""Poisson processes, whose law follows from the real age alone."""

from abc import abstractmethod

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import log_discounted_sum
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import LOG_ZERO, cloglog, exp, log_exprel, logit_from_cloglog
from gpmodels.parts._terms import Term, as_term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.families._virtual_age import (
    AgedFamily,
    AgedSearch,
    AgeKeeper,
    AgeTraits,
)
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._law import FadingLaw, Law
from gpmodels.processes.laws._mixed_law import MixedLaw, by_node
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import log_excess
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import law_of, traits


def poisson_arrivals(count: Array) -> tuple[Array, Array]:
    """Return nodes and log weights for the log time of a unit-rate Poisson event."""
    logit, log_weight = probability_rule(1 / 12, 60)
    shape = np.log(np.maximum(count, 1))[..., None]
    nodes = BASELINES["gamma"].quantile(logit, shape)
    return np.where(count[..., None] > 0, nodes, -np.inf), log_weight


class PoissonFamily(AgeKeeper):
    """A family whose events form a Poisson process."""

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        return state._replace(held=(np.logaddexp(state.held[0], y),))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        if "strides" not in sample.marks:
            return super().states(w, sample, y, resumable)
        ages = log_discounted_sum(sample.clock_strides(w, y), sample.by_unit.place)
        return State(sample.k, sample.depth, (ages,))


class PowerLawFamily(PoissonFamily, AgedFamily):
    """The process with the mean count (t / scale)^shape: a Weibull life, minimally repaired."""

    def __init__(self) -> None:
        super().__init__(BASELINES["weibull"], memory=1)
        self.parameters = self.renewal.parameters


class CountingFamily(PoissonFamily, HazardFamily):
    """A Poisson process that is stated by its mean count."""

    @abstractmethod
    def log_rate(self, w: Working, state: State, y: Num) -> Num:
        """Return the log of that count's derivative by y."""

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        return [as_term(self.log_rate(w, state, y))], self.log_sf(w, state, y)


class LogLinearFamily(CountingFamily):
    """Cox and Lewis's process, with the intensity rate * exp(growth * t)."""

    parameters = (
        Parameter("rate", 0, anchor=True),
        Parameter("growth", null=0.0, anchor=True),
    )

    def _log_intensity(self, w: Working, state: State) -> Num:
        return w["rate"] + w["growth"] * exp(state.held[0])

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        return self._log_intensity(w, state) + y + log_exprel(w["growth"] * exp(y))

    def log_rate(self, w: Working, state: State, y: Num) -> Num:
        return self._log_intensity(w, state) + w["growth"] * exp(y) + y

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        steady = cloglog(logit) - self._log_intensity(w, state)
        bend = w["growth"] * np.exp(np.minimum(steady, 700))
        return np.where(bend <= -1, np.inf, steady - log_exprel(np.log1p(bend)))


@traits.register(PoissonFamily)
class PoissonTraits(AgeTraits):
    """The traits of `PoissonFamily`."""

    family: PoissonFamily
    is_poisson = True

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        log_count, log_weight = poisson_arrivals(k - 1)
        age = self.family.quantile(
            w, self.family.first_state(), logit_from_cloglog(log_count)
        )
        age = np.where(log_count == -np.inf, LOG_ZERO, age)
        each = law_of(self.family, w, State(k[..., None], 0.0, (age,)), by_node(shift))
        return MixedLaw(each, log_weight)


@search_for.register(PowerLawFamily)
class PowerLawSearch(AgedSearch):
    """The search for `PowerLawFamily`."""

    least_k = 1


@traits.register(PowerLawFamily)
class PowerLawTraits(PoissonTraits):
    """The traits of `PowerLawFamily`."""

    choices = property(lambda _: {})  # the baseline is no choice here

    def hazard_powers(self) -> list[str]:
        return ["shape"]


@search_for.register(LogLinearFamily)
class LogLinearSearch(Search):
    """The search for `LogLinearFamily`."""

    def steps(self, sample: Sample) -> dict[str, float]:
        observed = (sample.event + sample.censored) > 0
        latest = np.max(np.where(observed, sample.log_times, -np.inf))
        return {"growth": 2 * float(np.exp(-latest))}

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = (
            search_for(ScaleFamily(Level(), BASELINES["exponential"]))
            .starts(sample, known)
            .values
        )
        rate = -log_excess(sample, sample.net(w))
        return Starts({**w, "rate": rate, "growth": 0.0, **known})


@traits.register(LogLinearFamily)
class LogLinearTraits(PoissonTraits):
    """The traits of `LogLinearFamily`."""

    law = FadingLaw
    level = "rate"

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        return {**w, "rate": w["rate"] - shift, "growth": w["growth"] * exp(-shift)}
