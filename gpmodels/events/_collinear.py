"""Covariates whose effect the data cannot tell from the trend, or from one another."""

import itertools

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History


def refuse_collinear(history: History, trend: list[Array], used: Array) -> None:
    """Refuse a covariate that the trend and earlier covariates add up to."""
    for target in dict.fromkeys([None, *history.targets.values()]):
        own = [history.targets.get(name) == target for name in history.names]
        names = list(itertools.compress(history.names, own))
        columns = trend if target is None else [np.ones(len(history))]
        rows = slice(None) if used.all() else used
        _refuse_among(history.exog[rows][:, own], names, [x[rows] for x in columns])


def _refuse_among(exog: Array, names: list[str], trend: list[Array]) -> None:
    if len(exog) < 2 or not names:  # too few rows for any model, which `fit` will say
        return
    centred = exog - exog.mean(axis=0)
    size = np.sqrt((centred**2).sum(axis=0))
    basis = np.column_stack(trend)
    rest = centred - basis @ np.linalg.lstsq(basis, centred, rcond=None)[0]
    fresh = np.zeros(len(size))
    fresh[: len(rest)] = np.abs(np.diagonal(np.linalg.qr(rest, mode="r")))
    noise = 1e-13 * np.sqrt((exog**2).sum(axis=0))
    for j, name in enumerate(names):
        if size[j] <= noise[j]:
            cause = "is constant, and the model has its own intercept"
        elif fresh[j] <= 1e-7 * size[j] + noise[j] and len(rest) > j + len(trend):
            cause = "is collinear with the event number or with earlier covariates"
        else:
            continue
        raise ValueError(f"exog column {name!r} {cause}; leave it out.")
