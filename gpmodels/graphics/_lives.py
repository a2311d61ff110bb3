"""The picture of a fitted multivariate geometric law."""

from typing import Any

import numpy as np
from scipy import stats

from gpmodels.graphics._canvas import axes, legend, literal, log_scale, whole_ticks

_MOST_DEVICES = 8


def lives(results: Any, ax: Any) -> Any:
    """Draw Kaplan and Meier's survival over the fitted one."""
    (cycles, event, names), law = results.model._lives, results.distribution
    ax = axes(
        ax,
        "Observed (dots) and fitted (lines) survival",
        "cycle k",
        "share that outlive k",
    )
    curves = [
        (f"device {name}", cycles[:, i], event[:, i], law.marginal(i))
        for i, name in enumerate(names[:_MOST_DEVICES])
    ]
    if len(names) > 1:
        first = cycles.min(axis=1)
        seen = (event & (cycles == first[:, None])).any(axis=1)
        curves.append(("first failure", first, seen, law.minimum()))
    for label, life, failed, fitted in curves:
        k = np.unique(np.linspace(0, life.max(), 40).round())
        observed = stats.ecdf(
            stats.CensoredData.right_censored(life, ~failed)
        ).sf.evaluate(k)
        (line,) = ax.plot(k, fitted.sf(k[:, None]), label=literal(label))
        ax.plot(
            k[observed > 0],
            observed[observed > 0],
            "o",
            markersize=4,
            color=line.get_color(),
        )
    ax.set_ylim(0.3 / len(cycles), 1.2)
    log_scale(ax, "y")
    whole_ticks(ax.xaxis)
    return legend(ax)
