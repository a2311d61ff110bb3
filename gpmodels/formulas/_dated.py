"""Formulas that use the calendar: their variables in each row, and their timetable.

A formula is evaluated once for each distinct state of the calendar, and not for each piece of
each gap. Where a term mixes the calendar with a row's own variables, that is once for each
distinct value of those too: for each kind of row.
"""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Num
from gpmodels.events._calendar import Calendar
from gpmodels.events._frames import plain_frame
from gpmodels.events._history import HAZARD, History
from gpmodels.events._path import Timetable
from gpmodels.formulas._factors import States
from gpmodels.formulas._formula import Formula, term_variables
from gpmodels.formulas._learning import may_learn

_MOST_CELLS = 20_000_000
# The table goes on past its rows for so many changes, but for so many years at least and most.
_CHANGES_AHEAD, _YEARS_AHEAD = 1000, (1.1, 50)


def on_calendar(
    history: History, frame: pd.DataFrame, places: Array, texts: Iterable[str]
) -> History:
    """Return rows of a frame, with what these formulas use of their calendar."""
    if (calendar := history.calendar) is None:
        return history
    terms = [term for text in texts for term in term_variables(text)]
    used = set().union(*terms)
    # A column of the caller's own comes first. In a fitted frame, some are the calendar's.
    names = calendar.names or tuple(
        n for n in calendar.offered if n in used and n not in frame
    )
    if not names:
        return history
    own = [name for name in frame.columns.unique() if name in used and name not in names]
    mixed = tuple(n for n in own if any(n in term and term & {*names} for term in terms))
    calendar = replace(calendar, names=names, mixed=mixed, kinds=None)
    if calendar.conditions is not None:
        calendar.check_series(calendar.conditions)
    calendar, kind = with_kinds(calendar, plain_frame(frame[own]).iloc[places])
    return replace(history, calendar=calendar, kind=kind)


def with_kinds(calendar: Calendar, rows: pd.DataFrame) -> tuple[Calendar, Array | None]:
    """Return the calendar that knows the kinds of these rows too, and the kind of each."""
    known, mixed = calendar.kinds, list(calendar.mixed)
    for name in set(mixed) - set(rows):
        raise ValueError(f"the new rows lack the column {name!r}; add it.")
    whole = rows.notna().all(axis=1).to_numpy()
    if known is None:
        known = rows.iloc[[whole.argmax()]].reset_index(drop=True)
    if not mixed:
        return replace(calendar, kinds=known), None
    # A row with a missing value is refused or dropped elsewhere.
    both = pd.concat([known[mixed], rows[mixed].dropna()], ignore_index=True)
    kinds = both.drop_duplicates().reset_index(drop=True)
    kind = pd.MultiIndex.from_frame(kinds).get_indexer(
        pd.MultiIndex.from_frame(rows[mixed])
    )
    others = known.drop(columns=mixed).iloc[np.zeros(len(kinds), dtype=int)]
    return replace(calendar, kinds=kinds.join(others.set_axis(kinds.index))), np.maximum(
        kind, 0
    )


def with_variables(frame: pd.DataFrame, history: History, places: Array) -> pd.DataFrame:
    """Return a frame with the calendar's variables as they were at the end of each row."""
    if (calendar := history.calendar) is None or not calendar.names:
        return frame
    Span.of(history)  # which refuses rows that the conditions do not cover
    assert history.date is not None
    ends = history.date + np.maximum(
        history.gaps - calendar.tolerance, calendar.tolerance
    )
    moments = np.full(len(frame), ends[0])
    moments[places] = ends
    return frame.assign(**{n: x.array for n, x in calendar.variables(moments).items()})


class Span:
    """The states through which the calendar goes while some rows run, and for years after.

    Attributes
    ----------
    states, met
        The distinct values of the variables, and marks for those that a row meets.
    uncovered
        For each row, the first moment in it of which the conditions do not tell; or NaN.
    """

    def __init__(
        self,
        calendar: Calendar,
        begins: Array,
        lengths: Num,
        ahead: float = _CHANGES_AHEAD,
    ) -> None:
        self.calendar, tolerance, year = (
            calendar,
            calendar.tolerance,
            365.25 * calendar.day,
        )
        begins, ends = (
            begins + tolerance,
            begins + np.maximum(lengths - tolerance, tolerance),
        )
        first, last = float(begins.min()), float(ends.max())
        least, most = (last + years * year for years in _YEARS_AHEAD)
        yearly = len(calendar.changes(last, last + year))
        reach = np.clip(last + ahead * year / max(yearly, 1), least, most)
        self.ends = np.r_[calendar.changes(first, reach), reach]
        starts = np.r_[first, self.ends[:-1]]
        variables = calendar.variables(starts)
        known = variables.notna().all(axis=1).to_numpy()
        firsts, lasts = (np.searchsorted(self.ends, x) for x in (begins, ends))
        holes = np.r_[np.flatnonzero(~known), len(known)]
        hole = holes[np.searchsorted(holes, firsts)]
        self.uncovered = np.where(ends > calendar.covered, calendar.covered, np.nan)
        self.uncovered[hole <= lasts] = starts[hole[hole <= lasts]]
        self.uncovered = np.maximum(self.uncovered, begins - tolerance)
        if not calendar.shared:
            self.uncovered[:] = np.nan
        entered = np.bincount(firsts, minlength=len(known) + 1)
        running = (entered - np.bincount(lasts + 1, minlength=len(known) + 1)).cumsum()[
            :-1
        ]
        # A missing value has turned whole numbers into floats, which would be other levels.
        variables = calendar.variables(starts[known])
        self.state = np.full(len(known), -1)
        self.state[known] = variables.groupby(
            list(variables), sort=False, observed=True
        ).ngroup()
        self.states = variables.drop_duplicates().reset_index(drop=True)
        self.met = np.isin(np.arange(len(self.states)), self.state[running > 0])

    @classmethod
    def of(cls, history: History) -> "Span":
        """Return that of a caller's rows, which the conditions must cover."""
        assert history.calendar is not None
        assert history.date is not None
        span = cls(history.calendar, history.date, history.gaps)
        span.require_covered(history.named)
        return span

    def require_covered(self, named: Callable[[int], str]) -> None:
        """Refuse a row in which a condition is unknown."""
        if (uncovered := ~np.isnan(self.uncovered)).any():
            at = int(uncovered.argmax())
            raise ValueError(
                f"conditions does not cover {self.calendar.said(self.uncovered[at])}, which "
                f"{named(at)} runs through; give it a value from the first date to the last. "
                "A regular series ends one step after its last date, so if its last value "
                "holds on, repeat that at the latest date."
            )

    def frame(self, states: Array) -> pd.DataFrame:
        """Return a row for each kind in each of the marked states."""
        kinds, some = self.calendar.kinds, self.states[states]
        assert kinds is not None
        if len(kinds) * len(some) > _MOST_CELLS:
            raise ValueError(
                f"a term mixes {len(some):,} states of the calendar with {len(kinds):,} "
                f"values of {', '.join(self.calendar.mixed)}, past the limit of "
                f"{_MOST_CELLS:,} pairs; round either to fewer values."
            )
        kind, state = np.divmod(np.arange(len(kinds) * len(some)), len(some))
        return (
            kinds.iloc[kind]
            .reset_index(drop=True)
            .join(some.iloc[state].reset_index(drop=True))
        )

    def timetable(self, formulas: Mapping[str, Formula]) -> Timetable:
        """Return the covariates that these formulas make of the states."""
        parts = [(self.met, self._coded(formulas, self.met))]
        if not self.met.all():
            with contextlib.suppress(ValueError):  # such as a level that was never fitted
                parts.append((~self.met, self._coded(formulas, ~self.met)))
        if not (names := list(parts[0][1])):
            state = self.states[self.met].iloc[0].to_dict()
            raise ValueError(
                f"the calendar has only {state!s:.80} while the "
                "rows run, so that can have no effect; leave it out of the formula."
            )
        table = np.full(
            (len(self.states), *np.shape(parts[0][1][names[0]])[:1], len(names)), np.nan
        )
        for states, columns in parts:
            table[states] = np.transpose(list(columns.values()))
        if not (known := np.isfinite(table).all(axis=(1, 2)))[self.met].all():
            state = self.states[self.met & ~known].iloc[0].to_dict()
            raise ValueError(
                f"the formula has no finite value where the calendar has {state}."
            )
        # States with the same covariates are one, and so need no cut between them.
        table, same = np.unique(table[known], axis=0, return_inverse=True)
        number = np.zeros(len(known) + 1, dtype=int)
        number[np.flatnonzero(known)] = 1 + same.ravel()
        state = np.r_[number[self.state], 0]
        kept = np.diff(state, append=-1) != 0
        values = {
            n: np.insert(table[..., j].T, 0, 0.0, axis=1) for j, n in enumerate(names)
        }
        ends, calendar = np.r_[self.ends, np.inf][kept], self.calendar
        found = Timetable(
            ends, values, calendar.tolerance, state[kept], 365.25 * calendar.day
        )
        return found.averaged({})

    def _coded(self, formulas: Mapping[str, Formula], states: Array) -> dict[str, Array]:
        """Return the columns that depend on the calendar, by kind and state."""
        frame, found = self.frame(states), dict[str, Array]()
        for prefix, formula in formulas.items():
            if not (names := formula.columns_using(self.calendar.names)):
                continue
            if prefix not in ("", f"{HAZARD}:"):
                raise ValueError(
                    f"{prefix}{names[0]} moves within a gap, but {prefix[:-1]} belongs to the "
                    "whole gap; move that term to hazard= or the formula."
                )
            coded = formula.covariates(frame)[names]
            if may_learn([formula]):
                some = frame.iloc[::-2]
                if not np.allclose(
                    formula.covariates(some)[names], coded.iloc[::-2], equal_nan=True
                ):
                    raise ValueError(
                        f"in {formula.text!r}, a term with the calendar depends on other rows, "
                        "as a lag or x.mean() does; write center(x), or make it a column of "
                        "conditions."
                    )
            found |= {
                prefix + n: x.to_numpy().reshape(-1, states.sum())
                for n, x in coded.items()
            }
        return found


def met_states(history: History) -> States | None:
    """Return what a formula is to learn the calendar's levels from, if it uses any."""
    if history.calendar is None or not history.calendar.names:
        return None
    span = Span.of(history)
    return States(span.frame(span.met), history.calendar.names)


def tabulated(history: History, formulas: Mapping[str, Formula]) -> History:
    """Return a caller's rows with the timetable of these formulas, if they need one."""
    if history.calendar is None or not history.calendar.names:
        return history
    return replace(history, timetable=Span.of(history).timetable(formulas))
