"""An arithmetic process whose first gap follows any baseline. It is never fitted."""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._terms import Term, as_term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._law import AdditiveLaw, Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, law_of, traits

# Further out a weight underflows, while the quantile of a heavy tail overflows.
_DEEPEST_LOGIT = 690


def _drop(w: Working, k: Num) -> Num:
    return w["d"] * (k - 1)


class _ShiftedLaw(AdditiveLaw):
    """The law of such a gap, which has a least value."""

    def at_logit(self, logit: Num) -> Num:
        least = self.shift - _drop(self.w, self.state.k)
        return np.maximum(super().at_logit(logit), least)


class ShiftedFamily(LogFamily):
    """Gap k is a baseline gap less (k - 1) d."""

    order = 0
    axis = LINEAR

    def __init__(self, baseline: Baseline) -> None:
        self._renewal = ScaleFamily(Level(), baseline)
        self.parameters = (Parameter("d", null=0.0), *self._renewal.parameters)
        # A walk asks for the mean at every step, and it may take a quadrature.
        self._means: dict[tuple[float, ...], float] = {}

    def baseline_law(self, w: Working) -> Law:
        """Return the law of a gap before it is shifted."""
        return law_of(self._renewal, w, self.first_state())

    def centre(self, w: Working, k: Num) -> Num:
        key = tuple(float(w[name]) for name in self._renewal.by_name)
        if key not in self._means:
            self._means[key] = float(self.baseline_law(w).mean())
        return self._means[key] - _drop(w, k)

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        return [as_term(self.baseline_law(w).logpdf(np.asarray(y + _drop(w, state.k))))]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self.baseline_law(w).whole_logit(y + _drop(w, state.k))

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.baseline_law(w).at_logit(logit) - _drop(w, state.k)

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        return 0.0

    @cached_property
    def nodes(self) -> list[tuple[float, float]]:
        return [node for node in self._renewal.nodes if node[0] < _DEEPEST_LOGIT]


@traits.register(ShiftedFamily)
class ShiftedTraits(Traits):
    """The traits of `ShiftedFamily`."""

    law = _ShiftedLaw
