"""Fits side by side: information criteria, and likelihood ratios of nested ones."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._likelihood import log_jacobian
from gpmodels.models._inference import mixed_chi2_sf

CRITERIA = ("aic", "aicc", "bic")


def compare(
    results: Iterable[Any] | Mapping[Any, Any], criterion: str = "aicc"
) -> pd.DataFrame:
    """Rank fits of the same data.

    Parameters
    ----------
    results : list or dict of results
        All by maximum likelihood, or all by least squares on the same scale.
    criterion : {"aicc", "aic", "bic"}
        What to rank and weigh by.

    Returns
    -------
    DataFrame
        A row for each fit, best first: ``llf``, ``aic``, ``aicc``, ``bic``,
        Akaike's ``weight``, the distance ``delta`` from the best, the number of
        ``parameters``, and whether the fit ``converged``.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> models = [gpm.RenewalProcess, gpm.GeometricProcess, gpm.PowerLawProcess]
    >>> gpm.compare([m(gaps, zeros=0.5).fit() for m in models])["aic"].round(3)
    model
    GeometricProcess    1925.023
    PowerLawProcess     1939.969
    RenewalProcess      1981.167
    Name: aic, dtype: float64
    """
    one_of("criterion", criterion, CRITERIA)
    fits = _by_name(results)
    first = next(iter(fits))
    for name, fit in fits.items():
        require_comparable(fits[first], fit, f"{first!r} and {name!r}")
    columns = ("llf", *CRITERIA)
    rows = [[getattr(fit, column) for column in columns] for fit in fits.values()]
    index = pd.Index(list(fits), name="model", tupleize_cols=False)
    table = pd.DataFrame(rows, index, columns)
    if np.isinf(table[criterion]).all():
        raise ValueError(
            "AICc needs at least two more gaps than parameters, and no fit has them; "
            "rank by criterion='aic'."
        )
    delta = table[criterion] - table[criterion].min()
    table["weight"] = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    table["delta"] = delta
    table["parameters"] = [fit.df_modelwc for fit in fits.values()]
    table["converged"] = [fit.converged for fit in fits.values()]
    return table.sort_values(criterion, kind="stable")


def _by_name(results: Any) -> dict[Any, Any]:
    is_named = isinstance(results, Mapping)
    if not isinstance(results, Iterable):
        raise TypeError("results must be a list or dict of fits, as in compare([a, b]).")
    fits = list(results.values() if isinstance(results, Mapping) else results)
    if not fits:
        raise ValueError("results is empty; give at least one fit.")
    for fit in fits:
        if not hasattr(fit, "_facts"):
            raise TypeError(
                f"results holds a {type(fit).__name__}; give what fit() returns for a "
                "gpmodels model."
            )
    if is_named:
        return dict(results)
    named: dict[str, Any] = {}
    for position, fit in enumerate(fits):
        name = fit._label
        named[f"{name} #{position}" if name in named else name] = fit
    return named


def require_comparable(a: Any, b: Any, which: str) -> None:
    """Refuse two fits whose likelihoods do not measure the same thing."""
    if a._measure != b._measure:
        raise ValueError(
            f"{which} cannot be compared: one is fitted by {a._measure} and the other "
            f"by {b._measure}. Compare each kind among itself."
        )
    if a._facts.digest != b._facts.digest:
        raise ValueError(
            f"{which} were fitted to different data ({a.nobs} and {b.nobs} rows); fit "
            "both to the same gaps, with the same status, zeros and rows left out "
            "(in least squares, see hold_back)."
        )


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test."""

    statistic: float
    pvalue: float
    df: int


def likelihood_ratio(full: Any, restricted: Any) -> LikelihoodRatio:
    """Do the work of `ProcessResults.compare_lr_test`."""
    _by_name([restricted])
    require_comparable(full, restricted, "the two fits")
    df = full.df_modelwc - restricted.df_modelwc
    if df <= 0:
        raise ValueError(
            "restricted must have fewer free parameters than this fit; call "
            "compare_lr_test on the larger model, or rank the two with gpm.compare."
        )
    point = _embedded(full, restricted)
    full.model._check_regular(full, restricted, point)
    tested = [n for n in full._estimate.free if n not in restricted._estimate.free]
    parameters = full.model._parameters
    with np.errstate(all="ignore"):
        edges = sum(
            parameters[n].on_edge(float(parameters[n].natural(point[n]))) for n in tested
        )
    if not (full.converged and restricted.converged) or full.llf < restricted.llf - 1e-5:
        warn("A fit is not at its maximum, so this test may be wrong.", InferenceWarning)
    elif full.cov_type != "nonrobust":
        warn(
            "The likelihood ratio assumes that the model is right, whatever cov_type "
            "is; wald_test is the robust test.",
            InferenceWarning,
        )
    statistic = 2 * (full.llf - restricted.llf)
    statistic = statistic if statistic > 1e-8 else 0.0
    return LikelihoodRatio(statistic, mixed_chi2_sf(statistic, df, edges), df)


@quiet
def _embedded(full: Any, restricted: Any) -> dict[str, float]:
    """Return the point of the full model that is the restricted fit, if one is."""
    model, held = full.model, full._estimate.known
    given = dict(
        zip(restricted._estimates.names, restricted._estimates.working, strict=True)
    )
    copulas = {getattr(fit.model._family, "copula", None) for fit in (full, restricted)}
    for point in model._embeddings(given) if len(copulas - {None}) < 2 else ():
        if point.keys() != model._parameters.keys():
            continue
        if any(
            n in restricted._estimate.free or not np.isclose(point[n], x)
            for n, x in held.items()
        ):
            continue
        llf = model._likelihood.total(point).value
        llf += log_jacobian(model._family, model._sample).sum()
        if abs(llf - restricted.llf) < 1e-6 + 1e-11 * abs(llf):
            return point
    raise ValueError(
        f"{restricted._label} is not a special case of {full._label}, so the likelihood "
        "ratio has no known law; rank the two with gpm.compare."
    )
