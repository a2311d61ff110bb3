"""What an analysis learns from the dates of a log."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.analysis._dated_outlook import CalendarOutlook
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._model import unit_columns
from gpmodels.fleets._prospect import LONGEST
from gpmodels.fleets._results import CLEAR, CalendarResults
from gpmodels.io._row_dates import RowDates

# With fewer events the calendar cannot show, and its model is not tried.
_FEWEST_EVENTS = 30


@dataclass(frozen=True, eq=False)
class Dated:
    """A log on the calendar, and the `day`s in one unit of its time.

    `born` is when each unit was new, if the log says so. A part of a log `is_mode` if it has
    only some of its units' events. If it is not worth a fit, the whole is its `stand_in`.
    """

    log: DatedLog
    day: float
    has_register: bool
    born: Array | None = None
    is_mode: bool = False
    stand_in: "Dated | None" = None

    @classmethod
    def of(
        cls, frame: pd.DataFrame, dates: RowDates | None, names: list[str]
    ) -> "Dated | None":
        """Return that of the reader's rows, if they are dated; `names` are a formula's."""
        if dates is None or "count" in frame.attrs["records"]:
            return None
        log = DatedLog.of(
            frame, dates, unit_columns(frame, [x for x in names if x in frame] or None)
        )
        day = dates.step / pd.Timedelta(days=1)
        return cls(log, day, "register" in frame.attrs, _born(frame, log.starts, day))

    @cached_property
    def has_enough(self) -> bool:
        """Whether the log has events enough for the calendar to show."""
        log = self.log
        return len(log.since_seen().time) >= _FEWEST_EVENTS and log.end > log.start

    @cached_property
    def results(self) -> CalendarResults | None:
        """The calendar model's fit, if the log has events enough."""
        if self.stand_in or not self.has_enough:
            return None
        return CalendarResults(CalendarFit.of(self.log))

    def shows(self, cause: str) -> bool:
        """Whether the log clearly has one of the `CAUSES`."""
        if self.stand_in:
            return self.stand_in.shows(cause)
        if cause not in self._shown:
            self._shown[cause] = bool(
                self.results is not None and CAUSES[cause](self.results._fit) > CLEAR
            )
        return self._shown[cause]

    @cached_property
    def _shown(self) -> dict[str, bool]:
        return {}

    def reaches(self, horizon: float) -> bool:
        """Whether a horizon is near enough to be forecast month by month."""
        return horizon * self.day <= LONGEST

    def outlook(self, horizon: float, rng: np.random.Generator) -> CalendarOutlook:
        """Return the calendar model's futures."""
        assert self.results is not None
        return CalendarOutlook.of(
            self.log.labels, self.results._prospect(horizon * self.day, rng), rng
        )


def _born(frame: pd.DataFrame, starts: Array, day: float) -> Array | None:
    firsts, records = frame[~frame["unit"].duplicated()], frame.attrs["records"]
    if "age" in records:
        return starts - day * firsts[records["age"]].to_numpy(float)
    # A watch that begins with a unit's first event, or in mid-life, does not tell its age.
    is_old = "partial" in records and firsts[records["partial"]].any()
    has_starts = {"start", "installed"} & set(frame.attrs["columns"])
    return starts if has_starts and not is_old else None


def _unless_few(units: float, fit: CalendarFit, *habits: str) -> float:
    return fit.odds(*habits) if units > 0.5 else -np.inf


# What can move a rate beside wear, each with its log Bayes factor. The quickest come first.
CAUSES: dict[str, Callable[[CalendarFit], float]] = {
    "changes": lambda fit: np.inf if fit.shared.steps else -np.inf,
    "seasons": lambda fit: fit.shared.odds("seasons"),
    "spells": lambda fit: fit.shared.odds("spells"),
    "level": lambda fit: fit.shared.odds("walk", "slope"),
    "left": lambda fit: _unless_few(fit.log.present.sum() - fit.now.sum(), fit, "exit"),
    "joined": lambda fit: _unless_few(fit.joined, fit, "joined"),
    "drift": lambda fit: _unless_few(len(fit.log) - 1, fit, "drift", "jumps"),
}
