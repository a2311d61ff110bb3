"""Markov chains whose copula has more than one parameter."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._bernstein import BERNSTEIN, weights_from
from gpmodels.parts._bernstein_sum import add_pairs
from gpmodels.parts._copulas import Gaussian, PairCopula
from gpmodels.parts._jet import Jet, value_of, where
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._terms import Term, Total, term
from gpmodels.processes.families._markov import MarkovFamily, MarkovSearch, MarkovTraits
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import traits

SLOPE = Parameter("theta_slope", null=0.0)
_FEW_PAIRS_A_CELL = 10


@functools.lru_cache(maxsize=1)  # a simulation asks for the same table at every step
def _remembered_weights(colligations: tuple[float, ...]) -> Array:
    table = np.array(weights_from(colligations), dtype=float)
    table.flags.writeable = False
    return table


def _is_shared(x: Num) -> bool:
    """Whether a parameter is the same in every row, and linear in those of the search."""
    parts = [x.value, *x.first.values()] if type(x) is Jet else [x]
    return all(np.shape(d)[-1:] in ((), (1,)) for d in parts) and not getattr(
        x, "second", 0
    )


class BernsteinFamily(MarkovFamily):
    """Successive gaps are joined by a Bernstein copula."""

    def __init__(self, margin: ScaleFamily, degree: int) -> None:
        super().__init__(margin, BERNSTEIN)
        self.degree = degree
        cells = itertools.product(range(1, degree), repeat=2)
        self.dependence = tuple(
            replace(BERNSTEIN.theta, name=f"theta_{i}_{j}") for i, j in cells
        )
        self.parameters = (*margin.parameters, *self.dependence)

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        given = tuple(w[p.name] for p in self.dependence)
        are_plain = all(isinstance(x, float) for x in given)
        return [(_remembered_weights if are_plain else weights_from)(given)]

    def _pair(
        self, function: Callable[..., Num], w: Working, state: State, v: Num
    ) -> Term:
        # The table holds many jets, so it is filled within the term.
        def of_cells(u: Num, v: Num, *colligations: Num) -> Num:
            return function(u, v, weights_from(colligations))

        return term(of_cells, state.held[0], v, *(w[p.name] for p in self.dependence))

    def add_log_density(
        self, total: Total, w: Working, state: State, y: Num, group: RowGroup
    ) -> None:
        cells = [w[p.name] for p in self.dependence]
        if not (any(type(x) is Jet for x in cells) and all(map(_is_shared, cells))):
            return super().add_log_density(total, w, state, y, group)
        self.margin.add_log_density(total, w, state, y, group)
        weight = (state.depth > 0) * (
            group.ones if group.weight is None else group.weight
        )
        return add_pairs(total, state.held[0], self._own(w, state, y), cells, weight)

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        return self.margin.tail_slope(w, state, ahead)  # the density is bounded


class DriftingFamily(MarkovFamily):
    """The working theta of gaps k - 1 and k is theta + (k - 2) theta_slope."""

    def __init__(self, margin: ScaleFamily, copula: PairCopula) -> None:
        super().__init__(margin, copula)
        theta = copula.theta
        if theta.closed:
            # A line would cross independence, so it runs in the log of the distance.
            limits = (theta.lower + 1e-9, theta.bounds[1])
            theta = Parameter("theta", theta.lower, limits=limits)
        self.dependence = (theta,)
        self.parameters = (*margin.parameters, theta, SLOPE)

    def thetas(self, w: Working, k: Num = 2.0) -> list[Num]:
        (theta,), line = self.dependence, w["theta"] + w[SLOPE.name] * (k - 2.0)
        kept = np.clip(value_of(line), *theta.bounds)
        return [theta.natural(where(kept == value_of(line), line, kept))]

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        if not isinstance(self.copula, Gaussian):
            return super().tail_slope(w, state, ahead)
        (theta,) = self.thetas(w, state.k + np.arange(ahead.max() + 1))
        left = 1 - np.cumprod(theta**2, axis=-1)[..., ahead]
        thinning = np.where(state.depth > 0, left, 1.0)
        return self.margin.tail_slope(w, state, ahead) * thinning


@search_for.register(BernsteinFamily)
class BernsteinSearch(MarkovSearch):
    """The search for `BernsteinFamily`."""

    family: BernsteinFamily

    def is_proper(self, w: Working) -> Num:
        return True

    def simpler(self, sample: Sample) -> tuple[LogFamily, list[dict[str, float]]]:
        # With few pairs for each cell, many corners of the box hold a peak. Past degree 4
        # there are too many corners to try, and each search is long.
        names = [p.name for p in self.family.dependence]
        pairs = np.count_nonzero(sample.depth)
        few = _FEW_PAIRS_A_CELL * max(self.family.degree, 3) ** 2
        tries = 12 if self.family.degree <= 4 and pairs < few else 0
        corners = np.random.default_rng(0).choice([-0.7, 0.7], (tries, len(names)))
        starts = [[0.0] * len(names), *corners.tolist()]
        return self.family.margin, [dict(zip(names, x, strict=True)) for x in starts]


@traits.register(BernsteinFamily)
class BernsteinTraits(MarkovTraits):
    """The traits of `BernsteinFamily`."""

    family: BernsteinFamily

    @property
    def choices(self) -> dict[str, str]:
        return traits(self.family.margin).choices | {
            "Copula": f"bernstein, degree {self.family.degree}"
        }


@search_for.register(DriftingFamily)
class DriftingSearch(MarkovSearch):
    """The search for `DriftingFamily`."""

    family: DriftingFamily

    @property
    def least_k(self) -> int:
        return max(search_for(self.family.margin).least_k, 3)

    def steps(self, sample: Sample) -> dict[str, float]:
        step = 1.0 if self.family.copula.theta.closed else super().steps(sample)["theta"]
        own = {"theta": step, SLOPE.name: 2 * step / sample.last_k}
        return search_for(self.family.margin).steps(sample) | own

    def second_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        # A steep line confines the dependence to the first gaps, or to the last.
        steep = self.steps(sample)[SLOPE.name] * np.geomspace(1, 30, 6)
        return {} if SLOPE.name in known else {SLOPE.name: np.r_[-steep[::-1], 0, steep]}

    def simpler(self, sample: Sample) -> tuple[LogFamily, list[dict[str, float]]]:
        # Dependence that lasts, that fades and that grows may each have a peak.
        mild, strong = (
            float(self.family.dependence[0].working(x))
            for x in self.family.copula.seeds[:2]
        )
        slope = (strong - mild) / sample.last_k
        lines = [(mild, 0.0), (strong, -2 * slope), (2 * mild - strong, 2 * slope)]
        return self.family.margin, [{"theta": x, SLOPE.name: step} for x, step in lines]


@traits.register(DriftingFamily)
class DriftingTraits(MarkovTraits):
    """The traits of `DriftingFamily`."""

    family: DriftingFamily

    def pair_cdf(self, w: Working, k: Array, u: Array, v: Array) -> Array:
        each = np.vectorize(self.family.copula.cdf, otypes=[float])
        return np.asarray(each(u, v, self.family.thetas(w, k)[0]))
