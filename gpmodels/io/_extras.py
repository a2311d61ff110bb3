"""The rows of a table that are not data: totals, remarks and repeated headers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.io._cells import kind_of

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


def _is_label(row: Array, kinds: list[str]) -> bool:
    """Whether a row begins with a word such as "Total", and has no date of an event."""
    first = next(i for i, kind in enumerate(kinds) if kind != "empty")
    return (
        kinds[first] == "text" and bool(_TOTAL.match(row[first])) and "date" not in kinds
    )


def _is_furniture(row: Array, once: bool) -> bool:
    """Whether a row anywhere is a comment, a rule, a page number or a subtotal."""
    kinds = list(map(kind_of, row))
    texts = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "text"]
    if set(kinds) <= {"text", "empty"} and texts and _COMMENT.match(texts[0]):
        return True
    return bool(texts) and (
        any(map(_PAGE.fullmatch, texts)) or (once and _is_label(row, kinds))
    )


def _is_footer(row: Array, shapes: set[tuple[str, ...]], apart: bool) -> bool:
    """Whether a last row is unlike the data, in a way that a bad value is not."""
    kinds = tuple(map(kind_of, row))
    texts = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "text"]
    if kinds in shapes or not texts or "date" in kinds:
        return False
    wordy = bool(_REMARK.match(texts[0])) or len(" ".join(texts).split()) > 2
    if set(kinds) <= {"text", "empty"}:
        return wordy and (apart or len(texts) == 1)
    labelled = kinds[0] == "text" and all(shape[0] != "text" for shape in shapes)
    return labelled and (apart or texts[0].casefold().rstrip(":") in ("min", "max"))


def _is_sum(cells: Array) -> bool:
    """Whether the last row holds nothing but the sums of those above."""
    filled = cells[-1] != ""
    numbers = (
        pd.DataFrame(cells[:, filled]).apply(pd.to_numeric, errors="coerce").to_numpy()
    )
    return len(cells) > 3 and np.allclose(numbers[:-1].sum(axis=0), numbers[-1], 1e-6, 0)


def extra_rows(body: pd.DataFrame, header: list[Any]) -> Array:
    """Mark the rows that are not data."""
    cells = body.to_numpy()
    extra = (cells == np.array(header or [None], dtype=object)).all(axis=1)
    # Only a row that holds a telling word is looked at closely.
    for column in cells.T:
        codes, distinct = pd.factorize(column)
        counts = np.bincount(codes)
        for code, cell in enumerate(distinct):
            if type(cell) is str and _TELLING.match(cell):
                # A unit that is called "Total" has more rows than one.
                once = counts[code] == 1 or cell.casefold() == "subtotal"
                for row in np.flatnonzero(codes == code)[:10_000]:
                    extra[row] |= _is_furniture(cells[row], once)
    breaks = np.flatnonzero(np.diff(body.index) > 1) + 1
    # A short block below the first break near the end stands apart.
    near_end = breaks[breaks >= len(body) - _LONGEST_FOOTER]
    apart = near_end[0] if len(near_end) else len(body)
    for row in range(len(body) - 1, max(len(body) - _LONGEST_FOOTER, 0), -1):
        above = cells[: min(row, apart, 200)][~extra[: min(row, apart, 200)]]
        shapes = {tuple(map(kind_of, each)) for each in above}
        summed = row == apart and len(breaks) == 1 and _is_sum(cells[: row + 1])
        if not (extra[row] or summed or _is_footer(cells[row], shapes, row >= apart)):
            break
        extra[row] = True
    return extra
