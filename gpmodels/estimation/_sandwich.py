"""Robust covariances from the scores of single rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._checks import whole
from gpmodels._typing import Array
from gpmodels.events._history import History

_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "use_correction"),
}
FEW_CLUSTERS = 20


class Robust(NamedTuple):
    """A covariance, its name, a note, any caution, and degrees of freedom of its own."""

    covariance: Array
    kind: str
    note: str | None = None
    caution: str | None = None
    df: int | None = None


def check_cov_type(cov_type: str, cov_kwds: Mapping[str, Any] | None) -> str:
    """Return the proper spelling of a covariance type whose keywords are valid."""
    kind = {name.lower(): name for name in _KEYWORDS}.get(str(cov_type).lower())
    if kind is None:
        raise ValueError(
            f"cov_type={cov_type!r} is not offered; choose one of "
            f"{', '.join(map(repr, _KEYWORDS))}."
        )
    for key in cov_kwds or ():
        if key not in _KEYWORDS[kind]:
            takes = " and ".join(_KEYWORDS[kind]) or "nothing"
            raise ValueError(
                f"cov_kwds has {key!r}, but cov_type={kind!r} takes {takes}."
            )
    return kind


def sandwich(
    bread: Array,
    scores: Array,
    used: Array,
    history: History,
    kind: str,
    keywords: Mapping[str, Any] | None,
) -> Robust:
    """Return a robust covariance; `scores` has a row for each row that is `used`."""
    keywords = keywords or {}
    influence = scores @ bread
    rows, size = influence.shape
    shrink = (rows - 1) / (rows - size)
    if kind == "HC0":
        note = "Standard errors are robust to a wrong law of the gaps (HC0)."
        return Robust(influence.T @ influence, kind, note)
    if kind == "HAC":
        default = int(4 * (rows / 100) ** (2 / 9))
        lags = whole("maxlags", keywords.get("maxlags", default), 0, rows - 1)
        covariance = _newey_west(influence, history.unit[used], history.k[used], lags)
        if keywords.get("use_correction", False):
            covariance *= rows / (rows - size)
        note = (
            f"Standard errors allow for correlation up to lag {lags} within a unit (HAC)."
        )
        return Robust(covariance, kind, note)

    clusters = _clusters(history, keywords.get("groups"), used)
    count = int(clusters.max()) + 1
    totals = np.zeros((count, size))
    np.add.at(totals, clusters, influence)
    covariance = totals.T @ totals
    if keywords.get("use_correction", True):
        covariance *= count / (count - 1) * shrink
    caution = None
    if count < FEW_CLUSTERS:
        caution = (
            f"With only {count} clusters the cluster-robust errors tend to be too "
            f"small; they need about {FEW_CLUSTERS} or more. Test with f_test, which "
            "allows for their number; or, if the model holds within clusters, fit "
            "without cov_type."
        )
    return Robust(
        covariance,
        kind,
        f"Standard errors are clustered ({count} clusters).",
        caution,
        count - 1,
    )


def unit_sandwich(
    bread: Array,
    scores: Array,
    used: Array,
    history: History,
    kind: str,
    keywords: Mapping[str, Any] | None,
) -> Robust:
    """Return `sandwich` for a likelihood whose independent parts are whole units."""
    if kind == "HAC":
        raise ValueError(
            "cov_type='HAC' takes far gaps of a unit to be unrelated, but they share its "
            "effects; use cov_type='cluster'."
        )
    keywords = {"use_correction": False} if kind == "HC0" else keywords or {}
    clusters = _clusters(history, keywords.get("groups"), used)
    if np.diff(clusters)[np.diff(history.unit[used]) == 0].any():
        raise ValueError(
            "cov_kwds['groups'] splits a unit, whose rows all share its effects; give "
            "clusters that hold whole units."
        )
    robust = sandwich(bread, scores, used, history, "cluster", keywords)
    note = "Standard errors are robust to a wrong law of a unit's gaps and effects (HC0)."
    return robust._replace(kind=kind, note=note, df=None) if kind == "HC0" else robust


def _clusters(history: History, groups: Any, used: Array) -> Array:
    labels = (
        history.unit
        if groups is None
        else history.from_caller("cov_kwds['groups']", groups)
    )
    codes = pd.factorize(labels[used])[0]
    if codes.min() < 0:
        raise ValueError(
            "cov_kwds['groups'] has missing values; give every row a cluster."
        )
    if codes.max() == 0:
        raise ValueError(
            "cov_type='cluster' needs several clusters, and there is one; give groups= "
            "that name several, or use cov_type='HAC' without cov_kwds for a single series."
        )
    return codes


def _newey_west(influence: Array, unit: Array, k: Array, lags: int) -> Array:
    """Sum with Bartlett's weights, by event number and never across units."""
    covariance = influence.T @ influence
    for offset in range(1, min(lags, int(k.max()) - 1) + 1):
        weight = np.maximum(1 - (k[offset:] - k[:-offset]) / (lags + 1), 0)
        weight *= unit[offset:] == unit[:-offset]
        cross = (influence[offset:].T * weight) @ influence[:-offset]
        covariance += cross + cross.T
    return covariance
