"""The law of the count N(t) of a new unit: closed, convolved or simulated."""

import bisect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from gpmodels._typing import Array, Seed
from gpmodels._warnings import InferenceWarning, ProcessWarning, warn
from gpmodels.processes.known._convolution import (
    MOST_TERMS,
    TOLERANCE,
    Convolution,
    padded,
)
from gpmodels.processes.known._known import Known, warn_of_cut
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.simulation._limits import (
    MOST_GAPS,
    MOST_STEPS,
    require_within_limits,
)

# Past this probability of infinitely many events, the mean count is reported as inf.
EXPLOSION_THRESHOLD = 1e-6
MOST_TIMES = 10_000

_MOST_CONVOLVED_EVENTS = 1500
# The last gaps of an explosion act as one, once they vary by this share of the horizon.
_SPREAD = 1e-3
_NO_TIME = 1e-12
_MOST_TABLE_CELLS = 50_000_000
_DEFAULT_PATHS, _DEFAULT_GAPS = 50_000, 10_000_000


@dataclass(eq=False)
class Counts:
    """The law of min(N(t), most) at several times.

    Attributes
    ----------
    table
        P(S_n <= t) for n = 1, 2, ... in rows. Its last row stands for all later
        n, and without a limit on the count is the probability of an explosion.
    paths
        How many were simulated, if that was the method.
    """

    table: Array
    most: float
    method: Any
    relative_error: Array | float = 0.0
    paths: int | None = None

    def arrival(self, n: Array, column: Array) -> Array:
        """Return P(S_n <= t) at the times that `column` numbers."""
        rows = np.clip(n, 1, len(self.table)).astype(int) - 1
        return np.where(n < 1, 1.0, self.table[rows, column])

    def mass(self, n: Array, column: Array) -> Array:
        """Return P(N(t) = n) likewise, for n below `most`."""
        return np.maximum(self.arrival(n, column) - self.arrival(n + 1, column), 0)

    def paths_at(self, column: int) -> int | None:
        """Return how many paths were simulated for one of the times, if any."""
        return self.paths

    @property
    def explosion(self) -> Array:
        """The probability of infinitely many events."""
        return self.table[-1] if self.most == np.inf else np.zeros(self.table.shape[1])

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and variance; inf where an explosion is not negligible."""
        tail, later = self.table[:-1], self.table[-1]
        mass = -np.diff(self.table, axis=0, prepend=1.0)
        n = np.arange(len(mass))[:, None]
        top = self.most if self.most < np.inf else len(tail)
        mean = tail.sum(axis=0) + (top - len(tail)) * later
        variance = (mass * (n - mean) ** 2).sum(axis=0) + later * (top - mean) ** 2
        exploded = self.explosion > EXPLOSION_THRESHOLD
        return np.where(exploded, np.inf, mean), np.where(exploded, np.inf, variance)

    @property
    def error(self) -> Array:
        """The error of the mean: a standard error if simulated, else an estimate."""
        mean, variance = self.moments
        if self.paths:
            error = np.sqrt(variance / self.paths)
        else:
            error = self.relative_error * mean
        return np.where(np.isfinite(mean), error, 0.0)


class MixedCounts(Counts):
    """Counts by one method at early times, and by another at the `late` ones."""

    def __init__(self, early: Counts, later: Counts, late: Array) -> None:
        rows = max(len(early.table), len(later.table))
        table = np.where(late, padded(later.table, rows), padded(early.table, rows))
        super().__init__(table, early.most, np.where(late, later.method, early.method))
        self._error = np.where(late, later.error, early.error)
        self._early, self._later, self._late = early, later, late

    def paths_at(self, column: int) -> int | None:
        return (self._later if self._late[column] else self._early).paths_at(column)

    @property
    def error(self) -> Array:
        return self._error


class PoissonCounts(Counts):
    """Counts in closed form, from their mean."""

    dispersion = 0.0

    def __init__(self, mean: Array, most: float) -> None:
        super().__init__(np.zeros((1, len(mean))), most, "closed form")
        self.mean = mean

    def arrival(self, n: Array, column: Array) -> Array:
        return self._tail(n, self.mean[column])

    def _tail(self, n: Array, mean: Array, weighted: int = 0) -> Array:
        """Return P(N >= n), with any factor on the mean weighted by this power of itself."""
        return np.where(n < 1, 1.0, special.gammainc(np.maximum(n, 1), mean))

    def mass(self, n: Array, column: Array) -> Array:
        mean = self.mean[column]
        return np.nan_to_num(
            np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))
        )

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        mean, most = self.mean, self.most
        square = 1 + self.dispersion
        if most == np.inf:
            return mean, mean * (1 + self.dispersion * mean) if self.dispersion else mean
        full, one_short, two_short = (
            self._tail(np.array(most - j), mean, j) for j in range(3)
        )
        first = np.nan_to_num(mean * (1 - one_short)) + most * full
        falling = np.nan_to_num(square * mean * (1 - two_short) * mean)
        return first, np.maximum(falling + most * (most - 1) * full + first - first**2, 0)


class NegativeBinomialCounts(PoissonCounts):
    """Poisson counts whose mean has a gamma factor of mean 1 and variance `dispersion`."""

    def __init__(self, mean: Array, most: float, dispersion: float) -> None:
        super().__init__(mean, most)
        self.dispersion = dispersion

    def _tail(self, n: Array, mean: Array, weighted: int = 0) -> Array:
        share = 1 / (1 + 1 / (self.dispersion * mean))
        tail = special.betainc(np.maximum(n, 1), 1 / self.dispersion + weighted, share)
        return np.where(n < 1, 1.0, tail)

    def mass(self, n: Array, column: Array) -> Array:
        size = 1 / self.dispersion
        return np.nan_to_num(stats.nbinom.pmf(n, size, size / (size + self.mean[column])))


def count_law(
    known: Known, t: Array, most: float, paths: int | None, rng: Seed
) -> Counts:
    """Return the law of min(N(t), most) at a flat array of times."""
    if most < np.inf or not known.explodes:
        return _by_best_method(known, t, most, 0.0, paths, rng)
    counts = _by_best_method(known, t, most, _SPREAD, paths, rng)
    # A count may end among the lumped gaps, which must then be followed one by one.
    among_lumped = counts.table[-2:][0] - counts.explosion > EXPLOSION_THRESHOLD
    among_lumped &= counts.explosion <= EXPLOSION_THRESHOLD
    if not among_lumped.any():
        return counts
    t, explosion = t * among_lumped, counts.explosion * among_lumped
    return MixedCounts(counts, _followed(known, t, explosion, paths, rng), among_lumped)


def _followed(
    known: Known, t: Array, explosion: Array, paths: int | None, rng: Seed
) -> Counts:
    """Return the counts of an exploding process up to where only the explosion is left."""
    few = known.pace(float(t.max())) <= _MOST_CONVOLVED_EVENTS
    most = MOST_TERMS if few else MOST_STEPS
    rest = known.lumped_tail(float(t.max()), _NO_TIME)
    last = rest[0] if rest and rest[1] < _NO_TIME**0.5 * t.max() else np.inf
    counts = _by_best_method(known, t, min(most, last), 0.0, paths, rng)
    if last <= most:  # the later gaps take no time, so a count that gets there explodes
        explosion = np.maximum(explosion, counts.table[-1])
    excess = counts.table - explosion
    matters = excess > EXPLOSION_THRESHOLD
    if matters[-1].any():
        warn(
            f"From t = {t[matters[-1]].min():g} on, the count passes {counts.most:,} with "
            f"probability up to {excess[-1].max():.2g}. It was stopped there, so its mean and "
            "variance are too small. Give max_events to count only up to a number of events.",
            InferenceWarning,
        )
    rows = np.count_nonzero(matters[:-1].any(axis=1))
    counts.table = np.vstack([np.maximum(counts.table[:rows], explosion), explosion])
    counts.most = np.inf
    return counts


def explosion_by(known: Known, t: Array, paths: int | None, rng: Seed) -> Array:
    """Return the probability of infinitely many events by a flat array of times."""
    t = t * known.explodes
    return _by_best_method(known, t, np.inf, _SPREAD, paths, rng).explosion


def _by_best_method(
    known: Known, t: Array, most: float, spread: float, paths: int | None, rng: Seed
) -> Counts:
    """Return the counts, with the last gaps lumped into one unless `spread` is 0."""
    if known.count_dispersion:
        return NegativeBinomialCounts(known.mean_count(t), most, known.count_dispersion)
    if known.count_dispersion is not None:
        return PoissonCounts(known.mean_count(t), most)
    if len(t) > MOST_TIMES:
        raise ValueError(
            f"t has {len(t):,} values, past the limit of {MOST_TIMES:,}; use fewer."
        )
    if t.any() and known.last_k < 1:
        warn(
            "The mean of the first gap is not above 0, so this arithmetic process ends at once "
            "and counts no event. A geometric process keeps its gaps positive.",
            ProcessWarning,
        )
    if not t.any() or known.last_k < 1:
        return Counts(np.zeros((1, len(t))), most, "closed form")
    events = _events_by(known, float(t.max()), most, spread)
    if known.family.order or not traits(known.family).has_density:
        return _simulated(known, t, most, spread, events, paths, rng)
    if events <= _MOST_CONVOLVED_EVENTS:
        return _convolved(known, t, most, spread)
    times = np.unique(t)

    def is_late(x: float) -> bool:
        return x > 0 and _events_by(known, x, most, spread) > _MOST_CONVOLVED_EVENTS

    first_late = times[bisect.bisect(times, False, key=is_late)]
    simulated = _simulated(known, t, most, spread, events, paths, rng)
    warn(
        f"From t = {first_late:g} on there are more than {_MOST_CONVOLVED_EVENTS:,} events, "
        "too many to convolve, so the counts there are simulated; see their error in "
        "count_summary.",
        InferenceWarning,
    )
    late = t >= first_late
    early = _by_best_method(known, t * ~late, most, spread, paths, rng)
    return MixedCounts(early, simulated, late)


def _events_by(known: Known, horizon: float, most: float, spread: float) -> float:
    """Return about how many gaps must be followed to reach a time."""
    events = min(known.pace(horizon), most)
    rest = known.lumped_tail(horizon, spread) if spread else None
    return min(events, rest[0]) if rest else events


def _convolved(known: Known, t: Array, most: float, spread: float) -> Counts:
    found, relative = Convolution(known, most, spread).table(t[t > 0])
    table, error = np.zeros((len(found), len(t))), np.zeros(len(t))
    table[:, t > 0], error[t > 0] = found, relative
    if error.max() > TOLERANCE:
        warn(
            f"The convolution reached a relative error of about {error.max():.1g}, short "
            f"of {TOLERANCE:g}: the gaps are too regular for its series.",
            InferenceWarning,
        )
    reached = np.flatnonzero(np.r_[1, found[:-2].max(axis=1)] > 0.01) + 1.0
    warn_of_cut(known.share_cut(reached))
    return Counts(table, most, "convolution", error)


def _simulated(
    known: Known,
    t: Array,
    most: float,
    spread: float,
    events: float,
    paths: int | None,
    rng: Seed,
) -> Counts:
    horizon, watch = float(t.max()), known.explodes and most == np.inf
    # Here the lumped gaps count by their mean alone, so they must vary less.
    rest = known.lumped_tail(horizon, spread / 10) if spread else None
    if watch:
        events = min(events, rest[0] if rest else 1000)
    remedy = "ask for an earlier time, fewer n_paths, or give max_events"
    paths = paths or int(np.clip(_DEFAULT_GAPS / (events + 1), 200, _DEFAULT_PATHS))
    require_within_limits(known.family, paths, events + 1, MOST_GAPS, remedy)
    require_within_limits(
        known.family, len(t), events + 1, _MOST_TABLE_CELLS, "ask for fewer times"
    )
    walk, rows = known.walk(paths, np.random.default_rng(rng)), []
    final = np.full(paths, np.inf)
    limit = min(most, rest[0] if rest else np.inf)
    budget = min(MOST_STEPS if known.family.order else np.inf, 20 * events + 20_000)
    for stretch in walk.run(min(limit, budget), horizon, watch and not rest):
        final[stretch.paths] = stretch.times[:, -1]
        ordered = np.sort(stretch.times.T, axis=1)
        rows += [np.searchsorted(times, t, side="right") for times in ordered]
    if walk.step == budget < limit and (final[~walk.exploded] <= horizon).any():
        raise ValueError(
            f"some paths have more than {budget:,.0f} events by t = {horizon:g}; {remedy}."
        )
    later = np.searchsorted(np.sort(final + (rest[1] if rest else 0.0)), t, side="right")
    warn_of_cut(walk.negative)
    table = np.maximum(np.vstack([*rows, later]), later)
    return Counts(table / paths, most, "simulation", paths=paths)


def warn_of_explosion(t: Array, probability: Array) -> None:
    """Say why a mean count is inf, if one is."""
    exploded = probability > EXPLOSION_THRESHOLD
    if exploded.any():
        first = np.flatnonzero(exploded)[t[exploded].argmin()]
        warn(
            f"The process explodes: by t = {t[first]:g} it has infinitely many events with "
            f"probability {probability[first]:.2g}, so the mean count is inf. Give "
            "max_events to count only up to a number of events.",
            ProcessWarning,
        )
