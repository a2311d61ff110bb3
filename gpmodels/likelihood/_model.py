"""The base of all maximum-likelihood models of gaps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.data import handle_data

from gpmodels._checks import whole
from gpmodels._typing import Array, Data, Num, Unpack, Working
from gpmodels._warnings import quiet
from gpmodels.base._arguments import (
    EPISODE_ARGUMENTS,
    EXIT_COLUMNS,
    ROW_ARGUMENTS,
    DataArguments,
    passed_on,
)
from gpmodels.base._likelihood import LikelihoodModel
from gpmodels.base._model import DataModel
from gpmodels.base._refusal import refusal
from gpmodels.estimation._estimate import Estimate
from gpmodels.estimation._sandwich import Robust
from gpmodels.events._build import counted_history
from gpmodels.events._collinear import refuse_collinear
from gpmodels.forecasting._prediction import predict
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import Caution, Facts
from gpmodels.likelihood._carried import carried, model_anew
from gpmodels.likelihood._combinations import (
    as_read,
    check_counts,
    check_records,
    record_notes,
    serviced,
    settled_service,
)
from gpmodels.likelihood._estimator import Estimator
from gpmodels.likelihood._exits import (
    check_exit,
    exit_findings,
    exit_of,
    held_with,
    with_exit,
)
from gpmodels.likelihood._fit import CarriedFit, LikelihoodFit
from gpmodels.likelihood._known_process import (
    process_from_params,
    restored_process,
    storable,
)
from gpmodels.likelihood._optimizers import check_method
from gpmodels.likelihood._results import ProcessResults
from gpmodels.likelihood._specification import LikelihoodSpecification
from gpmodels.likelihood._summary import all_cautions
from gpmodels.likelihood._unequal import (
    check_targets,
    doubt_of_units,
    unit_cautions,
    unit_findings,
    units_of,
)
from gpmodels.parts._jet import variable
from gpmodels.parts._newton import MAXITER
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._trends import Level
from gpmodels.processes.exits._exit import Exit
from gpmodels.processes.families._assembly import PLAIN_SCALE, scale_family
from gpmodels.processes.families._stated import StatedFamily
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._family import Family
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._frailty import VARIANCE
from gpmodels.processes.units._units import Units

_RECORDS = ("age", "partial", "planned", "resolution", "rounding")
_Model = TypeVar("_Model", bound="ProcessModel")


class ProcessModel(DataModel, LikelihoodModel):
    """Base class of the processes that are fitted by maximum likelihood.

    To fit a law of your own, subclass it with a `Family` as the attribute ``family``.

    Examples
    --------
    >>> isinstance(gpm.GeometricProcess([9, 7, 8, 4, 5, 2]), gpm.ProcessModel)
    True
    """

    _data_arguments: tuple[str, ...] = (
        "ancillary",
        *_RECORDS,
        *ROW_ARGUMENTS,
        *EPISODE_ARGUMENTS,
        *EXIT_COLUMNS,
    )
    # Whether the law goes by a unit's real age, and by nothing else of its past.
    _is_poisson = False
    _results_class: ClassVar[type[ProcessResults]] = ProcessResults

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        frailty: str | None = None,
        random: str | Sequence[str] | None = None,
        ancillary: Mapping[str, Data] | None = None,
        age: Data = None,
        partial: Data = None,
        planned: Data = None,
        service: str | None = None,
        resolution: float | None = None,
        rounding: str | None = None,
        entry: Data = None,
        hazard: Data = None,
        calendar: Data = None,
        conditions: Data = None,
        time_unit: str | None = None,
        exit: Data = None,
        exit_formula: Data = None,
        dropout: str | None = None,
        **shared: Unpack[DataArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def from_counts(
        cls: type[_Model],
        counts: Data,
        ends: Data,
        starts: Data = None,
        groups: Data = None,
        exog: Data = None,
        **options: Any,
    ) -> _Model:
        """Build a Poisson model from counts of events by period.

        Parameters
        ----------
        counts : array_like
        ends, starts : array_like
            The unit's age at the end of each period, and at its start. By default each
            period starts where the last ended, and the first at 0.
        groups, exog : array_like, optional
            The unit and the covariates of each period.
        **options
            The model's own, and `frailty`, `random`, `ancillary`, `freq_weights` and
            `offset`. That is added to the log of the gaps, so at a constant rate an
            exposure e is the offset -log(e).

        Examples
        --------
        >>> res = gpm.PowerLawProcess.from_counts([2, 6, 10, 14], [1, 2, 3, 4]).fit()
        >>> res.params.round(3).to_dict()
        {'shape': 2.0, 'scale': 0.707}
        """
        for name in options.keys() & {
            *_RECORDS,
            *EPISODE_ARGUMENTS,
            *EXIT_COLUMNS,
            "status",
            "zeros",
        } - {"hazard"}:
            raise TypeError(f"from_counts takes no {name}=, since its rows are periods.")
        more = {
            name: options.pop(name)
            for name in options.keys()
            & {"ancillary", "hazard", "missing", *ROW_ARGUMENTS}
        }
        return cls(
            Dataset.of(counted_history(counts, ends, starts, groups, exog, **more)),
            **options,
        )

    def fit(
        self,
        start_params: Data = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        *,
        cov_kwds: Mapping[str, Any] | None = None,
        method: str = "newton",
        maxiter: int = MAXITER,
        use_t: bool | None = None,
        **settings: Any,
    ) -> ProcessResults:
        """Find the maximum of the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Never needed. It is tried beside the model's own starts.
        fixed : dict, optional
            Parameters to hold, as in ``{"a": 1}``. AIC does not count them.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"}
            Clusters are the units unless `cov_kwds` has ``"groups"``.
        cov_kwds : dict, optional
            For clusters, ``"groups"``, with one column or two, and ``"use_correction"``
            (default True). For HAC, ``"maxlags"`` and ``"use_correction"`` (default False).
        method : str
            "newton" is the package's own search. Any other of statsmodels'
            optimisers, such as "bfgs", runs first, and Newton's steps finish.
        maxiter : int
            The most steps to take.
        use_t : bool, optional
            Use Student's law in tests and intervals, with `df_resid` degrees of freedom,
            or one less than there are clusters. By default only least squares does.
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
        request = self._request(cov_type, cov_kwds, use_t)
        settings = check_method(method, settings)
        known = {} if fixed is None else self._working(fixed, "fixed")
        start = None
        if start_params is not None:
            given = self._all_natural(start_params, "start_params")
            start = self._working(given, "start_params")
        self._check_held(known)
        estimator, maxiter = self._estimator, whole("maxiter", maxiter, 0)
        idle = held_with(self._exit, known)
        estimate = estimator.estimate(known | idle, start, maxiter, method, **settings)
        held = {name: float(fixed[name]) for name in known} if fixed is not None else {}
        fit = LikelihoodFit(
            self, estimate, estimator.robust(estimate, request), held | idle
        )
        fit.alike = doubt_of_units(estimator, estimate)
        fit.warn()
        return self._results_class(fit)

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
        return process_from_params(cls, values)

    # statsmodels' interface. Its data are made only when asked for, since that costs
    # more than a small fit.

    @property
    def endog(self) -> Array | None:
        """The gaps, after zeros were replaced, or else the counts; in the caller's order."""
        return self._in_caller_order(
            "counts" if self._data.layout.recorded == "counts" else "gaps"
        )

    @property
    def exog(self) -> Array | None:
        """The covariates, or None."""
        return self._in_caller_order("exog") if self._data.names else None

    @cached_property
    def data(self) -> Any:
        """The gaps and covariates in statsmodels' container."""
        history = (
            self._data.kept
        )  # without it, tables of several fits still ask for names
        gaps = np.empty(0) if history is None else history.series(history.gaps)
        data = handle_data(gaps, None, "none", False)
        data.exog = self.exog
        data.xnames = self.param_names
        data.ynames = self.endog_names
        return data

    @quiet
    def loglike(self, params: Data) -> float:
        """Return the log-likelihood at natural parameters; -inf outside their range."""
        if not self._in_range(params):
            return -np.inf
        value = self._estimator.loglike(self._at(params, derive=False))
        return -np.inf if np.isnan(value) else value

    @quiet
    def loglikeobs(self, params: Data) -> Array:
        """Return the log-likelihood of each row times its weight, in the caller's order."""
        values, _ = self._estimator.likelihood.by_row(self._at(params, derive=False))
        values = values * self._history.row_weights
        impossible = np.isnan(values) | (not self._in_range(params))
        return np.where(impossible, -np.inf, values)[self._history.caller_order]

    @quiet
    def score(self, params: Data) -> Array:
        """Return the gradient of `loglike`."""
        return self._estimator.likelihood.total(self._at(params, derive=True)).gradient

    @quiet
    def hessian(self, params: Data) -> Array:
        """Return the second derivatives of `loglike`."""
        return self._estimator.likelihood.total(self._at(params, derive=True)).hessian

    @quiet
    def score_obs(self, params: Data) -> Array:
        """Return the gradient of each of `loglikeobs`."""
        _, scores = self._estimator.likelihood.by_row(self._at(params, derive=True))
        return (scores * self._history.row_weights[:, None])[self._history.caller_order]

    def predict(
        self, params: Data, exog: Data = None, **options: Any
    ) -> "pd.Series[float]":
        """Predict gaps at the given parameters, as `ProcessResults.predict` does."""
        w = self._working(self._all_natural(params), "params")
        law = self._estimator.law(w, self._data.zero_origin)
        return predict(law, self._data, exog, **options)

    expandparams = refusal("expandparams", "hold parameters with fit(fixed=...)")
    reduceparams = refusal("reduceparams", "hold parameters with fit(fixed=...)")

    # What a subclass supplies: `_family_of`, and any of the rest.

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        """Return the family that the options describe."""
        if not isinstance(stated := getattr(cls, "family", None), Family):
            raise TypeError(
                f"{cls.__name__} has no law; give the class an instance of gpm.Family as "
                "its attribute family."
            )
        return StatedFamily(stated)

    @classmethod
    def _as_taken(cls, data: Dataset) -> Dataset:
        """Return any data as this model takes them, or refuse them."""
        return data

    @property
    def _searched(self) -> int:
        """The parameters that a search has chosen, which count beside those in `params`."""
        return 0

    def _check_held(self, known: Working) -> None:
        """Refuse to estimate what this model cannot, given the parameters that are held."""

    def _data_findings(self, fit: LikelihoodFit) -> list[str]:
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

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        """Object to a likelihood ratio that does not follow the chi-squared law."""

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the options, completed from the names of known parameters."""
        lags = sum(name.startswith("theta_") for name in params)
        implied: dict[str, Any] = (
            {"order": lags} if lags > 1 and options.get("order") == 1 else {}
        )
        if params.keys() & {"a_planned", "q_planned"}:
            implied["service"] = options["service"] or "estimate"
        if "exit_scale" in params:
            implied["exit"] = True
        if "dropout_scale" in params:
            kind = "pareto" if "dropout_var" in params else "exponential"
            implied["dropout"] = options["dropout"] or kind
        random = [name.removeprefix("sd_") for name in params if name.startswith("sd_")]
        frailty = options["frailty"] or ("gamma" if VARIANCE.name in params else None)
        return (
            options
            | implied
            | {"frailty": frailty, "random": options["random"] or random}
        )

    # What follows from that.

    @cached_property
    def _family(self) -> LogFamily:
        return serviced(
            self._family_of(self._options), self._options, type(self).__name__
        )

    @cached_property
    def _units(self) -> Units:
        return units_of(self._family, self._options, self._data.kept)

    @cached_property
    def _exit(self) -> Exit:
        return exit_of(self._options)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(
            self._family,
            self._data,
            type(self).__name__,
            self._searched,
            self._units,
            self._exit,
        )

    @property
    def _own_parameters(self) -> Sequence[Parameter]:
        return (*self._family.parameters, *self._units.parameters, *self._exit.parameters)

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        return super()._label_for({n: x for n, x in options.items() if n != "exit" or x})

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        if self._history.exit is not None and options["dropout"] is None:
            options = options | {"exit": True}  # which a saved process must know too
        if (
            not (history := with_exit(self._history, options)).is_plain
            or options["service"]
        ):
            service = settled_service(history, options["service"], self._is_poisson)
            history = as_read(history, service, self._is_poisson, type(self).__name__)
            is_idle = service is None and history.planned is not None
            has_rule = options.get("service_kijima") is not None
            if is_idle and has_rule and options["service"] in (None, "estimate"):
                # Where no row is marked, the rule of a service has nothing to act on.
                options = options | {"service_kijima": None}
            self._data = replace(self._data, kept=history)
            options = options | {"service": service}
        self._data = self._as_taken(self._data)
        return storable(options)

    def _check_data(self) -> None:
        history = self._history
        check_records(history, self._family, type(self).__name__)
        check_counts(history, self._units)
        check_exit(history, self._exit, self._family, self._units)
        if self._exit.is_seen and not history.marked("exit").any():
            raise ValueError(
                "exit is false in every row, so there is none to learn from; leave it out."
            )
        if history.counts is not None and not history.counts.any():
            raise ValueError("counts are all 0, so there is no event to learn from.")
        if not history.event.any():
            raise ValueError(
                "status is 0 in every row, so there is no event to learn from; check "
                "that 1 marks an event and 0 a censored gap."
            )
        check_targets(self._family, history)
        if history.names:
            with np.errstate(all="ignore"):
                trend = search_for(self._family).trend_columns(self._estimator.sample)
            kind = traits(self._family)
            stretches = not kind.level and kind.absorbers(
                {*history.targets.values(), *self._units.targets}
            )
            refuse_collinear(history, trend, history.informative, bool(stretches))

    def _data_notes(self, fit: LikelihoodFit) -> list[str]:
        records = record_notes(self._history, self._options["service"])
        return [
            *unit_findings(fit),
            *exit_findings(fit),
            *self._data_findings(fit),
            *records,
            *self._history.notes,
        ]

    def _all_cautions(self, fit: LikelihoodFit) -> list[Caution]:
        return all_cautions(fit, self._cautions(fit)) + unit_cautions(fit)

    def _specification(self, fit: LikelihoodFit) -> LikelihoodSpecification:
        return LikelihoodSpecification(fit, _NullModel)

    _carried = staticmethod(carried)
    _anew_as_read = model_anew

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

    def _in_caller_order(self, field: str) -> Array | None:
        if (history := self._data.kept) is None:
            return None
        values = getattr(history, field)[history.caller_order].view()
        values.flags.writeable = False
        return values

    @classmethod
    def _restore_process(cls, values: dict[str, Any]) -> Process:
        return restored_process(cls, values)

    def _results_from(self, values: dict[str, Any]) -> ProcessResults:
        estimate, robust = Estimate(**values["estimate"]), Robust(**values["robust"])
        kind = CarriedFit if values.get("carried") else LikelihoodFit
        fit = kind(self, estimate, robust, values["fixed"])
        fit.facts, fit.data_notes = Facts(**values["facts"]), values["notes"]
        fit.alike = values.get("alike", 1.0)
        return self._results_class(fit)


class _NullModel(ProcessModel):
    """The renewal process, against which any model is tested."""

    _defaults = ProcessModel._defaults | PLAIN_SCALE

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return scale_family(Level(), options)

    def _label(self, fixed: dict[str, float]) -> str:
        return super()._label(fixed).replace(type(self).__name__, "RenewalProcess")
