"""The exact search for the thresholds of a threshold geometric process.

Given the shape, the likelihood is a sum over segments, which dynamic programming
maximises. Each segment's profile is concave in a power of the shape, so tangents
at a few shapes bound every other shape, and the search ends when none can win.
Where that argument fails, every set of thresholds is fitted.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._search import Problem
from gpmodels.likelihood.models._segments import ROWS_AT_ONCE, SegmentFits
from gpmodels.parts._newton import MAXITER
from gpmodels.parts._trends import Level, ScaleTrend, Segments
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._units import Units

# Rows, summed over all segments or all sets of thresholds, that may be fitted.
_MOST_SEGMENT_ROWS = 30_000_000
_MOST_SET_ROWS = 10_000_000
_MOST_EVENT_NUMBERS = 5000
_MOST_TANGENTS = 60
_SLACK = 1e-6
# A rough climb ends when it promises less than this. It goes on if it is no further behind.
_ROUGH, _BEHIND = 0.1, 2.0

Thresholds = tuple[int, ...]


class _SegmentSlopes(NamedTuple):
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
        family_with: Callable[[ScaleTrend], LogFamily],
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
        # The earliest end of a segment that begins after each event number.
        self.earliest = np.maximum(
            np.searchsorted(events, events + least_events),
            np.searchsorted(levels, levels + 2),
        )
        end, most = self.earliest[0], -1
        while end <= self.last:
            end, most = self.earliest[end], most + 1
        self.counts = [m for m in counts if m <= most]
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
        plain = self.sample.is_proportional and not (
            self.sample.exog
            or self.units.parameters
            or self.sample.still is not self.sample
        )
        if traits(family).is_scaled and plain:
            family = cast(ScaleFamily, family)
            if not family.baseline.shapes:
                return self._best_path(self._tangent(family, 1.0, 1.0).value)[1]
            if power := family.baseline.concave_scale(bool(self.sample.censored.any())):
                return self._by_tangents(family, power)
        return self._by_enumeration(family)

    @cached_property
    def _segments(self) -> SegmentFits:
        """The segments that some set of thresholds can have, in the order of their ends."""
        ends = np.arange(self.last + 1)
        begins = np.searchsorted(self.earliest, ends, side="right")
        if max(self.counts) < 2:  # every segment has an end of the whole
            begins[:-1] = np.minimum(begins[:-1], max(self.counts))
            begins[-1] = begins[-1] if max(self.counts) else 1
        edge = np.cumsum(np.bincount(self.sample.k.astype(int)))
        rows = begins * edge - np.r_[0, np.cumsum(edge)][begins]
        self._require_within(int(rows.sum()), _MOST_SEGMENT_ROWS)
        first = np.concatenate([np.arange(count) for count in begins])
        return SegmentFits(self.sample, first, ends.repeat(begins))

    def _best_path(
        self, value: Array, penalised: bool = True
    ) -> tuple[float, Thresholds]:
        first, last = self._segments.first, self._segments.last
        ends, starts = np.unique(last, return_index=True)
        # For each count, the best sum that ends with each segment, and at each end.
        sums, totals = [], [np.r_[0, np.full(self.last, -np.inf)]]
        for _ in range(max(self.counts) + 1):
            sums.append(totals[-1][first] + value)
            totals.append(np.full(self.last + 1, -np.inf))
            totals[-1][ends] = np.maximum.reduceat(sums[-1], starts)
        merits = {
            m: totals[m + 1][-1] - penalised * self.penalty * m for m in self.counts
        }
        count, path = max(merits, key=merits.__getitem__), [self.last]
        for each in sums[count:0:-1]:
            path.append(int(first[np.where(last == path[-1], each, -np.inf).argmax()]))
        return merits[count], tuple(end + 1 for end in path[:0:-1])

    def _tangent(self, family: ScaleFamily, at: float, power: float) -> _SegmentSlopes:
        shape = {p.name: math.log(at) / power for p in family.baseline.shapes}
        value, slope = self._segments.profiles(family, shape)
        return _SegmentSlopes(at, value, slope / (power * at))

    def _fit(self, thresholds: Thresholds) -> tuple[float, float]:
        """Return the penalised log-likelihood and the log shape."""
        problem = Problem(self.family_with(Segments(thresholds)), self.sample, {})
        peak = problem.solve().pick(0)
        merit = float(peak.value) - self.penalty * len(thresholds)
        return merit, problem.working(peak.point)["shape"]

    def _by_tangents(self, family: ScaleFamily, power: float) -> Thresholds:
        tangents: list[_SegmentSlopes] = []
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
            if any(t.at == peak for t in tangents):
                at = self._open_shape(tangents, merit)
            else:
                at = peak
        return best

    def _open_shape(self, tangents: list[_SegmentSlopes], merit: float) -> float | None:
        """Return a shape near which some thresholds might still beat `merit`."""

        def beaten(tangent: _SegmentSlopes, at: float) -> bool:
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

    def _by_enumeration(self, family: LogFamily) -> Thresholds:
        sample = self.sample
        sets = sum(math.comb(self.last - 1, m) for m in self.counts)
        self._require_within(sets * len(sample) * self.units.nodes, _MOST_SET_ROWS)
        best, merit = tuple[int, ...](), -np.inf
        for count in self.counts:
            inner = itertools.combinations(range(1, self.last), count)
            cuts = np.array([(0, *cut, self.last) for cut in inner])
            cuts = cuts[(self.earliest[cuts[:, :-1]] <= cuts[:, 1:]).all(axis=1)]
            for some in np.array_split(cuts, -(-len(cuts) * len(sample) // ROWS_AT_ONCE)):
                # The segments become covariates, so that one family fits them all.
                exog = {name: x - x.mean() for name, x in sample.exog.items()}
                for i in range(count + 1):
                    begin, end = some[:, i, None], some[:, i + 1, None]
                    inside = 1.0 * ((sample.k > begin) & (sample.k <= end))
                    exog[f" lag {i}"] = inside * (sample.k - (begin + end + 1) / 2)
                    exog |= {f" level {i}": inside} if i else {}
                problem = Problem(family, replace(sample, exog=exog), {}, self.units)
                heights = _heights(problem, merit + self.penalty * count)
                if (rival := heights.max() - self.penalty * count) > merit:
                    cut = some[heights.argmax(), 1:-1]
                    best, merit = tuple(int(end) + 1 for end in cut), rival
        return best

    def _require_within(self, rows: int, limit: int) -> None:
        if rows > limit:
            raise ValueError(
                f"an exact search for {max(self.counts)} thresholds would fit {rows:,} "
                f"rows, past the limit of {limit:,}; lower n_thresholds or "
                "max_thresholds, or give thresholds=."
            )


def _heights(problem: Problem, to_beat: float) -> Array:
    """Return the peak of each sample of a batch; only roughly where it is far from the best."""
    peaks = problem.solve(_ROUGH)
    close = np.flatnonzero(peaks.value > max(peaks.value.max(), to_beat) - _BEHIND)
    if len(close):
        ends = problem.climb_each(peaks.point[close], close, 1e-9, MAXITER)
        peaks.value[close] = ends.value
    return peaks.value
