"""Tests for correlation within units: Ljung and Box's, and Breusch and Godfrey's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from gpmodels._checks import whole
from gpmodels._typing import Array, Data
from gpmodels.events._build import history_of
from gpmodels.events._history import History
from gpmodels.events._observation import refuse_shared_ends
from gpmodels.events._round_off import with_exact_ties
from gpmodels.events._services import whole_gaps
from gpmodels.parts._special import log_normal_hazard
from gpmodels.stats._result import HypothesisTest

METHODS = ("ljung-box", "breusch-godfrey")


def ljung_box(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    lags: int = 1,
    **records: Data,
) -> HypothesisTest:
    """Test the complete gaps for correlation within units, up to a lag.

    A trend, or units that differ, correlate the gaps too. To see past those, use a fit's
    `test_serial_correlation`.

    Parameters
    ----------
    gaps, groups, status, **records
        As in `laplace`.
    lags : int

    Returns
    -------
    HypothesisTest
        The statistic is chi-squared with `lags` degrees of freedom.

    Notes
    -----
    Let n gaps have m_h pairs that lie h apart within a unit, with the autocorrelation
    r_h. In one series m_h = n - h. Over the lags h from 1 to `lags`::

        Q = n (n + 2) sum_h r_h^2 / m_h

    Several units with censored gaps are tested by their normal scores under Kaplan and
    Meier's law, as `ProcessResults.test_serial_correlation` tests such a fleet.

    References
    ----------
    - Ljung, G. M. and Box, G. E. (1978). On a measure of lack of fit in time series
      models. *Biometrika* 65, 297-303.

    Examples
    --------
    >>> gpm.stats.ljung_box(gpm.datasets.load("musa_135")["gap"])
    <Ljung-Box test: statistic 11.3979, p 0.000735>
    """
    history = whole_gaps(history_of(gaps, groups, status, records))
    refuse_shared_ends(history)
    lags = whole("lags", lags)
    values = with_exact_ties(history.gaps) / (history.gaps.max() or 1.0)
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
    """Whether the `used` rows are censored anywhere but at the end of a lone series."""
    return not history.event[used][: -1 if len(history.sizes) == 1 else None].all()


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
    chosen = _testable_lags(
        "Ljung-Box", values[complete], history.unit[complete], lags, spent
    )
    # statsmodels' acorr_ljungbox gives the same for one series, but in quadratic time.
    z, _ = standardized_correlations(values, history, used, chosen[-1])
    statistic = np.cumsum(z**2)[np.array(chosen) - 1]
    pvalue = stats.chi2.sf(statistic, np.array(chosen) - spent)
    return pd.DataFrame({"lb_stat": statistic, "lb_pvalue": pvalue}, chosen)


def standardized_correlations(
    values: Array, history: History, used: Array, lags: int
) -> tuple[Array, Array]:
    """Return each correlation within units over its error, and its number of pairs."""
    x, used, censored = _scores(values, history, used)
    x, place = x if censored else x - x.mean(), _places(history, used, lags)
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


def breusch_godfrey(
    values: Array,
    history: History,
    used: Array,
    lags: int | Sequence[int] | None,
    design: Array,
) -> pd.DataFrame:
    """Test whether earlier `values` explain more of the later ones than `design` does.

    The design holds how each value moves with the fitted parameters, on average. Lags
    that a unit does not have count as 0.
    """
    complete = used & history.event
    chosen = _testable_lags(
        "Breusch-Godfrey", values[complete], history.unit[complete], lags
    )
    x, used, censored = _scores(values, history, used)
    place, design = _places(history, used, chosen[-1]), design[used]
    wanted = place[:, None] - np.arange(1, chosen[-1] + 1)
    earlier = np.searchsorted(place, wanted)
    lagged = np.where(place[earlier] == wanted, x[earlier], 0.0)
    basis = linalg.orth(design / (np.abs(design).max(axis=0) + 1e-300), 1e-9)
    if len(x) <= basis.shape[1] + chosen[-1]:
        raise ValueError(
            f"{len(x)} gaps are too few for the fit and {chosen[-1]} lags; ask for fewer."
        )
    # Taking the design out of both allows for the parameters having been estimated.
    x, lagged = (y - basis @ (basis.T @ y) for y in (x, lagged))
    # An expected score varies less than a seen one, so each row then has its own variance.
    spread = lagged * (x[:, None] if censored else np.sqrt(np.mean(x**2)))
    score, variance = x @ lagged, spread.T @ spread
    statistic = [
        score[:n] @ np.linalg.pinv(variance[:n, :n], hermitian=True) @ score[:n]
        for n in chosen
    ]
    pvalue = stats.chi2.sf(statistic, chosen)
    return pd.DataFrame({"bg_stat": statistic, "bg_pvalue": pvalue}, chosen)


def _scores(values: Array, history: History, used: Array) -> tuple[Array, Array, bool]:
    """Return the values to test, their rows, and whether censored ones are among them."""
    # A window of time lets only short gaps end, so over a fleet the complete ones
    # alone would look correlated. A censored gap counts with its expected score.
    if not is_censored_fleet(history, used):
        return values[used & history.event], used & history.event, False
    x = values[used]
    return np.where(history.event[used], x, np.exp(log_normal_hazard(x))), used, True


def _places(history: History, used: Array, lags: int) -> Array:
    """Set the rows on an axis on which no lag reaches from one unit to the next."""
    return history.unit[used] * (history.number.max() + lags + 1) + history.number[used]


def _testable_lags(
    test: str, x: Array, unit: Array, lags: int | Sequence[int] | None, spent: int = 0
) -> list[int]:
    if len(x) < 3 or np.ptp(x) <= 1e-12 * np.abs(x).max():
        raise ValueError(
            f"the {test} test needs at least 3 complete gaps that are not all equal; "
            "these have no correlation to measure."
        )
    lengths = np.bincount(unit)
    chosen = _chosen_lags(lags, len(x), lengths, spent)
    if chosen[-1] >= lengths.max():
        raise ValueError(
            f"lag {chosen[-1]} needs a unit with more than {chosen[-1]} complete gaps, and "
            f"the longest has {lengths.max()}; ask for fewer lags, or collect more."
        )
    return chosen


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
