"""Exits that the record tells of, with a Weibull hazard in the unit's age."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import EXIT
from gpmodels.parts._gamma_nodes import root_of
from gpmodels.parts._jet import first_order, linear, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import exp, log_sum
from gpmodels.parts._terms import Total, as_term, term
from gpmodels.processes.exits._exit import Exit
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import FROM, LEFT, TO, Sample
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.units._frailty import VARIANCE, GammaFrailty
from gpmodels.processes.units._posterior import GridPosterior, Posterior
from gpmodels.processes.units._random_effects import FrailtyEffect
from gpmodels.processes.units._units import Units

_SHAPE = Parameter("exit_shape", 0, null=1.0, limits=(1e-3, 1e3))
_SCALE = Parameter("exit_scale", 0)
_POWER = Parameter("exit_power", null=0.0, limits=(-30, 30))
# A unit's integrand is followed until its log has fallen by so much, in at most so many steps.
_DEPTH, _MOST_NODES = 22.0, 1500
_FRAILTY = FrailtyEffect()


class SeenExit(Exit):
    """An exit that is independent of the events, given the covariates."""

    parameters: tuple[Parameter, ...] = (_SHAPE, _SCALE)
    is_seen = True

    def _log_factor(self, w: Working) -> Num:
        return w.get(EXIT, 0.0)

    def _log_hazard(self, w: Working, age: Num) -> Num:
        log_age = np.log(np.maximum(age, 1e-300))
        return exp(w[_SHAPE.name]) * (log_age - w[_SCALE.name]) + self._log_factor(w)

    def hazard(self, w: Working, age: Num) -> Num:
        return exp(self._log_hazard(w, age)) * (1.0 * (age > 0))

    def log_rate(self, w: Working, age: Num) -> Num:
        return self._log_hazard(w, age) + w[_SHAPE.name] - np.log(np.maximum(age, 1e-300))

    def age_at(self, w: Working, hazard: Num) -> Num:
        level = np.log(hazard) - self._log_factor(w)
        return np.exp(w[_SCALE.name] + level * np.exp(-w[_SHAPE.name]))

    def _of_rows(self, w: Working, sample: Sample) -> list[Num]:
        """Return each row's log rate if it ends in an exit, that count, and its hazard."""
        w, (begin, end, left) = (
            sample.moved(w),
            (sample.marks[n] for n in (FROM, TO, LEFT)),
        )
        log_rate = where(left > 0, SEEN.log_rate(w, end), 0.0)
        return [log_rate, left, SEEN.hazard(w, end) - SEEN.hazard(w, begin)]

    def _own(self, w: Working, sample: Sample) -> Num:
        log_rate, _, hazard = self._of_rows(w, sample)
        return log_rate - hazard

    def add(
        self, total: Total, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> None:
        units.add(total, family, w, sample)
        total.add(as_term(self._own(w, sample)), np.ones(len(sample)), sample.weight)

    def by_unit(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        return units.by_unit(family, w, sample) + linear(
            sample.by_unit.sums, self._own(w, sample)
        )

    def by_row(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        return units.by_row(family, w, sample) + self._own(w, sample)

    def alive(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Array:
        return 1 - sample.by_unit.sums(sample.marks[LEFT])

    def seeds(self, sample: Sample) -> dict[str, float]:
        begin, end, left = (sample.marks[name] for name in (FROM, TO, LEFT))
        return {
            _SHAPE.name: 0.0,
            _SCALE.name: np.log((end - begin).sum() / max(left.sum(), 0.5)),
        }


SEEN = SeenExit()


def exit_absorbed(w: Working) -> dict[str, Num]:
    """Return the parameters once the exit's scale has taken up the multiplier in `w`."""
    log_factor = (w := dict(w)).pop(EXIT)
    return w | {_SCALE.name: w[_SCALE.name] - log_factor * exp(-w[_SHAPE.name])}


class JointExit(SeenExit):
    """Liu, Wolfe and Huang's: the exit's hazard is multiplied by the frailty to a power.

    A unit's rows enter through the sums of a gamma frailty and those of its exit. What is
    left is one integral over the log frailty for each unit, whose integrand is log-concave.
    """

    parameters = (_SHAPE, _SCALE, _POWER)
    joins_rows = tells_of_frailty = True
    apart = SEEN
    add = Exit.add

    def __init__(self, most_nodes: int = _MOST_NODES) -> None:
        self.most_nodes = most_nodes

    @property
    def rough(self) -> Exit:
        return JointExit(_MOST_NODES // 10)

    def _log_factor(self, w: Working) -> Num:
        return w.get(EXIT, 0.0) + w[_POWER.name] * w[FRAILTY]

    def seeds(self, sample: Sample) -> dict[str, float]:
        return super().seeds(sample) | {_POWER.name: 0.5}

    def _unit_sums(self, family: LogFamily, w: Working, sample: Sample) -> list[Num]:
        own = (linear(sample.by_unit.sums, x) for x in self._of_rows(w, sample))
        return [*GammaFrailty().unit_sums(family, w, sample), *own]

    def _running_sums(self, family: LogFamily, w: Working, sample: Sample) -> list[Num]:
        own = (sample.by_unit.so_far(first_order(x)) for x in self._of_rows(w, sample))
        return [*GammaFrailty().running_sums(family, w, sample), *own]

    def by_unit(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        return _log_likelihood(w, self._unit_sums(family, w, sample), self.most_nodes)

    def by_row(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        so_far = first_order(_log_likelihood(w, self._running_sums(family, w, sample)))
        return sample.by_unit.increments(so_far)

    def after(
        self, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> Posterior:
        return _posterior(w, self._unit_sums(family, w, sample))

    def before_rows(
        self, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> Posterior:
        return _posterior(
            w, [sample.by_unit.before(x) for x in self._running_sums(family, w, sample)]
        )


def _log_joint(
    u: Num, events: Num, hazard: Num, exits: Num, risk: Num, v: Num, power: Num
) -> Num:
    """Return the log integrand at u, which is the log frailty over its root variance."""
    t = root_of(v) * u
    prior = _FRAILTY.log_density({VARIANCE.name: v}, u)
    return prior + t * (power * exits + events) - exp(t) * hazard - exp(t * power) * risk


def _inputs(w: Working, sums: Sequence[Num]) -> list[Num]:
    _, events, hazard, _, exits, risk = sums
    return [events, hazard, exits, risk, w[VARIANCE.name], w[_POWER.name]]


def _nodes(inputs: Sequence[Num], most: int = _MOST_NODES) -> tuple[Array, Array]:
    """Return evenly spaced u for each unit along a first axis, and the log of their step.

    They reach from the peak to where the integrand has died out, which on the left can be very
    far. The trapezoid rule's error falls exponentially as its step shrinks against the peak's
    width, and against the widths of the walls that the two hazards raise.
    """
    events, hazard, exits, risk, v, power = map(value_of, inputs)
    size = np.maximum(np.sqrt(v), 1e-8)

    def at(u: Array) -> tuple[Array, Array, Array]:
        """Return the log integrand, its slope and minus its curvature."""
        t = np.minimum(size * u, 300)
        z, rise, q = np.exp(t), np.expm1(t), risk * np.exp(np.minimum(power * t, 300))
        drift = events + power * exits
        prior = np.where(np.abs(t) < 1e-4, u * u / 2, (rise - t) / size**2)
        slope = size * (drift - hazard * z - power * q) - rise / size
        return (
            drift * t - hazard * z - q - prior,
            slope,
            z + size**2 * (hazard * z + power**2 * q),
        )

    def slopes(u: Array) -> tuple[Array, Array]:
        _, slope, bend = at(u)
        return -slope, bend

    peak = solve_increasing(
        slopes, np.zeros(np.broadcast(events, hazard, risk, v, power).shape), 1e-4
    )
    top, _, bend = at(peak)
    sides = np.reshape([-1.0, 1.0], (2, *[1] * peak.ndim))

    def fallen(log_reach: Array) -> tuple[Array, Array]:
        value, slope, _ = at(peak + sides * np.exp(log_reach))
        return np.log((top - value) / _DEPTH), -sides * slope * np.exp(log_reach) / (
            top - value
        )

    left, right = np.exp(
        solve_increasing(fallen, np.log(2 * _DEPTH / bend) / 2 + 0 * sides, 1e-2)
    )
    step = np.minimum(0.7 * bend**-0.5, 0.45 / (size * np.maximum(np.abs(power), 1)))
    count = int(np.clip(np.nanmax((left + right) / step, initial=0), 20, most))
    step = (left + right) / count
    return peak - left + np.multiply.outer(np.arange(count + 1), step), np.log(step)


def _log_likelihood(w: Working, sums: Sequence[Num], most: int = _MOST_NODES) -> Num:
    inputs = _inputs(w, sums)
    u, log_step = _nodes(inputs, most)
    integral = term(lambda *x: log_sum(_log_joint(u, *x), axis=0), *inputs)
    return sums[0] + sums[3] + integral.expand() + log_step


def _posterior(w: Working, sums: Sequence[Num]) -> GridPosterior:
    u, log_step = _nodes(inputs := _inputs(w, sums))
    size, logs = (
        root_of(w[VARIANCE.name]),
        special.log_softmax(_log_joint(u, *inputs), axis=0),
    )
    t, cell, logs = (
        np.moveaxis(x + 0 * u, 0, -1) for x in (size * u, size * np.exp(log_step), logs)
    )
    return GridPosterior({FRAILTY: t}, logs, [{FRAILTY: cell}])
