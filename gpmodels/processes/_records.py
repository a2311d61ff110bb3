"""What was seen of a gap, and so what its row adds to the likelihood of any family."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._terms import Term

if TYPE_CHECKING:
    from gpmodels.processes._family import Family, State


class Record(ABC):
    """A kind of row."""

    @abstractmethod
    def terms(self, family: "Family", w: Working, state: "State", y: Num) -> list[Term]:
        """Return terms that add up to each row's log-likelihood, as one of y."""

    def log_jacobian(self, family: "Family", y: Array) -> Num:
        """Return what turns that into the log-likelihood of the gap itself."""
        return 0.0


class Proportional(Record):
    """A row whose likelihood is its survival, times its hazard if it has an event.

    Under a gamma frailty, a unit of such rows has a likelihood in closed form.
    """

    events: int

    def split(
        self, family: "Family", w: Working, state: "State", y: Num
    ) -> tuple[list[Term], list[Term]]:
        """Return the terms beside the log survival, and those of it."""
        if self.events:
            return family.log_hazard_and_sf(w, state, y)
        return [], family.log_sf(w, state, y)


class Exact(Proportional):
    """The gap ended at y."""

    events = 1

    def terms(self, family: "Family", w: Working, state: "State", y: Num) -> list[Term]:
        return family.log_density(w, state, y)

    def log_jacobian(self, family: "Family", y: Array) -> Num:
        return family.axis.log_slope(y)


class Censored(Proportional):
    """The gap was still running at y."""

    events = 0

    def terms(self, family: "Family", w: Working, state: "State", y: Num) -> list[Term]:
        return family.log_sf(w, state, y)


class Seen(NamedTuple):
    """The rows of one kind: their places or None for all, as many ones, and any weights."""

    record: Any
    rows: Array | None
    ones: Array
    weight: Array | None

    @classmethod
    def of(cls, record: Record, weight: Array) -> "Seen | None":
        """Return the rows that have a weight, in any sample of a batch; None if none has."""
        used: Num = weight if weight.ndim == 1 else weight.any(axis=0)
        if not (count := np.count_nonzero(used)):
            return None
        rows = None if count == len(used) else np.flatnonzero(used)
        weight = weight if rows is None else weight[..., rows]
        return cls(record, rows, np.ones(count), None if (weight == 1).all() else weight)

    @property
    def places(self) -> Any:
        """What indexes these rows."""
        return slice(None) if self.rows is None else self.rows
