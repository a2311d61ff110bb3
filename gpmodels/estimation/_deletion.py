"""How much each row and each unit has to say in a fit."""

from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels.estimation._sandwich import square_root
from gpmodels.estimation._search import Problem
from gpmodels.events._weights import require_whole
from gpmodels.parts._jet import Jet, jacobian, seeded, value_of, variable
from gpmodels.parts._terms import expanded
from gpmodels.processes.episodes._multiplied import as_given
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.records._records import record_of

_CELLS_AT_ONCE = 2_000_000
# A unit that moves the estimates by more errors than this, or holds a greater share of the
# information, is beyond one step of Newton's. Few can, since the shares add up to 1.
_FAR, _GREAT_SHARE = 0.4, 0.15


def hat_diagonal(design: Array, weight: Array | None = None) -> Array:
    """Return the diagonal of the projection on some columns, which may be collinear.

    Each row stands for `weight` copies, and gets the value of one.
    """
    if weight is not None:
        require_whole(weight)
        return hat_diagonal(design * np.sqrt(weight)[:, None]) / np.maximum(weight, 1)
    size = np.sqrt((design**2).sum(axis=0))
    kept = size > 0
    basis, values, _ = np.linalg.svd(design[:, kept] / size[kept], full_matrices=False)
    return (basis[:, values > 1e-9] ** 2).sum(axis=1)


@quiet
def leverage(problem: Problem, w: Working) -> Array:
    """Return Pregibon's leverage of each row, which for lognormal gaps is that of OLS.

    The design says how the row's median moves with the parameters, and the row's weight is
    the curvature of its log-likelihood in y.
    """
    family, names = problem.family, problem.names
    parts = [
        _median_slopes(family, w, names, block)
        * _curvature(family, w, block)[:, None] ** 0.5
        for block in problem.sample.blocks(_CELLS_AT_ONCE // (len(names) + 20), True)
    ]
    return hat_diagonal(
        np.nan_to_num(np.concatenate(parts), posinf=0, neginf=0), problem.sample.weight
    )


def _median_slopes(
    family: LogFamily, w: Working, names: list[str], rows: Sample
) -> Array:
    moving = seeded(w, names)
    y, moved = rows.net(moving), rows.moved(moving)
    state = family.states(moved, rows, y, resumable=False)
    family = as_given(family, moved)
    median = family.quantile(rows.moved(w), state.map(value_of), np.zeros(len(rows)))
    own = variable(median - value_of(y), len(names))
    slopes = jacobian(family.logit(moved, state, y + own), len(names) + 1, (len(rows),))
    slopes = slopes[:, :-1] / slopes[:, -1:]
    # A parameter that only stretches the law about its median leaves round-off.
    return np.where(np.abs(slopes) > 1e-11, slopes, 0.0)


def _curvature(family: LogFamily, w: Working, rows: Sample) -> Array:
    found = np.zeros(len(rows))
    for seen, (_, (*law, y)) in zip(
        rows.groups, by_record(family, w, rows), strict=False
    ):
        jet = expanded(record_of(seen).terms(*law, variable(y, 0)))
        found[seen.places] -= jet.second.get((0, 0), 0.0)
    return np.maximum(found, 0.0)


def one_step(root: Array, gradients: Array, informations: Array) -> tuple[Array, Array]:
    """Return how far each of several parts pulls the estimates, and mark the rough answers.

    This is one step of Newton's without the part, which is exact in a linear regression.
    `root` is the `square_root` of the inverse information.

    Without the part, the gradient at the estimates is minus its own, and the information
    is the whole less its own. In units of the whole, that is 1 less its shares.
    """
    shares, axes = np.linalg.eigh(root.T @ informations @ root)
    rest = np.where(shares < 1 - 1e-8, 1 - shares, np.inf)
    steps = np.einsum("gi,gij->gj", gradients @ root, axes) / rest
    rough = (np.abs(shares) > _GREAT_SHARE).any(axis=1)
    rough |= (steps**2).sum(axis=1) > _FAR**2
    return np.einsum("gij,gj->gi", axes, steps) @ root.T, rough


@quiet
def unit_pulls(problem: Problem, w: Working, covariance: Array) -> Array:
    """Return the estimates less those without a unit, for each unit in turn."""
    sample, size, root = problem.sample, len(problem.names), square_root(covariance)
    require_whole(sample.weight)
    moving, parts = seeded(w, problem.names), []
    for block in sample.blocks(max(1, min(9000, _CELLS_AT_ONCE // size**2)), True):
        jet = problem.likelihood.by_unit(moving, block)
        count = len(block.by_unit)
        parts.append(
            one_step(root, jacobian(jet, size, (count,)), -_hessians(jet, size, count))
        )
    pulls, rough = map(np.concatenate, zip(*parts, strict=True))
    peak = problem.points(w)
    for unit in np.flatnonzero(rough):
        rest = replace(problem, sample=_without_one(sample, int(unit)))
        found = rest.working(rest.climb(peak[None, None]).point[0])
        pulls[unit] = [w[name] - found[name] for name in problem.names]
    return pulls


def _without_one(sample: Sample, unit: int) -> Sample:
    """Return the sample with one copy less of a unit."""
    own = sample.by_unit.owner == unit
    if sample.unit_weight is None or sample.unit_weight[unit] <= 1:
        return sample.rows(np.flatnonzero(~own))
    left = 1 - own / sample.unit_weight[unit]
    return replace(sample, event=sample.event * left, censored=sample.censored * left)


def _hessians(jet: Jet, size: int, count: int) -> Array:
    found = np.zeros((count, size, size))
    for (i, j), values in jet.second.items():
        found[:, i, j] = found[:, j, i] = values
    return found
