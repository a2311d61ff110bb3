"""The choice among models of gaps, once the calendar has had its say."""

from collections.abc import Sequence
from dataclasses import replace

from gpmodels.analysis._candidates import Tried, gain
from gpmodels.analysis._choice import LEVEL, Choice, chosen_among, is_set_back
from gpmodels.analysis._dated import CAUSES, Dated
from gpmodels.analysis._forms import ByAge
from gpmodels.analysis._wear import Wear, hides_units, wear_of

# A trend that the gaps have not shown has a second chance here, so it needs more.
_LEVEL_TO_ADD = 0.02
_SHARED = ("changes", "seasons", "spells")


def judged(choice: Choice, tried: Sequence[Tried], dated: Dated | None) -> Choice:
    """Confirm, overrule or add a trend, by the test of age beside the calendar.

    A trend of the gaps stands wherever the calendar shows nothing that could have misled it.
    """
    if dated is None or not dated.has_enough or choice.trend is None:
        return choice
    choice = replace(choice, wear=(wear := wear_of(dated)))
    if is_set_back(choice.chosen) or (
        choice.has_trend and not _could_mislead(dated, wear)
    ):
        return choice
    trend = "none"
    if wear.trend == choice.trend and wear.test.pvalue <= LEVEL:
        return choice
    # Only the models of gaps allow for a formula's covariates, which may go with age.
    may_add = wear.test.pvalue <= _LEVEL_TO_ADD and not choice.chosen.fit.data.names
    if may_add and (wear.is_told or _moves(dated)):
        trend = wear.trend
    if trend == choice.trend:
        return choice
    tried = [x for x in tried if x.form.competes(x.fit)]
    steady = [x for x in tried if not x.has_trend]
    chosen, units = chosen_among(tried, _bearing_out(trend, tried, steady) or steady)
    test = wear.test
    if trend == "none" and test.pvalue <= LEVEL:  # the two tests point opposite ways
        test = replace(test, pvalue=1.0)
    return Choice(chosen, test, units, wear, trend, choice.trend_test)


def needs_calendar(choice: Choice, dated: Dated | None) -> bool:
    """Whether the calendar model forecasts a log better than any model of its gaps."""
    if choice.ruling or dated is None or dated.results is None:
        return bool(choice.ruling)
    # A trend in the gaps already accounts for levels that move.
    causes = [x for x in CAUSES if not (choice.has_trend and x in ("level", "drift"))]
    return dated.has_register or any(map(dated.shows, causes))


def _moves(dated: Dated) -> bool:
    return any(map(dated.shows, _SHARED))


def _could_mislead(dated: Dated, wear: Wear) -> bool:
    if len(dated.log) == 1:  # its level is its trend, unless it plainly steps or swings
        return _moves(dated)
    if wear.is_eventful or hides_units(dated):
        return True
    return _moves(dated) or any(map(dated.shows, ("left", "joined")))


def _bearing_out(trend: str, tried: list[Tried], steady: list[Tried]) -> list[Tried]:
    """Return the fits that gain by this trend; those by age, if there are any."""
    fits = [x for x in tried if x.trend == trend and gain([x], steady) > 0]
    return [x for x in fits if isinstance(x.form, ByAge)] or fits
