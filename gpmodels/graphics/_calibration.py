"""The picture of how well forecasts were calibrated."""

from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels.graphics._canvas import GUIDE, axes, entry, legend


def calibration(levels: Array, shares: dict[str, Array], reach: float, ax: Any) -> Any:
    """Draw each model's shares by level, in the band that chance allows about the diagonal."""
    ax = axes(
        ax,
        "Calibration out of sample",
        "level of the forecast quantile",
        "share of gaps below it",
    )
    lower, upper = (np.clip(levels + side * reach, 0, 1) for side in (-1, 1))
    ax.fill_between(
        levels, lower, upper, color=GUIDE, alpha=0.15, linewidth=0, label="95% by chance"
    )
    ax.plot(levels, levels, color=GUIDE, linewidth=1)
    for name, share in shares.items():
        ax.plot(levels, share, label=entry(name))
    return legend(ax)
