"""The mean count of a new unit with given covariates, from the fitted baselines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg, special

from gpmodels._checks import whole
from gpmodels._typing import Array, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.cox._baseline import CumulativeHazard, HazardErrors, with_bounds
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._profiles import AlikeProfile, FrailtyProfile
from gpmodels.cox._search import CoxSearch
from gpmodels.events._round_off import SAME_TIME
from gpmodels.events._zeros import recording_step
from gpmodels.parts._gamma_nodes import log_gamma_at

_CELLS = 2048


class GapHazard(NamedTuple):
    """The jumps of the cumulative hazard of one gap, and the last time that it is known at."""

    times: Array
    jumps: Array
    end: float


def by_age(hazards: Sequence[GapHazard], t: Array, frailties: Array) -> Array:
    """Return the mean count of each frailty, where gap k has hazard k at the unit's age.

    The chance of being in each gap follows Aalen and Johansen's recursion. The last hazard
    holds for all later gaps.
    """
    times = np.unique(np.concatenate([[0.0], *(h.times for h in hazards)]))
    counts = np.zeros((len(frailties), len(times)))
    for count, frailty in zip(counts, frailties, strict=True):
        entering = 1.0 * (times == 0)
        for hazard in hazards:
            rate = np.bincount(
                np.searchsorted(times, hazard.times), frailty * hazard.jumps, len(times)
            )
            leaving = np.minimum(rate, 1.0) * (hazard is not hazards[-1])
            bands = np.array([np.ones(len(times)), np.roll(leaving, -1) - 1])
            before = np.r_[0.0, linalg.solve_banded((1, 0), bands, entering)[:-1]]
            count += before * rate
            if (entering := before * leaving).sum() < 1e-12:
                break
    return counts.cumsum(axis=1)[:, _last_by(times, t)]


def by_gap(hazards: Sequence[GapHazard], t: Array, frailties: Array) -> Array:
    """Return the mean count of each frailty, where gap k has hazard k from its own start.

    The gaps' laws are convolved on a grid, which is the record's own if that is coarse.
    Otherwise each time is shared between its two neighbours, which keeps the means.
    """
    lengths, reach = np.concatenate([h.times for h in hazards]), max(t.max(), 1e-300)
    step = recording_step(lengths) if len(lengths) else reach
    is_own = reach / step <= 2 * _CELLS and np.allclose(
        np.rint(lengths / step) * step, lengths, 1e-9, 0
    )
    step = step if is_own else reach / _CELLS
    grid = step * np.arange(int(reach / step) + 3)
    last, counts = np.tile(1.0 * (grid == 0), (len(frailties), 1)), 0.0
    for hazard in hazards:
        counts += last
        law = np.array([_masses(hazard, z, grid) for z in frailties])
        if (last := _sum_of(last, law)).sum(axis=1).max() < 1e-10:
            break
    # From here on the gaps are alike, so each turn doubles the events that are counted.
    for _ in range(40):
        if law.sum(axis=1).max() < 1e-10:
            break
        last, law = last + _sum_of(last, law), _sum_of(law, law)
    totals = (counts + last).cumsum(axis=1) - 1  # the unit's birth is no event
    if is_own:
        return totals[:, _last_by(grid, t)].round(12)
    return np.array(
        [np.interp(t, np.r_[0, grid + step / 2], np.r_[0, x]) for x in totals]
    )


def _sum_of(a: Array, b: Array) -> Array:
    """Return the masses of the sum of two times, as far as their grid reaches."""
    size = fft.next_fast_len(2 * a.shape[1], real=True)
    return np.maximum(
        fft.irfft(fft.rfft(a, size) * fft.rfft(b, size), size)[:, : a.shape[1]], 0
    )


def _masses(hazard: GapHazard, frailty: float, grid: Array) -> Array:
    masses = -np.diff(np.exp(-frailty * hazard.jumps.cumsum()), prepend=1.0)
    cell, part = np.divmod(np.minimum(hazard.times / grid[1], len(grid)), 1)
    cell, size = cell.astype(int), len(grid) + 2
    found = np.bincount(cell, masses * (1 - part), size) + np.bincount(
        cell + 1, masses * part, size
    )
    return found[: len(grid)]


def _last_by(times: Array, t: Array) -> Array:
    return np.searchsorted(times, t * (1 + SAME_TIME), "right") - 1


def _frailties(profile: AlikeProfile) -> tuple[Array, Array]:
    """Return the nodes and the weights of a mean over the frailty."""
    if not isinstance(profile, FrailtyProfile):
        return np.ones(1), np.ones(1)
    u, weights = special.roots_hermitenorm(24)
    logs, log_slope = log_gamma_at(np.sqrt(profile.variance), u)
    kept = (weights := weights * np.exp(log_slope)) > 1e-8 * weights.sum()
    return np.exp(logs[kept]), weights[kept] / weights[kept].sum()


class MeanCount:
    """The mean count of a unit whose gap k has the covariates x[k] in the stratum strata[k]."""

    def __init__(self, fit: CoxFit, x: Array, strata: Array) -> None:
        self.fit, self.x, self.strata = fit, x, strata
        self._on_age = fit.model._options["clock"] == "age"

    def _hazards(self, profile: AlikeProfile) -> list[GapHazard]:
        spells, partial, found = profile.spells, profile.partial, []
        for x, stratum in zip(self.x, self.strata, strict=True):
            own = spells.sets.stratum == stratum
            log_ratio = spells.with_offset(profile.coefficients) @ (
                x - spells.centre[:, stratum]
            )
            jumps = np.exp(np.log(partial.jumps[own]) + log_ratio - partial.shift)
            found.append(
                GapHazard(spells.sets.times[own], jumps, self.fit.model._ends[stratum])
            )
        return found

    def _mean(self, profile: AlikeProfile, t: Array) -> Array:
        frailties, weights = _frailties(profile)
        return weights @ (by_age if self._on_age else by_gap)(
            self._hazards(profile), t, frailties
        )

    @quiet
    def frame(self, t: Array, alpha: float, nrep: int, rng: Seed) -> pd.DataFrame:
        """Return the mean and its bounds; NaN past the greatest age in the data."""
        fit, nrep = self.fit, whole("nrep", nrep, 0, 100_000)
        known = t <= fit.data.history.times.max() * (1 + SAME_TIME)
        mean, log_error = np.full((2, len(t)), np.nan)
        if not known.all():
            warn(
                "The mean count is NaN past the greatest age in the data.", ProcessWarning
            )
        if self._on_age and len(self.x) == 1:
            hazard = CumulativeHazard(fit, self.strata[0])
            at = _last_by(hazard.times, t[known]) + 1
            values = np.pad(hazard.at(self.x[0], HazardErrors(fit, 1)), ((0, 0), (1, 0)))
            mean[known], log_error[known] = values[:, at]
        elif known.any():
            mean[known] = self._mean(fit.profile, t[known])
            self._doubt_tails(t[known].max())
            if nrep > 1:
                spread = self._replicates(t[known], nrep, rng).std(axis=0, ddof=1)
                log_error[known] = np.where(
                    mean[known] > 1e-12, spread / mean[known], 0.0
                )
        return pd.DataFrame(
            with_bounds("mcf", mean, log_error, alpha), pd.Index(t, name="t")
        )

    def _replicates(self, t: Array, nrep: int, rng: Seed) -> Array:
        fit, rng, found = self.fit, np.random.default_rng(rng), []
        if (spells := fit.search.spells).units < 2:
            return np.full((2, len(t)), np.nan)
        for _ in range(nrep):
            search, point = CoxSearch(spells.resampled(rng)), fit.estimate.point
            found.append(
                self._mean(
                    search.at(search.estimate(len(point), fit.held, point).point), t
                )
            )
        return np.array(found)

    def _doubt_tails(self, reach: float) -> None:
        """Warn if a first gap may well outlast all that the data tell of it."""
        first, (frailties, weights) = (
            self._hazards(self.fit.profile)[0],
            _frailties(self.fit.profile),
        )
        if (
            first.end < reach
            and (left := weights @ np.exp(-frailties * first.jumps.sum())) > 0.05
        ):
            warn(
                f"The data tell nothing of a first gap past {first.end:g}, which {left:.0%} of "
                "such units reach. They count as having no event, so the mean count after "
                "that time is too low.",
                ProcessWarning,
            )
