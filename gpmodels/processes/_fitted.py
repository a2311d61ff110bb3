"""A law beside the data that it was fitted to: all that forecasts and simulations need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels.processes._family import Family
from gpmodels.processes._known import Known, at_parameters
from gpmodels.processes._law import Law
from gpmodels.processes._sample import Sample


@dataclass(frozen=True, eq=False)
class FittedLaw:
    """A family at working parameters, for covariates that are measured from `origin`."""

    family: Family
    w: Working
    origin: dict[str, float]

    def shift(self, exog: Any) -> Num:
        """Return what the covariates, given by name, add to y."""
        parts = (self.w[n] * (np.asarray(exog[n]) - x) for n, x in self.origin.items())
        return sum(parts, 0.0)

    def known(self, shift: float = 0.0) -> Known:
        """Return the process of a unit whose covariates add `shift`."""
        return at_parameters(self.family, self.w, shift)

    @quiet
    def rows(self, sample: Sample) -> Law:
        """Return the law of each row's gap, given the rows before it."""
        shift = self.shift(sample.exog)
        y = sample.y - shift if self.origin else sample.y
        return self.family.law(
            self.w, self.family.states(self.w, sample, y, False), shift
        )

    def logits(self, sample: Sample) -> Array:
        """Return the logit of each row's cdf, given the rows before it."""
        law = self.rows(sample)
        return law.y_logit(sample.y - law.shift)
