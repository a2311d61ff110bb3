"""The cumulative hazard at given covariates, with its error.

The error has three parts: the chance in the jumps themselves, the error of the parameters,
and that of any frailties. Under a robust covariance each row's influence on the hazard is
found instead, and summed as the fit's own errors were (Lin, Wei, Yang and Ying, 2000).
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._checks import fraction
from gpmodels._typing import Array
from gpmodels._warnings import InferenceWarning, ProcessWarning, quiet, warn
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._profiles import FrailtyProfile

# An error that needs a pass over all spells is found at as many times as this many spells
# allow, but at no fewer than so many in a stratum; and not at all past the last number.
_SPELLS, _LEAST_TIMES, _MOST_SPELLS = 10_000_000, 40, 2_000_000_000


class CumulativeHazard:
    """The cumulative hazard of one stratum, in the `slots` of its events."""

    def __init__(self, fit: CoxFit, stratum: int) -> None:
        self.fit, self.stratum, self.partial = fit, stratum, fit.profile.partial
        self.slots = slice(
            *np.searchsorted(self.partial.sets.stratum, [stratum, stratum + 1])
        )
        self.times = self.partial.sets.times[self.slots]
        self._total = self.partial.jumps[self.slots].cumsum()

    @quiet
    def at(self, x: Array, errors: "HazardErrors") -> tuple[Array, Array]:
        """Return the hazard at covariates and any offset, and the error of its logarithm."""
        spells, point = self.partial.spells, self.fit.estimate.point
        unbounded, x = self.is_unbounded(x), x - spells.centre[:, self.stratum]
        log_ratio = spells.with_offset(point[: spells.size]) @ x - self.partial.shift
        x = np.pad(x[: spells.size], (0, len(point) - spells.size))
        variance, covariances = errors.of(self.slots)
        variance = variance / self._total**2 + 2 * x @ covariances / self._total
        variance += x @ self.fit.robust.covariance @ x
        log_errors = np.where(unbounded, np.nan, np.sqrt(np.maximum(variance, 0)))
        return np.exp(np.log(self._total) + log_ratio), log_errors

    @quiet
    def is_unbounded(self, x: Array) -> Array:
        """Mark the times at which the hazard at x moves with an infinite coefficient."""
        spells, marked = self.partial.spells, np.zeros(len(self.times), dtype=bool)
        x = (x - spells.centre[:, self.stratum])[: spells.size]
        for way in self.fit.ways_to_infinity.T:
            along = way @ spells.covariates
            slopes = self.partial.jump_slopes(along)[self.slots].cumsum()
            marked |= np.abs(way @ x + slopes / self._total) > 1e-3 * along.std()
        return marked


class HazardErrors:
    """The variance of a running sum of jumps, and its covariances with the parameters."""

    def __init__(self, fit: CoxFit, strata: int) -> None:
        """Prepare for the errors of so many strata."""
        self.fit, self.partial = fit, fit.profile.partial
        has_frailty = isinstance(fit.profile, FrailtyProfile)
        self._is_plain = fit.request.kind == "nonrobust" and not has_frailty
        work = strata * len(self.partial.rate) * (8 if has_frailty else 1)
        self._times = max(_SPELLS // work, _LEAST_TIMES)
        if not self._is_plain and work * _LEAST_TIMES > _MOST_SPELLS:
            self._times = 0
            warn(
                "These data are too large for bounds that allow for clusters or a frailty, so "
                "they are NaN; use fewer strata, or a sample of the units.",
                InferenceWarning,
            )

    @cached_property
    def _slopes(self) -> Array:
        found = np.zeros((len(self.fit.estimate.point), len(self.partial.sets)))
        for j, v in enumerate(self.fit.profile.directions()):
            found[j] = self.partial.jump_slopes(v)
        return found

    @cached_property
    def _pulls(self) -> Array:
        return self.fit.scores() @ self.fit.estimate.covariance

    def of(self, slots: slice) -> tuple[Array, Array]:
        """Return both, for the sum from the first of these slots up to each."""
        slopes = self._slopes[:, slots].cumsum(axis=1)
        covariances = self.fit.estimate.covariance @ slopes
        variance = self.partial.jump_variances[slots].cumsum() + (
            slopes * covariances
        ).sum(axis=0)
        if self._is_plain or not len(variance):
            return variance, covariances
        if not self._times:
            return np.nan * variance, covariances
        places, total = np.arange(len(variance)), self.partial.jumps[slots].cumsum()
        knots = places
        if len(places) > self._times:
            spaced = np.linspace(0, 1, self._times) ** 2 * places[-1]
            # The first errors rest on few events, and so jump about.
            knots = np.union1d(places[:_LEAST_TIMES], np.rint(spaced).astype(int))
        found = np.empty((1 + len(covariances), len(knots)))
        for i, j in enumerate(knots):
            summed = slice(slots.start, slots.start + j + 1)
            found[:, i] = self._of_sum(
                summed, slopes[:, j], variance[j], covariances[:, j]
            )
        # What lies between the knots is found from ratios that change slowly.
        scales = [variance, *[total] * len(covariances)]
        full = np.array(
            [
                s * np.interp(places, knots, x / s[knots])
                for x, s in zip(found, scales, strict=True)
            ]
        )
        return full[0], full[1:]

    def _of_sum(
        self, slots: slice, slopes: Array, variance: float, covariances: Array
    ) -> Array:
        fit, by_slot = self.fit, np.zeros(len(self.partial.sets))
        by_slot[slots] = 1
        in_eta, direct = self.partial.hazard_changes(by_slot)
        added, indirect = fit.profile.through_frailties(in_eta)
        if fit.request.kind == "nonrobust":
            return np.r_[variance + added, covariances]
        own = self.partial.spells.by_row(direct + indirect) + self._pulls @ slopes
        pulls = np.vstack([own, self._pulls.T]).T
        return fit.robust_for(fit.request, np.eye(pulls.shape[1]), pulls).covariance[0]


@quiet
def with_bounds(
    name: str, values: Array, log_errors: Array, alpha: float
) -> dict[str, Array]:
    """Return the columns of a positive estimate, whose limits are built on its logarithm."""
    factor = np.exp(-special.ndtri(fraction("alpha", alpha) / 2) * log_errors)
    bounds = {"lower": values / factor, "upper": values * factor}
    return {name: values, "se": values * log_errors, **bounds}


@quiet
def baseline_frame(fit: CoxFit, x: Array, alpha: float) -> pd.DataFrame:
    """Return the cumulative hazard of every stratum at each of its events' times."""
    sets = fit.profile.partial.sets
    strata = np.unique(sets.stratum)
    errors = HazardErrors(fit, len(strata))
    values, log_errors = np.hstack(
        [CumulativeHazard(fit, s).at(x, errors) for s in strata]
    )
    if not ((values > 0) & (values < np.inf)).all():
        warn(
            "The cumulative hazard is 0 or infinite in floating point, since these "
            "covariates lie so far from the data; give get_baseline those of a typical "
            "unit, or centre them.",
            ProcessWarning,
        )
    frame = pd.DataFrame(with_bounds("cumulative_hazard", values, log_errors, alpha))
    times, labels = pd.Index(sets.times, name="time"), fit.model._strata_labels
    if labels.columns.empty:
        return frame.set_axis(times)
    levels = [column for _, column in labels.iloc[sets.stratum].items()]
    return frame.set_axis(pd.MultiIndex.from_arrays([*levels, times]))
