"""Where rows lie in the calendar, and what all units share there."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.events._clock import SECONDS_IN, is_midnight, time_unit_name
from gpmodels.events._columns import Rows, column, plain
from gpmodels.events._frames import plain_frame
from gpmodels.events._times import zoned_dates

# The variables that any calendar has, finest first, each with NumPy's code of its step.
STEPS = {"hour": "h", "weekday": "D", "month": "M", "year": "Y"}
MOST_CHANGES = 2_000_000
# Beyond these, Python has no dates, and pandas cannot place one in a zone.
_LAST_YEAR, _LAST_ZONED_YEAR = 9999, 2260
_NUMBER = re.compile(r" *[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)? *", re.I)
_EPOCH = np.datetime64(0, "us")
_DATES = "give dates, or ISO text such as 2024-05-02; pandas.to_datetime reads other text"


@dataclass(frozen=True, eq=False)
class Calendar:
    """The clock of a history's dates. A moment is a time since 1970, in the gaps' unit.

    Attributes
    ----------
    seconds, zone
        The length of that unit, and the zone in which hours and days are counted.
    conditions
        Series that all units share, by the moment from which each value holds.
    covered
        The moment up to which the last of them may be taken to hold.
    names
        The variables that formulas use.
    mixed, kinds
        The rows' own variables that share a term with those; and a row of all that the
        formulas use, for each distinct value of them.
    """

    seconds: float
    zone: Any = None
    conditions: pd.DataFrame | None = None
    covered: float = np.inf
    names: tuple[str, ...] = ()
    mixed: tuple[str, ...] = ()
    kinds: pd.DataFrame | None = None

    @property
    def day(self) -> float:
        """The length of a day."""
        return SECONDS_IN["days"] / self.seconds

    @property
    def tolerance(self) -> float:
        """How close two moments are the same: a millisecond, which gaps often lose."""
        return 1e-3 / self.seconds

    @property
    def offered(self) -> list[str]:
        """The variables that a formula may use."""
        shared = [] if self.conditions is None else list(self.conditions)
        return list(dict.fromkeys([*shared, *STEPS]))

    @property
    def shared(self) -> list[str]:
        """The columns of `conditions` that are used."""
        return [
            n for n in self.names if self.conditions is not None and n in self.conditions
        ]

    def dates(self, moments: Array) -> pd.DatetimeIndex:
        """Return moments as dates, to the millisecond."""
        counts = np.rint(np.ravel(moments) * self.seconds * 1e3).astype(np.int64)
        dates = pd.DatetimeIndex(counts.astype("M8[ms]"))
        return dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates

    def said(self, moment: float) -> str:
        """Return a moment as a message names it."""
        return f"{self.dates(np.array(moment))[0]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    def step_of(self, moments: Array) -> float:
        """Return the coarsest of a day, an hour, a minute and a second that parts these."""
        wall = (
            np.asarray(self.dates(moments).tz_localize(None))
            .astype("M8[s]")
            .astype(np.int64)
        )
        return (
            next(x for x in (86400, 3600, 60, 1) if not np.ptp(wall % x)) / self.seconds
        )

    def are_days(self, moments: Array) -> bool:
        """Whether no moment has a time of day."""
        return bool(is_midnight(np.asarray(self.dates(moments).tz_localize(None))).all())

    def _from_local(self, dates: Array) -> Array:
        if self.zone:
            first = np.ones(len(dates), dtype=bool)  # of an hour that the clocks repeat
            zoned = pd.DatetimeIndex(dates.astype("M8[ns]")).tz_localize(
                self.zone, ambiguous=first, nonexistent="shift_forward"
            )
            dates = np.asarray(zoned.tz_convert(None))
        return _seconds(dates) / self.seconds

    def moments(self, name: str, given: Data) -> Array:
        """Return a caller's dates. Those without a zone are in that of the calendar."""
        given = given if np.ndim(given) else [given]
        values = column(name, given)
        dates, zone = _read(name, values, Rows(name, len(values), None), given)
        if zone and not self.zone:
            raise ValueError(
                f"{name} has a time zone and calendar has none; give both with, or both "
                "without."
            )
        return _seconds(dates) / self.seconds if zone else self._from_local(dates)

    def under(self, conditions: Data) -> "Calendar":
        """Return the calendar in which these conditions hold from their first date on."""
        if isinstance(conditions, pd.Series) and conditions.name is not None:
            conditions = conditions.to_frame()
        if not isinstance(conditions, pd.DataFrame) or conditions.empty:
            raise TypeError(
                "conditions must be a DataFrame with a column for each series, indexed by "
                "the date from which each value holds."
            )
        if isinstance(conditions.index, pd.RangeIndex):
            raise ValueError(
                "conditions has no dates in its index; put them there, as in "
                "conditions.set_index('date')."
            )
        moments = self.moments("the index of conditions", conditions.index)
        new = plain_frame(conditions).rename(columns=str).set_axis(moments).sort_index()
        if new.index.has_duplicates:
            twice = self.said(new.index[new.index.duplicated()][0])
            raise ValueError(
                f"conditions has two rows for {twice}; keep one for each date."
            )
        for name in set(self.shared) - set(new):
            raise ValueError(
                f"conditions lacks the column {name!r}, which the model uses."
            )
        self.check_series(new)
        covered = _covered(new.index.to_numpy(), self.day)
        if self.conditions is not None:
            earlier = self.conditions.loc[
                self.conditions.index < new.index[0], self.shared
            ]
            if (
                self.covered < new.index[0] - self.tolerance
            ):  # nothing is known in between
                earlier = earlier.reindex([*earlier.index, self.covered])
            new = pd.concat([earlier, new[self.shared]]) if len(earlier) else new
        return replace(self, conditions=new, covered=covered)

    def check_series(self, conditions: pd.DataFrame) -> None:
        """Refuse a column in use that a formula would misread, or that has changed its kind."""
        for name in self.shared:
            assert self.conditions is not None
            if (conditions.columns == name).sum() > 1:
                raise ValueError(
                    f"conditions has two columns called {name!r}; rename one."
                )
            values = conditions[name].dropna()
            is_odd, remedy = _odd_values(
                values, self.conditions[name].dtype.kind in "fiu"
            )
            if is_odd.any():
                raise ValueError(
                    f"conditions has {plain(values[is_odd].iloc[0])!r:.40} for {name!r} on "
                    f"{self.said(values.index[is_odd][0])}; {remedy}."
                )

    def changes(self, begin: float, end: float) -> Array:
        """Return the moments between two at which a variable may change."""
        last_year = _LAST_ZONED_YEAR if self.zone else _LAST_YEAR
        if end * self.seconds > (last_year - 1970) * SECONDS_IN["years"]:
            raise ValueError(
                f"the calendar would have to be followed past the year {last_year}; ask for "
                "a shorter time, or check time_unit=."
            )
        found = [np.empty(0)]
        if self.conditions is not None and self.shared:
            found.append(self.conditions.index.to_numpy())
        if code := self._step:
            ends = self.dates(np.array([begin, end])).tz_localize(None)
            first, last = np.asarray(ends).astype(f"M8[{code}]")
            if (last - first).astype(int) > MOST_CHANGES:
                raise ValueError(
                    f"the calendar would change over {MOST_CHANGES:,} times between "
                    f"{self.said(begin)} and {self.said(end)}; check time_unit=, or use a "
                    "shorter time or a coarser variable."
                )
            found.append(self._from_local(np.arange(first, last + 1)))
        moments = np.unique(np.concatenate(found))
        return moments[(moments > begin + self.tolerance) & (moments < end)]

    @property
    def _step(self) -> str | None:
        own = [x for n, x in STEPS.items() if n in self.names and n not in self.shared]
        return own[0] if own else None

    def variables(self, moments: Array) -> pd.DataFrame:
        """Return the variables that hold from each moment on; NaN where one is unknown."""
        dates = self.dates(moments)
        parts = {
            n: n.replace("weekday", "day_of_week")
            for n in self.names
            if n not in self.shared
        }
        own = {name: getattr(dates, part) for name, part in parts.items()}
        frame = pd.DataFrame(own, range(len(dates)), dtype=np.int64)
        if self.conditions is None or not self.shared:
            return frame
        at = np.searchsorted(self.conditions.index, moments + 1e-3 * self.tolerance) - 1
        shared = self.conditions[self.shared].reset_index(drop=True).reindex(at)
        return frame.join(shared.reset_index(drop=True))

    def stored(self) -> dict[str, Any]:
        """Return the values that are saved; a date carries the zone."""
        return vars(self) | {"zone": self.zone and pd.Timestamp(0, tz=self.zone)}

    @classmethod
    def restored(cls, values: dict[str, Any]) -> "Calendar":
        """Invert `stored`."""
        return cls(**values | {"zone": values["zone"] and values["zone"].tz})


def _odd_values(values: "pd.Series[Any]", needs_numbers: bool) -> tuple[Array, str]:
    """Mark the values that keep a series from being numbers or labels, with the remedy."""
    if values.dtype.kind in "fiu":  # a fit must square them
        return np.abs(
            values.to_numpy(float)
        ) > 1e100, "give the true value, or NaN for none"
    if values.dtype == "category" and not needs_numbers:
        return np.zeros(len(values), dtype=bool), ""
    cells = values.to_numpy(dtype=object)
    spelled = np.array([bool(_NUMBER.fullmatch(str(x))) for x in cells], dtype=bool)
    if needs_numbers or 2 * spelled.sum() > len(cells):
        is_text = np.array([isinstance(x, str) for x in cells], dtype=bool)
        is_odd = next((x for x in (~spelled, is_text) if x.any()), spelled)
        remedy = "make the column numbers, as pandas.to_numeric does"
        return is_odd, remedy + ", or if it holds labels, a category" * (
            not needs_numbers
        )
    is_label = np.array([isinstance(x, str | bool | np.bool_) for x in cells], dtype=bool)
    return ~is_label, "a series holds numbers, or else labels"


def _covered(moments: Array, day: float) -> float:
    """Return where a regular series ends. One that lists its changes holds for good."""
    steps = np.diff(moments)
    if len(steps) < 3:
        return np.inf
    usual = np.median(steps)
    # Months differ in length, and working days skip weekends and holidays.
    is_regular = np.mean(np.abs(steps - usual) < 0.11 * usual) >= 0.7
    return moments[-1] + min(steps.max(), usual + 4 * day) if is_regular else np.inf


def _seconds(dates: Array) -> Array:
    return (dates.astype("M8[us]") - _EPOCH) / np.timedelta64(1, "s")


def _read(name: str, values: Array, rows: Rows, source: Data) -> tuple[Array, Any]:
    """Return dates, in UTC if they have a zone, and that zone."""
    rows.refuse(name, pd.isna(values), values, "give every row its date")
    if (dated := zoned_dates(name, values, rows, source)) is None:
        rows.refuse(name, np.ones(len(values), dtype=bool), values, _DATES)
    assert dated is not None
    zones = list({str(zone): zone for zone in dated[1]}.values())
    if len(zones) > 1:
        raise ValueError(
            f"{name} has dates in several time zones, or offsets that do not tell when the "
            "clocks change; convert them, as in pandas.to_datetime(dates, utc=True)"
            ".dt.tz_convert('Europe/Paris')."
        )
    return dated[0], zones[0]


class Placed(NamedTuple):
    """A caller's rows in the calendar, with the fields that a `History` has of them."""

    calendar: Calendar
    date: Array
    kind: Array | None = None
    timetable: Any = None


def refuse_unread(columns: Mapping[str, Any]) -> None:
    """Refuse conditions beside dates that no formula has placed, and so none can use."""
    dates = columns.get("calendar")
    if columns.get("conditions") is not None and not isinstance(dates, Placed | None):
        raise ValueError(
            "conditions= acts only through a formula that names its columns; use "
            "from_formula, with such as hazard='frost'."
        )


def placed(
    calendar: Data, conditions: Data, time_unit: str | None, rows: Rows
) -> Placed | None:
    """Validate a caller's dates, and the conditions that go with them."""
    if calendar is None:
        for name, given in (("conditions", conditions), ("time_unit", time_unit)):
            if given is not None:
                raise ValueError(
                    f"{name}= needs calendar=, the date at which each row starts."
                )
    if calendar is None or isinstance(calendar, Placed):
        return calendar
    dates, zone = _read("calendar", rows.column("calendar", calendar), rows, calendar)
    found = Calendar(SECONDS_IN[time_unit_name(time_unit)], zone)
    if conditions is not None:
        found = found.under(conditions)
    return Placed(found, _seconds(dates) / found.seconds)
