"""Long work in pieces: through joblib, with a progress bar, whatever `n_jobs` is."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from gpmodels._checks import whole
from gpmodels._progress import counted, is_watched

_T = TypeVar("_T")

MOST_REPLICATES = 1_000_000
# Replicates times rows: in one piece, and in one request.
CELLS_AT_ONCE = 60_000
_STEPPED_TOGETHER, _CELLS_IN_STEPS = 100, 1_000_000
_MOST_CELLS = 5_000_000_000


def check_workers(n_jobs: int | None) -> int | None:
    """Return a caller's number of workers."""
    if n_jobs is not None and not (n_jobs := whole("n_jobs", n_jobs, -1024, 1024)):
        raise ValueError(
            "n_jobs must be a number of workers, or -1 for one on each core."
        )
    return n_jobs


def run(
    work: Callable[..., _T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    title: str,
) -> list[_T]:
    """Return `work(*task)` for each task, in order."""
    import joblib

    n_jobs = check_workers(n_jobs)
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:  # this backend hands all results back at once
        parallel = joblib.Parallel(n_jobs)
    done = parallel(joblib.delayed(work)(*task) for task in tasks)
    return list(_with_bar(done, len(tasks), title))


def _with_bar(items: Any, total: int, title: str) -> Any:
    if is_watched():
        return counted(items, total)
    notebook = "ipykernel" in sys.modules
    if not notebook and not (sys.stderr and sys.stderr.isatty()):
        return items
    # tqdm's widget bar complains where the widgets are not installed.
    widgets = notebook and importlib.util.find_spec("ipywidgets")
    tqdm = importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm
    return tqdm(items, title, total, leave=False, delay=1)


def pieces(
    nrep: int, rows: int, rng: np.random.Generator, in_steps: bool = False
) -> list[tuple[int, int]]:
    """Cut replicates into counts with a seed each, by the data and the model alone.

    Where gaps are drawn `in_steps`, a step costs about as much for many replicates as for one.
    """
    nrep = whole("nrep", nrep, 2, MOST_REPLICATES)
    if nrep * rows > _MOST_CELLS:
        raise ValueError(
            f"nrep={nrep} would refit {nrep * rows:,} rows, past the limit of "
            f"{_MOST_CELLS:,}; lower nrep. With so much data Wald's intervals hold."
        )
    size = int(np.clip(CELLS_AT_ONCE // rows, 1, 500))
    if in_steps:
        size = max(size, min(_STEPPED_TOGETHER, _CELLS_IN_STEPS // rows))
    counts = [min(size, nrep - done) for done in range(0, nrep, size)]
    return list(zip(counts, rng.integers(2**63, size=len(counts)).tolist(), strict=True))
