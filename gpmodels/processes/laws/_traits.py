"""What is known of a family beyond its law, by which other code takes short cuts."""

import functools
from collections.abc import Collection
from functools import partial

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._copulas import PairCopula
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._law import AdditiveLaw, Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import MixedLaw, by_node
from gpmodels.processes.laws._pasts import PASTS, Pasts, simulated_pasts, states_before
from gpmodels.processes.laws._state import FRAILTY, State


class Traits:
    """The properties of a family. Each default is safe for any family.

    Attributes
    ----------
    is_poisson
        Whether the law goes by the real age, and by nothing else of the past.
    goes_by_age, age_memory
        Whether the state begins with a log age; and for a virtual one, Kijima's memory.
    is_scaled
        Whether the gaps are independent, and each is a scaled `baseline` gap.
    is_memoryless, has_constant_rate
        Whether each gap is exponential, and whether all have one rate too.
    is_normal
        Whether y is normal.
    levels_off
        Whether a unit has only finitely many events in all.
    level
        The parameter to which the hazard is proportional, if there is one.
    has_density, residuals
        A least-squares fit has no density, and may draw y as a curve plus residuals.
    copula, dependence
        What joins successive gaps, and its parameters.
    """

    is_poisson = goes_by_age = is_scaled = is_memoryless = has_constant_rate = False
    is_normal = levels_off = False
    has_density = True
    level: str | None = None
    age_memory: float | None = None
    residuals: Array | None = None
    copula: PairCopula | None = None
    dependence: tuple[Parameter, ...] = ()

    def __init__(self, family: LogFamily) -> None:
        self.family = family
        self.baseline: Baseline | None = getattr(family, "baseline", None)

    @property
    def law(self) -> type[Law]:
        """The class of a gap's law."""
        return AdditiveLaw if self.family.axis is LINEAR else Law

    @property
    def margin(self) -> LogFamily:
        """The family without its copula."""
        return self.family

    @property
    def choices(self) -> dict[str, str]:
        """The parts that a caller has chosen, as a summary names them."""
        found = {} if self.baseline is None else {"Baseline": self.baseline.name}
        return found if self.copula is None else found | {"Copula": self.copula.name}

    @property
    def anchors(self) -> tuple[str, ...]:
        """The parameters that take up a change of the unit of time, if any can."""
        return tuple(p.name for p in self.family.parameters if p.anchor)

    @property
    def ordered(self) -> tuple[str, ...]:
        """The working parameters that must rise from 0 in this order."""
        return tuple(p.name for p in self.family.parameters if p.ordered)

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        """Return the parameters of the process whose y is larger by `shift`."""
        return {**w, **{name: w[name] + shift for name in self.anchors}}

    def lengthened(self, w: Working, shift: Num) -> dict[str, Num]:
        """Return the parameters that act as if the log baseline gap were larger by `shift`."""
        return self.rescaled(w, shift)

    def essential(self, state: State) -> tuple[Num, ...]:
        """Return as much of what is held as the law of the next gap needs."""
        return state.held

    def may_explode(self, w: Working) -> bool:
        """Whether it takes a simulation to tell if the event times converge."""
        return True

    def far_slope(self, w: Working) -> float:
        """Return the power of k by which simulated gaps go on changing far ahead."""
        return 0.0

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        """Return the law of gap k, with nothing known of the past."""
        if not self.family.order:
            return law_of(self.family, w, State(k, 0.0), shift)
        return over_pasts(self.family, w, k, shift)

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        """Say why a parameter cannot differ between units, or within them, if it cannot."""
        return None

    def hazard_powers(self) -> list[str]:
        """Return the parameters whose product is the power of time in the cumulative hazard.

        Covariates stretch time, and only a power turns that into a factor on the hazard.
        """
        raise NotProportionalError(
            "covariates stretch time, and this intensity is no power of time"
        )

    def absorbers(self, varied: Collection[str] = ()) -> tuple[str, ...]:
        """Return the parameters that take up a multiplier of the hazard, if any can.

        Those that are `varied` differ between units or rows.
        """
        if self.level:
            return (self.level,)
        try:
            return self.anchors if set(varied).isdisjoint(self.hazard_powers()) else ()
        except NotProportionalError:
            return ()

    def absorbed(self, w: Working) -> dict[str, Num]:
        """Return the parameters once the `absorbers` have taken up the multiplier in `w`."""
        log_factor = (w := dict(w)).pop(FRAILTY)
        if self.level:
            return w | {self.level: w[self.level] + log_factor}
        log_power = sum((w[name] for name in self.hazard_powers()), 0.0)
        return self.rescaled(w, -log_factor * exp(-log_power))

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        """Return the natural parameters of the copulas that end at gap k, by lag."""
        return []

    def pair_cdf(self, w: Working, k: Array, u: Array, v: Array) -> Array:
        """Return the joint cdf of the gaps k - 1 and k, at their margins' logits."""
        raise NotImplementedError

    def plainer(self, w: Working) -> list[tuple[LogFamily, Working]]:
        """Return simpler processes with the same first gap, whose counts may bound these."""
        return []


class NotProportionalError(ValueError):
    """Covariates do not multiply the hazard; the message says why."""


def weibull_powers(baseline: Baseline) -> list[str]:
    """Return `Traits.hazard_powers` of a baseline."""
    if baseline.name not in ("weibull", "exponential"):
        raise NotProportionalError(
            "hazards are proportional under a Weibull or exponential baseline, and this "
            f"one is {baseline.name}"
        )
    return [p.name for p in baseline.shapes]


@functools.singledispatch
def traits(family: LogFamily) -> Traits:
    """Return the traits that are registered for a family's class, or else the defaults."""
    return Traits(family)


def law_of(
    family: LogFamily, w: Working, state: State, shift: Num = 0.0, survived: Num = 0.0
) -> Law:
    """Return the law of the gap itself."""
    return traits(family).law(family, w, state, shift, survived)


def over_pasts(
    family: LogFamily,
    w: Working,
    k: Array,
    shift: Num,
    log_weight: Array | None = None,
    pasts: Pasts = simulated_pasts,
) -> Law:
    """Return the law of gap k as a mixture over pasts, which may each have their own `w`."""
    state = states_before(k, partial(pasts, family, w), traits(family).essential)
    if log_weight is None:
        log_weight = np.full(PASTS, -np.log(PASTS))
    return MixedLaw(law_of(family, w, state, by_node(shift)), log_weight)
