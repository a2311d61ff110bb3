"""Normal gaps whose mean falls by the same amount at each event."""

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._terms import Term, term
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import along, settle
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, traits

# On its own axis, which is the log of a gap, the lognormal law is the normal one.
_NORMAL = BASELINES["lognormal"]


class ArithmeticFamily(LogFamily):
    """Gap k is normal with mean `mean` - (k - 1) d."""

    order = 0
    parameters = (
        Parameter("d", null=0.0),
        Parameter("mean", anchor=True),
        Parameter("sigma", 0, spread=1),
    )
    axis = LINEAR

    def centre(self, w: Working, k: Num) -> Num:
        return w["d"] * (1 - k) + w["mean"]

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        return [term(_NORMAL.log_density, y - self.centre(w, state.k), w["sigma"])]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return term(_NORMAL.logit, y - self.centre(w, state.k), w["sigma"]).expand()

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.centre(w, state.k) + _NORMAL.quantile(logit, w["sigma"])

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        return 0.0


@search_for.register(ArithmeticFamily)
class ArithmeticSearch(Search):
    """The search for `ArithmeticFamily`."""

    family: ArithmeticFamily

    least_k = 2

    def steps(self, sample: Sample) -> dict[str, float]:
        spread = self.family.axis.step(sample.y)
        return {"d": 2 * spread / sample.last_k, "mean": spread}

    def trend_columns(self, sample: Sample) -> list[Array]:
        return [*super().trend_columns(sample), sample.k]

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = {**dict.fromkeys((*sample.names, "d", "mean"), 0.0), **known}
        free = [(name,) for name in w if name not in known]
        moving = along(w, free)
        residual = sample.net(moving) - self.family.centre(moving, sample.k)
        w, spread = settle(w, free, residual, sample.weight)
        return Starts({"sigma": np.log(spread), **w})


@traits.register(ArithmeticFamily)
class ArithmeticTraits(Traits):
    """The traits of `ArithmeticFamily`."""

    is_normal = True
