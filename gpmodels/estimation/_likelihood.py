"""The log-likelihood of any family, with its derivatives, for a batch at once.

It is that of y, the log gap in most families. `log_jacobian` gives the constant
that turns it into the likelihood of the gaps themselves.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import Jet, take, value_of, variable
from gpmodels.parts._special import normal_logit, normal_score
from gpmodels.parts._terms import Term, Total
from gpmodels.processes._family import Family
from gpmodels.processes._sample import Sample

# Cells (batch members times rows) in one pass: few enough to stay in the cache.
_BLOCK = 12_000

_Side = tuple[list[Term], Any, Array, Array | None]


def _sides(family: Family, w: Working, sample: Sample) -> Iterator[_Side]:
    """Yield the terms of the events, then those of the censored gaps."""
    y = sample.net(w)
    state = family.states(w, sample, y, resumable=False)
    for is_event, rows, ones, weight in sample.sides:
        law = family.log_density if is_event else family.log_sf
        if rows is None:
            yield law(w, state, y), slice(None), ones, weight
        else:
            yield law(w, state.take(rows), take(y, rows)), rows, ones, weight


def log_jacobian(family: Family, sample: Sample) -> Array:
    """Return what each row adds when the density of y becomes that of a gap."""
    return np.zeros(len(sample)) if family.additive else -sample.y * sample.event


def by_row(family: Family, w: Working, sample: Sample, size: int) -> tuple[Array, Array]:
    """Return each row's log-likelihood, and its score by the jets' `size` variables."""
    values, scores = log_jacobian(family, sample), np.zeros((len(sample), size))
    for terms, rows, _, _ in _sides(family, w, sample):
        for item in terms:
            expanded = item.expand()
            values[rows] += value_of(expanded)
            for i, slope in expanded.first.items() if type(expanded) is Jet else ():
                scores[rows, i] += slope
    return values, scores


def residual_slopes(
    family: Family, w: Working, sample: Sample, names: Sequence[str]
) -> Array:
    """Return how each row's normal residual moves with `names`, on average over its law."""
    moving = {**w, **{name: variable(w[name], i) for i, name in enumerate(names)}}
    y = sample.net(moving)
    state = family.states(moving, sample, y, resumable=False)
    slopes, sizes = np.zeros((2, len(sample), len(names)))
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(6), strict=True):
        drawn = family.quantile(w, state.map(value_of), normal_logit(z))
        ends = np.isfinite(drawn)
        at = y + np.where(ends, drawn - value_of(y), 0.0)
        residual = normal_score(family.logit(moving, state, at))
        for i, slope in residual.first.items() if type(residual) is Jet else ():
            slopes[:, i] += (part := weight * np.nan_to_num(slope) * ends)
            sizes[:, i] += np.abs(part)
    # A parameter that only stretches the residuals leaves round-off, which is no slope.
    return slopes * (np.abs(slopes).sum(axis=0) > 1e-7 * sizes.sum(axis=0))


class Likelihood:
    """The log-likelihood as a function of the working parameters `names`."""

    def __init__(
        self, family: Family, sample: Sample, names: Sequence[str], known: Working
    ) -> None:
        self.family, self.sample, self.names, self.known = family, sample, names, known
        self._blocks = list(sample.blocks(_BLOCK, whole_units=not family.independent))
        self._lower_triangle = np.tri(len(names), k=-1, dtype=bool)

    def total(
        self, w: Working, batch: tuple[int, ...] = (), members: Any = None
    ) -> Total:
        """Sum over all rows, at parameters that may be jets."""
        total = Total(len(self.names), batch)
        for block in self._blocks:
            rows = block if members is None else block.members(members)
            for terms, _, ones, weight in _sides(self.family, w, rows):
                for item in terms:
                    total.add(item, ones, weight)
        below = self._lower_triangle
        total.hessian[below] = total.hessian.swapaxes(0, 1)[below]
        return total

    def seeded(self, columns: Sequence[Num] | Array) -> dict[str, Num]:
        """Return all parameters, with the free ones as the variables of jets."""
        free = {n: variable(columns[i], i) for i, n in enumerate(self.names)}
        return {**self.known, **free}

    def __call__(self, points: Array, members: Array) -> tuple[Array, Array, Array]:
        """Return value, gradient and Hessian at each row of `points`.

        Row i belongs to the sample `members[i]`, if there is a batch of them.
        """
        if len(points) == 1:
            total = self.total(self.seeded(points[0]), members=members[0])
            return total.value[None], total.gradient[None], total.hessian[None]
        stride = max(1, 2 * _BLOCK // len(self._blocks[0]))
        pieces = []
        for begin in range(0, len(points), stride):
            some = slice(begin, begin + stride)
            w = self.seeded(points[some].T[:, :, None].copy())
            total = self.total(w, (len(points[some]),), members[some])
            pieces.append((total.value, total.gradient.T, total.hessian.T))
        value, gradient, hessian = map(np.concatenate, zip(*pieces, strict=True))
        return value, gradient, hessian
