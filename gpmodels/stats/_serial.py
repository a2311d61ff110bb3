"""Ljung and Box's test, within units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._checks import whole
from gpmodels._typing import Array, Data
from gpmodels.events._history import History, build_history
from gpmodels.stats._result import HypothesisTest


def ljung_box(
    gaps: Data, groups: Data = None, status: Data = None, *, lags: int = 1
) -> HypothesisTest:
    """Test the complete gaps for correlation within units, up to a lag.

    A trend, or units that differ, correlate the gaps too. To see past those, use
    a fit's `test_serial_correlation`.

    Parameters
    ----------
    gaps, groups, status
        As in `laplace`.
    lags : int

    Returns
    -------
    HypothesisTest
        The statistic is chi-squared with `lags` degrees of freedom.

    Examples
    --------
    >>> gpm.stats.ljung_box(gpm.datasets.load("musa_135")["gap"])
    <Ljung-Box test: statistic 11.3979, p 0.000735>
    """
    history = build_history(gaps, groups=groups, status=status)
    lags = whole("lags", lags)
    scaled = history.gaps / (history.gaps.max() or 1.0)
    statistic, pvalue = serial_correlation(scaled, history, history.event, [lags]).iloc[0]
    finding = "they are correlated, or have a trend"
    return HypothesisTest(
        "Ljung-Box",
        "independent gaps",
        float(statistic),
        float(pvalue),
        finding,
        {"df": lags},
    )


def serial_correlation(
    values: Array,
    history: History,
    used: Array,
    lags: int | Sequence[int] | None,
    spent: int = 0,
) -> pd.DataFrame:
    """Test the `used` rows of `values`; fitting has `spent` some degrees of freedom."""
    x, unit, k = values[used], history.unit[used], history.k[used]
    if len(x) < 3 or np.ptp(x) <= 1e-12 * np.abs(x).max():
        raise ValueError(
            "the Ljung-Box test needs at least 3 complete gaps that are not all equal; "
            "these have no correlation to measure."
        )
    lengths = np.bincount(unit)
    longest = int(lengths.max()) - 1
    chosen = _chosen_lags(lags, len(x), lengths, spent)
    if chosen[-1] > longest:
        raise ValueError(
            f"lag {chosen[-1]} needs a unit with more than {chosen[-1]} complete gaps, and "
            f"the longest has {longest + 1}; ask for fewer lags, or collect more."
        )
    if unit[0] == unit[-1] and k[-1] - k[0] == len(x) - 1:
        # Imported here because it takes half as long again as the rest of statsmodels.
        from statsmodels.stats.diagnostic import acorr_ljungbox

        return acorr_ljungbox(x, lags=chosen, model_df=spent)

    # Each squared correlation over its variance, which for one series is statsmodels'.
    correlation, pairs = autocorrelations(values, history, used, chosen[-1])
    shares = correlation**2 * len(x) * (len(x) + 2) / np.maximum(pairs, 1)
    statistic = np.cumsum(shares)[np.array(chosen) - 1]
    pvalue = stats.chi2.sf(statistic, np.array(chosen) - spent)
    return pd.DataFrame({"lb_stat": statistic, "lb_pvalue": pvalue}, chosen)


def autocorrelations(
    values: Array, history: History, used: Array, lags: int
) -> tuple[Array, Array]:
    """Return the correlation within units at lags from 1, and the pairs at each."""
    x, k = values[used] - values[used].mean(), history.k[used]
    # Units lie so far apart on this axis that no lag reaches from one to the next.
    place = history.unit[used] * (k.max() + lags + 1) + k
    correlation, pairs = np.empty((2, lags))
    for i in range(lags):
        later = np.minimum(np.searchsorted(place, place + i + 1), len(x) - 1)
        paired = place[later] == place + i + 1
        correlation[i], pairs[i] = x[paired] @ x[later[paired]] / (x @ x), paired.sum()
    return correlation, pairs


def _chosen_lags(
    lags: int | Sequence[int] | None, count: int, lengths: Array, spent: int
) -> list[int]:
    if lags is None:
        with_pairs = sum(np.maximum(lengths - lag, 0).sum() >= 10 for lag in range(1, 11))
        lags = max(min(count // 5, int(with_pairs)), spent + 1)
    if np.ndim(lags) == 0:
        return list(range(spent + 1, whole("lags", lags, spent + 1, 10_000) + 1))
    chosen = sorted({whole("lags", lag, spent + 1, 10_000) for lag in np.ravel(lags)})
    if not chosen:
        raise ValueError("lags is empty; give a number, or a list of them.")
    return chosen
