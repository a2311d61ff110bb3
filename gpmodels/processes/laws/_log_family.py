"""What every family of processes states: the law of the next gap, given the past."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, joined, take, take_each, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import (
    cloglog,
    log,
    log_cdf_from_cloglog,
    log_sum,
    logit_from_cloglog,
    softplus,
)
from gpmodels.parts._terms import Term, Total, as_term, expanded, term, values
from gpmodels.processes.laws._axes import LOG, LogAxis
from gpmodels.processes.laws._rounding import Ends
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import MARK, State

_NODES = [(t, w) for t, w in zip(*probability_rule(1 / 8, 3000), strict=True) if t > -45]


class LogFamily(ABC):
    """A family in the form that the steps compute with: on logs, and with derivatives.

    The law is stated for y, which is the gap on the family's `axis` less the effect
    of its covariates. `w` holds the parameters on their working scale, as floats, as
    columns for a batch, or as jets. All that is not abstract has a default that holds
    for any family, and is overridden only to be quicker or more exact. Whatever is not
    the law lies in the family's `Search` and `Traits`.
    """

    parameters: tuple[Parameter, ...]
    axis: LogAxis = LOG
    # On how many of the gaps just before it a gap depends.
    order: float = np.inf
    # If each event has a mark, the values from which that of a new one is drawn.
    marks: Array | None = None

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        """The parameters, by name."""
        return {p.name: p for p in self.parameters}

    @property
    def core(self) -> "LogFamily":
        """The family itself, without whatever has been wrapped around it."""
        return self

    # The law of the next gap.

    @abstractmethod
    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log density of y."""

    @abstractmethod
    def logit(self, w: Working, state: State, y: Num) -> Num:
        """Return the logit of the cdf."""

    @abstractmethod
    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        """Invert `logit`."""

    def add_log_density(
        self, total: Total, w: Working, state: State, y: Num, group: RowGroup
    ) -> None:
        """Add the `log_density` of a group of rows to a total."""
        for item in self.log_density(w, state, y):
            total.add(item, group.ones, group.weight)

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log survival."""
        return [term(lambda logit: -softplus(logit), self.logit(w, state, y))]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        """Return terms that add up to the log hazard of y, and those of `log_sf`."""
        log_sf = self.log_sf(w, state, y)
        log_hazard = [*self.log_density(w, state, y), *(-t for t in log_sf)]
        if np.any(far := values(log_sf) < -1e6):
            # Density and survival cancel there, so the slope of the log hazard is measured.
            low, high = (
                cloglog(self.logit(w, state, y + step)) for step in (-1e-5, 1e-5)
            )
            measured = (low + high) / 2 + log((high - low) / 2e-5)
            log_hazard = [as_term(where(far, measured, expanded(log_hazard)))]
        return log_hazard, log_sf

    def barrier(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that are -inf where the parameters allow no gap to be watched to y."""
        return []

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        """Return the y at a log cumulative hazard, which is the cheapest to draw."""
        return self.quantile(w, state, logit_from_cloglog(level))

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        """Return log E exp(power y), or None if there is no closed form."""
        return None

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        """Return the log shape of the gap's law if that is Weibull's, and else None."""
        return None

    def log_between(self, w: Working, state: State, y: Num, ends: Ends) -> Num:
        """Return the log probability of the intervals about y, averaged over their nodes."""
        before, after = self.log_sf_at(w, state, y, ends)
        lost = before - after
        spend(np.size(value_of(lost)) * (40 if type(lost) is Jet else 8), 4)
        # Where no survival is left to lose, even the difference may be undefined.
        counts = value_of(lost) > 1e-300
        # Where all of it is lost, the derivatives are 0, though those of `lost` may overflow.
        lost = where(counts & (value_of(lost) < 1e3), lost, 1e3)
        logs = before + log_cdf_from_cloglog(log(lost)) + ends.log_weight
        return log_sum(where(counts & (value_of(logs) > -1e100), logs, -1e300), axis=0)

    def log_sf_at(self, w: Working, state: State, y: Num, ends: Ends) -> tuple[Num, Num]:
        """Return the log survival at the lower ends of those intervals, and at the upper."""
        inside = np.isfinite(ends.lower)
        before = expanded(self.log_sf(w, state, y + np.where(inside, ends.lower, 0)))
        return where(inside, before, 0.0), expanded(self.log_sf(w, state, y + ends.upper))

    def log_excess(self, w: Working, state: State, y: Num) -> Num | None:
        """Return log E max(gap - e^y, 0), without y the log mean; or None, to leave it."""
        return None

    def mixture(self, w: Working) -> tuple[Working, Array] | None:
        """Return parameters by node and their log weights, if `w` leaves an effect unknown."""
        return None

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        """Return how fast y grows with minus the log survival, far in the tail.

        This is for the gaps that lie `ahead` of the next one. From 1 on, a gap has no mean.
        """
        later = state._replace(k=state.k + ahead)
        near, far = (self.quantile(w, later, logit) for logit in (1e5, 2e5))
        return np.where(far == np.inf, np.inf, (far - near) / 1e5)

    def centre(self, w: Working, k: Num) -> Num:
        """Return the mean of y, on the linear axis."""
        raise NotImplementedError

    @property
    def nodes(self) -> list[tuple[float, float]]:
        """Logits and log weights with which to integrate the quantile."""
        return _NODES

    # What it remembers of the past.

    def first_state(self) -> State:
        """Return the state of a new unit."""
        return State(1.0, 0.0)

    def advance(self, w: Working, state: State, y: Num) -> State:
        """Return the state after one more gap."""
        return State(state.k + 1, state.depth + 1)

    def with_marks(self, w: Working, rng: np.random.Generator, y: Num) -> Working:
        """Return the parameters with which to `advance` past events that are drawn."""
        marks = self.core.marks
        return w if marks is None else {**w, MARK: rng.choice(marks, np.shape(y))}

    def remembered(self, sample: Sample, y: Num) -> Num:
        """Return the y of each row as `advance` is to take it."""
        return y

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        """Return the state after a time y without an event, which may end in a service."""
        return state

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        """Return the state before each row; if `resumable`, fit for `advance`."""
        if not self.order:
            return State(sample.k, sample.depth)
        # All units take their first step together, then their second, and so on.
        depth, state = np.append(sample.depth, 0), self.first_state()
        rows, places, found = np.flatnonzero(sample.depth == 0), [], []
        while len(rows):
            places.append(rows)
            found.append(state.held)
            goes_on = np.flatnonzero(depth[rows + 1])
            state = self.advance(take_each(w, rows), state, take(y, rows)).take(goes_on)
            rows = rows[goes_on] + 1
        sizes, back = list(map(len, places)), np.argsort(np.concatenate(places))
        held = (take(joined(parts, sizes), back) for parts in zip(*found, strict=True))
        return State(sample.k, sample.depth, tuple(held))
