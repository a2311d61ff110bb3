"""Failure modes or sites, each analysed by itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._progress import unwatched
from gpmodels._threads import one_thread
from gpmodels._warnings import withheld
from gpmodels.analysis._advice import Advice
from gpmodels.analysis._budget import PARTS, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import Choice, choose
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._futures import spread_evenly
from gpmodels.analysis._input import Input, events_in, lengths_in, still_there
from gpmodels.analysis._judgement import judged, needs_calendar
from gpmodels.analysis._outlook import FEWEST_EVER, Outlook, outlook, paths_for
from gpmodels.estimation._parallel import run

_SEARCH_SHARE = 2 / 3


class Part(NamedTuple):
    """What was found of one failure mode or site.

    Without a `model` its forecast is a constant rate, and `obstacle` says why. The
    `costly` candidates were left out. `dated` is its log on the calendar.
    """

    units: int
    events: int
    trend: str | None
    model: str | None
    outlook: Outlook
    obstacle: str = ""
    costly: Sequence[str] = ()
    dated: Dated | None = None
    choice: Choice | None = None
    needs_calendar: bool = False
    verdict: Sequence[str] = ()
    advice: Advice | None = None

    def row(self, level: float) -> dict[str, Any]:
        """Return its line of the table of parts, with the stock for this level."""
        seen = {"units": self.units, "events": self.events, "trend": self.trend}
        stock = self.outlook.stock(level)
        row = seen | {"chosen": self.model, **self.outlook.total, "stock": stock}
        if self.advice:
            row |= {
                x: self.advice.figures[x] for x in ("action", "saving", "probability")
            }
        return row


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


@one_thread()
def _part(
    frame: pd.DataFrame,
    search: Candidates | str,
    dated: Dated | None,
    is_on_calendar: bool,
    horizon: float,
    paths: int,
    fits: float,
    seed: Any,
) -> Part:
    """Choose and forecast; text in place of a search says why there is none."""
    rng = np.random.default_rng(seed)
    units, events = len(frame["unit"].unique()), int(events_in(frame).sum())
    with withheld(), unwatched():
        try:
            if isinstance(search, str):
                raise ValueError(search)
            with granted(fits * _SEARCH_SHARE, search.data.history):
                tried = search.simple().rich().tried
        except ValueError as error:  # its events still belong in the total
            ahead = _constant_rate(frame, horizon, paths, rng)
            return Part(units, events, None, None, ahead, str(error), dated=dated)
        choice = judged(choose(tried, rng), tried, dated)
        alive = still_there(frame, search.data.history.unit_labels)
        if is_on_calendar:  # this only holds the place of the calendar model's
            ahead = _constant_rate(frame, horizon, paths, rng)
        else:
            left = fits * (1 - _SEARCH_SHARE)
            ahead = outlook(choice.chosen, tried, horizon * alive, paths, rng, left)
        is_needed = is_on_calendar or needs_calendar(choice, dated)
    if units == 1:
        # A lone series is unit 1, which may be the name of one that has left.
        ahead = replace(ahead, labels=np.asarray(frame["unit"].unique()))
    seen = units, events, choice.trend, choice.chosen.name
    return Part(
        *seen,
        ahead,
        "",
        search.costly,
        dated,
        choice,
        is_needed and bool(alive.any()),
    )


def examine_parts(
    frames: Mapping[str, pd.DataFrame],
    dated: Mapping[str, Dated],
    whole: Candidates,
    read: Callable[[pd.DataFrame], Input],
    is_on_calendar: bool,
    horizon: float,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> dict[str, Part]:
    """Choose a model for each part, and simulate its futures unless the calendar model will."""
    paths = FEWEST_EVER if is_on_calendar else paths_for(whole.data.history, horizon)
    # Futures are added in turn, so each part's number must divide the largest.
    paths = FEWEST_EVER * 2 ** int(np.log2(paths / FEWEST_EVER))
    tasks, fits = [], PARTS / len(frames)
    for name, frame in frames.items():
        try:
            search: Candidates | str = whole.anew(read(frame).data, fits * _SEARCH_SHARE)
        except ValueError as error:
            search = str(error)
        asked = is_on_calendar, horizon, paths, fits
        tasks.append((frame, search, dated.get(name), *asked, rng.integers(2**63)))
    return dict(zip(frames, run(_part, tasks, n_jobs, "parts"), strict=True))
