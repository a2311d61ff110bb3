"""Many paths of a process, drawn side by side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._special import cloglog
from gpmodels.processes._axes import LINEAR
from gpmodels.processes._family import Family, State

# From the paths' parameters, their numbers and the steps since the start: the parameters
# as covariates move them, and what covariates add to y.
Covariates = Callable[[Working, Array, Array], tuple[Working, Num]]

# Gaps in one request; and steps, for a family that must draw them one by one.
MOST_GAPS = 200_000_000
MOST_STEPS = 100_000
# Gaps in one stretch. Where they are drawn step by step, it pays to drop ended paths sooner.
_BLOCK, _STEPPED_BLOCK = 400_000, 40_000

# A gap this small a share of the time, so many times in a row, is an explosion.
_VANISHED, _VANISHED_RUN = 1e-13, 8


def require_within_limits(
    family: Family, paths: float, steps: float, most: int, remedy: str
) -> None:
    """Refuse a simulation that would take too long or fill the memory."""
    if steps == np.inf:
        raise ValueError(f"this would simulate far more than {most:,} gaps; {remedy}.")
    if paths * steps > most:
        raise ValueError(
            f"this would simulate about {paths * steps:,.0f} gaps, past the limit of "
            f"{most:,}; {remedy}."
        )
    if steps > MOST_STEPS and family.order:
        raise ValueError(
            f"this would simulate about {steps:,.0f} dependent gaps in a row, past the "
            f"limit of {MOST_STEPS:,}; {remedy}."
        )


@dataclass
class Stretch:
    """Some steps of the paths that were still running; both arrays are (paths, steps).

    A gap that never ends is inf. `times` count from the start of the walk, and
    `gaps` include any time that the first had already lasted.
    """

    paths: Array
    first_step: int
    gaps: Array
    times: Array


class Walk:
    """Paths that each have their own state, and may have their own parameters.

    Whatever differs between the paths is a column, with a row for each.
    """

    def __init__(
        self,
        family: Family,
        w: Working,
        state: State,
        covariates: Covariates,
        count: int,
        rng: np.random.Generator,
        survived: Num = 0.0,
    ) -> None:
        self.family, self.w, self.state = family, dict(w), state
        self.covariates, self._first_w = covariates, w
        self.rng, self.survived = rng, survived
        self.paths, self.step, self.time = np.arange(count), 0, np.zeros((count, 1))
        self.exploded = np.zeros(count, dtype=bool)
        # The largest share of a law that lay below 0 and was cut off.
        self.negative = 0.0
        self._top: Array | None = None

    def level_off(self, k: Num) -> None:
        """Hold the law of each path as it is at this event number, or at a later first one."""
        self._top = np.maximum(self.state.k, k) + np.zeros_like(self.time)

    def _levelled(self, state: State) -> State:
        if self._top is None:
            return state
        return state._replace(k=np.minimum(state.k, self._top[self.paths]))

    def keep(self, running: Array) -> None:
        """Drop the paths that have ended."""
        if running.all():
            return

        def pick(x: Any) -> Any:
            return x[running] if np.ndim(x) == 2 and len(x) == len(running) else x

        self.w = {name: pick(x) for name, x in self.w.items()}
        self.state, self.time = self.state.map(pick), self.time[running]
        self.paths, self.survived = self.paths[running], pick(self.survived)

    def _draw(self, state: State, steps: Array) -> tuple[Working, Array, Array]:
        """Return parameters, y and gaps for these steps, which all follow from `state`."""
        family, (w, shift) = self.family, self.covariates(self.w, self.paths, steps)
        state = self._levelled(state)
        level = self.rng.standard_exponential((len(self.paths), len(steps)))
        np.log(level, out=level)
        spend(level.size * (40 if family.order else 20), 3)
        if steps[0] == 0 and np.any(self.survived):
            passed = family.logit(w, state, family.axis.to_y(self.survived) - shift)
            running = (self.survived > 0) & (steps == 0)
            level = np.where(running, np.logaddexp(cloglog(passed), level), level)
        return w, *self._at_level(w, state, steps, level, shift)

    def _at_level(
        self, w: Working, state: State, steps: Array, level: Array, shift: Num
    ) -> tuple[Array, Array]:
        """Return y and the gaps that have these log cumulative hazards."""
        y = self.family.quantile_of_cloglog(w, state, level)
        return y, self.family.axis.to_gap(y + shift if np.any(shift) else y)

    def _reached(self, stretch: Stretch) -> Array:
        """Return the latest time that each path has got to."""
        return self.time

    def shortfall(self, events: Array, until: Num) -> tuple[Array, str]:
        """Mark the paths that have ended by themselves after so many events; say why."""
        cause = "the next event never comes, or lies beyond the range of a float"
        return np.broadcast_to(until == np.inf, events.shape), cause

    def advance(self, steps: int, until: Num = np.inf) -> Stretch:
        """Draw the next gaps of every running path."""
        numbers = self.step + np.arange(steps)
        if not self.family.order:
            k, depth, held = self.state
            _, _, gaps = self._draw(State(k + np.arange(steps), depth, held), numbers)
            self.state = State(k + steps, depth + steps, held)
        else:
            gaps = np.empty((len(self.paths), steps))
            for j in range(steps):
                w, y, gaps[:, j : j + 1] = self._draw(self.state, numbers[j : j + 1])
                self.state = self._after(w, y)
        if np.isnan(gaps).any():
            self._refuse_undefined(gaps, until)
        times = np.cumsum(gaps, axis=1)
        if self.step or np.any(self.survived):
            times += self.time if self.step else -self.survived
        stretch = Stretch(self.paths, self.step, gaps, times)
        self.step, self.time = self.step + steps, times[:, -1:]
        return stretch

    def _after(self, w: Working, y: Array) -> State:
        state = self.family.advance(w, self._levelled(self.state), y)
        if self._top is None or self.family.order < np.inf:
            return state
        # Past the top, age stands still.
        return state.where(state.k <= self._top[self.paths], self.state)

    def _refuse_undefined(self, gaps: Array, until: Num) -> None:
        """Raise if a path needs an undefined gap; those past its end become inf."""
        undefined = np.isnan(gaps)
        begins = self.time + np.cumsum(np.where(undefined, 0, gaps), axis=1)
        needed = undefined & (begins <= until) & np.isfinite(begins)
        if needed.any():
            raise ValueError(
                f"the process is not defined {self.step + needed.any(axis=0).argmax() + 1} "
                "gaps ahead, as happens where h(k) falls to 0; ask for fewer events."
            )
        gaps[undefined] = np.inf

    def run(
        self, most: Num, until: Num = np.inf, watch: bool = False, first: int = 8
    ) -> Iterator[Stretch]:
        """Go on until each path has drawn `most` gaps or passed `until`.

        Either may be a column. With `watch`, paths whose gaps vanish stop too,
        and are marked in `exploded`. Up to a time, so many gaps are drawn `first`.
        """
        longest = float(np.max(most))
        width = first if np.isfinite(until).any() else _BLOCK
        block = _STEPPED_BLOCK if self.family.order else _BLOCK
        while len(self.paths) and self.step < longest:
            ends, caps = (x[self.paths] if np.ndim(x) else x for x in (until, most))
            room = max(block // len(self.paths), _VANISHED_RUN if watch else 1)
            stretch = self.advance(int(min(width, room, longest - self.step)), ends)
            yield stretch
            reached = self._reached(stretch)
            running = np.ravel(
                (reached <= ends) & np.isfinite(reached) & (self.step < caps)
            )
            if watch and stretch.gaps.shape[1] >= _VANISHED_RUN:
                latest = stretch.gaps[:, -_VANISHED_RUN:].max(axis=1)
                vanished = running & (latest <= _VANISHED * self.time[:, 0])
                self.exploded[self.paths[vanished]] = True
                running &= ~vanished
            self.keep(running)
            width = max(width, self.step // 4)


class SignedWalk(Walk):
    """Paths of gaps that may be below 0, and so take a path back before its end."""

    def _reached(self, stretch: Stretch) -> Array:
        return stretch.times.max(1, keepdims=True)


class PositiveWalk(Walk):
    """Paths of such gaps once they are kept above 0. They end when the mean reaches 0."""

    _below: Num = -np.inf

    def _at_level(
        self, w: Working, state: State, steps: Array, level: Array, shift: Num
    ) -> tuple[Array, Array]:
        family, cut = self.family, ~((self.survived > 0) & (steps == 0))
        if not np.any(cut):
            return super()._at_level(w, state, steps, level, shift)
        below = np.where(cut, family.logit(w, state, -shift), -np.inf)
        y = family.quantile_of_cloglog(w, state, np.logaddexp(cloglog(below), level))
        ended = family.centre(w, state.k) + shift <= 0
        self._below = np.where(ended, -np.inf, below)
        return y, np.where(ended, np.inf, np.maximum(y + shift, 0))

    def advance(self, steps: int, until: Num = np.inf) -> Stretch:
        before, stretch = self.time, super().advance(steps, until)
        begun = np.hstack([before, stretch.times[:, :-1]]) <= until
        worst = np.max(np.where(begun, self._below, -np.inf))
        self.negative = max(self.negative, float(special.expit(worst)))
        return stretch

    def shortfall(self, events: Array, until: Num) -> tuple[Array, str]:
        w, shift = self.covariates(self._first_w, np.arange(len(events)), events)
        cause = "the mean gap of the arithmetic process reaches 0 there, so it ends"
        return shift + self.family.centre(w, events + 1) <= 0, cause


def walk_of(family: Family, *arguments: Any, positive: bool = True) -> Walk:
    """Return a `Walk` of the kind that the family's axis needs."""
    on_a_line = PositiveWalk if positive else SignedWalk
    return (on_a_line if family.axis is LINEAR else Walk)(family, *arguments)
