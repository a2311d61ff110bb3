"""Cox's proportional hazards for recurrent events."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from gpmodels._checks import one_of, whole
from gpmodels._summary import listed
from gpmodels._typing import Array, Data, Unpack
from gpmodels._warnings import quiet, withheld
from gpmodels.base._arguments import ROW_ARGUMENTS, DataArguments, passed_on
from gpmodels.base._model import DataModel
from gpmodels.cox._at_risk import TIES
from gpmodels.cox._clocks import CLOCKS, AgeClock, GapClock
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._results import CoxResults
from gpmodels.cox._search import CoxSearch
from gpmodels.cox._spells import Spells
from gpmodels.cox._strata import (
    EVENT,
    Strata,
    read_strata,
    strata_in,
    stratum_name,
    with_known_strata,
)
from gpmodels.events._build import build_history
from gpmodels.events._history import History
from gpmodels.events._start_stop import share_on_changes
from gpmodels.events._weights import weight_notes
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._from_frame import with_gap_numbers
from gpmodels.inference._fit import Facts, digest
from gpmodels.parts._newton import MAXITER
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.units._frailty import VARIANCE

# The columns beside the gaps that place a row in its unit's life.
_PLACING = ("groups", "status", "entry", "age", "partial", "planned")
# The terms of R's coxph that are arguments here.
_SPECIALS = {
    "strata": "name its columns in strata=",
    "cluster": "name the units in groups=, and fit with cov_type='cluster'",
    "frailty": "name the units in groups=, and give frailty='gamma'",
}


def _refuse_specials(formula: Any, env: patsy.EvalEnvironment) -> None:
    for name, remedy in _SPECIALS.items():
        is_called = isinstance(formula, str) and re.search(rf"[~+]\s*{name}\(", formula)
        if is_called and name not in env.namespace:
            raise ValueError(f"{name}() is no term of a formula here; {remedy}.")


class CoxProcess(DataModel):
    """Proportional hazards with a free baseline, for events that recur.

    Coefficients are log hazard ratios, so a positive one means more events. In
    `from_formula`, ``k`` is the number of the gap, unless the data have a column of that name.

    Parameters
    ----------
    {columns}
    offset : array_like, optional
        Added to the log of each row's hazard.
    {weights}
    {zeros}
    clock : {"age", "gap"}
        The time on which the baseline depends: the unit's age, as in Andersen and Gill's
        model, or the time since its last event.
    strata : array_like, "event", or a list of them, optional
        Rows that have a baseline of their own; in `from_formula`, the names of columns too.
        "event" is the number of the gap, as in Prentice, Williams and Peterson's models.
    max_k : int, optional
        With strata by event, the later gaps share the stratum of this one.
    ties : {"efron", "breslow"}
        How events at the same time enter the likelihood.
    frailty : {"gamma"}, optional
        Multiplies each unit's hazard by a gamma variable of mean 1, whose variance is
        ``frailty_var``.
    entry : array_like, optional
        For start-stop rows: the unit's age at the start of each, while `gaps` is its age at
        the end. A row is not at risk at its own start.
    age : array_like, optional
        The unit's age at the start of each row, where `gaps` holds the rows' lengths.
    partial : array_like, optional
        True where a row began at a random moment. Its time since the last event is unknown,
        so the gap's clock leaves it out.
    planned : array_like, optional
        True where a row of status 0 ended in a service. Both clocks run on through it.
    calendar : array_like, optional
        The date at which each row starts. Formulas may then use ``month`` and the like.
    conditions : DataFrame, optional
        Dated series that all units share, as in `GeometricProcess`.
    time_unit : str, optional
        The unit of the gaps, which places them on the calendar.

    Notes
    -----
    A row in stratum s has the hazard z h_s(t) exp(x'b + offset) at the time t on its clock,
    where z is its unit's frailty.

    Without ties or a frailty, the partial log-likelihood sums over the events i, and over
    the rows j of the same stratum that are then at risk::

        sum_i x_i'b - ln sum_j exp(x_j'b)

    With a frailty, z is integrated out and the jumps of each h_s are maximised over. That
    likelihood equals the partial one at a variance of 0, and the errors allow for the
    estimate of the variance.

    References
    ----------
    - Cox, D. R. (1972). Regression models and life-tables. *Journal of the Royal
      Statistical Society, Series B* 34, 187-220.
    - Andersen, P. K. and Gill, R. D. (1982). Cox's regression model for counting processes:
      a large sample study. *Annals of Statistics* 10, 1100-1120.
    - Prentice, R. L., Williams, B. J. and Peterson, A. V. (1981). On the regression analysis
      of multivariate failure time data. *Biometrika* 68, 373-379.
    - Therneau, T. M., Grambsch, P. M. and Pankratz, V. S. (2003). Penalized survival models
      and frailty. *Journal of Computational and Graphical Statistics* 12, 156-175.

    Examples
    --------
    >>> cgd = gpm.datasets.load("cgd")
    >>> res = gpm.CoxProcess.from_formula(
    ...     "gap ~ treat + k", cgd, groups="unit", status="event", clock="gap"
    ... ).fit()
    >>> res.params.round(3).to_dict()
    {'treat[T.rIFN-g]': -0.939, 'k': 0.337}
    """

    _data_arguments = (
        *_PLACING[2:],
        *ROW_ARGUMENTS,
        "calendar",
        "conditions",
        "time_unit",
    )
    # The time on the clock at which each row starts, its stratum, and the strata's labels.
    _start: Array
    _stratum: Array
    _strata_labels: pd.DataFrame
    # Whether the k of its formula is the number of the gap.
    _numbers_gaps = False

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        clock: str = "age",
        strata: Data = None,
        max_k: int | None = None,
        ties: str = "efron",
        frailty: str | None = None,
        entry: Data = None,
        age: Data = None,
        partial: Data = None,
        planned: Data = None,
        calendar: Data = None,
        conditions: Data = None,
        time_unit: str | None = None,
        **shared: Unpack[DataArguments],
    ) -> None:
        arguments = passed_on(locals())
        if isinstance(gaps, Dataset):
            raise ValueError(
                "a Cox model compares units; give them baselines of their own with strata=."
            )
        columns = read_strata(strata)
        arguments["strata"] = tuple(columns) or None
        super().__init__(gaps, exog, **arguments)
        history = with_known_strata(
            self._history, columns, shared.get("missing", "raise")
        )
        self._start = self._starts(history, gaps, arguments)
        self._data = replace(self._data, kept=replace(history, unseen=None))
        self._stratum, self._strata_labels = Strata.of(
            history, columns, self._options["max_k"]
        )
        if not (history.event & ~np.isnan(self._start)).any():
            raise ValueError(
                "no row that is at risk ends in an event, so there is none to learn from; "
                "check that status is 1 for an event."
            )
        if self._has_frailty:
            self._require_units()

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        subset: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        eval_env: int = 0,
        **options: Any,
    ) -> "CoxProcess":
        """Build the model from a formula such as ``"stop ~ treat + k"``.

        The arguments are those of `ProcessModel.from_formula`.
        """
        env = patsy.EvalEnvironment.capture(eval_env, reference=1)
        _refuse_specials(formula, env)
        options |= {"groups": groups, "status": status}
        placing = {name: options.get(name) for name in _PLACING}
        numbered = with_gap_numbers(formula, data, subset, env, placing)
        options["strata"] = strata_in(data, subset, options.get("strata"))
        model = super().from_formula(formula, numbered, subset, eval_env=env, **options)
        model._numbers_gaps = numbered is not data
        return model

    def fit(
        self,
        start_params: Data = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        *,
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = MAXITER,
        use_t: bool | None = None,
    ) -> CoxResults:
        """Find the maximum of the partial likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Never needed.
        fixed : dict, optional
            Parameters to hold. AIC does not count them.
        cov_type : {"nonrobust", "cluster", "HC0", "HC1", "HAC"}
            Clusters are the units unless `cov_kwds` has ``"groups"``.
        cov_kwds, maxiter, use_t : optional
            As in `ProcessModel.fit`, except that ``"use_correction"`` is False by default,
            as in R's ``coxph``.

        Returns
        -------
        CoxResults
        """
        request, names = self._request(cov_type, cov_kwds, use_t), self.param_names
        held = {} if fixed is None else self._working(fixed, "fixed")
        start = (
            None if start_params is None else self._point(start_params, "start_params")
        )
        self._search.refuse_idle(self._data.names)
        places = {names.index(name): x for name, x in held.items()}
        estimate = self._search.estimate(
            len(names), places, start, whole("maxiter", maxiter, 0)
        )
        fit = CoxFit(self, estimate, held)
        fit.ask(request)
        fit.warn()
        return CoxResults(fit)

    @quiet
    def loglike(self, params: Data) -> float:
        """Return the partial log-likelihood; with a frailty, the marginal one."""
        return float(self._search.at(self._point(params)).value)

    @property
    def data(self) -> Any:
        """The names of the gaps and the parameters, where statsmodels' tables look for them."""
        names = self.param_names
        return SimpleNamespace(ynames=self.endog_names, xnames=names, param_names=names)

    def _point(self, params: Data, argument: str = "params") -> Array:
        return np.array(
            [*self._working(self._all_natural(params, argument), argument).values()]
        )

    def _dataset_of(self, history: History) -> Dataset:
        return Dataset.of(replace(history, is_split=False))  # its rows need no joining

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        one_of("clock", options["clock"], CLOCKS)
        one_of("ties", options["ties"], TIES)
        if options["frailty"] is not None:
            one_of("frailty", options["frailty"], ("gamma",))
        if options["max_k"] is None:
            return options
        if EVENT not in (options["strata"] or ()):
            raise ValueError(
                "max_k pools the strata of later gaps; give strata='event' too."
            )
        return options | {"max_k": whole("max_k", options["max_k"])}

    def _starts(self, history: History, gaps: Data, arguments: dict[str, Any]) -> Array:
        """Place the rows on the clock, which runs on through any that are left out."""
        if not history.dropped:
            return self._clock.starts(history)
        placing = {name: arguments.get(name) for name in _PLACING}
        with withheld():
            every = build_history(gaps, zeros=history.zeros, missing="drop", **placing)
        starts = np.full(len(every) + every.dropped, np.nan)
        starts[every.from_caller("gaps", np.arange(len(starts)))] = self._clock.starts(
            every
        )
        return starts[history.positions]

    def _require_units(self) -> None:
        if len(self._history.last_rows) < 2:
            raise ValueError("a frailty needs several units; name them with groups=.")

    @property
    def _own_parameters(self) -> Sequence[Parameter]:
        return (VARIANCE,) * self._has_frailty

    @property
    def _has_frailty(self) -> bool:
        return self._options["frailty"] is not None

    @property
    def _clock(self) -> AgeClock | GapClock:
        return CLOCKS[self._options["clock"]]

    @cached_property
    @quiet
    def _search(self) -> CoxSearch:
        return CoxSearch(
            Spells.of(self._history, self._start, self._stratum, self._options["ties"])
        )

    @cached_property
    def _ends(self) -> Array:
        """The last time at which each stratum has a row at risk."""
        stops = pd.Series(self._start + self._history.gaps)
        return stops.groupby(self._stratum).max().fillna(0).to_numpy()

    @property
    def _measure(self) -> str:
        shown = {name: x for name, x in self._options.items() if x and name != "frailty"}
        return f"partial likelihood ({', '.join(f'{n}={x!r}' for n, x in shown.items())})"

    def _facts(self) -> Facts:
        history, spells = self._history, self._search.spells
        used = ~np.isnan(self._start) & history.informative
        ends_gap = history.event | (np.diff(history.unit, append=-1) != 0)
        # However the rows are split, these sums are the same if the risk sets are.
        sizes = spells.sets.over_rows(spells.weights * np.ones(len(spells.unit)))
        return Facts(
            nobs=history.total(used & ends_gap),
            events=history.total(used & history.event),
            units=history.count_units(used),
            last_k=int(history.k.max()),
            holes=history.dropped,
            digest=digest(
                np.array([spells.sets.times, sizes, spells.counts], np.float32)
            ),
        )

    def _data_notes(self) -> list[str]:
        history, notes = self._history, []
        if unknown := history.total(np.isnan(self._start)):
            notes.append(
                f"Rows left out, since their last event was not seen: {unknown}."
            )
        return [*notes, *history.notes, *weight_notes(history)]

    def _data_doubts(self) -> list[str]:
        labels, doubts = self._strata_labels, []
        idle = np.setdiff1d(np.arange(len(labels)), self._search.spells.sets.stratum)
        if len(idle):
            names = [f"({stratum_name(labels, code)})" for code in idle[:5]]
            names += [f"{len(idle) - 5:,} more"] * (len(idle) > 5)
            remedy = (
                "pool the later gaps with max_k"
                if EVENT in labels
                else "merge it with another"
            )
            kind = "strata" if len(idle) > 1 else "stratum"
            doubts.append(
                f"There is no event in the {kind} {listed(names)}. "
                f"Such a stratum adds nothing to the fit, and has a baseline of 0; {remedy}."
            )
        if share_on_changes(self._history) > 0.2:
            doubts.append(
                "Events that fall just where the calendar changes count to the period that "
                "ends there. If the dates have no time of day, add half a day to calendar=."
            )
        return doubts

    def _results_from(self, values: dict[str, Any]) -> CoxResults:
        return CoxResults(CoxFit.restored(self, values))

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        owner, kind, values = super()._state()
        rows = self._data.kept and {"start": self._start, "stratum": self._stratum}
        own = {"rows": rows, "strata": self._strata_labels, "k": self._numbers_gaps}
        return owner, kind, values | own

    @classmethod
    def _restore_model(cls, values: dict[str, Any]) -> "CoxProcess":
        model = super()._restore_model(values)
        model._strata_labels, model._numbers_gaps = values["strata"], values["k"]
        if values["history"]:
            model._start, model._stratum = (
                values["rows"]["start"],
                values["rows"]["stratum"],
            )
        return model
