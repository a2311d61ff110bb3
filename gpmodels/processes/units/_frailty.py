"""A gamma frailty: a factor of mean 1 on all of a unit's hazards."""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import Jet, value_of
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._terms import (
    Term,
    Total,
    expanded,
    merged,
    values,
    written_out,
)
from gpmodels.processes.episodes._multiplied import Multiplied
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._posterior import Posterior
from gpmodels.processes.units._units import Conjugate, Gather

VARIANCE = Parameter(
    "frailty_var", 0, null=0.0, closed=True, direct=True, limits=(0, 1e4)
)


class GammaFrailty(Conjugate):
    """Units whose rows all end in an event or are censored, under a gamma frailty.

    The sums are of the log hazards, of the events and of the cumulative hazards.
    """

    parameters = (VARIANCE,)

    def given(self, family: LogFamily) -> LogFamily:
        return Multiplied(family)

    def tallies(
        self, family: LogFamily, w: Working, sample: Sample, gather: Gather
    ) -> list[Num]:
        log_hazard = events = hazard = 0.0
        for group, at in by_record(family, w, sample):
            beside, log_sf = record_of(group).split(*at)
            log_hazard = gather(group, expanded(beside)) + log_hazard
            hazard = -gather(group, expanded(log_sf)) + hazard
            events = gather(group, record_of(group).events * group.ones) + events
        return [log_hazard, events, hazard]

    def exposure(
        self, family: LogFamily, w: Working, sample: Sample
    ) -> tuple[Array, Num]:
        """Return each unit's events and its cumulative hazard."""
        kinds = by_record(family, w, sample)
        logs = sum(
            sample.unit_sums(group, values(record_of(group).log_sf(*at)))
            for group, at in kinds
        )
        return sample.unit_events, -logs

    def log_likelihood(self, w: Working, sums: Sequence[Num]) -> Num:
        log_hazard, events, hazard = sums
        mean, rest = _log_moment(events, hazard, w[VARIANCE.name])
        return log_hazard + rest.expand() - hazard * mean

    def add(self, total: Total, family: LogFamily, w: Working, sample: Sample) -> None:
        # To first order, a unit's frailty may be held at its mean given the record. So the
        # rows are summed as if it were, and no second derivative is formed row by row.
        kinds = [
            (group, record_of(group).split(*at))
            for group, at in by_record(family, w, sample)
        ]
        hazard = -reduce(
            operator.add,
            (sample.unit_sums(s, t.slopes()) for s, (_, ts) in kinds for t in ts),
        )
        mean, rest = _log_moment(sample.unit_events, hazard, w[VARIANCE.name])
        total.add(rest, np.ones(len(sample.by_unit)), sample.unit_weight)
        for group, (beside, log_sf) in kinds:
            frailty = mean.take(sample.by_unit.owner[group.places], axis=-1)
            for item in merged(
                [*beside, *(Term(t.local * frailty, t.inputs) for t in log_sf)]
            ):
                total.add(item, group.ones, group.weight)

    def learnt(self, w: Working, sums: Sequence[Num]) -> Working:
        (_, events, hazard), variance = sums, w[VARIANCE.name]
        gained = np.log1p(variance * events)
        spread = np.log(np.maximum(variance, 1e-40)) - gained
        mean, spread = np.broadcast_arrays(gained - np.log1p(variance * hazard), spread)
        return {FRAILTY: mean, SPREAD: spread}

    def survived(self, sums: Sequence[Num], log_sf: Num) -> list[Num]:
        return [sums[0], sums[1], sums[2] - log_sf]

    def prior(self, w: Working) -> Posterior:
        return Posterior(self.learnt(w, [0.0] * 3))

    def seeds(self, family: LogFamily, sample: Sample) -> dict[str, float]:
        return {VARIANCE.name: 0.3}

    def closer(self, family: LogFamily, w: Working, sample: Sample) -> Working:
        # The scatter of y is split, within units and between them, as for a Weibull law.
        runs, spreads = sample.by_unit, [p for p in family.parameters if p.spread]
        rows, units = len(sample), len(runs)
        if (
            family.order
            or sample.batch
            or sample.marks
            or not spreads
            or rows < 3 * units
            or sample.censored.sum() > rows / 4
        ):
            return w
        state, y = State(sample.k, sample.depth), sample.net(w)
        misses = y - family.quantile_of_cloglog(w, state, -np.euler_gamma)
        sums, total = runs.sums(misses), misses @ misses
        within = (total - sums @ (sums / runs.sizes)) / (rows - units)
        if not (share := min(within * rows / total, 0.98)) > 0.01:
            return w
        variance = math.sqrt(1 + np.pi**2 / 3 * (1 / share - 1)) - 1
        w = changed(w, {spreads[0].name: spreads[0].spread * math.log(share) / 2})
        level = -np.euler_gamma - special.digamma(1 / variance) - math.log(variance)
        shift = np.mean(y - family.quantile_of_cloglog(w, state, level))
        return traits(family).rescaled(w, shift) | {VARIANCE.name: variance}


def _log_moment(events: Array, hazard: Num, variance: Num) -> tuple[Array, Term]:
    """Split log E Z^events exp(-Z hazard), smoothly down to a variance of 0.

    Returns the mean of Z given the record, and what is left beside minus that times the
    hazard.
    """
    h, v = value_of(hazard), value_of(variance)
    log, share, ratio, slope, bend = _log1p_over(h * v)
    rising = _log_rising(events.astype(np.intp), v)
    mean, rest = (1 + v * events) * share, h * share
    return mean, written_out(
        rising[0] + h * (mean - ratio) - events * log,
        {1: rising[1] - h * h * slope - events * rest},
        {
            (0, 0): v * mean * share,
            (0, 1): (h - events) * share * share,
            (1, 1): rising[2] - h * h * h * bend + events * rest * rest,
        },
        hazard,
        variance,
    )


def log1p_over(x: Num) -> Num:
    """Return log(1 + x) / x, which is 1 at 0."""
    found = _log1p_over(np.asarray(value_of(x)))[2:]
    return x.chain(*found) if type(x) is Jet else found[0]


def _log1p_over(x: Array) -> tuple[Array, ...]:
    """Return log(1 + x) and its slope; then log(1 + x) / x, with two derivatives."""
    log, share = np.log1p(x), 1 / (1 + x)
    ratio = log / x
    slope = (share - ratio) / x
    bend = -(share * share + 2 * slope) / x
    if (near := np.abs(x) < 1e-3).any():
        ratio = np.where(x == 0, 1.0, ratio)
        slope = np.where(near, x * (2 / 3 - x * (0.75 - x * 0.8)) - 0.5, slope)
        bend = np.where(near, 2 / 3 - x * (1.5 - x * 2.4), bend)
    return log, share, ratio, slope, bend


def _log_rising(events: Array, variance: Num) -> Array:
    """Return the sum of log(1 + j variance) over j below `events`, with two derivatives.

    They come from a table: a difference of log gammas would cancel at a small variance.
    """
    j = np.maximum(np.arange(-1.0, events.max()), 0)
    slope = j / (1 + j * variance)
    table = np.array([np.log1p(j * variance), slope, -slope * slope]).cumsum(axis=-1)
    if table.ndim == 2:
        return table.take(events, axis=1)
    at = np.broadcast_to(events, (*table.shape[:-1], events.shape[-1]))
    return np.take_along_axis(table, at, axis=-1)
