"""The rows of a table that are not data: totals, remarks and repeated headers."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.io._cells import kind_of
from gpmodels.io._grid import WIDE
from gpmodels.io._packed import texts_among

_LONGEST_FOOTER = 10
_TOTAL = re.compile(
    r"(grand |sub)?totals?\b|.*\b(sub)?total:?$|(sum|summe|gesamt|mean|average|avg|median"
    r"|mittelwert|count|number of|std|mtbf)\b",
    re.I,
)
_REMARK = re.compile(r"//|\*|(source|notes?|generated|exported|printed|end of)\b", re.I)
_PAGE = re.compile(r"page \d+( (of|/) \d+)?", re.I)
_COMMENT = re.compile(r"#($|[\s#a-z])|[-=_+ ]{3,}$")
_TELLING = re.compile("|".join(p.pattern for p in (_COMMENT, _PAGE, _TOTAL)), re.I)


def _kinds(row: Array) -> tuple[str, ...]:
    """Return the kind of each cell; one long row may have padded this one with thousands."""
    kinds = ["empty"] * len(row)
    for at in (row != "").nonzero()[0].tolist():
        kinds[at] = kind_of(row[at])
    return tuple(kinds)


def _is_label(row: Array, kinds: tuple[str, ...]) -> bool:
    """Whether a row begins with a word such as "Total", and has no date of an event."""
    first = next(i for i, kind in enumerate(kinds) if kind != "empty")
    is_total = kinds[first] == "text" and bool(_TOTAL.match(row[first]))
    return is_total and "date" not in kinds


def _is_furniture(row: Array, once: bool) -> bool:
    """Whether a row anywhere is a comment, a rule, a page number or a subtotal."""
    kinds = _kinds(row)
    texts = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "text"]
    if set(kinds) <= {"text", "empty"} and texts and _COMMENT.match(texts[0]):
        return True
    is_page_number = any(map(_PAGE.fullmatch, texts))
    return is_page_number or bool(texts and once and _is_label(row, kinds))


def _is_footer(row: Array, shapes: set[tuple[str, ...]], apart: bool) -> bool:
    """Whether a last row is unlike the data, in a way that a bad value is not."""
    kinds = _kinds(row)
    texts = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "text"]
    if kinds in shapes or not texts or "date" in kinds:
        return False
    wordy = bool(_REMARK.match(texts[0])) or len(" ".join(texts).split()) > 2
    if set(kinds) <= {"text", "empty"}:
        return wordy and (apart or len(texts) == 1)
    labelled = kinds[0] == "text" and all(shape[0] != "text" for shape in shapes)
    return labelled and (apart or texts[0].casefold().rstrip(":") in ("min", "max"))


@quiet
def _is_sum(cells: Array) -> bool:
    """Whether the last row holds nothing but the sums of those above."""
    filled = pd.DataFrame(cells[:, cells[-1] != ""])
    numbers = filled.apply(pd.to_numeric, errors="coerce").to_numpy()
    return len(cells) > 3 and np.allclose(numbers[:-1].sum(axis=0), numbers[-1], 1e-6, 0)


def _repeats(body: pd.DataFrame, header: list[Any]) -> Array:
    """Return the rows that repeat the header."""
    rows = np.flatnonzero(body.iloc[:, 0] == header[0])
    agrees = body.iloc[rows].to_numpy() == np.array(header, dtype=object)
    return rows[agrees.all(axis=1)]


def _telling(body: pd.DataFrame) -> Iterator[tuple[Array, Array]]:
    """Yield each column's rows that hold a telling word, and whether it stands once."""
    if body.shape[1] > WIDE:
        cells = body.to_numpy(dtype=object)
        rows, columns = np.nonzero(cells != "")
        is_text, texts = texts_among(pd.Series(cells[rows, columns], dtype=object))
        body = body.iloc[:, np.unique(columns[is_text][texts.shaped(_TELLING.match)])]
    for _, column in body.items():
        is_text, texts = texts_among(column)
        if (telling := texts.shaped(_TELLING.match)).any():
            codes, words = texts[telling].distinct
            # A unit that is called "Total" has more rows than one.
            once = (np.bincount(codes) == 1) | [x.casefold() == "subtotal" for x in words]
            early = pd.Series(codes).groupby(codes).cumcount().to_numpy() < 10_000
            yield np.flatnonzero(is_text)[telling][early], once[codes][early]


def extra_rows(body: pd.DataFrame, header: list[Any]) -> Array:
    """Mark the rows that are not data."""
    extra = np.zeros(len(body), dtype=bool)
    if header:
        extra[_repeats(body, header)] = True
    for rows, once in _telling(body):
        extra[rows] |= list(map(_is_furniture, body.iloc[rows].to_numpy(), once))
    breaks = np.flatnonzero(np.diff(body.index) > 1) + 1
    # A short block below the first break near the end stands apart.
    near_end = breaks[breaks >= len(body) - _LONGEST_FOOTER]
    apart = near_end[0] if len(near_end) else len(body)
    top = list(map(_kinds, body.head(200).to_numpy(dtype=object)))
    for row in range(len(body) - 1, max(len(body) - _LONGEST_FOOTER, 0), -1):
        shapes = set(itertools.compress(top, ~extra[: min(row, apart, 200)]))
        is_alone = row == apart and len(breaks) == 1
        summed = is_alone and _is_sum(body.head(row + 1).to_numpy())
        cells = body.iloc[[row]].to_numpy()[0]
        if not (extra[row] or summed or _is_footer(cells, shapes, row >= apart)):
            break
        extra[row] = True
    return extra
