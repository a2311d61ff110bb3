"""Failure modes or sites, each analysed by itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._progress import unwatched
from gpmodels._warnings import withheld
from gpmodels._work import TooCostlyError
from gpmodels.analysis._advice import Advice
from gpmodels.analysis._budget import ADVICE, PARTS, TOO_COSTLY, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import Choice, choose
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._futures import spread_evenly
from gpmodels.analysis._input import Input, events_in, lengths_in, still_there
from gpmodels.analysis._outlook import FEWEST_EVER, Outlook, outlook, paths_for
from gpmodels.estimation._parallel import run

_SEARCH_SHARE = 2 / 3

# Weighs the costs for a choice, given the rows, the dated log and a generator.
Adviser = Callable[[Choice, pd.DataFrame, Dated | None, np.random.Generator], Advice]


class Part(NamedTuple):
    """What was found of one failure mode or site.

    Without a `model` its forecast is a constant rate, and `obstacle` says why. The
    `costly` candidates were left out. Text in place of `advice` says why there is none.
    """

    units: int
    events: int
    trend: str | None
    model: str | None
    outlook: Outlook
    obstacle: str = ""
    costly: Sequence[str] = ()
    dated: Dated | None = None
    needs_calendar: bool = False
    advice: Advice | str | None = None

    def row(self, level: float) -> dict[str, Any]:
        """Return its line of the table of parts, with the stock for this level."""
        seen = {"units": self.units, "events": self.events, "trend": self.trend}
        stock = self.outlook.stock(level)
        row = seen | {"chosen": self.model, **self.outlook.total, "stock": stock}
        if self.advice is not None:
            figures = self.advice.figures if isinstance(self.advice, Advice) else {}
            row |= {x: figures.get(x) for x in ("action", "saving", "probability")}
        return row


class Brief(NamedTuple):
    """What is asked of every part. If `is_on_calendar`, no model of its gaps is simulated."""

    horizon: float
    is_on_calendar: bool
    adviser: Adviser | None


def _constant_rate(
    frame: pd.DataFrame, horizon: float, paths: int, rng: np.random.Generator
) -> Outlook:
    """Simulate units whose events are too few for a model, by Jeffreys' prior."""
    labels, time = np.asarray(frame["unit"].unique()), lengths_in(frame).sum()
    rates = rng.gamma(events_in(frame).sum() + 0.5, size=(paths, 1)) / time
    alive = still_there(frame, labels)
    counts = rng.poisson(rates * horizon * alive).astype(np.int32)
    means = alive * (counts.sum() / max(paths * alive.sum(), 1))
    return Outlook(labels, counts, spread_evenly(counts, rng), None, {}, means)


def _part(
    frame: pd.DataFrame,
    search: Candidates | str,
    dated: Dated | None,
    brief: Brief,
    paths: int,
    share: float,
    seed: Any,
) -> Part:
    """Choose, forecast and advise with a `share` of the work that the parts may do.

    Text in place of a search says why there is none.
    """
    rng, fits, horizon = np.random.default_rng(seed), PARTS * share, brief.horizon
    units, events = len(frame["unit"].unique()), int(events_in(frame).sum())
    with withheld(), unwatched():
        try:
            if isinstance(search, str):
                raise ValueError(search)
            with granted(fits * _SEARCH_SHARE, search.data.history):
                tried = search.simple().rich().tried
        except ValueError as error:  # its events still belong in the total
            ahead = _constant_rate(frame, horizon, paths, rng)
            why = brief.adviser and str(error)
            return Part(
                units, events, None, None, ahead, str(error), (), dated, advice=why
            )
        choice, history = choose(tried, rng), search.data.history
        alive = still_there(frame, history.unit_labels)
        if brief.is_on_calendar:  # this only holds the place of the calendar model's
            ahead = _constant_rate(frame, horizon, FEWEST_EVER, rng)
        else:
            left = fits * (1 - _SEARCH_SHARE)
            ahead = outlook(choice.chosen, tried, horizon * alive, paths, rng, left)
        needs_calendar = brief.is_on_calendar or bool(
            dated and alive.any() and dated.needs_calendar(choice.chosen.has_trend)
        )
        advice: Advice | str | None = None
        try:
            with granted(ADVICE * share, history):
                advice = brief.adviser and brief.adviser(choice, frame, dated, rng)
        except (ValueError, TooCostlyError) as error:
            advice = str(error) or TOO_COSTLY
    if units == 1:
        # A lone series is unit 1, which may be the name of one that has left.
        ahead = replace(ahead, labels=np.asarray(frame["unit"].unique()))
    found = Part(
        units, events, choice.trend, choice.chosen.name, ahead, "", search.costly
    )
    return found._replace(dated=dated, needs_calendar=needs_calendar, advice=advice)


def examine_parts(
    frames: Mapping[str, pd.DataFrame],
    dated: Mapping[str, Dated],
    whole: Candidates,
    read: Callable[[pd.DataFrame], Input],
    brief: Brief,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> dict[str, Part]:
    """Choose a model for each part, simulate its futures and weigh its costs."""
    paths = paths_for(whole.data.history, brief.horizon)
    # Futures are added in turn, so each part's number must divide the largest.
    paths = FEWEST_EVER * 2 ** int(np.log2(paths / FEWEST_EVER))
    tasks, share = [], 1 / len(frames)
    for name, frame in frames.items():
        try:
            fits = PARTS * share * _SEARCH_SHARE
            search: Candidates | str = whole.anew(read(frame).data, fits)
        except ValueError as error:
            search = str(error)
        seed = rng.integers(2**63)
        tasks.append((frame, search, dated.get(name), brief, paths, share, seed))
    return dict(zip(frames, run(_part, tasks, n_jobs, "parts"), strict=True))
