"""What every family of processes states: the law of the next gap, given the past."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, joined, take, take_each, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import (
    cloglog,
    log,
    log_cdf_from_cloglog,
    log_sum,
    logit_from_cloglog,
    softplus,
)
from gpmodels.parts._terms import Term, as_term, expanded, term, values
from gpmodels.processes._axes import LOG, LogAxis
from gpmodels.processes._law import Law
from gpmodels.processes._mixed_law import MixedLaw, by_node

if TYPE_CHECKING:
    from gpmodels.processes._rounding import Ends
    from gpmodels.processes._sample import Sample

_NODES = [(t, w) for t, w in zip(*probability_rule(1 / 8, 3000), strict=True) if t > -45]

PASTS = 8192
_DEEPEST_MARGINAL = 10_000


class State(NamedTuple):
    """All of the past on which the next gap depends.

    Attributes
    ----------
    k
        The number of the next gap.
    depth
        How many of the gaps just before it are known.
    held
        What the family remembers of them.
    """

    k: Num
    depth: Num
    held: tuple[Num, ...] = ()

    def take(self, rows: Any) -> "State":
        """Select rows."""
        held = tuple(take(x, rows) for x in self.held)
        return State(take(self.k, rows), take(self.depth, rows), held)

    def rows(self, w: Working, y: Num, rows: Any) -> tuple[Working, "State", Num]:
        """Select rows, together with their parameters and their y."""
        return take_each(w, rows), self.take(rows), take(y, rows)

    def map(self, function: Any) -> "State":
        """Apply a function to every array."""
        held = tuple(function(x) for x in self.held)
        return State(function(self.k), function(self.depth), held)

    def where(self, chosen: Num, other: "State") -> "State":
        """Return this state in the `chosen` places, and another elsewhere."""
        pairs = zip(
            (self.k, self.depth, *self.held),
            (other.k, other.depth, *other.held),
            strict=True,
        )
        k, depth, *held = (np.where(chosen, *pair) for pair in pairs)
        return State(k, depth, tuple(held))


class Starts(NamedTuple):
    """A grid of starting points, simplest first.

    Attributes
    ----------
    values
        Working parameters that broadcast to (grid, *batch, 1).
    score
        A rough log-likelihood of each point, which broadcasts likewise.
    scanned
        Without a score: the parameters that the grid scans. The others are
        then fitted to score each point.
    most
        How many peaks of the score to climb.
    sure
        From how many of the first points to climb, whatever their score.
    """

    values: dict[str, Num]
    score: Array | None = None
    scanned: tuple[str, ...] = ()
    most: int = 3
    sure: int = 0


class Family(ABC):
    """A process with its parameters left open.

    The law is stated for y, which is the gap on the family's `axis` less the effect
    of its covariates. `w` holds the parameters on their working scale, as floats, as
    columns for a batch, or as jets. All that is not abstract has a default that holds
    for any family, and is overridden only to be quicker or more exact.
    """

    parameters: tuple[Parameter, ...]
    axis: LogAxis = LOG
    # On how many of the gaps just before it a gap depends.
    order: float = np.inf

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        """The parameters, by name."""
        return {p.name: p for p in self.parameters}

    @cached_property
    def anchors(self) -> tuple[str, ...]:
        """The parameters that take up a change of the unit of time, if any can."""
        return tuple(p.name for p in self.parameters if p.anchor)

    @cached_property
    def ordered(self) -> tuple[str, ...]:
        """The working parameters that must rise from 0 in this order."""
        return tuple(p.name for p in self.parameters if p.ordered)

    @property
    def core(self) -> "Family":
        """The family itself, without whatever has been wrapped around it."""
        return self

    @property
    def choices(self) -> dict[str, str]:
        """The parts that a caller has chosen, as a summary names them."""
        return {}

    # The law of the next gap.

    @abstractmethod
    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log density of y."""

    @abstractmethod
    def logit(self, w: Working, state: State, y: Num) -> Num:
        """Return the logit of the cdf."""

    @abstractmethod
    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        """Invert `logit`."""

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log survival."""
        return [term(lambda logit: -softplus(logit), self.logit(w, state, y))]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        """Return terms that add up to the log hazard of y, and those of `log_sf`."""
        log_sf = self.log_sf(w, state, y)
        log_hazard = [*self.log_density(w, state, y), *(-t for t in log_sf)]
        if np.any(far := values(log_sf) < -1e6):
            # Density and survival cancel there, so the slope of the log hazard is measured.
            low, high = (
                cloglog(self.logit(w, state, y + step)) for step in (-1e-5, 1e-5)
            )
            measured = (low + high) / 2 + log((high - low) / 2e-5)
            log_hazard = [as_term(where(far, measured, expanded(log_hazard)))]
        return log_hazard, log_sf

    def barrier(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that are -inf where the parameters allow no gap to be watched to y."""
        return []

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        """Return the y at a log cumulative hazard, which is the cheapest to draw."""
        return self.quantile(w, state, logit_from_cloglog(level))

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        """Return log E exp(power y), or None if there is no closed form."""
        return None

    def weibull_shape(self, w: Working, state: State) -> Num | None:
        """Return the log shape of the gap's law if that is Weibull's, and else None."""
        return None

    def log_between(self, w: Working, state: State, y: Num, ends: "Ends") -> Num:
        """Return the log probability of the intervals about y, averaged over their nodes."""
        before, after = self.log_sf_at(w, state, y, ends)
        lost = before - after
        spend(np.size(value_of(lost)) * (40 if type(lost) is Jet else 8), 4)
        # Where no survival is left to lose, even the difference may be undefined.
        counts = value_of(lost) > 1e-300
        logs = (
            before + log_cdf_from_cloglog(log(where(counts, lost, 1.0))) + ends.log_weight
        )
        return log_sum(where(counts & np.isfinite(value_of(logs)), logs, -1e300), axis=0)

    def log_sf_at(
        self, w: Working, state: State, y: Num, ends: "Ends"
    ) -> tuple[Num, Num]:
        """Return the log survival at the lower ends of those intervals, and at the upper."""
        inside = np.isfinite(ends.lower)
        before = expanded(self.log_sf(w, state, y + np.where(inside, ends.lower, 0)))
        return where(inside, before, 0.0), expanded(self.log_sf(w, state, y + ends.upper))

    def log_excess(self, w: Working, state: State, y: Num) -> Num | None:
        """Return log E max(gap - e^y, 0), without y the log mean; or None, to leave it."""
        return None

    def mixture(self, w: Working) -> tuple[Working, Array] | None:
        """Return parameters by node and their log weights, if `w` leaves an effect unknown."""
        return None

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        """Return how fast y grows with minus the log survival, far in the tail.

        This is for the gaps that lie `ahead` of the next one. From 1 on, a gap has no mean.
        """
        later = state._replace(k=state.k + ahead)
        near, far = (self.quantile(w, later, logit) for logit in (1e5, 2e5))
        return np.where(far == np.inf, np.inf, (far - near) / 1e5)

    def centre(self, w: Working, k: Num) -> Num:
        """Return the mean of y, on the linear axis."""
        raise NotImplementedError

    @property
    def nodes(self) -> list[tuple[float, float]]:
        """Logits and log weights with which to integrate the quantile."""
        return _NODES

    def law(self, w: Working, state: State, shift: Num = 0.0, survived: Num = 0.0) -> Law:
        """Return the law of the gap itself."""
        return self.axis.law(self, w, state, shift, survived)

    # What it remembers of the past.

    def first_state(self) -> State:
        """Return the state of a new unit."""
        return State(1.0, 0.0)

    def advance(self, w: Working, state: State, y: Num) -> State:
        """Return the state after one more gap."""
        return State(state.k + 1, state.depth + 1)

    def remembered(self, sample: "Sample", y: Num) -> Num:
        """Return the y of each row as `advance` is to take it."""
        return y

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        """Return the state after a time y without an event, which may end in a service."""
        return state

    def states(self, w: Working, sample: "Sample", y: Num, resumable: bool) -> State:
        """Return the state before each row; if `resumable`, fit for `advance`."""
        depth, state = np.append(sample.depth, 0), self.first_state()
        rows, places, found = np.flatnonzero(sample.depth == 0), [], []
        while len(rows):
            places.append(rows)
            found.append(state.held)
            goes_on = np.flatnonzero(depth[rows + 1])
            state = self.advance(take_each(w, rows), state, take(y, rows)).take(goes_on)
            rows = rows[goes_on] + 1
        sizes, back = list(map(len, places)), np.argsort(np.concatenate(places))
        held = (take(joined(parts, sizes), back) for parts in zip(*found, strict=True))
        return State(sample.k, sample.depth, tuple(held))

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        """Return the law of gap k, with nothing known of the past."""
        return self.over_pasts(w, k, shift, np.full(PASTS, -np.log(PASTS)))

    def over_pasts(self, w: Working, k: Array, shift: Num, log_weight: Array) -> Law:
        """Return that law from `PASTS` simulated ones, which may each have their own `w`."""
        if k.max() > _DEEPEST_MARGINAL:
            raise ValueError(
                f"k={k.max():g} is past the limit for a process that remembers all its "
                f"gaps; use at most {_DEEPEST_MARGINAL:,}."
            )
        # A fixed Latin hypercube, so that the law is the same at every call.
        rng = np.random.default_rng(0)
        strata = special.logit((np.arange(PASTS) + 0.5) / PASTS)
        draws = (rng.permutation(strata) for _ in itertools.count())
        numbers, place = np.unique(k, return_inverse=True)
        held = np.empty((len(self.essential(self.first_state())), len(numbers), PASTS))
        for row, state in enumerate(self.pasts(w, numbers, draws)):
            for pasts, now in zip(held, self.essential(state), strict=True):
                pasts[row] = now
        state = State(
            k[..., None], k[..., None] - 1, tuple(held[:, place.reshape(k.shape)])
        )
        return MixedLaw(self.law(w, state, by_node(shift)), log_weight)

    def pasts(
        self, w: Working, numbers: Array, draws: Iterator[Array]
    ) -> Iterator[State]:
        """Yield the paths' states at rising event numbers, from the logits of their gaps."""
        state = self.first_state()
        for number in numbers:
            while state.k < number:
                state = self.after_gap(w, state, next(draws))
            yield state

    def after_gap(self, w: Working, state: State, logit: Num) -> State:
        """Return the state after the gap whose probability has this logit."""
        spend(50 * np.size(logit), 3)
        return self.advance(w, state, self.quantile(w, state, logit))

    def essential(self, state: State) -> tuple[Num, ...]:
        """Return as much of what is held as the law of the next gap needs."""
        return state.held

    def may_explode(self, w: Working) -> bool:
        """Whether it takes a simulation to tell if the event times converge."""
        return True

    def far_slope(self, w: Working) -> float:
        """Return the power of k by which simulated gaps go on changing far ahead."""
        return 0.0

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        """Say why a parameter cannot differ between units, or within them, if it cannot."""
        p = self.by_name[name]
        return (
            "its range has an end that it would cross" if p.direct or p.ordered else None
        )

    # How its parameters are searched for.

    @property
    def least_k(self) -> int:
        """The least event number that some unit must reach."""
        return 1

    def starts(self, sample: "Sample", known: Working) -> Starts:
        """Return where to search for the parameters that are not `known`."""
        level = np.mean(sample.y, axis=-1, keepdims=True)
        w = {p.name: level if p.anchor else 0.0 for p in self.parameters}
        return Starts({**dict.fromkeys(sample.names, 0.0), **w, **known})

    def second_scans(self, sample: "Sample", known: Working) -> dict[str, Array]:
        """Return the values to try again of each parameter, once a peak has been found."""
        # The first scan takes every gap as exact, and no parameter as having covariates.
        if sample.is_proportional and not sample.targets:
            return {}
        starts = self.starts(sample.as_exact.unmoved, known)
        if starts.sure:  # such a grid is a list of shapes, and no line through the peak
            return {}
        return {n: np.unique(starts.values[n]) for n in starts.scanned if n not in known}

    def simpler(self, sample: "Sample") -> "tuple[Family, list[dict[str, float]]] | None":
        """Return a family whose starts will do, with starts for what this one adds."""
        return None

    def steps(self, sample: "Sample") -> dict[str, float]:
        """Return a sizeable step for each working parameter whose step is not 1."""
        return {}

    def trend_columns(self, sample: "Sample") -> list[Array]:
        """Return columns whose effect no covariate could be told from."""
        return [np.ones(len(sample))]

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        """Return the parameters of the process whose y is larger by `shift`."""
        return {**w, **{name: w[name] + shift for name in self.anchors}}

    def is_proper(self, w: Working) -> Num:
        """Mark the peaks of a likelihood that are estimates, and not degenerate spikes."""
        return True

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        """Return parameters that give a law, and the plainest of those that give one."""
        return w


class IndependentFamily(Family):
    """A family in which a gap depends on the past only through its number."""

    order: float = 0

    def states(self, w: Working, sample: "Sample", y: Num, resumable: bool) -> State:
        return State(sample.k, sample.depth)

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        return self.law(w, State(k, 0.0), shift)
