"""Formulas, through patsy alone, so that statsmodels' choice of engine is no matter."""

import importlib
import re
import sys
import types
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from gpmodels._typing import Data
from gpmodels.events._columns import Rows


class _KeepMissing(patsy.NAAction):  # type: ignore[misc]
    """Turns a row with a missing value into NaN: dropping it would renumber events."""

    def is_categorical_NA(self, obj: Any) -> bool:  # noqa: N802
        return pd.api.types.is_scalar(obj) and bool(pd.isna(obj))

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:  # noqa: N802, N803
        self.absent = np.any(is_NAs, axis=0)
        # Category -1 means missing; any real one will do until the row is blanked.
        return [
            np.where(gone, 0, value) if gone.any() and value.ndim == 1 else value
            for value, gone in zip(values, is_NAs, strict=True)
        ]


@contextmanager
def _explained(formula: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (patsy.PatsyError, SyntaxError) as error:
        cause = getattr(error, "message", str(error))
        raise ValueError(
            f"formula {formula!r} cannot be evaluated: {cause}. Check its names against "
            "the columns of the data; write a name with spaces as Q('my column')."
        ) from error


def _as_frame(data: Data) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, dict) and data and all(np.ndim(v) == 0 for v in data.values()):
        return pd.DataFrame([data])
    if not isinstance(data, pd.DataFrame | dict):
        raise TypeError(
            f"a formula needs a DataFrame or a dict of columns, not {type(data).__name__}."
        )
    return pd.DataFrame(data)


class _Columns:
    """A frame's columns in the types that patsy understands, converted on demand."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def __getitem__(self, name: str) -> Any:
        values = self._frame[name]
        if isinstance(values, pd.DataFrame):
            raise ValueError(f"data has two columns called {name!r}; rename one of them.")
        values, dtype = values.reset_index(drop=True), values.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            return values
        if isinstance(dtype, np.dtype) or dtype.kind == "M":
            return values
        if dtype.kind in "iuf" and not values.isna().any():
            return values.astype(float if dtype.kind == "f" else int)
        return values.astype(float if dtype.kind in "iuf" else object)


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula as plain values, from which its design is rebuilt without the data.

    Attributes
    ----------
    names
        What the formula took from its caller, where that can be stored.
    factors, terms, columns
        What patsy learnt from the data: levels, means, knots and contrasts.
    keys
        The columns that were named for `groups` and `status`.
    """

    text: str
    response: str
    names: dict[str, tuple[str, Any]]
    factors: dict[str, dict[str, Any]]
    terms: list[tuple[list[str], list[dict[str, Any]]]]
    columns: list[str]
    keys: dict[str, Any]
    live: Any = None

    def stored(self) -> dict[str, Any]:
        """Return the fields that are saved."""
        return {name: value for name, value in vars(self).items() if name != "live"}

    @property
    def term_columns(self) -> dict[str, list[str]]:
        """The columns of each term."""
        slices = self.design_info().term_name_slices
        return {name: self.columns[at] for name, at in slices.items() if at.start}

    def design_info(self) -> Any:
        """Return patsy's description of the covariates."""
        return self.live if self.live is not None else self._rebuilt()

    def covariates(self, data: Data) -> pd.DataFrame:
        """Return the design of new data, without the intercept."""
        frame = _as_frame(data)
        with _explained(self.text):
            return _build(self.design_info(), frame)

    def _rebuilt(self) -> Any:
        env = patsy.EvalEnvironment([{n: _revive(*v) for n, v in self.names.items()}])
        infos = {}
        for code, learnt in self.factors.items():
            factor, state = patsy.EvalFactor(code), dict[str, Any]()
            factor.memorize_passes_needed(state, env)
            for name, transform in state["transforms"].items():
                vars(transform).update(learnt["transforms"][name])
            kind = "numerical" if learnt["levels"] is None else "categorical"
            infos[factor] = patsy.FactorInfo(
                factor, kind, state, learnt["width"], learnt["levels"]
            )
        codings = OrderedDict()
        for codes, subterms in self.terms:
            codings[patsy.Term(map(patsy.EvalFactor, codes))] = [
                patsy.SubtermInfo(
                    [patsy.EvalFactor(code) for code in sub["factors"]],
                    {
                        patsy.EvalFactor(code): patsy.ContrastMatrix(*contrast)
                        for code, contrast in sub["contrasts"].items()
                    },
                    sub["width"],
                )
                for sub in subterms
            ]
        return patsy.DesignInfo(self.columns, infos, codings)


def evaluate(
    text: str, data: Data, subset: Data, env: Any, columns: dict[str, Any]
) -> tuple["pd.Series[Any]", pd.DataFrame, dict[str, Any], Formula]:
    """Return the gaps, the covariates, `columns` lined up with them, and the formula.

    Each of `columns` is a name in the data, or a column as long as the whole data.
    """
    frame = _as_frame(data)
    keys = {arg: key for arg, key in columns.items() if isinstance(key, str | int)}
    chosen = _positions(frame, subset)
    columns = {arg: _column(frame, arg, key, chosen) for arg, key in columns.items()}
    frame = frame.iloc[chosen]
    if not len(frame):
        raise ValueError("data is empty; give at least one time between events.")
    if not isinstance(text, str):
        raise TypeError(f"formula must be text such as 'gap ~ 1', not {text!r:.60}.")
    with _explained(text):
        parsed = patsy.ModelDesc.from_formula(text)
        if len(parsed.lhs_termlist) != 1 or len(parsed.lhs_termlist[0].factors) != 1:
            raise ValueError(
                f"formula {text!r} needs the gaps on its left, as in 'gap ~ 1'."
            )
        response = parsed.lhs_termlist[0].factors[0].code
        gaps = _gaps(response, frame, env)
        # The model's own scale is the intercept, so categories are always coded by it.
        terms = [patsy.INTERCEPT, *(t for t in parsed.rhs_termlist if t.factors)]
        source = _Columns(frame)
        (info,) = patsy.design_matrix_builders(
            [terms], lambda: [source], env, _KeepMissing()
        )
        exog = _build(info, frame)
    return gaps, exog, columns, _describe(text, response, info, keys, env, frame)


def _gaps(code: str, frame: pd.DataFrame, env: Any) -> "pd.Series[Any]":
    """Evaluate the left side as it is: patsy would code text or timedeltas."""
    factor, state = patsy.EvalFactor(code), dict[str, Any]()
    factor.memorize_passes_needed(state, env)
    quoted = re.fullmatch(r"Q\((['\"])(.*)\1\)", code)
    values = factor.eval(state, _Columns(frame))
    if isinstance(values, pd.Series):
        values = values.array
    name = quoted[2] if quoted else code
    return pd.Series(
        Rows("data", len(frame), None).column("gaps", values), frame.index, name=name
    )


def _build(info: Any, frame: pd.DataFrame) -> pd.DataFrame:
    if not info.factor_infos:
        return pd.DataFrame(index=frame.index)
    action = _KeepMissing()
    (matrix,) = patsy.build_design_matrices([info], _Columns(frame), NA_action=action)
    Rows("data", len(frame), None).require_length("the formula's design", len(matrix))
    matrix = np.array(matrix)[:, 1:]
    matrix[action.absent & ~np.isnan(matrix).any(axis=1)] = np.nan
    return pd.DataFrame(matrix, frame.index, info.column_names[1:])


def _positions(frame: pd.DataFrame, subset: Data) -> Any:
    if subset is None:
        return slice(None)
    return pd.Series(np.arange(len(frame)), frame.index).loc[subset].to_numpy()


def _column(frame: pd.DataFrame, argument: str, key: Any, chosen: Any) -> Data:
    if key is None:
        return None
    if isinstance(key, str | int):
        if key not in frame.columns:
            raise ValueError(
                f"{argument}={key!r} is not a column of data; choose one of "
                f"{', '.join(map(repr, frame.columns))}."
            )
        key = frame[key]
    return Rows("data", len(frame), frame.index).column(argument, key)[chosen]


def _describe(
    text: str,
    response: str,
    info: Any,
    keys: dict[str, Any],
    env: Any,
    frame: pd.DataFrame,
) -> Formula:
    factors = {
        factor.code: {
            "width": learnt.num_columns,
            "levels": learnt.categories,
            "transforms": {n: vars(t) for n, t in learnt.state["transforms"].items()},
        }
        for factor, learnt in info.factor_infos.items()
    }
    terms = [
        (
            [factor.code for factor in term.factors],
            [
                {
                    "factors": [factor.code for factor in sub.factors],
                    "contrasts": {
                        factor.code: (contrast.matrix, contrast.column_suffixes)
                        for factor, contrast in sub.contrast_matrices.items()
                    },
                    "width": sub.num_columns,
                }
                for sub in subterms
            ],
        )
        for term, subterms in info.term_codings.items()
    ]
    used = {name for code in factors for name in patsy.eval.ast_names(code)}
    borrowed = (n for n in sorted(used) if n not in frame.columns and n in env.namespace)
    names = {
        n: kept for n in borrowed if (kept := _storable(env.namespace[n], len(frame)))
    }
    return Formula(text, response, names, factors, terms, info.column_names, keys, info)


def _storable(value: Any, rows: int) -> tuple[str, Any] | None:
    """Describe a module, an importable function or a small constant; else None."""
    if isinstance(value, types.ModuleType):
        return "import", (value.__name__, None)
    if callable(value):
        module = (
            "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", "")
        )
        name = getattr(value, "__name__", "")
        found = getattr(sys.modules.get(module), name, None)
        return ("import", (module, name)) if found is value else None
    is_list = isinstance(value, list | tuple | np.ndarray) and len(value) != rows
    scalars = np.ravel(np.array(value, dtype=object)) if is_list else [value]
    return ("value", value) if all(np.isscalar(x) for x in scalars) else None


def _revive(kind: str, content: Any) -> Any:
    if kind == "value":
        return content
    module, name = content
    try:
        found = importlib.import_module(module)
        return found if name is None else getattr(found, name)
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"the formula of this saved fit uses {name or module}, which cannot be found "
            f"({error}); define it again, or pass the coded covariates with "
            "transform=False."
        ) from error
