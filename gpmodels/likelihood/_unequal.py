"""Units that differ: the options that allow for them, and the tests that find them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels._warnings import IdentificationWarning, InferenceWarning, quiet
from gpmodels.estimation._estimate import Estimate
from gpmodels.estimation._likelihood import total_log_jacobian
from gpmodels.estimation._search import Problem
from gpmodels.estimation._thinning import some_units
from gpmodels.events._history import EXIT, HAZARD, History
from gpmodels.events._path import ENTRY
from gpmodels.inference._fit import Caution
from gpmodels.inference._ratio_tests import alike_finding, alike_test
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.likelihood._estimator import Estimator
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._frailty import VARIANCE, GammaFrailty
from gpmodels.processes.units._random_effects import (
    FrailtyEffect,
    Integrated,
    NormalEffect,
)
from gpmodels.processes.units._tilted_frailty import TiltedFrailty
from gpmodels.processes.units._units import PRODUCT, Conjugate, Units
from gpmodels.stats._result import HypothesisTest

_MOST_EFFECTS = 2
# The rows that are looked at, and the p-value below which units plainly differ.
_ROWS_TO_CHECK, PLAINLY = 2000, 0.01


def random_names(random: Any) -> list[str] | None:
    """Return a caller's `random` as a list of names, or None if it has none."""
    if isinstance(random, str):
        names = [random]
    elif random is None:
        names = []
    else:
        names = random
    if not isinstance(names, Iterable) or not all(isinstance(n, str) for n in names):
        raise TypeError(
            f"random must name parameters, as random='scale' does, not {random!r:.40}."
        )
    if len(names := list(dict.fromkeys(names))) > _MOST_EFFECTS:
        raise ValueError(
            f"random names {len(names)} parameters, and the limit is {_MOST_EFFECTS}."
        )
    return names or None


def units_of(
    family: LogFamily, options: Mapping[str, Any], history: History | None = None
) -> Units:
    """Return the way in which the options combine the rows of a unit of that history."""
    closed: Conjugate = PRODUCT
    if options["frailty"] is not None:
        one_of("frailty", options["frailty"], ("gamma",))
        if family.axis is LINEAR:
            raise ValueError(
                "a frailty multiplies a hazard, which has no meaning for gaps that may be "
                "negative; let the units differ by random='mean'."
            )
        closed = GammaFrailty()
    effects = [_effect(family, name) for name in options["random"] or ()]
    if len(targets := [t for e in effects for t in e.targets]) > len(set(targets)):
        raise ValueError(
            f"random={options['random']} names one parameter twice; choose one."
        )
    if (
        closed.parameters
        and history
        and (history.resolution or history.marked("partial").any())
    ):
        if not effects:
            return TiltedFrailty()
        closed, effects = PRODUCT, [FrailtyEffect(), *effects]
    return Integrated(closed, effects) if effects else closed


def _why_fixed(family: LogFamily, name: str, within_units: bool) -> str | None:
    if reason := traits(family).why_fixed(name, within_units):
        return reason
    p = family.by_name[name]
    return "its range has an end that it would cross" if p.direct or p.ordered else None


def _effect(family: LogFamily, name: str) -> NormalEffect:
    free = [p.name for p in family.parameters if p.bounds == (-np.inf, np.inf)]
    choices = {n: [n] for n in free if not _why_fixed(family, n, within_units=False)}
    if scales := [n for n in choices if n.startswith("scale_")]:
        choices["scale"] = scales
    if name not in choices:
        raise ValueError(
            f"random={name!r} is no parameter of this model that can take a normal effect; "
            f"choose from {list(choices)}."
        )
    return NormalEffect(name, choices[name])


def check_targets(family: LogFamily, history: History) -> None:
    """Refuse covariates on a parameter that the family lacks, or that cannot move."""
    same_unit = history.unit[1:] == history.unit[:-1]
    for name, parameter in history.targets.items():
        if parameter in (HAZARD, EXIT):
            continue
        one_of("a parameter in ancillary", parameter, family.by_name)
        within = bool(np.diff(history.covariates[name])[same_unit].any())
        if reason := _why_fixed(family, parameter, within):
            raise ValueError(
                f"{parameter} cannot move with {name!r} here, since {reason}; leave it out "
                "of ancillary, or fit each group of units by itself."
            )


@quiet
def units_test(fit: LikelihoodFit) -> HypothesisTest:
    """Do the work of `ProcessResults.test_units`."""
    estimator, estimate = fit.estimator, fit.estimate
    if not estimator.units.parameters:
        other: dict[str, Any] = {"frailty": "gamma", "random": None}
        if estimator.family.axis is LINEAR:
            other = {"frailty": None, "random": ["mean"]}
        units = units_of(estimator.family, other, estimator.data.history)
        wider = replace(estimator, units=units)
        gain, count = wider.estimate(estimate.known).llf - estimate.llf, 1
    else:
        if not (
            count := sum(p.name in estimate.free for p in estimator.units.parameters)
        ):
            raise ValueError(
                "fixed= holds the spread between units, so there is none to test."
            )
        gain = estimate.llf - estimator.alike(estimate.known).llf
    # The power of the frailty in an exit has no meaning without one, and counts as free.
    return alike_test(gain, count + ("exit_power" in estimate.free), count)


@quiet
def doubt_of_units(estimator: Estimator, estimate: Estimate) -> float:
    """Return a rough p-value of the assumption that the units of a fit are alike.

    The score for a frailty costs one look at the rows. Only where it leaves a doubt is
    the frailty fitted, since a trend can take up most of the score.
    """
    history, family = estimator.data.history, estimator.family
    if estimator.units.parameters or not 1 < len(history.sizes) < len(history):
        return 1.0
    if len(history.sizes) == 2 and history.count_units(history.informative) <= 2:
        return 1.0
    whole = estimator.sample
    stride = max(1, min(len(history) // _ROWS_TO_CHECK, len(history.sizes) // 100))
    longest = max(20, 2 * _ROWS_TO_CHECK * stride // len(history.sizes))
    sample = some_units(whole, stride, longest) if len(whole) > _ROWS_TO_CHECK else whole
    if not sample.is_proportional:  # whole gaps, taken as exact, will do for this
        seen = ~sample.marks.get("partial", np.zeros(len(sample), dtype=bool))
        sample = replace(
            sample.as_exact, event=sample.event * seen, censored=sample.censored * seen
        )
    sample, units = sample.centred(estimate.origin), GammaFrailty()
    if not sample.event.any():
        return 1.0
    events, hazard = units.exposure(family, estimate.w, sample)
    if ENTRY in sample.marks:
        hazard = (
            hazard - units.exposure(family, estimate.w, sample.at_entry(family.axis))[1]
        )
    weight = np.ones(len(events)) if sample.unit_weight is None else sample.unit_weight
    hazard = hazard * (count := weight @ events) / (weight @ hazard)
    score = (weight @ (events - hazard) ** 2 - count) / np.sqrt(
        2 * weight @ hazard**2 + count
    )
    # Units that have left unseen look like slow ones, so then only a fit can tell.
    if not (0.5 < score < 6 or estimator.exit.joins_rows):
        return float(not score >= 6)
    alike = Problem(family, sample, estimate.known, exit=estimator.exit)
    if len(sample) == len(whole) and whole.is_proportional:
        lowest = estimate.llf - total_log_jacobian(family, sample)
    else:
        lowest = alike.climb(alike.points(estimate.w)[None, None], 1e-2, 5).value[0]
    problem = replace(alike, units=units)
    start = problem.points(estimate.w | {VARIANCE.name: 0.1})
    gain = problem.climb(start[None, None], 0.5, 6).value[0] - lowest
    return mixed_chi2_sf(2 * gain, 1, 1)


def unit_cautions(fit: LikelihoodFit) -> list[Caution]:
    """Return what the reader must know of the differences between units."""
    if fit.alike < PLAINLY:
        message = (
            "The units plainly differ, or else their successive gaps are related, more than "
            "this fit allows. That can pass for a trend, and makes the errors too small; "
            f"add {_remedy(fit)}."
        )
        return [(InferenceWarning, message)]
    # The facts take long to count, and the history, if it is there, can spare them.
    few_rows = (kept := fit.data.kept) is None or len(kept) <= 2 * len(kept.sizes)
    if fit.law.units.parameters and few_rows and fit.facts.nobs == fit.facts.units > 1:
        message = (
            "No unit has two gaps, so how much the units differ is told only by the shape "
            "that dist assumes. Do not interpret it; leave out frailty and random, or "
            "collect more gaps of each unit."
        )
        return [(IdentificationWarning, message)]
    return []


def unit_findings(fit: LikelihoodFit) -> list[str]:
    """Say whether the units differ, by the test that holds on the boundary."""
    if PLAINLY <= fit.alike < 0.05:
        return [f"The units may differ, which can pass for a trend; try {_remedy(fit)}."]
    if not any(p.name in fit.estimate.free for p in fit.law.units.parameters):
        return []
    try:
        return [alike_finding(units_test(fit))]
    except ValueError:  # without the effects the likelihood has no maximum
        return []


def _remedy(fit: LikelihoodFit) -> str:
    return "random='mean'" if fit.law.family.axis is LINEAR else "frailty='gamma'"
