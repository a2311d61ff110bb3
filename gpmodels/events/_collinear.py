"""Covariates whose effect the data cannot tell from the trend, or from one another."""

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History


def refuse_collinear(history: History, trend: list[Array], used: Array) -> None:
    """Refuse a covariate that the trend and earlier covariates add up to."""
    exog = history.exog[used]
    if len(exog) < 2:  # too few rows for any model, which `fit` will say
        return
    centred = exog - exog.mean(axis=0)
    size = np.sqrt((centred**2).sum(axis=0))
    basis = np.column_stack([column[used] for column in trend])
    rest = centred - basis @ np.linalg.lstsq(basis, centred, rcond=None)[0]
    fresh = np.zeros(len(size))
    fresh[: len(rest)] = np.abs(np.diagonal(np.linalg.qr(rest, mode="r")))
    noise = 1e-13 * np.sqrt((exog**2).sum(axis=0))
    for j, name in enumerate(history.names):
        if size[j] <= noise[j]:
            cause = "is constant, and the model has its own intercept"
        elif fresh[j] <= 1e-7 * size[j] + noise[j] and len(rest) > j + len(trend):
            cause = "is collinear with the event number or with earlier covariates"
        else:
            continue
        raise ValueError(f"exog column {name!r} {cause}; leave it out.")
