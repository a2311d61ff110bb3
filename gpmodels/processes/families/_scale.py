"""Independent gaps with cdf F(g(k) x^h(k)): the geometric process and its kin."""

import math
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._baselines import Baseline
from gpmodels.parts._exponents import Exponent
from gpmodels.parts._jet import ONE, times
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp
from gpmodels.parts._terms import Term, as_term, term
from gpmodels.parts._trends import Level, ScaleTrend
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import along, as_grid, least_squares, settle
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import (
    NotProportionalError,
    Traits,
    traits,
    weibull_powers,
)

# Values of log h at the last event, from which the search for b starts.
_LAST_LOG_H = np.sinh(np.linspace(-2.1, 2.1, 22))
_FEW_ROWS = 40


class ScaleFamily(LogFamily):
    """Gap k is a baseline gap, scaled by a trend."""

    order = 0

    def __init__(
        self, trend: ScaleTrend, baseline: Baseline, extra: tuple[Parameter, ...] = ()
    ) -> None:
        self.trend, self.baseline = trend, baseline
        self.parameters = trend.arrange((*extra, *baseline.shapes))

    def shapes(self, w: Working) -> list[Num]:
        """Return the baseline's working shapes."""
        return [w[p.name] for p in self.baseline.shapes]

    def standardize(self, w: Working, k: Num, y: Num) -> Num:
        """Return the log of the baseline gap that y amounts to."""
        return y - self.trend.log_scale(k, w)

    def line(self, w: Working, k: Num) -> tuple[Num, Num]:
        """Return the intercept and slope of y in the log baseline gap."""
        return self.trend.log_scale(k, w), ONE

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        r = self.standardize(w, state.k, y)
        return [term(self.baseline.log_density, r, *self.shapes(w))]

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        r = self.standardize(w, state.k, y)
        return [term(self.baseline.log_sf, r, *self.shapes(w))]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        inputs = self.standardize(w, state.k, y), *self.shapes(w)
        return [term(self.baseline.log_hazard, *inputs)], [
            term(self.baseline.log_sf, *inputs)
        ]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        r = self.standardize(w, state.k, y)
        return term(self.baseline.logit, r, *self.shapes(w)).expand()

    def normal_score(self, w: Working, state: State, y: Num) -> Num:
        """Return the normal score of the cdf."""
        r = self.standardize(w, state.k, y)
        return term(self.baseline.normal_score, r, *self.shapes(w)).expand()

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        intercept, slope = self.line(w, state.k)
        return intercept + slope * self.baseline.quantile(logit, *self.shapes(w))

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        intercept, slope = self.line(w, state.k)
        return intercept + times(
            slope, self.baseline.quantile_of_cloglog(level, *self.shapes(w))
        )

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        intercept, slope = self.line(w, state.k)
        moment = self.baseline.log_moment(power * slope, *self.shapes(w))
        return None if moment is None else power * intercept + moment

    def log_excess(self, w: Working, state: State, y: Num) -> Num | None:
        log_scale = self.trend.log_scale(state.k, w)
        r = None if y is None else y - log_scale
        found = term(self.baseline.log_excess, r, *self.shapes(w))
        return None if found.local is None else found.expand() + log_scale

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        return {"weibull": w.get("shape"), "exponential": 0.0}.get(self.baseline.name)


class DoublyFamily(ScaleFamily):
    """Gap k, in units of `time_scale`, is also raised to a power h(k)."""

    def __init__(
        self,
        trend: ScaleTrend,
        baseline: Baseline,
        form: Exponent,
        time_scale: float | None,
    ) -> None:
        estimated = [Parameter("time_scale", 0, anchor=True)] * (time_scale is None)
        # The extended Poisson trend has a b of its own.
        self.b = "b_h" if any(p.name == "b" for p in trend.own) else "b"
        super().__init__(trend, baseline, (replace(form.b, name=self.b), *estimated))
        self.form, self.time_scale = form, time_scale
        # Under a power, the scale cannot take up a change of the unit of time.
        self.parameters = tuple(
            replace(p, anchor=False) if p.name in trend.scales else p
            for p in self.parameters
        )

    def log_time_scale(self, w: Working) -> Num:
        """Return the log of the gap that the power leaves as it is."""
        return w["time_scale"] if self.time_scale is None else np.log(self.time_scale)

    def standardize(self, w: Working, k: Num, y: Num) -> Num:
        raised = exp(self.form.log_h(k, w[self.b])) * (y - self.log_time_scale(w))
        return raised - self.trend.log_scale(k, w)

    def line(self, w: Working, k: Num) -> tuple[Num, Num]:
        slope = np.exp(-self.form.log_h(k, w[self.b]))
        return self.log_time_scale(w) + slope * self.trend.log_scale(k, w), slope

    def log_excess(self, w: Working, state: State, y: Num) -> None:
        return None  # a power of the baseline's gap has no such form

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        shape = super().weibull_shape(w, state)
        return None if shape is None else shape + self.form.log_h(state.k, w[self.b])

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        stretch = as_term(self.form.log_h(state.k, w[self.b]))
        return [*super().log_density(w, state, y), stretch]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        log_hazard, log_sf = super().log_hazard_and_sf(w, state, y)
        return [*log_hazard, as_term(self.form.log_h(state.k, w[self.b]))], log_sf


@search_for.register(ScaleFamily)
class ScaleSearch(Search):
    """The search for `ScaleFamily`."""

    family: ScaleFamily

    @property
    def least_k(self) -> int:
        return self.family.trend.least_k

    def steps(self, sample: Sample) -> dict[str, float]:
        return self.family.trend.steps(sample.last_k)

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        return self.family.trend.tidy(w)

    def trend_columns(self, sample: Sample) -> list[Array]:
        directions = self.family.trend.directions
        w = along(dict.fromkeys(self.family.by_name, 0.0), directions)
        slopes = self.family.trend.log_scale(sample.k, w).first.values()
        return [np.broadcast_to(slope, len(sample)) for slope in slopes]

    def starts(self, sample: Sample, known: Working) -> Starts:
        seeds = self.family.trend.seeds(sample.last_k)
        if seeds or known or sample.batch or sample.path:
            w, _ = self.regress(sample, known, seeds, self.family.trend.directions)
        else:
            w = self._plain_start(sample)
        return Starts(
            w,
            scanned=self.family.trend.scanned,
            most=self.family.trend.peaks,
            sure=self.family.trend.sure,
        )

    def _plain_start(self, sample: Sample) -> dict[str, Num]:
        """Do as `regress` for one sample with nothing held, and let the baseline go on."""
        family, weight = self.family, 1.0 * sample.event + sample.censored
        w = dict.fromkeys((*sample.names, *family.by_name), 0.0)
        directions = [*((name,) for name in sample.names), *family.trend.directions]
        moving = along(w, directions)
        r = family.standardize(moving, sample.k, sample.net(moving))
        design = np.empty((len(directions) + 1, len(sample)))
        for i in range(len(directions)):
            design[i] = r.first.get(i, 0.0)
        design[-1] = r.value
        steps = least_squares((design * weight).dot(design.T))
        design[-1] += steps.dot(design[:-1])
        spread = math.sqrt(design[-1].dot(design[-1] * weight) / weight.sum())
        mean, shapes = family.baseline.match(max(spread, 1e-9))
        design[-1] += mean
        more, shapes = family.baseline.closer(design, 1.0 * sample.event, weight, *shapes)
        for names, step in zip(directions, (steps + more).tolist(), strict=True):
            for name in names:
                w[name] += step
        w |= {p.name: s for p, s in zip(family.baseline.shapes, shapes, strict=True)}
        return w | {name: w[name] - mean for name in family.trend.scales}

    def regress(
        self,
        sample: Sample,
        known: Working,
        seeds: dict[str, Array],
        directions: list[tuple[str, ...]],
    ) -> tuple[dict[str, Num], Array]:
        """Fit log gaps by least squares at each seed, and match the baseline to them.

        Returns the parameters and the standard deviation of the residuals.
        """
        w: dict[str, Num] = dict.fromkeys((*sample.names, *self.family.by_name), 0.0)
        w |= {name: as_grid(seed, sample.batch) for name, seed in seeds.items()}
        w |= known
        directions = [*((name,) for name in sample.names), *directions]
        free = [d for d in directions if known.keys().isdisjoint(d)]
        moving = along(w, free)
        residual = self.family.standardize(moving, sample.k, sample.net(moving))
        w, spread = settle(w, free, residual, sample.weight)
        mean, shapes = self.family.baseline.match(np.maximum(spread, 1e-9))
        w |= {p.name: s for p, s in zip(self.family.baseline.shapes, shapes, strict=True)}
        w |= {name: w[name] - mean for name in self.family.trend.scales}
        return w | dict(known), spread


@traits.register(ScaleFamily)
class ScaleTraits(Traits):
    """The traits of `ScaleFamily`."""

    family: ScaleFamily
    is_scaled = True

    def __init__(self, family: ScaleFamily) -> None:
        super().__init__(family)
        self.is_normal = family.baseline.name == "lognormal"
        self.is_memoryless = family.baseline.name == "exponential"
        self.has_constant_rate = self.is_memoryless and family.trend.least_k == 1

    def lengthened(self, w: Working, shift: Num) -> dict[str, Num]:
        return {**w, **{name: w[name] + shift for name in self.family.trend.scales}}

    def hazard_powers(self) -> list[str]:
        return weibull_powers(self.family.baseline)

    def plainer(self, w: Working) -> list[tuple[LogFamily, Working]]:
        first = {**w, "scale": self.family.line(w, 1.0)[0]}
        return [(ScaleFamily(Level(), self.family.baseline), first)]

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        if name in self.family.trend.linked:
            return f"{' and '.join(self.family.trend.linked)} must stay in order"
        return None


@search_for.register(DoublyFamily)
class DoublySearch(ScaleSearch):
    """The search for `DoublyFamily`."""

    family: DoublyFamily

    @property
    def least_k(self) -> int:
        return self.family.trend.least_k + 1 + (self.family.time_scale is None)

    def steps(self, sample: Sample) -> dict[str, float]:
        b = self.family.form.step(max(sample.last_k, 2))
        # A change of b moves late gaps by log(gap / time_scale), for a to undo.
        far = 1.0
        if self.family.time_scale is not None:
            far += abs(float(np.mean(sample.y)) - np.log(self.family.time_scale))
        units = {name: far * unit for name, unit in super().steps(sample).items()}
        return {**units, self.family.b: b} | dict.fromkeys(self.family.trend.scales, far)

    def starts(self, sample: Sample, known: Working) -> Starts:
        anchors = traits(self.family).anchors
        grid = self.family.form.reaching(_LAST_LOG_H, max(sample.last_k, 2))
        directions = [*self.family.trend.directions, *((name,) for name in anchors)]
        if seeds := self.family.trend.seeds(sample.last_k):
            # The scan of such a trend fits b at each point, from one start.
            near = self.family.form.reaching(np.array([0.1]), sample.last_k)
            w, _ = self.regress(sample, known, seeds | {self.family.b: near}, directions)
            return Starts(
                w,
                None,
                self.family.trend.scanned,
                self.family.trend.peaks,
                self.family.trend.sure,
            )
        # A covariate far from 0 acts as a unit of time, and makes the peak at b = 0 narrow.
        sure = int(bool(sample.exog) and not anchors and self.family.b not in known)
        if self.family.b in known:
            seeds = {}
        else:
            seeds = {self.family.b: np.r_[[self.family.form.neutral] * sure, grid]}
        w, spread = self.regress(sample, known, seeds, directions)
        is_plain = sample.weight is None and not sample.censored.any()
        law = self.family.baseline
        is_held = all(p.name in known for p in law.shapes)
        if is_held or not (is_plain and law.takes_powers) or len(sample) < _FEW_ROWS:
            # Least squares would misjudge these rows, a set spread, or a skew that changes
            # with b. So each point is fitted.
            return Starts(w, scanned=tuple(seeds), sure=sure)
        stretch = self.family.form.log_h(sample.k, w[self.family.b]).mean(
            axis=-1, keepdims=True
        )
        return Starts(
            w, len(sample) * (stretch - np.log(spread)), tuple(seeds), sure=sure
        )


@traits.register(DoublyFamily)
class DoublyTraits(ScaleTraits):
    """The traits of `DoublyFamily`."""

    family: DoublyFamily

    def __init__(self, family: DoublyFamily) -> None:
        super().__init__(family)
        self.is_memoryless = self.has_constant_rate = False

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError("the power h(k) gives each gap a ratio of its own")

    def plainer(self, w: Working) -> list[tuple[LogFamily, Working]]:
        plain = ScaleFamily(self.family.trend, self.family.baseline)
        unraised = traits(plain).rescaled(w, self.family.log_time_scale(w))
        return [*super().plainer(w), (plain, unraised)]
