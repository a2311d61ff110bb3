"""What a summary says about a maximum-likelihood fit, and what `fit` warns of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmodels._summary import Table, number
from gpmodels._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentificationWarning,
    InferenceWarning,
    quiet,
)
from gpmodels.processes._outlook import Known

_SMALL_SAMPLE = 50


def listed(names: Any) -> str:
    """Join names as in a sentence."""
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def change(log_ratio: float) -> str:
    """Say how a length changes when it is multiplied by e^log_ratio."""
    if abs(log_ratio) > np.log(3):
        with np.errstate(over="ignore"):
            return f"{number(float(np.exp(log_ratio)), 3)} times as long as"
    percent = 100 * np.expm1(log_ratio)
    size = f"{abs(percent):.1f}" if abs(percent) >= 1 else f"{abs(percent):.2g}"
    return f"{size}% {'longer' if percent >= 0 else 'shorter'} than"


def evidence(results: Any, name: str, absence: str) -> str:
    """Return a clause that says so if the test of a parameter finds nothing."""
    p = results.pvalues[name]
    return (
        f", but the data are consistent with {absence} (p = {p:.2f})" if p > 0.05 else ""
    )


def cautions(results: Any) -> list[tuple[Any, str]]:
    """Return what the reader must know, with the class of warning for each."""
    estimate, model = results._estimate, results.model
    found: list[tuple[Any, str]] = []
    if not estimate.converged:
        found.append((
            ConvergenceWarning,
            f"The search did not converge in {estimate.steps} steps, so these estimates "
            "may not be the maximum. Raise maxiter, or choose a simpler model.",
        ))  # fmt: skip
    own = model._cautions(results)
    # A model that has words of its own for a boundary leaves only the copula's.
    explained = any(category is BoundaryWarning for category, _ in own)
    if boundary := [n for n in estimate.boundary if n == "theta" or not explained]:
        at = [f"{name} = {number(results.params[name])}" for name in boundary]
        meaning = " (independence)" if boundary == ["theta"] else ""
        found.append((
            BoundaryWarning,
            f"The estimate {listed(at)}{meaning} lies on the boundary of its range and "
            "has no standard error. The other errors are those with it held there.",
        ))  # fmt: skip
    if hasattr(model._family, "copula") and results._facts.ties > 5 + results.nobs / 20:
        found.append((
            IdentificationWarning,
            f"{results._facts.ties} pairs of successive gaps are tied. A copula can take "
            "such rounding for dependence, and its likelihood then has several peaks; do "
            "not interpret theta, or record finer times.",
        ))  # fmt: skip
    if estimate.origin and (names := _overflowed(results)):
        found.append((
            InferenceWarning,
            f"{listed(names)} refers to covariates of 0, so far from the data that it "
            "is beyond a float. All else is right; centre the covariates to see it.",
        ))  # fmt: skip
    collapsed = "weight" in estimate.boundary  # which says all there is to say of a and b
    vague = [n for n in estimate.unidentified if not (collapsed and n in ("a", "b"))]
    return own + found + shared_cautions(results, vague)


def shared_cautions(results: Any, unidentified: Sequence[str]) -> list[tuple[Any, str]]:
    """Return the cautions that least-squares fits have too."""
    found: list[tuple[Any, str]] = []
    if unidentified:
        verb = "is" if len(unidentified) == 1 else "are"
        found.append((
            IdentificationWarning,
            f"{listed(unidentified)} {verb} not identified: the fit is "
            "flat there, or keeps improving towards an end of the range. Do not interpret "
            "the value; hold it with fixed=, or choose a simpler model.",
        ))  # fmt: skip
    if results._robust.caution:
        found.append((InferenceWarning, results._robust.caution))
    return found


def covariance_notes(results: Any) -> list[str]:
    """Say what was held fixed, and what kind the standard errors are."""
    lines = [results._robust.note] if results._robust.note else []
    if results._fixed:
        lines.append(
            f"Held fixed, and not counted by the criteria: {listed(results._fixed)}."
        )
    return lines


def difference_finding(results: Any) -> str:
    """Say what the common difference of an arithmetic process means."""
    d = results.params["d"]
    return (
        f"On average each gap is {number(abs(d), 4)} {'shorter' if d > 0 else 'longer'} "
        f"than the last{evidence(results, 'd', 'no trend')}."
    )


def _overflowed(results: Any) -> list[str]:
    estimates = results._estimates
    return [
        p.name
        for p, working in zip(estimates.parameters, estimates.working, strict=True)
        if p.name in results.model._family.anchors and p.lower == 0 and abs(working) > 700
    ]


def notes(results: Any) -> list[str]:
    """Return the sentences with which a summary ends."""
    model, estimates = results.model, results._estimates
    lines = [
        *model._findings(results),
        *explosion_notes(Known(model._family, results._estimate.w)),
    ]
    lines += [*_dependence(results), *_covariates(results)]
    lines += [message for _, message in cautions(results)]
    lines += results._data_notes
    if results._facts.holes and hasattr(model._family, "copula"):
        lines.append(
            "The gap after a missing row is treated as the start of a new chain."
        )
    lines += covariance_notes(results)
    lines += [
        f"The null of {p.name} is an end of its range, so its p-value is one-sided."
        for p in estimates.parameters
        if p.on_edge(p.null) and p.name not in estimates.excuses
    ]
    if results._facts.events < _SMALL_SAMPLE:
        lines.append(
            f"With {results._facts.events} events these large-sample intervals are too "
            "narrow; bootstrap() gives honest ones."
        )
    return lines


def _dependence(results: Any) -> list[str]:
    dependence = getattr(results.model._family, "dependence", ())
    if not dependence or dependence[0].name in results._estimates.excuses:
        return []
    tau = results.kendall_tau
    doubt = evidence(results, dependence[0].name, "independence")
    return [
        f"A long gap tends to be followed by a {'long' if tau > 0 else 'short'} one "
        f"(Kendall's tau {tau:.2f}){doubt}."
    ]


@quiet
def explosion_notes(known: Known) -> list[str]:
    """Say so if a fitted process has infinitely many events in a finite time."""
    note = (
        "Taken at its word, this process explodes: its gaps shrink so fast that their sum "
        "is finite. Do not run it far past the data; counts then need max_events."
    )
    return [note] if known.explodes else []


def _covariates(results: Any) -> list[str]:
    model = results.model
    lone = model._names if model._formula is None else model._formula.lone_columns
    names = [name for name in model._names if name in lone]
    lines = []
    if names and model._family.additive:
        lines.append("One unit more of a covariate adds its coefficient to a gap.")
    elif names:
        factors = [
            f"{name} {number(float(np.exp(min(results.params[name], 700))), 4)}"
            for name in names[:8]
        ]
        lines.append(
            "One unit more of a covariate multiplies a gap by exp(coefficient): "
            f"{', '.join(factors)}{', ...' if len(names) > 8 else ''}."
        )
    if len(names) < len(model._names):
        lines.append(
            "The columns of splines, powers, interactions and contrasts move together, so "
            "read their effect from predict(), and not from single coefficients."
        )
    return lines


def header(results: Any, yname: str | None) -> Table:
    """Return the table of facts with which a summary begins."""
    model, facts = results.model, results._facts
    left = {"Dep. Variable": yname or model.endog_names, "Model": type(model).__name__}
    family = model._family
    if "dist" in model._options:
        left["Baseline"] = getattr(family, "margin", family).baseline.name
    if hasattr(family, "copula"):
        left["Copula"] = family.copula.name
    left |= {
        "Method": "maximum likelihood",
        "Covariance Type": results.cov_type,
        "Converged": "yes" if results.converged else "NO",
    }
    right = {
        "Events / Censored": f"{facts.events} / {facts.nobs - facts.events}",
        "Units": str(facts.units),
        "Parameters": str(results.df_model),
        "Log-Likelihood": f"{results.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "AICc": f"{results.aicc:.3f}",
        "BIC": f"{results.bic:.3f}",
    }
    return Table.of_facts(left, right)
