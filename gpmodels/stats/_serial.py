"""Ljung and Box's test, within units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from gpmodels._checks import whole
from gpmodels._typing import Array, Data
from gpmodels.events._history import History, build_history
from gpmodels.parts._special import log_normal_hazard
from gpmodels.stats._result import HypothesisTest


def ljung_box(
    gaps: Data, groups: Data = None, status: Data = None, *, lags: int = 1
) -> HypothesisTest:
    """Test the complete gaps for correlation within units, up to a lag.

    A trend, or units that differ, correlate the gaps too. To see past those, use
    a fit's `test_serial_correlation`. For several units with censored gaps, it
    tests the gaps' normal scores as that method does.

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
    values = history.gaps / (history.gaps.max() or 1.0)
    if is_censored_fleet(history, history.informative):
        values = kaplan_meier_scores(values, history.event)
    statistic, pvalue = serial_correlation(
        values, history, history.informative, [lags]
    ).iloc[0]
    finding = "they are correlated, or have a trend"
    return HypothesisTest(
        "Ljung-Box",
        "independent gaps",
        float(statistic),
        float(pvalue),
        finding,
        {"df": lags},
    )


def is_censored_fleet(history: History, used: Array) -> bool:
    """Whether the `used` rows come from several units, and include censored ones."""
    return len(history.sizes) > 1 and not history.event[used].all()


def kaplan_meier_scores(values: Array, event: Array) -> Array:
    """Return normal scores by Kaplan and Meier's law; a lower bound where censored."""
    _, level = np.unique(values, return_inverse=True)
    at_risk = np.cumsum(np.bincount(level)[::-1])[::-1]
    after = np.cumprod(1 - np.bincount(level, event) / at_risk)
    middle = (after + np.r_[1, after[:-1]]) / 2
    return -special.ndtri(
        np.clip(np.where(event, middle[level], after[level]), 1e-9, 1 - 1e-9)
    )


def serial_correlation(
    values: Array,
    history: History,
    used: Array,
    lags: int | Sequence[int] | None,
    spent: int = 0,
) -> pd.DataFrame:
    """Test the `used` rows of `values`; fitting has `spent` some degrees of freedom.

    Values of censored rows are lower bounds of standard normal scores.
    """
    complete = used & history.event
    x, unit, k = values[complete], history.unit[complete], history.k[complete]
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
    if len(history.sizes) == 1 and k[-1] - k[0] == len(x) - 1:
        # Imported here because it takes half as long again as the rest of statsmodels.
        from statsmodels.stats.diagnostic import acorr_ljungbox

        return acorr_ljungbox(x, lags=chosen, model_df=spent)

    z, _ = standardized_correlations(values, history, used, chosen[-1])
    statistic = np.cumsum(z**2)[np.array(chosen) - 1]
    pvalue = stats.chi2.sf(statistic, np.array(chosen) - spent)
    return pd.DataFrame({"lb_stat": statistic, "lb_pvalue": pvalue}, chosen)


def standardized_correlations(
    values: Array, history: History, used: Array, lags: int
) -> tuple[Array, Array]:
    """Return each correlation within units over its error, and its number of pairs."""
    # A window of time lets only short gaps end, so over a fleet the complete ones
    # alone would look correlated. A censored gap counts with its expected score.
    censored = is_censored_fleet(history, used)
    used = used if censored else used & history.event
    x, k = values[used], history.k[used]
    x = (
        np.where(history.event[used], x, np.exp(log_normal_hazard(x)))
        if censored
        else x - x.mean()
    )
    # Units lie so far apart on this axis that no lag reaches from one to the next.
    place = history.unit[used] * (k.max() + lags + 1) + k
    z, pairs = np.zeros((2, lags))
    for i in range(lags):
        later = np.minimum(np.searchsorted(place, place + i + 1), len(x) - 1)
        paired = place[later] == place + i + 1
        first, second, pairs[i] = x[paired], x[later[paired]], paired.sum()
        if censored and pairs[i] > 1:
            products = (first - first.mean()) * second
            z[i] = products.sum() / (np.sqrt(products @ products) or 1.0)
        elif pairs[i]:  # for one series this is Ljung and Box's term
            z[i] = first @ second / (x @ x) * np.sqrt(len(x) * (len(x) + 2) / pairs[i])
    return z, pairs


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
