"""The exact search for the thresholds of a threshold geometric process.

Given the shape, the likelihood is a sum over segments, which dynamic programming
maximises. Each segment's profile is concave in a power of the shape, so tangents
at a few shapes bound every other shape, and the search ends when none can win.
Where that argument fails, every set of thresholds is fitted.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._search import Problem
from gpmodels.parts._newton import maximize
from gpmodels.parts._trends import Level, Segments, Trend
from gpmodels.processes._family import Family
from gpmodels.processes._sample import Sample
from gpmodels.processes._scale import ScaleFamily
from gpmodels.processes._units import Units

# Rows, summed over all segments or all sets of thresholds, that may be fitted.
_MOST_SEGMENT_ROWS = 30_000_000
_MOST_SET_ROWS = 10_000_000
_MOST_EVENT_NUMBERS = 5000
_ROWS_AT_ONCE = 400_000
_MOST_TANGENTS = 60
_SLACK = 1e-6

Thresholds = tuple[int, ...]


class _Tangent(NamedTuple):
    """Each segment's log-likelihood and its slope, at one power of the shape."""

    at: float
    value: Array
    slope: Array


class ThresholdSearch:
    """Finds the thresholds, of any of `counts`, with the best penalised likelihood.

    Segment (i, j) holds the event numbers from i + 1 to j.
    """

    def __init__(
        self,
        family_with: Callable[[Trend], Family],
        sample: Sample,
        counts: Sequence[int],
        least_events: int,
        penalty: float,
        units: Units,
    ) -> None:
        self.units = units
        self.family_with, self.sample, self.penalty = family_with, sample, penalty
        self.last = int(sample.last_k)
        if self.last > _MOST_EVENT_NUMBERS:
            raise ValueError(
                f"the search for thresholds takes at most {_MOST_EVENT_NUMBERS:,} gaps "
                f"in a unit, not {self.last:,}; give thresholds= instead."
            )
        by_k = np.bincount(sample.k.astype(int), sample.event, self.last + 1)
        events, levels = np.cumsum(by_k), np.cumsum(by_k > 0)
        self.allowed = (events >= events[:, None] + least_events) & (
            levels >= levels[:, None] + 2
        )
        self.counts = list(counts)
        feasible = self._totals(np.where(self.allowed, 0.0, -np.inf))[0]
        self.counts = [m for m in counts if feasible[m][-1] == 0]
        if not self.counts:
            raise ValueError(
                f"{counts[0]} thresholds need {counts[0] + 1} segments, each with "
                f"{least_events} events at two event numbers or more; the data have "
                f"{events[-1]:g} events at {levels[-1]}. Lower n_thresholds or min_segment."
            )

    @quiet
    def best(self) -> Thresholds:
        """Return the first event number of each new segment."""
        family = self.family_with(Level())
        if isinstance(family, ScaleFamily) and not (
            self.sample.exog or self.units.parameters
        ):
            if not family.baseline.shapes:
                return self._best_path(self._tangent(family, 1.0, 1.0).value)[1]
            if power := family.baseline.concave_scale(bool(self.sample.censored.any())):
                return self._by_tangents(family, power)
        return self._by_enumeration(family)

    def _totals(self, value: Array) -> tuple[list[Array], list[Array]]:
        """Return the best sum up to each event number, and its last cut, by count."""
        totals, cuts = [value[0]], []
        for _ in range(max(self.counts)):
            candidates = totals[-1][:, None] + value
            cuts.append(candidates.argmax(axis=0))
            totals.append(candidates.max(axis=0))
        return totals, cuts

    def _best_path(
        self, value: Array, penalised: bool = True
    ) -> tuple[float, Thresholds]:
        totals, cuts = self._totals(value)
        merits = {m: totals[m][-1] - penalised * self.penalty * m for m in self.counts}
        count, path = max(merits, key=merits.__getitem__), [self.last]
        for cut in reversed(cuts[:count]):
            path.append(int(cut[path[-1]]))
        return merits[count], tuple(end + 1 for end in path[:0:-1])

    def _windows(self) -> Iterator[tuple[Array, Array, Sample]]:
        """Yield segments of about one length, as a padded batch of samples."""
        sample = self.sample.rows(np.argsort(self.sample.k, kind="stable"))
        first, last = np.nonzero(self.allowed)
        ends = (first == 0).astype(int) + (last == self.last)
        needed = ends >= 2 - max(self.counts)
        first, last = first[needed], last[needed]
        edge = np.searchsorted(sample.k, np.arange(self.last + 1), side="right")
        length = edge[last] - edge[first]
        self._require_within(int(length.sum()), _MOST_SEGMENT_ROWS)
        size_class = np.ceil(3 * np.log2(length))
        for size in np.unique(size_class):
            members = np.flatnonzero(size_class == size)
            width = int(length[members].max())
            for some in np.array_split(
                members, -(-len(members) * width // _ROWS_AT_ONCE)
            ):
                inside = np.arange(width) < length[some, None]
                rows = edge[first[some], None] + np.arange(width) * inside
                lag = sample.k[rows] - (first[some] + last[some] + 1)[:, None] / 2
                weights = (sample.event[rows] * inside, sample.censored[rows] * inside)
                ones = np.ones(width)
                window = Sample(
                    sample.y[rows], ones, ones - 1, *weights, {"lag": lag}, ones
                )
                yield first[some], last[some], window

    def _tangent(self, family: ScaleFamily, at: float, power: float) -> _Tangent:
        value, slope = np.full(self.allowed.shape, -np.inf), np.zeros(self.allowed.shape)
        shape = {p.name: math.log(at) / power for p in family.baseline.shapes}
        for first, last, window in self._windows():
            problem, members = Problem(family, window, {}), np.arange(len(first))
            is_shape = np.isin(problem.names, list(shape))
            box = problem.box._replace(unit=np.where(is_shape, 0.0, problem.box.unit))
            start = problem.points(family.starts(window, shape).values)
            peaks = maximize(problem.objective, start, members, box, 1e-9)
            value[first, last] = peaks.value
            if shape:
                gradient = problem.objective(peaks.point, members)[1]
                slope[first, last] = gradient[:, is_shape][:, 0] / (power * at)
        return _Tangent(at, value, np.nan_to_num(slope))

    def _fit(self, thresholds: Thresholds) -> tuple[float, float]:
        """Return the penalised log-likelihood and the log shape."""
        problem = Problem(self.family_with(Segments(thresholds)), self.sample, {})
        peak = problem.solve().pick(0)
        merit = float(peak.value) - self.penalty * len(thresholds)
        return merit, problem.working(peak.point)["shape"]

    def _by_tangents(self, family: ScaleFamily, power: float) -> Thresholds:
        tangents: list[_Tangent] = []
        best, merit = tuple[int, ...](), -np.inf
        at: float | None = math.exp(power * self._fit(())[1])
        peak = at
        while at is not None:
            if len(tangents) == _MOST_TANGENTS or not 1e-5 < at < 1e5:
                raise ValueError(
                    "the segments fit the gaps with no scatter left, so the likelihood "
                    "has no maximum; raise min_segment, or give thresholds=."
                )
            tangents.append(self._tangent(family, at, power))
            winner = self._best_path(tangents[-1].value)[1]
            rival, log_shape = self._fit(winner)
            if rival > merit + _SLACK:
                best, merit, peak = winner, rival, math.exp(power * log_shape)
            tangents.sort(key=lambda tangent: tangent.at)
            at = (
                self._open_shape(tangents, merit)
                if any(t.at == peak for t in tangents)
                else peak
            )
        return best

    def _open_shape(self, tangents: list[_Tangent], merit: float) -> float | None:
        """Return a shape near which some thresholds might still beat `merit`."""

        def beaten(tangent: _Tangent, at: float) -> bool:
            # The bound is convex, so it holds all the way if it holds at the end.
            bound = tangent.value + tangent.slope * (at - tangent.at)
            return self._best_path(bound)[0] <= merit + 10 * _SLACK

        lowest, highest = tangents[0], tangents[-1]
        if not beaten(lowest, 0.0):
            return lowest.at / 1.15
        rising = np.where(np.isfinite(highest.value), highest.slope, -np.inf)
        if self._best_path(rising, penalised=False)[0] > _SLACK:
            return highest.at * 1.15
        for low, high in itertools.pairwise(tangents):
            between = np.linspace(low.at, high.at, 9)
            if not any(beaten(low, at) and beaten(high, at) for at in between):
                return float(between[4])
        return None

    def _by_enumeration(self, family: Family) -> Thresholds:
        sample = self.sample
        sets = sum(math.comb(self.last - 1, m) for m in self.counts)
        self._require_within(sets * len(sample) * self.units.nodes, _MOST_SET_ROWS)
        best, merit = tuple[int, ...](), -np.inf
        for count in self.counts:
            inner = itertools.combinations(range(1, self.last), count)
            cuts = np.array([(0, *cut, self.last) for cut in inner])
            cuts = cuts[self.allowed[cuts[:, :-1], cuts[:, 1:]].all(axis=1)]
            for some in np.array_split(
                cuts, -(-len(cuts) * len(sample) // _ROWS_AT_ONCE)
            ):
                # The segments become covariates, so that one family fits them all.
                exog = {name: x - x.mean() for name, x in sample.exog.items()}
                for i in range(count + 1):
                    begin, end = some[:, i, None], some[:, i + 1, None]
                    inside = 1.0 * ((sample.k > begin) & (sample.k <= end))
                    exog[f" lag {i}"] = inside * (sample.k - (begin + end + 1) / 2)
                    exog |= {f" level {i}": inside} if i else {}
                peaks = Problem(family, replace(sample, exog=exog), {}, self.units).solve(
                    1e-9
                )
                if (rival := peaks.value.max() - self.penalty * count) > merit:
                    cut = some[peaks.value.argmax(), 1:-1]
                    best, merit = tuple(int(end) + 1 for end in cut), rival
        return best

    def _require_within(self, rows: int, limit: int) -> None:
        if rows > limit:
            raise ValueError(
                f"an exact search for {max(self.counts)} thresholds would fit {rows:,} "
                f"rows, past the limit of {limit:,}; lower n_thresholds or "
                "max_thresholds, or give thresholds=."
            )
