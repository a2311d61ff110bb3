"""The score test: whether the likelihood still climbs where a fit has held it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats
from statsmodels.base import _parameter_inference

from gpmodels._checks import one_of, whole
from gpmodels._typing import Array, Data
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._sandwich import FEW_CLUSTERS, Request
from gpmodels.events._columns import covariates
from gpmodels.events._history import History
from gpmodels.inference._fit import GapFit
from gpmodels.inference._specification import Scores, Specification
from gpmodels.inference._wald import restrictions
from gpmodels.parts._jet import variable

_SINGULAR = 1e-11


@quiet
def score_test(
    about: Specification,
    exog_extra: Data,
    params_constrained: Data,
    hypothesis: str,
    cov_type: str | None,
    cov_kwds: Mapping[str, Any] | None,
    k_constraints: int | None,
    r_matrix: Data,
    observed: bool | None,
) -> Any:
    """Do the work of the results' `score_test`."""
    fit = about.fit
    is_joint = one_of("hypothesis", hypothesis, ("joint", "separate")) == "joint"
    extra, at = _extra_columns(fit.data.history, exog_extra), None
    request = covariance_choice(fit, cov_type, cov_kwds)
    if params_constrained is None:
        _require_estimates(about)
    else:
        natural = fit.model._all_natural(params_constrained, "params_constrained")
        at = fit.model._working(natural, "params_constrained")
    if at is None or extra:
        if r_matrix is not None:
            raise ValueError(
                "r_matrix says which restrictions params_constrained obeys; give it with "
                "those and without exog_extra, or use wald_test."
            )
        names = about.regular + ([] if extra else _held(about))
        matrix = np.eye(len(names) + len(extra))[len(about.regular) :]
        df = len(matrix)
    else:
        names, matrix = _restrictions(about, at, r_matrix)
        df = len(matrix)
        if r_matrix is None:
            if k_constraints is None or request.kind != "nonrobust" or not is_joint:
                raise ValueError(
                    "say which restrictions params_constrained obeys, with r_matrix. For the "
                    "joint test with cov_type='nonrobust', k_constraints is enough."
                )
            df = whole("k_constraints", k_constraints, 1, df)
    if k_constraints not in (None, df):
        raise ValueError(
            f"k_constraints={k_constraints!r}, but {df} are tested; omit it."
        )

    rows, variance = _efficient(
        about.scores(names, extra, at, observed), about.weight, matrix
    )
    if request.kind != "nonrobust":
        variance = robust_variance(fit, rows, request)
    z = about.weight @ rows / np.sqrt(variance.diagonal())
    if not is_joint:
        return _as_statsmodels(z, 2 * stats.norm.sf(np.abs(z)), None)
    statistic = float(z @ np.linalg.solve(_correlations(variance), z))
    return _as_statsmodels(statistic, float(stats.chi2.sf(statistic, df)), df)


def covariance_choice(
    fit: GapFit, cov_type: str | None, cov_kwds: Mapping[str, Any] | None
) -> Request:
    """Return the covariance that a caller names, or else the fit's own."""
    cov_kwds = fit.data.with_named_groups(cov_kwds)
    kind = Request.of(fit.robust.kind if cov_type is None else cov_type, cov_kwds).kind
    if kind not in ("cluster", "HAC"):
        # The corrections of HC1 to HC3 are for residuals that the tested terms have shrunk.
        return Request.of("nonrobust" if kind == "nonrobust" else "HC0")
    if cov_kwds is None and kind == fit.robust.kind and not _has_default_keywords(fit):
        raise ValueError(
            "the fit had cov_kwds of its own, which it does not keep; give them again to "
            "this test, as cov_kwds=."
        )
    return Request.of(kind, {"use_correction": False, **(cov_kwds or {})})


def _has_default_keywords(fit: GapFit) -> bool:
    own = fit.robust
    requests = (Request.of(own.kind, {"use_correction": x}) for x in (False, True))
    try:
        found = [fit.covariance(request).covariance for request in requests]
    except ValueError:  # one series, in clusters of the caller's
        return False
    return any(np.allclose(x, own.covariance, 1e-7, 0) for x in found)


def robust_variance(fit: GapFit, rows: Array, request: Request) -> Array:
    """Return the covariance of a sum of scores, which must be one that can be inverted."""
    robust = replace(fit.sandwich, bread=np.eye(rows.shape[1]), scores=rows).robust(
        request
    )
    clusters = robust.df + 1 if robust.df else np.inf
    if clusters <= rows.shape[1] or not _is_definite(robust.covariance):
        raise ValueError(
            f"under cov_type={request.kind!r} the data have too few independent parts for this "
            "test; test fewer terms, or give cov_type='nonrobust'."
        )
    if robust.caution:
        warn(
            f"The clusters are too few (a score test needs about {FEW_CLUSTERS} or more), so "
            "this p-value is only a rough guide.",
            InferenceWarning,
        )
    return robust.covariance


def _require_estimates(about: Specification) -> None:
    about.fit.require_maximum("a score test")
    if not about.fit.converged:
        warn("The fit did not converge, so this test may be wrong.", InferenceWarning)


def _extra_columns(history: History, exog_extra: Data) -> dict[str, Array]:
    """Return a caller's covariates in the order of the history, under names of their own."""
    if exog_extra is None:
        return {}
    if isinstance(exog_extra, tuple) and any(np.ndim(x) for x in exog_extra):
        raise TypeError(
            "exog_extra is a tuple of arrays; give one table. To test covariates of another "
            "parameter, name them in ancillary= and hold them at 0 with fixed=."
        )
    if isinstance(exog_extra, Mapping):
        has_labels = any(isinstance(x, pd.Series) for x in exog_extra.values())
        exog_extra = pd.DataFrame(exog_extra) if has_labels else exog_extra
    matrix, names = covariates(exog_extra, None, "exog_extra")
    if not names:
        raise ValueError("exog_extra has no columns; give the covariates to test.")
    has_index, found = isinstance(exog_extra, pd.Series | pd.DataFrame), {}
    for name, values in zip(names, matrix.T, strict=True):
        given = pd.Series(values, exog_extra.index) if has_index else values
        found[f"exog_extra[{name!r}]"] = x = history.from_caller("exog_extra", given)
        if np.isnan(x).any():
            raise ValueError(
                f"exog_extra column {name!r} has missing values in rows that were fitted; "
                "fill them in, or fit without those rows."
            )
    return found


def _held(about: Specification) -> list[str]:
    """Return the parameters that `fixed` holds, none of which may be on a boundary."""
    fit = about.fit
    if not fit.fixed:
        raise ValueError(
            "there is nothing to test; give covariates as exog_extra, or hold parameters "
            "with fit(fixed=...)."
        )
    _refuse_edges(about, fit.fixed)
    return [p.name for p in fit.parameters if p.name in fit.fixed]


def _refuse_edges(about: Specification, natural: Mapping[str, float]) -> None:
    for p in about.fit.parameters:
        if p.name in natural and p.on_edge(natural[p.name]):
            raise ValueError(
                f"{p.name} = {natural[p.name]:g} is an end of its range, where the score "
                "test has no chi-squared law; free it, and use compare_lr_test."
            )


def _restrictions(
    about: Specification, at: dict[str, float], r_matrix: Data
) -> tuple[list[str], Array]:
    """Return the free parameters, and the restrictions on their working values."""
    fit = about.fit
    free = [p for p in fit.parameters if p.name not in fit.fixed]
    names = [p.name for p in free]
    natural = [p.natural(variable(at[p.name], 0)) for p in free]
    _refuse_edges(about, {n: float(x.value) for n, x in zip(names, natural, strict=True)})
    if r_matrix is None:
        return names, np.eye(len(names))
    matrix = restrictions(fit.estimates, r_matrix)[0][
        :, np.isin(fit.estimates.names, names)
    ]
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise ValueError("r_matrix repeats a restriction, or tests a fixed parameter.")
    return names, matrix * [float(x.first[0]) for x in natural]


def _efficient(scores: Scores, weight: Array, matrix: Array) -> tuple[Array, Array]:
    """Return the tested scores less what the others explain, and their information.

    With the information I and the restrictions R, that information is (R I^-1 R')^-1.
    Taking out the other scores allows for those parameters having been estimated.
    """
    rows, information = scores
    products = rows.T * weight @ rows
    if not _is_definite(products):
        raise ValueError(
            "what is tested is constant, has no effect here, or is collinear with the event "
            "number or other covariates, or else the rows are too few; leave it out."
        )
    if not _is_definite(information):
        warn(
            "The likelihood is not concave at the restricted estimates, so the outer "
            "product of the scores stands for the information. That rejects too often in "
            "small samples; confirm with compare_lr_test.",
            InferenceWarning,
        )
        information = products
    size = np.sqrt(information.diagonal())[:, None]
    moves = linalg.solve(_correlations(information), matrix.T / size) / size
    variance = np.linalg.inv(matrix @ moves)
    return rows @ moves @ variance, variance


def _correlations(covariance: Array) -> Array:
    size = np.sqrt(covariance.diagonal())
    return covariance / size / size[:, None]


def _is_definite(covariance: Array) -> bool:
    scaled = _correlations(covariance)
    return bool(np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > _SINGULAR)


def _as_statsmodels(statistic: Any, pvalue: Any, df: int | None) -> Any:
    """Return what the installed statsmodels does: a tuple before 0.15."""
    if result := getattr(_parameter_inference, "ScoreTestResult", None):
        return result(statistic, pvalue, "norm" if df is None else "chi2", df)
    return (statistic, pvalue) if df is None else (statistic, pvalue, df)
