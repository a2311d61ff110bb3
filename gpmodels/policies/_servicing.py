"""Planned services at a fixed interval, with repairs in between."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import number
from gpmodels._typing import Array, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.policies._at_age import replace_at_age
from gpmodels.policies._costs import Costs
from gpmodels.policies._cycle import Cycle, of_unit
from gpmodels.policies._result import PolicyResult
from gpmodels.policies._with_exits import refuse_exits
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._process import services_of
from gpmodels.processes.simulation._course import Course
from gpmodels.processes.simulation._periods import after_service, run_for
from gpmodels.processes.simulation._walk import Walk

_TITLE = "Service at the interval T"
_NEVER = (
    "Never service: repairing alone costs no more than any interval between services."
)
_PATHS = 1000
# Intervals that are simulated, and how many of the first are left for the age to settle in.
_INTERVALS, _WARM_UP = 48, 24
# Failures within one interval past which it counts as too long to be of use.
_MOST_FAILURES = 200


@quiet
def service_at_interval(
    working: Any, costs: Costs, *, rng: Seed = 0, unit: Any = None
) -> PolicyResult:
    """Find the time T between planned services that costs least in the long run.

    Failures between services are repaired at `repair_cost`, and each service costs
    `service_cost`. What a service does is the process's own: its ``q_planned`` or
    ``a_planned``, or its `service` option. A process that says nothing of services is
    taken to be made as good as new.

    Where services cannot hold the wear in check, the system must in time be replaced. The
    rule then also has the best number of intervals before that, at `replacement_cost`.

    Parameters
    ----------
    working : Process or results
    costs : Costs
    rng : int or Generator
        For services that do not renew, whose effect is simulated.
    unit : label, optional
        Find the rule for units like this one of the fit, by its `process_of`.

    Returns
    -------
    PolicyResult

    Notes
    -----
    Let m_i be the mean number of failures in interval i, and m its limit where the wear
    settles. The cost rate is operating_cost_rate - revenue_rate, plus the first of these,
    or the second if the system is replaced after L intervals::

        (service_cost + repair_cost m) / T
        (replacement_cost + service_cost (L - 1) + repair_cost sum_i m_i) / (L T)

    If a service renews, m is the mean count by the age T, as in `replace_at_age`.
    Otherwise the m_i of 48 intervals are simulated, and m is the mean of the last 24.

    References
    ----------
    - Barlow, R. E. and Hunter, L. (1960). Optimum preventive maintenance policies.
      *Operations Research* 8, 90-100.
    - Kijima, M. (1989). Some results for repairable systems with general repair. *Journal
      of Applied Probability* 26, 89-102.

    Examples
    --------
    >>> process = gpm.PowerLawProcess.from_params(shape=2, scale=100, service="renew")
    >>> costs = gpm.policies.Costs(repair_cost=4, service_cost=1)
    >>> gpm.policies.service_at_interval(process, costs).verdict
    'Service every 50.'
    """
    refuse_exits(working := of_unit(working, unit), "service_at_interval")
    known, family, service = services_of(working, "working")
    if not isinstance(costs, Costs) or not costs.service_cost:
        raise ValueError(
            "a service must have a price; give Costs(repair_cost=..., service_cost=...)."
        )
    if service == "estimate":
        return _Servicing(known, family, costs, rng).best(working)
    # A service that renews is a replacement at its own price; one that does nothing, none.
    renewing = replace(costs, replacement_cost=costs.service_cost, replacement_time=0)
    if service == "none":
        no_curve = pd.DataFrame({"cost_rate": []}, pd.Index([], float, name="T"))
        return _never(working, renewing, rng, no_curve)
    found = replace_at_age(working, renewing, rng=rng)
    notes = [note.replace("replacement", "service") for note in found.notes]
    if service is None:
        notes.append(
            "The process says nothing of services, so each is taken to renew it."
        )
    return replace(
        found, title=_TITLE, verdict=_verdict(found.optimum), notes=tuple(notes)
    )


def _verdict(interval: float) -> str:
    return f"Service every {number(interval, 4)}." if interval < np.inf else _NEVER


def _never(working: Any, costs: Costs, rng: Seed, curve: pd.DataFrame) -> PolicyResult:
    row = Cycle(working, costs, None, rng).kept_by_age().never_row()
    return PolicyResult(_TITLE, np.inf, _NEVER, curve, **row)


class _Servicing:
    """Simulated systems under services that leave some wear."""

    def __init__(self, known: Known, family: Any, costs: Costs, rng: Seed) -> None:
        self.known = known
        self.costs = costs
        self.seed = int(np.random.default_rng(rng).integers(2**63))
        self.family = known.units.given(family)
        self.settles = family.settles(known.w)
        if not (self.settles or costs.replacement_cost):
            raise ValueError(
                "these services leave wear that adds up without end, so there is no long run "
                "without replacements; give replacement_cost as well."
            )

    def failures(self, intervals: Array, paths: int) -> Array:
        """Return the failures to expect, by length of interval, path and number of interval.

        The hazard that a path has met is its expected count, with far less noise. Every
        length uses the same random numbers, so their costs compare smoothly.
        """
        known, shape = self.known, (len(intervals), paths)
        rng = np.random.default_rng(self.seed)
        w = known.draw((paths, 1), rng)
        w = {n: np.tile(x, (shape[0], 1)) if np.ndim(x) else x for n, x in w.items()}
        start = (w, self.family.first_state(), Course(known.shift), math.prod(shape), rng)
        walk, found = Walk(self.family, *start), np.zeros((*shape, _INTERVALS))
        walk.shared = paths
        for interval in range(_INTERVALS):
            period = run_for(walk, intervals.repeat(paths), _MOST_FAILURES)
            hazards = np.where(period.failures < _MOST_FAILURES, period.hazard, np.inf)
            walk = after_service(period.after)
            found[:, :, interval] = hazards.reshape(shape)
            if np.isinf(found[:, :, interval]).any(axis=1).all():
                found[:, :, interval:] = np.inf
                break
        return found

    def rates(self, intervals: Array, paths: int) -> pd.DataFrame:
        """Return each length's cost rate, its error, and the intervals in a life."""
        costs, failures = self.costs, self.failures(intervals, paths)
        if self.settles:
            settled = failures[..., _WARM_UP:].mean(axis=2)
            spent = costs.service_cost + costs.repair_cost * settled
            rates, lives = spent / intervals[:, None], np.full(len(intervals), np.inf)
        else:
            count = np.arange(1, _INTERVALS + 1)
            lumps = costs.replacement_cost + costs.service_cost * (count - 1)
            spent = lumps + costs.repair_cost * failures.cumsum(axis=2)
            rates = spent / np.outer(intervals, count)[:, None]
            best = np.nan_to_num(rates.mean(axis=1), nan=np.inf).argmin(axis=1)
            rates, lives = rates[np.arange(len(best)), :, best], best + 1.0
        net = costs.operating_cost_rate - costs.revenue_rate
        columns = {
            "cost_rate": net + rates.mean(axis=1),
            "error": rates.std(axis=1) / paths**0.5,
        }
        return pd.DataFrame(columns | {"life": lives}, pd.Index(intervals, name="T"))

    def best(self, working: Any) -> PolicyResult:
        """Search a wide grid of intervals roughly, and then closely about the best."""
        median = float(self.known.central.first_gap.median())
        wide = self.rates(median * np.geomspace(1 / 64, 16, 16), _PATHS // 10)
        curve = wide[["cost_rate"]].dropna()
        curve = curve.assign(availability=1.0, cycle_length=curve.index)
        near = curve["cost_rate"].idxmin()
        if self.settles and near == wide.index[-1]:
            return _never(working, self.costs, self.seed, curve)
        close = self.rates(near * np.geomspace(1 / 1.7, 1.7, 9), _PATHS)
        at = int(np.clip(np.nan_to_num(close["cost_rate"], nan=np.inf).argmin(), 1, 7))
        # The lowest point of a parabola through three rates lies between the grid's.
        low, middle, high = close["cost_rate"].iloc[at - 1 : at + 2]
        bend = np.nan_to_num(
            np.clip((low - high) / (2 * (low - 2 * middle + high)), -1, 1)
        )
        interval = float(close.index[at] * 1.7 ** (bend / 4))
        rate, error, life = self.rates(np.array([interval]), 4 * _PATHS).iloc[0]
        verdict = _verdict(interval)
        notes = (
            "The costs are simulated, so intervals within a few percent of this one "
            "do as well.",
        )
        if life == 1:
            replacing = f"Never service: replace every {number(interval, 4)}."
            return PolicyResult(
                _TITLE, np.inf, replacing, curve, rate, 1.0, interval, error, notes
            )
        if life < np.inf:
            verdict += f" Replace in place of service number {life:g}."
        if life == _INTERVALS:
            warn(
                f"The cost is still falling at {life:g} intervals, the limit of the search.",
                ProcessWarning,
            )
        length = interval * (life if life < np.inf else 1)
        return PolicyResult(
            _TITLE, interval, verdict, curve, rate, 1.0, length, error, notes
        )
