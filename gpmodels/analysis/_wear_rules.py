"""Advice on units that wear: to replace at a failure or an age, or to service on a schedule."""

from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._warnings import withheld
from gpmodels.analysis._rule import RENEWS, Plan, TimedRule
from gpmodels.analysis._savings import Outcome, best_range, lowest_at
from gpmodels.analysis._situation import NEW_UNITS, UnitPaths
from gpmodels.policies import Costs, replace_at_age, replace_at_failure
from gpmodels.policies._result import BeyondSearchError
from gpmodels.processes.laws._traits import law_of
from gpmodels.processes.simulation._periods import (
    MOST_FAILURES,
    after_renewal,
    after_service,
    run_for,
)
from gpmodels.processes.simulation._walk import Walk

SPREAD = (
    "The price and the repairs of a new unit are spread evenly over its life, so the "
    "saving is not that in cash within the horizon."
)
_NO_REPLACEMENT = (
    "Keep repairing: failures do not come fast enough with wear for a replacement to pay."
)
_MOST_SERVICES = 48


def _best(policy: Any, *arguments: Any) -> Any:
    """Return a policy's result, or None if it is never to act within any useful time."""
    try:
        with withheld():
            found = policy(*arguments)
    except BeyondSearchError:
        return None
    return found if found.optimum < np.inf else None


class Replacement(TimedRule):
    """A rule that replaces units for their wear."""

    never, lead = _NO_REPLACEMENT, "With a new unit's costs spread over its life, that"

    def _notes(self, beyond: bool) -> tuple[str, ...]:
        history, notes = self.at.log, [SPREAD]
        if history.marked("partial").any():
            notes.append(
                "The log began in mid-life, so only the failures that it shows are counted. "
                "A new unit is taken to be like a unit at the start of the log, which the "
                "log cannot confirm."
            )
        if self.at.differ:
            notes.append(
                "A new unit is like one drawn at random from this fleet: a unit that fails "
                "often is at fault itself, and not its site."
            )
        if history.marked("planned").any():
            notes.append("No further services are counted, with the rule or without it.")
        if beyond:
            notes.append(
                "No unit in the log has got as far as the rule, so wear is taken to go on "
                "as it has begun."
            )
        return tuple(notes)


class ReplaceAtFailure(Replacement):
    """Replace in place of the Nth repair."""

    name, overdue = "replace at failure", "due at the next failure"

    def _curves(self, count: int) -> Array:
        """Return the cost rate at each failure, by `with_estimate`.

        Where units differ it is the mean of their rates. The rate of the long run is lower,
        but only once the best units have been found by replacing the others.
        """
        at, core = self.at, self.at.fit.law.family.core
        state = core.first_state()._replace(k=np.arange(1.0, count + 1))
        means = law_of(core, at.with_estimate, state).mean()
        pace = at.rates(at.new_units).mean(axis=1, keepdims=True) * means[:, :1]
        spent = at.prices.replacement + at.prices.repair * np.arange(count)
        pace = np.nan_to_num(pace, nan=1.0) if at.differ else 1
        return pace * spent / means.cumsum(1)

    def plan(self) -> Plan | None:
        at, prices = self.at, self.at.prices
        costs = Costs(prices.repair, prices.replacement)
        best = _best(replace_at_failure, at.fit.law.known().central, costs)
        if best is None or best.optimum > MOST_FAILURES:
            return None
        last = int(best.optimum)
        curves = self._curves(4 * last + 20)
        each = np.nan_to_num(curves[1:], nan=np.inf).argmin(axis=1) + 1.0
        limits = best_range(np.where(each < curves.shape[1], each, np.inf))
        rates, k = np.nan_to_num(curves[1:, last - 1, None]), at.fleet.present.k
        to_go = np.maximum(last - k + 1, 1)

        def outcome(f: UnitPaths) -> Outcome:
            length, most = f.clock(at.horizon), np.broadcast_to(to_go, f.shape).ravel()
            before = run_for(f.paths, length, most)
            reached = before.failures == most
            left = np.where(reached, length - before.time, 0)
            spared = (reached + run_for(before.after, left).failures).reshape(f.shape)
            needed = (before.failures - reached).reshape(f.shape)
            saving = prices.repair * spared - rates[f.rows] * left.reshape(f.shape)
            due = np.where(reached.reshape(f.shape), f.real(before.time), np.inf)
            anew = rates[f.rows] * length.reshape(f.shape)
            return Outcome(saving, prices.repair * (needed + spared), due, anew)

        seen = " in the log" * bool(at.log.marked("partial").any())
        order = f"replace a unit in place of its repair number {last:,}{seen}"
        outcomes = [outcome(f) for f in at.futures(failure=last)]
        rate, notes = float(curves[0, last - 1]), self._notes(last >= at.furthest)
        return Plan(last, limits, rate, order, outcomes, k >= last, notes)


class _AtAge(TimedRule):
    """A rule that makes a unit new at an age."""

    def _search(self, price: float) -> tuple[Any, tuple[Any, Any], Array] | None:
        """Return the best age at this price, its limits, and its cost rate by draw."""
        at, repair = self.at, self.at.prices.repair
        best = _best(replace_at_age, at.fit.law.known(), Costs(repair, price))
        if best is None:
            return None
        grid = best.optimum * np.geomspace(1 / 3, 3, 11)
        paths, failures = at.new_paths(), []
        for step in np.diff(grid, prepend=0):
            # Paths that fail far more often than the rule allows for need not be followed.
            run = run_for(paths, step, 30 + 3 * best.cost_rate * best.optimum / repair)
            failures.append(run.hazard.reshape(-1, NEW_UNITS).mean(axis=1))
            paths = run.after
        curves = (price + repair * np.cumsum(failures, axis=0).T) / grid
        each = lowest_at(grid, curves)
        # The first row is at the estimate, so it shows the error of these few paths.
        error = each[0] / best.optimum if 0 < each[0] < np.inf else 1.0
        rates = best.cost_rate * curves[1:, 5, None] / curves[0, 5]
        return best, best_range(each[1:] / error), rates

    def _outcome(self, f: UnitPaths, wait: Num, rate: Array) -> Outcome:
        """Compare running on with a cost rate, on the paths' clock, after a wait."""
        at, repair = self.at, self.at.prices.repair
        before = run_for(f.paths, f.clock(np.minimum(wait, at.horizon)))
        left = f.clock(np.maximum(at.horizon - wait, 0))
        spared = repair * run_for(before.after, left).hazard.reshape(f.shape)
        needed = repair * before.hazard.reshape(f.shape)
        saving = spared - rate * left.reshape(f.shape)
        anew = rate * at.horizon / f.stretch if self.action == "replace" else np.inf
        return Outcome(*np.broadcast_arrays(saving, needed + spared, wait, anew))

    def _wait(self, age: float) -> Array:
        return np.maximum(age * self.at.fitted_stretch - self.at.ages, 0)


class ReplaceAtAge(_AtAge, Replacement):
    """Replace once a unit has run for a time."""

    name = "replace at age"

    def plan(self) -> Plan | None:
        at = self.at
        if (found := self._search(at.prices.replacement)) is None:
            return None
        best, limits, rates = found
        age, wait = float(best.optimum), self._wait(best.optimum)
        order = f"replace a unit at the age of {self.words.time(age)}"
        outcomes = [self._outcome(f, wait, rates[f.rows]) for f in at.futures(age=age)]
        notes = self._notes(age > at.log.times.max())
        return Plan(age, limits, float(best.cost_rate), order, outcomes, wait == 0, notes)


class RenewingService(_AtAge):
    """Service at fixed intervals, which removes all wear but leaves a unit its own effects."""

    name, action = "service at interval", "service"
    never = "Do not service to prevent failures: it would cost more than it saves."

    def plan(self) -> Plan | None:
        at, prices = self.at, self.at.prices
        if (found := self._search(prices.service)) is None:
            return None
        best, limits, _ = found
        interval, wait = float(best.optimum), self._wait(best.optimum)

        def outcome(f: UnitPaths) -> Outcome:
            length = f.clock(interval * at.fitted_stretch)
            failures = run_for(after_renewal(f.paths), length).hazard
            rate = (prices.service + prices.repair * failures) / length
            return self._outcome(f, wait, rate.reshape(f.shape))

        order = f"service each unit every {self.words.time(interval)}"
        outcomes = [outcome(f) for f in at.futures(age=interval, stops=3, whole_gap=True)]
        notes = RENEWS, "The price of a service is spread over the interval after it."
        rate = float(best.cost_rate)
        return Plan(interval, limits, rate, order, outcomes, wait == 0, notes)


class MeasuredService(_AtAge):
    """Service now and then at fixed intervals, with the effect that the log shows."""

    name, action, never = RenewingService.name, "service", RenewingService.never

    @cached_property
    def usual(self) -> float:
        """The running time for each service in the log."""
        history = self.at.log
        each = history.gaps.sum() / history.marked("planned").sum()
        return float(min(each, history.times.max()))

    def _rate(self, paths: Walk, length: Num, span: float) -> Array:
        """Return the cost rate of so many intervals of this length as fill a `span` of one."""
        prices, count = self.at.prices, int(np.clip(np.ceil(span), 1, _MOST_SERVICES))
        failures: Num = 0.0
        for _ in range(count):
            run = run_for(after_service(paths), length)
            failures, paths = failures + run.hazard, run.after
        return (prices.service + prices.repair * failures / count) / length

    def _curves(self, grid: Array) -> Array:
        """Return the cost rates of a sample of the units, for some of the draws."""
        at, curves = self.at, []
        span = max(at.horizon, grid[-1])
        paths = at.sample_paths()
        for interval in grid:
            rates = self._rate(paths, interval, round(span / interval))
            curves.append(rates.reshape(-1, paths.shared).mean(axis=1))
        return np.transpose(curves)

    def plan(self) -> Plan | None:
        at = self.at
        grid = self.usual * np.geomspace(1 / 3, 3, 7)
        curves = self._curves(grid)
        best = lowest_at(grid, np.median(curves, axis=0, keepdims=True))[0]
        interval = float(np.clip(best, grid[0], grid[-1]))
        limits, count = best_range(lowest_at(grid, curves)), at.horizon / interval
        rates = []

        def outcome(f: UnitPaths) -> Outcome:
            length = f.clock(interval * at.fitted_stretch)
            rate = self._rate(f.paths, length, count).reshape(f.shape)
            rates.append(rate.mean())
            return self._outcome(f, 0.0, rate)

        stops = int(min(count, _MOST_SERVICES)) + 2
        outcomes = [outcome(f) for f in at.futures(stops=stops, whole_gap=True)]
        if sum(x.saving.mean(axis=0).sum() for x in outcomes) <= 0:
            return None
        notes = (
            "A service does what those in the log did. Only intervals from a third of the "
            f"log's {self.words.time(self.usual)} to three times that are tried.",
            "The saving is against no services at all, not against the present schedule.",
        )
        order = f"service each unit every {self.words.time(interval)}"
        past = np.ones(at.shape[1], dtype=bool)
        return Plan(interval, limits, float(np.mean(rates)), order, outcomes, past, notes)
