"""The steps of an analysis: tests, checks and forecasts."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gpmodels import stats
from gpmodels._warnings import withheld
from gpmodels.analysis._candidates import HUGE, ranking
from gpmodels.events._history import History
from gpmodels.events._round_off import with_exact_ties
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import fit_of
from gpmodels.likelihood._selection import Selection
from gpmodels.processes._process import MOST_EVENTS
from gpmodels.stats._result import HypothesisTest

_T = TypeVar("_T")

# Below this many events Wald's intervals are too narrow; above these rows, refits are slow.
_SMALL, _LARGE = 50, 20_000
_TESTS = (
    "lewis_robinson",
    "mann_kendall",
    "laplace",
    "mil_hdbk_189",
    "ljung_box",
    "turning_point",
    "difference_sign",
)


@dataclass(eq=False)
class Findings:
    """All that an analysis has found; `skipped` says why a step is missing."""

    selection: Selection
    recorded: History
    tests: dict[str, HypothesisTest] = field(default_factory=dict)
    bootstrap: Any = None
    forecast: pd.DataFrame | None = None
    counts: "pd.Series[float] | None" = None
    skipped: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)

    def tried(self, step: str, work: Callable[[], _T]) -> _T | None:
        """Return the outcome of a step, or note why the data do not allow it."""
        try:
            return work()
        except ValueError as error:
            self.skipped[step] = str(error)
            return None

    def test(self, name: str, work: Callable[[], HypothesisTest]) -> None:
        """Add a test, if the data allow it."""
        if (outcome := self.tried(name, work)) is not None:
            self.tests[name] = outcome


def _dependence(selection: Selection) -> HypothesisTest:
    """Test the residuals of the best model that takes the gaps as independent."""
    fit = next(f for f in selection.results.values() if not fit_of(f).dependence)
    history = fit_of(fit).data.history
    if np.count_nonzero(history.event & (history.depth > 0)) < 8:
        raise ValueError("the test needs at least 8 pairs of successive complete gaps.")
    statistic, pvalue = fit.test_serial_correlation(1).iloc[0]
    finding = "successive gaps are related"
    return HypothesisTest(
        "Residual Ljung-Box", "independent gaps", statistic, pvalue, finding
    )


def _forecast(found: Findings, history: History, rng: np.random.Generator) -> None:
    best, units = found.selection.best, len(history.sizes)
    steps = 5 if units == 1 else 1
    options = {
        "uncertainty": units <= 2000 and len(history) <= _LARGE,
        "n_paths": 20_000 if units == 1 else 1000 if len(history) <= _LARGE else 200,
        "rng": rng,
    }
    found.forecast = found.tried(
        "forecast", lambda: best.get_forecast(steps, **options).summary_frame()
    )
    if 1 < units <= 2000:
        horizon = float(f"{history.gaps.sum() / units / 4:.1g}")
        most = max(100, 10 * int(history.k.max()))  # so that an explosion stays finite
        counts = found.tried(
            "counts",
            lambda: best.forecast_counts(
                horizon, max_events=min(most, MOST_EVENTS), **options
            ),
        )
        if counts is not None:
            found.counts = pd.Series(
                {"horizon": horizon, **counts.iloc[-1][["median", "lower", "upper"]]}
            )


def examine(
    data: Dataset,
    recorded: History,
    service: str | None,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Findings:
    """Run every step that the data allow; the tests take zeros as they were `recorded`."""
    history, gaps = data.history, recorded.gaps[recorded.event]
    if history.counts is None and len(gaps) > 1 and np.ptp(with_exact_ties(gaps)) == 0:
        raise ValueError(
            f"the gaps are all {gaps[0]:g}, so there is no scatter to analyse."
        )
    found = Findings(ranking(data, service, n_jobs), recorded)
    best = found.selection.best
    for name in _TESTS:
        found.test(name, functools.partial(getattr(stats, name), recorded))
    if len(history) > HUGE:
        found.skipped["slower_models"] = f"past {HUGE:,} rows; gpm.select fits them all."
    found.test("dependence", lambda: _dependence(found.selection))
    if len(history) <= _LARGE:
        nrep = 199 if len(history) <= _LARGE / 10 else 99
        found.test(
            "goodness_of_fit", lambda: best.test_goodness_of_fit("ad", nrep, rng, n_jobs)
        )
    else:
        found.skipped["goodness_of_fit"] = (
            f"past {_LARGE:,} rows it is slow; see the diagnostic plots."
        )
    if history.events.sum() < _SMALL and len(history) <= _LARGE / 10:
        found.bootstrap = found.tried(
            "bootstrap", lambda: best.bootstrap(rng=rng, n_jobs=n_jobs)
        )
    with withheld() as said:
        _forecast(found, history, rng)
    found.assumed = list(dict.fromkeys(note for note in said if "exog=" in note))
    return found
