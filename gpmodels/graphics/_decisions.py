"""Pictures of forecasts and of policies."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import History
from gpmodels.graphics._canvas import axes, legend, whole_ticks
from gpmodels.graphics._marks import DATA, FIT, GUIDE, band, points

_RULES = {
    "N": "replace at failure N",
    "T": "replace at working age T",
    "k": "event number k",
}


FAN_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


def forecast_fan(history: History, unit: int, first: float, fan: Array, ax: Any) -> Any:
    """Draw a unit's gaps, and the quantiles at `FAN_LEVELS` of those from `first` on."""
    whose = "" if history.labels is None else f" for unit {history.labels[unit]}"
    ax = axes(ax, f"Forecast{whose}", "event number k", history.gap_name)
    own, steps = (history.unit == unit) & history.informative, fan.shape[1]
    # Only the latest gaps, so that the fan has room beside them.
    recent = own & (history.k >= first - max(3 * steps, 8))
    label = "observed" if recent.sum() == own.sum() else f"last {recent.sum()} observed"
    points(ax, history.k, history.gaps, history.event, recent, label)
    edges = (first + np.arange(steps)[:, None] + [-0.5, 0.5]).ravel()
    top = 2 * np.r_[0, history.gaps[recent], fan[np.isfinite(fan)]].max()
    fan = np.minimum(fan, top).repeat(2, axis=1)
    for i, (label, shade) in enumerate({"95%": 0.15, "80%": 0.22, "50%": 0.35}.items()):
        band(ax, edges, fan[i], fan[-1 - i], label, alpha=shade)
    ax.plot(edges, fan[3], color=FIT, label="median")
    ax.set_ylim(0, None)
    whole_ticks(ax.xaxis)
    return legend(ax)


def policy_curve(
    title: str,
    curve: pd.DataFrame,
    optimum: Any,
    alpha: float | None,
    measure: str,
    ax: Any,
) -> Any:
    """Draw a policy's cost rate, or its probability of two short gaps."""
    rule, by_cost = curve.index.name, "cost_rate" in curve
    values = curve["cost_rate" if by_cost else "probability"]
    values = values[np.isfinite(values) & np.isfinite(values.index)]
    height = f"cost {measure}" if by_cost else "probability of two short gaps"
    choice = "service every T" if title.startswith("Service") else _RULES[rule]
    ax = axes(ax, title, choice, height)
    marker = "." if rule != "T" and len(values) < 80 else ""
    ax.plot(values.index, values, marker=marker, color=DATA, label=height)
    best = np.atleast_1d(optimum)[0]
    if np.isfinite(best):
        ax.axvline(best, color=FIT, label=f"{rule} = {best:.5g}")
    else:
        ax.plot([], [], " ", label="never replace")
    if not by_cost:
        ax.axhline(alpha, color=GUIDE, linestyle="--", label=f"alpha = {alpha:.3g}")
    elif len(values) > 4:
        # Very early replacement costs so much that it would hide the rest.
        low, usual = values.min(), values.quantile(0.75)
        top = min(values.max(), low + 3 * (usual - low))
        if top > low:
            ax.set_ylim(low - 0.08 * (top - low), top + 0.05 * (top - low))
    if rule != "T":
        whole_ticks(ax.xaxis)
    return legend(ax)
