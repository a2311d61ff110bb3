"""The parts of a log on the calendar, and how their forecasts are made to add up."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Num
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._dated_outlook import CalendarOutlook
from gpmodels.analysis._hindsight import calendar_hindsight
from gpmodels.analysis._outlook import added
from gpmodels.analysis._workflow import Findings
from gpmodels.fleets._dated_log import YEAR, DatedLog
from gpmodels.fleets._prospect import Prospect
from gpmodels.io._parts import Parts

# A fit takes seconds, and longer for more units. So only the largest parts get one: as many as
# have so many units between them, within these limits.
_UNITS_FITTED, _FEWEST_FITTED, _MOST_FITTED = 2500, 4, 12
_TINY, _TURNS = 1e-300, 200


def _part_of(whole: Dated, parts: Parts, name: str) -> Dated:
    """Return a part, whose units are watched as they are in the whole."""
    frame, dates, log = parts.frames[name], parts.calendars[name], whole.log
    if parts.are_sites:
        chosen = pd.Index(log.labels).isin(frame["unit"])
        born = None if whole.born is None else whole.born[chosen]
        return replace(whole, log=log.of_units(chosen), born=born)
    assert dates is not None
    own = DatedLog.of(frame, dates, log.columns)
    # An event of any mode shows that its unit has joined.
    later = log.is_complete | (own.time > log.first_seen[own.unit])
    log = replace(log.since_seen(), unit=own.unit[later], time=own.time[later])
    mode = replace(whole, log=log, is_mode=True)
    # All events together tell best whether units come and go, and that is slow to ask again.
    mode._shown.update({cause: whole.shows(cause) for cause in ("left", "joined")})
    return mode


def dated_parts(whole: Dated | None, parts: Parts) -> dict[str, Dated]:
    """Place each part on the calendar; the smaller of very many get no fit."""
    if whole is None:
        return {}
    found = {name: _part_of(whole, parts, name) for name in parts.frames}
    names = sorted(found, key=lambda name: -len(found[name].log.time))
    afforded = np.sum(np.cumsum([len(found[x].log) for x in names]) <= _UNITS_FITTED)
    smaller = names[int(np.clip(afforded, _FEWEST_FITTED, _MOST_FITTED)) :]
    return found | {name: replace(found[name], stand_in=whole) for name in smaller}


def _raked(table: Array, totals: Array) -> Array:
    """Scale the parts' means by period to these totals, and keep their shares of the sum."""
    shares = table.sum(axis=1) / max(table.sum(), _TINY)
    for _ in range(_TURNS):
        table = table * (shares * totals.sum() / (table.sum(axis=1) + _TINY))[:, None]
        table = table * totals / (table.sum(axis=0) + _TINY)
    return table


def _recent(log: DatedLog, days: float) -> float:
    """Return the events of a log, each of which counts for less as it recedes."""
    return float(np.exp((log.time - log.end) / max(days, YEAR)).sum()) + 0.5


def _by_share(
    total: Prospect, means: Array, events: float, rng: np.random.Generator
) -> Array:
    """Draw a part's counts from the whole's, by a share that so many events have told."""
    error = rng.gamma(events, 1 / events, (len(total.draws), 1))
    chances = error * means / (total.means.sum(axis=0) + _TINY)
    return rng.binomial(total.draws, np.minimum(chances, 1))


def _scaled(draws: Array, factors: Num, rng: np.random.Generator) -> Array:
    """Return whole numbers whose means are so many times as great."""
    return (draws * factors + rng.random(draws.shape)).astype(np.int64)


def _within(draws: Array, whole: Array, rng: np.random.Generator) -> Array:
    """Return a part's draws, with no quantile of their sum above the whole's."""
    sums = draws.sum(axis=1)
    most = np.sort(whole.sum(axis=1))[sums.argsort().argsort()]
    return _scaled(draws, np.minimum(most / np.maximum(sums, 1), 1)[:, None], rng)


def _shared_out(
    whole: CalendarOutlook,
    parts: Mapping[str, Dated],
    are_sites: bool,
    overlap: float,
    rng: np.random.Generator,
) -> tuple[CalendarOutlook, dict[str, CalendarOutlook]]:
    """Return the whole's outlook and its parts', whose means add up in every period.

    The parts come to `overlap` times the whole, where a job may have several modes. The units
    of a site add up to it, so the whole's units change too.
    """
    total, labels = whole.prospect, pd.Index(whole.labels)
    days, periods = total.edges[-1] - total.edges[0], total.means.sum(axis=0)
    rows = {n: labels.get_indexer(pd.Index(x.log.labels)) for n, x in parts.items()}
    recent = {name: _recent(x.log, days) for name, x in parts.items()}
    means = {n: periods * overlap * x / sum(recent.values()) for n, x in recent.items()}
    if are_sites:
        means = {name: total.means[at].sum(axis=0) for name, at in rows.items()}
    draws = {name: _by_share(total, x, recent[name], rng) for name, x in means.items()}
    fitted = {
        name: Prospect.of(x.results._fit, days, rng)
        for name, x in parts.items()
        if x.results is not None and means[name].any()
    }
    ratio = sum(means[name].sum() for name in fitted) + _TINY
    ratio /= sum(x.means.sum() for x in fitted.values()) + _TINY
    # A small part is slow to follow a turn that the whole shows plainly. So the parts' own
    # forecasts count for less, the further their sum is from the whole's.
    trust = min(ratio, 1 / ratio) ** 2
    for name, own in fitted.items():
        means[name] = trust * ratio * own.means.sum(axis=0) + (1 - trust) * means[name]
        is_own = rng.random((len(own.draws), 1)) < trust
        draws[name] = np.where(is_own, _scaled(own.draws, ratio, rng), draws[name])
    raked = _raked(np.array(list(means.values())), periods * overlap)
    found, by_unit = {}, total.means.copy()
    for (name, at), wanted in zip(rows.items(), raked, strict=True):
        units = total.means[at] * wanted / (total.means[at].sum(axis=0) + _TINY)
        factors = wanted / (means[name] + _TINY)
        counts = _within(_scaled(draws[name], factors, rng), total.draws, rng)
        own = Prospect(total.edges, units, total.spreads[at], counts)
        found[name] = CalendarOutlook.of(whole.labels[at], own, rng)
        if are_sites:
            by_unit[at] = units
    total = replace(total, means=by_unit)
    return replace(whole, prospect=total, means=by_unit.sum(axis=1)), found


def add_up(found: Findings, are_sites: bool, rng: np.random.Generator) -> None:
    """Make the total the sum of the parts, or share out the calendar model's among them."""
    dated, parts = found.dated, found.parts
    # A sum of models of gaps would lose the seasons or the changes of a part.
    is_needed = not found.is_on_calendar and any(x.needs_calendar for x in parts.values())
    if dated and dated.results and is_needed and dated.reaches(found.horizon):
        found.outlook = dated.outlook(found.horizon, rng)
        found.is_on_calendar, found.risk = True, None
        found.skipped.pop("backtest", None)
        work = partial(calendar_hindsight, dated, found.horizon)
        found.backtest = found.tried("backtest", work)
    if not isinstance(found.outlook, CalendarOutlook):
        found.outlook = added([x.outlook for x in parts.values()], rng)
        return
    logs = {name: x.dated for name, x in parts.items() if x.dated}
    overlap = sum(x.events for x in parts.values()) / found.recorded.events.sum()
    found.outlook, own = _shared_out(found.outlook, logs, are_sites, overlap, rng)
    found.parts = {name: x._replace(outlook=own[name]) for name, x in parts.items()}
