"""The models that an analysis tries, and their ranking."""

from typing import Any

from gpmodels.base._candidate import Candidate
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import fit_of
from gpmodels.likelihood._alpha_series import AlphaSeriesProcess
from gpmodels.likelihood._combinations import settled_service
from gpmodels.likelihood._doubly_geometric import DoublyGeometricProcess
from gpmodels.likelihood._extended_poisson import ExtendedPoissonProcess
from gpmodels.likelihood._geometric import GeometricProcess, SemiGeometricProcess
from gpmodels.likelihood._poisson import LogLinearProcess, PowerLawProcess
from gpmodels.likelihood._renewal import RenewalProcess
from gpmodels.likelihood._selection import Selection, attempts, ranked
from gpmodels.likelihood._threshold import ThresholdGeometricProcess
from gpmodels.likelihood._unequal import PLAINLY
from gpmodels.likelihood._virtual_age import GeneralizedRenewalProcess
from gpmodels.parts._baselines import BASELINES

EVENTS_PER_PARAMETER = 3
# Past these rows only the quickest of the richer models are fitted.
HUGE = 100_000


def _rivals(dist: str, history: History) -> list[tuple[Any, dict[str, Any]]]:
    """Return the richer models, with the papers' Weibull baseline and with the best one."""
    if history.counts is not None:
        return [(PowerLawProcess, {}), (LogLinearProcess, {})]
    if len(history) > HUGE:
        return [
            (PowerLawProcess, {}),
            (GeneralizedRenewalProcess, {}),
            (SemiGeometricProcess, {"dist": dist}),
        ]
    rivals: list[tuple[Any, dict[str, Any]]] = [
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
        if not history.shares_ends
    ]
    if history.k.max() >= 30 and len(history) <= 1000 and not history.resolution:
        one_break = {"dist": dist, "max_thresholds": 1, "min_segment": 10}
        rivals.append((ExtendedPoissonProcess, {"dist": dist}))
        rivals.append((ThresholdGeometricProcess, one_break))
    return rivals


def _size(candidate: Candidate, history: History) -> int:
    model = candidate.model
    given = {"thresholds": [2]} if model is ThresholdGeometricProcess else {}
    options = candidate.all_options | given
    more = bool(options["frailty"]) + len(history.names)
    return len(model._family_of(options).parameters) + more


def _sifted(results: Any, note: str) -> tuple[Any, str]:
    """Turn a fit that should not compete into the reason why."""
    if results is None:
        return None, note
    if vague := fit_of(results).estimate.unidentified:
        return None, f"the data do not identify {vague[0]}."
    if getattr(results.model, "thresholds", None) == []:
        return None, "BIC prefers no threshold."
    return results, note


def _simplest(history: History, service: str | None) -> list[tuple[Any, dict[str, Any]]]:
    """Return the renewal and geometric processes, with each baseline."""
    if history.counts is not None:
        return [(RenewalProcess, {"dist": "exponential"})]
    views: list[dict[str, Any]] = [{}]
    if history.planned is not None and service is None:
        views.append({"service": "none"})
    models = RenewalProcess, GeometricProcess
    return [(m, {"dist": d} | view) for m in models for d in BASELINES for view in views]


def ranking(data: Dataset, service: str | None, n_jobs: int | None) -> Selection:
    """Fit the simplest models, and then richer ones that the best of those suggests."""
    history = data.history
    events = int(history.events.sum())
    outcomes: dict[str, tuple[Any, str]] = {}

    def fit(candidates: list[tuple[Any, dict[str, Any]]]) -> Selection:
        allowed = []
        for model, options in candidates:
            candidate = Candidate(model, {"service": service} | options)
            needed = EVENTS_PER_PARAMETER * _size(candidate, history)
            if needed <= events:
                allowed.append(candidate)
            else:
                outcomes[candidate.label] = None, f"it needs {needed} events."
        for name, outcome in attempts(allowed, data, n_jobs).items():
            outcomes[name] = _sifted(*outcome)
        return ranked(outcomes, "aicc")

    if events < (least := EVENTS_PER_PARAMETER * (1 + len(history.names))):
        raise ValueError(
            f"the data have {events} events, and an analysis needs at least {least}; check "
            "the status column, or collect more."
        )
    settled_service(history, service, is_poisson=False)
    best = fit_of(fit(simplest := _simplest(history, service)).best)
    rivals = _rivals(dist := best.law.family.core.baseline.name, history)
    # Unequal units pass for a trend, unless some models allow for them.
    if any(fit_of(x).alike < PLAINLY for x, _ in outcomes.values() if x is not None):
        alike = [*(x for x in simplest if x[1]["dist"] in (dist, "weibull")), rivals[0]]
        rivals += [(model, options | {"frailty": "gamma"}) for model, options in alike]
    return fit(rivals)
