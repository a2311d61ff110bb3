"""The steps of an analysis: the choice of a model, its checks, and its forecasts."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gpmodels import stats
from gpmodels._progress import begin
from gpmodels._threads import one_thread
from gpmodels._typing import Array
from gpmodels._warnings import withheld
from gpmodels._work import TooCostlyError
from gpmodels.analysis import _diagnostics, _stages
from gpmodels.analysis._advice import Advice
from gpmodels.analysis._budget import NEXT_GAPS, SEARCH, TOO_COSTLY, allowed, granted
from gpmodels.analysis._candidates import HUGE, Candidates, Tried
from gpmodels.analysis._choice import Choice, choose
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._futures import cost_of_effects, unit_totals, with_draws_afforded
from gpmodels.analysis._hindsight import calendar_hindsight, hindsight
from gpmodels.analysis._judgement import judged, needs_calendar
from gpmodels.analysis._outlook import Outlook, outlook, paths_for
from gpmodels.analysis._parts import Part
from gpmodels.analysis._shortlist import Shortlist
from gpmodels.analysis._terms import apportioned
from gpmodels.events._history import History
from gpmodels.events._round_off import with_exact_ties
from gpmodels.fleets._prospect import newcomers
from gpmodels.forecasting._fleet import fleet_of
from gpmodels.forecasting._forecast import Forecast
from gpmodels.forecasting._scenario import HeldCovariate
from gpmodels.likelihood._selection import Selection
from gpmodels.stats._result import HypothesisTest

_T = TypeVar("_T")

# Below this many events Wald's intervals are too narrow; above these rows, the laws of
# large samples are exact enough.
_SMALL, _LARGE = 50, 5000
_PATHS_FOR_RISKS = 1000
ALL_LEFT = "no unit is still there."
_TESTS = (
    "lewis_robinson",
    "mann_kendall",
    "laplace",
    "mil_hdbk_189",
    "ljung_box",
    "turning_point",
    "difference_sign",
)


@dataclass(eq=False)
class Findings:
    """All that an analysis has found; `skipped` says why a step is missing.

    Attributes
    ----------
    alive
        Marks the units that have not left; None if the log does not tell of exits.
    dated
        The log on the calendar, if its events have dates.
    rivals, costly
        The fits that competed, and the names of those that were left out for their cost.
    seed
        That of `bootstrap`, if the sample is so small as to need one.
    forecast
        The next gaps, by the chosen model.
    outlook
        The counts within the `horizon`; the sum over any `parts`, unless `is_on_calendar`.
    risk
        Each unit's own risk, if the chosen model lets the units differ.
    """

    selection: Selection
    choice: Choice
    recorded: History
    horizon: float
    alive: Array | None = None
    dated: Dated | None = None
    tests: dict[str, HypothesisTest] = field(default_factory=dict)
    rivals: dict[str, Tried] = field(default_factory=dict)
    costly: list[str] = field(default_factory=list)
    seed: int | None = None
    forecast: pd.DataFrame | None = None
    outlook: Outlook | None = None
    risk: pd.DataFrame | None = None
    backtest: pd.DataFrame | None = None
    advice: Advice | None = None
    parts: dict[str, Part] = field(default_factory=dict)
    shortlist: Shortlist | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    _bootstraps: dict[str, Any] = field(default_factory=dict)

    @property
    def chosen(self) -> Any:
        """The results of the chosen model."""
        return self.choice.chosen.results

    @functools.cached_property
    def is_on_calendar(self) -> bool:
        """Whether the calendar model gives the counts."""
        if not (self.dated and self.dated.reaches(self.horizon) and self.staying.any()):
            return False
        return needs_calendar(self.choice, self.dated)

    @property
    def staying(self) -> Array:
        """Marks the units that are forecast."""
        return (
            np.ones(len(self.recorded.sizes), bool) if self.alive is None else self.alive
        )

    @property
    def left(self) -> int:
        """How many units have left."""
        return int((~self.staying).sum())

    def of_staying(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of the units that have not left, from a table by unit."""
        if not self.left:
            return table
        labels = self.recorded.unit_labels[self.staying]
        return table[table.index.get_level_values(0).isin(labels)]

    @functools.cached_property
    def units(self) -> pd.DataFrame | None:
        """Each unit's record and forecast, from the most events expected to the fewest."""
        if self.outlook is None:
            return None
        events, time = unit_totals(self.recorded)
        index = pd.Index(self.recorded.unit_labels, name="unit")
        table = pd.DataFrame({"events": events.astype(int), "time": time}, index)
        more = [self.outlook.units, self.risk]
        if self.advice and self.advice.units is not None:
            limits = {"lower": "saving_lower", "upper": "saving_upper"}
            more.append(self.advice.units.rename(columns=limits))
        for columns in more:
            table = table if columns is None else table.join(columns)
        if self.alive is not None or self.dated:
            table.insert(2, "alive", self.chances_alive)
        order = np.lexsort((-table["mean"], ~self.staying))
        return table.iloc[order]

    @property
    def newcomers(self) -> float | None:
        """The events to expect of units that have yet to join a dated log."""
        dated = self.dated
        return newcomers(dated.log, self.horizon * dated.day) if dated else None

    @property
    def seasons(self) -> pd.DataFrame | None:
        """Each month's multiplier, if the forecast has seasons."""
        results = self.is_on_calendar and self.dated and self.dated.results
        return results.seasons if results else None

    @property
    def changes(self) -> pd.DataFrame | None:
        """The steps in the fleet's rate, if the calendar model gives the forecast."""
        results = self.is_on_calendar and self.dated and self.dated.results
        return results.changes if results else None

    @property
    def chances_alive(self) -> Array:
        """Each unit's probability of being there at the end."""
        if self.is_on_calendar and self.dated and self.dated.results:
            return self.dated.results.alive.to_numpy()
        return self.staying.astype(float)

    @property
    def expected(self) -> int:
        """The count to quote: the median, or the mean that the calendar's months add up to."""
        assert self.outlook is not None
        return round(self.outlook.total["mean" if self.is_on_calendar else "median"])

    @property
    def probably_there(self) -> Array:
        """Marks the units that are likelier to be there than to have left."""
        return self.chances_alive >= 0.5

    @property
    def expected_of_parts(self) -> "pd.Series[int]":
        """That count, divided as the parts' means are; the largest first.

        The parts' own medians would add up to less.
        """
        assert self.outlook is not None
        of_parts = {name: x.outlook.total["mean"] for name, x in self.parts.items()}
        means = pd.Series(of_parts).sort_values(ascending=False, kind="stable")
        total = round(means.sum()) if self.is_on_calendar else self.expected
        return apportioned(means, total)

    def tried(self, step: str, work: Callable[[], _T]) -> _T | None:
        """Return the outcome of a step, or note why the data do not allow it."""
        try:
            return work()
        except ValueError as error:
            self.skipped[step] = str(error)
        except TooCostlyError:
            self.skipped[step] = TOO_COSTLY
        return None

    def bootstrap(self, name: str) -> Any:
        """Return that of a fit in the ranking, or None. It is drawn when first asked for."""
        if self.seed is not None and name not in self._bootstraps:
            step = "bootstrap" if name == self.choice.chosen.name else "bootstrap_of_best"
            results = self.selection.results[name]
            work = functools.partial(_diagnostics.bootstrap, results, self.seed)
            self._bootstraps[name] = self.tried(step, work)
        return self._bootstraps.get(name)

    def test(self, name: str, work: Callable[[], HypothesisTest]) -> None:
        """Add a test, if the data allow it."""
        if (outcome := self.tried(name, work)) is not None:
            self.tests[name] = outcome


def _check(found: Findings, search: Candidates, rng: np.random.Generator) -> None:
    choice, history = found.choice, search.data.history
    deciding = {"trend": choice.trend_test, "units": choice.units_test}
    found.tests |= {name: test for name, test in deciding.items() if test}
    for name in _TESTS:
        found.test(name, functools.partial(getattr(stats, name), found.recorded))
    if len(history) > HUGE:
        found.skipped["slower_models"] = f"past {HUGE:,} rows; gpm.select fits them all."
    found.test("dependence", lambda: _diagnostics.dependence(search, choice.chosen))
    nrep = 0
    if len(history) <= _LARGE:
        nrep = 199 if len(history) <= 2000 else 99
    check = functools.partial(_diagnostics.goodness_of_fit, choice.chosen, nrep, rng)
    found.test("goodness_of_fit", check)
    if history.events.sum() < _SMALL and len(history) <= _LARGE:
        found.seed = int(rng.integers(2**63))
        found.bootstrap(choice.chosen.name)


def _next_gaps(chosen: Tried, rng: np.random.Generator) -> pd.DataFrame:
    fit, history = chosen.fit, chosen.fit.data.history
    units = len(history.sizes)
    if units == 1:
        steps, paths = (5, 20_000)
    else:
        steps, paths = (1, int(np.clip(3e5 / units, 200, 1000)))
    with granted(NEXT_GAPS, history):
        fleet, draws = fleet_of(fit.law, fit.data, None, steps), None
        # Many events leave the parameters no error to speak of. But where each unit's
        # effect is an integral, its next gap is far quicker to draw than to solve for.
        if len(history) <= _LARGE or fit.law.units.nodes > 1:
            fleet = with_draws_afforded(fleet, cost_of_effects(fleet), NEXT_GAPS / 3)
            draws = fit.draw(paths, rng, fleet.distinct)
        seed = int(rng.integers(2**63))
        return Forecast(fleet, steps, paths, draws, seed).summary_frame()


def _look_ahead(
    found: Findings, is_asked: bool, paths: int, rng: np.random.Generator
) -> None:
    chosen, tried = found.choice.chosen, list(found.rivals.values())

    def counts() -> Outlook:
        if found.is_on_calendar:
            assert found.dated is not None
            return found.dated.outlook(found.horizon, rng)
        return outlook(chosen, tried, found.horizon * found.staying, paths, rng)

    def next_gaps() -> pd.DataFrame:
        return found.of_staying(_next_gaps(chosen, rng))

    with withheld() as said:
        # A horizon that was asked for gets an answer or an error.
        found.outlook = counts() if is_asked else found.tried("counts", counts)
        if found.staying.any():
            found.forecast = found.tried("forecast", next_gaps)
        else:
            found.skipped["forecast"] = ALL_LEFT
    held = (str(x) for x in said if isinstance(x, HeldCovariate))
    found.assumed = list(dict.fromkeys(held))
    if found.outlook and found.outlook.risk is not None:
        found.risk = found.of_staying(found.outlook.risk)


@one_thread()
def examine(
    search: Candidates,
    recorded: History,
    horizon: float | None,
    rng: np.random.Generator,
    has_parts: bool,
    alive: Array | None = None,
    dated: Dated | None = None,
) -> Findings:
    """Run every step that the data allow; the tests take zeros as they were `recorded`."""
    history, gaps = search.data.history, recorded.gaps[recorded.event]
    if history.counts is None and len(gaps) > 1 and np.ptp(with_exact_ties(gaps)) == 0:
        raise ValueError(
            f"the gaps are all {gaps[0]:g}, so there is no scatter to analyse."
        )
    begin(_stages.FITTING)
    with allowed(SEARCH, history):
        tried = search.simple().rich().tried
    usual = float(f"{history.gaps.sum() / len(history.sizes) / 4:.1g}")
    choice = judged(choose(tried, rng), tried, dated)
    found = Findings(search.selection, choice, recorded, horizon or usual)
    found.alive, found.dated = alive, dated
    found.rivals, found.costly = {x.name: x for x in tried}, search.costly
    begin(_stages.FORECASTING)
    paths = paths_for(history, found.horizon)
    if has_parts:  # these give the counts, and the whole only each unit's risk
        paths = min(paths, _PATHS_FOR_RISKS)
    _look_ahead(found, horizon is not None, paths, rng)
    begin(_stages.BACKTEST)
    if found.is_on_calendar:
        found.backtest = found.tried(
            "backtest", lambda: calendar_hindsight(dated, found.horizon)
        )
    elif len(history) <= HUGE:
        found.backtest = found.tried("backtest", lambda: hindsight(search, rng))
    else:
        found.skipped["backtest"] = f"past {HUGE:,} rows it is slow."
    begin(_stages.CHECKING)
    _check(found, search, rng)
    return found
