"""The tables for a planner, which name no model and no test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import Summary, Table, short_names
from gpmodels.analysis._advice_words import chance, rounded
from gpmodels.analysis._course import Trajectory
from gpmodels.analysis._futures import STEPS, unit_totals
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import ALL_LEFT, Findings

TRENDS = {"shorter": "more often", "longer": "less often", "none": "steady"}
UNTESTED, ADVICE = "untested", "The advice, and what it assumes"
LONGEST_NAME = 32
_RANGE = "95% interval"


def _count(x: float) -> str:
    return f"{x:,.0f}"


def _risk(x: float) -> str:
    return f"{x:,.2f}"


def _amount(x: float, digits: int = 2) -> str:
    return rounded(x, digits) if np.isfinite(x) else "-"


def _range(frame: pd.DataFrame, prefix: str = "", written: Any = _count) -> list[str]:
    ends = zip(frame[f"{prefix}lower"], frame[f"{prefix}upper"], strict=True)
    return [f"{written(lower)} to {written(upper)}" for lower, upper in ends]


def _table(*columns: tuple[str, Any]) -> Table:
    header, cells = zip(*columns, strict=True)
    return Table(list(zip(*cells, strict=True)), header)


def _expected(frame: pd.DataFrame) -> list[tuple[str, Any]]:
    return [("expected", map(_count, frame["median"])), (_RANGE, _range(frame))]


@dataclass(frozen=True, eq=False)
class Planning:
    """What the tables are made of. Each is None where it has nothing to say.

    They list `most_units`, or all units if that is None.
    """

    found: Findings
    terms: Terms
    course: Trajectory
    parts: pd.DataFrame | None
    most_units: int | None = 10

    @property
    def _ahead(self) -> str:
        return f"the next {self.terms.span(self.found.horizon)}"

    def forecast(self) -> Summary:
        """Show the count and the stock for each quarter of the horizon."""
        course, title = self.course, "Forecast" + " and spares" * self.terms.of_machines
        if course.ahead is None:
            why = self.found.skipped.get("counts", ALL_LEFT)
            return Summary(title, [], [f"The {course.noun} could not be forecast: {why}"])
        rows = course.ahead.iloc[STEPS // 4 - 1 :: STEPS // 4]
        table = _table(
            ("within", map(self.terms.span, rows["within"])),
            *[("until", map(course.date, rows["at"].to_numpy()))] * course.is_dated,
            *_expected(rows),
            (self.terms.stock, map(_count, rows["stock"])),
        )
        stock = f"The last column is {self.terms.sure} not to be passed."
        if self.terms.of_machines:
            stock = (
                f"The spares, one for each failure, are {self.terms.sure} to last that long "
                "without restocking."
            )
        note = f"Each row counts all {course.noun} from the end of the data. {stock}"
        return Summary(title, [table], [note, *course.notes])

    @property
    def worst_first(self) -> pd.DataFrame:
        """All units, in the verdict's order; without a forecast, their records alone."""
        if (units := self.found.units) is None:
            events = unit_totals(self.found.recorded)[0].astype(int)
            units = pd.DataFrame({"events": events}, self.found.recorded.unit_labels)
            if self.found.alive is not None:
                units["alive"] = self.found.alive.astype(float)
        key = next(name for name in ("risk", "mean", "events") if name in units)
        keys = ["alive"] * ("alive" in units) + [key]
        return units.sort_values(keys, ascending=False, kind="stable")

    def units(self) -> Summary | None:
        """Show the worst units."""
        units = self.found.of_staying(self.worst_first)
        if self.found.units is None or len(units) < 2:
            return None
        rows = units.iloc[: self.most_units]
        columns = [
            ("unit", short_names(rows.index, LONGEST_NAME)),
            ("so far", map(_count, rows["events"])),
            ("expected", (f"{x:,.1f}" for x in rows["mean"])),
            (_RANGE, _range(rows)),
        ]
        notes = [f"Expected is the mean of a unit's {self.course.noun} in {self._ahead}."]
        if "risk" in rows:
            columns += [("risk", map(_risk, rows["risk"]))]
            columns += [(_RANGE, _range(rows, "risk_", _risk))]
            notes.append(
                "The units are ranked by risk: 2 is twice that of an average unit in the "
                "same state. Where its interval includes 1, the difference may be chance."
            )
        elif not self.found.parts:
            notes.append(
                "No unit is shown to differ in itself, so small differences mean little."
            )
        if self.found.left:
            notes.append(f"Units that have left are not ranked: {self.found.left:,}.")
        title = "Worst units" if self.terms.of_machines else "Units most prone to events"
        return Summary(title, [_table(*columns)], notes + _rest(rows, units))

    def by_part(self) -> Summary | None:
        """Show each failure mode or site."""
        if self.parts is None:
            return None
        expected = self.found.expected_of_parts
        rows = self.parts.loc[expected.index].assign(median=expected)
        table = _table(
            ("", short_names(rows.index, LONGEST_NAME)),
            ("so far", map(_count, rows["events"])),
            ("trend", (TRENDS.get(x, UNTESTED) for x in rows["trend"])),
            *_expected(rows),
            (self.terms.stock, map(_count, rows["stock"])),
        )
        note = (
            f"These are the {self.course.noun} in {self._ahead}. The expected ones add up to "
            "the total. "
        )
        if not self.terms.of_machines:
            note += "The limits do not, since the parts seldom run high or low together."
            return Summary("By kind of event or by site", [table], [note])
        note += (
            "Each row's spares are for a stock of its own, so together they may be more "
            "than one shared stock."
        )
        return Summary("By failure mode or site", [table], [note])

    def advice(self) -> Summary | None:
        """Show the units that gain most, what is at stake, and what is assumed."""
        if (advice := self.found.advice) is None:
            return None
        cost = _amount(advice.figures["cost_running_on"])
        tables, notes = [], [f"Repairs alone would cost about {cost} in {self._ahead}."]
        if (units := advice.units) is not None and len(units) > 1:
            ranked = units.sort_values("saving", ascending=False, kind="stable")
            acts = ranked[ranked["action"] != "keep"]
            shown = acts.iloc[: self.most_units] if len(acts) else ranked.head(3)
            tables.append(self._actions(shown))
            notes.append(
                "A unit's saving is what acting on it would gain in that time, or lose if "
                "it is negative. The advice is to act on "
                + (f"{len(acts):,}" if len(acts) else "none")
                + f" of the {len(units):,} units."
            )
            notes += _rest(shown, acts)
        if self.found.parts:
            notes.append("The costs are weighed on the whole log, and not part by part.")
        return Summary(ADVICE, tables, [*notes, *advice.assumptions])

    def _actions(self, rows: pd.DataFrame) -> Table:
        due = ("now" if x == 0 else _amount(x, 3) for x in rows["due"])
        return _table(
            ("unit", short_names(rows.index, LONGEST_NAME)),
            ("action", rows["action"]),
            *[(f"in {self.terms.time_unit}", due)]
            * bool((rows["action"] != "keep").any()),
            ("saving", map(_amount, rows["saving"])),
            (_RANGE, _range(rows, "", _amount)),
            ("chance it pays", map(chance, rows["probability"])),
        )

    def backtest(self) -> Summary:
        """Show the forecasts of the record's later part, beside a constant rate's."""
        title = "The forecast, tried on this record"
        if (rows := self.found.backtest) is None:
            why = self.found.skipped["backtest"]
            return Summary(title, [], [f"It was not tried: {why}"])
        spans = rows[["start", "stop"]].set_axis(["lower", "upper"], axis=1)
        stretches = _range(spans, "", lambda x: _amount(x, 4))
        table = _table(
            (f"{self.terms.time_unit} watched", stretches),
            ("came", map(_count, rows["observed"])),
            ("forecast", _bracketed(rows, "")),
            ("constant rate", _bracketed(rows, "constant_")),
        )
        note = (
            "Each stretch was forecast from the record before it, with a 95% "
            f"interval. The forecast scores {_amount(rows['score'].mean(), 3)}, and a "
            f"constant rate {_amount(rows['constant_score'].mean(), 3)}. A score is an "
            "interval's width plus 40 times any miss, so lower is better."
        )
        whole = ["This tries the forecast of the whole log, not the sum of its parts."]
        return Summary(title, [table], [note, *whole * bool(self.found.parts)])

    def sections(self) -> list[Summary]:
        """Return all that apply, in the order of reading."""
        steps = (self.forecast, self.units, self.by_part, self.advice, self.backtest)
        return [section for step in steps if (section := step())]


def _bracketed(rows: pd.DataFrame, prefix: str) -> list[str]:
    pairs = zip(rows[f"{prefix}median"], _range(rows, prefix), strict=True)
    return [f"{_count(median)} ({limits})" for median, limits in pairs]


def _rest(shown: pd.DataFrame, units: pd.DataFrame) -> list[str]:
    where = "The workbook (a report whose name ends in .xlsx) and the JSON list them all."
    if len(units) <= len(shown):
        return []
    return [f"{len(shown)} of {len(units):,} are shown. {where}"]
