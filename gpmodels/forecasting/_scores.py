"""Proper scores of forecasts, of gaps and of counts."""

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels.events._history import History
from gpmodels.forecasting._fleet import Fleet, median_and_limits, replicates
from gpmodels.parts._quadrature import probability_rule
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._rounding import Rounding

_LOGITS, _LOG_WEIGHTS = (x[:, None] for x in probability_rule(1 / 6, 30))
_BELOW, _ABOVE, _WEIGHTS = (
    special.expit(_LOGITS),
    special.expit(-_LOGITS),
    np.exp(_LOG_WEIGHTS),
)
NODES = len(_LOGITS)

# `low` and `high` are the ends of the range of the cdf that a record stands for.
GAP_COLUMNS = ("median", "lower", "upper", "log_score", "crps", "low", "high")
COUNT_COLUMNS = ("median", "lower", "upper", "crps", "low", "high")


def gap_scores(law: Law, rows: History, reach: Array, alpha: float) -> Array:
    """Return `GAP_COLUMNS` for each row, which could be seen to last at most `reach`."""
    gaps, tail = rows.gaps, special.logit(alpha / 2)
    forecasts = law.at_logit(np.array([0, tail, -tail])[:, None] + np.zeros(len(gaps)))
    log_sf = law.logsf(gaps)
    if rows.resolution:
        log_score, low, high = _rounded(law, rows)
    else:
        log_score = law.logpdf(gaps)
        low = high = -np.expm1(log_sf)
    return np.column_stack(
        [
            *forecasts,
            np.where(rows.event, log_score, log_sf),
            _crps(law, gaps, np.maximum(reach, gaps)),
            np.where(rows.event, low, -np.expm1(log_sf)),
            np.where(rows.event, high, 1.0),
        ]
    )


def _rounded(law: Law, rows: History) -> tuple[Array, Array, Array]:
    """Return the log probability of each record, and the mean cdf at its two ends."""
    assert rows.resolution
    axis, zero = law.family.axis, rows.gaps == 0
    y = axis.to_y(np.where(zero, rows.resolution, rows.gaps))
    lower, upper, log_weight = Rounding(rows.resolution, rows.rounding, axis).ends(
        y, zero
    )
    before, after = (law.logsf(axis.to_gap(y + end)) for end in (lower, upper))
    logs = np.where(before > after, before + np.log(-np.expm1(after - before)), -np.inf)
    low, high = (-(np.exp(log_weight) * np.expm1(x)).sum(axis=0) for x in (before, after))
    return special.logsumexp(logs + log_weight, axis=0), low, high


def _crps(law: Law, gaps: Array, reach: Array) -> Array:
    """Return the integral of (cdf - step at the gap)^2 up to `reach`.

    That is twice the mean pinball loss of the quantiles, which is smooth between the
    levels of the gap and of `reach`, and closed beyond them.
    """
    log_sf = law.logsf(gaps)
    below, above = -np.expm1(log_sf), np.exp(log_sf)
    beyond = np.where(reach < np.inf, np.exp(law.logsf(reach)), 0.0)
    between = np.maximum(above - beyond, 0)

    def quantiles(level: Array, rest: Array) -> Array:
        return law.at_logit(np.clip(np.log(level) - np.log(rest), -200, 200))

    level = below * _BELOW
    short = below * level * np.maximum(gaps - quantiles(level, above + below * _ABOVE), 0)
    rest = beyond + between * _ABOVE
    excess = np.clip(quantiles(below + between * _BELOW, rest), gaps, reach) - gaps
    long = _WEIGHTS * np.where(between * rest > 0, between * rest * excess, 0.0)
    total = 2 * (_WEIGHTS * short + long).sum(axis=0)
    total += np.where(beyond > 0, beyond**2 * (reach - gaps), 0.0)
    # A sum that still grows at the last node belongs to a tail that is too heavy.
    return np.where(long[-1] > 1e-3 * total, np.inf, total)


def count_scores(
    fleet: Fleet, horizon: Array, counts: Array, alpha: float, rng: np.random.Generator
) -> Array:
    """Return `COUNT_COLUMNS` for each unit's count within its own horizon, by simulation."""
    history, units = fleet.history, len(counts)
    typical = history.event.sum() / history.gaps.sum() * horizon.max()
    # A process may explode, so counts are told apart only up to here.
    most = np.ceil(100 + 20 * typical)
    n_paths = replicates(None, 20 * units * (typical + 2))
    table = np.empty((units, len(COUNT_COLUMNS)))
    for some, walk in fleet.walks(None, n_paths, fleet.pieces(8 * n_paths), rng, True):
        until = np.tile(horizon[some], n_paths)[:, None]
        found = np.zeros(len(until))
        for stretch in walk.run(most, until):
            found[stretch.paths] += (stretch.times <= until[stretch.paths]).sum(axis=1)
        drawn = np.sort(found.reshape(n_paths, -1), axis=0)
        seen = np.minimum(counts[some], most)
        spread = (
            (2 * np.arange(n_paths) + 1 - n_paths) @ drawn / (n_paths * (n_paths - 1))
        )
        table[some] = np.column_stack(
            [
                *median_and_limits(np.where(drawn < most, drawn, np.inf), alpha),
                np.abs(drawn - seen).mean(axis=0) - spread,
                (drawn < seen).mean(axis=0),
                (drawn <= seen).mean(axis=0),
            ]
        )
    return table


def share_below(low: Array, high: Array, level: Array | float) -> Array:
    """Return how much of each range of the cdf lies at or below a level."""
    width = np.where(high > low, high - low, 1.0)
    return np.where(high > low, np.clip((level - low) / width, 0, 1), low <= level)
