"""How far the pace may stray from a fit, by how far it has strayed within the record.

The log of the pace walks and has spells, of sizes that are averaged over a grid. Its clock is
the share of all watching that has been done, so the record runs from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels._work import spend
from gpmodels.analysis._candidates import Tried
from gpmodels.events._history import unit_cumsum
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.processes.fitted._residuals import mean_count
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._sample import Sample

_BINS = 24
# The standard deviations of the walk over the record and of spells, from none to a change of
# several times. A spell fills one bin, or lingers for some.
_WALKS = np.r_[0, 0.025 * 2.0 ** np.arange(7)]
_SPELLS, _LINGERING = _WALKS[:-1], 2
# The log of a factor is kept within this, since the work of a future grows with the factor.
_FARTHEST = 1.5


@dataclass(frozen=True, eq=False)
class Drift:
    """The log pace of the horizon is normal, with one of these `spreads` by its `chances`."""

    spreads: Array
    chances: Array

    @classmethod
    def of(cls, chosen: Tried, horizons: Array) -> "Drift":
        """Learn it from the events that a fit has expected, and those that came."""
        counts, expected, steepness = _binned(chosen.fit)
        ahead = horizons.sum() / chosen.fit.data.history.gaps.sum()
        root = np.sqrt(np.maximum(expected, 1e-9))
        squares, chances = _strayed(
            (counts - expected) / root, steepness * root, ahead, 1 + chosen.has_trend
        )
        return cls(np.minimum(np.sqrt(squares), _FARTHEST), chances)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return factors on the pace, whose mean is 1."""
        spreads = rng.choice(self.spreads, count, p=self.chances)
        logs = rng.normal(-(spreads**2) / 2, spreads)
        factors = np.exp(np.clip(logs, -_FARTHEST, _FARTHEST))
        return factors / factors.mean()


@quiet
def _hazards(fit: LikelihoodFit) -> tuple[Array, Array]:
    """Return the events expected in each row, and the power of time by which they accrue."""

    def of_periods(law: Law, rows: Sample) -> Array:
        return law.averaged(lambda part: mean_count(rows.y - law.shift, part))

    def of_gaps(law: Law, rows: Sample) -> Array:
        gaps = fit.law.family.axis.to_gap(rows.y)
        return -np.array([law.logsf(gaps), law.logsf((law.survived + gaps) / 2)])

    sample = fit.estimator.sample
    if fit.data.history.counts is not None:
        return fit.law.each_row(sample, of_periods, False), np.ones(len(sample))
    whole, half = fit.law.each_row(sample, of_gaps, False)
    powers = np.log2(whole / half)
    return np.nan_to_num(whole, posinf=0), np.where(np.isfinite(powers), powers, 1.0)


def _binned(fit: LikelihoodFit) -> tuple[Array, Array, float]:
    """Return the events seen and expected in each bin, and the hazard's power of the pace."""
    history, (hazards, powers) = fit.data.history, _hazards(fit)
    lengths = history.recorded - history.lasted
    ends = unit_cumsum(lengths, history.unit)
    bins = _BINS if history.counts is None else min(_BINS, history.sizes.max())
    lasts = np.r_[0, np.sort(ends[history.last_rows])]
    done = lasts.cumsum() + lasts * np.arange(len(lasts))[::-1]
    edges = np.interp(np.arange(1, bins) / bins * done[-1], done, lasts)
    if history.counts is not None:  # a period is not divided
        ends, lengths = ends - lengths / 2, 0 * lengths
    own = np.searchsorted(edges, ends)
    so_far = np.bincount(own, hazards, bins).cumsum()
    for i, edge in enumerate(edges):
        running = np.flatnonzero((ends > edge) & (ends - lengths < edge))
        passed = 1 - (ends[running] - edge) / lengths[running]
        so_far[i] += hazards[running] @ passed ** powers[running]
    # A hazard that starts anew with each event and climbs steeply shows a small change of pace.
    steepness = hazards @ np.where(history.depth > 0, powers, 1) / hazards.sum()
    return np.bincount(own, history.events, bins), np.diff(so_far, prepend=0), steepness


def _strayed(
    residuals: Array, loadings: Array, ahead: float, terms: int
) -> tuple[Array, Array]:
    """Return, for all sizes, the mean square error that drift gives a fit, and their chance.

    The `residuals` are standard normal about the log pace times the `loadings`. The fit has
    taken up a polynomial of so many `terms`, and carries it `ahead`. What it has taken up by
    chance is left out, since the draws of the parameters have that error.
    """
    bins = len(residuals)
    middles = (np.arange(bins) + 0.5) / bins
    times = np.r_[middles, 1 + ahead * middles]
    polynomial = np.vander(times, terms)
    fitted = loadings[:, None] * polynomial[:bins]
    free = np.linalg.qr(fitted, "complete")[0][:, terms:].T
    carried = polynomial[bins:].mean(axis=0) @ np.linalg.pinv(fitted) * loadings
    # What the fit has left, and its error ahead, are such sums of the log pace.
    sums = np.block([[free * loadings, 0 * free], [-carried, np.full(bins, 1 / bins)]])
    apart = np.abs(times[:, None] - times) * bins
    walk = sums @ np.minimum(times[:, None], times) @ sums.T
    spells = sums @ [np.maximum(1 - apart, 0), np.exp(-apart / _LINGERING)] @ sums.T
    joint = np.concatenate([a**2 * walk + b**2 * spells for a in _WALKS for b in _SPELLS])
    spend(100 * joint.size)
    left, cross = free @ residuals, joint[:, -1, :-1]
    past = joint[:, :-1, :-1] + np.eye(len(left))
    inverse = np.linalg.inv(past)
    gain = np.einsum("gi,gij->gj", cross, inverse)
    # The forecast keeps its mean, so a shift that the record suggests counts as error too.
    squares = (gain @ left) ** 2 + joint[:, -1, -1] - (gain * cross).sum(axis=1)
    evidence = -(inverse @ left @ left + np.linalg.slogdet(past)[1]) / 2
    return np.maximum(squares, 0), special.softmax(evidence)
