"""The table inside a grid of cells: its header, without titles, blanks and totals."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gpmodels.events._columns import FILE_ROW
from gpmodels.io._cells import MISSING, as_text, is_value
from gpmodels.io._names import MEASURES, TIME_UNIT_OF, key, role_of

_ROWS_TO_SEARCH = 60
_TOTAL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|count|min|max|mtbf)"
    r"\b[^\d]{0,20}",
    re.I,
)
_REMARK = re.compile(
    r"#|//|\*|(source|notes?|generated|exported|printed|page|end of)\b", re.I
)


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _filled(row: Any) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _rows(numbers: Collection[int]) -> str:
    shown = ", ".join(map(str, list(numbers)[:5])) + (", ..." if len(numbers) > 5 else "")
    return f"row{'s' * (len(numbers) > 1)} {shown}"


def _merit(row: list[Any], wanted: Collection[str]) -> tuple[bool, int, int] | None:
    """Rank a row as a header, if it names a column of gaps or times."""
    roles = [
        ("gap" if key(c) in wanted else role_of(c))
        for c in row
        if isinstance(c, str) and not is_value(c)
    ]
    if not set(roles) & set(MEASURES):
        return None
    return not any(map(is_value, row)), len(row), sum(map(bool, roles))


def _header_position(rows: list[list[Any]], wanted: Collection[str]) -> tuple[int, bool]:
    """Return which row is the header, or -1, and whether its names are known."""
    valued = [any(map(is_value, row)) for row in rows]
    usual = int(
        np.median([len(r) for r, v in zip(rows, valued, strict=True) if v] or [1])
    )
    # A title or a label can hold a known name too, but does not span the table.
    spans = [
        (2 * len(row) > usual or valued[i + 1 : i + 2] == [True])
        and (any(valued[i:]) or not any(valued))
        for i, row in enumerate(rows)
    ]
    merits = [
        _merit(row, wanted) if wide else None
        for row, wide in zip(rows, spans, strict=True)
    ]
    if any(merits):
        at = merits.index(max(m for m in merits if m))
        while (
            merits[at + 1 : at + 2] == [merits[at]]
            and not valued[at + 1]
            and not _is_units(rows[at + 1])
        ):
            at += 1
        if not valued[at] or not any(valued[:at]):
            return at, True
    first = next((i for i, row in enumerate(rows) if valued[i] and len(row) >= usual), 1)
    if first and (len(rows[first - 1]) > 1 or usual == 1):
        # A lone "12o" or "NA" is a bad value, which must not pass for a name.
        text = as_text(rows[first - 1][0])
        bad = usual == 1 and (re.fullmatch(r"\d\S*", text) or text.casefold() in MISSING)
        return first - 1 - bool(bad), False
    return -1, False


def _is_units(row: list[Any]) -> bool:
    stated = any(
        key(cell) in TIME_UNIT_OF or re.fullmatch(r"[(\[].*[)\]]|--+", str(cell))
        for cell in row
    )
    return stated and not any(map(is_value, row))


def _is_footer(row: list[Any], above: Any, apart: bool) -> bool:
    """Whether a last row is a total or a remark."""
    text = [cell for cell in row if isinstance(cell, str) and not is_value(cell)]
    if not text or text[0].casefold() in MISSING:
        return False
    if (total := _TOTAL.fullmatch(text[0])) and (above != text[0]).all():
        # A unit may be called "Max", but then its row is like the others.
        return (
            total[1].casefold() not in ("min", "max")
            or apart
            or len(row) < len(_filled(above[0]))
        )
    wordy = _REMARK.match(text[0]) or len(" ".join(text).split()) > 2
    return bool(wordy) and len(text) == len(row) and (apart or len(row) == 1)


def _without_extras(
    body: pd.DataFrame, header: list[Any], notes: list[str]
) -> pd.DataFrame:
    """Drop repeated headers, comments, and the totals and remarks at the end."""
    cells = body.to_numpy()
    extra = (cells == np.array(header or [None], dtype=object)).all(axis=1)
    commented = [
        i for i, cell in enumerate(cells[:, 0]) if type(cell) is str and cell[:1] == "#"
    ]
    for i in commented:  # but "#1" may name a unit, and "#N/A" is a bad value
        extra[i] |= bool(re.match(r"#($|[\s#])|#[a-z]", cells[i, 0])) and not any(
            map(is_value, cells[i])
        )
    for i in range(len(body) - 1, max(len(body) - 20, 0), -1):
        apart = body.index[i] > body.index[i - 1] + 1
        if not (extra[i] or _is_footer(_filled(cells[i]), cells[:i], apart)):
            break
        extra[i] = True
    if extra.any():
        notes.append(
            f"Skipped as a total, a remark or a repeated header: {_rows(body.index[extra])}."
        )
    return body[~extra]


def _as_list(body: pd.DataFrame) -> pd.DataFrame:
    """Return numbers that run along the lines as one column."""
    cells = body.to_numpy()
    rows, columns = np.nonzero(cells != "")
    if len(holes := rows[(columns > 0) & (cells[rows, columns - 1] == "")]):
        raise ValueError(
            f"the list has an empty place at row {body.index[holes[0]]}; fill it in."
        )
    return pd.DataFrame(cells[rows, columns], body.index[rows])


def find_table(
    grid: pd.DataFrame, wanted: Collection[str], notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Return the table under its names, and whether a name of gaps or times is known.

    Without a header the columns are called "1", "2", and so on.
    """
    grid = (
        grid.loc[:, (grid != "").any()]
        .apply(lambda cells: cells.map(_trimmed))
        .astype(object)
    )
    filled = grid != ""
    grid = grid.loc[filled.any(axis=1), filled.any()].rename_axis(FILE_ROW)
    top = [_filled(row) for row in grid.head(_ROWS_TO_SEARCH).to_numpy()]
    at, known = _header_position(top, wanted) if top else (-1, False)
    begin = at + 1
    while (
        at < 0
        and begin < len(top) - 1
        and len(top[begin]) == 1 < len(top[-1])
        and not is_value(top[begin][0])
    ):
        begin += 1
    if titles := grid.index[: at if at >= 0 else begin].tolist():
        notes.append(f"Skipped above the table: {_rows(titles)}.")
    header, body = grid.iloc[at].tolist() if at >= 0 else [], grid.iloc[begin:]
    names = [" ".join(as_text(cell).split()) for cell in header]
    below = _filled(body.iloc[0]) if header and len(body) else []
    if _is_units(below) or (set(below) == {"-"} and len(names) > 1):
        names = [
            f"{n} ({u.strip('()[]')})" if key(u) else n
            for n, u in zip(names, body.iloc[0], strict=True)
        ]
        body = body.iloc[1:]
    if not body.empty:
        body = _without_extras(body, header, notes)
    if body.empty:
        raise ValueError(
            "the file has no rows of data; it needs a column of gaps, times or dates."
        )
    if blank := np.count_nonzero(~filled.loc[body.index[0] : body.index[-1]].any(axis=1)):
        notes.append(f"Empty rows skipped inside the table: {blank}.")
    counts = (body != "").sum(axis=1).to_numpy()
    wrapped = len(body) == 1 or (
        counts[-1] < counts[0] and (counts[:-1] == counts[0]).all() and counts[0] > 4
    )
    if len(_filled(names)) <= 1 and counts[0] > 1 and (wrapped or "all" in wanted):
        notes.append("The numbers were read as one list, along each line.")
        return _as_list(body).set_axis(_filled(names) or ["1"], axis=1), known
    used = (body != "").any().to_numpy()
    if not header:
        return body.loc[:, used].set_axis(
            [str(j + 1) for j in range(used.sum())], axis=1
        ), False
    return _named(body, names, used), known


def _named(body: pd.DataFrame, names: list[str], used: Any) -> pd.DataFrame:
    last = max(j for j, name in enumerate(names) if name)
    beyond = (body.iloc[:, last + 1 :] != "").any(axis=1)
    counted = [as_text(cell) for cell in body.iloc[:, 0]] == [
        str(i + 1) for i in range(len(body))
    ]
    if (
        beyond.all() and counted and last + 2 == len(names)
    ):  # R writes no name over its row names
        return body.iloc[:, 1:].set_axis(names[:-1], axis=1)
    # A sheet's cells cannot slip, and a remark to the right of a row moves nothing.
    slipped = [
        row
        for row, cells in body[beyond].iloc[:, last + 1 :].head(1000).iterrows()
        if any(isinstance(c, str) and is_value(c) for c in cells)
    ]
    if slipped:
        raise ValueError(
            f"row {slipped[0]} has more cells than the header has names, as happens when a "
            "number holds the separator; put such numbers in quotes, or name the column."
        )
    keep = [bool(name) or use for name, use in zip(names, used, strict=True)]
    names = [name or f"column {j + 1}" for j, name in enumerate(names)]
    return body.set_axis(names, axis=1).loc[:, keep]
