"""Money, times and chances as a planner would say them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpmodels._summary import listed
from gpmodels.analysis._savings import Spread
from gpmodels.events._clock import SECONDS_IN

SHARED_CHANGE = "a change in use, surroundings or reporting"


def rounded(x: float, digits: int = 2) -> str:
    """Write a number to so many significant digits, without an exponent."""
    places = max(digits - 1 - int(np.floor(np.log10(abs(x) or 1))), 0)
    text = f"{float(f'{x:.{digits}g}') + 0.0:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def chance(probability: float) -> str:
    """Write a probability, which is never quite 0 or 1."""
    if not 0.01 <= probability <= 0.99:
        return "over 99%" if probability > 0.5 else "under 1%"
    return f"{probability:.0%}"


def named(labels: Sequence[object]) -> str:
    """Name a few units, or count many."""
    if len(labels) > 4:
        return f"{len(labels):,} units"
    return f"unit{'s' * (len(labels) > 1)} {listed(labels)}"


@dataclass(frozen=True)
class Words:
    """Phrases that need the unit of time; `span` is the horizon in months, if it is so said."""

    time_unit: str
    horizon: float
    span: str = ""

    def time(self, length: float, digits: int = 3) -> str:
        """Write a length of time."""
        text = rounded(length, digits)
        return f"{text} {self.time_unit.removesuffix('s' * (text == '1'))}"

    @property
    def length(self) -> str:
        """How long the horizon is."""
        return self.span or self.time(self.horizon, 4)

    @property
    def ahead(self) -> str:
        """The horizon."""
        return f"the next {self.length}".replace("next 1 ", "next ")

    def money(self, amount: float, aside: str = "", digits: int = 2) -> str:
        """Write a sum over the horizon, and for each year if that is another."""
        text = f"about {rounded(amount, digits)} over {self.ahead}{aside}"
        years = self.horizon * SECONDS_IN.get(self.time_unit, 0) / SECONDS_IN["years"]
        if years and abs(years - 1) > 0.01:
            text += f", or {rounded(amount / years)} a year"
        return text

    def saving(self, total: Spread, lead: str = "That should") -> str:
        """Say what is saved on average, and how sure that is."""
        saving, lower, upper, probability = map(float, total)
        digits = 2 if upper - lower > 0.2 * abs(saving) else 3
        interval = f" (95% interval {rounded(lower, digits)} to {rounded(upper, digits)})"
        return (
            f"{lead} save {self.money(saving, interval, digits)}, against repairs alone; "
            f"the chance that it pays on average is {chance(probability)}."
        )
