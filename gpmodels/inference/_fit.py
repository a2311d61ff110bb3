"""What inference, forecasts and plots may ask of a fit.

A results object is the face that users see, and its `Fit` is all that lies behind it.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import special

from gpmodels._typing import Array, Working
from gpmodels._warnings import GPModelsWarning, InferenceWarning, warn
from gpmodels.estimation._ridge import Ridge
from gpmodels.estimation._sandwich import Request, Robust, RowSandwich
from gpmodels.events._history import History
from gpmodels.events._round_off import is_round_off
from gpmodels.events._services import run_through
from gpmodels.events._start_stop import from_entry
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._estimates import Estimates
from gpmodels.inference._replicates import Replicates
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.units._frailty import VARIANCE
from gpmodels.processes.units._posterior import Posterior

# Counts of replicates, each with its seed.
Tasks = Sequence[tuple[int, int]]
# A message for the reader, with the class of warning that carries it.
Caution = tuple[type[GPModelsWarning], str]
_Held = TypeVar("_Held", bound="RobustFit")


@dataclass(frozen=True)
class Facts:
    """What a fit remembers of its data; `digest` tells whether two fits share them."""

    nobs: int
    events: int
    units: int
    last_k: int
    holes: int
    digest: str
    # The pairs of successive gaps that are equal.
    ties: int = 0

    @classmethod
    def of(cls, history: History, used: Array) -> "Facts":
        """Count the rows that a fit has used."""
        gaps = history.gaps[used]
        tied = is_round_off(np.diff(gaps), gaps[1:]) & (history.depth[used][1:] > 0)
        return cls(
            nobs=history.total(used),
            events=history.total(history.events * used),
            units=history.count_units(used),
            last_k=int(history.k[used].max()),
            holes=history.dropped,
            ties=int(history.row_weights[used][1:] @ tied),
            digest=_fingerprint(history, used),
        )


def digest(values: Array) -> str:
    """Return a fingerprint of numbers that is the same on every machine."""
    return hashlib.sha256(np.ascontiguousarray(values, "<f8").tobytes()).hexdigest()


def _fingerprint(history: History, used: Array) -> str:
    weights = np.empty(0) if history.weights is None else history.weights[used]
    if history.counts is not None:
        return digest(np.r_[history.gaps, history.counts, weights])
    history = replace(from_entry(history), episodes=None, date=None, exit=None, mark=None)
    if history.is_plain or history.dropped:
        gaps = np.where(history.event, history.gaps, -history.gaps)[used]
        if len(weights):
            weights = weights[np.lexsort((weights, gaps))]
        return digest(np.r_[np.sort(gaps), weights])
    # A gap is the same data whether or not a model has merged the rows that it ran through.
    whole = run_through(history)
    return _fingerprint(
        replace(whole, age=None, partial=None, resolution=None), whole.informative
    )


class Fit(ABC):
    """Any fit.

    Attributes
    ----------
    size
        The number of estimated parameters, which the criteria count.
    label, measure
        The name of the model, and what its `llf` is the likelihood of.
    """

    model: Any
    data: Dataset = Dataset()
    estimates: Estimates
    facts: Facts
    llf: float
    converged: bool
    size: int
    label: str
    measure: str

    @property
    def df_of_tests(self) -> float:
        """The denominator's degrees of freedom in a t or F test."""
        return self.facts.nobs - self.size

    @abstractmethod
    def cautions(self) -> list[Caution]:
        """Return what the reader must know."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """Return the values that are saved beside the model."""

    def warn(self) -> None:
        """Give the cautions as warnings."""
        for category, message in self.cautions():
            warn(message, category)


class RobustFit(Fit):
    """A fit whose parameters may be held, and whose covariance may be robust."""

    robust: Robust
    fixed: dict[str, float]

    @property
    def df_of_tests(self) -> float:
        return self.robust.df or super().df_of_tests

    @property
    def label(self) -> str:  # type: ignore[override]
        return self.model._label(self.fixed)

    @property
    def parameters(self) -> list[Parameter]:
        """Every parameter, in the order of the estimates."""
        return list(self.model._parameters.values())

    @property
    def free(self) -> list[str]:
        """The parameters that were estimated, in the order of a covariance."""
        return [p.name for p in self.parameters if p.name not in self.fixed]

    @cached_property
    def estimates(self) -> Estimates:  # type: ignore[override]
        return self.estimates_with(self.robust)

    @abstractmethod
    def covariance(self, request: Request) -> Robust:
        """Return another covariance of the free working parameters."""

    def stored_with(self, request: Request) -> dict[str, Any]:
        """Return the values that are saved of this fit with another covariance."""
        return self.stored() | {"robust": self.covariance(request)._asdict()}

    @abstractmethod
    def estimates_with(self, robust: Robust) -> Estimates:
        """Return the estimates with a covariance of the free working parameters."""

    @property
    @abstractmethod
    def classical(self) -> Estimates:
        """The estimates with the covariance that holds if the model is right."""

    @abstractmethod
    def deviance(self, name: str) -> Callable[[float], float]:
        """Return the squared t or z that refitting gives to a working value."""

    def holding(self: _Held, name: str, x: float) -> _Held:
        """Return the best fit in which one more working parameter is held."""
        raise NotImplementedError

    def normal_errors(self, count: int, rng: np.random.Generator, exact: bool) -> Array:
        """Return rows of errors of the free working estimates.

        If they are `exact`, and enough, they have the very mean and covariance of their law.
        """
        covariance = self.robust.covariance
        error = np.sqrt(covariance.diagonal()) + 1e-300
        values, axes = np.linalg.eigh(covariance / error / error[:, None])
        noise = rng.normal(size=(count, len(error)))
        if exact and len(error) < count:
            noise = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(count)
        return noise @ (axes * np.maximum(values, 0) ** 0.5).T * error

    def require_maximum(self, what: str) -> None:
        """Refuse what holds only at the best fit to these data, where this may not be."""

    def require_errors(self, what: str) -> None:
        """Refuse what needs the errors of all parameters, if one is not identified."""
        for name, excuse in self.estimates.excuses.items():
            if excuse == "not identified":
                raise ValueError(
                    f"{what} needs errors, and {name} is not identified; hold it with "
                    "fixed=, or choose a simpler model."
                )

    def warn_if_robust(self, what: str, instead: str) -> list[str]:
        """Warn that a method ignores a robust covariance, and return that as a note."""
        if self.robust.kind == "nonrobust":
            return []
        note = f"{what} assumes that the model is right, whatever cov_type is; {instead}."
        warn(note, InferenceWarning)
        return [note]


class GapFit(RobustFit):
    """A fit of a process to gaps.

    Attributes
    ----------
    bootstraps
        The kinds of bootstrap on offer, the default first.
    """

    law: FittedLaw
    bootstraps: tuple[str, ...]

    @property
    def repeated(self) -> Any:
        """The same fit, of data in which each unit is written out as often as its weight.

        Whatever draws units, or treats rows as single observations, starts from this.
        """
        if (model := self.model._repeated()) is self.model:
            return self
        return model._results_from(self.stored())._fit

    @cached_property
    def specification(self) -> Any:
        """The `Specification`: this fit among the models that it is tested against."""
        return self.model._specification(self)

    def findings(self) -> list[str]:
        """Say in plain words what the estimates mean."""
        return self.model._findings(self)

    @property
    @abstractmethod
    def sandwich(self) -> RowSandwich:
        """The scores and the leverage of the rows."""

    @abstractmethod
    def unit_pulls(self) -> Array:
        """Return the free working estimates less those without a unit, for each unit."""

    @abstractmethod
    def row_influence(self) -> Any:
        """Return the influence of the rows, in one of statsmodels' classes."""

    @abstractmethod
    def process(self, exog: Any, record: Posterior | None = None) -> Process:
        """Return the process of a unit with these covariates, and any record of its own."""

    @abstractmethod
    def normal_residuals(self) -> tuple[Array, Array]:
        """Return a residual for each row, standard normal at best, and which have one."""

    @abstractmethod
    def replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        """Return the estimates about which the replicates lie, these, and notes."""

    def carried_to(self, data: Dataset) -> Any:
        """Return results with these estimates, on other data."""
        raise ValueError(
            "the law of a least-squares fit is made of its own residuals, so it cannot be "
            "carried to other data; give refit=True, or fit by maximum likelihood."
        )

    def model_anew(self, data: Dataset) -> Any:
        """Return the model of other data, to be fitted as if these were unknown."""
        return self.model._anew(data)

    def draw(
        self, count: int, rng: np.random.Generator, distinct: int | None = None
    ) -> Working:
        """Return working parameters from the normal law of the estimates, as columns.

        Only so many are `distinct`, and the rest repeat them in turn.
        """
        wanted, count = count, min(count, distinct or self.law.units.most_draws)
        draws = {name: np.full((count, 1), x) for name, x in self.law.w.items()}
        free, are_few = self.free, count < min(wanted, self.law.units.most_draws)
        for name, column in zip(
            free, self.normal_errors(count, rng, are_few).T, strict=True
        ):
            draws[name] += column[:, None]
        if (ridge := Ridge.of(self.law.family, free, self.law.w)) is not None:
            draws = ridge.bent(self.law.w, draws)
        if VARIANCE.name in free:
            at = free.index(VARIANCE.name)
            estimate, error = (
                self.law.w[VARIANCE.name],
                self.robust.covariance[at, at] ** 0.5,
            )
            draws[VARIANCE.name] = _skewed(draws[VARIANCE.name], estimate, error)
        draws |= {p.name: np.abs(draws[p.name]) for p in self.parameters if p.even}
        inside = {p.name: np.clip(draws[p.name], *p.bounds) for p in self.parameters}
        return {
            n: np.resize(x, (wanted, 1))
            for n, x in search_for(self.law.family).tidy(inside).items()
        }


def fit_of(results: Any) -> Any:
    """Return the `Fit` behind a caller's results."""
    if not isinstance(fit := getattr(results, "_fit", None), Fit):
        raise TypeError(
            f"results holds a {type(results).__name__}; give what fit() returns for a "
            "gpmodels model."
        )
    return fit


def _skewed(draws: Array, estimate: float, error: float) -> Array:
    """Turn normal draws of a variance into gamma ones, of the same mean and spread.

    Among few units the normal law reaches 0, even where the units plainly differ.
    """
    if not 1e-3 * estimate < error < 2 * estimate:
        return draws
    shape = (estimate / error) ** 2
    return (
        special.gammaincinv(shape, special.ndtr((draws - estimate) / error))
        * estimate
        / shape
    )
