"""What every family of processes states: the law of the next gap, given the past."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import take
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import logit_from_cloglog, softplus
from gpmodels.parts._terms import Term, term
from gpmodels.processes._sample import Sample

_NODES = [(t, w) for t, w in zip(*probability_rule(1 / 8, 3000), strict=True) if t > -45]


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

    def map(self, function: Any) -> "State":
        """Apply a function to every array."""
        held = tuple(function(x) for x in self.held)
        return State(function(self.k), function(self.depth), held)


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

    The law is stated for y: the log of a gap, or in an additive family the gap
    itself, less the effect of its covariates. `w` holds the parameters on their
    working scale, as floats, as columns for a batch, or as jets.
    """

    parameters: tuple[Parameter, ...]
    additive = False
    # Whether a gap depends on the past only through its number.
    independent = True
    # Whether a hole in the history makes all later gaps of the unit unusable.
    needs_whole_history = False
    # Whether the events form a Poisson process.
    is_poisson = False
    # Whether, at some parameters, the next event may never come.
    may_stop = False
    has_density = True
    # Parameters that change with the unit of time; none if no change can undo it.
    anchors: tuple[str, ...] = ("scale",)
    # Working parameters that must rise from 0 in this order.
    ordered: tuple[str, ...] = ()
    # Parameters at whose limit the likelihood has a spike, which is no estimate.
    spiky: tuple[str, ...] = ()
    # The least event number that some unit must reach.
    least_k = 1

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        """The parameters, by name."""
        return {p.name: p for p in self.parameters}

    @abstractmethod
    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log density of y."""

    @abstractmethod
    def logit(self, w: Working, state: State, y: Num) -> Num:
        """Return the logit of the cdf."""

    @abstractmethod
    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        """Invert `logit`."""

    @abstractmethod
    def starts(self, sample: Sample, known: Working) -> Starts:
        """Return where to search for the parameters that are not `known`."""

    def simpler(self, sample: Sample) -> "tuple[Family, list[dict[str, float]]] | None":
        """Return a family whose starts will do, with starts for what this one adds."""
        return None

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        """Return terms that add up to the log survival."""
        return [term(lambda logit: -softplus(logit), self.logit(w, state, y))]

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        """Return the y at a log cumulative hazard, which is the cheapest to draw."""
        return self.quantile(w, state, logit_from_cloglog(level))

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        """Return log E exp(power y), or None if there is no closed form."""
        return None

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        """Return how fast y grows with minus the log survival, far in the tail.

        This is for the gaps that lie `ahead` of the next one. From 1 on, a gap has no mean.
        """
        later = state._replace(k=state.k + ahead)
        near, far = (self.quantile(w, later, logit) for logit in (1e5, 2e5))
        return np.where(far == np.inf, np.inf, (far - near) / 1e5)

    def centre(self, w: Working, k: Num) -> Num:
        """Return the mean of y, in an additive family."""
        raise NotImplementedError

    @property
    def nodes(self) -> list[tuple[float, float]]:
        """Logits and log weights with which to integrate the quantile."""
        return _NODES

    def first_state(self) -> State:
        """Return the state of a new unit."""
        return State(1.0, 0.0)

    def advance(self, w: Working, state: State, y: Num) -> State:
        """Return the state after one more gap."""
        return State(state.k + 1, state.depth + 1)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        """Return the state before each row; if `resumable`, fit for `advance`."""
        return State(sample.k, sample.depth)

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        """Return the parameters of the process whose y is larger by `shift`."""
        return {**w, **{name: w[name] + shift for name in self.anchors}}

    def units(self, sample: Sample) -> dict[str, float]:
        """Return a sizeable step for each working parameter whose step is not 1."""
        return {}

    def trend_columns(self, sample: Sample) -> list[Array]:
        """Return columns whose effect no covariate could be told from."""
        return [np.ones(len(sample))]

    def marginal(self, w: Working, k: Array) -> "tuple[Family, State, Array | None]":
        """Return the law of gap k with nothing known of the past.

        If log weights come with it, it is a mixture along the state's last axis.
        """
        return self, State(k, 0.0), None

    def tidy(self, w: dict[str, float]) -> dict[str, float]:
        """Choose the plainest of several parameter sets that give one law."""
        return w

    def to_axis(self, gap: Num) -> Num:
        """Return y for a gap without covariates."""
        return gap if self.additive else np.log(gap)

    def from_axis(self, y: Num) -> Num:
        """Invert `to_axis`."""
        return y if self.additive else np.exp(y)
