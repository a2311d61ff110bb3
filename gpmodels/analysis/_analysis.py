"""What an analysis has found, as a caller sees it."""

import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._files import refuse_to_overwrite, write_whole
from gpmodels._summary import Summary
from gpmodels._version import __version__
from gpmodels._warnings import withheld
from gpmodels.analysis import _input, _report, _sections
from gpmodels.analysis._contents import Contents, Lead, draw
from gpmodels.analysis._course import course
from gpmodels.analysis._evidence import evidence
from gpmodels.analysis._planning import Planning
from gpmodels.analysis._spending import spending
from gpmodels.analysis._terms import Terms, scope
from gpmodels.analysis._verdict import unprecedented, verdict
from gpmodels.analysis._workflow import Findings
from gpmodels.fleets._results import CalendarResults, period_frame
from gpmodels.inference._fit import fit_of
from gpmodels.stats._result import HypothesisTest


class Analysis:
    """What `analyze` has found. It prints as text, and shows with plots in a notebook.

    Attributes
    ----------
    data : DataFrame
        The gaps, as from `read_events`.
    verdict : list of str
        The decision in plain words, and what could make it wrong.
    evidence : list of str
        The reasons for it, with the names of the models and tests.

    Examples
    --------
    >>> found = gpm.analyze(gpm.datasets.load("us_expansions"))
    >>> found.trend, found.to_dict()["data"]["events"]
    ('longer', 33)
    """

    def __init__(
        self,
        loaded: _input.Loaded,
        found: Findings,
        terms: Terms,
        doubts: Sequence[str] = (),
    ) -> None:
        self.data, self._name, self._source = loaded.frame, loaded.name, loaded.source
        self._found, attrs = found, loaded.frame.attrs
        self._facts = _input.facts(found.recorded) | {"time_unit": attrs["time_unit"]}
        if found.alive is not None:
            self._facts["units_left"] = found.left
        self._notes = [
            *attrs["notes"],
            *(loaded.parts.notes if loaded.parts else ()),
            *fit_of(self.chosen).data.history.notes,
        ]
        self._terms, self._course = terms, course(loaded, found, terms)
        self._scope = scope(loaded, self._facts, terms)
        self._spelled: Callable[[str], str] = str
        self._doubts = list(doubts)
        self._spend, self._spend_of_parts = spending(loaded, found)
        self.verdict = verdict(found, terms, self._course.schedule, self._spend)
        self.evidence = evidence(found)
        self.verdict += unprecedented(loaded, found, terms)

    @property
    def tests(self) -> dict[str, HypothesisTest]:
        """The tests by name.

        ``trend`` and ``units`` decide the verdict. The others are those of `gpm.stats`, and
        ``dependence`` and ``goodness_of_fit``.
        """
        return dict(self._found.tests)

    @property
    def trend(self) -> str | None:
        """Which way the gaps go: "longer", "shorter" or "none"; None if it is untested."""
        return self._found.choice.trend

    @property
    def ranking(self) -> pd.DataFrame:
        """The fits by AICc, as from `compare`."""
        return self._found.selection.table.copy()

    @property
    def results(self) -> dict[str, Any]:
        """The fits by name, best first."""
        return dict(self._found.selection.results)

    @property
    def best(self) -> Any:
        """The fit at the top of the ranking."""
        return self._found.selection.best

    @property
    def chosen(self) -> Any:
        """The simplest fit that the data do not reject; the verdict and forecasts use it."""
        return self._found.chosen

    @property
    def forecast(self) -> pd.DataFrame | None:
        """The chosen fit's next gaps, as from `Forecast.summary_frame`."""
        return self._found.forecast

    @property
    def counts(self) -> dict[str, float] | None:
        """The ``horizon``, and its events' ``mean``, ``median``, ``lower`` and ``upper``."""
        found = self._found
        if found.outlook is None:
            return None
        more = {} if found.newcomers is None else {"newcomers": found.newcomers}
        return {"horizon": found.horizon} | found.outlook.total | more

    @property
    def periods(self) -> pd.DataFrame | None:
        """``start``, ``stop``, ``mean``, ``lower`` and ``upper`` of each month of a dated log.

        A horizon under 90 days is by week, and one of over 50 years has no periods.
        """
        found, dated = self._found, self._found.dated
        if found.outlook is None or dated is None or not dated.reaches(found.horizon):
            return None
        rng = np.random.default_rng(0)  # which only spreads each future's events
        return period_frame(
            *found.outlook.by_period(dated.log.end, found.horizon * dated.day, rng)
        )

    @property
    def peak(self) -> dict[str, Any] | None:
        """The busiest three months: as a row of `periods`, with a ``stock`` for them alone.

        It is None without dates, or if the horizon has fewer than six months.
        """
        return self._course.schedule.peak if self._course.schedule else None

    @property
    def calendar(self) -> CalendarResults | None:
        """The fit of a `CalendarModel`, if the log has dates and events enough."""
        return self._found.dated.results if self._found.dated else None

    @property
    def changes(self) -> pd.DataFrame | None:
        """The ``date`` and ``ratio`` of each step in the fleet's rate; None without dates."""
        if self.calendar is None:
            return self._found.dated and pd.DataFrame(
                columns=["date", "ratio", "lower", "upper"]
            )
        return self.calendar.changes

    @property
    def seasons(self) -> pd.DataFrame | None:
        """Each month's ``multiplier``, ``lower`` and ``upper``; None without seasons."""
        return self.calendar.seasons if self.calendar else None

    @property
    def spend(self) -> dict[str, float] | None:
        """With ``cost=``, the ``mean``, ``median``, ``lower`` and ``upper`` of the spend."""
        return self._spend and dict(self._spend)

    @property
    def spares(self) -> dict[str, float] | None:
        """The ``stock`` that lasts the horizon with the probability ``level``."""
        outlook, level = self._found.outlook, self._terms.service_level
        return {"level": level, "stock": outlook.stock(level)} if outlook else None

    @property
    def units(self) -> pd.DataFrame | None:
        """Each unit's ``events`` and ``time`` so far and its `counts`, the worst first.

        Where the units differ, ``risk`` is each one's hazard over that of an average unit.
        With ``retired=``, ``alive`` is 0 for a unit that has left, which comes last, with
        counts of 0 and no risk.
        """
        return None if (table := self._found.units) is None else table.copy()

    @property
    def shortlist(self) -> pd.DataFrame | None:
        """The units to act on first, in their order, which no seed changes.

        They are those that fit the ``budget``, or else the worst tenth and at least ten.
        Each has its ``events`` so far, the ``mean`` that ranks it, ``alive``, and the
        register's helpful columns. With ``size=`` it has its ``size``, the ``mean_per_size``
        that then ranks it, and the ``running_size``. A log without dates has a list only if
        a size or a budget is given.
        """
        return self._found.shortlist.table.copy() if self._found.shortlist else None

    @property
    def shortlist_backtest(self) -> pd.DataFrame | None:
        """What such a list would have caught, between the dates ``since`` and ``until``.

        Of the ``observed`` events, the ``listed`` units had ``caught``. The units with the
        most events so far, within the same budget, had ``caught_by_record``.
        """
        chosen = self._found.shortlist
        return None if chosen is None or chosen.caught is None else chosen.caught.copy()

    @property
    def parts(self) -> pd.DataFrame | None:
        """The findings for each value of `by`: its `counts`, ``stock`` and ``verdict``.

        With `costs` it has its ``action``, ``saving`` and ``probability``, and with ``cost=``
        its `spend`, in columns such as ``spend_mean``.
        """
        rows = {}
        for name, part in self._found.parts.items():
            spend = self._spend_of_parts.get(name, {})
            rows[name] = part.row(self._terms.service_level)
            rows[name] |= {f"spend_{x}": value for x, value in spend.items()}
            rows[name]["verdict"] = self._spelled(" ".join(part.verdict))
        return pd.DataFrame.from_dict(rows, "index").rename_axis("part") if rows else None

    @property
    def periods_by_part(self) -> pd.DataFrame | None:
        """The mean of each part, in columns, in each of the `periods`, by their ``start``."""
        return self._planning.periods_by_part

    @property
    def policy(self) -> dict[str, Any] | None:
        """What to do given `costs`, what that saves, and how sure that is."""
        return self._found.advice.to_dict() if self._found.advice else None

    @property
    def backtest(self) -> pd.DataFrame | None:
        """Forecasts of later stretches of the record from earlier ones, with their scores.

        ``start`` and ``stop`` count each unit's watched time. A ``score`` is the width of
        the 95% interval plus 40 times any miss. ``constant_`` marks a constant rate's.
        ``since`` and ``until`` are the dates, where all units have the same.
        """
        return self._planning.trials

    @property
    def _lead(self) -> Lead:
        title = "Analysis of recurrent events" + (f": {self._name}" if self._name else "")
        return Lead(title, self._scope, self.verdict, self._course)

    def _reword(self, spelled: Callable[[str], str]) -> None:
        """Have all advice name the options in another way, as the command line does."""
        self._spelled = spelled
        self.verdict = list(map(spelled, self.verdict))
        self.evidence = list(map(spelled, self.evidence))

    @property
    def _planning(self) -> Planning:
        return Planning(self._found, self._terms, self._course, self.parts, self.spend)

    def _contents(self, plan: Planning) -> Contents:
        with withheld():  # the notes say the same
            planning = plan.sections()
            if self._doubts:  # these may change every figure, so they are not folded away
                planning.append(Summary("Check how the data were read", [], self._doubts))
            details = _sections.details(self._found, self._facts, self._notes)
        for section in (*planning, *details):
            section.notes = list(map(self._spelled, section.notes))
        return Contents(self._lead, planning, self.evidence, details)

    def plot(self, ax: Any = None) -> Any:
        """Draw the events so far, and their forecast with a 95% band.

        If they have dates, it shows the count of each month, with any changes marked.
        Otherwise it shows the running count against the time watched. For a fleet that
        is the mean over the units, on which a steady count is straight.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> figure = gpm.analyze([12, 30, 7, 19, 4]).plot()
        """
        return draw(self._course, ax)

    def summary(self) -> Summary:
        """Return the verdict, its picture and the ranking; `as_text` has everything."""
        return _report.Digest(self._lead, _sections.ranking(self._found))

    def as_text(self, details: bool = True) -> str:
        """Return the verdict, its picture and a planner's tables, as text.

        Parameters
        ----------
        details : bool
            Whether the evidence follows them.
        """
        return self._contents(self._planning).as_text(details)

    @cached_property
    def _fragment(self) -> str:
        images = _report.pictures(self.chosen, self.forecast is not None)
        return _report.fragment(self._contents(self._planning), images)

    def as_html(self) -> str:
        """Return one page of HTML with the plots, which needs no other file."""
        return _report.page(self._lead.title, self._fragment)

    def save_report(self, path: "str | os.PathLike[str]") -> None:
        """Write a workbook if the name ends in .xlsx, and else the page of `as_html`.

        The file is written whole or not at all, and never over the input.
        """
        refuse_to_overwrite(path, self._source)
        write_whole(path, self._report_for(path))

    def _report_for(self, path: "str | os.PathLike[str]") -> bytes:
        if not os.fspath(path).lower().endswith(".xlsx"):
            return self.as_html().encode("utf-8", "replace")
        from gpmodels.analysis._workbook import workbook

        plan = replace(self._planning, most_units=None)
        with withheld():
            return workbook(self._contents(plan), plan, self._facts)

    def to_dict(self) -> dict[str, Any]:
        """Return the analysis in plain values, with None for NaN and for infinity."""
        found = self._found
        fields = ("name", "null", "statistic", "pvalue")
        tests = {n: {f: getattr(t, f) for f in fields} for n, t in found.tests.items()}
        notes = list(map(self._spelled, self._notes))
        attrs = self.data.attrs
        read = {x: attrs[x] for x in ("columns", "skipped") if x in attrs}
        return _plain({
            "version": __version__,
            "source": self._name,
            "scope": self._scope,
            "verdict": self.verdict,
            "evidence": self.evidence,
            "trend": self.trend,
            "data": self._facts | read | {"notes": notes},
            "tests": tests,
            "ranking": _records(self.ranking),
            "left_out": found.selection.failed,
            "best": self._described(self.ranking.index[0]),
            "chosen": self._described(found.choice.chosen.name),
            "forecast": _records(found.forecast),
            "counts": self.counts,
            "units": _records(found.units),
            "spares": self.spares,
            "parts": _records(self.parts),
            "policy": self.policy,
            "backtest": _rows(self.backtest),
            **{name: _rows(x) for name, x in self._planning.by_calendar.items()},
            "peak": self.peak,
            "periods_by_part": _by_part(self.periods_by_part),
            "seasons": _records(self.seasons),
            "changes": _rows(self.changes),
            "spend": self.spend,
            "shortlist": _records(self.shortlist),
            "shortlist_backtest": _rows(self.shortlist_backtest),
            "skipped": {step: self._spelled(why) for step, why in found.skipped.items()},
        })  # fmt: skip

    def _described(self, name: str) -> dict[str, Any]:
        with withheld():
            fit, drawn = self._found.selection.results[name], self._found.bootstrap(name)
            return {
                "model": name,
                "llf": fit.llf,
                "aic": fit.aic,
                "aicc": fit.aicc,
                "params": fit.params.to_dict(),
                "estimates": fit.summary_frame().to_dict("index"),
                "bootstrap": drawn and drawn.summary_frame().to_dict("index"),
                "notes": fit.summary().notes,
            }

    def to_json(self) -> str:
        """Return `to_dict` as valid JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _repr_html_(self) -> str:
        return self._fragment

    def __repr__(self) -> str:
        return self.as_text()


def _records(table: pd.DataFrame | None) -> list[dict[Any, Any]] | None:
    return None if table is None else table.reset_index().to_dict("records")


def _rows(table: pd.DataFrame | None) -> list[dict[Any, Any]] | None:
    return None if table is None else table.to_dict("records")


def _by_part(table: pd.DataFrame | None) -> dict[Any, Any] | None:
    return None if table is None else table.to_dict("list")


def _plain(x: Any) -> Any:
    if isinstance(x, dict):
        return {str(key): _plain(value) for key, value in x.items()}
    if isinstance(x, list | tuple):
        return [_plain(value) for value in x]
    if x is pd.NaT or x is pd.NA:
        return None
    if isinstance(x, pd.Timestamp):
        return x.isoformat()
    x = x.item() if isinstance(x, np.generic) else x
    if isinstance(x, float):
        return x if math.isfinite(x) else None
    return x if x is None or isinstance(x, str | int) else str(x)
