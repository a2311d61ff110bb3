"""The mean of every gap of a process, and of those that lie very far ahead."""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Seed
from gpmodels.parts._special import LOG_ZERO, logit_from_cloglog
from gpmodels.processes._aged import AgedFamily, poisson_arrivals
from gpmodels.processes._family import State
from gpmodels.processes._law import GapLaw
from gpmodels.processes._outlook import FAR_K, Known

_PATHS = 20_000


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
            means = self.known.gap(k).mean()
        if np.isnan(means).any():
            self.limit = min(self.limit, len(self._means) + int(np.isnan(means).argmax()))
        self._means, self._errors = np.r_[self._means, means], np.r_[self._errors, errors]

    def error_of_sum(self, count: int) -> float:
        """Return the simulation error of the sum of the first `count` means."""
        return float(self._errors[count - 1]) if count else 0.0

    @cached_property
    def far(self) -> float:
        """The log mean of a gap in the limit; huge in size if it has none."""
        known, family = self.known, self.known.family
        if known.last_k < np.inf:
            return LOG_ZERO
        if isinstance(family, AgedFamily) and not family.is_poisson:
            settles = known.w["q"] <= LOG_ZERO or (
                family.memory == np.inf and known.w["q"] < 0
            )
            if not settles:
                return _continued(*map(known.log_mean_at_age, (100.0, 150.0, 200.0)))
            steps = int(np.clip(8 / -known.w["q"], 64, self.limit))
            return float(np.log(self.first(steps)[-steps // 4 :].mean()))
        return _continued(*(self._log_mean(FAR_K / x) for x in (1e4, 1e2, 1)))

    def keep_positive(self) -> None:
        """Take `far` from normal gaps that are cut off at 0."""
        law = self.known.gap(FAR_K)
        law._survived = 1e-300
        self.far += float(np.log(law.mean())) - self._log_mean(FAR_K)

    def _log_mean(self, k: float) -> float:
        known, family = self.known, self.known.family
        if family.additive:
            return float(np.log(known.gap(k).mean()))
        if family.is_poisson:
            age = family.quantile(known.w, family.first_state(), k)
            law = GapLaw(family, known.w, State(k, 1.0, (age,)), known.shift)
            return float(law._log_power_mean(1.0)) if np.isfinite(age) else np.inf
        log_mean = known.gap(k)._log_power_mean(1.0)
        return float(np.nan_to_num(log_mean, nan=np.inf, posinf=np.inf))


def _continued(first: float, second: float, third: float) -> float:
    """Go on far along a sequence that shows no sign of settling, however slow it is."""
    step = third - second
    drifts = 1e-9 < abs(step) < np.inf and abs(step) > 0.99 * abs(second - first)
    return third + 1e7 * step if drifts else third
