"""A family at known parameters: the pace of its events, and whether they pile up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, special

from gpmodels._typing import Array, Working
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import law_of, traits
from gpmodels.processes.records._present import Present
from gpmodels.processes.simulation._additive import walk_of
from gpmodels.processes.simulation._course import Course
from gpmodels.processes.simulation._limits import MOST_STEPS
from gpmodels.processes.simulation._walk import Walk
from gpmodels.processes.units._units import PRODUCT, Units

FAR_K = 1e12

# Every early event number, and then ever sparser ones.
_KS = np.r_[np.arange(1.0, 2001), np.geomspace(2001, FAR_K, 2001).round()]
_NODES, _LOG_WEIGHTS = probability_rule(1 / 6, 40)


def at_parameters(family: LogFamily, w: Working, shift: float = 0.0) -> "Known":
    """Return the process, in the class that knows the most about its kind."""
    if traits(family).is_poisson:
        return KnownPoisson(family, w, shift)
    if traits(family).age_memory:
        return KnownAge(family, w, shift)
    if family.order == np.inf:
        return Known(family, w, shift)
    return (KnownLine if family.axis is LINEAR else KnownMargins)(family, w, shift)


@dataclass(frozen=True, eq=False)
class Known:
    """Any process, explored by simulation. `shift` is added to y by covariates."""

    family: LogFamily
    w: Working
    shift: float = 0.0
    units: Units = PRODUCT

    @property
    def central(self) -> "Known":
        """The process of a unit without effects of its own."""
        return self

    @property
    def given(self) -> LogFamily:
        """The family that takes a unit's effects among its parameters."""
        return self.family

    def gap(self, k: Array | float) -> Law:
        """Return the law of gap k."""
        return traits(self.family).marginal(
            self.w, np.asarray(k, dtype=float), self.shift
        )

    @property
    def first_gap(self) -> Law:
        """The law of the first gap."""
        return law_of(self.family, self.w, self.family.first_state(), self.shift)

    def next_gap(self, present: Present | None, survived: float) -> Law:
        """Return the law of the gap that follows one unit's history, if it has any."""
        state = self.family.first_state()
        if present is not None:
            state = present.state(self.w, self.shift).map(lambda x: np.ravel(x)[0])
        return law_of(self.family, self.w, state, self.shift, survived)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Working:
        """Return the parameters of units that are drawn."""
        return self.w

    def walk(self, count: int, rng: np.random.Generator) -> Walk:
        """Return paths of new units."""
        w, first = self.draw((count, 1), rng), self.given.first_state()
        return walk_of(self.given, w, first, Course(self.shift), count, rng)

    @property
    def is_poisson(self) -> bool:
        """Whether the events form a Poisson process."""
        return False

    @property
    def count_dispersion(self) -> float | None:
        """The variance of a gamma factor on a Poisson mean, if counts are known to be so."""
        return 0.0 if self.is_poisson else None

    def mean_count(self, t: Array) -> Array:
        """Return the mean count of a Poisson process: its first gap's hazard."""
        return -self.first_gap.logsf(t)

    @property
    def last_k(self) -> float:
        """The last gap there is."""
        return np.inf

    def share_cut(self, k: Array) -> float:
        """Return the largest share of these gaps' laws that lies below 0."""
        return 0.0

    @cached_property
    def explodes(self) -> bool:
        """Whether the event times converge, so that there can be infinitely many."""
        if not traits(self.family).may_explode(self.w):
            return False
        walk = self.walk(16, np.random.default_rng(0))
        list(walk.run(1000, 1e300, watch=True))
        return bool(walk.exploded.any())

    def lumped_tail(
        self, horizon: float, spread: float
    ) -> tuple[int, float, float] | None:
        """Return n, with the mean and variance of the sum of all gaps after it, if known.

        For an exploding process; n is the first event after which that sum's standard
        deviation is below `spread` times the horizon, or times the mean of all gaps' sum
        if that is less. The variance is in units of the horizon, since the square of a
        time may not fit in a float.
        """
        return None

    def pace(self, horizon: float) -> float:
        """Return roughly how many events a typical unit has by `horizon`, perhaps inf."""
        if horizon <= 0:
            return 0.0
        if self.count_dispersion is not None:
            return float(self.mean_count(np.array(horizon)))
        return self._pace(horizon)

    def _pace(self, horizon: float) -> float:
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


class KnownPoisson(Known):
    """A Poisson process."""

    is_poisson, explodes = True, False


class KnownAge(Known):
    """A process with a virtual age."""

    @property
    def memory(self) -> float:
        """How many repairs the age remembers."""
        return traits(self.family).age_memory or 1

    @cached_property
    def explodes(self) -> bool:
        # Only an age that multiplies can outgrow the time that has passed.
        if self.memory < np.inf or self.w["q"] <= 0:
            return False
        return self.log_mean_at_age(200.0) < self.log_mean_at_age(100.0) - 1e-6

    @property
    def settles(self) -> bool:
        """Whether the age stays within bounds."""
        log_q = self.w["q"]
        return bool(log_q <= LOG_ZERO or (self.memory == np.inf and log_q < 0))

    def log_mean_at_age(self, log_age: float) -> float:
        """Return the log mean of a gap that begins at e^log_age times the scale."""
        state = State(2.0, 1.0, (self.w["scale"] + log_age,))
        return float(law_of(self.family, self.w, state, self.shift).log_power_mean(1.0))


class KnownMargins(Known):
    """A process in which the law of gap k has a closed form, however large k is."""

    @cached_property
    def is_poisson(self) -> bool:
        kind = traits(self.family)
        is_exponential = kind.is_scaled and kind.baseline is BASELINES["exponential"]
        return is_exponential and bool(np.ptp(self.gap(_KS).median()) == 0)

    def capped_moments(self, k: Array, cap: float) -> tuple[Array, Array]:
        """Return the mean of min(gap k, cap), and its variance in units of the cap."""
        x = np.clip(self.gap(k[:, None]).at_logit(_NODES), 0, cap)
        x, weight = np.nan_to_num(x, nan=cap), special.softmax(_LOG_WEIGHTS)
        mean = x @ weight
        return mean, ((x - mean[:, None]) / cap) ** 2 @ weight

    @cached_property
    def explodes(self) -> bool:
        far = np.array([FAR_K / 10, FAR_K])
        mean = self.capped_moments(far, float(self.gap(1.0).median()))[0]
        return bool(mean[1] == 0 or mean[1] * 10 < mean[0] * (1 - 1e-9))

    def lumped_tail(self, horizon: float, spread: float) -> tuple[int, float, float]:
        moments = self.capped_moments(_KS, horizon)
        mean, variance = map(_sums_after, moments)
        whole = moments[0][0] + mean[0]
        at = int(np.argmax(variance <= (spread * min(whole / horizon, 1)) ** 2))
        return int(_KS[at]), float(mean[at]), float(variance[at])

    def _pace(self, horizon: float) -> float:
        k = _KS[self.last_k >= _KS]
        if not len(k):
            return 0.0
        reached = np.cumsum(self.capped_moments(k, horizon)[0] * np.diff(k, prepend=0))
        if reached[-1] < horizon:
            return float(self.last_k)
        return float(np.interp(horizon, reached, k))


class KnownLine(KnownMargins):
    """An arithmetic process, which ends when its mean reaches 0."""

    explodes = False

    @cached_property
    def last_k(self) -> float:
        first, second = self.family.centre(self.w, np.array([1.0, 2.0])) + self.shift
        if first <= 0:
            return 0
        if second >= first:
            return np.inf
        return float(np.ceil(first / (first - second) - 1e-9))

    def share_cut(self, k: Array) -> float:
        return float(np.max(self.gap(k).cdf(0.0)))


def _sums_after(values: Array) -> Array:
    """Return, at each of `_KS`, the sum of a smooth sequence over all later k."""
    k, sparse = _KS[2000:], values[2000:]
    area = -integrate.cumulative_trapezoid(
        (sparse * k)[::-1], np.log(k)[::-1], initial=0
    )[::-1]
    decay = np.log(sparse[-2] / sparse[-1]) / np.log(k[-1] / k[-2])
    if decay > 1 and sparse[-1] > 0:
        beyond_grid = sparse[-1] * k[-1] / (decay - 1)
    else:
        beyond_grid = 0.0
    late = np.maximum(area + beyond_grid - sparse / 2, 0)
    return np.r_[np.cumsum(values[2000:0:-1])[::-1] + late[0], late]


def cut_notes(share: float) -> list[str]:
    """Return a note if so large a share of a law was cut off at 0 that it matters."""
    note = (
        f"Up to {share:.1%} of the law of these gaps lies below 0. They were kept "
        "positive, which makes them longer than the model says."
    )
    return [note] if share > 1e-3 else []


def warn_of_cut(share: float) -> None:
    """Say that normal gaps were kept positive, if that changes them."""
    for note in cut_notes(share):
        warn(note, ProcessWarning)
