"""An analysis as a workbook for a planner: what each sheet holds."""

from typing import Any

import pandas as pd

from gpmodels._summary import Summary
from gpmodels.analysis._contents import Contents, pictured
from gpmodels.analysis._course import Trajectory
from gpmodels.analysis._planning import ADVICE, TRENDS, UNTESTED, Planning
from gpmodels.analysis._schedule import Schedule
from gpmodels.analysis._shortlist import Shortlist
from gpmodels.analysis._workflow import Findings
from gpmodels.analysis._xlsx import (
    DECIMAL,
    FIRST_DATE,
    GENERAL,
    SHARE,
    WHOLE,
    Column,
    WorkbookWriter,
)

_CHART = "Chart data"
_DATE, _FINE = "yyyy-mm-dd", "#,##0.000"
_BLUE, _ORANGE = "#1F77B4", "#FF7F0E"


def _limits(prefix: str, of: str, style: str) -> dict[str, tuple[str, str]]:
    return {f"{prefix}{x}": (f"{of}, {x} 95%", style) for x in ("lower", "upper")}


# The heading and format of each column that a table may have, in their order.
_EXPECTED = {
    "mean": ("Expected, mean", DECIMAL),
    "median": ("Expected, median", WHOLE),
    **_limits("", "Expected", WHOLE),
}
_UNITS = {
    "events": ("So far", WHOLE),
    "time": ("Watched ({time})", DECIMAL),
    "alive": ("Still there", GENERAL),
    **_EXPECTED,
    "risk": ("Risk", DECIMAL),
    **_limits("risk_", "Risk", DECIMAL),
    "action": ("Action", GENERAL),
    "due": ("Due in ({time})", DECIMAL),
    "probability_due": ("Chance it falls due", SHARE),
    "saving": ("Saving", DECIMAL),
    **_limits("saving_", "Saving", DECIMAL),
    "probability": ("Chance it pays", SHARE),
    "payback": ("Pays back in ({time})", DECIMAL),
    "break_even": ("Breaks even at a price of", DECIMAL),
}
_PARTS = {
    "units": ("Units", WHOLE),
    "events": ("So far", WHOLE),
    "trend": ("Trend", GENERAL),
    **_EXPECTED,
}
_SPEND = {
    "mean": ("Spend, mean", WHOLE),
    "median": ("Spend, median", WHOLE),
    **_limits("", "Spend", WHOLE),
}
_OF_EACH_PART = {
    **{f"spend_{name}": x for name, x in _SPEND.items()},
    **{name: _UNITS[name] for name in ("action", "saving", "probability")},
    "verdict": ("Verdict", GENERAL),
}
_PERIODS = {
    "start": ("From", _DATE),
    "stop": ("Until", _DATE),
    "count": ("Came", WHOLE),
    **_EXPECTED,
    "running_mean": ("Running total", DECIMAL),
}
_LIST = {
    "events": _UNITS["events"],
    "mean": ("Expected, for the ranking", _FINE),
    "size": ("Size", GENERAL),
    "mean_per_size": ("Expected for each unit of size", GENERAL),
    "running_size": ("Size, running total", GENERAL),
    "alive": ("Still there", SHARE),
}
_DATES = {"since": ("From", _DATE), "until": ("Until", _DATE)}
_CAUGHT = {
    **_DATES,
    "observed": ("Came", WHOLE),
    "listed": ("Units listed", WHOLE),
    "caught": ("Caught by the list", WHOLE),
    "caught_by_record": ("Caught by most so far", DECIMAL),
}
_SEASONS = {"multiplier": ("Multiplier", DECIMAL), **_limits("", "Multiplier", DECIMAL)}
_CHANGES = {
    "date": ("About", _DATE),
    "ratio": ("Rate multiplied by", DECIMAL),
    **_limits("", "Ratio", DECIMAL),
}
_ADVICE = {
    "action": ("Action", GENERAL),
    "rule": ("Rule weighed", GENERAL),
    "optimum": ("Best time or failure number", DECIMAL),
    **_limits("optimum_", "Best", DECIMAL),
    "horizon": ("Within ({time})", GENERAL),
    "cost_running_on": ("Cost of repairs alone", DECIMAL),
    "saving": ("Saving", DECIMAL),
    **_limits("saving_", "Saving", DECIMAL),
    "probability": ("Chance it pays", SHARE),
}
_BACKTEST = {
    "start": ("From ({time} watched)", DECIMAL),
    "stop": ("To ({time} watched)", DECIMAL),
    "observed": ("Came", WHOLE),
    "median": ("Forecast", WHOLE),
    **_limits("", "Forecast", WHOLE),
    "score": ("Forecast, score", WHOLE),
    "constant_median": ("Constant rate", WHOLE),
    **_limits("constant_", "Constant rate", WHOLE),
    "constant_score": ("Constant rate, score", WHOLE),
}
_CONTINUED = {"median": ("Forecast", WHOLE), **_limits("", "Forecast", WHOLE)}


def _cells(values: "pd.Series[Any]") -> list[Any]:
    """Return plain values; a date that Excel lacks is text."""
    cells = [None if pd.isna(x) else x for x in values.tolist()]
    if values.dtype.kind != "M":
        return cells
    dates = (x and x.to_pydatetime(warn=False).replace(tzinfo=None) for x in cells)
    return [x.date().isoformat() if x and x < FIRST_DATE else x for x in dates]


def _style(values: "pd.Series[Any]") -> str:
    return _DATE if values.dtype.kind == "M" else GENERAL


def _columns(
    frame: pd.DataFrame, known: dict[str, tuple[str, str]], time: str = ""
) -> list[Column]:
    return [
        Column(heading.format(time=time), _cells(frame[name]), style)
        for name, (heading, style) in known.items()
        if name in frame and frame[name].notna().any()
    ]


def _names(heading: str, frame: pd.DataFrame) -> Column:
    names = [x if type(x) is int else str(x) for x in frame.index.tolist()]
    return Column(heading, names)


def _as_it_is(heading: str, frame: pd.DataFrame) -> list[Column]:
    return [_names(heading, frame), *(Column(str(x), frame[x].tolist()) for x in frame)]


def _axis(course: Trajectory, at: "pd.Series[Any]") -> Column:
    """Return places on the axis: times, dates, or years if Excel has no such dates."""
    if not course.is_dated:
        return Column(course.axis[0].upper() + course.axis[1:], at.tolist())
    dates = at.to_numpy().astype("datetime64[us]")
    if course.past["at"].iloc[0] < FIRST_DATE:
        years = 1970 + dates.astype(float) / (365.2425 * 86400e6)
        return Column("Year", years.tolist(), "0.00")
    return Column("Date", dates.tolist(), _DATE + " hh:mm" * course.shows_hours)


def _planning_sheets(book: WorkbookWriter, plan: Planning) -> None:
    found, course, time = plan.found, plan.course, plan.terms.time_unit
    stock = {"stock": (plan.terms.stock.capitalize(), WHOLE)}
    if (ahead := course.ahead) is not None:
        within = Column(f"Within ({time})", ahead["within"].tolist())
        until = [_axis(course, ahead["at"])] * course.is_dated
        book.table("Forecast", [within, *until, *_columns(ahead, _EXPECTED | stock)])
    units = plan.worst_first
    book.table("Units", [_names("Unit", units), *_columns(units, _UNITS, time)])
    if (parts := plan.parts) is not None:
        parts = parts.assign(trend=[TRENDS.get(x, UNTESTED) for x in parts["trend"]])
        columns = _columns(parts, _PARTS | stock | _OF_EACH_PART)
        book.table("Parts", [_names("Mode or site", parts), *columns])
    if found.advice:
        figures = pd.DataFrame([found.advice.figures])
        book.table("Advice", _columns(figures, _ADVICE, time))
    if (trials := plan.trials) is not None:
        book.table("Backtest", _columns(trials, _BACKTEST | _DATES, time))
    if plan.spend:
        book.table("Spend", _columns(pd.DataFrame([plan.spend]), _SPEND))


def _list_sheets(book: WorkbookWriter, chosen: Shortlist) -> None:
    table = chosen.table
    known = [Column(x, _cells(table[x]), _style(table[x])) for x in chosen.columns]
    book.table("Act on first", [_names("Unit", table), *_columns(table, _LIST), *known])
    if chosen.caught is not None:
        book.table("List backtest", _columns(chosen.caught, _CAUGHT))


def _calendar_sheets(book: WorkbookWriter, plan: Planning, schedule: Schedule) -> None:
    stock = plan.terms.stock.capitalize()
    running = _PERIODS | {"stock": (f"{stock}, running total", WHOLE)}
    names = {"periods": f"{schedule.step}s", "past": f"past {schedule.step}s"}
    for name, table in plan.by_calendar.items():
        if table is not None:
            book.table(names.get(name, name).capitalize(), _columns(table, running))
    if peak := schedule.peak:
        alone = _PERIODS | {"stock": (stock, WHOLE)}
        book.table("Peak", _columns(pd.DataFrame([peak]), alone))
    if (parts := plan.periods_by_part) is not None:
        starts = Column("From", _cells(parts.index.to_series()), _DATE)
        means = [Column(str(x), parts[x].tolist(), DECIMAL) for x in parts]
        book.table(f"Parts by {schedule.step}", [starts, *means])
    if (seasons := plan.found.seasons) is not None:
        book.table("Seasons", [_names("Month", seasons), *_columns(seasons, _SEASONS)])
    if len(schedule.changes):
        book.table("Changes", _columns(schedule.changes, _CHANGES))


def _chart(book: WorkbookWriter, course: Trajectory) -> Any:
    """Add the sheet of the picture's points, and return a chart that is drawn from it."""
    past, ahead, title = course.past, course.continued, course.title
    if course.schedule:
        step, *tables = pictured(course.schedule)
        past, ahead = (
            x.rename(columns={"start": "at", "mean": "median"}) for x in tables
        )
        title = course.title_by(step)
    points, seen = pd.concat([past, ahead]), len(past)
    axis = _axis(course, points["at"])
    columns = [axis, *_columns(points, {"count": ("So far", WHOLE)} | _CONTINUED)]
    book.table(_CHART, columns)
    chart = book.book.add_chart({"type": "scatter", "subtype": "straight"})
    limit = {"color": _ORANGE, "width": 1, "dash_type": "dash"}
    lines = [{"color": _BLUE, "width": 2}, {"color": _ORANGE, "width": 2}, limit, limit]
    for j, line in enumerate(lines[: len(columns) - 1], 1):
        first, last = (1, seen) if j == 1 else (seen + 1, len(points))
        cells = {"categories": [_CHART, first, 0, last, 0]}
        cells["values"] = [_CHART, first, j, last, j]
        chart.add_series({"name": [_CHART, 0, j], "line": line} | cells)
    ends = {"min": axis.values[0], "max": axis.values[-1]}
    labels = {"num_format": axis.style, "num_font": {"rotation": -45 * course.is_dated}}
    chart.set_x_axis({"name": [_CHART, 0, 0]} | ends | labels)
    grid = {"visible": True, "line": {"color": "#E0E0E0"}}
    counted = course.noun.capitalize()
    chart.set_y_axis({"name": counted, "min": 0, "major_gridlines": grid})
    chart.set_title({"name": title, "name_font": {"size": 13}})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 620, "height": 400})
    return chart


def _evidence_sheets(
    book: WorkbookWriter, found: Findings, facts: dict[str, Any]
) -> None:
    columns = [Column(x.replace("_", " ").capitalize(), [y]) for x, y in facts.items()]
    book.table("Data", columns)
    tests = [(t.null, t.statistic, t.pvalue) for t in found.tests.values()]
    index = [t.name for t in found.tests.values()]
    frame = pd.DataFrame(tests, index, ["null", "statistic", "p-value"])
    book.table("Tests", _as_it_is("Test", frame))
    book.table("Models", _as_it_is("Model", found.selection.table))
    estimates = found.chosen.summary_frame()
    if drawn := found.bootstrap(found.choice.chosen.name):
        estimates = estimates.join(drawn.summary_frame().add_prefix("bootstrap "))
    book.table("Estimates", _as_it_is("Parameter", estimates))
    if (waits := found.forecast) is not None:
        waits = waits.reset_index()
        first = waits.columns[0]
        book.table("Next gaps", _as_it_is(str(first), waits.set_index(first)))


def _notes(sections: list[Summary]) -> list[tuple[str, list[str]]]:
    return [(section.title, section.notes) for section in sections]


def workbook(contents: Contents, plan: Planning, facts: dict[str, Any]) -> bytes:
    """Return the file, with the sentences of `contents` and the figures of the `plan`."""
    book = WorkbookWriter()
    notes = dict(_notes(contents.planning))
    lead = [
        (contents.lead.title, contents.lead.verdict),
        (ADVICE, notes.pop(ADVICE, [])),
        ("What was analysed", [contents.lead.scope]),
    ]
    decision = book.prose("Decision", lead)
    _planning_sheets(book, plan)
    if plan.found.shortlist:
        _list_sheets(book, plan.found.shortlist)
    if plan.course.schedule:
        _calendar_sheets(book, plan, plan.course.schedule)
    book.prose("Notes", notes.items())
    decision.insert_chart("C2", _chart(book, plan.course), {"object_position": 3})
    book.prose("Evidence", [("Evidence", contents.evidence), *_notes(contents.details)])
    _evidence_sheets(book, plan.found, facts)
    return book.content()
