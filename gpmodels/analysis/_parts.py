"""Failure modes or sites, each analysed by itself."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._progress import unwatched
from gpmodels._warnings import withheld
from gpmodels.analysis._budget import PARTS, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import choose
from gpmodels.analysis._outlook import FEWEST_EVER, Outlook, constant_rate, outlook
from gpmodels.estimation._parallel import run
from gpmodels.formulas._dataset import Dataset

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


def _part(
    frame: pd.DataFrame,
    search: Candidates | str,
    horizon: float,
    paths: int,
    fits: float,
    seed: Any,
) -> Part:
    """Choose and forecast; text in place of a search says why there is none."""
    rng, labels = np.random.default_rng(seed), frame["unit"].unique()
    if "count" in frame.attrs["records"]:
        events, time = int(frame["count"].sum()), (frame["stop"] - frame["start"]).sum()
    else:
        events, time = int(frame["event"].sum()), frame["gap"].sum()
    with withheld(), unwatched():
        try:
            if isinstance(search, str):
                raise ValueError(search)
            with granted(fits * _SEARCH_SHARE, search.data.history):
                tried = search.simple().rich().tried
        except ValueError as error:  # its events still belong in the total
            ahead = constant_rate(np.asarray(labels), events, time, horizon, paths, rng)
            return Part(len(labels), events, None, None, ahead, str(error))
        choice = choose(tried, rng)
        ahead = outlook(
            choice.chosen, tried, horizon, paths, rng, fits * (1 - _SEARCH_SHARE)
        )
    name = choice.chosen.name
    return Part(len(labels), events, choice.trend, name, ahead, costly=search.costly)


def examine_parts(
    frames: Mapping[str, pd.DataFrame],
    whole: Candidates,
    data_of: Callable[[pd.DataFrame], Dataset],
    horizon: float,
    paths: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> dict[str, Part]:
    """Choose a model for each part, and simulate its futures."""
    # Futures are added in turn, so each part's number must divide the largest.
    paths = FEWEST_EVER * 2 ** int(np.log2(paths / FEWEST_EVER))
    tasks, fits = [], PARTS / len(frames)
    for frame in frames.values():
        try:
            search: Candidates | str = whole.anew(data_of(frame), fits * _SEARCH_SHARE)
        except ValueError as error:
            search = str(error)
        tasks.append((frame, search, horizon, paths, fits, rng.integers(2**63)))
    return dict(zip(frames, run(_part, tasks, n_jobs, "parts"), strict=True))
