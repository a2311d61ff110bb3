"""Simulated event histories, as frames that are ready to fit."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from gpmodels._checks import positive, whole
from gpmodels._typing import Array, Num
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.processes.known._known import Known, warn_of_cut
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.simulation._limits import (
    MOST_STEPS,
    require_few_changes,
    require_within_limits,
)
from gpmodels.processes.simulation._walk import Stretch, Walk

MOST_ROWS = 50_000_000

_EXPLODES = (
    "the process explodes: its gaps shrink so fast that a unit has infinitely many "
    "events before until={until:g}; give n_events as well, or an earlier until."
)


def histories(stretches: Iterable[Stretch], most: Num, until: Num) -> tuple[Array, ...]:
    """Return path, step, gap, event and time of every row, sorted by path.

    A path ends with its event number `most`, or is censored at `until`. Both may
    be columns. A gap that never ends is censored, or left out if there is no `until`.
    """
    pieces, rows, last_time = [], 0, None
    for stretch in stretches:
        paths, gaps, times = stretch.paths, stretch.gaps, stretch.times
        if last_time is None:
            last_time = np.zeros(len(paths))
        ends, caps = (x[paths] if np.ndim(x) else x for x in (until, most))
        steps = stretch.first_step + np.arange(gaps.shape[1])
        event = (times <= ends) & (times < np.inf)
        begins = np.column_stack([last_time[paths], times[:, :-1]])
        running = np.ones(event.shape, dtype=bool)
        running[:, 1:] = np.logical_and.accumulate(event, axis=1)[:, :-1]
        keep = running & (steps < caps) & (event | (ends < np.inf))
        gaps, times = np.where(event, gaps, ends - begins), np.where(event, times, ends)
        row, column = np.nonzero(keep)
        piece = (paths[row], steps[column], gaps[keep], event[keep], times[keep])
        last_time[paths] = stretch.times[:, -1]
        pieces.append(piece)
        if (rows := rows + len(piece[0])) > 1.5 * MOST_ROWS:
            raise ValueError(
                f"the simulation has passed {MOST_ROWS:,} rows; ask for less."
            )
    if len(pieces) == 1:
        return pieces[0]
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    lengths = np.bincount(columns[0])
    place = (np.cumsum(lengths) - lengths)[columns[0]] + columns[1]
    order = np.empty_like(place)
    order[place] = np.arange(len(place))
    return tuple(column[order] for column in columns)


def frame_of(
    walk: Walk, rows: tuple[Array, ...], labels: Array, until: Num, wanted: Num
) -> pd.DataFrame:
    """Return the rows as a frame, and say if the process ended before it was asked to."""
    path, _, gaps, event, times = rows
    warn_of_cut(walk.negative)
    events = np.bincount(path, event, len(labels))[:, None]
    ended, cause = walk.shortfall(events, until)
    if (short := ended & (events < wanted)).any():
        warn(
            f"{short.sum()} of {len(labels)} units have no events after number "
            f"{events[short].min():g}: {cause}.",
            ProcessWarning,
        )
    if not gaps[event].all() and traits(walk.family).has_density:
        warn("Some gaps are too short for a float, and are 0.", ProcessWarning)
    return _frame(labels[path], gaps, event.astype(int), times)


def _frame(*columns: Array) -> pd.DataFrame:
    return pd.DataFrame(
        dict(zip(("unit", "gap", "event", "time"), columns, strict=True)), copy=False
    )


def checked_extent(
    n_events: int | None, until: float | None, n_units: int
) -> tuple[float, float, int]:
    """Return a caller's limits of a simulation, with inf for one that is not given."""
    if n_events is None and until is None:
        raise ValueError("say where the simulation ends, with n_events or until.")
    return (
        np.inf if n_events is None else whole("n_events", n_events),
        np.inf if until is None else positive("until", until),
        whole("n_units", n_units, 1, MOST_ROWS),
    )


def simulate(
    known: Known,
    n_events: float,
    until: float,
    n_units: int,
    rng: np.random.Generator,
    walk_for: Callable[[int, np.random.Generator], Walk] | None = None,
) -> pd.DataFrame:
    """Do the work of `Process.simulate`, with the process's own walk or another."""
    family, most = known.family, n_events
    expected = min(n_events, known.last_k + 1)
    watch = n_events == np.inf and known.explodes
    if until < np.inf:
        expected = min(expected, known.pace(until) + 1)
        if watch and expected == np.inf:
            raise ValueError(_EXPLODES.format(until=until))
    remedy = "ask for fewer units, fewer events or an earlier time"
    require_within_limits(family, n_units, expected, MOST_ROWS, remedy)
    if n_events == np.inf:
        most = MOST_STEPS + (0 if family.order else 100 * expected)
    walk = (walk_for or known.walk)(n_units, rng).record_marks()
    if n_events == np.inf:
        changes = walk.course.most_changes(until)
        require_few_changes(n_units, changes, "ask for fewer units or an earlier time")

    exits = walk.exit if walk.exit_is_seen else np.inf

    def watched() -> Iterable[Stretch]:
        for stretch in walk.run(most, until, watch):
            if walk.exploded.any():
                break
            yield stretch

    stretches = watched()
    if until == np.inf and not family.order:
        # Every unit has the same rows, so they can be drawn and laid out in one piece.
        whole = walk.advance(int(n_events))
        if whole.times[:, -1].max() < np.inf and whole.gaps.min() > 0:
            warn_of_cut(walk.negative)
            unit = np.arange(1, n_units + 1).repeat(int(n_events))
            return _frame(
                unit, whole.gaps.ravel(), np.ones_like(unit), whole.times.ravel()
            )
        stretches = [whole]
    rows = histories(stretches, most, ends := np.minimum(until, exits))
    unfinished = n_events == np.inf and np.count_nonzero(~rows[3]) < n_units
    if unfinished and known.explodes:
        raise ValueError(_EXPLODES.format(until=until))
    if unfinished:
        raise ValueError(
            f"a unit has more than {most:,.0f} events before until={until:g}; {remedy}."
        )
    frame = frame_of(walk, rows, np.arange(1, n_units + 1), ends, n_events)
    if (marks := walk.marks(rows[0], rows[3])) is not None:
        frame["mark"] = np.where(rows[3], marks, np.nan)
    if walk.exit_is_seen:
        frame["exit"] = ~rows[3] & (np.ravel(exits)[rows[0]] < until)
    return frame
