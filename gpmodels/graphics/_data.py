"""Pictures of the data alone."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Data
from gpmodels.events._build import history_of
from gpmodels.events._history import History
from gpmodels.graphics._canvas import axes, entry, legend, names, new_figure
from gpmodels.graphics._fonts import with_fonts
from gpmodels.graphics._marks import DATA, FIT, GUIDE

_MOST_UNITS = 60


def plot_events(
    gaps: Data,
    groups: Data = None,
    status: Data = None,
    *,
    ax: Any = None,
    **records: Data,
) -> Any:
    """Draw each unit's events along a line of time, for at most the first 60 units.

    Parameters
    ----------
    gaps, groups, status, **records : array_like
        As in the models.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> figure = gpm.plot_events(d.gap, groups=d.unit, status=d.event)
    """
    return event_chart(history_of(gaps, groups, status, records), ax)


def event_chart(history: History, ax: Any) -> Any:
    """Draw each unit's events along a line of time."""
    units = min(len(history.sizes), _MOST_UNITS)
    if ax is None:
        ax = new_figure((6.4, np.clip(1.6 + 0.11 * units, 2, 7))).subplots()
    some = f", first {units} of {len(history.sizes)} units" * (units < len(history.sizes))
    axes(ax, f"Events{some}", "time", "" if history.labels is None else "unit")
    times, unit, shown = history.times, history.unit, history.unit < units
    if history.age is None:
        watched = history.last_rows[shown[history.last_rows]]
    else:
        watched = shown
    starts = 0 if history.age is None else history.age[shown]
    ax.hlines(unit[watched], starts, times[watched], color="0.75", linewidth=1)
    event, planned = shown & (history.events > 0), shown & history.marked("planned")
    censored = shown & ~history.event & ~planned
    size = np.clip(150 / units, 5, 22)
    style = {"color": DATA, "markersize": size, "markeredgewidth": 1.3}
    ax.plot(times[event], unit[event], "|", label="event", **style)
    if planned.any():
        ax.plot(times[planned], unit[planned], "s", color=FIT, ms=3, label="service")
    if censored.any():
        ax.plot(times[censored], unit[censored], ">", color=GUIDE, ms=3, label="censored")
    if censored.any() or planned.any():
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    ticks = np.arange(0, 0 if history.labels is None else units, 1 + units // 21)
    ax.set_yticks(ticks, names(history.unit_labels[ticks]))
    ax.set(xlim=(0, None), ylim=(units, -1))
    return with_fonts(ax.figure)


def mean_count(
    frame: pd.DataFrame,
    ax: Any,
    alpha: float | None,
    label: str | None,
    *,
    of_costs: bool = False,
    with_exits: bool = False,
) -> Any:
    """Draw a nonparametric mean count or cost; with `alpha`, also its band."""
    title = "Mean cumulative cost" if of_costs else "Mean count of events"
    ylabel = "cost per unit" if of_costs else "events per unit"
    if with_exits:
        title, ylabel = f"{title} before exit", f"{ylabel} at the start"
    ax = axes(ax, title, "time", ylabel)
    name = f"mean {'cost' if of_costs else 'count'}" if label is None else entry(label)
    (line,) = ax.step(frame.index, frame["mcf"], where="post", label=name)
    if alpha is not None:
        limits = frame.reset_index()[["t", "lower", "upper"]].to_numpy().T
        style = {"step": "post", "alpha": 0.2, "color": line.get_color(), "linewidth": 0}
        ax.fill_between(*limits, label=f"{100 * (1 - alpha):g}% band", **style)
    return legend(ax, loc="upper left")
