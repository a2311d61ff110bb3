"""Replacement at the Nth failure."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Seed
from gpmodels._warnings import quiet
from gpmodels.policies._costs import Costs
from gpmodels.policies._cycle import Cycle, of_unit
from gpmodels.policies._operating import cycle_kind
from gpmodels.policies._result import BeyondSearchError, PolicyResult
from gpmodels.policies._with_exits import EndingCycles, has_exit
from gpmodels.processes.known._known import cut_notes

NEVER = "Never replace: repairing for ever costs no more than any replacement."

_WEEDED = (
    "The cost rate is the limit of ever later replacement, in which the worse units are in "
    "time weeded out. replace_at_age gives that of keeping every unit for good."
)


@quiet
def replace_at_failure(
    working: Any,
    costs: Costs,
    repair: Any = None,
    *,
    rng: Seed = 0,
    unit: Any = None,
    per: str = "time",
) -> PolicyResult:
    """Find the failure N at which to replace, after N - 1 repairs.

    It needs only the mean gaps, so least-squares fits will do.

    Parameters
    ----------
    working : Process or results
        The working times between failures.
    costs : Costs
    repair : Process or results, optional
        The times that successive repairs take; by default none.
    rng : int or Generator
        For virtual-age processes, whose mean gaps are simulated.
    unit : label, optional
        Find the rule for units like this one of the fit, by its `process_of`.
    per : {"time", "operating_time"}
        Minimise the cost per unit of all time, or per unit of the time in which the
        system works, which leaves out that of repairs and replacements.

    Returns
    -------
    PolicyResult

    Notes
    -----
    Each replacement starts a like cycle, so by the renewal-reward theorem the long-run
    cost rate is a cycle's mean cost over its mean length. Let a cycle have on average the
    working time W, and R repairs that take the time D in all. With the fields of
    `Costs`::

        cost = (operating_cost_rate - revenue_rate) W
               + repair_cost R + repair_cost_rate D
               + replacement_cost + replacement_cost_rate replacement_time
        length = W + D + replacement_time

    Per "operating_time" the length is W alone. Here W is the sum of the first N mean
    gaps, R = N - 1, and D is the sum of the first N - 1 mean repair times. This is
    Leung's second model, and Lam's for geometric processes.

    References
    ----------
    - Lam, Y. (1988). Geometric processes and replacement problem. *Acta Mathematicae
      Applicatae Sinica* 4, 366-377.
    - Leung, K. N. F. (2001). Optimal replacement policies determined using
      arithmetico-geometric processes. *Engineering Optimization* 33, 473-484.
    - Leung, K. N. F. Statistical inference for an arithmetic process. Department of
      Management Sciences, City University of Hong Kong.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    >>> best = gpm.policies.replace_at_failure(process, gpm.policies.Costs(1, 10))
    >>> print(best.optimum, f"{best.cost_rate:.6f}")
    17 0.024783
    """
    if has_exit(working := of_unit(working, unit)):
        return EndingCycles(working, costs, repair, rng, per).at_failure()
    cycle = cycle_kind(per)(working, costs, repair, rng)
    title = "Replacement at failure N"
    curve, best = best_failure(cycle)
    if best == np.inf:
        row = cycle.never_row() if cycle.never else curve.iloc[-1].to_dict()
        notes = cycle.notes() + (_WEEDED,) * bool(cycle.notes())
        return cycle.result(title, np.inf, NEVER, curve.iloc[:200], **row, notes=notes)
    count, notes = int(best), cycle.notes()
    if count == cycle.last_failure:
        notes = ("The cost is still falling there, but the arithmetic process ends.",)
    notes = (*notes, *cut_notes(cycle.known.share_cut(np.array([1.0, count]))))
    row = {**curve.loc[count], "error": cycle.error_at_failure(count), "notes": notes}
    shown = curve.iloc[: max(3 * count, 20)]
    return cycle.result(title, count, f"Replace at failure {count}.", shown, **row)


def best_failure(cycle: Cycle) -> tuple[pd.DataFrame, float]:
    """Return the curve as far as it matters, and the best N on it, or inf.

    A cost rate is an average, so it falls while the next repair and gap cost less for
    their time than the cycle so far. The curve is doubled until the best N lies in its
    first half, or until never replacing is seen to do as well.
    """
    count = min(cycle.working.batch, (cycle.repair or cycle.working).batch)
    while True:
        curve = cycle.by_failure(min(count, cycle.limit))
        rate = curve["cost_rate"].to_numpy()
        best = int(rate.argmin()) + 1
        still_falling = rate[-1] <= rate[best - 1] + 1e-12 * abs(rate[best - 1])
        if cycle.never_is_best(rate[best - 1], cycle.error_at_failure(best)):
            # While gaps are longer than they will end up, the rate may yet dip below.
            lately = np.log(cycle.working.first(len(rate))[-16:].mean())
            may_dip = lately > cycle.working.far + 0.01 or cycle.may_dip_after(len(rate))
            if not (still_falling and may_dip) or len(rate) == cycle.limit:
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
            raise BeyondSearchError(
                f"the cost rate is still falling at failure {len(rate):,}, the limit of the "
                "search, and rises only later: in practice, do not replace."
            )
        count *= 2
