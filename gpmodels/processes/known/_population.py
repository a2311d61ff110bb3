"""A known process whose units differ: the law of one that is drawn from among them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import EXIT
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._special import softplus
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.exits._seen import exit_absorbed
from gpmodels.processes.known._known import Known, at_parameters
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._pasts import PASTS
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State
from gpmodels.processes.laws._traits import Traits, over_pasts, traits
from gpmodels.processes.records._present import Present
from gpmodels.processes.simulation._walk import Walk
from gpmodels.processes.units._posterior import GridPosterior, Posterior
from gpmodels.processes.units._units import Units


class Pooled(LogFamily):
    """Another family, as it is seen when the effects of a unit are not known.

    Every gap then tells of all later ones. A `Population` has the laws.
    """

    def __init__(self, inner: LogFamily, units: Units, exit: Exit = NO_EXIT) -> None:
        self.inner, self.axis = inner, inner.axis
        self.parameters = (*inner.parameters, *units.parameters, *exit.parameters)

    def log_density(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "this needs a process whose units are all alike; build one with from_params, "
            "without frailty and random."
        )

    logit = quantile = log_density


@traits.register(Pooled)
class _PooledTraits(Traits):
    family: Pooled

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        return traits(self.family.inner).rescaled(w, shift)


def known_process(
    family: LogFamily,
    w: Working,
    shift: float,
    units: Units,
    record: Posterior | None = None,
    exit: Exit = NO_EXIT,
) -> Known:
    """Return the process of a new unit, or of one of which a `record` has told."""
    if FRAILTY in w and traits(family).absorbers(units.targets):
        w = traits(family).absorbed(w)
    if FRAILTY in w:
        units = units.multiplied
    if exit:
        w = exit_absorbed(w) if EXIT in w else w
        return Mortal(Pooled(family, units, exit), w, shift, units, record, exit)
    if not (units.parameters or FRAILTY in w):
        return at_parameters(family, w, shift)
    return Population(Pooled(family, units), w, shift, units, record)


@dataclass(frozen=True, eq=False)
class Population(Known):
    """A process with effects, which are drawn once for each unit, or with a multiplier."""

    family: Pooled
    record: Posterior | None = None

    @cached_property
    def central(self) -> Known:
        return at_parameters(self.family.inner, self.w, self.shift)

    @cached_property
    def given(self) -> LogFamily:
        return self.units.given(self.family.inner)

    @cached_property
    def posterior(self) -> Posterior:
        """What is known of the effects."""
        return self.record or self.units.prior(self.w)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Working:
        source = self.record.draw if self.record else partial(self.units.draw, self.w)
        return changed(self.w, source(shape, rng))

    def gap(self, k: Array | float) -> Law:
        k = np.asarray(k, dtype=float)
        if not self.given.order:
            return self.posterior.law(
                self.given, self.w, lambda _: State(k, 0.0), self.shift
            )
        if (k == 1).all():
            return self._first(k, 0.0)
        changes, log_weight = self.strata(PASTS)
        return over_pasts(self.given, changed(self.w, changes), k, self.shift, log_weight)

    def strata(self, count: int) -> tuple[Working, Array]:
        """Return effects with log weights, which reach far into the tail of a frailty."""
        posterior, rng = self.posterior, np.random.default_rng(1)
        changes = posterior.picked((count,), rng)
        if SPREAD not in changes:
            return changes, np.full(count, -np.log(count))
        even = special.logit((rng.permutation(count) + 0.5) / count)
        logit, log_size = 3 * even, -np.maximum(changes.pop(SPREAD), -20)
        changes[FRAILTY] = (
            changes[FRAILTY] + BASELINES["gamma"].quantile(logit, log_size) - log_size
        )
        densities = (-softplus(x) - softplus(-x) for x in (logit, even))
        return changes, special.log_softmax(np.subtract(*densities))

    def kinds(self) -> tuple[Working, Array]:
        """Return effects with log weights that average a smooth function of them."""
        posterior = self.posterior
        if isinstance(posterior, GridPosterior) and SPREAD not in posterior.changes:
            return posterior.changes, posterior.log_weight
        if not self.units.parameters:  # a known multiplier, so all are of one kind
            return {FRAILTY: np.zeros(1)}, np.zeros(1)
        return self.strata(2048)

    def _first(self, k: Num, survived: float) -> Law:
        first = self.given.first_state()
        level = np.zeros(np.shape(k))  # gives the law the shape of k
        return self.posterior.law(
            self.given,
            self.w,
            lambda _: first._replace(k=k),
            self.shift + level,
            survived,
        )

    @property
    def first_gap(self) -> Law:
        return self._first(1.0, 0.0)

    def next_gap(self, present: Present | None, survived: float) -> Law:
        if present is None:
            return self._first(1.0, survived)
        if self.record is not None:
            raise ValueError(
                "this process has already learnt from its unit's record; for that unit's "
                "next gap use get_forecast, and for another history the fit's process."
            )
        sample = replace(present.ended, y=present.ended.y - self.shift)
        inner = self.family.inner
        posterior = self.units.after(inner, self.w, sample).map(lambda x: x[0])

        def state_of(changes: Working) -> State:
            w = changed(self.w, {name: by_node(x) for name, x in changes.items()})
            return present.state(w, self.shift).map(lambda x: x[..., 0])

        return posterior.law(self.given, self.w, state_of, self.shift, survived)

    @cached_property
    def count_dispersion(self) -> float | None:
        if not self.central.is_poisson or isinstance(self.posterior, GridPosterior):
            return None
        if (spread := self.posterior.changes.get(SPREAD, -np.inf)) > -20:
            return float(np.exp(spread))
        return 0.0

    def mean_count(self, t: Array) -> Array:
        log_factor = changed(self.w, self.posterior.changes)[FRAILTY]
        return self.central.mean_count(t) * np.exp(log_factor)

    @cached_property
    def explodes(self) -> bool:
        w, inner = self.draw((2000,), np.random.default_rng(0)), self.family.inner
        ends = {
            pick(w[n])
            for n in inner.by_name
            if np.ndim(w[n])
            for pick in (np.argmin, np.argmax)
        }
        extremes = ({n: x[at] if np.ndim(x) else x for n, x in w.items()} for at in ends)
        return self.central.explodes or any(
            at_parameters(inner, w, self.shift).explodes for w in extremes
        )


@dataclass(frozen=True, eq=False)
class Mortal(Population):
    """A process whose units leave. Its gaps are those of a unit that stays; its counts end."""

    exit: Exit = NO_EXIT
    count_dispersion = None

    @property
    def staying(self) -> Known:
        """The process of a unit that never leaves."""
        return known_process(
            self.family.inner, self.w, self.shift, self.units, self.record
        )

    def walk(self, count: int, rng: np.random.Generator) -> Walk:
        walk = super().walk(count, rng)
        # Beside a multiplier of its hazard, only the unit's own frailty moves its exit.
        own = changed(walk.w, {FRAILTY: -self.w.get(FRAILTY, 0.0)})
        walk.leave(self.exit.draw(own, 0.0, rng, count), self.exit.is_seen)
        return walk
