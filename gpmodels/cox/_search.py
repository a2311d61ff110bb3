"""The maximum of a Cox model's likelihood, and the coefficients that have none."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gpmodels._typing import Array, Num
from gpmodels._warnings import quiet
from gpmodels.cox._profiles import AlikeProfile, FrailtyProfile
from gpmodels.cox._spells import Spells
from gpmodels.parts._newton import MAXITER, Box, maximize
from gpmodels.processes.units._frailty import VARIANCE

# A smaller variance is 0 for any purpose, and its derivatives would be round-off.
_LEAST_VARIANCE = 1e-6
# On its way to infinity, a coefficient parts some log hazards by more than this.
_FAR = 10.0
# Where a second peak in the variance is looked for.
_WIDE = 3.0


class CoxEstimate(NamedTuple):
    """Where a search ended.

    Attributes
    ----------
    covariance
        The inverse information, with zeros for whatever is held or has no error.
    infinite
        The sign of each coefficient that runs to infinity, by its place; and 0 for any
        that only the rows which then drop out could have determined.
    alike
        The greatest likelihood without a frailty.
    """

    point: Array
    covariance: Array
    llf: float
    converged: bool
    steps: int
    infinite: dict[int, int]
    alike: float


class CoxSearch:
    """The search of one set of spells. A point has the coefficients, then any variance."""

    def __init__(self, spells: Spells) -> None:
        self.spells = spells
        self._logs: Num = 0.0

    def at(self, point: Array) -> AlikeProfile:
        """Return the likelihood at a point."""
        size = self.spells.size
        if len(point) == size or point[size] == 0:
            return AlikeProfile(self.spells, point[:size])
        variance = max(point[size], _LEAST_VARIANCE)
        found = FrailtyProfile(self.spells, point[:size], variance, self._logs)
        if np.isfinite(found.value):
            self._logs = found.logs
        return found

    @cached_property
    @quiet
    def null(self) -> tuple[float, Array, Array]:
        """The likelihood and its derivatives where every coefficient is 0."""
        found = self.at(np.zeros(self.spells.size))
        return found.value, found.gradient, found.hessian

    @cached_property
    def _spreads(self) -> Array:
        """The standard deviation of each covariate within the risk sets."""
        return np.sqrt(np.abs(self.null[2].diagonal()) / self.spells.event_weights.sum())

    def refuse_idle(self, names: Sequence[str]) -> None:
        """Refuse a covariate that cannot tell the rows at risk apart."""
        spells, rest = self.spells, -self.null[2]
        for j, name in enumerate(names):
            size = np.sqrt(spells.x[j] @ spells.x[j] / spells.x.shape[1])
            if size <= 1e-13 * np.abs(spells.centre[j]).max():
                cause = "is constant" + " within every stratum" * (
                    spells.centre.shape[1] > 1
                )
            elif self._spreads[j] <= 1e-6 * size:
                cause = "has one value among all rows at risk at the time of each event"
            elif rest[j, j] <= 1e-11 * -self.null[2][j, j]:
                cause = "is collinear with earlier covariates, among the rows at risk"
            else:
                rest = rest - np.outer(rest[j], rest[j] / rest[j, j])
                continue
            raise ValueError(
                f"exog column {name!r} {cause}, so its effect cannot be told from the "
                "baseline; leave it out."
            )

    @quiet
    def estimate(
        self,
        size: int,
        held: Mapping[int, float],
        start: Array | None = None,
        maxiter: int = MAXITER,
    ) -> CoxEstimate:
        """Find the best point of so many parameters, of which some are held."""
        count = self.spells.size
        point = np.zeros(size) if start is None else np.array(start, dtype=float)
        point[list(held)] = list(held.values())
        free = np.array([j for j in range(size) if j not in held], dtype=int)
        alike = self._climb(
            np.r_[point[:count], np.zeros(size - count)], free[free < count], maxiter
        )
        if size == count or held.get(count) == 0:
            return alike
        variance = held.get(count, point[count] or 0.5)
        # Beside a coefficient that has run to infinity, no frailty could be found.
        near = point if alike.infinite else alike.point
        found = self._climb(np.r_[near[:count], variance], free, maxiter)
        if count not in held and maxiter:
            found = self._or_wider(found, free, maxiter)
        if count not in held and not found.llf > alike.llf + 1e-7:
            return alike._replace(converged=alike.converged and found.converged)
        return found._replace(alike=alike.llf)

    def _or_wider(self, found: CoxEstimate, free: Array, maxiter: int) -> CoxEstimate:
        """Return a higher peak at a large variance, which strata by event can raise."""
        wide = np.r_[found.point[:-1], _WIDE]
        if (
            found.point[-1] >= _WIDE
            or found.infinite
            or not self.at(wide).gradient[-1] > 0
        ):
            return found
        return max(found, self._climb(wide, free, maxiter), key=lambda x: x.llf)

    def _climb(self, point: Array, free: Array, maxiter: int) -> CoxEstimate:
        count = self.spells.size

        def objective(points: Array, _: Array) -> tuple[Array, Array, Array]:
            point[free] = points[0]
            if point.any():
                found = self.at(point.copy())
                value, gradient, hessian = found.value, found.gradient, found.hessian
            else:
                value, gradient, hessian = self.null
            return (
                np.array([value]),
                gradient[None, free],
                hessian[np.ix_(free, free)][None],
            )

        box = Box.unbounded(np.r_[1 / self._spreads, 1.0])
        box.lower[count], box.upper[count] = _LEAST_VARIANCE, VARIANCE.bounds[1]
        box = Box(*(x[free] for x in box))
        peak = maximize(
            objective, point[None, free], np.zeros(1, int), box, maxiter=maxiter
        ).pick(0)
        point[free] = peak.point
        if not np.isfinite(peak.value):
            raise ValueError(
                "the hazards overflow at these values; check offset=, fixed= and start_params."
            )
        llf, information = float(peak.value), -peak.hessian
        ways = self.ways_to_infinity(point, free, information, llf)
        moved = np.abs(ways) / box.unit[:, None]
        runs = (moved > 0.01 * moved.max(axis=0, initial=0)).any(axis=1)
        infinite = self._signs(point, free[runs])
        covariance = np.zeros((len(point), len(point)))
        covariance[np.ix_(free, free)] = _inverse_across(information, ways, box.unit)
        converged = bool(peak.converged or infinite)
        return CoxEstimate(
            point, covariance, llf, converged, int(peak.steps), infinite, llf
        )

    def _signs(self, point: Array, places: Array) -> dict[int, int]:
        """Return `CoxEstimate.infinite` for the coefficients that have no finite best value."""
        reach = {int(j): point[j] * np.ptp(self.spells.x[j]) for j in places}
        far = min(_FAR, max(map(abs, reach.values()), default=0))
        return {j: int(np.sign(x) * (abs(x) >= far)) for j, x in reach.items()}

    def ways_to_infinity(
        self, point: Array, free: Array, information: Array, llf: Num
    ) -> Array:
        """Return, as columns, the directions in which the likelihood rises for ever.

        There the information has all but vanished, and a long step further loses nothing.
        Each has the length of a standard error where all coefficients are 0.
        """
        own, ways = free[free < self.spells.size], []
        if len(own):
            first = -self.null[2][np.ix_(own, own)]
            shares, axes = linalg.eigh(information[: len(own), : len(own)], first)
            for axis in axes.T[shares < 1e-3]:
                further = point.copy()
                further[own] += axis * (axis @ first @ point[own]) / 8
                if not -np.inf < self.at(further).value < llf - 1e-7:
                    ways.append(np.pad(axis, (0, len(free) - len(own))))
        return np.reshape(ways, (len(ways), len(free))).T


def _inverse_across(information: Array, ways: Array, unit: Array) -> Array:
    """Invert the information across the ways to infinity, as in the likelihood's limit."""
    rest = linalg.null_space(ways.T / unit) if ways.size else np.eye(len(unit))
    rest = rest * unit[:, None]
    return rest @ np.linalg.inv(rest.T @ information @ rest) @ rest.T
