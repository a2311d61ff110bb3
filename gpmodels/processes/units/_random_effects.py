"""Effects of a unit that have no closed form, and are integrated by quadrature.

Each is a multiple of a standardised u. Every unit has nodes of its own, which are moved
to the peak of its integrand and scaled to its curvature there. Derivatives are taken with
the nodes held, since they are integrals of the same kind.
"""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._gamma_nodes import root_of, stirling_rest
from gpmodels.parts._jet import (
    Jet,
    first_order,
    jacobian,
    take,
    take_each,
    value_of,
    variable,
    where,
)
from gpmodels.parts._newton import Box, maximize
from gpmodels.parts._nodes import Quadrature, hermite_rules, wide_rule
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import (
    LOG_ROOT_TWO_PI,
    exp,
    log,
    log_sum,
    logaddexp,
)
from gpmodels.processes.episodes._multiplied import Multiplied
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.units._frailty import VARIANCE, GammaFrailty
from gpmodels.processes.units._posterior import GridPosterior, Posterior
from gpmodels.processes.units._units import PRODUCT, Conjugate, Units

# Nodes times rows times samples, in one pass.
_CELLS_AT_ONCE = 40_000
_DEEP = -1e7


class NormalEffect:
    """A normal effect on the working scale of `targets`, which are known as `name`."""

    # How far u may lie from 0.
    reach = 9.0

    def __init__(self, name: str, targets: Sequence[str]) -> None:
        self.name, self.targets = name, targets
        self.parameter = Parameter(
            f"sd_{name}", 0, null=0.0, closed=True, direct=True, even=True
        )

    def size(self, w: Working) -> Num:
        """Return what u is multiplied by."""
        return w[self.parameter.name]

    def log_density(self, w: Working, u: Num) -> Num:
        """Return the log density of u."""
        return u * u * -0.5 - LOG_ROOT_TWO_PI

    def draw(self, w: Working, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Return effects of new units."""
        return self.size(w) * rng.standard_normal(shape)


class FrailtyEffect(NormalEffect):
    """A gamma frailty, for records that leave it no closed form. u is its log over root v."""

    reach = 60.0

    def __init__(self) -> None:
        self.name, self.targets, self.parameter = "frailty", [FRAILTY], VARIANCE

    def size(self, w: Working) -> Num:
        return root_of(w[VARIANCE.name])

    def log_density(self, w: Working, u: Num) -> Num:
        size = self.size(w)
        t, v = size * u, size * size
        near = np.abs(value_of(t)) < 0.05
        series = 1 / 2 + t * (
            1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720 + t / 5040)))
        )
        far = where(near, 1.0, t)
        excess = where(near, series, (exp(far) - 1 - far) / (far * far))
        return -(u * u * excess) - stirling_rest(v) - LOG_ROOT_TWO_PI

    def draw(self, w: Working, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return GammaFrailty().draw(w, shape, rng)[FRAILTY]


class Placement(NamedTuple):
    """Each unit's peak in u, and a lower-triangular root of its covariance there."""

    peak: Array
    root: Array

    def nodes(self, rule: Quadrature, some: slice = slice(None)) -> tuple[Array, Array]:
        """Return u by effect, node and unit; and the log weights by node and unit."""
        u = np.einsum("...ij,qj->iq...", self.root, rule.nodes[some])
        log_volume = np.log(self.root.diagonal(0, -2, -1)).sum(axis=-1)
        weight = np.add.outer(rule.log_weight[some], log_volume)
        return u + np.moveaxis(self.peak, -1, 0)[:, None], weight


class Integrated(Units):
    """Units that have `effects`, and given these combine their rows as `inner` does."""

    most_draws = 200
    # How far two rules may differ, summed over the units, for the finer to be trusted.
    agreement = 1e-5

    def __init__(self, inner: Conjugate, effects: Sequence[NormalEffect]) -> None:
        self.inner, self.effects = inner, effects
        self.parameters = (*inner.parameters, *(effect.parameter for effect in effects))
        self.targets = tuple(n for e in effects for n in e.targets if n != FRAILTY)
        self._is_frail = any(isinstance(effect, FrailtyEffect) for effect in effects)
        self.nodes = len(wide_rule(len(effects), 50).nodes)

    def given(self, family: LogFamily) -> LogFamily:
        return Multiplied(family) if self._is_frail else self.inner.given(family)

    @property
    def multiplied(self) -> Units:
        if self._is_frail:
            return self
        return Integrated(cast(Conjugate, self.inner.multiplied), self.effects)

    @property
    def rough(self) -> Units:
        found = copy.copy(self)
        found.agreement = np.inf  # so the smallest rule is trusted
        return found

    @property
    def for_new_units(self) -> Units:
        if not self._is_frail:
            return self
        normal = [e for e in self.effects if not isinstance(e, FrailtyEffect)]
        return Integrated(GammaFrailty(), normal) if normal else GammaFrailty()

    def _changes(self, w: Working, u: Sequence[Num] | Array) -> dict[str, Num]:
        pairs = zip(self.effects, u, strict=True)
        return {name: e.size(w) * x for e, x in pairs for name in e.targets}

    def _log_prior(self, w: Working, u: Sequence[Num] | Array) -> Num:
        return sum(e.log_density(w, x) for e, x in zip(self.effects, u, strict=True))

    def _sums(
        self, sums: Any, family: LogFamily, w: Working, sample: Sample, u: Any
    ) -> list[Num]:
        """Return some kind of the inner sums, for units that have the effects `u`."""
        changes = take_each(self._changes(w, u), sample.by_unit.owner)
        return sums(family, changed(w, changes), sample)

    def _log_joint(self, family: LogFamily, w: Working, sample: Sample, u: Any) -> Num:
        sums = self._sums(self.inner.unit_sums, family, w, sample, u)
        return self.inner.log_likelihood(w, sums) + self._log_prior(w, u)

    def place(self, family: LogFamily, w: Working, sample: Sample) -> Placement:
        """Find the peak of each unit's integrand, and its curvature."""
        w, size = {name: value_of(x) for name, x in w.items()}, len(self.effects)
        batch = np.broadcast_shapes(sample.batch, *(np.shape(x)[:-1] for x in w.values()))
        shape = (*batch, len(sample.by_unit))
        latest, ones = np.zeros((math.prod(shape), size)), np.ones(size)

        def objective(points: Array, members: Array) -> tuple[Array, Array, Array]:
            latest[members] = points
            u = [variable(x.reshape(shape), i) for i, x in enumerate(latest.T)]
            joint = self._log_joint(family, w, sample, u)
            # Newton's steps creep up a wall of the form -e^x, but cross its log at once.
            if (is_deep := joint.value < _DEEP).any():
                joint = where(is_deep, _DEEP * (1 + log(joint / _DEEP)), joint)
            bend = np.zeros((*shape, size, size))
            for (i, j), x in joint.second.items():
                bend[..., i, j] = bend[..., j, i] = x
            slope = jacobian(joint, size, shape).reshape(-1, size)
            return (
                joint.value.ravel()[members],
                slope[members],
                bend.reshape(-1, size, size)[members],
            )

        box = Box(-np.inf * ones, np.inf * ones, ones)
        peaks = maximize(objective, latest.copy(), np.arange(len(latest)), box, 1e-4)
        found = np.isfinite(peaks.value)[:, None, None]
        curvature, axes = np.linalg.eigh(np.where(found, -peaks.hessian, np.eye(size)))
        curvature = np.clip(curvature, np.maximum(0.25, 1e-12 * curvature[:, -1:]), None)
        root = np.linalg.cholesky(axes / curvature[:, None] @ axes.swapaxes(1, 2))
        return Placement(
            peaks.point.reshape(*shape, size), root.reshape(*shape, size, size)
        )

    def wide(self, placed: Placement, finer: float = 1) -> Quadrature:
        """Return the rule that reaches as far as the effects of any unit may lie."""
        reach = np.abs(placed.peak) + [effect.reach for effect in self.effects]
        widths = placed.root.diagonal(0, -2, -1)
        return wide_rule(len(self.effects), min(np.max(reach / widths), 1e4), finer)

    def _pieces(
        self, placed: Placement, rule: Quadrature, sample: Sample
    ) -> Iterator[tuple[Array, Array]]:
        """Yield a few nodes at a time, with their log weights."""
        count = max(
            1, _CELLS_AT_ONCE // (len(sample) * math.prod(placed.peak.shape[:-2]))
        )
        for begin in range(0, len(rule.nodes), count):
            yield placed.nodes(rule, slice(begin, begin + count))

    def by_unit(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        placed = self.place(family, w, sample)
        plain = {n: value_of(x) for n, x in w.items()}

        def terms(w: Working, rule: Quadrature) -> Iterator[Num]:
            pieces = self._pieces(placed, rule, sample)
            return (self._log_joint(family, w, sample, u) + x for u, x in pieces)

        rules, last = [*hermite_rules(len(self.effects)), self.wide(placed)], np.inf
        rules += [self.wide(placed, 2.5)] if len(self.effects) == 1 else []
        for rule in rules:
            found = log_total(logs := list(terms(plain, rule)))
            if not (np.abs(found - last).sum(axis=-1) > self.agreement).any():
                break
            last = found
        if not any(type(x) is Jet for x in w.values()):
            return found
        # Derivatives cost far more, and most nodes of a wide rule add nothing to any unit.
        idle = np.concatenate([(x < found - 40).reshape(len(x), -1).all(1) for x in logs])
        return log_total(terms(w, Quadrature(*(x[~idle] for x in rule))))

    def _on_grid(
        self,
        sums: Any,
        rows: Any,
        family: LogFamily,
        w: Working,
        sample: Sample,
        placed: Placement,
    ) -> Iterator[tuple[Num, tuple[list[Num], Array]]]:
        """Yield log terms of the integral at some nodes, with the sums and the u there."""
        for u, log_weight in self._pieces(placed, self.wide(placed), sample):
            found = self._sums(sums, family, w, sample, u)
            prior = take(self._log_prior(w, u) + log_weight, rows)
            yield self.inner.log_likelihood(w, found) + prior, (found, u)

    def so_far(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        given = (family, w, sample, self.place(family, w, sample))
        pieces = self._on_grid(self.inner.running_sums, sample.by_unit.owner, *given)
        return log_total(first_order(logs) for logs, _ in pieces)

    def _posterior(
        self, sums: Any, rows: Any, family: LogFamily, w: Working, sample: Sample
    ) -> GridPosterior:
        placed, parts = self.place(family, w, sample), []
        for logs, (found, u) in self._on_grid(sums, rows, family, w, sample, placed):
            changes = {
                **take_each(self._changes(w, u), rows),
                **self.inner.learnt(w, found),
            }
            parts.append(
                [np.broadcast_to(x, logs.shape) for x in (logs, *changes.values())]
            )
        logs, *columns = (
            np.moveaxis(np.concatenate(x), 0, -1) for x in zip(*parts, strict=True)
        )
        weights = special.log_softmax(np.where(np.isnan(logs), -np.inf, logs), axis=-1)
        return GridPosterior(
            dict(zip(changes, columns, strict=True)),
            weights,
            self._cells(w, placed) if isinstance(rows, slice) else [],
        )

    def _cells(self, w: Working, placed: Placement) -> Sequence[Working]:
        """Return how much the changes move across each node's cell, along each axis."""
        sides, cells = self.wide(placed).sides, []
        for j in range(len(self.effects)):
            along = self._changes(w, np.moveaxis(placed.root[..., j], -1, 0))
            cells.append({name: by_node(x) * sides[:, j] for name, x in along.items()})
        return cells

    def before_rows(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        return self._posterior(
            self.inner.earlier_sums, sample.by_unit.owner, family, w, sample
        )

    def after(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        return self._posterior(self.inner.unit_sums, slice(None), family, w, sample)

    def prior(self, w: Working) -> Posterior:
        rule = wide_rule(len(self.effects), max(effect.reach for effect in self.effects))
        weights = special.log_softmax(rule.log_weight + self._log_prior(w, rule.nodes.T))
        inner = self.inner.prior(w).map(lambda x: np.broadcast_to(x, weights.shape))
        return GridPosterior(
            {**self._changes(w, rule.nodes.T), **inner.changes}, weights, []
        )

    def draw(
        self, w: Working, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Working:
        changes = dict(self.inner.draw(w, shape, rng))
        for effect in self.effects:
            changes |= dict.fromkeys(effect.targets, effect.draw(w, shape, rng))
        return changes

    def steps(self, steps: Mapping[str, float]) -> dict[str, float]:
        return {e.parameter.name: steps.get(e.targets[0], 1.0) for e in self.effects}

    def seeds(self, family: LogFamily, sample: Sample) -> dict[str, float]:
        share = min(float(np.std(sample.y)) / family.axis.step(sample.y), 1) / 2
        own = {
            name: share * step
            for name, step in self.steps(search_for(family).steps(sample)).items()
        }
        return own | (GammaFrailty() if self._is_frail else self.inner).seeds(
            family, sample
        )

    def simpler(self, family: LogFamily) -> Units:
        return GammaFrailty() if family.axis is LOG else PRODUCT


def log_total(pieces: Iterable[Num]) -> Num:
    """Return the log of the sum of e^x over the first axis of all pieces."""
    total = None
    for logs in pieces:
        # A node that counts for nothing may have overflowed.
        values = np.where(np.isfinite(value_of(logs)), value_of(logs), -np.inf)
        counts = values > np.maximum(values.max(axis=0) - 200, -1e12)
        part = log_sum(logs if counts.all() else where(counts, logs, -1e300), axis=0)
        total = part if total is None else logaddexp(total, part)
    return where(value_of(total) > -1e299, total, -np.inf)
