"""Units that may have left unseen, at some time since their last event."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import first_order, take, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp, log1p, log_sum
from gpmodels.parts._terms import expanded, term
from gpmodels.processes.episodes._multiplied import as_given
from gpmodels.processes.exits._exit import Exit
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import FROM, OPEN, TO, Sample
from gpmodels.processes.units._frailty import log1p_over
from gpmodels.processes.units._units import Conjugate, Units

_SCALE = Parameter("dropout_scale", 0)
_VARIANCE = Parameter(
    "dropout_var", 0, null=0.0, closed=True, direct=True, limits=(0, 1e4)
)
# The rule is halved until half of its nodes agree so well with all, which squares the error.
_STEPS, _AGREEMENT = (0.5, 0.25, 0.125, 0.0625), 2e-3


class Dropout(Exit):
    """Units leave at an exponential age.

    A unit was there up to its last event. Its open gap then ran without an event for as long
    as the unit stayed, and the likelihood is the mean of that over all that it may have stayed.
    """

    parameters: tuple[Parameter, ...] = (_SCALE,)
    joins_rows = True

    def __init__(self, steps: tuple[float, ...] = _STEPS) -> None:
        self.steps = steps

    @property
    def rough(self) -> Exit:
        return type(self)(_STEPS[:1])

    def hazard(self, w: Working, age: Num) -> Num:
        return exp(-w[_SCALE.name]) * age

    def log_rate(self, w: Working, age: Num) -> Num:
        return 0.0 * age - w[_SCALE.name]

    def age_at(self, w: Working, hazard: Num) -> Num:
        return np.exp(w[_SCALE.name]) * hazard

    def seeds(self, sample: Sample) -> dict[str, float]:
        return {_SCALE.name: float(np.log(sample.marks[TO][sample.by_unit.lasts].mean()))}

    def _by_stay(
        self, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> tuple[Num, Num]:
        """Return the log-likelihood of each stay, and that of reaching the open gap."""
        units, runs, marks = cast(Conjugate, units), sample.by_unit, sample.marks
        ended = replace(sample, censored=sample.censored * (marks[OPEN] == 0))
        sums = [x + np.zeros(len(runs)) for x in units.unit_sums(family, w, ended)]
        y, moved = sample.net(w), sample.moved(w)
        moved, state, y = family.states(moved, sample, y, False).rows(
            moved, y, runs.lasts
        )
        is_open, end = marks[OPEN][runs.lasts], marks[TO][runs.lasts]
        length = is_open * (end - marks[FROM][runs.lasts])
        reached = self.hazard(w, marks[FROM][runs.firsts]) - self.hazard(w, end - length)
        for step in self.steps:
            shares, log_chances = self.stays(
                w, end - length, length + 0 * value_of(y), step
            )
            log_sf = expanded(
                as_given(family, moved).log_sf(moved, state, y + np.log(shares))
            )
            logs = log_chances + units.log_likelihood(
                w, units.survived(sums, log_sf * is_open)
            )
            parts = special.softmax(value_of(logs), axis=0)
            if not (
                np.abs(parts[1::2].sum(axis=0) - parts[2::2].sum(axis=0)) > _AGREEMENT
            ).any():
                break
        return logs, reached

    def by_unit(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        logs, reached = self._by_stay(units, family, w, sample)
        return log_sum(logs, axis=0) + reached

    def by_row(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        runs, is_open = sample.by_unit, sample.marks[OPEN] > 0
        stayed = self.hazard(w, sample.marks[FROM][runs.firsts][runs.owner])
        so_far = (
            units.so_far(family, w, sample) + stayed - self.hazard(w, sample.marks[TO])
        )
        whole = take(self.by_unit(units, family, w, sample), runs.owner)
        return runs.increments(first_order(where(is_open, whole, so_far)))

    def alive(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Array:
        return np.asarray(
            special.softmax(self._by_stay(units, family, w, sample)[0], axis=0)[0]
        )

    def residuals(self, law: Law, w: Working, sample: Sample, logits: Array) -> Array:
        # No event has come either because the gap has lasted, or because the unit left first.
        begin, y = sample.marks[FROM], sample.y - law.shift
        length = np.exp(sample.y) * np.ones_like(logits)
        shares, log_chances = self.stays(w, begin, length, _STEPS[1])
        ends = special.expit(law.y_logit(y + np.log(shares)))
        chance = (special.softmax(log_chances, axis=0) * ends).sum(axis=0)
        return np.asarray(special.logit(np.clip(chance, 1e-300, 1 - 1e-16)))


class ParetoDropout(Dropout):
    """That rate is gamma between units, so the age has the survival (1 + v t / s)^(-1 / v)."""

    parameters = (_SCALE, _VARIANCE)

    def hazard(self, w: Working, age: Num) -> Num:
        plain = super().hazard(w, age)
        return term(lambda x, v: x * log1p_over(x * v), plain, w[_VARIANCE.name]).expand()

    def log_rate(self, w: Working, age: Num) -> Num:
        return -log1p(super().hazard(w, age) * w[_VARIANCE.name]) - w[_SCALE.name]

    def age_at(self, w: Working, hazard: Num) -> Num:
        return super().age_at(w, hazard * special.exprel(hazard * w[_VARIANCE.name]))

    def _log_chance(self, w: Working, age: Array, leaves: Array) -> Num:
        if np.any(value_of(v := w[_VARIANCE.name]) < 0.01):
            return super()._log_chance(w, age, leaves)
        # Away from 0 nothing cancels, and the two logarithms are one.
        log_scale = w[_SCALE.name]
        return log1p(v * exp(-log_scale) * age) * (-leaves - 1 / v) - log_scale * leaves

    def seeds(self, sample: Sample) -> dict[str, float]:
        return super().seeds(sample) | {_VARIANCE.name: 0.7}


DROPOUTS = {"exponential": Dropout(), "pareto": ParetoDropout()}
