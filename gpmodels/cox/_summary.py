"""What the summary of a Cox model says."""

from typing import Any

from gpmodels._summary import Table
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._strata import EVENT
from gpmodels.inference._ratio_tests import alike_finding, alike_test
from gpmodels.inference._sentences import (
    covariance_notes,
    joint_columns_note,
    one_sided_notes,
)
from gpmodels.processes.laws._axes import as_factors
from gpmodels.processes.units._frailty import VARIANCE


def title_of(fit: CoxFit) -> str:
    """Name the model as the literature does."""
    if EVENT in fit.model._strata_labels:
        return "Cox model (Prentice, Williams and Peterson)"
    return "Cox model" + " (Andersen and Gill)" * (fit.model._options["clock"] == "age")


def header(results: Any, fit: CoxFit, yname: str | None) -> Table:
    """Return the table of facts with which a summary begins."""
    facts, options, labels = fit.facts, fit.model._options, fit.model._strata_labels
    left = {
        "Dep. Variable": yname or fit.data.gap_name,
        "Model": type(fit.model).__name__,
    }
    left |= {"Clock": options["clock"], "Ties": options["ties"]}
    if labels.shape[1]:
        left["Strata"] = f"{', '.join(labels)} ({len(labels)})"
    if options["frailty"]:
        left["Unit Effects"] = "frailty"
    left |= {
        "Covariance Type": results.cov_type,
        "Converged": "yes" if fit.converged else "NO",
    }
    right = {
        "Events / Censored": f"{facts.events:.12g} / {facts.nobs - facts.events:.12g}",
        "Units": f"{facts.units:.12g}",
        "Parameters": str(fit.size),
        "Partial Log-Lik.": f"{fit.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "BIC": f"{results.bic:.3f}",
    }
    return Table.of_facts(left, right)


def closing_notes(fit: CoxFit) -> list[str]:
    """Return the sentences with which a summary ends."""
    lines, estimates, lone = [], fit.estimates, fit.data.lone_names
    if effects := {
        n: estimates.params[n]
        for n in lone
        if estimates.excuses.get(n) in (None, "fixed")
    }:
        alike = " and the same number of events" * (EVENT in fit.model._strata_labels)
        alike += " and the same frailty" * fit.model._has_frailty
        lines.append(
            f"Among units with the same {fit.model._clock.said}{alike}, one unit more of a "
            f"covariate multiplies the hazard by exp(coefficient): {as_factors(effects)}."
        )
    if len(lone) < len(fit.data.names):
        lines.append(joint_columns_note("mcf"))
    if fit.model._has_frailty and VARIANCE.name in fit.free:
        lines.append(alike_finding(alike_test(fit.llf - fit.estimate.alike)))
    elif (
        fit.robust.kind == "nonrobust"
        and fit.size
        and 1 < fit.facts.units < fit.facts.nobs
    ):
        lines.append(
            "These errors take the model to hold all that a unit's past tells of its hazard. "
            "If units differ in ways that it lacks, fit with cov_type='cluster'."
        )
    lines += [message for _, message in fit.cautions()]
    return lines + fit.data_notes + covariance_notes(fit) + one_sided_notes(fit)
