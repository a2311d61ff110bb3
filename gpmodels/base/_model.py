"""What all models of gaps share: their data, their formula and their saved state."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import patsy

from gpmodels._saved import Saveable, public_name
from gpmodels._typing import Data
from gpmodels._warnings import DataWarning, warn
from gpmodels.base._arguments import ROW_ARGUMENTS, documented, spelled_out
from gpmodels.estimation._sandwich import Request
from gpmodels.events._build import build_history
from gpmodels.events._calendar import refuse_unread
from gpmodels.events._frames import as_floats
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._from_frame import from_frame
from gpmodels.inference._fit import Caution
from gpmodels.parts._parameter import Parameter, coefficients

_Model = TypeVar("_Model", bound="DataModel")


class DataModel(Saveable):
    """A model of an event history. It copies its data, and never changes after.

    A subclass declares its own options in a constructor that passes them on, with the
    rest of its keywords as ``**shared``. Its members that begin with an underscore are
    hidden from users, and are called by its own results and fit alone.
    """

    _title = ""
    # Whether gaps of length 0 stay as they are, unless the caller says otherwise.
    _keeps_zeros = False
    # The arguments beside `groups` and `status` that hold data, and so are no options.
    _data_arguments: tuple[str, ...] = ROW_ARGUMENTS
    # The options, with their defaults.
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__doc__ = cls.__doc__ and documented(cls.__doc__)
        init: Any = vars(cls).get("__init__")
        if init and "shared" in inspect.signature(init).parameters:
            init.__signature__ = spelled_out(init, super(cls, cls).__init__)
            own = {
                n: x
                for n, x in (init.__kwdefaults__ or {}).items()
                if n not in cls._data_arguments
            }
            cls._defaults = own | {n: x for n, x in cls._defaults.items() if n not in own}

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        offset: Data = None,
        freq_weights: Data = None,
        **options: Any,
    ) -> None:
        columns = {
            name: options.pop(name) for name in self._data_arguments if name in options
        }
        for name in options.keys() - self._defaults.keys():
            raise TypeError(
                f"{type(self).__name__}() got an unexpected keyword argument {name!r}; see "
                f"help({type(self).__name__})."
            )
        if not isinstance(gaps, Dataset):  # which many models may share, validated once
            refuse_unread(columns)
            columns |= {"groups": groups, "status": status, "missing": missing}
            columns |= {"offset": offset, "freq_weights": freq_weights}
            gaps = self._dataset_of(
                build_history(gaps, exog, zeros=self._rule_for(zeros), **columns)
            )
        self._data: Dataset = gaps
        self._options = self._settled(self._defaults | options)
        self._check_data()
        if "unit" in self._data.names and self._history.labels is None:
            warn(
                "The column 'unit' is a covariate here; units go in groups=.", DataWarning
            )
        for name in self._data.names:
            if self.param_names.count(name) > 1:
                raise ValueError(
                    f"the covariate {name!r} has the name of one of the model's own "
                    f"parameters; rename the column, or write I({name}) in a formula."
                )
        self._finish()

    def _request(self, cov_type: str, cov_kwds: Any, use_t: bool | None) -> Request:
        return Request.of(cov_type, self._data.with_named_groups(cov_kwds), use_t)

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
            The other arguments of the model. Those that are columns, such as `offset`
            and `freq_weights`, are given as `groups` is.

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
        columns |= {
            name: options.pop(name) for name in cls._data_arguments if name in options
        }
        model, formulas = from_frame(
            partial(cls, **options), formula, data, subset, env, columns
        )
        model._data = replace(model._data, **formulas)
        return model

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in the order of `params`."""
        return [*self._data.names, *(p.name for p in self._own_parameters)]

    @property
    def endog_names(self) -> str:
        """The name of the gaps."""
        return self._data.gap_name

    @property
    def exog_names(self) -> list[str]:
        """The same as `param_names`, as statsmodels has it."""
        return self.param_names

    @property
    def formula(self) -> str | None:
        """The formula from which the model was built, if any."""
        return None if self._data.formula is None else self._data.formula.text

    # What a subclass supplies.

    @property
    def _own_parameters(self) -> Sequence[Parameter]:
        """The parameters that follow the coefficients of the covariates."""
        raise NotImplementedError

    def _dataset_of(self, history: History) -> Dataset:
        """Describe a caller's rows."""
        return Dataset.of(history)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the options as plain values, with whatever the data decide."""
        return options

    @property
    def _learnt(self) -> tuple[str, ...]:
        """The options that `_settled` took from the data, which a refit must take anew."""
        return ()

    def _check_data(self) -> None:
        """Refuse options or data that this model cannot use."""

    def _finish(self) -> None:
        """Set up whatever a base class from statsmodels needs."""

    def _findings(self, fit: Any) -> list[str]:
        """Say in plain words what the estimates mean."""
        return []

    def _cautions(self, fit: Any) -> list[Caution]:
        """Return this model's own warnings about a fit."""
        return []

    def _unsaved(self) -> list[str]:
        """Return a warning for each option that a saved fit will lack."""
        return []

    def _results_from(self, values: dict[str, Any]) -> Any:
        """Rebuild results of this model from what their fit has stored."""
        raise NotImplementedError

    # What it may use.

    @property
    def _history(self) -> History:
        return self._data.history

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return coefficients(self._data.names) | {p.name: p for p in self._own_parameters}

    @classmethod
    def _rule_for(cls, zeros: float | str | None) -> float | str | None:
        """Return a caller's `zeros` as the validator takes it: None keeps them."""
        return None if zeros == "auto" and cls._keeps_zeros else zeros

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        """Name the model by whatever is not its default, and no private option."""
        defaults = cls._defaults
        parts = [
            f"{name}={'+'.join(x) if name == 'random' else getattr(x, 'name', x)}"
            for name, x in options.items()
            if not name.startswith("_")
            if (name == "copula" and x) or name not in defaults or x != defaults[name]
        ]
        return cls.__name__ + (f"({', '.join(parts)})" if parts else "")

    def _label(self, fixed: dict[str, float]) -> str:
        name = self._label_for(self._options | fixed)
        names = [*self._data.names, *["offset"] * self._data.layout.has_offset]
        return f"{name} ~ {' + '.join(names)}" if names else name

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

    @property
    def _chosen(self) -> dict[str, Any]:
        """The options, without whatever the data have settled."""
        return {
            name: default if name in self._learnt else self._options[name]
            for name, default in self._defaults.items()
        }

    def _anew(self: _Model, data: Dataset, **changes: Any) -> _Model:
        """Return the model of other data, with nothing that these have taught it."""
        return type(self)(data, **self._chosen | changes)

    def _repeated(self: _Model) -> _Model:
        """Return the model with each unit written out as often as its weight."""
        if self._history.weights is None:
            return self
        return self._of(self._data.repeated(), self._options)

    def _without_data(self: _Model) -> _Model:
        model = self._restore_model(self._state()[2] | {"history": None})
        model._data = self._data.without_rows()
        return model

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        return (
            public_name(type(self)),
            "model",
            {"options": self._options, **self._data.stored()},
        )

    @classmethod
    def _of(cls: type[_Model], data: Dataset, options: dict[str, Any]) -> _Model:
        """Return a model of data and options that need no more checks."""
        model = cls.__new__(cls)
        model._data, model._options = data, cls._defaults | options
        model._finish()
        return model

    @classmethod
    def _restore_model(cls: type[_Model], values: dict[str, Any]) -> _Model:
        return cls._of(Dataset.restored(values), values["options"])

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> Any:
        return cls._restore_model(values["model"])._results_from(values)
