"""The tables behind the pictures of any fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Num
from gpmodels._warnings import quiet
from gpmodels.events._round_off import SAME_TIME
from gpmodels.events._start_stop import from_entry
from gpmodels.events._weights import repeated
from gpmodels.graphics import _fits, _residuals
from gpmodels.graphics._canvas import log_scale
from gpmodels.graphics._residuals import NormalScores
from gpmodels.inference._fit import GapFit
from gpmodels.inference._profile import profile, profile_level
from gpmodels.parts._special import normal_logit, normal_score
from gpmodels.processes.fitted._design import Design
from gpmodels.processes.fitted._timeline import Timeline
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._traits import traits
from gpmodels.stats._marginal import marginal_sets
from gpmodels.stats._mean_cumulative import MeanCumulativeResults, outline
from gpmodels.stats._serial import kaplan_meier_scores, standardized_correlations

_GAPS_TO_SIMULATE = 400_000
_ROWS_TO_RECORD = 40_000


def _at_mean_covariates(fit: GapFit) -> tuple[Array, Array, Law]:
    """Return the gaps as at the covariates' means, some k, and the law of those."""
    law, history = fit.law, fit.data.history
    if history.counts is not None:
        raise ValueError(
            "this picture is of gaps, and the data are counts; use plot_mcf."
        )
    shift, axis, last = law.at(history.covariates)[1], law.family.axis, history.k.max()
    lag = Sample.of(history, axis).lag(law.w) if history.path else 0.0
    gaps = axis.to_gap(axis.to_y(history.gaps) + lag - shift + np.mean(shift))
    # A mixture of pasts is slow.
    count = 16 if law.family.order or law.units.nodes > 1 else 160
    k = np.unique(np.r_[np.linspace(1, last, count), np.geomspace(1, last, 8)].round())
    return gaps, k, law.known({n: x.mean() for n, x in history.covariates.items()}).gap(k)


@quiet
def plot_trend(fit: GapFit, ax: Any, alpha: float) -> Any:
    """Draw the gaps by k, with the fitted median and band."""
    history, (gaps, k, law) = fit.data.history, _at_mean_covariates(fit)
    lower, upper = GapLaw(law).interval(1 - fraction("alpha", alpha))
    fitted = pd.DataFrame({"median": law.median(), "lower": lower, "upper": upper}, k)
    ax = _fits.trend(history, gaps, fitted, alpha, ax)
    if fit.law.family.axis is LOG and gaps[history.informative].all():
        log_scale(ax, "y")
    return ax.figure


def _mean_count_of_copies(fit: GapFit, last_time: float) -> tuple[pd.DataFrame, str]:
    """Return the data's own estimator on copies that are recorded as they were, and a label.

    The copies form one fleet. A mean of their separate curves would fall wherever a high one
    ends.
    """
    history = fit.data.history
    copies = np.clip(_ROWS_TO_RECORD // len(history), 1, 1000)
    fleet = repeated(replace(history, weights=np.full(len(history), float(copies))))
    # A lone unit's curve is its own count, which is not bent by stopping at an event.
    timeline = Timeline(fit.law, fleet, by_time=len(history.sizes) == 1)
    (drawn,) = timeline.histories(1, np.random.default_rng(0))
    sets = marginal_sets(from_entry(drawn))
    t = np.linspace(0, min(last_time, sets.times[-1]), 201)
    mean = np.r_[0, sets.mean][np.searchsorted(sets.times, t * (1 + SAME_TIME), "right")]
    stopped = (drawn.event & (drawn.number >= timeline.cap))[drawn.last_rows].mean()
    label = f"fitted, stopping a unit at {timeline.cap:g}" if stopped > 1e-3 else "fitted"
    return pd.DataFrame({"mean": mean}, t), label


@quiet
def plot_counts(fit: GapFit, ax: Any) -> Any:
    """Draw the nonparametric mean count, and that of simulated copies of the units."""
    history = fit.data.history
    if history.dropped and history.age is None:
        raise ValueError(
            "the mean count needs the time of every event, and some gaps are missing; "
            "use plot_trend."
        )
    alone = len(history.sizes) == 1
    kind = "poisson" if alone else "lawless-nadeau"
    observed = MeanCumulativeResults(marginal_sets(from_entry(history)), kind, ())
    if not history.is_plain:
        fitted, label = _mean_count_of_copies(fit, observed.last_time)
        return _fits.counts(outline(observed, 0.05), alone, fitted, label, ax)
    design = Design(fit.law, history).observed_until(observed.last_time)
    units = len(design.units)
    copies = int(np.clip(_GAPS_TO_SIMULATE // (history.k.max() * units), 1, 2000))
    path, step, _, event, times = design.draw(copies, np.random.default_rng(0), True)[1]
    t, paths = np.linspace(0, observed.last_time, 201), copies * units
    slot = np.searchsorted(t, times[event])
    fitted = pd.DataFrame(
        {"mean": np.bincount(slot, minlength=len(t)).cumsum() / paths}, t
    )
    if alone and paths >= 100:
        counts = np.zeros((paths, len(t)))
        np.add.at(counts, (path[event], slot), 1)
        fitted[["lower", "upper"]] = np.quantile(
            counts.cumsum(1), [0.025, 0.975], axis=0
        ).T
    stopped = np.count_nonzero(event & (step + 1 == design.cap)) > 1e-3 * paths
    label = f"fitted, counting up to {design.cap:g}" if stopped else "fitted"
    return _fits.counts(outline(observed, 0.05), alone, fitted, label, ax)


@quiet
def plot_variation(fit: GapFit, ax: Any) -> Any:
    """Draw the coefficient of variation by k."""
    history, (gaps, k, law) = fit.data.history, _at_mean_covariates(fit)
    # Neighbouring k are pooled, with the trend taken out, until there are enough gaps.
    numbers, size = history.k[history.event], max(10, history.event.sum() // 25)
    median = np.interp(numbers, k, np.broadcast_to(law.median(), len(k)))
    before = np.cumsum(np.bincount(numbers.astype(int)))[numbers.astype(int) - 1]
    rows = pd.DataFrame({"k": numbers, "x": gaps[history.event] / median})
    pools = rows.groupby(before // size)
    observed = (pools["x"].std() / pools["x"].mean()).set_axis(pools["k"].mean())
    observed.name = f"complete gaps, {'adjusted and ' * bool(history.covariates)}pooled"
    fitted = pd.Series(np.broadcast_to(law.cv(), len(k)), k)
    return _fits.variation(fitted, observed[pools.size().to_numpy() >= 5], ax)


def plot_profile(fit: GapFit, name: str, ax: Any, alpha: float) -> Any:
    """Draw a profile deviance, with the level that sets its interval."""
    deviance, level = profile(fit, name, None), profile_level(fit, alpha)
    return _fits.deviance_curve(deviance, fit.estimates.params[name], level, alpha, ax)


@quiet
def plot_diagnostics(fit: GapFit, ax: Any, fig: Any, figsize: Any) -> Any:
    """Draw four views of the normal residuals."""
    history, scores, used = residuals = NormalScores(
        fit.data.history, *fit.normal_residuals()
    )
    lags = int(np.clip(used.sum() // 3, 1, min(15, max(history.number.max() - 1, 1))))
    expected = kaplan_meier_scores(scores[used], history.event[used])
    correlations = standardized_correlations(scores, history, used, lags)
    return _residuals.diagnostics(residuals, expected, correlations, ax, fig, figsize)


@quiet
def plot_dependence(fit: GapFit, ax: Any) -> Any:
    """Draw successive gaps as normal scores of their margins, over the copula."""
    history, law = fit.data.history, fit.law
    scores = NormalScores(history, *fit.normal_residuals())
    kind = traits(law.family)
    if (copula := kind.copula) is None or law.units.parameters:
        return _residuals.dependence(scores, "independence", lambda *_: 0.0, ax)
    logits = replace(law, family=kind.margin).logits(Sample.of(history, law.family.axis))
    theta = kind.thetas(law.w, max(np.median(history.k), 2))[0]

    def log_copula(first: Array, second: Array) -> Num:
        return copula.log_density(normal_logit(first), normal_logit(second), theta)

    scores = scores._replace(values=normal_score(logits))
    return _residuals.dependence(scores, f"{copula.name} copula", log_copula, ax)
