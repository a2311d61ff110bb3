"""What all models of gaps share: their data, their formula and their saved state."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy

from gpmodels._saved import Saveable, public_name
from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._frames import as_floats
from gpmodels.events._history import History, build_history
from gpmodels.models._formula import Formula, evaluate, warn_of_unused_columns
from gpmodels.models._new_rows import Layout, new_covariates
from gpmodels.parts._parameter import Parameter

_Model = TypeVar("_Model", bound="DataModel")

_DATA_ARGUMENTS = ("gaps", "exog", "groups", "status", "zeros", "missing", "rho")

_SHARED_PARAMETERS = {
    "{data}": """gaps : array_like
    Times between events, in order within each unit.
exog : array_like, optional
    Covariates, one row for each gap and no constant column.
groups : array_like, optional
    The unit of each row. Units may be interleaved.
status : array_like, optional
    1 for an event and 0 for a censored gap, which must be its unit's last.
missing : {"raise", "drop"}
    With "drop", a row with a missing value is left out, and later gaps keep
    their event numbers.""",
    "{zeros}": """zeros : float or {"auto", "raise"}
    What stands in for gaps of length 0: "auto" is half the recording step.""",
    "{dist}": """dist : str or scipy.stats family
    The baseline F: "weibull", "exponential", "gamma", "lognormal",
    "loglogistic", or any scipy.stats family on (0, inf).""",
    "{copula}": """copula : str or None
    Makes successive gaps dependent: "gaussian", "clayton", "gumbel", "frank",
    "joe", "survival-clayton" or "survival-gumbel". Its parameter is ``theta``.
order : int
    With the Gaussian copula, on how many earlier gaps a gap depends. Past 1,
    ``theta_j`` is the partial autocorrelation of the normal scores at lag j.""",
    "{h}": """h : {"log-power", "geometric", "power", "log-linear"}
    h(k) is (1 + log10 k)^b, b^(k-1), b^log10(k) or 1 + b log10 k.""",
}


class DataModel(Saveable):
    """A model of an event history. It copies its data, and never changes after."""

    _title: str
    _parameters: dict[str, Parameter]
    _formula: Formula | None = None
    # Whether gaps of length 0 stay as they are, unless the caller says otherwise.
    _keeps_zeros = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__)
            for mark, text in _SHARED_PARAMETERS.items():
                cls.__doc__ = cls.__doc__.replace(mark, text)

    def _setup(
        self,
        gaps: Data,
        exog: Data,
        groups: Data,
        status: Data,
        zeros: float | str | None,
        missing: str,
        **options: Any,
    ) -> None:
        history = gaps  # many models may share a history that is validated already
        if not isinstance(gaps, History):
            rule = self._rule_for(zeros)
            history = build_history(
                gaps, exog, groups=groups, status=status, zeros=rule, missing=missing
            )
        self._kept: History | None = history
        self._names, self._gap_name = history.names, history.gap_name
        self._layout = Layout.of(history)
        self._options = self._settled(options)
        self._check_data()
        if "unit" in self._names and history.labels is None:
            warn(
                "The column 'unit' is a covariate here; units go in groups=.", DataWarning
            )
        for name in self._names:
            if self.param_names.count(name) > 1:
                raise ValueError(
                    f"the covariate {name!r} has the name of one of the model's own "
                    f"parameters; rename the column, or write I({name}) in a formula."
                )
        self._finish()

    @classmethod
    def _rule_for(cls, zeros: float | str | None) -> float | str | None:
        """Return a caller's `zeros` as the validator takes it: None keeps them."""
        return None if zeros == "auto" and cls._keeps_zeros else zeros

    def _finish(self) -> None:
        """Set up whatever a base class from statsmodels needs."""

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the options as plain values, with whatever the data decide."""
        return options

    def _check_data(self) -> None:
        """Refuse options or data that this model cannot use."""

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in the order of `params`."""
        raise NotImplementedError

    @classmethod
    def _default_options(cls) -> dict[str, Any]:
        arguments = list(inspect.signature(cls.__init__).parameters.values())[1:]
        return {a.name: a.default for a in arguments if a.name not in _DATA_ARGUMENTS}

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        """Name the model by whatever is not its default."""
        defaults = cls._default_options()
        parts = [
            f"{name}={getattr(x, 'name', x)}"
            for name, x in options.items()
            if (name == "copula" and x) or name not in defaults or x != defaults[name]
        ]
        return cls.__name__ + (f"({', '.join(parts)})" if parts else "")

    def _label(self, fixed: dict[str, float]) -> str:
        name = self._label_for(self._options | fixed)
        return f"{name} ~ {' + '.join(self._names)}" if self._names else name

    @classmethod
    def from_formula(
        cls: type[_Model],
        formula: str,
        data: Data,
        subset: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        eval_env: int = 0,
        **options: Any,
    ) -> _Model:
        """Build the model from a formula such as ``"gap ~ treat + age"``.

        Parameters
        ----------
        formula : str
            A patsy formula with the gaps on its left. The model always has its
            own intercept, whatever the formula says.
        data : DataFrame or dict
        subset : array_like, optional
            A mask or the labels of the rows to use. Events are numbered within
            these rows.
        groups, status : str or array_like, optional
            A column of `data` by name, or a column as long as `data`.
        eval_env : int
            How many calls further up the formula's other names are found.
        **options
            The other arguments of the model.

        Examples
        --------
        >>> cgd = gpm.datasets.load("cgd")
        >>> model = gpm.GeometricProcess.from_formula(
        ...     "gap ~ age", cgd, groups="unit", status="event"
        ... )
        >>> model.param_names
        ['age', 'a', 'shape', 'scale']
        """
        env = patsy.EvalEnvironment.capture(eval_env, reference=1)
        columns = {"groups": groups, "status": status}
        gaps, exog, columns, described, rows = evaluate(
            formula, data, subset, env, columns
        )
        model = cls(gaps, exog, **columns, **options)  # type: ignore[call-arg]
        model._formula = described
        warn_of_unused_columns(rows, **columns)
        return model

    @property
    def _history(self) -> History:
        if self._kept is None:
            raise ValueError(
                "this needs the data, which remove_data() has taken out of the fit; "
                "fit the model again, or save the fit without remove_data."
            )
        return self._kept

    @property
    def endog_names(self) -> str:
        """The name of the gaps."""
        return self._gap_name

    @property
    def exog_names(self) -> list[str]:
        """The same as `param_names`, as statsmodels has it."""
        return self.param_names

    @property
    def formula(self) -> str | None:
        """The formula from which the model was built, if any."""
        return None if self._formula is None else self._formula.text

    def _working(self, params: Data, argument: str) -> dict[str, float]:
        """Return a caller's values of some parameters on the working scale."""
        if not isinstance(params, Mapping | pd.Series):
            raise TypeError(f"{argument} must map names to values, as in {{'a': 1}}.")
        for name in params.keys():  # noqa: SIM118 (a Series iterates over its values)
            if name not in self._parameters:
                raise ValueError(
                    f"{argument} names {name!r}, which is no parameter of this model; "
                    f"choose from {self.param_names}."
                )
        return {n: self._parameters[n].checked(x, argument) for n, x in params.items()}

    def _all_natural(self, params: Data, argument: str = "params") -> dict[str, float]:
        """Return a caller's values of all parameters, by name and in order."""
        names = self.param_names
        if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(names):
            return {name: params[name] for name in names}
        has_names = isinstance(params, Mapping) or (
            isinstance(params, pd.Series) and params.index.dtype.kind not in "iu"
        )
        if has_names or np.shape(params) != (len(names),):
            raise ValueError(f"{argument} needs one value for each of {names}.")
        return dict(zip(names, as_floats(np.asarray(params)), strict=True))

    def _new_covariates(self, exog: Data, transform: bool = True) -> pd.DataFrame:
        """Return a caller's new covariates as this model's columns."""
        formula = self._formula if transform else None
        return new_covariates(exog, self._names, formula, self._layout)

    def _refuse_collinear(self, trend: list[Array], used: Array) -> None:
        """Refuse a covariate that the trend and earlier covariates add up to."""
        exog = self._history.exog[used]
        if len(exog) < 2:  # too few rows for any model, which `fit` will say
            return
        centred = exog - exog.mean(axis=0)
        size = np.sqrt((centred**2).sum(axis=0))
        basis = np.column_stack([column[used] for column in trend])
        rest = centred - basis @ np.linalg.lstsq(basis, centred, rcond=None)[0]
        fresh = np.zeros(len(size))
        fresh[: len(rest)] = np.abs(np.diagonal(np.linalg.qr(rest, mode="r")))
        noise = 1e-13 * np.sqrt((exog**2).sum(axis=0))
        for j, name in enumerate(self._names):
            if size[j] <= noise[j]:
                cause = "is constant, and the model has its own intercept"
            elif fresh[j] <= 1e-7 * size[j] + noise[j] and len(rest) > j + len(trend):
                cause = "is collinear with the event number or with earlier covariates"
            else:
                continue
            raise ValueError(f"exog column {name!r} {cause}; leave it out.")

    def _without_data(self: _Model) -> _Model:
        model = self._restore_model(self._state()[2] | {"history": None})
        model._formula = self._formula
        return model

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        history = self._kept and {
            field.name: getattr(self._kept, field.name)
            for field in dataclasses.fields(History)
        }
        return (
            public_name(type(self)),
            "model",
            {
                "options": self._options,
                "names": self._names,
                "gap_name": self._gap_name,
                "layout": self._layout._asdict(),
                "history": history,
                "formula": self._formula and self._formula.stored(),
            },
        )

    @classmethod
    def _restore_model(cls: type[_Model], values: dict[str, Any]) -> _Model:
        model = cls.__new__(cls)
        model._options = cls._default_options() | values["options"]
        model._names, model._gap_name = values["names"], values["gap_name"]
        model._kept = values["history"] and History(**values["history"])
        model._formula = values["formula"] and Formula(**values["formula"])
        model._layout = (
            Layout(**values["layout"]) if "layout" in values else _layout(model)
        )
        model._finish()
        return model


def _layout(model: DataModel) -> Layout:
    """Return what format 1 knew of the caller's columns."""
    name = model._formula and model._formula.keys.get("groups")
    has_units = name is not None or (model._kept and model._kept.labels is not None)
    return Layout(bool(has_units), name or None)
