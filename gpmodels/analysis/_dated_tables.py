"""The planner's tables that speak of the calendar: its months, seasons and changes."""

import calendar

import numpy as np
import pandas as pd

from gpmodels._summary import Summary, Table
from gpmodels.analysis._cells import IN_FULL, RANGE, count, ranges, table_of
from gpmodels.analysis._course import Trajectory
from gpmodels.analysis._schedule import day_name, period_name
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings

# A year, where it begins within a month.
_MOST_MONTHS = 13
# From this mean for a period, decimals would only clutter.
_MANY = 10


def _periods(rows: pd.DataFrame, step: str, terms: Terms) -> Table:
    places = 0 if rows["mean"].max() >= _MANY else 1 + int(rows["mean"].max() < 0.5)
    # Rounding the running totals makes the column above each add up to it.
    totals = rows["running_mean"].round(places)
    return table_of(
        (step, map(period_name, rows["start"], rows["stop"])),
        ("expected", (f"{x:,.{places}f}" for x in np.diff(totals, prepend=0))),
        (RANGE, ranges(rows)),
        ("running total", (f"{x:,.{places}f}" for x in totals)),
        (terms.stock, map(count, rows["stock"])),
    )


def forecast(title: str, course: Trajectory, found: Findings, terms: Terms) -> Summary:
    """Show the first year by month, and a longer horizon by quarter or year as well."""
    schedule = course.schedule
    assert schedule is not None
    step, *longer = schedule.steps
    rows = schedule.ahead(step)
    shown = rows if len(rows) <= _MOST_MONTHS else rows.head(12)
    tables = [_periods(shown, step, terms)]
    if len(shown) < len(rows):
        longest = longer[-1] if longer else "quarter"
        tables.append(_periods(schedule.ahead(longest), longest, terms))
    notes = [f"The last column is {terms.sure} not to be passed by the running total."]
    if terms.of_machines:
        notes = [
            f"The spares, one for each failure, are {terms.sure} to last from the end of "
            "the data to the end of that row, without restocking."
        ]
    if round(total := rows["mean"].sum()) != found.expected:
        notes.append(
            f"The rows are averages, and add up to {count(total)}. The verdict's "
            f"{found.expected:,} is the middle of the possible counts."
        )
    if found.seasons is None and (peak := schedule.peak) and terms.of_machines:
        notes.append(
            f"If you restock every three months, {peak['stock']:,} spares are {terms.sure} "
            "to last the busiest of them."
        )
    if len(shown) < len(rows):
        notes.append(f"The first 12 of {len(rows):,} months are shown. {IN_FULL}")
    return Summary(title, tables, [*notes, *course.notes])


def seasons(found: Findings, terms: Terms) -> Summary | None:
    """Show each month's multiplier, in two halves that fit a narrow page."""
    if (table := found.seasons) is None:
        return None
    cells = [
        (calendar.month_abbr[month], [f"{x:.2f}"])
        for month, x in enumerate(table["multiplier"], 1)
    ]
    note = (
        f"Each figure is that month's rate of {terms.noun}s over the average of the year. "
        "The forecast allows for them."
    )
    halves = [table_of(("", ["rate"]), *half) for half in (cells[:6], cells[6:])]
    return Summary("Seasons", halves, [note])


def changes(found: Findings) -> Summary | None:
    """Show the steps in the rate of the whole fleet."""
    if (rows := found.changes) is None or rows.empty:
        return None

    def percent(ratio: float) -> str:
        return f"{ratio - 1:+,.0%}"

    table = table_of(
        ("about", map(day_name, rows["date"])),
        ("the rate changed by", map(percent, rows["ratio"])),
        (RANGE, ranges(rows, "", percent)),
    )
    note = (
        "The log does not say why, so ask what changed then: the work, or how it was "
        "recorded. The forecast goes on from the latest level."
    )
    return Summary("Changes in the rate", [table], [note])
