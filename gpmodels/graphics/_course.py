"""The count so far and its forecast, drawn with Matplotlib or with characters."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import WIDTH, printable
from gpmodels.graphics._canvas import axes, legend, whole_ticks
from gpmodels.graphics._marks import DATA, FIT, GUIDE, band

_HEIGHT = 12


def count_chart(
    past: pd.DataFrame, ahead: pd.DataFrame | None, labels: tuple[str, str, str], ax: Any
) -> Any:
    """Draw the ``count`` ``at`` each time, then its ``median``, ``lower`` and ``upper``."""
    ax, at = axes(ax, *labels), past["at"].to_numpy()
    ax.step(at, past["count"], where="post", color=DATA, label="so far")
    if ahead is not None:
        (line,) = ax.plot(ahead["at"].to_numpy(), ahead["median"], color=FIT)
        line.set(linestyle="--", label="forecast")
        x = ax.convert_xunits(ahead["at"].to_numpy())
        band(ax, x, ahead["lower"], ahead["upper"], "95% band", alpha=0.2)
        ax.axvline(x[0], color=GUIDE, linewidth=0.7, linestyle=":")
    count_axes(ax, at.dtype.kind == "M")
    ax.set(xlim=(at[0], None), ylim=(0, None))
    return legend(ax, loc="upper left")


def count_axes(ax: Any, is_dated: bool) -> None:
    """Put a few dates or times along the axes, and whole counts up them."""
    if is_dated:
        dates = importlib.import_module("matplotlib.dates")
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    else:
        ax.locator_params(axis="x", nbins=6)
    whole_ticks(ax.yaxis)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.grid(axis="y", alpha=0.25)


def text_chart(
    past: pd.DataFrame,
    ahead: pd.DataFrame | None,
    axis: str,
    written: Callable[[Any], str],
) -> list[str]:
    """Return the same as lines of ASCII; `written` labels a place along the axis."""
    first, now = past["at"].to_numpy()[[0, -1]]
    last = now if ahead is None else ahead["at"].to_numpy()[-1]
    top = past["count"].iloc[-1] if ahead is None else ahead["upper"].max()
    margin = len(f"{top:,.0f}")
    width = WIDTH - margin - 2

    def column(at: Any) -> Any:
        return (at - first) / (last - first) * (width - 1)

    def row(counts: Any) -> Any:
        return np.rint(np.asarray(counts) / top * (_HEIGHT - 1)).astype(int)

    cells = np.full((_HEIGHT, width), " ")
    edge = min(round(column(now)), width - 1 - (ahead is not None))
    seen, later = np.arange(edge + 1), np.arange(edge + 1, width)
    known = np.searchsorted(column(past["at"].to_numpy()), seen + 0.5, "right") - 1
    cells[row(past["count"].to_numpy()[known]), seen] = "*"
    key = "* so far"
    if ahead is not None:
        places = column(ahead["at"].to_numpy())
        median, lower, upper = (
            row(np.interp(later, places, ahead[x])) for x in ("median", "lower", "upper")
        )
        rows = np.arange(_HEIGHT)[:, None]
        cells[:, later] = np.where((lower <= rows) & (rows <= upper), ":", " ")
        cells[median, later] = "o"
        key += "   o forecast   : 95% band"
    counts = {int(row(x)): f"{x:,.0f}" for x in (past["count"].iloc[-1], 0, top)}
    downwards = reversed(range(_HEIGHT))
    lines = [f"{counts.get(i, ''):>{margin}} |{''.join(cells[i])}" for i in downwards]
    marks = {0: written(first), width - 1: written(last), edge: written(now)}
    if ahead is None:
        marks = dict(list(marks.items())[:2])
    rule = "".join("+" if i in marks else "-" for i in range(width))
    captions = printable(axis).center(width), key.center(width)
    below = [rule, *labels_under(marks, width), *captions]
    return [line.rstrip() for line in (*lines, *(" " * (margin + 2) + x for x in below))]


def labels_under(marks: dict[int, str], width: int) -> list[str]:
    """Set each label under its column, on a second line if the first has no room."""
    lines = [" " * width] * 2
    for place, text in marks.items():
        start = min(max(place - len(text) // 2, 0), width - len(text))
        is_taken = bool(lines[0][max(start - 1, 0) : start + len(text) + 1].strip())
        line = lines[is_taken]
        lines[is_taken] = line[:start] + text + line[start + len(text) :]
    return [line for line in lines if line.strip()]
