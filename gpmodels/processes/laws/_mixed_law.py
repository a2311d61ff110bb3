"""The law of a gap as a mixture: over its pasts, or over the effects of its unit."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import log_sum, softplus
from gpmodels.processes.laws._law import Law

_LIGHT = 1e-6


def by_node(x: Num) -> Array:
    """Give values a last axis, along which they are the same for each node of a mixture."""
    return np.asarray(x)[..., None]


class MixedLaw(Law):
    """A mixture of the laws along the last axis of `each`, which share shift and survival."""

    def __init__(self, each: Law, log_weight: Array) -> None:
        shift, survived = (
            x[..., 0] if np.ndim(x) else x for x in (each.shift, each.survived)
        )
        super().__init__(each.family, each.w, each.state, shift, survived)
        self._each, self._log_weight = each, log_weight

    def taken(self, shape: tuple[int, ...], at: Any, survived: Num = 0.0) -> Law:
        shape = (*shape, self._log_weight.shape[-1])
        each = self._each.taken(shape, at, by_node(survived))
        return MixedLaw(each, np.broadcast_to(self._log_weight, shape)[at])

    def _mixed(self, logs: Num) -> Num:
        return log_sum(logs + self._log_weight)

    def y_log_density(self, y: Num) -> Num:
        return self._mixed(self._each.y_log_density(by_node(y)))

    def y_logit(self, y: Num) -> Num:
        logit = self._each.y_logit(by_node(y))
        return self._mixed(-softplus(-logit)) - self._mixed(-softplus(logit))

    def y_quantile(self, logit: Num) -> Num:
        def miss(y: Num) -> tuple[Num, Num]:
            at = self.y_logit(y)
            return at - logit, np.exp(
                self.y_log_density(y) + softplus(at) + softplus(-at)
            )

        heavy, weight = self._heavy_nodes()
        each = heavy.y_quantile(by_node(logit))
        if self.family.axis.lowest < 0:
            return solve_increasing(miss, (each * weight).sum(axis=-1))
        start = (np.clip(each, -700, 700) * weight).sum(axis=-1)
        return np.where(
            self.y_logit(start + 700) < logit, np.inf, solve_increasing(miss, start)
        )

    def _heavy_nodes(self) -> tuple[Law, Array]:
        """Return the laws and weights that matter for a start; the others can be slow."""
        each, weight = self._each, np.exp(self._log_weight)
        light = (weight < _LIGHT * weight.max(axis=-1, keepdims=True)).all(
            axis=tuple(range(weight.ndim - 1))
        )
        arrays = (weight, each.shift, *each.w.values(), *each.state[:2], *each.state.held)
        shape, at = np.broadcast_shapes(*map(np.shape, arrays)), (..., ~light)
        return each.taken(shape, at), weight[at]

    @cached_property
    def _log_shares(self) -> Array:
        """The weights, once the time survived is known."""
        return special.log_softmax(
            self._log_weight - softplus(self._each.passed), axis=-1
        )

    def _average(self, values: Num, log_shares: Num = 0.0) -> Num:
        shares = special.softmax(self._log_shares + log_shares, axis=-1)
        return np.where(shares > 0, shares * values, 0.0).sum(axis=-1)

    def averaged(self, value: Callable[[Law], Num]) -> Num:
        return self._average(value(self._each))

    def remade(self, make: Callable[[Law, Array], Law], rows: Array) -> Law:
        return MixedLaw(self._each.remade(make, by_node(rows)), self._log_weight)

    def log_power_mean(self, power: float) -> Num:
        logs = self._each.log_power_mean(power) + self._log_shares
        return log_sum(np.where(self._log_shares > -700, logs, -np.inf))

    def mean(self) -> Num:
        return self._average(self._each.mean())

    def fitted_mean(self) -> Num:
        return self._average(self._each.fitted_mean(), self._each.log_ends())

    def var(self) -> Num:
        means = self._each.mean()
        spread = self._each.var() + (means - by_node(self._average(means))) ** 2
        return self._average(np.where(np.isinf(means), np.inf, spread))

    def cv(self) -> Num:
        if self.family.axis.lowest < 0:
            return np.sqrt(self.var()) / self.mean()
        return super().cv()
