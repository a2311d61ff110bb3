"""What running, repairing and replacing a system cost."""

from dataclasses import dataclass, fields

from gpmodels._checks import real


@dataclass(frozen=True)
class Costs:
    """The costs of a policy. Rates are per unit of the time of the gaps.

    Parameters
    ----------
    repair_cost, replacement_cost : float
        Lump sums, for each repair and each replacement.
    operating_cost_rate, revenue_rate : float
        While the system works.
    repair_cost_rate : float
        While it is being repaired, which takes time only with a repair process.
    replacement_cost_rate, replacement_time : float
        While it is being replaced, and how long that takes.
    service_cost : float
        A lump sum for each planned service, for `service_at_interval`.

    Examples
    --------
    >>> gpm.policies.Costs(repair_cost=1, replacement_cost=10).revenue_rate
    0
    """

    repair_cost: float = 0
    replacement_cost: float = 0
    operating_cost_rate: float = 0
    revenue_rate: float = 0
    repair_cost_rate: float = 0
    replacement_cost_rate: float = 0
    replacement_time: float = 0
    service_cost: float = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            real(field.name, getattr(self, field.name), 0)
