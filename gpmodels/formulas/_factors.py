"""The values of a formula's factors, as patsy needs them."""

import ast
import contextlib
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from gpmodels._typing import Array
from gpmodels.events._columns import require_room
from gpmodels.events._frames import plain_series

# A factor that asks one of these has its own plan for missing values.
_MISSING_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLERS = {"fillna", "ffill", "bfill", "nan_to_num", "dropna", "na", "combine_first"}


class States(NamedTuple):
    """Rows for the states of a calendar, and the names of its variables among their columns."""

    frame: pd.DataFrame
    names: tuple[str, ...]


class Columns:
    """A frame's columns, converted on demand, and what the factors find in them.

    Attributes
    ----------
    absent
        The rows in which a factor has turned a missing value into an ordinary one.
    fitted
        The columns from which a factor's means and the like are taken, if not from these.
    """

    def __init__(self, frame: pd.DataFrame, fitted: pd.DataFrame | None = None) -> None:
        self.fitted = None if fitted is None else Columns(fitted)
        self._frame, self.absent = frame, np.zeros(len(frame), dtype=bool)

    def __getitem__(self, name: str) -> Any:
        values = self._frame[name]
        if isinstance(values, pd.DataFrame):
            raise ValueError(f"data has two columns called {name!r}; rename one of them.")
        return plain_series(values.reset_index(drop=True))

    def __contains__(self, name: str) -> bool:
        return name.isidentifier() and name in self._frame.columns

    def complete(self, names: set[str]) -> "Columns":
        """Return the rows that have a value in each of these columns."""
        used = self._frame.loc[:, [name in names for name in self._frame.columns]]
        return Columns(self._frame[used.notna().all(axis=1).to_numpy()])

    def of_factor(self, code: str) -> "Columns":
        """Return the columns in which a factor is evaluated."""
        return self

    def categories(self, code: str, values: "pd.Series[Any]") -> Any:
        """Return categories as plain values, which fit whatever levels were learnt."""
        return values.astype(object)


class FirstColumns(Columns):
    """The columns from which a formula learns its levels.

    A factor with a variable of the calendar learns from all the `states` that rows have met,
    and not only from those in which they ended.
    """

    def __init__(
        self, frame: pd.DataFrame, terms: list[Any], states: States | None = None
    ) -> None:
        super().__init__(frame)
        self._terms, self._levels, self._states = terms, dict[str, int](), states

    def of_factor(self, code: str) -> Columns:
        if self._states is None or variables(code).isdisjoint(self._states.names):
            return self
        return FirstColumns(self._states.frame, [])

    def categories(self, code: str, values: "pd.Series[Any]") -> Any:
        """Keep the levels that occur; refuse too many, before any design is built."""
        with contextlib.suppress(TypeError):  # patsy explains what cannot be a level
            self._levels[code] = values.nunique()
        for term in self._terms:
            count = np.prod(
                [self._levels.get(f.code, 1) for f in term.factors], dtype=float
            )
            require_room(int(count), len(self._frame), f"{term.name()!r} has", "levels")
        if isinstance(values.dtype, pd.CategoricalDtype):
            return values.cat.remove_unused_categories()
        # patsy knows no periods, intervals or dates with a zone, but as objects.
        return values if isinstance(values.dtype, np.dtype) else values.astype(object)


class _Summaries(ast.NodeTransformer):
    """Puts in its value for each call, such as x.mean(), that makes one number of columns."""

    def __init__(self, env: Any, columns: Columns) -> None:
        self._env, self._columns = env, columns

    def visit_Call(self, node: ast.Call) -> ast.AST:
        with contextlib.suppress(Exception):  # such as a part of a lambda
            value = self._env.eval(ast.unparse(node), inner_namespace=self._columns)
            if isinstance(value, numbers.Real) and np.isfinite(float(value)):
                return ast.parse(f"({np.asarray(value).item()!r})", mode="eval").body
        return self.generic_visit(node)


class Factor(patsy.EvalFactor):  # type: ignore[misc]
    """A factor whose values are plain, and missing wherever what they rest on is."""

    def memorize_chunk(
        self, state: dict[str, Any], which_pass: int, data: Columns
    ) -> None:
        """Learn means and knots from the rows that are whole, since NaN would spoil them."""
        is_careful = _words(ast.parse(self.code.strip())) & (_MISSING_TESTS | _FILLERS)
        data = data.of_factor(self.code)
        rows = data if is_careful else data.complete(variables(self.code))
        super().memorize_chunk(state, which_pass, rows)

    def eval(self, memorize_state: dict[str, Any], data: Columns) -> Any:
        """Evaluate the factor."""
        data = data.of_factor(self.code)
        if data.fitted is not None:
            summaries = _Summaries(memorize_state["eval_env"], data.fitted)
            tree = summaries.visit(ast.parse(memorize_state["eval_code"].strip()))
            memorize_state = memorize_state | {"eval_code": ast.unparse(tree)}
        result = super().eval(memorize_state, data)
        if not self.code.isidentifier():
            for rows in _decided_blindly(self.code, memorize_state["eval_env"], data):
                data.absent |= rows
        is_boxed = hasattr(result, "contrast")  # by C()
        values = result.data if is_boxed else result
        if isinstance(values, pd.Categorical) or (np.ndim(values) == 1 and not is_boxed):
            values = pd.Series(values)
        if not isinstance(values, pd.Series):
            return result
        values = plain_series(values)
        if (is_boxed or values.dtype.kind not in "fiu") and getattr(
            result, "levels", None
        ) is None:
            values = data.categories(self.code, values)
        if not is_boxed:
            return values
        result.data = values
        return result


def variables(code: str) -> set[str]:
    """Return the names in a factor that are not called, and those that it quotes."""
    nodes = list(ast.walk(ast.parse(code.strip())))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {id(call.func) for call in calls}
    quoted = (c.args[0] for c in calls if getattr(c.func, "id", "") == "Q" and c.args)
    names = {n.id for n in nodes if isinstance(n, ast.Name) and id(n) not in called}
    return names | {str(getattr(node, "value", "")) for node in quoted}


def _words(tree: ast.AST) -> set[Any]:
    """Return the names of the variables, attributes and keywords in an expression."""
    return {getattr(n, a, None) for n in ast.walk(tree) for a in ("id", "attr", "arg")}


def _called(node: ast.AST) -> Any:
    """Return the name of the function or method that a node calls, if any."""
    function = getattr(node, "func", None)
    return getattr(function, "id", None) or getattr(function, "attr", None)


def _operands(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Compare):
        return [node.left, *node.comparators]
    if isinstance(node, ast.BinOp):
        return [node.left, node.right]
    if not isinstance(node, ast.Call):
        return []
    if _FILLERS & {_called(node), *(keyword.arg for keyword in node.keywords)}:
        return []
    if _called(node) == "where":
        return node.args[:1]
    owner = getattr(node.func, "value", None)
    if isinstance(owner, ast.Attribute) and owner.attr in ("str", "dt"):
        owner = owner.value
    return [*node.args, *([owner] if owner else [])]


def _decided_blindly(code: str, env: Any, data: Columns) -> Iterator[Array]:
    """Yield the rows in which a comparison, or a like call, has met a missing value.

    NaN > 0 is false, so such a row would count among those at or below 0.
    """

    def value(node: ast.AST) -> Array:
        with contextlib.suppress(Exception):  # such as a part of a lambda
            found = np.asarray(env.eval(ast.unparse(node), inner_namespace=data))
            if found.shape == data.absent.shape:
                return found
        return np.zeros(data.absent.shape)

    tree = ast.parse(code.strip(), mode="eval")
    for node in () if _words(tree) & _MISSING_TESTS else ast.walk(tree):
        for operand in _operands(node):
            if (holes := pd.isna(value(operand))).any():
                result = value(node)
                can_be_missing = (
                    result.dtype.kind not in "biu" and _called(node) != "where"
                )
                if not (can_be_missing or _finds_holes(node, result, holes)):
                    yield holes


def _finds_holes(node: ast.AST, result: Array, holes: Array) -> bool:
    """Whether a caller's own function is a test for missing values."""
    others = set(result[~holes])
    is_own = isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    return is_own and len(others) == 1 and result[holes][0] not in others
