"""What all pictures draw with: colours, points and bands."""

from typing import Any

import numpy as np

from gpmodels._typing import Array

DATA, FIT, GUIDE = "C0", "C1", "0.45"
_MOST_POINTS = 5000


def thinned(rows: Array) -> Array:
    """Return the positions that `rows` marks; of very many, a fixed random choice."""
    at = np.flatnonzero(rows)
    if len(at) <= _MOST_POINTS:
        return at
    return np.sort(np.random.default_rng(0).choice(at, _MOST_POINTS, replace=False))


def points(ax: Any, x: Array, y: Array, event: Array, shown: Array, label: str) -> None:
    """Draw events as dots, and censored rows as arrowheads: they lie higher in truth."""
    rows = thinned(shown)
    events, censored = rows[event[rows]], rows[~event[rows]]
    style = {"color": DATA, "alpha": 0.75 if len(rows) < 500 else 0.25, "markersize": 4}
    ax.plot(x[events], y[events], "o", markeredgewidth=0, label=label, **style)
    if len(censored):
        style |= {"fillstyle": "none", "label": "censored"}
        ax.plot(x[censored], y[censored], "^", **style)


def band(
    ax: Any, x: Array, lower: Array, upper: Array, label: str | None, **style: Any
) -> None:
    """Shade the space between two curves."""
    x, lower, upper = (np.asarray(values, dtype=float) for values in (x, lower, upper))
    style = {"color": FIT, "alpha": 0.15, "linewidth": 0} | style
    ax.fill_between(x, lower, upper, label=label, **style)
