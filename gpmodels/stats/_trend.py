"""Tests for a trend, from the times of the events."""

import numpy as np
from scipy import special

from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._history import History, build_history
from gpmodels.events._round_off import is_round_off
from gpmodels.stats._result import HypothesisTest, trend_finding, trend_pvalue

_POISSON = "a constant rate of events (a Poisson process)"


def _times_and_ends(history: History, test: str) -> tuple[Array, Array]:
    """Return the times of the events that did not end a unit, and their units' ends."""
    times, last = history.times, history.last_rows
    ends = np.repeat(times[last], history.sizes)
    inside = ends > 0
    inside[last] = False
    if not inside.any():
        raise ValueError(
            f"the {test} test needs a unit with an event and some time observed after "
            "it; these data have none."
        )
    return times[inside], ends[inside]


def _laplace_z(history: History, test: str) -> float:
    times, ends = _times_and_ends(history, test)
    longest = ends.max()
    times, ends = times / longest, ends / longest
    return float((times.sum() - ends.sum() / 2) / np.sqrt(ends @ ends / 12))


def _normal_test(name: str, null: str, z: float, alternative: str) -> HypothesisTest:
    pvalue = trend_pvalue(special.ndtr(-z), special.ndtr(z), alternative)
    return HypothesisTest(name, null, z, pvalue, trend_finding(z > 0))


def laplace(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
) -> HypothesisTest:
    """Test a Poisson process against a trend, by the mean time of the events.

    Each unit may have a rate of its own. Gaps that scatter more than exponential
    ones make it reject too often; `lewis_robinson` allows for that.

    Parameters
    ----------
    gaps, groups, status : array_like
        As in the models. A unit ends at its last event, or in a censored row.
    alternative : {"two-sided", "shorter", "longer"}
        Which way the gaps trend.

    Returns
    -------
    HypothesisTest
        The statistic is standard normal, and above 0 if gaps grow shorter.

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> gpm.stats.laplace(d.gap, groups=d.unit, status=d.event)
    <Laplace test: statistic 2.3787, p 0.0174>
    """
    z = _laplace_z(build_history(gaps, groups=groups, status=status), "Laplace")
    return _normal_test("Laplace", _POISSON, z, alternative)


@quiet
def lewis_robinson(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
) -> HypothesisTest:
    """Test a renewal process, with any law of the gaps, against a trend.

    For one unit this is Laplace's statistic over the coefficient of variation of
    the complete gaps. That ratio has a small bias in a censored unit, which would
    add up over a fleet. So for several units Laplace's sum is taken over complete
    gaps, and set against its exact mean and variance over their orders within units.

    The arguments and the result are those of `laplace`.

    Examples
    --------
    >>> gpm.stats.lewis_robinson(gpm.datasets.load("coal_mining")["gap"])
    <Lewis-Robinson test: statistic -5.2150, p 1.84e-07>
    """
    history = build_history(gaps, groups=groups, status=status)
    gaps, unit, k = (a[history.event] for a in (history.gaps, history.unit, history.k))
    x, steps = gaps / gaps.max(initial=0), np.diff(gaps)
    sizes = np.bincount(unit)[unit]
    deviation = x - np.bincount(unit, x)[unit] / sizes
    if len(x) < 3 or is_round_off(steps, gaps[1:])[np.diff(unit) == 0].all():
        raise ValueError(
            "the Lewis-Robinson test needs at least 3 complete gaps that vary within a "
            "unit; collect more, or use laplace."
        )
    if len(history.sizes) == 1:
        z = _laplace_z(history, "Lewis-Robinson") * x.mean() / x.std(ddof=1)
    else:
        z = -(k @ deviation) / np.sqrt(deviation**2 @ (sizes * (sizes + 1.0)) / 12)
    return _normal_test("Lewis-Robinson", "a renewal process", float(z), alternative)


def mil_hdbk_189(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
) -> HypothesisTest:
    """Test a Poisson process against a power-law one, exactly.

    The arguments are those of `laplace`.

    Returns
    -------
    HypothesisTest
        The statistic, 2 sum ln(end / time), is chi-squared with ``details["df"]``
        degrees of freedom, and small if gaps grow shorter.

    Examples
    --------
    >>> gpm.stats.mil_hdbk_189([9, 7, 8, 4, 5, 2])
    <MIL-HDBK-189 test: statistic 5.6003, p 0.305>
    """
    history = build_history(gaps, groups=groups, status=status)
    times, ends = _times_and_ends(history, "MIL-HDBK-189")
    if not times.all():
        raise ValueError(
            "a unit's first gap is 0, and the MIL-HDBK-189 test takes the log of each "
            "event's time; give that gap a length, or use laplace."
        )
    statistic, df = 2 * float(np.log(ends / times).sum()), 2 * len(times)
    tails = special.chdtr(df, statistic), special.chdtrc(df, statistic)
    pvalue, finding = trend_pvalue(*tails, alternative), trend_finding(tails[0] < 0.5)
    return HypothesisTest(
        "MIL-HDBK-189", _POISSON, statistic, pvalue, finding, {"df": df}
    )
