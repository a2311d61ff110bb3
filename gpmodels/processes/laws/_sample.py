"""Event histories in the form that the kernels read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import HAZARD, OFFSET, History
from gpmodels.events._path import ENTRY, Path
from gpmodels.parts._ages import lagged, log_discounted_sum
from gpmodels.parts._jet import linear, take, take_each, where
from gpmodels.parts._runs import Runs, placed
from gpmodels.parts._special import LOG_ZERO, logaddexp
from gpmodels.processes.laws._axes import LogAxis
from gpmodels.processes.laws._pace import Pace, coefficient, effect
from gpmodels.processes.laws._rounding import Ends, Rounding
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._state import FRAILTY, MARK

# The marks of a unit that may leave: the ages at which each row begins and ends, whether it
# left then, and whether the row is a last one in which it may have left unseen.
FROM, TO, LEFT, OPEN = "from age", "to age", "left", "open"
# Few enough to stay in the cache. A block of rows may have many times as many.
_PIECES_AT_ONCE, _PIECES_IN_A_ROW = 24_000, 16


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows sorted by unit; arrays with two axes hold a batch of samples.

    Attributes
    ----------
    y
        The gaps on the axis of their family.
    depth
        How many rows of its own unit lead up to each row without a hole.
    event, censored
        The weight of each row as an event and as a censored gap. Padding, and a
        censored gap of length 0, have neither.
    unit
        A number for each row's unit, which rises with the rows.
    targets
        For each covariate that moves a parameter in place of y, that parameter.
    marks
        Whichever the history has of "partial", "planned" and "counts"; "zero", for gaps
        that were recorded as 0; and "strides", the log age gained since the last row began.
        "share" is where a residual is to lie within the range that its record leaves.
        `ENTRY` and the other marks of a `path` are here too, with each gap's own "length"
        and its number of "cells".
    path
        The covariates that move within gaps. Those in `exog` are the ones at each gap's end.
    """

    y: Array
    k: Array
    depth: Array
    event: Array
    censored: Array
    exog: dict[str, Array]
    unit: Array
    targets: Mapping[str, str] = field(default_factory=dict)
    marks: Mapping[str, Array] = field(default_factory=dict)
    rounding: Rounding | None = None
    path: Path | None = None

    @classmethod
    def of(cls, history: History, axis: LogAxis) -> "Sample":
        """Convert a validated history."""
        gaps, informative = history.gaps, history.informative
        if not informative.all():  # these rows carry no weight, but must be finite
            gaps = np.where(informative, gaps, gaps.max() or 1.0)
        marks = {
            n: x
            for n in ("partial", "planned", "counts")
            if (x := getattr(history, n)) is not None
        }
        if history.resolution:
            rounding = Rounding(history.resolution, history.rounding, axis)
        else:
            rounding = None
        if not history.is_plain:
            marks["zero"] = history.gaps == 0
            gaps = rounding.lengths(history.gaps, history.event) if rounding else gaps
        if (age := history.age) is not None:
            strides = np.where(
                np.diff(history.unit, prepend=-1) == 0, np.diff(age, prepend=0), age
            )
            marks["strides"] = _log_or_floor(strides)
        exog, path = history.covariates, history.path
        if path:
            marks |= history.marks | {"length": gaps * informative}
            marks["cells"] = path.counts(marks, marks["length"])
            ends = path.at(marks, marks["length"], -1)
            exog = {name: ends.get(name, x) for name, x in exog.items()}
            if history.unseen is not None:
                marks["unseen"] = _log_or_floor(history.unseen)
        elif history.entry is not None:
            marks[ENTRY] = history.entry
        if history.mark is not None:
            marks[MARK] = history.mark
        if history.exit is not None:
            marks |= _exit_marks(history)
        event, censored = history.event, informative & ~history.event
        if history.weights is not None:
            event, censored = event * history.weights, censored * history.weights
        return cls(
            y=axis.to_y(gaps),
            k=history.k,
            depth=history.depth,
            event=event,
            censored=censored,
            exog=exog,
            unit=history.unit,
            targets=history.targets,
            marks=marks,
            rounding=rounding,
            path=path,
        )

    def __len__(self) -> int:
        return len(self.unit)

    @cached_property
    def batch(self) -> tuple[int, ...]:
        """The shape of the batch: () for a single sample."""
        arrays = (self.y, self.event, self.censored, *self.exog.values())
        return max(array.shape[:-1] for array in arrays)

    @cached_property
    def weight(self) -> Array | None:
        """The weight of each row, or None if all are 1."""
        weight = self.event + self.censored
        return None if (weight == 1).all() else weight

    @property
    def names(self) -> list[str]:
        """The covariates that have a coefficient to estimate."""
        return [name for name in self.exog if name != OFFSET]

    @cached_property
    def last_k(self) -> float:
        """The highest event number."""
        return float(self.k.max())

    @cached_property
    def log_times(self) -> Array:
        """The log time from the start of its unit to the end of each row."""
        if "strides" not in self.marks:
            return log_discounted_sum(self.past(self.y), self.depth)
        return np.logaddexp(
            log_discounted_sum(self.marks["strides"], self.by_unit.place), self.y
        )

    def past(self, y: Num) -> Num:
        """Return y as an age counts it: a gap that was recorded as 0 adds nothing."""
        return y + 1e-3 * LOG_ZERO * self.marks["zero"] if "zero" in self.marks else y

    @cached_property
    def ends(self) -> Ends:
        """The intervals in which the rounded gaps lay."""
        assert self.rounding is not None
        with np.errstate(all="ignore"):
            return self.rounding.ends(
                self.y, self.marks["zero"], self.marks.get(ENTRY, 0.0)
            )

    @property
    def is_proportional(self) -> bool:
        """Whether every row is of a kind that a gamma frailty takes in closed form."""
        partial = self.marks.get("partial")
        return self.rounding is None and (partial is None or not partial.any())

    @property
    def as_exact(self) -> "Sample":
        """The sample as if every gap had been seen whole, and exactly."""
        marks = {name: x for name, x in self.marks.items() if name != "partial"}
        return replace(self, marks=marks, rounding=None)

    @property
    def still(self) -> "Sample":
        """The sample as if no covariate had moved, and no gap had been entered late."""
        if not (self.path or ENTRY in self.marks):
            return self
        return replace(
            self, marks={n: x for n, x in self.marks.items() if n != ENTRY}, path=None
        )

    def paces(self) -> Iterable[Pace]:
        """Return the pieces of the gaps in which covariates move, for some gaps at a time."""
        if (kept := vars(self).get("_paces")) is not None:
            return kept
        return map(self._pace, self._moving_rows) if self.path else ()

    def _pace(self, rows: Array) -> Pace:
        assert self.path is not None
        marks = take_each(self.marks, rows)
        pieces = self.path.pieces(marks, marks["length"])
        if self.rounding:
            event = self.event.reshape(-1, len(self)).max(axis=0)[rows] > 0
            pieces = self.rounding.settled(pieces, event, marks.get(ENTRY, 0.0))
        return Pace.of(pieces, rows, self.exog, self.targets)

    def keep_paces(self) -> None:
        """Cut the gaps once for all, where there is room for their pieces."""
        vars(self)["_paces"] = list(self.paces())

    @cached_property
    def _moving_rows(self) -> list[Array]:
        rows = np.flatnonzero((cells := self.cells()) > 1)
        part = cells[rows].cumsum() // max(_PIECES_AT_ONCE, len(self))
        return np.split(rows, np.flatnonzero(np.diff(part)) + 1) if len(rows) else []

    def at_entry(self, axis: LogAxis) -> "Sample":
        """Return each unit's first gap as it stood when it was first seen, if only at 0."""
        first = self.rows(self.by_unit.firsts)
        entry, exog = first.marks[ENTRY], first.exog
        if self.path:
            ends = self.path.at(first.marks, first.marks["length"], -1)
            then = self.path.at(first.marks, entry, 1)
            exog = exog | {
                n: exog[n] + (x - ends[n]) for n, x in then.items() if n in exog
            }
        censored = (first.event + first.censored) * (entry > 0)
        y = axis.to_y(np.where(entry > 0, entry, 1.0))
        zeros = np.zeros(len(entry))
        marks = {FROM: zeros, TO: entry, LEFT: zeros} if LEFT in self.marks else {}
        marks |= {MARK: zeros} if MARK in self.marks else {}
        numbers = (first.k, first.depth, 0 * censored, censored)
        return Sample(y, *numbers, exog, first.unit, self.targets, marks)

    @cached_property
    def groups(self) -> list[RowGroup]:
        """The rows, by what was seen of their gaps."""
        ended = "rounded" if self.rounding else "exact"
        endings = {"counted" if "counts" in self.marks else ended: self.event}
        endings["censored"] = self.censored
        if (partial := self.marks.get("partial")) is None:
            found = [RowGroup.of(name, False, x) for name, x in endings.items()]
        else:
            found = [
                RowGroup.of(name, is_partial, x * (partial == is_partial))
                for is_partial in (False, True)
                for name, x in endings.items()
            ]
        return [self._detailed(group) for group in found if group]

    def _detailed(self, group: RowGroup) -> RowGroup:
        if group.ending == "counted":
            return group._replace(detail=self.marks["counts"][..., group.places])
        if group.ending == "rounded":
            lower, upper = (x[..., group.places] for x in self.ends[:2])
            return group._replace(detail=self.ends._replace(lower=lower, upper=upper))
        return group

    @cached_property
    def by_unit(self) -> Runs:
        """The runs of rows that each belong to one unit."""
        return Runs(self.unit)

    @cached_property
    def _runs(self) -> dict[int, Runs]:
        return {
            id(group): Runs(self.by_unit.owner[group.places]) for group in self.groups
        }

    def unit_sums(self, group: RowGroup, x: Num) -> Num:
        """Add up values of the rows of one kind within each unit, without their weights."""
        runs = self._runs.get(id(group)) or Runs(self.by_unit.owner[group.places])
        return _summed(group, x, runs, len(self.by_unit))

    def spread(self, group: RowGroup, x: Num) -> Num:
        """Set values of the rows of one kind among zeros, without their weights."""
        if (
            id(group) not in self._runs and group.rows is not None
        ):  # several pieces of a row
            return _summed(group, x, Runs(group.rows), len(self))
        x = x if group.weight is None else where(group.weight > 0, x, 0.0)
        return linear(lambda d: placed(d * group.ones, group.places, len(self)), x)

    @cached_property
    def unit_events(self) -> Array:
        """The events of each unit, without its weight."""
        return self.by_unit.sums(self.marks.get("counts", 1.0) * (self.event > 0))

    @cached_property
    def unit_weight(self) -> Array | None:
        """The weight that all rows of each unit share, or None if all are 1."""
        if self.weight is None:
            return None
        return np.maximum.reduceat(1.0 * self.weight, self.by_unit.firsts, axis=-1)

    def net(self, w: Working) -> Num:
        """Return y less the effect of the covariates."""
        y = self.y
        for name, values in self.exog.items():
            if name not in self.targets:
                y = y - coefficient(w, name) * values
        return y + self.lag(w) if self.path else y

    def lag(self, w: Working) -> Num:
        """Return what y gains from a clock that ran at other rates than its last."""
        paces = self.paces() if self.stretches else ()
        return sum(
            (x.by_row(x.log_clock(w), x.gaps.lasts, len(self)) for x in paces), 0.0
        )

    @property
    def stretches(self) -> bool:
        """Whether a covariate of the clock moves within gaps."""
        moving = self.path.names if self.path else ()
        return any(n in self.exog and n not in self.targets for n in moving)

    def clock_strides(self, w: Working, y: Num) -> Num:
        """Return the "strides" on the clock whose gaps are y.

        Unseen time runs at the rate at which the row before it ended, or a unit's first began.
        """
        first, shift = self.by_unit.place == 0, self.y - y
        if not self.stretches:
            return self.marks["strides"] - where(first, shift, self.by_unit.before(shift))
        shift = shift + self.lag(w)
        earlier: Num = 0.0
        for pace in self.paces():
            firsts = pace.cell[pace.gaps.firsts]
            earlier = pace.by_row(effect(w, pace.stretching), firsts, len(self)) + earlier
        unseen = self.marks["unseen"] - where(
            first, shift + earlier, self.by_unit.before(shift)
        )
        return logaddexp(lagged(self.past(y), self.by_unit.place, 1), unseen)

    def moved(self, w: Working) -> Working:
        """Return the parameters of each row."""
        return with_covariates(w, self.exog, self.targets)

    @property
    def unmoved(self) -> "Sample":
        """The sample without the covariates that move parameters."""
        exog = {name: x for name, x in self.exog.items() if name not in self.targets}
        return replace(self, exog=exog, targets={})

    def centred(self, origin: dict[str, float]) -> "Sample":
        """Return the sample with its covariates measured from `origin`."""
        exog = {name: x - origin[name] for name, x in self.exog.items()}
        return replace(self, exog=exog) if exog else self

    def members(self, which: Any) -> "Sample":
        """Select members of the batch."""
        if not self.batch:
            return self

        def pick(array: Array) -> Array:
            return array[which] if array.ndim > 1 else array

        exog = {name: pick(x) for name, x in self.exog.items()}
        marks = {name: pick(x) for name, x in self.marks.items()}
        y, k, event, censored = map(pick, (self.y, self.k, self.event, self.censored))
        some = replace(
            self, y=y, k=k, event=event, censored=censored, exog=exog, marks=marks
        )
        if "_paces" in vars(self):
            vars(some)["_paces"] = self.paces()
        if "log_times" in vars(self):  # a search selects members at every step
            vars(some)["log_times"] = pick(self.log_times)
        return some

    def rows(self, which: Any) -> "Sample":
        """Select rows."""
        arrays = (self.y, self.k, self.depth, self.event, self.censored)
        y, k, depth, event, censored = (take(array, which) for array in arrays)
        exog, unit = take_each(self.exog, which), self.unit[which]
        marks = {name: x[..., which] for name, x in self.marks.items()}
        return Sample(
            y,
            k,
            depth,
            event,
            censored,
            exog,
            unit,
            self.targets,
            marks,
            self.rounding,
            self.path,
        )

    def cells(self, reach: Num = 0.0) -> Array:
        """Return how many pieces each row has, or would have if it lasted to `reach`."""
        if not self.path:
            return np.ones(len(self), dtype=int)
        if not np.any(reach):
            return self.marks["cells"]
        return self.path.counts(self.marks, self.marks["length"], reach)

    def blocks(
        self, size: int, whole_units: bool, reach: Num = 0.0
    ) -> Iterator["Sample"]:
        """Cut the rows into blocks of about `size`, in which many pieces count as a row."""
        before = (
            np.cumsum(1 + self.cells(reach) // _PIECES_IN_A_ROW) if self.path else None
        )
        if (total := len(self) if before is None else before[-1]) <= size:
            yield self
            return
        cuts = np.linspace(0, total, -(-total // size), False).astype(int)
        if before is not None:
            cuts = np.unique(np.searchsorted(before, cuts, "right"))
        if whole_units:
            cuts = np.unique(np.searchsorted(self.unit, self.unit[cuts]))
        for begin, end in zip(cuts, [*cuts[1:], len(self)], strict=True):
            yield self.rows(slice(begin, end))


def _exit_marks(history: History) -> dict[str, Array]:
    used, lasts = history.informative, history.last_rows
    # A last row of no length has no weight, so its exit belongs to the row before it.
    latest = np.maximum.accumulate(np.where(used, np.arange(len(used)), 0))[lasts]
    left, is_open = np.zeros((2, len(used)))
    left[latest[history.marked("exit")[lasts]]] = 1
    is_open[lasts] = (used & ~history.event & ~history.marked("planned"))[lasts]
    return {FROM: history.first_ages, TO: history.times, LEFT: left, OPEN: is_open}


def _summed(group: RowGroup, x: Num, runs: Runs, size: int) -> Num:
    x = x if group.weight is None else where(group.weight > 0, x, 0.0)
    return linear(lambda d: placed(runs.sums(d), runs.labels, size), x)


def _log_or_floor(x: Array) -> Array:
    return np.log(x, out=np.full(len(x), LOG_ZERO), where=x > 0)


def changed(w: Working, changes: Working) -> Working:
    """Return parameters with something added to some of them."""
    return {**w, **{name: x + w.get(name, 0.0) for name, x in changes.items()}}


def with_covariates(
    w: Working, exog: Mapping[str, Num], targets: Mapping[str, str]
) -> Working:
    """Return parameters as the covariates that are meant for them have moved them.

    Those of the hazard multiply it as a frailty does, and so add to the log of that.
    """
    for name, parameter in targets.items():
        moved = FRAILTY if parameter == HAZARD else parameter
        w = changed(w, {moved: coefficient(w, name) * exog[name]})
    return w
