"""The count of each period, past and to come, drawn with Matplotlib or with characters."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import WIDTH
from gpmodels.graphics._canvas import axes, legend
from gpmodels.graphics._course import count_axes, labels_under
from gpmodels.graphics._marks import DATA, FIT, GUIDE

_HEIGHT, _CHANGE = 10, "C3"


def _edges(ax: Any, periods: pd.DataFrame) -> Any:
    dates = np.r_[periods["start"].to_numpy(), periods["stop"].to_numpy()[-1:]]
    ax.xaxis.update_units(dates)
    return ax.convert_xunits(dates)


def _top(past: pd.DataFrame, ahead: pd.DataFrame) -> float:
    return float(np.ceil(np.r_[1, past["count"], ahead["upper"], ahead["mean"]].max()))


def period_chart(
    past: pd.DataFrame,
    ahead: pd.DataFrame,
    changes: pd.DataFrame,
    labels: tuple[str, str, str],
    ax: Any,
) -> Any:
    """Draw each ``count``, then each ``mean`` within its limits, and mark the changes."""
    ax = axes(ax, *labels)
    seen, later = _edges(ax, past), _edges(ax, ahead)
    ax.stairs(past["count"], seen, fill=True, color=DATA, alpha=0.8, label="so far")
    ax.stairs(ahead["mean"], later, baseline=None, color=FIT, lw=1.4, label="forecast")
    band = {"fill": True, "color": FIT, "alpha": 0.25, "lw": 0, "label": "95% band"}
    ax.stairs(ahead["upper"], later, baseline=ahead["lower"].to_numpy(), **band)
    ax.axvline(seen[-1], color=GUIDE, linewidth=0.7, linestyle=":")
    changes = changes[changes["date"] >= past["start"].iloc[0]]
    for i, (date, ratio) in enumerate(
        zip(changes["date"], changes["ratio"], strict=True)
    ):
        x, label = ax.convert_xunits(date.to_datetime64()), None if i else "change"
        ax.axvline(x, ymax=0.9, color=_CHANGE, linewidth=1, linestyle="--", label=label)
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        text = {"color": _CHANGE, "fontsize": "small", "va": "top"}
        ax.annotate(f"{ratio - 1:+.0%}", (x, 0.9 - i % 2 / 18), (2, 0), **place, **text)
    count_axes(ax, is_dated=True)
    top = _top(past, ahead)
    ax.set(xlim=(seen[0], later[-1]), ylim=(0, 1.25 * top))  # with room for the legend
    return legend(ax, loc="upper left", ncols=4, frameon=False, columnspacing=1)


def period_text(
    past: pd.DataFrame, ahead: pd.DataFrame, changes: pd.DataFrame, dates: str
) -> list[str]:
    """Return the same in ASCII, with as much of the past as fits; `dates` is their format."""
    past = past[past["start"] < ahead["start"].iloc[0]]
    margin = len(f"{_top(past, ahead):,.0f}")
    room = WIDTH - margin - 2
    past = past.tail(room - len(ahead))
    each = room // (len(past) + len(ahead))
    top = _top(past, ahead)
    height = int(min(_HEIGHT, top))
    rows = np.arange(height, 0, -1)[:, None]

    def row(counts: "pd.Series[Any]") -> Any:
        return np.repeat(np.rint(counts.to_numpy() / top * height), each)

    lower, upper = row(ahead["lower"]), row(ahead["upper"])
    later = np.where((lower <= rows) & (rows <= upper), ":", " ")
    later = np.where(rows == np.maximum(row(ahead["mean"]), 1), "o", later)
    cells = np.hstack([np.where(rows <= row(past["count"]), "#", " "), later])
    lines = [
        f"{f'{top:,.0f}' * (not i):>{margin}} |{''.join(x)}" for i, x in enumerate(cells)
    ]
    starts, width = pd.concat([past["start"], ahead["start"]]), cells.shape[1]
    places = {0: 0, width - 1: len(starts) - 1, len(past) * each: len(past)}
    marks = {place: f"{starts.iloc[i]:{dates}}" for place, i in places.items()}
    rule = ["+" if i in marks else "-" for i in range(width)]
    key = "# so far   o forecast   : 95% band"
    if len(shown := changes["date"][changes["date"] >= starts.iloc[0]]):
        for date in shown:
            rule[(int((starts <= date).sum()) - 1) * each] = "^"
        key += "   ^ change"
    lines.append(f"{0:>{margin}}  {''.join(rule)}")
    lines += [
        " " * (margin + 2) + x for x in (*labels_under(marks, width), key.center(width))
    ]
    return [line.rstrip() for line in lines]
