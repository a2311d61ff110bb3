"""What a formula learns from its rows, such as a mean or knots, and learning it again."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels.formulas._factors import States, variables
from gpmodels.formulas._formula import Formula, evaluate

# A column as it stands. Any other code may look beyond its own row.
_PLAIN = re.compile(r"""\w+|C\(\w+\)|Q\((['"])[^'"]*\1\)""")


def may_learn(formulas: Iterable[Formula]) -> bool:
    """Whether the values that these give to a row may depend on other rows."""
    return not all(
        _PLAIN.fullmatch(code) for f in formulas for code in (f.response, *f.factors)
    )


def source_of(formulas: list[Formula], frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return a copy of the columns that the formulas use, if they may learn from them."""
    return used_columns(formulas, frame) if may_learn(formulas) else None


def used_columns(formulas: Iterable[Formula], frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of the columns that the formulas use."""
    used = {
        name
        for f in formulas
        for code in (f.response, *f.factors)
        for name in variables(code)
    }
    return frame.loc[:, [str(name) in used for name in frame.columns]].copy()


def learnt_side(
    side: str, response: str, frame: pd.DataFrame, env: Any, states: States | None
) -> tuple[Formula, pd.DataFrame]:
    """Return a formula that has only a right side, and its covariates.

    It is evaluated beside the gaps, but errors quote it as the caller wrote it.
    """
    whole = f"{response} ~ {side.strip().removeprefix('~')}"
    try:
        _, exog, _, found, _ = evaluate(whole, frame, None, env, {}, states)
    except ValueError as error:
        error.args = (str(error).replace(repr(whole), repr(side)),)
        raise
    return replace(found, text=side), exog


def learnt_again(
    formula: Formula, frame: pd.DataFrame, states: States | None, is_side: bool
) -> tuple[Formula, pd.DataFrame]:
    """Return the formula as these rows alone settle it, and their covariates."""
    if is_side:  # which older saved fits hold with the gaps on its left
        side = formula.text.removeprefix(f"{formula.response} ~ ")
        return learnt_side(side, formula.response, frame, formula.environment, states)
    _, exog, _, found, _ = evaluate(
        formula.text, frame, None, formula.environment, {}, states
    )
    return replace(found, keys=formula.keys), exog


def looks_ahead(
    formula: Formula, rows: pd.DataFrame, fitted: pd.DataFrame | None
) -> bool:
    """Whether the first rows change their values when the later ones are there."""
    whole = formula.covariates(rows, fitted).to_numpy()
    for count in (1, len(rows) // 2 or 1):
        with contextlib.suppress(ValueError):
            first = formula.covariates(rows.iloc[:count], fitted).to_numpy()
            if not np.allclose(first, whole[:count], equal_nan=True):
                return True
    return False
