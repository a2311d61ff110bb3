"""Whether the residuals of a regression are normal."""

from scipy import stats
from statsmodels.stats.stattools import jarque_bera

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels.stats._result import HypothesisTest

NULL = "normal errors"

_METHODS = {"shapiro-wilk": "Shapiro-Wilk", "jarque-bera": "Jarque-Bera"}
# SciPy's p-value for Shapiro and Wilk's statistic holds up to here.
_MOST_RANKED = 5000
_FEWEST_FOR_MOMENTS = 100


def normality(residuals: Array, method: str | None, notes: list[str]) -> HypothesisTest:
    """Test by the given method, or by the one that suits so many residuals."""
    count = len(residuals)
    if method is None:
        method = "shapiro-wilk" if count <= _MOST_RANKED else "jarque-bera"
    name = _METHODS[one_of("method", method, _METHODS)]
    statistic, pvalue, skew, kurtosis = map(float, jarque_bera(residuals))
    if method == "shapiro-wilk":
        if count > _MOST_RANKED:
            raise ValueError(
                f"Shapiro and Wilk's p-value holds for at most {_MOST_RANKED:,} residuals, "
                f"and there are {count:,}; use method='jarque-bera'."
            )
        statistic, pvalue = map(float, stats.shapiro(residuals))
    elif count < _FEWEST_FOR_MOMENTS:
        notes = [*notes, "With so few residuals this test rejects too seldom."]
    # Whichever is the larger part of Jarque and Bera's statistic.
    if 2 * abs(skew) > abs(kurtosis - 3):
        finding = f"the residuals are skewed to the {'right' if skew > 0 else 'left'}"
    else:
        finding = f"the residuals' tails are too {'heavy' if kurtosis > 3 else 'light'}"
    details = {"residuals": count, "skew": skew, "kurtosis": kurtosis}
    return HypothesisTest(name, NULL, statistic, pvalue, finding, details, tuple(notes))
