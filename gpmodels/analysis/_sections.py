"""The evidence as titled tables and notes, for the terminal and the page alike."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import Summary, Table, number, p_value, short_names
from gpmodels.analysis._cells import LONGEST_NAME
from gpmodels.analysis._workflow import Findings
from gpmodels.stats._order import IS_EXACT

_MOST_UNITS = 10


def data(facts: dict[str, Any], notes: list[str]) -> Summary:
    """Describe the data, and how they were read."""
    left = {"Units": "units", "Events": "events", "Censored Gaps": "censored"}
    right = {
        "Mean Gap": "mean_gap",
        "Median Gap": "median_gap",
        "Time Observed": "exposure",
    }
    sides = (
        {name: number(facts[x]) for name, x in side.items()} for side in (left, right)
    )
    return Summary("Data", [Table.of_facts(*sides)], notes)


def tests(found: Findings) -> Summary:
    """List the tests, and those that the data did not allow."""
    rows = [
        [t.name, t.null.split(" (")[0], f"{t.statistic:.3f}", p_value(t.pvalue)]
        for t in found.tests.values()
    ]
    notes = [x for test in found.tests.values() for x in test.notes if x is not IS_EXACT]
    by_reason = dict[str, list[str]]()
    for step, why in found.skipped.items():
        by_reason.setdefault(why, []).append(step.replace("_", " "))
    notes += [f"Skipped ({', '.join(steps)}): {why}" for why, steps in by_reason.items()]
    return Summary("Tests", [Table(rows, ["", "null", "statistic", "p-value"])], notes)


def ranking(found: Findings) -> Summary:
    """List the fits, and the candidates that were left out."""
    selection, by_reason = found.selection, dict[str, list[str]]()
    for name, reason in selection.failed.items():
        by_reason.setdefault(reason, []).append(name)
    notes = []
    for reason, names in by_reason.items():
        which = ", ".join(names) if len(names) < 4 else f"{len(names)} models"
        notes.append(f"Left out, because {reason.rstrip('.')}: {which}.")
    return Summary("Models", [selection._table(len(selection.table))], notes)


def best(found: Findings) -> list[Summary]:
    """Show the chosen fit, with bootstrap intervals if the sample is small."""
    fit, drawn = found.chosen, found.bootstrap(found.choice.chosen.name)
    summary = fit.summary()
    summary.title = f"Chosen model: {summary.title}"
    summary.notes.append(
        "These errors and p-values do not allow for the choice among models."
    )
    if drawn is None:
        return [summary]
    summary.notes = [
        note.replace("bootstrap() gives honest ones", "use the bootstrap's, below")
        for note in summary.notes
    ]
    return [summary, drawn.summary()]


def forecast(found: Findings) -> list[Summary]:
    """Show the next events of one series, or the units that are due first."""
    if (frame := found.forecast) is None:
        return []
    waits = frame[["wait_median", "wait_lower", "wait_upper"]]
    notes = ["Each time counts from the end of its unit's data."]
    if several := isinstance(frame.index, pd.MultiIndex):
        waits = waits.sort_values("wait_median", kind="stable").head(_MOST_UNITS)
        if len(frame) > len(waits):
            notes.append(f"These {len(waits)} of the {len(frame):,} units are due first.")
    labels = [
        short_names(waits.index.get_level_values(level), LONGEST_NAME)
        for level in range(waits.index.nlevels)
    ]
    rows = [
        [*names, *(number(x, 4) if x < np.inf else "never" for x in times)]
        for *names, times in zip(*labels, waits.to_numpy(), strict=True)
    ]
    header = [*["unit"] * several, "event", "median wait", "[0.025", "0.975]"]
    return [Summary("Next gaps", [Table(rows, header)], notes)]


def details(found: Findings, facts: dict[str, Any], notes: list[str]) -> list[Summary]:
    """Return all the sections, in the order of reading."""
    sections = [data(facts, notes), tests(found), ranking(found)]
    return sections + best(found) + forecast(found)
