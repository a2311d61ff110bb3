"""Stochastic orders: of a process's gaps among themselves, and of two processes.

Wu proves such orders for baselines that lie wholly on one side of 1. Each order
is checked up to such an end, and on an open side as far as an extreme quantile.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._checks import fraction, whole
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_floats
from gpmodels.processes.families._poisson import PoissonFamily
from gpmodels.processes.families._virtual_age import AgedFamily
from gpmodels.processes.known._counts import count_law
from gpmodels.processes.known._known import FAR_K, Known, KnownAge, at_parameters
from gpmodels.processes.known._means import mean_gaps
from gpmodels.processes.known._process import gaps_of, lasting
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._traits import traits
from gpmodels.properties._sums import mean_count_bounds

# A logit at which a baseline that ends has reached its end.
_END = 700.0
_MOST_GAPS = 10_000
_OF_GAPS = {"rises": "longer", "falls": "shorter", "constant": "none"}


class Trend(NamedTuple):
    """How the gaps of a process move with k.

    Attributes
    ----------
    direction : {"rises", "falls", "constant", "turns"}
        The same as `gaps`, said of the chosen quantile.
    turning_points : list of int
        The event numbers at which that quantile peaks or bottoms out.
    stochastic : bool
        Whether every quantile moves in that one direction.
    limit : {"zero", "infinity", "neither"}
        Where the gaps go as k grows without bound.

    Examples
    --------
    >>> found = gpm.properties.trend(gpm.GeometricProcess.from_params(a=1.1, shape=2, scale=9))
    >>> found.gaps, found.limit
    ('shorter', 'zero')
    """

    direction: str
    turning_points: list[int]
    stochastic: bool
    limit: str

    @property
    def gaps(self) -> str:
        """Which way the gaps go: "longer", "shorter", "none" or "turns"."""
        return _OF_GAPS.get(self.direction, self.direction)


def _quantiles(known: Known, last: int, logits: Array) -> Array:
    """Return y by k and quantile."""
    k = np.arange(1.0, min(last, known.last_k) + 1)
    law = known.gap(k[:, None])
    return np.broadcast_to(law.y_quantile(logits) + known.shift, (len(k), len(logits)))


def _side(known: Known) -> int:
    """Return 1 if the gaps have an upper end, -1 if a lower one above 0, and else 0."""
    kind = traits(traits(known.family).margin)
    return kind.baseline.side if kind.is_scaled and kind.baseline else 0


def _levels(tail: float, *processes: Known) -> Array:
    """Return the logits to look at, with any end that all these processes have."""
    levels = special.logit(fraction("tail", tail)) * np.linspace(1, -1, 9)
    side, *others = {_side(known) for known in processes}
    return np.r_[levels, side * _END] if side and not others else levels


def _signs(change: Array, noise: float = 1e-10) -> Array:
    return np.sign(np.where(np.abs(change) > noise, change, 0))


@quiet
def trend(process: Any, up_to: int = 100, q: float = 0.5, tail: float = 1e-6) -> Trend:
    """Say whether the gaps get longer or shorter, or where they turn.

    Parameters
    ----------
    process : Process or results
    up_to : int
        The last event number to look at.
    q : float
        The quantile whose direction is reported.
    tail : float
        The probability at each end of a gap's law that `stochastic` ignores. A
        baseline on (0, 1) or (1, inf) is followed right up to 1.

    Returns
    -------
    Trend

    Notes
    -----
    The gaps grow stochastically if P(x_(k+1) > x) >= P(x_k > x) for every x, that is, if
    no quantile falls with k. That is checked at nine quantiles. If the baseline has the
    quantile y, that of a doubly geometric gap is::

        time_scale (a^(1-k) y)^(1 / h(k))

    Wu gives conditions under which it moves one way only, and under which it turns. With
    his h(k), it grows without bound in the end if a < 1, and shrinks to 0 if a > 1 (his
    Propositions 1, 2 and 7). In a process with an age, a rising hazard shortens the gaps.

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.

    Examples
    --------
    >>> process = gpm.DoublyGeometricProcess.from_params(a=0.92, b=0.4, shape=0.6, scale=40)
    >>> found = gpm.properties.trend(process)
    >>> found.gaps, found.turning_points, found.limit
    ('turns', [4], 'infinity')
    """
    known, up_to = gaps_of(process), whole("up_to", up_to, 2, 100_000)
    centre = special.logit(np.array([fraction("q", q)]))
    if known.family.order == np.inf:
        return _trend_of_age(known)
    path = _quantiles(known, up_to, np.r_[centre, _levels(tail, known)])
    signs = _signs(np.diff(path[np.isfinite(path).all(axis=1)], axis=0))
    moving = np.flatnonzero(signs[:, 0])
    turns = [int(k) + 1 for k in moving[1:][np.diff(signs[moving, 0]) != 0]]
    direction = "turns" if turns else "constant"
    if len(moving) and not turns:
        direction = "rises" if signs[moving[0], 0] > 0 else "falls"
    stochastic = not ((signs > 0).any() and (signs < 0).any())
    far = known.gap(FAR_K * np.array([1e-3, 1])).y_quantile(centre)
    if np.isfinite(far).all():
        change = np.nan_to_num(np.diff(np.broadcast_to(far, 2))[0])
    else:
        change = far[-1]
    return Trend(direction, turns, stochastic, _limit(change))


def _limit(change: float) -> str:
    if change > 1e-6:
        return "infinity"
    if change < -1e-6:
        return "zero"
    return "neither"


def _trend_of_age(known: Known) -> Trend:
    """Read the trend from the hazard, since the age never falls on the whole."""
    if known.central is not known:
        raise ValueError(
            "the units of this process differ, and each has a trend of its own; build one "
            "of them with from_params, or look at process.gap(k).median() by k."
        )
    shape = _hazard_shape(known.gap(1.0))
    if shape in ("bathtub", "hump") or not isinstance(
        known.family, AgedFamily | PoissonFamily
    ):
        raise ValueError(
            "the trend of this process does not follow from a hazard that only rises or falls; "
            "look at process.gap(k).median() by k."
        )
    if shape == "constant" or (
        known.family.by_name.get("q") and np.exp(known.w["q"]) == 0
    ):
        return Trend("constant", [], True, "neither")
    change = mean_gaps(known, 0).far - np.log(known.gap(1.0).median())
    settles = isinstance(known, KnownAge) and known.settles
    limit = "neither" if settles or abs(change) < 3 else _limit(change)
    return Trend("falls" if shape == "increasing" else "rises", [], True, limit)


def _hazard_shape(law: Law) -> str:
    x = law.at_logit(np.linspace(-30, 30, 121))
    x = x[np.isfinite(x) & (x > 0)]
    signs = _signs(np.diff(GapLaw(law).logpdf(x) - GapLaw(law).logsf(x)), 1e-9)
    runs = [sign for sign, _ in itertools.groupby(signs[signs != 0])]
    names = {(): "constant", (1,): "increasing", (-1,): "decreasing"}
    return (names | {(-1, 1): "bathtub", (1, -1): "hump"}).get(tuple(runs), "irregular")  # type: ignore[arg-type]


@quiet
def ageing(process: Any, k: int = 1) -> str:
    """Return the shape of the hazard within gap k.

    Returns
    -------
    str
        "increasing" (IFR), "decreasing" (DFR), "constant", "bathtub", "hump" or
        "irregular", between the quantiles 1e-13 and 1 - 1e-13.

    Notes
    -----
    The hazard is f_k(x) / (1 - F_k(x)), and its rises and falls are read at 121
    quantiles. In a doubly geometric process with b > 0, a baseline whose hazard increases
    gives every gap an increasing hazard (Wu's Proposition 3).

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.
    - Barlow, R. E. and Proschan, F. (1975). *Statistical Theory of Reliability and Life
      Testing: Probability Models*.

    Examples
    --------
    >>> process = gpm.DoublyGeometricProcess.from_params(a=1, b=0.5, shape=0.8, scale=1)
    >>> gpm.properties.ageing(process, 1), gpm.properties.ageing(process, 10)
    ('decreasing', 'increasing')
    """
    return _hazard_shape(gaps_of(process).gap(whole("k", k)))


def _order(a: Known, b: Known, up_to: int, tail: float) -> str | None:
    if a.family.order or b.family.order:
        raise ValueError(
            "counts are ordered by their gaps only if these are independent."
        )
    gaps = [
        known.family.axis.to_gap(_quantiles(known, up_to, _levels(tail, a, b)))
        for known in (a, b)
    ]
    rows = min(map(len, gaps))
    first, second = (x[:rows] for x in gaps)
    signs = _signs(np.nan_to_num((first - second) / (np.abs(first) + np.abs(second))))
    longer, shorter = (signs > 0).any(), (signs < 0).any()
    if longer and shorter:
        return None
    if longer:
        return "fewer"
    if shorter:
        return "more"
    return "equal"


@quiet
def count_order(
    first: Any, second: Any, up_to: int = 1000, tail: float = 1e-6
) -> str | None:
    """Say whether one process has fewer or more events than another at every time.

    Parameters
    ----------
    first, second : Process or results
    up_to, tail
        As in `trend`.

    Returns
    -------
    {"fewer", "more", "equal"} or None
        Of `first`. None means that their gaps are not ordered.

    Notes
    -----
    The count by t is at least n exactly if the first n gaps add up to t at most. So
    independent gaps that are stochastically longer, with F_k(x) <= G_k(x) for every k and
    x, give fewer events (Wu's Propositions 5 and 6(i)). That is checked at nine quantiles
    of each gap. A larger a thus gives more events, which he prints the wrong way round
    (6(ii)).

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.

    Examples
    --------
    >>> slow, fast = (
    ...     gpm.GeometricProcess.from_params(a=a, shape=2, scale=1) for a in (0.9, 0.95)
    ... )
    >>> gpm.properties.count_order(slow, fast)
    'fewer'
    """
    pair = lasting(first, "first"), lasting(second, "second")
    return _order(*pair, whole("up_to", up_to, 1, 100_000), tail)


@quiet
def mcf_bounds(process: Any, t: Data, tail: float = 1e-6) -> pd.DataFrame:
    """Bound the mean count by simpler processes.

    Parameters
    ----------
    process : Process or results
        With gaps that are scaled from a baseline, perhaps joined by a copula.
    t : array_like
    tail : float
        As in `trend`.

    Returns
    -------
    DataFrame
        ``lower`` and ``upper`` by time.

    Notes
    -----
    The mean count is sum_n P(S_n <= t), where S_n is the sum of the first n gaps. So a
    process whose gaps are all stochastically longer than a rival's has the lower mean
    count (Wu's Propositions 4 and 5). The rivals are the renewal process of the first gap
    and, for a doubly geometric process, the same trend without h(k).

    Without an ordered rival the bounds are the first gap's cdf and inf. Past the sum of
    all mean gaps the mean count is infinite, and so is the lower bound. If the baseline
    ends at 1, so many gaps must fit into t, or only so many can.

    Under a copula the bounds add up those of `sum_cdf_bounds`. Markov's inequality raises
    each lower one to 1 - sum_k E min(x_k, t) / t. They hold for any dependence, and so
    are wide; the upper one is finite only if the gaps grow, or cannot be short.

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=0.95, scale=100, dist="exponential")
    >>> gpm.properties.mcf_bounds(process, 1000).round(2).to_numpy().tolist()
    [[1.0, 10.0]]
    """
    known, times = lasting(process, "process"), np.ravel(checked_floats("t", t))
    if traits(known.family).copula:
        lower, upper = np.reshape([mean_count_bounds(known, x) for x in times], (-1, 2)).T
    elif traits(known.family).is_scaled:
        lower, upper = _by_rivals(known, times, tail)
    else:
        raise ValueError(
            "these bounds are for independent gaps that are scaled from a baseline, or "
            "such gaps joined by a copula, in units that are alike; use process.mcf(t)."
        )
    if (side := _side(known)) != 0:
        ends = np.exp(_quantiles(known, _MOST_GAPS, np.array([side * _END]))[:, 0])
        fitting = np.searchsorted(np.cumsum(ends), times, side="right")
        if side > 0:
            lower = np.maximum(lower, fitting)
        else:
            upper = np.where(
                fitting < np.isfinite(ends).sum(), np.minimum(upper, fitting), upper
            )
    if known.explodes:
        lower = np.where([known.pace(time) == np.inf for time in times], np.inf, lower)
    return pd.DataFrame({"lower": lower, "upper": upper}, pd.Index(times, name="t"))


def _by_rivals(known: Known, times: Array, tail: float) -> tuple[Array, Array]:
    """Return the mean counts of the simpler processes whose gaps are ordered with these."""
    rivals = [
        at_parameters(*x, known.shift) for x in traits(known.family).plainer(known.w)
    ]
    lower, upper = known.gap(1.0).cdf(times), np.full(len(times), np.inf)
    up_to = int(min(10 * known.pace(times.max()) + 100, _MOST_GAPS))
    for rival in rivals:
        if order := _order(known, rival, up_to, tail):
            mean = count_law(rival, times, np.inf, None, 0).moments[0]
            lower = lower if order == "fewer" else np.maximum(lower, mean)
            upper = upper if order == "more" else np.minimum(upper, mean)
    return lower, upper
