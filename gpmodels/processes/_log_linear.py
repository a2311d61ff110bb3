"""The Poisson process with intensity rate * exp(growth * t)."""

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import cloglog, exp, log_exprel, logit_from_cloglog
from gpmodels.parts._terms import Term, as_term
from gpmodels.parts._trends import Level
from gpmodels.processes._aged import AgeKeeper
from gpmodels.processes._family import Starts, State
from gpmodels.processes._sample import Sample
from gpmodels.processes._scale import ScaleFamily


class LogLinearFamily(AgeKeeper):
    """Cox and Lewis's process."""

    parameters = (Parameter("rate", 0), Parameter("growth", null=0.0))
    anchors = ("rate", "growth")
    is_poisson = may_stop = True

    def _log_intensity(self, w: Working, state: State) -> Num:
        return w["rate"] + w["growth"] * exp(state.held[0])

    def _log_count(self, w: Working, state: State, y: Num) -> Num:
        """Return the log of the mean count within the gap."""
        return self._log_intensity(w, state) + y + log_exprel(w["growth"] * exp(y))

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        hazard = self._log_intensity(w, state) + w["growth"] * exp(y) + y
        return [as_term(hazard), *self.log_sf(w, state, y)]

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return [as_term(-exp(self._log_count(w, state, y)))]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return logit_from_cloglog(self._log_count(w, state, y))

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        steady = cloglog(logit) - self._log_intensity(w, state)
        bend = w["growth"] * np.exp(np.minimum(steady, 700))
        return np.where(bend <= -1, np.inf, steady - log_exprel(np.log1p(bend)))

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        return {**w, "rate": w["rate"] - shift, "growth": w["growth"] * exp(-shift)}

    def units(self, sample: Sample) -> dict[str, float]:
        observed = (sample.event + sample.censored) > 0
        latest = np.max(np.where(observed, sample.log_times, -np.inf))
        return {"growth": 2 * float(np.exp(-latest))}

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = ScaleFamily(Level(), BASELINES["exponential"]).starts(sample, known).values
        y, weight = np.broadcast_arrays(
            sample.net(w), 1.0 * sample.event + sample.censored
        )
        exposure: Array = special.logsumexp(y, axis=-1, b=weight, keepdims=True)
        rate = np.log(sample.event.sum(axis=-1, keepdims=True)) - exposure
        return Starts({**w, "rate": rate, "growth": 0.0, **known})
