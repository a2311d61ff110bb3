"""Tests for a trend, from the times of the events."""

import numpy as np
from scipy import special

from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._build import history_of
from gpmodels.events._history import History, unit_cumsum
from gpmodels.events._round_off import is_round_off
from gpmodels.events._services import refuse_counts, whole_gaps
from gpmodels.stats._result import HypothesisTest, trend_finding, trend_pvalue

_POISSON = "a constant rate of events (a Poisson process)"


def _free_events(history: History, test: str) -> Array:
    """Return how many events of each row did not end the time that its unit was watched."""
    events = 1.0 * history.events
    if history.counts is None:
        events[history.last_rows] = 0
    events *= np.bincount(history.unit, history.gaps)[history.unit] > 0
    if not events.any():
        raise ValueError(
            f"the {test} test needs a unit with an event and some time observed after "
            "it; these data have none."
        )
    return events


def _laplace_z(history: History, test: str) -> float:
    """Set the events' times against their mean and variance over the time watched."""
    events, unit, longest = _free_events(history, test), history.unit, history.times.max()
    ends, gaps = history.times / longest, history.gaps / longest
    middles, watched = ends - gaps / 2, np.bincount(unit, gaps) + 1e-300
    centre = (np.bincount(unit, gaps * middles) / watched)[unit]
    # A count puts its events at the middle of their period.
    times, spread = (ends, gaps**2 / 12) if history.counts is None else (middles, 0.0)
    variance = np.bincount(unit, gaps * ((middles - centre) ** 2 + spread)) / watched
    if not (total := events @ variance[unit]) > 0:
        raise ValueError(f"the {test} test needs a unit with events and several periods.")
    return float(events @ (times - centre) / np.sqrt(total))


def _normal_test(name: str, null: str, z: float, alternative: str) -> HypothesisTest:
    pvalue = trend_pvalue(special.ndtr(-z), special.ndtr(z), alternative)
    return HypothesisTest(name, null, z, pvalue, trend_finding(z > 0))


def laplace(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
    **records: Data,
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
    **records
        `age`, `partial` and `planned`, as in the models. Only the time that was watched
        counts. The tests of renewal let a gap run on through a service, and leave out
        the gaps that began unseen.

    Returns
    -------
    HypothesisTest
        The statistic is standard normal, and above 0 if gaps grow shorter.

    Notes
    -----
    Given their number, the events of a Poisson process are uniform over the time watched.
    So for events at t_ij in units j that are watched from 0 to T_j::

        z = sum_ij (t_ij - T_j / 2) / sqrt(sum_ij T_j^2 / 12)

    An event that ends its unit is left out. Where a unit was watched in windows, the mean
    and variance of a time that is uniform over these replace T_j / 2 and T_j^2 / 12.

    References
    ----------
    - Cox, D. R. and Lewis, P. A. W. (1966). *The Statistical Analysis of Series of
      Events*. London: Chapman and Hall.
    - Ascher, H. and Feingold, H. (1984). *Repairable Systems Reliability*. New York:
      Marcel Dekker.

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> gpm.stats.laplace(d.gap, groups=d.unit, status=d.event)
    <Laplace test: statistic 2.3787, p 0.0174>
    """
    z = _laplace_z(history_of(gaps, groups, status, records), "Laplace")
    return _normal_test("Laplace", _POISSON, z, alternative)


@quiet
def lewis_robinson(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
    **records: Data,
) -> HypothesisTest:
    """Test a renewal process, with any law of the gaps, against a trend.

    The arguments and the result are those of `laplace`.

    Notes
    -----
    For one unit this is Laplace's statistic over the coefficient of variation of the
    complete gaps. That ratio has a small bias in a censored unit, which would add up over
    a fleet. So for several units Laplace's sum is taken over complete gaps, and set
    against its exact mean and variance over their orders within units. If gap k of unit j
    lies d_jk above the mean of that unit's n_j gaps::

        z = -sum_jk k d_jk / sqrt(sum_jk n_j (n_j + 1) d_jk^2 / 12)

    References
    ----------
    - Ascher, H. and Feingold, H. (1984). *Repairable Systems Reliability*. New York:
      Marcel Dekker.
    - Kvaløy, J. T. and Lindqvist, B. H. (2018). A class of tests for trend in time
      censored recurrent event data. arXiv:1802.08339.

    Examples
    --------
    >>> gpm.stats.lewis_robinson(gpm.datasets.load("coal_mining")["gap"])
    <Lewis-Robinson test: statistic -5.2150, p 1.84e-07>
    """
    history = whole_gaps(history_of(gaps, groups, status, records))
    gaps, unit = history.gaps[history.event], history.unit[history.event]
    x, steps = gaps / gaps.max(initial=0), np.diff(gaps)
    sizes = np.bincount(unit)[unit]
    deviation = x - np.bincount(unit, x)[unit] / sizes
    if len(x) < 3 or is_round_off(steps, gaps[1:])[np.diff(unit) == 0].all():
        raise ValueError(
            "the Lewis-Robinson test needs at least 3 complete gaps that vary within a "
            "unit; collect more, or use laplace."
        )
    if len(history.sizes) == 1 and history.event[:-1].all():
        z = _laplace_z(history, "Lewis-Robinson") * x.mean() / x.std(ddof=1)
    else:
        k = np.arange(len(unit)) - np.searchsorted(unit, unit)
        z = -(k @ deviation) / np.sqrt(deviation**2 @ (sizes * (sizes + 1.0)) / 12)
    return _normal_test("Lewis-Robinson", "a renewal process", float(z), alternative)


def mil_hdbk_189(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
    **records: Data,
) -> HypothesisTest:
    """Test a Poisson process against a power-law one, exactly.

    The arguments are those of `laplace`.

    Returns
    -------
    HypothesisTest
        The statistic is chi-squared with ``details["df"]`` degrees of freedom, and
        small if gaps grow shorter.

    Notes
    -----
    Let unit j have events at t_ij, and end at T_j, both counted in the time that it was
    watched. In a Poisson process t_ij / T_j is uniform, so for n events this statistic is
    exactly chi-squared with 2n degrees of freedom::

        2 sum_ij ln(T_j / t_ij)

    An event that ends its unit is left out.

    References
    ----------
    - MIL-HDBK-189C (2011). The US military handbook on reliability growth.
    - Crow, L. H. (1975). *Reliability Analysis for Complex, Repairable Systems*.
      Technical Report 138, US Army Materiel Systems Analysis Activity.

    Examples
    --------
    >>> gpm.stats.mil_hdbk_189([9, 7, 8, 4, 5, 2])
    <MIL-HDBK-189 test: statistic 5.6003, p 0.305>
    """
    history = history_of(gaps, groups, status, records)
    refuse_counts(history)
    inside = _free_events(history, "MIL-HDBK-189") > 0
    times = unit_cumsum(history.gaps, history.unit)
    ends = times[history.last_rows].repeat(np.diff(history.last_rows, prepend=-1))
    times, ends = times[inside], ends[inside]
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
