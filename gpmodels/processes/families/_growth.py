"""Growth curves: Poisson processes with the mean count omega G(t / scale)."""

from collections.abc import Callable

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._special import (
    cloglog,
    log_cdf_from_cloglog,
    logaddexp,
    logit_from_cloglog,
    softplus,
)
from gpmodels.parts._terms import term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._poisson import CountingFamily, PoissonTraits
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.families._virtual_age import AgedFamily
from gpmodels.processes.laws._law import FadingLaw
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid, log_excess
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import traits

_OMEGA = Parameter("omega", 0)
# Logs of the scale over the latest time observed, from which to start.
_SCALES = np.arange(-9.0, 4, 1.5)


class GrowthFamily(CountingFamily):
    """A growth curve."""


class FiniteGrowth(GrowthFamily):
    """There are omega faults on average, and each is found after a life of the baseline."""

    def __init__(self, baseline: str, shape: float | None = None) -> None:
        self.life = AgedFamily(BASELINES[baseline], memory=1)
        self.held = {} if shape is None else {"shape": float(np.log(shape))}
        self.parameters = (
            _OMEGA,
            *(() if self.held else self.life.baseline.shapes),
            SCALE,
        )

    def _of_life(self, function: Callable[..., Num], w: Working, log_time: Num) -> Num:
        """Return one of the baseline's functions at a time."""
        return term(function, log_time - w["scale"], {**w, **self.held}["shape"]).expand()

    def _log_left(self, w: Working, log_time: Num) -> Num:
        """Return the log of the mean number of faults that are left at a time."""
        return w["omega"] + self._of_life(self.life.baseline.log_sf, w, log_time)

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        found = log_cdf_from_cloglog(self.life.log_count({**w, **self.held}, state, y))
        return self._log_left(w, state.held[0]) + found

    def log_rate(self, w: Working, state: State, y: Num) -> Num:
        end = logaddexp(state.held[0], y)
        return (
            w["omega"] + self._of_life(self.life.baseline.log_density, w, end) + y - end
        )

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        log_share = cloglog(logit) - self._log_left(w, state.held[0])
        inside = np.minimum(log_share, -1e-300)
        y = self.life.quantile(
            {**w, **self.held}, state, inside - np.log(-np.expm1(inside))
        )
        return np.where(log_share < 0, y, np.inf)


class LogarithmicGrowth(GrowthFamily):
    """Musa and Okumoto's mean count, omega log(1 + t / scale), which has no end."""

    parameters = (_OMEGA, SCALE)

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        return w["omega"] + cloglog(y - logaddexp(state.held[0], w["scale"]))

    def log_rate(self, w: Working, state: State, y: Num) -> Num:
        return w["omega"] - softplus(logaddexp(state.held[0], w["scale"]) - y)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        rise = logit_from_cloglog(cloglog(logit) - w["omega"])
        return np.logaddexp(state.held[0], w["scale"]) + rise


CURVES = {
    "goel-okumoto": FiniteGrowth("weibull", 1),
    "musa-okumoto": LogarithmicGrowth(),
    "delayed-s": FiniteGrowth("gamma", 2),
    "gamma": FiniteGrowth("gamma"),
    "weibull": FiniteGrowth("weibull"),
}


@search_for.register(GrowthFamily)
class GrowthSearch(Search):
    """The search for `GrowthFamily`."""

    family: GrowthFamily

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = dict(
            search_for(ScaleFamily(Level(), BASELINES["exponential"]))
            .starts(sample, known)
            .values
        )
        y = sample.net(w)
        state = self.family.states(w, sample, y, resumable=False)
        observed = (sample.event + sample.censored) > 0
        ends = np.where(observed, np.logaddexp(state.held[0], y), -np.inf)
        scales = ends.max(axis=-1, keepdims=True) + as_grid(_SCALES, sample.batch)
        w |= {"shape": 0.0, "scale": scales, **known, "omega": 0.0}
        w["omega"] = -log_excess(sample, self.family.log_count(w, state, y))
        return Starts({**w, **known}, scanned=() if "scale" in known else ("scale",))


@traits.register(GrowthFamily)
class GrowthTraits(PoissonTraits):
    """The traits of `GrowthFamily`."""

    level = "omega"


@traits.register(FiniteGrowth)
class FiniteGrowthTraits(GrowthTraits):
    """The traits of `FiniteGrowth`."""

    levels_off = True
    law = FadingLaw
