"""What all pictures share: their axes and labels."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpmodels._summary import printable, short_names
from gpmodels.graphics._fonts import with_fonts

_SHOWN = "\N{ZERO WIDTH SPACE}"


def new_figure(figsize: tuple[float, float]) -> Any:
    """Return a figure that pyplot shows."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=figsize, layout="constrained")


def axes(ax: Any, title: str, xlabel: str, ylabel: str) -> Any:
    """Return the caller's axes, or new ones, with labels."""
    ax = new_figure((6.4, 4.2)).subplots() if ax is None else ax
    ax.set(title=literal(title), xlabel=literal(xlabel), ylabel=literal(ylabel))
    return ax


def literal(text: Any) -> str:
    """Keep a user's text from being read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def names(labels: Iterable[Any], most: int = 24) -> list[str]:
    """Return users' names as short labels."""
    return list(map(literal, short_names(labels, most)))


def entry(text: Any) -> str:
    """Return a user's text as a label, which Matplotlib would hide if it began with _."""
    return _SHOWN + literal(text) if str(text).startswith("_") else literal(text)


def log_scale(ax: Any, side: str) -> None:
    """Make the "x" or "y" axis logarithmic, with a few plain numbers along it."""
    from matplotlib import ticker

    ax.set(**{f"{side}scale": "log"})
    axis, (low, high) = getattr(ax, f"{side}axis"), getattr(ax, f"get_{side}lim")()
    decades = np.log10(high / low)
    marks: tuple[int, ...] = (1, 2, 5)
    if decades > 4:
        marks = (1,)
    elif decades > 2.4:
        marks = (1, 3)
    if decades > 1:
        axis.set_major_locator(ticker.LogLocator(subs=marks, numticks=8))
    else:
        axis.set_major_locator(ticker.MaxNLocator(5))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def legend(ax: Any, **options: Any) -> Any:
    """Add the legend, and return the figure."""
    for text in ax.legend(fontsize="small", **options).get_texts():
        text.set_text(text.get_text().removeprefix(_SHOWN))
    return with_fonts(ax.figure)
