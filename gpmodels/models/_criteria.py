"""Counts of the data, and the information criteria that follow from them."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._history import History
from gpmodels.events._round_off import is_round_off


@dataclass(frozen=True)
class Facts:
    """What a fit remembers of its data; `digest` tells whether two fits share them."""

    nobs: int
    events: int
    units: int
    last_k: int
    holes: int
    digest: str
    # The pairs of successive gaps that are equal.
    ties: int = 0

    @classmethod
    def of(cls, history: History, used: Array) -> "Facts":
        """Count the rows that a fit has used."""
        gaps, event = history.gaps[used], history.event[used]
        tied = is_round_off(np.diff(gaps), gaps[1:])
        return cls(
            nobs=len(gaps),
            events=int(event.sum()),
            units=int(np.count_nonzero(np.bincount(history.unit[used]))),
            last_k=int(history.k[used].max()),
            holes=history.dropped,
            ties=int(np.count_nonzero(tied & (history.depth[used][1:] > 0))),
            digest=digest(np.sort(np.where(event, gaps, -gaps))),
        )


def digest(values: Array) -> str:
    """Return a fingerprint of numbers that is the same on every machine."""
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").tobytes()).hexdigest()


class Criteria:
    """Information criteria, from `llf`, `df_model` and the number of rows."""

    _facts: Facts
    llf: Any
    df_model: Any

    @property
    def nobs(self) -> int:
        """The number of rows in the likelihood, censored ones included."""
        return self._facts.nobs

    @property
    def df_modelwc(self) -> int:
        """The number of estimated parameters."""
        return self.df_model

    @property
    def df_resid(self) -> int:
        """The number of rows less that of estimated parameters."""
        return self.nobs - self.df_modelwc

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 llf + 2p."""
        return -2 * self.llf + 2 * self.df_modelwc

    @property
    def aicc(self) -> float:
        """AIC + 2p(p + 1) / (n - p - 1); inf if n is too small for that."""
        p, spare = self.df_modelwc, self.df_resid - 1
        return self.aic + 2 * p * (p + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 llf + p ln n."""
        return -2 * self.llf + self.df_modelwc * math.log(self.nobs)

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, -2 llf + 2p ln ln n."""
        return -2 * self.llf + 2 * self.df_modelwc * math.log(math.log(max(self.nobs, 2)))
