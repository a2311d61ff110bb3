"""Where each row lies in its own law, whatever was seen of it."""

from functools import partial

import numpy as np
from scipy import special, stats

from gpmodels._typing import Array, Num
from gpmodels.parts._special import logit_from_cloglog, softplus
from gpmodels.parts._terms import values
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import SPREAD


def residual_logits(law: Law, sample: Sample) -> Array:
    """Return the logit of each row's cdf, given that its gap had lasted until its entry."""
    logits = _whole_logits(law, sample)
    if not np.any(law.survived):
        return logits
    since = np.maximum(softplus(logits) - softplus(law.passed), 1e-300)
    return np.where(law.survived > 0, logit_from_cloglog(np.log(since)), logits)


def _whole_logits(law: Law, sample: Sample) -> Array:
    """Return the logit of each row's cdf.

    A count or a rounded gap stands for a range of the cdf. A point is drawn within it, by
    a fixed seed, so that these residuals are uniform too if the model holds.
    """
    y = sample.y - law.shift
    if (counts := sample.marks.get("counts")) is not None:
        ends = [
            law.averaged(partial(_count_tails, y, counts + more, side))
            for more in (0, 1)
            for side in (0, 1)
        ]
    elif sample.rounding:
        lower, upper, log_weight = sample.ends
        ends = [
            x
            for offsets in (lower, upper)
            for x in _mean_tails(law, y, offsets, np.exp(log_weight))
        ]
    else:
        return law.y_logit(y)
    share = sample.marks["share"] if "share" in sample.marks else shares(len(sample))
    below, above = ((1 - share) * ends[i] + share * ends[i + 2] for i in (0, 1))
    drawn = np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))
    return np.where(sample.censored > 0, law.y_logit(y), drawn)


def shares(rows: int) -> Array:
    """Return where within their ranges the residuals of so many rows lie."""
    return np.random.default_rng(rows).random(rows)


def _mean_tails(law: Law, y: Array, offsets: Array, weights: Array) -> Array:
    logits = np.array(
        [
            np.where(x > -np.inf, law.y_logit(y + np.nan_to_num(x, neginf=0)), -np.inf)
            for x in offsets
        ]
    )
    return np.tensordot(weights[:, 0], special.expit([logits, -logits]), (0, 1))


def mean_count(y: Array, law: Law) -> Num:
    """Return the mean count of a Poisson process in periods y, for each part of a mixture."""
    known = {name: x for name, x in law.w.items() if name != SPREAD}
    return -values(law.family.log_sf(known, law.state, _beside(y, law)))


def _count_tails(y: Array, n: Array, side: int, law: Law) -> Num:
    """Return P(count < n) for side 0, and P(count >= n) for side 1."""
    mean, n = mean_count(y, law), _beside(n, law)
    if SPREAD in law.w:
        size = np.exp(-np.maximum(law.w[SPREAD], -20))
        counts = stats.nbinom(size, size / (size + mean))
    else:
        counts = stats.poisson(mean)
    return (counts.sf if side else counts.cdf)(n - 1)


def _beside(x: Array, law: Law) -> Array:
    """Give values by row the axis of nodes that the parts of a mixture have."""
    return by_node(x) if np.ndim(law.state.k) > 1 else x
