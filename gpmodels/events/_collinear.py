"""Covariates whose effect the data cannot tell from the trend, or from one another."""

import itertools
from typing import Any

import numpy as np
from scipy import linalg

from gpmodels._typing import Array
from gpmodels.events._history import HAZARD, History
from gpmodels.events._path import Path

_SOME_ROWS, _MOST_PIECES = 2000, 300_000
_COLLINEAR = "is collinear with the event number or with earlier covariates"
_SPANNED = (
    "is not identified: the main formula or the trend already spans it, and under this law "
    "to multiply the hazard is the same as to stretch time"
)


def refuse_collinear(
    history: History, trend: list[Array], used: Array, is_proportional: bool = False
) -> None:
    """Refuse a covariate that the trend and earlier covariates add up to.

    Where hazards are proportional, to multiply one is the same as to stretch time.
    """
    rows: Any = slice(None) if used.all() else np.flatnonzero(used)
    try:
        _refuse(history, rows, history.exog[rows], trend, is_proportional)
    except ValueError:
        if history.path is None:
            raise
        # The ends of the gaps do not show all values that the covariates took.
        _refuse(history, *_within_gaps(history, history.path), trend, is_proportional)


def _within_gaps(history: History, path: Path) -> tuple[Array, Array]:
    """Return the row and the covariates of each piece, of all gaps or an even share."""
    rows = np.flatnonzero(history.informative)
    rows = rows[:: 1 + path.counts(history.marks, history.gaps).sum() // _MOST_PIECES]
    pieces = path.pieces(
        {n: x[rows] for n, x in history.marks.items()}, history.gaps[rows]
    )
    columns = [
        pieces.column(name, history.covariates[name][rows]) for name in history.names
    ]
    return rows[pieces.row], np.column_stack(columns)


def _refuse(
    history: History, rows: Any, exog: Array, trend: list[Array], is_proportional: bool
) -> None:
    trend, targets = (
        [x[rows] for x in trend],
        [history.targets.get(n) for n in history.names],
    )
    for target in dict.fromkeys(targets):
        own = [x == target for x in targets]
        names = list(itertools.compress(history.names, own))
        _refuse_among(
            exog[:, own], names, trend if target is None else [np.ones(len(exog))]
        )
        if target == HAZARD and is_proportional:
            main = exog[:, [x is None for x in targets]]
            if main.shape[1] + len(trend) > 1:
                _refuse_among(
                    exog[:, own], names, [*trend, *(main - main.mean(0)).T], _SPANNED
                )


def _refuse_among(
    exog: Array, names: list[str], trend: list[Array], why: str = _COLLINEAR
) -> None:
    if len(exog) < 2 or not names:  # too few rows for any model, which `fit` will say
        return
    some = slice(None, None, len(exog) // _SOME_ROWS | 1)
    if _are_plainly_apart(np.array([*(x[some] for x in trend), *exog[some].T])):
        return  # columns that differ in some rows differ in all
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
            cause = why
        else:
            continue
        raise ValueError(f"exog column {name!r} {cause}; leave it out.")


def _are_plainly_apart(columns: Array) -> bool:
    """Whether each column has a sizeable part that those before it lack."""
    gram = columns.dot(columns.T)
    root, failed = linalg.lapack.dpotrf(gram)
    return not failed and bool((root.diagonal() ** 2 > 1e-6 * gram.diagonal()).all())
