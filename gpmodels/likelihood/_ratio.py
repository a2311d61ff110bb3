"""The likelihood-ratio test of nested fits."""

import functools
import re
from collections.abc import Mapping

import numpy as np

from gpmodels._warnings import quiet
from gpmodels.inference._ratio_tests import (
    LikelihoodRatio,
    not_nested,
    ratio_test,
    require_smaller,
)
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._two_shapes import SECOND
from gpmodels.processes.laws._traits import traits

# Burr's law is Weibull's where 1 / shape_2 is 0, and to the last digit at this log shape_2.
_IN_THE_LIMIT, _ENDLESS = (("burr", "weibull"), ("burr", "exponential")), 50.0


@functools.singledispatch
def aligned_with(model: object, restricted: LikelihoodFit) -> LikelihoodFit:
    """Return a smaller fit, done again if `model` starts its units in another way."""
    return restricted


def likelihood_ratio(full: LikelihoodFit, restricted: LikelihoodFit) -> LikelihoodRatio:
    """Do the work of `ProcessResults.compare_lr_test`."""
    require_smaller(full, restricted)
    restricted = aligned_with(full.model, restricted)
    if (point := embedded(full, restricted, {})) is None:
        raise not_nested(full, restricted)
    full.model._check_regular(full, restricted, point)
    tested = [n for n in full.estimate.free if n not in restricted.estimate.free]
    parameters = {p.name: p for p in full.parameters}
    with np.errstate(all="ignore"):
        edges = [
            n
            for n in tested
            if parameters[n].on_edge(float(parameters[n].natural(point[n])))
        ]
    edges += [SECOND] * (_laws(full, restricted) in _IN_THE_LIMIT)
    for name, moved in full.data.targets.items():
        if name in tested and moved in edges:
            raise ValueError(
                f"{name} has no effect where {moved} is at the end of its range, so the "
                "likelihood ratio has no chi-squared law; rank the fits with gpm.compare."
            )
    return ratio_test(full, restricted, len(edges))


@quiet
def embedded(
    full: LikelihoodFit, restricted: LikelihoodFit, renamed: Mapping[str, str]
) -> dict[str, float] | None:
    """Return the point of the full model that is the restricted fit, if one is."""
    model, held = full.model, full.estimate.known
    given = {renamed.get(name, name): x for name, x in restricted.w.items()}
    free = {renamed.get(name, name) for name in restricted.estimate.free}
    copulas = {traits(fit.law.family).copula for fit in (full, restricted)}
    if len(copulas - {None}) > 1:
        return None
    if _laws(full, restricted) == ("gengamma", "gamma"):
        given = {_as_second(name): x for name, x in given.items()}
        free = set(map(_as_second, free))
    for point in model._embeddings(given):
        if point.keys() != full.law.w.keys():
            continue
        if _laws(full, restricted) in _IN_THE_LIMIT:
            margin = traits(traits(full.law.family).margin)
            point = margin.lengthened(point, _ENDLESS * np.exp(-point["shape"]))
            point[SECOND] = _ENDLESS
        if any(n in free or not np.isclose(point[n], x) for n, x in held.items()):
            continue
        llf = full.estimator.loglike(point)
        if abs(llf - restricted.llf) < 1e-6 + 1e-11 * abs(llf):
            return point
    return None


def _laws(*fits: LikelihoodFit) -> tuple[str | None, ...]:
    return tuple(traits(fit.law.family).choices.get("Baseline") for fit in fits)


def _as_second(name: str) -> str:
    """Rename the gamma law's shape, and its covariates, as the generalised gamma has them."""
    return re.sub(r"^(sd_)?shape(?=:|$)", rf"\1{SECOND}", name)
