"""Forecasts of how many events the fitted units will have."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.forecasting._fleet import Fleet, median_and_limits, replicates
from gpmodels.forecasting._poisson_counts import exact_counts, means_before_exits
from gpmodels.processes.known._known import warn_of_cut
from gpmodels.processes.simulation._limits import (
    MOST_GAPS,
    MOST_STEPS,
    require_few_changes,
    require_within_limits,
)


@quiet
def forecast_counts(
    fitted: Fleet,
    horizon: float,
    most: float,
    alpha: float,
    n_paths: int | None,
    draw: Callable[[int, np.random.Generator], Working] | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Do the work of `forecast_counts`; `draw` gives parameters for so many replicates."""
    fleet = fitted.repeated
    replicates(n_paths, 1)  # a wrong number is refused even where none is needed
    is_known = draw is None and most == np.inf
    if is_known and (exact := exact_counts(fleet, horizon, alpha)) is not None:
        return count_frame(fitted, exact)
    law, _ = replace(fleet, path=None).next_gaps if fleet.path else fleet.next_gaps
    units, family = len(fleet.labels), fleet.law.family
    typical = np.broadcast_to(law.y_quantile(0.0) + law.shift, units)
    known = fleet.law.known()
    pace = float(
        np.mean(horizon / np.maximum(np.abs(family.axis.to_gap(typical)), 1e-300))
    )
    events = min(pace, most) + 2
    if events > 1000 and not known.explodes:  # the pace may slacken, so ask the process
        quickest = replace(
            known, shift=float(np.min(fleet.next_covariates(fleet.law.w)[1]))
        )
        reach = float(np.nanmax(fleet.present.last_event_time, initial=0)) + horizon
        events = min(events, quickest.pace(reach) + 2)
    elif most == np.inf:
        events = min(events, 1000)
    n_paths = replicates(n_paths, units * events)
    remedy = "lower horizon or n_paths, or give max_events"
    require_within_limits(family, units * n_paths, events, MOST_GAPS, remedy)
    if fleet.path:
        changes = fleet.path.most_changes(horizon)
        require_few_changes(units * n_paths, changes, "lower horizon or n_paths")
    budget = min(most, 20 * events + 5000, MOST_STEPS if family.order else np.inf)
    table, total = np.empty((units + 1, 5)), np.zeros(n_paths)
    draws = draw(n_paths, rng) if draw else None
    for some, walk in fleet.walks(draws, n_paths, fleet.pieces(8 * n_paths), rng, True):
        counts: Array = np.zeros(n_paths * len(some))
        spent = 0
        for stretch in walk.run(budget, horizon, watch=most == np.inf):
            counts[stretch.paths] += (stretch.times <= horizon).sum(axis=1)
            if (spent := spent + stretch.gaps.size) > 2 * MOST_GAPS * len(some) / units:
                raise ValueError(
                    f"the simulation has passed {MOST_GAPS:,} gaps; {remedy}."
                )
        if (counts == budget).any() and budget < most:
            if not known.explodes:
                raise ValueError(
                    f"some paths have more than {budget:,.0f} events; {remedy}."
                )
            counts[counts == budget] = np.inf
        counts[walk.exploded] = np.inf
        warn_of_cut(walk.negative)
        counts = counts.reshape(n_paths, len(some))
        table[some], total = described(counts, alpha), total + counts.sum(axis=1)
    table[-1] = described(total[:, None], alpha)
    if (
        is_known
        and fleet.law.exit
        and (means := means_before_exits(fleet, horizon)) is not None
    ):
        table[:, 0] = np.r_[means, means.sum()]
        table[:, 4] = 1e-8 * table[:, 0]
    if np.isinf(total).any():
        warn(
            f"The process explodes within the horizon in {np.isinf(total).mean():.2%} of the "
            "replicates, so the mean count is inf. Give max_events to count only up to a "
            "number of events for each unit.",
            ProcessWarning,
        )
    return count_frame(fitted, table)


def count_frame(fleet: Fleet, table: Array) -> pd.DataFrame:
    """Label what `described` says of each `repeated` unit's counts, and of their total."""
    if fleet.history.weights is not None:  # one copy speaks for each unit
        table = table[np.r_[np.unique(fleet.originals, return_index=True)[1], -1]]
    name = "fleet"
    while name in list(fleet.labels):
        name += "*"
    index = pd.Index([*fleet.labels.tolist(), name], dtype=object, name="unit")
    frame = pd.DataFrame(table, index, ["mean", "median", "lower", "upper", "error"])
    return frame.iloc[:1] if fleet.repeated.history.labels is None else frame


def described(counts: Array, alpha: float) -> Array:
    """Return the mean, median, limits and simulation error of each column of counts."""
    error = np.nan_to_num(counts.std(axis=0, ddof=1)) / np.sqrt(len(counts))
    return np.column_stack(
        [counts.mean(axis=0), *median_and_limits(counts, alpha), error]
    )
