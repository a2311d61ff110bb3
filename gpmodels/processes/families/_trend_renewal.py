"""Lindqvist's trend-renewal process, with a power law as its trend."""

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._special import exp
from gpmodels.parts._terms import Term, term
from gpmodels.processes.families._poisson import PowerLawFamily
from gpmodels.processes.families._virtual_age import AgeKeeper, AgeTraits
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import traits, weibull_powers

_POWER = Parameter("power", 0, null=1.0, limits=(1e-6, 1e6))


class TrendRenewalFamily(AgeKeeper):
    """On the clock (t / scale)^power, the gaps are independent draws from the baseline."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, self.clock = baseline, PowerLawFamily()
        self.parameters = (_POWER, *baseline.shapes, SCALE)

    def _of_clock(self, w: Working) -> Working:
        return {"shape": w["power"], "scale": w["scale"]}

    def _shapes(self, w: Working) -> list[Num]:
        return [w[p.name] for p in self.baseline.shapes]

    def _inputs(self, w: Working, state: State, y: Num) -> list[Num]:
        """Return the log of the gap on that clock, and the baseline's shapes."""
        return [self.clock.log_count(self._of_clock(w), state, y), *self._shapes(w)]

    def _inputs_and_slope(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Num], Term]:
        """Return `_inputs`, and the log of the derivative of the first by y."""
        hazard, count = self.clock.log_hazard_and_count(self._of_clock(w), state, y)
        log_slope = Term(hazard.local - count.local, count.inputs)
        return [count.expand(), *self._shapes(w)], log_slope

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        inputs, log_slope = self._inputs_and_slope(w, state, y)
        return [term(self.baseline.log_density, *inputs), log_slope]

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return [term(self.baseline.log_sf, *self._inputs(w, state, y))]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        inputs, log_slope = self._inputs_and_slope(w, state, y)
        log_hazard = [term(self.baseline.log_hazard, *inputs), log_slope]
        return log_hazard, [term(self.baseline.log_sf, *inputs)]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return term(self.baseline.logit, *self._inputs(w, state, y)).expand()

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        on_clock = self.baseline.quantile(logit, *self._shapes(w))
        return self.clock.quantile_of_cloglog(self._of_clock(w), state, on_clock)


@search_for.register(TrendRenewalFamily)
class TrendRenewalSearch(Search):
    """The search for `TrendRenewalFamily`."""

    family: TrendRenewalFamily

    least_k = 2

    def starts(self, sample: Sample, known: Working) -> Starts:
        held = {
            n: x for n, x in known.items() if n not in self.family.by_name or n == "scale"
        }
        held |= {"shape": known["power"]} if "power" in known else {}
        w = dict(search_for(self.family.clock).starts(sample, held).values)
        w["power"] = w.pop("shape")
        # The gaps of a Poisson process scatter so on its own clock.
        mean, shapes = self.family.baseline.match(np.pi / np.sqrt(6))
        w["scale"] = w["scale"] - (mean + np.euler_gamma) * np.exp(-w["power"])
        own = {
            p.name: x for p, x in zip(self.family.baseline.shapes, shapes, strict=True)
        }
        return Starts({**w, **own, **known})


@traits.register(TrendRenewalFamily)
class TrendRenewalTraits(AgeTraits):
    """The traits of `TrendRenewalFamily`."""

    family: TrendRenewalFamily

    def lengthened(self, w: Working, shift: Num) -> dict[str, Num]:
        return self.rescaled(w, shift * exp(-w["power"]))

    def hazard_powers(self) -> list[str]:
        return ["power", *weibull_powers(self.family.baseline)]

    def may_explode(self, w: Working) -> bool:
        return False

    def far_slope(self, w: Working) -> float:
        return float(np.expm1(-w["power"]))
