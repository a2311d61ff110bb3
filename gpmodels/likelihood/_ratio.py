"""The likelihood-ratio test of nested fits."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.inference._comparison import require_comparable
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.processes.laws._traits import traits


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test."""

    statistic: float
    pvalue: float
    df: int


def likelihood_ratio(full: LikelihoodFit, restricted: LikelihoodFit) -> LikelihoodRatio:
    """Do the work of `ProcessResults.compare_lr_test`."""
    require_comparable(full, restricted, "the two fits")
    df = full.size - restricted.size
    if df <= 0:
        raise ValueError(
            "restricted must have fewer free parameters than this fit; call "
            "compare_lr_test on the larger model, or rank the two with gpm.compare."
        )
    if (point := embedded(full, restricted, {})) is None:
        raise ValueError(
            f"{restricted.label} is not a special case of {full.label}, so the likelihood "
            "ratio has no known law; rank the two with gpm.compare."
        )
    full.model._check_regular(full, restricted, point)
    tested = [n for n in full.estimate.free if n not in restricted.estimate.free]
    parameters = {p.name: p for p in full.parameters}
    with np.errstate(all="ignore"):
        edges = [
            n
            for n in tested
            if parameters[n].on_edge(float(parameters[n].natural(point[n])))
        ]
    for name, moved in full.data.targets.items():
        if name in tested and moved in edges:
            raise ValueError(
                f"{name} has no effect where {moved} is at the end of its range, so the "
                "likelihood ratio has no chi-squared law; rank the fits with gpm.compare."
            )
    if not (full.converged and restricted.converged) or full.llf < restricted.llf - 1e-5:
        warn("A fit is not at its maximum, so this test may be wrong.", InferenceWarning)
    elif full.robust.kind != "nonrobust":
        warn(
            "The likelihood ratio assumes that the model is right, whatever cov_type "
            "is; wald_test is the robust test.",
            InferenceWarning,
        )
    statistic = 2 * (full.llf - restricted.llf)
    statistic = statistic if statistic > 1e-8 else 0.0
    return LikelihoodRatio(statistic, mixed_chi2_sf(statistic, df, len(edges)), df)


@quiet
def embedded(
    full: LikelihoodFit, restricted: LikelihoodFit, renamed: Mapping[str, str]
) -> dict[str, float] | None:
    """Return the point of the full model that is the restricted fit, if one is."""
    model, held = full.model, full.estimate.known
    given = {renamed.get(name, name): x for name, x in restricted.w.items()}
    free = {renamed.get(name, name) for name in restricted.estimate.free}
    copulas = {traits(fit.law.family).copula for fit in (full, restricted)}
    for point in model._embeddings(given) if len(copulas - {None}) < 2 else ():
        if point.keys() != full.law.w.keys():
            continue
        if any(n in free or not np.isclose(point[n], x) for n, x in held.items()):
            continue
        llf = full.estimator.loglike(point)
        if abs(llf - restricted.llf) < 1e-6 + 1e-11 * abs(llf):
            return point
    return None
