"""Pictures of a fit beside its data."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._history import History
from gpmodels.graphics._canvas import axes, entry, legend, log_scale, whole_ticks
from gpmodels.graphics._data import mean_count
from gpmodels.graphics._marks import DATA, FIT, GUIDE, band, points


def trend(
    history: History, gaps: Array, fitted: pd.DataFrame, alpha: float, ax: Any
) -> Any:
    """Draw the gaps by k, with the `fitted` median and band; return the axes."""
    name = history.gap_name + (", at mean covariates" if history.names else "")
    ax = axes(ax, "Gaps and their fitted trend", "event number k", name)
    kind = "adjusted" if history.names else "observed"
    whole = history.event & ~history.marked("partial")
    points(ax, history.k, gaps, whole, history.informative, kind)
    ax.plot(fitted.index, fitted["median"], color=FIT, label="fitted median")
    lower, upper = fitted[["lower", "upper"]].to_numpy().T
    top = 10 * max(gaps.max(), np.max(upper[np.isfinite(upper)], initial=0))
    share = f"{100 * (1 - alpha):g}% of gaps"
    band(ax, fitted.index, lower, np.minimum(upper, top), share)
    whole_ticks(ax.xaxis)
    legend(ax)
    return ax


def counts(
    observed: pd.DataFrame, alone: bool, fitted: pd.DataFrame, label: str, ax: Any
) -> Any:
    """Draw the observed mean count, and the `fitted` one with any band that it has."""
    ax = axes(ax, "", "", "")
    mean_count(observed, ax, None if alone else 0.05, "observed")
    ax.plot(fitted.index, fitted["mean"], color=FIT, label=label)
    if "lower" in fitted:
        band(ax, fitted.index, fitted["lower"], fitted["upper"], "95% of paths")
    ax.set_title("Observed and fitted count")
    return legend(ax, loc="upper left")


def variation(fitted: "pd.Series[float]", observed: "pd.Series[float]", ax: Any) -> Any:
    """Draw the coefficient of variation by k."""
    title = "Coefficient of variation"
    ax = axes(ax, title, "event number k", "standard deviation / mean")
    label = "fitted" if np.isfinite(fitted).any() else "fitted: infinite"
    ax.plot(fitted.index, fitted.where(fitted > 0), color=FIT, label=label)
    ax.plot(observed.index, observed, "o", color=DATA, label=observed.name)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    whole_ticks(ax.xaxis)
    return legend(ax)


def deviance_curve(
    deviance: "pd.Series[float]", estimate: float, level: float, alpha: float, ax: Any
) -> Any:
    """Draw a profile deviance, with the level that sets its interval."""
    name = deviance.index.name
    ax = axes(ax, f"Profile of {name}", name, "deviance")
    ax.plot(deviance.index, deviance, color=FIT, label="profile")
    ax.axhline(level, color=GUIDE, linestyle="--", label=f"{100 * (1 - alpha):g}% level")
    ax.plot(estimate, 0, "o", color=DATA, clip_on=False, label="estimate")
    if deviance.index[-1] > 20 * deviance.index[0] > 0:
        log_scale(ax, "x")
    ax.set_ylim(0, 2 * level)
    return legend(ax, loc="upper center")


def curves(
    table: pd.DataFrame,
    name: str,
    labels: list[str],
    title: str,
    gap_name: str,
    alpha: float,
    ax: Any,
) -> Any:
    """Draw the column `name` by time with its band, for equally long runs of rows."""
    ax = axes(ax, title, gap_name, name)
    runs = table[["time", name, "lower", "upper"]].to_numpy().reshape(len(labels), -1, 4)
    for label, run in zip(labels, runs, strict=True):
        time, value, lower, upper = run[run[:, 0].argsort()].T
        (line,) = ax.plot(time, value, label=entry(label or "fitted"))
        band(ax, time, lower, upper, None, color=line.get_color())
    # A band may soar where the data are few, and would flatten the curves.
    highest = np.max(runs[..., 1], where=np.isfinite(runs[..., 1]), initial=0)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * highest or np.inf))
    ax.margins(x=0)
    shade = f"with pointwise {100 * (1 - alpha):g}% intervals"
    return legend(ax, title=shade, title_fontsize="small")
