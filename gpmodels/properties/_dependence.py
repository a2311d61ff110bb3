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
from gpmodels.processes.known._process import gaps_of, lasting
from gpmodels.processes.laws._traits import traits
from gpmodels.properties._sums import sum_bounds

_SHARES = 600
_STOCHASTIC = {1.0: "increasing", -1.0: "decreasing", 0.0: "independent"}
_QUADRANT = {1.0: "positive", -1.0: "negative", 0.0: "independent"}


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
    known = gaps_of(process)
    if traits(known.family).copula:
        return known, traits(known.family)
    if known.family.order:
        raise ValueError("this needs gaps that are independent, or joined by a copula.")
    return known, None


@quiet
def dependence(process: Any, k: int = 2) -> Dependence:
    """Describe the dependence of gap k on the one before.

    Only under `theta_trend` does k matter. For the hazard of a gap given the last, use
    ``next_gap(history).hazard``.

    Notes
    -----
    Each property belongs to the copula C alone. The dependence is stochastically
    increasing if dC(u, v)/du falls in u for every v, and positive in quadrants if C(u,
    v) >= uv throughout. Kendall's tau is 4 E C(U, V) - 1.

    Each copula with one parameter is stochastically monotone, in the direction of its
    tau. Bernstein's is checked on a grid.

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.
    - Nelsen, R. B. (2006). *An Introduction to Copulas*, 2nd edition. New York: Springer.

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
        _STOCHASTIC.get(stochastic, "neither"),
        _QUADRANT.get(quadrant, "neither"),
        float(family.copula.tau(theta)) if quadrant else 0.0,
    )


@quiet
def joint_cdf_bounds(process: Any, x: Data) -> tuple[float, float]:
    """Bound P(gap 1 <= x[0], gap 2 <= x[1], ...).

    Notes
    -----
    Let u_k be the cdf of gap k at its x, for n gaps with the copula C. The lower bound is
    Fréchet's, and the upper one the least joint cdf of two neighbours::

        max(sum_k u_k - n + 1, 0) <= P <= min_k C(u_(k-1), u_k)

    If the gaps are positively dependent, the lower bound is the product of the u_k. For
    independent gaps both are. These correct Wu and Wang's bounds (their Lemmas 2.5 and
    2.6).

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.
    - Nelsen, R. B. (2006). *An Introduction to Copulas*, 2nd edition. New York: Springer.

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

    S_n is the sum of the first n gaps, and n is at most 1,000.

    Notes
    -----
    Split t into a share t_k for each gap. The sum is at most t if every gap is within its
    share, and only if at least one is (Wu and Wang's Lemma 2.7). So::

        sum_k F_k(t_k) - n + 1 <= P(S_n <= t) <= sum_k F_k(t_k)

    The best splits are sought on a grid, so the bounds always hold, and are a little
    wider than the sharpest.

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0.5)
    >>> [round(p, 3) for p in gpm.properties.sum_cdf_bounds(process, 2, 4)]
    [0.729, 0.982]
    """
    known, n = lasting(process, "process"), whole("n", n, 1, 1000)
    if known.family.axis.lowest < 0:
        raise ValueError(
            "these bounds need gaps that cannot be negative, and normal ones can."
        )
    return next(
        itertools.islice(sum_bounds(known, real("t", t, 0), _SHARES), n - 1, None)
    )
