"""The models that an analysis tries, and their ranking."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gpmodels._progress import advance
from gpmodels._work import TooCostlyError
from gpmodels.analysis._budget import (
    RICH_MODEL,
    SIMPLE_MODEL,
    TOO_COSTLY,
    allowed,
    granted,
    scale,
)
from gpmodels.analysis._forms import FORMS, STEADY, Form
from gpmodels.base._candidate import Candidate
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import fit_of
from gpmodels.likelihood._combinations import settled_service
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._selection import Selection, ranked
from gpmodels.likelihood.models._alpha_series import AlphaSeriesProcess
from gpmodels.likelihood.models._doubly_geometric import DoublyGeometricProcess
from gpmodels.likelihood.models._extended_poisson import ExtendedPoissonProcess
from gpmodels.likelihood.models._geometric import GeometricProcess, SemiGeometricProcess
from gpmodels.likelihood.models._poisson import LogLinearProcess, PowerLawProcess
from gpmodels.likelihood.models._renewal import RenewalProcess
from gpmodels.likelihood.models._threshold import ThresholdGeometricProcess
from gpmodels.likelihood.models._virtual_age import GeneralizedRenewalProcess
from gpmodels.parts._baselines import PLAIN_BASELINES

Models = list[tuple[Any, dict[str, Any]]]

EVENTS_PER_PARAMETER = 3
# Past these rows only the quickest of the richer models are fitted.
HUGE = 100_000
_FRAILTY = {"frailty": "gamma"}
_MID_LIFE = " from mid-life"
# The gains in log-likelihood at which a frailty, or dependence, is tried in further models.
_UNEQUAL, _RELATED = 1.0, 2.0


@dataclass(frozen=True, eq=False)
class Tried:
    """A fit in the ranking; `is_mid_life` if it guesses that units were already running."""

    name: str
    results: Any
    is_mid_life: bool = False

    @property
    def fit(self) -> LikelihoodFit:
        """What lies behind the results."""
        return fit_of(self.results)

    @property
    def form(self) -> Form:
        """The form of its trend."""
        return FORMS[type(self.results.model)]

    @property
    def has_trend(self) -> bool:
        """Whether its gaps change with age or with their number."""
        return self.form is not STEADY

    @property
    def trend(self) -> str:
        """Which way its gaps go: "longer", "shorter" or "none"."""
        if not self.has_trend:
            return "none"
        return "shorter" if self.form.shortens(self.fit) else "longer"

    @property
    def is_unequal(self) -> bool:
        """Whether it lets the units differ."""
        return bool(self.fit.law.units.parameters)

    @property
    def size(self) -> int:
        """Its parameters, and one for such a guess."""
        return self.fit.size + self.is_mid_life

    def choices(self, *names: str) -> dict[str, Any]:
        """Return some of its options, where it has them."""
        return {n: x for n in names if (x := self.results.model._options.get(n))}


def best_of(tried: Iterable[Tried]) -> Tried | None:
    """Return the fit with the lowest AICc, if there is any."""
    return min(tried, key=lambda x: x.results.aicc, default=None)


def gain(larger: Iterable[Tried], smaller: Iterable[Tried]) -> float:
    """Return how much higher the likelihood gets among some fits than among others."""
    high, low = (
        max((x.fit.llf for x in fits), default=None) for fits in (larger, smaller)
    )
    return 0.0 if high is None or low is None else high - low


class _Kind(NamedTuple):
    """What a model with a trend shares with the steady one that it is set against."""

    dist: str | None
    frailty: str | None
    copula: str | None = None
    suffix: str = ""

    @classmethod
    def of(cls, candidate: Candidate, suffix: str) -> "_Kind":
        get = candidate.all_options.get
        return cls(get("dist"), get("frailty"), get("copula"), suffix)

    @property
    def is_basic(self) -> bool:
        """Whether no analysis can do without it."""
        laws = ("exponential",) if self.frailty else ("exponential", "weibull")
        return self.dist in laws and not (self.copula or self.suffix)


class Candidates:
    """The fits of one data set so far. Each step tries what the earlier ones suggest.

    Whatever could pass for a trend is tried in the models with one and without alike. So
    where one of such a pair is left out for its cost, the other is too.
    """

    def __init__(self, data: Dataset, service: str | None, may_be_old: bool) -> None:
        self.data, self.service, self.may_be_old = data, service, may_be_old
        self._history = data.history
        self._outcomes: dict[str, tuple[Any, str]] = {}
        self._kinds: dict[str, _Kind] = {}
        self._costly_kinds: set[_Kind] = set()
        self._spent: dict[_Kind, float] = defaultdict(float)

    @property
    def tried(self) -> list[Tried]:
        """The fits that compete.

        Where the units differ and a frailty was too costly for the best baseline, only the
        baselines that have been fitted with one do, since it could pass for a trend.
        """
        fits = self._converged
        if not any(x == _Kind(x.dist, "gamma") for x in self._costly_kinds):
            return fits
        unequal = [x for x in fits if x.is_unequal]
        laws = [x.choices("dist") for x in unequal]
        rest = [x for x in fits if x.choices("dist") in laws]
        alike = (x for x in rest if not x.is_unequal)
        return rest if gain(unequal, alike) > _UNEQUAL else fits

    @property
    def _converged(self) -> list[Tried]:
        fits = ((name, x) for name, (x, _) in self._outcomes.items() if x is not None)
        return [Tried(n, x, bool(self._kinds[n].suffix)) for n, x in fits if x.converged]

    @property
    def selection(self) -> Selection:
        """Their ranking, with the reason for each that was left out."""
        return ranked(self._outcomes, "aicc")

    @property
    def costly(self) -> list[str]:
        """The names of those that were left out for their cost."""
        return [name for name, (_, why) in self._outcomes.items() if why == TOO_COSTLY]

    def anew(self, data: Dataset, fits: float) -> "Candidates":
        """Return a search of like data, without the models that would take most of `fits`.

        Units are taken to have begun in mid-life only if this search has kept such a model.
        """
        may_be_old = self.may_be_old and any(x.is_mid_life for x in self.tried)
        search = Candidates(data, self.service, may_be_old)
        most = fits * scale(data.history)
        dear = {kind for kind, spent in self._spent.items() if spent > most}
        search._costly_kinds = self._costly_kinds | {x for x in dear if not x.is_basic}
        return search

    def simple(self) -> "Candidates":
        """Fit the models without a trend, and those with the two simplest."""
        history = self._history
        events = int(history.events.sum())
        if events < (least := EVENTS_PER_PARAMETER * (1 + len(history.names))):
            raise ValueError(
                f"the data have {events} events, and an analysis needs at least {least}; "
                "check the status column, or collect more."
            )
        settled_service(history, self.service, is_poisson=False)
        self._fit([*self._pairs(PLAIN_BASELINES, self._views), (PowerLawProcess, {})])
        if not self.tried:
            self.selection  # noqa: B018 (it raises, with the reason)
        if 1 < len(history.sizes) < len(history):
            self._try_frailty()
        if self.may_be_old and len(history.sizes) > 2:
            self._try_mid_life()
        return self

    def rich(self) -> "Candidates":
        """Go on to the other forms of trend, and to dependence."""
        dist = self._baselines[0]
        self._fit(_rivals(dist, self._history))
        if gain((x for x in self.tried if x.is_unequal), self._alike) > _UNEQUAL:
            leader = best_of(x for x in self.tried if x.is_unequal)
            dist = leader.choices("dist").get("dist", "weibull") if leader else dist
            rivals = _unequal_rivals(dist, self._history)
            self._fit([(model, options | _FRAILTY) for model, options in rivals])
        related = [x for x in self.tried if x.fit.dependence]
        if gain(related, (x for x in self.tried if not x.has_trend)) > _RELATED:
            leader = max(related, key=lambda x: x.fit.llf)
            costly = len(self._costly_kinds)
            self._fit([(RenewalProcess, leader.choices("dist", "copula", "frailty"))])
            if len(self._costly_kinds) > costly:  # dependence would pass for a trend
                self._outcomes |= {x.name: (None, TOO_COSTLY) for x in related}
        return self

    @property
    def _alike(self) -> list[Tried]:
        return [x for x in self.tried if not x.is_unequal]

    @property
    def _views(self) -> list[dict[str, Any]]:
        """The views of services that are tried."""
        undecided = self._history.planned is not None and self.service is None
        return [{}, {"service": "none"}] if undecided else [{}]

    @property
    def _baselines(self) -> list[str]:
        """The baselines that have done best, with a trend and without; the best first."""
        ranks = sorted(self._alike, key=lambda x: x.results.aicc)
        by_trend: dict[bool, str] = {}
        for x in ranks:
            if "dist" in (options := x.choices("dist")):
                by_trend.setdefault(x.has_trend, options["dist"])
        return list(by_trend.values()) or ["weibull"]

    def _pairs(self, dists: Iterable[str], views: list[dict[str, Any]]) -> Models:
        """Return the renewal and geometric processes, as far as the records allow them."""
        if self._history.counts is not None:
            return [(RenewalProcess, {"dist": "exponential"} | view) for view in views]
        models = RenewalProcess, GeometricProcess
        return [(m, {"dist": d} | view) for m in models for d in dists for view in views]

    def _try_frailty(self) -> None:
        dists = dict.fromkeys(("exponential", "weibull", *self._baselines))
        views = [view | _FRAILTY for view in self._views]
        self._fit([*self._pairs(dists, views), (PowerLawProcess, _FRAILTY)])

    def _try_mid_life(self) -> None:
        """Take each first gap as the rest of a longer one, if that fits better."""
        history = self._history
        steady = [x for x in self.tried if not x.has_trend and x.fit.dependence == ()]
        shaped = best_of(x for x in steady if x.choices("dist")["dist"] != "exponential")
        if shaped is None or history.partial is not None or history.age is not None:
            return
        data = replace(self.data, kept=replace(history, partial=history.number == 1))
        options = shaped.choices("dist", "frailty", "service")
        before, variants = dict(self._outcomes), [options, options | {"dist": "weibull"}]
        self._fit([(RenewalProcess, x) for x in variants], data, _MID_LIFE)
        if gain((x for x in self.tried if x.is_mid_life), steady) > 0.5:
            self._fit([(GeometricProcess, x) for x in variants], data, _MID_LIFE)
        else:
            self._outcomes = before | dict.fromkeys(self.costly, (None, TOO_COSTLY))

    def _fit(self, models: Models, data: Dataset | None = None, suffix: str = "") -> None:
        total = len(self._outcomes) + len(models)
        for model, options in models:
            candidate = Candidate(model, {"service": self.service} | options)
            name = candidate.label + suffix
            self._kinds[name] = kind = _Kind.of(candidate, suffix)
            self._outcomes[name] = self._attempt(candidate, kind, data or self.data)
            advance(len(self._outcomes), total)
        for name in self._outcomes:
            if self._kinds[name] in self._costly_kinds:
                self._outcomes[name] = None, TOO_COSTLY

    def _attempt(
        self, candidate: Candidate, kind: _Kind, data: Dataset
    ) -> tuple[Any, str]:
        """Return a fit and its warnings, or None and the reason why there is none."""
        history = self._history
        needed = EVENTS_PER_PARAMETER * _size(candidate, history)
        if needed > history.events.sum():
            return None, f"it needs {needed} events."
        if kind in self._costly_kinds:
            return None, TOO_COSTLY
        is_paired = candidate.model in (RenewalProcess, GeometricProcess)
        if is_paired and kind.is_basic:
            limit = granted(math.inf, history)
        elif is_paired and kind.copula:
            # It comes last, and dependence needs its steady fit.
            limit = granted(SIMPLE_MODEL, history)
        else:
            limit = allowed(SIMPLE_MODEL if is_paired else RICH_MODEL, history)
        try:
            with limit as own:
                outcome = candidate.attempt(data)
        except TooCostlyError:
            if is_paired:
                self._costly_kinds.add(kind)
            return None, TOO_COSTLY
        self._spent[kind] += own.spent * is_paired
        return _sifted(*outcome)


def _rivals(dist: str, history: History) -> Models:
    """Return the richer models, with the papers' Weibull baseline and with the best one."""
    if history.counts is not None:
        return [(LogLinearProcess, {})]
    if len(history) > HUGE:
        return [(GeneralizedRenewalProcess, {}), (SemiGeometricProcess, {"dist": dist})]
    rivals: Models = [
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


def _unequal_rivals(dist: str, history: History) -> Models:
    """Return those of the richer models that are tried with a frailty too."""
    if history.counts is not None or len(history) > HUGE:
        return [(LogLinearProcess, {})] * (history.counts is not None)
    rivals: Models = [(LogLinearProcess, {}), (GeneralizedRenewalProcess, {})]
    rivals.append((AlphaSeriesProcess, {"dist": dist}))
    if not history.shares_ends:
        rivals.append((SemiGeometricProcess, {"dist": dist}))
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
