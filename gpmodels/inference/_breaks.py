"""The greatest likelihood ratio for a shift of level, over the event numbers.

A shift at k is a covariate that is 1 from gap k of every unit on.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from gpmodels._checks import real
from gpmodels._summary import number
from gpmodels._typing import Array, Seed
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._parallel import pieces, run
from gpmodels.events._services import refuse_counts
from gpmodels.inference._bootstrap import report_failures
from gpmodels.inference._fit import GapFit
from gpmodels.inference._replicates import Replicates
from gpmodels.inference._shifts import Shifts
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.stats._result import BreakTest

SHIFT = "(shift of level)"
# Candidates times rows: up to which every candidate is fitted in a replicate, and in the
# data themselves; and how many are fitted at once.
_ALL_IN_REPLICATES, _ALL_IN_DATA, _AT_ONCE = 20_000, 3_000_000, 200_000
# The candidates that the scores pick, and those of a first even grid.
_PICKED, _GRID = 6, 17
# Past this ratio, scores that are taken without a shift may misplace it.
_LARGE = 15.0


class _BreakSearch:
    """The ratios that have been found so far, with a column for each k from 0."""

    def __init__(self, shifts: Shifts, trim: float) -> None:
        self.shifts, k = shifts, shifts.k.astype(int)
        at_k = np.array([np.bincount(k, events) for events in shifts.events])
        total = at_k.sum(axis=1, keepdims=True)
        before = at_k.cumsum(axis=1) - at_k
        least = np.maximum(trim * total, 1) - 1e-9
        self.allowed = (at_k > 0) & (np.minimum(before, total - before) >= least)
        for failed in shifts.faults.values():
            self.allowed[failed] = False
        self.ratio, self.shift = np.full((2, *at_k.shape), -np.inf)
        self.converged = np.zeros(at_k.shape, dtype=bool)

    def fit(self, wanted: Array) -> None:
        """Fit those of the marked candidates that are allowed and new."""
        members, k = np.nonzero(wanted & self.allowed & (self.ratio < 0))
        stride = max(1, _AT_ONCE // len(self.shifts.k))
        for begin in range(0, len(k), stride):
            at = members[begin : begin + stride], k[begin : begin + stride]
            ratio, self.shift[at], self.converged[at] = self.shifts.refit(*at)
            self.ratio[at] = np.fmax(ratio, 0.0)

    def greatest(self) -> Array:
        """Search each data set, and return its greatest ratio; -inf without a candidate."""
        counts = self.allowed.sum(axis=1)
        few = counts <= max(_PICKED + _GRID, _ALL_IN_REPLICATES // len(self.shifts.k))
        wanted = self.allowed & few[:, None]
        for member in np.flatnonzero(~few).tolist():
            wanted[member, self._promising(member)] = True
        self.fit(wanted)
        unsure = (self.ratio.max(axis=1) > _LARGE) | (not self.shifts.is_local)
        self.close_in(~few & unsure, _GRID)
        return self.ratio.max(axis=1)

    def close_in(self, members: Array, points: int) -> None:
        """Fit an even grid, and then ever finer ones about the best candidate."""
        if not members.any():
            return
        place = self.allowed.cumsum(axis=1) - 1
        step = np.maximum(-(-place[:, -1:] // (points - 1)), 1)
        self.fit(members[:, None] & (place % step == 0))
        while (running := members[:, None] & (step > 1)).any():
            best = np.take_along_axis(place, self.ratio.argmax(axis=1)[:, None], axis=1)
            reach, step = step, -(-step // 3)
            away = np.abs(place - best)
            self.fit(running & (away <= reach) & (away % step == 0))

    def _promising(self, member: int) -> Array:
        """Return the k with the largest score statistics, which running sums give for all.

        The score of a shift at k is a sum over the rows from k on. So is its variance,
        less the part that the fitted parameters explain.
        """
        k, response, design, level = self.shifts.tangent(member)
        design = np.nan_to_num(design / np.abs(design).max(axis=0), posinf=0, neginf=0)
        basis = linalg.orth(design) if design.size else design
        response = response - basis @ (response @ basis)
        columns = np.column_stack([response, level, basis]) * level[:, None]
        sums = np.zeros((self.allowed.shape[1], columns.shape[1]))
        np.add.at(sums, k.astype(int), columns)
        score, size, *explained = np.cumsum(sums[::-1], axis=0)[::-1].T
        left = size - sum(x**2 for x in explained)
        usable = self.allowed[member] & (left > 1e-9 * size)
        return np.argsort(np.where(usable, -(score**2) / left, np.inf))[:_PICKED]


@quiet
def _replicates(shifts: Shifts, trim: float, count: int, seed: int) -> Replicates:
    parts = []
    for drawn in shifts.resampled(count, seed):
        values = _BreakSearch(drawn, trim).greatest()
        faults = drawn.faults | {"no k that trim allows": values < 0}
        parts.append(Replicates.sifted(values, np.zeros(len(values)), faults))
    return Replicates.joined(parts)


@quiet
def break_test(
    fit: GapFit, trim: float, nrep: int, rng: Seed, n_jobs: int | None
) -> BreakTest:
    """Do the work of the results' `test_break`."""
    if not 0 < real("trim", trim) < 0.5:
        raise ValueError(f"trim must lie between 0 and 0.5, such as 0.15, not {trim!r}.")
    refuse_counts(history := fit.data.history)
    fit.require_maximum("a test for a break")
    if (fit.specification.weight != 1).any():
        raise ValueError(
            "a test for a break draws every unit anew, so it takes no freq_weights; repeat "
            "each unit's rows instead, under new names."
        )
    tasks = pieces(nrep, len(history), np.random.default_rng(rng))
    search = _BreakSearch(shifts := fit.specification.shifts(), float(trim))
    _require_candidates(fit, search, trim)
    # The replicates are set against what their own search finds in the data.
    (searched,) = search.greatest()
    search.close_in(np.array([True]), max(_GRID, _ALL_IN_DATA // len(history)))
    tried, k = np.flatnonzero(search.ratio[0] >= 0), int(search.ratio[0].argmax())
    statistic, shift = float(search.ratio[0, k]), float(search.shift[0, k])
    if statistic < 1e-8:
        raise ValueError(
            "this model already has a level of its own at each k that could be a break, so "
            "a shift adds nothing; test a simpler model, such as a GeometricProcess."
        )
    notes = fit.warn_if_robust("The test for a break", "model any dependence first")
    if not (fit.converged and search.converged[0, k]):
        notes.append("A fit is not at its maximum, so this test may be wrong.")
        warn(notes[-1], InferenceWarning)
    work = partial(_replicates, shifts, float(trim))
    replicates = Replicates.joined(run(work, tasks, n_jobs, "break"))
    notes += report_failures(replicates)
    as_large = np.count_nonzero(replicates.values >= searched)
    count = len(replicates.values)
    return BreakTest(
        "Sup-LR",
        "the fitted model without a break",
        statistic,
        float(1 + as_large) / (1 + count),
        f"from k = {k} on, the gaps are {_in_words(fit, shift)}",
        {
            "k": k,
            "shift": shift,
            "replicates": count,
            "failed": replicates.failures.total(),
        },
        tuple(notes),
        k=k,
        shift=shift,
        path=pd.Series(
            search.ratio[0, tried], pd.Index(tried, name="k"), name="statistic"
        ),
    )


def _require_candidates(fit: GapFit, search: _BreakSearch, trim: float) -> None:
    if fit.facts.events < (needed := fit.size + 3):
        raise ValueError(
            f"a test for a break in this model needs at least {needed} complete gaps, and "
            f"the data have {fit.facts.events}; collect more, or choose a simpler model."
        )
    if not search.allowed.any():
        raise ValueError(
            f"no event number has a share trim={trim:g} of the complete gaps on each side; "
            "lower trim, or collect longer series."
        )


def _in_words(fit: GapFit, shift: float) -> str:
    if fit.law.family.axis is LINEAR:
        return f"{'longer' if shift > 0 else 'shorter'} by {number(abs(shift), 3)}"
    return f"{number(np.exp(shift), 3)} times as long"
