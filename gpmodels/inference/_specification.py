"""What the tests of a fit against smaller and larger models ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import GapFit
from gpmodels.inference._shifts import Shifts


class UndefinedError(ValueError, AttributeError):
    """A property without a meaning for this fit, which `hasattr` and the like pass over."""


@contextmanager
def as_attribute(name: str) -> Iterator[None]:
    """Turn a refusal into that of a property."""
    try:
        yield
    except ValueError as error:
        raise UndefinedError(f"this fit has no {name}: {error}") from None


class NullRatio(NamedTuple):
    """The likelihood ratio against the null model, with any doubts about its p-value."""

    statistic: float
    pvalue: float
    df: int
    doubts: tuple[str, ...] = ()


class Scores(NamedTuple):
    """The slopes of the log-likelihood, with an unweighted row for each that is used."""

    rows: Array
    information: Array


class Specification(ABC):
    """A fit among the models that lie about it."""

    def __init__(self, fit: GapFit) -> None:
        self.fit = fit

    @property
    @abstractmethod
    def used(self) -> Array:
        """Marks the rows of the history that are in the likelihood."""

    @property
    def weight(self) -> Array:
        """How many rows each of those stands for."""
        return self.fit.data.history.row_weights[self.used]

    @property
    def has_unit_effects(self) -> bool:
        """Whether only whole units are independent."""
        return False

    # Smaller models.

    @property
    @abstractmethod
    def llnull(self) -> float:
        """The log-likelihood without trend, dependence, covariates or unit effects."""

    @property
    @abstractmethod
    def null_ratio(self) -> NullRatio:
        """The test against that model, which must be a special case of this one."""

    def null_pvalue(self) -> float:
        """Return the p-value of that test, with a warning for each doubt about it."""
        ratio = self.null_ratio
        for doubt in ratio.doubts:
            warn(doubt, InferenceWarning)
        return ratio.pvalue

    @abstractmethod
    def nests(self, other: Any) -> bool:
        """Whether another fit of the same kind and data is a special case of this model."""

    @abstractmethod
    def loglikeobs(self) -> Array:
        """Return the log-likelihood of each row that is used."""

    # Larger models.

    @property
    @abstractmethod
    def regular(self) -> list[str]:
        """The estimated parameters that are neither on a boundary nor unidentified."""

    @abstractmethod
    def scores(
        self,
        names: list[str],
        extra: Mapping[str, Array],
        at: dict[str, float] | None,
        observed: bool | None,
    ) -> Scores:
        """Return the scores of working parameters, and then of `extra` covariates.

        They are taken at the estimates, unless `at` has other working values.
        """

    @abstractmethod
    def shifts(self) -> Shifts:
        """Return the data, ready to be fitted with a shift of level."""


def as_named_in(ours: Dataset, theirs: Dataset) -> dict[str, str]:
    """Return our name for each of their covariates that is also one of ours."""
    return {
        name: own
        for name, values in theirs.history.covariates.items()
        for own, x in ours.history.covariates.items()
        if theirs.targets.get(name) == ours.targets.get(own) and np.array_equal(values, x)
    }


def with_extra(data: Dataset, extra: Mapping[str, Array]) -> Dataset:
    """Return the data with more covariates, which are in the order of the history."""
    history = data.history
    exog = np.column_stack([history.exog, *extra.values()])
    return _with_history(
        data, replace(history, exog=exog, names=(*history.names, *extra))
    )


def without_covariates(data: Dataset) -> Dataset:
    """Return the same rows and records alone."""
    history = data.history
    return _with_history(
        data, replace(history, exog=history.exog[:, :0], names=(), targets={})
    )


def _with_history(data: Dataset, history: History) -> Dataset:
    return replace(data, kept=history, names=history.names, targets=history.targets)
