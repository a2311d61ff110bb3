"""The multivariate geometric law, fitted to the lives of devices."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._saved import Saveable, public_name
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.base._likelihood import LikelihoodModel
from gpmodels.base._refusal import refusal
from gpmodels.inference._fit import Facts
from gpmodels.multivariate._cycles import Cycles, ShockLikelihood
from gpmodels.multivariate._distribution import MultivariateGeometric
from gpmodels.multivariate._fit import ShockFit
from gpmodels.multivariate._lives import Lives, build_lives
from gpmodels.multivariate._results import MOST_FOR_WIDE, MultivariateGeometricResults
from gpmodels.multivariate._search import ShockEstimate, rough_rates
from gpmodels.multivariate._subsets import Subset, checked_subset, incidence

_MOST_SHOCKS = 255
_MOST_AT_ONCE = 12


def _shocks_of(given: Any, devices: int) -> list[Subset]:
    if given is None:
        if devices > MOST_FOR_WIDE:
            raise ValueError(
                f"a shock to each of the 2^{devices} sets of devices is past the limit of "
                f"{MOST_FOR_WIDE} devices; choose some with shocks=, and sense='narrow'."
            )
        sizes = range(1, devices + 1)
        return [s for size in sizes for s in itertools.combinations(range(devices), size)]
    shocks = {tuple(sorted(checked_subset("shocks", s, devices))) for s in given}
    if len(shocks) > _MOST_SHOCKS:
        raise ValueError(f"shocks has {len(shocks)} sets; the limit is {_MOST_SHOCKS}.")
    if spared := set(range(devices)).difference(*shocks):
        raise ValueError(
            f"no shock hits device {min(spared)}; add ({min(spared)},) to shocks."
        )
    return sorted(shocks, key=lambda shock: (len(shock), shock))


class MultivariateGeometricModel(Saveable, LikelihoodModel):
    """The `MultivariateGeometric` law, fitted by maximum likelihood.

    Parameters
    ----------
    cycles : array_like
        A row for each system and a column for each device: the cycle in which it
        failed, or the last that it was seen to survive.
    sense : {"wide", "narrow"}
        A narrow law has no theta above 1. A wide fit takes at most 8 devices.
    status : array_like, optional
        Shaped like `cycles`: 1 for a failure and 0 for a censored life.
    shocks : list of sets, optional
        The sets of devices that have a theta; the others have theta = 1. By
        default all, for at most 8 devices.
    start : {1, 0}
        With 0, `cycles` counts the cycles before the one that failed.

    Examples
    --------
    >>> law = gpm.MultivariateGeometric.from_shocks({0: 0.9, 1: 0.8, (0, 1): 0.7})
    >>> res = gpm.MultivariateGeometricModel(law.rvs(5000, rng=0), "narrow").fit()
    >>> res.params.round(1).to_dict()
    {'theta_0': 0.9, 'theta_1': 0.8, 'theta_0_1': 0.7}
    """

    exog = None

    def __init__(
        self,
        cycles: Data,
        sense: str = "wide",
        *,
        status: Data = None,
        shocks: Any = None,
        start: int = 1,
    ) -> None:
        self.sense = one_of("sense", sense, ("wide", "narrow"))
        lives = build_lives(cycles, status, one_of("start", start, (1, 0)))
        self._kept: Lives | None = lives
        self._devices, self._start = list(lives.names), start
        self._shocks = _shocks_of(shocks, len(lives.names))
        if sense == "wide" and len(lives.names) > MOST_FOR_WIDE:
            raise ValueError(
                f"a wide fit checks all 2^{len(lives.names)} outcomes of a cycle, and the "
                f"limit is {MOST_FOR_WIDE} devices; use sense='narrow'."
            )
        self._check_data()

    @property
    def _lives(self) -> Lives:
        if self._kept is None:
            raise ValueError(
                "this needs the data, which remove_data() has taken out; fit again."
            )
        return self._kept

    @cached_property
    def _marks(self) -> Array:
        return incidence(self._shocks, len(self._devices))

    @cached_property
    def _likelihood(self) -> ShockLikelihood:
        cycles, _ = Cycles.by_row(self._lives.cycles, self._lives.event)
        return ShockLikelihood(cycles.merged()[0], self._marks)

    def _by_row(self, values: Array) -> Array:
        """Add up values of the kinds of cycle within each row of the data."""
        cycles, row = Cycles.by_row(self._lives.cycles, self._lives.event)
        totals = np.zeros((len(self._lives.cycles), *values.shape[1:]))
        np.add.at(totals, row, (values[cycles.merged()[1]].T * cycles.count).T)
        return totals

    @quiet
    def _check_data(self) -> None:
        cycles, event = self._likelihood.cycles, self._lives.event
        if (never := ~event.any(axis=0)).any():
            raise ValueError(
                f"device {self._devices[never.argmax()]} never fails in these data, so its "
                "theta cannot be estimated; leave it out."
            )
        if not (cycles.watched.all(axis=1) & ~cycles.failed.any(axis=1)).any():
            raise ValueError(
                "no system survives a whole cycle in these data, so the product of the "
                "thetas would be 0; count in shorter cycles, or fit fewer devices."
            )
        if (most := cycles.failed.sum(axis=1).max()) > _MOST_AT_ONCE:
            raise ValueError(
                f"{most} devices fail in one cycle, and the limit is {_MOST_AT_ONCE}; fit "
                "fewer devices, or count in shorter cycles."
            )
        logs = self._likelihood.terms(rough_rates(cycles, self._marks), cycles.count)[0]
        if not np.isfinite(logs).all():
            row = np.argmax(self._by_row(1.0 * ~np.isfinite(logs)) > 0)
            raise ValueError(
                f"no combination of these shocks explains row {row} of cycles, in which a "
                "device outlives all that could fail another; add shocks to single devices."
            )

    @property
    def shocks(self) -> list[Subset]:
        """The sets of devices that have a theta, in the order of `params`."""
        return list(self._shocks)

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters: ``theta_0_2`` is that of the devices 0 and 2."""
        return ["_".join(["theta", *map(str, shock)]) for shock in self._shocks]

    exog_names = param_names

    @property
    def endog(self) -> Array | None:
        """The lives, counted from 1."""
        return None if self._kept is None else self._kept.cycles.astype(int)

    @property
    def endog_names(self) -> list[str]:
        """The names of the devices."""
        return list(self._devices)

    def fit(self, *, disp: bool = False) -> MultivariateGeometricResults:
        """Find the maximum of the likelihood. It is silent, whatever `disp` is."""
        (fit := ShockFit(self, None)).warn()
        return MultivariateGeometricResults(fit)

    def _thetas(self, params: Data) -> Array:
        named = isinstance(params, dict | pd.Series) and set(params.keys()) == set(
            self.param_names
        )
        values = [params[name] for name in self.param_names] if named else params
        if isinstance(values, dict) or np.shape(values) != (self.nparams,):
            raise ValueError(f"params needs one value for each of {self.param_names}.")
        return np.asarray(values, dtype=float)

    def _is_law(self, thetas: Array) -> bool:
        try:
            law = MultivariateGeometric.from_shocks(
                dict(zip(self._shocks, thetas, strict=True))
            )
        except ValueError:
            return False
        return self.sense == "wide" or law.is_narrow

    @quiet
    def _terms(self, params: Data) -> tuple[Array, Array, Array]:
        """Return each kind of cycle's log probability and score, and the Hessian, by theta."""
        thetas, count = self._thetas(params), self._likelihood.cycles.count
        logs, scores, hessian = self._likelihood.terms(-np.log(thetas), count)
        logs = np.where(np.isnan(logs) | (not self._is_law(thetas)), -np.inf, logs)
        return (
            logs,
            -scores / thetas,
            (hessian + np.diag(count @ scores)) / np.outer(thetas, thetas),
        )

    def loglike(self, params: Data) -> float:
        """Return the log-likelihood at the given thetas; -inf if they give no such law."""
        return float(self._likelihood.cycles.count @ self._terms(params)[0])

    def loglikeobs(self, params: Data) -> Array:
        """Return the log-likelihood of each row."""
        return self._by_row(self._terms(params)[0])

    def score(self, params: Data) -> Array:
        """Return the gradient of `loglike`."""
        return self._likelihood.cycles.count @ self._terms(params)[1]

    def score_obs(self, params: Data) -> Array:
        """Return the gradient of each row's log-likelihood."""
        return self._by_row(self._terms(params)[1])

    def hessian(self, params: Data) -> Array:
        """Return the second derivatives of `loglike`."""
        return self._terms(params)[2]

    predict = refusal("predict", "use the results' distribution")
    expandparams = refusal("expandparams", "choose the thetas with shocks=")
    reduceparams = refusal("reduceparams", "choose the thetas with shocks=")
    from_formula = classmethod(refusal("from_formula", "give the columns of lives"))  # type: ignore[var-annotated]

    def _without_data(self) -> "MultivariateGeometricModel":
        return self._restore_model(self._state()[2] | {"lives": None})

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        values = {"sense": self.sense, "shocks": self._shocks, "devices": self._devices}
        data = {"start": self._start, "lives": self._kept and self._kept._asdict()}
        return public_name(type(self)), "model", values | data

    @classmethod
    def _restore_model(cls, values: dict[str, Any]) -> "MultivariateGeometricModel":
        model = cls.__new__(cls)
        model.sense, model._shocks = values["sense"], values["shocks"]
        model._start, model._devices = values["start"], values["devices"]
        model._kept = values["lives"] and Lives(**values["lives"])
        return model

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> MultivariateGeometricResults:
        return cls._restore_model(values["model"])._results_from(values)

    def _results_from(self, values: dict[str, Any]) -> MultivariateGeometricResults:
        fit = ShockFit(self, ShockEstimate(**values["estimate"]))
        fit.facts = Facts(**values["facts"])
        return MultivariateGeometricResults(fit)
