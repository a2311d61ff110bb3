"""The forecast of a dated log by the calendar model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._futures import STEPS
from gpmodels.analysis._outlook import Outlook
from gpmodels.fleets._prospect import Prospect, regrouped


@dataclass(frozen=True, eq=False, kw_only=True)
class CalendarOutlook(Outlook):
    """The futures of a calendar model. Its means are exact, and it draws no single unit."""

    prospect: Prospect

    @classmethod
    def of(
        cls, labels: Array, prospect: Prospect, rng: np.random.Generator
    ) -> "CalendarOutlook":
        """Lay a prospect out in equal steps."""
        steps = regrouped(
            prospect.draws, prospect.edges, _steps(*prospect.edges[[0, -1]]), rng
        )
        none = np.empty((0, len(labels)), np.int32)
        shares = {"CalendarModel": 1.0}
        return cls(
            labels,
            none,
            steps.cumsum(axis=1),
            None,
            shares,
            prospect.means.sum(axis=1),
            prospect=prospect,
        )

    @cached_property
    def units(self) -> pd.DataFrame:
        return self.prospect.units.set_axis(pd.Index(self.labels, name="unit"))

    @cached_property
    def curve(self) -> pd.DataFrame:
        edges, so_far = (
            self.prospect.edges,
            np.r_[0, self.prospect.means.sum(axis=0).cumsum()],
        )
        return super().curve.assign(
            mean=np.interp(_steps(*edges[[0, -1]])[1:], edges, so_far)
        )

    def by_period(
        self, end: float, days: float, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        return self.prospect.edges, self.prospect.means.sum(axis=0), self.prospect.draws


def _steps(begin: float, end: float) -> Array:
    return np.linspace(begin, end, STEPS + 1)
