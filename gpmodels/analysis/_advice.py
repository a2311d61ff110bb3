"""From a fit and costs to a decision: when to replace or service, and what that saves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import positive
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.analysis._advice_words import SHARED_CHANGE, Words
from gpmodels.analysis._calendar_rules import LastinglyBadUnits, ReplaceOld
from gpmodels.analysis._prices import UNUSED_DOWNTIME, Prices, checked_costs
from gpmodels.analysis._rule import Rule, run_on
from gpmodels.analysis._savings import Finding, Spread
from gpmodels.analysis._situation import Expected, Situation
from gpmodels.analysis._steady_rules import (
    BadUnits,
    ReplaceSinceRepair,
    ServiceSinceRepair,
    steady_cost,
)
from gpmodels.analysis._wear_rules import (
    MeasuredService,
    RenewingService,
    ReplaceAtAge,
    ReplaceAtFailure,
)
from gpmodels.inference._fit import fit_of
from gpmodels.policies._costs import Costs
from gpmodels.processes.laws._axes import LINEAR


@dataclass(frozen=True, eq=False)
class Advice:
    """What to do, in words and in figures.

    Attributes
    ----------
    sentences, assumptions
        For a planner; the decision comes first.
    units
        By unit: its ``action``, and the time until it is ``due``; the ``saving`` if the
        rule were applied to it, with ``lower``, ``upper`` and the ``probability`` that it
        pays. Steady units that differ have a ``payback`` time and a ``break_even`` price.
    figures
        The rest of `to_dict`.
    """

    sentences: tuple[str, ...]
    assumptions: tuple[str, ...]
    units: pd.DataFrame | None
    figures: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Return plain values.

        Cost rates are for one unit and one unit of running time: ``cost_rate`` in the long
        run under the rule, and ``cost_rate_running_on`` over the horizon. The saving is
        that of all units over the horizon, out of ``cost_running_on``. If the action is
        "keep", it is that of the rule that was turned down, or 0 if there is none.
        """
        words = {"assumptions": list(self.assumptions), "text": " ".join(self.sentences)}
        return self.figures | words


class _Lengthening(Rule):
    def find(self) -> Finding:
        text = "Keep repairing: failures are growing rarer, so a new unit would do worse."
        return run_on(self.at, text)


class _IdleService(Rule):
    action = "service"

    def find(self) -> Finding:
        text = "Services are taken to make no difference to failures, so none is advised."
        return run_on(self.at, text)


def _kinds(at: Situation, trend: str | None) -> list[type[Rule]]:
    """Return the rules that the prices, the fit and the trend allow, replacement first."""
    steady = not at.changes.any()
    wears = trend == "shorter" if trend else (at.changes < 0).any()
    kinds: list[type[Rule]] = []
    if at.prices.replacement:
        if wears and at.expected and at.expected.wear:
            kinds.append(ReplaceOld)
        elif steady and trend != "longer":
            kinds.append(LastinglyBadUnits if at.expected else BadUnits)
            if at.prices.replacement < at.prices.repair:
                kinds.append(ReplaceSinceRepair)
        elif wears:
            kinds.append(ReplaceAtAge if at.goes_by_age else ReplaceAtFailure)
        else:
            kinds.append(_Lengthening)
    if at.prices.service:
        view = at.fit.model._options["service"]
        if view in ("estimate", "none"):
            kinds.append(MeasuredService if view == "estimate" else _IdleService)
        else:
            kinds.append(ServiceSinceRepair if steady else RenewingService)
    return kinds


def _found(kind: type[Rule], at: Situation, words: Words) -> Finding:
    """Return what a rule comes to, where repairs alone cost what any `expected` ones do."""
    if at.expected is None:
        return kind(at, words).find()
    prices, cost = at.prices, at.prices.repair * at.expected.total
    if issubclass(kind, ServiceSinceRepair):
        # Its interval goes by the law of a gap, so only its sums follow the forecast.
        ratio = cost / (steady_cost(at).mean(axis=0).sum() * at.horizon)
        acts = {
            x: ratio * getattr(prices, x) for x in ("repair", "replacement", "service")
        }
        at = replace(at, prices=replace(prices, **acts))
    elif kind in (ReplaceAtAge, ReplaceAtFailure, RenewingService, MeasuredService):
        # Failures that are so many times as frequent cost as much as ones so much dearer.
        ratio = cost / run_on(at, "").running_on
        at = replace(at, prices=replace(prices, repair=ratio * prices.repair))
    return replace(kind(at, words).find(), running_on=cost)


def _if_it_is_wear(sentences: tuple[str, ...]) -> tuple[str, ...]:
    order, *rest = sentences
    return (
        f"If the rise comes from wear, {order[0].lower()}{order[1:]}",
        *rest,
        f"If it comes from {SHARED_CHANGE}, a new unit will fail as often, and "
        "nothing is saved.",
    )


def _require_a_plain_fit(fit: Any) -> None:
    law = fit.law
    effects = len(law.units.parameters)
    if law.family.axis is LINEAR or law.targets or effects > 1:
        raise ValueError(
            "advice needs positive gaps, no ancillary covariates, and at most one effect "
            "for each unit; use gpm.policies for this fit."
        )
    if fit.data.history.weights is not None:
        raise ValueError("advice is for single units; write them out without weights.")
    fit.require_errors("advice")


def _figures(found: Finding, at: Situation) -> dict[str, Any]:
    total = found.total or Spread(*np.zeros(4))
    unit_time = at.horizon * at.shape[1]
    kept = found.running_on - float(total.saving) * (found.action != "keep")
    names = [x if isinstance(x, str | int | float) else str(x) for x in found.replace_now]
    return {
        "action": found.action,
        "rule": found.rule,
        "optimum": found.optimum,
        "optimum_lower": found.optimum_range[0],
        "optimum_upper": found.optimum_range[1],
        "horizon": at.horizon,
        "cost_rate": kept / unit_time if found.cost_rate is None else found.cost_rate,
        "cost_rate_running_on": found.running_on / unit_time,
        "cost_running_on": found.running_on,
        "saving": float(total.saving),
        "saving_lower": float(total.lower),
        "saving_upper": float(total.upper),
        "probability": float(total.probability),
        "replace_now": names,
    }


def _worth(found: Finding) -> float:
    advised = found.action != "keep"
    return float(found.total.saving) if found.total and advised else 0.0


@quiet
def advise(
    results: Any,
    costs: Costs,
    *,
    horizon: float,
    downtime: float | None,
    time_unit: str,
    rng: np.random.Generator,
    alive: Array | None = None,
    trend: str | None = None,
    may_be_calendar: bool = False,
    expected: Expected | None = None,
    span: str = "",
) -> Advice:
    """Return the rule that saves most against running on, or the advice to run on.

    Parameters
    ----------
    results : ProcessResults
        Any trend in it is taken to be real.
    costs : Costs
        A replacement or a service that costs 0 is not on offer.
    horizon : float
        The running time over which savings are counted.
    downtime : float or None
        The mean time that a repair took, if that is known.
    time_unit : str
        In the plural, such as "days".
    span : str, optional
        The horizon in other words, such as "12 months".
    rng : Generator
    alive : ndarray, optional
        Marks the units that are still there, to which alone the advice applies.
    trend : str, optional
        The verdict's, which then decides whether there is wear.
    may_be_calendar : bool
        Whether that trend may be no wear, so that to act on it is conditional.
    expected : Expected, optional
        The calendar's forecast, with which the costs then agree.
    """
    fit, horizon = fit_of(results), positive("horizon", horizon)
    words = Words(time_unit or "time units", horizon, span)
    prices = Prices.of(checked_costs(costs), downtime, words.time_unit)
    _require_a_plain_fit(fit)
    at = Situation(fit, prices, horizon, rng, alive, expected)
    findings = [(_found(kind, at, words), kind.action) for kind in _kinds(at, trend)]
    (found, _), *others = sorted(findings, key=lambda x: -_worth(x[0]))
    sentences, assumptions = found.sentences, [*found.assumptions, *prices.notes]
    if may_be_calendar and trend == "shorter" and found.action != "keep":
        sentences = _if_it_is_wear(sentences)
    for other, action in others:
        noun = "service" if action == "service" else "replacement"
        if _worth(other):
            assumptions.append(
                f"Another rule, of {noun}, would save less: {words.money(_worth(other))}. "
                "The two were not tried together."
            )
        elif len(sentences) < 3 and found.action == "keep":
            sentences += other.sentences[:1]
            assumptions += [x for x in other.assumptions if x not in assumptions]
        elif action != found.action:
            assumptions.append(f"No rule of {noun} was found that clearly pays.")
    if UNUSED_DOWNTIME in prices.notes:
        aside = " (the cost of downtime is left out: the log has no repair times)."
        sentences = (*sentences[:-1], sentences[-1].removesuffix(".") + aside)
    assumptions += [
        "Savings are averages, and their intervals leave out the luck of any one period.",
        "Times are running times. Prices stay as given, without interest.",
    ]
    figures = _figures(found, at)
    if not np.isfinite([x for x in figures.values() if isinstance(x, float)]).all():
        raise ValueError(
            "the fit is too uncertain for its costs to be counted; give a shorter horizon, "
            "or collect more failures."
        )
    return Advice(sentences, tuple(assumptions), found.units, figures)
