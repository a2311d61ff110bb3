"""Tests that use only the order of the gaps, or of their ratios."""

import math

import numpy as np
from scipy import special, stats

from gpmodels._checks import one_of
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._build import history_of
from gpmodels.events._history import History
from gpmodels.events._round_off import with_exact_ties
from gpmodels.events._services import whole_gaps
from gpmodels.stats._result import HypothesisTest, trend_finding, trend_pvalue

IS_EXACT = "The p-value is exact."
# The pairs in one series of 50 gaps; and the most for which "exact" may be asked.
_SHORT, _MOST_EXACT = 1225, 20_000


def _complete(history: History) -> tuple[Array, Array, Array]:
    history = whole_gaps(history)
    event = history.event
    return history.gaps[event], history.unit[event], history.number[event].astype(int)


def _pairs(sizes: Array) -> int:
    return int((sizes * (sizes - 1)).sum()) // 2


def _inversion_law(sizes: Array, ties: Array) -> Array:
    """Return the probabilities of 0, 1, ... inversions in random orders within units.

    They are the coefficients of a product of q-multinomials, kept as exact integers.

    Item j of a random order adds from 0 to j - 1 inversions with equal chances, whatever
    the rest do. So the law is a convolution, of the polynomials 1 + q + ... + q^(j-1).
    Orders among ties do not count, and are divided out.
    """
    counts = np.zeros(_pairs(sizes) - _pairs(ties) + 1, dtype=object)
    counts[0] = 1
    for size in sizes[sizes > 1]:
        for power in range(2, size + 1):  # times (1 - q^power) / (1 - q)
            counts[power:] = counts[power:] - counts[:-power]
            counts = np.cumsum(counts)
    for size in ties[ties > 1]:
        for power in range(2, size + 1):  # and the reverse
            counts[1:] = np.diff(counts)
            for first in range(min(power, len(counts))):
                counts[first::power] = np.cumsum(counts[first::power])
    return (counts / counts.sum()).astype(float)


def _kendall_variance(sizes: Array, ties: Array) -> float:
    n, t = sizes.astype(float), ties.astype(float)
    return float((n * (n - 1)) @ (2 * n + 5) - (t * (t - 1)) @ (2 * t + 5)) / 18


def mann_kendall(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    alternative: str = "two-sided",
    method: str = "auto",
    **records: Data,
) -> HypothesisTest:
    """Test a renewal process against a monotone trend, by the order of the gaps.

    Complete gaps are compared within their units, and ties are allowed for.

    Parameters
    ----------
    gaps, groups, status, alternative, **records
        As in `laplace`.
    method : {"auto", "exact", "normal"}
        "auto" is exact, ties included, up to 1,225 pairs: one series of 50 gaps.

    Returns
    -------
    HypothesisTest
        The statistic is z, corrected for continuity, and above 0 if gaps grow
        longer. ``details`` has Kendall's score ``"S"`` and its ``"variance"``.

    Notes
    -----
    For units of n complete gaps, with groups of t equal ones::

        S = sum over pairs i < j within a unit of sign(x_j - x_i)
        variance = (sum n (n - 1) (2n + 5) - sum t (t - 1) (2t + 5)) / 18
        z = (S - sign(S)) / sqrt(variance)

    The exact p-value takes all orders within a unit to be equally likely.

    References
    ----------
    - Mann, H. B. (1945). Nonparametric tests against trend. *Econometrica* 13, 245-259.
    - Kendall, M. G. (1975). *Rank Correlation Methods*. London: Charles Griffin.

    Examples
    --------
    >>> test = gpm.stats.mann_kendall([9, 7, 8, 4, 5, 2])
    >>> print(test.details["S"], f"{test.pvalue:.4f}")
    -11 0.0556
    """
    one_of("method", method, ("auto", "exact", "normal"))
    x, unit, _ = _complete(history_of(gaps, groups, status, records))
    # Ranked by unit first, every pair from two units is concordant.
    level = np.unique(with_exact_ties(x), return_inverse=True)[1]
    _, rank, ties = np.unique(
        unit * len(x) + level, return_inverse=True, return_counts=True
    )
    sizes, everyone = np.bincount(unit), _pairs(np.array([len(x)]))
    if len(x) < 3 or _pairs(sizes) == _pairs(ties):
        raise ValueError(
            "the Mann-Kendall test needs at least 3 complete gaps that vary within a "
            "unit; these have no order to test."
        )
    tau = stats.kendalltau(np.arange(len(x)), rank, method="asymptotic")[0]
    total = round(tau * math.sqrt(everyone) * math.sqrt(everyone - _pairs(ties)))
    score, variance = total - (everyone - _pairs(sizes)), _kendall_variance(sizes, ties)
    if method == "exact" and _pairs(sizes) > _MOST_EXACT:
        raise ValueError(
            f"method='exact' is limited to {_MOST_EXACT:,} pairs of gaps, and these are "
            f"{_pairs(sizes):,}; use method='normal'."
        )
    error = math.sqrt(variance)
    tails = special.ndtr((score + 1) / error), special.ndtr((1 - score) / error)
    exact = method == "exact" or (method == "auto" and _pairs(sizes) <= _SHORT)
    if exact:
        law = _inversion_law(sizes, ties)
        inversions = (len(law) - 1 - score) // 2
        tails = law[inversions:].sum(), law[: inversions + 1].sum()
    return HypothesisTest(
        "Mann-Kendall",
        "a renewal process",
        float((score - np.sign(score)) / error),
        trend_pvalue(*tails, alternative),
        trend_finding(score < 0),
        {"S": score, "variance": variance},
        (IS_EXACT,) if exact else (),
    )


@quiet
def _steps(history: History, series: str) -> tuple[Array, Array, str]:
    """Return the signs of the steps in Lam's series, which are in a unit, and the null."""
    x, unit, k = _complete(history)
    tied = with_exact_ties(x)
    # Equal ratios differ by as much round-off as equal gaps do.
    noise = 1e-9 + 8 * np.max(x / tied - 1, initial=0, where=tied > 0)
    y, row, null = np.log(tied), np.arange(len(x)), "a geometric process"
    if one_of("series", series, ("ratios", "products", "gaps")) == "ratios":
        row = row[k % 2 == 0]
        y = y[row] - y[row - 1]
    elif series == "products":
        opposite = np.bincount(unit)[unit] + 1 - 2 * k
        row = row[opposite > 0]
        y = y[row] + y[row + opposite[row]]
    else:
        null = "a renewal process"
    y, unit = y[~np.isnan(y)], unit[row][~np.isnan(y)]  # 0 / 0 has no order
    step, within = np.diff(y), np.diff(unit) == 0
    # Equal infinities give NaN.
    return np.where(np.abs(step) > noise, np.sign(step), 0.0), within, null


def _count_test(
    name: str, null: str, count: float, mean: float, variance: float, finding: str
) -> HypothesisTest:
    z = float((count - mean) / math.sqrt(variance))
    details = {"count": float(count), "expected": float(mean)}
    return HypothesisTest(
        name, null, z, float(2 * special.ndtr(-abs(z))), finding, details
    )


def _require_steps(name: str, steps: Array, series: str, least: int) -> None:
    if not steps.any():
        raise ValueError(
            f"the {name} test needs a unit with at least "
            f"{least * (1 if series == 'gaps' else 2)} complete gaps whose "
            f"{'lengths' if series == 'gaps' else series} vary; collect more."
        )


def turning_point(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    series: str = "ratios",
    **records: Data,
) -> HypothesisTest:
    """Test whether a series is geometric at all, by Lam's count of turning points.

    Parameters
    ----------
    gaps, groups, status, **records
        As in `laplace`. Censored gaps are left out.
    series : {"ratios", "products", "gaps"}
        What to test. The gaps themselves test a renewal process.

    Returns
    -------
    HypothesisTest
        The statistic is standard normal in long series.

    Notes
    -----
    In a geometric process the ratios x_2/x_1, x_4/x_3, ... are independent and alike,
    whatever a is, and so are the products x_1 x_n, x_2 x_(n-1), ... Among m such values,
    T lie above both neighbours or below both, and::

        z = (T - 2 (m - 2) / 3) / sqrt((16 m - 29) / 90)

    The counts, means and variances of several units are added up. A tie counts as it
    would on average if it were broken at random.

    References
    ----------
    - Lam, Y. (1992). Nonparametric inference for geometric processes. *Communications in
      Statistics: Theory and Methods* 21, 2083-2105.
    - Lam, Y. (2007). *The Geometric Process and Its Applications*. Singapore: World
      Scientific.

    Examples
    --------
    >>> gpm.stats.turning_point(gpm.datasets.load("coal_mining")["gap"]).verdict
    'No evidence against a geometric process.'
    """
    sign, within, null = _steps(history_of(gaps, groups, status, records), series)
    triple = within[:-1] & within[1:]
    before, after = sign[:-1][triple], sign[1:][triple]
    _require_steps("turning-point", before**2 + after**2, series, 3)
    turns = np.where((before == 0) & (after == 0), 2 / 3, (1 - before * after) / 2).sum()
    # A turn has the variance 2/9, and the covariances -1/36 with the next and 1/180 with
    # the one after. Turns that lie further apart share no value.
    adjacent = triple[:-1] & triple[1:]
    next_but_one = adjacent[:-1] & adjacent[1:]
    variance = 2 / 9 * triple.sum() - adjacent.sum() / 18 + next_but_one.sum() / 90
    mean = 2 / 3 * triple.sum()
    finding = f"the {series} turn too {'often' if turns > mean else 'seldom'}"
    return _count_test("Turning-point", null, turns, mean, variance, finding)


def difference_sign(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    series: str = "ratios",
    **records: Data,
) -> HypothesisTest:
    """Test whether a series is geometric at all, by Lam's count of rises.

    The arguments and the result are those of `turning_point`.

    Notes
    -----
    Among the m ratios or products of `turning_point`, D lie above the one before, and::

        z = (D - (m - 1) / 2) / sqrt((m + 1) / 12)

    The counts, means and variances of several units are added up. A tie counts as half a
    rise.

    References
    ----------
    - Lam, Y. (1992). Nonparametric inference for geometric processes. *Communications in
      Statistics: Theory and Methods* 21, 2083-2105.
    - Lam, Y. (2007). *The Geometric Process and Its Applications*. Singapore: World
      Scientific.

    Examples
    --------
    >>> gpm.stats.difference_sign(gpm.datasets.load("coal_mining")["gap"]).verdict
    'No evidence against a geometric process.'
    """
    sign, within, null = _steps(history_of(gaps, groups, status, records), series)
    _require_steps("difference-sign", sign[within], series, 2)
    rises, mean = (1 + sign[within]).sum() / 2, within.sum() / 2
    # A rise has the variance 1/4, and the covariance -1/12 with the next.
    variance = within.sum() / 4 - (within[:-1] & within[1:]).sum() / 6
    finding = f"the {series} {'rise' if rises > mean else 'fall'} too often"
    return _count_test("Difference-sign", null, rises, mean, variance, finding)
