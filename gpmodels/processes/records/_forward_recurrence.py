"""The law of what is left of a gap that was first seen at a random moment.

Its density is S(x) / mean, the equilibrium density of the whole gap's law.
"""

import numpy as np
from scipy import special

from gpmodels._typing import Num, Working
from gpmodels._work import spend
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._jet import Jet, leading, take, value_of, where
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import cloglog, log_complement, log_sum, softplus
from gpmodels.parts._terms import Term, as_term, expanded, term, values
from gpmodels.processes.laws._law import beyond
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import law_of
from gpmodels.processes.laws._wrapper import Wrapper

_GAMMA = BASELINES["gamma"]
_RULE = probability_rule(1 / 4, 1000)
_LOGITS, _LOG_WEIGHTS = (x[_RULE[0] > -25, None] for x in _RULE)
_ROOTS, _WEIGHTS = (x[:, None] for x in special.roots_sh_legendre(6))


class ForwardRecurrence(Wrapper):
    """The time to the end of a gap of another family. Weibull's has a closed form."""

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        if (shape := self.inner.weibull_shape(w, state)) is not None:
            level = cloglog(self.inner.logit(w, state, y))
            return [term(_GAMMA.log_density, level, -shape), as_term(shape)]
        return [
            *self.inner.log_sf(w, state, y),
            as_term(y - self._log_excess(w, state, None)),
        ]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        if (shape := self.inner.weibull_shape(w, state)) is not None:
            return term(
                _GAMMA.logit, cloglog(self.inner.logit(w, state, y)), -shape
            ).expand()
        log_mean = self._log_excess(w, state, None)
        tail = self._log_excess(w, state, y) - log_mean
        if np.all(is_plain := value_of(tail) < -0.01):
            return log_complement(tail) - tail
        # Near 0 the cdf is integrated itself, since one less the tail would cancel.
        if np.size(needed := ~is_plain.all(axis=tuple(range(is_plain.ndim - 1)))) == 1:
            head = self._log_head(w, state, y) - log_mean
        else:
            some = self._log_head(*state.rows(w, y, np.flatnonzero(needed)))
            head = take(some, np.cumsum(needed) - 1) - log_mean
        # Far out, the nodes miss nearly all of the area, so `head` is small there too.
        near = needed & (value_of(head) < -5) & (value_of(tail) > -1)
        smaller = where(near, head, tail)
        return (log_complement(smaller) - smaller) * np.where(near, -1.0, 1.0)

    def _log_head(self, w: Working, state: State, y: Num) -> Num:
        """Return log E min(gap, e^y), for a small y."""
        roots, weights = (leading(x, _arrays(w, state, y)) for x in (_ROOTS, _WEIGHTS))
        survival = expanded(self.inner.log_sf(w, state, y + 2 * np.log(roots)))
        return log_sum(survival + np.log(2 * roots * weights), axis=0) + y

    def _log_excess(self, w: Working, state: State, y: Num) -> Num:
        """Return log E max(gap - e^y, 0), or without y the log mean.

        The nodes are quantiles, and are then held at their distance from y. So the density
        alone carries the derivatives.
        """
        if (known := self.inner.log_excess(w, state, y)) is not None:
            return known
        inner = self.inner
        plain = ({n: value_of(x) for n, x in w.items()}, state.map(value_of))
        logit, log_weight = (
            leading(x, _arrays(w, state, y)) for x in (_LOGITS, _LOG_WEIGHTS)
        )
        if y is None:
            at = inner.quantile(*plain, logit)
            logs = at + log_weight
        else:
            passed = inner.logit(*plain, value_of(y))
            further = inner.quantile(*plain, beyond(passed, logit)) - value_of(y)
            at = y + further
            logs = at + (log_weight - softplus(passed) + np.log(-np.expm1(-further)))
        counts = np.isfinite(value_of(logs))
        spend(15 * counts.size, 3)
        if any(type(x) is Jet for x in _arrays(w, state, y)):
            density = expanded(inner.log_density(w, state, at))
            counts &= np.isfinite(value_of(density))
            logs = logs + (density - value_of(density))
        return log_sum(where(counts, logs, -1e300), axis=0)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        if (shape := self.inner.weibull_shape(w, state)) is not None:
            return self.inner.quantile_of_cloglog(
                w, state, _GAMMA.quantile(logit, -shape)
            )

        def miss(y: Num) -> tuple[Num, Num]:
            at = ForwardRecurrence.logit(self, w, state, y)
            return at - logit, np.exp(
                values(self.log_density(w, state, y)) + softplus(at) + softplus(-at)
            )

        near_zero = self._log_excess(w, state, None) - softplus(-logit)
        start = np.where(
            logit < 0,
            near_zero,
            np.maximum(near_zero, self.inner.quantile(w, state, logit)),
        )
        return solve_increasing(miss, start, 1e-8)

    def log_moment(self, w: Working, state: State, power: float) -> Num:
        whole = law_of(self.inner, w, state)
        return whole.log_power_mean(power + 1) - whole.log_power_mean(1) - np.log1p(power)


def _arrays(w: Working, state: State, y: Num) -> tuple[Num, ...]:
    return (*w.values(), state.k, *state.held, 0.0 if y is None else y)
