"""Pictures of a fit beside its data."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._design import Design
from gpmodels.graphics._canvas import (
    DATA,
    FIT,
    GUIDE,
    axes,
    legend,
    log_scale,
    points,
    whole_ticks,
)
from gpmodels.graphics._data import mean_count
from gpmodels.models._mean_cumulative import MeanCumulativeResults
from gpmodels.models._prediction import shift_of
from gpmodels.processes._law import GapLaw, marginal_law
from gpmodels.stats._mean_count import RiskSets

_GAPS_TO_SIMULATE = 400_000


def _at_mean_covariates(results: Any, knots: int) -> tuple[Array, Array, GapLaw]:
    """Return the gaps as at the covariates' means, some k, and the law of those."""
    (family, w, origin), history = results._law(), results.model._history
    shift = shift_of(w, origin, dict(zip(history.names, history.exog.T, strict=True)))
    gaps = family.from_axis(family.to_axis(history.gaps) - shift + np.mean(shift))
    last = history.k.max()
    count = 10 * knots if family.independent else knots  # a mixture of pasts is slow
    k = np.unique(np.r_[np.linspace(1, last, count), np.geomspace(1, last, 8)].round())
    return gaps, k, marginal_law(family, w, k, np.mean(shift))


@quiet
def trend(results: Any, ax: Any, alpha: float) -> Any:
    """Draw the gaps by k, with the fitted median and band."""
    history = results.model._history
    gaps, k, law = _at_mean_covariates(results, 16)
    lower, upper = law.interval(1 - fraction("alpha", alpha))
    name = results.model.endog_names + (", at mean covariates" if history.names else "")
    ax = axes(ax, "Gaps and their fitted trend", "event number k", name)
    points(
        ax,
        history.k,
        gaps,
        history.event,
        history.informative,
        "adjusted" if history.names else "observed",
    )
    ax.plot(k, law.median(), color=FIT, label="fitted median")
    top = 10 * max(gaps.max(), np.max(upper[np.isfinite(upper)], initial=0))
    label = f"{100 * (1 - alpha):g}% of gaps"
    ax.fill_between(
        k, lower, np.minimum(upper, top), color=FIT, alpha=0.15, linewidth=0, label=label
    )
    if not results._law()[0].additive and gaps[history.informative].all():
        log_scale(ax, "y")
    whole_ticks(ax.xaxis)
    return legend(ax)


@quiet
def observed_and_fitted(results: Any, ax: Any) -> Any:
    """Draw the nonparametric mean count, and that of simulated copies of the units."""
    history = results.model._history
    if history.dropped:
        raise ValueError(
            "the mean count needs the time of every event, and some gaps are missing; "
            "use plot_trend."
        )
    alone = len(history.sizes) == 1
    kind = "poisson" if alone else "lawless-nadeau"
    observed = MeanCumulativeResults(RiskSets.of(history), kind, ())
    ax = axes(ax, "", "", "")
    mean_count(observed, ax, 0.05, "observed", band=not alone)
    family, w, origin = results._law()
    design = Design(family, w, origin, history).observed_until(observed.last_time)
    copies = int(
        np.clip(_GAPS_TO_SIMULATE // (history.k.max() * len(design.units)), 1, 2000)
    )
    path, step, _, event, times = design.draw(copies, np.random.default_rng(0), True)[1]
    t, paths = np.linspace(0, observed.last_time, 201), copies * len(design.units)
    slot = np.searchsorted(t, times[event])
    stopped = np.count_nonzero(event & (step + 1 == design.cap)) > 1e-3 * paths
    label = f"fitted, counting up to {design.cap:g}" if stopped else "fitted"
    ax.plot(
        t, np.bincount(slot, minlength=len(t)).cumsum() / paths, color=FIT, label=label
    )
    if alone and paths >= 100:
        counts = np.zeros((paths, len(t)))
        np.add.at(counts, (path[event], slot), 1)
        lower, upper = np.quantile(counts.cumsum(axis=1), [0.025, 0.975], axis=0)
        ax.fill_between(
            t, lower, upper, color=FIT, alpha=0.15, linewidth=0, label="95% of paths"
        )
    ax.set_title("Observed and fitted count")
    return legend(ax, loc="upper left")


@quiet
def variation(results: Any, ax: Any) -> Any:
    """Draw the coefficient of variation by k."""
    history = results.model._history
    gaps, k, law = _at_mean_covariates(results, 16)
    ax = axes(
        ax, "Coefficient of variation", "event number k", "standard deviation / mean"
    )
    fitted = np.broadcast_to(law.cv(), len(k))
    finite = np.isfinite(fitted).any()
    ax.plot(
        k,
        np.where(fitted > 0, fitted, np.nan),
        color=FIT,
        label="fitted" if finite else "fitted: infinite",
    )
    # Neighbouring k are pooled, with the trend taken out, until there are enough gaps.
    numbers, size = history.k[history.event], max(10, history.event.sum() // 25)
    level = gaps[history.event] / np.interp(
        numbers, k, np.broadcast_to(law.median(), len(k))
    )
    before = np.cumsum(np.bincount(numbers.astype(int)))[numbers.astype(int) - 1]
    pools = pd.DataFrame({"k": numbers, "x": level}).groupby(before // size)
    enough = pools.size() >= 5
    observed = (pools["x"].std() / pools["x"].mean())[enough]
    ax.plot(
        pools["k"].mean()[enough],
        observed,
        "o",
        color=DATA,
        label=f"complete gaps, {'adjusted and ' * bool(history.names)}pooled",
    )
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    whole_ticks(ax.xaxis)
    return legend(ax)


def profile(results: Any, name: str, ax: Any, alpha: float) -> Any:
    """Draw a profile deviance, with the level that sets its interval."""
    deviance, level = results.profile(name), results._profile_level(alpha)
    ax = axes(ax, f"Profile of {name}", name, "deviance")
    ax.plot(deviance.index, deviance, color=FIT, label="profile")
    ax.axhline(level, color=GUIDE, linestyle="--", label=f"{100 * (1 - alpha):g}% level")
    ax.plot(results.params[name], 0, "o", color=DATA, clip_on=False, label="estimate")
    if deviance.index[-1] > 20 * deviance.index[0] > 0:
        log_scale(ax, "x")
    ax.set_ylim(0, 2 * level)
    return legend(ax, loc="upper center")
