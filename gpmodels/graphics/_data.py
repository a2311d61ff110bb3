"""Pictures of the data alone."""

from typing import Any

import numpy as np

from gpmodels.events._history import History
from gpmodels.graphics._canvas import DATA, axes, entry, legend, literal, new_figure

_MOST_UNITS = 60


def event_chart(history: History, ax: Any) -> Any:
    """Draw each unit's events along a line of time."""
    units = min(len(history.sizes), _MOST_UNITS)
    if ax is None:
        ax = new_figure((6.4, np.clip(1.6 + 0.11 * units, 2, 7))).subplots()
    some = (
        f", first {units} of {len(history.sizes)} units"
        if units < len(history.sizes)
        else ""
    )
    axes(ax, f"Events{some}", "time", "" if history.labels is None else "unit")
    times, unit, shown = history.times, history.unit, history.unit < units
    last = history.last_rows[shown[history.last_rows]]
    ax.hlines(unit[last], 0, times[last], color="0.75", linewidth=1)
    event, censored = shown & history.event, shown & ~history.event
    tall = np.clip(150 / units, 5, 22)
    ax.plot(
        times[event],
        unit[event],
        "|",
        color=DATA,
        markersize=tall,
        markeredgewidth=1.3,
        label="event",
    )
    if censored.any():
        ax.plot(
            times[censored],
            unit[censored],
            ">",
            color="0.45",
            markersize=3,
            label="censored",
        )
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    ticks = np.arange(0, 0 if history.labels is None else units, 1 + units // 21)
    ax.set_yticks(ticks, [literal(name)[:24] for name in history.unit_labels[ticks]])
    ax.set(xlim=(0, None), ylim=(units, -1))
    return ax.figure


def mean_count(
    mcf: Any, ax: Any, alpha: float, label: str | None, band: bool = True
) -> Any:
    """Draw a nonparametric mean count."""
    ax = axes(ax, "Mean count of events", "time", "events per unit")
    rises = mcf.times
    frame = mcf.summary_frame(
        np.r_[0, rises[:: 1 + len(rises) // 5000], mcf.last_time], alpha
    )
    name = "mean count" if label is None else entry(label)
    (line,) = ax.step(frame.index, frame["mcf"], where="post", label=name)
    if band:
        limits = frame.reset_index()[["t", "lower", "upper"]].to_numpy().T
        style = {"step": "post", "alpha": 0.2, "color": line.get_color(), "linewidth": 0}
        ax.fill_between(*limits, label=f"{100 * (1 - alpha):g}% band", **style)
    return legend(ax, loc="upper left")
