"""What an analysis has found, in plain words."""

from typing import Any

import numpy as np

from gpmodels._summary import listed, number
from gpmodels.analysis._workflow import Findings
from gpmodels.events._zeros import recording_step
from gpmodels.inference._fit import fit_of
from gpmodels.likelihood._renewal import RenewalProcess
from gpmodels.likelihood._selection import CLOSE
from gpmodels.stats._result import HypothesisTest

LEVEL = 0.05


def _cited(test: HypothesisTest) -> str:
    p = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.3f}"
    return f"{test.name} test, {p}"


def trend_test(found: Findings) -> HypothesisTest | None:
    """Return the test that decides on a trend: one that assumes no law, if there is one."""
    return found.tests.get("lewis_robinson") or found.tests.get("laplace")


def _trend(found: Findings, several: bool) -> list[str]:
    if (main := trend_test(found)) is None:
        return ["The data are too few to test for a trend."]
    if main.pvalue <= LEVEL:
        return [f"There is a trend: {main.finding} ({_cited(main)})."]
    lines = [
        f"There is no evidence of a trend{' within units' * several} ({_cited(main)})."
    ]
    others = [found.tests[n] for n in ("mann_kendall", "laplace") if n in found.tests]
    if dissent := next((test for test in others if test.pvalue <= LEVEL), None):
        assumes = (
            ", which assumes a Poisson process," if dissent.name == "Laplace" else ""
        )
        lines[0] += (
            f" That is not clear-cut: another test{assumes} finds that {dissent.finding} "
            f"({_cited(dissent)})."
        )
    return lines


def _ranking(found: Findings, several: bool) -> list[str]:
    table, best = found.selection.table, found.selection.best
    name, close = table.index[0], table[table["delta"] < CLOSE]
    lines = [
        " ".join(
            [
                f"The best of {len(table)} models by AICc is {name}."
                if len(table) > 1
                else f"The data allow only {name}.",
                *fit_of(best).findings()[:2],
            ]
        )
    ]
    if len(close) > 1:
        rivals = list(close.index[1:])
        rivals = rivals if len(rivals) <= 3 else [*rivals[:2], f"{len(rivals) - 2} more"]
        simplest = close["parameters"].idxmin()
        advice = "" if simplest == name else f" The simplest of them is {simplest}."
        lines.append(
            f"{listed(rivals)} fit{'s' * (len(rivals) == 1)} about as well: these models "
            f"cannot be told apart on these data.{advice}"
        )
    main = trend_test(found)
    if (
        main
        and main.pvalue > LEVEL
        and not any(n.startswith("Renewal") for n in close.index)
    ):
        cause = (
            "Units that differ from one another can look like a trend, because only "
            "those with short gaps reach high event numbers."
            if several
            else "The pattern may be one that does not go one way, or a matter of dependence."
        )
        lines.append(f"The best models are not renewal processes all the same. {cause}")
    return lines


def _checks(found: Findings, several: bool) -> list[str]:
    lines = []
    if test := found.tests.get("dependence"):
        cause = ", or the units differ" * several
        lines.append(
            f"Beyond any trend, successive gaps are related{cause} ({_cited(test)})."
            if test.pvalue <= LEVEL
            else f"There is no evidence that a gap depends on the one before ({_cited(test)})."
        )
    if test := found.tests.get("goodness_of_fit"):
        lines.append(
            f"Even the best model does not fit well ({_cited(test)}), so take its "
            "numbers as rough."
            if test.pvalue <= LEVEL
            else f"The best model passes a check of its fit ({_cited(test)})."
        )
    return lines


def _outlook(found: Findings, unit: str) -> list[str]:
    def span(row: Any, prefix: str = "") -> str:
        lower, upper = (row[prefix + end] for end in ("lower", "upper"))
        return (
            f"95% interval {number(lower, 3)} to "
            f"{number(upper, 3) if upper < np.inf else 'never'}"
        )

    if found.counts is not None:
        counts = found.counts
        return [
            f"If every unit runs for {counts['horizon']:g} more {unit}, expect about "
            f"{counts['median']:g} events in all ({span(counts)})."
        ]
    if found.forecast is None or found.forecast.index.nlevels > 1:
        return []
    row = found.forecast.iloc[0]
    if row["wait_median"] == np.inf:
        return ["By the best model, it is likelier than not that no further event comes."]
    return [
        f"The next event is due about {number(row['wait_median'], 3)} {unit} after the "
        f"end of the data ({span(row, 'wait_')})."
    ]


def _caveats(found: Findings, facts: dict[str, Any]) -> list[str]:
    lines, main = [], trend_test(found)
    history = found.recorded
    if facts["units"] > 1 and not facts["censored"] and history.counts is None:
        lines.append(
            "No unit ends in a censored gap. If the units ran on after their last events, "
            "that time is missing, and events seem more frequent than they are and ever more "
            "so; give end=, or add censored rows."
        )
    if (
        main
        and main.pvalue <= LEVEL
        and isinstance(found.selection.best.model, RenewalProcess)
    ):
        lines.append(
            "The best model and its forecast have no trend, though the test finds one: the "
            "data are too few to measure it."
        )
    if facts["zero_gaps"] > 0.1 * facts["events"] and not history.resolution:
        step = recording_step(history.gaps[history.gaps > 0])
        lines.append(
            f"{facts['zero_gaps']} gaps are 0, so times are recorded too coarsely for these "
            "models, and ties alone can pass for dependence or for a shape. Rely on the trend "
            f"tests, or give resolution={step:g} and, if the gaps lie between dates, "
            "rounding='dates'."
        )
    return lines


def verdict(found: Findings, facts: dict[str, Any]) -> list[str]:
    """Return the findings as sentences, the most important first."""
    several = facts["units"] > 1
    lines = [*_trend(found, several), *_caveats(found, facts), *_ranking(found, several)]
    lines += _checks(found, several)
    lines += _outlook(found, facts["time_unit"] or "time units")
    lines += [note.replace("exog=", "exog= to best.forecast") for note in found.assumed]
    if facts["events"] < 20:
        lines.append(
            f"With only {facts['events']} events, the tests can miss even a strong "
            "effect, and the choice of model is uncertain."
        )
    return lines
