"""Wu and Wang's rule: replace once two short gaps in a row have become likely."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, positive
from gpmodels._typing import Array, Seed
from gpmodels._warnings import quiet
from gpmodels.policies._at_failure import NEVER, best_failure
from gpmodels.policies._costs import Costs
from gpmodels.policies._cycle import Cycle, of_unit
from gpmodels.policies._operating import cycle_kind
from gpmodels.policies._result import ShortGapsResult
from gpmodels.policies._with_exits import refuse_exits
from gpmodels.processes.known._known import FAR_K, Known
from gpmodels.processes.known._means import mean_gaps
from gpmodels.processes.known._process import known_of
from gpmodels.processes.laws._traits import traits

_PATHS = 20_000
_MOST_EXACT, _MOST_SIMULATED = 65_536, 1024


def _is_exact(known: Known) -> bool:
    return not known.family.order or bool(traits(known.family).copula)


def _exact(known: Known, gamma: float, k: Array) -> Array:
    earlier, later = (known.gap(at).kept_positive() for at in (k - 1, k))
    if not traits(known.family).copula:
        return earlier.cdf(gamma) * later.cdf(gamma)
    u, v = (
        np.clip(law.whole_logit(np.array(gamma)), -700, 700) for law in (earlier, later)
    )
    return traits(known.family).pair_cdf(known.w, k, u, v)


def _probabilities(
    known: Known, gamma: float, last: int, seed: int
) -> "pd.Series[float]":
    """Return P(gap k - 1 < gamma and gap k < gamma) for k from 2 to `last`."""
    if _is_exact(known):
        both = _exact(known, gamma, np.arange(2.0, last + 1))
    else:
        walk = known.walk(_PATHS, np.random.default_rng(seed))
        short = np.array([walk.advance(1).gaps[:, 0] < gamma for _ in range(last)])
        both = (short[1:] & short[:-1]).mean(axis=1)
    return pd.Series(
        both, pd.RangeIndex(2, last + 1, name="k"), name="probability"
    ).dropna()


@quiet
def replace_on_short_gaps(
    working: Any,
    gamma: float,
    alpha: float | None = None,
    costs: Costs | None = None,
    repair: Any = None,
    *,
    rng: Seed = 0,
    unit: Any = None,
    per: str = "time",
) -> ShortGapsResult:
    """Replace once two short gaps in a row have become likely: Wu and Wang's rule.

    Parameters
    ----------
    working, costs, repair
        As in `replace_at_failure`. Without `costs` only k is found.
    gamma : float
        The length below which a gap is short.
    alpha : float, optional
        The limit on the probability. By default the cheapest for `costs`.
    rng : int or Generator
        For processes whose pairs of gaps are simulated: those with an age, or with
        units that differ.
    unit : label, optional
        Find the rule for units like this one of the fit, by its `process_of`.
    per : {"time", "operating_time"}
        As in `replace_at_failure`.

    Returns
    -------
    ShortGapsResult

    Notes
    -----
    The system is replaced at the first k at which this probability exceeds alpha::

        P(x_(k-1) < gamma and x_k < gamma) = C(F_(k-1)(gamma), F_k(gamma))

    Here F_k is the cdf of gap k, and C the copula, or the product for independent gaps.
    For any other process the left side is simulated. The probability is that of a new
    system, so the rule fixes k in advance, and costs what `replace_at_failure` gives for
    k.

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.

    Examples
    --------
    >>> process = gpm.SemiGeometricProcess.from_params(
    ...     a=1.05, shape=2, scale=100, theta=1.125, copula="clayton"
    ... )
    >>> gpm.policies.replace_on_short_gaps(process, gamma=20, alpha=0.25).optimum
    28
    """
    working = of_unit(working, unit)
    refuse_exits(working := of_unit(working, None), "this rule")
    known, gamma = known_of(working, "working"), positive("gamma", gamma)
    seed = int(np.random.default_rng(rng).integers(2**63))
    kind = cycle_kind(per)
    cycle = None if costs is None else kind(working, costs, repair, seed)
    if known.last_k < 2:
        raise ValueError(
            "the process ends before its second gap, so it has no two in a row."
        )
    if alpha is not None:
        both, k = _first_past(known, gamma, fraction("alpha", alpha), seed)
        never = (
            f"Never replace: the probability of two short gaps never passes {alpha:g}."
        )
    elif cycle is not None:
        (both, k), never = _cheapest(cycle, gamma, seed), NEVER
    else:
        raise ValueError("give alpha, or costs from which to find the best alpha.")

    if k < np.inf:
        lowest = float(both.loc[: k - 1].to_numpy().max(initial=0))
        highest = float(both[k])
        alpha, shown = alpha or (lowest + highest) / 2, max(2 * k, 20)
    else:
        lowest, highest, alpha, shown = float(both.max()), 1.0, alpha or 1.0, 200
    curve = both.iloc[:shown].to_frame()
    row: dict[str, Any] = dict.fromkeys(
        ("cost_rate", "availability", "cycle_length"), np.nan
    )
    if cycle is not None:
        curve = curve.join(cycle.by_failure(int(min(curve.index[-1], cycle.limit))))
        row = cycle.never_row() if k == np.inf else curve.loc[k, list(row)].to_dict()
        row["error"] = cycle.error_at_failure(int(k)) if k <= cycle.limit else 0.0
    verdict = (
        f"Replace at failure {k}, where the probability of two gaps below {gamma:g} in a "
        f"row is {highest:.3f}. Any alpha from {lowest:.3f} up to that gives this rule."
    )
    simulated = f"The probabilities come from {_PATHS:,} paths, with errors up to 0.004."
    return ShortGapsResult(
        "Replacement on two short gaps",
        k,
        verdict if k < np.inf else never,
        curve,
        **row,
        notes=() if _is_exact(known) else (simulated,),
        per=per,
        alpha=alpha,
        alpha_range=(lowest, highest),
    )


def _first_past(
    known: Known, gamma: float, alpha: float, seed: int
) -> tuple["pd.Series[float]", Any]:
    limit = int(min(known.last_k, _MOST_EXACT if _is_exact(known) else _MOST_SIMULATED))
    last = 64
    while True:
        both = _probabilities(known, gamma, min(last, limit), seed)
        if (both > alpha).any():
            return both, int((both > alpha).idxmax())
        if last >= known.last_k:
            return both, np.inf
        if _is_exact(known):
            later = _exact(known, gamma, np.geomspace(last, FAR_K, 200).round())
            may_pass = bool((later > alpha).any())
        else:
            early = both.iloc[last // 4 : last // 2].mean()
            late = both.iloc[-last // 4 :].mean()
            may_pass = (
                late > early + 4 * np.sqrt(late / _PATHS / last * 8)
                or mean_gaps(known, seed).far < np.log(gamma) - 3
            )
        if not may_pass:
            return both, np.inf
        if last >= limit:
            raise ValueError(
                f"the probability has not passed alpha by failure {limit:,}, the limit of "
                "the search, but is still rising; raise gamma, or lower alpha."
            )
        last *= 4


def _cheapest(cycle: Cycle, gamma: float, seed: int) -> tuple["pd.Series[float]", Any]:
    curve, best = best_failure(cycle)
    last = max(min(len(curve), 64 if best == np.inf else int(2 * best + 20)), 2)
    both = _probabilities(cycle.known, gamma, last, seed)
    # Only a k whose probability tops all before it can be the first past some alpha.
    reachable = both.index[both > both.cummax().shift(fill_value=0.0)]
    rates = curve["cost_rate"].reindex(reachable).dropna()
    if rates.empty and best < np.inf:
        raise ValueError(
            f"two gaps below gamma={gamma:g} are too rare to steer by; raise gamma."
        )
    if best == np.inf or cycle.never_is_best(rates.min()):
        return both, np.inf
    return both, int(rates.idxmin())
