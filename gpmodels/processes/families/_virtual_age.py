"""Processes in which a gap is the remaining life of a baseline at some age."""

import math
from collections.abc import Iterator

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._ages import age_parts, log_ages, log_discounted_sum, step_age
from gpmodels.parts._baselines import Baseline, Weibull
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._remaining_life import remaining_life
from gpmodels.parts._special import (
    LOG_ZERO,
    exp,
    log_cdf_from_cloglog,
)
from gpmodels.parts._terms import Term
from gpmodels.parts._trends import Level
from gpmodels.processes.families._leaps import long_chain
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.families._weibull_profile import weibull_profile
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._pasts import after_gap
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, over_pasts, traits, weibull_powers

_Q = Parameter("q", 0, null=0.0, closed=True, limits=(0, 1e100))


def log_times(sample: Sample, y: Num) -> Num:
    """Return the log time to the end of each row, on the clock of the baseline."""
    if y is sample.y:
        return sample.log_times
    return log_discounted_sum(sample.past(y), sample.depth)


class AgeKeeper(LogFamily):
    """A family whose state is a log age, followed by what is needed to move it on.

    Without a parameter q the age is the real one, and the process is Poisson.
    """

    memory: float = 1

    def first_state(self) -> State:
        parts = 0 if self.memory in (1, math.inf) else int(self.memory)
        return State(1.0, 0.0, (LOG_ZERO,) * (1 + parts))

    def advance(self, w: Working, state: State, y: Num) -> State:
        held = step_age(state.held, y, w.get("q", 0.0), self.memory)
        return State(state.k + 1, state.depth + 1, held)

    def remembered(self, sample: Sample, y: Num) -> Num:
        return sample.past(y)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        times = None if self.memory == math.inf else log_times(sample, y)
        y = sample.past(y)
        held = (log_ages(y, times, sample.depth, w.get("q", 0.0), self.memory),)
        if resumable and 1 < self.memory < math.inf:
            held += age_parts(y, times, sample.depth, self.memory)
        return State(sample.k, sample.depth, held)


class AgedFamily(AgeKeeper, HazardFamily):
    """Kijima's virtual age, with the given memory."""

    def __init__(self, baseline: Baseline, memory: float) -> None:
        self.baseline, self.memory = baseline, memory
        self.remaining = remaining_life(baseline)
        self.renewal = ScaleFamily(Level(), baseline)
        self.parameters = (_Q, *baseline.shapes, SCALE)

    def _inputs(self, w: Working, state: State, y: Num) -> list[Num]:
        return [state.held[0] - y, y - w["scale"], *self.renewal.shapes(w)]

    def log_hazard_and_count(self, w: Working, state: State, y: Num) -> tuple[Term, Term]:
        """Return the log hazard of y, and `log_count`, which share their inputs."""
        return self.remaining.log_hazard_and_count(*self._inputs(w, state, y))

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        hazard, count = self.log_hazard_and_count(w, state, y)
        return [Term(hazard.local - exp(count.local), count.inputs)]

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        count = self.remaining.log_count(*self._inputs(w, state, y))
        return [Term(-exp(count.local), count.inputs)]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        hazard, count = self.log_hazard_and_count(w, state, y)
        return [hazard], [Term(-exp(count.local), count.inputs)]

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        return self.remaining.log_count(*self._inputs(w, state, y)).expand()

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        baseline, shapes = self.baseline, self.renewal.shapes(w)
        age, wanted = state.held[0] - w["scale"], level
        spent = baseline.cloglog(age, *shapes)
        end = baseline.quantile_of_cloglog(np.logaddexp(spent, wanted), *shapes)
        log_span = np.log(end - age)
        slight = wanted - spent < -10
        if np.any(slight):  # end - age has cancelled, but the hazard hardly moves
            near = wanted - baseline.log_hazard(age, *shapes)
            near = wanted - baseline.log_hazard(age + np.exp(near) / 2, *shapes)
            log_span = np.where(slight, near, log_span)
            end = np.where(slight, age + np.exp(near), end)
        return w["scale"] + end + log_cdf_from_cloglog(log_span)


@traits.register(AgeKeeper)
class AgeTraits(Traits):
    """The traits of `AgeKeeper`."""

    goes_by_age = True

    def essential(self, state: State) -> tuple[Num, ...]:
        return state.held[:1]


@search_for.register(AgedFamily)
class AgedSearch(Search):
    """The search for `AgedFamily`."""

    family: AgedFamily

    least_k = 2

    def _grid(self, sample: Sample) -> Array:
        """Return values of log q, closest near q = 1, where powers of q tell most."""
        fine = 1 / min(self.family.memory, sample.last_k)
        low, high = (math.asinh(x / fine) / 0.55 for x in (-3, 30))
        near_one = fine * np.sinh(0.55 * np.arange(math.ceil(low), high))
        # A tiny q still tells as long as the age that it leaves passes the shortest gaps.
        least = min(max(sample.y.min() - sample.log_times.max() - 4, -600), -10)
        count = int(math.log(-least / 3.3) / 0.22) + 2
        small = least * (-3.3 / least) ** (np.arange(count) / (count - 1))
        return np.concatenate([[LOG_ZERO], small, near_one, _Q.bounds[1:]])

    def _scan(self, sample: Sample, known: Working) -> dict[str, Array]:
        """Return the values to try of each parameter that is scanned."""
        if "q" in self.family.by_name and "q" not in known:
            return {"q": self._grid(sample)}
        return {}

    def starts(self, sample: Sample, known: Working) -> Starts:
        is_weibull, w = isinstance(self.family.baseline, Weibull), dict(known)
        if sample.exog or not is_weibull:
            w = dict(search_for(self.family.renewal).starts(sample, known).values)
        scanned = tuple(scan := self._scan(sample, known))
        w |= {name: as_grid(x, sample.batch) for name, x in scan.items()}
        y = sample.net(w)
        age = self.family.states(w, sample, y, resumable=False).held[0]
        if not is_weibull:
            if scanned:
                w = self._with_worn(w, *weibull_profile(sample, y, age, None))
                w |= known
            return Starts(w, scanned=scanned)
        shape = np.exp(known["shape"]) if "shape" in known else None
        shape, log_scale, score = weibull_profile(sample, y, age, shape)
        w |= {"shape": np.log(shape), "scale": log_scale, **known}
        if sample.exog or "scale" in known:
            return Starts(w, scanned=scanned)
        return Starts(w, score, scanned)

    def _with_worn(
        self, grid: Working, shape: Array, log_scale: Array, score: Array
    ) -> dict[str, Num]:
        """Add to a grid the law that is most like the best of the Weibull laws along it.

        The grid's own scale is that of the gaps, so the ages lie where a hazard that turns
        has begun to fall. Another peak may put them where it still rises.
        """
        at = np.nan_to_num(score, nan=-np.inf).argmax(axis=0, keepdims=True)
        columns = {n: np.broadcast_to(x, score.shape) for n, x in grid.items()}
        worn = {n: np.take_along_axis(x, at, 0) for n, x in columns.items()}
        shape, log_scale = (np.take_along_axis(x, at, 0) for x in (shape, log_scale))
        log_scale = np.where(shape > 1, log_scale, np.nan)  # no start if nothing wears
        law, shape = self.family.baseline, np.fmin(np.fmax(shape, 1.0), 1e3)
        mean, shapes = law.match(np.pi / np.sqrt(6) / shape)
        worn |= {p.name: x + 0 * shape for p, x in zip(law.shapes, shapes, strict=True)}
        worn["scale"] = log_scale - np.euler_gamma / shape - mean
        return {n: np.concatenate([x, worn[n]]) for n, x in columns.items()}


@traits.register(AgedFamily)
class AgedTraits(AgeTraits):
    """The traits of `AgedFamily`."""

    family: AgedFamily

    def __init__(self, family: AgedFamily) -> None:
        super().__init__(family)
        self.age_memory = family.memory

    def hazard_powers(self) -> list[str]:
        return weibull_powers(self.family.baseline)

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        if 1 < self.family.memory < math.inf or any(np.ndim(x) for x in w.values()):
            return super().marginal(w, k, shift)
        return over_pasts(self.family, w, k, shift, pasts=self._leaping_pasts)

    def _leaping_pasts(
        self, family: LogFamily, w: Working, numbers: Array, draws: Iterator[Array]
    ) -> Iterator[State]:
        def step(age: Array, logit: Array) -> Array:
            return after_gap(family, w, State(2.0, 1.0, (age,)), logit).held[0]

        settles = (self.age_memory == math.inf and w["q"] < 0) or w["q"] <= LOG_ZERO
        ages = long_chain(step, numbers - 1, draws, settles)
        return (State(k, k - 1, (age,)) for k, age in zip(numbers, ages, strict=True))

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        if name == "q" and within_units and 1 < self.family.memory < math.inf:
            return "a memory of several repairs takes them all to be alike"
        return None
