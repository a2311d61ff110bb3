"""The mean of every gap of a process, and of those that lie very far ahead."""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Seed
from gpmodels.parts._special import LOG_ZERO, logit_from_cloglog
from gpmodels.processes.families._poisson import poisson_arrivals
from gpmodels.processes.known._known import (
    FAR_K,
    Known,
    KnownAge,
    KnownLine,
    KnownMargins,
    KnownPoisson,
)
from gpmodels.processes.known._population import Population
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import law_of, traits

_PATHS = 20_000
_FAR_KS = (FAR_K / 1e4, FAR_K / 1e2, FAR_K)


def mean_gaps(known: Known, rng: Seed, working: bool = False) -> "MeanGaps":
    """Return the means; those of `working` times are kept above 0, as counts keep them."""
    if isinstance(known, Population):
        return _means_of_population(known, rng)
    if isinstance(known, KnownPoisson):
        return PoissonMeans(known)
    if isinstance(known, KnownLine):
        return (PositiveMeans if working else LineMeans)(known)
    if isinstance(known, KnownMargins):
        return MeanGaps(known)
    return (AgeMeans if isinstance(known, KnownAge) else SimulatedMeans)(known, rng)


class MeanGaps:
    """The mean of each gap, from its own law."""

    # How many to find at first, and at most.
    batch, most = 1024, 131_072

    def __init__(self, known: Known) -> None:
        self.known, self._means = known, np.empty(0)
        self.limit = int(min(known.last_k, self.most))

    def first(self, count: int) -> Array:
        """Return the means of the first `count` gaps."""
        if count > len(self._means):
            means = self._next(np.arange(len(self._means) + 1.0, count + 1))
            # A mean that is inf from the tail is an answer; one beyond a float is none.
            if (lost := np.isnan(means) | ((means > 1e290) & (means < np.inf))).any():
                self.limit = min(self.limit, len(self._means) + int(lost.argmax()))
            self._means = np.r_[self._means, means]
        return self._means[:count]

    def _next(self, k: Array) -> Array:
        return self.known.gap(k).mean()

    def error_of_sum(self, count: int) -> float:
        """Return the simulation error of the sum of the first `count` means."""
        return 0.0

    @cached_property
    def far(self) -> float:
        """The log mean of a gap in the limit; huge in size if it has none."""
        if self.known.last_k < np.inf:
            return LOG_ZERO
        return _continued(*map(self.log_mean, _FAR_KS))

    @property
    def far_by_unit(self) -> tuple[Num, Num]:
        """`far` for each kind of unit, and the shares of those kinds."""
        return self.far, 1.0

    def log_mean(self, k: float) -> float:
        """Return the log mean of a gap that lies far ahead."""
        log_mean = self.known.gap(k).log_power_mean(1.0)
        return float(np.nan_to_num(log_mean, nan=np.inf, posinf=np.inf))


class LineMeans(MeanGaps):
    """The means of an arithmetic process."""

    def log_mean(self, k: float) -> float:
        return float(np.log(self._next(np.array(k))))


class PositiveMeans(LineMeans):
    """Those of its gaps once they are kept above 0."""

    def _next(self, k: Array) -> Array:
        return self.known.gap(k).kept_positive().mean()


class PoissonMeans(MeanGaps):
    """The means of a Poisson process, from those of its times."""

    def _next(self, k: Array) -> Array:
        log_count, log_weight = poisson_arrivals(np.r_[k[0] - 1, k])
        first = self.known.first_gap
        times = first.at_logit(logit_from_cloglog(log_count)) @ np.exp(log_weight)
        return np.diff(times) if np.isfinite(first.mean()) else np.full(len(k), np.inf)

    def log_mean(self, k: float) -> float:
        return _log_mean_at_hazard(self.known, k)


class SimulatedMeans(MeanGaps):
    """The means of any process, which go on from the last of them as its family says."""

    batch, most = 64, 2048

    def __init__(self, known: Known, rng: Seed) -> None:
        super().__init__(known)
        self._walk, self._errors = known.walk(_PATHS, np.random.default_rng(rng)), [0.0]

    def _next(self, k: Array) -> Array:
        means = np.empty(len(k))
        for j in range(len(k)):
            stretch = self._walk.advance(1)
            means[j] = stretch.gaps.mean()
            self._errors.append(float(stretch.times.std()) / _PATHS**0.5)
        return np.where(np.isinf(self.known.first_gap.mean()), np.inf, means)

    def error_of_sum(self, count: int) -> float:
        return self._errors[count]

    def _settled(self, steps: int) -> float:
        return float(np.log(self.first(steps)[-steps // 4 :].mean()))

    def log_mean(self, k: float) -> float:
        if self.known.explodes:
            return LOG_ZERO
        return self._continued_from(self.limit // 4, k)

    def _continued_from(self, steps: int, k: float) -> float:
        slope = traits(self.known.family).far_slope(self.known.w)
        return self._settled(steps) + slope * float(np.log(k / (7 / 8 * steps)))

    @cached_property
    def far(self) -> float:
        if (
            self.known.explodes
            or abs(traits(self.known.family).far_slope(self.known.w)) < 1e-3
        ):
            return super().far
        # A trend that never ends decides the limit, from whatever level it sets out.
        return _continued(*(self._continued_from(self.batch, k) for k in _FAR_KS))


class AgeMeans(SimulatedMeans):
    """The means under a virtual age, whose far future follows from the hazard."""

    known: KnownAge

    @cached_property
    def far(self) -> float:
        if self.known.settles:
            return self.log_mean(FAR_K)
        return _continued(*map(self.known.log_mean_at_age, (100.0, 150.0, 200.0)))

    def log_mean(self, k: float) -> float:
        known, log_q, memory = self.known, self.known.w["q"], self.known.memory
        if known.settles:
            return self._settled(int(np.clip(8 / -log_q, 64, self.limit)))
        if memory == np.inf and log_q > 0:  # each repair multiplies the age
            old, older = map(known.log_mean_at_age, (150.0, 200.0))
            slope = np.round((older - old) / 50, 9)
            return float(older + slope * (k * log_q - 200)) if older < np.inf else np.inf
        # The age runs q^memory times as fast as time, and so does its hazard as the count.
        return _log_mean_at_hazard(known, k * np.exp(log_q * memory) if log_q else k)


class PopulationMeans(MeanGaps):
    """The means of gaps that are independent within each unit, over units that differ."""

    known: Population
    batch, most = 128, 16_384

    @cached_property
    def far_by_unit(self) -> tuple[Num, Num]:
        known, (changes, log_weight) = self.known, self.known.kinds()
        laws = (
            law_of(known.given, changed(known.w, changes), State(k, 0.0), known.shift)
            for k in _FAR_KS
        )
        logs = np.array([law.log_power_mean(1.0) for law in laws])
        return np.array([_continued(*each) for each in logs.T]), np.exp(log_weight)


class SimulatedPopulationMeans(SimulatedMeans):
    """Those of other gaps. A trend that never ends outweighs any effect of a unit."""

    def __init__(self, known: Population, rng: Seed) -> None:
        super().__init__(known, rng)
        self._central = mean_gaps(known.central, rng)

    @cached_property
    def far(self) -> float:
        return _continued(*map(self.log_mean, _FAR_KS))

    def log_mean(self, k: float) -> float:
        endless = abs(self._central.far) > 1e3 and np.isfinite(
            self.known.first_gap.mean()
        )
        return self._central.log_mean(k) if endless else super().log_mean(k)

    @cached_property
    def far_by_unit(self) -> tuple[Num, Num]:
        if abs(self._central.far) > 1e3:
            return self._central.far, 1.0
        walk = self.known.walk(2000, np.random.default_rng(0))
        return np.log(walk.advance(1024).gaps[:, 256:].mean(axis=1)), 1 / 2000


def _means_of_population(known: Population, rng: Seed) -> MeanGaps:
    if known.family.axis is LINEAR:
        raise ValueError(
            "the units of this arithmetic process end at different failures, so its cycles "
            "have no one cost; use a process whose units are all alike."
        )
    if known.given.order:
        return SimulatedPopulationMeans(known, rng)
    return PopulationMeans(known)


def _log_mean_at_hazard(known: Known, hazard: float) -> float:
    """Return the log mean of a gap that begins at the age with this cumulative hazard."""
    age = known.first_gap.y_quantile(hazard)
    law = law_of(known.family, known.w, State(hazard, 1.0, (age,)), known.shift)
    return float(law.log_power_mean(1.0)) if np.isfinite(age) else np.inf


def log_ratio(repair: MeanGaps, work: MeanGaps) -> float:
    """Return the log of all repair time over all working time, in ever longer cycles.

    That is the limit for the last of each, and a cycle has one repair fewer.
    """
    if min(abs(repair.far), abs(work.far)) < 1e3 or repair.far * work.far < 0:
        return repair.far - work.far
    logs = np.array([[repair.log_mean(k - 1), work.log_mean(k)] for k in (1e3, *_FAR_KS)])
    if not np.isfinite(logs).all():
        return repair.far - work.far
    # Geometric means have logs so large that their difference has lost its digits.
    ratios, noise = logs[:, 0] - logs[:, 1], 1e-14 * np.abs(logs).max(axis=1)
    if (settled := np.abs(np.diff(ratios)) <= noise[1:])[-1]:
        return float(ratios[settled.argmax()])
    return _continued(*ratios[1:])


def _continued(first: float, second: float, third: float) -> float:
    """Go on far along a sequence that shows no sign of settling, however slow it is."""
    step = third - second
    drifts = 1e-9 < abs(step) < np.inf and abs(step) > 0.99 * abs(second - first)
    return third + 1e7 * step if drifts else third
