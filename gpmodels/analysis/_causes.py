"""What moves the rate of a dated log, in words for a planner."""

import calendar

import numpy as np
import pandas as pd

from gpmodels._summary import listed
from gpmodels.analysis._advice_words import SHARED_CHANGE, rounded
from gpmodels.analysis._choice import Choice
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._wear import Wear
from gpmodels.fleets._dated_log import as_dates
from gpmodels.fleets._results import CalendarResults


def _as_often(ratio: float) -> str:
    if 1 / 2 < ratio < 1.95:
        return f"{rounded(100 * abs(ratio - 1))}% {'more' if ratio > 1 else 'less'} often"
    return f"{rounded(ratio)} times as often"


def _moved(ratio: float) -> str:
    if ratio >= 1.95:
        return f"rose to {rounded(ratio)} times what it had been"
    return f"{'rose' if ratio > 1 else 'fell'} by {rounded(100 * abs(ratio - 1))}%"


def _age(years: float) -> str:
    count, noun = (round(years), "year") if years >= 1.5 else (round(12 * years), "month")
    return f"{count} {noun}s" if count > 1 else "a month"


def by_age(wear: Wear, terms: Terms) -> str:
    """Say how an old unit's rate compares with a young one's."""
    young, old = wear.ages
    ratio = np.exp(wear.slope * (np.sqrt(old) - np.sqrt(young)))
    return (
        f"At the same date, a unit aged {_age(old)} has {terms.noun}s about "
        f"{_as_often(ratio)} {'than' if 1 / 2 < ratio < 1.95 else 'as'} one aged {_age(young)}."
    )


def either(choice: Choice, units: int) -> str:
    """Say that a trend need not come from age."""
    who = (
        "The units are too few or too close in age to tell"
        if units > 1
        else "One unit cannot tell"
    )
    cause = "wear" if choice.trend == "shorter" else "settling in"
    return f"It could be either {cause} or {SHARED_CHANGE}. {who} which."


def _seasons(seasons: pd.DataFrame | None, terms: Terms) -> list[str]:
    if seasons is None:
        return []
    factors = seasons["multiplier"]
    peak, low = (
        calendar.month_name[int(x)] for x in (factors.idxmax(), factors.idxmin())
    )
    return [
        f"{terms.noun.capitalize()}s follow the seasons: {peak} brings the most, about "
        f"{rounded(factors.max() / factors.min())} times as many as {low}."
    ]


def _level(choice: Choice, dated: Dated, results: CalendarResults) -> list[str]:
    rate, changes = (
        "whole fleet's rate" if len(dated.log) > 1 else "rate",
        results.changes,
    )
    steps = [
        f"{_moved(ratio)} about {date:%B %Y}"
        for date, ratio in zip(changes["date"], changes["ratio"], strict=True)
    ]
    if steps:
        return [f"The {rate} {listed(steps)}."]
    if choice.has_trend or (wear := choice.wear) is None:
        return []
    # A step near an end is likelier to be where the keeping of the record began or lapsed.
    at = wear.rival.effects.steps
    if choice.ruling and len(at) == 1 and 0.1 < at[0] / len(wear.edges) < 0.9:
        return [
            f"The {rate} has {'risen' if wear.rival.params[-1] > 0 else 'fallen'}, but one "
            f"change about {as_dates(wear.edges[at[0]]):%B %Y} explains that as well "
            "as age does."
        ]
    return [f"The {rate} has moved over time."] * dated.shows("level")


def _bunches(wear: Wear | None, dated: Dated, terms: Terms) -> list[str]:
    if wear is None:
        return []
    bursts = f"A unit's {terms.noun}s come in bursts: one is often soon followed by more."
    storms = "There are busy spells that strike many units at once, and then pass."
    # A season that is sharper than the test's two waves is no storm.
    has_storms = wear.scatter.has_storms and (
        dated.shows("spells") or not dated.shows("seasons")
    )
    return [bursts] * wear.scatter.has_bursts + [storms] * has_storms


def _turnover(dated: Dated, results: CalendarResults) -> list[str]:
    lines = []
    if dated.shows("joined"):
        lines.append(f"{_units(results._fit.joined)} to have joined after the log began.")
    gone = (dated.log.present & (results.alive < 0.5)).sum()
    if gone and dated.shows("left"):
        lines.append(
            f"{_units(gone)} to have left without a word, and the forecast allows for that."
        )
    return lines


def _units(count: float) -> str:
    return "One unit seems" if count < 1.5 else f"About {count:,.0f} units seem"


def causes(choice: Choice, dated: Dated, terms: Terms) -> list[str]:
    """Return a sentence for each thing beside wear that moves the rate."""
    if (results := dated.results) is None:
        return []
    return [
        *_seasons(results.seasons, terms),
        *_level(choice, dated, results),
        *_bunches(choice.wear, dated, terms),
        *([] if dated.is_mode else _turnover(dated, results)),
    ]
