"""A multiplier of the hazard, which comes from covariates or from a unit's frailty."""

import operator

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._gamma_nodes import log_gamma_at
from gpmodels.parts._jet import Jet, leading, stacked, value_of, where
from gpmodels.parts._laplace import log_sum_moves
from gpmodels.parts._nodes import wide_rule
from gpmodels.parts._special import cloglog, exp, log_sum, logit_from_cloglog, softplus
from gpmodels.parts._terms import Term, as_term, expanded, extended
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._rounding import Ends
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State
from gpmodels.processes.laws._wrapper import Wrapper

# Past this log cumulative hazard, a quantile is continued along its last slope.
_FAR_LEVEL = 20.0
_LEVEL_STEP = 0.35
_MIXED_OVER = wide_rule(1, 12, 1.5)


class Multiplied(Wrapper, HazardFamily):
    """Another family, with its hazard multiplied by a factor that `w` describes."""

    def _level(self, w: Working, state: State, y: Num) -> Num:
        """Return the log cumulative hazard at the mean frailty."""
        return cloglog(self.inner.logit(w, state, y)) + w[FRAILTY]

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        level = self._level(w, state, y)
        return cloglog(level + w[SPREAD]) - w[SPREAD] if SPREAD in w else level

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        if SPREAD in w:
            return super().log_sf(w, state, y)
        return _times(self.inner.log_sf(w, state, y), w[FRAILTY])

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        (first, *rest), log_sf = self.inner.log_hazard_and_sf(w, state, y)
        if SPREAD not in w:
            return [extended(first, operator.add, w[FRAILTY]), *rest], _times(
                log_sf, w[FRAILTY]
            )
        # The longer a gap lasts, the lower the frailty is likely to be.
        fall = softplus(self._level(w, state, y) + w[SPREAD])
        return [first, *rest, as_term(w[FRAILTY] - fall)], self.log_sf(w, state, y)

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


def as_given(family: LogFamily, w: Working) -> LogFamily:
    """Return the family that heeds any multiplier among these parameters."""
    return Multiplied(family) if FRAILTY in w else family


def _times(terms: list[Term], log_factor: Num) -> list[Term]:
    return [extended(item, lambda x, log: x * exp(log), log_factor) for item in terms]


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
