"""Replacement at the Nth failure."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Seed
from gpmodels._warnings import quiet
from gpmodels.policies._costs import Costs
from gpmodels.policies._cycle import Cycle
from gpmodels.policies._result import PolicyResult

NEVER = "Never replace: repairing for ever costs no more than any replacement."


@quiet
def replace_at_failure(
    working: Any, costs: Costs, repair: Any = None, *, rng: Seed = 0
) -> PolicyResult:
    """Find the failure N at which to replace, after N - 1 repairs.

    This is Leung's second model, and Lam's for geometric processes. It needs
    only the mean gaps, so least-squares fits will do.

    Parameters
    ----------
    working : Process or results
        The working times between failures.
    costs : Costs
    repair : Process or results, optional
        The times that successive repairs take; by default none.
    rng : int or Generator
        For virtual-age processes, whose mean gaps are simulated.

    Returns
    -------
    PolicyResult

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    >>> best = gpm.policies.replace_at_failure(process, gpm.policies.Costs(1, 10))
    >>> print(best.optimum, f"{best.cost_rate:.6f}")
    17 0.024783
    """
    cycle, title = Cycle(working, costs, repair, rng), "Replacement at failure N"
    curve, best = best_failure(cycle)
    if best == np.inf:
        row = cycle.never_row() if cycle.never else curve.iloc[-1].to_dict()
        return PolicyResult(title, np.inf, NEVER, curve.iloc[:200], **row)
    count, notes = int(best), []
    if count == cycle.last_failure:
        notes = ["The cost is still falling there, but the arithmetic process ends."]
    return PolicyResult(
        title,
        count,
        f"Replace at failure {count}.",
        curve.iloc[: max(3 * count, 20)],
        **curve.loc[count],
        error=cycle.error_at_failure(count),
        notes=(*notes, *cycle.known.cut_notes(count)),
    )


def best_failure(cycle: Cycle) -> tuple[pd.DataFrame, float]:
    """Return the curve as far as it matters, and the best N on it, or inf."""
    count = (
        64
        if cycle.working.is_simulated or (cycle.repair and cycle.repair.is_simulated)
        else 1024
    )
    while True:
        curve = cycle.by_failure(min(count, cycle.limit))
        rate = curve["cost_rate"].to_numpy()
        best = int(rate.argmin()) + 1
        still_falling = rate[-1] <= rate[best - 1] + 1e-12 * abs(rate[best - 1])
        if cycle.never_is_best(rate[best - 1], cycle.error_at_failure(best)):
            # While gaps are longer than they will end up, the rate may yet dip below.
            wearing = (
                np.log(cycle.working.first(len(rate))[-16:].mean())
                > cycle.working.far + 0.01
            )
            if (
                not (still_falling and (wearing or cycle.may_dip_after(len(rate))))
                or len(rate) == cycle.limit
            ):
                return curve, np.inf
        elif len(rate) == cycle.last_failure or (
            2 * best <= len(rate) and not still_falling
        ):
            return curve, best
        if still_falling and cycle.never is None and cycle.last_failure == np.inf:
            return cycle.by_failure(cycle.limit), np.inf  # repairs are free, however many
        if len(rate) == cycle.limit:
            if not still_falling:
                return curve, best
            raise ValueError(
                f"the cost rate is still falling at failure {len(rate):,}, the limit of the "
                "search, and rises only later: in practice, do not replace."
            )
        count *= 2
