"""Families that are made from another, and by default do as that one does."""

from abc import abstractmethod

from gpmodels._typing import Num, Working
from gpmodels.parts._terms import Term
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, traits


class Wrapper(LogFamily):
    """Keeps the parameters and the past of `inner`, and states a law of its own."""

    def __init__(self, inner: LogFamily) -> None:
        self.inner, self.parameters = inner, inner.parameters
        self.axis, self.order = inner.axis, inner.order

    @property
    def core(self) -> LogFamily:
        return self.inner.core

    def barrier(self, w: Working, state: State, y: Num) -> list[Term]:
        return self.inner.barrier(w, state, y)

    def first_state(self) -> State:
        return self.inner.first_state()

    def advance(self, w: Working, state: State, y: Num) -> State:
        return self.inner.advance(w, state, y)

    def remembered(self, sample: Sample, y: Num) -> Num:
        return self.inner.remembered(sample, y)

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        return self.inner.interrupt(w, state, y, planned)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        return self.inner.states(w, sample, y, resumable)


class Rescaled(LogFamily):
    """Each gap has the law of `inner`, at a scale that the past has set."""

    inner: LogFamily

    @abstractmethod
    def _scaled(self, w: Working, state: State) -> Working:
        """Return the parameters of `inner` that give this gap's law."""

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        return self.inner.log_density(self._scaled(w, state), state, y)

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return self.inner.log_sf(self._scaled(w, state), state, y)

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        return self.inner.log_hazard_and_sf(self._scaled(w, state), state, y)

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self.inner.logit(self._scaled(w, state), state, y)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.inner.quantile(self._scaled(w, state), state, logit)

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        return self.inner.log_moment(self._scaled(w, state), state, power)

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        return self.inner.weibull_shape(w, state)


@traits.register(Wrapper)
def _of_inner(family: Wrapper) -> Traits:
    return traits(family.inner)
