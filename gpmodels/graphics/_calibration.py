"""The picture of how well forecasts were calibrated."""

from typing import Any

import numpy as np

from gpmodels._typing import Array
from gpmodels.graphics._canvas import axes, entry, legend
from gpmodels.graphics._marks import GUIDE, band


def calibration(levels: Array, shares: dict[str, Array], reach: float, ax: Any) -> Any:
    """Draw each model's shares by level, in the band that chance allows about the diagonal."""
    title = "Calibration out of sample"
    ax = axes(ax, title, "level of the forecast quantile", "share of gaps below it")
    lower, upper = (np.clip(levels + side * reach, 0, 1) for side in (-1, 1))
    band(ax, levels, lower, upper, "95% by chance", color=GUIDE)
    ax.plot(levels, levels, color=GUIDE, linewidth=1)
    for name, share in shares.items():
        ax.plot(levels, share, label=entry(name))
    return legend(ax)
