"""One maximum-likelihood fit, and a verdict on what the data have determined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gpmodels._typing import Array, Num, Working
from gpmodels.estimation._search import Problem
from gpmodels.events._history import EXIT, HAZARD
from gpmodels.parts._jet import Jet, seeded, value_of, variable
from gpmodels.parts._newton import Peaks
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.exits._seen import exit_absorbed
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._pace import coefficient
from gpmodels.processes.laws._sample import Sample, with_covariates
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._units import Units

# An error of this many sizeable steps: for a log, an interval of e^-20 to e^20.
UNDETERMINED = 10.0
_FLAT = 1e-9


@dataclass(frozen=True, eq=False)
class Estimate:
    """Working parameters, for covariates that are measured from `origin`.

    Attributes
    ----------
    covariance
        The inverse information of the `free` parameters, with those on a
        boundary held there.
    boundary, unidentified
        The parameters that have no standard error, by cause.
    is_local
        Whether the likelihood is higher elsewhere, where the law degenerates.
    """

    w: dict[str, float]
    origin: dict[str, float]
    free: tuple[str, ...]
    llf: float
    covariance: Array
    converged: bool
    steps: int
    boundary: tuple[str, ...] = ()
    unidentified: tuple[str, ...] = ()
    is_local: bool = False

    @property
    def known(self) -> dict[str, float]:
        """The parameters that were held."""
        return {name: x for name, x in self.w.items() if name not in self.free}

    def reported(
        self, family: LogFamily, targets: Mapping[str, str]
    ) -> tuple[Array, Array]:
        """Return the parameters for uncentred covariates, and their Jacobian."""
        return reported(family, targets, self.w, self.free, self.origin)


def reported(
    family: LogFamily,
    targets: Mapping[str, str],
    w: Working,
    free: Sequence[str],
    origin: Mapping[str, float],
    batch: tuple[int, ...] = (),
) -> tuple[Array, Array]:
    """Do the work of `Estimate.reported`; each of `w` may hold a `batch` of values."""
    moved = uncentred(family, targets, seeded(w, free), origin)
    values, slopes = np.empty((*batch, len(w))), np.zeros((*batch, len(w), len(free)))
    for row, x in enumerate(moved.values()):
        values[..., row] = value_of(x)
        for i, slope in x.first.items() if type(x) is Jet else ():
            slopes[..., row, i] = slope
    return values, slopes


def uncentred(
    family: LogFamily,
    targets: Mapping[str, str],
    w: Working,
    origin: Mapping[str, float],
    sign: int = -1,
) -> dict[str, Num]:
    """Move the origin of the covariates back to 0; with sign 1, the other way."""
    if not any(origin.values()):
        return dict(w)
    offsets = {name: sign * x for name, x in origin.items()}
    shift = sum(
        (coefficient(w, name) * x for name, x in offsets.items() if name not in targets),
        0.0,
    )
    w = with_covariates(w, offsets, {n: x for n, x in targets.items() if origin[n]})
    w = exit_absorbed(w) if EXIT in w else w
    return traits(family).rescaled(
        traits(family).absorbed(w) if FRAILTY in w else w, shift
    )


def centre_of(
    family: LogFamily, sample: Sample, known: Working, units: Units
) -> dict[str, float]:
    """Return the covariates' means, or zeros where no free parameter can absorb them."""
    varied = {*sample.targets.values(), *units.targets}
    # Under a change of the unit of time, some parameters are multiplied and not moved.
    multiplied = any(
        p.anchor and p.lower < family.axis.lowest and p.name in varied
        for p in family.parameters
    )
    absorbed = (
        traits(family).anchors
        and known.keys().isdisjoint(traits(family).anchors)
        and not multiplied
    )

    def is_centred(name: str) -> bool:
        if sample.targets.get(name) == HAZARD:
            absorbers = traits(family).absorbers(varied)
            return bool(absorbers) and known.keys().isdisjoint(absorbers)
        if sample.targets.get(name) == EXIT:
            return "exit_scale" not in known
        if name in sample.targets:
            return sample.targets[name] not in known
        return bool(absorbed)

    return {
        name: float(x.mean()) if is_centred(name) else 0.0
        for name, x in sample.exog.items()
    }


def conclude(problem: Problem, peak: Peaks, origin: dict[str, float]) -> Estimate:
    """Turn the end of one search into an estimate."""
    family, box = problem.family, problem.box
    _refuse_degenerate(problem, peak)
    found = problem.working(peak.point)
    w = search_for(family).tidy({p.name: found[p.name] for p in problem.parameters})
    held = (peak.point <= box.lower) | (peak.point >= box.upper)
    inverse = invert(-peak.hessian, box.unit, held)
    covariance = inverse.covariance
    if problem.basis is not None:
        covariance = problem.basis @ covariance @ problem.basis.T
    estimate = Estimate(
        w=w,
        origin=origin,
        free=tuple(problem.names),
        llf=float(peak.value + problem.likelihood.total_log_jacobian()),
        covariance=covariance,
        converged=bool(peak.converged and inverse.is_maximum),
        steps=int(peak.steps),
    )
    errors = np.sqrt(inverse.covariance.diagonal()) / box.unit
    drifts = np.zeros(len(held), dtype=bool)
    if inverse.flat.any():
        # A centred scale drifts with a coefficient; the one that is reported may not.
        rows = [name in estimate.free for name in w]
        moves = estimate.reported(family, problem.sample.targets)[1][rows] @ inverse.flat
        drifts = (np.abs(moves) > 1e-4 * box.unit[:, None]).any(axis=1)
    boundary, unidentified = [], []
    for i, p in enumerate(problem.free):
        if held[i] and (p.ordered or p.on_edge(p.natural(w[p.name]))):
            boundary.append(p.name)
        elif held[i] or drifts[i] or _is_vague(p, w[p.name], errors[i]):
            unidentified.append(p.name)
    if not (boundary or unidentified):
        return estimate
    return replace(estimate, boundary=tuple(boundary), unidentified=tuple(unidentified))


def _is_vague(p: Parameter, working: float, error: float) -> bool:
    if p.closed and not p.direct:
        # Close to its closed end such a parameter is known well, though its log is not.
        return error > 3 and error * p.natural(variable(working, 0)).first[0] > 0.5
    return error > UNDETERMINED


class Inverse(NamedTuple):
    """A covariance, and in its nonzero columns the directions too flat to enter it."""

    covariance: Array
    flat: Array
    is_maximum: Array


def invert(information: Array, unit: Array, held: Array) -> Inverse:
    """Invert the information, or a batch of them, leaving out the held and the flat.

    It is scaled to sizeable steps first, so that a small eigenvalue means a direction
    that the data leave open, and not a choice of units.
    """
    if not len(unit):
        return Inverse(information, information, np.ones(held.shape[:-1], dtype=bool))
    units = unit[:, None] * unit
    scaled = information * units
    if held.any():
        crossed = held[..., None] | held[..., None, :]
        scaled = np.where(crossed, np.eye(len(unit)), scaled)
        units = np.where(crossed, 0.0, units)
    if scaled.ndim == 2:  # no eigenvalue of the inverse passes its trace
        _, inverse, failed = linalg.lapack.dposv(scaled, np.eye(len(unit)))
        least = max(_FLAT, 1e-15 * sum(scaled.diagonal().tolist()))
        if not failed and least * sum(inverse.diagonal().tolist()) < 1:
            inverse = (inverse + inverse.T) * (units / 2)
            return Inverse(inverse, np.zeros(units.shape), np.array(True))
    curvature, axes = np.linalg.eigh(scaled)
    flat = (curvature < np.maximum(_FLAT, 1e-15 * curvature[..., -1:]))[..., None, :]
    shrunk = axes / np.where(flat, np.inf, curvature[..., None, :])
    inverse = shrunk @ axes.swapaxes(-1, -2)
    return Inverse(
        inverse * units, axes * flat * unit[:, None], curvature[..., 0] > -1e-4
    )


def lacks_scatter(problem: Problem, point: Array) -> Array:
    """Mark the points at which the gaps lie exactly on the model's trend."""
    if problem.ridge is not None and "shape" in problem.names:
        return problem.ridge.lacks_scatter(point)
    for i, p in enumerate(problem.free):
        if p.spread and p.limits is None:
            return ~(point[..., i] > np.log(1e-9 * np.abs(problem.sample.y).max()))
        if p.spread:
            limit = problem.box.lower[i] if p.spread > 0 else problem.box.upper[i]
            return np.abs(point[..., i] - limit) < 1
    return np.zeros(point.shape[:-1], dtype=bool)


def _refuse_degenerate(problem: Problem, peak: Peaks) -> None:
    if lacks_scatter(problem, peak.point):
        raise ValueError(
            "the gaps lie on the trend of this model with no scatter around it, or "
            "too little to measure, so the likelihood has no maximum; the model needs "
            "gaps that vary at random, or its shape given with fixed=."
        )
    if not np.isfinite(peak.value):
        raise ValueError(
            "the likelihood of these gaps is zero at every start; check fixed= and "
            "start_params=, or choose another dist."
        )
