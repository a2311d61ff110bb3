"""The events to expect, from the chosen model and from those that it might have been."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._progress import counted
from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels._work import TooCostlyError, allowance
from gpmodels.analysis._budget import COUNTS, scale
from gpmodels.analysis._candidates import Tried, best_of
from gpmodels.analysis._drift import Drift
from gpmodels.analysis._forms import BY_AGE, BY_RATIO, STEADY
from gpmodels.analysis._futures import STEPS, Futures, mean_rate, too_many
from gpmodels.events._history import History
from gpmodels.fleets._periods import periods_ahead
from gpmodels.fleets._prospect import regrouped
from gpmodels.forecasting._fleet import median_and_limits

_MOST_EVENTS = 500_000
# Where even the fewest futures cost too much, there may be as few as this.
FEWEST_EVER = 50
_GAPS_TO_DRAW, _FEWEST_PATHS, _MOST_PATHS = 6_000_000, 200, 8000
# The part of the paths that goes to the chosen model, however the others fit.
_CHOSEN_SHARE = 0.5
# The odds of a model that differs from the verdict on the trend, before it is fitted.
_ODDS_OF_DISSENT = 0.5


@dataclass(frozen=True, eq=False)
class Outlook:
    """Simulated futures, one in each row.

    Attributes
    ----------
    counts
        The events of each unit within the horizon.
    growth
        Those of the whole fleet, up to each of `STEPS` equal parts of it.
    risks
        Each unit's frailty, or None if the units are taken as alike.
    shares
        The part of the rows that each model has drawn.
    means, median_risks
        Those of each unit, where they are known better than the rows tell.
    """

    labels: Array
    counts: Array
    growth: Array
    risks: Array | None
    shares: dict[str, float]
    means: Array | None = None
    median_risks: Array | None = None

    @property
    def total(self) -> dict[str, float]:
        """The fleet's ``mean``, ``median``, ``lower`` and ``upper``."""
        return {name: float(x) for name, x in self.curve.iloc[-1].items()}

    @cached_property
    def units(self) -> pd.DataFrame:
        """The same by unit."""
        found = pd.DataFrame(_described(self.counts), pd.Index(self.labels, name="unit"))
        return found if self.means is None else found.assign(mean=self.means)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The same for the fleet, by the part of the horizon that has passed."""
        found = pd.DataFrame(_described(self.growth), np.arange(1, STEPS + 1) / STEPS)
        if len(self.growth) < _FEWEST_PATHS:  # the limits would rest on a future or two
            lower, upper = _smooth(self.growth, 0.025), _smooth(self.growth, 0.975)
            found["lower"] = np.fmin(np.floor(lower), found["median"])
            found["upper"] = np.fmax(np.ceil(upper), found["median"])
        return found

    @cached_property
    def risk(self) -> pd.DataFrame | None:
        """Each unit's risk against that of an average one, with a 95% interval."""
        if self.risks is None:
            return None
        found = pd.DataFrame(_described(self.risks), self.units.index)
        if self.median_risks is not None:
            found["median"] = np.clip(self.median_risks, found["lower"], found["upper"])
        names = {"median": "risk", "lower": "risk_lower", "upper": "risk_upper"}
        return found[list(names)].rename(columns=names)

    def by_period(
        self, end: float, days: float, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return the edges, means and draws of the periods in so many days from an end."""
        edges, steps = periods_ahead(end, days), np.linspace(end, end + days, STEPS + 1)
        means = np.diff(np.interp(edges, steps, np.r_[0, self.curve["mean"]]))
        return edges, means, regrouped(np.diff(self.growth, prepend=0), steps, edges, rng)

    def stock(self, level: float) -> int:
        """Return the least count that the fleet stays within with this probability."""
        return stock_for(self.growth[:, -1], level)


def stock_for(counts: Array, level: float) -> int:
    """Return the least number that drawn counts stay within with this probability."""
    found = np.quantile(counts, level, method="inverted_cdf")
    if len(counts) * (1 - level) < 10:
        # So few futures lie beyond it that a smooth tail is the safer guide.
        found = np.fmax(found, _smooth(counts, level))
    return int(np.ceil(found))


@quiet
def _smooth(samples: Array, level: float) -> Array:
    """Return the quantile of the gamma law with each column's mean and variance, or NaN."""
    mean, variance = samples.mean(axis=0), samples.var(axis=0)
    return special.gammaincinv(mean**2 / variance, level) * variance / mean


def _described(samples: Array) -> dict[str, Array]:
    limits = median_and_limits(samples, 0.05).astype(float)
    mean = samples.mean(axis=0, dtype=float)
    return {"mean": mean, **dict(zip(("median", "lower", "upper"), limits, strict=True))}


def added(parts: Sequence[Outlook], rng: np.random.Generator) -> Outlook:
    """Add up independent futures, of the same units or of others.

    Each part's are taken in a random order, and again if it has fewer than the rest.
    """
    paths = max(_FEWEST_PATHS, *(len(part.counts) for part in parts))
    labels = pd.Index(np.concatenate([x.labels.astype(object) for x in parts])).unique()
    counts, growth = np.zeros((paths, len(labels)), np.int32), np.zeros((paths, STEPS))
    means = np.zeros(len(labels))
    for part in parts:
        rows = rng.permutation(np.resize(rng.permutation(len(part.counts)), paths))
        own = labels.get_indexer(pd.Index(part.labels))
        counts[:, own] += part.counts[rows]
        means[own] += part.counts.mean(axis=0) if part.means is None else part.means
        growth += part.growth[rows]
    return Outlook(labels.to_numpy(), counts, growth, None, {}, means)


def paths_for(history: History, horizon: Num) -> int:
    """Return a number of futures that suits the size of each."""
    events = mean_rate(history) * np.mean(horizon)
    paths = _GAPS_TO_DRAW / len(history.sizes) / (8 + 1.5 * events)
    return int(np.clip(paths, _FEWEST_PATHS, _MOST_PATHS))


def _shares(chosen: Tried, tried: Sequence[Tried]) -> dict[Tried, float]:
    """Weigh the best fit of each simple form beside the chosen one, which comes first.

    Akaike's weights are taken at half their strength, since none of the models is true.
    """
    tried = [x for x in tried if chosen.is_mid_life or not x.is_mid_life]
    forms = STEADY, BY_RATIO, BY_AGE
    rivals = (best_of(x for x in tried if x.form is form) for form in forms)
    members = list({x.name: x for x in (*filter(None, rivals), chosen)}.values())
    criteria = np.nan_to_num([x.results.aicc for x in members], posinf=1e300)
    odds = [1 if x.has_trend == chosen.has_trend else _ODDS_OF_DISSENT for x in members]
    weights = odds * np.exp((criteria.min() - criteria) / 4)
    weights *= (1 - _CHOSEN_SHARE) / weights.sum()
    others = {x: w for x, w in zip(members, weights, strict=True) if w > 0.02}
    others.pop(chosen, None)
    return {chosen: 1 - sum(others.values())} | others


def _draws(
    futures: Futures, is_claimed: bool, count: int, rng: np.random.Generator
) -> Working:
    """Draw parameters. A trend that the verdict denies is drawn towards none."""
    member, distinct = futures.member, futures.fleet.distinct
    fit, pace = member.fit, member.form.pace
    draws = dict(fit.draw(count, rng, distinct))
    if is_claimed or not pace or (plausible := member.form.unseen_pace(fit)) is None:
        return draws
    # This is the update of a normal law by a pace of 0 that was seen with such an error.
    column = dict(zip(fit.free, fit.robust.covariance[fit.free.index(pace)], strict=True))
    noise = np.resize(rng.normal(size=min(count, distinct or count)), (count, 1))
    surprise = (plausible * noise - draws[pace]) / (column[pace] + plausible**2)
    for p in fit.parameters:
        draws[p.name] = np.clip(draws[p.name] + column[p.name] * surprise, *p.bounds)
    return draws


def _leeway(paths: int) -> float:
    """Return the share of an allowance that so many futures may take."""
    return 0.7 if paths >= 2 * _FEWEST_PATHS else 1.5


def _mixed(
    shares: dict[Tried, float],
    horizons: Array,
    paths: int,
    fits: float,
    rng: np.random.Generator,
) -> Outlook:
    """Draw up to so many futures from the models, at a cost of about `fits`."""
    chosen = next(iter(shares))
    history = chosen.fit.data.history
    members = [Futures.of(x, horizons, share * fits / 2) for x, share in shares.items()]
    cost = sum(x.cost * shares[x.member] for x in members)
    while paths >= 2 * FEWEST_EVER and paths * cost > fits * _leeway(paths):
        paths //= 2
    ends = np.rint(np.cumsum(list(shares.values())) * paths).astype(int)
    drifts = np.split(Drift.of(chosen, horizons).draw(paths, rng), ends[:-1])
    parts = (
        x.drawn(_draws(x, chosen.has_trend, len(drift), rng), drift, rng)
        for x, drift in zip(members, drifts, strict=True)
    )
    # Gaps that are drawn one by one cost about as much in few futures as in many.
    is_stepped = any(x.fit.law.family.order for x in shares)
    with allowance(0, least=fits + 2 * paths * cost if is_stepped else np.inf):
        counts, growth, risks = zip(*counted(parts, len(members)), strict=True)
    total, unit_shares = np.concatenate(growth)[:, -1].mean(), members[0].unit_shares
    return Outlook(
        history.unit_labels[history.unit[history.last_rows]],
        np.concatenate(counts),
        np.concatenate(growth),
        risks[0] if chosen.is_unequal else None,
        {x.name: float(share) for x, share in shares.items()},
        None if unit_shares is None else total * unit_shares,
        members[0].median_risks,
    )


def outlook(
    chosen: Tried,
    tried: Sequence[Tried],
    horizon: Num,
    paths: int,
    rng: np.random.Generator,
    fits: float = COUNTS,
) -> Outlook:
    """Simulate each unit's next `horizon` of time, which may differ between the units.

    There are as many `paths` as the work of so many `fits` covers. If the models whose gaps
    depend on the past take too long, the others stand in for them.
    """
    history = chosen.fit.data.history
    horizons, fits = horizon * np.ones(len(history.last_rows)), fits * scale(history)
    if not horizons.any():
        none = np.zeros((_FEWEST_PATHS, len(horizons)), np.int32)
        labels = history.unit_labels[history.unit[history.last_rows]]
        return Outlook(labels, none, np.zeros((_FEWEST_PATHS, STEPS)), None, {})
    if (expected := mean_rate(history) * horizons.sum()) > _MOST_EVENTS:
        raise too_many(expected)
    with suppress(TooCostlyError), allowance(0, least=np.inf):
        return _mixed(_shares(chosen, tried), horizons, paths, fits, rng)
    tried = [x for x in tried if not x.fit.law.family.order]
    if not tried:
        raise too_many(expected)
    if chosen.fit.law.family.order:
        chosen = best_of(x for x in tried if x.has_trend == chosen.has_trend) or tried[0]
    with allowance(0, least=np.inf):
        return _mixed(_shares(chosen, tried), horizons, paths, fits, rng)
