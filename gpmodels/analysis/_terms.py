"""The words in which an analysis speaks of a user's data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._summary import number
from gpmodels.analysis._input import Loaded
from gpmodels.events._clock import SECONDS_IN
from gpmodels.io._account import choices_in_words
from gpmodels.io._names import key, names_machines
from gpmodels.io._roles import is_given

_FAILURE = "failure"
# In months: so many whole months differ from their mean length by up to about two days.
_NEARLY = 0.08
_OF_MACHINES = ("planned", "restored", "downtime", "installed")
_OF_FAILURES = re.compile("fail|breakdown|repair|corre[ck]ti|^m?tbf")
_BUNDLED_MACHINES = ("pump_log", "valve_seats")


class Terms(NamedTuple):
    """The words for an event and a unit of time, the level of service, and the rows used."""

    noun: str
    time_unit: str
    service_level: float
    choices: Sequence[str] = ()
    is_dated: bool = False

    @property
    def of_machines(self) -> bool:
        """Whether events are failures, each of which takes a spare."""
        return self.noun == _FAILURE

    @property
    def sure(self) -> str:
        """The level of service."""
        return f"{100 * self.service_level:g}% sure"

    @property
    def stock(self) -> str:
        """The heading of the count that is so sure not to be passed."""
        return "spares" if self.of_machines else "at most"

    @property
    def year(self) -> float | None:
        """A year in the unit of time, if that is one of the calendar."""
        seconds = SECONDS_IN.get(self.time_unit)
        return seconds and SECONDS_IN["years"] / seconds

    def counted(self, n: float) -> str:
        """Say how many events."""
        return f"{n:,.0f} {self.noun}{'' if n == 1 else 's'}"

    def in_months(self, time: float) -> str:
        """Say how many months or years that is, if the log is dated and it is all but whole."""
        if not (self.is_dated and self.year):
            return ""
        months = round(exact := 12 * time / self.year)
        if months < 2 or abs(exact - months) > _NEARLY:
            return ""
        is_years = months > 12 and not months % 12
        return f"{months // 12:,} years" if is_years else f"{months:,} months"

    def span(self, time: float) -> str:
        """Say how long."""
        if months := self.in_months(time):
            return months
        unit = self.time_unit.removesuffix("s") if time == 1 else self.time_unit
        return f"{f'{time:,.0f}' if 1000 <= time < 1e9 else number(time, 4)} {unit}"


def apportioned(means: "pd.Series[float]", total: int) -> "pd.Series[int]":
    """Divide a total into whole numbers, as nearly in proportion to the means as can be."""
    exact = means * total / max(means.sum(), 1e-300)
    whole = exact.apply(np.floor).astype(int)
    short = total - whole.sum()
    return whole + ((exact - whole).rank(method="first", ascending=False) <= short)


def terms_of(
    loaded: Loaded, options: Mapping[str, Any], is_planned: bool, level: float
) -> Terms:
    """Speak of failures if the log or the options are of machines, or spares `is_planned`."""
    columns = loaded.frame.attrs["columns"]
    texts = [*columns.values(), str(options.get("events"))]
    of_machines = (
        is_planned
        or any(is_given(options.get(name)) for name in _OF_MACHINES)
        or names_machines(columns.get("unit", ""))
        or any(_OF_FAILURES.search(key(text)) for text in texts)
        or (loaded.source is None and loaded.name in _BUNDLED_MACHINES)
    )
    time_unit = loaded.frame.attrs["time_unit"] or "time units"
    choices = choices_in_words(options)
    if skipped := len(loaded.frame.attrs.get("skipped", ())):
        choices.append(f"Rows that could not be read were left out: {skipped:,}.")
    noun = _FAILURE if of_machines else "event"
    return Terms(noun, time_unit, level, choices, loaded.calendar is not None)


def scope(loaded: Loaded, facts: Mapping[str, Any], terms: Terms) -> str:
    """Say what was analysed: how much, from when to when, and which rows."""
    line = terms.counted(facts["events"])
    if facts["units"] > 1:
        line += f" of {facts['units']:,} units"
    if calendar := loaded.calendar:
        ends = calendar.starts.min(), calendar.ends.max()
        line += ", from {} to {}".format(*(str(x)[:10] for x in ends))
    left = (
        [f"Units that have left: {facts['units_left']:,}."]
        if "units_left" in facts
        else []
    )
    return " ".join([f"{line}.", *left, *terms.choices])
