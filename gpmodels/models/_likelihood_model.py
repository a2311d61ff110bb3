"""The base of all maximum-likelihood models of gaps."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel

from gpmodels._checks import whole
from gpmodels._saved import public_name
from gpmodels._typing import Array, Data, Num
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import Estimate, centre_of, conclude, uncentred
from gpmodels.estimation._likelihood import Likelihood, by_row, log_jacobian
from gpmodels.estimation._newton import MAXITER
from gpmodels.estimation._sandwich import Robust, check_cov_type, sandwich
from gpmodels.estimation._search import Problem
from gpmodels.events._round_off import is_round_off
from gpmodels.models._inference import refusal
from gpmodels.models._optimizers import check_method, run_statsmodels
from gpmodels.models._prediction import predict
from gpmodels.models._results import ProcessResults
from gpmodels.models._statsmodels_data import LazyDataModel
from gpmodels.parts._jet import variable
from gpmodels.parts._parameter import Parameter
from gpmodels.processes._family import Family
from gpmodels.processes._outlook import Known
from gpmodels.processes._process import Process
from gpmodels.processes._sample import Sample


class ProcessModel(LazyDataModel, GenericLikelihoodModel):  # type: ignore[misc]
    """Base class of the processes that are fitted by maximum likelihood.

    Examples
    --------
    >>> isinstance(gpm.GeometricProcess([9, 7, 8, 4, 5, 2]), gpm.ProcessModel)
    True
    """

    # Parameters that were chosen by a search, and count beside those in `params`.
    _searched = 0

    @classmethod
    def _family_of(cls, **options: Any) -> Family:
        """Return the family that the options describe."""
        raise NotImplementedError

    def _findings(self, results: ProcessResults) -> list[str]:
        """Say in plain words what the estimates mean."""
        return []

    def _cautions(self, results: ProcessResults) -> list[tuple[Any, str]]:
        """Return this model's own warnings about a fit, with their classes."""
        return []

    def _data_findings(self, results: ProcessResults) -> list[str]:
        """Return the findings that need the data, and so are kept when these go."""
        return []

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        """Yield points of this model that may be the law of another's parameters."""
        nulls = {
            name: float(p.working(p.null))
            for name, p in self._parameters.items()
            if p.null is not None
        }
        first_lag = "theta_1" if "theta_1" in nulls else "theta"
        yield nulls | {first_lag if n == "theta" else n: x for n, x in given.items()}

    def _check_regular(self, full: Any, restricted: Any, point: dict[str, float]) -> None:
        """Object to a likelihood ratio that does not follow the chi-squared law."""

    @cached_property
    def _family(self) -> Family:
        return self._family_of(**self._options)

    @cached_property
    def _sample(self) -> Sample:
        return Sample.of(self._history, self._family.additive)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        coefficients = {name: Parameter(name, null=0.0) for name in self._names}
        return coefficients | self._family.by_name

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in the order of `params`."""
        return [*self._names, *self._family.by_name]

    @property
    def nparams(self) -> int:
        """The number of parameters."""
        return len(self._parameters)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        return _storable(options)

    def _check_data(self) -> None:
        history = self._history
        if self._family.needs_whole_history and history.dropped:
            raise ValueError(
                f"missing='drop' is not possible for {type(self).__name__}, in which a "
                "gap depends on the length of all earlier ones; fill in the missing "
                "values, or cut those units short before them."
            )
        if not history.event.any():
            raise ValueError(
                "status is 0 in every row, so there is no event to learn from; check "
                "that 1 marks an event and 0 a censored gap."
            )
        if self._names:
            with np.errstate(all="ignore"):
                trend = self._family.trend_columns(self._sample)
            self._refuse_collinear(trend, history.informative)

    def _require_enough(self, free: list[str], known: Mapping[str, float]) -> None:
        history, name, count = (
            self._history,
            type(self).__name__,
            len(free) + self._searched,
        )
        events = np.count_nonzero(history.event)
        rows = np.count_nonzero(history.informative)
        if events < count or rows <= count:
            raise ValueError(
                f"{name} has {count} free parameters here, so it needs at least "
                f"{count + 1} gaps of which {count} end in an event; the data have {rows} "
                f"and {events}. Collect more, choose a simpler model, or use fixed=."
            )
        reached = (
            self._sample.last_k
            if rows == len(history)
            else history.k[history.informative].max()
        )
        needed = self._family.least_k - len(known.keys() & self._family.by_name.keys())
        if reached < needed:
            raise ValueError(
                f"{name} needs a unit with at least {needed} gaps, and the longest has "
                f"{reached:g}; check groups=, or fit a RenewalProcess."
            )
        gaps = history.gaps
        has_shape = len(free) > 1 or any(self._parameters[n].spread for n in free)
        if (
            has_shape
            and events == len(gaps)
            and math.isclose(gaps[0], gaps[-1], rel_tol=1e-3)
            and is_round_off(gaps - gaps[0], gaps[0]).all()
        ):
            raise ValueError(
                f"gaps are all {gaps[0]:g}, so there is no scatter to model; "
                "the model needs gaps that vary."
            )

    def _problem(self, known: Mapping[str, float], origin: dict[str, float]) -> Problem:
        return Problem(self._family, self._sample.centred(origin), known)

    @quiet
    def _estimate(
        self,
        known: dict[str, float],
        start: dict[str, float] | None = None,
        maxiter: int = MAXITER,
        method: str = "newton",
        **settings: Any,
    ) -> Estimate:
        family = self._family
        if not known.keys().isdisjoint(family.ordered):
            raise ValueError(
                "fixed= cannot hold a parameter that is under the monotone constraint; "
                "fit without monotone."
            )
        origin = centre_of(family, self._sample, known)
        problem = self._problem(known, origin)
        self._require_enough(problem.names, known)
        starts = problem.starts()
        if start is not None:
            # The caller's start is tried beside the model's own, so it can only help.
            given = problem.points(uncentred(family, start | known, origin, 1))[
                None, None
            ]
            starts = np.concatenate([given, starts]) if maxiter else given
        if method != "newton":
            starts = run_statsmodels(problem, starts, method, maxiter, settings)
        return conclude(problem, problem.climb(starts, maxiter=maxiter).pick(0), origin)

    def _deviance(self, estimate: Estimate, name: str) -> Callable[[float], float]:
        """Return twice the log-likelihood that is lost by holding one working value."""
        if self._family.ordered:
            raise ValueError(
                "a profile is not offered under the monotone constraint; use bootstrap()."
            )
        start = uncentred(self._family, estimate.w, estimate.origin)
        self._history  # noqa: B018 (a fit without data must not pass for a bad value)

        def deviance(x: float) -> float:
            try:
                held = self._estimate(estimate.known | {name: float(x)}, start)
            except ValueError:  # the data are impossible at this value
                return np.inf
            return 2 * (estimate.llf - held.llf)

        return deviance

    def fit(
        self,
        start_params: Data = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        *,
        cov_kwds: Mapping[str, Any] | None = None,
        method: str = "newton",
        maxiter: int = MAXITER,
        **settings: Any,
    ) -> ProcessResults:
        """Find the maximum of the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Never needed. It is tried beside the model's own starts.
        fixed : dict, optional
            Parameters to hold, as in ``{"a": 1}``. AIC does not count them.
        cov_type : {"nonrobust", "HC0", "cluster", "HAC"}
            Clusters are the units unless `cov_kwds` has ``"groups"``.
        cov_kwds : dict, optional
            ``"groups"`` and ``"use_correction"`` (default True) for clusters;
            ``"maxlags"`` and ``"use_correction"`` (default False) for HAC.
        method : str
            "newton" is the package's own search. Any other of statsmodels'
            optimisers, such as "bfgs", runs first, and Newton's steps finish.
        maxiter : int
            The most steps to take.
        **settings
            Passed to statsmodels' optimiser. ``disp`` has no effect.

        Returns
        -------
        ProcessResults

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit(fixed={"shape": 1})
        >>> print(f"{res.params['a']:.4f} {res.aic:.2f}")
        0.9774 1927.86
        """
        kind = check_cov_type(cov_type, cov_kwds)
        settings = check_method(method, settings)
        known = {} if fixed is None else self._working(fixed, "fixed")
        start = None
        if start_params is not None:
            start = self._working(
                self._all_natural(start_params, "start_params"), "start_params"
            )
        estimate = self._estimate(
            known, start, whole("maxiter", maxiter, 0), method, **settings
        )
        robust = Robust(estimate.covariance, kind)
        if kind != "nonrobust":
            used = self._history.informative
            scores = self._scores(estimate)[used]
            robust = sandwich(
                estimate.covariance, scores, used, self._history, kind, cov_kwds
            )
        held = {name: float(fixed[name]) for name in known} if fixed is not None else {}
        results = ProcessResults(self, estimate, robust, held)
        results._warn()
        return results

    @quiet
    def _scores(self, estimate: Estimate) -> Array:
        """Return each row's score by the free working parameters."""
        problem = self._problem(estimate.known, estimate.origin)
        w = problem.likelihood.seeded([estimate.w[name] for name in estimate.free])
        return by_row(self._family, w, problem.sample, len(estimate.free))[1]

    def _at(self, params: Data, derive: bool) -> dict[str, Num]:
        """Return working parameters, as jets of the natural ones if `derive`."""
        natural = self._all_natural(params).items()
        return {
            name: self._parameters[name].working(
                variable(np.float64(x), i) if derive else np.float64(x)
            )
            for i, (name, x) in enumerate(natural)
        }

    def _in_range(self, params: Data) -> bool:
        natural = self._all_natural(params)
        return all(
            p.lower < natural[name] < p.upper or p.on_edge(natural[name])
            for name, p in self._parameters.items()
        )

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._family, self._sample, self.param_names, {})

    @quiet
    def loglike(self, params: Data) -> float:
        """Return the log-likelihood at natural parameters; -inf outside their range."""
        if not self._in_range(params):
            return -np.inf
        value = self._likelihood.total(self._at(params, derive=False)).value
        value = value + log_jacobian(self._family, self._sample).sum()
        return -np.inf if np.isnan(value) else float(value)

    @quiet
    def loglikeobs(self, params: Data) -> Array:
        """Return the log-likelihood of each row, in the caller's order."""
        values, _ = by_row(self._family, self._at(params, derive=False), self._sample, 0)
        values = np.where(
            np.isnan(values) | (not self._in_range(params)), -np.inf, values
        )
        return values[self._history.caller_order]

    def nloglikeobs(self, params: Data) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    @quiet
    def score(self, params: Data) -> Array:
        """Return the gradient of `loglike`."""
        return self._likelihood.total(self._at(params, derive=True)).gradient

    @quiet
    def score_obs(self, params: Data) -> Array:
        """Return the gradient of each row's log-likelihood, in the caller's order."""
        w = self._at(params, derive=True)
        return by_row(self._family, w, self._sample, len(w))[1][
            self._history.caller_order
        ]

    @quiet
    def hessian(self, params: Data) -> Array:
        """Return the second derivatives of `loglike`."""
        return self._likelihood.total(self._at(params, derive=True)).hessian

    def information(self, params: Data) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def predict(
        self, params: Data, exog: Data = None, **options: Any
    ) -> "pd.Series[float]":
        """Predict gaps at the given parameters, as `ProcessResults.predict` does."""
        w = self._working(self._all_natural(params), "params")
        return predict(self, w, dict.fromkeys(self._names, 0.0), exog, **options)

    def initialize(self) -> None:
        """Do nothing: the model is complete once it is made."""

    hessian_factor = refusal("hessian_factor", "use hessian")
    expandparams = refusal("expandparams", "hold parameters with fit(fixed=...)")
    reduceparams = refusal("reduceparams", "hold parameters with fit(fixed=...)")

    @classmethod
    def from_params(cls, **values: Any) -> Process:
        """Return the process with known parameters.

        Parameters
        ----------
        **values
            Each parameter by name, and any of the model's options, such as `dist`.

        Examples
        --------
        >>> gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
        <Process: GeometricProcess(a=1.05, shape=2, scale=100)>
        """
        options = cls._default_options()
        options |= {name: values.pop(name) for name in list(values) if name in options}
        options = _storable(cls._options_for(options, values))
        family = cls._family_of(**options)
        if values.keys() != family.by_name.keys():
            raise ValueError(
                f"{cls.__name__}.from_params needs {', '.join(family.by_name)} with these "
                f"options, but was given {', '.join(values) or 'none'}."
            )
        w = {
            name: p.checked(values[name], "from_params")
            for name, p in family.by_name.items()
        }
        steps = np.diff([0.0, *(w[name] for name in family.ordered)])
        with np.errstate(all="ignore"):
            undefined = np.isnan(family.quantile(w, family.first_state(), 0.0))
        if undefined or (steps < 0).any():
            raise ValueError(
                f"these parameters are out of order; see help({cls.__name__})."
            )
        return cls._restore_process({"options": options, "w": w, "shift": 0.0})

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the options, completed from the names of known parameters."""
        lags = sum(name.startswith("theta_") for name in params)
        return (
            options | {"order": lags}
            if lags > 1 and options.get("order") == 1
            else options
        )

    @classmethod
    def _restore_process(cls, values: dict[str, Any]) -> Process:
        options = cls._default_options() | values["options"]
        known = Known(cls._family_of(**options), values["w"], values["shift"])
        return Process(known, public_name(cls), options)

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> ProcessResults:
        return ProcessResults._restore(cls._restore_model(values["model"]), values)


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    """Replace a family of SciPy's own by its name."""
    name = getattr(options.get("dist"), "name", None)
    if isinstance(name, str) and options["dist"] is getattr(stats, name, None):
        return options | {"dist": f"scipy.stats.{name}"}
    return options
