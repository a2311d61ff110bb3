"""The dependence of successive gaps, and the bounds that Wu and Wang draw from it."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from gpmodels._checks import real, whole
from gpmodels._typing import Data
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_floats
from gpmodels.parts._copulas import correlations
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._process import known_of
from gpmodels.processes.laws._traits import traits
from gpmodels.properties._sums import sum_bounds

_SHARES = 600


class Dependence(NamedTuple):
    """How a gap depends on the one before.

    Attributes
    ----------
    stochastic : {"increasing", "decreasing", "independent", "neither"}
        How P(next gap > x) moves with the last gap, for every x.
    quadrant : {"positive", "negative", "independent", "neither"}
        Positive if, for all x and y, the two gaps are at least as likely to lie below
        x and y together as independent ones would be; negative if at most as likely.
    tau : float
        Kendall's tau.

    Examples
    --------
    >>> gpm.properties.dependence(gpm.RenewalProcess.from_params(shape=2, scale=1)).tau
    0.0
    """

    stochastic: str
    quadrant: str
    tau: float


def _chain(process: Any) -> tuple[Known, Any]:
    """Return a process with known margins, and its family's traits if that has a copula."""
    known = known_of(process, "process")
    if traits(known.family).copula:
        return known, traits(known.family)
    if known.family.order:
        raise ValueError("this needs gaps that are independent, or joined by a copula.")
    return known, None


@quiet
def dependence(process: Any, k: int = 2) -> Dependence:
    """Describe the dependence of gap k on the one before.

    Only under `theta_trend` does k matter. Each copula with one parameter is
    stochastically monotone, in the direction of its tau; Bernstein's is checked on a
    grid. For the hazard of a gap given the last, use ``next_gap(history).hazard``.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(
    ...     a=1, shape=2, scale=1, theta=0.5, copula="clayton"
    ... )
    >>> gpm.properties.dependence(process)
    Dependence(stochastic='increasing', quadrant='positive', tau=0.2)
    """
    (known, family), k = _chain(process), whole("k", k, 2)
    if family is None:
        return Dependence("independent", "independent", 0.0)
    theta = family.thetas(known.w, k)[0]
    stochastic, quadrant = family.copula.signs(theta)
    return Dependence(
        {1.0: "increasing", -1.0: "decreasing", 0.0: "independent"}.get(
            stochastic, "neither"
        ),
        {1.0: "positive", -1.0: "negative", 0.0: "independent"}.get(quadrant, "neither"),
        float(family.copula.tau(theta)) if quadrant else 0.0,
    )


@quiet
def joint_cdf_bounds(process: Any, x: Data) -> tuple[float, float]:
    """Bound P(gap 1 <= x[0], gap 2 <= x[1], ...).

    The lower bound is Fréchet's, or the product of the margins if the gaps are
    positively dependent. The upper one is the least joint cdf of two neighbours.
    These correct Wu and Wang's bounds (their Lemmas 2.5 and 2.6).

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0.5)
    >>> [round(p, 3) for p in gpm.properties.joint_cdf_bounds(process, [1, 1, 1])]
    [0.253, 0.476]
    """
    (known, family), lengths = _chain(process), np.ravel(checked_floats("x", x))
    law = known.gap(k := np.arange(1.0, len(lengths) + 1))
    margins = law.cdf(lengths)
    if family is None or len(lengths) == 1:
        return float(margins.prod()), float(margins.prod())
    logits = np.clip(law.whole_logit(lengths), -700, 700)
    pairs = family.pair_cdf(known.w, k[1:], logits[:-1], logits[1:])
    if known.family.order > 1:  # Slepian's inequality
        partial = np.array(family.thetas(known.w))
        positive = correlations(partial, len(lengths) - 1).min() >= 0
    else:
        # A theta that moves does so one way, so the two ends speak for all pairs.
        ends = (family.thetas(known.w, at)[0] for at in k[[1, -1]])
        positive = all(family.copula.signs(theta)[0] >= 0 for theta in ends)
    lower = margins.prod() if positive else max(margins.sum() - len(lengths) + 1, 0)
    return float(lower), float(min(pairs.min(), margins.min()))


@quiet
def sum_cdf_bounds(process: Any, n: int, t: float) -> tuple[float, float]:
    """Bound P(S_n <= t) from the margins alone, whatever the dependence.

    Split t into a share for each of the first n gaps. Their sum S_n is at most t if
    every gap is within its share, and only if at least one is (Wu and Wang's Lemma 2.7).
    The best split of t among the gaps is sought on a grid, so the bounds always
    hold, and are a little wider than the sharpest. n is at most 1,000.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0.5)
    >>> [round(p, 3) for p in gpm.properties.sum_cdf_bounds(process, 2, 4)]
    [0.729, 0.982]
    """
    known, n = known_of(process, "process"), whole("n", n, 1, 1000)
    if known.family.axis.lowest < 0:
        raise ValueError(
            "these bounds need gaps that cannot be negative, and normal ones can."
        )
    return next(
        itertools.islice(sum_bounds(known, real("t", t, 0), _SHARES), n - 1, None)
    )
