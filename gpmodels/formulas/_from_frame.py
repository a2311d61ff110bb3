"""A caller's frame and formulas, as the columns that a model takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gpmodels._typing import Array, Data
from gpmodels.events._build import build_history
from gpmodels.events._calendar import Placed
from gpmodels.events._covariates import argument_of, with_multipliers
from gpmodels.events._frames import as_frame
from gpmodels.events._history import History
from gpmodels.events._subset import chosen_rows
from gpmodels.formulas._dated import met_states, on_calendar, tabulated, with_variables
from gpmodels.formulas._formula import (
    by_prefix,
    chosen_covariates,
    evaluate,
    term_variables,
    warn_of_unused_columns,
)
from gpmodels.formulas._learning import learnt_side, source_of

_Built = TypeVar("_Built")
# The arguments that hold data, but no column.
_SETTINGS = ("resolution", "rounding", "conditions", "time_unit")


def from_frame(
    build: Callable[..., _Built],
    formula: str,
    data: Data,
    subset: Data,
    env: Any,
    arguments: dict[str, Any],
) -> tuple[_Built, dict[str, Any]]:
    """Call `build` with gaps, covariates and `arguments` as columns; add the formulas."""
    named = dict(arguments)
    ancillary = with_multipliers(
        *(named.pop(n, None) for n in ("ancillary", "hazard", "exit_formula"))
    )
    settings = {name: named.pop(name) for name in _SETTINGS if name in named}
    sides = {n: x for n, x in ancillary.items() if isinstance(x, str)}
    dated = states = None
    if named.get("calendar") is None or not isinstance(formula, str):
        gaps, exog, columns, described, rows = evaluate(formula, data, subset, env, named)
    else:
        # The rows must be placed in the calendar before a formula can use it.
        left = formula.partition("~")[0]
        gaps, _, columns, bare, rows = evaluate(f"{left}~ 1", data, subset, env, named)
        dated = build_history(gaps, missing="drop", **columns, **settings)
        places = dated.from_caller("data", np.arange(len(rows)))
        dated = on_calendar(dated, rows, places, [formula, *sides.values()])
        rows, states = with_variables(rows, dated, places), met_states(dated)
        _, exog, _, described, _ = evaluate(formula, rows, None, env, {}, states)
        described = replace(described, keys=bare.keys)
    formulas, moving = {}, {}
    for name, given in ancillary.items():
        if name in sides:
            formulas[name], moving[name] = learnt_side(
                sides[name], described.response, rows, env, states
            )
        else:
            moving[name] = chosen_covariates(given, data, subset, argument_of(name))
    more: dict[str, Any] = {"ancillary": moving} if moving else {}
    if dated is not None:
        dated = tabulated(dated, by_prefix(described, formulas))
        more["calendar"] = _in_callers_order(dated, places, len(rows))
    built = build(gaps, exog, **columns | settings | more)
    warn_of_unused_columns(rows, columns)
    return built, {
        "formula": described,
        "ancillary": formulas,
        "source": source_of([described, *formulas.values()], rows),
        "frame": rows.copy(deep=False),
    }


def _in_callers_order(history: History, places: Array, count: int) -> Placed:
    assert history.calendar is not None
    assert history.date is not None
    row = np.zeros(count, dtype=int)
    row[places] = np.arange(len(places))
    kind = None if history.kind is None else history.kind[row]
    return Placed(history.calendar, history.date[row], kind, history.timetable)


def with_gap_numbers(
    formula: str, data: Data, subset: Data, env: Any, columns: dict[str, Any]
) -> Data:
    """Return the data with each gap's number as ``k``, if the formula needs that."""
    if not isinstance(formula, str) or not any("k" in x for x in term_variables(formula)):
        return data
    left = formula.partition("~")[0]
    gaps, _, columns, _, rows = evaluate(f"{left}~ 1", data, subset, env, columns)
    if "k" in rows:
        return data
    frame, history = as_frame(data), build_history(gaps, missing="drop", **columns)
    places, k = (
        np.arange(len(frame))[chosen_rows(frame, subset)],
        np.ones(len(frame), int),
    )
    k[history.from_caller("data", places)] = history.k
    return frame.assign(k=k)
