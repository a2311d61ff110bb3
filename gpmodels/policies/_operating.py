"""The long-run cost of cycles per unit of the time in which the system works."""

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Array, Num
from gpmodels.policies._cycle import Cycle
from gpmodels.processes.known._means import log_ratio


class OperatingCycle(Cycle):
    """A cycle whose time in repair or replacement costs money, but spreads no cost."""

    per = "operating_time"

    def _rate(self, lumps: Num, repair_time: Num) -> Num:
        """Return the cost rate, from these two for each unit of working time."""
        costs = self.costs
        # Free repairs cost nothing, even if they never end.
        repairing = costs.repair_cost_rate and costs.repair_cost_rate * repair_time
        return self.net_rate + lumps + repairing

    def rates(self, work: Num, repairs: Num, repair_time: Num) -> dict[str, Array]:
        lumps = self.costs.repair_cost * repairs + self.replacement_price
        down = np.where(np.isinf(work), 0.0, repair_time / work)
        rate = self._rate(lumps / work, down)
        return super().rates(work, repairs, repair_time) | {"cost_rate": rate}

    def _without_end(self, work: Num, shares: Num) -> tuple[float, float] | None:
        costs, repair = self.costs, self.repair
        by_time = super()._without_end(work, shares)
        free = not (costs.repair_cost or (repair and costs.repair_cost_rate))
        if by_time is None or (free and self.known.explodes):
            return None
        log_down: Num = -np.inf
        if repair and np.ndim(work):
            log_down = np.where(work < np.inf, repair.far - work, -np.inf)
        elif repair and work < np.inf:
            log_down = log_ratio(repair, self.working)
        lumps = costs.repair_cost and costs.repair_cost * np.exp(-work)
        return float(np.sum(self._rate(lumps, np.exp(log_down)) * shares)), by_time[1]

    def _span(self, work: float, repair_time: float) -> float:
        return work

    def require_a_best_age(self) -> None:
        if not self.replacement_price:
            raise ValueError(
                "a replacement costs nothing, and its time does not count per unit of "
                "operating time, so no age is best; give replacement_cost, or "
                "replacement_cost_rate with replacement_time."
            )
        if self.costs.repair_cost_rate and np.isinf(self.repair_times(1)[0]):
            raise ValueError(
                "the repair times have no mean, so every age has an infinite cost per unit "
                "of operating time; check repair, or use replace_at_failure."
            )


_CYCLES = {kind.per: kind for kind in (Cycle, OperatingCycle)}


def cycle_kind(per: str) -> type[Cycle]:
    """Return the kind of cycle whose cost is spread over the time that a caller names."""
    return _CYCLES[one_of("per", per, _CYCLES)]
