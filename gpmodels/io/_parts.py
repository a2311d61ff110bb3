"""A log divided by a column of sites or of failure modes."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import unit_cumsum
from gpmodels.io._choices import distinct_values
from gpmodels.io._costs import summed_costs
from gpmodels.io._events import Events
from gpmodels.io._names import key
from gpmodels.io._pieces import Reading
from gpmodels.io._roles import shown
from gpmodels.io._row_dates import RowDates
from gpmodels.io._rows import is_last
from gpmodels.io._values import CENSORED, COUNTED, SEEN, SERVICE

BLANK = "(blank)"
MOST_PARTS = 50
# Units that keep to one value each are no accident, if the chance of that is below this.
_NO_ACCIDENT = 1e-3
_SITE = re.compile("site|location|plant|region|depot|station|factory|standort")
_MODE = re.compile("cause|mode$|^part$|component|^(fail|fault|defect)")


class Parts(NamedTuple):
    """A frame and a calendar for each value of a `column`, sorted, with blanks last."""

    column: str
    are_sites: bool
    frames: dict[str, pd.DataFrame]
    notes: list[str]
    calendars: dict[str, RowDates | None]


class _SplitRows(NamedTuple):
    """A `frame` whose rows end as the whole's `rows` do, and the table's row behind each."""

    frame: pd.DataFrame
    rows: Array
    source: Array


def divided(
    events: Events,
    reading: Reading,
    column: str,
    finished: Callable[[pd.DataFrame, Array, str], pd.DataFrame],
) -> Parts:
    """Divide a reading; `finished` gives a frame its covariates, attrs and one more note."""
    values = _values(events.roles.cells(column))
    is_listed = bool(events.match and events.match.by)
    are_sites = is_listed or _are_sites(events, reading, values)
    division = (_Sites if are_sites else _Modes)(events, reading, values)
    if len(division.names) > MOST_PARTS:
        raise ValueError(
            f"by={column!r} has {len(division.names)} values ({shown(division.names, 3)}), "
            f"and at most {MOST_PARTS} are analysed; group them in a new column, or keep "
            f"some of them with {'where' if are_sites else 'events'}=."
        )
    parts = Parts(column, are_sites, {}, list(division.notes()), {})
    for name in division.names:
        frame, rows, source = division.part(name)
        note = f"Only the {division.kept} whose {column!r} is {name!r} are in this part."
        parts.frames[name] = finished(frame, source, note)
        parts.calendars[name] = reading.calendar and reading.calendar.of_part(frame, rows)
    return parts


def _values(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return each row's value as it was first typed, by the row's position."""
    codes, typed = distinct_values(cells)
    names = np.array([text or BLANK for text in typed], dtype=object)
    return pd.Series(names[codes], name=cells.name, dtype=object)


def _in_order(values: "pd.Series[Any]") -> list[str]:
    """Return the distinct values, with "Line 2" before "Line 10"."""

    def padded(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())

    return sorted(values.unique(), key=lambda name: (name == BLANK, padded(name)))


def _are_sites(events: Events, reading: Reading, values: "pd.Series[Any]") -> bool:
    """Whether the values belong to units, and not to events."""
    values = values.iloc[: events.own]
    filled, units = values != BLANK, pd.Series(events.codes[: events.own])
    own = values[filled].groupby(units[filled])
    if len(events.labels) == 1 or not filled.any() or own.nunique().max() > 1:
        return False
    idle = pd.Series(
        np.isin(events.status[: events.own], [CENSORED, SEEN, SERVICE, COUNTED])
    )
    idle.iloc[reading.lines["row"].to_numpy()] = False
    name = key(values.name)
    if values.name == events.found.get("unit"):
        return True
    # No unit has two values, but nor would it in a fleet with few events.
    lines = reading.lines.drop_duplicates("at")["row"].to_numpy()
    lines = lines[filled.to_numpy()[lines]]
    if _chance_of_agreement(values.iloc[lines], units.iloc[lines]) < _NO_ACCIDENT:
        return True
    if _MODE.search(name) or _SITE.search(name):
        return not _MODE.search(name)
    if idle.any():
        if filled[idle].mean() <= 0.5:
            return False
        if values[idle].isin(values.iloc[lines]).any():
            return True
    repeats = own.size() > 1
    return bool(repeats.sum() > 1 and repeats.mean() >= 0.5)


def _chance_of_agreement(values: "pd.Series[Any]", units: "pd.Series[Any]") -> float:
    """Return the chance that values drawn by their shares agree within every unit."""
    shares = values.value_counts(normalize=True).to_numpy()
    sizes, how_many = np.unique(units.value_counts(), return_counts=True)
    return float(np.prod((shares ** sizes[:, None]).sum(axis=1) ** how_many))


class _Sites:
    """Parts that each hold some of the units, whole."""

    kept = "units"

    def __init__(
        self, events: Events, reading: Reading, values: "pd.Series[Any]"
    ) -> None:
        of_unit = values.mask(values == BLANK).groupby(events.codes).first()
        of_unit = of_unit.where(of_unit.notna(), BLANK)
        self._sites = of_unit.loc[events.codes[reading.source]]
        self._reading, self.names = reading, _in_order(self._sites)

    def part(self, name: str) -> _SplitRows:
        rows = np.flatnonzero(self._sites == name)
        frame = self._reading.frame.iloc[rows].reset_index(drop=True)
        return _SplitRows(frame, rows, self._reading.source[rows])

    def notes(self) -> Iterator[str]:
        column = self._sites.name
        yield f"Column {column!r} was read as sites: each part has its own units."
        if count := self._sites.index[self._sites == BLANK].nunique():
            yield f"Units with nothing in {column!r} form the part {BLANK!r}: {count}."


class _Modes:
    """Parts that each hold some of the events, and all of the time."""

    kept = "events"

    def __init__(
        self, events: Events, reading: Reading, values: "pd.Series[Any]"
    ) -> None:
        self._events, self._reading, self._values = events, reading, values
        lines = reading.lines.assign(mode=values.to_numpy()[reading.lines["row"]])
        if lines.empty:
            raise ValueError(
                f"by={values.name!r} has no events to divide; check events=, start= and end=."
            )
        self._is_counted, self._priced = "count" in reading.frame, lines
        if not self._is_counted:
            # One line of a job may name the mode for all.
            blank = lines["mode"] == BLANK
            named = lines["mode"].mask(blank).groupby(lines["at"]).transform("first")
            is_named = blank & named.notna()
            self._priced = lines.assign(mode=lines["mode"].mask(is_named, named))
            lines = lines[~is_named].drop_duplicates(["at", "mode"])
        self._lines, self.names = lines, _in_order(lines["mode"])

    def part(self, name: str) -> _SplitRows:
        whole, source = self._reading.frame, self._reading.source.copy()
        own = self._lines[self._lines["mode"] == name]
        source[own["at"]] = own["row"]
        counts = np.bincount(own["at"], own["count"], len(whole)).astype(int)
        if self._is_counted:
            frame, rows = whole.assign(count=counts), np.arange(len(whole))
        else:
            frame, rows = _run_through(self._with_partial(name), counts > 0)
        if "cost" in own:  # each line's cost goes to one mode, so that the parts add up
            priced = self._priced[self._priced["mode"] == name]
            frame["cost"] = summed_costs(priced, len(whole))[rows]
        return _SplitRows(frame, rows, source[rows])

    def _with_partial(self, name: str) -> pd.DataFrame:
        """Return the whole; a watch that began at another mode's event began unseen."""
        whole, began_at = self._reading.frame, self._reading.began_at
        if began_at is None:
            return whole
        own = self._events.job_of[(self._values == name).to_numpy()]
        unseen = (began_at >= 0) & ~np.isin(began_at, own)
        if "partial" in whole:
            return whole.assign(partial=whole["partial"] | unseen)
        if unseen.any():
            whole = whole.copy()
            whole.insert(4 + ("planned" in whole), "partial", unseen)
        return whole

    def notes(self) -> Iterator[str]:
        column, lines = self._values.name, self._lines
        yield (
            f"Column {column!r} was read as failure modes: each part has every unit, and "
            "its time runs on through the events of the other modes."
        )
        if count := lines["count"][lines["mode"] == BLANK].sum():
            yield f"Events with nothing in {column!r} form the part {BLANK!r}: {count}."
        modes = lines["at"].value_counts()
        if not self._is_counted and (shared := (modes > 1).sum()):
            yield (
                f"Jobs with more than one mode count once in each: {shared} of {len(modes)}. "
                f"So the modes have {len(lines)} events in all."
            )


def _run_through(whole: pd.DataFrame, is_own: Array) -> tuple[pd.DataFrame, Array]:
    """Return the gaps between some of the events, and the row at which each ends."""
    is_other = (whole["event"] == 1).to_numpy() & ~is_own
    before_hole = np.roll(whole["partial"], -1) if "partial" in whole else False
    tails = np.flatnonzero(~is_other | is_last(whole) | before_hole)
    heads = np.r_[0, tails[:-1] + 1]
    frame = whole.iloc[tails].reset_index(drop=True)
    frame["gap"] = np.add.reduceat(whole["gap"].to_numpy(), heads)
    frame["event"] = is_own[tails].astype(int)
    units = pd.factorize(frame["unit"])[0]
    frame["time"] = unit_cumsum(frame["gap"].to_numpy(), units)
    for name in whole.columns.intersection(["partial", "start_age"]):
        frame[name] = whole[name].to_numpy()[heads]
    if "downtime" in frame:
        frame["downtime"] = frame["downtime"].mask(is_other[tails], 0)
    # Another mode's event at the very time of the last row adds nothing to the record.
    kept = ~(is_other[tails] & (frame["gap"] == 0) & frame["unit"].duplicated())
    if "exit" in frame:
        kept |= frame["exit"]
    return frame[kept].reset_index(drop=True), tails[kept]
