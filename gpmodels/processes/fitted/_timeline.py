"""Records that are drawn again as they were kept: in windows, with services, or rounded."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History, sort_by_unit, unit_cumsum
from gpmodels.events._services import renewed
from gpmodels.parts._jet import take_each
from gpmodels.parts._terms import values
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.fitted._design import event_cap
from gpmodels.processes.fitted._drawn_exits import cut_at_exits, drawn_exits, exit_ages
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.fitted._padding import padded
from gpmodels.processes.fitted._residuals import shares
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.records._delayed import Delayed
from gpmodels.processes.simulation._course import ByGap, Course, OnPath
from gpmodels.processes.simulation._walk import Walk

# Rows, over all replicates, that may be drawn at once.
_MOST_ROWS = 50_000_000


class Timeline:
    """Each unit's stretches of observation, between its services and its holes.

    A stretch that ended in an event is drawn to as many events again, and any other to
    the same length. With `by_time`, each is drawn to its length. Covariates go by the place
    of a row in its stretch.
    """

    def __init__(self, law: FittedLaw, history: History, by_time: bool = False) -> None:
        if history.dropped and history.age is None:
            raise ValueError(
                "these records cannot be drawn again, since some of their gaps are missing; "
                "fill them in, or use bootstrap(method='weighted')."
            )
        if history.path:
            history = replace(history, timetable=law.path_ahead(history.path).timetable)
        self.law, self.history = law, history
        ends = ~history.event | np.roll(history.begun_unseen, -1)
        if history.unseen is not None:
            ends |= np.roll(history.unseen > 0, -1)
        ends[history.last_rows] = True
        self.lasts = np.flatnonzero(ends)
        self.firsts = np.r_[0, self.lasts[:-1] + 1]
        timed = ~history.event[self.lasts] | by_time
        if law.exit:  # a unit that may leave is watched for a time, and not for a count
            timed |= np.isin(self.lasts, history.last_rows)
        self.length = np.where(timed, np.add.reduceat(history.gaps, self.firsts), np.inf)
        self.cap = event_cap(law.known(), history)
        self.events = np.where(timed, np.inf, self.lasts - self.firsts + 1)

    def histories(self, count: int, rng: np.random.Generator) -> list[History]:
        """Return `count` histories of the same units, recorded in the same way."""
        history, units = self.history, len(self.history.last_rows)
        if history.counts is not None:
            return [replace(history, counts=x) for x in self._counts(count, rng)]
        effects = self._effects(count, rng)
        longer, borne = drawn_exits(self.law, history, count, rng)
        path, source, *rest = self._rows(count, rng, effects, longer)
        edges = np.searchsorted(path, units * np.arange(count + 1))
        pieces = (slice(*ends) for ends in itertools.pairwise(edges))
        drawn = [
            self._history(history.unit[source[at]], source[at], *(x[at] for x in rest))
            for at in pieces
        ]
        if not self.law.exit:
            return drawn
        effects = {name: np.reshape(x, (count, units)) for name, x in effects.items()}
        ages = (
            exit_ages(self.law, rows, {n: x[i] for n, x in effects.items()}, borne[i])
            for i, rows in enumerate(drawn)
        )
        return [
            cut_at_exits(*pair, self.law.exit.is_seen)
            for pair in zip(drawn, ages, strict=True)
        ]

    def samples(self, count: int, rng: np.random.Generator) -> Sample:
        """Return such histories as one batch, with centred covariates."""
        law, history = self.law, self.history
        if history.counts is not None:
            sample = Sample.of(history, law.family.axis).centred(law.origin)
            marks = {**sample.marks, "counts": self._counts(count, rng)}
            return replace(sample, y=np.tile(sample.y, (count, 1)), marks=marks)
        path, source, *rest = self._rows(count, rng, self._effects(count, rng))
        drawn = Sample.of(self._history(path, source, *rest), law.family.axis)
        replicate = path // len(history.last_rows)
        if history.resolution:
            share = np.concatenate([shares(rows) for rows in np.bincount(replicate)])
            drawn = replace(drawn, marks={**drawn.marks, "share": share})
        # A life is a run of rows that each may depend on those before it.
        begins = np.diff(history.unit, prepend=-1) != 0
        begins |= np.roll(history.marked("planned"), 1) & history.renewed
        life = (np.cumsum(begins) - 1)[source]
        return padded(drawn.centred(law.origin), replicate, life, history.unit[source])

    def batches(self, count: int, rng: np.random.Generator) -> list[Sample]:
        """Return such histories as batches of one, for rows whose marks cannot be padded."""
        drawn = (Sample.of(x, self.law.family.axis) for x in self.histories(count, rng))
        return [
            replace(
                x.centred(self.law.origin),
                y=x.y[None],
                event=x.event[None],
                censored=x.censored[None],
            )
            for x in drawn
        ]

    def _counts(self, count: int, rng: np.random.Generator) -> Array:
        law, history = self.law, self.history
        sample = Sample.of(history, law.family.axis).centred(law.origin)
        effects = law.units.draw(law.w, (count, len(sample.by_unit)), rng)
        w = changed(law.w, take_each(effects, sample.by_unit.owner))
        ((_, (family, w, state, y)),) = by_record(law.family, w, sample)
        drawn = rng.poisson(
            np.minimum(-values(family.log_sf(w, state, y)), 1e15), (count, len(history))
        )
        return 1.0 * drawn

    def _effects(self, count: int, rng: np.random.Generator) -> Working:
        """Draw the effects of new copies of each unit, given that it lasted to its entry."""
        law, history = self.law, self.history
        units = len(history.last_rows)
        if history.entry is None or not law.units.parameters:
            return law.units.draw(law.w, (count * units, 1), rng)
        entered = Sample.of(history, law.family.axis).at_entry(law.family.axis)
        drawn = law.after(entered).draw((count, units), rng)
        return {name: np.reshape(x, (-1, 1)) for name, x in drawn.items()}

    def _rows(
        self, count: int, rng: np.random.Generator, effects: Working, longer: Num = 0.0
    ) -> list[Array]:
        """Return the path, gap and status of each drawn row.

        The second array has the observed row that it takes after, and the fifth shows the
        first rows of stretches. The events' marks follow, if they have any. Each path is
        watched for so much `longer` than its unit was.
        """
        law, history = self.law, self.history
        owner = history.unit[self.firsts]
        stretch = np.tile(np.flatnonzero(np.diff(owner, prepend=-1)), count)
        final, step = np.diff(owner, append=-1) != 0, np.zeros_like(stretch)
        unseen = np.zeros(len(history)) if history.unseen is None else history.unseen
        source = self.firsts[stretch]

        covariates, marks = history.covariates, history.marks

        def given(paths: Array, _: Array) -> dict[str, Array]:
            at = np.searchsorted(walk.paths, paths)[:, None]
            # Time counts from the start of the stretch, so that is where its marks are from.
            own = take_each(history.own_columns, source[at])
            return take_each(covariates | marks, self.firsts[stretch[at]]) | own

        course: Course = ByGap(
            lambda w, *_: law.at(take_each(covariates, source[:, None]), w)
        )
        if history.path:
            course = OnPath(history.path, given, law.at)
        family = law.given if history.partial is None else Delayed(law.given)
        walk = Walk(
            family, changed(law.w, effects), family.first_state(), course, len(step), rng
        ).record_marks()
        longer = np.broadcast_to(longer, (len(step), 1))
        walk.interrupt(True, False, unseen[source, None])
        lasted = history.lasted[source]
        if lasted.any():
            walk.enter_at(lasted[:, None])
        rows: list[tuple[Array, ...]] = []
        while len(step):
            source = np.minimum(self.firsts[stretch] + step, self.lasts[stretch])
            if history.partial is not None:
                begins_unseen = (history.partial[source] & (step == 0))[:, None]
                walk.state = Delayed.marking(Delayed.unmarked(walk.state), begins_unseen)
            stop = self.length[stretch, None] + longer[walk.paths] * final[stretch, None]
            path, gap, event, hazard = walk.take_gap(stop)
            gap, lasted = gap + lasted, 0.0
            if np.isnan(gap + hazard).any() or len(rows) * len(path) > _MOST_ROWS:
                raise ValueError(
                    "the fitted process cannot be drawn so far; choose a simpler model."
                )
            rows.append((path, source, np.where(gap < np.inf, gap, 0), event, step == 0))
            step = step + 1
            ended = ~event | (step >= self.events[stretch])
            running = ~(ended & final[stretch]) & (step < self.cap)
            if (moves := ended & running).any():
                last = self.lasts[stretch]
                planned = history.marked("planned")[last, None]
                idle = unseen[np.minimum(last + 1, len(history) - 1), None]
                walk.interrupt(moves[:, None], planned, idle)
                walk.renew(moves[:, None] & planned & history.renewed)
                walk.time[moves] = 0
                stretch, step = stretch + moves, step * ~moves
            walk.keep(running)
            stretch, step = stretch[running], step[running]
        columns = [np.concatenate(column) for column in zip(*rows, strict=True)]
        columns[2] = columns[2][order := np.argsort(columns[0], kind="stable")]
        path, source, event, opens = (columns[i][order] for i in (0, 1, 3, 4))
        rest = [self._recorded(columns[2], event, opens, rng), event, opens]
        mark = walk.marks(path, event)
        return [path, source, *rest, *([] if mark is None else [mark])]

    def _recorded(
        self, gaps: Array, event: Array, opens: Array, rng: np.random.Generator
    ) -> Array:
        """Return gaps as they would have been written down."""
        if not (step := self.history.resolution):
            return gaps
        if self.history.rounding == "nearest":
            return np.where(event, np.round(gaps / step) * step, gaps)
        if self.history.rounding == "up":
            return np.where(event, np.maximum(np.ceil(gaps / step), 1) * step, gaps)
        stretch = np.cumsum(opens) - 1
        times = unit_cumsum(gaps, stretch)
        phase = rng.random(stretch[-1] + 1)[stretch]
        dates = np.where(event, np.floor(times / step + phase) * step, times)
        return np.maximum(dates - np.where(opens, 0.0, np.roll(dates, 1)), 0)

    def _marks(self, source: Array, gaps: Array, opens: Array) -> dict[str, Array]:
        """Return where drawn rows lie in time, from where their stretches began."""
        observed, stretch = self.history, np.cumsum(opens) - 1
        since, first = unit_cumsum(gaps, stretch) - gaps, source[opens][stretch]
        starts = {"date": observed.date, "begins": observed.begins}
        marks = {name: x[first] + since for name, x in starts.items() if x is not None}
        return (
            marks
            if observed.entry is None
            else marks | {"entry": observed.entry[source] * opens}
        )

    def _history(
        self,
        unit: Array,
        source: Array,
        gaps: Array,
        event: Array,
        opens: Array,
        mark: Array | None = None,
    ) -> History:
        """Return drawn rows, with the marks of the observed rows that they take after."""
        observed = self.history
        own: dict[str, Any] = {
            "row": sort_by_unit(unit)[1],
            "sizes": np.bincount(unit, minlength=len(observed.sizes)),
        }
        if observed.partial is not None:
            own["partial"] = observed.partial[source] & opens
        if observed.planned is not None:
            last = self.lasts[np.searchsorted(self.lasts, source)]
            own["planned"] = observed.planned[last] & ~event
        if observed.unseen is not None:
            own["unseen"] = observed.unseen[source] * opens
            own["age"] = np.maximum(unit_cumsum(gaps + own["unseen"], unit) - gaps, 0)
        if observed.marks:
            own |= self._marks(source, gaps, opens)
        k = 1 + unit_cumsum(1.0 * event, unit) - event
        history = observed.rows_at(source, gaps=gaps, event=event, k=k, mark=mark, **own)
        return renewed(history) if observed.renewed else history
