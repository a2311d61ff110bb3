"""Predictions of single gaps, and simulated copies of the fitted units."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Data, Num, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.events._path import DATE
from gpmodels.events._weights import repeated
from gpmodels.forecasting._scenario import Scenario, calendar_of
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._dated import tabulated
from gpmodels.formulas._offset import at_offset
from gpmodels.formulas._staying import for_gaps
from gpmodels.inference._fit import GapFit
from gpmodels.processes.fitted._design import Design
from gpmodels.processes.fitted._drawn_frames import frame_of_history, with_covariates_of
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.fitted._residuals import mean_count
from gpmodels.processes.fitted._timeline import Timeline
from gpmodels.processes.known._simulate import frame_of, simulate
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._sample import Sample


@quiet
def predict(
    law: FittedLaw,
    data: Dataset,
    exog: Data = None,
    transform: bool = True,
    *,
    k: Data = None,
    which: str = "mean",
    offset: Data = None,
) -> "pd.Series[float]":
    """Do the work of `ProcessResults.predict`."""
    one_of("which", which, ("mean", "median", "var"))
    if exog is None and k is None:
        method = "fitted_mean" if which == "mean" else which
        sample = Sample.of(at_offset(data, offset), law.family.axis)
        if data.history.counts is not None:
            one_of("which", which, ("mean",))
            return data.history.series(law.each_row(sample, _mean_counts))
        found = law.each_row(sample, lambda rows, _: getattr(rows, method)())
        return data.history.series(found)
    frame, numbers = for_gaps(data, exog).new_rows(exog, k, transform, offset)
    law = law.of_gaps
    values, moving = np.empty(len(frame)), list(law.targets)
    # Rows whose parameters are the same share a process, and differ only by their shift.
    kinds = frame.groupby(moving).indices.values() if moving else [np.arange(len(frame))]
    for rows in kinds:
        known = law.known(law.origin | frame.iloc[rows[:1]][moving].mean().to_dict())
        distinct, back = np.unique(numbers[rows], return_inverse=True)
        values[rows] = np.broadcast_to(
            getattr(known.gap(distinct), which)(), len(distinct)
        )[back]
    moved = law.family.axis.shifted(values, law.at(frame)[1], 1 + (which == "var"))
    return pd.Series(moved, frame.index)


@quiet
def simulate_along(
    fit: GapFit,
    scenario: Scenario,
    n_events: float,
    until: float,
    n_units: int,
    rng: Seed,
) -> pd.DataFrame:
    """Draw new units whose covariates move."""
    known, walk_for = (
        fit.law.known(scenario.exog.iloc[0], fit.law.exit),
        partial(scenario.walk, fit.law),
    )
    frame = simulate(
        known, n_events, until, n_units, np.random.default_rng(rng), walk_for
    )
    if scenario.calendar:
        moments = scenario.marks[DATE] + (frame["time"] - frame["gap"]).to_numpy()
        frame["began"] = scenario.calendar.dates(moments)
    return frame


@quiet
def simulate_again(
    law: FittedLaw, data: Dataset, rng: Seed, conditions: Data
) -> pd.DataFrame:
    """Draw each fitted unit with its own covariates, to its own count or censoring time."""
    history = data.history
    if conditions is not None:
        given = replace(history.as_given, calendar=calendar_of(data, conditions))
        history = replace(history, timetable=tabulated(given, data.formulas).timetable)
    if not (history := repeated(history)).is_plain:
        return frame_of_history(
            Timeline(law, history).histories(1, np.random.default_rng(rng))[0]
        )
    design = Design(law, history)
    walk, rows = design.draw(1, np.random.default_rng(rng), positive=True)
    labels = history.unit_labels[design.units]
    frame = frame_of(walk, rows, labels, design.until[:, None], design.most[:, None])
    if capped := np.count_nonzero(rows[3] & (rows[1] + 1 == design.cap)):
        warn(
            f"{capped} units were stopped at {design.cap:g} events, before their "
            "censoring time: the fitted process explodes, or nearly so.",
            ProcessWarning,
        )
    return with_covariates_of(frame, history, design.row_of(rows[0], rows[1] + 1)[0])


def _mean_counts(law: Law, sample: Sample) -> Num:
    return law.averaged(partial(mean_count, sample.y - law.shift))
