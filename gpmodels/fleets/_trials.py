"""The model's forecasts of a log's own past, and what they teach of how to forecast it."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._gamma_levels import shrunk_rates
from gpmodels.fleets._prospect import Prospect

# How long two of the simple rules remember, in horizons.
_MEMORIES = (0.5, 2.0)
# Every mixture of the model and the three rules, in tenths.
_MIXTURES = (
    np.array([x for x in itertools.product(range(11), repeat=4) if sum(x) == 10]) / 10
)
# A log with fewer units than this is so quick to fit that it gets a third trial.
_FEW_UNITS = 300


class Trial(NamedTuple):
    """A forecast from an earlier moment, by a fit that knew nothing of what came after.

    Attributes
    ----------
    known
        Marks the log's units that were known then. The other arrays are of these.
    means
        Each unit's mean count by the model, and then by each simple rule.
    """

    start: float
    stop: float
    known: Array
    so_far: Array
    observed: Array
    means: Array
    totals: Array
    watched: tuple[float, float]


def simple_means(fit: CalendarFit, days: float) -> Array:
    """Return each unit's rate by three rules, each but for a factor that all units share.

    By the first its level stays as it is. By the others an event counts for less as it recedes.
    """
    log, factors = fit.log.since_seen(), fit.columns.factors
    found = [fit.held_rates(days / 2)]
    for memory in days * np.array(_MEMORIES):
        counts = np.bincount(log.unit, np.exp((log.time - log.end) / memory), len(log))
        begin, stop = (
            memory * np.exp((x - log.end) / memory) for x in (log.begin, log.stop)
        )
        exposure = np.bincount(log.watched, stop - begin, len(log))
        found.append(shrunk_rates(counts, exposure * factors) * factors * log.present)
    return np.array(found)


@quiet
def trials(fit: CalendarFit, days: float) -> list[Trial]:
    """Forecast the last stretches of a log, each as long as the horizon if there is room."""
    log, found = fit.log, []
    days = min(days, log.span / 4)
    for stop in log.end - days * np.arange(3 if len(log) < _FEW_UNITS else 2):
        then, known = log.known_at(start := stop - days)
        try:
            earlier = CalendarFit.of(then)
        except ValueError:  # too few events, and before that fewer still
            break
        edges = np.array([start, stop])
        # A unit is forecast only for as long as it was then watched.
        shares = log.exposure(edges)[known, 0] / days
        ahead = Prospect.of(earlier, days, np.random.default_rng(0), shares=shares)
        means = np.vstack([ahead.means.sum(axis=1), simple_means(earlier, days) * shares])
        watched = (
            float(then.exposure(np.array([log.start, start])).sum()),
            days * shares.sum(),
        )
        found.append(
            Trial(
                start,
                stop,
                known,
                then.events,
                log.counts(edges)[known, 0],
                means,
                ahead.draws.sum(axis=1),
                watched,
            )
        )
    return found[::-1]


def _shares(means: Array) -> Array:
    return means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300)


def mixed_shares(trial: Trial, weights: Array) -> Array:
    """Return each unit's share of a trial's total, under a mixture."""
    return weights @ _shares(trial.means)


@quiet
def mixture(past: Sequence[Trial]) -> Array:
    """Return the weights of the model and the simple rules, in sharing out a total.

    They are the posterior mean, and beforehand the model has the most. A trial's deviance is
    taken as a sum of squares whose scale is unknown, so that no one upset decides.
    """
    logs = np.log(_MIXTURES[:, 0] + 0.1)
    for trial in past:
        busy, total = trial.observed > 0, trial.observed.sum()
        means = np.maximum(_MIXTURES @ _shares(trial.means)[:, busy] * total, 1e-9)
        deviances = 2 * special.rel_entr(trial.observed[busy], means).sum(axis=1)
        free = min(len(busy) - 1, total)
        logs = logs - free / 2 * np.log(np.maximum(deviances, 0) + free + 1e-9)
    return special.softmax(logs) @ _MIXTURES


@quiet
def mixed_factors(fit: CalendarFit, days: float, means: Array, weights: Array) -> Array:
    """Return the factors that take the model's mean counts to those of the mixture."""
    shares = _shares(np.vstack([means, simple_means(fit, days)]))
    return np.where(shares[0] > 0, weights @ shares / shares[0], 0.0)
