"""Choices of rows, such as {"Type": "Corrective"}; they are matched, never evaluated."""

import difflib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import as_text, distinct_texts, plain_text
from gpmodels.io._names import key
from gpmodels.io._numbers import is_missing
from gpmodels.io._roles import Lookup, shown
from gpmodels.io._skipping import unreadable
from gpmodels.io._values import EVENT, statuses


def _folded(value: Any) -> str:
    text = "" if pd.isna(value) is True else plain_text(as_text(value))
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text.casefold())


def distinct_values(cells: "pd.Series[Any]") -> tuple[Array, list[str]]:
    """Return a column's values as first typed, and which of them each row holds."""
    if cells.hasnans:
        cells = cells.astype(object).mask(cells.isna(), "")
    codes, typed = distinct_texts(cells)
    alike = pd.factorize(np.array(list(map(_folded, typed)), dtype=object))[0]
    firsts = np.unique(alike, return_index=True)[1]
    return alike[codes], [typed[i].strip() for i in firsts]


def choice_text(option: str, column: str, values: list[str]) -> str:
    """Write a choice as the caller would."""
    return f"{option}={ {column: values[0] if len(values) == 1 else values}!r}"


def true_ones(cells: "pd.Series[Any]") -> Array:
    """Return 1 where a column says yes, 0 where it says no or nothing, and else NaN."""
    answers = statuses(cells.rename("answer"), words=False)
    return np.where(is_missing(cells), 0, answers)


def _slips(typed: list[str], wanted: set[str], counts: Array) -> list[str]:
    """Return the rare values that are spelled almost as a wanted one is."""
    is_wanted = np.isin(list(map(_folded, typed)), list(wanted))
    rare = ~is_wanted & (2 * counts <= counts[is_wanted].max(initial=0))
    words = [key(x) for x in wanted if key(x).isalpha()][:30]
    return [
        text
        for text in np.array(typed, dtype=object)[rare][:1000]
        for close in difflib.get_close_matches(key(text), words, 1, 0.9)
        if close[0] == key(text)[0]
    ]


def chosen(roles: Lookup, option: str, choice: Any, notes: list[str]) -> Array:
    """Mark the rows that have a wanted value in every column, or a column's true ones."""
    if isinstance(choice, str) and (name := roles.named(option, choice, False)):
        answers = true_ones(cells := roles.cells(name))
        remedy = f"use 1 and 0, or choose rows as in {option}={{column: values}}"
        unreadable(cells, np.isnan(answers), remedy)
        return answers == EVENT
    if not isinstance(choice, Mapping) or not choice:
        raise ValueError(
            f"{option}={choice!r:.60} is neither a column nor a choice of rows, such as "
            f"{choice_text(option, 'Type', ['Corrective'])}. The columns are "
            f"{shown(roles.table.columns)}."
        )
    rows, lacking, listings = np.ones(len(roles.table), dtype=bool), [], []
    for name, values in choice.items():
        codes, typed = distinct_values(roles.cells(roles.named(option, name)))
        values = list(values) if pd.api.types.is_list_like(values) else [values]
        wanted, present = set(map(_folded, values)), list(map(_folded, typed))
        rows &= np.isin(present, list(wanted))[codes]
        lacking += [x for x in values if _folded(x) not in present]
        listings.append(f"column {name!r} holds {shown(typed, 30)}")
        if slips := _slips(typed, wanted, np.bincount(codes)):
            note = f"Column {name!r} also holds {shown(slips)}, which {option}= did not choose."
            remedy = "If that is a slip of the pen, add it to the choice."
            notes.append(Doubt(f"{note} {remedy}"))
        # Where a column also names other rows, an empty cell says neither.
        unclear = option == "where" or (option == "events" and {*present} - wanted - {""})
        if unclear and "" in present and "" not in wanted:
            note = f"Rows with nothing in column {name!r} were not chosen by {option}=."
            notes.append(Doubt(f"{note} If any of them belong, fill them in."))
    listing = "; ".join(listings)
    if not rows.any():
        raise ValueError(f"{option}={dict(choice)!r} matches no row; {listing}.")
    if lacking:
        notes.append(Doubt(f"No row has {shown(lacking)}, of {option}=; {listing}."))
    return rows
