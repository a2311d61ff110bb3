"""A regression of each unit's counts by period on its age and on the calendar."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels.fleets._dated_log import YEAR, DatedLog
from gpmodels.fleets._gamma_levels import likeliest_log_shape, mixed_llf
from gpmodels.fleets._level import seasonal_basis
from gpmodels.fleets._periods import SEASONAL_FROM, periods_behind

# So many of the units without events stand for them all.
_MOST_IDLE = 400
# The shape of a frailty so wide that the units' totals tell nothing.
_FREE = 1e-3
# It keeps a step finite where no event follows it.
_RIDGE = 0.01
# The columns of the seasonal basis that hold its first two waves.
_WAVES = [0, 1, 6, 7]


class PanelTerms(NamedTuple):
    """What a fit has beside seasons: `age`, a calendar `line`, and `steps` at some periods."""

    age: bool
    line: bool = False
    steps: tuple[int, ...] = ()


class PanelFit(NamedTuple):
    """A fit. Its `params` are the slope in age, the level, the waves, the line and the steps.

    Attributes
    ----------
    error
        That of the slope in age.
    means
        Of each cell, given its unit's total.
    next_step
        The period at which one more step promises most.
    """

    effects: PanelTerms
    llf: float
    params: Array
    error: float
    means: Array
    next_step: int


@dataclass(frozen=True, eq=False)
class Panel:
    """Units by periods. The log rate is linear in the root of the age, in years.

    Attributes
    ----------
    taken, weights
        Marks for the units that have a row, and how many units each row stands for.
    compares_units
        Whether the units' levels are a gamma frailty. Otherwise each has its own, and only
        changes within a unit count.
    dispersion
        The variance of a count over its mean, by which the likelihood is divided.
    """

    edges: Array
    counts: Array
    exposure: Array
    roots: Array
    taken: Array
    weights: Array
    compares_units: bool
    dispersion: float = 1.0

    @classmethod
    def of(cls, log: DatedLog, born: Array, compares_units: bool) -> "Panel":
        """Count a log whose units were new at these dates."""
        idle, weights = np.flatnonzero(log.events == 0), 1.0 * (log.events > 0)
        if compares_units and len(idle):
            groups = np.array_split(
                idle[born[idle].argsort()], min(len(idle), _MOST_IDLE)
            )
            weights[[x[len(x) // 2] for x in groups]] = [len(x) for x in groups]
        edges, taken = periods_behind(log.start, log.end), weights > 0
        some = log.of_units(taken)
        counts, exposure = some.counts(edges), some.exposure(edges)
        exposure = np.where(counts > 0, np.maximum(exposure, 1e-6), exposure)
        ages = np.maximum(edges - born[taken, None], 0) / YEAR
        roots = np.sqrt((ages[:, 1:] + ages[:, :-1]) / 2)
        return cls(edges, counts, exposure, roots, taken, weights[taken], compares_units)

    @cached_property
    def _totals(self) -> Array:
        return self.counts.sum(axis=1) / self.dispersion

    def _design(self, effects: PanelTerms) -> Array:
        periods = np.arange(len(self.edges) - 1)
        columns = [np.ones(len(periods))]
        if np.ptp(self.edges) >= SEASONAL_FROM:
            columns += list(seasonal_basis(self.edges)[:, _WAVES].T)
        if effects.line:
            middles = (self.edges[1:] + self.edges[:-1]) / 2
            columns.append((middles - middles.mean()) / np.ptp(self.edges))
        return np.column_stack([*columns, *(periods >= x for x in effects.steps)])

    def _log_shape(self, expected: Array) -> float:
        if not self.compares_units:
            return float(np.log(_FREE))
        return likeliest_log_shape(self._totals, expected, self.weights, most=7.0)

    def fit(self, effects: PanelTerms) -> PanelFit:
        """Return the fit of these effects, by Newton's method."""
        design, counts = self._design(effects), self.counts / self.dispersion
        roots = self.roots - np.average(self.roots, weights=counts)
        # On this scale the ridge is as slight for a short record or old units as for any.
        scale = max(np.sqrt(np.average(roots**2, weights=counts)), 1e-3)
        roots *= effects.age / scale
        base = self.exposure * counts.sum() / (self.weights @ self.exposure).sum()
        params = np.zeros(1 + design.shape[1])
        for _ in range(30):
            logs = params[0] * roots + design @ params[1:]
            means = base * np.exp(logs)
            log_shape = self._log_shape(expected := means.sum(axis=1))
            spread = expected + np.exp(log_shape)
            levels = self.weights * (self._totals + np.exp(log_shape)) / spread
            aged, by_period = means * roots, levels @ means
            sums = np.column_stack([aged.sum(axis=1), means @ design])
            # The information between each term and each period's own level.
            crossed = np.vstack([levels @ aged, design.T * by_period])
            crossed -= (shared := sums.T * (levels / spread)) @ means
            of_age = np.r_[levels @ (aged * roots).sum(axis=1), levels @ aged @ design]
            information = np.column_stack(
                [of_age - shared @ sums[:, 0], crossed @ design]
            )
            inverse = np.linalg.inv(information + _RIDGE * np.eye(len(params)))
            surplus = counts.sum(axis=0) - by_period
            score = np.r_[np.vdot(counts, roots) - levels @ sums[:, 0], surplus @ design]
            step = inverse @ (score := score - _RIDGE * params)
            if step @ score < 0.01:
                break
            reach = abs(step[0]) * np.abs(roots).max() + np.abs(design @ step[1:]).max()
            params = params + step / max(reach / 2, 1)
        own = _from_each(by_period) - (levels / spread) @ _from_each(means) ** 2
        own -= np.einsum("it,ij,jt->t", tails := _from_each(crossed), inverse, tails)
        promise = _from_each(surplus) ** 2 / (np.maximum(own, 0) + 1)
        promise[[0, 1, -1, *effects.steps]] = -1
        llf = np.vdot(counts, logs) + mixed_llf(
            log_shape, self._totals, expected, self.weights
        )
        means *= (self.counts.sum(axis=1) / np.maximum(expected, 1e-300))[:, None]
        params[0], error = params[0] / scale, float(np.sqrt(inverse[0, 0]) / scale)
        return PanelFit(effects, float(llf), params, error, means, int(promise.argmax()))

    def with_step(self, fit: PanelFit) -> PanelFit:
        """Return the fit with the one more step that promises most."""
        return self.fit(fit.effects._replace(steps=(*fit.effects.steps, fit.next_step)))


def _from_each(x: Array) -> Array:
    """Return the sums from each period to the last."""
    return x[..., ::-1].cumsum(axis=-1)[..., ::-1]
