"""Whether the units of a dated log change with age, beyond what the calendar explains."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num
from gpmodels._warnings import quiet
from gpmodels.analysis._age_panel import Panel, PanelFit, PanelTerms
from gpmodels.analysis._dated import Dated
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.stats._result import HypothesisTest, trend_finding

# What each step must gain in log-likelihood, and a line. The first step is cheap, since one
# that is too small to be sure of can still pass for wear.
_STEP_CHARGES, _LINE_CHARGE = (3.5, 6.0, 6.0), 4.5
# Ages are mixed if their standard deviation is this share of the record's length.
_MIXED = 0.1
# With fewer units, a slope in age can take up the whole of their chance differences.
_FEWEST_UNITS = 4
# Counts whose dispersion is within this factor of 1 are about Poisson's.
_NEAR_POISSON = 1.25
# Regular gaps leave a dearth of events at the ends of a watch, which a smaller dispersion
# would make much of.
_LEAST = 0.6
# Gaps with this dearth are regular, even if a sharp season has hidden it from the dispersion.
_REGULAR = 0.2
# The level at which bursts and storms are named.
_PLAINLY = 0.005
# That at which a trend which has been found is put down to age.
_TOLD = 0.1
# About the degrees of freedom of a dispersion: the fewest that its blocks are cut to give.
_DEGREES = 40
_FEWEST_EVENTS = 20


class Scatter(NamedTuple):
    """The variance of counts over their mean, and whether it shows bursts or storms."""

    dispersion: float
    has_bursts: bool
    has_storms: bool


@dataclass(frozen=True, eq=False)
class Wear:
    """What the counts by unit and period say of age.

    Attributes
    ----------
    slope, error
        Of the log rate, in the root of the age in years.
    is_told
        Whether it shows between units of different ages at the same dates, where no change
        of the calendar can bring it.
    rival
        The best fit without age.
    ages
        The first and the ninth decile of the years of age at which units were watched.
    is_cut
        Whether each unit counts only between its first event and its last.
    """

    test: HypothesisTest
    slope: float
    error: float
    is_told: bool
    rival: PanelFit
    edges: Array
    scatter: Scatter
    ages: Array
    is_cut: bool

    @property
    def trend(self) -> str:
        """Which way the slope takes the gaps."""
        return "shorter" if self.slope > 0 else "longer"

    @property
    def is_eventful(self) -> bool:
        """Whether it has met anything that a model of gaps could take for a trend."""
        moves = self.rival.effects.steps or self.rival.effects.line
        return bool(moves or self.is_cut or self.scatter.dispersion > _NEAR_POISSON)


def _gaps(log: DatedLog) -> Array:
    """Return the days between successive events, which are NaN from one unit to the next."""
    return np.where(np.diff(log.unit) == 0, np.diff(log.time), np.nan)


def _dearth(log: DatedLog) -> float:
    """Return the events by which regular gaps fall short of their rate just after an event.

    It is (1 - 1 / shape) / 2. The gamma shape comes from successive gaps, which share a rate.
    """
    gaps = _gaps(log)
    contrasts = np.diff(gaps) / (gaps[1:] + gaps[:-1])
    squares = contrasts[np.isfinite(contrasts)] ** 2  # their mean is 1 / (2 * shape + 1)
    mean = min(squares.mean(), 1 / 3) if len(squares) else 1 / 3
    return float(1 / 2 - mean / (1 - mean))


def _margins(log: DatedLog, dispersion: float) -> Array:
    """Return the days beside an event in which each unit's rate is not its usual one.

    Regular gaps leave a dearth there, and bursts an excess, of (dispersion - 1) / 2 events.
    """
    own = np.bincount(log.unit[1:], np.nan_to_num(_gaps(log)), len(log))
    gaps = np.maximum(log.events - 1, 0)
    # A unit seen in one burst has only short gaps, so the excess goes by the fleet's.
    excess = np.clip((dispersion - 1) / 2, 0, 1) * own.sum() / gaps.sum()
    return np.maximum(_dearth(log) * own / np.maximum(gaps, 1), excess)


def _between_events(log: DatedLog, margins: Num = 0.0) -> DatedLog:
    """Return the log of each unit between its first event and its last, without those two.

    A unit was surely there in that time. And gaps that are alike look the same from either
    end of it, however regular or bunched they are. The `margins`, in days, are left out at
    each end.
    """
    first, last = np.diff(log.unit, prepend=-1) != 0, np.diff(log.unit, append=-1) != 0
    ends = np.zeros((2, len(log)))
    ends[:, log.unit[first]] = log.time[first], log.time[last]
    ends += np.array([[1], [-1]]) * np.minimum(margins, (ends[1] - ends[0]) / 2)
    inner = (log.time >= ends[0, log.unit]) & (log.time <= ends[1, log.unit])
    inner &= ~(first | last)
    begin, stop = (np.clip(x, *ends[:, log.watched]) for x in (log.begin, log.stop))
    seen = log.events[log.watched] > 0
    begin, stop = np.where(seen, begin, log.begin), np.where(seen, stop, log.begin)
    return replace(
        log, unit=log.unit[inner], time=log.time[inner], begin=begin, stop=stop
    )


def _dispersion(counts: Array, means: Array, blocks: int) -> float:
    """Return that of each unit's counts about its own level, in so many blocks of periods."""
    cuts = np.linspace(0, counts.shape[1], blocks, endpoint=False).astype(int)
    counts, means = (np.add.reduceat(x, np.unique(cuts), axis=1) for x in (counts, means))
    shares = means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300)
    return float((np.sum((counts - means) ** 2) + 1) / (np.sum(means * (1 - shares)) + 1))


def _full(panel: Panel) -> PanelFit:
    return panel.with_step(panel.fit(PanelTerms(age=True)))


def _scatter(panel: Panel, fit: PanelFit) -> Scatter:
    counts, means, periods = panel.counts, fit.means, len(panel.edges) - 1
    units, free = int(counts.any(axis=1).sum()), max(periods - len(fit.params), 3)
    # Long blocks hold whole bursts. Storms are what the fleet's counts have beyond its units'.
    blocks = min(max(4, 1 + _DEGREES // units), periods)
    degrees = max(units * (blocks - 1) - 3, 1)
    own = _dispersion(counts, means, blocks) * (degrees + 3) / degrees
    brief = _dispersion(counts, means, periods)
    fleet = _dispersion(counts.sum(axis=0)[None], means.sum(axis=0)[None], periods)
    fleet *= periods / free if units > 1 else 1
    # Units that merely drift apart show in the long blocks alone, and storms do not show
    # once each period has its own level.
    levels = counts.sum(axis=0) / np.maximum(means.sum(axis=0), 1e-300)
    calm = _dispersion(counts, means * levels, periods) * units / max(units - 1, 1)
    has_bursts = min(own, calm if units > 1 else brief) > _NEAR_POISSON
    has_bursts &= special.chdtrc(degrees, degrees * own) < _PLAINLY
    has_storms = special.chdtrc(free, free * fleet / brief) < _PLAINLY
    shared = fleet - brief if fleet > _NEAR_POISSON * brief else 0
    return Scatter(max(own + shared, _LEAST), bool(has_bursts), bool(has_storms))


def _merit(fit: PanelFit) -> float:
    steps = sum(_STEP_CHARGES[: len(fit.effects.steps)])
    return fit.llf - steps - _LINE_CHARGE * fit.effects.line


def _stepped(panel: Panel, effects: PanelTerms) -> PanelFit:
    """Return the fit with as many steps as are worth their charges."""
    fit = panel.fit(effects)
    for _ in _STEP_CHARGES:
        if _merit(more := panel.with_step(fit)) <= _merit(fit):
            break
        fit = more
    return fit


def _pvalue(
    aged: PanelFit, rival: PanelFit, is_told: bool = False
) -> tuple[float, float]:
    statistic = max(2 * (_merit(aged) - _merit(rival)), 0.0)
    # Age has two chances, in place of a step and beside one, unless it is told from any step.
    chances = 1 if is_told else 2
    return statistic, min(chances * float(special.fdtrc(1, _DEGREES, statistic)), 1.0)


def _has_silent_ends(panel: Panel, fit: PanelFit, inner: DatedLog) -> bool:
    """Whether the units wait too long for their first events, or after their last."""
    kept = inner.of_units(panel.taken).exposure(panel.edges)
    silent = np.vdot(fit.means, 1 - kept / np.maximum(panel.exposure, 1e-300))
    totals = panel.counts.sum(axis=1)
    # Each end of a unit's watch holds about one exponential gap.
    usual = np.sum(2 * totals / (totals + 1))
    return bool(silent > usual + 1.5 * np.sqrt(usual))


def _panel(dated: Dated, born: Array, is_mixed: bool) -> tuple[Panel, Scatter, bool]:
    """Count the units, between their events if the ends of their watches may mislead."""
    log, inner = dated.log, _between_events(dated.log)
    panel = Panel.of(log, born, is_mixed)
    scatter = _scatter(panel, fit := _full(panel))
    # A register vouches for its units, and most of them may have too few events to cut.
    fewest = max(_FEWEST_EVENTS, dated.has_register * len(log.time) / 2)
    if len(log) == 1 or len(inner.time) < fewest:
        return panel, scatter, False
    is_poisson = 1 / _NEAR_POISSON < scatter.dispersion < _NEAR_POISSON
    if is_poisson and _dearth(log) < _REGULAR and not _has_silent_ends(panel, fit, inner):
        return panel, scatter, False
    # Without margins, units with short spans seem quiet if regular, and busy if in bursts.
    trimmed = _between_events(log, _margins(log, scatter.dispersion))
    panel = Panel.of(
        trimmed if len(trimmed.time) >= _FEWEST_EVENTS else inner, born, is_mixed
    )
    return panel, _scatter(panel, _full(panel)), True


def hides_units(dated: Dated) -> bool:
    """Whether briefly watched units seem busy, since those without events are not listed.

    The events that this adds are on average as many as the units with just one.
    """
    log = dated.log
    if dated.has_register or not log.events.all():
        return False
    lone = np.sum((log.events == 1) & (log.days < (1 - _MIXED) * log.days.max()))
    return bool(lone > np.sqrt(len(log.time)))


@quiet
def wear_of(dated: Dated) -> Wear:
    """Test for a slope in age beside seasons and steps."""
    log = dated.log
    born = log.starts if dated.born is None else dated.born
    spread = np.sqrt(np.cov(born, aweights=log.days, ddof=0))
    is_mixed = dated.born is not None and spread > _MIXED * log.span
    is_mixed = is_mixed and len(log) >= _FEWEST_UNITS and not hides_units(dated)
    panel, scatter, is_cut = _panel(dated, born, is_mixed)
    panel = replace(panel, dispersion=scatter.dispersion)
    # Only units of different ages can tell a smooth change of the calendar from wear.
    lines = [False, True][: 1 + is_mixed]
    aged, rivals = (
        [_stepped(panel, PanelTerms(a, x)) for x in lines] for a in (True, False)
    )
    best, rival = max(aged, key=_merit), max(rivals, key=_merit)
    slope = float(best.params[0])
    is_told = is_mixed and _pvalue(aged[-1], rivals[-1])[1] <= _TOLD
    test = HypothesisTest(
        "Age beside the calendar",
        "a rate that does not change with age",
        *_pvalue(best, rival, is_told),
        trend_finding(slope > 0),
        {"dispersion": scatter.dispersion},
    )
    days = panel.exposure * panel.weights[:, None]
    order = panel.roots.argsort(axis=None)
    deciles = np.searchsorted(days.flat[order].cumsum() / days.sum(), [0.1, 0.9])
    ages = panel.roots.flat[order[deciles]] ** 2
    return Wear(
        test, slope, best.error, is_told, rival, panel.edges, scatter, ages, is_cut
    )
