"""What a repair, a replacement and a service each cost in all."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gpmodels._checks import one_of
from gpmodels.policies._costs import Costs

UNUSED_DOWNTIME = (
    "The cost of downtime is left out, since the log does not say how long repairs took; "
    "give --restored or --downtime, or add it to the cost of a repair."
)


def checked_costs(costs: Any) -> Costs:
    """Return a caller's `Costs`, or dict of its fields, if they can lead to advice."""
    if isinstance(costs, Mapping):
        for name in costs:
            one_of("a key of costs", name, [field.name for field in fields(Costs)])
        costs = Costs(**costs)
    if not isinstance(costs, Costs):
        raise TypeError(
            "costs must be a gpm.policies.Costs or a dict of its fields, such as "
            "{'repair_cost': 800, 'replacement_cost': 9000}."
        )
    if not (costs.repair_cost or costs.repair_cost_rate):
        raise ValueError(
            "failures cost nothing, so there is nothing to save; give repair_cost "
            "(--repair-cost)."
        )
    if not (costs.replacement_cost or costs.service_cost):
        raise ValueError(
            "there is nothing to weigh repairs against; give replacement_cost "
            "(--replacement-cost), service_cost (--service-cost), or both."
        )
    return costs


@dataclass(frozen=True)
class Prices:
    """Lump sums that include the time standing; 0 for what is not on offer."""

    repair: float
    replacement: float
    service: float
    notes: tuple[str, ...]

    @classmethod
    def of(cls, costs: Costs, downtime: float | None, time_unit: str) -> "Prices":
        """Add the cost of standing for the mean `downtime` of a repair."""
        notes, stands = [], downtime or 0.0
        repair = costs.repair_cost + costs.repair_cost_rate * stands
        if not repair:
            raise ValueError(
                "failures cost only their downtime, and the log shows none; give restored "
                "or downtime (--restored, --downtime), or repair_cost (--repair-cost)."
            )
        if costs.repair_cost_rate and downtime is None:
            notes.append(UNUSED_DOWNTIME)
        elif costs.repair_cost_rate:
            notes.append(
                f"A repair stops a unit for {stands:.3g} {time_unit}, the mean in the log, "
                "and its cost includes that time."
            )
        replacement = costs.replacement_cost
        if replacement and costs.replacement_cost_rate:
            replacement_time = costs.replacement_time or stands
            replacement += costs.replacement_cost_rate * replacement_time
            if stands and not costs.replacement_time:
                notes.append("A replacement stops a unit for as long as a repair does.")
        if costs.service_cost and costs.repair_cost_rate:
            notes.append("The cost of a service is taken to include any time standing.")
        if costs.operating_cost_rate or costs.revenue_rate:
            notes.append(
                "Running costs and revenue are left out; count what a standing unit loses "
                "as a cost of downtime."
            )
        if 0 < replacement < repair:
            notes.append(
                "A replacement costs less than a repair, so a unit that has failed may as "
                "well be replaced."
            )
        return cls(repair, replacement, costs.service_cost, tuple(notes))
