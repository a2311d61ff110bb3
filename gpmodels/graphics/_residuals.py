"""Pictures of residuals."""

from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.events._history import History
from gpmodels.graphics._canvas import (
    DATA,
    FIT,
    GUIDE,
    axes,
    legend,
    new_figure,
    points,
    whole_ticks,
)
from gpmodels.parts._special import normal_logit, normal_score
from gpmodels.processes._family import State
from gpmodels.stats._serial import kaplan_meier_scores, standardized_correlations


def _quantiles(ax: Any, scores: Array, event: Array) -> None:
    """Draw residuals against normal quantiles, at Kaplan and Meier's positions."""
    axes(ax, "Normal quantiles", "expected", "residual")
    points(ax, kaplan_meier_scores(scores, event), scores, event, event, "residual")
    ax.axline((0, 0), slope=1, color=FIT)


def _successive(ax: Any, scores: Array, used: Array, history: History) -> None:
    """Draw each score against that of the gap before it."""
    paired = used & np.roll(used, 1) & (history.depth > 0)
    points(ax, np.roll(scores, 1), scores, history.event, paired, "residual")


def _correlations(ax: Any, scores: Array, used: Array, history: History) -> None:
    axes(ax, "Correlation within units", "lag", "correlation")
    lags = int(np.clip(used.sum() // 3, 1, min(15, max(history.k.max() - 1, 1))))
    z, pairs = standardized_correlations(scores, history, used, lags)
    lag, enough = np.arange(1, lags + 1), pairs >= min(5, pairs[0])
    ax.bar(lag[enough], (z / np.sqrt(pairs))[enough], 0.4, color=DATA)
    reach = 1.96 / np.sqrt(pairs[enough].repeat(2))
    edges = (lag[enough, None] + [-0.5, 0.5]).ravel()
    ax.fill_between(
        edges, -reach, reach, color=FIT, alpha=0.15, linewidth=0, label="95% by chance"
    )
    ax.axhline(0, color=GUIDE, linewidth=1)
    whole_ticks(ax.xaxis)
    legend(ax)


@quiet
def diagnostics(results: Any, ax: Any, fig: Any, figsize: Any) -> Any:
    """Draw four views of the normal residuals."""
    history, (scores, used) = results.model._history, results._normal_residuals()
    if ax is None:
        ax = (new_figure(figsize or (9, 6.5)) if fig is None else fig).subplots(2, 2)
    if np.size(ax) != 4:
        raise ValueError("ax must hold four Axes, as from pyplot.subplots(2, 2).")
    by_k, quantiles, successive, correlations = np.ravel(ax)
    axes(by_k, "Residuals by event number", "event number k", "normal residual")
    points(by_k, history.k, scores, history.event, used, "residual")
    for level, style in ((0, "-"), (-1.96, ":"), (1.96, ":")):
        by_k.axhline(level, color=FIT, linestyle=style)
    whole_ticks(by_k.xaxis)
    if not history.event[used].all():
        legend(by_k)
    _quantiles(quantiles, scores[used], history.event[used])
    axes(successive, "Successive residuals", "residual k - 1", "residual k")
    _successive(successive, scores, used, history)
    _correlations(correlations, scores, used, history)
    return by_k.figure


@quiet
def dependence(results: Any, ax: Any) -> Any:
    """Draw successive gaps as normal scores of their margins, over the copula."""
    model, (family, w, origin) = results.model, results._law()
    (scores, used), copula, theta = results._normal_residuals(), None, 0.0
    if hasattr(family, "copula"):
        sample = model._sample.centred(origin)
        logits = family.margin.logit(w, State(sample.k, sample.depth), sample.net(w))
        scores, copula, theta = normal_score(logits), family.copula, family.thetas(w)[0]
    ax = axes(ax, "Successive gaps", "normal score of gap k - 1", "normal score of gap k")
    _successive(ax, scores, used, model._history)
    reach = max(3.3, float(np.abs(scores[used]).max()) + 0.2)
    grid = np.linspace(-min(reach, 5), min(reach, 5), 161)
    log_density = -(grid**2 + grid[:, None] ** 2) / 2
    if copula is not None:
        log_density += copula.log_density(
            normal_logit(grid), normal_logit(grid[:, None]), theta
        )
    heights = np.sort(log_density, axis=None)
    below = np.cumsum(np.exp(heights))
    levels = heights[np.searchsorted(below / below[-1], [0.01, 0.1, 0.5])]
    ax.contour(
        grid,
        grid,
        log_density,
        np.unique(levels),
        colors=FIT,
        linestyles="-",
        linewidths=1,
    )
    name = "independence" if copula is None else f"{copula.name} copula"
    ax.plot([], [], color=FIT, label=f"{name}: 50, 90 and 99%")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    return legend(ax, loc="upper left")
