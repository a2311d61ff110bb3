"""The mean of every gap of a process, and of those that lie very far ahead."""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Seed
from gpmodels.parts._special import LOG_ZERO, logit_from_cloglog
from gpmodels.processes._aged import AgedFamily, AgeKeeper, poisson_arrivals
from gpmodels.processes._family import State
from gpmodels.processes._law import GapLaw
from gpmodels.processes._outlook import FAR_K, Known

_PATHS = 20_000
_FAR_KS = (FAR_K / 1e4, FAR_K / 1e2, FAR_K)


class MeanGaps:
    """The mean of each gap of a process; simulated if it has a virtual age."""

    def __init__(self, known: Known, rng: Seed) -> None:
        self.known = known
        self.is_simulated = isinstance(known.family, AgedFamily) and not known.is_poisson
        self.limit = int(min(known.last_k, 2048 if self.is_simulated else 131_072))
        self._means, self._errors = np.empty(0), np.empty(0)
        self._walk = (
            known.walk(_PATHS, np.random.default_rng(rng)) if self.is_simulated else None
        )

    def first(self, count: int) -> Array:
        """Return the means of the first `count` gaps."""
        if count > len(self._means):
            self._extend(np.arange(len(self._means) + 1.0, count + 1))
        return self._means[:count]

    def _gap(self, k: Array | float) -> GapLaw:
        return self.known.gap(k)

    def _extend(self, k: Array) -> None:
        errors = np.zeros(len(k))
        if self._walk is not None:
            means = np.empty(len(k))
            for j in range(len(k)):
                stretch = self._walk.advance(1)
                means[j], errors[j] = (
                    stretch.gaps.mean(),
                    stretch.times.std() / _PATHS**0.5,
                )
            means[:] = np.inf if np.isinf(self.known.gap(1).mean()) else means
        elif self.known.family.is_poisson:
            log_count, log_weight = poisson_arrivals(np.r_[k[0] - 1, k])
            first = GapLaw(
                self.known.family,
                self.known.w,
                self.known.family.first_state(),
                self.known.shift,
            )
            times = first._at_logit(logit_from_cloglog(log_count)) @ np.exp(log_weight)
            means = (
                np.diff(times) if np.isfinite(first.mean()) else np.full(len(k), np.inf)
            )
        else:
            means = self._gap(k).mean()
        # A mean that is inf from the tail is an answer; one that outgrows a float is none.
        if (lost := np.isnan(means) | ((means > 1e290) & (means < np.inf))).any():
            self.limit = min(self.limit, len(self._means) + int(lost.argmax()))
        self._means, self._errors = np.r_[self._means, means], np.r_[self._errors, errors]

    def error_of_sum(self, count: int) -> float:
        """Return the simulation error of the sum of the first `count` means."""
        return float(self._errors[count - 1]) if count else 0.0

    @cached_property
    def far(self) -> float:
        """The log mean of a gap in the limit; huge in size if it has none."""
        if self.known.last_k < np.inf:
            return LOG_ZERO
        if self.is_simulated and not self._settles:
            return _continued(*map(self.known.log_mean_at_age, (100.0, 150.0, 200.0)))
        return _continued(*map(self.log_mean, _FAR_KS))

    @property
    def _settles(self) -> bool:
        """Whether a virtual age stays within bounds."""
        log_q, memory = self.known.w["q"], self.known.family.memory  # type: ignore[attr-defined]
        return bool(log_q <= LOG_ZERO or (memory == np.inf and log_q < 0))

    def log_mean(self, k: float) -> float:
        """Return the log mean of a gap that lies far ahead."""
        known, family = self.known, self.known.family
        if family.additive:
            return float(np.log(self._gap(k).mean()))
        if not isinstance(family, AgeKeeper):
            log_mean = known.gap(k)._log_power_mean(1.0)
            return float(np.nan_to_num(log_mean, nan=np.inf, posinf=np.inf))
        log_q = known.w.get("q", 0.0)
        if self.is_simulated and self._settles:
            steps = int(np.clip(8 / -log_q, 64, self.limit))
            return float(np.log(self.first(steps)[-steps // 4 :].mean()))
        if family.memory == np.inf and log_q > 0:  # each repair multiplies the age
            old, older = map(known.log_mean_at_age, (150.0, 200.0))
            slope = np.round((older - old) / 50, 9)
            return float(older + slope * (k * log_q - 200)) if older < np.inf else np.inf
        # The age runs q^memory times as fast as time, and so does its hazard as the count.
        hazard = k * np.exp(log_q * family.memory) if log_q else k
        age = family.quantile(known.w, family.first_state(), hazard)
        law = GapLaw(family, known.w, State(k, 1.0, (age,)), known.shift)
        return float(law._log_power_mean(1.0)) if np.isfinite(age) else np.inf


class WorkingMeans(MeanGaps):
    """The means of gaps that are kept above 0, as the counts of events keep them."""

    def _gap(self, k: Array | float) -> GapLaw:
        return self.known.gap(k)._kept_positive()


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
