"""The picture of a hazard ratio that may move with time."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._checks import fraction
from gpmodels._summary import number
from gpmodels.graphics._canvas import axes, legend
from gpmodels.graphics._marks import FIT, GUIDE, band, points


def moving_ratio(
    events: pd.DataFrame, estimate: float, name: str, clock: str, alpha: float, ax: Any
) -> Any:
    """Draw each event's ``value`` of a coefficient ``along`` a scale of time, and a cubic."""
    ax = axes(ax, f"Is the effect of {name} constant?", clock, "log hazard ratio")
    time, along, value, weight = events.sort_values("along").to_numpy().T
    shown = np.ones(len(time), dtype=bool)
    points(ax, along, value, shown, shown, "scaled Schoenfeld residual")
    if (degree := min(3, len(np.unique(along)) - 1, len(along) - 2)) > 0:
        grid, reach = np.linspace(-1, 1, 100), (along[0], along[-1])
        fitted, drawn = (
            np.vander(x, degree + 1) for x in (np.interp(along, reach, (-1, 1)), grid)
        )
        pulls = drawn @ np.linalg.pinv(fitted.T * weight @ fitted)
        curve = pulls @ (fitted.T * weight) @ value
        spread = np.average(
            (value - np.interp(along, np.linspace(*reach, 100), curve)) ** 2,
            weights=weight,
        )
        error = -special.ndtri(fraction("alpha", alpha) / 2) * np.sqrt(
            spread * (pulls * drawn).sum(axis=1)
        )
        grid = np.linspace(*reach, 100)
        ax.plot(grid, curve, color=FIT, label="smoothed")
        band(ax, grid, curve - error, curve + error, f"{100 * (1 - alpha):g}% band")
    ax.axhline(estimate, color=GUIDE, linestyle="--", linewidth=1, label="fitted")
    ticks = np.unique(
        np.searchsorted(along, np.linspace(along[0], along[-1], 7)).clip(
            max=len(time) - 1
        )
    )
    ax.set_xticks(along[ticks], [number(x, 3) for x in time[ticks]])
    return legend(ax)
