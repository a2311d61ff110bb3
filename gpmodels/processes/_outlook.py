"""How far a process gets: the pace of its events, and whether they pile up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, special

from gpmodels._typing import Array, Working
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.parts._quadrature import probability_rule
from gpmodels.processes._aged import AgedFamily, AgeKeeper
from gpmodels.processes._family import Family, State
from gpmodels.processes._law import GapLaw, marginal_law
from gpmodels.processes._walk import MOST_STEPS, Walk

FAR_K = 1e12

# Every early event number, and then ever sparser ones.
_KS = np.r_[np.arange(1.0, 2001), np.geomspace(2001, FAR_K, 2001).round()]
_NODES, _LOG_WEIGHTS = probability_rule(1 / 6, 40)


@dataclass(frozen=True, eq=False)
class Known:
    """A family at known parameters, with `shift` added to y by covariates."""

    family: Family
    w: Working
    shift: float = 0.0

    def gap(self, k: Array | float) -> GapLaw:
        """Return the law of gap k."""
        return marginal_law(self.family, self.w, k, self.shift)

    def walk(self, count: int, rng: np.random.Generator) -> Walk:
        """Return paths of new units."""
        first = self.family.first_state()
        return Walk(self.family, self.w, first, lambda *_: self.shift, count, rng)

    @cached_property
    def is_poisson(self) -> bool:
        """Whether the events form a Poisson process."""
        family = self.family
        if family.is_poisson:
            return True
        baseline = getattr(family, "baseline", None)
        if not family.independent or baseline is None or baseline.name != "exponential":
            return False
        return bool(np.ptp(self.gap(_KS).median()) == 0)

    def mean_count(self, t: Array) -> Array:
        """Return the mean count of a Poisson process: its first gap's hazard."""
        return -GapLaw(self.family, self.w, self.family.first_state(), self.shift).logsf(
            t
        )

    @cached_property
    def last_k(self) -> float:
        """The last gap there is: an arithmetic process ends when its mean reaches 0."""
        if not self.family.additive:
            return np.inf
        first, second = self.family.centre(self.w, np.array([1.0, 2.0])) + self.shift
        if first <= 0:
            return 0
        return (
            np.inf if second >= first else float(np.ceil(first / (first - second) - 1e-9))
        )

    def cut_notes(self, last: int) -> list[str]:
        """Say that the gaps up to `last` were kept positive, if that changes them."""
        share = (
            self.gap(np.array([1.0, last])).cdf(0).max() if self.family.additive else 0
        )
        return _cut_notes(share)

    def capped_moments(self, k: Array, cap: float) -> tuple[Array, Array]:
        """Return the mean and variance of min(gap k, cap)."""
        x = np.clip(self.gap(k[:, None])._at_logit(_NODES), 0, cap)
        x, weight = np.nan_to_num(x, nan=cap), special.softmax(_LOG_WEIGHTS)
        mean = x @ weight
        return mean, (x - mean[:, None]) ** 2 @ weight

    @cached_property
    def explodes(self) -> bool:
        """Whether the event times converge, so that there can be infinitely many."""
        family = self.family
        if family.additive or self.is_poisson:
            return False
        if isinstance(family, AgeKeeper):
            # Only an age that multiplies can outgrow the time that has passed.
            if (
                not isinstance(family, AgedFamily)
                or family.memory < np.inf
                or self.w["q"] <= 0
            ):
                return False
            old, older = (self.log_mean_at_age(age) for age in (100.0, 200.0))
            return bool(older < old - 1e-6)
        far = np.array([FAR_K / 10, FAR_K])
        mean = self.capped_moments(far, float(self.gap(1.0).median()))[0]
        return bool(mean[1] == 0 or mean[1] * 10 < mean[0] * (1 - 1e-9))

    def log_mean_at_age(self, log_age: float) -> float:
        """Return the log mean of a gap that begins at e^log_age times the scale."""
        state = State(2.0, 1.0, (self.w["scale"] + log_age,))
        return float(GapLaw(self.family, self.w, state, self.shift)._log_power_mean(1.0))

    def remainder(self, horizon: float, spread: float) -> tuple[int, float, float]:
        """Return n, with the mean and variance of the sum of all gaps after it.

        For an exploding process with known margins; n is the first event after
        which that sum's standard deviation is below `spread` times the horizon.
        """
        mean, variance = (_sums_after(x) for x in self.capped_moments(_KS, horizon))
        at = int(np.argmax(variance <= (spread * horizon) ** 2))
        return int(_KS[at]), float(mean[at]), float(variance[at])

    def pace(self, horizon: float) -> float:
        """Return roughly how many events a typical unit has by `horizon`, perhaps inf."""
        if horizon <= 0:
            return 0.0
        if self.is_poisson:
            return float(self.mean_count(np.array(horizon)))
        if isinstance(self.family, AgeKeeper):
            return self._pace_by_simulation(horizon)
        k = _KS[self.last_k >= _KS]
        if not len(k):
            return 0.0
        reached = np.cumsum(self.capped_moments(k, horizon)[0] * np.diff(k, prepend=0))
        if reached[-1] < horizon:
            return float(self.last_k)
        return float(np.interp(horizon, reached, k))

    def _pace_by_simulation(self, horizon: float) -> float:
        walk = self.walk(16, np.random.default_rng(0))
        for stretch in walk.run(1000, horizon, watch=True):
            last = stretch
        if walk.exploded.mean() > 0.5:
            return np.inf
        if walk.step < 1000 or last.times[:, -1].mean() > horizon:
            return float(walk.step)
        # Continued as a power of time, from the pace of the last gaps.
        time = last.times[:, -1].mean()
        power = time / (1000 * last.gaps.mean())
        return float(min(1000 * (horizon / time) ** power, 100.0 * MOST_STEPS))


def _sums_after(values: Array) -> Array:
    """Return, at each of `_KS`, the sum of a smooth sequence over all later k."""
    k, sparse = _KS[2000:], values[2000:]
    area = -integrate.cumulative_trapezoid(
        (sparse * k)[::-1], np.log(k)[::-1], initial=0
    )[::-1]
    decay = np.log(sparse[-2] / sparse[-1]) / np.log(k[-1] / k[-2])
    beyond_grid = (
        sparse[-1] * k[-1] / (decay - 1) if decay > 1 and sparse[-1] > 0 else 0.0
    )
    late = np.maximum(area + beyond_grid - sparse / 2, 0)
    return np.r_[np.cumsum(values[2000:0:-1])[::-1] + late[0], late]


def _cut_notes(share: float) -> list[str]:
    note = (
        f"Up to {share:.1%} of the law of these gaps lies below 0. They were kept "
        "positive, which makes them longer than the model says."
    )
    return [note] if share > 1e-3 else []


def warn_of_cut(share: float) -> None:
    """Say that normal gaps were kept positive, if that changes them."""
    for note in _cut_notes(share):
        warn(note, ProcessWarning)
