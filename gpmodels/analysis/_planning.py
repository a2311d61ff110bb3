"""The tables for a planner, which name no model and no test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpmodels._summary import Summary, Table, listed, short_names
from gpmodels.analysis import _dated_tables, _list_tables
from gpmodels.analysis._advice_words import chance
from gpmodels.analysis._cells import (
    LONGEST_NAME,
    RANGE,
    amount,
    count,
    expected,
    ranges,
    rest,
    risks,
    table_of,
)
from gpmodels.analysis._course import Trajectory
from gpmodels.analysis._futures import STEPS, unit_totals
from gpmodels.analysis._schedule import stretch_name
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import ALL_LEFT, Findings
from gpmodels.fleets._dated_log import as_dates

TRENDS = {"shorter": "more often", "longer": "less often", "none": "steady"}
UNTESTED, ADVICE = "untested", "The advice, and what it assumes"


@dataclass(frozen=True, eq=False)
class Planning:
    """What the tables are made of. Each is None where it has nothing to say.

    They list `most_units`, or all units if that is None.
    """

    found: Findings
    terms: Terms
    course: Trajectory
    parts: pd.DataFrame | None
    spend: dict[str, float] | None
    most_units: int | None = 10

    @property
    def _ahead(self) -> str:
        return f"the next {self.terms.span(self.found.horizon)}"

    @property
    def by_calendar(self) -> dict[str, pd.DataFrame | None]:
        """The forecast's ``periods``, ``quarters`` and ``years``, and the ``past`` periods."""
        tables = dict.fromkeys(["periods", "quarters", "years", "past"])
        if schedule := self.course.schedule:
            step, *longer = schedule.steps
            tables |= {"periods": schedule.ahead(step), "past": schedule.past(step)}
            tables |= {f"{x}s": schedule.ahead(x) for x in longer}
        return tables

    @property
    def periods_by_part(self) -> pd.DataFrame | None:
        """Each part's mean in each period."""
        if not (self.found.parts and (schedule := self.course.schedule)):
            return None
        end, rng = schedule.edges[0], np.random.default_rng(0)
        days = schedule.edges[-1] - end
        means = {
            n: x.outlook.by_period(end, days, rng)[1] for n, x in self.found.parts.items()
        }
        return pd.DataFrame(means, as_dates(schedule.edges[:-1]).rename("start"))

    @property
    def trials(self) -> pd.DataFrame | None:
        """The backtest, with its dates if all units were watched from the same."""
        if (rows := self.found.backtest) is None:
            return None
        dated = self.found.dated
        if (
            "since" in rows
            or not (dated and self.course.schedule)
            or np.ptp(dated.log.starts)
        ):
            return rows.copy()
        log = dated.log
        # Downtime holds back the units' own clocks, so it is spread over the record.
        pace = (log.stop.max() - log.start) / unit_totals(self.found.recorded)[1].max()
        since, until = (
            as_dates(log.start + rows[x].to_numpy() * pace) for x in ("start", "stop")
        )
        return rows.assign(since=since, until=until)

    def forecast(self) -> Summary:
        """Show the count and the stock for each month, or each quarter of the horizon."""
        course, title = self.course, "Forecast" + " and spares" * self.terms.of_machines
        if course.ahead is None:
            why = self.found.skipped.get("counts", ALL_LEFT)
            return Summary(title, [], [f"The {course.noun} could not be forecast: {why}"])
        if course.schedule:
            return _dated_tables.forecast(title, course, self.found, self.terms)
        rows = course.ahead.iloc[STEPS // 4 - 1 :: STEPS // 4]
        table = table_of(
            ("within", map(self.terms.span, rows["within"])),
            *[("until", map(course.date, rows["at"].to_numpy()))] * course.is_dated,
            *expected(rows),
            (self.terms.stock, map(count, rows["stock"])),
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
        ranks = ("mean",) if self.found.shortlist else ("risk", "mean")
        key = next(name for name in (*ranks, "events") if name in units)
        keys = ["alive"] * ("alive" in units) + [key]
        return units.sort_values(keys, ascending=False, kind="stable")

    def units(self) -> Summary | None:
        """Show the worst units."""
        if self.found.shortlist:
            return _list_tables.first(self.found, self.terms, self.most_units)
        units = self.found.of_staying(self.worst_first)
        if self.found.units is None or len(units) < 2:
            return None
        rows = units.iloc[: self.most_units]
        columns = [
            ("unit", short_names(rows.index, LONGEST_NAME)),
            ("so far", map(count, rows["events"])),
            ("expected", (f"{x:,.1f}" for x in rows["mean"])),
            (RANGE, ranges(rows)),
        ]
        notes = [f"Expected is the mean of a unit's {self.course.noun} in {self._ahead}."]
        if "risk" in rows:
            columns += risks(rows)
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
        return Summary(title, [table_of(*columns)], notes + rest(rows, units))

    def by_part(self) -> Summary | None:
        """Show each failure mode or site."""
        if self.parts is None:
            return None
        shares = self.found.expected_of_parts
        rows = self.parts.loc[shares.index].assign(median=shares)
        table = table_of(
            ("", short_names(rows.index, LONGEST_NAME)),
            ("so far", map(count, rows["events"])),
            ("trend", (TRENDS.get(x, UNTESTED) for x in rows["trend"])),
            *expected(rows),
            (self.terms.stock, map(count, rows["stock"])),
        )
        tables, notes = [table], [f"These are the {self.course.noun} in {self._ahead}. "]
        if shares.sum() == self.found.expected:
            notes[0] += "The expected ones add up to the total. "
        else:
            notes[0] += "A job of several kinds counts in each, but once in the total. "
        if self.terms.of_machines:
            title = "By failure mode or site"
            notes[0] += (
                "Each row's spares are for a stock of its own, so together they may be more "
                "than one shared stock."
            )
        else:
            title = "By kind of event or by site"
            notes[0] += (
                "The limits do not add up, since the parts seldom run high or low together."
            )
        return Summary(title, tables, notes)

    def of_each_part(self) -> Summary | None:
        """Give each part's own verdict and advice."""
        if self.parts is None:
            return None
        alike = dict[str, list[str]]()
        for name in self.found.expected_of_parts.index:
            alike.setdefault(str(self.parts.loc[name, "verdict"]), []).append(name)
        lines = [f"{listed(names)}: {verdict}" for verdict, names in alike.items()]
        return Summary("The verdict on each", [], lines)

    def spending(self) -> Summary | None:
        """Show what the events will cost, in all and for each part."""
        if self.spend is None:
            return None
        rows = pd.DataFrame([self.spend], ["in all"])
        if self.parts is not None:
            own = self.parts.filter(like="spend_").rename(
                columns=lambda x: x.removeprefix("spend_")
            )
            rows = pd.concat([own.sort_values("mean", ascending=False), rows])
        places = 0 if abs(self.spend["mean"]) > 1000 else 6
        table = table_of(
            ("", short_names(rows.index, LONGEST_NAME)),
            ("expected", (amount(round(x, places), 3) for x in rows["mean"])),
            (RANGE, ranges(rows, "", amount)),
        )
        note = (
            f"This is the cost of the {self.course.noun} in {self._ahead}, at the prices of "
            "the latest ones. The interval allows for a few that are dearer than any so far."
        )
        return Summary("Spend", [table], [note])

    def advice(self) -> Summary | None:
        """Show the units that gain most, what is at stake, and what is assumed."""
        if (advice := self.found.advice) is None:
            return None
        cost = amount(advice.figures["cost_running_on"])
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
            notes += rest(shown, acts)
        if self.found.parts:
            notes.append(
                "This weighs the whole log. Each part's own advice is in its verdict."
            )
        return Summary(ADVICE, tables, [*notes, *advice.assumptions])

    def _actions(self, rows: pd.DataFrame) -> Table:
        due = ("now" if x == 0 else amount(x, 3) for x in rows["due"])
        return table_of(
            ("unit", short_names(rows.index, LONGEST_NAME)),
            ("action", rows["action"]),
            *[(f"in {self.terms.time_unit}", due)]
            * bool((rows["action"] != "keep").any()),
            ("saving", map(amount, rows["saving"])),
            (RANGE, ranges(rows, "", amount)),
            ("chance it pays", map(chance, rows["probability"])),
        )

    def backtest(self) -> Summary:
        """Show the forecasts of the record's later part, beside a constant rate's."""
        title = "The forecast, tried on this record"
        if (rows := self.trials) is None:
            why = self.found.skipped["backtest"]
            return Summary(title, [], [f"It was not tried: {why}"])
        table = table_of(
            self._stretches(rows),
            ("came", map(count, rows["observed"])),
            ("forecast", _bracketed(rows, "")),
            ("constant rate", _bracketed(rows, "constant_")),
        )
        note = (
            "Each stretch was forecast from the record before it, with a 95% "
            f"interval. The forecast scores {amount(rows['score'].mean(), 3)}, and a "
            f"constant rate {amount(rows['constant_score'].mean(), 3)}. A score is an "
            "interval's width plus 40 times any miss, so lower is better."
        )
        is_sum = bool(self.found.parts) and not self.found.is_on_calendar
        whole = ["This tries the forecast of the whole log, not the sum of its parts."]
        return Summary(title, [table], [note, *whole * is_sum])

    def _stretches(self, rows: pd.DataFrame) -> tuple[str, list[str]]:
        if "since" in rows and self.course.schedule:
            return "period", list(map(stretch_name, rows["since"], rows["until"]))
        spans = rows[["start", "stop"]].set_axis(["lower", "upper"], axis=1)
        unit, digits = self.terms.time_unit, 4
        if (
            self.course.schedule
            and self.course.schedule.step == "month"
            and self.terms.year
        ):
            spans, unit, digits = 12 * spans / self.terms.year, "months", 3
        return f"{unit} watched", ranges(spans, "", lambda x: amount(x, digits))

    def sections(self) -> list[Summary]:
        """Return all that apply, in the order of reading."""
        found, terms = self.found, self.terms
        sections = (
            self.forecast(),
            self.units(),
            self.by_part(),
            self.of_each_part(),
            self.spending(),
            self.advice(),
            _dated_tables.seasons(found, terms),
            _dated_tables.changes(found),
            self.backtest(),
            _list_tables.tried(found, terms),
        )
        return [section for section in sections if section]


def _bracketed(rows: pd.DataFrame, prefix: str) -> list[str]:
    pairs = zip(rows[f"{prefix}median"], ranges(rows, prefix), strict=True)
    return [f"{count(median)} ({limits})" for median, limits in pairs]
