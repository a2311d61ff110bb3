"""What a register's columns tell of each unit's rate, as far as they help."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.fleets._gamma_levels import likeliest_log_shape, mixed_llf

_MOST_LEVELS, _MOST_COLUMNS = 30, 40


class ColumnEffects(NamedTuple):
    """Each unit's factor, and the names of the columns that it comes from."""

    factors: Array
    used: list[str]


def _standard(x: Array) -> Array:
    return (x - x.mean()) / (x.std() or 1.0)


def _design(values: "pd.Series[float]") -> Array:
    """Return a column as terms whose coefficients may each be about 1."""
    if pd.api.types.is_datetime64_any_dtype(values):
        values = (values - values.min()) / pd.Timedelta(days=1) - 1
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= 2:
        shares = values.astype(str).fillna("").value_counts()
        common = shares.index[shares > 1][:_MOST_LEVELS].to_numpy()
        return 1.0 * (values.astype(str).fillna("").to_numpy()[:, None] == common)
    x = values.to_numpy(float, na_value=np.nan)
    absent = ~np.isfinite(x)
    x = np.where(absent, np.median(x[~absent]), x)
    # A size acts by its logarithm, and a year is none the worse for that.
    if x.min() >= 0:
        x = np.log(np.maximum(x, x[x > 0].min() / 2))
    x = np.clip(_standard(x), -4, 4)
    bends = np.maximum(x[:, None] - np.unique(np.quantile(x, [0.25, 0.5, 0.75])), 0)
    return np.column_stack([x, bends / 2, absent])


def _fitted(design: Array, events: Array, exposure: Array) -> tuple[Array, float]:
    """Return a negative binomial regression's log factors, and its log marginal likelihood."""
    design = np.column_stack([np.ones(len(events)), design])
    prior, b = np.r_[1e-2, np.ones(design.shape[1] - 1)], np.zeros(design.shape[1])
    base, size = exposure * events.sum() / exposure.sum(), 1.0
    for turn in range(12):
        mean = base * np.exp(design @ b)
        if turn % 4 == 3:
            size = np.exp(likeliest_log_shape(events, mean))
        information = (design.T * (mean / (1 + mean / size))) @ design + np.diag(prior)
        step = np.linalg.solve(
            information, design.T @ ((events - mean) / (1 + mean / size)) - prior * b
        )
        b += step / max(np.abs(design @ step).max() / 2, 1)
    logs = design @ b
    llf = events @ logs + mixed_llf(np.log(size), events, base * np.exp(logs))
    return logs, llf - (prior @ b**2 + np.linalg.slogdet(information)[1]) / 2


def column_effects(
    columns: pd.DataFrame, events: Array, exposure: Array
) -> ColumnEffects:
    """Take the columns by their worth, each if it makes the events far likelier."""
    columns = columns.loc[:, columns.nunique() > 1].iloc[:, :_MOST_COLUMNS]
    if columns.empty or not events.any():
        return ColumnEffects(np.ones(len(events)), [])
    exposure, design = np.maximum(exposure, 1e-9), np.empty((len(events), 0))
    used: list[str] = []
    terms = {str(name): _design(values) for name, values in columns.items()}
    logs, evidence = _fitted(design, events, exposure)
    alone = {name: _fitted(x, events, exposure) for name, x in terms.items()}
    for name in sorted(terms, key=lambda name: -alone[name][1]):
        wider = np.hstack([design, terms[name]])
        found = _fitted(wider, events, exposure) if used else alone[name]
        if found[1] > evidence + np.log(10):
            design, used, (logs, evidence) = wider, [*used, name], found
    factors = np.exp(logs)
    return ColumnEffects(factors * exposure.sum() / (factors @ exposure), used)
