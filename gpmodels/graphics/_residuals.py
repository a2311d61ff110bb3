"""Pictures of residuals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.events._history import History
from gpmodels.graphics._canvas import axes, legend, new_figure, whole_ticks
from gpmodels.graphics._marks import DATA, FIT, GUIDE, band, points


class NormalScores(NamedTuple):
    """A normal score for each row of a history, and which rows have one."""

    history: History
    values: Array
    used: Array


def _successive(ax: Any, history: History, scores: Array, used: Array) -> None:
    """Draw each score against that of the gap before it."""
    paired = used & np.roll(used, 1) & (history.depth > 0)
    points(ax, np.roll(scores, 1), scores, history.event, paired, "residual")


def _correlations(ax: Any, z: Array, pairs: Array) -> None:
    axes(ax, "Correlation within units", "lag", "correlation")
    lag, enough = np.arange(1, len(z) + 1), pairs >= min(5, pairs[0])
    ax.bar(lag[enough], (z / np.sqrt(pairs))[enough], 0.4, color=DATA)
    reach = 1.96 / np.sqrt(pairs[enough].repeat(2))
    edges = (lag[enough, None] + [-0.5, 0.5]).ravel()
    band(ax, edges, -reach, reach, "95% by chance")
    ax.axhline(0, color=GUIDE, linewidth=1)
    whole_ticks(ax.xaxis)
    legend(ax)


def diagnostics(
    residuals: NormalScores,
    expected: Array,
    correlations: tuple[Array, Array],
    ax: Any,
    fig: Any,
    figsize: Any,
) -> Any:
    """Draw four views of residuals, given their `expected` values in order."""
    history, scores, used = residuals
    if ax is None:
        ax = (new_figure(figsize or (9, 6.5)) if fig is None else fig).subplots(2, 2)
    if np.size(ax) != 4:
        raise ValueError("ax must hold four Axes, as from pyplot.subplots(2, 2).")
    by_k, quantiles, successive, by_lag = np.ravel(ax)
    axes(by_k, "Residuals by event number", "event number k", "normal residual")
    points(by_k, history.k, scores, history.event, used, "residual")
    for level, style in ((0, "-"), (-1.96, ":"), (1.96, ":")):
        by_k.axhline(level, color=FIT, linestyle=style)
    whole_ticks(by_k.xaxis)
    if not history.event[used].all():
        legend(by_k)
    axes(quantiles, "Normal quantiles", "expected", "residual")
    event = history.event[used]
    points(quantiles, expected, scores[used], event, event, "residual")
    quantiles.axline((0, 0), slope=1, color=FIT)
    axes(successive, "Successive residuals", "residual k - 1", "residual k")
    _successive(successive, *residuals)
    _correlations(by_lag, *correlations)
    return by_k.figure


def dependence(
    scores: NormalScores, name: str, log_copula: Callable[[Array, Array], Num], ax: Any
) -> Any:
    """Draw successive normal scores, over the contours of their copula."""
    ax = axes(ax, "Successive gaps", "normal score of gap k - 1", "normal score of gap k")
    _successive(ax, *scores)
    reach = max(3.3, float(np.abs(scores.values[scores.used]).max()) + 0.2)
    grid = np.linspace(-min(reach, 5), min(reach, 5), 161)
    log_density = log_copula(grid, grid[:, None]) - (grid**2 + grid[:, None] ** 2) / 2
    heights = np.sort(log_density, axis=None)
    below = np.cumsum(np.exp(heights))
    levels = heights[np.searchsorted(below / below[-1], [0.01, 0.1, 0.5])]
    style = {"colors": FIT, "linestyles": "-", "linewidths": 1}
    ax.contour(grid, grid, log_density, np.unique(levels), **style)
    ax.plot([], [], color=FIT, label=f"{name}: 50, 90 and 99%")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    return legend(ax, loc="upper left")
