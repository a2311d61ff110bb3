"""What was seen of a gap, and so what its row adds to the likelihood of any family."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import leading, linear, value_of, where
from gpmodels.parts._special import (
    cloglog,
    exp,
    log,
    log_gamma,
)
from gpmodels.parts._terms import Term, Total, as_term, expanded, term
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._rounding import Ends
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._state import State
from gpmodels.processes.records._forward_recurrence import ForwardRecurrence


class Record(ABC):
    """A kind of row."""

    # About the power of a frailty in its likelihood, where that has no `frailty_factor`.
    rough_events = 0.0

    @abstractmethod
    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to each row's log-likelihood, as one of y."""

    def add(
        self,
        total: Total,
        group: RowGroup,
        family: LogFamily,
        w: Working,
        state: State,
        y: Num,
    ) -> None:
        """Add the `terms` of a group of such rows to a total."""
        for item in self.terms(family, w, state, y):
            total.add(item, group.ones, group.weight)

    def log_jacobian(self, family: LogFamily, y: Array) -> Num:
        """Return what turns that into the log-likelihood of the gap itself."""
        return 0.0

    def log_sf(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to minus the hazard that each row met."""
        return family.log_sf(w, state, y)

    def frailty_factor(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[Num, Num, Num] | None:
        """Return c, d and H if the likelihood at a frailty z is exp(c) z^d exp(-z H)."""
        return None


class Proportional(Record):
    """A row whose likelihood is its survival, times its hazard if it has an event.

    Under a gamma frailty, a unit of such rows has a likelihood in closed form.
    """

    events: Num

    def split(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        """Return the terms beside the log survival, and those of it."""
        if self.events:
            return family.log_hazard_and_sf(w, state, y)
        return family.barrier(w, state, y), family.log_sf(w, state, y)

    def frailty_factor(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[Num, Num, Num]:
        beside, log_sf = self.split(family, w, state, y)
        return expanded(beside), self.events, -expanded(log_sf)


class Exact(Proportional):
    """The gap ended at y."""

    events = 1

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        return family.log_density(w, state, y)

    def add(
        self,
        total: Total,
        group: RowGroup,
        family: LogFamily,
        w: Working,
        state: State,
        y: Num,
    ) -> None:
        family.add_log_density(total, w, state, y, group)

    def log_jacobian(self, family: LogFamily, y: Array) -> Num:
        return family.axis.log_slope(y)


class Censored(Proportional):
    """The gap was still running at y."""

    events = 0

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        return family.barrier(w, state, y) + family.log_sf(w, state, y)


class Counted(Proportional):
    """So many `events` of a Poisson process fell in the period y."""

    def __init__(self, events: Num) -> None:
        self.events = events

    def split(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        log_sf, n = family.log_sf(w, state, y), self.events
        powers = where(n > 0, log(-expanded(log_sf)) * n, 0.0)
        return [as_term(powers - special.gammaln(n + 1))], log_sf

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        beside, log_sf = self.split(family, w, state, y)
        return beside + log_sf


class Rounded(Record):
    """The gap lay within the `ends` about y, on average over their nodes."""

    rough_events = 1.0

    def __init__(self, ends: Ends) -> None:
        self.ends = ends

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        ends = Ends(*(leading(x, (y, *w.values(), *state.held)) for x in self.ends))
        return [as_term(family.log_between(w, state, y, ends))]


class LengthBiased(Record):
    """The row began at a random moment of a gap, and then ended as another `record` says."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.rough_events = 0.0 if isinstance(record, Censored) else 0.5

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        return self.record.terms(ForwardRecurrence(family), w, state, y)

    def frailty_factor(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[Num, Num, Num] | None:
        if (shape := family.weibull_shape(w, state)) is None:
            return None
        if isinstance(shape, float) and shape == 0:  # the law has no memory
            return self.record.frailty_factor(family, w, state, y)
        if not isinstance(self.record, Exact):
            return None
        # A frailty z divides Weibull's mean by z^(1 / shape).
        level, power = cloglog(family.logit(w, state, y)), exp(-shape)
        return power * level + (shape - log_gamma(power)), power, exp(level)

    def log_jacobian(self, family: LogFamily, y: Array) -> Num:
        return self.record.log_jacobian(family, y)


class MultiplierChanges(Proportional):
    """The multiplier of a running gap's hazard changed, at each y.

    Summed by parts, a gap's cumulative hazard is the last multiplier times the family's at the
    end, which the row's own record has, plus each fall of the multiplier times the family's at
    that moment. The falls are netted for each cell, so that its multiplier enters once.
    """

    events = 0

    def __init__(self, detail: tuple[Callable[[Array], Array], Num]) -> None:
        self.netted, self.log_factors = detail

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        net = linear(self.netted, expanded(family.log_sf(w, state, y)))
        return [term(self._multiplied, net, self.log_factors)]

    @staticmethod
    def _multiplied(net: Num, log_factor: Num) -> Num:
        # So great a gain must cancel against a loss, and would leave only round-off.
        found = net * exp(log_factor)
        return found + np.where(value_of(found) > 1e12, -np.inf, 0.0)

    log_sf = terms

    def split(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        return [], self.terms(family, w, state, y)


class LastPace(Proportional):
    """The event came while its clock ran at the last rate, and not at the gap's mean one."""

    events = 0

    def __init__(self, log_ratio: Num) -> None:
        self.log_ratio = log_ratio

    def terms(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        return [as_term(self.log_ratio)]

    def log_sf(self, family: LogFamily, w: Working, state: State, y: Num) -> list[Term]:
        return []

    def split(
        self, family: LogFamily, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        return self.terms(family, w, state, y), []


_ENDINGS: dict[str, Callable[[Any], Record]] = {
    "exact": lambda _: Exact(),
    "censored": lambda _: Censored(),
    "counted": Counted,
    "rounded": Rounded,
    "changes": MultiplierChanges,
    "last pace": LastPace,
}


def record_of(group: RowGroup) -> Any:
    """Return the record of a group of rows."""
    record = _ENDINGS[group.ending](group.detail)
    return LengthBiased(record) if group.is_partial else record
