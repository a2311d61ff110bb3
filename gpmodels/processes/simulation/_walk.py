"""The one simulator: many paths of a process, drawn side by side.

A gap ends when its cumulative hazard reaches a standard exponential draw. That law has no
memory, so a gap may be stopped at any moment and go on with a fresh draw. `run` draws whole
gaps, many at a time, for callers that only count events. `take_row` draws up to the next
event, stop or change of covariates, and leaves each path exactly there.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._special import LOG_ZERO
from gpmodels.parts._terms import values
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import MARK, State
from gpmodels.processes.simulation._course import Course

# Gaps in one stretch. Where they are drawn step by step, it pays to drop ended paths sooner.
_BLOCK, _STEPPED_BLOCK = 400_000, 40_000
# A gap this small a share of the time, so many times in a row, is an explosion.
_VANISHED, _VANISHED_RUN = 1e-13, 8


@dataclass
class Stretch:
    """Some steps of the paths that were still running; both arrays are (paths, steps).

    A gap that never ends is inf. `times` count from the start of the walk, and so does
    the first gap.
    """

    paths: Array
    first_step: int
    gaps: Array
    times: Array


class Row(NamedTuple):
    """A gap or a part of one, for each of some paths, with the hazard that it met."""

    paths: Array
    length: Array
    event: Array
    hazard: Array


class Walk:
    """Paths that each have their own state, and may have their own parameters.

    Whatever differs between the paths is a column, with a row for each.

    Attributes
    ----------
    survived
        The y that the running gap has reached; -inf if it has only begun.
    exit, exit_is_seen
        The time at which a path ends for good, and whether its record would end there too.
    shared
        Paths that lie a multiple of this apart meet the same chance; 0 for none.
    negative
        The largest share of a law that lay below 0 and was cut off.
    """

    exit: Num = np.inf
    exit_is_seen = False
    shared, negative = 0, 0.0
    _top_k: Num = None
    _marked: list[tuple[Array, Array]] | None = None
    top_age: Num = np.inf

    def __init__(
        self,
        family: LogFamily,
        w: Working,
        state: State,
        course: Course,
        count: int,
        rng: np.random.Generator,
        survived: Num = -np.inf,
    ) -> None:
        self.family, self.course, self.rng = family, course, rng
        self.w = self._first_w = w
        self.state, self.survived = state, survived
        self.paths, self.step, self.time = np.arange(count), 0, np.zeros((count, 1))
        self.exploded = np.zeros(count, dtype=bool)

    def level_off(self, k: Num) -> None:
        """Hold the law of each path as it is at this event number, or at a later first one."""
        self._top_k = np.maximum(self.state.k, k)

    def level_off_at_age(self, log_age: Num) -> None:
        """Let no event leave a path older than this, or than it is now."""
        self.top_age = np.maximum(
            log_age, np.logaddexp(self.state.held[0], self.survived)
        )

    def leave(self, time: Num, is_seen: bool) -> None:
        """Let each path end for good at a time."""
        self.exit, self.exit_is_seen = time, is_seen

    def record_marks(self) -> "Walk":
        """Remember the marks of the events to come, for `marks`."""
        self._marked = []
        return self

    def marks(self, path: Array, event: Array) -> Array | None:
        """Return the marks of drawn rows that are sorted by path, if events have any."""
        if self.family.core.marks is None:
            return None
        found = np.zeros(len(path))
        if self._marked:
            paths, marks = map(np.concatenate, zip(*self._marked, strict=True))
            order, own = np.argsort(paths, kind="stable"), path[event]
            places = np.arange(len(own)) - np.searchsorted(own, own)
            found[event] = marks[order][np.searchsorted(paths[order], own) + places]
        return found

    def keep(self, running: Array) -> None:
        """Drop the paths that have ended."""
        if running.all():
            return
        pick = partial(_rows, np.flatnonzero(running), len(running))
        self.w = {name: pick(x) for name, x in self.w.items()}
        self.state, self.paths = self.state.map(pick), self.paths[running]
        for name in ("time", "survived", "exit", "_top_k", "top_age"):
            setattr(self, name, pick(getattr(self, name)))

    # The draws that both ways of walking share.

    def _exponentials(self, steps: int) -> Array:
        drawn = self.rng.standard_exponential((self.shared or len(self.paths), steps))
        spend(len(self.paths) * steps * (40 if self.family.order else 20), 3)
        return drawn[self.paths % self.shared] if self.shared else drawn

    def hazard(self, w: Working, state: State, y: Num) -> Num:
        """Return the cumulative hazard of the running gaps at y."""
        ends = np.where(y > 0, np.inf, 0.0)
        if not (finite := np.isfinite(y)).any():
            return ends
        log_sf = values(self.family.log_sf(w, state, np.where(finite, y, 0.0)))
        return np.where(finite, -log_sf, ends)

    def _lasted(self, shift: Num) -> Num:
        """Return the time that the running gaps have lasted, under the covariates of now."""
        time = self.family.axis.to_gap(self.survived + shift)
        return np.where(self.survived > -np.inf, time, 0.0)

    def _levelled(self, state: State) -> State:
        if self._top_k is None:
            return state
        return state._replace(k=np.minimum(state.k, self._top_k))

    def _after(self, w: Working, y: Array) -> State:
        """Return the states after gaps that end at y."""
        w = self.family.with_marks(w, self.rng, y)
        if self._marked is not None and MARK in w:
            self._marked.append((self.paths, w[MARK].ravel()))
        state = self.family.advance(w, self._levelled(self.state), y)
        if np.any(self.top_age < np.inf):
            age, *rest = state.held
            return state._replace(held=(np.minimum(age, self.top_age), *rest))
        if self._top_k is None or self.family.order < np.inf:
            return state
        # Past the top, age stands still.
        return state.where(state.k <= self._top_k, self.state)

    # Whole gaps.

    def _at_level(self, w: Working, state: State, level: Array, shift: Num) -> Array:
        """Return the y that has these log cumulative hazards."""
        return self.family.quantile_of_cloglog(w, state, level)

    def _draw(self, state: State, steps: Array) -> tuple[Working, Array, Array]:
        """Return parameters, y and gaps for these steps, which all follow from `state`."""
        w, shift = self.course.at(self.w, self.paths, steps, self.time)
        state, level = self._levelled(state), self._exponentials(len(steps))
        if is_running := np.any(self.survived > -np.inf):
            level += self.hazard(w, state, self.survived) * (steps == steps[0])
        y = self._at_level(w, state, np.log(level, out=level), shift)
        gaps = self.family.axis.to_gap(y + shift if np.any(shift) else y)
        if is_running:
            gaps = gaps - self._lasted(shift) * (steps == steps[0])
        self.survived = -np.inf
        return w, y, gaps

    def advance(self, steps: int, until: Num = np.inf) -> Stretch:
        """Draw the next gaps of every running path."""
        first, begin = self.step, self.time
        if not (self.family.order or self.course.moves):
            (k, depth, held), ahead = self.state, np.arange(steps)
            gaps = self._draw(State(k + ahead, depth, held), first + ahead)[2]
            self.state = State(k + steps, depth + steps, held)
        else:
            gaps = np.empty((len(self.paths), steps))
            for j in range(steps):
                self.step = first + j
                if self.course.moves:
                    row = self.take_gap(until)
                    gaps[:, j] = np.where(row.event, row.length, np.inf)
                else:
                    w, y, gaps[:, j : j + 1] = self._draw(
                        self.state, np.array([self.step])
                    )
                    self.state = self._after(w, y)
        if np.isnan(gaps).any():
            _refuse_undefined(gaps, begin, first, until)
        times = np.cumsum(gaps, axis=1)
        if first:
            times += begin
        if np.any(self.exit < np.inf):
            gaps[times > self.exit] = times[times > self.exit] = np.inf
        self.step, self.time = first + steps, times[:, -1:]
        return Stretch(self.paths, first, gaps, times)

    def _reached(self, stretch: Stretch) -> Array:
        """Return the latest time that each path has got to."""
        return self.time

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

    def shortfall(self, events: Array, until: Num) -> tuple[Array, str]:
        """Mark the paths that have ended by themselves after so many events; say why."""
        cause = "the next event never comes, or lies beyond the range of a float"
        return np.broadcast_to(until == np.inf, events.shape), cause

    # Rows, which leave each path where it stops.

    def take_row(self, stop: Num) -> Row:
        """Go on to the next event, unless `stop` or a change of covariates comes first."""
        axis, begin = self.family.axis, self.time
        w, shift = self.course.at(self.w, self.paths, np.array([self.step]), begin)
        stop = np.minimum(stop, self.course.next_change(self.paths, begin))
        state = self._levelled(self.state)
        lasted = self._lasted(shift)
        length = stop - begin
        end = axis.to_y(lasted + length) - shift
        passed, drawn = self.hazard(w, state, self.survived), self._exponentials(1)
        ahead = self.hazard(w, state, end) - passed
        event = (drawn < ahead).ravel()
        self.survived, self.time = end, stop + 0 * begin
        if event.any():
            # Quantiles are slow, so they are found only for the gaps that do end.
            failing = copy.copy(self)
            failing.w = {**w, " shift": shift}
            failing.keep(event)
            w, level = dict(failing.w), np.log(passed + drawn)[event]
            shift = w.pop(" shift")
            y = self.family.quantile_of_cloglog(
                w, failing._levelled(failing.state), level
            )
            waited = axis.to_gap(y + shift) - np.broadcast_to(lasted, begin.shape)[event]
            length[event] = np.clip(waited, 0, length[event])
            failing.state, failing.survived = failing._after(w, y), -np.inf
            failing.time = begin[event] + length[event]
            self._take_over([(np.flatnonzero(event), failing)])
        event &= np.isfinite(length).ravel()
        return Row(self.paths, length.ravel(), event, np.minimum(drawn, ahead).ravel())

    def rows(self, stop: Num, most: Num = np.inf) -> Iterator[Row]:
        """Yield rows until each path has got to `stop`, or has had `most` more events."""
        ones = np.ones_like(self.time)
        stop, most = np.minimum(stop, self.exit) * ones, np.ravel(most * ones)
        moving, at = copy.copy(self), np.arange(len(ones))
        running, ended = np.ravel(self.time < stop), []
        while running.any():
            moving.keep(running)
            at, stop, most = at[running], stop[running], most[running]
            yield (row := moving.take_row(stop))
            most = most - row.event
            running = np.ravel(moving.time < stop) & (most > 0)
            if not running.all():
                (done := copy.copy(moving)).keep(~running)
                ended.append((at[~running], done))
        self._take_over(ended)

    def take_gap(self, stop: Num) -> Row:
        """Go on to the next event or to `stop`, through any changes of covariates."""
        if not self.course.moves:
            return self.take_row(stop)
        length, event, hazard = np.zeros((3, len(self.exploded)))
        for row in self.rows(stop, 1):
            length[row.paths] += row.length
            hazard[row.paths] += row.hazard
            event[row.paths] = row.event
        return Row(
            self.paths, length[self.paths], event[self.paths] > 0, hazard[self.paths]
        )

    def _take_over(self, others: Sequence[tuple[Array, "Walk"]]) -> None:
        """Let the paths at some places stand where those of other walks do."""

        def columns(walk: Walk) -> tuple[Num, ...]:
            return walk.survived, walk.time, *walk.state[:2], *walk.state.held

        own = [
            np.array(np.broadcast_to(x, self.time.shape), float) for x in columns(self)
        ]
        for at, other in others:
            for column, theirs in zip(own, columns(other), strict=True):
                column[at] = theirs
        self.survived, self.time, k, depth, *held = own
        self.state = State(k, depth, tuple(held))

    def interrupt(self, chosen: Num, planned: Num, idle: Num = 0.0) -> None:
        """End the running gaps of some paths without an event, after an `idle` time more."""
        w, shift = self.course.at(self.w, self.paths, np.array([self.step]), self.time)
        y = np.maximum(np.log(self._lasted(shift) + idle), LOG_ZERO) - shift
        self.state = self.family.interrupt(w, self.state, y, planned).where(
            chosen, self.state
        )
        self.survived = np.where(chosen, -np.inf, self.survived)

    def enter_at(self, time: Array) -> None:
        """Let the first gaps have lasted until these times, under the covariates of then."""
        shift = self.course.at(self.w, self.paths, np.array([self.step]), time)[1]
        y = self.family.axis.to_y(time) - shift
        self.time, self.survived = time, np.where(time > 0, y, -np.inf)

    def renew(self, chosen: Num) -> None:
        """Make some paths as good as new."""
        self.state = self.family.first_state().where(chosen, self.state)
        self.survived = np.where(chosen, -np.inf, self.survived)


def _rows(at: Array, count: int, x: Any) -> Any:
    """Select rows of a column; anything else is the same for all paths."""
    return x[at] if np.ndim(x) == 2 and len(x) == count else x


def _refuse_undefined(gaps: Array, begin: Array, step: int, until: Num) -> None:
    """Raise if a path needs an undefined gap; those past its end become inf."""
    undefined = np.isnan(gaps)
    begins = begin + np.cumsum(np.where(undefined, 0, gaps), axis=1)
    needed = undefined & (begins <= until) & np.isfinite(begins)
    if needed.any():
        raise ValueError(
            f"the process is not defined {step + needed.any(axis=0).argmax() + 1} "
            "gaps ahead, as happens where h(k) falls to 0; ask for fewer events."
        )
    gaps[undefined] = np.inf
