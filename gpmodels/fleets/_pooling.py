"""The units' shares of a forecast: the model's, pooled with those of three simple rules.

The pool is geometric, so that a unit that has fallen silent is not kept busy by the one rule
that remembers longest. Its weights are learnt from the log's own past.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._gamma_levels import shrunk_rates

# How long two of the simple rules remember, in horizons.
_MEMORIES = (0.5, 2.0)
# Every set of weights for the model and the three rules, in tenths.
_POOLS = (
    np.array([x for x in itertools.product(range(11), repeat=4) if sum(x) == 10]) / 10
)


def simple_rates(fit: CalendarFit, days: float) -> Array:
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
    # The rule that remembers longest is kept free of the model's belief in who has left.
    found[1] *= fit.kept_shares(days / 2)
    return np.array(found)


def _logs(rivals: Array) -> Array:
    return np.log(np.maximum(rivals, 1e-100))


def evidence(rivals: Array, observed: Array) -> Array:
    """Return each pool's log likelihood, from the counts that followed four forecasts.

    The deviance is taken as a sum of squares of unknown scale, so that no one upset decides.
    """
    logs, total = _logs(rivals), observed.sum()
    sums = np.array([np.exp(weights @ logs).sum() for weights in _POOLS])
    fitted = _POOLS @ (logs @ observed) - total * np.log(sums)
    deviances = 2 * (special.xlogy(observed, observed / max(total, 1)).sum() - fitted)
    free = min(len(observed) - 1, total)
    return -free / 2 * np.log(np.maximum(deviances, 0) + free + 1e-9)


def pooled(rivals: Array, past: Sequence[Array]) -> Array:
    """Share out the total of the first forecast, by the `evidence` of past trials.

    The weights are the posterior mean, and beforehand the model has the most.
    """
    weights = special.softmax(np.log(_POOLS[:, 0] + 0.1) + sum(past)) @ _POOLS
    found = np.exp(weights @ _logs(rivals)) * (rivals[0] > 0)
    return found * rivals[0].sum() / max(found.sum(), 1e-300)
