"""Replacement at a working age T, alone or with a limit N on the failures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from gpmodels._summary import number
from gpmodels._typing import Array, Num, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.policies._at_failure import NEVER, best_failure
from gpmodels.policies._costs import Costs
from gpmodels.policies._cycle import Cycle, of_unit
from gpmodels.policies._operating import cycle_kind
from gpmodels.policies._result import BeyondSearchError, PolicyResult
from gpmodels.policies._with_exits import EndingCycles, has_exit
from gpmodels.processes.known._convolution import NEGLIGIBLE
from gpmodels.processes.known._counts import EXPLOSION_THRESHOLD, count_law
from gpmodels.processes.known._process import event_limit

# Shares of the horizon at which the counts are found; splines join them.
_GRID = np.r_[0, np.geomspace(1e-3, 0.02, 24)[:-1], np.linspace(0.02, 1, 400)]
_MOST_FAILURES = 4096


def _needs_only_the_mean(cycle: Cycle) -> bool:
    return cycle.known.count_dispersion is not None and cycle.repair is None


class _Ages:
    """The mean totals of cycles that end at any age up to a horizon."""

    def __init__(self, cycle: Cycle, t: Array, most: float, rng: Seed) -> None:
        self.cycle, self.t, self.rng = cycle, t, rng
        self.counts = counts = count_law(cycle.known, self.t, most, None, rng)
        mean = counts.moments[0]
        reach, v = mean[np.isfinite(mean)].max(), cycle.known.count_dispersion or 0.0
        rows = len(counts.table) - 1 or int(
            reach * (1 + 8 * v**0.5 + 25 * v) + 8 * reach**0.5 + 30
        )
        self.rows = int(most if most < np.inf else min(rows, cycle.last_failure))
        self.by_mean = _needs_only_the_mean(cycle) and most == np.inf
        n = np.arange(1, 1 if self.by_mean else self.rows + 1)[:, None]
        self.arrived = counts.arrival(n, np.arange(len(self.t))) - counts.explosion
        self.arrived[self.arrived < NEGLIGIBLE] = 0
        self.feasible = counts.explosion <= EXPLOSION_THRESHOLD

    def totals(self, most: float) -> Array:
        """Return working time, repairs and repair time, if failure `most` ends a cycle.

        Repair n is made if failure n has come by the age, so both sums run over the
        chances of those arrivals. The working time is the age, less the integral of the
        chance that failure `most` has come.
        """
        if self.by_mean:
            return np.array([self.t, self.counts.moments[0], 0 * self.t])
        repaired = self.arrived[: int(min(most - 1, self.rows))]
        repaired = repaired[: np.count_nonzero(repaired.any(axis=1))]
        lengths = self.cycle.repair_times(len(repaired))[:, None]
        work = self.t
        if most <= self.rows:
            spline = interpolate.CubicSpline(self.t, self.arrived[int(most) - 1])
            work = self.t - spline.antiderivative()(self.t)
        repair_time = np.where(repaired > 0, repaired * lengths, 0).sum(axis=0)
        return np.array([work, repaired.sum(axis=0), repair_time])

    def curve(self, most: float) -> pd.DataFrame:
        """Return the rates on the grid, as far as they are finite."""
        rates = pd.DataFrame(
            self.cycle.rates(*self.totals(most)), pd.Index(self.t, name="T")
        )
        return rates[self.feasible & np.isfinite(rates["cost_rate"])]

    def is_well_inside(self, age: float) -> bool:
        """Whether the grid goes on well past an age, in time or in failures."""
        mean = self.counts.moments[0]
        return bool(
            age <= 0.7 * self.t[-1] or np.interp(age, self.t, mean) < 0.7 * mean[-1]
        )

    def refined(self, most: float, near: float) -> tuple[float, dict[str, Any], float]:
        """Return the best age close to a point of the grid, its rates and their error."""
        if np.any(self.counts.method != "convolution") or not near:
            return self._between_points(most, near)
        # Very regular gaps make a staircase, whose steps a spline would round off.
        at = int(np.searchsorted(self.t, near))
        window = self.t[max(at - 8, 0) : at + 9]
        closer = np.interp(
            np.arange(12 * len(window) - 11) / 12, np.arange(len(window)), window
        )
        ages = _Ages(
            self.cycle, np.union1d(self.t[: at + 9], closer), self.counts.most, self.rng
        )
        return ages._between_points(most, ages.curve(most)["cost_rate"].idxmin())

    def _between_points(
        self, most: float, near: float
    ) -> tuple[float, dict[str, Any], float]:
        at = int(np.searchsorted(self.t, near))
        finite = self.feasible & np.isfinite(totals := self.totals(most)).all(axis=0)
        spline = interpolate.CubicSpline(self.t[finite], totals[:, finite], axis=1)

        def rates(age: float, errors: Num = 0.0) -> dict[str, Any]:
            found = self.cycle.rates(*(spline(age) * (1 + errors)))
            return {name: float(x) for name, x in found.items()}

        ends = self.t[max(at - 1, 0)], self.t[min(at + 1, finite.sum() - 1)]
        options = {"xatol": 1e-10 * self.t[-1]}
        search = optimize.minimize_scalar(
            lambda age: rates(age)["cost_rate"], bounds=ends, options=options
        )
        age = float(search.x) if at else 0.0
        moved = rates(age, self._relative_errors(most, at))
        return age, rates(age), abs(moved["cost_rate"] - rates(age)["cost_rate"])

    def _relative_errors(self, most: float, at: int) -> Array:
        """Return those of the totals at one age."""
        counts = self.counts
        of_count = of_time = counts.error[at] / max(counts.moments[0][at], 1e-300)
        arrived = np.trim_zeros(self.arrived[: int(min(most - 1, self.rows)), at], "b")
        if paths := counts.paths_at(at):
            # Where repairs grow longer, a few long cycles hold much of their time.
            down = np.cumsum(self.cycle.repair_times(len(arrived)))
            if down.any():
                mass = -np.diff(arrived, append=0)
                spread = max(mass @ (down / (mass @ down)) ** 2 - 1, 0)
                of_time = np.sqrt(spread / paths)
        return np.array([0, of_count, of_time])


def _horizon(cycle: Cycle, failures: float) -> float:
    """Return a time by which about so many failures have come."""
    count = int(min(failures, cycle.working.limit))
    means = cycle.working.first(count)
    if np.isfinite(means.sum()):
        return float(means.sum())
    medians = cycle.known.gap(np.arange(1.0, min(count, 64) + 1)).median()
    # The median of a gap that may never end is inf, or as good as that.
    return float(medians[medians < 1e100].sum()) or 1.0


def _failures_to_search(cycle: Cycle) -> float:
    """Return how far to look before "never": an age near a good failure may be good too."""
    _, best = best_failure(cycle)
    return 32 if best == np.inf else max(2 * best, 32)


@quiet
def replace_at_age(
    working: Any,
    costs: Costs,
    repair: Any = None,
    max_events: int | None = None,
    *,
    rng: Seed = 0,
    unit: Any = None,
    per: str = "time",
) -> PolicyResult:
    """Find the working age T at which replacement costs least in the long run.

    Parameters
    ----------
    working, costs, repair
        As in `replace_at_failure`. Time spent in repair does not count as age.
    max_events : int, optional
        Replace at this failure if it comes first. An optimum of inf then means
        to replace at that failure alone.
    rng : int or Generator
        For dependent gaps and least-squares fits, whose counts are simulated.
    unit : label, optional
        Find the rule for units like this one of the fit, by its `process_of`.
    per : {"time", "operating_time"}
        As in `replace_at_failure`.

    Returns
    -------
    PolicyResult

    Notes
    -----
    The cost rate is that of `replace_at_failure`, with other totals. Let S_n be the sum
    of the first n working times, and y_n the mean length of repair n::

        W = T,    R = sum_n P(S_n <= T),    D = sum_n y_n P(S_n <= T)

    With lump sums alone that is (repair_cost M(T) + replacement_cost) / T, where M is the
    mean count. With `max_events` the totals are those of `replace_at_age_or_failure`.

    References
    ----------
    - Barlow, R. E. and Hunter, L. (1960). Optimum preventive maintenance policies.
      *Operations Research* 8, 90-100.
    - Leung, K. N. F. (2001). Optimal replacement policies determined using
      arithmetico-geometric processes. *Engineering Optimization* 33, 473-484.

    Examples
    --------
    >>> process = gpm.PowerLawProcess.from_params(shape=2.5, scale=1000)
    >>> best = gpm.policies.replace_at_age(process, gpm.policies.Costs(1, 5))
    >>> print(f"{best.optimum:.2f} {best.cost_rate:.6f}")
    1618.64 0.005148
    """
    if has_exit(working := of_unit(working, unit)):
        return EndingCycles(working, costs, repair, rng, per).at_age(
            event_limit(max_events)
        )
    cycle = cycle_kind(per)(working, costs, repair, rng)
    most = event_limit(max_events)
    cycle.require_a_best_age()
    most = min(most, cycle.last_failure)
    if most < np.inf:
        if most > min(_MOST_FAILURES, cycle.limit):
            raise ValueError(
                f"replacement at failure {most:,.0f} is past the limit of "
                f"{min(_MOST_FAILURES, cycle.limit):,}; give a smaller max_events."
            )
        return _first_of_two(cycle, [int(most)], rng, joint=False)

    title, failures = "Replacement at working age T", 8.0
    limit = min(
        np.inf if _needs_only_the_mean(cycle) else _MOST_FAILURES, cycle.working.limit
    )
    by_failure, cycle = cycle, cycle.kept_by_age()
    if cycle.never is None:
        raise ValueError(
            "the process explodes and its repairs are free, so no age is best; give "
            "repair_cost, or max_events."
        )
    while True:
        ages = _Ages(cycle, _GRID * _horizon(cycle, failures), most, rng)
        curve = ages.curve(most)
        near = curve["cost_rate"].idxmin()
        age, row, error = ages.refined(most, near)
        cut_short = not ages.feasible.all()
        if cycle.never_is_best(row["cost_rate"], error):
            if cut_short or failures >= min(_failures_to_search(by_failure), limit):
                return cycle.result(title, np.inf, NEVER, curve, **cycle.never_row())
        elif cut_short or ages.is_well_inside(near):
            break
        if failures >= limit:
            raise BeyondSearchError(
                f"the cost rate is still falling after {failures:,.0f} failures, the limit "
                "of the search, and rises only later: in practice, do not replace."
            )
        failures *= 2
    notes = list(cycle.notes())
    if cycle.known.explodes:
        notes.append(
            "Ages by which an explosion has a probability above 1e-6 are left out."
        )
    if cut_short and near == curve.index[-1]:
        notes.append(
            "The cost is still falling where explosions begin, so this age is only the "
            "last safe one. Give max_events to replace at a failure as well."
        )
        warn(notes[-1], ProcessWarning)
    verdict = f"Replace at working age {number(age, 6)}."
    return cycle.result(
        title, age, verdict, curve, **row, error=error, notes=tuple(notes)
    )


@quiet
def replace_at_age_or_failure(
    working: Any,
    costs: Costs,
    repair: Any = None,
    *,
    rng: Seed = 0,
    unit: Any = None,
    per: str = "time",
) -> PolicyResult:
    """Find both the age T and the failure N, to replace at whichever comes first.

    The arguments are those of `replace_at_age`. The optimum is ``(T, N)``, and
    either is inf if the other does as well alone.

    Notes
    -----
    The cost rate is that of `replace_at_failure`, with other totals. Let S_n be the sum
    of the first n working times, and y_n the mean length of repair n. With sums over
    n < N::

        W = E min(S_N, T) = integral of P(S_N > t) from 0 to T
        R = sum_n P(S_n <= T),    D = sum_n y_n P(S_n <= T)

    An age is reported only if it beats the best N alone by more than the numerical error.

    References
    ----------
    - Barlow, R. E. and Hunter, L. (1960). Optimum preventive maintenance policies.
      *Operations Research* 8, 90-100.
    - Lam, Y. (1988). Geometric processes and replacement problem. *Acta Mathematicae
      Applicatae Sinica* 4, 366-377.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    >>> gpm.policies.replace_at_age_or_failure(process, gpm.policies.Costs(1, 10)).verdict
    'Replace at failure 17, whatever the age.'
    """
    if has_exit(working := of_unit(working, unit)):
        return EndingCycles(working, costs, repair, rng, per).at_either()
    cycle = cycle_kind(per)(working, costs, repair, rng)
    cycle.require_a_best_age()
    curve, best = best_failure(cycle)
    if best == np.inf and cycle.never is None:
        neither, last_row = (np.inf, np.inf), curve.iloc[-1]
        return cycle.result(_BOTH, neither, NEVER, curve.iloc[:200], **last_row, notes=())
    if best == np.inf:
        alone = replace_at_age(working, costs, repair, rng=rng, per=per)
        return replace(alone, title=_BOTH, optimum=(alone.optimum, np.inf))
    if best > _MOST_FAILURES / 4:
        raise ValueError(
            f"the best failure, {best:,}, is past the limit here; use replace_at_failure."
        )
    last = int(min(2 * best + 8 * best**0.5 + 10, cycle.limit))
    return _first_of_two(cycle, list(range(1, last + 1)), rng, joint=True)


_BOTH = "Replacement at age T or failure N"


def _first_of_two(
    cycle: Cycle, limits: list[int], rng: Seed, joint: bool
) -> PolicyResult:
    """Return the best age, with the best of the `limits` on the failures."""
    by_failure = cycle.by_failure(limits[-1]).loc[limits]
    alone = int(by_failure["cost_rate"].idxmin())
    # Far enough for the best failure to have come, and then close in on the best age.
    horizon = _horizon(cycle, alone) * (1 + 8 / alone**0.5)
    for _ in range(4):
        ages = _Ages(cycle, _GRID * horizon, limits[-1], rng)
        lowest = [ages.curve(most)["cost_rate"].min() for most in limits]
        most = limits[int(np.argmin(lowest))]
        curve = ages.curve(most)
        near = curve["cost_rate"].idxmin()
        if not 0 < near < 0.03 * horizon:
            break
        horizon = 8 * near
    age, row, error = ages.refined(most, near)
    rate = by_failure["cost_rate"][alone]
    margin = 2 * np.hypot(error, cycle.error_at_failure(alone)) + 1e-6 * abs(rate)
    if rate <= row["cost_rate"] + margin:
        verdict = f"Replace at failure {alone}, whatever the age."
        optimum: Any = (np.inf, alone) if joint else np.inf
        error = cycle.error_at_failure(alone)
        at_failure, curve = by_failure.loc[alone], ages.curve(alone)
        return cycle.result(_BOTH, optimum, verdict, curve, **at_failure, error=error)
    verdict = f"Replace at working age {number(age, 6)}"
    never_binds = lowest[-1] <= min(lowest) + 1e-9 * abs(rate)
    if joint and never_binds and limits[-1] < cycle.last_failure:
        optimum, verdict = (age, np.inf), f"{verdict}, whatever the failures."
    else:
        optimum = (age, most) if joint else age
        verdict += f" or at failure {most}, whichever comes first."
    return cycle.result(_BOTH, optimum, verdict, curve, **row, error=error)
