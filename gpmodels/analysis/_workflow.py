"""The steps of an analysis: tests, candidates, checks and forecasts."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gpmodels import stats
from gpmodels._warnings import withheld
from gpmodels.events._history import History
from gpmodels.events._round_off import with_exact_ties
from gpmodels.models._formula import Formula
from gpmodels.models._other_models import (
    GeneralizedRenewalProcess,
    LogLinearProcess,
    PowerLawProcess,
)
from gpmodels.models._piecewise_models import ThresholdGeometricProcess
from gpmodels.models._scale_models import (
    AlphaSeriesProcess,
    DoublyGeometricProcess,
    ExtendedPoissonProcess,
    GeometricProcess,
    RenewalProcess,
    SemiGeometricProcess,
)
from gpmodels.models._selection import Candidate, Selection, attempts, ranked
from gpmodels.parts._baselines import BASELINES
from gpmodels.processes._process import MOST_EVENTS
from gpmodels.stats._result import HypothesisTest

_T = TypeVar("_T")

EVENTS_PER_PARAMETER = 3
# Below this many events Wald's intervals are too narrow; above these rows, refits are slow.
_SMALL, _LARGE = 50, 20_000
# Past these rows only the quickest of the richer models are fitted.
_HUGE = 100_000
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


def _rivals(dist: str, history: History) -> list[Candidate]:
    """Return the richer models, with the papers' Weibull baseline and with the best one."""
    if len(history) > _HUGE:
        return [
            (PowerLawProcess, {}),
            (GeneralizedRenewalProcess, {}),
            (SemiGeometricProcess, {"dist": dist}),
        ]
    rivals: list[Candidate] = [
        (PowerLawProcess, {}),
        (LogLinearProcess, {}),
        (GeneralizedRenewalProcess, {}),
        (GeneralizedRenewalProcess, {"kijima": 2}),
        (AlphaSeriesProcess, {"dist": dist}),
        # With a time scale of its own, the verdict does not depend on the unit of time.
        (DoublyGeometricProcess, {"dist": dist, "time_scale": "estimate"}),
    ]
    rivals += [
        (SemiGeometricProcess, {"dist": baseline, "copula": copula})
        for baseline in dict.fromkeys(("weibull", dist))
        for copula in ("gaussian", "clayton", "gumbel")
    ]
    if history.k.max() >= 30 and len(history) <= 1000:
        one_break = {"dist": dist, "max_thresholds": 1, "min_segment": 10}
        rivals.append((ExtendedPoissonProcess, {"dist": dist}))
        rivals.append((ThresholdGeometricProcess, one_break))
    return rivals


def _size(candidate: Candidate, history: History) -> int:
    model, options = candidate
    given = {"thresholds": [2]} if model is ThresholdGeometricProcess else {}
    family = model._family_of(**model._default_options() | options | given)
    return len(family.parameters) + len(history.names)


def _sifted(results: Any, note: str) -> tuple[Any, str]:
    """Turn a fit that should not compete into the reason why."""
    if results is None:
        return None, note
    if vague := results._estimate.unidentified:
        return None, f"the data do not identify {vague[0]}."
    if getattr(results.model, "thresholds", None) == []:
        return None, "BIC prefers no threshold."
    return results, note


def _ranking(history: History, formula: Formula | None, n_jobs: int | None) -> Selection:
    events = int(history.event.sum())
    outcomes: dict[str, tuple[Any, str]] = {}

    def fit(candidates: list[Candidate]) -> Selection:
        allowed = []
        for model, options in candidates:
            needed = EVENTS_PER_PARAMETER * _size((model, options), history)
            if needed <= events:
                allowed.append((model, options))
            else:
                outcomes[model._label_for(options)] = None, f"it needs {needed} events."
        for name, outcome in attempts(allowed, history, formula, n_jobs).items():
            outcomes[name] = _sifted(*outcome)
        return ranked(outcomes, "aicc")

    if events < (least := EVENTS_PER_PARAMETER * (1 + len(history.names))):
        raise ValueError(
            f"the data have {events} events, and an analysis needs at least {least}; check "
            "the status column, or collect more."
        )
    models = RenewalProcess, GeometricProcess
    plain = fit([(model, {"dist": dist}) for model in models for dist in BASELINES])
    return fit(_rivals(plain.best.model._options["dist"], history))


def _dependence(selection: Selection) -> HypothesisTest:
    """Test the residuals of the best model that takes the gaps as independent."""
    fit = next(
        f for f in selection.results.values() if not hasattr(f.model._family, "copula")
    )
    history = fit.model._history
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
        horizon = float(f"{np.mean(history.times[history.last_rows]) / 4:.1g}")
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
    frame: pd.DataFrame,
    history: History,
    formula: Formula | None,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Findings:
    """Run every step that the data allow; the tests take zeros as they are in `frame`."""
    gaps = frame["gap"][frame["event"] == 1]
    if len(gaps) > 1 and np.ptp(with_exact_ties(gaps.to_numpy())) == 0:
        raise ValueError(
            f"the gaps are all {gaps.iloc[0]:g}, so there is no scatter to analyse."
        )
    found = Findings(_ranking(history, formula, n_jobs))
    best, columns = found.selection.best, (frame["gap"], frame["unit"], frame["event"])
    for name in _TESTS:
        found.test(name, functools.partial(getattr(stats, name), *columns))
    if len(history) > _HUGE:
        found.skipped["slower_models"] = f"past {_HUGE:,} rows; gpm.select fits them all."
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
    if len(gaps) < _SMALL and len(history) <= _LARGE / 10:
        found.bootstrap = found.tried(
            "bootstrap", lambda: best.bootstrap(rng=rng, n_jobs=n_jobs)
        )
    with withheld() as said:
        _forecast(found, history, rng)
    found.assumed = list(dict.fromkeys(note for note in said if "exog=" in note))
    return found
