"""What a summary says about a maximum-likelihood fit, and what `fit` warns of."""

import contextlib
from typing import Any

import numpy as np

from gpmodels._summary import Table, listed, number
from gpmodels._warnings import (
    BoundaryWarning,
    DataWarning,
    IdentificationWarning,
    InferenceWarning,
)
from gpmodels.events._history import EXIT, HAZARD
from gpmodels.events._round_off import is_round_off
from gpmodels.events._start_stop import DATES_ON_CHANGES, share_on_changes
from gpmodels.inference._design_cautions import incidental_cautions, young_entry_cautions
from gpmodels.inference._effects import effect_name
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import (
    change,
    covariance_notes,
    evidence,
    explosion_notes,
    joint_columns_note,
    on_boundary,
    one_sided_notes,
    shared_cautions,
    unconverged,
)
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._limit_laws import limit_cautions
from gpmodels.parts._own_exponent import LostFunctionError
from gpmodels.processes.laws._axes import as_factors
from gpmodels.processes.laws._traits import traits

_SMALL_SAMPLE = 50


def all_cautions(fit: LikelihoodFit, own: list[Caution]) -> list[Caution]:
    """Return a model's `own` cautions, and those that any model may need."""
    estimate = fit.estimate
    found: list[Caution] = []
    if not estimate.converged:
        found.append(unconverged(estimate.steps))
    elif estimate.is_local:
        found.append((
            IdentificationWarning,
            "This fit is only a local peak. With so few events for each parameter, the "
            "likelihood rises higher as the law closes in on single gaps. Choose a simpler "
            "model, or hold a parameter with fixed=.",
        ))  # fmt: skip
    # A model that has words of its own for a boundary leaves only the copula's.
    explained = any(category is BoundaryWarning for category, _ in own)
    spreads = [p.name for p in fit.law.units.parameters]
    if boundary := [
        n for n in estimate.boundary if n in ("theta", *spreads) or not explained
    ]:
        at = [f"{name} = {number(fit.estimates.params[name])}" for name in boundary]
        meaning = " (independence)" if boundary == ["theta"] else ""
        meaning += " (no difference between the units)" * (boundary == spreads)
        found.append(on_boundary(listed(at) + meaning))
    if fit.dependence and _may_be_tied(fit) and fit.facts.ties > 5 + fit.facts.nobs / 20:
        found.append((
            IdentificationWarning,
            f"{fit.facts.ties} pairs of successive gaps are tied. A copula can take "
            "such rounding for dependence, and its likelihood then has several peaks; do "
            "not interpret theta, or record finer times.",
        ))  # fmt: skip
    if any(estimate.origin.values()) and (names := _overflowed(fit)):
        found.append((
            InferenceWarning,
            f"The estimate of {listed(names)} refers to covariates of 0, so far from the "
            "data that it or its variance is beyond a float. All else is right; centre "
            "the covariates.",
        ))  # fmt: skip
    collapsed = "weight" in estimate.boundary  # which says all there is to say of a and b
    vague = [n for n in estimate.unidentified if not (collapsed and n in ("a", "b"))]
    at_limit, explained_by_limit = limit_cautions(fit)
    found, vague = found + at_limit, [n for n in vague if n not in explained_by_limit]
    if (history := fit.data.kept) is not None:
        found += incidental_cautions(history)
        if share_on_changes(history) > 0.2:
            found.append((DataWarning, DATES_ON_CHANGES))
        if fit.model._options.get("dist") != "exponential":  # which has no memory
            found += young_entry_cautions(history)
    return own + found + shared_cautions(fit, vague)


def _overflowed(fit: LikelihoodFit) -> list[str]:
    estimates = fit.estimates
    return [
        p.name
        for p, working in zip(estimates.parameters, estimates.working, strict=True)
        if p.anchor and (abs(working) > 700 if p.lower == 0 else _is_lost(working))
    ]


def _is_lost(x: float) -> bool:
    return not 1e-150 < abs(x) < 1e150  # its variance is a square


def _may_be_tied(fit: LikelihoodFit) -> bool:
    """Whether it is worth while to count the ties, along with all other facts."""
    if (history := fit.data.kept) is None or history.weights is not None:
        return True
    gaps = history.gaps[history.informative]
    return bool(np.count_nonzero(is_round_off(gaps[1:] - gaps[:-1], gaps[1:])) > 5)


def closing_notes(fit: LikelihoodFit) -> list[str]:
    """Return the sentences with which a summary ends."""
    lines = [*fit.findings()]
    with contextlib.suppress(LostFunctionError):  # of which the findings have told
        lines += explosion_notes(fit.law.known().central)
    lines += [*_services(fit), *_dependence(fit), *_covariates(fit)]
    lines += [message for _, message in fit.cautions()]
    lines += fit.data_notes
    if fit.facts.holes and fit.dependence:
        lines.append(
            "The gap after a missing row is treated as the start of a new chain."
        )
    lines += covariance_notes(fit)
    lines += one_sided_notes(fit)
    if fit.facts.events < _SMALL_SAMPLE:
        lines.append(
            f"With {fit.facts.events:.12g} events these large-sample intervals are too "
            "narrow; bootstrap() gives honest ones."
        )
    return lines


def _dependence(fit: LikelihoodFit) -> list[str]:
    dependence, options = fit.dependence, fit.model._options
    # The other chains have their own findings.
    is_plain = dependence and not (options["degree"] or options["theta_trend"])
    if not is_plain or dependence[0].name in fit.estimates.excuses:
        return []
    tau = fit.kendall_tau
    doubt = evidence(fit, dependence[0].name, "independence")
    return [
        f"A long gap tends to be followed by a {'long' if tau > 0 else 'short'} one "
        f"(Kendall's tau {tau:.2f}){doubt}."
    ]


def _covariates(fit: LikelihoodFit) -> list[str]:
    effects = {name: fit.estimates.params[name] for name in fit.data.lone_names}
    direct = {name: x for name, x in effects.items() if name not in fit.data.targets}
    lines = [fit.law.family.axis.reading(direct)] if direct else []
    for target, whose in ((HAZARD, "the hazard"), (EXIT, "the hazard of leaving")):
        if factors := {
            n: x for n, x in effects.items() if fit.data.targets.get(n) == target
        }:
            lines.append(
                f"One unit more of a covariate named {target}:... multiplies {whose} by "
                f"exp(coefficient): {as_factors(factors, f'{target}:')}."
            )
    named = {n: x for n, x in fit.data.targets.items() if n.startswith(f"{x}:")}
    if factors := {
        n: x for n, x in effects.items() if n in fit.data.targets.keys() - named.keys()
    }:
        lines.append(
            "One unit more of a covariate multiplies the scale, and nothing else, by "
            f"exp(coefficient): {as_factors(factors)}."
        )
    for name in dict.fromkeys(x for x in named.values() if x not in (HAZARD, EXIT)):
        p = fit.law.family.by_name[name]
        if p.lower < -1e300:
            how = "add to it"
        elif p.upper == np.inf:
            how = "multiply it by exp(coefficient)"
        else:
            how = "add to its logit"
        lines.append(f"{name} is given at covariates of 0. Those named {name}:... {how}.")
    if len(effects) < len(fit.data.names):
        lines.append(joint_columns_note("predict"))
    return lines


def header(results: Any, fit: LikelihoodFit, yname: str | None) -> Table:
    """Return the table of facts with which a summary begins."""
    facts = fit.facts
    left = {"Dep. Variable": yname or fit.data.gap_name, "Model": fit.estimator.name}
    left |= traits(fit.law.family).choices
    if effects := [effect_name(p) for p in fit.law.units.parameters]:
        left["Unit Effects"] = ", ".join(effects)
    left |= {
        "Method": "maximum likelihood",
        "Covariance Type": results.cov_type,
        "Converged": "yes" if results.converged else "NO",
    }
    rows = {
        "Events / Censored": f"{facts.events:.12g} / {facts.nobs - facts.events:.12g}"
    }
    if fit.data.layout.recorded == "counts":
        rows = {"Events / Periods": f"{facts.events:.12g} / {facts.nobs:.12g}"}
    right = rows | {
        "Units": f"{facts.units:.12g}",
        "Parameters": str(results.df_model),
        "Log-Likelihood": f"{results.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "AICc": f"{results.aicc:.3f}",
        "BIC": f"{results.bic:.3f}",
    }
    return Table.of_facts(left, right)


def _services(fit: LikelihoodFit) -> list[str]:
    if "a_planned" in fit.w:
        doubt = evidence(fit, "a_planned", "no lasting effect")
        return [
            "After each service a new gap begins, and gaps are "
            f"{change(-fit.w['a_planned'])} before it{doubt}."
        ]
    if "q_planned" not in fit.w:
        return []
    rule = fit.model._options["service_kijima"]
    what = "the whole age"
    if (rule or traits(fit.law.family).age_memory) == 1:
        what = "the time since the last repair or service"
    return [
        f"A service leaves {number(100 * fit.estimates.params['q_planned'], 3)}% of "
        f"{what} on the clock."
    ]
