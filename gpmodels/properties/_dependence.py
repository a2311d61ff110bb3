"""Wu and Wang's lemmas on the dependence of successive gaps."""

from typing import Any, NamedTuple

import numpy as np

from gpmodels._checks import real, whole
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.parts._copulas import correlations
from gpmodels.processes._law import checked_floats
from gpmodels.processes._markov import MarkovFamily
from gpmodels.processes._outlook import Known
from gpmodels.processes._process import known_of

_SHARES = 600


class Dependence(NamedTuple):
    """How a gap depends on the one before.

    Attributes
    ----------
    stochastic : {"increasing", "decreasing", "independent"}
        How P(next gap > x) moves with the last gap, for every x (Lemmas 2.3, 2.4).
    quadrant : {"positive", "negative", "independent"}
        Their quadrant dependence (Definition 2.4).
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


def _chain(process: Any) -> tuple[Known, list[float]]:
    """Return a process with known margins, and its thetas by lag."""
    known = known_of(process, "process")
    if isinstance(known.family, MarkovFamily):
        return known, [float(theta) for theta in known.family.thetas(known.w)]
    if not known.family.independent:
        raise ValueError("this needs gaps that are independent, or joined by a copula.")
    return known, []


@quiet
def dependence(process: Any) -> Dependence:
    """Describe the dependence of two successive gaps.

    Each of the seven copulas is stochastically monotone, in the direction of its
    tau. For the conditional hazard of Lemma 2.2, use ``next_gap(history).hazard``.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(
    ...     a=1, shape=2, scale=1, theta=0.5, copula="clayton"
    ... )
    >>> gpm.properties.dependence(process)
    Dependence(stochastic='increasing', quadrant='positive', tau=0.2)
    """
    known, thetas = _chain(process)
    tau = known.family.copula.tau(thetas[0]) if thetas else 0.0  # type: ignore[attr-defined]
    if abs(tau) < 1e-14:
        return Dependence("independent", "independent", 0.0)
    return Dependence(
        *(("increasing", "positive") if tau > 0 else ("decreasing", "negative")), tau
    )


@quiet
def joint_cdf_bounds(process: Any, x: Data) -> tuple[float, float]:
    """Bound P(gap 1 <= x[0], gap 2 <= x[1], ...): Lemmas 2.5 and 2.6, corrected.

    The lower bound is Fréchet's, or the product of the margins if the gaps are
    positively dependent. The upper one is the least joint cdf of two neighbours.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0.5)
    >>> [round(p, 3) for p in gpm.properties.joint_cdf_bounds(process, [1, 1, 1])]
    [0.253, 0.476]
    """
    (known, thetas), lengths = _chain(process), np.ravel(checked_floats("x", x))
    law = known.gap(np.arange(1.0, len(lengths) + 1))
    margins = law.cdf(lengths)
    if not thetas or len(lengths) == 1:
        return float(margins.prod()), float(margins.prod())
    logits = np.clip(law._whole_logit(lengths), -700, 700)
    pairs = known.family.copula.cdf(logits[:-1], logits[1:], thetas[0])  # type: ignore[attr-defined]
    if len(thetas) > 1:  # Slepian's inequality
        positive = correlations(np.array(thetas), len(lengths) - 1).min() >= 0
    else:
        positive = dependence(process).tau >= 0
    lower = margins.prod() if positive else max(margins.sum() - len(lengths) + 1, 0)
    return float(lower), float(min(pairs.min(), margins.min()))


@quiet
def sum_cdf_bounds(process: Any, n: int, t: float) -> tuple[float, float]:
    """Bound P(S_n <= t) from the margins alone, whatever the dependence: Lemma 2.7.

    The best split of t among the gaps is sought on a grid, so the bounds always
    hold, and are a little wider than the sharpest. n is at most 1,000.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(a=1, shape=1, scale=1, theta=0.5)
    >>> [round(p, 3) for p in gpm.properties.sum_cdf_bounds(process, 2, 4)]
    [0.729, 0.982]
    """
    known, n = known_of(process, "process"), whole("n", n, 1, 1000)
    if known.family.additive:
        raise ValueError(
            "these bounds need gaps that cannot be negative, and normal ones can."
        )
    grid = np.linspace(0, real("t", t, 0), _SHARES + 1)
    spent = np.subtract.outer(np.arange(_SHARES + 1), np.arange(_SHARES + 1))
    most: Array = known.gap(1.0).cdf(grid)
    least = most
    for k in range(2, n + 1):
        cdf = known.gap(float(k)).cdf(grid)
        most = np.where(spent >= 0, most[spent] + cdf, -np.inf).max(axis=1)
        least = np.where(spent >= 0, least[spent] + cdf, np.inf).min(axis=1)
    return float(max(most[-1] - n + 1, 0)), float(min(least[-1], 1))
