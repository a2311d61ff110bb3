"""The list of units to act on first, as a planner reads it."""

from typing import Any

import pandas as pd

from gpmodels._summary import Summary, listed, short_names
from gpmodels.analysis._cells import (
    LONGEST_NAME,
    RANGE,
    alike,
    amount,
    count,
    ranges,
    rest,
    risks,
    table_of,
)
from gpmodels.analysis._schedule import stretch_name
from gpmodels.analysis._shortlist import USUAL_SHARE, Shortlist
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
from gpmodels.fleets._dated_log import YEAR

# The register's columns that a table has room for, and the letters of each.
_MOST_COLUMNS, _LONGEST_CELL = 4, 12
# A list within a budget is shown whole up to this length.
_MOST_ROWS = 25
# Dates that span more years than this are shown by their years.
_YEARS_ALONE = 10


def _cells(values: "pd.Series[Any]") -> list[str]:
    if values.dtype.kind == "M":
        is_years = values.max() - values.min() > pd.Timedelta(days=_YEARS_ALONE * YEAR)
        values = values.dt.strftime("%Y" if is_years else "%Y-%m-%d")
    elif values.dtype.kind == "f":
        values = values.map(lambda x: f"{x:.6g}", na_action="ignore")
    return short_names(("-" if pd.isna(x) else x for x in values), _LONGEST_CELL)


def forecast_of(found: Findings) -> pd.DataFrame:
    """Return the list's units with the counts of the forecast, which need not be its means."""
    assert found.shortlist is not None
    assert found.units is not None
    return found.units.loc[found.shortlist.table.index]


def extent(chosen: Shortlist) -> str:
    """Say how much such a list holds."""
    column, budget = chosen.purse.column, chosen.purse.budget
    if budget is None:
        return f"the worst {USUAL_SHARE:.0%} of the " + (
            f"total {column}" if column else "units"
        )
    if column:
        return f"a total {column} of {amount(budget, 9)}"
    return f"{budget:,.0f} unit{'s' * (budget != 1)}"


def why_empty(chosen: Shortlist) -> str:
    """Say why the list has no unit."""
    if chosen.gone + chosen.unsized == len(chosen.purse.sizes):
        why = "has probably left" + " or has no size" * bool(chosen.unsized)
        return f"No unit is listed, since each {why}."
    return f"No unit fits within {extent(chosen)}."


def first(found: Findings, terms: Terms, most: int | None) -> Summary | None:
    """Show the head of the list."""
    if (chosen := found.shortlist) is None or found.units is None:
        return None
    title = "Units to act on first" if terms.of_machines else "Units most prone to events"
    size, table = chosen.purse.column, chosen.table
    if table.empty:
        return Summary(title, [], [why_empty(chosen), *_left_out(found)])
    if chosen.purse.budget and len(table) <= _MOST_ROWS:
        most = None
    rows, counts = table.iloc[:most], forecast_of(found).iloc[:most]
    columns: list[tuple[str, Any]] = [("unit", short_names(rows.index, LONGEST_NAME))]
    known = chosen.columns[: _MOST_COLUMNS - 2 * bool(size)]
    columns += [
        ("so far", map(count, rows["events"])),
        ("expected", alike(counts["mean"])),
    ]
    ahead = f"the next {terms.span(found.horizon)}"
    notes = [f"Expected is the mean of a unit's {terms.noun}s in {ahead}."]
    if size:
        rates, per = counts["mean"] / rows["size"], 1
        while 0 < rates.max() * per < 1:
            per *= 10
        columns.append((short_names([size], _LONGEST_CELL)[0], _cells(rows["size"])))
        columns.append((f"per {per:,}", alike(rates * per)))
        notes[0] += f" They are ranked by that per {per:,} of {size}."
    elif len(known) < _MOST_COLUMNS - 1:
        columns.append((RANGE, ranges(counts)))
    # These come last, so that a narrow page cuts them off and not the counts.
    for name, heading in zip(known, short_names(known, _LONGEST_CELL), strict=True):
        columns.append((heading, _cells(table[name])[:most]))
    if "risk" in counts and not (size or known):
        columns += risks(counts)
        notes.append(
            "A risk of 2 is twice that of an average unit in the same state. Where its "
            "interval includes 1, the difference may be chance."
        )
    elif not (found.is_on_calendar or found.choice.chosen.is_unequal or found.parts):
        notes.append(
            "No unit is shown to differ in itself, so small differences mean little."
        )
    if (
        not found.is_on_calendar
        and not (counts["mean"] / rows.get("size", 1)).round(1).is_monotonic_decreasing
    ):
        notes.append(
            "The order comes from each unit's record and not from the simulated forecast, "
            "so it may differ a little from that of the expected counts."
        )
    if found.dated and found.dated.results and (used := found.dated.results.columns):
        notes.append(f"Beside a unit's own record, the ranking goes by {listed(used)}.")
    if len(table) > len(rows):
        notes.append(f"The list is for {extent(chosen)}. {rest(rows, table)[0]}")
    elif chosen.purse.budget is None:
        notes += rest(rows, found.units)
    return Summary(title, [table_of(*columns)], notes + _left_out(found))


def _left_out(found: Findings) -> list[str]:
    chosen = found.shortlist
    assert chosen is not None
    probably = " probably" * (chosen.gone > found.left)
    reasons = {
        f"have{probably} left": chosen.gone,
        f"have no {chosen.purse.column}": chosen.unsized,
    }
    return [f"Units that {why} are not ranked: {n:,}." for why, n in reasons.items() if n]


def tried(found: Findings, terms: Terms) -> Summary | None:
    """Show the later events that such a list caught, beside the plainest rule."""
    if (chosen := found.shortlist) is None or (rows := chosen.caught) is None:
        return None
    table = table_of(
        ("period", map(stretch_name, rows["since"], rows["until"])),
        ("units", map(count, rows["listed"])),
        ("came", map(count, rows["observed"])),
        ("caught", map(count, rows["caught"])),
        (
            "most so far",
            (count(x) for x in rows["caught_by_record"]),
        ),
    )
    note = (
        f"Each list was for {extent(chosen)}, and was made from the record before its "
        f"period. It caught the {terms.noun}s that then came on its units. The last column "
        "fills the same list by the most so far, and is an average where units tie."
    )
    return Summary("The list, tried on this record", [table], [note])
