"""A gamma frailty: a factor of mean 1 on all of a unit's hazards."""

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._gamma_nodes import log_gamma_at
from gpmodels.parts._jet import Jet, leading, stacked, value_of, where
from gpmodels.parts._laplace import log_sum_moves
from gpmodels.parts._nodes import wide_rule
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import cloglog, exp, log_sum, logit_from_cloglog, softplus
from gpmodels.parts._terms import (
    Term,
    Total,
    as_term,
    expanded,
    merged,
    values,
    written_out,
)
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._rounding import Ends
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.laws._wrapper import Wrapper
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._posterior import Posterior
from gpmodels.processes.units._units import Conjugate, Gather, by_record

VARIANCE = Parameter(
    "frailty_var", 0, null=0.0, closed=True, direct=True, limits=(0, 1e4)
)

# Past this log cumulative hazard, a quantile is continued along its last slope.
_FAR_LEVEL = 20.0
_LEVEL_STEP = 0.35
_MIXED_OVER = wide_rule(1, 12, 1.5)


class Frail(Wrapper, HazardFamily):
    """Another family, with its hazard multiplied by a frailty that `w` describes."""

    def _level(self, w: Working, state: State, y: Num) -> Num:
        """Return the log cumulative hazard at the mean frailty."""
        return cloglog(self.inner.logit(w, state, y)) + w[FRAILTY]

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        level = self._level(w, state, y)
        return cloglog(level + w[SPREAD]) - w[SPREAD] if SPREAD in w else level

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        log_hazard, log_sf = self.inner.log_hazard_and_sf(w, state, y)
        if SPREAD not in w:
            return [*log_hazard, as_term(expanded(log_sf) * exp(w[FRAILTY]) + w[FRAILTY])]
        # The longer a gap lasts, the lower the frailty is likely to be.
        fall = softplus(self._level(w, state, y) + w[SPREAD])
        return [*log_hazard, as_term(w[FRAILTY] - fall), *self.log_sf(w, state, y)]

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        return None if SPREAD in w else self.inner.weibull_shape(w, state)

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        if SPREAD in w:
            level = logit_from_cloglog(level + w[SPREAD]) - w[SPREAD]
        level = level - w[FRAILTY]
        y = self.inner.quantile_of_cloglog(w, state, np.minimum(level, _FAR_LEVEL))
        if np.any(far := level > _FAR_LEVEL):
            slope = y - self.inner.quantile_of_cloglog(
                w, state, np.float64(_FAR_LEVEL - 1)
            )
            return np.where(far & (y < np.inf), y + slope * (level - _FAR_LEVEL), y)
        return y

    def mixture(self, w: Working) -> tuple[Working, Array] | None:
        if SPREAD not in w:
            return None
        known, u = {name: by_node(x) for name, x in w.items()}, _MIXED_OVER.nodes[:, 0]
        t, log_slope = log_gamma_at(np.exp(known.pop(SPREAD) / 2), u)
        logs = log_slope + _MIXED_OVER.log_weight - u * u / 2
        return changed(known, {FRAILTY: t}), special.log_softmax(logs, axis=-1)

    def log_excess(self, w: Working, state: State, y: Num) -> Num | None:
        """Sum over quantiles of the inner law, which serve all frailties at once.

        As in `ForwardRecurrence`, they are held, so that the density carries the derivatives.
        """
        if SPREAD in w:
            return None
        beside = (*w.values(), state.k, *state.held, 0.0 if y is None else y)
        level, log_weight = (leading(x, beside) for x in _levels(value_of(w[FRAILTY])))
        inner, frailty = self.inner, w[FRAILTY]
        w, state = {n: _once(x) for n, x in w.items() if n != FRAILTY}, state.map(_once)
        plain = {n: value_of(x) for n, x in w.items()}, state.map(value_of)
        if y is None:
            total = level
            at = logs = inner.quantile_of_cloglog(*plain, level)
        else:
            total = np.logaddexp(cloglog(inner.logit(*plain, value_of(y))), level)
            further = inner.quantile_of_cloglog(*plain, total) - value_of(y)
            at = y + further
            logs = at + np.log(-np.expm1(-further))
        hazard, counts = np.exp(total), np.isfinite(value_of(logs))
        if any(type(x) is Jet for x in (*w.values(), *state.held, y)):
            log_hazard, log_sf = map(expanded, inner.log_hazard_and_sf(w, state, at))
            counts = counts & np.isfinite(value_of(log_hazard) + value_of(log_sf))
            logs = logs + (log_hazard - value_of(log_hazard))
            hazard = where(counts, value_of(log_sf) - log_sf, 0.0) + hazard
        # The last node takes all that lies beyond it, which matters only for a tiny frailty.
        last = level == level.max()
        logs = where(counts, logs + np.where(last, 0.0, log_weight), -1e300)
        z = exp(frailty)
        each = value_of(logs) - value_of(z) * value_of(hazard)
        each[-1] -= value_of(frailty)
        spend(3 * each.size, 6)
        whole = log_sum(each, axis=0)
        if not any(type(x) is Jet for x in (logs, hazard, z)):
            return whole + frailty
        shares = np.exp(each - whole)
        # The last term has no factor z. As a rule it is all of the sum, or nothing.
        moves = log_sum_moves(shares, logs, hazard, z)
        return moves + frailty + whole - (frailty - value_of(frailty)) * shares[-1]

    def log_between(self, w: Working, state: State, y: Num, ends: Ends) -> Num:
        if SPREAD in w:
            return super().log_between(w, state, y, ends)
        # The hazards at the ends serve all frailties at once.
        z, log_sfs = exp(w[FRAILTY]), self.inner.log_sf_at(w, state, y, ends)
        before, after = (value_of(z) * value_of(x) for x in log_sfs)
        logs = before + np.log(-np.expm1(after - before)) + ends.log_weight
        spend(6 * logs.size, 2)
        counts = np.isfinite(logs)
        whole = log_sum(np.where(counts, logs, -1e300), axis=0)
        if not any(type(x) is Jet for x in (z, *log_sfs)):
            return whole
        lower, upper = (
            np.where(counts, np.exp(x + ends.log_weight - whole), 0.0)
            for x in (before, after)
        )
        hazards = stacked([where(np.isfinite(value_of(x)), -x, 0.0) for x in log_sfs])
        return log_sum_moves(np.concatenate([lower, -upper]), 0.0, hazards, z) + whole

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        own = super().tail_slope(w, state, ahead)
        if SPREAD not in w:
            return own
        return np.where(w[SPREAD] > -20, own, self.inner.tail_slope(w, state, ahead))


def _levels(frailty: Num) -> tuple[Array, Array]:
    """Return log cumulative hazards, and log weights, for integrals at these log frailties.

    They are evenly spaced where any of the frailties has its mass, and thin out below.
    """
    finite = np.clip(np.nan_to_num(frailty), -12, 12)
    begin, end = -np.ceil(finite.max()) - 1, 7 - np.floor(finite.min())
    s = np.arange(begin - 3.15, end, _LEVEL_STEP)
    level = s - (bent := np.exp(begin - s))
    return level[:, None], (level + np.log(_LEVEL_STEP * (1 + bent)))[:, None]


def _once(x: Num) -> Num:
    """Keep one row of an array whose rows are all alike."""
    alike = type(x) is np.ndarray and x.ndim and (x == x[..., :1]).all()
    return x[..., :1] if alike else x


class GammaFrailty(Conjugate):
    """Units whose rows all end in an event or are censored, under a gamma frailty.

    The sums are of the log hazards, of the events and of the cumulative hazards.
    """

    parameters = (VARIANCE,)

    def given(self, family: LogFamily) -> LogFamily:
        return Frail(family)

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
            sample.unit_sums(group, values(family.log_sf(*at[1:]))) for group, at in kinds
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
        return table[:, events]
    at = np.broadcast_to(events, (*table.shape[:-1], events.shape[-1]))
    return np.take_along_axis(table, at, axis=-1)
