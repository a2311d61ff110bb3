"""Pictures of forecasts and of policies."""

from typing import Any

import numpy as np

from gpmodels._warnings import quiet
from gpmodels.graphics._canvas import DATA, FIT, GUIDE, axes, legend, points, whole_ticks

_RULES = {
    "N": "replace at failure N",
    "T": "replace at working age T",
    "k": "event number k",
}


@quiet
def forecast_fan(forecast: Any, unit: Any, ax: Any) -> Any:
    """Draw one unit's gaps, and the fan of those to come."""
    fleet = forecast._fleet
    history, labels = fleet.history, fleet.labels.tolist()
    if unit is not None and unit not in labels:
        raise ValueError(
            f"unit={unit!r} is not among the fitted units, such as {labels[0]!r}."
        )
    at = 0 if unit is None else labels.index(unit)
    whose = "" if history.labels is None else f" for unit {labels[at]}"
    ax = axes(ax, f"Forecast{whose}", "event number k", history.gap_name)
    own = (history.unit == fleet.present.units[at]) & history.informative
    steps = forecast._steps
    # Only the latest gaps, so that the fan has room beside them.
    recent = own & (history.k >= fleet.present.k[at] - max(3 * steps, 8))
    label = "observed" if recent.sum() == own.sum() else f"last {recent.sum()} observed"
    points(ax, history.k, history.gaps, history.event, recent, label)
    edges = (fleet.present.k[at] + np.arange(steps)[:, None] + [-0.5, 0.5]).ravel()
    fan = forecast._quantiles(at, [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]).repeat(
        2, axis=1
    )
    fan = np.minimum(
        fan,
        2
        * max(history.gaps[recent].max(initial=0), fan[np.isfinite(fan)].max(initial=0)),
    )
    for i, (label, shade) in enumerate({"95%": 0.15, "80%": 0.22, "50%": 0.35}.items()):
        ax.fill_between(
            edges, fan[i], fan[-1 - i], color=FIT, alpha=shade, linewidth=0, label=label
        )
    ax.plot(edges, fan[3], color=FIT, label="median")
    ax.set_ylim(0, None)
    whole_ticks(ax.xaxis)
    return legend(ax)


def policy_curve(result: Any, ax: Any) -> Any:
    """Draw a policy's cost rate, or its probability of two short gaps."""
    curve, rule = result.curve, result.curve.index.name
    by_cost = "cost_rate" in curve
    values = curve["cost_rate" if by_cost else "probability"]
    values = values[np.isfinite(values) & np.isfinite(values.index)]
    height = "cost per unit of time" if by_cost else "probability of two short gaps"
    ax = axes(ax, result.title, _RULES[rule], height)
    marker = "." if rule != "T" and len(values) < 80 else ""
    ax.plot(values.index, values, marker=marker, color=DATA, label=height)
    best = np.atleast_1d(result.optimum)[0]
    if np.isfinite(best):
        ax.axvline(best, color=FIT, label=f"{rule} = {best:.5g}")
    else:
        ax.plot([], [], " ", label="never replace")
    if not by_cost:
        ax.axhline(
            result.alpha, color=GUIDE, linestyle="--", label=f"alpha = {result.alpha:.3g}"
        )
    elif (
        len(values) > 4
    ):  # very early replacement costs so much that it would hide the rest
        low, usual = values.min(), values.quantile(0.75)
        top = min(values.max(), low + 3 * (usual - low))
        if top > low:
            ax.set_ylim(low - 0.08 * (top - low), top + 0.05 * (top - low))
    if rule != "T":
        whole_ticks(ax.xaxis)
    return legend(ax)
