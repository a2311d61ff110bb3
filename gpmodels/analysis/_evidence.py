"""Why the verdict is what it is, in words for a statistician."""

from gpmodels._summary import listed
from gpmodels.analysis._candidates import Tried
from gpmodels.analysis._choice import LEVEL, MAY_DIFFER
from gpmodels.analysis._verdict import dissent
from gpmodels.analysis._workflow import Findings
from gpmodels.likelihood._selection import CLOSE
from gpmodels.stats._result import HypothesisTest

# Among a few dozen models, one seldom gains more than this in AICc by chance.
_BY_CHANCE = 10
_CAUSES = {
    "seasons": "seasons",
    "changes": "a step",
    "spells": "passing spells",
    "left": "unseen exits",
    "joined": "unseen entries",
}


def _cited(test: HypothesisTest) -> str:
    p = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.3f}"
    return f"{test.name} test, {p}"


def _trend(found: Findings) -> list[str]:
    if (test := found.choice.overruled or found.choice.trend_test) is None:
        lines = ["No model with a trend could be set against one without."]
    elif found.choice.overruled:
        outcome = "find a trend" if test.pvalue <= LEVEL else "find no trend"
        return [f"The models of gaps {outcome} ({_cited(test)}), but they know no dates."]
    else:
        outcome = "is claimed" if found.choice.chosen.has_trend else "is not claimed"
        lines = [
            f"A trend {outcome} ({_cited(test)}). That test allows for the number of forms "
            "tried, and for whatever else could pass for a trend.",
            *test.notes,
        ]
    laplace = found.tests.get("laplace")
    rejects = laplace and laplace.pvalue <= LEVEL and not found.choice.chosen.has_trend
    if other := dissent(found) or (laplace if rejects else None):
        assumes = "a Poisson process" if other is laplace else "whole, independent gaps"
        lines.append(
            f"A test that assumes {assumes} finds that {other.finding} ({_cited(other)}). "
            "It is one of several, and does not decide."
        )
    plain = found.tests.get("lewis_robinson")
    if found.choice.chosen.has_trend and plain and plain.pvalue > LEVEL:
        lines.append(
            f"The complete gaps alone do not show the trend ({_cited(plain)}), so it rests "
            "on the model, which also uses the censored ones and the units' counts."
        )
    return lines


def _wear(found: Findings) -> list[str]:
    choice = found.choice
    if (wear := choice.wear) is None:
        return []
    outcome = "no change with age"
    if wear.test.pvalue <= LEVEL:
        outcome = f"that {wear.test.finding} with age"
    line = (
        f"A regression of each unit's counts by period finds {outcome} ({_cited(wear.test)}). "
        "It allows for the calendar and for each unit's own level, and takes the variance of "
        f"a count as {wear.scatter.dispersion:.1f} times its mean."
    )
    if wear.is_cut:
        line += " Each unit counts only between its first event and its last."
    if choice.ruling:
        line += f" So {'a' if choice.has_trend else 'no'} trend is claimed."
        if choice.has_trend and not choice.chosen.has_trend:
            line += " No model of gaps that was fitted gains by it, so the chosen one has none."
    elif choice.has_trend != (wear.test.pvalue <= LEVEL):
        line += " That is not enough to overrule the models of gaps."
    if choice.has_trend and wear.is_told:
        line += " Age also tells beside a smooth change that all units share."
    return [line]


def _calendar(found: Findings) -> list[str]:
    if found.dated is None or not found.is_on_calendar:
        return []
    if not (shown := [words for x, words in _CAUSES.items() if found.dated.shows(x)]):
        return []
    return [f"The calendar model has odds of over 10 to 1 for {listed(shown)}."]


def _units(found: Findings) -> list[str]:
    if (test := found.choice.units_test) is None:
        return []
    kept = "kept" if found.choice.chosen.is_unequal else "dropped"
    if test.pvalue == 1:
        return [
            "The frailty is dropped: the best fit is no better with one, since its law of "
            "the gaps accounts for the spread of the units' counts."
        ]
    return [
        f"The frailty is {kept} ({_cited(test)}). It is dropped only past "
        f"p = {MAY_DIFFER}, since it costs little if the units are alike."
    ]


def _passed_over(best: Tried, found: Findings, gain: float) -> str:
    """Say why the best fit by AICc is not the chosen one."""
    chosen = found.choice.chosen
    if gain < _BY_CHANCE:
        return ": among so many, that can be chance."
    if best.name not in found.rivals:
        reason = "the units differ, and it would take too long to fit with a frailty"
    elif not best.form.competes(best.fit):
        reason = "its estimates describe dependence between gaps, and no trend"
    elif best.has_trend and not chosen.has_trend:
        reason = "its trend has not passed the test of one"
    elif best.has_trend and not best.form.is_credible(best.fit):
        reason = "its gain does not come from its trend"
    elif best.is_unequal != chosen.is_unequal:
        reason = "it disagrees with the test of whether the units differ"
    else:
        reason = "it disagrees with the test of a trend"
    return f". That is more than chance, but it is not used, since {reason}."


def _left_out(found: Findings) -> list[str]:
    lines = []
    if found.costly:
        lines.append(f"Left out for their cost on these data: {listed(found.costly)}.")
    in_parts = dict.fromkeys(name for x in found.parts.values() for name in x.costly)
    if in_parts:
        lines.append(f"Left out for their cost in one part or more: {listed(in_parts)}.")
    return lines


def _ranking(found: Findings) -> list[str]:
    table, chosen = found.selection.table, found.choice.chosen
    if len(table) == 1:
        return [f"The data allow only {chosen.name}."]
    best, close = table.index[0], list(table.index[table["delta"] < CLOSE][1:])
    line = f"{chosen.name} is the simplest model of its kind that the data do not reject"
    lines = [f"{line}, and the best of {len(table)} by AICc."]
    if best != chosen.name:
        gain = table["delta"][chosen.name]
        rival = found.rivals.get(best) or Tried(best, found.selection.best)
        top = f"The best of {len(table)} by AICc is {best}, which gains {gain:.1f}"
        lines = [f"{line}. {top}{_passed_over(rival, found, gain)}"]
    if close:
        close = close if len(close) <= 3 else [*close[:2], f"{len(close) - 2} more"]
        lines.append(f"{listed(close)} cannot be told from the best on these data.")
    return lines


def _checks(found: Findings) -> list[str]:
    lines = []
    if test := found.tests.get("dependence"):
        finding = "There is no sign that a gap depends on the one before"
        if test.pvalue <= LEVEL:
            finding = "Beyond any trend, successive gaps are related"
        lines.append(f"{finding} ({_cited(test)}).")
    if test := found.tests.get("goodness_of_fit"):
        outcome = "fails" if test.pvalue <= LEVEL else "passes"
        lines.append(f"The chosen model {outcome} a check of its fit ({_cited(test)}).")
    return lines


def _forecast(found: Findings) -> list[str]:
    if found.outlook is None or not found.staying.any():
        return []
    if found.parts:
        lines = ["The counts add up those of the parts, which are taken as independent."]
        for name, part in found.parts.items():
            if part.obstacle:
                lines.append(f"No model was fitted to {name}: {part.obstacle}")
        return lines
    shares = [f"{name} ({share:.0%})" for name, share in found.outlook.shares.items()]
    return [
        f"The counts are simulated from {listed(shares)}, with the errors of the parameters "
        "and a change of pace too small for the record to have shown."
    ]


def evidence(found: Findings) -> list[str]:
    """Return the reasons for the verdict as sentences."""
    steps = (_trend, _wear, _calendar, _units, _ranking, _left_out, _checks, _forecast)
    return [line for sentences in steps for line in sentences(found)]
