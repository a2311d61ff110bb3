"""Families in which a planned service has an effect of its own."""

import functools
import math
from dataclasses import replace

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import lagged, log_discounted_sum
from gpmodels.parts._jet import where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import LOG_ZERO
from gpmodels.parts._trends import RATIO, Geometric, Level
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.families._virtual_age import AgedFamily, AgedSearch
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.laws._wrapper import Rescaled, Wrapper

_A_PLANNED = replace(RATIO, name="a_planned")
_Q_PLANNED = Parameter("q_planned", 0, null=0.0, closed=True, limits=(0, 1e100))
_REPAIRS, _SERVICES = (
    np.log([0.01, 0.05, 0.15, 0.3, 0.55, 1, 2, 8]),
    np.log([0.03, 0.2, 0.6, 1.5]),
)


class ServicedScale(Rescaled, Wrapper):
    """Each service starts a new gap, and divides the scale of all later ones by `a_planned`."""

    inner: ScaleFamily

    def __init__(self, inner: ScaleFamily) -> None:
        super().__init__(inner)
        own = len(inner.trend.own)
        self.parameters = (*inner.parameters[:own], _A_PLANNED, *inner.parameters[own:])

    def _scaled(self, w: Working, state: State) -> Working:
        return {**w, "scale": w["scale"] - w["a_planned"] * state.held[0]}

    def first_state(self) -> State:
        return State(1.0, 0.0, (0.0,))

    def advance(self, w: Working, state: State, y: Num) -> State:
        return State(state.k + 1, state.depth + 1, state.held)

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        return state._replace(held=(state.held[0] + planned,))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        return State(sample.k, sample.depth, (_services_before(sample),))

    def settles(self, w: Working) -> bool:
        """Whether regular services keep the rate of events from growing without end."""
        return bool(w.get("a", 0.0) == 0 and w["a_planned"] == 0)


def _services_before(sample: Sample) -> Array:
    planned = sample.marks.get("planned", np.zeros(len(sample)))
    return sample.by_unit.so_far(1.0 * planned) - planned


class ServicedAge(AgedFamily):
    """A service leaves `q_planned` of the last gap (Kijima I) or of the whole age (II)."""

    def __init__(self, inner: AgedFamily, service_memory: float) -> None:
        super().__init__(inner.baseline, inner.memory)
        self.inner, self.service_memory = inner, service_memory
        self.parameters = (inner.parameters[0], _Q_PLANNED, *inner.parameters[1:])

    @property
    def core(self) -> LogFamily:
        return self.inner

    def _kept(self, w: Working) -> tuple[Num, Num]:
        """Return the log share of the earlier age that a repair keeps, and a service."""
        return (
            0.0 if self.memory == 1 else w["q"],
            0.0 if self.service_memory == 1 else w["q_planned"],
        )

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        age = np.logaddexp(state.held[0] + self._kept(w)[1], y + w["q_planned"])
        return state._replace(held=(np.where(planned, age, state.held[0]),))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        planned = sample.marks.get("planned", False)
        by_repair, by_service = self._kept(w)
        added = sample.past(y) + where(planned, w["q_planned"], w["q"])
        kept = where(planned, by_service, by_repair) + np.zeros(len(sample))
        ages = log_discounted_sum(added, sample.depth, kept)
        return State(sample.k, sample.depth, (lagged(ages, sample.depth, 1),))

    def settles(self, w: Working) -> bool:
        """Whether regular services keep the rate of events from growing without end."""
        by_repair, by_service = self._kept(w)
        if by_repair > 0 or by_service > 0:  # an age that is multiplied must be wiped out
            return bool(min(by_repair, by_service) <= LOG_ZERO)
        return bool(by_repair + by_service < 0 or max(w["q"], w["q_planned"]) <= LOG_ZERO)


@search_for.register(ServicedScale)
class ServicedScaleSearch(Search):
    """The search for `ServicedScale`."""

    family: ServicedScale

    @property
    def least_k(self) -> int:
        return search_for(self.family.inner).least_k

    def starts(self, sample: Sample, known: Working) -> Starts:
        starts = search_for(self.family.inner).starts(sample, known)
        return starts._replace(values={"a_planned": 0.0, **starts.values})

    def steps(self, sample: Sample) -> dict[str, float]:
        return search_for(self.family.inner).steps(sample) | {
            "a_planned": 2 / (_services_before(sample).max() + 1)
        }

    def trend_columns(self, sample: Sample) -> list[Array]:
        return [
            *search_for(self.family.inner).trend_columns(sample),
            _services_before(sample),
        ]


@search_for.register(ServicedAge)
class ServicedAgeSearch(AgedSearch):
    """The search for `ServicedAge`."""

    def _scan(self, sample: Sample, known: Working) -> dict[str, Array]:
        axes = {"q_planned": np.r_[LOG_ZERO, _SERVICES], "q": np.r_[LOG_ZERO, _REPAIRS]}
        axes = {name: x for name, x in axes.items() if name not in known}
        grids = np.meshgrid(*axes.values(), indexing="ij")
        return {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}

    def starts(self, sample: Sample, known: Working) -> Starts:
        return super().starts(sample, known)._replace(most=8)

    def second_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        # A grid of two dimensions has to be coarse.
        return {n: self._grid(sample) for n in ("q", "q_planned") if n not in known}


@functools.singledispatch
def under_services(family: LogFamily, rule: int | None) -> LogFamily | None:
    """Return the family in which a service has an effect of its own, if that is defined."""
    return None


@under_services.register(ScaleFamily)
def _scaled_by_services(family: ScaleFamily, rule: int | None) -> LogFamily | None:
    is_plain = "b" not in family.by_name and isinstance(family.trend, Level | Geometric)
    return ServicedScale(family) if is_plain else None


@under_services.register(AgedFamily)
def _aged_by_services(family: AgedFamily, rule: int | None) -> LogFamily | None:
    if traits(family).age_memory not in (1, math.inf):
        return None
    rule = rule and one_of("service_kijima", rule, (1, 2))
    return ServicedAge(family, {None: family.memory, 1: 1, 2: math.inf}[rule])
