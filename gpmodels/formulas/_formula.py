"""Formulas, through patsy alone, so that statsmodels' choice of engine is no matter."""

import copy
import importlib
import re
import sys
import types
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._columns import Rows, column, covariates, name_of
from gpmodels.events._frames import (
    as_frame,
    is_table,
    named_column,
    one_row_or_more,
    plain_frame,
    required_column,
)
from gpmodels.events._subset import chosen_rows
from gpmodels.events._times import zone_of
from gpmodels.formulas._factors import Columns, Factor, FirstColumns, States, variables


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
    except (patsy.PatsyError, SyntaxError, RecursionError) as error:
        cause = getattr(error, "message", str(error))
        raise ValueError(
            f"formula {formula!r} cannot be evaluated: {cause}. Check its names against "
            "the columns of the data; write a name with spaces as Q('my column')."
        ) from error


def _as_frame(data: Data) -> pd.DataFrame:
    if not is_table(data := one_row_or_more(data)):
        raise TypeError(
            f"a formula needs a DataFrame or a dict of columns, not {type(data).__name__}."
        )
    return as_frame(data)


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
    # What it took from its caller and cannot store, such as a lambda.
    unstored: dict[str, Any] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """Return the fields that are saved."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("unstored", "_design_info")
        }

    @property
    def term_columns(self) -> dict[str, list[str]]:
        """The columns of each term."""
        return {
            ":".join(codes): found for codes, found in self._columns_by_term() if codes
        }

    @property
    def lost_names(self) -> list[str]:
        """What the formula uses, and a saved fit will lack."""
        return [name for name in self.unstored if name not in self.names]

    def _columns_by_term(self) -> Iterator[tuple[list[str], list[str]]]:
        columns = iter(self.columns)
        for codes, parts in self.terms:
            yield codes, [next(columns) for part in parts for _ in range(part["width"])]

    @property
    def lone_columns(self) -> list[str]:
        """The columns that can rise by 1 while all others stay as they are."""
        lone = []
        inputs = [
            {name for code in codes for name in variables(code)} - self.names.keys()
            for codes, _ in self.terms
        ]
        uses = Counter(name for names in inputs for name in names)
        for (codes, columns), names in zip(self._columns_by_term(), inputs, strict=True):
            if len(codes) == 1 and all(uses[name] == 1 for name in names):
                is_dummy = all(c.startswith(f"{codes[0]}[T.") for c in columns)
                lone += columns if is_dummy or columns == codes else []
        return lone

    def columns_using(self, names: Iterable[str]) -> list[str]:
        """Return the columns that depend on any of these variables."""
        return [
            column
            for codes, columns in self._columns_by_term()
            if any(variables(code).intersection(names) for code in codes)
            for column in columns
        ]

    def covariates(self, data: Data, fitted: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the design of new data, without the intercept.

        Any number that the formula takes from a whole column, such as its mean, comes from
        the `fitted` rows if they are given.
        """
        frame = _as_frame(data)
        with _explained(self.text):
            return _build(self._design_info, frame, fitted)

    def __getstate__(self) -> dict[str, Any]:
        return self.stored() | {"unstored": self.unstored}

    def gaps(self, frame: pd.DataFrame) -> "pd.Series[Any]":
        """Return the left side for new data."""
        with _explained(self.text):
            return _gaps(self.response, frame, self.environment)

    @property
    def environment(self) -> Any:
        """The names that the formula took from its caller, as patsy wants them."""
        stored = {n: _revive(*v) for n, v in self.names.items() if n not in self.unstored}
        return patsy.EvalEnvironment([stored, self.unstored])

    @cached_property
    def _design_info(self) -> Any:
        env, infos = self.environment, {}
        for code, learnt in self.factors.items():
            factor, state = Factor(code), dict[str, Any]()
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
    text: str,
    data: Data,
    subset: Data,
    env: Any,
    columns: dict[str, Any],
    states: States | None = None,
) -> tuple["pd.Series[Any]", pd.DataFrame, dict[str, Any], Formula, pd.DataFrame]:
    """Return the gaps, the covariates, `columns` lined up, the formula and its rows.

    Each of `columns` is a name in the data, or a column as long as the whole data.
    """
    frame = _as_frame(data)
    keys = {arg: key for arg, key in columns.items() if isinstance(key, str | int)}
    chosen = chosen_rows(frame, subset)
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
        terms = [patsy.INTERCEPT]
        terms += [
            patsy.Term(Factor(factor.code) for factor in term.factors)
            for term in parsed.rhs_termlist
            if term.factors
        ]
        source = FirstColumns(frame, terms, states)
        (info,) = patsy.design_matrix_builders(
            [terms], lambda: [source], env, _KeepMissing()
        )
        exog = _build(info, frame)
    described = _describe(text, response, info, keys, env, frame)
    return gaps, exog, columns, described, frame


def term_variables(text: str) -> list[set[str]]:
    """Return the variables of each term on a formula's right side."""
    with _explained(text):
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
        return [
            {name for x in term.factors for name in variables(x.code)} for term in terms
        ]


def _gaps(code: str, frame: pd.DataFrame, env: Any) -> "pd.Series[Any]":
    """Evaluate the left side as it is: patsy would code text or timedeltas."""
    factor, state = patsy.EvalFactor(code), dict[str, Any]()
    factor.memorize_passes_needed(state, env)
    quoted = re.fullmatch(r"Q\((['\"])(.*)\1\)", code)
    values = factor.eval(state, Columns(frame))
    if isinstance(values, pd.Series):
        values = values.array
    name = quoted[2] if quoted else code
    return pd.Series(
        Rows("data", len(frame), None).column("gaps", values), frame.index, name=name
    )


def _build(
    info: Any, frame: pd.DataFrame, fitted: pd.DataFrame | None = None
) -> pd.DataFrame:
    if not info.factor_infos:
        return pd.DataFrame(index=frame.index)
    action, source = _KeepMissing(), Columns(frame, fitted)
    if (columns := _plain_numbers(info, source)) is not None:
        return pd.DataFrame(columns.T, frame.index, info.column_names[1:], copy=False)
    for name in (x.code for x, y in info.factor_infos.items() if y.type == "numerical"):
        if name in source and source[name].dtype.kind not in "fiu":
            raise ValueError(
                f"column {name!r} must hold numbers, and has the type {source[name].dtype}; "
                "convert it, as pandas.to_numeric does."
            )
    (matrix,) = patsy.build_design_matrices([info], source, NA_action=action)
    Rows("data", len(frame), None).require_length("the formula's design", len(matrix))
    matrix = np.array(matrix)[:, 1:]
    matrix[(action.absent | source.absent) & ~np.isnan(matrix).any(axis=1)] = np.nan
    return pd.DataFrame(matrix, frame.index, info.column_names[1:])


def _plain_numbers(info: Any, source: Columns) -> Array | None:
    """Return the columns of a design that only lists numeric ones, which patsy is slow at."""
    names = info.column_names[1:]
    if names != [factor.code for term in info.terms for factor in term.factors]:
        return None
    if not all(n in source and source[n].dtype.kind in "fiu" for n in names):
        return None
    return np.array([source[name].to_numpy() for name in names], dtype=float)


def _column(frame: pd.DataFrame, argument: str, key: Any, chosen: Any) -> Data:
    """Return a column that is named or given, under the name that it has in `frame`."""
    if key is None:
        return None
    rows, name, source = Rows("data", len(frame), frame.index), key, key
    if isinstance(key, str | int):
        values = rows.column(argument, source := required_column(frame, argument, key))
    else:
        values = rows.column(argument, key)
        names = (name_of(key), *frame.columns, *frame.index.names)
        name = next((n for n in names if _holds(frame, n, values)), None)
    found = pd.Series(values[chosen], frame.index[chosen], values.dtype, name)
    if values.dtype.kind == "M" and (zone := zone_of(source)):
        return found.dt.tz_localize("UTC").dt.tz_convert(zone)
    return found


def chosen_covariates(
    exog: Data, data: Data, subset: Data, argument: str
) -> pd.DataFrame:
    """Return the chosen rows of covariates that are as long as the whole data."""
    frame = _as_frame(data)
    matrix, names = covariates(exog, Rows("data", len(frame), frame.index), argument)
    return pd.DataFrame(matrix, frame.index, list(names)).iloc[chosen_rows(frame, subset)]


def _holds(frame: pd.DataFrame, name: Any, values: Array) -> bool:
    found = named_column(frame, name)
    return np.ndim(found) == 1 and pd.Index(column("data", found)).equals(
        pd.Index(values)
    )


def warn_of_unused_columns(frame: pd.DataFrame, columns: dict[str, Data]) -> None:
    """Warn if a frame in the package's own form is fitted without some of its columns."""
    groups, status, forgotten = columns["groups"], columns["status"], []
    if groups is None and "unit" in frame and np.any(frame["unit"].nunique() > 1):
        forgotten.append("groups='unit'")
    if status is None and "event" in frame:
        codes = plain_frame(frame[["event"]])
        forgotten += ["status='event'"] if codes.isin([0]).any(axis=None) else []
    if forgotten:
        warn(
            f"The data look as if they need {' and '.join(forgotten)}. Rows count as one "
            "series without groups=, and as events without status=; if that is meant, "
            "leave those columns out of the data.",
            DataWarning,
        )
    # Only the reader's own columns count here, since a user's may bear any name.
    made = frame.attrs.get("records")
    entry = made.get("entry") if isinstance(made, dict) else None
    if entry is not None and columns.get("entry") is None:
        warn(
            "read_events kept several rows for one gap, since a covariate changes within "
            f"it. Give entry={entry!r}, with stop on the left of the formula; without "
            "that, each row is taken for a gap of its own.",
            DataWarning,
        )
    unused = [
        f"{argument}={name!r}"
        for argument, name in (made.items() if isinstance(made, dict) else ())
        if argument in ("age", "partial", "planned")
        and columns.get(argument) is None
        and name in frame
        and _matters(argument, frame, name, columns)
    ]
    if unused:
        warn(
            f"read_events found that these rows need {' and '.join(unused)}. Without "
            "that, each unit is taken to be watched from new, without a break or a "
            "service.",
            DataWarning,
        )
    left = made.get("exit") if isinstance(made, dict) else None
    if left in frame and columns.get("exit") is None and frame[left].any():
        warn(
            f"read_events found units that left. Without exit={left!r}, which the likelihood "
            "models take, they count as still there, and events are forecast for them. If "
            "censoring is enough, leave that column out of the data.",
            DataWarning,
        )


def _matters(
    argument: str, frame: pd.DataFrame, name: str, given: dict[str, Data]
) -> bool:
    """Whether a column says something that the models cannot learn from the `given` ones."""
    if argument == "planned":
        return bool(frame[name].any())
    told = any(given.get(other) is not None for other in ("age", "partial"))
    partial = frame.attrs["records"].get("partial")
    if told or partial not in frame:
        return False
    unseen = frame[partial]
    if given.get("entry") is not None and {"unit", "start", "stop"} <= set(frame):
        before = frame.groupby("unit", observed=True)["stop"].shift(fill_value=0)
        unseen = unseen & (frame["start"] <= before)  # a later start speaks for itself
    return bool(unseen.any())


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
    borrowed = {
        name: env.namespace[name]
        for name in sorted(used)
        if name not in frame.columns and name in env.namespace
    }
    borrowed = {
        n: x for n, x in borrowed.items() if x is not getattr(patsy.builtins, n, 0)
    }
    names = {n: kept for n, x in borrowed.items() if (kept := _storable(x, len(frame)))}
    # The function itself is kept too, since its name may be given to another later.
    unstored = {n: x for n, x in borrowed.items() if n not in names or callable(x)}
    return Formula(
        text, response, names, factors, terms, info.column_names, keys, unstored
    )


def _storable(value: Any, rows: int) -> tuple[str, Any] | None:
    """Describe a module, an importable function or a copy of plain values; else None."""
    if isinstance(value, types.ModuleType):
        return "import", (value.__name__, None)
    if callable(value):
        if isinstance(value, np.ufunc):
            module = "numpy"
        else:
            module = getattr(value, "__module__", "")
        name = getattr(value, "__name__", "")
        found = getattr(sys.modules.get(module), name, None)
        return ("import", (module, name)) if found is value else None
    is_data = isinstance(value, list | np.ndarray | pd.Series) and np.size(value) == rows
    return ("value", copy.deepcopy(value)) if not is_data and _is_plain(value) else None


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return _is_plain(list(value.items())) and not hasattr(value, "__missing__")
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.DataFrame):
        return _is_plain(np.ravel(value).tolist())
    if isinstance(value, list | tuple | set | frozenset):
        return all(map(_is_plain, value))
    return isinstance(value, range) or pd.api.types.is_scalar(value)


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


def by_prefix(main: Formula | None, others: Mapping[str, Formula]) -> dict[str, Formula]:
    """Return a model's formulas by what the names of their columns begin with."""
    first = {"": main} if main else {}
    return first | {f"{name}:": formula for name, formula in others.items()}
