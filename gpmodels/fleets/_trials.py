"""The model's forecasts of a log's own past."""

from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._pooling import evidence, pooled, simple_rates
from gpmodels.fleets._prospect import Prospect

# A log with fewer units than this is so quick to fit that it gets a third trial.
_FEW_UNITS = 300


class Trial(NamedTuple):
    """A forecast from an earlier moment, by a fit that knew nothing of what came after.

    Attributes
    ----------
    known
        Marks the log's units that were known then. The other arrays are of these.
    means
        Each unit's mean count, with the weights that could have been learnt by then.
    evidence
        What the trial says of those weights.
    """

    start: float
    stop: float
    known: Array
    so_far: Array
    observed: Array
    means: Array
    totals: Array
    watched: tuple[float, float]
    evidence: Array


@quiet
def trials(fit: CalendarFit, days: float) -> list[Trial]:
    """Forecast the last stretches of a log, each as long as the horizon if there is room."""
    log, found = fit.log, list[Trial]()
    days = min(days, log.span / 4)
    for stop in log.end - days * np.arange(3 if len(log) < _FEW_UNITS else 2)[::-1]:
        then, known = log.known_at(start := stop - days)
        try:
            earlier = CalendarFit.of(then)
        except ValueError:  # too few events so far
            continue
        edges, rng = np.array([start, stop]), np.random.default_rng(0)
        # A unit is forecast only for as long as it was then watched.
        shares, observed = (
            log.exposure(edges)[known, 0] / days,
            log.counts(edges)[known, 0],
        )
        ahead = Prospect.of(earlier, days, rng, shares=shares)
        rivals = np.vstack(
            [ahead.means.sum(axis=1), simple_rates(earlier, days) * shares]
        )
        before = float(then.exposure(np.array([log.start, start])).sum())
        found.append(
            Trial(
                start,
                stop,
                known,
                then.events,
                observed,
                pooled(rivals, [x.evidence for x in found]),
                ahead.draws.sum(axis=1),
                (before, days * shares.sum()),
                evidence(rivals, observed),
            )
        )
    return found
