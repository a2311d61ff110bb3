"""The mean count of a new unit with given covariates, from the fitted baselines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg, special

from gpmodels._checks import whole
from gpmodels._typing import Array, Num, Seed
from gpmodels._warnings import InferenceWarning, ProcessWarning, quiet, warn
from gpmodels.cox._baseline import CumulativeHazard, HazardErrors, with_bounds
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._profiles import AlikeProfile, FrailtyProfile
from gpmodels.cox._search import CoxSearch
from gpmodels.cox._strata import EVENT
from gpmodels.events._round_off import SAME_TIME
from gpmodels.events._zeros import recording_step
from gpmodels.parts._gamma_nodes import log_gamma_at

_CELLS = 2048
_MOST_MEANS, _MOST_TERMS = 20_000_000, 20_000_000_000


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
        nrep = whole("nrep", nrep, 0, 100_000)
        mean, log_error = np.full((2, len(t)), np.nan)
        if (known := self._known(t)).any():
            if self._on_age:
                self._doubt_holes(t[known].max())
            if self._on_age and len(self.x) == 1:
                mean[known], log_error[known] = self._of_one_hazard(t[known])
            else:
                mean[known], log_error[known] = self._of_several(t[known], nrep, rng)
        return pd.DataFrame(
            with_bounds("mcf", mean, log_error, alpha), pd.Index(t, name="t")
        )

    def _rows(self) -> Array:
        """Mark the rows that are in the unit's strata, whatever the number of their gap."""
        model = self.fit.model
        labels = model._strata_labels.drop(columns=EVENT, errors="ignore")
        is_own = (labels == labels.iloc[self.strata[0]]).to_numpy().all(axis=1)
        return is_own[model._stratum]

    def _known(self, t: Array) -> Array:
        """Mark the ages that the unit's strata have reached."""
        ages = self.fit.data.history.times
        reach = ages[self._rows()].max()
        if not (known := t <= reach * (1 + SAME_TIME)).all():
            where = "this stratum" if reach < ages.max() else "the data"
            warn(
                f"The mean count is NaN past the greatest age in {where}, {reach:g}.",
                ProcessWarning,
            )
        return known

    def _of_one_hazard(self, t: Array) -> Array:
        """Return the mean and the error of its logarithm, where events change nothing."""
        hazard = CumulativeHazard(self.fit, self.strata[0])
        values = hazard.at(self.x[0], HazardErrors(self.fit, 1))
        return np.pad(values, ((0, 0), (1, 0)))[:, _last_by(hazard.times, t) + 1]

    def _of_several(self, t: Array, nrep: int, rng: Seed) -> tuple[Array, Num]:
        """Return the same, where the hazard depends on the unit's events."""
        fit = self.fit
        self._require_within_limits(len(t), max(nrep, 1))
        mean = self._mean(fit.profile, t)
        self._doubt_tails(t.max())
        first = CumulativeHazard(fit, self.strata[0])
        if nrep < 2 or first.is_unbounded(self.x[0]).any():
            return mean, np.nan
        if fit.data.history.unit[0] == fit.data.history.unit[-1]:
            warn(
                "The bounds of this mean count need several units, so they are NaN; give "
                "nrep=0 to do without them.",
                InferenceWarning,
            )
            return mean, np.nan
        if fit.request.keywords.get("groups") is not None:
            warn(
                "The bounds of this mean count take the units to be independent, and do not "
                "allow for the clusters of cov_kwds['groups']; give nrep=0 to do without them.",
                InferenceWarning,
            )
        spread = self._replicates(t, nrep, rng).std(axis=0, ddof=1)
        return mean, np.where(mean > 1e-12, spread / mean, 0.0)

    def _require_within_limits(self, times: int, nrep: int) -> None:
        rows, frailties = len(self.fit.data.history), len(_frailties(self.fit.profile)[0])
        if (count := times * max(nrep, frailties)) > _MOST_MEANS:
            raise ValueError(
                f"this needs {count:,} means, past the limit of {_MOST_MEANS:,}; ask for "
                "fewer times, or lower nrep."
            )
        each = rows + frailties * len(self.x) * (rows if self._on_age else 2 * _CELLS)
        if nrep * each > _MOST_TERMS:
            raise ValueError(
                f"this needs {nrep * each:,} terms, past the limit of {_MOST_TERMS:,}; lower "
                "nrep, or let the later gaps share one hazard, as max_k does."
            )

    def _replicates(self, t: Array, nrep: int, rng: Seed) -> Array:
        fit, rng, found = self.fit, np.random.default_rng(rng), []
        for _ in range(nrep):
            search, start = (
                CoxSearch(fit.search.spells.resampled(rng)),
                fit.estimate.point,
            )
            point = search.estimate(len(start), fit.held, start).point
            found.append(self._mean(search.at(point), t))
        return np.array(found)

    def _doubt_holes(self, reach: float) -> None:
        """Warn of ages up to `reach` at which no row of the unit's strata is at risk."""
        rows = np.flatnonzero(self._rows())
        starts = self.fit.model._start[rows]
        stops, order = starts + self.fit.data.history.gaps[rows], np.argsort(starts)
        begins = np.r_[0.0, np.maximum.accumulate(stops[order])[:-1]]
        ends = np.minimum(starts[order], reach)
        # A few late entries leave a moment uncovered, which loses next to nothing.
        if (lengths := np.maximum(ends - begins, 0)).sum() > 0.01 * reach:
            at = lengths.argmax()
            warn(
                f"No unit is at risk between the ages {begins[at]:g} and {ends[at]:g}, so "
                "the mean count lacks the events of that time, and is too low after it. "
                "Read only its rise over ages that were watched.",
                ProcessWarning,
            )

    def _doubt_tails(self, reach: float) -> None:
        """Warn if a first gap may well outlast all that the data tell of it."""
        first = self._hazards(self.fit.profile)[0]
        frailties, weights = _frailties(self.fit.profile)
        left = weights @ np.exp(-frailties * first.jumps.sum())
        if first.end < reach and left > 0.05:
            warn(
                f"The data tell nothing of a first gap past {first.end:g}, which {left:.0%} of "
                "such units reach. They count as having no event, so the mean count after "
                "that time is too low.",
                ProcessWarning,
            )
