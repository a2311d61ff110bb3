"""Robust covariances from the scores of single rows.

To the first order, the error of the estimates is the sum of the rows' pulls: each score
times the inverse information. So their covariance is the sum of the products of the pulls
of whatever parts are independent, and that needs no law of the gaps to be right. The
parts are rows, clusters, or runs of neighbours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._checks import whole
from gpmodels._typing import Array
from gpmodels.events._columns import column
from gpmodels.events._history import History

_KEYWORDS = {
    "nonrobust": (),
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3"), ()),
    "cluster": ("groups", "use_correction"),
    "HAC": ("maxlags", "use_correction"),
}
FEW_CLUSTERS = 20


class Robust(NamedTuple):
    """A covariance, with what the reader is to be told of it.

    Attributes
    ----------
    df
        Degrees of freedom of its own, for Student's law.
    use_t
        Whether tests and intervals use that law; None leaves it to the kind of fit.
    """

    covariance: Array
    kind: str
    note: str | None = None
    caution: str | None = None
    df: int | None = None
    use_t: bool | None = None


class Request(NamedTuple):
    """The covariance that a caller has asked for."""

    kind: str
    keywords: Mapping[str, Any]
    use_t: bool | None

    @classmethod
    def of(
        cls,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> "Request":
        """Check a caller's arguments."""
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
        if not isinstance(use_t, bool | np.bool_ | None):
            raise TypeError(f"use_t is {use_t!r}; give True, False or None.")
        return cls(kind, cov_kwds or {}, None if use_t is None else bool(use_t))

    def copied(self) -> "Request":
        """Return the request with clusters of its own, in a form that can be saved."""
        if (groups := self.keywords.get("groups")) is None:
            return self._replace(keywords=dict(self.keywords))
        ways = [
            pd.Series(pd.factorize(column("groups", x))[0], x.index)
            if isinstance(x, pd.Series)
            else pd.factorize(column("groups", x))[0]
            for x in _columns(groups)
        ]
        return self._replace(keywords={**self.keywords, "groups": ways})


@dataclass(frozen=True, eq=False)
class RowSandwich:
    """The robust covariances of a fit whose rows have uncorrelated scores.

    Attributes
    ----------
    bread
        The inverse of the information.
    scores, leverage
        Of each row that is `used`. The leverage is found only if it is needed. Both are
        those of one copy, where units have weights.
    """

    bread: Array
    scores: Array
    used: Array
    history: History
    leverage: Callable[[], Array]

    def robust(self, request: Request) -> Robust:
        """Return the covariance that was asked for."""
        method = {"cluster": self._clustered, "HAC": self._newey_west}
        found = method.get(request.kind, self._white)(request)
        return found._replace(use_t=request.use_t)

    @property
    def pulls(self) -> Array:
        """How far each row pulls the estimates, to the first order."""
        return self.scores @ self.bread

    @property
    def _weights(self) -> Array:
        return self.history.row_weights[self.used, None]

    @property
    def _apart(self) -> Array:
        """The pulls, scaled so that products within a unit count once for each copy."""
        return self.pulls * np.sqrt(self._weights)

    def _white(self, request: Request) -> Robust:
        """Sum over single rows.

        A fit shrinks each row's residual by its leverage h. HC1 makes up for that on
        average, HC2 divides a pull by sqrt(1 - h), and HC3 by 1 - h, which is like
        leaving the row out.
        """
        pulls, kind, rows = self._apart, request.kind, self._weights.sum()
        if kind == "HC1":
            pulls = pulls * np.sqrt(rows / (rows - len(self.bread)))
        elif kind != "HC0":
            if (rest := 1 - self.leverage()).min() < 1e-8:
                raise ValueError(
                    f"cov_type={kind!r} does not exist here: one row alone decides a "
                    "parameter, as in a category with one gap. Merge that category, or "
                    "use 'HC1'."
                )
            pulls = pulls / (np.sqrt(rest) if kind == "HC2" else rest)[:, None]
        note = f"Standard errors are robust to a wrong law of the gaps ({kind})."
        return Robust(pulls.T @ pulls, kind, note)

    def _newey_west(self, request: Request) -> Robust:
        """Sum with Bartlett's weights, by event number and never across units.

        Weights that fall in a straight line keep the sum positive semi-definite.
        """
        pulls = self._apart
        unit = self.history.unit[self.used]
        k = self.history.number[self.used]
        rows, size = self._weights.sum(), len(self.bread)
        default = int(4 * (rows / 100) ** (2 / 9))
        lags = whole(
            "maxlags", request.keywords.get("maxlags", default), 0, int(rows) - 1
        )
        covariance = pulls.T @ pulls
        for offset in range(1, min(lags, int(k.max()) - 1) + 1):
            weight = np.maximum(1 - (k[offset:] - k[:-offset]) / (lags + 1), 0)
            weight *= unit[offset:] == unit[:-offset]
            cross = (pulls[offset:].T * weight) @ pulls[:-offset]
            covariance += cross + cross.T
        if request.keywords.get("use_correction", False):
            covariance *= rows / (rows - size)
        note = (
            f"Standard errors allow for correlation up to lag {lags} within a unit (HAC)."
        )
        return Robust(covariance, "HAC", note)

    def _clustered(self, request: Request) -> Robust:
        """Sum the pulls within each cluster first, which allows for any dependence there.

        With two ways, a pair of rows that shares both clusters is counted twice, so the
        covariance of the crossed cells is taken off once.
        """
        ways = self._ways(groups := request.keywords.get("groups"))
        corrected, cautions = request.keywords.get("use_correction", True), []
        if groups is None:  # each copy of a unit is a cluster of its own
            power, counts = 0.5, [self.history.count_units(self.used)]
        else:
            power, counts = 1.0, [int(w.max()) + 1 for w in ways]
        if counts[0] <= 1:
            raise ValueError(
                "the weights add up to one unit at most, so there are no clusters."
            )
        covariance: Any = sum(
            self._spread(self._totals(way, power), count, corrected)
            for way, count in zip(ways, counts, strict=True)
        )
        if (fewest := min(counts)) < FEW_CLUSTERS:
            cautions.append(
                f"With only {fewest} clusters the cluster-robust errors tend to be too "
                f"small; they need about {FEW_CLUSTERS} or more. Tests allow for their "
                "number under use_t=True, and in f_test. If the model holds within "
                "clusters, fit without cov_type."
            )
        if len(ways) == 2:
            both = pd.factorize(ways[0] * counts[1] + ways[1])[0]
            covariance -= self._spread(
                self._totals(both, power), both.max() + 1, corrected
            )
            if (mended := _without_negative_part(covariance, self.bread)) is not None:
                covariance = mended
                cautions.append(
                    "The two-way covariance gave some combination of the parameters a "
                    "negative variance, which was set to 0, so do not trust small errors; "
                    "cluster one way, by the coarser groups."
                )
        note = (
            f"Standard errors are clustered ({' by '.join(map(str, counts))} clusters)."
        )
        return Robust(covariance, "cluster", note, " ".join(cautions) or None, fewest - 1)

    def _totals(self, clusters: Array, power: float) -> Array:
        """Return the pull of each cluster, in which a row has this power of its weight."""
        weights = 1.0 if self.history.weights is None else self._weights[:, 0] ** power
        totals = np.zeros((int(clusters.max()) + 1, self.scores.shape[1]))
        for j, scores in enumerate(self.scores.T):
            totals[:, j] = np.bincount(clusters, scores * weights)
        return totals @ self.bread

    def _spread(self, totals: Array, count: float, corrected: bool) -> Any:
        rows, size = self._weights.sum(), len(self.bread)
        factor = count / (count - 1) * (rows - 1) / (rows - size) if corrected else 1.0
        return totals.T @ totals * factor

    def _ways(self, groups: Any) -> list[Array]:
        """Return the cluster of each row, for each way of clustering."""
        history = self.history
        if groups is None:
            return [_clusters(history.unit[self.used])]
        return [
            _clusters(history.from_caller("cov_kwds['groups']", labels)[self.used])
            for labels in _columns(groups)
        ]


@dataclass(frozen=True, eq=False)
class UnitSandwich(RowSandwich):
    """Those of a likelihood whose independent parts are whole units.

    Attributes
    ----------
    deletions
        Gives how far the estimates move as each unit is left out.
    """

    deletions: Callable[[], Array]

    def _white(self, request: Request) -> Robust:
        kind, pulls = request.kind, self._totals(self._ways(None)[0], 0.5)
        count, size = self.history.count_units(self.used), len(self.bread)
        if kind == "HC2" or (kind == "HC1" and count <= size):
            raise ValueError(
                f"cov_type={kind!r} does not exist for these {count} units with effects of "
                "their own; use 'HC3', which leaves out each unit in turn."
            )
        if kind == "HC1":
            pulls = pulls * np.sqrt(count / (count - size))
        note = (
            "Standard errors are robust to a wrong law of a unit's gaps and effects "
            f"({kind})."
        )
        if kind == "HC3":
            copies = self.history.row_weights[self.history.last_rows, None]
            pulls = self.deletions() * np.sqrt(copies)
        caution = self._clustered(request).caution
        return Robust(pulls.T @ pulls, kind, note, caution, count - 1)

    def _newey_west(self, request: Request) -> Robust:
        raise ValueError(
            "cov_type='HAC' takes far gaps of a unit to be unrelated, but they share its "
            "effects; use cov_type='cluster'."
        )

    def _ways(self, groups: Any) -> list[Array]:
        ways, within = super()._ways(groups), np.diff(self.history.unit[self.used]) == 0
        if any(np.diff(way)[within].any() for way in ways):
            raise ValueError(
                "cov_kwds['groups'] splits a unit, whose rows all share its effects; give "
                "clusters that hold whole units."
            )
        return ways


def _columns(groups: Any) -> list[Any]:
    """Return the one or two columns of a caller's clusters."""
    if isinstance(groups, list | tuple) and len(groups) <= 2 and np.ndim(groups[0]):
        return list(groups)
    if len(getattr(groups, "shape", None) or np.shape(groups)) != 2:
        return [groups]
    if isinstance(groups, pd.DataFrame):
        columns = [x for _, x in groups.items()]
    else:
        columns = list(np.asarray(groups, dtype=object).T)
    if len(columns) not in (1, 2):
        raise ValueError(
            f"cov_kwds['groups'] has {len(columns)} columns; give one, or two for "
            "two-way clusters."
        )
    return columns


def _clusters(labels: Array) -> Array:
    codes = pd.factorize(labels)[0]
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


def square_root(covariance: Array) -> Array:
    """Return R with R R' = covariance, and a column for each direction that has variance."""
    error = np.sqrt(covariance.diagonal())
    unit = np.where(error > 0, error, 1.0)
    lengths, axes = np.linalg.eigh(covariance / unit / unit[:, None])
    kept = lengths > 1e-14
    return error[:, None] * axes[:, kept] * np.sqrt(lengths[kept])


def whitening(covariance: Array) -> Array:
    """Return the left inverse of `square_root`, which measures changes in errors."""
    error = np.sqrt(covariance.diagonal())
    unit = np.where(error > 0, error, 1.0)
    return np.linalg.pinv(square_root(covariance) / unit[:, None]) / unit


def _without_negative_part(covariance: Array, bread: Array) -> Array | None:
    """Apply Cameron, Gelbach and Miller's remedy if it is needed, whatever the units."""
    white = whitening(bread)
    lengths, axes = np.linalg.eigh(white @ covariance @ white.T)
    if lengths.min(initial=0) >= -1e-10 * np.abs(lengths).max(initial=0):
        return None
    root = square_root(bread) @ axes * np.sqrt(np.maximum(lengths, 0))
    return root @ root.T
