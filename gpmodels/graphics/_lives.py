"""The picture of a fitted multivariate geometric law."""

from collections.abc import Iterable
from typing import Any

from gpmodels._typing import Array
from gpmodels.graphics._canvas import axes, legend, literal, log_scale, whole_ticks


def survival(
    curves: Iterable[tuple[str, Array, Array, Array]], systems: int, ax: Any
) -> Any:
    """Draw curves that each have a name, cycles, and observed and fitted survival."""
    title = "Observed (dots) and fitted (lines) survival"
    ax = axes(ax, title, "cycle k", "share that outlive k")
    for label, k, observed, fitted in curves:
        (line,) = ax.plot(k, fitted, label=literal(label))
        seen = observed > 0
        ax.plot(k[seen], observed[seen], "o", ms=4, color=line.get_color())
    ax.set_ylim(0.3 / systems, 1.2)
    log_scale(ax, "y")
    whole_ticks(ax.xaxis)
    return legend(ax)
