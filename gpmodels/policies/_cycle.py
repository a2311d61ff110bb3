"""The long-run cost of replacement cycles, by the renewal-reward theorem.

Each replacement starts a cycle that is independent of the last and like it. Over many of
them, cost over time tends to the mean cost of one over its mean length.
"""

import copy
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._typing import Array, Num, Seed
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.policies._costs import Costs
from gpmodels.policies._result import PolicyResult
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._means import log_ratio, mean_gaps
from gpmodels.processes.known._population import Population
from gpmodels.processes.known._process import known_of


class Cycle:
    """A system's working and repair times, with its costs."""

    # The time over which the cost is spread, as a caller names it.
    per = "time"

    def __init__(self, working: Any, costs: Costs, repair: Any, rng: Seed) -> None:
        if not isinstance(costs, Costs):
            raise TypeError("costs must be a gpm.policies.Costs, such as Costs(1, 10).")
        if not any(astuple(costs)[:-2]):
            raise ValueError(
                "every cost is 0, so all policies are alike; give some in Costs."
            )
        generator = np.random.default_rng(rng)
        self.costs = costs
        if isinstance(working, Known):
            self.known = working
        else:
            self.known = known_of(working, "working")
        self.working = mean_gaps(self.known, generator, working=True)
        if repair is None:
            self.repair = None
        else:
            self.repair = mean_gaps(known_of(repair, "repair"), generator)
        if self.working.limit < 1:
            raise ValueError(
                "the mean of the first working time is not above 0; check working."
            )
        if costs.repair_cost_rate and repair is None:
            warn(
                "repair_cost_rate has no effect without a repair process.", ProcessWarning
            )

    @property
    def limit(self) -> int:
        """The highest failure at which a cycle can be evaluated."""
        return int(
            min(self.working.limit, self.repair.limit + 1 if self.repair else np.inf)
        )

    @property
    def last_failure(self) -> float:
        """The failure with which an arithmetic process ends; inf for any other."""
        return min(
            self.known.last_k, self.repair.known.last_k + 1 if self.repair else np.inf
        )

    @property
    def replacement_price(self) -> float:
        """What one replacement costs in all."""
        costs = self.costs
        return (
            costs.replacement_cost + costs.replacement_cost_rate * costs.replacement_time
        )

    @property
    def net_rate(self) -> float:
        """What a unit of working time costs, less what it earns."""
        return self.costs.operating_cost_rate - self.costs.revenue_rate

    def require_a_best_age(self) -> None:
        """Refuse costs under which no working age can be the best."""
        if not (self.costs.replacement_cost or self.costs.replacement_time):
            raise ValueError(
                "a replacement costs nothing and takes no time, so no age is best; give "
                "replacement_cost or replacement_time."
            )

    def repair_times(self, count: int) -> Array:
        """Return the mean lengths of the first `count` repairs."""
        return np.zeros(count) if self.repair is None else self.repair.first(count)

    def rates(self, work: Num, repairs: Num, repair_time: Num) -> dict[str, Array]:
        """Return what cycles with these mean totals cost and achieve."""
        costs = self.costs
        length = work + repair_time + costs.replacement_time
        lumps = costs.repair_cost * repairs + self.replacement_price
        # A total that is inf takes the whole cycle.
        working = np.where(np.isinf(work), 1.0, work / length)
        repairing = np.where(np.isinf(repair_time), 1 - working, repair_time / length)
        running = self.net_rate * working + costs.repair_cost_rate * repairing
        rate = running + lumps / length
        return {"cost_rate": rate, "availability": working, "cycle_length": length}

    def by_failure(self, count: int) -> pd.DataFrame:
        """Return `rates` for replacement at each failure up to `count`."""
        work = np.cumsum(self.working.first(count))
        repair_time = np.cumsum(np.r_[0, self.repair_times(count - 1)])
        index = pd.RangeIndex(1, count + 1, name="N")
        rates = self.rates(work, np.arange(count), repair_time)
        return pd.DataFrame(rates, index).iloc[: self.limit]

    def error_at_failure(self, count: int) -> float:
        """Return the simulation error of the cost rate at failure `count`."""
        work, repair = self.working.first(count).sum(), self.repair_times(count - 1).sum()
        moves = [(self.working.error_of_sum(count), 0.0)]
        moves.append((0.0, self.repair.error_of_sum(count - 1) if self.repair else 0.0))
        base = self.rates(work, count - 1, repair)["cost_rate"]
        shifted = (
            self.rates(work + a, count - 1, repair + b)["cost_rate"] for a, b in moves
        )
        return float(np.nan_to_num(np.hypot(*(rate - base for rate in shifted))))

    @cached_property
    def never(self) -> tuple[float, float] | None:
        """The cost rate and availability if the system is only ever repaired.

        None if that has no rate: the process ends, or its events pile up for free.
        """
        return self._without_end(self.working.far, 1.0)

    def kept_by_age(self) -> "Cycle":
        """Return the cycle as one that ends at an age, and so keeps all units as long."""
        cycle = copy.copy(self)
        cycle.never = self._without_end(*self.working.far_by_unit)
        return cycle

    def _without_end(self, work: Num, shares: Num) -> tuple[float, float] | None:
        """Return `never` for shares of units whose late gaps have the log means `work`."""
        if self.last_failure < np.inf:
            return None
        costs = self.costs
        repair = self.repair.far if self.repair else -np.inf
        share: Num = 1.0
        if self.repair and np.ndim(work):
            share = np.where(work < np.inf, special.expit(work - repair), 1.0)
        elif self.repair and work < np.inf:
            share = special.expit(-log_ratio(self.repair, self.working))
        per_time = np.exp(-np.logaddexp(work, repair))
        piles_up = self.known.explodes and (not self.repair or self.repair.known.explodes)
        if piles_up and not costs.repair_cost:
            return None
        lumps = costs.repair_cost and costs.repair_cost * per_time
        rate = self.net_rate * share + costs.repair_cost_rate * (1 - share) + lumps
        return float(np.sum(rate * shares)), float(
            np.mean(share * shares) * np.size(work)
        )

    def notes(self) -> tuple[str, ...]:
        """Say what is assumed of units that differ."""
        if not isinstance(known := self.known, Population) or not known.units.parameters:
            return ()
        if known.record is not None:
            return (
                "Each replacement is taken to be like this unit, as it would be if the "
                "unit's effects were those of its site.",
            )
        return ("Each replacement is taken to be drawn afresh from units that differ.",)

    def never_is_best(self, lowest: float, error: float = 0.0) -> bool:
        """Whether never replacing costs no more than the lowest rate found."""
        return (
            self.never is not None
            and self.never[0] <= lowest + 1e-10 * abs(lowest) + 3 * error
        )

    def may_dip_after(self, count: int) -> bool:
        """Whether the failures just before this one cost less than never replacing does."""
        work, repair = self.working.first(count)[-16:], self.repair_times(count - 1)[-16:]
        costs, (never, _) = self.costs, self.never or (-np.inf, None)
        spent = self.net_rate * work.mean()
        spent += costs.repair_cost_rate * repair.mean() + costs.repair_cost
        span = self._span(work.mean(), repair.mean())
        return bool(spent / span < never - 0.01 * abs(never))

    def _span(self, work: float, repair_time: float) -> float:
        return work + repair_time

    def never_row(self) -> dict[str, Any]:
        """Return the entry of `rates` for never replacing."""
        rate, share = self.never or (np.nan, np.nan)
        return {
            "cost_rate": _snapped(rate, self),
            "availability": share,
            "cycle_length": np.inf,
        }

    def result(
        self, title: str, optimum: Any, verdict: str, curve: pd.DataFrame, **row: Any
    ) -> PolicyResult:
        """Return a rule with its `row` of rates, and by default with the cycle's notes."""
        row = {"notes": self.notes(), **row}
        return PolicyResult(title, optimum, verdict, curve, per=self.per, **row)


def of_unit(working: Any, unit: Any) -> Any:
    """Return a caller's process, that of a fit, or that of one of its fitted units."""
    if unit is None:
        return getattr(working, "process", working)
    if not hasattr(working, "process_of"):
        raise TypeError("unit= names a fitted unit, so give the fit itself as working.")
    return working.process_of(unit)


def _snapped(rate: float, cycle: Cycle) -> float:
    """Return the limit itself where a far event number has all but reached it."""
    costs, net = cycle.costs, cycle.net_rate
    size = (
        abs(net) + costs.repair_cost_rate + costs.repair_cost / cycle.working.first(1)[0]
    )
    for limit in (net, costs.repair_cost_rate):
        if abs(rate - limit) < 1e-6 * size:
            return float(limit)
    return rate
