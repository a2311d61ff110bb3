"""A gamma frailty z for units with rows that began unseen, or that were rounded.

Most rows multiply the law of z by z^events exp(-z hazard), which leaves it a gamma law. So
they enter through sums. Each other row is taken for such a factor too, and only what that
misses is integrated, under the gamma law that all rows leave.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._gamma_nodes import log_gamma_at, root_of, stirling_rest
from gpmodels.parts._jet import Jet, compose, linear, take, value_of, variable
from gpmodels.parts._nodes import Quadrature, hermite_rules, wide_rule
from gpmodels.parts._runs import placed
from gpmodels.parts._special import exp, log1p
from gpmodels.parts._terms import expanded, term, values
from gpmodels.processes.episodes._multiplied import Multiplied
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._frailty import VARIANCE, GammaFrailty, log1p_over
from gpmodels.processes.units._posterior import GridPosterior, Posterior
from gpmodels.processes.units._random_effects import FrailtyEffect, Integrated, log_total
from gpmodels.processes.units._units import PRODUCT, Gather

# Nodes times rows times samples, in one pass.
_CELLS_AT_ONCE = 20_000
_RULES = [*hermite_rules(1), wide_rule(1, 12), wide_rule(1, 12, 2.5)]
_DRAWN_FROM = wide_rule(1, 7)


class _Tally:
    """The rows of a sample as factors of the frailty, at one set of parameters."""

    def __init__(self, family: LogFamily, w: Working, sample: Sample) -> None:
        self.sample, self.variance = sample, w[VARIANCE.name]
        self.factors, self.open = [], []
        for group, at in by_record(family, w, sample):
            if (factor := record_of(group).frailty_factor(*at)) is None:
                factor = (
                    0.0,
                    record_of(group).rough_events,
                    -values(record_of(group).log_sf(*at)),
                )
                self.open.append((group, at, factor))
            self.factors.append((group, factor))

    def gathered(self, gather: Gather) -> list[Num]:
        """Return the log of the factors' constants, their events and their hazards."""
        return [
            sum((gather(group, factor[i]) for group, factor in self.factors), 0.0)
            for i in range(3)
        ]

    @cached_property
    def sums(self) -> list[Num]:
        """Those of each unit."""
        return self.gathered(self.sample.unit_sums)

    @cached_property
    def units(self) -> Array:
        """The units that have an open row, which is one that is no such factor."""
        owner = self.sample.by_unit.owner
        return np.unique(np.concatenate([owner[group.places] for group, *_ in self.open]))

    @property
    def ends_open_only(self) -> bool:
        """Whether no row of a unit follows an open one."""
        sample = self.sample
        opened = sum(sample.spread(group, 1.0) for group, *_ in self.open)
        earlier = sample.by_unit.so_far(opened) - opened
        return not np.any(earlier * (sample.event + sample.censored))

    def on_nodes(self, rule: Quadrature) -> Iterator[tuple[Num, Num, Num]]:
        """Yield log z of the open `units`, its log weights, and what the factors miss there."""
        sample, v = self.sample, self.variance
        events, hazard = (take(x, self.units) for x in self.sums[1:])
        centre = log1p(v * events) - log1p(v * hazard)
        size = root_of(v / (1 + v * events))
        shape = np.shape(value_of(centre))
        rows = sum(len(group.ones) for group, *_ in self.open)
        count = max(1, _CELLS_AT_ONCE // (rows * math.prod(shape[:-1])))
        for begin in range(0, len(rule.nodes), count):
            u, log_weight = (
                x[begin : begin + count].reshape(-1, *[1] * len(shape)) for x in rule[:2]
            )
            seed = variable(size.value, 0) if type(size) is Jet else size
            t, log_slope = (compose(x, [size]) for x in log_gamma_at(seed, u))
            t, missed = t + centre, 0.0
            for group, (family, w, state, y), (_, power, rate) in self.open:
                own = take(
                    t, np.searchsorted(self.units, sample.by_unit.owner[group.places])
                )
                given = family if FRAILTY in w else Multiplied(family)
                terms = record_of(group).terms(
                    given, changed(w, {FRAILTY: own}), state, y
                )
                rest = expanded(terms) - own * power + exp(own) * rate
                missed = take(sample.unit_sums(group, rest), self.units) + missed
            yield t, log_slope + (log_weight - u * u / 2), missed

    def log_missed(self, rule: Quadrature) -> Num:
        """Return the log of the mean of what the factors miss, for the open `units`."""
        weights = []

        def pieces() -> Iterator[Num]:
            for _, log_weight, missed in self.on_nodes(rule):
                weights.append(log_weight)
                yield log_weight + missed

        return log_total(pieces()) - log_total(weights)

    def grid(self) -> GridPosterior:
        """Return what is known of the open `units`, finely enough to draw from."""
        pieces = (np.broadcast_arrays(t, a + b) for t, a, b in self.on_nodes(_DRAWN_FROM))
        t, logs = (
            np.moveaxis(np.concatenate(x), 0, -1) for x in zip(*pieces, strict=True)
        )
        weights = special.log_softmax(np.where(np.isnan(logs), -np.inf, logs), axis=-1)
        return GridPosterior({FRAILTY: t}, weights, [{FRAILTY: np.gradient(t, axis=-1)}])


@dataclass(frozen=True, eq=False)
class _PartlyGamma(Posterior):
    """A gamma law for most units, which is quick to draw from; else a grid for all."""

    tally: _Tally
    find_grid: Callable[[], Posterior]

    @cached_property
    def _grid(self) -> Posterior:
        return self.find_grid()

    @cached_property
    def _open(self) -> Posterior:
        return self.tally.grid()

    def map(self, function: Callable[[Array], Array]) -> Posterior:
        return self._grid.map(function)

    @property
    def likeliest(self) -> Working:
        return {FRAILTY: self.changes[FRAILTY]}  # near enough, and it spares the grid

    def law(self, *arguments: Any, **named: Any) -> Law:
        return self._grid.law(*arguments, **named)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Working:
        drawn, units = super().draw(shape, rng), self.tally.units
        drawn[FRAILTY][..., units] = self._open.draw((*shape[:-1], len(units)), rng)[
            FRAILTY
        ]
        return drawn

    def stored(self) -> dict[str, Any]:
        return self._grid.stored()


class TiltedFrailty(Integrated):
    """A gamma frailty alone. Wherever its sums will not do, it is integrated as any effect."""

    def __init__(self) -> None:
        super().__init__(PRODUCT, [FrailtyEffect()])

    def by_unit(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        tally = _Tally(family, w, sample)
        closed = _log_likelihood(w, tally.sums)
        if not tally.open:
            return closed
        # The rule is chosen by values alone; a rough integral has no choice to make.
        plain, last = tally, np.inf
        if self.agreement < np.inf and any(type(x) is Jet for x in w.values()):
            plain = _Tally(family, {n: value_of(x) for n, x in w.items()}, sample)
        for rule in _RULES:
            found = plain.log_missed(rule)
            if not (np.abs(value_of(found) - last).sum(axis=-1) > self.agreement).any():
                break
            last = found
        else:
            if sample.rounding:  # many such rows can take the peak far from the nodes
                return super().by_unit(family, w, sample)
        found = found if plain is tally else tally.log_missed(rule)
        ones = np.ones(len(tally.units))
        return closed + linear(
            lambda x: placed(x * ones, tally.units, len(sample.by_unit)), found
        )

    def before_rows(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        tally, runs = _Tally(family, w, sample), sample.by_unit
        if tally.open and not tally.ends_open_only:
            return super().before_rows(family, w, sample)
        sums = [runs.before(runs.so_far(x)) for x in tally.gathered(sample.spread)]
        return Posterior(GammaFrailty().learnt(w, sums))

    def after(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        if sample.rounding or not sample.groups:
            return super().after(family, w, sample)
        tally = _Tally(family, w, sample)
        learnt = GammaFrailty().learnt(w, tally.sums)
        if not tally.open:
            return Posterior(learnt)
        return _PartlyGamma(learnt, tally, partial(super().after, family, w, sample))


def _log_likelihood(w: Working, sums: list[Num]) -> Num:
    return sums[0] + term(_log_moment, *sums[1:], w[VARIANCE.name]).expand()


def _log_moment(events: Num, hazard: Num, variance: Num) -> Num:
    """Return log E z^events exp(-z hazard), for events that need not be whole."""
    gained, lost = events * variance, hazard * variance
    return (
        events * (log1p_over(gained) - 1 - log1p(lost))
        + (events - 0.5) * log1p(gained)
        - hazard * log1p_over(lost)
        + stirling_rest(variance / (1 + gained))
        - stirling_rest(variance)
    )
