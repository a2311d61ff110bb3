"""The picture of how units differ."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels.graphics._canvas import axes, legend, log_scale, names, new_figure
from gpmodels.graphics._marks import DATA, GUIDE

_MOST_NAMED, _MOST_DRAWN = 45, 400


def ranking(
    effects: pd.DataFrame, name: str, neutral: float, alpha: float, ax: Any
) -> Any:
    """Draw each unit's effect with its interval, highest at the top."""
    ranked = effects.sort_values("mean", ascending=False, kind="stable")
    units = len(effects)
    are_named = units <= _MOST_NAMED
    if ax is None:
        height = np.clip(1.8 + 0.14 * units, 3, 7) if are_named else 4.8
        ax = new_figure((6.4, height)).subplots()
    axes(ax, "Units, ranked by their effects", name, "unit" if are_named else "rank")
    rank, interval = np.arange(1, units + 1), f"{100 * (1 - alpha):g}% interval"
    mean, lower, upper = ranked[["mean", "lower", "upper"]].to_numpy().T
    # More lines than this would merge, so an even choice of them stands for all.
    drawn = np.unique(np.linspace(0, units - 1, _MOST_DRAWN).round().astype(int))
    style = {"color": DATA, "alpha": 0.45, "lw": 1.2 if are_named else 0.6}
    interval += f", of {len(drawn)} units" * (len(drawn) < units)
    ax.hlines(rank[drawn], lower[drawn], upper[drawn], label=interval, **style)
    ax.plot(mean, rank, "o" if are_named else "-", color=DATA, ms=4, label="mean")
    ax.axvline(neutral, color=GUIDE, linestyle="--", linewidth=1, label="no effect")
    if are_named:
        ax.set_yticks(rank, names(ranked.index), fontsize="small")
    else:
        highest = ", ".join(names(ranked.index[:3], 16))
        ax.plot([], [], " ", label=f"highest: {highest}")
    ax.set_ylim(units + 1 + units / 50, -units / 50)
    if neutral and upper.max() > 3 * lower.min():
        ax.set_xlim(max(lower.min(), mean.min() / 50) / 1.2, upper.max() * 1.2)
        log_scale(ax, "x")
    return legend(ax, loc="upper left")
