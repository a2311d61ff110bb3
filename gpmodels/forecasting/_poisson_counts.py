"""Counts that need no simulation: those of Poisson units, alike or with a gamma frailty."""

import numpy as np
from scipy import fft, special, stats

from gpmodels._typing import Array, Working
from gpmodels.forecasting._fleet import Fleet
from gpmodels.parts._terms import values
from gpmodels.processes.fitted._drawn_exits import exit_parameters
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD
from gpmodels.processes.laws._traits import law_of, traits
from gpmodels.processes.units._posterior import Posterior

_ROUND_OFF = 1e-10
_MOST_COUNTS, _CELLS_AT_ONCE, _MOST_CELLS = 4_000_000, 500_000, 100_000_000


def is_poisson(fleet: Fleet) -> bool:
    """Whether, given its frailty, each unit's future is a Poisson process."""
    kind = traits(fleet.law.family)
    stay = all((x == x[:, :1]).all() for x in fleet.future.values())
    return (
        (kind.has_constant_rate or kind.is_poisson)
        and stay
        and not fleet.law.units.targets
    )


def mean_counts(fleet: Fleet, w: Working, changes: Working, horizon: Array) -> Array:
    """Return such units' mean counts, at the frailties of `changes`."""
    law, axis = fleet.law, fleet.law.family.axis
    moved, shift, survived = fleet.next_covariates(w)
    state = fleet.present.state(*law.at(fleet.present.sample.exog, w))
    known = changed(moved, {n: x for n, x in changes.items() if n == FRAILTY})
    if fleet.path:
        running = law_of(law.given, known, state, shift, survived)
        return -fleet.from_now(running, horizon).logsf(survived + horizon)
    y = np.maximum(axis.to_y(survived) - shift, -1e4)
    state = law.family.interrupt(moved, state, y, False)
    return -values(law.given.log_sf(known, state, axis.to_y(horizon) - shift))


def means_before_exits(fleet: Fleet, horizon: float) -> Array | None:
    """Return the mean counts of Poisson units that may leave, if those have a closed form."""
    law = fleet.law
    if (
        fleet.path
        or not is_poisson(fleet)
        or type(posterior := fleet.posterior) is not Posterior
    ):
        return None
    w = exit_parameters(law, {name: x[:, 0] for name, x in fleet.future.items()}, law.w)
    ages = fleet.history.times[fleet.present.last]
    shares, log_chances = law.exit.stays(w, ages, horizon, 0.25)
    counts = mean_counts(fleet, law.w, posterior.changes, horizon * shares)
    return fleet.alive * (special.softmax(log_chances, axis=0) * counts).sum(axis=0)


def exact_counts(fleet: Fleet, horizon: float, alpha: float) -> Array | None:
    """Return what `described` would of each unit and of their total, if that is known."""
    if (
        fleet.law.exit
        or not is_poisson(fleet)
        or type(posterior := fleet.posterior) is not Posterior
    ):
        return None
    ones = np.ones(len(fleet.labels))
    mean = mean_counts(fleet, fleet.law.w, posterior.changes, horizon * ones) * ones
    spread = np.exp(posterior.changes.get(SPREAD, -np.inf)) * ones
    levels = np.array([0.5, alpha / 2, 1 - alpha / 2])
    if not np.isfinite(mean).all():
        return None
    if spread.max() < 1e-10:
        quantiles = stats.poisson.ppf(levels, np.r_[mean, mean.sum()][:, None])
    elif (total := _quantiles_of_total(mean, spread, levels)) is None:
        return None
    else:
        each = stats.nbinom(1 / spread[:, None], 1 / (1 + spread * mean)[:, None])
        quantiles = np.vstack([each.ppf(levels), total])
    means = np.r_[mean, mean.sum()]
    return np.column_stack([means, quantiles, _ROUND_OFF * means])


def _quantiles_of_total(mean: Array, spread: Array, levels: Array) -> Array | None:
    """Invert the product of the units' generating functions, unless that is too long.

    Its size falls with the frequency, so the rest is left at 0 once it has died out.
    """
    scale = spread * mean
    top = mean.sum() + 12 * np.sqrt(mean @ (1 + scale)) + 40 * (1 + scale.max())
    if not top < _MOST_COUNTS:
        return None
    size = fft.next_fast_len(int(top), real=True)
    lost = 1 - np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    transform, step = np.zeros(len(lost), complex), 1 + _CELLS_AT_ONCE // len(mean)
    for begin in range(0, len(lost), step):
        some = slice(begin, begin + step)
        transform[some] = np.exp(
            -special.log1p(np.outer(lost[some], scale)) @ (1 / spread)
        )
        if abs(transform[some][-1]) < 1e-14:
            break
        if begin * len(mean) > _MOST_CELLS:
            return None
    return np.searchsorted(fft.irfft(transform, size).cumsum(), levels - 1e-12)
