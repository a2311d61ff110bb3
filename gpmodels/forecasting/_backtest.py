"""The scores of a backtest, and how two models' are compared."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._checks import one_of, whole
from gpmodels._typing import Array
from gpmodels.forecasting._scores import share_below
from gpmodels.graphics._calibration import calibration
from gpmodels.stats._result import HypothesisTest

# By what each score is multiplied for more to be better.
_SIGNS = {"log_score": 1, "crps": -1, "count_crps": -1}


class Backtest:
    """Forecasts out of sample with their scores, as `backtest` returns them.

    Examples
    --------
    >>> gaps = gpm.datasets.load("us_expansions")["gap"]
    >>> list(gpm.backtest([gpm.GeometricProcess(gaps)], start=20).table)
    ['log_score', 'crps', 'coverage']
    """

    def __init__(
        self, gaps: dict[str, pd.DataFrame], counts: dict[str, pd.DataFrame], alpha: float
    ) -> None:
        self._gaps, self._counts, self._alpha = gaps, counts, alpha

    def _public(self, frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        frame, tail = pd.concat(frames, names=["model", None]), self._alpha / 2
        low, high = (frame.pop(name).to_numpy() for name in ("low", "high"))
        return frame.assign(
            covered=share_below(low, high, 1 - tail) - share_below(low, high, tail)
        )

    @property
    def forecasts(self) -> pd.DataFrame:
        """By model, each later gap with its forecast and its scores.

        The forecast is ``median``, ``lower`` and ``upper``. A censored or rounded gap stands
        for a range of the cdf, and ``covered`` is the share of that within the interval.
        """
        return self._public(self._gaps)

    @property
    def counts(self) -> pd.DataFrame:
        """The same for each unit's count after `start`; empty if none could be scored."""
        return self._public(self._counts) if self._counts else pd.DataFrame()

    @property
    def table(self) -> pd.DataFrame:
        """By model, best first: the mean ``log_score``, ``crps`` and ``coverage``.

        A higher log score is better, and a lower CRPS. A fleet whose counts were scored
        has ``count_crps`` and ``count_coverage`` too.
        """
        gaps, counts = self.forecasts, self.counts
        columns = {
            "log_score": gaps["log_score"],
            "crps": gaps["crps"],
            "coverage": gaps["covered"],
        }
        if len(counts):
            columns |= {"count_crps": counts["crps"], "count_coverage": counts["covered"]}
        means = {
            name: x.to_numpy().reshape(len(self._gaps), -1).mean(axis=1)
            for name, x in columns.items()
        }
        frame = pd.DataFrame(means, pd.Index(list(self._gaps), name="model"))
        return frame.sort_values("log_score", ascending=False, kind="stable")

    def compare(
        self, first: str, second: str, score: str = "log_score", lags: int = 0
    ) -> HypothesisTest:
        """Test that two models forecast equally well, as Diebold and Mariano do.

        A positive statistic favours `first`. Student's law allows for few forecasts, as
        Harvey, Leybourne and Newbold advise. In a fleet the units are the observations.

        Parameters
        ----------
        first, second : str
            Names in `table`.
        score : {"log_score", "crps", "count_crps"}
        lags : int
            In one series, up to which lag the differences may be correlated. Their
            variance is then Newey and West's.

        Notes
        -----
        With the n differences d of the scores, the statistic is::

            t = mean(d) / sqrt(var(d) / n)

        References
        ----------
        - Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal
          of Business & Economic Statistics* 13, 253-263.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> models = [m(gaps, zeros=0.5) for m in (gpm.RenewalProcess, gpm.GeometricProcess)]
        >>> gpm.backtest(models, 70).compare("GeometricProcess", "RenewalProcess").verdict
        'Evidence against equally good forecasts: GeometricProcess forecasts better.'
        """
        one_of("score", score, list(_SIGNS)[: 3 if self._counts else 2])
        frames = self._counts if score == "count_crps" else self._gaps
        ours, theirs = (
            frames[one_of(argument, name, frames)][
                score.removeprefix("count_")
            ].to_numpy()
            for argument, name in (("first", first), ("second", second))
        )
        if not np.isfinite([ours, theirs]).all():
            raise ValueError(
                f"some {score} is not finite, so the differences have no variance; choose "
                "another score, or raise start."
            )
        gain = _SIGNS[score] * (ours - theirs)
        error, count = _error_of_mean(gain, pd.factorize(frames[first]["unit"])[0], lags)
        if not error > 1e-7 * np.abs(ours).mean():
            raise ValueError(
                f"{first} and {second} gave the same forecasts, so there is nothing to test."
            )
        statistic = float(gain.mean() / error)
        return HypothesisTest(
            "Diebold-Mariano",
            "equally good forecasts",
            statistic,
            float(2 * stats.t.sf(abs(statistic), count - 1)),
            f"{first if statistic > 0 else second} forecasts better",
            {"Mean gain": float(gain.mean()), "Df": count - 1},
        )

    def plot_calibration(self, ax: Any = None) -> Any:
        """Draw the share of gaps below each quantile of their forecasts; return the figure.

        A calibrated model follows the diagonal. One below it forecasts gaps too short.
        """
        levels, shares = np.linspace(0, 1, 101), {}
        for name, frame in self._gaps.items():
            low, high = frame["low"].to_numpy(), frame["high"].to_numpy()
            shares[name] = share_below(low, high, levels[:, None]).mean(axis=1)
        return calibration(levels, shares, float(stats.kstwo.isf(0.05, len(low))), ax)

    def __repr__(self) -> str:
        count = len(next(iter(self._gaps.values())))
        return f"Backtest of {count} gaps\n{self.table.to_string()}"


def _error_of_mean(gain: Array, unit: Array, lags: int) -> tuple[float, int]:
    """Return the standard error of a mean, and on how many observations it rests."""
    parts = gain - gain.mean()
    if unit.any():
        if lags:
            raise ValueError(
                "a fleet's test allows for any correlation within units; leave out lags."
            )
        parts = np.bincount(unit, parts)
    if (count := len(parts)) < 3:
        raise ValueError(
            f"the test needs 3 forecasts or units, and has {count}; lower start."
        )
    lags = whole("lags", lags, 0, count // 2)
    total = parts @ parts + 2 * sum(
        (1 - lag / (lags + 1)) * (parts[lag:] @ parts[:-lag])
        for lag in range(1, lags + 1)
    )
    return float(np.sqrt(total * count / (count - 1)) / len(gain)), count
