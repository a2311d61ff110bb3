"""The names of units, as they were typed."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import FILE_ROW
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import as_text, as_texts
from gpmodels.io._packed import Packed, distinct, first_places, unpacked
from gpmodels.io._skipping import unreadable

_ERROR = re.compile(r"#(N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?)|Err:\d+")
_NUMBER = re.compile(r"[1-9][0-9]{0,17}")
_DITTO = re.compile(r"-?([\"\u3003\u201c-\u201e]|''|,,)-?|ditto|dito|idem", re.I)


def unit_names(
    cells: "pd.Series[Any]", exact: bool, notes: list[str]
) -> tuple[Array, Array]:
    """Return which unit each row has, and the names; a file's whole numbers are integers.

    Unless `exact`, names that differ only in case, in spaces or in the coding of their
    accents are one unit, under the spelling that comes first.
    """
    codes, found = distinct(cells)
    absent = np.append(pd.Index(found, dtype=object).isin([""]), True)[codes]
    unreadable(cells, absent, "give every row the name of its unit")
    from_file = cells.index.name == FILE_ROW
    written: list[Any] = list(found)
    if from_file and not isinstance(cells.array, Packed):
        written = list(map(as_text, found))
    if from_file and _need_no_look(cells):
        return codes, found
    texts = [x for x in written if isinstance(x, str)]
    # A register may number tens of thousands of units, which then need no closer look.
    if from_file and all(map(_NUMBER.fullmatch, texts)):
        alike, labels = pd.factorize(np.array(list(map(int, texts))))
        return alike[codes], labels
    for pattern, what in (_ERROR, "an error"), (_DITTO, "a ditto or a quotation mark"):
        if wrong := list(filter(pattern.fullmatch, texts)):
            bad = pd.Index(written, dtype=object).isin(wrong)[codes]
            unreadable(cells, bad, f"write the name of the unit in place of {what}")
    names = _spelled_alike(written, exact, notes)
    if not from_file and names == written:
        return codes, cells.iloc[first_places(codes)].to_numpy()
    if from_file and all(re.fullmatch(r"(0|[1-9][0-9]{0,17})(\.0)?", x) for x in names):
        names = [int(name.partition(".")[0]) for name in names]
    alike, labels = pd.factorize(pd.Series(names).to_numpy())
    return alike[codes], labels


def _need_no_look(cells: "pd.Series[Any]") -> bool:
    """Whether the shapes of a text file's names show that each is a unit's as it stands."""
    if not isinstance(cells.array, Packed):
        return False
    shapes = cells.array.shapes[1]
    are_words = all(re.fullmatch(r"[A-Za-z][-\w ./]*", x, re.ASCII) for x in shapes)
    if not are_words or any(map(_DITTO.fullmatch, shapes)):
        return False
    return len(set(map(folded_name, shapes))) == len(shapes)


def joined_names(columns: list["pd.Series[Any]"]) -> "pd.Series[Any]":
    """Return one name from several columns; it is empty where one of them is."""
    texts = list(map(as_texts, columns))
    quoted = [x.mask(x.str.contains(" / "), "'" + x + "'") for x in texts]
    absent = np.any([x == "" for x in texts], axis=0)
    return quoted[0].str.cat(quoted[1:], " / ").astype(object).mask(absent, "")


def _is_blank(cells: "pd.Series[Any]") -> "pd.Series[bool]":
    # Among dates, pandas 2 would take an empty text for NaT.
    return cells.isin([] if cells.dtype.kind in "mM" else [""])


def carried_down(cells: "pd.Series[Any]", notes: list[str]) -> "pd.Series[Any]":
    """Fill in the names, if each is written only in its first row."""
    blank = _is_blank(cells)
    sparse = blank.sum() > 1 and not blank.iloc[0] and blank.mean() >= 0.5
    if not (sparse and unpacked(cells[~blank]).is_unique):
        return cells
    notes.append("Each unit is named once, so its name was carried down its rows.")
    return filled_down(cells)


def filled_down(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Give each empty cell the last value above it."""
    filled = np.where(_is_blank(cells), 0, np.arange(len(cells)))
    return cells.iloc[np.maximum.accumulate(filled)].set_axis(cells.index)


def folded_name(name: Any) -> Any:
    """Return a name without its case, its odd spaces and the coding of its accents."""
    if not isinstance(name, str):
        return name
    if not name.isascii():
        visible = "".join(c for c in name if unicodedata.category(c) != "Cf")
        name = unicodedata.normalize("NFKC", visible)
    return " ".join(name.casefold().split())


def first_spellings(names: list[Any]) -> tuple[list[Any], str]:
    """Return each name as it was first spelled, and list a few that then differ."""
    first: dict[Any, Any] = {}
    alike = list(map(first.setdefault, map(folded_name, names), names))
    pairs = [f"{a!r} and {b!r}" for a, b in zip(alike, names, strict=True) if a != b]
    return alike, "; ".join(pairs[:5]) + ("; ..." if len(pairs) > 5 else "")


def _spelled_alike(names: list[Any], exact: bool, notes: list[str]) -> list[Any]:
    alike, listed = first_spellings(names)
    if listed:
        how, remedy = "one unit", "If they are two units, give unit= to keep them apart"
        if exact:
            how, remedy = "two units", "If they are one, spell them alike"
        notes.append(Doubt(f"These spellings were read as {how}: {listed}. {remedy}."))
    return names if exact else alike
