"""Failure modes or sites, each analysed by itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._progress import unwatched
from gpmodels._warnings import withheld
from gpmodels.analysis._budget import PARTS, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import choose
from gpmodels.analysis._futures import spread_evenly
from gpmodels.analysis._input import Input, events_in, lengths_in, still_there
from gpmodels.analysis._outlook import FEWEST_EVER, Outlook, outlook, paths_for
from gpmodels.estimation._parallel import run

_SEARCH_SHARE = 2 / 3


class Part(NamedTuple):
    """What was found of one failure mode or site.

    Without a `model` its forecast is a constant rate, and `obstacle` says why. The
    `costly` candidates were left out.
    """

    units: int
    events: int
    trend: str | None
    model: str | None
    outlook: Outlook
    obstacle: str = ""
    costly: Sequence[str] = ()

    def row(self, level: float) -> dict[str, Any]:
        """Return its line of the table of parts, with the stock for this level."""
        seen = {"units": self.units, "events": self.events, "trend": self.trend}
        stock = self.outlook.stock(level)
        return seen | {"chosen": self.model, **self.outlook.total, "stock": stock}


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
            return Part(units, events, None, None, ahead, str(error))
        choice = choose(tried, rng)
        left = fits * (1 - _SEARCH_SHARE)
        horizons = horizon * still_there(frame, search.data.history.unit_labels)
        ahead = outlook(choice.chosen, tried, horizons, paths, rng, left)
    if units == 1:
        # A lone series is unit 1, which may be the name of one that has left.
        ahead = replace(ahead, labels=np.asarray(frame["unit"].unique()))
    name = choice.chosen.name
    return Part(units, events, choice.trend, name, ahead, costly=search.costly)


def examine_parts(
    frames: Mapping[str, pd.DataFrame],
    whole: Candidates,
    read: Callable[[pd.DataFrame], Input],
    horizon: float,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> dict[str, Part]:
    """Choose a model for each part, and simulate its futures."""
    paths = paths_for(whole.data.history, horizon)
    # Futures are added in turn, so each part's number must divide the largest.
    paths = FEWEST_EVER * 2 ** int(np.log2(paths / FEWEST_EVER))
    tasks, fits = [], PARTS / len(frames)
    for frame in frames.values():
        try:
            search: Candidates | str = whole.anew(read(frame).data, fits * _SEARCH_SHARE)
        except ValueError as error:
            search = str(error)
        tasks.append((frame, search, horizon, paths, fits, rng.integers(2**63)))
    return dict(zip(frames, run(_part, tasks, n_jobs, "parts"), strict=True))
