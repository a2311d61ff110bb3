"""Baselines on (0, 1) or (1, inf), for processes whose parameters are known."""

from typing import Any

import numpy as np

from gpmodels._typing import Num
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._scipy_baseline import ScipyBaseline, find_baseline, scipy_family
from gpmodels.parts._special import LOG_ZERO


class BoundedBaseline(ScipyBaseline):
    """A scipy.stats family that ends at 1, so that r keeps one sign."""

    def __init__(self, family: Any) -> None:
        super().__init__(family)
        self.side = 1 if self.support(0.5) == (0, 1) else -1

    def logit(self, r: Num, *shapes: Num) -> Num:
        # Kept finite past the end, since copulas take no infinite logit.
        return np.clip(super().logit(r, *shapes), LOG_ZERO, -LOG_ZERO)

    def _checked_quantile(self, logit: Num, shapes: Any) -> Num:
        # Towards the end there is no tail to lose, and r only settles at 0.
        near_end = self.side * logit > 0
        tail = super()._checked_quantile(np.where(near_end, 0.0, logit), shapes)
        r = self._log_quantile(
            np.where(near_end & (np.abs(logit) < 36), logit, 0.0), shapes
        )
        return np.where(near_end, np.where(np.abs(logit) < 36, r, 0.0), tail)


def any_baseline(dist: Any) -> Baseline:
    """Return the baseline that `dist` names, which may be one that cannot be fitted."""
    family = scipy_family(dist)
    if family is not None and ScipyBaseline(family).ends_at_one:
        return BoundedBaseline(family)
    return find_baseline(dist)
