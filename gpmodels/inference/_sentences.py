"""The sentences that the summaries of several kinds of fit share."""

from collections.abc import Sequence

import numpy as np

from gpmodels._summary import listed, number
from gpmodels._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentificationWarning,
    InferenceWarning,
    quiet,
)
from gpmodels.inference._fit import Caution, Fit, RobustFit
from gpmodels.processes.known._known import Known


def change(log_ratio: float) -> str:
    """Say how a length changes when it is multiplied by e^log_ratio."""
    if abs(log_ratio) > np.log(3):
        with np.errstate(over="ignore"):
            return f"{number(float(np.exp(log_ratio)), 3)} times as long as"
    percent = 100 * np.expm1(log_ratio)
    size = f"{abs(percent):.1f}" if abs(percent) >= 1 else f"{abs(percent):.2g}"
    return f"{size}% {'longer' if percent >= 0 else 'shorter'} than"


def evidence(fit: Fit, name: str, absence: str) -> str:
    """Return a clause that says so if the test of a parameter finds nothing."""
    p = fit.estimates.pvalues[name]
    if p > 0.05:
        return f", but the data are consistent with {absence} (p = {p:.2f})"
    return ""


def difference_finding(fit: Fit) -> str:
    """Say what the common difference of an arithmetic process means."""
    d = fit.estimates.params["d"]
    return (
        f"On average each gap is {number(abs(d), 4)} {'shorter' if d > 0 else 'longer'} "
        f"than the last{evidence(fit, 'd', 'no trend')}."
    )


def unconverged(steps: int) -> Caution:
    """Warn of a search that stopped short."""
    return (
        ConvergenceWarning,
        f"The search did not converge in {steps} steps, so these estimates may not be the "
        "maximum. Raise maxiter, or choose a simpler model.",
    )


def on_boundary(estimate: str) -> Caution:
    """Warn of an estimate at an end of its range."""
    return (
        BoundaryWarning,
        f"The estimate {estimate} lies on the boundary of its range and has no standard "
        "error. The other errors are those with it held there.",
    )


def one_sided_notes(fit: Fit) -> list[str]:
    """Say which p-values are one-sided."""
    return [
        f"The null of {p.name} is an end of its range, so its p-value is one-sided."
        for p in fit.estimates.parameters
        if p.on_edge(p.null) and p.name not in fit.estimates.excuses
    ]


def joint_columns_note(method: str) -> str:
    """Say how to read the columns that cannot move alone."""
    return (
        "The columns of splines, powers, interactions and contrasts move together, so "
        f"read their effect from {method}(), and not from single coefficients."
    )


def shared_cautions(fit: RobustFit, unidentified: Sequence[str]) -> list[Caution]:
    """Warn of parameters without an error, and of too few clusters."""
    found: list[Caution] = []
    if unidentified:
        verb = "is" if len(unidentified) == 1 else "are"
        found.append((
            IdentificationWarning,
            f"{listed(unidentified)} {verb} not identified: the fit is "
            "flat there, or keeps improving towards an end of the range. Do not interpret "
            "the value; hold it with fixed=, or choose a simpler model.",
        ))  # fmt: skip
    if fit.robust.caution:
        found.append((InferenceWarning, fit.robust.caution))
    return found


def covariance_notes(fit: RobustFit) -> list[str]:
    """Say what was held fixed, and what kind the standard errors are."""
    lines = [fit.robust.note] if fit.robust.note else []
    if fit.fixed:
        lines.append(f"Held fixed, and not counted by the criteria: {listed(fit.fixed)}.")
    return lines


@quiet
def explosion_notes(known: Known) -> list[str]:
    """Say so if a fitted process has infinitely many events in a finite time."""
    note = (
        "Taken at its word, this process explodes: its gaps shrink so fast that their sum "
        "is finite. Do not run it far past the data; counts then need max_events."
    )
    return [note] if known.explodes else []
